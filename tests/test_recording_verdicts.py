"""The recording chapter's verdicts, on captures whose truth is known."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.io import wavfile
from scipy.signal import firwin, lfilter

from onebit.recording import Recording, read_recording
from onebit.recording._readers.reader import FORMATS
from onebit.recording.blocks import select
from onebit.recording.comparison import shift_of, signs
from onebit.recording.fitting import fit_shortest, with_signal

pytest.importorskip("onebit.display")

CHAPTER = Path(__file__).parents[1] / "book" / "15-recording.ipynb"
CELLS = json.loads(CHAPTER.read_text(encoding="utf-8"))["cells"]
PROSE = "".join("".join(cell["source"]) for cell in CELLS if cell["cell_type"] == "markdown")
T = np.arange(8192)


def is_needed(cell):
    """Whether the verdict needs this cell: figures and checks cost far more than it does."""
    is_aside = "".join(cell["source"]).startswith(("# Draw", "# Check"))
    tags = cell["metadata"].get("tags", [])
    return cell["cell_type"] == "code" and not is_aside and "more-checks" not in tags


class Verdict:
    """The chapter's code, run in this process without its figures and checks."""

    def __init__(self, path, **parameters):
        self.names, notes = {}, []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                "IPython.display.publish_display_data", lambda d: notes.append(d["text/markdown"])
            )
            for cell in filter(is_needed, CELLS):
                source = "".join(cell["source"])
                if "peak_hz" not in source:  # the example by hand
                    exec(source, self.names)
                if "parameters" in cell["metadata"].get("tags", []):
                    self.names |= parameters | {"path": str(path)}
        self.page, self.text = "\n".join(notes), html.unescape("\n".join(self.names["lines"]))
        self.faults, self.fitted = set(self.names["faults"]), self.names["fitted"]
        assert self.text.startswith("**Read:**")
        assert not re.search(r"\b(nan|inf|undefined)\b", self.text)

    def true_loss(self, truth):
        used = self.names["used"]
        return true_loss(self.fitted.phi[used] - truth, self.names["result"].shift[used])

    def number(self, before):
        """Return the number that follows these words in the verdict."""
        found = re.search(rf"{before} ([−\d,.]*\d)", self.text)[1]
        return float(found.replace(",", "").replace("−", "-"))


@pytest.fixture
def run(tmp_path):
    def save_and_run(x, **parameters):
        np.save(tmp_path / "capture.npy", x)
        return Verdict(tmp_path / "capture.npy", **{"sample_rate_hz": 1e6} | parameters)

    return save_and_run


def true_loss(error, shift):
    return 10 * np.log10(np.mean((error + shift) ** 2) / np.mean(error**2))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def tone(cycles, t=T):
    return np.exp(2j * np.pi * cycles * t)


def rounded(x):
    return np.rint(x.real) + 1j * np.rint(x.imag)


def filtered(taps, poles, size, seed=0):
    v = lfilter(taps, poles, noise(size, seed=seed))
    return v / v.std()


LOW_PASS = firwin(129, 1 / 8)
FILTERS = {  # with the tone's frequency and amplitude
    "white": ([1], [1], 0.1234, 3),
    "a quarter of the rate": (firwin(129, 1 / 4), [1], 0.0313, 1),
    "an eighth of the rate": (LOW_PASS, [1], 0.0313, 3),
    "band-pass": (LOW_PASS * tone(0.2, T[:129]), [1], 0.2137, 2),
    "red": ([1], [1, -0.9], 0.0913, 5),
}


def capture(kind, seed):
    """Return samples in this kind of noise, and their true frequency or direction."""
    if kind in FILTERS:
        taps, poles, cycles, amplitude = FILTERS[kind]
        v = filtered(taps, poles, 2**15, seed)
        return amplitude * tone(cycles, np.arange(v.size)) + v, cycles
    k, phases = np.arange(8), np.random.default_rng([seed, 1]).random((2048, 1))
    v = noise(2048, 8, seed=seed) @ np.linalg.cholesky(0.7 ** abs(k[:, None] - k)).T
    return float(kind) * tone(1, phases) * tone(0.05, k) + v, np.arcsin(0.1)


@pytest.fixture(scope="module")
def chapter():
    return Verdict("", count=512).names


@pytest.mark.parametrize("kind", [*FILTERS, "6", "1.8"])  # the last are arrays, by amplitude
def test_the_loss_is_near_the_truth_and_its_interval_covers(chapter, kind):
    errors, shifts, losses = [], [], []
    for seed in range(6):
        x, truth = capture(kind, seed)
        fitted = with_signal(fit_shortest(select(Recording(x, 1.0), snapshots=None)))
        shift, outlier = shift_of(fitted, signs(fitted.blocks.samples))
        kept = fitted[~outlier], shift[~outlier]
        losses.append(
            chapter["agreed"](chapter["from_residual"](*kept), chapter["from_scatter"](*kept))
        )
        errors.append(kept[0].phi - truth)
        shifts.append(kept[1])
    truth = true_loss(np.concatenate(errors), np.concatenate(shifts))
    assert [loss.db for loss in losses] == approx([truth] * 6, abs=1)
    assert sum(loss.low < truth < loss.high for loss in losses) >= 4  # 3 misses: 1 chance in 450


