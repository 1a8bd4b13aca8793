"""The peak search, against brute force and on cases built to defeat a grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import onebit as ob
from onebit._search import correlators

MODELS = {
    "pair": ob.ULA(2),
    "ula": ob.ULA(16),
    "close-spaced": ob.ULA(7, 0.11),
    "sparse": ob.LinearArray([0, 0.5, 2, 3, 4.5, 6.5]),
    "irregular": ob.LinearArray([3.0, 3.41, 4.77, 5.2, 9.03]),
    "narrow band": ob.Tone.uniform(37, 1e4, (990, 1010)),
    "fft": ob.Tone.uniform(200, 1e3, (-123.4, 321)),
    "fft, full period": ob.Tone(5 + np.arange(128) / 1e3, (0, 1e3)),
    "fft with gaps": ob.Tone(np.delete(np.arange(150), [3, 50, 51, 99])[::-1] / 1e3, (10, 400)),
    "jittered": ob.Tone(np.sort(np.random.default_rng(0).uniform(0, 1, 120)), (0, 90)),
}


def power(model, z, phi):
    return np.abs((model.steering(phi).conj() * z).sum(axis=-1)) ** 2


def stationary_point(model, z, guess, reach):
    """The nearby zero of the power's derivative in u, found by bisection."""
    x = model.coordinates - model.coordinates.mean()

    def slope(u):
        terms = z * np.exp(-2j * np.pi * x * u)
        return (terms.sum().conj() * (-1j * x * terms).sum()).real

    return brentq(slope, guess - reach, guess + reach, xtol=1e-15)


@pytest.mark.parametrize("signs", [False, True], ids=["gaussian", "signs"])
@pytest.mark.parametrize("name", MODELS)
def test_no_point_of_a_fine_grid_is_higher(name, signs):
    model = MODELS[name]
    z = np.random.default_rng(1).standard_normal((600, 2 * model.n)).view(complex)
    z = ob.OneBit()(z) if signs else z
    grid = model.steering(np.linspace(*model.interval, 20001))
    brute = (np.abs(z @ grid.conj().T) ** 2).max(axis=1)
    assert (power(model, z, ob.estimate(model, z)) >= brute * (1 - 1e-10)).all()


@pytest.mark.parametrize("name", MODELS)
def test_a_clean_signal_leaves_no_grid_error(name):
    model = MODELS[name]
    low, high = model.interval
    phi = low + (high - low) * np.linspace(0.05, 0.95, 401)
    found = ob.estimate(model, (2 - 1j) * model.steering(phi))
    assert_allclose(found, phi, rtol=0, atol=1e-11 * (high - low))


@pytest.mark.parametrize("n", [16, 300])
@pytest.mark.parametrize("lead", [1e-3, 1e-6, 1e-10])
def test_the_higher_of_two_nearly_equal_lobes_wins(n, lead):
    model = ob.Tone.uniform(n, 1.0, (0, 1))
    for first, second in np.random.default_rng(2).uniform([0.1, 0.6], [0.4, 0.9], (40, 2)):
        a, b = model.steering([first, second])  # by symmetry, a + b has two equal peaks
        for z, winner in (((1 + lead) * a + b, first), (a + (1 + lead) * b, second)):
            found = ob.estimate(model, z)
            assert abs(found - winner) < 0.5 / n
            assert found == pytest.approx(stationary_point(model, z, found, 0.1 / n), abs=1e-13)


def test_two_peaks_inside_one_grid_cell_are_told_apart():
    model = ob.Tone([-2, -1, 0, 1, 2], (-0.2, 0.23))
    # c(u) = 3 + 2 cos w - b cos 2w is flat-topped at b = 1/2, and splits in two beyond it.
    b = 0.501
    split = np.arccos(1 / (2 * b)) / (2 * np.pi)
    for tilt in (1e-7, -1e-7):
        z = np.array([-b / 2, 1 - 1j * tilt, 3, 1 + 1j * tilt, -b / 2])
        assert ob.estimate(model, z) == pytest.approx(np.sign(tilt) * split, rel=0.01)


