"""Blocks, fits and diagnoses, on captures whose faults are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import onebit as ob
from onebit.recording import Recording
from onebit.recording.blocks import select
from onebit.recording.comparison import (
    beside_a_second_signal,
    compare,
    oversampled_mse,
    signs,
    two_bits,
)
from onebit.recording.diagnosis import diagnose
from onebit.recording.fitting import fit, fit_shortest, with_signal
from onebit.recording.spectra import scan

pytestmark = pytest.mark.filterwarnings("ignore::onebit.IrregularWarning")

RATE = 1000.0
T = np.arange(8192) / RATE
SEEDS = range(4)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def tone(frequency):
    return np.exp(2j * np.pi * frequency * T)


def source(degrees, turning=37.0):
    return tone(turning)[:1000, None] * ob.ULA(8).steering(np.deg2rad(degrees)) * 8**0.5


def each_part(function, x):
    return function(x.real) + 1j * function(x.imag)


def fitted(x, n=None, **options):
    return with_signal(fit_shortest(select(Recording(x, RATE), **options), n))


def faults(x, n=None):
    return {finding.fault for finding in diagnose(fitted(x, n)) if finding.present}


# For each fault: how to make it from a signal and unit noise, and what else it may set off.
SHARED = {
    "weak signal": (lambda s, v: s / 20 + v, set()),
    "no noise": (lambda s, v: s, set()),
    "coloured noise": (lambda s, v: s + v + np.exp(1j) * np.roll(v, 1, axis=-1), set()),
    "DC offset": (lambda s, v: s + v + 0.5, {"coloured noise"}),
    "clipping": (lambda s, v: each_part(lambda p: p.clip(-10, 10), s + v), {"coloured noise"}),
    "exact zeros": (lambda s, v: each_part(np.rint, s + v), set()),
    "already one-bit": (lambda s, v: each_part(np.sign, s + v), {"coloured noise", "weak signal"}),
}
TONE = SHARED | {
    "drift": (lambda s, v: s * np.exp(1j * np.pi * 0.2 * T**2) + v, set()),
}
ARRAY = SHARED | {
    "drift": (lambda s, v: 10 * source(np.linspace(19, 21, 1000)) + v, set()),
    "fixed sensor errors": (lambda s, v: s * (1 + 0.1 * noise(9, 8)) + v, {"coloured noise"}),
}
ARRAY["already one-bit"] = (SHARED["already one-bit"][0], set(ARRAY) - {"no noise"})


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", TONE)
def test_each_fault_of_a_tone_is_found_alone(fault, seed):
    make, also = TONE[fault]
    assert faults(make(10 * tone(123.4), noise(seed, T.size)), 32) - (also - {fault}) == {fault}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", ARRAY)
def test_each_fault_of_an_array_is_found_alone(fault, seed):
    make, also = ARRAY[fault]
    found = faults(make(10 * source(20), noise(seed, 1000, 8)))
    assert found - (also - {fault}) == {fault}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n", [8, 32, 500, 8192])
@pytest.mark.parametrize("frequency", [123.4, 250.0, -410.0])
def test_a_clean_tone_has_no_fault(frequency, n, seed):
    assert not faults(10 * tone(frequency) + noise(seed, T.size), n)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sensors", [3, 5, 8])
@pytest.mark.parametrize("turning", [0.0, 37.0])
def test_a_clean_array_has_no_fault(turning, sensors, seed):
    assert not faults(100 * source(20, turning) + noise(seed, 1000, 8), sensors)


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize("frequency", [31.3, 171.3])  # in red noise, and far from most of it
def test_the_residual_shows_the_full_resolution_error(frequency, is_real):
    red = lfilter([0.3], [1, -0.9], noise(0, 2**16))
    x = 5 * np.exp(2j * np.pi * frequency / RATE * np.arange(red.size)) + red
    result = fit(select(Recording(x.real if is_real else x, RATE)).blocks(128))
    gap = (result.phi - frequency) ** 2 - result.noise.fine
    assert abs(gap.mean()) < 4.5 * gap.std() / gap.size**0.5


def test_a_few_long_blocks_borrow_readings_only_from_noise_like_their_own():
    x = 10 * tone(123.4) + noise(0, T.size)
    white = fitted(x, 512)
    assert white.noise.readings > 10
    bound = compare(white).fine.mean()
    assert white.noise.fine.mean() == pytest.approx(bound, rel=4.5 * (2 / 16 / 29) ** 0.5)
    beside_a_line = fitted(x + tone(125.1), 512)
    assert beside_a_line.noise.readings == 1


def test_a_second_signal_is_priced():
    result = fitted(10 * tone(71.3) + 3 * tone(-200) + noise(0, T.size))
    error, shift = result.phi - 71.3, compare(result).shift
    true_loss = 10 * np.log10(np.mean((error + shift) ** 2) / np.mean(error**2))
    assert beside_a_second_signal(result)[1] == pytest.approx(true_loss, abs=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_slow_real_tone_gets_blocks_of_two_cycles(seed):
    result = fitted((40 * tone(1.013) + noise(seed, T.size)).real)
    assert (result.blocks.model.n, result.quiet, result.unsteady) == (2048, 0, 0)


def test_fit_recovers_the_truth():
    result = fitted(10 * tone(123.4) + 2 * noise(0, T.size), 8)
    for values, truth in ((result.phi, 123.4), (result.variance, 4)):
        assert abs(values.mean() - truth) < 4.5 * values.std() / len(values) ** 0.5


def test_block_length_grows_for_a_weak_signal():
    lengths = [fitted(a * tone(123.4) + noise(0, T.size)).blocks.model.n for a in (10, 0.6, 0.15)]
    assert lengths == [32, 512, 8192]


def test_silence_between_bursts_is_dropped_but_a_marginal_signal_is_kept_whole():
    burst = (T >= 1.024) & (T < 2.048)
    starts = fitted(10 * burst * tone(123.4) + noise(0, T.size)).blocks.starts
    assert_array_equal(starts, np.arange(1024, 2048, 32))
    marginal = fitted(0.7 * tone(123.4) + noise(0, T.size), 32)
    assert len(marginal.blocks) == 256
    assert 0.2 < marginal.clear.mean() < 0.8


def test_blocks_stay_inside_segments():
    recording = Recording(np.arange(1000, 1100) + 0j, RATE, start=1000)
    blocks = select(recording, segment_length=20, segment_period=35).blocks(9)
    assert_array_equal(blocks.starts, [1000, 1009, 1035, 1044, 1070, 1079])
    assert_array_equal(blocks.samples, blocks.starts[:, None] + np.arange(9))
    snapshots = select(Recording(source(0), None), segment_period=400).blocks(8)
    assert_array_equal(snapshots.samples, source(0)[::400])


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (tone(1), {"band_hz": [100, 50]}, "band_hz"),
        (tone(1), {"band_hz": [1e8, 1.1e8]}, "offsets from the tuning"),
        (tone(1), {"channel": 1}, "channel=1"),
        (tone(1), {"block_length": 9000}, "block_length=9000"),
        (tone(1)[:5], {}, "segments of 5"),
        (tone(1), {"segment_length": 9000}, "segment_length"),
        (tone(1), {"segment_length": 20, "segment_period": 10}, "overlap"),
        (0 * tone(1), {}, "silent"),
        (source(0), {"positions_wavelengths": [0, 1, 2]}, "8 channel"),
        (source(0), {"positions_wavelengths": [0] * 8}, "distinct"),
        (source(0), {"positions_wavelengths": range(8), "channel": 0}, "one or the other"),
        (source(0), {"block_length": 20}, "counts sensors"),
    ],
)
def test_unusable_selection(x, options, message):
    with pytest.raises(ValueError, match=message):
        select(Recording(x, RATE), **options)


def test_tie_rule_avoids_the_false_line_at_zero():
    x = each_part(np.rint, 0.15 * tone(123.4) + noise(0, T.size))
    model = ob.Tone.uniform(T.size, RATE, (-500, 500))
    z = signs(x)
    assert set(z.view(float)) == {-1, 1}
    assert_array_equal(z.real[x.real != 0], np.sign(x.real[x.real != 0]))
    assert abs(ob.estimate(model, ob.OneBit()(x))) < 0.05
    assert abs(ob.estimate(model, z) - 123.4) < 0.05


def test_two_bits():
    assert_array_equal(two_bits(np.array([3 + 1j, -1 - 3j])), [3 + 1j, -1 - 3j])


@pytest.mark.parametrize("amplitude", [0.4, 10])
def test_predicted_shift_matches_the_measured_one(amplitude):
    t = np.arange(1 << 19)
    x = amplitude * np.exp(2j * np.pi * 0.1234 * t) + noise(0, t.size)
    result = compare(fit(select(Recording(x, RATE)).blocks(1024)))
    gap = (result.shift**2 - result.expected)[result.used]
    assert result.used.all()
    assert abs(gap.mean()) < 4.5 * gap.std() / gap.size**0.5
    assert result.interval[0] < result.rms(result.shift**2) < result.interval[1]


def test_oversampling_matches_simulation():
    blocks = fitted(tone(123.4) + noise(0, T.size), 128)[:1]
    assert_allclose(oversampled_mse(blocks, 1), compare(blocks).mse)
    model = ob.Tone.uniform(256, 2 * RATE, (-500, 500))
    snr_db, phase = 10 * np.log10(blocks.snr / 128), np.angle(blocks.beta)
    scenario = ob.Scenario.from_snr(
        model, blocks.phi, snr_db, phase, per_sample=True, noise=ob.BandLimited(2)
    )
    squares = (ob.estimate(model, ob.simulate(scenario, 1000)) - blocks.phi) ** 2
    assert abs(squares.mean() - oversampled_mse(blocks, 2)) < 4.5 * squares.std() / 1000**0.5


@pytest.mark.parametrize(("x", "peak"), [(tone(125), 125), (source(20), np.deg2rad(20))])
def test_scan_peaks_at_the_source(x, peak):
    blocks = select(Recording(3 * x, RATE)).overview(8)
    at, level = scan(blocks, blocks.samples)
    assert_allclose([at[level.argmax()], level.max()], [peak, 0], atol=1e-9)


def test_the_noise_of_a_real_block_has_its_true_variance():
    variance = fitted((10 * tone(123.4) + 2 * noise(0, T.size)).real, 16).variance
    assert abs(variance.mean() - 2) < 4.5 * variance.std() / variance.size**0.5


def test_one_silent_block_does_not_hide_a_weak_tone():
    x = 0.3 * tone(123.4) + noise(0, T.size)
    x[:32] /= 100
    assert fitted(x).blocks.model.n == 2048
