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


def test_a_weak_tone_is_found_among_the_peaks_of_filtered_noise(run):
    v = filtered(LOW_PASS, [1], 2**15)
    verdict = run(0.35 * tone(0.0313, np.arange(v.size)) + v)
    assert verdict.number("frequency of") == approx(31_300, abs=30)
    assert verdict.names["loss"].low < verdict.true_loss(31_300) < verdict.names["loss"].high


def test_the_pull_cannot_cancel_the_scatter(chapter):
    shift = np.array([-2.0, -4.0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(chapter, "pull_of", lambda fitted: 3.0)
        loss = chapter["with_pull"](None, shift, 1.0, np.array([11, 5.5, 22]))
    assert loss.db == approx(10 * np.log10(2 / 10))
    assert loss.low == approx(10 * np.log10(1 / 10))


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
    assert "no 95% interval" in verdict.text
    assert verdict.names["loss"].low < verdict.true_loss(truth) < verdict.names["loss"].high


@pytest.mark.parametrize("repeats", [1, 4, 16])
def test_blocks_that_repeat_count_once(chapter, repeats):
    rng = np.random.default_rng(0)
    runs = [chapter["run_length"](rng.normal(size=1024).repeat(repeats)) for _ in range(50)]
    assert np.median(runs) == approx(repeats, rel=0.2)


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


def band_of_noise(low, high, delays, carrier, seed):
    """Return a source that fills a band, at sensors with these delays in samples."""
    cycles = np.fft.fftfreq(2048)
    spectrum = noise(2048, 1, seed=seed) * ((low < cycles) & (cycles < high))[:, None]
    x = np.fft.ifft(spectrum * tone(1, np.outer(carrier + cycles, delays)), axis=0)
    return x / x.std()


def on_a_line(degrees, low, high, carrier, seed=1):
    """Return such a source at six sensors, half of the carrier's wavelength apart."""
    delays = np.arange(6) * np.sin(np.deg2rad(degrees)) / (2 * carrier)
    return band_of_noise(low, high, delays, carrier, seed)


def test_i_and_q_are_wideband_if_the_direction_turns_with_frequency(run):
    verdict = run(3 * on_a_line(40, -0.4, 0.4, carrier=1.6) + noise(2048, 6))
    assert "No verdict.** The signal is wideband" in verdict.text


def test_a_very_wide_band_is_refused_even_with_positions(run):
    x = 5 * band_of_noise(0.01, 0.45, 1.5 * np.arange(8), 0, seed=1) + noise(2048, 8)
    verdict = run(x.real, real="analytic", positions_wavelengths=list(0.5 * np.arange(8)))
    assert "No one direction fits" in verdict.text


@pytest.mark.parametrize(
    ("second", "band", "gain_error"),
    [(0, (0, 0.1), 0.1), (1.8, (0.05, 0.15), 0), (1.8, (-0.3, -0.2), 0)],
    ids=["gain errors", "a second source in the channel", "a second source in another"],
)
def test_a_narrowband_array_is_not_refused(run, second, band, gain_error):
    x = 3 * on_a_line(20, 0.05, 0.15, carrier=1e3) * (1 + gain_error * noise(6, seed=3))
    x += second * on_a_line(-35, *band, carrier=1e3, seed=2)
    verdict = run(x + noise(2048, 6))
    assert "wideband" not in verdict.text
    assert verdict.number(r"together\*\* give") == approx(20, abs=1)


def test_an_offset_in_real_channels_is_neither_a_band_nor_a_source(run):
    steering = tone(np.sin(np.deg2rad(20)) / 2, np.arange(6))
    x = (4 * tone(0.1437)[:2048, None] * steering + noise(2048, 6)).real
    assert run(x + 2.5, real="analytic").number(r"together\*\* give") == approx(20, abs=1)
    assert "No verdict.** A DC offset is strong enough" in run(x + 20, real="analytic").text
    mended = run(x + 20, real="analytic", dc_offset="subtract")
    assert mended.number(r"together\*\* give") == approx(20, abs=0.2)


@pytest.mark.parametrize(("amplitude", "offset"), [(0.5, 0.9), (4 * noise(32).repeat(64), 3.5)])
def test_an_offset_with_under_half_the_power_is_not_taken_for_the_source(run, amplitude, offset):
    steering = tone(np.sin(np.deg2rad(20)) / 2, np.arange(6))
    x = ((amplitude * tone(0.1437, T[:2048]))[:, None] * steering + noise(2048, 6)).real + offset
    assert "No verdict.** A DC offset" in run(x, real="analytic").text
    mended = run(x, real="analytic", dc_offset="subtract")
    assert mended.number(r"together\*\* give") == approx(20, abs=1)


def test_only_a_tone_is_advised_to_use_its_real_samples(run):
    x = (4 * tone(0.1437)[:512, None] * tone(0.1, np.arange(4)) + noise(512, 4)).real
    assert "`real` to `signal`" in run(x[:, 0], real="analytic").text
    array = run(x, real="analytic").text
    assert "two comparators" in array
    assert "`real` to `signal`" not in array


def over_a_plane(x, y, bearing, elevation):
    """Return a source's steering vector, and the parameters that place the sensors."""
    phi, up = np.deg2rad([bearing, elevation])
    steering = tone(np.cos(up), x * np.sin(phi) + y * np.cos(phi))
    return steering, {"positions_wavelengths": list(x), "positions_y_wavelengths": list(y)}


def test_a_better_elevation_is_named_where_the_wrong_one_explains_most_of_the_power(run):
    steering, places = over_a_plane(*np.array([[0, 1, 2, 3, 4, 0], [0] * 5 + [1]]) / 2, 50, 35)
    verdict = run(3 * tone(0.0713)[:256, None] * steering + noise(256, 6), **places)
    assert "No verdict.** An elevation near" in verdict.text
    assert verdict.number("elevation near") == approx(35, abs=3)


def test_a_wrong_elevation_that_keeps_the_bearing_is_not_blamed_on_the_sensors_alone(run):
    steering, places = over_a_plane(*np.indices((4, 4)).reshape(2, -1) / 2, 50, 28)
    verdict = run(5 * tone(0.0713)[:128, None] * steering + noise(128, 16), **places)
    assert verdict.number("direction of") == approx(50, abs=0.5)
    assert "No loss is given" in verdict.text
    assert "`elevation_deg`" in verdict.text


@pytest.mark.parametrize(("second", "gain_error"), [(0, 0.1), (1.5, 0)])
def test_a_right_elevation_is_not_refused(run, second, gain_error):
    grid = np.indices((3, 3)).reshape(2, -1) / 2
    steering, places = over_a_plane(*grid, 50, 30)
    x = 3 * tone(0.0713)[:256, None] * steering * (1 + gain_error * noise(9, seed=1))
    x += second * tone(-0.2)[:256, None] * over_a_plane(*grid, -60, 10)[0]
    verdict = run(x + noise(256, 9), elevation_deg=30, **places)
    assert verdict.number(r"together\*\* give") == approx(50, abs=2)


def test_a_wrong_elevation_is_noticed(run):
    steering, places = over_a_plane(*np.random.default_rng(1).uniform(-8, 8, (2, 24)), 105, 54)
    samples = 3 * tone(0.0713)[:64, None] * steering + noise(64, 24)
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


def test_two_equal_tones_are_not_passed_off_as_a_harmless_drift(run):
    assert "Two sources" in run(3 * tone(0.11) + 3 * tone(0.2731) + noise(T.size)).text


def test_one_faint_block_is_counted_in_the_singular(run):
    x = 10 * tone(0.11, T[:320]) * (T[:320] >= 32) + noise(320)
    assert "leave out 1 block where" in run(x, block_length=32).text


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


def test_a_gap_in_the_times_needs_a_rate_and_gets_a_warning(tmp_path):
    path = tmp_path / "gap.csv"
    path.write_text("t (ms),I,Q\n" + "".join(f"{k + 5 * (k > 30)},1,2\n" for k in range(64)))
    with pytest.raises(ValueError, match="sample_rate_hz"):
        read_recording(path)
    with pytest.warns(UserWarning, match="uneven step"):
        read_recording(path, 1000)


def test_the_example_names_state_what_the_chapter_says(tmp_path):
    names = re.findall("`(.*?)`", re.search(r"Names of raw files(.*?)For other", PROSE)[1])
    for name in names:
        (tmp_path / name).write_bytes(bytes(8))
    rtl, gqrx = (read_recording(tmp_path / name) for name in names[:2])
    assert (rtl.centre_frequency, rtl.sample_rate) == (868.3e6, 250e3)
    assert (gqrx.centre_frequency, gqrx.sample_rate, gqrx.format) == (1e8, 48e3, "cf32")
    assert read_recording(tmp_path / names[2], 1).format == "sc16"
