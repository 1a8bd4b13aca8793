"""The prediction, against closed forms, enumeration and simulation."""

import dataclasses
from itertools import product

import numpy as np
import pytest
from exact_sums import chances, every_estimate, true_rmse
from numpy.testing import assert_allclose
from scipy.special import ndtr

import onebit as ob
from onebit import paper
from onebit.prediction._exact_sums import likeliest_patterns, thresholds_of
from onebit.prediction._lobes import Lobes
from onebit.prediction._saddlepoint import output_law, overtaking

ARRAY = ob.ULA(16)
TWO_BITS = ob.Quantizer([-0.7, 0, 0.7], [-3, -1, 1, 3])


def array_at(doa_deg, phase_deg, **options):
    phi, phase = np.deg2rad([doa_deg, phase_deg])
    return lambda snr_db: ob.Scenario.from_snr(ARRAY, phi, snr_db, phase, **options)


def tone_at(oversampling, frequency, phase_deg):
    return lambda snr_db: paper.tone_scenario(
        oversampling, snr_db, np.deg2rad(phase_deg), frequency
    )


def overtaking_chances(scenario, directions):
    """Return the chance that each later direction's beam beats the first's."""
    _, point = next(scenario.batches(1))
    s, sigma = point.inputs
    law = output_law(point.quantizer, s.ravel(), np.tile(sigma, 2))
    beams = Lobes(scenario.model).beams(np.sin(directions))
    return overtaking(law, beams[0], beams[1:], None)


def assert_simulation_agrees(scenario, factor=1.25, trials=10_000, **options):
    prediction, run = (
        ob.predict_rmse(scenario, **options),
        ob.monte_carlo(scenario, trials, **options),
    )
    low, high = run.rmse_interval
    assert np.all(prediction.reliable)
    assert np.all(high < 1.3 * low)  # or the simulation would decide nothing
    assert np.all((low / factor < prediction.rmse) & (prediction.rmse < high * factor))


THRESHOLD_CASES = {
    "array 10° 0°": array_at(10, 0),
    "array 0° 0°": array_at(0, 0),
    "array -22° 71°": array_at(-22, 71),
    "array 37° 33°": array_at(37, 33),
    "array -57° 48°": array_at(-57, 48),
    "array 80°, no quantizer": array_at(80, 17, quantizer=ob.Unquantized()),
    "tone U=1 40 Hz": tone_at(1, 40, 60),
    "array, no quantizer": array_at(17, 5, quantizer=ob.Unquantized()),
    "array, two bits": array_at(17, 5, quantizer=TWO_BITS),
    "array, offset": array_at(17, 5, quantizer=ob.OneBit(0.3 - 0.2j)),
    "array, unequal noise": array_at(17, 5, noise=ob.White(np.geomspace(0.3, 3, 16))),
    **{f"tone U={u} 1000 Hz": tone_at(u, 1000, 60) for u in (1, 2, 4)},
    **{f"tone U={u} 2090 Hz": tone_at(u, 2090, 27) for u in (1, 2, 4)},
}


@pytest.mark.parametrize("name", THRESHOLD_CASES)
def test_the_rmse_is_twice_the_bound_within_one_and_a_half_decibels_of_the_prediction(name):
    at, levels = THRESHOLD_CASES[name], np.arange(-2.0, 26.0)
    ratio = ob.predict_rmse(at(levels), share_ties=False).rmse / ob.mcrb(at(levels)).rmse
    i = np.flatnonzero((ratio[:-1] > 2) & (ratio[1:] <= 2))[0]
    predicted = np.interp(np.log(2), np.log(ratio[[i + 1, i]]), levels[[i + 1, i]])

    either_side = at(predicted + np.array([-1.5, 1.5]))
    run = ob.monte_carlo(either_side, 60_000, wrap=False, share_ties=False)
    low, high = run.rmse_interval / ob.mcrb(either_side).rmse
    assert low[0] > 2 > high[1]


@pytest.mark.parametrize("snr", [0.01, 1, 10, 40])
def test_orthogonal_beams_without_a_quantizer_match_noncoherent_detection(snr):
    scenario = ob.Scenario(ARRAY, 0.0, np.sqrt(snr) * np.exp(0.4j), quantizer=ob.Unquantized())
    chance = overtaking_chances(scenario, np.arcsin([0, 0.25]))
    assert_allclose(chance, np.exp(-snr / 2) / 2, rtol=0.01)  # the binomial is not quite Gaussian


