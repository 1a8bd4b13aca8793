"""Several sources in many snapshots: the bounds, the simulation, and bad input."""

import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import onebit as ob

LINE, CIRCLE = ob.ULA(12), ob.UCA(9, 0.7)
TWO_BITS = ob.Quantizer([-1, 0, 1], [-3, -1, 1, 3])
# Each model, with two places well apart.
MODELS = {
    "line": (LINE, [0.5, -0.2]),
    "circle": (CIRCLE, [3.13, 1.0]),
    "tone": (ob.Tone.uniform(16, 1e3, (0, 900)), [210, 580]),
    "real tone": (ob.RealTone.uniform(20, 1e3, (0, 500)), [110, 290]),
    "delay": (ob.Delay([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1], 1e3), [1e-5, 4.4e-3]),
    "manifold": (ob.Manifold(lambda phi: LINE.steering(phi) * np.arange(9, 21), (-1, 1)), [0.5, 0]),
}
each_model = pytest.mark.parametrize(("model", "phi"), MODELS.values(), ids=MODELS)


@each_model
@pytest.mark.parametrize("quantizer", [ob.OneBit(0.2), TWO_BITS], ids=["offset", "two bits"])
def test_one_source_in_one_snapshot_is_the_scenario(model, phi, quantizer):
    scenario = ob.Scenario(model, phi, 3 + 4j, ob.White(np.linspace(1, 2, model.n)), quantizer)
    scene = ob.Scene(model, np.c_[phi], [[3 + 4j]], scenario.noise, quantizer)
    assert_array_equal(ob.mcrb(scene).mse[:, 0], ob.mcrb(scenario).mse)
    assert_array_equal(ob.crb(scene)[:, 0], ob.crb(scenario))
    assert_array_equal(ob.simulate(scene, 7)[:, :, 0], ob.simulate(scenario, 7))
    assert_array_equal(ob.monte_carlo(scene, 99).rmse[:, 0], ob.monte_carlo(scenario, 99).rmse)
    assert_allclose(ob.maf(scene, phi), np.abs(ob.maf(scenario, phi)), rtol=1e-12)


@pytest.mark.parametrize("snapshots", [1, 3, 40])
@pytest.mark.parametrize("degrees", [[10], [10, 14], [-40, 5, 30]])
def test_without_a_quantizer_the_bound_is_the_classical_deterministic_one(snapshots, degrees):
    phi, variance = np.deg2rad(degrees), 1.7
    scene = ob.Scene.from_snr(
        LINE,
        phi,
        20,
        snapshots,
        amplitudes="gaussian",
        noise=ob.White(variance),
        quantizer=ob.Unquantized(),
    )
    # Stoica and Nehorai's formula, written out.
    a = np.exp(2j * np.pi * np.outer(LINE.positions, np.sin(phi))) / np.sqrt(12)
    d = 2j * np.pi * np.outer(LINE.positions, np.cos(phi)) * a
    outside = np.eye(12) - a @ np.linalg.pinv(a)
    powers = scene.beta @ scene.beta.conj().T
    expected = variance / 2 * np.linalg.inv((d.conj().T @ outside @ d * powers.T).real)
    bound = ob.mcrb(scene)
    assert_allclose(bound.matrix, expected, rtol=1e-8, atol=1e-10 * expected.max())
    assert_allclose(ob.crb(scene), expected.diagonal(), rtol=1e-8)
    assert_allclose(bound.bias, 0, atol=1e-11)
    assert_allclose(bound.pseudo_beta, scene.beta, rtol=1e-8)


@each_model
@pytest.mark.parametrize("oversampling", [1, 2])
def test_the_bound_against_simulation(model, phi, oversampling):
    noise = ob.Covariance(ob.BandLimited(oversampling, centre=0.25).matrix(model.n))
    thresholds = np.arange(-3.0, 4.0) * 1.5
    quantizer = ob.Quantizer(thresholds, np.append(thresholds - 0.75, 5.25))
    scene = ob.Scene.from_snr(model, phi, [22, 20], 6, noise=noise, quantizer=quantizer)
    run, bound, trials = ob.monte_carlo(scene, 1000), ob.mcrb(scene), 1000
    assert_array_equal(run.outlier_rate, 0)
    assert_allclose(run.rmse**2 - run.bias**2, bound.variance, rtol=4.5 * np.sqrt(2 / trials))
    assert (np.abs(run.bias - bound.bias) < 4.5 * np.sqrt(bound.variance / trials)).all()


@pytest.mark.parametrize("quantizer", [ob.OneBit(), TWO_BITS], ids=["one bit", "two bits"])
@pytest.mark.parametrize("snapshots", [1, 20])
def test_monte_carlo_pairs_the_strongest_source_first(quantizer, snapshots):
    scene = ob.Scene.from_snr(LINE, [0.3, 0.1], [-3, 6], snapshots, quantizer=quantizer)
    with warnings.catch_warnings(action="ignore"):
        found = ob.estimate_sources(LINE, ob.simulate(scene, 300), 2)
    strong = np.abs(found - 0.1).argmin(axis=1)
    errors = np.c_[found[range(300), 1 - strong] - 0.3, found[range(300), strong] - 0.1]
    with ThreadPoolExecutor(2) as pool:
        run = ob.monte_carlo(scene, 300, executor=pool)
    assert_allclose(run.rmse, np.sqrt((errors**2).mean(axis=0)), rtol=1e-5)


