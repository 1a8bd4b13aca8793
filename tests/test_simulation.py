"""Simulated noise, and the statistics that `monte_carlo` reports."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import onebit as ob

SCENARIO = ob.Scenario.from_snr(ob.ULA(16), 0.2, [8, 20])


def test_sign_of_zero_is_plus_one():
    assert ob.OneBit()([complex(0.0, -0.0), -1e-320 + 0j]).tolist() == [1 + 1j, -1 + 1j]
    assert ob.OneBit(1 - 1j)(0.5 - 0.5j) == -1 + 1j


@pytest.mark.parametrize(
    "noise",
    [
        ob.White([0.5, 1, 2, 1, 0.7, 3]),
        ob.BandLimited(16, 2.0, 0.1),
        ob.Covariance(np.outer(1j ** np.arange(6), (-1j) ** np.arange(6))),
    ],
    ids=repr,
)
@pytest.mark.parametrize("quantizer", [ob.OneBit(0.3j), ob.Quantizer([-1, 0.5], [-2, 0, 1])])
def test_simulated_moments(noise, quantizer):
    scenario = ob.Scenario(ob.LinearArray([0, 0.5, 2, 3, 4.5, 6.5]), 0.4, 1 + 2j, noise, quantizer)
    z, exact = ob.simulate(scenario, 40_000, seed=3), ob.moments(scenario)
    products = (z, z[:, :, None] * z[:, None].conj(), z[:, :, None] * z[:, None])
    for draws, expected in zip(products, (exact.mean, exact.second, exact.pseudo), strict=True):
        error = draws.std(axis=0) / np.sqrt(len(z))
        assert (abs(draws.mean(axis=0) - expected) <= 4.5 * error + 1e-12).all()


@pytest.mark.parametrize("n", [513, 5000, 10**6])
@pytest.mark.parametrize(("u", "centre"), [(0.7, 0), (1.01, 0.3), (4, 0), (4, 0.125), (64, -0.49)])
def test_long_noise_has_the_stated_covariance(n, u, centre):
    noise = ob.BandLimited(u, 1.0, centre)
    length, bins, power = noise._spectrum(n)
    implied = np.fft.ifft(np.bincount(bins, power, length), norm="forward")[:n]
    assert abs(implied - noise.lags(n)).max() <= 2e-5


def test_long_noise_as_drawn():
    n, noise = 600, ob.BandLimited(4, 2.0, 0.1)
    scenario = ob.Scenario(ob.ULA(n), 0.0, 1e-9, noise, ob.Unquantized())
    v = ob.simulate(scenario, 400)
    for lag in (0, 1, 3, 6, 599):
        for other, expected in ((v.conj(), noise.matrix(n)[lag, 0]), (v, 0)):
            draws = (v[:, lag:] * other[:, : n - lag]).mean(axis=1)
            assert abs(draws.mean() - expected) <= 4.5 * draws.std() / np.sqrt(len(v))


def test_a_million_samples_in_linear_memory():
    tone = ob.Tone.uniform(10**6, 1e4, (0, 2500))
    scenario = ob.Scenario.from_snr(tone, 987.6, -20, per_sample=True, noise=ob.BandLimited(4))
    tracemalloc.start()
    error = ob.estimate(tone, ob.simulate(scenario, 1)) - 987.6
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(error) < 0.1 * tone.lobe_width
    assert peak < 400e6


def test_seeds():
    z = ob.simulate(SCENARIO, 5000, seed=1)
    assert_array_equal(z[:, :2500], ob.simulate(SCENARIO, 2500, seed=1))
    assert (z != ob.simulate(SCENARIO, 5000, seed=2)).any()
    assert len(np.unique(z[0], axis=0)) > 4900  # batches do not repeat each other


def test_monte_carlo_summarises_estimate_of_simulate():
    trials = 70_000  # more than one task
    found = ob.estimate(SCENARIO.model, ob.simulate(SCENARIO, trials, seed=4))
    error, inside = found - 0.2, abs(np.sin(found) - np.sin(0.2)) <= 2 / 16
    run = ob.monte_carlo(SCENARIO, trials, seed=4)
    assert_allclose(run.rmse**2, np.mean(error**2, axis=1))
    assert_allclose(run.bias, error.mean(axis=1))
    assert_allclose(run.outlier_rate, 1 - inside.mean(axis=1), atol=1e-15)
    assert_allclose(run.local_rmse**2, np.mean(error**2, axis=1, where=inside))
    assert run.outlier_rate[0] > 0.1


def test_the_interval_covers_the_truth_95_times_in_100():
    scenario = ob.Scenario.from_snr(ob.ULA(8), 0.2, 50, quantizer=ob.Unquantized())
    truth, runs = np.sqrt(ob.crb(scenario)), 400
    low, high = np.array([ob.monte_carlo(scenario, 400, s).rmse_interval for s in range(runs)]).T
    covered = np.mean((low < truth) & (truth < high))
    assert abs(covered - 0.95) < 4.5 * np.sqrt(0.95 * 0.05 / runs)


def test_degenerate_runs():
    assert ob.monte_carlo(ob.Scenario(ob.ULA(8), 0.2, 9), 1).rmse_interval == (0, np.inf)
    frozen = ob.monte_carlo(ob.Scenario.from_snr(ob.ULA(8), 0.0, 60, np.pi / 4), 50)
    assert (frozen.rmse, *frozen.rmse_interval) == (0, 0, 0)


def test_memory_does_not_grow_with_the_trials():
    tracemalloc.start()
    ob.monte_carlo(ob.Scenario.from_snr(ob.ULA(16), 0.2, 20), 500_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the samples alone would take 128 MB


def test_the_main_lobe_of_an_uneven_array_ends_at_the_first_minimum():
    model = ob.LinearArray([0, 0.4, 1.7, 2.1, 3.3])
    u = np.linspace(0, 1, 100_001)
    first = u[np.argmax(np.diff(abs(ob.af(model, 0.0, np.arcsin(u)))) > 0)]
    assert model.lobe_width == pytest.approx(first, abs=2e-5)
