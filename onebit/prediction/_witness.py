"""A short seeded simulation, by which a prediction is confirmed or refuted.

Outliers can rule the error although they are far too rare for a short run to draw. They come
when the noise opposes the signal and lowers the main lobe. So some trials have their noise
shifted that way, and every trial is weighted by how much likelier it is without any shift.
This is importance sampling: the weighted mean is still the true mean squared error.

The shift follows one linear statistic Y of the noise, of unit variance. Moving the mean of Y to
-m multiplies the density by exp(-m Y - m²/2), however many samples there are.
"""

import numpy as np
from scipy import linalg

from .._errors import resolution
from .._support.arrays import TINY, Array, Complex, Mask, Real, blocks, joined, parts
from ..noise import Sampler, variances_of
from ..performance import try_estimator
from ..scenario import Batch
from ..simulation import BATCH
from ._laws import Law, Scorer, TieEffect

LONGEST = 1 << 16  # samples, all snapshots counted, in the longest record that is simulated
_SHIFTS = np.array([0, 2, 0, 3.5])  # in deviations of Y, taken in turn
_SAMPLES = 1 << 18  # in one round
_TRIALS = (128, 2048)  # the fewest and the most in one round
_BUDGET = 1 << 23  # samples times sources cubed, which only a close decision spends
_ROUNDS = (2, 32)  # the most rounds, for the longest and for the shortest record
_FACTOR = 2.0  # by which a reliable RMSE may be off
_SURE = 2.5  # standard errors


def _times_covariance(point: Batch, g: Array) -> Complex:
    """Return R g for each row of g."""
    noise, n = point.noise, point.model.n
    if noise.independent:
        return np.asarray(g * variances_of(noise, n), complex)
    if (lags := noise.lags(n)) is None:
        return np.asarray(g @ noise.matrix(n).T, complex)
    sigma = np.sqrt(variances_of(noise, n))
    product = linalg.matmul_toeplitz(lags.astype(complex), (g * sigma).reshape(-1, n).T)
    return np.asarray(product.T.reshape(g.shape) * sigma, complex)


def _opposition(point: Batch) -> tuple[Complex, Complex]:
    """Return g and d, each (K, L, N): Y is Re gᴴv, and the shift d of v raises it by 1.

    Y is the change that the noise makes in a source's main lobe, through the converter's slope.
    """
    s, sigma = point.inputs
    slope = next(point.quantizer.hermite(s, sigma)) / sigma
    sources = point.beta[0, ..., None] * point.model.steering(point.phi[0])[:, None]
    g = joined(parts(point.model.observed(sources)) * slope)
    g = g / np.maximum(np.abs(g).max(axis=(1, 2), keepdims=True), TINY)
    d = _times_covariance(point, g) / 2
    variance = np.vecdot(g, d).real.sum(axis=1)[:, None, None]
    scale = np.where(variance > 0, 1 / np.sqrt(np.maximum(variance, TINY)), 0)
    return g * scale, d * scale


class Witness:
    """The simulation at a batch of one point, which grows a round at a time."""

    def __init__(self, point: Batch, scorer: Scorer, sampler: Sampler) -> None:
        self._point, self._scorer, self._sampler = point, scorer, sampler
        self._g, self._d = _opposition(point)
        self._rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0, 2)))  # no run's
        cycle = _SHIFTS.size * len(self._g)  # each source is opposed in turn
        self._trials = cycle * (int(np.clip(_SAMPLES // self._g[0].size, *_TRIALS)) // cycle)
        self._rounds = [self._round()]

    def _round(self) -> Law:
        sources, snapshots, n = self._g.shape
        source, shift = np.divmod(np.arange(self._trials) % (sources * _SHIFTS.size), _SHIFTS.size)
        shifts = np.outer(self._d.any(axis=(1, 2)), _SHIFTS)  # frozen outputs have no slope
        weights = np.empty(self._trials)

        def draw(some: slice) -> Complex:
            count = source[some].size
            noise = self._sampler(self._rng, count * snapshots).reshape(count, snapshots, n)
            noise = np.asarray(noise - _SHIFTS[shift[some], None, None] * self._d[source[some]])
            y = (noise.reshape(len(noise), -1) @ self._g.reshape(sources, -1).conj().T).real
            weights[some] = 1 / np.exp(-shifts * y[..., None] - shifts**2 / 2).mean(axis=(1, 2))
            return noise

        noises = map(draw, blocks(self._trials, snapshots * n, BATCH))
        outcomes = try_estimator(self._point, noises, self._scorer.truth)
        return self._scorer.of_outcomes(outcomes, weights / weights.sum())

    @property
    def law(self) -> Law:
        """The law of the trials so far."""
        square, chance, outside, ties = zip(*self._rounds, strict=True)
        effect = TieEffect._make(np.mean(each, axis=0) for each in zip(*ties, strict=True))
        return Law(np.vstack(square), np.vstack(chance) / len(ties), np.vstack(outside), effect)

    def confirms(self, mse: Real) -> Mask:
        """Mark the sources whose true RMSE is surely within a factor of 2 of this prediction."""
        rounding = resolution(self._point.believed) ** 2
        least, most = mse / _FACTOR**2 - rounding, mse * _FACTOR**2 + rounding
        rounds = np.clip(_BUDGET // (self._trials * self._g.size * len(self._g) ** 2), *_ROUNDS)
        while True:
            law = self.law
            error = np.linalg.norm(law.chance * (law.square - law.mse), axis=0)
            doubt = np.exp(_SURE * error / (law.mse + rounding))  # a factor, as for any run
            confirmed = (least <= law.mse / doubt) & (law.mse * doubt <= most)
            refuted = law.mse / doubt > most  # a low result may yet be raised by an outlier
            if (confirmed | refuted).all() or len(self._rounds) >= rounds:
                return confirmed
            self._rounds.append(self._round())
