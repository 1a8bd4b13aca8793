"""The correlation of a converter's outputs for inputs of mean 0: for one bit, the arcsine law.

It suits outliers better than the correlation with the signal present, because an outlier
drives the inputs back towards their thresholds.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from .._gaussian.quadratic import DENSE_SAMPLES, correlated_pairs, real_correlation
from .._support import limits
from .._support.arrays import TINY, Complex, Real, blocks
from ..noise import Noise, variances_of
from ..quantizers import CheckedConverter

_MATRIX_SAMPLES = 1024  # of noise that is not stationary
_THRESHOLD_PAIRS = 10**9

Correlation = Callable[[Real], Real]  # takes rows w of stacked parts, and returns each w R wᵀ


def _converted(quantizer: CheckedConverter, first: Real, second: Real, r: Real) -> Real:
    """Return the outputs' correlations, for inputs with these deviations and correlations."""
    what = "the number of correlated threshold pairs in this prediction"
    limits.refuse_above(_THRESHOLD_PAIRS, r.size * quantizer.steps**2, what, "use fewer levels")
    zero, result = np.zeros(r.size), np.empty(r.size)
    for k in blocks(r.size, quantizer.steps):
        one, other = (quantizer.variance(zero[k], sigma[k]) for sigma in (first, second))
        covariance = quantizer.covariance(zero[k], first[k], zero[k], second[k], r[k])
        result[k] = covariance / np.maximum(np.sqrt(one) * np.sqrt(other), TINY)
    return result


def _by_spectrum(spectrum: Real, n: int, w: Real) -> Real:
    joined: Real | Complex = w if w.shape[1] == n else w[:, :n] + 1j * w[:, n:]
    return np.abs(fft.fft(joined, spectrum.size)) ** 2 @ spectrum / spectrum.size


def output_correlation(
    noise: Noise, quantizer: CheckedConverter, n: int, parts: int
) -> Correlation | None:
    """Return the form in the outputs' correlation matrix, or None if that is the identity."""
    if noise.independent:
        return None
    sigma = np.tile(np.sqrt(variances_of(noise, n) / parts), parts)
    lags = noise.lags(n) if n > DENSE_SAMPLES else None
    if lags is not None:
        like, cross = (
            _converted(quantizer, sigma, sigma, r[1:] / lags[0].real)
            for r in (lags.real, lags.imag)
        )
        one_sided = np.concatenate([[0.5], like + 1j * cross])
        spectrum = 2 * fft.fft(one_sided, fft.next_fast_len(2 * n)).real
        return partial(_by_spectrum, spectrum, n)

    what = "the number of correlated samples in this prediction"
    limits.refuse_above(_MATRIX_SAMPLES, n, what, "use fewer, or use monte_carlo")
    matrix = real_correlation(noise, n)[: parts * n, : parts * n].copy()
    i, k, r = correlated_pairs(matrix)
    matrix[i, k] = matrix[k, i] = _converted(quantizer, sigma[i], sigma[k], r)
    return lambda w: np.vecdot(w @ matrix, w)
