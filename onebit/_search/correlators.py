"""The correlator c(u) = Σ z_n exp(-j 2π x_n u) on a coarse grid, and across its cells.

Short records use a table of steering vectors. Long ones use FFTs, evenly spaced or not.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._support import limits
from .._support.arrays import Array, Complex, Index, Real, blocks, phasor
from . import polynomials
from .grids import SINGLE, Grid, Survey
from .lattice import Exponentials

_DENSITY = 4  # grid points per 1/span, so that half a step turns no sample by over π/8
_TERMS = 15  # of the Taylor series of c across a cell: 0.42^15 / 15! is below rounding
_FFT_SAMPLES = 96  # from here one FFT beats the matrix product
_TABLE = 1 << 22  # entries in the largest table
_FACTORIALS = np.array([math.factorial(m) for m in range(_TERMS)], float)
_AT_NODES: Complex = np.vander(-1j * polynomials.NODES, _TERMS, increasing=True) / _FACTORIALS


def count_cells(line: Exponentials) -> float:
    """Return the number of grid cells, or refuse a model that needs too many."""
    low, high = line.interval
    cells = (high - low) * line.span * _DENSITY
    cure = "narrow the band or the aperture; times are seconds and positions wavelengths"
    limits.refuse_above(limits.GRID, cells, "the search grid of this model", cure)
    return cells


def _powers(angle: Real) -> Real:
    powers = np.ones((_TERMS, angle.size))
    for m in range(1, _TERMS):
        np.multiply(powers[m - 1], angle, out=powers[m])
    return powers


class _ExponentialGrid(Grid):
    """What the two grids share."""

    def __init__(self, line: Exponentials, u: Real, step: float) -> None:
        super().__init__(u, step, line.interval, bend=(2 * np.pi * line.centred) ** 2)
        if line.lattice is not None and line.aliased:
            # Rounding in the coordinates makes one alias a little higher than the next.
            self.tie += min(8 * np.pi * line.lattice.residual * (u[-1] - u[0]), 1e-2)


class TableGrid(_ExponentialGrid):
    """An even grid from one end of the interval to the other, by matrix product."""

    def __init__(self, line: Exponentials) -> None:
        u = np.linspace(*line.interval, math.ceil(count_cells(line)) + 1)
        super().__init__(line, u, step=float(u[-1] - u[0]) / (u.size - 1))
        self.batch = _TABLE // max(line.n, _TERMS)
        self._table = phasor(-self.u[:, None] * line.centred)
        self._single = self._table.astype(np.complex64)
        self._at_nodes: Complex = _AT_NODES @ _powers(2 * np.pi * self.radius * line.centred)

    def survey(self, z: Array) -> Survey:
        """Correlate each row of z with every grid point."""
        height = np.abs(self._single @ z.astype(np.complex64).T)
        return Survey(height, SINGLE + 3e-7 * z.shape[1], math.inf)

    def at_nodes(self, z: Complex, cells: Index, rows: Index) -> Complex:
        """Return c at the interpolation nodes of each cell, with shape (nodes, cells)."""
        return self._at_nodes @ (z.take(rows, axis=0) * self._table.take(cells, axis=0)).T


class FourierGrid(_ExponentialGrid):
    """FFT bins from the interval's low end, and then its high end.

    Each sample moves to the nearest point of an even lattice. Moving it by d turns it by
    an angle of at most π d times the interval's width, and a power series in that angle
    turns it back, at one FFT a term. Evenly spaced samples need one term.
    """

    def __init__(self, line: Exponentials) -> None:
        count_cells(line)
        low, high = line.interval
        width, lattice = high - low, line.lattice
        spacing = min(1 / (2 * width), line.span / 16)
        if lattice is not None and lattice.residual <= spacing / 2:
            spacing = lattice.spacing
        self._x, self._half_span = line.centred, line.span / 2
        self._slots = np.rint((self._x + self._half_span) / spacing).astype(np.intp)
        strides = set(np.unique(np.diff(self._slots)))
        # Samples that fill the slots in turn, either way, can be copied there as a block.
        self._in_turn = np.s_[:: strides.pop()] if strides in ({1}, {-1}) else None
        moved = self._x + self._half_span - self._slots * spacing
        self._moved, self._angle = float(np.abs(moved).max()), np.pi * width * moved
        self._largest_angle = np.pi * width * self._moved
        self._turn = phasor(-low * self._x - width / 2 * moved)
        self._at_high = phasor(-high * self._x)
        self._length = fft.next_fast_len(_DENSITY * math.ceil(line.span / spacing - 1e-6))
        step = 1 / (self._length * spacing)
        bins = low + step * np.arange(math.ceil(width / step))
        super().__init__(line, np.append(bins, high), step)
        self.width = max(self.width, self._length)

    def _orders(self, tolerance: float) -> int:
        """Return how many terms of the series in the angle meet the tolerance."""
        return next(
            m for m in range(1, 99) if self._largest_angle**m < tolerance * math.gamma(m + 1)
        )

    def _series(self, z: Array, dtype: type, tolerance: float) -> Iterator[Array]:
        """Yield each term's FFT, over one whole period."""
        weighted: Array = (z * self._turn).astype(dtype, copy=False)
        for m in range(self._orders(tolerance)):
            if m:
                weighted *= -1j / m * self._angle
            padded: Array = np.zeros((len(z), self._length), dtype)
            if self._in_turn:
                padded[:, : z.shape[1]] = weighted[:, self._in_turn]
            else:
                places = self._length * np.arange(len(z))[:, None] + self._slots
                np.add.at(padded.ravel(), places.ravel(), weighted.ravel())
            yield fft.fft(padded, overwrite_x=True)

    def _place(self, cells: Index | slice) -> Real:
        """The series' variable, which runs from -1 to 1 across the interval."""
        return 2 * (self.u[cells] - self.u[0]) / (self.u[-1] - self.u[0]) - 1

    def survey(self, z: Array) -> Survey:
        """Correlate each row of z with every grid point."""
        bins, place = np.arange(self.u.size), self._place(slice(None)).astype(np.float32)
        series = self._series(z, np.complex64, SINGLE / 10)
        height = np.abs(c := next(series))
        top, height = SINGLE + height.max(axis=1), height.take(bins, axis=1, mode="wrap")
        for m, period in enumerate(series, start=1):
            c = c.take(bins, axis=1, mode="wrap") if m == 1 else c
            c += period.take(bins, axis=1, mode="wrap") * place**m
            top += np.abs(period).max(axis=1)
            np.abs(c, out=height)
        height[:, -1] = np.abs(z @ self._at_high)  # not an FFT bin
        # Bernstein's inequality bounds each term's curvature by its height over a period.
        reach, growth = 2 * np.pi * (self._half_span + self._moved), math.exp(self._largest_angle)
        from_lattice = reach**2 * top / (1 - (reach * self.step / 2) ** 2 / 2)
        from_moving = 2 * np.pi * self._moved * (2 * reach + 2 * np.pi * self._moved) * growth
        return Survey(height.T, SINGLE * growth, from_lattice + from_moving)

    def at_nodes(self, z: Complex, cells: Index, rows: Index) -> Complex:
        """Return c at the interpolation nodes of each cell, with shape (nodes, cells)."""
        return _AT_NODES @ self._taylor(z, cells, rows)

    def at(self, z: Complex, u: Real) -> Complex:
        """Return c anywhere in the interval, as (rows, u.size), from the nearest cell's series."""
        nearest = np.clip(np.rint((u - self.u[0]) / self.step), 0, self.u.size - 1).astype(np.intp)
        cells, which = np.unique(nearest, return_inverse=True)
        taylor = self._taylor(z, np.tile(cells, len(z)), np.arange(len(z)).repeat(cells.size))
        place = -1j * (u - self.u[nearest]) / self.radius
        c = np.zeros((len(z), u.size), complex)
        for k in reversed(range(_TERMS)):
            c = taylor[k].reshape(len(z), -1)[:, which] + c * (place / (k + 1))
        return c

    def _taylor(self, z: Complex, cells: Index, rows: Index) -> Complex:
        """Return Σ z_n exp(-j 2π x_n u) (2π x_n radius)^k at each cell, as (terms, cells)."""
        taylor = np.zeros((_TERMS, cells.size), complex)
        direct, angle = np.arange(cells.size), 2 * np.pi * self.radius * self._x
        if cells.size * angle.size > _TERMS * self._orders(1e-16) * len(z) * self._length / 2:
            # A nearly flat spectrum keeps many cells, and FFTs then serve them all at once.
            place, bins, weighted = self._place(cells), cells % self._length, z
            for k in range(_TERMS):
                for m, period in enumerate(self._series(weighted, complex, 1e-16)):
                    taylor[k] += period[rows, bins] * place**m
                weighted = weighted * angle
            taylor *= phasor((self.u[cells] - self.u[0]) * self._half_span)  # slot 0 is not x = 0
            direct = np.flatnonzero(cells == self.u.size - 1)
            taylor[:, direct] = 0
        for samples in blocks(angle.size, 1, 1 << 13):
            powers, x = _powers(angle[samples]), self._x[samples]
            for some in blocks(direct.size, x.size, 1 << 16):
                i = direct[some]
                distinct, which = np.unique(cells[i], return_inverse=True)
                turned = phasor(-self.u[distinct, None] * x).take(which, axis=0)
                turned *= z[:, samples].take(rows[i], axis=0)
                taylor[:, i] += powers @ turned.T
        return taylor


