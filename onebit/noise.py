"""Circular complex Gaussian noise: its covariance, and how to draw it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from ._search.lattice import lattice_of
from ._support import limits, validate
from ._support.arrays import EPS, Array, Complex, Index, Real, blocks, phasor
from ._support.warnings import warn

Sampler = Callable[[np.random.Generator, int], Complex]

_EXACT_SAMPLES = 512  # longer band-limited records are drawn in the frequency domain


class Noise(ABC):
    """Zero-mean circular Gaussian noise with covariance R, equation (2).

    A subclass supplies `variances`, `matrix` and `independent`. If it is stationary
    it may also supply `lags`, which opens the route for long records.
    """

    @property
    @abstractmethod
    def independent(self) -> bool:
        """Whether R is diagonal."""

    @abstractmethod
    def variances(self, n: int) -> Real:
        """Return the diagonal of R, or raise if the noise does not fit `n` samples."""

    @abstractmethod
    def matrix(self, n: int) -> Complex:
        """Return R for `n` samples."""

    def lags(self, n: int) -> Complex | None:
        """Return the correlation coefficients at lags 0 to n - 1, or None if not stationary."""
        return None

    def sampled_at(self, times: Real | None) -> "Noise":
        """Return this noise for samples taken at `times`, or for sensors if that is None."""
        return self

    def sampler(self, n: int) -> Sampler:
        """Return a picklable function of (generator, trials) that draws (trials, n) values."""
        sigma = np.sqrt(variances_of(self, n))
        if self.independent:
            return partial(_draw_independent, sigma / math.sqrt(2))
        # Cholesky fails on the numerically singular sinc covariance. The Hermitian root
        # exists regardless, and does not depend on the signs that LAPACK gives its vectors.
        correlation = self.matrix(n) / np.outer(sigma, sigma)
        values, vectors = np.linalg.eigh(np.real_if_close(correlation))
        values[values < n * EPS * values[-1]] = 0
        root = (vectors * np.sqrt(values / 2)) @ vectors.conj().T
        return partial(_draw_coloured, (sigma[:, None] * root).T.astype(complex))


def variances_of(noise: Noise, n: int) -> Real:
    """Return the variance of each of `n` samples, whoever wrote the noise's class."""
    values = noise.variances(n)
    if not (isinstance(values, np.ndarray) and values.shape == (n,) and values.dtype == float):
        values = validate.real("variance", values)
        validate.one_or_each("variance", values, n)
        values = np.broadcast_to(values, n)
    if not values.min() > 0:
        validate.positive("variance", values.min())
    return values


def _normals(rng: np.random.Generator, trials: int, n: int) -> Complex:
    return rng.standard_normal((trials, 2 * n)).view(np.complex128)


def _draw_independent(scale: Real, rng: np.random.Generator, trials: int) -> Complex:
    values = rng.standard_normal((trials, 2 * scale.size))
    values *= np.repeat(scale, 2)
    return values.view(np.complex128)


def _draw_coloured(root: Complex, rng: np.random.Generator, trials: int) -> Complex:
    return _normals(rng, trials, len(root)) @ root


def _refuse_dense(n: int) -> None:
    limits.refuse_above(limits.VALUES, n * n, "the size of the noise matrix", "use fewer samples")


class White(Noise):
    """Independent noise, of equal or unequal power.

    Args:
        variance: The total complex variance, half of it in each part. One value, or one
            for each sample.

    >>> White([1, 4]).matrix(2).real
    array([[1., 0.],
           [0., 4.]])
    """

    def __init__(self, variance: ArrayLike = 1.0) -> None:
        self.variance = validate.real("variance", variance, limits.SAMPLES)
        validate.one_or_each("variance", self.variance)
        validate.positive("variance", self.variance.min())

    @property
    def independent(self) -> bool:
        """Always true."""
        return True

    def variances(self, n: int) -> Real:
        """Return the variance of each of `n` samples."""
        validate.one_or_each("variance", self.variance, n)
        return np.broadcast_to(self.variance, n)

    def matrix(self, n: int) -> Complex:
        """Return the diagonal matrix R."""
        _refuse_dense(n)
        return np.diag(self.variances(n).astype(complex))

    def __repr__(self) -> str:
        return f"White({np.array2string(self.variance, separator=', ', threshold=8)})"


