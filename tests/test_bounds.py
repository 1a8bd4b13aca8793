"""The bounds against independent routes, at the extremes, and where the theory fails."""

import dataclasses
import subprocess
import sys
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit as ob

TWO_BITS = ob.Quantizer([-1.2, 0.1, 1.0], [-3, -1, 1.5, 3])


def sandwich(scenario):
    """Equation (23) from the dense covariance and the Jacobian of the assumed signal."""
    model, bound, moments = scenario.model, ob.mcrb(scenario), ob.moments(scenario)
    a, beta = model.steering(bound.pseudo_true), bound.pseudo_beta
    rate = 2j * np.pi * model.coordinates
    a1, a2 = rate * a, rate**2 * a  # for a tone
    jacobian, residual = np.array([beta * a1, a, 1j * a]), moments.mean - beta * a
    zero = np.zeros_like(a)
    second = np.array([[beta * a2, a1, 1j * a1], [a1, zero, zero], [1j * a1, zero, zero]])
    inverse = np.linalg.inv((second @ residual.conj() - jacobian.conj() @ jacobian.T).real)
    stacked = np.hstack([jacobian.real, jacobian.imag])
    return inverse @ stacked @ moments.covariance @ stacked.T @ inverse


@pytest.mark.parametrize("n", [24, 160], ids=["dense", "fft"])
@pytest.mark.parametrize("quantizer", [ob.OneBit(0.2 - 0.4j), TWO_BITS, ob.Unquantized()], ids=repr)
@pytest.mark.parametrize("noise", [ob.BandLimited(4), ob.BandLimited(2.5, 1.7, 0.11)], ids=repr)
@pytest.mark.parametrize("snr_db", [-60, 5, 25])
def test_full_matrix_against_the_dense_sandwich(n, quantizer, noise, snr_db):
    tone = ob.Tone(np.arange(n) - 3.3, (0, 0.25))
    if snr_db < 0 and quantizer is not TWO_BITS:
        quantizer = type(quantizer)()  # else the offset, not the tone, makes the highest peak
    elif snr_db < 0:
        quantizer = ob.Quantizer([-1, 0, 1], [-3, -1, 1, 3])
    scenario = ob.Scenario.from_snr(
        tone, 0.093, snr_db, 1.0, per_sample=True, noise=noise, quantizer=quantizer
    )
    bound, expected = ob.mcrb(scenario), sandwich(scenario)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(bound.matrix / scale, expected / scale, atol=1e-10)
    assert_allclose(bound.variance, bound.matrix[0, 0], rtol=1e-12)


@pytest.mark.parametrize("snr_db", [30, 40, 46])
@pytest.mark.parametrize("centre", [0, 0.125])
def test_long_record_route_in_saturation(snr_db, centre):
    tone = ob.Tone.uniform(201, 1e4, (0, 2500))  # no sample comes within 6° of an axis
    noise = ob.BandLimited(4, centre=centre)
    scenario = ob.Scenario.from_snr(tone, 1000, snr_db, np.pi / 3, per_sample=True, noise=noise)
    assert_allclose(ob.mcrb(scenario).variance, sandwich(scenario)[0, 0], rtol=1e-10)


def test_a_long_record_approaches_the_spectral_formula():
    n, u = 200_000, 4
    tone = ob.Tone.uniform(n, 1.0, (0, 0.25))
    fine = ob.Scenario(tone, 0.1, 100.0, ob.BandLimited(u), ob.Unquantized())
    white = 6 / ((2 * np.pi) ** 2 * 100.0**2 * (n**2 - 1))
    assert_allclose(ob.mcrb(fine).mse, u * white, rtol=1e-3)  # the noise density is U times higher


