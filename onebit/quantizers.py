"""Converters, and the statistics of their output for a Gaussian input."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._gaussian import signs
from ._support import limits, validate
from ._support.arrays import Array, Complex, Real, blocks, parts
from ._support.warnings import warn


class Converter(ABC):
    """One real function q, applied to both parts of x - `offset`.

    Call it on samples to convert them. Its other methods describe q(s + sigma X) for one
    real part, with X a unit normal; they are all that the bounds need. Each works entry by
    entry on arrays that broadcast.

    Attributes:
        offset: Subtracted before q: one complex value or one per sample.
        steps: The number of jumps in q, which sets the cost of its statistics; 0 if it
            is smooth.
    """

    offset: Complex = validate.frozen(np.zeros(()), complex)
    steps: int = 1

    def __call__(self, x: ArrayLike) -> Array:
        """Convert samples, whose last axis is the sample index.

        Real samples stay real, unless the offset has an imaginary part.
        """
        samples = validate.numeric("x", x)
        checked = CheckedConverter(self, samples.shape[-1] if samples.ndim else 1)
        real = samples.dtype.kind != "c" and not checked.offset.imag.any()
        shifted = samples - (checked.offset.real if real else checked.offset)
        result = checked(np.ascontiguousarray(shifted, dtype=float if real else complex))
        looks_real = samples.size >= 8 and result.imag.any() and not samples.imag.any()
        if looks_real and samples.real.min() < 0 < samples.real.max():
            warn(
                "x is a real signal, but it is converted as a complex one, and its zero imaginary "
                "parts become a constant that looks like a tone at 0; pass x.real, and keep the "
                "offset real",
                UserWarning,
            )
        return result.reshape(samples.shape)

    @abstractmethod
    def transfer(self, x: Real) -> Real:
        """Return q(x) for real x."""

    @abstractmethod
    def mean(self, s: Real, sigma: Real) -> Real:
        """Return the output's mean."""

    @abstractmethod
    def variance(self, s: Real, sigma: Real) -> Real:
        """Return the output's variance."""

    @abstractmethod
    def covariance(self, s1: Real, sigma1: Real, s2: Real, sigma2: Real, r: Real) -> Real:
        """Return the covariance of two outputs whose inputs have correlation r."""

    @abstractmethod
    def hermite(self, s: Real, sigma: Real) -> Iterator[Real]:
        """Yield the output's normalised Hermite coefficients of order 1, 2, ..."""

    @abstractmethod
    def log_information(self, s: Real, sigma: Real) -> Real:
        """Return the log of the Fisher information that the output holds on s."""


