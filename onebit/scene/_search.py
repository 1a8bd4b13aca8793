"""The least-squares fit of several sources to many snapshots.

One source is the business of `peaks`, and is found globally. For K sources, Newton's method
climbs from the summits of three kinds of grid search:

1. the best K - 1 sources, with one more anywhere. This finds a weak source beside a strong one;
2. any K - 2 of those, with a pair anywhere. This finds close and coherent sources;
3. the best fit so far, with each source in turn moved anywhere, until none gains by it.

For two sources the second is a search over all pairs. For more it is not exhaustive, and a
fit that only moving three sources at once would improve can be returned.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._search.circles import passed_over
from .._search.fits import Fits, Ties, stacked
from .._search.peaks import compressed
from .._support.arrays import EPS, Array, Index, Mask, Real, blocks, highest, phasor
from ..models.base import BaseModel
from ._starts import Starts
from ._subspace import climb, columns, explained, gram
from ._ties import with_spares, with_twins

_MERGED = 2e-5  # of 1 - |aᴴa'|: two sources about a three-hundredth of a beamwidth apart
_ALIKE = 0.3  # of |aᴴa'|: above the sidelobes of an even line
_ROUNDS = 8  # of moving each source; more than two are rare


class _Climbs(NamedTuple):
    """The ends of climbs."""

    rows: Index
    u: Real
    power: Real

    def best(self) -> Index:
        """Return the place of each row's highest."""
        return highest(self.rows, self.power)

    def level(self, doubt: Real | float) -> Mask:
        """Mark those that are as high as their row's highest, to within a fraction."""
        return self.power >= (self.power[self.best()] * (1 - doubt))[self.rows]

    def joined(self, other: "_Climbs", rows: Index) -> "_Climbs":
        """Add climbs that were made on some of the `rows`."""
        other = other._replace(rows=rows[other.rows])
        return _Climbs._make(map(np.concatenate, zip(self, other, strict=True)))


