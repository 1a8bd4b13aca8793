"""`Prediction.reliable`, against long plain simulations."""

import numpy as np
import pytest
import reliability
from numpy.testing import assert_allclose

import onebit as ob
from onebit.prediction._laws import Scorer
from onebit.prediction._witness import Witness

TONE = ob.Tone.uniform(256, 256, (-128, 128))
RED = ob.Covariance(0.9 ** abs(np.subtract.outer(np.arange(256), np.arange(256))))
CORNER = ob.PlanarArray([(0, 0), (0.5, 0), (1, 0), (0, 0.5), (0, 1)])


@pytest.mark.parametrize(
    ("noise", "quantizer", "hertz"),
    [(ob.BandLimited(32), ob.OneBit(), 2.5), (RED, ob.OneBit(), 2.8), (RED, ob.Unquantized(), 2.6)],
)
def test_a_tone_in_narrow_noise_is_not_vouched_for(noise, quantizer, hertz):
    scenario = ob.Scenario.from_snr(TONE, 1.3, 10, 0.4, noise=noise, quantizer=quantizer)
    with pytest.warns(ob.IrregularWarning, match="not reliable at 1 of 1") as caught:
        predicted = ob.predict_rmse(scenario)
    assert len(caught) == 1
    assert not predicted.reliable
    assert ob.monte_carlo(scenario, 2000).rmse == pytest.approx(hertz, rel=0.15)


@pytest.mark.parametrize(
    ("model", "doa_deg", "snr_db", "snapshots", "phase", "rmse_deg"),
    [
        (ob.ULA(5), 65, 21, 3, 4.2, 24),
        (ob.ULA(4), -66, 27, 3, 5.7, 23.9),
        (CORNER, -7, 36, 4, None, 33),
        (CORNER, 90, 29, 4, 1.4, 21),
        (CORNER, -4, 27, 4, 0.9, 176),
    ],
)
def test_a_nearly_frozen_scene_gets_its_true_error(
    model, doa_deg, snr_db, snapshots, phase, rmse_deg
):
    scene = ob.Scene.from_snr(model, [np.deg2rad(doa_deg)], snr_db, snapshots, phase=phase)
    predicted = ob.predict_rmse(scene, share_ties=False)
    assert predicted.reliable.all()
    assert_allclose(np.rad2deg(predicted.rmse), rmse_deg, rtol=0.05)


@pytest.mark.parametrize(
    ("model", "snr_db", "noise"),
    [
        (ob.ULA(16), 15.5, ob.White(np.geomspace(0.5, 2, 16))),
        (ob.ULA(16), 17, ob.BandLimited(1.5, centre=0.1)),
        (ob.RealTone.uniform(32, 1, (0.05, 0.45)), 18, ob.BandLimited(1.2)),
    ],
)
def test_the_witness_counts_outliers_that_are_too_rare_for_its_trials(model, snr_db, noise):
    scenario = ob.Scenario.from_snr(model, 0.2, snr_db, 0.3, noise=noise)
    ((_, point),) = scenario.batches(1)
    witness = Witness(point, Scorer(point, False, False), noise.sampler(model.n))
    witness.confirms(np.array([1e9]))  # which it never can, so it runs every round
    law, run = witness.law, ob.monte_carlo(scenario, 400_000, share_ties=False)
    assert 2e-5 < run.outlier_rate < 2e-3
    variance = np.sum((law.chance * law.outside) ** 2) + run.outlier_rate / run.trials
    assert abs(law.outlier_rate - run.outlier_rate) < 4.5 * np.sqrt(variance)
    assert np.sum(law.outside) > 20 * run.outlier_rate * len(law.chance)  # plain trials see fewer


@pytest.mark.filterwarnings("ignore:the prediction is not reliable")
def test_a_record_too_long_to_simulate_is_trusted_only_without_outliers():
    scene = ob.Scene.from_snr(ob.ULA(16), [0.2], [[-18], [0]], 5000)
    predicted = ob.predict_rmse(scene)
    assert predicted.outlier_rate[0] > 0.01
    assert predicted.reliable.tolist() == [[False], [True]]


def test_random_settings_are_mostly_reliable_and_then_right():
    verdicts = [reliability.verdict(seed) for seed in range(16)]
    reliable, decided, right = map(np.concatenate, zip(*verdicts, strict=True))
    assert (reliable & decided).mean() >= 0.7
    assert right[reliable & decided].all()