class Quantizer(Converter):
    """A staircase, applied to the real and to the imaginary part.

    An input equal to a threshold takes the level above it, as in equation (4).

    Args:
        thresholds: Increasing decision thresholds, in the units of the input.
        levels: Increasing output levels, one more than there are thresholds.

    >>> Quantizer([-1, 0, 1], [-3, -1, 1, 3])([0.2 - 5j, 1 + 0j])
    array([1.-3.j, 3.+1.j])
    """

    def __init__(self, thresholds: ArrayLike, levels: ArrayLike) -> None:
        self.thresholds = validate.real("thresholds", thresholds, limits.THRESHOLDS)
        self.levels = validate.real("levels", levels, limits.THRESHOLDS + 1)
        for name, values in (("thresholds", self.thresholds), ("levels", self.levels)):
            if values.ndim != 1 or values.size == 0 or (np.diff(values) <= 0).any():
                raise ValueError(
                    f"{name}={np.array2string(values, threshold=8)} is not a strictly increasing "
                    "list; pass at least one value, sorted and without repeats"
                )
        self.steps = self.thresholds.size
        if self.levels.size != self.steps + 1:
            raise ValueError(
                f"levels has {self.levels.size} values for {self.steps} thresholds; "
                f"pass {self.steps + 1} levels"
            )
        # q(x) is a constant plus the sum of weight * sign(x - threshold).
        self._weights = np.diff(self.levels) / 2

    def _standardised(self, s: Real, sigma: Real) -> Real:
        """Distances above the thresholds, in standard deviations, on a new last axis."""
        return (np.asarray(s)[..., None] - self.thresholds) / np.asarray(sigma)[..., None]

    def transfer(self, x: Real) -> Real:
        """Return the level of each real input."""
        return self.levels[np.searchsorted(self.thresholds, x, side="right")]

    def mean(self, s: Real, sigma: Real) -> Real:
        """Return the output's mean, equation (66) summed over the thresholds."""
        h = self._standardised(s, sigma) / math.sqrt(2)
        # Distant thresholds count as a whole level less a tail, near ones through erf.
        # Neither a faint signal nor a faint tail is then lost beside a term of order 1.
        above, below = (h >= 1).sum(axis=-1), (h > -1).sum(axis=-1)
        rest = np.where(np.abs(h) < 1, special.erf(h), -np.sign(h) * special.erfc(np.abs(h)))
        return (self.levels[above] + self.levels[below]) / 2 + self._sum(rest)

    def _sum(self, values: Real) -> Real:
        return np.einsum("...t,t->...", values, self._weights)

    def variance(self, s: Real, sigma: Real) -> Real:
        """Return the output's variance, as a sum of positive terms."""
        h = self._standardised(s, sigma)
        under = self._weights * special.ndtr(-h)
        return 4 * self._sum(special.ndtr(h) * (2 * np.cumsum(under, axis=-1) - under))

    def covariance(self, s1: Real, sigma1: Real, s2: Real, sigma2: Real, r: Real) -> Real:
        """Return the covariance of two outputs, by Price's theorem."""
        h, k, r = self._standardised(s1, sigma1), self._standardised(s2, sigma2), np.asarray(r)
        total = np.zeros(np.broadcast_shapes(h.shape[:-1], k.shape[:-1], r.shape))
        for some in blocks(self.steps, total.size * self.steps):
            each = signs.sign_covariance(h[..., some, None], k[..., None, :], r[..., None, None])
            total += np.einsum("...t,t->...", self._sum(each), self._weights[some])
        return total

    def hermite(self, s: Real, sigma: Real) -> Iterator[Real]:
        """Yield the output's normalised Hermite coefficients of order 1, 2, ..."""
        return map(self._sum, signs.sign_hermite(self._standardised(s, sigma)))

    def log_information(self, s: Real, sigma: Real) -> Real:
        """Return the log of the Fisher information on s: log ψ of (59) for one bit."""
        edges = -self._standardised(s, sigma)
        end = np.full((*edges.shape[:-1], 1), np.inf)
        cells = signs.log_cell_information(
            np.concatenate([-end, edges], axis=-1), np.concatenate([edges, end], axis=-1)
        )
        return np.logaddexp.reduce(cells, axis=-1) - 2 * np.log(sigma)

    def __repr__(self) -> str:
        return f"Quantizer(<{self.levels.size} levels>)"


class OneBit(Quantizer):
    """The signs of the two parts of x - offset, equation (3), with sign(0) = +1.

    Args:
        offset: The comparators' thresholds as a complex number, in the units of the
            input. One value, or one for each sample.

    >>> OneBit()([0.3 - 2j, 0j])
    array([1.-1.j, 1.+1.j])
    """

    def __init__(self, offset: ArrayLike = 0) -> None:
        super().__init__([0], [-1, 1])
        self.offset = validate.complex_("offset", offset, limits.SAMPLES)
        validate.one_or_each("offset", self.offset)

    def transfer(self, x: Real) -> Real:
        """Return the sign of each real input."""
        return np.copysign(1.0, x + 0.0)  # adding 0 turns -0 into +0

    def __repr__(self) -> str:
        return f"OneBit({np.array2string(self.offset, separator=', ', threshold=8)})"


class Unquantized(Converter):
    """No quantizer: the estimator sees x itself.

    >>> Unquantized()([0.3 - 2j])
    array([0.3-2.j])
    """

    def transfer(self, x: Real) -> Real:
        """Return x."""
        return x

    def mean(self, s: Real, sigma: Real) -> Real:
        """Return s."""
        return s

    def variance(self, s: Real, sigma: Real) -> Real:
        """Return sigma squared."""
        return np.broadcast_to(sigma**2, s.shape)

    def covariance(self, s1: Real, sigma1: Real, s2: Real, sigma2: Real, r: Real) -> Real:
        """Return the covariance of the inputs."""
        return np.ones_like(s1) * r * sigma1 * sigma2

    def hermite(self, s: Real, sigma: Real) -> Iterator[Real]:
        """Yield sigma, the only coefficient of a straight line."""
        yield np.ones_like(s) * sigma

    def log_information(self, s: Real, sigma: Real) -> Real:
        """Return the log of 1 / sigma squared."""
        return np.broadcast_to(-2 * np.log(sigma), s.shape)

    def __repr__(self) -> str:
        return "Unquantized()"


