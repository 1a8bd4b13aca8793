"""The recording chapter under papermill, on real recordings and on awkward text."""

import csv
import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from test_recording_verdicts import Verdict

import onebit as ob
from onebit.recording import read_recording
from onebit.recording.blocks import select
from onebit.recording.comparison import signs
from onebit.recording.fitting import fit

papermill = pytest.importorskip("papermill")

CHAPTER = Path(__file__).parents[1] / "book" / "15-recording.ipynb"
CELLS = json.loads(CHAPTER.read_text(encoding="utf-8"))["cells"]
PROSE = "".join("".join(cell["source"]) for cell in CELLS if cell["cell_type"] == "markdown")
RECORDINGS = Path(__file__).parents[2] / "shared" / "recordings"
HOPPING = RECORDINGS / "nbiot_nprach.sigmf-meta"
RADAR = RECORDINGS / "openradar_bin107_snapshots.npy"
CIRCLE = RECORDINGS / "respeaker_2khz_snapshots.npy"

real = pytest.mark.skipif(
    not RECORDINGS.is_dir(),
    reason="the real recordings are other people's data and are not in the repository",
)


class Run:
    """One execution of the chapter, with the tables that it saved."""

    def __init__(self, folder, **parameters):
        self.folder = folder
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("ONEBIT_OUTPUT", str(folder))
            notebook = papermill.execute_notebook(
                CHAPTER, folder / "out.ipynb", parameters, progress_bar=False, cwd=folder
            )
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert not [output.text for output in outputs if output.get("name") == "stderr"]
        self.text = "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
        self.faults = {row["fault"] for row in self.table("verdict-model") if row["found"] == "yes"}

    def table(self, name):
        with (self.folder / f"recording-{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


def span(loss):
    return f"{loss.low:.1f} to {loss.high:.1f} dB"


@real
@pytest.mark.parametrize(("n", "expected"), [(20, [1100, 1081, 0.94]), (41, [336, 326, 0.91])])
def test_hopping_tone(n, expected):
    hops = {"start": 30360, "count": 28672, "segment_period": 896, "segment_length": 10 * n}
    verdict = Verdict(HOPPING, block_length=n, **hops)
    names, result = verdict.names, verdict.names["result"]
    found = [names["predicted"], names["measured"], np.corrcoef(result.bias, result.shift)[0, 1]]
    assert result.used.sum() == 320
    assert found == approx(expected, rel=0.05)
    assert "own phase varies" in verdict.text
    assert "samples 30,360 to 59,031 of 60,000" in verdict.page
    losses = span(names["by_residual"]), span(names["by_scatter"])
    assert "| {} | {:.0f} Hz | {:.0f} Hz | {:.2f} | {} | {} |".format(n, *found, *losses) in PROSE


@real
def test_first_hop_whole():
    hop = fit(select(read_recording(HOPPING, start=30360, count=820)).blocks(820))
    assert hop.phi == approx(47266.76, abs=0.01)
    assert ob.estimate(hop.blocks.model, ob.OneBit()(hop.blocks.samples)) == approx(
        47267.51, abs=0.01
    )
    assert ob.estimate(hop.blocks.model, signs(hop.blocks.samples)) == approx(47267.51, abs=1)


@real
def test_weak_spur_is_found_from_the_signs(tmp_path):
    run = Run(tmp_path, path=str(HOPPING.with_suffix(".sigmf-data")), count=30000)
    (block,) = run.table("blocks")
    assert float(block["one-bit estimate (Hz)"]) == approx(194_500, abs=5)
    assert "exact zeros" in run.faults
    assert "; 0 Hz (one bit, zeros sent to +1)" in run.text


@real
def test_radar():
    verdict = Verdict(RADAR, segment_period=8)
    result = verdict.names["result"]
    found = np.rad2deg([verdict.fitted.phi.mean(), result.bias.mean(), result.shift.mean()])
    assert result.used.sum() == 16
    assert found == approx([2.38, 2.07, 2.12], rel=0.05)
    assert verdict.faults == {"fixed sensor errors"}
    assert "No loss is given" in verdict.text
    assert all(f"{value:.2f}°" in PROSE for value in found)
    four = Verdict(RADAR, segment_period=8, block_length=4, snapshots=1)
    quoted = np.rad2deg([four.names["measured"], four.names["predicted"]])
    assert "four antennas alone shift by {:.2f}°, where {:.1f}°".format(*quoted) in PROSE
    assert "The prediction misses" in four.text


@real
def test_circular_array():
    x, y = 0.1332 * np.array([[1, -1, -1, 1], [1, 1, -1, -1]])
    places = {"positions_wavelengths": x.tolist(), "positions_y_wavelengths": y.tolist()}
    verdict = Verdict(CIRCLE, elevation_deg=20, **places)
    assert all(f'{name} "{values}"' in PROSE for name, values in places.items())
    fine, coarse = re.search(r"give (\S+)° at full resolution and (\S+)°", verdict.text).groups()
    assert f"{fine}° at full resolution and {coarse}°" in PROSE
    assert len(verdict.fitted.phi) == 4
    assert re.search(r"roughly\*\*, as (.*? dB)", verdict.text)[1] in PROSE

    # The same directions from a plain grid.
    grid = np.deg2rad(np.arange(-130, -50, 0.01))[:, None]
    a = np.exp(2j * np.pi * np.cos(np.deg2rad(20)) * (x * np.sin(grid) + y * np.cos(grid)))

    def bearing(z):
        return np.rad2deg(grid[((a.conj() @ (z.T @ z.conj())) * a).sum(axis=1).real.argmax(), 0])

    z = np.load(CIRCLE)
    found = [float(text.replace("−", "-")) for text in (fine, coarse)]
    assert found == approx([bearing(z), bearing(signs(z))], abs=0.011)


def test_awkward_text_stays_text_and_a_long_file_is_read_in_part(tmp_path):
    name = "=1+1 $x^$ {eval}`1` [a](b) _é'"
    description = '@SUM(A1) <script>alert(1)</script> $\\frac$ | "q"\n# title \ud800\x1b'
    rng = np.random.default_rng(0)
    x = 50 * np.exp(0.7j * np.arange(140_000)) + rng.normal(0, 4, 280_000).view(complex)
    x.astype("<c8").tofile(tmp_path / f"{name}.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:description": description}
    (tmp_path / f"{name}.sigmf-meta").write_text(json.dumps({"global": info}))

    run = Run(tmp_path, path=f"{name}.sigmf-meta")

    shown = '@SUM(A1) <script>alert(1)</script> $\\frac$ | "q" # title \ufffd\ufffd'
    (source,) = run.table("spectrum-source")
    assert (source["file"], source["description"]) == (f"'{name}.sigmf-meta", f"'{shown}")
    assert name in html.unescape(run.text)
    assert shown in html.unescape(run.text)
    for markup in ("<script", "{eval}", "[a](b)", "$x^$", "\\frac", str(tmp_path)):
        assert markup not in run.text
    assert "0 to 131,071 of 140,000; **the rest was not analysed**" in run.text
    assert not run.faults
    for figure in ("spectrum", "blocks", "verdict"):
        assert (tmp_path / f"recording-{figure}.png").is_file()
        assert (tmp_path / f"recording-{figure}.pdf").is_file()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"path": "absent.cu8"}, "does not exist"),
        ({"path": "odd.cu8", "sample_rate_hz": "1e6"}, "truncated"),
        ({"path": "good.cu8"}, "sample_rate_hz"),
        ({"path": "good.cu8", "sample_rate_hz": 1e6, "count": 101}, "past its end"),
        ({"band_hz": "[0, 2e6]"}, "band_hz"),
    ],
)
def test_validation_cell_stops_an_unusable_run(tmp_path, monkeypatch, parameters, message):
    monkeypatch.chdir(tmp_path)
    Path("odd.cu8").write_bytes(bytes(199))
    Path("good.cu8").write_bytes(bytes(200))
    source = {tag: "".join(c["source"]) for c in CELLS for tag in c["metadata"].get("tags", [])}
    namespace = {}
    exec(source["parameters"], namespace)
    with pytest.raises((ValueError, OSError), match=message):
        exec(source["validation"], namespace | parameters)
