"""Findings of the chapters on snapshots and interference, at settings that they do not show."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import onebit as ob

INTERFERENCE = Path(__file__).parents[1] / "book" / "19-interference.ipynb"


def interference(weak_deg):
    """Run the cells tagged `ghost-test`, and nothing else of the chapter."""
    pytest.importorskip("matplotlib")
    names = {"n_sensors": 16, "strong_deg": 10, "weak_deg": weak_deg, "trials": 15, "seed": 0}
    for cell in json.loads(INTERFERENCE.read_text(encoding="utf-8"))["cells"]:
        if "ghost-test" in cell["metadata"].get("tags", []):
            exec("".join(cell["source"]), names)
    return SimpleNamespace(**names)


@pytest.mark.parametrize("weak_deg", [-30, 11], ids=["on the harmonic", "on the strong source"])
def test_what_lies_on_the_weak_source_is_not_counted_as_it(weak_deg):
    chapter = interference(weak_deg)
    strong, weak = chapter.same_pair.T
    alone = chapter.wave(strong, 10, 64) + chapter.gaussian(15, 64, 16)
    assert chapter.points_at(chapter.one_bit(alone), weak).all()
    assert not chapter.lost_at(chapter.one_bit, chapter.same_pair, 10, 64).any()


def test_the_arcsine_correction_lifts_the_ceiling_and_then_snapshots_help():
    chapter = interference(weak_deg=45)
    ranges_db = [
        chapter.dynamic_range(receiver, chapter.same_pair, 10, snapshots)[0]
        for receiver in (chapter.one_bit, chapter.corrected)
        for snapshots in (64, 1024)
    ]
    assert ranges_db == approx([8.5, 8.5, 17, 22], abs=2)


def test_without_a_quantizer_weak_snapshots_reach_the_stochastic_crb():
    array, phi, trials, snapshots = ob.ULA(8), 0.2, 1000, 300
    rng = np.random.default_rng(0)
    draws = rng.normal(0, np.sqrt(0.5), (trials, snapshots, 2 * 9)).view(complex)
    a = array.steering(phi)
    a_dot = 2j * np.pi * array.positions * np.cos(phi) * a
    x = draws[..., :1] * a + draws[..., 1:]  # a Gaussian source at 0 dB
    squares = (ob.estimate_sources(array, x)[:, 0] - phi) ** 2

    covariance = np.eye(8) + np.outer(a, a.conj())
    change = np.linalg.solve(covariance, np.outer(a_dot, a.conj()) + np.outer(a, a_dot.conj()))
    stochastic = 1 / (snapshots * np.trace(change @ change).real)
    assert squares.mean() == approx(stochastic, abs=4.5 * squares.std() / np.sqrt(trials))

    fixed = ob.Scene.from_snr(array, [phi], 0, snapshots, quantizer=ob.Unquantized())
    assert stochastic == approx(2 * ob.mcrb(fixed).variance[0])  # 1 + 1/SNR