def grid_for(line: Exponentials) -> Grid:
    """Return the cheaper grid for these coordinates."""
    fits = (count_cells(line) + 2) * line.n <= _TABLE
    if fits and (line.n < _FFT_SAMPLES or line.lattice is None):
        return TableGrid(line)
    return FourierGrid(line)


def correlate(line: Exponentials, z: Array, u: Real) -> Complex:
    """Return c at any points u of the interval, as (rows, u.size), by the cheaper route."""
    c = np.empty((len(z), u.size), complex)
    low, high = line.interval
    length = _DENSITY * max(line.n, 2 * (high - low) * line.span)
    # Rough costs in nanoseconds. Uneven coordinates need about as many FFTs again for each term.
    by_product = u.size * line.n * (30 + len(z) / 2)
    by_fft = 5e5 + len(z) * _TERMS * 15 * (length + u.size)
    if by_fft < by_product and line.lattice is None:
        by_fft *= _TERMS
    if by_fft < by_product and length <= limits.GRID and low <= u.min() and u.max() <= high:
        grid = FourierGrid(line)
        for some in blocks(len(z), grid.width + u.size):
            c[some] = grid.at(np.asarray(z[some], complex), u)
        return c
    for some in blocks(u.size, line.n, 1 << 18):
        c[:, some] = z @ phasor(-line.centred[:, None] * u[some])
    return c
