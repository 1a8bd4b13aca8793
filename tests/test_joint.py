"""Any number of unknowns: against reference values, the core, and a change of units."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit as ob

CASES = json.loads((Path(__file__).parent / "reference_joint.json").read_text())
TIMES = np.arange(32) / 1000


def build(case):
    x, y = np.array(case["x"]), np.array(case.get("y", 0))
    shape = {
        "panel": lambda p, q: np.exp(2j * np.pi * np.cos(q) * (x * np.sin(p) + y * np.cos(p))),
        "near field": lambda p, q: np.exp(
            -2j * np.pi * (np.sqrt(q**2 + x**2 - 2 * q * x * np.sin(p)) - q)
        ),
        "pulse": lambda p, q: np.exp(
            -((x - p) ** 2) / (2 * 4e-6**2) + 2j * np.pi * (1e10 * (x - p) ** 2 + q * x)
        ),
    }[case["signal"]]

    def signal(theta):
        s = (theta[2] + 1j * theta[3]) * shape(*theta[:2])
        return np.sqrt(2) * s.real if case.get("real") else s

    noise = ob.BandLimited(**case["noise"]) if "noise" in case else ob.White()
    given = case.get("quantizer")
    if given == "none":
        return signal, np.array(case["theta"]), noise, ob.Unquantized()
    return signal, np.array(case["theta"]), noise, ob.Quantizer(**given) if given else ob.OneBit()


def assert_same_matrix(found, expected, tolerance=1e-5):
    size = np.sqrt(np.diagonal(expected))
    assert_allclose((found - expected) / np.outer(size, size), 0, atol=tolerance)


def of_model(model):
    return lambda theta: model.observed((theta[1] + 1j * theta[2]) * model.steering(theta[0]))


def tone(theta):
    return (theta[1] + 1j * theta[2]) * np.exp(2j * np.pi * theta[0] * TIMES)


@pytest.mark.parametrize("units", [[1, 1, 1, 1], [1e6, 1e-3, 1, 1], [1e-12, 1e15, 1e9, 1e-9]])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case_in_any_units(case, units):
    (signal, theta, *rest), expected = build(case), case["expected"]
    scaled = (lambda values: signal(values / units)), theta * units, *rest
    bound, square = ob.joint_mcrb(*scaled), np.outer(units, units)
    deviation = np.sqrt(np.diagonal(expected["covariance"]))
    assert bound.regular
    assert_allclose((bound.bias / units - expected["bias"]) / deviation, 0, atol=1e-5)
    assert_same_matrix(bound.covariance / square, expected["covariance"])
    assert_allclose(bound.rmse / units, np.hypot(deviation, expected["bias"]), rtol=1e-5)
    if "crb" in expected:
        assert_same_matrix(ob.joint_crb(*scaled) / square, expected["crb"])


@pytest.mark.parametrize(
    "scenario",
    [
        ob.Scenario.from_snr(ob.ULA(16), 0.0, 20),
        ob.Scenario.from_snr(ob.ULA(16), 0.3, -30, 1),
        ob.Scenario.from_snr(ob.ULA(16), 0.3, 20, 1, noise=ob.White(1e-14)),
        ob.Scenario.from_snr(ob.ULA(16), 0.3, 25, 1, noise=ob.White(1e8)),
        ob.Scenario.from_snr(ob.ULA(12, 0.47), 0.5, 15, 2, assumed=ob.ULA(12)),
        ob.Scenario.from_snr(ob.UCA(9, 0.7), 2, 15, quantizer=ob.OneBit(0.3 - 0.5j)),
        ob.Scenario.from_snr(ob.Tone(TIMES, (1e6, 1e6 + 500)), 1e6 + 110, 18, 1),
        ob.Scenario.from_snr(ob.RealTone(TIMES, (0, 500)), 60, 18, 1, noise=ob.BandLimited(3)),
        ob.Scenario(ob.ULA(8), 0.2, 3j, ob.BandLimited(1.5, centre=0.1), ob.Unquantized()),
    ],
)
def test_one_unknown_and_its_amplitude_agree_with_the_core(scenario):
    theta = [scenario.phi, scenario.beta.real, scenario.beta.imag]
    given = of_model(scenario.model), theta, scenario.noise, scenario.quantizer
    joint, core = ob.joint_mcrb(*given, assumed=of_model(scenario.believed)), ob.mcrb(scenario)
    assert_same_matrix(joint.covariance, core.matrix)
    assert abs(joint.bias[0] - core.bias) < 1e-5 * np.sqrt(core.variance)
    if scenario.noise.independent or isinstance(scenario.quantizer, ob.Unquantized):
        assert_allclose(ob.joint_crb(*given)[0, 0], ob.crb(scenario), rtol=1e-5)


def test_only_a_start_on_a_false_lobe_finds_it():
    scenario = ob.Scenario.from_snr(ob.ULA(64), 0.5, 25, quantizer=ob.OneBit(3 + 3j))
    given = of_model(scenario.model), [0.5, abs(scenario.beta), 0], ob.White(), scenario.quantizer
    assert abs(ob.joint_mcrb(*given).bias[0]) < 0.02
    both = ob.joint_mcrb(*given, starts=[given[1], [0.01, -5, -5]])
    assert_allclose(both.bias[0], ob.mcrb(scenario).bias, rtol=1e-7)


@pytest.mark.parametrize(
    ("signal", "theta", "cause"),
    [
        (lambda t: tone([t[0] + t[3], *t[1:3]]), [100, 1, 0, 10], r"theta\[0\] and theta\[3\] can"),
        (lambda t: tone(t), [110, 1, 0, 5], r"does not change with theta\[3\]"),
        (lambda t: tone([110 * np.cos(t[0]), *t[1:]]), [0, 1, 0], r"not change with theta\[0\]"),
    ],
)
def test_unknowns_that_cannot_be_determined_are_named(signal, theta, cause):
    with pytest.warns(ob.IrregularWarning, match=cause) as caught:
        bound = ob.joint_mcrb(signal, theta, quantizer=ob.Unquantized())
    assert len(caught) == 1
    assert not bound.regular
    assert np.isnan(bound.rmse).all()
    with pytest.warns(ob.IrregularWarning, match=cause):
        assert np.isinf(ob.joint_crb(signal, theta)).all()


def test_a_fit_that_does_not_converge_says_so():
    def capped(theta):  # its amplitude never reaches that of the signs
        return 0.5 * theta[0] / np.sqrt(1 + theta[0] ** 2) * tone([110, 1, 0])

    # The fit runs off. If it gets far enough, the samples no longer change there.
    with pytest.warns(ob.IrregularWarning, match="does not converge|does not change"):
        assert not ob.joint_mcrb(capped, [1], ob.White(0.01)).regular


def test_equally_good_fits_are_a_tie():
    with pytest.warns(ob.IrregularWarning, match="equally good"):
        bound = ob.joint_mcrb(tone, [110, 1, 0], starts=[[110, 1, 0], [1110, 1, 0]])
    assert not bound.regular


@pytest.mark.parametrize(
    ("signal", "options", "cause"),
    [
        (lambda t: tone(t) * np.nan, {}, "signal.*nan"),
        (lambda t: tone(t) * (1 if t[0] <= 110 else np.nan), {}, "signal returns NaN"),
        (lambda t: tone(t)[: 32 if t[0] == 110 else 31], {}, "signal changes its length"),
        (lambda t: tone(t).astype(np.complex64), {}, "double precision"),
        (lambda t: tone(t).reshape(4, 8), {}, r"shape \(4, 8\)"),
        (lambda t: 0 * tone(t), {}, "not all zero"),
        (tone, {"assumed": lambda t: tone(t).real}, "assumed must return"),
        (tone, {"starts": [[1, 2]]}, "starts has shape"),
        (tone, {"noise": ob.White([1, 2])}, "variance has 2 values"),
        (lambda t: tone(t).real, {"quantizer": ob.OneBit(1j)}, "offset is complex"),
    ],
)
def test_bad_input_names_its_cause(signal, options, cause):
    with pytest.raises(ValueError, match=cause):
        ob.joint_mcrb(signal, [110, 1, 0], **options)


def near_field(theta, reference=0):
    """A source at a bearing and a range, whose phase is that at `reference` times the range."""
    bearing, distance, real, imaginary = theta
    x = (np.arange(32) - 15.5) / 2
    path = np.hypot(distance * np.sin(bearing) - x, distance * np.cos(bearing))
    return (real + 1j * imaginary) * np.exp(-2j * np.pi * (path - reference * distance))


@pytest.mark.parametrize("distance", [20, 50, 80, 100, 200, 300])
def test_range_coupled_to_phase_is_right_or_flagged(distance):
    theta = [0.3, distance, 1, 0.2]
    apart = ob.joint_mcrb(lambda t: near_field(t, reference=1), theta)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        coupled = ob.joint_mcrb(near_field, theta)
    assert apart.regular
    if coupled.regular or distance <= 50:
        assert coupled.rmse[:2] == pytest.approx(apart.rmse[:2], rel=0.02)
    else:
        assert "less coupled unknowns" in str(caught[0].message)


def late_tone(origin):
    return lambda t: t[1] * np.exp(1j * (2 * np.pi * t[0] * (np.arange(96) + origin) + t[2]))


def test_the_origin_of_time_does_not_change_a_frequency_error():
    early, late = (ob.joint_mcrb(late_tone(origin), [0.11, 1, 0.3]) for origin in (0, 2e4))
    assert late.rmse[0] == pytest.approx(early.rmse[0], rel=0.01)


def test_a_curvature_lost_in_rounding_is_flagged():
    with pytest.warns(ob.IrregularWarning, match="does not converge.*less coupled unknowns"):
        assert not ob.joint_mcrb(late_tone(3e5), [0.11, 1, 0.3]).regular


def gated(theta):
    t = np.arange(-32, 32) - theta[0]
    return (theta[1] + 1j * theta[2]) * (abs(t) < 20) * np.exp(0.06j * t**2)


@pytest.mark.parametrize("delay", [0, 1, 10])
@pytest.mark.parametrize("bound", [ob.joint_mcrb, ob.joint_crb])
def test_a_jump_in_the_signal_is_named(bound, delay):
    with pytest.raises(ValueError, match="jumps"):
        bound(gated, [delay, 1, 0])


@pytest.mark.parametrize("gap", [1e-6, 1e-5, 1e-4, 3e-4])
@pytest.mark.parametrize("delay", [0, 10])
def test_a_jump_nearby_is_no_information(delay, gap):
    near, far = (ob.joint_crb(gated, [delay + shift, 1, 0])[0, 0] for shift in (gap, 0.01))
    assert near == pytest.approx(far, rel=0.02)
