"""Shared ties: a problem and its image under a symmetry have the same error."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

import onebit as ob

SPARSE = ob.LinearArray([0, 0.5, 2, 3.5, 4.5])
TRIALS = 4000


def fair_error(scenario):
    """Return the RMSE and the chance of a tie, from every sign pattern on a grid in sin φ."""
    x, u = scenario.model.positions, np.linspace(-1, 1, 12001)
    signs = np.array(list(product([-1.0, 1.0], repeat=2 * x.size)))
    height = abs(signs.view(complex) @ np.exp(-2j * np.pi * np.outer(x, u)))
    tied = height > height.max(axis=1, keepdims=True) - 1e-9
    chance = ndtr(np.sqrt(2) * scenario.signal.view(float) * signs).prod(axis=1)
    squares = tied @ (np.arcsin(u) - scenario.phi) ** 2 / tied.sum(axis=1)
    return np.sqrt(chance @ squares), chance @ (tied.sum(axis=1) > 1)


def assert_covered(run, rmse):
    low, high = run.rmse_interval
    assert np.all(abs(run.rmse - rmse) <= 4.5 * (high - low) / 3.92 + 1e-6 * rmse)


@pytest.mark.parametrize(
    ("model", "doa_deg", "snr_db", "given", "mirrored", "fair"),
    [
        (SPARSE, 19.3, 30, 38.9, 0.413, 27.5),
        (SPARSE, -41, 24, 1.14, 18.7, 13.3),
        (ob.ULA(4), 59, 20, 23.7, 5.38, 17.2),
    ],
)
def test_the_rule_is_lucky_and_a_fair_coin_is_not(model, doa_deg, snr_db, given, mirrored, fair):
    both = ob.Scenario.from_snr(model, np.deg2rad([doa_deg, -doa_deg]), snr_db, [0.4, -0.4])
    rmse, rate = fair_error(ob.Scenario.from_snr(model, np.deg2rad(doa_deg), snr_db, 0.4))
    by_rule, shared = (ob.predict_rmse(both, share_ties=share) for share in (False, True))
    assert_allclose(np.rad2deg(by_rule.rmse), [given, mirrored], rtol=5e-3)
    assert_allclose(np.rad2deg(shared.rmse), fair, rtol=5e-3)
    assert_allclose(shared.rmse, rmse, rtol=1e-3)
    assert_allclose([by_rule.tie_rate, shared.tie_rate], rate, rtol=1e-3)
    run = ob.monte_carlo(both, TRIALS, share_ties=True)
    assert_covered(run, rmse)
    assert_allclose(run.tie_rate, rate, atol=4.5 * np.sqrt(rate * (1 - rate) / TRIALS))


@pytest.mark.parametrize("call", [ob.predict_rmse, lambda s, **k: ob.monte_carlo(s, 500, **k)])
def test_by_default_the_rule_decides_and_one_warning_names_ties(call):
    scenario = ob.Scenario.from_snr(SPARSE, np.deg2rad([19.3, -19.3, 0]), 30, [0.4, -0.4, 0.4])
    with pytest.warns(ob.IrregularWarning, match="ties.* 2 of 3 .*share_ties=True") as caught:
        default = call(scenario)
    assert len(caught) == 1
    assert default.rmse.tolist() == call(scenario, share_ties=False).rmse.tolist()
    with pytest.raises(TypeError, match="share_ties"):
        call(scenario, share_ties="yes")


def test_a_peak_on_the_seam_is_a_tie_between_its_ends_unless_errors_wrap():
    tone = ob.Tone(np.arange(8), (-0.5, 0.5))
    frozen = ob.Scenario.from_snr(tone, 0.499, 80, np.pi / 4)  # the signs of a tone at 0.5
    for call in (ob.predict_rmse, lambda s, **k: ob.monte_carlo(s, 10, **k)):
        ends, wrapped = (call(frozen, share_ties=True, wrap=wrap) for wrap in (False, True))
        assert_allclose([ends.rmse, ends.tie_rate], [np.sqrt((0.001**2 + 0.999**2) / 2), 1])
        assert_allclose([wrapped.rmse, wrapped.tie_rate], [0.001, 0])


@pytest.mark.parametrize("sources", [[0.3], [0.3, -0.15]])
def test_grating_lobes_share_every_trial(sources):
    scene = ob.Scene.from_snr(ob.ULA(8, 1), sources, 60, 2, quantizer=ob.Unquantized())
    twins = [np.arcsin([np.sin(phi), np.sin(phi) - np.sign(phi)]) for phi in sources]
    squares = []
    for fit in map(np.array, product(*twins)):  # the first source takes the nearer estimate
        squares.append((fit[np.argsort(abs(fit - sources[0]))] - sources) ** 2)
    with pytest.warns(ob.IrregularWarning, match="ambiguous"):
        results = (
            ob.monte_carlo(scene, 20, share_ties=True),
            ob.predict_rmse(scene, share_ties=True),
        )
    for result in results:
        assert_allclose(result.rmse, np.sqrt(np.mean(squares, axis=0)), rtol=2e-3)
        assert_allclose(result.tie_rate, 1)


def mirror(setting):
    return replace(setting, phi=-setting.phi, beta=setting.beta.conj())


def turn(setting):
    return replace(setting, phi=setting.phi + 2 * np.pi / setting.model.n)


def later(setting):
    return replace(setting, phi=setting.phi + 1)


def about_a_quarter_of_the_rate(setting):
    return replace(setting, phi=0.5 - setting.phi, beta=setting.beta.conj())


SYMMETRIES = {
    "mirror a line": (ob.ULA(4), mirror),
    "mirror a sparse line": (SPARSE, mirror),
    "mirror a manifold": (ob.Manifold(SPARSE.steering, (-1.2, 1.2)), mirror),
    "turn a circle of 4": (ob.UCA(4, 0.3), turn),
    "turn a circle of 5": (ob.UCA(5, 0.42), turn),
    "conjugate a tone": (ob.Tone.uniform(5, 1, (-0.5, 0.5)), mirror),
    "reflect a real tone": (ob.RealTone(np.arange(9), (0, 0.5)), about_a_quarter_of_the_rate),
    "delay a code": (ob.Delay([1, 1, 1, -1, 1], 1), later),
}


@pytest.mark.parametrize("name", SYMMETRIES)
def test_a_symmetry_leaves_the_exact_error_as_it_was(name):
    (model, image), rng = SYMMETRIES[name], np.random.default_rng(0)
    phi, snr_db = rng.uniform(*model.interval, 60), rng.uniform(5, 35, 60)
    scenario = ob.Scenario.from_snr(model, phi, snr_db, rng.uniform(0, 6, 60))
    one, other = (ob.predict_rmse(s, share_ties=True) for s in (scenario, image(scenario)))
    assert one.tie_rate.max() > 0.01  # or no rule is under test
    assert_allclose(one.rmse, other.rmse, rtol=1e-4)
    assert_allclose(one.tie_rate, other.tie_rate, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("sources", [1, 2])
@pytest.mark.parametrize("name", ["mirror a line", "turn a circle of 4", "conjugate a tone"])
def test_a_symmetry_leaves_the_simulated_error_of_a_frozen_scene_as_it_was(name, sources):
    (model, image), rng = SYMMETRIES[name], np.random.default_rng(0)
    phi = rng.uniform(*model.interval, (300, sources))
    beta = 1e9 * rng.standard_normal((300, sources, 4)).view(complex)  # no sign ever flips
    scene = ob.Scene(model, phi, beta)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the model is ambiguous")
        one, other = (
            ob.monte_carlo(s, 1, share_ties=True, wrap=False) for s in (scene, image(scene))
        )
    assert one.tie_rate.any()
    assert_allclose(one.rmse, other.rmse, atol=1e-3)
