"""`predict_rmse` for several sources and snapshots, against sums, formulas and simulation."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import special

import onebit as ob
from onebit.prediction._powers import Outputs

ULA = ob.ULA(16)
TWO_BITS = ob.Quantizer([-0.8, 0, 0.8], [-3, -1, 1, 3])
GAINS = ob.Manifold(
    lambda phi: (
        np.exp(0.9j * np.pi * np.arange(6) * np.sin(phi)[..., None])
        * (1.2 + np.cos(2 * phi[..., None] - np.linspace(-1.6, 1.6, 6)))
    ),
    (-1.2, 1.2),
)


def law_of_a_power(scene, matrix):
    ((_, point),) = scene.batches(1)
    outputs = Outputs(point)
    law = outputs.power(np.eye(len(matrix)), matrix)
    return np.array(law) * outputs.scale**2


@pytest.mark.parametrize("quantizer", [ob.OneBit(), ob.Quantizer([-0.4, 0.5], [0, 1, 2.5])])
def test_a_power_has_the_moments_of_a_sum_over_every_pattern(quantizer):
    powers = np.array([0.6, 1.7])
    scene = ob.Scene(ob.ULA(2), [0.3], [[1 + 0.4j, -0.7j]], ob.White(powers), quantizer)
    matrix = np.random.default_rng(0).standard_normal((4, 4))
    matrix += matrix.T
    s = np.hstack([scene.signal.real, scene.signal.imag]).reshape(8, 1)
    edges = np.r_[-np.inf, quantizer.thresholds, np.inf]
    each = np.diff(special.ndtr((edges - s) / np.sqrt(np.tile(powers, 4) / 2)[:, None]))
    cells = np.array(list(itertools.product(range(quantizer.levels.size), repeat=8)))
    chance, z = each[np.arange(8), cells].prod(axis=1), quantizer.levels[cells].reshape(-1, 2, 4)
    power = np.einsum("pli,ik,plk->p", z, matrix, z)
    expected = chance @ power, np.sqrt(chance @ (power - chance @ power) ** 2)
    assert law_of_a_power(scene, matrix) == pytest.approx(expected, rel=1e-10)


def test_without_a_quantizer_a_power_is_a_noncentral_chi_square():
    scene = ob.Scene(ob.ULA(2), [0.3], [[1, 2j]], ob.White(2.0), ob.Unquantized())
    assert law_of_a_power(scene, np.eye(4)) == pytest.approx([8 + 5, np.sqrt(2 * (8 + 2 * 5))])


@pytest.mark.parametrize(("quantizer", "loss"), [(ob.Unquantized(), 1), (ob.OneBit(), np.pi / 2)])
def test_many_weak_snapshots_miss_the_bound_by_the_classical_factor(quantizer, loss):
    scene = ob.Scene.from_snr(ULA, [0.3], -5, 10_000, quantizer=quantizer)
    ratio = ob.predict_rmse(scene).rmse ** 2 / ob.mcrb(scene).mse
    assert ratio == pytest.approx(1 + loss / 10**-0.5, rel=0.015)


def scene_of(model, phi, snr_db, **options):
    return ob.Scene.from_snr(model, phi, snr_db, 200, **options)


SCENES = {
    "weak": scene_of(ULA, [0.2], 1),
    "strong, at one phase": scene_of(ULA, [0.02], 30, phase=0.1),
    "two": scene_of(ULA, [-0.3, 0.4], [8, 2], amplitudes="gaussian"),
    "two in one beam": scene_of(ULA, [0.17, 0.25], 6),
    "two bits, on a circle's seam": scene_of(ob.UCA(9, 0.6), [np.pi, 1.0], 3, quantizer=TWO_BITS),
    "real": scene_of(ob.RealTone.uniform(16, 1000, (20, 480)), [130.0], 4),
    "offsets": scene_of(ob.ULA(8), [0.3], 8, quantizer=ob.OneBit(0.4 * np.cos(np.arange(8)))),
    "unequal noise": scene_of(
        GAINS, [0.2], 3, noise=ob.White(np.linspace(0.4, 2, 6)), quantizer=ob.Unquantized()
    ),
    "a wrong model": scene_of(ob.ULA(8, 0.49), [0.4], 3, assumed=ob.ULA(8)),
}


@pytest.mark.parametrize("name", SCENES)
def test_200_snapshots_are_within_a_tenth_of_simulation(name):
    predicted, run = ob.predict_rmse(SCENES[name]), ob.monte_carlo(SCENES[name], 1000)
    assert predicted.reliable.all()
    assert not run.outlier_rate.any()
    assert predicted.rmse == pytest.approx(run.rmse, rel=0.1)


def test_unequal_noise_moves_the_target_off_the_pseudo_true_value():
    noise = SCENES["unequal noise"].noise
    scene = ob.Scene.from_snr(GAINS, [0.2], 3, 5000, noise=noise, quantizer=ob.Unquantized())
    predicted = ob.predict_rmse(scene).rmse
    assert predicted > 3 * ob.mcrb(scene).rmse
    assert predicted == pytest.approx(ob.monte_carlo(scene, 100).rmse, rel=0.1)


@pytest.mark.parametrize(("snr_db", "snapshots"), [(-4, 200), (7, 4)])
def test_outliers_are_counted_roughly(snr_db, snapshots):
    scene = ob.Scene.from_snr(ULA, [0.2], [[snr_db], [20]], snapshots)
    predicted, run = ob.predict_rmse(scene), ob.monte_carlo(scene, 1000)
    assert predicted.reliable.all()
    assert predicted.rmse == pytest.approx(run.rmse, rel=0.5)
    assert predicted.outlier_rate == pytest.approx(run.outlier_rate, rel=0.5, abs=1e-6)


def test_sources_that_merge_are_trusted_only_where_they_are_right():
    scene = ob.Scene.from_snr(ULA, [0.2, 0.203], 5, 20)
    with pytest.warns(ob.IrregularWarning, match="not reliable"):
        predicted = ob.predict_rmse(scene)
    assert np.isfinite(predicted.rmse).all()
    ratio = (predicted.rmse / ob.monte_carlo(scene, 1000).rmse)[predicted.reliable]
    assert ((ratio > 0.5) & (ratio < 2)).all()


def test_an_estimate_can_leave_one_endfire_for_the_other():
    scene = ob.Scene.from_snr(ob.ULA(8), [np.deg2rad(82)], 10, 10)
    assert ob.predict_rmse(scene).rmse == pytest.approx(ob.monte_carlo(scene, 8000).rmse, rel=0.1)


@pytest.mark.parametrize("snr_db", [60, 140])
def test_strong_fine_samples_reach_the_bound(snr_db):
    scene = ob.Scene.from_snr(ULA, [-0.3, 0.4], [snr_db, 50], 5, quantizer=ob.Unquantized())
    assert ob.predict_rmse(scene).rmse == pytest.approx(np.sqrt(ob.crb(scene)), rel=1e-3)


def test_one_source_in_one_snapshot_is_the_scenario():
    predicted = ob.predict_rmse(ob.Scene(ULA, [0.2], [[5.0]]))
    assert predicted.rmse.tolist() == [ob.predict_rmse(ob.Scenario(ULA, 0.2, 5.0)).rmse]


def test_correlated_noise_is_refused_and_its_simulation_is_still_judged():
    scene = ob.Scene.from_snr(ob.ULA(4), [0.2], 20, 3, noise=ob.Covariance(np.eye(4) + 0.3))
    with pytest.raises(ValueError, match=r"independent samples.*monte_carlo"):
        ob.predict_rmse(scene)
    assert ob.monte_carlo(scene, 100).reliable.shape == (1,)


def test_a_simulation_too_short_for_the_outliers_is_not_reliable():
    scene = ob.Scene.from_snr(ULA, [0.2], [[10], [18]], 4)
    assert ob.monte_carlo(scene, 200).reliable.tolist() == [[False], [True]]


def test_many_snapshots_fit_in_memory():
    scene = ob.Scene.from_snr(ULA, [0.2], -10, 100_000)
    tracemalloc.start()
    predicted = ob.predict_rmse(scene)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert predicted.reliable.all()
    assert peak < 2**29
