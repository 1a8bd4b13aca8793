"""The quadratic form G K Gᵀ in the output's covariance K, without forming K.

Strongly correlated pairs of inputs are integrated one by one. The rest use Mehler's
expansion, cov = Σ r^m c_m c'_m, whose m-th term is a quadratic form in the entrywise
power of the correlation matrix: a matrix product, or an FFT if the noise is stationary.

The squares of a part's c_m sum to its variance. By Cauchy-Schwarz, stopping after M
terms therefore changes the form by at most Σ|r|^(M+1), summed along a row, times its
diagonal part. M is chosen to hold that factor below `TRUNCATION`, at any SNR.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import fft

from .._support import limits
from .._support.arrays import Array, Complex, Index, Real, blocks
from ..noise import Noise, variances_of
from ..quantizers import CheckedConverter

TRUNCATION = 1e-15
_NEGLIGIBLE = 1e-24  # summed over the longest record, this stays below TRUNCATION
DENSE_SAMPLES = 128  # longer stationary records take the FFT

Pairs = tuple[Index | slice, Index | slice, Real]  # indices into the 2N stacked parts, and r


def real_correlation(noise: Noise, n: int) -> Real:
    """Return the correlation matrix of the stacked real and imaginary parts of the noise."""
    sigma = np.sqrt(variances_of(noise, n))
    rho = noise.matrix(n) / np.outer(sigma, sigma)
    return np.block([[rho.real, -rho.imag], [rho.imag, rho.real]])


def correlated_pairs(r: Real, above: float = 0.0) -> tuple[Index, Index, Real]:
    """Return the pairs i < k with |r| above a level, and their r.

    They are sorted by |r|, so that a block of them can share a quadrature rule.
    """
    first, second = np.nonzero(np.triu(np.abs(r) > above, 1))
    order = np.argsort(np.abs(r[first, second]))
    first, second = first[order], second[order]
    return first, second, r[first, second]


def refuse_pairs(pairs: int, quantizer: CheckedConverter, cure: str) -> None:
    """Refuse to integrate too many pairs of inputs. `cure` is one more way out."""
    what = "the number of correlated threshold pairs"
    cure = f"use fewer points, samples or levels, or {cure}"
    limits.refuse_above(limits.THRESHOLD_PAIRS, pairs * quantizer.steps**2, what, cure)


def _strong(steps: int) -> float:
    """Return the correlation above which a pair is integrated directly.

    That costs steps² a pair and a term of the series only steps, so a fine staircase
    leaves more to the series.
    """
    return max(0.25, float(TRUNCATION ** (1 / (8 * steps))))


def _terms_needed(weak: Real) -> int:
    """Return the fewest terms that meet `TRUNCATION`, given each row's weak correlations."""
    largest = float(np.abs(weak).max())
    energy = float((weak**2).sum(axis=-1).max())  # Σ|r|^(M+1) ≤ largest^(M-1) Σ r²
    return next(m for m in count(1) if energy * largest ** (m - 1) <= TRUNCATION)


def _gram(left: Array, right: Array) -> Real:
    """Return the real inner products of two stacks of vectors, (P, J, L) to (P, J, J)."""
    return np.einsum("pil,pjl->pij", left.view(float), right.view(float))


class _Dense:
    """Any correlation, held as a matrix."""

    def __init__(self, noise: Noise, n: int, strong: float) -> None:
        r = real_correlation(noise, n)
        np.fill_diagonal(r, 0)
        self._first, self._second, self._strong = correlated_pairs(r, strong)
        self._weak = np.where(np.abs(r) > strong, 0, r)
        self.strong_count = self._strong.size
        self.terms = _terms_needed(self._weak)

    def strong_pairs(self, width: int) -> Iterator[Pairs]:
        for some in blocks(self.strong_count, width, 1 << 13):
            yield self._first[some], self._second[some], self._strong[some]

    def weak_sum(self, vectors: Iterator[Real]) -> Iterator[Real]:
        power = np.ones_like(self._weak)
        for w in vectors:
            power *= self._weak
            yield _gram(w, (w.reshape(-1, len(power)) @ power).reshape(w.shape))