class SourceSearch:
    """The search for one model, which keeps it as `source_search`."""

    def __init__(self, model: BaseModel) -> None:
        self._model, self._grid = model, model.peak_search.grid
        self._starts = Starts(model)

    def _apart(self, u: Real, other: Real) -> Real:
        """Return the largest distance between two sorted sets of sources, in grid steps."""
        return np.abs(self._model.shortest_way(u - other)).max(axis=-1) / self._grid.step

    def _climb(self, z: Array, starts: Real, known: Real | None = None) -> _Climbs:
        """Climb from starts (rows, starts, K), but not from one beside an earlier or known one."""
        wanted = ~np.isnan(starts[..., 0])
        if known is not None:
            wanted &= ~(self._apart(starts, known[:, None]) < 1)
        for i in range(1, starts.shape[1]):
            beside = self._apart(starts[:, :i], starts[:, i, None]) < 0.75
            wanted[:, i] &= ~(beside & wanted[:, :i]).any(axis=1)
        model, rows = self._model, np.nonzero(wanted)[0]
        u, power = climb(model, z, rows, starts[wanted], compete=True)
        return _Climbs(rows, np.sort(model.wrapped_phi(u) if model.is_periodic else u), power)

    def _search(self, z: Array, count: int, guess: Real | None) -> _Climbs:
        """Return every fit that was tried, for rows of z with unit power."""
        if count == 2:
            fewer = self._model.peak_search.as_start(self._model.peak_search(z).u[:, None])
        else:
            smaller = self._search(z, count - 1, None)
            fewer = smaller.u[smaller.best()]
        starts = [] if guess is None else [np.sort(guess)[:, None]]
        starts.append(self._starts(z, fewer, 1))
        for held in combinations(range(count - 1), count - 2):
            starts.append(self._starts(z, fewer[:, list(held)], 2))
        found = self._climb(z, np.hstack(starts))
        rows = np.arange(len(z))
        for _ in range(_ROUNDS):
            best = found.best()[rows]
            u, data = found.u[best], z[rows]
            moved = [self._starts(data, np.delete(u, k, axis=1), 1) for k in range(count)]
            new = self._climb(data, np.hstack(moved), known=u)
            gained = new.power > found.power[best][new.rows] * (1 + 1e-9)
            found = found.joined(new, rows)
            if not (rows := rows[np.unique(new.rows[gained])]).size:
                break
        return self._along_ridges(z, found)

    def _along_ridges(self, z: Array, found: _Climbs) -> _Climbs:
        """Climb again from both sides of each best fit whose steering vectors are alike.

        Such a fit lies on a narrow ridge, which can have two summits in one cell of the grid.
        """
        u = found.u[found.best()]
        rows = np.flatnonzero(self._overlap(u) > _ALIKE)
        if not rows.size:
            return found
        softest = np.linalg.eigh(explained(self._model, z[rows], u[rows])[2])[1][:, None, :, -1]
        # Where two sources meet, the ridge leaves one of them there and takes the other away.
        gaps = np.diff(u[rows])
        met = gaps.min(axis=1) < 0.05 * self._grid.step
        softest[met, 0] = np.eye(u.shape[1])[gaps[met].argmin(axis=1)]
        starts = u[rows, None] + softest * self._grid.step * np.array([[-1.25], [1.25]])
        return found.joined(self._climb(z[rows], starts), rows)

    def _overlap(self, u: Real) -> Real:
        """Return the largest abs(aᴴa') between two sources, or a real source and an image."""
        b = self._model.steering_derivatives(u, 0)[0]
        overlap = np.abs(gram(b, b)) - np.eye(u.shape[1])
        if self._model.is_real:
            overlap = np.maximum(overlap, np.abs(gram(b.conj(), b)))
        return overlap.max(axis=(1, 2))

    def _choose(self, z: Array, found: _Climbs, near: Real, is_given: bool) -> tuple[Real, Mask]:
        """Return, of each row's equal fits, the nearest to `near`. Mark the rows with several."""
        level = found.level(self._grid.tie)
        rows, u = found.rows[level], found.u[level]
        distance = self._model.peak_search.distance(u[:, :, None], near[rows, None], 1e-5)
        spread = distance.min(axis=1).sum(axis=1) + 1e-3 * distance.min(axis=2).sum(axis=1)
        if self._model.is_periodic and not is_given:  # each fit is judged by its mean place
            period = self._model.u_period
            centre = np.angle(phasor(u / period).sum(axis=1)) / (2 * np.pi) * period
            spread[passed_over(self._model, self._grid.step, z, rows, centre)] = np.inf
        best = u[highest(rows, -spread)]
        gaps = np.abs(self._model.shortest_way(u[:, :, None] - best[rows, None])).min(axis=2)
        tied = np.zeros(len(near), bool)
        tied[rows[gaps.max(axis=1) > 0.05 * self._grid.step]] = True
        return best, tied

    def _merge(self, u: Real) -> tuple[Real, Mask]:
        """Put sources that the fit cannot keep apart at their midpoint, and mark those rows."""
        model = self._model
        merged = self._overlap(u) > 1 - _MERGED
        if u.shape[1] > 2 or model.is_real:
            basis = columns(model, model.steering_derivatives(u, 0)[0])
            merged |= np.linalg.eigvalsh(gram(basis, basis))[:, 0] < 1e-8
        gaps = model.shortest_way(u[:, None] - u[:, :, None])
        close = (np.abs(gaps) < 0.1 * self._grid.step) & merged[:, None, None]
        return u + (gaps * close).sum(axis=2) / np.maximum(close.sum(axis=2), 1), merged

    def _polish(self, z: Array, u: Real, rows: Index) -> Mask:
        """Take plain Newton steps, in place, and mark the rows where the fit is flat.

        A very weak source moves the total power too little for a climb to see, but its
        gradient is still accurate.
        """
        flat, step = np.zeros(len(u), bool), self._grid.step
        for _ in range(6):
            if not rows.size:
                break
            _, gradient, hessian = explained(self._model, z[rows], u[rows])
            curved = np.linalg.eigvalsh(-hessian * step**2)[:, 0] > 1e3 * EPS
            flat[rows[~curved]] = True
            rows = rows[curved]
            change = np.linalg.solve(-hessian[curved], gradient[curved, :, None])[..., 0]
            size = np.abs(change).max(axis=1, initial=0) / step
            u[rows[size < 0.5]] += change[size < 0.5]
            rows = rows[(size > 1e-6) & (size < 0.5)]
        return flat

    def _ties(self, z: Array, found: _Climbs, wanted: Mask, merged: Mask) -> Ties:
        """Return all the equal fits of the `wanted` rows."""
        doubt = np.where(merged, _MERGED, self._grid.tie)  # a merged pair only nears its limit
        kept = wanted[found.rows] & found.level(doubt)
        fits = Ties(found.rows[kept], found.u[kept])
        if not kept.any():
            return fits
        fits = with_spares(self._model, z, fits._replace(u=self._merge(fits.u)[0]))
        return with_twins(self._model, fits).several()

    def _fit(self, z: Array, count: int, near: Real | None) -> Fits:
        model, grid = self._model, self._grid
        z = np.asarray(z, float if model.is_real else complex)
        z = z / np.maximum(np.abs(z).max(axis=(1, 2), keepdims=True), 1e-300)
        if z.shape[1] > model.n:
            z = compressed(z)
        norm = np.linalg.norm(z, axis=(1, 2), keepdims=True)
        z = np.ascontiguousarray(z / np.where(norm > 0, norm, 1))
        guess = None if near is None else model.to_u(near)
        if near is None:
            near = np.full((len(z), 1), sum(model.interval) / 2)
        found = self._search(z, count, guess)
        u, tied = self._choose(z, found, near, guess is not None)
        u, merged = self._merge(u)
        for end in grid.interval:
            u[np.abs(u - end) <= 1e-8 * grid.step + grid.resolution] = end
        edge = np.count_nonzero(np.isin(u, grid.interval), axis=1) > 0
        tied |= self._polish(z, u, np.flatnonzero(~merged & ~edge))
        if guess is not None:  # true sources at one place leave the spare estimate free to roam
            merged |= tied & (self._overlap(guess) > 1 - _MERGED)
        u = model.wrapped_phi(u) if model.is_periodic else np.clip(u, *grid.interval)
        if model.ambiguous:  # every source has twins, too many to have climbed them all
            twins = model.peak_search.twins(u.ravel())
            tied |= twins.tied.reshape(u.shape).any(axis=1)
            if guess is None:
                u = np.where(twins.tied, twins.u, u.ravel()).reshape(u.shape)
        ties = self._ties(z, found, tied | edge | merged, merged)  # an edge may be the seam
        return Fits(np.sort(u), tied & ~merged, edge, merged, ties)

    def __call__(self, z: Array, count: int, near: Real | None = None) -> Fits:
        """Fit `count` sources to each row of z, (rows, snapshots, N).

        Among equal fits take the one nearest `near`, parameter values (rows, count), or by
        default the one nearest the interval's middle.
        """
        if count == 1:
            peaks = self._model.peak_search(z, None if near is None else near[:, 0])
            return peaks._replace(u=peaks.u[:, None])
        if not len(z):
            nothing = np.empty(0, bool)
            return Fits(np.empty((0, count)), nothing, nothing, nothing, Ties.none(count))
        pieces = blocks(len(z), self._starts.width + z[:1].size, 1 << 20)
        with np.errstate(under="ignore"):
            fits = [self._fit(z[i], count, None if near is None else near[i]) for i in pieces]
        return stacked(fits)