@pytest.mark.parametrize("snr_db", [6, 10, 13])
def test_one_bit_chances_match_a_list_of_every_sign_pattern(snr_db):
    model = ob.LinearArray([0, 0.47, 1.1, 1.52, 2.07, 2.6, 3.01, 3.55, 4.1])
    scenario = ob.Scenario.from_snr(model, 0.2, snr_db, 0.3)
    z = np.array(list(product([-1.0, 1.0], repeat=18)))
    plus = ndtr(np.sqrt(2) * scenario.signal.view(float))
    probability = np.where(z > 0, plus, 1 - plus).prod(axis=1)
    directions = [0.2, -0.7, -0.1, 0.8]
    beams = model.steering(directions)
    height = abs(z.view(complex) @ beams.conj().T)
    exact = probability @ (height[:, 1:] > height[:, :1])
    # A saddlepoint's relative error is of order 1/N; the chances here fall below 0.001.
    assert_allclose(overtaking_chances(scenario, directions), exact, rtol=2 / 9)


@pytest.mark.parametrize("quantizer", [ob.OneBit(0.2), TWO_BITS, ob.Unquantized()], ids=repr)
@pytest.mark.parametrize("noise", [ob.White(), ob.BandLimited(2, centre=0.1)], ids=repr)
def test_it_joins_the_bound_once_outliers_stop(quantizer, noise):
    scenario = ob.Scenario.from_snr(ARRAY, 0.2, [28, 35], 0.5, noise=noise, quantizer=quantizer)
    prediction = ob.predict_rmse(scenario)
    summed = noise.independent and isinstance(quantizer, ob.Quantizer)
    # The bound is linear in the outputs. The sum is not, and the rest has the arcsine's curvature.
    assert_allclose(prediction.rmse, ob.mcrb(scenario).rmse, rtol=1 / 16 if summed else 1e-3)
    assert (prediction.outlier_rate < 1e-9).all()


@pytest.mark.parametrize("snr_db", [-300, -40])
def test_with_no_signal_it_is_near_a_uniform_guess(snr_db):
    tone = ob.Tone.uniform(64, 1000, (0, 1000))
    prediction = ob.predict_rmse(ob.Scenario.from_snr(tone, 300, snr_db))
    assert_allclose(prediction.rmse, np.hypot(1000 / np.sqrt(12), 200), rtol=2 / 64)
    assert_allclose(prediction.outlier_rate, 1 - 2 / 64, atol=2 / 64)


ENDS = {
    "wraps at endfire": ob.Scenario.from_snr(ARRAY, np.deg2rad(82), 20, 0.3),
    "nearly wraps": ob.Scenario.from_snr(ob.ULA(16, 0.497), np.deg2rad(86), 20, 0.3),
    "wraps at the band's end": paper.tone_scenario(1, 15, 1, 6, quantizer=ob.Unquantized()),
    "held at an end": ob.Scenario.from_snr(ob.Tone.uniform(64, 1e3, (100, 300)), 100, 22),
    "inside one lobe": ob.Scenario.from_snr(ob.Tone.uniform(16, 1e3, (90, 110)), 103, 8),
}


@pytest.mark.parametrize("name", ENDS)
def test_the_ends_of_the_interval_act_as_in_simulation(name):
    assert_allclose(
        ob.predict_rmse(ENDS[name]).rmse,
        ob.monte_carlo(ENDS[name], 10_000, wrap=False).rmse,
        rtol=0.1,
    )


def test_a_false_lobe_that_wins_makes_every_estimate_an_outlier():
    scenario = ob.Scenario.from_snr(ob.ULA(64), 0.5, 25, quantizer=ob.OneBit(3 + 3j))
    prediction = ob.predict_rmse(scenario)
    assert_allclose(prediction.outlier_rate, 1)
    assert_allclose(prediction.rmse, ob.monte_carlo(scenario, 200).rmse, rtol=0.01)


def test_an_ambiguous_model_warns_and_predicts_the_central_alias():
    scenario = ob.Scenario.from_snr(ob.ULA(8, spacing=1), 0.8, 30, quantizer=ob.Unquantized())
    with pytest.warns(ob.IrregularWarning, match="ambiguous"):
        prediction = ob.predict_rmse(scenario)
    assert_allclose(prediction.rmse, 0.8 - np.arcsin(np.sin(0.8) - 1), rtol=1e-3)


def test_a_sweep_equals_its_points_and_the_result_is_frozen():
    phis, levels = np.array([[-0.4], [0.1]]), [5, 12, 16]
    sweep = ob.predict_rmse(ob.Scenario.from_snr(ARRAY, phis, levels))
    assert sweep.rmse.shape == sweep.outlier_rate.shape == (2, 3)
    point = ob.predict_rmse(ob.Scenario.from_snr(ARRAY, 0.1, 12))
    assert isinstance(point.rmse, float)
    assert_allclose([sweep.rmse[1, 1], sweep.outlier_rate[1, 1]], dataclasses.astuple(point)[:2])
    assert ob.predict_rmse(ob.Scenario.from_snr(ARRAY, 0.1, [])).rmse.shape == (0,)
    with pytest.raises(dataclasses.FrozenInstanceError):
        point.rmse = 0