class BandLimited(Noise):
    r"""Noise with a flat spectrum over a fraction 1/U of the sample rate, equation (51).

    :math:`R_{nm} = \sigma^2 \operatorname{sinc}((n - m)/U) \exp(j 2\pi c (n - m))`. The lag
    counts samples: a tone's in the order of their times, and sensors as they are listed.
    Times that are not evenly spaced get a warning, and need a `Covariance` instead.

    Up to 512 samples the simulated noise has this covariance to rounding. Longer records
    are synthesised by FFT, and each entry of their covariance is within 2e-5 σ² of it.

    Args:
        oversampling: U, the sample rate over the noise's full bandwidth; 0.01 to 4096.
        variance: The total complex variance of a sample.
        centre: The band's centre c in cycles per sample, from -0.5 to 0.5 (or up to 1).

    >>> BandLimited(2).lags(3).real.round(3)
    array([1.   , 0.637, 0.   ])
    """

    def __init__(self, oversampling: float, variance: float = 1.0, centre: float = 0.0) -> None:
        self.oversampling = validate.positive("oversampling", oversampling)
        self.variance = validate.positive("variance", variance)
        self.centre = validate.scalar("centre", centre)
        if not 0.01 <= self.oversampling <= 4096:
            raise ValueError(
                f"oversampling={self.oversampling:g} is past the limits of 0.01 and 4096; "
                "pass the sample rate divided by the noise bandwidth"
            )
        if abs(self.centre) > 1:
            raise ValueError(
                f"centre={self.centre:g} is not in cycles per sample; "
                "divide a frequency in Hz by the sample rate"
            )

    @property
    def independent(self) -> bool:
        """True where every lag falls on a zero of the sinc, as at U = 1."""
        return (1 / self.oversampling).is_integer()

    def variances(self, n: int) -> Real:
        """Return the variance of each of `n` samples."""
        return np.broadcast_to(self.variance, n)

    def lags(self, n: int) -> Complex:
        """Return the correlation coefficients at lags 0 to n - 1."""
        lag = np.arange(n)
        x = lag / self.oversampling
        return np.where(x == np.rint(x), lag == 0, np.sinc(x)) * phasor(self.centre * lag)

    def matrix(self, n: int) -> Complex:
        """Return the Toeplitz matrix R."""
        _refuse_dense(n)
        return np.asarray(linalg.toeplitz(self.variance * self.lags(n)), dtype=complex)

    def sampler(self, n: int) -> Sampler:
        """Return a picklable function of (generator, trials) that draws (trials, n) values."""
        if self.independent or n <= _EXACT_SAMPLES:
            return super().sampler(n)
        return partial(self._synthesise, n)

    def sampled_at(self, times: Real | None) -> Noise:
        """Return this noise with its samples in the order of `times`."""
        if times is None:
            return self
        gaps = np.diff(times)
        if gaps.min() > 0.999 * gaps.max() > 0:
            return self
        lattice = lattice_of(times)
        if lattice is None or not lattice.is_full:
            if not self.independent:
                warn(
                    "times are not evenly spaced, but BandLimited counts lags in samples, as if "
                    "they were; for noise of full bandwidth B pass "
                    "Covariance(np.sinc(B * (times[:, None] - times)))",
                    UserWarning,
                )
            return self
        return self if gaps.min() > 0 or self.independent else _Reordered(self, lattice.slots)

    def _spectrum(self, n: int) -> tuple[int, Array, Real]:
        """Return an FFT length, the bins that the band touches, and each one's power.

        A period of L samples misses the covariance at lag k by up to about 2 U k / L².
        """
        u = self.oversampling
        length = fft.next_fast_len(int(max(2 * n, math.sqrt(1.5e5 * u * n))))
        low, high = length * (self.centre - 0.5 / u), length * (self.centre + 0.5 / u)
        bins = np.arange(round(low), round(high) + 1)
        share = np.clip(bins + 0.5, low, high) - np.clip(bins - 0.5, low, high)
        power = np.bincount(bins % length, share * self.variance / (high - low))
        used = np.flatnonzero(power)
        return length, used, power[used].astype(float)

    def _synthesise(self, n: int, rng: np.random.Generator, trials: int) -> Complex:
        length, bins, power = self._spectrum(n)
        noise = np.empty((trials, n), complex)
        for rows in blocks(trials, length):
            spectrum = np.zeros((rows.stop - rows.start, length), complex)
            spectrum[:, bins] = _normals(rng, len(spectrum), bins.size) * np.sqrt(power / 2)
            noise[rows] = fft.ifft(spectrum, norm="forward", overwrite_x=True)[:, :n]
        return noise

    def __repr__(self) -> str:
        return f"BandLimited({self.oversampling}, variance={self.variance}, centre={self.centre})"


