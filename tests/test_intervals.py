"""`MonteCarlo.reliable`, against the true error from every sign pattern."""

import dataclasses
import pickle

import numpy as np
import pytest
from exact_sums import true_rmse

import onebit as ob

SPARSE = ob.LinearArray([0, 0.5, 2, 3.5, 4.5])
RUNS = 60


@pytest.mark.parametrize(
    ("model", "doa_deg", "levels"),
    [(ob.ULA(6), 23, [6, 12, 16, 19, 22]), (SPARSE, -41, [10, 18, 21, 23.5, 30])],
    ids=["uniform", "sparse"],
)
def test_an_interval_covers_or_says_that_it_cannot(model, doa_deg, levels):
    def at(snr_db):
        return ob.Scenario.from_snr(model, np.deg2rad(doa_deg), snr_db, 0.4)

    truth = np.array([true_rmse(at(level)) for level in levels])
    runs = [ob.monte_carlo(at(levels), 500, seed, share_ties=False) for seed in range(RUNS)]
    low, high = np.array([run.rmse_interval for run in runs]).swapaxes(0, 1)
    missed = (truth < low) | (truth > high)
    trusted = np.array([run.reliable for run in runs])

    allowed = 0.05 + 4.5 * np.sqrt(0.05 * 0.95 / RUNS)
    assert missed.mean(axis=0).max() > allowed  # without the flag the intervals would mislead
    assert trusted[:, 0].all()  # outliers are common here, and the run has seen them
    assert (missed & trusted).mean(axis=0).max() < allowed


@pytest.mark.parametrize("noise", [ob.White(), ob.BandLimited(2)], ids=repr)
@pytest.mark.parametrize("quantizer", [ob.OneBit(), ob.Unquantized()], ids=repr)
def test_well_above_the_threshold_it_is_true(quantizer, noise):
    scenario = ob.Scenario.from_snr(ob.ULA(16), 0.2, [25, 30], noise=noise, quantizer=quantizer)
    assert ob.monte_carlo(scenario, 1000).reliable.tolist() == [True, True]


def test_identical_trials_are_trusted_only_if_no_sign_can_flip():
    run = ob.monte_carlo(ob.Scenario.from_snr(ob.ULA(8), 0.0, [22, 60], np.pi / 4), 200)
    assert run.rmse.tolist() == [0, 0]
    assert run.reliable.tolist() == [False, True]


def test_a_handful_of_trials_is_never_trusted():
    assert not ob.monte_carlo(ob.Scenario.from_snr(ob.ULA(16), 0.2, 25), 3).reliable


def test_a_fault_in_the_prediction_is_not_hidden(monkeypatch):
    def broken(*_):
        raise ValueError("operands could not be broadcast together")

    monkeypatch.setattr("onebit.prediction._routes.Rivals", broken)
    run = ob.monte_carlo(ob.Scenario.from_snr(ob.ULA(16), 0.2, 10), 100)
    with pytest.raises(ValueError, match="broadcast"):
        _ = run.reliable


def test_a_sweep_too_large_to_predict_or_witness_is_trusted_only_for_drawn_outliers(monkeypatch):
    monkeypatch.setattr("onebit.prediction._routes._WORK", 1)
    monkeypatch.setattr("onebit.prediction._routes._WITNESSED", 1)
    sweep = ob.Scenario.from_snr(ob.ULA(16), 0.2, [-5, 25])
    assert ob.monte_carlo(sweep, 1000).reliable.tolist() == [True, False]


def test_a_scene_in_correlated_noise_is_trusted_unless_it_has_outliers_that_were_not_drawn():
    def at(snr_db, snapshots):
        return ob.Scene.from_snr(ob.ULA(8), [0.2], snr_db, snapshots, noise=ob.BandLimited(2))

    assert ob.monte_carlo(at(20, 10), 1000).reliable.all()
    short, long = (ob.monte_carlo(at(13.5, 2), trials) for trials in (100, 200_000))
    assert long.rmse > 1.1 * long.local_rmse  # outliers matter,
    assert long.outlier_rate * short.trials < 0.5  # and the short run is unlikely to see one
    assert not short.reliable.any()


def test_the_verdict_survives_a_pickle_that_the_scenario_would_not():
    class Local(ob.Unquantized):
        pass

    scenario = ob.Scenario.from_snr(ob.ULA(8), 0.2, [[14], [30]], quantizer=Local())
    run = ob.monte_carlo(scenario, 1000)
    assert pickle.loads(pickle.dumps(run)).reliable.tolist() == [[False], [True]]


@pytest.mark.parametrize("make", [ob.predict_rmse, lambda scenario: ob.monte_carlo(scenario, 1000)])
def test_the_verdict_is_a_field_like_the_others(make):
    result = make(ob.Scenario.from_snr(ob.ULA(16), 0.2, [25, 30]))
    in_degrees = dataclasses.replace(result, rmse=np.rad2deg(result.rmse))
    assert in_degrees.reliable.tolist() == [True, True]
    assert dataclasses.asdict(result)["reliable"].tolist() == [True, True]
    assert not dataclasses.replace(result, reliable=np.zeros(2, bool)).reliable.any()