def test_a_maximum_outside_the_band_gives_its_edge():
    model = ob.Tone.uniform(20, 1e3, (100, 200))
    z = np.exp(2j * np.pi * np.outer([95, 205], model.times))
    assert ob.estimate(model, z).tolist() == [100, 200]


def test_equal_peaks_give_the_one_nearest_the_middle_and_then_the_lower():
    model = ob.ULA(16)
    a = model.steering
    assert ob.estimate(model, 1j * (a(0.8) + a(-0.8))) == pytest.approx(-0.8, abs=0.02)
    assert ob.estimate(model, a(0.8) + a(-0.3)) == pytest.approx(-0.3, abs=0.02)


@pytest.mark.parametrize("n", [8, 4096])
def test_flat_and_nearly_flat_spectra(n):
    model = ob.Tone.uniform(n, 1.0, (0, 0.9))
    impulse = 1j * np.eye(1, n, n // 3)[0]
    assert ob.estimate(model, impulse) == pytest.approx(0.45, abs=0.3 / n)
    faint = 1e-4j * model.steering(0.7) / model.steering(0.7)[n // 3] / n
    assert ob.estimate(model, impulse + faint) == pytest.approx(0.7, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_the_scale_of_the_samples_does_not_matter(scale):
    model = ob.ULA(16)
    assert ob.estimate(model, scale * model.steering(0.3)) == pytest.approx(0.3, abs=1e-13)


def test_a_million_samples():
    model = ob.Tone.uniform(10**6, 1e6, (0, 5e5))
    assert ob.estimate(model, model.steering(123456.789)) == pytest.approx(123456.789, abs=1e-8)


def test_shapes_and_types_of_samples():
    model = ob.ULA(4)
    with pytest.warns(UserWarning, match="samples are real"):
        assert ob.estimate(model, np.ones((2, 3, 4), np.int8)).shape == (2, 3)
    assert ob.estimate(model, np.ones((0, 4))).shape == (0,)
    assert isinstance(ob.estimate(model, [1j, 1, 1, 1]), float)
    with pytest.warns(ob.IrregularWarning, match="all-zero"):
        ob.estimate(model, np.zeros(4))


STEADY = np.arange(50_000) / 48e3
CLOCKS = {
    "summed": np.cumsum(np.full(STEADY.size, 1 / 48e3)),
    "single precision": STEADY.astype(np.float32),
    "nanoseconds": STEADY.round(9),
    "unix": STEADY + 1.7e9,
    "random": np.random.default_rng(3).uniform(0, 1, STEADY.size),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_long_records_with_imperfect_clocks(clock):
    model = ob.Tone(CLOCKS[clock], (-24e3, 24e3))
    a, b = model.steering([12345.6, -7000.1])
    assert not model.ambiguous
    assert ob.estimate(model, a) == pytest.approx(12345.6, abs=1e-8)
    z = np.array([(1 + 1e-9) * a + b, a + (1 + 1e-9) * b])
    assert ob.estimate(model, z) == pytest.approx([12345.6, -7000.1], abs=0.1)


@pytest.mark.parametrize("jitter", [0, 0.01, 0.5])
def test_fourier_grid_agrees_with_the_table(monkeypatch, jitter):
    rng = np.random.default_rng(4)
    model = ob.Tone(np.arange(60) + jitter * rng.uniform(-1, 1, 60), (-0.3, 0.55))
    noise = rng.standard_normal((300, 120)).view(complex)
    for z in (noise, np.eye(1, 60, 7) + 1e-3 * noise):  # the second keeps every cell
        expected = ob.estimate(model, z)
        with monkeypatch.context() as patch:
            patch.setattr(correlators, "_TABLE", 0)
            assert_allclose(ob.estimate(model, z), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("jitter", [0, 3e-4])
def test_the_ambiguity_function_of_a_long_record_at_many_values(jitter):
    rng = np.random.default_rng(0)
    model = ob.Tone(2 + np.arange(1500) / 1e3 + jitter * rng.random(1500), (-200, 750))
    at = np.r_[-200, rng.uniform(-200, 750, 6000), 750]
    expected = model.steering(at[::20]).conj() @ model.steering(123.4)
    assert np.abs(ob.af(model, 123.4, at)[::20] - expected).max() < 1e-11
