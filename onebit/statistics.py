"""First and second moments of the converter's output."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ._gaussian.quadratic import correlated_pairs, real_correlation, refuse_pairs
from ._support.arrays import Array, Complex, Real, blocks
from .scenario import Sweep, require_sweep


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments of z. The matrices are computed when first read.

    Attributes:
        mean: μ = E[z], equation (65), with shape ``(..., N)``.
    """

    mean: Complex
    _scenario: Sweep = field(repr=False)

    @cached_property
    @np.errstate(under="ignore")
    def covariance(self) -> Real:
        """K, the covariance of the stacked parts (Re z, Im z), with shape ``(..., 2N, 2N)``.

        Every pair is integrated directly, so nothing cancels at high SNR.
        """
        scenario = self._scenario
        n, quantizer = scenario.model.n, scenario.converter
        snapshots = scenario.samples // n
        cure = "use mcrb, which needs no matrix"
        scenario.refuse_result(snapshots * (2 * n) ** 2, "the second moments", cure)
        size = n if scenario.model.is_real else 2 * n  # real samples leave zeros for Im z
        first = second = np.zeros(0, np.intp)
        r = np.zeros(0)
        if not scenario.noise.independent:
            first, second, r = correlated_pairs(real_correlation(scenario.noise, n)[:size, :size])
        refuse_pairs(scenario.size * snapshots * r.size, quantizer, cure)
        result = np.zeros((scenario.size, snapshots, 2 * n, 2 * n))
        diagonal = np.arange(size)
        width = snapshots * (size + r.size * quantizer.steps) * quantizer.steps
        for rows, batch in scenario.batches(width):
            s, sigma = batch.inputs
            s, sigma, block = s.reshape(-1, snapshots, size), np.resize(sigma, size), result[rows]
            block[..., diagonal, diagonal] = quantizer.variance(s, sigma)
            for some in blocks(r.size, len(s) * snapshots * quantizer.steps):
                i, k = first[some], second[some]
                pair = quantizer.covariance(s[..., i], sigma[i], s[..., k], sigma[k], r[some])
                block[..., i, k] = block[..., k, i] = pair
        return result.reshape(*self.mean.shape[:-1], 2 * n, 2 * n)

    @np.errstate(under="ignore")
    def _product(self, sign: int) -> Complex:
        """Return E[z (Re z + sign j Im z)ᵀ]."""
        n, k = self.mean.shape[-1], self.covariance
        rows = k[..., :n, :] + 1j * k[..., n:, :]
        other = self.mean.real + sign * 1j * self.mean.imag
        central = rows[..., :n] + sign * 1j * rows[..., n:]
        product: Array = central + self.mean[..., :, None] * other[..., None, :]
        return product.real if self._scenario.model.is_real else product

    @cached_property
    def second(self) -> Complex:
        """M = E[z zᴴ], equation (35), with shape ``(..., N, N)``."""
        return self._product(-1)

    @cached_property
    def pseudo(self) -> Complex:
        """P = E[z zᵀ], equation (36), with shape ``(..., N, N)``."""
        return self._product(+1)


def moments(scenario: Sweep) -> Moments:
    """Return the mean μ and the second moments M and P of the converter's output.

    They hold for any noise, real or complex in its correlation, and any converter.

    >>> import onebit as ob
    >>> ob.moments(ob.Scenario(ob.ULA(2), phi=0.0, beta=1.0)).second.real.round(3)
    array([[2.   , 0.466],
           [0.466, 2.   ]])
    """
    require_sweep(scenario)
    return Moments(scenario.gathered("mean", scenario.converter.steps), scenario)
