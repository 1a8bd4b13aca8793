"""Planar arrays, delays, real tones and manifolds: their formulas, their searches, their faults."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from exhaustive import best_single, explained
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

import onebit as ob

RNG = np.random.default_rng(0)
CODE = np.array([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1, 1, 1])
SCATTERED = RNG.uniform(-1, 1, (6, 2)) + np.array([3, -2])
UNEVEN = np.sort(RNG.uniform(0, 0.02, 20))
GAINS = 1 + 0.3 * RNG.standard_normal(12).view(complex)
LINE = ob.ULA(6, 0.45)
BEARINGS = np.deg2rad(np.arange(0, 360, 4))
CIRCLE = ob.UCA(5, 0.4)
TWO_BITS = ob.Quantizer([-1, 0, 1], [-3, -1, 1, 3])


def patterned(phi):
    """Elements that each point their own way."""
    return GAINS * LINE.steering(phi) * (1.5 + np.cos(phi[..., None] - np.arange(6)))


MODELS = {
    "circle": CIRCLE,
    "scattered": ob.PlanarArray(SCATTERED, elevation=0.4),
    "delay": ob.Delay(CODE, 1e3),
    "long delay": ob.Delay(RNG.standard_normal(200).view(complex), 1e3),
    "real": ob.RealTone.uniform(16, 1e3, (0, 500)),
    "long real": ob.RealTone(np.arange(101) / 1e3, (500, 1000)),
    "late real": ob.RealTone(0.25 + np.arange(24) / 1e3, (0, 500)),
    "uneven real": ob.RealTone(UNEVEN, (0, 700)),
    "jittered real": ob.RealTone(np.arange(16) / 1e3 + RNG.normal(0, 2e-5, 16), (0, 499)),
    "function": ob.Manifold(patterned, (-1.2, 1.3)),
    "table": ob.Manifold.from_table(BEARINGS, GAINS[:5] * CIRCLE.steering(BEARINGS), True),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def inside(model, share):
    low, high = model.interval
    return low + (high - low) * np.asarray(share)


def test_the_planar_formula():
    phi, (x, y) = np.array([[-2.0], [0.3]]), SCATTERED.T
    expected = np.exp(2j * np.pi * np.cos(0.4) * (x * np.sin(phi) + y * np.cos(phi))) / np.sqrt(6)
    assert_allclose(MODELS["scattered"].steering(phi[:, 0]), expected, atol=1e-14)


@pytest.mark.parametrize("n", [12, 13])
def test_the_delay_formula(n):
    waveform, delay = CODE[:n] + 0.3j * CODE[::-1][:n], 2.34e-3
    shifted = np.fft.ifft(
        np.fft.fft(waveform) * np.exp(-2j * np.pi * np.fft.fftfreq(n, 1e-3) * delay)
    )
    model, norm = ob.Delay(waveform, 1e3), np.linalg.norm(waveform)
    assert_allclose(model.steering(delay), shifted / norm, atol=1e-14)
    assert_allclose(model.steering(3e-3), np.roll(waveform, 3) / norm, atol=1e-14)


def test_the_real_tones_signal_and_noise():
    model, noise = MODELS["real"], ob.BandLimited(3, variance=2, centre=0.2)
    scenario = ob.Scenario(model, 123, 2 + 1j, noise, ob.Unquantized())
    x = ob.simulate(scenario, 40_000)
    wave = np.sqrt(2) * ((2 + 1j) * np.exp(2j * np.pi * 123 * model.times) / 4).real
    assert x.dtype == float
    assert_allclose(scenario.signal, wave, atol=1e-14)
    assert_allclose(np.cov(x.T), noise.matrix(16).real, atol=4.5 * 2 * np.sqrt(2 / len(x)))


@each_model
def test_derivatives_against_finite_differences(model):
    u, h = inside(model, [0.03, 0.4, 0.77]), 1e-4 * model.lobe_width
    here, up, down = (model.steering_derivatives(u + s, 2) for s in (0, h, -h))
    for order in (1, 2):
        slope = (up[order - 1] - down[order - 1]) / (2 * h)
        assert_allclose(here[order], slope, atol=1e-6 * np.abs(slope).max())
    cycles, turning = model.common_phase(u)
    assert_allclose(here[0] * np.exp(2j * np.pi * cycles)[:, None], model.steering(u), atol=1e-12)
    change = (model.common_phase(u + h)[0] - model.common_phase(u - h)[0]) / (2 * h)
    assert_allclose(turning, change, rtol=1e-6, atol=1e-9)


@each_model
@pytest.mark.filterwarnings("ignore::onebit.IrregularWarning")
def test_the_search_against_exhaustive_search(model):
    phi, snr_db = inside(model, [0.004, 0.03, 0.4, 0.99]), [[-30], [12]]
    for quantizer in (ob.OneBit(), ob.Unquantized()):
        z = ob.simulate(ob.Scenario.from_snr(model, phi, snr_db, quantizer=quantizer), 5)
        z = z.reshape(-1, model.n)
        for row, found in zip(z, ob.estimate(model, z), strict=True):
            # At 0 Hz and half the rate the fit is a limit, so it is taken just inside.
            off = model.singular_at(np.array(found)) * np.sign(inside(model, 0.5) - found)
            power = explained(model, row[None], np.array([found + 1e-4 * off * model.lobe_width]))
            assert power >= best_single(model, row, 12 * model.n + 200) * (1 - 1e-7)


@each_model
def test_noiseless_samples_give_the_true_value(model):
    scenario = ob.Scenario(model, inside(model, np.linspace(0.002, 0.998, 61)), 1 + 2j)
    error = ob.estimate(model, scenario.signal) - scenario.phi
    assert np.abs(error).max() < 1e-6 * model.lobe_width


@each_model
def test_without_a_quantizer_both_bounds_are_the_classical_one(model):
    phi, beta, h = inside(model, 0.37), 3 - 1j, 1e-5 * model.lobe_width
    slope = (model.steering(phi + h) - model.steering(phi - h)) / (2 * h)
    jacobian = np.array([beta * slope, model.steering(phi), 1j * model.steering(phi)])
    if model.is_real:
        fisher = 2 * jacobian.real @ jacobian.real.T
    else:
        fisher = 2 * (jacobian.conj() @ jacobian.T).real
    scenario, expected = (
        ob.Scenario(model, phi, beta, quantizer=ob.Unquantized()),
        np.linalg.inv(fisher),
    )
    assert_allclose(ob.crb(scenario), expected[0, 0], rtol=1e-6)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(ob.mcrb(scenario).matrix / scale, expected / scale, atol=1e-6)


@each_model
@pytest.mark.parametrize("quantizer", [ob.OneBit(0.3), TWO_BITS], ids=["offset", "two bits"])
def test_moments_against_simulation_in_coloured_noise(model, quantizer):
    noise = ob.BandLimited(2, centre=0.1)
    if model.n > 20 or model.sample_times is not None:
        noise = ob.Covariance(noise.matrix(model.n))
    scenario = ob.Scenario.from_snr(
        model, inside(model, 0.3), 8, 0.5, noise=noise, quantizer=quantizer
    )
    z, found = ob.simulate(scenario, 20_000), ob.moments(scenario)
    reach = 5.5 * np.abs(z).max() / np.sqrt(len(z))
    assert_allclose(z.mean(axis=0), found.mean, atol=reach)
    assert_allclose(z.T @ z.conj() / len(z), found.second, atol=reach * np.abs(z).max())


@each_model
@pytest.mark.parametrize("oversampling", [1, 2])
def test_the_bound_against_simulation(model, oversampling):
    # Many fine steps and a strong signal: the estimator is then linear, even on five sensors.
    thresholds = np.arange(-12, 13) * 1.5
    quantizer = ob.Quantizer(thresholds, np.append(thresholds - 0.75, thresholds[-1] + 0.75))
    noise = ob.Covariance(ob.BandLimited(oversampling, centre=0.2).matrix(model.n))
    scenario = ob.Scenario.from_snr(model, inside(model, 0.3), 30, noise=noise, quantizer=quantizer)
    run = ob.monte_carlo(scenario, 3000)
    assert run.outlier_rate == 0
    assert run.rmse == pytest.approx(ob.mcrb(scenario).rmse, rel=4.5 / np.sqrt(2 * 3000))


@each_model
def test_the_ambiguity_functions(model):
    phi, at = inside(model, 0.3), inside(model, np.linspace(0, 1, 700))
    assert_allclose(
        ob.af(model, phi, at), model.steering(at).conj() @ model.steering(phi), atol=1e-11
    )
    scenario = ob.Scenario.from_snr(model, phi, 25, 0.4)
    mean, top = ob.moments(scenario).mean[None], ob.mcrb(scenario).pseudo_true
    expected = explained(model, mean, at[1:-1, None]) / explained(model, mean, np.array([top]))
    found = np.abs(ob.maf(scenario, at)) ** 2
    assert_allclose(found[1:-1], expected, atol=1e-9)
    assert np.isfinite(found).all()


@each_model
@pytest.mark.filterwarnings("ignore::onebit.IrregularWarning")
def test_the_aware_estimate_is_as_likely_as_any_on_a_dense_grid(model):
    z = ob.simulate(ob.Scenario.from_snr(model, inside(model, [0.02, 0.6]), 12, 0.4), 3)
    z, cap = z.reshape(-1, model.n), np.sqrt(model.n * 10)
    grid = inside(model, np.linspace(0, 1, 3 * model.n + 90))
    betas = np.outer(
        cap * np.array([0.1, 0.2, 0.4, 0.7, 1]), np.exp(2j * np.pi * np.arange(16) / 16)
    )

    def likelihood(row, phi, beta):
        signal = np.multiply.outer(beta, model.steering(phi))
        margin = (
            np.sqrt(2) * (signal.real if model.is_real else signal.view(float)) * row.view(float)
        )
        return special.log_ndtr(margin).sum(axis=-1)

    for row, found in zip(z, ob.estimate_aware(model, z, max_snr_per_sample_db=10), strict=True):
        start = betas.flat[likelihood(row, found, betas).argmax()]
        best = optimize.minimize(
            lambda x, row=row, found=found: -likelihood(row, found, x[0] * np.exp(1j * x[1])),
            [abs(start), np.angle(start)],
            bounds=[(0, cap), (None, None)],
        )
        assert -best.fun >= likelihood(row, grid, betas).max() - 1e-6


@each_model
def test_a_model_survives_pickling(model):
    scenario = ob.Scenario.from_snr(model, inside(model, 0.3), 15)
    assert ob.mcrb(pickle.loads(pickle.dumps(scenario))).mse == ob.mcrb(scenario).mse


thousandths = st.integers(0, 1000).map(lambda k: k / 1000 + 1e-4)
BUILT_IN = [
    ob.ULA(7, 0.45),
    ob.Tone(UNEVEN, (-200, 600)),
    CIRCLE,
    MODELS["scattered"],
    MODELS["delay"],
]
SPELLED_OUT = [ob.Manifold(m.steering, m.interval, m.is_periodic) for m in BUILT_IN]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 4), thousandths, st.integers(-20, 25), thousandths, st.booleans())
def test_a_manifold_that_spells_out_a_model_agrees_with_it(which, share, snr_db, turn, coloured):
    model, twin = BUILT_IN[which], SPELLED_OUT[which]
    noise = ob.Covariance(ob.BandLimited(1 + coloured).matrix(model.n))
    scenario = ob.Scenario.from_snr(
        model, inside(model, 0.15 + 0.7 * share), snr_db, 6 * turn, noise=noise
    )
    other, tolerance = replace(scenario, model=twin), 1e-8 * np.ptp(model.interval)
    assert_allclose(
        ob.mcrb(other).matrix.diagonal(), ob.mcrb(scenario).matrix.diagonal(), rtol=1e-6
    )
    assert_allclose(ob.mcrb(other).bias, ob.mcrb(scenario).bias, atol=tolerance)
    if not coloured:
        assert_allclose(ob.crb(other), ob.crb(scenario), rtol=1e-6)
    fine, fine_twin = (replace(s, quantizer=ob.Unquantized()) for s in (scenario, other))
    run, run_twin = ob.monte_carlo(fine, 50, wrap=False), ob.monte_carlo(fine_twin, 50)
    assert_allclose(run_twin.rmse, run.rmse, rtol=1e-6)
    assert run_twin.outlier_rate == run.outlier_rate


@settings(max_examples=60, deadline=None, derandomize=True)
@given(thousandths, thousandths, st.integers(-20, 25))
def test_turning_a_planar_array_turns_the_answer(share, turn, snr_db):
    phi, angle = np.pi * (2 * share - 1), np.pi * (2 * turn - 1)
    cos, sin = np.cos(angle), np.sin(angle)
    turned = ob.PlanarArray(SCATTERED @ [[cos, -sin], [sin, cos]])
    before = ob.Scenario.from_snr(ob.PlanarArray(SCATTERED), phi, snr_db, 0.7)
    after = replace(before, model=turned, phi=np.angle(np.exp(1j * (phi + angle))))
    assert_allclose(ob.mcrb(after).variance, ob.mcrb(before).variance, rtol=1e-8)
    assert_allclose(ob.mcrb(after).bias, ob.mcrb(before).bias, atol=1e-8)
    assert_allclose(ob.crb(after), ob.crb(before), rtol=1e-8)
    z = ob.simulate(replace(before, quantizer=ob.Unquantized()), 20)  # signs can tie
    change = ob.estimate(turned, z) - ob.estimate(before.model, z)
    assert_allclose(np.exp(1j * change), np.exp(1j * angle), atol=1e-8)


@pytest.mark.parametrize("estimator", [ob.estimate, ob.estimate_aware])
def test_ties_on_a_circle_favour_no_bearing(estimator):
    signs = 2 * np.indices((2,) * 10).reshape(10, -1).T - 1.0
    z = np.ascontiguousarray(signs).view(complex)[:: 1 if estimator is ob.estimate else 7]
    z = z[(z != z[:, :1]).any(axis=1)]  # equal signs look the same from every side
    assert CIRCLE.peak_search(z).tied.sum() > 10
    turned = estimator(CIRCLE, np.roll(z, 2, axis=1)) - estimator(CIRCLE, z)
    assert_allclose(CIRCLE.shortest_way(turned - 4 * np.pi / 5), 0, atol=1e-4)


def test_ties_between_delays_favour_none():
    model, z = ob.Delay([1, 2, 1, 0, 0, 0, 0, 0, 0, 0], 1), np.zeros(10, complex)
    z[[0, 4]] = 1j
    found = ob.estimate(model, [np.roll(z, k) for k in range(10)])
    assert_allclose(model.shortest_way(found - found[0] - np.arange(10)), 0, atol=1e-8)


@pytest.mark.parametrize(
    "model", [ob.PlanarArray([(0, 0), (1, 0), (0, 1), (1, 1)]), ob.UCA(3, 0.4), ob.UCA(6, 0.6)]
)
def test_grating_lobes_in_a_plane_are_reported(model):
    with pytest.warns(ob.IrregularWarning, match="grating lobes") as caught:
        ob.estimate(model, model.steering(0.3))
    twins = np.array(re.findall(r"(-?[\d.]+)°", str(caught[0].message)), float)
    assert abs(twins[0] - twins[1]) > 1
    assert abs(np.vdot(*model.steering(np.deg2rad(twins)))) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("model", [ob.UCA(4, 0.5**1.5), ob.UCA(3, 0.33), ob.UCA(5, 3)])
def test_a_close_lattice_or_none_has_no_grating_lobes(model):
    assert not model.ambiguous


@pytest.mark.parametrize(
    ("parent", "arguments"),
    [(ob.UCA, (5, 0.4)), (ob.Delay, (CODE, 1)), (ob.Manifold, (patterned, (-1, 1)))],
)
def test_steering_of_ones_own_is_honoured_or_refused(parent, arguments):
    class Own(parent):
        def steering(self, phi):
            return np.roll(super().steering(phi), 1, axis=-1)

    class Same(parent):
        def steering(self, phi):
            return super().steering(phi)

    own, same = (ob.Scenario.from_snr(kind(*arguments), 0.5, 10) for kind in (Own, Same))
    assert abs(ob.af(own.model, 0.5, 0.5)) == pytest.approx(1)
    for function in (ob.mcrb, ob.crb, ob.predict_rmse):
        with pytest.raises(TypeError, match="overrides steering"):
            function(own)
    assert ob.mcrb(same).regular


def test_an_assumed_sector_may_lie_across_the_seam():
    across, plain = (
        ob.Scenario.from_snr(
            ob.UCA(6, 0.4),
            at + 0.3,
            20,
            assumed=ob.Manifold(ob.UCA(6, 0.41).steering, (at - 1, at + 1)),
        )
        for at in (np.pi, 0)
    )
    assert ob.mcrb(across).rmse == pytest.approx(ob.mcrb(plain).rmse, rel=1e-6)
    assert ob.mcrb(replace(across, beta=10)).bias == pytest.approx(ob.mcrb(plain).bias, rel=1e-6)


@pytest.mark.parametrize("unit", [1, np.pi / 180])
@pytest.mark.parametrize(
    "degrees",
    [np.arange(0, 360, 7), np.arange(0, 360, 2.2), np.arange(0, 357, 2), np.arange(0, 361, 3)],
)
def test_a_table_round_a_circle_has_the_circles_period(degrees, unit):
    table = CIRCLE.steering(np.deg2rad(degrees))
    model = ob.Manifold.from_table(degrees * unit, table, periodic=True)
    assert model.u_period == pytest.approx(360 * unit)


def test_a_table_with_another_period_keeps_it():
    delay, times = MODELS["delay"], np.arange(130) / 1e4
    assert ob.Manifold.from_table(times, delay.steering(times), True).u_period == pytest.approx(
        0.013
    )


def test_part_of_a_circle_is_not_periodic():
    with pytest.raises(ValueError, match="period cannot be told"):
        ob.Manifold.from_table(BEARINGS[:60], CIRCLE.steering(BEARINGS[:60]), periodic=True)


@pytest.mark.filterwarnings("ignore:phi goes once round")
@pytest.mark.parametrize("periodic", [False, True])
def test_a_stray_row_is_named(periodic):
    degrees = np.arange(360)
    table = CIRCLE.steering(np.deg2rad(degrees))
    table[100, 2] *= 1.04
    with pytest.warns(UserWarning, match=r"stray row or a hole near phi=(99|100)\."):
        ob.Manifold.from_table(degrees, table, periodic)


def test_a_hole_in_a_table_is_named():
    degrees = np.r_[0:100, 170:360]
    with pytest.warns(UserWarning, match=r"a hole near phi=1[0-6]\d"):
        ob.Manifold.from_table(degrees, ob.UCA(9, 1).steering(np.deg2rad(degrees)), True)


@pytest.mark.parametrize("name", ["real", "circle"])
def test_signs_stored_as_bits_are_reported(name):
    model = MODELS[name]
    z = ob.simulate(ob.Scenario.from_snr(model, 2, 5), 10)
    bits = (z > 0).astype(np.uint8) if model.is_real else (z + 1 + 1j) / 2
    with pytest.warns(UserWarning, match="0 or 1"):
        ob.estimate(model, bits)


def test_a_circle_has_no_edge():
    assert ob.estimate(CIRCLE, CIRCLE.steering(-np.pi)) == np.pi
    assert ob.estimate(MODELS["delay"], 1j * CODE) == 0
    for model in (CIRCLE, MODELS["delay"], MODELS["table"]):
        ends = inside(model, [0, 1e-7, 1 - 1e-7, 1])
        scenario = ob.Scenario.from_snr(model, ends, 30, quantizer=ob.Unquantized())
        bound, run = ob.mcrb(scenario), ob.monte_carlo(scenario, 2000)
        assert bound.regular.all()
        assert_allclose(run.rmse, bound.rmse, rtol=4.5 / np.sqrt(2 * 2000))


@pytest.mark.parametrize("angle", [0, 0.7])
@pytest.mark.parametrize("digits", [16, 5])
def test_sensors_in_a_line_are_reported(angle, digits):
    line = ob.ULA(8)
    model = ob.PlanarArray(np.outer(line.positions, [np.cos(angle), -np.sin(angle)]).round(digits))
    with pytest.warns(ob.IrregularWarning, match="lie in a line"):
        bound = ob.mcrb(ob.Scenario.from_snr(model, 0.3 + angle, 15))
    assert not bound.regular
    assert bound.mse == pytest.approx(ob.mcrb(ob.Scenario.from_snr(line, 0.3, 15)).mse, rel=1e-3)
    with pytest.warns(ob.IrregularWarning, match="mirror image"):
        ob.estimate(model, model.steering(0.3))


@pytest.mark.parametrize(
    ("model", "phi", "cause"),
    [
        (ob.RealTone.uniform(32, 1e3, (100, 700)), 400, "half the sample rate"),
        (ob.RealTone(UNEVEN, (-300, 700)), 200, "crosses 0 Hz"),
        (ob.Delay(np.tile(CODE, 2), 1e3), 4e-3, "waveform repeats"),
        (ob.Manifold(LINE.steering, (-3, 3)), 0.4, "share a steering vector"),
    ],
)
def test_other_mirror_images_are_reported(model, phi, cause):
    scenario = ob.Scenario.from_snr(model, phi, 15, 0.3)
    with pytest.warns(ob.IrregularWarning, match=cause):
        bound = ob.mcrb(scenario)
    assert not bound.regular
    assert abs(bound.bias) < model.lobe_width / 4
    with pytest.warns(ob.IrregularWarning, match=cause):
        ob.monte_carlo(scenario, 5)


@each_model
def test_the_other_models_are_not_ambiguous(model):
    assert not model.ambiguous


@pytest.mark.parametrize("n", [5, 16, 101, 5000])
@pytest.mark.parametrize("frequency", [0, 500])
def test_a_real_tone_at_zero_or_half_the_rate(n, frequency):
    model = ob.RealTone(np.arange(n) / 1e3, (0, 500))
    scenario = ob.Scenario.from_snr(model, frequency, 20, 0.4)
    assert ob.estimate(model, scenario.signal) == frequency
    assert ob.crb(scenario) == np.inf
    with pytest.warns(ob.IrregularWarning, match="edge"):
        bound = ob.mcrb(scenario)
    assert (bound.bias, bound.regular) == (0, False)
    assert np.isnan(bound.variance)
    assert abs(ob.maf(scenario, frequency)) == pytest.approx(1)
    assert np.isfinite(ob.monte_carlo(scenario, 20).rmse)


@pytest.mark.parametrize("jitter", [1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5])
def test_a_slight_jitter_makes_no_false_peak_at_half_the_rate(jitter):
    rng = np.random.default_rng(4)
    model = ob.RealTone(np.arange(64) / 1e3 + jitter * rng.standard_normal(64), (0, 500))
    scenario = ob.Scenario.from_snr(model, np.linspace(40, 460, 15), 20, 0.3)
    for z in (scenario.signal[:, None], ob.simulate(scenario, 4)):
        assert np.abs(ob.estimate(model, z) - scenario.phi[:, None]).max() < model.lobe_width / 2


@pytest.mark.parametrize("jitter", [0, 2e-4])
def test_a_real_tone_in_a_nearly_flat_spectrum(jitter):
    rng = np.random.default_rng(3)  # an impulse keeps every cell, and the FFTs then serve them
    model = ob.RealTone(np.arange(300) / 1e3 + jitter * rng.random(300), (10, 490))
    z = np.eye(300)[100] + 1e-3 * rng.standard_normal(300)
    power = explained(model, z[None], np.array([ob.estimate(model, z)]))
    assert power >= best_single(model, z, 4000) * (1 - 1e-9)


@pytest.mark.parametrize("kind", ["delay", "real"])
def test_a_million_samples(kind):
    if kind == "delay":
        model, phi = ob.Delay(np.random.default_rng(0).choice([-1, 1], 10**6), 1e6), 0.12345678
    else:
        model, phi = ob.RealTone.uniform(10**6, 1e6, (0, 5e5)), 123456.789
    assert ob.estimate(model, ob.Scenario(model, phi, 1j).signal) == pytest.approx(phi, rel=1e-12)


@pytest.mark.parametrize("repeated", [False, True])
def test_a_table_agrees_with_its_function_however_it_is_listed(repeated):
    rng = np.random.default_rng(1)
    phi = rng.permutation(np.append(BEARINGS, [2 * np.pi] * repeated))
    rows = CIRCLE.steering(phi) * rng.uniform(1, 9, (phi.size, 1))
    scenario = ob.Scenario.from_snr(CIRCLE, [0.01, 3.0], 12, 0.5)
    table = replace(scenario, model=ob.Manifold.from_table(phi, rows, periodic=True))
    assert_allclose(ob.mcrb(table).mse, ob.mcrb(scenario).mse, rtol=1e-6)


def test_a_noisy_table_is_reported():
    noise = np.random.default_rng(2).standard_normal((90, 10)).view(complex)
    with pytest.warns(UserWarning, match="too coarse or too noisy"):
        ob.Manifold.from_table(BEARINGS, CIRCLE.steering(BEARINGS) + 0.002 * noise, True)
    with pytest.raises(ValueError, match="too coarse or too noisy"):
        ob.Manifold.from_table(BEARINGS, CIRCLE.steering(BEARINGS) + 0.1 * noise, True)


def test_a_function_is_called_only_inside_its_interval():
    seen = []

    def response(phi):
        seen.extend([phi.min(), phi.max()])
        return LINE.steering(phi)

    ob.mcrb(ob.Scenario.from_snr(ob.Manifold(response, (-0.5, 0.7)), 0.2, 10))
    assert (min(seen), max(seen)) == (-0.5, 0.7)


def test_the_estimator_uses_the_assumed_model_and_the_crb_the_true_one():
    true, believed = ob.ULA(12, 0.47), ob.ULA(12)
    scenario = ob.Scenario.from_snr(true, 0.6, 30, quantizer=ob.Unquantized(), assumed=believed)
    target = np.arcsin(0.47 / 0.5 * np.sin(0.6))
    assert ob.mcrb(scenario).pseudo_true == pytest.approx(target, abs=1e-12)
    assert abs(ob.maf(scenario, target)) == pytest.approx(1)
    errors = ob.estimate(believed, ob.simulate(scenario, 200)) - 0.6
    assert ob.monte_carlo(scenario, 200).bias == pytest.approx(errors.mean(), rel=1e-12)
    assert ob.crb(scenario) == ob.crb(replace(scenario, assumed=None))


def times(factor):
    return lambda phi: LINE.steering(phi) * factor(phi)[..., None]


def first_gain(gain):
    return lambda phi: LINE.steering(phi) * (1 + np.eye(6)[0] * gain(phi)[..., None])


REAL, ENDS = MODELS["real"], (-1, 1)
MISTAKES = [
    (lambda: ob.LinearArray(SCATTERED), "use PlanarArray"),
    (lambda: ob.PlanarArray([0, 0.5, 1]), "use LinearArray"),
    (lambda: ob.PlanarArray(SCATTERED.T), "transposed"),
    (lambda: ob.PlanarArray(np.ones((4, 3))), "sensors in space"),
    (lambda: ob.PlanarArray(np.ones((4, 2))), "2 distinct"),
    (lambda: ob.PlanarArray(SCATTERED + 1e13), "lost their precision"),
    (lambda: ob.UCA(5, 0.4, elevation=20), r"deg2rad\(20\)"),
    (lambda: ob.UCA(5, 0.4, elevation=np.pi / 2), "overhead"),
    (lambda: ob.UCA(5, 0), "radius=0"),
    (lambda: ob.UCA(1, 1), "too few"),
    (lambda: ob.estimate(ob.UCA(100, 1e6), np.ones(100)), "above the limit"),
    (lambda: ob.Scenario(CIRCLE, 120, 1), r"deg2rad\(120\)"),
    (lambda: ob.Delay(np.zeros(8), 1), "all zeros"),
    (lambda: ob.Delay(np.exp(2j * np.pi * np.arange(8) / 4), 1), "single tone"),
    (lambda: ob.Delay(np.ones((2, 4)), 1), "one-dimensional"),
    (lambda: ob.Delay(CODE, -1), "rate=-1"),
    (lambda: ob.Scenario(MODELS["delay"], 5, 1), "divide by the rate"),
    (lambda: ob.RealTone([0, 1], (0, 0.5)), "at least 3"),
    (lambda: ob.estimate(REAL, REAL.steering(100)), "use Tone"),
    (lambda: ob.Scenario(REAL, 100, 1, quantizer=ob.OneBit(1j)), "offset is complex"),
    (lambda: ob.estimate_aware(REAL, np.ones(16), offset=1j), "offset is complex"),
    (lambda: ob.estimate_aware(ob.Tone(UNEVEN, (0, 500)), np.ones(20)), "RealTone"),
    (lambda: ob.Manifold(np.ones((20, 3)), ENDS), "from_table"),
    (lambda: ob.Manifold(LINE.steering, (1, -1)), "reversed"),
    (lambda: ob.Manifold(LINE.steering, ENDS, periodic="no"), "True or False"),
    (lambda: ob.Manifold(LINE.steering, ENDS, periodic=True), "differs at"),
    (lambda: ob.Manifold(lambda phi: np.exp(1j * phi * np.arange(3)), ENDS), r"\[..., None\]"),
    (lambda: ob.Manifold(lambda phi: LINE.steering(phi).T, ENDS), "returned shape"),
    (lambda: ob.Manifold(lambda phi: None, ENDS), "must return numbers"),
    (lambda: ob.Manifold(times(np.sqrt), ENDS), "not finite at -1"),
    (lambda: ob.Manifold(times(lambda phi: phi - 0.123), ENDS), "zero near 0.123"),
    (lambda: ob.Manifold(times(lambda phi: (phi - 0.123) ** 2), ENDS), "zero near 0.12"),
    (lambda: ob.Manifold(times(np.cos), LINE.interval), "zero near -1.57"),
    (lambda: ob.Manifold(first_gain(lambda phi: np.abs(phi - 0.3)), ENDS), "rough near 0.(3|29)"),
    (lambda: ob.Manifold(first_gain(lambda phi: phi > 0.3), ENDS), "rough near 0.(3|29)"),
    (lambda: ob.Manifold(lambda phi: np.exp(1j * phi)[..., None] * GAINS, ENDS), "nothing to"),
    (lambda: MODELS["function"].steering(2.0), "outside"),
    (lambda: ob.Manifold.from_table(BEARINGS, CIRCLE.steering(BEARINGS).T), "transposed"),
    (lambda: ob.Manifold.from_table(BEARINGS[:9], CIRCLE.steering(BEARINGS[:9])), "at least 16"),
    (lambda: ob.Manifold.from_table(BEARINGS // 1, CIRCLE.steering(BEARINGS)), "twice"),
    (lambda: ob.Manifold.from_table(BEARINGS, times(np.sin)(BEARINGS)), "zero at phi=0"),
    (lambda: ob.Scenario(LINE, 0, 1, assumed=CIRCLE), "5 complex samples"),
    (lambda: ob.Scenario(REAL, 9, 1, assumed=ob.Tone(REAL.times, REAL.band)), "16 real"),
    (lambda: ob.Scenario(CIRCLE, 3, 1, assumed=ob.ULA(5)), "interval of assumed"),
    (lambda: ob.Scenario(LINE, 0, 1, assumed="ULA"), "assumed='ULA'"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_mistake(mistake, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mistake()
