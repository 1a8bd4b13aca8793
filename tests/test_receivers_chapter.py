"""What the receivers chapter rests on: a fair coin for ties, and a measured table's slopes."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import onebit as ob

CHAPTER = Path(__file__).parents[1] / "book" / "17-receivers.ipynb"
CIRCLE = ob.UCA(5, 0.25 / np.sin(np.pi / 5))


@pytest.fixture
def chapter():
    """Run the cells tagged `coin-test`, and nothing else of the chapter."""
    pytest.importorskip("matplotlib")
    names = {"seed": 0}
    for cell in json.loads(CHAPTER.read_text(encoding="utf-8"))["cells"]:
        if "coin-test" in cell["metadata"].get("tags", []):
            exec("".join(cell["source"]), names)
    return SimpleNamespace(**names)


def test_front_and_back_each_win_half_of_their_ties(chapter):
    trials = 2000
    tied = ob.Scenario.from_snr(CIRCLE, np.full(trials, 0.01), 200, phase=0.52)
    beams = abs(CIRCLE.steering([0.01, 0.01 - np.pi]).conj() @ ob.OneBit()(tied.signal[0]))
    assert beams[0] == approx(beams[1])
    behind = abs(chapter.simulated_errors(tied)) > np.pi / 2
    assert behind.mean() == approx(1 / 2, abs=4.5 * np.sqrt(1 / 4 / trials))


def test_five_antennas_err_by_16_degrees_and_by_7_on_the_main_lobe(chapter):
    phi, phase = np.random.default_rng(1).uniform(-np.pi, np.pi, (2, 40_000))
    frozen = ob.Scenario.from_snr(CIRCLE, phi, 200, phase)

    # The second route scans a grid that has the circle's symmetry, and shares its ties.
    grid = np.arange(3600) * np.pi / 1800
    patterns, which = np.unique(ob.OneBit()(frozen.signal), axis=0, return_inverse=True)
    beams = abs(patterns @ CIRCLE.steering(grid).conj().T)
    shared = np.empty(phi.size)
    for i, beam in enumerate(beams):
        peaks = grid[beam > beam.max() - 1e-9]
        misses = np.angle(np.exp(1j * (peaks - phi[which == i, None])))
        shared[which == i] = np.mean(misses**2, axis=1)

    errors = chapter.simulated_errors(frozen)
    gap = errors**2 - shared
    assert abs(gap.mean()) < 4.5 * gap.std() / np.sqrt(gap.size)
    main_lobe = errors[abs(errors) < CIRCLE.lobe_width]
    assert np.rad2deg(np.sqrt(shared.mean())) == approx(16, abs=1)
    assert np.rad2deg(np.sqrt(np.mean(main_lobe**2))) == approx(7.2, abs=0.2)


def test_averaging_leaves_two_degrees_of_the_converters_phase_error():
    """So the chapter's 27°/√L, which is 0.85° here, cannot hold for long records."""
    rng = np.random.default_rng(0)
    phi = rng.uniform(-np.pi, np.pi, (200, 1))
    signs = ob.OneBit()(np.exp(2j * np.pi * rng.random((200, 1000, 1))) * CIRCLE.steering(phi))
    errors = CIRCLE.shortest_way(ob.estimate_sources(CIRCLE, signs) - phi)
    leverage = 2 * np.pi**2 * CIRCLE.radius**2 * CIRCLE.n
    assert np.rad2deg(np.sqrt(leverage * np.mean(errors**2))) == approx(2.3, abs=0.4)


@pytest.mark.filterwarnings("ignore::UserWarning")  # that the table is coarse
def test_the_derivatives_of_a_coarse_table_allow_for_its_scaling():
    bearings = np.linspace(-np.pi, np.pi, 19)
    level = 2 + np.cos(bearings)[:, None]
    table = ob.Manifold.from_table(bearings, level * CIRCLE.steering(bearings), periodic=True)

    phi, step = np.array(0.6), 2e-4
    before, here, after = table.steering(phi + step * np.array([-1, 0, 1]))
    _, slope, bend = table.steering_derivatives(phi, 2)
    assert slope == approx((after - before) / (2 * step), abs=1e-6)
    assert bend == approx((after - 2 * here + before) / step**2, abs=1e-6)
