"""The law of the error for several sources or many snapshots, in independent noise.

The estimator maximises the power Σ_l z_lᵀ Π(u) z_l, where Π projects on the sources' steering
vectors. Its target is the highest summit of that power's mean, to which noise contributes too.

- Near the target, an estimate lies below u if the power falls at u. That slope is itself a
  power, with the matrix dΠ/du, and is taken as Gaussian.
- A rival is a summit with one source somewhere else. It wins if the power with the matrix
  Π - Π' is negative. The roots of that power's positive and negative parts are taken as Gaussian.

`powers` gives each mean and variance, with the noise-times-noise term.
"""

import numpy as np
from scipy import special

from .._search.peaks import compressed
from .._support.arrays import Array, Real, blocks, joined, parts
from ..scenario import Batch
from ..scene._subspace import climb, explained
from ._laws import Estimates
from ._lobes import CELL, Lobes
from ._powers import Outputs

_RIVALS = 24  # tried for each source. The lowest of them stands for all that are lower
_NOISY_SAMPLES = 256  # up to this N, unequal noise counts in the search for the summits
_PROBES = np.array([0.75, 1.5, 2.25, 3, 4, 5.5])  # deviations from the target, on each side
_SCORES = np.linspace(-7, 7, 281)  # values of a unit normal, at which a law is tabulated
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