def test_a_filter_does_not_inflate_the_loss(run):
    verdict = run(capture("a quarter of the rate", 0)[0])
    assert 1 < verdict.number("a loss of") < 2
    assert 1 < verdict.number("and a loss of") < 2
    assert verdict.faults == {"coloured noise"}


@pytest.mark.parametrize("part", ["amplitude", "phase"])
def test_routes_that_disagree_give_no_single_figure(run, part):
    wobble = 0.05 * np.sqrt(2) * filtered(LOW_PASS, [1], T.size, seed=1).real
    verdict = run(
        30 * tone(0.1234) * np.exp(wobble * (1j if part == "phase" else 1)) + noise(T.size)
    )
    assert "two routes disagree" in verdict.text
    assert f"own {part} varies" in verdict.text
    assert "a loss of" not in verdict.text


def test_noise_that_pulls_a_weak_source_leaves_only_a_range(run):
    x, truth = capture("0.9", 0)
    verdict = run(x)
    assert "known only roughly" in verdict.text
    assert verdict.names["loss"].low < verdict.true_loss(truth) < verdict.names["loss"].high


def test_a_slow_sine_gets_a_verdict_from_whole_cycles(run):
    x = (50 * tone(1.013e-3, np.arange(2**15)) + noise(2**15)).real
    verdict = run(x, real="signal")
    assert verdict.names["loss"].low < verdict.true_loss(1013) < verdict.names["loss"].high
    assert "comes and goes" not in verdict.text
    assert "less than one cycle" in run(x[:4096], real="signal", block_length=32).text


