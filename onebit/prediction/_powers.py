"""The mean and variance of a power Σ_l z_lᵀ M z_l, for independent real outputs z.

Write z = μ + e, and split each e² into its mean v, a multiple s e of e itself, and a rest r
that is correlated with neither. With m the diagonal of M, the power departs from its mean by

    Σ_l (2 M μ_l + m s_l)·e_l  +  Σ_l Σ_{i≠k} M_ik e_li e_lk  +  Σ_l m·r_l.

The three sums are uncorrelated. The first is signal times noise, and the others are noise
times noise. M is given by a few vectors, so the cost is linear in the number of outputs.
"""

import numpy as np

from .._support.arrays import TINY, Real, blocks, parts
from ..quantizers import CheckedConverter
from ..scenario import Batch
from ._exact_sums import cell_chances, thresholds_of

_NODES = 12  # of the quadrature, for a converter that is not a staircase


def _outcomes(
    converter: CheckedConverter, thresholds: Real | None, s: Real, sigma: Real
) -> tuple[Real, Real]:
    """Return the values that each output takes, and their chances, on a last axis."""
    if thresholds is not None:
        levels = converter.transfer(np.append(thresholds[0] - 1 - abs(thresholds[0]), thresholds))
        return levels, cell_chances(thresholds, s, sigma)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    return converter.transfer(s[:, None] + sigma[:, None] * nodes), weights / weights.sum()


class Outputs:
    """The real outputs at one point of a scene, as (snapshots, outputs), scaled to order 1.

    The point is a batch of one, in independent noise.
    """

    def __init__(self, point: Batch) -> None:
        thresholds = thresholds_of(point.quantizer)
        converter, (s, sigma) = point.quantizer, point.inputs
        shape = s.shape[1], -1
        mean, variance = parts(point.mean).ravel(), converter.variance(s, sigma).ravel()
        self.scale = max(np.abs(mean).max(), np.sqrt(variance.max()), TINY)
        mean, variance = mean / self.scale, variance / self.scale / self.scale
        s, sigma = s.ravel(), np.resize(sigma, s.size)
        skew, rest = np.empty((2, s.size))
        for some in blocks(s.size, _NODES if thresholds is None else thresholds.size, 1 << 17):
            values, chances = _outcomes(converter, thresholds, s[some], sigma[some])
            e = values / self.scale - mean[some, None]
            v = np.vecdot(chances, e * e)
            skew[some] = np.vecdot(chances, e * e * e) / np.maximum(v, TINY)
            rest[some] = np.vecdot(chances, (e * e - v[:, None] - skew[some, None] * e) ** 2)
        self.mean, self._variance, self._skew = (x.reshape(shape) for x in (mean, variance, skew))
        self.noise: Real = self._variance.sum(axis=0)  # of each output, over the snapshots
        self._excess = (rest - 2 * variance**2).reshape(shape).sum(axis=0)  # 0 for a Gaussian

    def along(self, vectors: Real) -> Real:
        """Return the mean power along each of `vectors` (count, outputs)."""
        return ((self.mean @ vectors.T) ** 2).sum(axis=0) + vectors**2 @ self.noise

    def power(self, left: Real, right: Real) -> tuple[float, float]:
        """Return the mean and deviation for a symmetric M = leftᵀ right, of (count, outputs)."""
        diagonal = (left * right).sum(axis=0)
        mean, variance = diagonal @ self.noise, diagonal**2 @ self._excess
        for some in blocks(len(self.mean), left.size, 1 << 18):
            mu, v, skew = self.mean[some], self._variance[some], self._skew[some]
            moved = mu @ left.T @ right
            pull = 2 * moved + diagonal * skew
            shares = pull * pull * v
            small = (v[:, None] * left) @ right.T
            mean += np.vdot(moved, mu)
            variance += shares.sum() + 2 * np.vdot(small, small.mT)
        return float(mean), float(np.sqrt(max(variance, TINY)))