@pytest.mark.parametrize(
    ("h", "k", "r"),
    [
        (0.3, -1.1, 0.6),
        (2.0, 2.001, 0.999999),
        (1.0, -1.0, -1.0),
        (0.5, 0.7, 1.0),
        (12.0, 11.0, 0.9),
        (25.0, -25.0, -0.999),
        (1e-4, 0.0, 0.01),
    ],
)
def test_pair_covariance_against_conditioning(h, k, r):
    """Integrate the second sign's conditional mean over the first one's tail, in 40 digits."""
    with mpmath.workdps(40):
        h_, k_, r_ = map(mpmath.mpf, (h, k, r))
        if abs(r) == 1:
            both = mpmath.ncdf(-max(h_, r_ * k_))
            exact = 4 * r_ * (both - mpmath.ncdf(-h_) * mpmath.ncdf(-r_ * k_))
        else:
            width = mpmath.sqrt(1 - r_**2)

            def excess(x):
                gain = mpmath.ncdf((r_ * x - k_) / width) - mpmath.ncdf(-k_)
                return mpmath.exp((h_**2 - x**2) / 2) * gain

            knots = [h_ + mpmath.mpf(2) ** i for i in range(-14, 6)]
            exact = 4 * mpmath.npdf(h_) * mpmath.quad(excess, [h_, *knots])
        scale = 4 * mpmath.sqrt(mpmath.fprod(mpmath.ncdf(x) for x in (h_, -h_, k_, -k_)))
    one = np.ones(1)
    found = ob.OneBit().covariance(h * one, one, k * one, one, r * one)
    assert abs(found[0] - float(exact)) <= 1e-12 * float(scale)


@pytest.mark.parametrize(
    ("doa_deg", "phase_deg", "snr_db"),
    [(30, 20, 40), (30, 0, 40), (0, 10, 35), (7, 33, 48), (-30, 46.5, 33), (30, 1.5, 35)],
)
def test_crb_against_high_precision(doa_deg, phase_deg, snr_db):
    n = 8
    with mpmath.workdps(900):
        phi, fisher = mpmath.radians(doa_deg), mpmath.zeros(3)
        amplitude = mpmath.mpf(10) ** (mpmath.mpf(snr_db) / 20) / mpmath.sqrt(n)
        for i in range(n):
            rate = mpmath.pi * (i - mpmath.mpf(n - 1) / 2)
            s = amplitude * mpmath.expj(rate * mpmath.sin(phi) + mpmath.radians(phase_deg))
            for part in (mpmath.re, mpmath.im):
                row = mpmath.matrix([part(d * s) for d in (1j * rate * mpmath.cos(phi), 1, 1j)])
                q = part(s) * mpmath.sqrt(2)
                psi = mpmath.exp(-(q**2)) / (mpmath.pi * mpmath.ncdf(q) * mpmath.ncdf(-q))
                fisher += psi * row * row.T
        minor = fisher[1, 1] * fisher[2, 2] - fisher[1, 2] ** 2
        exact = float(minor / mpmath.det(fisher))
    scenario = ob.Scenario.from_snr(ob.ULA(n), np.deg2rad(doa_deg), snr_db, np.deg2rad(phase_deg))
    assert_allclose(ob.crb(scenario), exact, rtol=1e-8)


@pytest.mark.parametrize("quantizer", [ob.OneBit(), TWO_BITS, ob.Unquantized()], ids=repr)
@pytest.mark.parametrize("noise", [ob.White(), ob.BandLimited(3, centre=0.05)], ids=repr)
@pytest.mark.filterwarnings("ignore::onebit.IrregularWarning")
def test_no_floating_point_warning_at_any_snr(quantizer, noise):
    snrs_db = np.r_[-300, -100:120:5, 300][:, None]
    scenario = ob.Scenario.from_snr(
        ob.ULA(16), [0, 0.3], snrs_db, np.pi / 4, noise=noise, quantizer=quantizer
    )
    with np.errstate(all="raise"):
        assert (ob.mcrb(scenario).mse >= 0).all()
        assert np.isfinite(ob.moments(scenario).second).all()
        assert (abs(ob.maf(scenario, [0, 0.3])) <= 1 + 1e-12).all()
        assert (ob.crb(dataclasses.replace(scenario, noise=ob.White())) > 0).all()


def test_saturation_keeps_its_digits():
    bound = ob.mcrb(ob.Scenario.from_snr(ob.ULA(16), 0.0, [33, 36], np.pi / 4))
    assert (bound.bias == 0).all()
    assert_allclose(bound.mse, [1.8e-32, 1.4e-59], rtol=0.03)
    assert ob.crb(ob.Scenario.from_snr(ob.ULA(16), 0.0, 60, np.pi / 4)) == np.inf


