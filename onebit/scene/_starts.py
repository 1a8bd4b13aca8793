"""Where to start fitting several sources: the summits of the fit on a grid.

Some sources are held fixed and projected out of the data. One more is then tried at every
grid point, or two more at every pair of points. On a grid too large for that, only the
points at which the correlator is highest are tried.
"""

from functools import cached_property

import numpy as np

from .._support.arrays import Array, Index, Real, blocks
from ..models.base import BaseModel
from ._subspace import RIDGE, columns, gram, inverse

WHOLE_GRID = 512  # points: up to here every pair is tried
_CHOSEN = {1: 32, 2: 128}  # points tried otherwise, for one source or a pair
_SHARE = {1: 0.3, 2: 0.15}  # of the fit's range: a summit this far below the best may yet win
_KEPT = {1: 4, 2: 12}  # summits in each row
_GRID_RIDGE = 1e-9  # so that a point on top of another source adds nothing


class Starts:
    """The grid search for one model."""

    def __init__(self, model: BaseModel) -> None:
        self._model, grid = model, model.peak_search.grid
        self._u = model.peak_search.as_start(grid.u)
        self._whole = self._u.size <= WHOLE_GRID and self._u.size * model.n <= 1 << 20
        tried = self._u.size if self._whole else _CHOSEN[2]
        self.width = max(tried * tried, grid.width, 0 if self._whole else tried * model.n)

    def _columns(self, u: Real) -> Array:
        return columns(self._model, self._model.steering_derivatives(u, 0)[0])

    @cached_property
    def _table(self) -> Array:
        return self._columns(self._u[None])

    @cached_property
    def _pair_weights(self) -> Array:
        return _pair_weights(gram(self._table, self._table), self._u.size)

    def _highest(self, z: Array, residual: Array, count: int) -> Index:
        """Return the grid points at which the data, or what is left of them, peak."""
        search = self._model.peak_search
        power = np.zeros((2, len(z), self._u.size))
        for total, data in zip(power, (z, residual), strict=True):
            scaled = data / np.maximum(np.abs(data).max(axis=(1, 2), keepdims=True), 1e-300)
            for some in blocks(z.shape[1], len(z) * search.grid.width, 1 << 20):
                height = search.heights(scaled[:, some].reshape(-1, z.shape[2]))
                total += (height.reshape(len(z), -1, self._u.size) ** 2).sum(axis=1)
        count = min(count, self._u.size)
        np.put_along_axis(power[1], power[0].argpartition(-count // 2)[:, -count // 2 :], np.inf, 1)
        return np.sort(power[1].argpartition(-count)[:, -count:])

    def __call__(self, z: Array, fixed: Real, more: int) -> Real:
        """Return starts (rows, starts, F + more) that add one or two sources to `fixed` (rows, F).

        The data z are (rows, snapshots, N). Rows with fewer starts than others end in NaN.
        """
        residual = z
        if fixed.size:
            held = self._columns(fixed)
            fitting = inverse(gram(held, held), RIDGE)
            residual = z - (fitting @ gram(held, z)).mT @ held
        whole = self._whole and not (more == 2 and fixed.size and self._u.size > _CHOSEN[2])
        index = (
            np.arange(self._u.size)[None] if whole else self._highest(z, residual, _CHOSEN[more])
        )
        table = self._table if whole else self._columns(self._u[index])
        c, points = table.conj() @ np.ascontiguousarray(residual.mT), index.shape[1]
        if fixed.size:  # project the table too
            table = table - (fitting @ gram(held, table)).mT @ held
        if more == 1:
            weights = inverse(_own_gram(table, points), _GRID_RIDGE)
            gain = (weights * _own_gram(c, points)).real.sum(axis=(2, 3))
        else:
            shared = whole and not fixed.size
            weights = self._pair_weights if shared else _pair_weights(gram(table, table), points)
            gain = np.empty((len(z), points, points))
            for some in blocks(len(z), c.shape[1] ** 2, 1 << 14):  # few enough to stay in cache
                gain[some] = _pair_gains(weights if shared else weights[:, :, some], c[some])
        rows, rank, places = _summits(gain, np.broadcast_to(index, (len(z), points)))
        starts = np.full((len(z), rank.max() + 1, fixed.shape[1] + more), np.nan)
        starts[rows, rank] = np.hstack([fixed[rows], self._u[places]])
        return np.sort(starts)


def _own_gram(vectors: Array, points: int) -> Array:
    """Return the Gram matrix of each grid point's own one or two vectors."""
    own = vectors.reshape(len(vectors), points, -1, vectors.shape[-1]).view(float)
    return np.einsum("rpan,rpbn->rpab", own, own)


def _pair_weights(overlaps: Array, points: int) -> Array:
    """Invert each pair's Gram matrix. Return its first source's rows, (d, 2d, rows, i, j)."""
    d = overlaps.shape[1] // points
    cross = overlaps.reshape(-1, points, d, points, d).swapaxes(2, 3)
    own = np.einsum("riiab->riab", cross)
    first, second = (np.broadcast_to(x, cross.shape) for x in (own[:, :, None], own[:, None]))
    matrix = np.block([[first, cross], [cross.conj().mT, second]])
    weights = inverse(matrix, _GRID_RIDGE)[..., :d, :]
    return np.ascontiguousarray(weights.transpose(3, 4, 0, 1, 2))


def _pair_gains(weights: Array, c: Array) -> Real:
    """Return the power that each pair explains, (rows, i, j), from the correlators c."""
    d, points = len(weights), weights.shape[-1]
    covariance = (c.conj() @ c.mT).reshape(len(c), points, d, points, d)
    half = np.zeros((len(c), points, points))
    for a, b in np.ndindex(d, d):
        cross = covariance[:, :, a, :, b]
        own = np.einsum("rii->ri", cross)[..., None].real
        half += weights[a, b].real * own
        cross *= weights[a, d + b]
        half += cross.real
    gain: Real = half + half.mT
    np.einsum("rii->ri", gain)[:] = gain[:, :1, 1:].min(axis=2)  # a point twice is no pair
    return gain


def _summits(gain: Real, index: Index) -> tuple[Index, Index, Index]:
    """Return the row, rank and grid points of the highest local maxima in each row of `gain`."""
    more, flat = gain.ndim - 1, gain.reshape(len(gain), -1)
    top = flat.max(axis=1, keepdims=True)
    level = top - _SHARE[more] * (top - flat.min(axis=1, keepdims=True))
    rows, *places = np.unravel_index(np.flatnonzero(flat >= level), gain.shape)
    if more == 2:
        rows, *places = (x[places[0] < places[1]] for x in (rows, *places))
    height = gain[rows, *places]
    for shift in np.ndindex((3,) * more):
        beside = []
        for place, step in zip(places, shift, strict=True):
            other = np.clip(place + step - 1, 0, index.shape[1] - 1)
            beside.append(np.where(abs(index[rows, other] - index[rows, place]) == 1, other, place))
        stands = height >= gain[rows, *beside]
        rows, height, *places = (x[stands] for x in (rows, height, *places))
    order = np.lexsort((-height, rows))
    rank = np.arange(rows.size) - np.searchsorted(rows, rows)
    order, rank = order[rank < _KEPT[more]], rank[rank < _KEPT[more]]
    return rows[order], rank, np.stack([index[rows, place][order] for place in places], axis=1)
