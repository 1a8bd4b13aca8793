"""The best fit of one source: the global maximum of a correlator over a model's interval.

The pseudo-true value (19) and the estimator (53) are both this search. The model's grid
finds every maximum that could be the highest, and this module chooses among them.
"""

import math

import numpy as np

from .._support.arrays import EPS, Array, Mask, Real, blocks, highest, row_maxima
from .circles import passed_over
from .fits import Fits, Searchable, Ties, stacked
from .grids import Grid


def _of_moderate_size(z: Array) -> Array:
    """Rescale, exactly, any row of z whose sums would overflow or lose digits to underflow."""
    if z.dtype not in (float, complex):
        return z
    z = np.ascontiguousarray(z)
    flat = z.view(float).reshape(len(z), z.view(float)[:1].size)
    with np.errstate(over="ignore", under="ignore"):
        energy = np.vecdot(flat, flat)
    if (np.isfinite(energy) & (energy > 0)).all():
        return z
    exponent = np.frexp(np.abs(flat).max(axis=1, keepdims=True))[1]
    return np.ldexp(flat, -exponent).view(z.dtype).reshape(z.shape)


def compressed(z: Array) -> Array:
    """Replace (rows, snapshots, N) by N snapshots with the same best fits.

    A fit sees only the snapshots' covariance, which a Cholesky factor shares. A little white
    noise, which every fit explains equally well, makes sure that the factor exists.
    """
    z = z.astype(np.result_type(z, float), copy=False)
    largest = np.abs(np.ascontiguousarray(z).view(float)).max(axis=(1, 2), keepdims=True)
    if ((largest < 1e-100) | (largest > 1e100)).any():
        z = z / np.where(largest > 0, largest, 1)
    covariance = z.mT @ z.conj()
    diagonal = np.einsum("rnn->rn", covariance)
    power = diagonal.real.sum(axis=1, keepdims=True)
    diagonal += 4 * EPS * (z.shape[2] + math.sqrt(z.shape[1])) * np.where(power > 0, power, 1)
    return np.ascontiguousarray(np.linalg.cholesky(covariance).mT)


class PeakSearch:
    """The search for one model, which keeps it as `peak_search`."""

    def __init__(self, model: Searchable, grid: Grid) -> None:
        self._model, self.grid = model, grid
        grid.width = max(grid.width, model.n)
        if model.is_periodic:  # a circle has no ends at which to stop
            grid.interval = (-np.inf, np.inf)

    def distance(self, u: Real, near: Real, doubt: float) -> Real:
        """Return how far each peak is from `near`, such that of two equally near the lower wins.

        Peaks are first moved up by `doubt` grid steps, which must be more than their rounding.
        That is done in u, because near endfire a rounding error in u is a large one in φ.
        """
        model, grid = self._model, self.grid
        raised = np.minimum(u + doubt * grid.step + grid.resolution, grid.interval[1])
        return np.abs(model.shortest_way(model.from_u(raised) - near))

    def _choose(self, z: Array, near: Real, is_given: bool) -> tuple[Real, Mask, Ties]:
        model, grid = self._model, self.grid
        terms = np.ascontiguousarray(model.correlator_terms(z), dtype=complex)
        rows, u, power = (np.concatenate(a) for a in zip(*grid.maxima(terms), strict=True))
        level = power >= row_maxima(rows, power) * (1 - grid.tie)
        rows, u = rows[level], u[level]
        best = np.empty(len(z))
        best[rows] = u
        tied = np.zeros(len(z), bool)
        apart = np.abs(model.shortest_way(u - best[rows]))
        tied[rows[apart > 1e-6 * grid.radius + grid.resolution]] = True
        if not tied.any():
            return best, tied, Ties.none()
        rows, u = rows[tied[rows]], u[tied[rows]]
        ties = self.distinct(Ties(rows, u[:, None])).several()
        if not is_given:
            kept = ~passed_over(model, grid.step, z, rows, u)
            rows, u = rows[kept], u[kept]
        first = highest(rows, -self.distance(u, near[rows], 1e-7))
        best[rows[first]] = u[first]
        return best, tied, ties

    def distinct(self, ties: Ties, wrap: bool = False) -> Ties:
        """Drop the fits that were found twice, or with `wrap` are aliases of others."""
        period = self._model.u_period if wrap or self._model.is_periodic else math.inf
        return ties.distinct(self.grid.step / 50, period)

    def __call__(self, z: Array, near: Real | None = None) -> Fits:
        """Search each row of z, (rows, N) or (rows, snapshots, N).

        Among equal peaks take the one nearest `near`, a parameter value for each row. By default
        it is the interval's middle, after the rule in `circles`. A peak that rounding cannot
        tell from `near`, or from an edge, is placed exactly there.
        """
        model, grid = self._model, self.grid
        z = _of_moderate_size(z if z.ndim == 3 else z[:, None])
        if z.shape[1] > model.n:
            z = compressed(z)
        is_given = near is not None
        if near is None:
            near = np.full(len(z), sum(model.interval) / 2)
        u, tied = np.empty(len(z)), np.empty(len(z), bool)
        found = [Ties.none()]
        with np.errstate(under="ignore"):
            for some in blocks(len(z), grid.width * z.shape[1], 1 << 18):
                u[some], tied[some], ties = self._choose(z[some], near[some], is_given)
                found.append(Ties(ties.rows + some.start, ties.u))
        ties = Ties._make(map(np.concatenate, zip(*found, strict=True)))
        low, high = model.u_interval
        at_edge = grid.resolution + 1e-10 * grid.step
        for exact, reach in ((model.to_u(near), grid.resolution), (low, at_edge), (high, at_edge)):
            u = np.where(np.abs(model.shortest_way(u - exact)) <= reach, exact, u)
        never = np.zeros(len(z), bool)
        if model.is_periodic:
            return Fits(model.wrapped_phi(u), tied, never.copy(), never, ties)
        return Fits(u, tied, (u <= low) | (u >= high) | model.singular_at(u), never, ties)

    def twins(self, u: Real) -> Fits:
        """Search for a noiseless source at each u. Its ties are the places that look the same."""
        model = self._model
        found = [
            self(np.ascontiguousarray(model.observed(model.steering(phi) * (0.8 + 0.6j))))
            for phi in np.array_split(model.from_u(u), 1 + u.size * model.n // 2**20)
        ]
        return stacked(found)

    def as_start(self, u: Real) -> Real:
        """Move u off any point at which symmetry would hold a climb."""
        inward = np.where(u < self.grid.u.mean(), 0.25, -0.25) * self.grid.step
        return u + inward * self._model.singular_at(u)

    def heights(self, z: Array) -> Real:
        """Return the correlator's magnitude on the grid, roughly, as (rows, grid points)."""
        return self.grid.survey(self._model.correlator_terms(z)).height.T.astype(float)