@pytest.mark.parametrize(
    ("model", "phi"), [(ob.ULA(8, spacing=1.0), 0.6), (ob.Tone.uniform(10, 1e3, (0, 3e3)), 2300.0)]
)
def test_grating_lobes_and_aliases_are_reported_as_ambiguous(model, phi):
    scenario = ob.Scenario.from_snr(model, phi, [0, 5], quantizer=ob.Unquantized())
    with pytest.warns(ob.IrregularWarning, match="ambiguous.*grating lobes or aliases") as caught:
        bound = ob.mcrb(scenario)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert not bound.regular.any()
    assert_allclose(bound.pseudo_true, phi)
    assert_allclose(bound.variance, ob.crb(scenario))
    with pytest.warns(ob.IrregularWarning, match="ambiguous"):
        ob.estimate(model, model.steering(phi))
    with pytest.warns(ob.IrregularWarning, match="ambiguous"):
        ob.monte_carlo(scenario, 10)


def test_a_maximum_on_the_edge_has_no_variance():
    scenario = ob.Scenario.from_snr(ob.ULA(16), [-np.pi / 2, 0.2, np.pi / 2], 10)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bound = ob.mcrb(scenario)
        assert np.isnan(bound.matrix[0]).all()
    assert ["edge" in str(w.message) for w in caught] == [True]
    assert bound.regular.tolist() == [False, True, False]
    assert np.isnan(bound.variance).tolist() == [True, False, True]
    assert bound.bias[0] == bound.bias[2] == 0


def test_results_have_the_scenarios_shape():
    for phi, shape in ((0.1, ()), (np.zeros((2, 0)), (2, 0)), ([[0.1], [0.2]], (2, 1))):
        scenario = ob.Scenario(ob.ULA(5), phi, 3.0)
        bound = ob.mcrb(scenario)
        for value in (
            bound.rmse,
            bound.regular,
            ob.crb(scenario),
            ob.monte_carlo(scenario, 2).rmse,
        ):
            assert value.shape == shape
        assert bound.matrix.shape == (*shape, 3, 3)
        assert ob.moments(scenario).pseudo.shape == (*shape, 5, 5)
        assert ob.maf(scenario, [0, 0.1]).shape == (*shape, 2)
        assert ob.simulate(scenario, 2).shape == (*shape, 2, 5)


def test_a_scenario_is_frozen_and_keeps_its_own_copies():
    phi = np.array([0.1])
    scenario = ob.Scenario(ob.ULA(4), phi, 1.0)
    phi[0] = 0.5
    assert scenario.phi[0] == 0.1
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.phi = 0.2


def test_importing_loads_no_plotting_or_jupyter():
    code = "import sys, onebit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "IPython", "ipywidgets", "sigmf", "h5py", "dask"} & set(loaded)


@pytest.mark.parametrize(
    ("model", "phi"),
    [
        (ob.Tone(np.arange(500) / 1e3 + 86400, (0, 2000)), np.linspace(43.4, 1943.4, 20)),
        (ob.LinearArray((0.7 * np.arange(8)).astype(np.float32)), np.array([-0.8, 0.8])),
    ],
)
def test_rounded_coordinates_still_show_their_aliases(model, phi):
    with pytest.warns(ob.IrregularWarning, match="grating lobes or aliases"):
        bound = ob.mcrb(ob.Scenario.from_snr(model, phi, 15))
    assert not bound.regular.any()
    assert (abs(bound.bias) < model.lobe_width).all()


def test_a_distant_time_origin_changes_only_the_phase():
    times = np.arange(256) / 2**15  # exact after the shift too
    near, far = (
        ob.Scenario.from_snr(ob.Tone(t, (0, 16e3)), 12345.625, 30) for t in (times, times + 2**30)
    )
    far = dataclasses.replace(far, beta=far.beta * near.signal[0] / far.signal[0])
    assert_allclose(ob.crb(far), ob.crb(near), rtol=1e-9)
    assert_allclose(ob.mcrb(far).mse, ob.mcrb(near).mse, rtol=1e-9)


