"""Measured antenna tables, as people bring them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit as ob

CIRCLE, LINE = ob.UCA(5, 0.4), ob.ULA(6, 0.45)
TURN = np.arange(0, 360, 5)


def table_of(model, degrees, periodic=False, unit=np.pi / 180):
    return ob.Manifold.from_table(degrees * unit, model.steering(np.deg2rad(degrees)), periodic)


@pytest.mark.parametrize(
    ("model", "degrees", "periodic"),
    [
        (CIRCLE, TURN, True),
        (CIRCLE, TURN - 180, True),
        (CIRCLE, np.arange(100, 200, 5), False),
        (LINE, np.arange(-60, 61, 5), False),
        (LINE, np.arange(-8, 9), False),
    ],
)
def test_a_table_in_degrees_is_named_beside_a_model_in_radians(model, degrees, periodic):
    table = table_of(model, degrees, periodic, unit=1)
    with pytest.warns(UserWarning, match="if assumed is in degrees"):
        ob.Scenario.from_snr(model, 0.1, 20, assumed=table)
    with pytest.warns(UserWarning, match="if assumed is in degrees"):
        ob.Scene.from_snr(model, [0.1, 0.9], 20, assumed=table)
    with pytest.warns(UserWarning, match="if model is in degrees"):
        ob.Scenario.from_snr(table, 1 if model is LINE else 120, 20, assumed=model)


def test_degrees_are_named_where_the_intervals_miss_each_other():
    table = table_of(LINE, np.arange(10, 60, 2), unit=1)
    for model, phi, assumed in [(LINE, 0.5, table), (table, 30, LINE)]:
        with pytest.raises(ValueError, match="table in degrees"):
            ob.Scenario.from_snr(model, phi, 20, assumed=assumed)


@pytest.mark.filterwarnings("error")
def test_a_wider_or_narrower_interval_is_no_other_unit():
    narrow, wide = (ob.Tone.uniform(32, 1000, (0, top)) for top in (5, 5 * 180 / np.pi))
    endfire = ob.Manifold(LINE.steering, (1.55, 1.57))
    sector = table_of(CIRCLE, np.linspace(0, 2 * np.pi, 20))
    for one, other, phi in [(narrow, wide, 2), (LINE, endfire, 1.56), (CIRCLE, sector, 0.05)]:
        for model, assumed in [(one, other), (other, one)]:
            scenario = ob.Scenario(model, phi, 1e4, quantizer=ob.Unquantized(), assumed=assumed)
            assert ob.mcrb(scenario).bias == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("start", [10, -350, 270, 725])
def test_a_turn_has_no_edge_wherever_it_starts(start):
    table = table_of(CIRCLE, start + np.arange(0, 361, 5), periodic=True)
    phi = np.deg2rad([185, -175, 5, 9.9, 359, -355])
    plain = ob.Scenario.from_snr(CIRCLE, phi, 12, 0.4, quantizer=ob.Unquantized())

    def results(scenario):
        bound = ob.mcrb(replace(scenario, quantizer=ob.OneBit()))
        run = ob.monte_carlo(scenario, 200)
        return bound.bias, bound.rmse, run.bias, run.rmse, run.outlier_rate

    for model, assumed in [(table, None), (CIRCLE, table), (table, CIRCLE)]:
        scenario = replace(plain, model=model, phi=phi, assumed=assumed)
        assert_allclose(results(scenario), results(plain), atol=1e-6)
        # A prediction rests on the grid of the estimator's model, so that is kept the same.
        alone = replace(scenario, model=assumed or model, phi=phi[0], assumed=None)
        predicted = ob.predict_rmse(replace(scenario, phi=phi[0])).rmse
        assert predicted == pytest.approx(ob.predict_rmse(alone).rmse, rel=1e-4)


def test_the_sources_of_a_scene_are_paired_round_the_turn():
    table = table_of(CIRCLE, 370 + TURN, periodic=True)
    plain = ob.Scene.from_snr(CIRCLE, np.deg2rad([185, 9]), 15, snapshots=4)
    for scene in (replace(plain, assumed=table), replace(plain, model=table, assumed=CIRCLE)):
        assert_allclose(ob.mcrb(scene).bias, ob.mcrb(plain).bias, atol=1e-6)


def test_degrees_are_still_refused_for_a_turn_in_radians():
    for model, phi in [(CIRCLE, 7), (CIRCLE, -7), (table_of(CIRCLE, TURN + 10, True), 185)]:
        with pytest.raises(ValueError, match="is outside"):
            ob.Scenario(model, phi, 1)


@pytest.mark.parametrize("unit", [1, np.pi / 180])
@pytest.mark.parametrize(
    "degrees", [TURN, np.arange(-180, 181, 2), np.arange(10, 370, 7), np.r_[0:90:2, 90:360:6]]
)
def test_a_forgotten_periodic_is_named(degrees, unit):
    with pytest.warns(UserWarning, match="periodic=True"):
        table_of(CIRCLE, degrees, unit=unit)


@pytest.mark.parametrize("last", [365, 370, 400, 450])
def test_it_is_named_for_a_table_that_overlaps_its_start(last):
    with pytest.warns(UserWarning, match="one turn, with periodic=True"):
        table_of(CIRCLE, np.arange(0, last + 1, 5))


def test_it_is_named_for_a_function_and_a_noisy_table_too():
    with pytest.warns(UserWarning, match="periodic=True"):
        ob.Manifold(CIRCLE.steering, (0, 2 * np.pi))
    with pytest.warns(UserWarning, match="periodic=True"):
        ob.Manifold.from_table(*measured(CIRCLE, TURN), error=0.03)


@pytest.mark.filterwarnings("error")
def test_what_is_no_turn_is_not_taken_for_one():
    table_of(CIRCLE, np.arange(0, 300, 5))
    table_of(CIRCLE, np.linspace(0, 6.2, 30), unit=1)  # a span of nearly 2π, in degrees
    table_of(ob.ULA(4), np.arange(-90, 91, 2))  # whose two ends share a steering vector
    ob.Manifold(ob.Tone.uniform(8, 1000, (0, 360)).steering, (0, 360))


def measured(model, degrees, error=0.03, seed=0, wander=np.pi):
    """Return angles and noisy rows, whose phase reference takes random steps of `wander`."""
    rng, phi = np.random.default_rng(seed), np.deg2rad(degrees)
    noise = rng.standard_normal((phi.size, 2 * model.n)).view(complex) / np.sqrt(2 * model.n)
    reference = np.exp(1j * np.cumsum(rng.normal(0, wander, phi.size)))
    return phi, (model.steering(phi) + error * noise) * reference[:, None]


def unquantized_crb(model, degrees):
    return ob.crb(ob.Scenario.from_snr(model, np.deg2rad(degrees), 10, quantizer=ob.Unquantized()))


@pytest.mark.parametrize("stated", [0.015, 0.03, 0.06])
@pytest.mark.parametrize("wander", [0.1, np.pi])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_turn_gives_the_true_crb(seed, wander, stated):
    table = ob.Manifold.from_table(*measured(CIRCLE, TURN, 0.03, seed, wander), True, stated)
    assert table.u_period == pytest.approx(2 * np.pi)
    assert_allclose(unquantized_crb(table, TURN + 2), unquantized_crb(CIRCLE, TURN + 2), rtol=0.1)


def test_a_noisy_sector_in_uneven_steps_gives_the_true_crb():
    degrees = np.arange(-60, 61, 2) + np.random.default_rng(1).uniform(-0.9, 0.9, 61)
    table, inner = ob.Manifold.from_table(*measured(LINE, degrees), error=0.03), np.arange(-48, 49)
    assert_allclose(unquantized_crb(table, inner), unquantized_crb(LINE, inner), rtol=0.1)


def test_a_pattern_whose_phase_does_not_return_after_a_turn():
    def cone(phi):
        return np.stack([np.ones_like(phi), 0.6 * np.exp(1j * phi), 0.3 * np.exp(2j * phi)], -1)

    true = ob.Manifold(cone, (0, 2 * np.pi), periodic=True)
    table = ob.Manifold.from_table(*measured(true, TURN, 0.01), True, 0.01)
    assert_allclose(unquantized_crb(table, TURN), unquantized_crb(true, TURN), rtol=0.1)


@pytest.mark.parametrize("phase", [0, 0.4])
def test_the_one_bit_crb_of_a_centred_array_is_the_true_one_too(phase):
    table = ob.Manifold.from_table(*measured(CIRCLE, TURN), True, 0.03)
    scenario = ob.Scenario.from_snr(CIRCLE, np.deg2rad(TURN + 2), 10, phase)
    assert_allclose(ob.crb(replace(scenario, model=table)), ob.crb(scenario), rtol=0.1)


def test_the_phase_reference_leaves_no_trace_but_a_sign():
    steady, wandering = (
        ob.Manifold.from_table(*measured(CIRCLE, TURN, wander=wander), True, 0.03).steering(TURN)
        for wander in (0, 1)
    )
    assert_allclose(wandering**2, steady**2, atol=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wander", [0, 0.1, np.pi])
@pytest.mark.parametrize("seed", range(4))
def test_the_complaint_about_a_noisy_table_names_its_cure(seed, wander):
    with pytest.raises((ValueError, UserWarning), match="error="):
        ob.Manifold.from_table(*measured(CIRCLE, np.arange(360), 0.03, seed, wander), True)


def test_an_error_that_does_not_fit_is_named():
    with pytest.warns(UserWarning, match=r"scatters by 0\.0[45]"):
        ob.Manifold.from_table(*measured(CIRCLE, TURN, 0.05), True, 0.005)
    for error in (3, -0.1):
        with pytest.raises(ValueError, match="for 3% pass"):
            ob.Manifold.from_table(*measured(CIRCLE, TURN), True, error)
    with pytest.raises(ValueError, match="periodic=False"):
        ob.Manifold.from_table(*measured(CIRCLE, TURN[:50]), True, 0.03)
