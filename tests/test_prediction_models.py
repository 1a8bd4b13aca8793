"""The prediction against simulation, for every kind of model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_prediction import TWO_BITS, assert_simulation_agrees

import onebit as ob

LINE = np.arange(12) / 2
HALF_TURN = (-np.pi / 2, np.pi / 2)
CODE = np.random.default_rng(0).choice([-1.0, 1.0], 31)


def spelled_out(phi):
    return np.exp(2j * np.pi * LINE * np.sin(phi)[..., None])


def with_gains(phi):
    return spelled_out(phi) * (1.2 + np.cos(phi[..., None] + LINE))


CASES = {  # the true model, the true value, and the model believed
    "a circle, across its join": (ob.UCA(12, 1.0), np.pi - 0.01, None),
    "a small circle": (ob.UCA(5, 0.4), 1.0, None),
    "a code, across its join": (ob.Delay(CODE, 1e3), 1e-4, None),
    "a pulse without sidelobes": (ob.Delay(np.exp(-(np.arange(-48, 48) ** 2) / 16), 1), 30, None),
    "a real tone": (ob.RealTone.uniform(40, 1000, (0, 500)), 133, None),
    "a real tone near 0 Hz": (ob.RealTone.uniform(40, 1000, (0, 500)), 18, None),
    "a measured pattern": (ob.Manifold(with_gains, HALF_TURN), -0.4, None),
    "a spelled-out line near endfire": (ob.Manifold(spelled_out, HALF_TURN), 1.25, None),
    "a miscalibrated line": (ob.LinearArray(LINE + 0.1 * np.sin(9 * LINE**2)), 0.5, ob.ULA(12)),
}
RECEIVERS = {
    "one bit": {},
    "two bits, correlated": {"quantizer": TWO_BITS, "noise": ob.BandLimited(1.1)},
    "unquantized": {"quantizer": ob.Unquantized()},
}


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("name", CASES)
def test_on_the_cliff(name, receiver):
    model, phi, assumed = CASES[name]
    scenario = ob.Scenario.from_snr(model, phi, 10, 0.7, assumed=assumed, **RECEIVERS[receiver])
    assert_simulation_agrees(scenario, factor=1.4, trials=4000)


@pytest.mark.parametrize("name", CASES)
def test_far_above_the_threshold_it_is_the_bound(name):
    model, phi, assumed = CASES[name]
    scenario = ob.Scenario.from_snr(model, phi, 60, assumed=assumed, quantizer=ob.Unquantized())
    assert_allclose(ob.predict_rmse(scenario).rmse, ob.mcrb(scenario).rmse, rtol=1e-3)


def gaussian(n, width):
    return np.exp(-(((np.arange(n) - n // 2) / width) ** 2) / 2)


def overlapping_beams(phi):
    return np.exp(-((phi[..., None] - np.linspace(-1, 1, 16)) ** 2) / 0.08) + 0j


TWO_BINS = (32, 1000, (100, 162))
UNEQUAL = ob.White(10 ** np.random.default_rng(3).uniform(-1, 1, 32))
LOUD_MIDDLE = ob.White(np.where(abs(np.arange(32) - 15.5) < 6, 10, 0.1))
CHIRP = gaussian(64, 7) * np.exp(1j * np.arange(-32, 32) ** 2 / 300)
NO_SIDELOBES = {  # the model, the true value and the noise
    "a wide pulse": (ob.Delay(gaussian(64, 6), 1), 20.3, ob.White()),
    "a pulse that fills the period": (ob.Delay(gaussian(64, 12), 1), 20.3, ob.White()),
    "a tapered chirp": (ob.Delay(CHIRP, 1), 20.3, ob.White()),
    "overlapping beams": (ob.Manifold(overlapping_beams, (-1, 1)), 0.2, ob.White()),
    "a tiny circle": (ob.UCA(12, 0.15), 0.4, ob.White()),
    "two bins, unequal noise": (ob.Tone.uniform(*TWO_BINS), 131, UNEQUAL),
    "two bins, a loud middle": (ob.Tone.uniform(*TWO_BINS), 131, LOUD_MIDDLE),
    "two bins of a real tone": (ob.RealTone.uniform(*TWO_BINS), 131, LOUD_MIDDLE),
}


@pytest.mark.parametrize("receiver", ["one bit", "unquantized"])
@pytest.mark.parametrize("name", NO_SIDELOBES)
def test_noise_makes_its_own_peaks_where_there_is_no_sidelobe(name, receiver):
    model, phi, noise = NO_SIDELOBES[name]
    scenario = ob.Scenario.from_snr(model, phi, [4, 8], 0.7, noise=noise, **RECEIVERS[receiver])
    assert_simulation_agrees(scenario)


def test_a_plain_is_tried_in_pieces_since_its_noise_can_change():
    noise = ob.White(np.geomspace(0.3, 3, 48))
    pulse = ob.Delay(gaussian(48, 1.1), 1)
    scenario = ob.Scenario.from_snr(pulse, 12, 12, noise=noise, quantizer=ob.Unquantized())
    assert_simulation_agrees(scenario)


def test_noise_wins_where_it_is_loudest_though_no_lobe_peaks_there():
    beams, noise = ob.Manifold(overlapping_beams, (-1, 1)), ob.White(np.geomspace(0.1, 10, 16))
    scenario = ob.Scenario.from_snr(beams, -0.7, 10, noise=noise, quantizer=ob.Unquantized())
    assert_simulation_agrees(scenario, factor=2)  # what `reliable` promises


@pytest.mark.parametrize(
    ("loud", "band", "levels"),
    [(16, (120, 142), [0, 4]), (0, (6, 256), [4, 12]), (range(5), (0, 900), [8, 12])],
)
def test_a_weak_signal_under_a_few_loud_samples_is_trusted_only_where_it_is_right(
    loud, band, levels
):
    def at(snr_db):
        noise = ob.White(np.where(np.isin(np.arange(32), loud), 100, 0.1))
        tone = ob.Tone.uniform(32, 1000, band)
        return ob.Scenario.from_snr(tone, 133, snr_db, noise=noise, quantizer=ob.Unquantized())

    with pytest.warns(ob.IrregularWarning, match="not reliable"):
        predicted = ob.predict_rmse(at(levels))
    ratio = (predicted.rmse / ob.monte_carlo(at(levels), 10_000).rmse)[predicted.reliable]
    assert ((ratio > 0.5) & (ratio < 2)).all()
    assert_simulation_agrees(at(20), trials=4000)


def test_a_few_real_samples_are_summed_exactly():
    scenario = ob.Scenario.from_snr(ob.RealTone.uniform(10, 1000, (0, 500)), 133, 14, 0.7)
    assert_simulation_agrees(scenario, factor=1.02, trials=40_000)


@pytest.mark.filterwarnings("ignore:the model is ambiguous")
@pytest.mark.parametrize("frequency", [340, 660])
def test_of_mirror_images_it_takes_the_one_that_the_estimator_does(frequency):
    scenario = ob.Scenario.from_snr(ob.RealTone.uniform(32, 1000, (100, 800)), frequency, 22)
    assert_simulation_agrees(scenario, factor=1.1, trials=2000)


def test_errors_that_reach_a_mirror_are_not_trusted():
    tone = ob.RealTone.uniform(32, 1000, (0, 500))
    scenario = ob.Scenario.from_snr(tone, 3, 18, 0.8, quantizer=ob.Unquantized())
    with pytest.warns(ob.IrregularWarning, match="not reliable"):
        assert not ob.predict_rmse(scenario).reliable


def test_a_scene_of_one_source_and_one_snapshot_is_a_scenario():
    alone = ob.predict_rmse(ob.Scenario(ob.ULA(12), 0.2, 4.0))
    scene = ob.predict_rmse(ob.Scene(ob.ULA(12), [0.2], [[4.0]]))
    assert scene.rmse.shape == scene.reliable.shape == (1,)
    assert_allclose(scene.rmse, alone.rmse)