def test_angles_a_rounding_error_past_endfire_are_endfire():
    assert ob.Scenario(ob.ULA(4), np.float32(np.pi / 2), 1).phi == np.pi / 2


@pytest.mark.parametrize(("n", "bits"), [(12, 5), (140, 4)], ids=["dense", "fft"])
def test_fine_staircases_lean_on_the_series(n, bits):
    levels = (np.arange(2**bits) - 2 ** (bits - 1) + 0.5) * 8 / 2**bits
    quantizer = ob.Quantizer((levels[1:] + levels[:-1]) / 2, levels)
    tone, noise = ob.Tone.uniform(n, 1.0, (0, 0.25)), ob.BandLimited(5, centre=0.03)
    scenario = ob.Scenario.from_snr(
        tone, 0.09, 8, per_sample=True, noise=noise, quantizer=quantizer
    )
    assert_allclose(ob.mcrb(scenario).variance, sandwich(scenario)[0, 0], rtol=1e-10)


@pytest.mark.parametrize(("n", "snr_db"), [(16, 35), (33, 45), (5, 40)])
def test_crb_keeps_its_period_where_samples_share_a_phase(n, snr_db):
    phases = np.deg2rad(np.arange(0, 180, 1.5)).reshape(2, -1)
    before, after = ob.crb(ob.Scenario.from_snr(ob.ULA(n), np.deg2rad(-30), snr_db, phases))
    assert_allclose(after, before, rtol=1e-9)


def test_a_model_of_ones_own():
    class Cubic(ob.Model):
        def to_u(self, phi):
            return phi**3

        def from_u(self, u):
            return np.cbrt(u)

        def slope(self, phi):
            return 3 * phi**2

    x = np.arange(12) / 2
    own = ob.Scenario(Cubic("x", x, (0.2, 1)), 0.7, 3.0)
    tone = ob.Scenario(ob.Tone(x, (0.2**3, 1)), 0.7**3, 3.0)
    assert_allclose(ob.mcrb(own).pseudo_true ** 3, ob.mcrb(tone).pseudo_true)
    assert_allclose(ob.crb(own) * (3 * 0.7**2) ** 2, ob.crb(tone))


def test_a_converter_that_passes_nothing():
    dead = ob.Scenario.from_snr(ob.ULA(16), 0.2, 30, quantizer=ob.Quantizer([-50, 50], [-1, 0, 1]))
    run = ob.monte_carlo(dead, 10, share_ties=False)
    assert ob.predict_rmse(dead, share_ties=False).rmse == pytest.approx(run.rmse)
    with pytest.warns(ob.IrregularWarning):
        assert np.isnan(ob.mcrb(dead).rmse)


@pytest.mark.parametrize("kind", [ob.Tone, ob.RealTone])
def test_the_unquantized_crb_in_correlated_noise_is_the_textbook_formula(kind):
    times, beta = np.arange(12) / 1000, 2 - 1j
    root = np.random.default_rng(0).standard_normal((12, 24)).view(complex)
    r = root @ root.conj().T + np.diag(np.geomspace(0.1, 100, 12))
    a = np.exp(2j * np.pi * 130 * times) / np.sqrt(12)
    d = np.array([2j * np.pi * times * beta * a, a, 1j * a])
    if kind is ob.Tone:
        fisher = 2 * (d.conj() @ np.linalg.solve(r, d.T)).real
    else:
        fisher = 2 * d.real @ np.linalg.solve(r.real, d.real.T)
    scenario = ob.Scenario(kind(times, (0, 500)), 130, beta, ob.Covariance(r), ob.Unquantized())
    assert_allclose(ob.crb(scenario), np.linalg.inv(fisher)[0, 0], rtol=1e-10)
    assert ob.crb(scenario) < ob.mcrb(scenario).mse


def test_the_crb_says_where_it_hangs_on_a_singular_covariance():
    tone, noise = ob.Tone.uniform(64, 1000, (-100, 100)), ob.BandLimited(4)
    scenario = ob.Scenario(tone, 30, 5, noise, ob.Unquantized())
    with pytest.warns(UserWarning, match="free of noise"):
        assert 0 < ob.crb(scenario) < ob.mcrb(scenario).mse
