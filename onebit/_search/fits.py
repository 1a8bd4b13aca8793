"""What a search asks of a model, and what it returns."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Array, Complex, Index, Mask, Real


class Searchable(Protocol):
    """The part of a model that a search uses. `BaseModel` describes each member."""

    interval: tuple[float, float]
    n: int
    is_periodic: bool

    @property
    def u_interval(self) -> tuple[float, float]: ...
    @property
    def u_period(self) -> float: ...
    @property
    def ambiguous(self) -> bool: ...
    def steering(self, phi: ArrayLike) -> Complex: ...
    def observed(self, x: Complex) -> Array: ...
    def correlator_terms(self, z: Array) -> Array: ...
    def to_u(self, phi: Real) -> Real: ...
    def from_u(self, u: Real) -> Real: ...
    def wrapped_phi(self, phi: Real) -> Real: ...
    def shortest_way(self, difference: Real) -> Real: ...
    def singular_at(self, u: Real) -> Mask: ...


class Ties(NamedTuple):
    """All the equally good fits of those rows of the data that have several."""

    rows: Index  # (fits,), in increasing order
    u: Real  # (fits, K)

    @classmethod
    def none(cls, sources: int = 1) -> "Ties":
        """Return an empty list."""
        return cls(np.empty(0, np.intp), np.empty((0, sources)))

    def distinct(self, tolerance: float, period: float) -> "Ties":
        """Keep one of any fits that agree, modulo `period`."""
        if not self.rows.size:
            return self
        places = self.u.ravel()
        if np.isfinite(period):
            places = (places + 0.382 * period) % period  # cut where symmetry puts no peak
        rows = self.rows.repeat(self.u.shape[1])
        order = np.lexsort((places, rows))
        is_new = np.diff(places[order], prepend=-np.inf) > tolerance
        is_new |= np.diff(rows[order], prepend=-1) > 0
        labels = np.empty(places.size, np.intp)  # places that agree share one
        labels[order] = np.cumsum(is_new)
        labels = np.sort(labels.reshape(self.u.shape))
        order = np.lexsort(labels.T[::-1])
        kept = order[np.diff(labels[order], axis=0, prepend=-1).any(axis=1)]
        return Ties(self.rows[kept], self.u[kept])

    def several(self) -> "Ties":
        """Drop the rows that have only one fit."""
        kept = np.bincount(self.rows)[self.rows] > 1
        return Ties(self.rows[kept], self.u[kept])

    def of(self, wanted: Index) -> "Ties":
        """Return the ties of the `wanted` rows, which may repeat, numbered as they stand there."""
        start = np.searchsorted(self.rows, wanted)
        count = np.searchsorted(self.rows, wanted, side="right") - start
        rows = np.arange(wanted.size).repeat(count)
        rank = np.arange(rows.size) - np.searchsorted(rows, rows)
        return Ties(rows, self.u[start[rows] + rank])


class Fits(NamedTuple):
    """For each row of the data: the best fit of K sources, and what is irregular about it."""

    u: Real  # (rows, K), in increasing order; from a search for one peak, (rows,)
    tied: Mask  # another fit is as good
    edge: Mask  # a source is on the interval's edge
    merged: Mask  # two sources are at one place
    ties: Ties


def stacked(parts: Sequence[Fits]) -> Fits:
    """Join the fits of consecutive blocks of rows."""
    *fields, ties = zip(*parts, strict=True)
    u, tied, edge, merged = map(np.concatenate, fields)
    starts = np.cumsum([0, *(len(part.u) for part in parts[:-1])])
    rows = np.concatenate([each.rows + start for each, start in zip(ties, starts, strict=True)])
    return Fits(u, tied, edge, merged, Ties(rows, np.concatenate([each.u for each in ties])))
