"""A coarse grid that cannot miss the highest peak of a correlator c(u) = Σ z_n b_n*(u).

Let u* be an interior maximum of |c|, and turn the phase so that c(u*) is real. Re c is
then stationary at u*, and a grid point a distance h away has

    |c| ≥ Re c ≥ |c(u*)| - C h²/2,    for any C ≥ sup |c''|.

So the grid point nearest the highest peak lies within C h²/2 of the highest grid value,
and every cell that does is kept. (The interval's ends are grid points themselves.)

This asks of b only that it has a second derivative: C = Σ |z_n| sup |b_n''| always serves.
An FFT sees a whole period, and Bernstein's inequality then offers (2π max|x_n|)² sup|c|,
which is far smaller for noisy records. With several snapshots c is a vector; the same
steps hold for its component along c(u*), with C the norm of the snapshots' bounds.

In each kept cell |c|² is replaced by a polynomial that equals it to rounding error,
and `polynomials` finds that polynomial's maxima.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._support.arrays import EPS, TINY, Array, Complex, Index, Real, blocks
from . import polynomials

SINGLE = 1e-5  # error of a single-precision grid, as a fraction of Σ|z|


class Survey(NamedTuple):
    """|c| on the grid. The bounds hold for rows scaled to Σ|z| ≤ 1."""

    height: Array  # (grid points, rows)
    error: float  # bounds the error of a difference of heights
    curvature: Real | float  # bounds |c''| inside the interval


class Grid(ABC):
    """Points u at most `step` apart, each with a cell round it.

    Args:
        u: The points.
        step: The largest distance between neighbours.
        interval: Where maxima count.
        bend: A bound on each |b_n''|.
    """

    def __init__(self, u: Real, step: float, interval: tuple[float, float], bend: Real) -> None:
        self.u, self.step, self.interval, self.bend = u, step, interval, bend
        self.centres, self.radius = u, step / 2 * polynomials.OVERLAP  # of the cells
        self.width = max(u.size, bend.size)  # values held for each row
        self.batch = 1 << 19  # cells to refine at once
        self.tie = polynomials.TIE  # peaks whose powers agree to this fraction are equal
        self.resolution = 1e-12 * step + 4 * EPS * max(abs(u[0]), abs(u[-1]))  # of a peak's place

    @abstractmethod
    def survey(self, z: Array) -> Survey:
        """Correlate each row of z with every grid point."""

    @abstractmethod
    def at_nodes(self, z: Complex, cells: Index, rows: Index) -> Complex:
        """Return c at the interpolation nodes of each cell, with shape (nodes, cells)."""

    def coarse(self, z: Complex) -> tuple[Complex, Array, Real]:
        """Return z (rows, snapshots, N) rescaled, |c| on the grid, and C h²/2 for each row."""
        rows, snapshots, n = z.shape
        size = np.abs(z).reshape(-1, n)
        total = (size @ np.ones(n)).reshape(rows, snapshots).max(axis=1)
        total = np.repeat(np.maximum(total, TINY), snapshots)
        curvature = (size / total[:, None]) @ self.bend
        flat = (z.reshape(-1, n).view(float) * (1 / total)[:, None]).view(complex)
        height, error, tighter = self.survey(flat)
        slack = np.minimum(curvature, tighter) * (self.step / 2) ** 2 / 2 + error
        if snapshots > 1:
            height = np.linalg.norm(height.reshape(-1, rows, snapshots), axis=2)
            slack = np.linalg.norm(slack.reshape(rows, snapshots), axis=1)
        return flat.reshape(z.shape), height, slack

    def maxima(self, z: Complex) -> Iterator[tuple[Index, Real, Real]]:
        """Yield rows, places and heights of all the maxima that could be the highest."""
        z, height, slack = self.coarse(z)
        kept = self._kept(height, slack)
        snapshots = z.shape[1]
        flat, each = z.reshape(-1, z.shape[2]), np.arange(snapshots)
        for some in blocks(kept.size, snapshots, self.batch):
            cells, rows = np.divmod(kept[some], len(z))
            flat_rows = (rows[:, None] * snapshots + each).ravel()
            c = self.at_nodes(flat, cells.repeat(snapshots), flat_rows)
            yield from self._refine(c.reshape(-1, cells.size, snapshots), cells, rows)

    def _kept(self, height: Array, slack: Real) -> Index:
        """Return the flat indices of the cells that could hold their row's highest peak."""
        floor = height.max(axis=0) * (1 - self.tie) - slack
        return np.flatnonzero(height >= floor.astype(height.dtype))

    def _refine(self, c: Complex, cells: Index, rows: Index) -> Iterator[tuple[Index, Real, Real]]:
        """Yield the maxima in cells where the correlator is c, (nodes, cells, snapshots)."""
        power = c.real**2 + c.imag**2
        power = power[:, :, 0] if c.shape[2] == 1 else power.sum(axis=2)
        return polynomials.maxima(
            power, rows, self.centres[cells], self.radius, self.interval, self.tie
        )