class ScenePoint:
    """A batch of one point of a scene."""

    def __init__(self, point: Batch, lobes: Lobes, wrap: bool) -> None:
        self._lobes, self._wrap = lobes, wrap
        self._outputs = outputs = Outputs(point)
        self._model = model = point.believed
        self._sources = point.phi.shape[1]
        # Snapshots with the outputs' mean covariance, less the white noise that every fit shares.
        z = joined(outputs.mean.reshape(len(outputs.mean), -1, model.n))
        if model.n <= _NOISY_SAMPLES:
            noise = outputs.noise.reshape(-1, model.n).sum(axis=0)
            z = np.vstack([z, np.diag(np.sqrt(noise - noise.min()))])
        z = compressed(z[None])[0] if len(z) > 2 * model.n else z
        self._norm = max(float(np.linalg.norm(z)), 1e-50)
        self._z: Array = z / self._norm
        fits = point.fit(z[None], None if model.ambiguous else point.phi)
        self._target = point.in_order(fits.u[:, None], wrap)[0, 0]

    def _columns(self, u: Real, order: int = 0) -> Real:
        """Return the real vectors that sources at u span, or their slopes, as (2K, outputs)."""
        model = self._model
        b = model.steering_derivatives(model.wrapped_phi(u) if model.is_periodic else u, order)[-1]
        return parts(model.observed(np.stack([b, 1j * b], axis=1))).reshape(2 * u.size, -1)

    # Near the target

    def _slope(self, u: Real, direction: Real) -> tuple[float, float]:
        """Return the mean and the deviation of the power's slope at u along a direction."""
        basis, turn = self._columns(u), self._columns(u, 1) * direction.repeat(2)[:, None]
        fitting = np.linalg.pinv(basis.T)
        turn -= turn @ fitting.T @ basis
        return self._outputs.power(np.vstack([turn, fitting]), np.vstack([fitting, turn]))

    def _directions(self) -> Real:
        """Return the inverse of the mean power's curvature: slopes along its rows are shifts."""
        curvature = explained(self._model, self._z[None], self._target[None])[2][0]
        size = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1e-100))
        values, vectors = np.linalg.eigh(curvature / np.outer(size, size))
        vectors /= size[:, None]
        return (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T / self._norm**2

    def _local(self, k: int, direction: Real) -> Real:
        """Return the estimates (scores, K) as source k strays.

        The other sources follow it along a line, as the curvature says that they should.
        """
        model, target, line = self._model, self._target, direction / direction[k]
        shift, deviation = self._slope(target, direction)
        if deviation < 1e-6 * self._lobes.step:  # nothing bends, and rounding would hide the slope
            return target + np.outer(shift + deviation * _SCORES, line)
        unit = min(deviation, model.lobe_width / _PROBES[-1] / np.abs(line).max())
        endless = self._lobes.closed and np.isfinite(model.u_period)
        low, high = (-np.inf, np.inf) if endless else model.u_interval
        places, scores = [0.0], [-shift / deviation]
        for side in (-1, 1):
            last = scores[0]
            for place in side * unit * _PROBES:
                u = target + place * line
                if u.min() < low or u.max() > high:
                    break
                mean, spread = self._slope(u, direction)
                crossed = (np.argsort(u) != np.argsort(target)).any()
                if crossed or side * (-mean / spread - last) <= 0:
                    break
                places.append(place)
                scores.append(last := -mean / spread)
        beyond = _SCORES - np.clip(_SCORES, min(scores), max(scores))
        away = np.interp(_SCORES, sorted(scores), sorted(places)) + deviation * beyond
        return target + np.outer(away, line)

    # The rivals

    def _climb(self, starts: Real) -> Real:
        """Return the summits of the mean power that rows of `starts` lead to."""
        rows = np.zeros(len(starts), np.intp)
        return climb(self._model, self._z[None], rows, starts, compete=False)[0]

    def _starts(self, k: int) -> tuple[Real, Real]:
        """Move source k to each of the highest lobes that the others leave. Also count lobes."""
        model, lobes, left = self._model, self._lobes, self._z
        held = np.delete(self._target, k)
        if held.size:
            held = self._climb(held[None])[0]
            basis, real = self._columns(held), parts(left).reshape(len(left), -1)
            real = real - real @ np.linalg.pinv(basis) @ basis
            left = joined(real.reshape(len(left), -1, model.n))
        power = np.zeros(lobes.u.size)
        for some in blocks(len(left), model.peak_search.grid.width, 1 << 20):
            power += ((lobes.heights(left[some]) * np.abs(left[some]).max()) ** 2).sum(axis=0)
        label, top = lobes.cut(power)
        count = np.maximum(np.bincount(label, lobes.length) / CELL, 1)
        order = np.argsort(-power[top])
        count, top = count[order], top[order[:_RIVALS]]
        count[top.size - 1] += count[top.size :].sum()
        u = lobes.u[top]
        u = u + lobes.step / 4 * np.sign(lobes.middle - u) * model.singular_at(u)
        return np.column_stack([np.tile(held, (u.size, 1)), u]), count[: top.size]

    def _apart(self, u: Real, others: Real) -> Real:
        """Return how far the sources u are from each row of `others`, whatever their order."""
        gaps = np.abs(self._model.shortest_way(u[:, None] - others[:, None], wrap=True))
        return np.maximum(gaps.min(axis=1), gaps.min(axis=2)).max(axis=1)

    def _contest(self, rival: Real) -> float | None:
        """Return the deviations by which a rival loses, or None if it is the target's twin."""
        own, other = (np.linalg.qr(self._columns(u).T)[0] for u in (self._target, rival))
        both, factor = np.linalg.qr(np.hstack([own, other]))
        sign = np.repeat([1, -1], own.shape[1])
        values, vectors = np.linalg.eigh(factor * sign @ factor.T)
        if values[-1] < 1e-5:
            return None
        vectors, wins = (both @ vectors).T, values > 0
        power = np.abs(values) * self._outputs.along(vectors)
        gain, loss = np.sqrt(np.maximum([power @ wins, power @ ~wins], 1e-200))
        weights = values / np.where(wins, 2 * gain, 2 * loss)
        _, deviation = self._outputs.power(vectors, weights[:, None] * vectors)
        return float((gain - loss) / deviation)

    def _contests(self) -> tuple[Real, Real]:
        """Return the distinct rivals (rivals, K), and the chances that the target and each wins."""
        step, found, rows = self._lobes.step, self._target[None], []
        for k in range(self._sources):
            starts, counts = self._starts(k)
            for start, summit, count in zip(starts, self._climb(starts), counts, strict=True):
                # A start that climbs far is on a plain, where noise makes summits of its own.
                far = np.abs(self._model.shortest_way(start[-1] - summit, wrap=True)).min()
                u = start if far > 2 * self._model.lobe_width else summit
                is_new = self._apart(u, found).min() > step / 2
                if is_new and (margin := self._contest(u)) is not None:
                    found = np.vstack([found, u])
                    rows.append([count, margin])
        lobes, margins = np.reshape(rows, (-1, 2)).T
        odds = special.log_ndtr(-margins) - special.log_ndtr(margins) + np.log(lobes)
        return found[1:], special.softmax(np.append(0, odds))

    # Together

    def _main_lobe(self) -> Estimates:
        """Return the estimates when the target wins: a block for each source that strays."""
        model, places, chances = self._model, [], []
        for k, direction in enumerate(self._directions()):
            places.append(u := self._local(k, direction))
            folded = self._lobes.fold(u[:, k]) - np.clip(u[:, k], *model.u_interval)
            # A source that leaves one end for the other can upset the pairing of the rest.
            jumped = (np.abs(folded) > model.lobe_width) & (not self._wrap)
            chances.append(np.outer(_WEIGHTS * jumped, np.arange(self._sources) != k))
        upset = np.sum(chances, axis=(0, 1))
        for k, block in enumerate(chances):
            block[:, k] = _WEIGHTS * max(1 - upset[k], 0)
        chance = np.vstack(chances)
        return Estimates(np.vstack(places), chance / chance.sum(axis=0))

    def estimates(self) -> Estimates:
        """Return the estimator's law."""
        (others, wins), main = self._contests(), self._main_lobe()
        u = np.sort(self._lobes.fold(np.vstack([main.u, others])))
        rivals = np.outer(wins[1:], np.ones(self._sources))
        return Estimates(u, np.vstack([wins[0] * main.chance, rivals]))