def test_units_and_the_way_the_noise_is_given_do_not_matter():
    reference = paper.tone_scenario(2, [0, 3])
    matrix = ob.Covariance(1e-12 * reference.noise.matrix(reference.model.n))
    scaled = dataclasses.replace(
        reference, beta=1e-6 * reference.beta, noise=matrix, quantizer=ob.Quantizer([0], [-9, 9])
    )
    assert_allclose(ob.predict_rmse(scaled).rmse, ob.predict_rmse(reference).rmse, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:the prediction is not reliable", "ignore:exact ties")
@pytest.mark.parametrize("noise", [ob.White(), ob.BandLimited(8)], ids=repr)
@pytest.mark.parametrize(
    "quantizer",
    [ob.OneBit(), ob.OneBit(100j), ob.Quantizer([-50, 50], [-1, 0, 1]), ob.Unquantized()],
    ids=repr,
)
@pytest.mark.parametrize("model", [ob.ULA(2), ob.LinearArray([0, 0.41, 1.3, 2.77])], ids=repr)
def test_it_is_finite_from_no_signal_to_saturation(model, quantizer, noise):
    phis, levels = [[0], [0.3], [np.pi / 2]], [-300, -30, 10, 30, 45, 300]
    scenario = ob.Scenario.from_snr(model, phis, levels, noise=noise, quantizer=quantizer)
    prediction = ob.predict_rmse(scenario)
    assert ((prediction.rmse >= 0) & (prediction.rmse <= np.pi + 1e-12)).all()
    assert ((prediction.outlier_rate >= 0) & (prediction.outlier_rate <= 1 + 1e-12)).all()


def test_bad_input_is_refused():
    with pytest.raises(TypeError, match="scenario"):
        ob.predict_rmse(ARRAY)
    with pytest.raises(ValueError, match="lobes times N"):
        ob.predict_rmse(ob.Scenario.from_snr(ob.ULA(10**5), np.zeros(100), 10))
    with pytest.raises(ValueError, match="correlated samples"):
        noise = ob.Covariance(ob.BandLimited(2).matrix(1025) + np.diag(np.linspace(1, 2, 1025)))
        ob.predict_rmse(ob.Scenario.from_snr(ob.ULA(1025), 0.0, 10, noise=noise))
    with pytest.raises(ValueError, match="leave wrap out"):
        ob.predict_rmse(ob.Scenario.from_snr(ARRAY, 0.0, 10), wrap=True)


# Sums over patterns

FIVE, SIX = [0, 0.5, 2, 3.5, 4.5], [0, 0.5, 3, 4.5, 5.5, 6.5]


@pytest.mark.parametrize(
    ("positions", "doa_deg", "snr_db", "phase", "rmse_deg"),
    [
        (FIVE, -41, 23.5, 0.4, 1.17),
        (FIVE, 19.3, 30, 0.4, 38.9),
        (FIVE, 55.3, 40, 0.4, 45.9),
        (SIX, 51, 24, 1.2, 12.3),
    ],
)
def test_a_small_sparse_array_gets_its_true_error(positions, doa_deg, snr_db, phase, rmse_deg):
    scenario = ob.Scenario.from_snr(ob.LinearArray(positions), np.deg2rad(doa_deg), snr_db, phase)
    prediction = ob.predict_rmse(scenario, share_ties=False)
    assert prediction.reliable
    assert_allclose(prediction.rmse, true_rmse(scenario), rtol=1e-9)
    assert_allclose(np.rad2deg(prediction.rmse), rmse_deg, rtol=5e-3)


def test_nine_sensors_match_every_pattern_from_the_threshold_to_frozen_signs():
    model = ob.LinearArray([0, 0.5, 1.5, 3, 5, 6.5, 7, 9, 10])
    signs, estimates = every_estimate(model)
    rng = np.random.default_rng(0)
    for snr_db in np.arange(10, 41, 1.5):
        scenario = ob.Scenario.from_snr(model, rng.uniform(-1.3, 1.3), snr_db, rng.uniform(0, 6))
        truth = np.sqrt(chances(scenario, signs) @ (estimates - scenario.phi) ** 2)
        predicted = ob.predict_rmse(scenario, share_ties=False)
        assert_allclose(predicted.rmse, truth, rtol=1e-5 if snr_db > 25 else 0.25)


def test_the_list_holds_the_likeliest_patterns_and_knows_what_it_left_out():
    table = np.random.default_rng(0).dirichlet([0.3] * 3, size=7)
    cells = np.array(list(product(range(3), repeat=7)))
    every = np.sort(table[np.arange(7), cells].prod(axis=1))[::-1]
    listed = likeliest_patterns(table, 50)
    assert_allclose(listed.chance, every[:50])
    assert_allclose(listed.left_out, every[50:].sum())
    assert_allclose(table[listed.unfrozen, listed.cells].prod(axis=1), listed.chance)


@pytest.mark.parametrize(("n", "snr_db"), [(4, 13), (9, 28)], ids=["all", "the likeliest"])
@pytest.mark.parametrize("quantizer", [TWO_BITS, ob.OneBit(0.4 - 0.7j)], ids=repr)
def test_the_sum_takes_any_staircase_and_unequal_noise(quantizer, n, snr_db):
    model, noise = ob.LinearArray(0.6 * np.arange(n) ** 1.3), ob.White(np.geomspace(0.5, 2, n))
    scenario = ob.Scenario.from_snr(model, 0.4, snr_db, 1, noise=noise, quantizer=quantizer)
    assert_simulation_agrees(scenario, factor=1.05, trials=40_000)


def test_a_staircase_is_found_from_its_transfer_function_alone():
    def found(converter):
        return thresholds_of(ob.Scenario(ARRAY, 0.0, 1.0, quantizer=converter).converter)

    thresholds = [-3e9, -0.7, 0, 1e-12, 0.1]
    assert found(ob.Quantizer(thresholds, range(6))).tolist() == thresholds
    assert found(ob.OneBit(0.3)).tolist() == [0]
    assert found(ob.Unquantized()) is None


def test_frozen_signs_in_correlated_noise_are_summed_where_two_lobes_nearly_tie():
    directions = np.deg2rad([55.3, 55.3, -41])
    scenario = ob.Scenario.from_snr(
        ob.LinearArray(FIVE), directions, [40, 41, 5], 0.4, noise=ob.BandLimited(1.1)
    )
    assert_simulation_agrees(scenario, factor=2, share_ties=False)


def test_outliers_in_noise_with_two_independent_samples_are_within_the_promise():
    scenario = ob.Scenario.from_snr(
        ob.ULA(8), 0.1, [8, 30], noise=ob.BandLimited(5), quantizer=ob.Unquantized()
    )
    assert_simulation_agrees(scenario, factor=2, trials=40_000)


# Seams and long records


@pytest.mark.parametrize("quantizer", [ob.OneBit(), ob.Unquantized()], ids=repr)
@pytest.mark.parametrize("jitter", [0, 0.003])
def test_rare_jumps_from_one_endfire_to_the_other(quantizer, jitter):
    model = ob.LinearArray(np.arange(20) / 2 + jitter * np.sin(np.arange(20) ** 2))
    scenario = ob.Scenario.from_snr(model, np.deg2rad(78), 15, 0.3, quantizer=quantizer)
    assert_simulation_agrees(scenario, trials=30_000)


@pytest.mark.parametrize("wrap", [False, True])
def test_a_tone_beside_the_seam_with_errors_wrapped_or_not(wrap):
    tone = ob.Tone.uniform(32, 1000, (0, 1000))
    assert_simulation_agrees(ob.Scenario.from_snr(tone, 2, 20, 1), factor=1.1, wrap=wrap)


TIMES = np.sort(np.random.default_rng(0).uniform(0, 0.3, 300))
LONG = {
    "even": (ob.Tone.uniform(300, 1000, (0, 1000)), ob.White()),
    "uneven": (ob.Tone(TIMES, (0, 1000)), ob.White()),
    "outside the noise": (ob.Tone.uniform(300, 1000, (0, 1000)), ob.BandLimited(2, centre=0.3)),
    "past 1024 samples": (ob.Tone.uniform(1200, 1000, (500, 1000)), ob.BandLimited(1.2)),
}


@pytest.mark.parametrize("name", LONG)
def test_a_few_lobes_stand_for_the_hundreds_of_a_long_record(name):
    model, noise = LONG[name]
    scenario = ob.Scenario.from_snr(model, 777.7, 12, noise=noise)
    assert_simulation_agrees(scenario, trials=2000, wrap=False)


def test_a_narrow_line_in_the_noise_is_not_passed_over():
    model = ob.Tone.uniform(256, 1000, (0, 1000))
    line = model.steering(613.0)
    noise = ob.Covariance(np.eye(256) + 30 * np.outer(line, line.conj()))
    scenario = ob.Scenario(model, 200.0, 10.0, noise=noise, quantizer=ob.Unquantized())
    assert_simulation_agrees(scenario, factor=1.5, trials=3000)