class _Stationary:
    """Correlation that depends on the lag alone, in O(N) memory."""

    def __init__(self, lags: Complex, strong: float) -> None:
        self._n = n = lags.size
        # Row 0 joins like parts. Row 1 joins Im at n + lag to Re at n, and is odd in the lag.
        r = np.stack([lags.real, lags.imag] if lags.imag.any() else [lags.real])
        r[:, 0] = 0
        self._strong = [(int(k), int(lag), r[k, lag]) for k, lag in np.argwhere(np.abs(r) > strong)]
        self._weak = np.where(np.abs(r) > strong, 0, r)
        self.strong_count = sum(2 * (n - lag) for _, lag, _ in self._strong)
        self.terms = _terms_needed(np.tile(self._weak.ravel(), 2))  # lags of both signs

    def strong_pairs(self, width: int) -> Iterator[Pairs]:
        n = self._n
        for cross, lag, r in self._strong:
            starts = [(n, 0, r), (0, n, -r)] if cross else [(0, 0, r), (n, n, r)]
            for later, earlier, value in starts:
                for some in blocks(n - lag, width, 1 << 14):
                    first = slice(later + lag + some.start, later + lag + some.stop)
                    yield first, slice(earlier + some.start, earlier + some.stop), np.array([value])

    def weak_sum(self, vectors: Iterator[Real]) -> Iterator[Real]:
        power = np.ones_like(self._weak)
        for m, w in enumerate(vectors, start=1):
            power *= self._weak[:, : power.shape[1]]
            # High powers die out within a few lags, and then need less padding.
            reach = 1 + np.flatnonzero((np.abs(power) > _NEGLIGIBLE).any(axis=0)).max(initial=0)
            power = power[:, :reach]
            length = 2 * fft.next_fast_len(int(self._n + reach + 1) // 2, real=True)
            # One-sided kernels: the negative lags come from adding the transpose below.
            kernel = fft.rfft(power, length) / length
            kernel[:, 1:-1] *= 2  # the frequencies that a real FFT leaves out
            re, im = (fft.rfft(part, length) for part in np.split(w, 2, axis=-1))
            half = _gram(re, re * kernel[0]) + _gram(im, im * kernel[0])
            if len(kernel) > 1:
                half += _gram(im, re * kernel[1]) + (-1) ** m * _gram(re, im * kernel[1])
            yield half + half.swapaxes(1, 2)


class QuadraticForm:
    """Evaluates G K Gᵀ for one noise and one converter, by the cheapest route."""

    def __init__(self, noise: Noise, quantizer: CheckedConverter, n: int, points: int) -> None:
        self._quantizer = quantizer
        self._route: _Dense | _Stationary | None = None
        if not noise.independent:
            what, cure = "samples times thresholds in correlated noise", "use fewer of either"
            limits.refuse_above(limits.SERIES, n * quantizer.steps, what, cure)
            strong = _strong(quantizer.steps)
            lags = noise.lags(n) if n > DENSE_SAMPLES else None
            self._route = _Dense(noise, n, strong) if lags is None else _Stationary(lags, strong)
            refuse_pairs(points * self._route.strong_count, quantizer, "less oversampling")

    def __call__(self, g: Real, s: Real, sigma: Real) -> Real:
        """Return the form (P, J, J), summed over L independent snapshots.

        It takes vectors g (P, J, L, parts, N), input means s (P, L, parts, N) and sigma (N,).
        """
        if self._route is not None and s.shape[-2] == 1:  # real samples: nothing is in Im z
            g, s = (np.concatenate([x, np.zeros_like(x)], axis=-2) for x in (g, s))
        points, count, snapshots, halves, n = g.shape
        g, s = g.swapaxes(1, 2).reshape(-1, count, halves * n), s.reshape(-1, halves * n)
        total = np.empty((len(s), count, count))
        for some in blocks(len(s), n * self._quantizer.steps, 1 << 15):
            total[some] = self._each(np.ascontiguousarray(g[some]), s[some], np.tile(sigma, halves))
        return total.reshape(points, snapshots, count, count).sum(axis=1)

    def _each(self, g: Real, s: Real, sigma: Real) -> Real:
        """Return the form for each snapshot, given with its parts side by side."""
        quantizer, route = self._quantizer, self._route
        width = len(s) * quantizer.steps
        total = _gram(g, g * quantizer.variance(s, sigma)[:, None])
        if route is None:
            return total
        for i, k, r in route.strong_pairs(width):
            pair = quantizer.covariance(s[:, i], sigma[i], s[:, k], sigma[k], r)
            half = np.einsum("pil,pjl->pij", g[..., i] * pair[:, None], g[..., k])
            total += half + half.swapaxes(1, 2)
        pieces = blocks(sigma.size, width, 1 << 15)
        series = (quantizer.hermite(s[:, i], sigma[i]) for i in pieces)
        orders = zip(range(route.terms), *series, strict=False)
        for term in route.weak_sum(g * np.hstack(c)[:, None] for _, *c in orders):
            total += term
        return total
