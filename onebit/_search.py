"""The global maximum of |c(u)|, c(u) = Σ z_n exp(-j 2π x_n u), over a model's interval.

The pseudo-true value (19) and the estimator (53) are both this search. It cannot miss
the highest lobe, for this reason. Let u* be an interior maximum and turn the phase so
that c(u*) is real. Re c is then stationary at u*, and a grid point a distance h away has

    |c| ≥ Re c ≥ |c(u*)| - C h²/2,    for any C ≥ sup |c''|.

So the grid point nearest the highest peak lies within C h²/2 of the highest grid value,
and every cell that does is kept. (The interval's ends are grid points themselves.)
C = Σ |z_n| (2π x_n)² always serves. An FFT sees a whole period of c, and Bernstein's
inequality then offers (2π max|x_n|)² sup|c|, which is far smaller for noisy records.

In each kept cell |c|² is replaced by a polynomial that equals it to rounding error,
and `_polynomials` finds that polynomial's maxima.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from . import _limits, _polynomials
from ._arrays import EPS, TINY, Array, Complex, Index, Mask, Real, blocks, phasor
from .models import Lattice, Model

_DENSITY = 4  # grid points per 1/span, which makes 2π max|x| h = π/8
_TERMS = 15  # of the Taylor series of c across a cell: 0.42^15 / 15! is below rounding
_FFT_SAMPLES = 96  # from here an FFT beats the matrix product
_TABLE = 1 << 22  # the largest steering table that is kept
_FACTORIALS = np.array([math.factorial(m) for m in range(_TERMS)], float)
_TAYLOR_AT_NODES: Complex = (
    np.vander(-1j * _polynomials.NODES, _TERMS, increasing=True) / _FACTORIALS
)


class Peaks(NamedTuple):
    """For each row: the maximiser, and whether it is one of several or on an edge."""

    u: Real
    tied: Mask
    edge: Mask


def _fft_lattice(model: Model) -> Lattice | None:
    return model._lattice if model.n >= _FFT_SAMPLES else None


class PeakSearch:
    """The search for one model. Building it once saves its tables between calls."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._x = model._centred
        low, high = model._u_interval
        self._lattice = lattice = _fft_lattice(model)
        cells = self.check_size(model)
        if lattice is None:
            self._grid = np.linspace(low, high, math.ceil(cells) + 1)
            step = (high - low) / math.ceil(cells)
            self._width = max(self._grid.size, model.n)
        else:
            self._length = fft.next_fast_len(_DENSITY * int(lattice.slots.max()))
            step = 1 / (self._length * lattice.spacing)
            self._grid = np.append(low + step * np.arange(math.ceil((high - low) / step)), high)
            self._width = max(self._grid.size, self._length)
            self._ends = phasor(-np.outer([low, high], self._x))
        self._half_step = step / 2
        self._radius = self._half_step * _polynomials.OVERLAP
        self._resolution = 1e-12 * step + 4 * EPS * max(abs(low), abs(high))
        self._table: Complex | None = None
        if lattice is None and self._grid.size * model.n <= _TABLE:
            self._table = self._conjugates(slice(None))
            self._coarse_table = self._table.astype(np.complex64)
            self._at_nodes: Complex = _TAYLOR_AT_NODES @ self._powers(slice(None))

    @staticmethod
    def check_size(model: Model) -> float:
        """Return the number of grid cells, or refuse a model that needs too many."""
        low, high = model._u_interval
        cells = (high - low) * model._span * _DENSITY
        cure = "narrow the band or the aperture; times are seconds and positions wavelengths"
        _limits.refuse_above(_limits.GRID, cells, "the search grid of this model", cure)
        if _fft_lattice(model) is None:
            what = "samples times grid points for this unevenly spaced model"
            _limits.refuse_above(_limits.IRREGULAR_SEARCH, cells * model.n, what, cure)
        return cells

    def _conjugates(self, cells: Index | slice) -> Complex:
        if self._table is not None:
            return self._table[cells]
        return phasor(-self._grid[cells, None] * self._x)

    def _powers(self, samples: slice) -> Real:
        angle = 2 * np.pi * self._radius * self._x[samples]
        powers = np.ones((_TERMS, angle.size))
        for m in range(1, _TERMS):
            np.multiply(powers[m - 1], angle, out=powers[m])
        return powers

    def _transform(self, z: Complex, dtype: type) -> Array:
        """Return c, up to a phase, over one whole period from the interval's low end."""
        assert self._lattice is not None
        padded: Array = np.zeros((len(z), self._length), dtype)
        places = self._length * np.arange(len(z))[:, None] + self._lattice.slots
        np.add.at(padded.ravel(), places.ravel(), (z * self._ends[0]).astype(dtype).ravel())
        result: Array = fft.fft(padded, overwrite_x=True)
        return result

    def _candidates(self, z: Complex, curvature: Real) -> tuple[Index, Index]:
        """Return the cells and rows that may hold a maximum. Each row has Σ|z| = 1."""
        slack = curvature * self._half_step**2 / 2
        rounding = 1e-5  # of the single-precision grid
        if self._lattice is not None:
            period = np.abs(self._transform(z, np.complex64))
            height = np.take(period.T, np.arange(self._grid.size), axis=0, mode="wrap")
            height[-1] = np.abs(np.einsum("rn,n->r", z, self._ends[1]))
            drop = (np.pi * self._model._span * self._half_step) ** 2 / 2
            slack = np.minimum(slack, drop / (1 - drop) * (period.max(axis=1) + rounding))
        elif self._table is not None:
            height = np.abs(self._coarse_table @ z.astype(np.complex64).T)
            rounding += 3e-7 * self._x.size
        else:
            pieces = blocks(self._grid.size, self._x.size, 1 << 18)
            height = np.vstack([np.abs(self._conjugates(some) @ z.T) for some in pieces])
        floor = (height.max(axis=0) - slack - rounding).astype(height.dtype)
        cells, rows = np.divmod(np.flatnonzero(height >= floor), len(z))
        return cells, rows

    def _node_values(self, z: Complex, cells: Index, rows: Index) -> Complex:
        """Return c at the interpolation nodes of each cell, with shape (nodes, cells)."""
        n = self._x.size
        if self._table is not None and cells.size * n <= _TABLE:
            return self._at_nodes @ (z.take(rows, axis=0) * self._table.take(cells, axis=0)).T
        taylor = np.zeros((_TERMS, cells.size), complex)
        direct = np.arange(cells.size)
        if self._lattice is not None and cells.size > 2 * _TERMS * len(z):
            # A nearly flat spectrum keeps many cells. One FFT a term then serves them all.
            weighted, angle = z.copy(), 2 * np.pi * self._radius * self._x
            for m in range(_TERMS):
                taylor[m] = self._transform(weighted, complex)[rows, cells % self._length]
                weighted *= angle
            direct = np.flatnonzero(cells == self._grid.size - 1)  # not an FFT bin
            taylor[:, direct] = 0
        for samples in blocks(n, 1, 1 << 13):
            powers, x = self._powers(samples), self._x[samples]
            for some in blocks(direct.size, x.size):
                i = direct[some]
                distinct, which = np.unique(cells[i], return_inverse=True)
                turned = z[rows[i], samples] * phasor(-self._grid[distinct, None] * x)[which]
                taylor[:, i] += powers @ turned.real.T + 1j * (powers @ turned.imag.T)
        return _TAYLOR_AT_NODES @ taylor

    def _maxima(self, z: Complex) -> Iterator[tuple[Index, Real, Real]]:
        """Yield rows, places and heights of all the maxima that could be the highest."""
        size = np.abs(z)
        total = np.maximum(size @ np.ones(self._x.size), TINY)
        curvature = (size / total[:, None]) @ (2 * np.pi * self._x) ** 2
        z = (z.view(float) * (1 / total)[:, None]).view(complex)
        cells, rows = self._candidates(z, curvature)
        for some in blocks(cells.size, 1, 1 << 19):
            c = self._node_values(z, cells[some], rows[some])
            power = c.real**2 + c.imag**2
            centres = self._grid[cells[some]]
            yield from _polynomials.maxima(
                power, rows[some], centres, self._radius, self._model._u_interval
            )

    def _choose(self, z: Complex, near: Real) -> tuple[Real, Mask]:
        rows, u, power = (np.concatenate(a) for a in zip(*self._maxima(z), strict=True))
        top = np.zeros(len(z))
        np.maximum.at(top, rows, power)
        level = np.flatnonzero(power >= top[rows] * (1 - _polynomials.TIE))
        rows, u = rows[level], u[level]
        best = np.empty(len(z))
        best[rows] = u
        tied = np.zeros(len(z), bool)
        tied[rows[np.abs(u - best[rows]) > 1e-6 * self._radius + self._resolution]] = True
        if tied.any():
            rows, u = rows[tied[rows]], u[tied[rows]]
            away = self._model.from_u(u) - near[rows]
            order = np.lexsort((np.abs(away) + 1e-9 * away, rows))  # equally near: the lower
            first = order[np.unique(rows[order], return_index=True)[1]]
            best[rows[first]] = u[first]
        return best, tied

    def __call__(self, z: Array, near: Real | None = None) -> Peaks:
        """Search each row of z (rows, N); among equal peaks take the one nearest `near`.

        `near` is a parameter value for each row, by default the interval's middle. A peak
        that rounding cannot tell from it, or from an edge, is placed exactly there.
        """
        if near is None:
            near = np.full(len(z), sum(self._model.interval) / 2)
        u, tied = np.empty(len(z)), np.empty(len(z), bool)
        budget = 1 << (17 if self._lattice is not None or self._table is not None else 22)
        with np.errstate(under="ignore"):
            for some in blocks(len(z), self._width, budget):
                rows = np.ascontiguousarray(z[some], dtype=complex)
                u[some], tied[some] = self._choose(rows, near[some])
        low, high = self._model._u_interval
        for exact in (self._model.to_u(near), low, high):
            u = np.where(np.abs(u - exact) <= self._resolution, exact, u)
        return Peaks(u, tied, (u <= low) | (u >= high))
