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