class CheckedConverter:
    """Gives a converter's attributes and results their full types, in bounded memory.

    A subclass of `Converter` may hold a plain number for its offset, count 0 steps, and
    return integers or a constant.
    """

    def __init__(self, converter: Converter, n: int) -> None:
        self._converter = converter
        self.offset = validate.complex_("offset", converter.offset)
        validate.one_or_each("offset", self.offset, n)
        self.steps = max(1, validate.integer("steps", converter.steps, least=0))

    @cached_property
    def two_levels(self) -> Real | None:
        """The outputs, if there are only two."""
        levels = np.asarray(getattr(self._converter, "levels", ()))
        if levels.shape == (2,) and hasattr(self._converter, "thresholds"):
            return self.transfer(np.array([-1e300, 1e300]))
        return None

    @cached_property
    def is_identity(self) -> bool:
        """Whether q(x) is x, as far as inputs of every size and both signs can show."""
        x = np.geomspace(1e-30, 1e30, 97) * np.array([[-1], [1]])
        with np.errstate(all="ignore"):
            return np.array_equal(self.transfer(x), x)

    def shifted(self, signal: Array) -> Array:
        """Return noiseless samples less the offset."""
        return signal - (self.offset if signal.dtype.kind == "c" else self.offset.real)

    def inputs(self, signal: Array, variances: Real) -> tuple[Real, Real]:
        """Return the means and deviations of the real inputs, for samples in noise of `variances`.

        Complex samples have two parts, which share the noise's power.
        """
        means = parts(self.shifted(signal))
        return means, np.sqrt(variances / means.shape[-2])

    def __call__(self, x: Array) -> Array:
        """Apply q to each part of x, a contiguous real or complex array less the offset."""
        return self.transfer(x.view(float)).view(x.dtype)

    def transfer(self, x: Real) -> Real:
        """Return q(x) for real x."""
        result = np.asarray(self._converter.transfer(x))
        if result.shape != x.shape or result.dtype.kind not in "biuf":
            raise TypeError(
                f"{type(self._converter).__name__}.transfer returned {result.dtype} with shape "
                f"{result.shape} for shape {x.shape}; return one real number for each input"
            )
        return np.asarray(result, dtype=float, order="C")

    def _in_blocks(self, method: Callable[[Real, Real], Real], s: Real, sigma: Real) -> Real:
        """Evaluate a statistic a few samples at a time: it holds `steps` values for each."""
        rows = s.reshape(-1, s.shape[-1])
        result = np.empty(rows.shape)
        for few in blocks(len(rows), self.steps * min(s.shape[-1], 64), 1 << 18):
            for some in blocks(s.shape[-1], (few.stop - few.start) * self.steps, 1 << 18):
                result[few, some] = method(rows[few, some], sigma[some])
        return result.reshape(s.shape)

    def mean(self, s: Real, sigma: Real) -> Real:
        """Return the output's mean, for means s (..., M) and deviations sigma (M,)."""
        return self._in_blocks(self._converter.mean, s, sigma)

    def variance(self, s: Real, sigma: Real) -> Real:
        """Return the output's variance."""
        return self._in_blocks(self._converter.variance, s, sigma)

    def log_information(self, s: Real, sigma: Real) -> Real:
        """Return the log of the Fisher information on s."""
        return self._in_blocks(self._converter.log_information, s, sigma)

    def covariance(self, s1: Real, sigma1: Real, s2: Real, sigma2: Real, r: Real) -> Real:
        """Return the covariance of two outputs whose inputs have correlation r."""
        return np.broadcast_to(self._converter.covariance(s1, sigma1, s2, sigma2, r), s1.shape)

    def hermite(self, s: Real, sigma: Real) -> Iterator[Real]:
        """Yield the output's normalised Hermite coefficients of order 1, 2, ..."""
        return (np.broadcast_to(c, s.shape) for c in self._converter.hermite(s, sigma))
