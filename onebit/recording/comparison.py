"""What a coarse converter does to each block's estimate: predicted, and measured."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._support.arrays import TINY, Array, Mask, Real
from ..bounds import mcrb
from ..models import RealTone, Tone
from ..noise import BandLimited, Noise
from ..quantizers import OneBit, Unquantized
from ..scenario import Scenario
from ..scene import Scene
from .fitting import Fit


def signs(x: Array, seed: int = 0) -> Array:
    """Return the one-bit samples, with a random sign where a part is exactly 0.

    A recorded 0 was a small voltage of unknown sign. Sending them all to +1, as (4) does,
    adds a constant and so a false line at 0 Hz.

    >>> signs(np.array([0.3 - 2j]))
    array([1.-1.j])
    """
    parts = np.array(x, complex, order="C").view(float)
    tied = parts == 0
    parts[tied] = np.random.default_rng(seed).choice([-1, 1], tied.sum())
    z = OneBit()(parts.view(complex))
    return z if np.iscomplexobj(x) else z.real


def two_bits(x: Array, seed: int = 0) -> Array:
    """Return levels ±1 and ±3, with the outer thresholds at the RMS of a part in each block."""
    power = np.mean(np.abs(x) ** 2, axis=(1, 2) if x.ndim == 3 else -1, keepdims=True)
    threshold = np.sqrt(power / 2) * (1 + 1j) if np.iscomplexobj(x) else np.sqrt(power)
    return signs(x + threshold) + signs(x, seed) + signs(x - threshold)


def root_mean(squares: Real) -> float:
    """Return the square root of the mean, or NaN if there are no values."""
    return float(np.sqrt(squares.mean())) if squares.size else np.nan


def degrees_of_freedom(squares: Real, each: int = 1) -> float:
    """Return those of a mean of squares: from their own spread, or if they are few, `each` each."""
    if squares.size < 10 or not squares.var():
        return max(1, each * squares.size)
    return float(2 * squares.size * squares.mean() ** 2 / squares.var())


@dataclass(frozen=True, eq=False)
class Comparison:
    """One value for each block, in Hz or radians.

    Attributes:
        shift: The measured one-bit estimate less the full-resolution one.
        bias: The predicted bias (22).
        mse: The bound (34).
        fine: The same bound without the comparators, a variance. For blocks of several
            snapshots, this and `mse` include the product of noise with noise.
        regular: Whether the bound applies: the peak that it predicts is single, inside the
            interval and in the main lobe.
        outlier: Whether the one-bit estimate left the main lobe.
    """

    shift: Real
    bias: Real
    mse: Real
    fine: Real
    regular: Mask
    outlier: Mask

    @property
    def used(self) -> Mask:
        """The blocks that a local bound can describe."""
        return self.regular & ~self.outlier

    def rms(self, squares: Real) -> float:
        """Return the root of the mean over the used blocks."""
        return root_mean(squares[self.used])

    @property
    def expected(self) -> Real:
        """The predicted squared shift: (34), less the variance that both estimates share."""
        return np.maximum(self.mse - self.fine, self.bias**2)

    @property
    def interval(self) -> Real:
        """An approximate 95% interval for the RMS shift, from a chi-squared law."""
        squares = self.shift[self.used] ** 2
        dof = degrees_of_freedom(squares)
        return root_mean(squares) * np.sqrt(dof / special.chdtri(dof, [0.025, 0.975]))


def shift_of(fitted: Fit, coarse: Array) -> tuple[Real, Mask]:
    """Return how far the estimates from `coarse` lie from the fits, and which are outliers."""
    found = fitted.blocks.estimate(coarse)
    return fitted.blocks.shortest(found - fitted.phi), fitted.outside_main_lobe(found)


def _weak_snapshots(scene: Scene, pseudo_beta: Array) -> tuple[Real, Real]:
    """Return the factors by which weak snapshots raise the one-bit and the fine variance.

    Each is 1 + 1/SNR, with the SNR of one snapshot at the correlator's output.
    """
    sigma = np.sqrt(scene.noise.variances(scene.model.n))
    s = scene.beta[:, 0, :, None] * scene.model.steering(scene.phi) / sigma
    noise = 2 - np.mean(special.erf(s.real) ** 2 + special.erf(s.imag) ** 2, axis=(1, 2))
    coarse, fine = (np.mean(np.abs(beta) ** 2, axis=(1, 2)) for beta in (pseudo_beta, scene.beta))
    return 1 + noise / coarse, 1 + np.mean(sigma**2) / fine


def compare(fitted: Fit, seed: int = 0, noise: Noise | None = None) -> Comparison:
    """Predict each block's one-bit error from its fit, and measure it from its signs.

    Without a `noise`, the prediction takes each block's residual for white noise.
    """
    scenario = fitted.in_noise(noise)
    bound, unquantized = mcrb(scenario), mcrb(replace(scenario, quantizer=Unquantized()))
    variance, fine = bound.variance.ravel(), unquantized.variance.ravel()
    if isinstance(scenario, Scene):
        coarse_factor, fine_factor = _weak_snapshots(scenario, bound.pseudo_beta)
        variance, fine = variance * coarse_factor, fine * fine_factor
    shift, outlier = shift_of(fitted, signs(fitted.blocks.samples, seed))
    bias = fitted.blocks.shortest(bound.bias.ravel())
    regular = bound.regular.ravel() & np.isfinite(fine)
    regular &= ~fitted.outside_main_lobe(bound.pseudo_true.ravel())
    return Comparison(shift, bias, variance + bias**2, fine, regular, outlier)


def oversampled_mse(fitted: Fit, factor: int) -> Real:
    """Return (34) for a tone, had the comparators run `factor` times as fast on each block.

    The noise keeps its power and fills the recorded bandwidth. NaN marks an irregular block.
    """
    blocks, scenario = fitted.blocks, fitted.scenario
    if blocks.sample_rate is None:
        raise ValueError("these are the snapshots of an array; pass the blocks of a tone")
    kind = RealTone if blocks.model.is_real else Tone
    rate = factor * blocks.sample_rate
    model = kind.uniform(factor * blocks.model.n, rate, blocks.model.interval)
    bound = mcrb(Scenario(model, scenario.phi, scenario.beta * factor**0.5, BandLimited(factor)))
    return np.where(bound.regular, bound.variance + blocks.shortest(bound.bias) ** 2, np.nan)


def beside_a_second_signal(fitted: Fit, seed: int = 0) -> tuple[float, float]:
    """Return the RMS shift, and the loss in dB against the noise that the residual shows.

    That noise includes a second source, with the weight that its distance gives it.
    """
    shift, outlier = shift_of(fitted, signs(fitted.blocks.samples, seed))
    rms, fine = root_mean(shift[~outlier] ** 2), root_mean(fitted.noise.fine[~outlier])
    return rms, float(10 * np.log10(1 + rms**2 / (fine**2 + TINY)))


def snr_behind_signs(fitted: Fit) -> float:
    """Infer the SNR of a sample in dB, before the comparators that made these samples.

    It is the SNR at which a steady tone takes as large a share of the signs' power as the fits
    do. That share levels off at 8/π², so past 6 dB the result is infinite.
    """
    blocks = fitted.blocks
    total = np.mean(np.abs(blocks.samples) ** 2) * blocks.size
    fitted_noise = (blocks.size - fitted.freedom) * fitted.variance
    share = np.mean(fitted.energy - fitted_noise) / total
    snr_db = np.linspace(-60, 6, 133)
    cosine = np.cos(np.linspace(0, 2 * np.pi, 64, endpoint=False))
    mean_sign = special.erf(10 ** (snr_db[:, None] / 20) * cosine)
    shares = 2 * np.mean(mean_sign * cosine, axis=1) ** 2
    return float(np.interp(np.log(max(share, 1e-9)), np.log(shares), snr_db, right=np.inf))