def test_one_odd_block_does_not_make_a_signal_bursty(run):
    verdict = run(10 * tone(0.1234) * (T // 32 != 100) + noise(T.size))
    assert verdict.fitted.quiet == 1
    assert "comes and goes" not in verdict.text


def test_wideband_sound_gets_no_direction_from_an_assumed_spacing(tmp_path):
    hz = np.fft.rfftfreq(4096, 1 / 16000)
    delays = np.arange(4) * 0.04 * np.sin(np.deg2rad(40)) / 343
    spectrum = noise(hz.size, 1) * ((hz > 200) & (hz < 1000))[:, None]
    x = np.fft.irfft(spectrum * tone(1, np.outer(hz, delays)), axis=0)
    wavfile.write(tmp_path / "a.wav", 16000, x / x.std() + 0.3 * noise(4096, 4).real)
    assumed = Verdict(tmp_path / "a.wav", real="analytic")
    assert "No verdict.** The signal is wideband" in assumed.text
    assert "°" not in assumed.text
    places = np.arange(4) * 0.04 * assumed.number("centre near") / 343
    placed = Verdict(tmp_path / "a.wav", real="analytic", positions_wavelengths=list(places))
    assert placed.number(r"together\*\* give") == approx(40, abs=2)
    assert "The bound is for narrowband signals" in placed.text


def test_a_wrong_elevation_is_noticed(run):
    x, y = np.random.default_rng(1).uniform(-8, 8, (2, 24))
    bearing, elevation = np.deg2rad([105, 54])
    steering = tone(np.cos(elevation), x * np.sin(bearing) + y * np.cos(bearing))
    samples = 3 * tone(0.0713)[:64, None] * steering + noise(64, 24)
    places = {"positions_wavelengths": list(x), "positions_y_wavelengths": list(y)}
    assert re.search("No verdict.*unexplained.*elevation_deg", run(samples, **places).text)
    assert run(samples, elevation_deg=54, **places).number("direction of") == approx(105, abs=0.2)


def test_gaps_with_an_offset_do_not_count_as_signal(run):
    on = T // 1024 % 2 == 1
    x = rounded(44 * on * tone(0.017) + 0.9 * noise(T.size) - (0.6 + 0.6j))
    whole, burst = run(x), run(x[on])
    assert whole.number("a loss of") == approx(burst.number("a loss of"), abs=0.1)
    assert "128 blocks of the 256" in whole.text
    assert "beside 0 Hz" not in whole.text


def keyed_burst():
    x = 3 * noise(2**15) - (1 + 1j)
    symbols = np.random.default_rng(1).choice([-0.15, 0.15], 256)
    x[12800:15360] += 110 * tone(symbols.repeat(10), T[:2560])
    return rounded(x)


def test_a_keyed_burst_is_found_in_short_blocks(run):
    verdict = run(keyed_burst())
    assert verdict.fitted.blocks.model.n < 32
    assert abs(verdict.fitted.phi) == approx(150e3, abs=4.5 * verdict.names["loss"].fine)
    assert 12800 <= verdict.number("starts at sample") < verdict.number("the last at") < 15360
    assert verdict.number("a loss of") == approx(verdict.number("and a loss of"), abs=1.5)


def test_blocks_too_long_for_a_burst_get_the_advice_to_shorten_them(run):
    assert "Leave out `block_length`" in run(keyed_burst(), block_length=32).text


@pytest.mark.parametrize(
    ("x", "parameters", "advice"),
    [
        (noise(T.size), {}, "No block length finds a tone"),
        (filtered(firwin(257, 1 / 32), [1], T.size), {}, "No block length finds a tone"),
        (noise(T.size) * np.where(T < 1024, 40, 1), {}, "wideband"),
        (0.2 * tone(0.1) + noise(T.size), {"block_length": 16}, "Leave out `block_length`"),
        (tone(0.1)[:500, None] + noise(500, 4), {"snapshots": 1}, "Leave out `snapshots`"),
    ],
)
def test_advice_without_a_verdict(run, x, parameters, advice):
    verdict = run(x, **parameters)
    assert "No verdict" in verdict.text
    assert advice in verdict.text


def test_a_real_tone_gets_the_loss_of_one_comparator(run):
    x = (6 * tone(0.1137) + noise(T.size)).real
    verdict = run(x, real="signal")
    assert verdict.number("a loss of") == approx(verdict.true_loss(113_700), abs=1)
    assert not verdict.faults
    assert "loss of two comparators" in run(x, real="analytic").text


@pytest.mark.parametrize(("real", "low"), [("signal", -1), ("signal", 0), ("analytic", -1)])
def test_real_one_bit_samples_get_no_loss(run, real, low):
    x = np.where((tone(0.1137) + noise(T.size)).real > 0, 1, low)
    verdict = run(x, real=real)
    assert "already one-bit" in verdict.faults
    assert "No verdict" in verdict.text
    assert "loss" not in verdict.text
    assert verdict.number("frequency is") == approx(113_700, abs=50)
    assert verdict.number("was about") == approx(0, abs=0.5)


def test_two_bit_samples_are_not_offered_a_second_bit(run):
    x = (tone(0.1137) + noise(T.size)).view(float)
    verdict = run((np.sign(x) * np.where(abs(x) > 1, 3, 1)).view(complex))
    assert "cost of dropping the second bit" in verdict.text
    assert "With a second bit" not in verdict.text


def test_four_sensors_get_a_verdict_from_blocks_of_snapshots(run):
    steering = np.exp(1j * np.pi * np.arange(4) * np.sin(np.deg2rad(20)))
    phases = np.random.default_rng(1).random((2000, 1))
    verdict = run(10**0.6 * tone(1, phases) * steering + noise(2000, 4))
    assert verdict.fitted.blocks.snapshots > 1
    assert verdict.number("together\\*\\* give") == approx(20, abs=0.1)
    assert verdict.number("a loss of") == approx(verdict.number("and a loss of"), abs=1)
    assert not verdict.faults


@pytest.mark.parametrize("bearing", [-120, 180])
def test_a_planar_array_gives_a_bearing(run, bearing):
    x, y = 0.2 * np.array([[1, -1, -1, 1, 0], [1, 1, -1, -1, 0]])
    phi, elevation = np.deg2rad([bearing, 40])
    steering = tone(np.cos(elevation), x * np.sin(phi) + y * np.cos(phi))
    places = {"positions_wavelengths": list(x), "positions_y_wavelengths": list(y)}
    verdict = run(
        3 * tone(0.0713)[:600, None] * steering + noise(600, 5), elevation_deg=40, **places
    )
    for found in verdict.number("direction of"), verdict.number("\\*\\* give"):
        assert (found - bearing + 180) % 360 == approx(180, abs=1)
    assert not verdict.faults


def test_a_second_signal_is_priced(run):
    verdict = run(10 * tone(0.0713) + 3 * tone(-0.2) + noise(T.size))
    assert verdict.number("a loss of") == approx(verdict.true_loss(71_300), abs=1)


def test_a_carrier_at_zero_is_not_a_fault(run):
    verdict = run(10 * np.exp(1j) + noise(T.size))
    assert not verdict.faults
    assert "at or beside 0 Hz" in verdict.text
    assert "a loss of" not in verdict.text


@pytest.mark.parametrize("is_real", [False, True])
def test_an_offset_stronger_than_the_tone_gets_advice_that_works(run, is_real):
    x = 30 + 10 * tone(0.1234) + noise(T.size)
    x, options = (x.real, {"real": "signal"}) if is_real else (x, {})
    assert "set `dc_offset` to `subtract`" in run(x, **options).text
    assert "DC offset" in run(x, band_hz=[100e3, 200e3], **options).faults
    verdict = run(x, dc_offset="subtract", **options)
    assert np.median(verdict.fitted.phi) == approx(123_400, rel=0.01)
    assert not verdict.faults


def test_fixed_sensor_errors_give_a_shift_but_no_loss(run):
    response = tone(0.1, np.arange(4)) * (1 + 0.1 * noise(4))
    verdict = run(300 * response + noise(200, 4))
    assert "No loss is given" in verdict.text
    assert "The shift" in verdict.text


def test_a_peak_predicted_in_another_lobe_is_set_aside():
    places = {"positions_wavelengths": [0, 0.4, 0.8, 0, 0]}
    verdict = Verdict("", positions_y_wavelengths=[0, 0, 0, 0.4, 0.8], count=2000, **places)
    assert verdict.number("a loss of") == approx(verdict.number("and a loss of"), abs=1)


def test_blocks_are_few_only_when_they_are(run):
    x = 10 * tone(0.1) + noise(T.size)
    many = run(x, band_hz=[99_800, 200_000])  # the edge takes a good share of them
    assert "Set aside" in many.text
    assert "too few" not in many.text
    assert "too few" in run(x[:320]).text


def test_a_retune_is_shown_on_the_page(tmp_path):
    (10 * tone(0.1) + noise(T.size)).astype("<c8").tofile(tmp_path / "a.sigmf-data")
    captures = [{"core:sample_start": k, "core:frequency": 1e8 + k} for k in (0, 1024)]
    info = {"core:datatype": "cf32_le", "core:sample_rate": 1e6}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": info, "captures": captures}))
    page = Verdict(tmp_path / "a.sigmf-meta").page
    assert "samples 0 to 1,023 of 8,192" in page
    assert re.search(r"Caution.*is retuned", page)


# The chapter's tables of formats

ROWS = [line.split("|")[1:-1] for line in PROSE.splitlines() if line.startswith("| `")]
ROWS = [[re.findall("`(.*?)`", cell) for cell in row] for row in ROWS]
RAW = [row for row in ROWS if row[0][0] not in FORMATS]
PACKED = re.findall(r"one bit, from .*(highest|lowest) \| `(.*)` \| `(.*)` \| `(.*)`", PROSE)


def test_the_tables_list_every_format_once():
    listed = [row[0][0] for row in ROWS if row not in RAW]
    listed += [name for _, pairs, real, _ in RAW for name in pairs + real]
    listed += [name for _, *names, _ in PACKED for name in names]
    assert sorted(listed) == sorted(FORMATS)


@pytest.mark.parametrize("row", RAW, ids=lambda row: row[0][0])
def test_raw_types_are_read_as_the_table_says(tmp_path, row):
    (dtype,), pairs, real, (formula,) = row
    stored = np.array([0, 1, 100, 127], np.dtype(dtype).newbyteorder("<"))
    expected = eval(formula, {"m": stored.astype(float)})
    for name in pairs + real:
        stored.tofile(tmp_path / f"a.{name}")
        found = read_recording(tmp_path / f"a.{name}", 1, real="signal" if name in real else None)
        assert np.iscomplexobj(found.samples) == (name in pairs)
        assert found.samples.view(float) == approx(expected, rel=1e-12)


@pytest.mark.parametrize(("end", "pairs", "real", "formula"), PACKED)
def test_packed_types_are_read_as_the_table_says(tmp_path, end, pairs, real, formula):
    bits = np.array([1, 1, 0, 1, 0, 0, 0, 0])[:: 1 if end == "highest" else -1]
    for name in pairs, real:
        (tmp_path / f"a.{name}").write_bytes(bytes([0b11010000]))
        found = read_recording(tmp_path / f"a.{name}", 1).samples
        assert np.iscomplexobj(found) == (name == pairs)
        assert found.view(float) == approx(eval(formula, {"m": bits}))


def test_the_example_names_state_what_the_chapter_says(tmp_path):
    names = re.findall("`(.*?)`", re.search(r"Names of raw files(.*?)For other", PROSE)[1])
    for name in names:
        (tmp_path / name).write_bytes(bytes(8))
    rtl, gqrx = (read_recording(tmp_path / name) for name in names[:2])
    assert (rtl.centre_frequency, rtl.sample_rate) == (868.3e6, 250e3)
    assert (gqrx.centre_frequency, gqrx.sample_rate, gqrx.format) == (1e8, 48e3, "cf32")
    assert read_recording(tmp_path / names[2], 1).format == "sc16"
