"""Properties that hold for every scenario."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import onebit as ob

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

# Any correlation serves these tests, whatever the times.
pytestmark = pytest.mark.filterwarnings("ignore:times are not evenly spaced")


def steps(low, high):
    """Multiples of 0.001: they hit the special values, and stay clear of subnormal ones."""
    return st.integers(round(1000 * low), round(1000 * high)).map(lambda k: k / 1000)


@st.composite
def scenarios(draw, real_noise=False):
    n = draw(st.integers(3, 20))
    gaps = draw(st.lists(steps(0.2, 0.5), min_size=n, max_size=n))
    x = np.cumsum(gaps) - draw(steps(0, 5))
    model = draw(st.sampled_from([ob.ULA(n), ob.LinearArray(x), ob.Tone(x / 1e3, (-900, 900))]))
    centre = st.just(0.0) if real_noise else steps(-0.5, 0.5)
    noise = draw(
        st.builds(ob.White, st.lists(steps(0.3, 3), min_size=n, max_size=n))
        | st.builds(ob.BandLimited, steps(1, 6), steps(0.3, 3), centre)
    )
    quantizer = draw(
        st.sampled_from([ob.OneBit(), ob.Quantizer([-1, 0, 1], [-3, -1, 1, 3]), ob.Unquantized()])
    )
    phi = draw(steps(-0.7, 0.7)) * model.interval[1]
    snr_db, phase = draw(steps(-60, 30)), draw(steps(0, 6.28))
    return ob.Scenario.from_snr(model, phi, snr_db, phase, noise=noise, quantizer=quantizer)


def assert_same(first, second, sign=1):
    a, b = ob.mcrb(first), ob.mcrb(second)
    assume(a.regular)
    width = np.ptp(first.model.interval)
    # A signal outside the noise's band has a variance that is a difference of larger terms.
    white = ob.mcrb(replace(first, noise=ob.White(first.noise.variances(first.model.n))))
    assert_allclose(b.variance, a.variance, rtol=1e-7, atol=1e-12 * white.variance)
    assert_allclose(sign * b.bias, a.bias, rtol=0, atol=1e-10 * width)
    if first.noise.independent:
        assert_allclose(ob.crb(second), ob.crb(first), rtol=1e-7)


@seeded
@given(scenarios())
def test_period_of_90_degrees_in_phase(scenario):
    assert_same(scenario, replace(scenario, beta=1j * scenario.beta))


@seeded
@given(scenarios(real_noise=True))
def test_mirror_symmetry(scenario):
    assert_same(scenario, replace(scenario, phi=-scenario.phi, beta=scenario.beta.conj()), sign=-1)


@seeded
@given(scenarios(), steps(-30, 30))
def test_scaling_signal_and_noise_together(scenario, exponent):
    gain, quantizer = 10**exponent, scenario.quantizer
    if quantizer.steps > 1:
        quantizer = ob.Quantizer(gain * quantizer.thresholds, quantizer.levels)
    noise = ob.Covariance(gain**2 * scenario.noise.matrix(scenario.model.n))
    scaled = replace(scenario, beta=gain * scenario.beta, noise=noise, quantizer=quantizer)
    assert_same(scenario, scaled)


@seeded
@given(scenarios())
def test_covariance_equals_the_structured_noise_it_spells_out(scenario):
    noise, k = scenario.noise, np.arange(scenario.model.n)
    if isinstance(noise, ob.White):
        matrix = np.diag(noise.variance)
    else:
        lag = k[:, None] - k
        turn = np.exp(2j * np.pi * noise.centre * lag)
        matrix = noise.variance * np.sinc(lag / noise.oversampling) * turn
    spelt = replace(scenario, noise=ob.Covariance(matrix))
    assert_allclose(ob.moments(spelt).second, ob.moments(scenario).second, rtol=1e-12, atol=1e-12)
    a, b = ob.mcrb(scenario), ob.mcrb(spelt)
    white = ob.mcrb(replace(scenario, noise=ob.White(np.diag(matrix).real)))
    assume(a.regular)
    assert_allclose(b.mse, a.mse, rtol=1e-7, atol=1e-12 * white.variance)


@seeded
@given(scenarios(), st.lists(steps(-1, 1), min_size=1, max_size=3))
def test_a_sweep_equals_its_points(scenario, fractions):
    phi, beta = scenario.phi * np.c_[fractions], scenario.beta * np.array([1, 0.3 + 0.4j])
    sweep = replace(scenario, phi=phi, beta=beta)
    bound, z, run = (
        ob.mcrb(sweep),
        ob.simulate(sweep, 3),
        ob.monte_carlo(sweep, 3, share_ties=False),
    )
    width = np.ptp(scenario.model.interval)
    for i, k in np.ndindex(sweep.shape):
        point = replace(scenario, phi=phi[i, 0], beta=beta[k])
        assert_allclose(bound.rmse[i, k], ob.mcrb(point).rmse, rtol=1e-6, atol=1e-11 * width)
        assert_array_equal(z[i, k], ob.simulate(point, 3))
        assert_allclose(
            run.rmse[i, k], ob.monte_carlo(point, 3, share_ties=False).rmse, atol=1e-9 * width
        )