def test_a_sweep_equals_its_points():
    phi, snr_db = np.array([[[0.1, 0.6]], [[-0.5, 0.2]]]), np.array([[5, 0], [10, 12], [20, 9]])
    sweep = ob.Scene.from_snr(LINE, phi, snr_db, 4)
    point = ob.Scene.from_snr(LINE, phi[1, 0], snr_db[2], 4)
    assert sweep.shape == (2, 3)
    assert ob.simulate(sweep, 5).shape == (2, 3, 5, 4, 12)
    assert_array_equal(ob.simulate(sweep, 5)[1, 2], ob.simulate(point, 5))
    assert_allclose(ob.mcrb(sweep).mse[1, 2], ob.mcrb(point).mse, rtol=1e-9)
    assert_allclose(ob.crb(sweep)[1, 2], ob.crb(point), rtol=1e-9)
    assert_allclose(ob.monte_carlo(sweep, 40).rmse[1, 2], ob.monte_carlo(point, 40).rmse, rtol=1e-7)
    assert ob.moments(sweep).second.shape == (2, 3, 4, 12, 12)


def test_the_order_of_the_sources_does_not_matter():
    scene = ob.Scene.from_snr(LINE, [0.1, 0.6, -0.7], [12, 9, 10], 5)
    turned = replace(scene, phi=scene.phi[::-1], beta=scene.beta[::-1])
    assert_allclose(ob.mcrb(turned).mse[::-1], ob.mcrb(scene).mse, rtol=1e-9)
    assert_allclose(ob.crb(turned)[::-1], ob.crb(scene), rtol=1e-9)


def test_a_snapshot_without_signal_adds_nothing():
    scene = ob.Scene.from_snr(LINE, [0.1, 0.6], 10, 3)
    padded = replace(scene, beta=np.c_[scene.beta, [0, 0]])
    assert_allclose(ob.mcrb(padded).mse, ob.mcrb(scene).mse, rtol=1e-9)
    assert_allclose(ob.crb(padded), ob.crb(scene), rtol=1e-9)


def test_an_assumed_model_in_a_scene():
    phi = np.array([0.6, -0.3])
    scene = ob.Scene.from_snr(
        ob.ULA(12, 0.47), phi, 30, 3, quantizer=ob.Unquantized(), assumed=LINE
    )
    assert_allclose(ob.mcrb(scene).pseudo_true, np.arcsin(0.94 * np.sin(phi)), atol=1e-11)


def test_the_seeded_amplitudes():
    noise = ob.White(4)
    constant = ob.Scene.from_snr(LINE, [0, 1], [0, 20], 20_000, noise=noise).beta / [[2], [20]]
    gaussian = ob.Scene.from_snr(LINE, [0, 1], 0, 20_000, amplitudes="gaussian", seed=1).beta
    reach = 4.5 / np.sqrt(20_000)
    assert_allclose(np.abs(constant), 1)
    assert_allclose(np.mean(np.abs(gaussian) ** 4, axis=1), 2, atol=reach * np.sqrt(20))
    for beta in (constant, gaussian):
        assert_allclose(beta @ beta.conj().T / 20_000, np.eye(2), atol=reach)
        assert_allclose(beta @ beta.T / 20_000, 0, atol=reach * np.sqrt(2))
    assert_allclose(ob.Scene.from_snr(LINE, 0, 0, 7).beta, constant[:1, :7])
    assert_allclose(ob.Scene.from_snr(LINE, 0, 0, 3, phase=0.4).beta, [[np.exp(0.4j)] * 3])


def test_a_hundred_thousand_snapshots_fit_in_a_gibibyte():
    scene = ob.Scene.from_snr(ob.ULA(16), [0.1, 0.6], 10, 100_000)
    for work in (ob.mcrb, ob.crb, lambda scene: ob.monte_carlo(scene, 2)):
        tracemalloc.start()
        work(scene)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 0.8 * 2**30


def test_estimates_that_merge_are_reported():
    value, slope = LINE.steering_derivatives(np.array(0.3), 1)
    z = [value + 0.02 * slope, 1j * value - 0.05 * slope + 0.003 * LINE.steering(-0.9)]
    with pytest.warns(ob.IrregularWarning, match="merge in 1 of 1"):
        found = ob.estimate_sources(LINE, z, 2)
    assert found[0] == pytest.approx(found[1], abs=1e-15)
    assert found[0] == pytest.approx(np.arcsin(0.3), abs=2e-3)


@pytest.mark.parametrize("snapshots", [1, 4])
def test_close_noiseless_sources_near_an_end_do_not_merge(snapshots):
    model, rng = ob.Tone.uniform(16, 1000, (0, 300)), np.random.default_rng(0)
    phi = np.cumsum(rng.uniform([0, 2], [40, 50], (600, 2)), axis=1)
    beta = rng.standard_normal((600, 2, 2 * snapshots)).view(complex)
    found = ob.estimate_sources(model, ob.Scene(model, phi, beta).signal, 2)
    assert_allclose(found, phi, atol=0.05)