class _Reordered(Noise):
    """A noise whose samples are listed in another order: the n-th is its `order[n]`-th."""

    def __init__(self, noise: Noise, order: Index) -> None:
        self._noise, self._order = noise, order

    @property
    def independent(self) -> bool:
        return self._noise.independent

    def variances(self, n: int) -> Real:
        return self._noise.variances(n)[self._order]

    def matrix(self, n: int) -> Complex:
        cure = "sort the times, and the samples with them"
        limits.refuse_above(limits.DENSE_SAMPLES, n, "the number of times out of order", cure)
        return self._noise.matrix(n)[np.ix_(self._order, self._order)]

    def sampled_at(self, times: Real | None) -> Noise:
        return self._noise.sampled_at(times)

    def __getattr__(self, name: str) -> Any:  # such as `oversampling`
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._noise, name)

    def __repr__(self) -> str:
        return repr(self._noise)


class Covariance(Noise):
    """Noise with any covariance matrix, equation (2).

    Args:
        matrix: R = E[v vᴴ], Hermitian and positive semi-definite, with a positive diagonal.

    >>> Covariance([[2, 1j], [-1j, 1]]).variances(2)
    array([2., 1.])
    """

    def __init__(self, matrix: ArrayLike) -> None:
        given = validate.numeric("covariance matrix", matrix, limits.DENSE_SAMPLES**2)
        if given.ndim != 2 or given.shape[0] != given.shape[1] or given.size == 0:
            raise ValueError(
                f"covariance matrix has shape {given.shape}; pass a square N-by-N matrix, "
                "or use White for a list of variances"
            )
        rounding = 100 * float(np.finfo(given.dtype if given.dtype.kind in "fc" else float).eps)
        tolerance = max(1e-10, rounding)
        r = given.astype(complex)
        diagonal = r.diagonal().real
        if diagonal.min() <= 0:
            raise ValueError(
                f"covariance matrix has {diagonal.min():g} on its diagonal; it must be "
                "positive semi-definite, with a variance above 0 for every sample"
            )
        correlation = r / np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        if np.abs(correlation - correlation.conj().T).max() > tolerance:
            raise ValueError("covariance matrix is not Hermitian; pass (R + R.conj().T) / 2")
        values = np.linalg.eigvalsh(np.real_if_close(correlation))
        if values[0] < -tolerance * values[-1]:
            raise ValueError(
                "covariance matrix is not positive semi-definite: scaled to a unit diagonal it "
                f"has the eigenvalue {values[0]:.3g}; check it, or clip its eigenvalues at 0"
            )
        self._matrix: Complex = validate.frozen((r + r.conj().T) / 2, complex)

    @property
    def independent(self) -> bool:
        """Whether the matrix is diagonal."""
        return int(np.count_nonzero(self._matrix)) == len(self._matrix)

    def variances(self, n: int) -> Real:
        """Return the matrix's diagonal."""
        return self.matrix(n).diagonal().real

    def matrix(self, n: int) -> Complex:
        """Return the matrix, after checking that it is n by n."""
        if len(self._matrix) != n:
            raise ValueError(
                f"noise has a covariance matrix of shape {self._matrix.shape} but the model "
                f"has {n} samples; pass a {n}-by-{n} matrix"
            )
        return self._matrix

    def __repr__(self) -> str:
        return f"Covariance(<{len(self._matrix)}-by-{len(self._matrix)} matrix>)"
