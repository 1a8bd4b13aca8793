"""The grid for any smooth steering vector b(u), by a table of its values.

The argument in `grids` needs two things of b. The first is a bound on each |b_n''|. The
second is a cell so short that a polynomial through its nodes equals |c|² to rounding.
A model that knows its formula states both; `measured_layout` finds them for any other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._search import polynomials
from .._search.grids import SINGLE, Grid, Survey
from .._support import limits
from .._support.arrays import Array, Complex, Index, Real, blocks

Derivatives = Callable[[Real, int], Complex]  # as `BaseModel.steering_derivatives`

_SLACK = 0.03  # the most that half a step may lower a peak, as a fraction of Σ|z|
_MISFIT = 1e-11  # between a cell's polynomial and the power
_TABLE = 1 << 22  # entries in the largest table of nodes
_PROBES = np.array([-0.91, 0.3, 0.98])  # places in a cell that are not nodes


class Layout(NamedTuple):
    """What a grid must know of a steering vector, scaled to entries of order 1."""

    cells: int
    bend: Real  # bounds each |b_n''|
    error: float = 0.0  # of the steering vectors, by which equal peaks may differ


class SmoothGrid(Grid):
    """An even grid whose cells stay inside the interval, unless that is a circle."""

    def __init__(
        self, vectors: Derivatives, interval: tuple[float, float], periodic: bool, layout: Layout
    ) -> None:
        n = layout.bend.size
        cure = "use fewer sensors or a smaller aperture, or narrow the interval"
        limits.refuse_above(limits.TABLE, layout.cells * n, "the search table of this model", cure)
        u, step, centres = _cells(interval, periodic, layout.cells)
        super().__init__(u, step, interval, layout.bend)
        self.centres, self._vectors, self._n = centres, vectors, n
        self.tie += 8 * layout.error
        self.resolution += 1e-9 * step
        self._single = np.empty((u.size, n), np.complex64)
        for some in blocks(u.size, n):
            self._single[some] = self._conjugates(u[some])
        self._error = (SINGLE + 3e-7 * n) * float(np.abs(self._single).max())
        self._nodes = centres[:, None] + self.radius * polynomials.NODES
        self._table = self._conjugates(self._nodes) if self._nodes.size * n <= _TABLE else None

    def _conjugates(self, u: Real) -> Complex:
        return self._vectors(u, 0)[0].conj() * math.sqrt(self._n)

    def survey(self, z: Array) -> Survey:
        """Correlate each row of z with every grid point."""
        return Survey(np.abs(self._single @ z.astype(np.complex64).T), self._error, math.inf)

    def at_nodes(self, z: Complex, cells: Index, rows: Index) -> Complex:
        """Return c at the interpolation nodes of each cell, with shape (nodes, cells)."""
        c = np.empty((cells.size, polynomials.NODES.size), complex)
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        for start, stop in zip(starts, [*starts[1:], cells.size], strict=True):
            i = cells[start]
            table = self._conjugates(self._nodes[i]) if self._table is None else self._table[i]
            np.matmul(z.take(rows[start:stop], axis=0), table.T, out=c[start:stop])
        return np.ascontiguousarray(c.T)


def _cells(interval: tuple[float, float], periodic: bool, count: int) -> tuple[Real, float, Real]:
    """Return the grid's points, their spacing, and the centres of their cells."""
    low, high = interval
    u, step = np.linspace(low, high, count + 1), (high - low) / count
    if periodic:
        return u[:-1], step, u[:-1]
    # An end cell's nodes are then inside the interval, and the end is inside the cell.
    inset = 0.997 * step / 2 * polynomials.OVERLAP
    return u, step, np.clip(u, low + inset, high - inset)


def measured_layout(
    vectors: Derivatives, interval: tuple[float, float], periodic: bool, n: int, error: float
) -> Layout | float:
    """Shorten the cells until they serve. If that never happens, return the roughest place."""
    places = np.append(polynomials.NODES, _PROBES)
    to_probes = polynomials.interpolator(_PROBES)
    cells, size = 16, polynomials.NODES.size
    while True:
        _, step, centres = _cells(interval, periodic, cells)
        bend, misfit = np.zeros(n), np.empty(centres.size)
        for some in blocks(centres.size, places.size * n):
            u = centres[some, None] + step / 2 * polynomials.OVERLAP * places
            b, _, second = vectors(u, 2)
            bend = np.maximum(bend, np.abs(second).max(axis=(0, 1)))
            # The power is a sum of products of two entries, and a square varies the fastest.
            for f in (b, b * b * math.sqrt(n)):
                miss = np.linalg.norm(to_probes @ f[:, :size] - f[:, size:], axis=2).max(axis=1)
                misfit[some] = miss if f is b else np.maximum(misfit[some], miss)
        bend *= 1.05 * math.sqrt(n)  # the margin covers what lies between the nodes
        wanted = (interval[1] - interval[0]) * math.sqrt(bend.mean() / (8 * _SLACK))
        if misfit.max() <= _MISFIT and cells >= wanted:
            return Layout(cells, bend, error + float(misfit.max()))
        cells = math.ceil(1.05 * wanted if cells < wanted else 1.5 * cells)
        if cells > limits.CELLS or cells * n > limits.TABLE:
            return float(centres[misfit.argmax()])