def test_a_source_that_crosses_the_bands_end_is_reported():
    scene = ob.Scene.from_snr(ob.Tone.uniform(32, 1000, (-500, 500)), [499.8, 200], [18, 15], 4)
    with pytest.warns(UserWarning, match="wrap=True"):
        ob.monte_carlo(scene, 200)
    assert ob.monte_carlo(scene, 200, wrap=True).rmse.max() < 3


def test_samples_in_extended_precision():
    z = ob.simulate(ob.Scene.from_snr(ob.ULA(4), [0.2], 10, 20), 1)
    expected = ob.estimate_sources(ob.ULA(4), z)
    assert_allclose(ob.estimate_sources(ob.ULA(4), z.astype(np.clongdouble)), expected)


def test_sources_at_one_place_have_no_bound():
    scene = ob.Scene.from_snr(LINE, [[0.3, 0.3], [0.3, 0.5]], 10, 4, quantizer=ob.Unquantized())
    with pytest.warns(ob.IrregularWarning, match="merge at 1 of 2"):
        bound = ob.mcrb(scene)
    assert_array_equal(bound.regular, [[False, False], [True, True]])
    assert_array_equal(np.isnan(bound.variance), ~bound.regular)
    assert_array_equal(np.isinf(ob.crb(scene)), ~bound.regular)


def test_fewer_sources_than_asked_for_are_reported():
    with pytest.warns(ob.IrregularWarning, match="fewer"):
        found = ob.estimate_sources(LINE, [1j * LINE.steering(0.3)], 2)
    assert np.abs(found - 0.3).min() < 1e-3
    with pytest.warns(ob.IrregularWarning, match="all-zero"):
        ob.estimate_sources(LINE, np.zeros((20, 12), complex), 2)


def test_an_ambiguous_model_gives_the_twins_nearest_the_truth():
    scene = ob.Scene.from_snr(ob.ULA(10, 1.0), [0.7, -0.1], 12, 5)
    with pytest.warns(ob.IrregularWarning, match="grating lobes"):
        bound = ob.mcrb(scene)
    assert not bound.regular.any()
    assert np.abs(bound.bias).max() < 0.02


GOOD = np.ones((2, 5))
MISTAKES = [
    (lambda: ob.Scene(LINE, [0, 1], GOOD.T), "transposed"),
    (lambda: ob.Scene(LINE, [0, 1], [1, 1]), r"beta\[:, None\]"),
    (lambda: ob.Scene(LINE, [0, 1], np.ones((2, 0))), "at least one"),
    (lambda: ob.Scene(LINE, [], np.ones((0, 3))), "at least one"),
    (lambda: ob.Scene(LINE, [0, 1], [[1, 1], [0, 0]]), "source 1, and a silent"),
    (lambda: ob.Scene(LINE, np.zeros((3, 2)), np.ones((4, 2, 5))), "do not broadcast"),
    (lambda: ob.Scene(LINE, [0, 30], GOOD), "deg2rad"),
    (lambda: ob.Scene(LINE, [0, 1], 1e30 * GOOD), "past the limit"),
    (lambda: ob.Scene(ob.ULA(2), [0, 1], GOOD), "2 sources are too many.*at most 1"),
    (lambda: ob.Scene.from_snr(ob.ULA(4), [0, 0.5, 1], 0), "at most 2"),
    (lambda: ob.Scene.from_snr(LINE, np.linspace(0, 1, 9), 0, 99), "limit of 8"),
    (lambda: ob.Scene.from_snr(LINE, [0], [0, 10, 20]), "for a sweep"),
    (lambda: ob.Scene.from_snr(LINE, [0], 0, 0), "snapshots=0"),
    (lambda: ob.Scene.from_snr(LINE, [0], 0, 10**9), "above the limit"),
    (lambda: ob.Scene.from_snr(LINE, [0], 0, amplitudes="normal"), "'gaussian'"),
    (lambda: ob.Scene.from_snr(ob.Tone.uniform(10**6, 1, (0, 1)), [0.1, 0.2], 0), "several"),
    (lambda: ob.estimate_sources(LINE, np.ones((12, 40))), "transposed"),
    (lambda: ob.estimate_sources(LINE, np.ones(12)), r"samples\[None\]"),
    (lambda: ob.estimate_sources(LINE, np.ones((40, 12)), 12), "too many"),
    (lambda: ob.estimate_sources(LINE, np.ones((40, 12)), 0), "count=0"),
    (lambda: ob.estimate_sources(LINE, np.ones((40, 12)), 2.0), "not an integer"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_mistake(mistake, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mistake()


def test_a_bound_whose_amplitudes_would_not_fit_in_memory_is_refused():
    scene = ob.Scene(ob.ULA(16), np.zeros((10**5, 1)), np.ones((1, 10**5)))
    with pytest.raises(ValueError, match=r"pseudo-true amplitudes.*split the sweep"):
        ob.mcrb(scene)
