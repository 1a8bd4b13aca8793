"""The grid for a real sinusoid, whose fit is not quite a correlator's peak.

A real sinusoid is a complex tone b(u) plus its image b*(u). With the correlator
c = bᴴz and the overlap ρ = bᵀb of the two, the fit explains a power

    P(u) = (|c|² - Re ρ c²) / (1 - |ρ|²),

up to a factor of 2. So P lies between |c|²/(1 + |ρ|) and |c|²/(1 - |ρ|).

Hold the best amplitude fixed, and the argument of `grids` goes through with one change:
the sinusoid's norm varies with u, so the correlator is not stationary at the peak. If r and
r' bound |ρ| and |ρ'| in a cell, the grid point a distance h from the peak has

    |c| + C h²/2 ≥ √P · (√(1 - r) - r' h / (2 √(1 - r))).

Every cell that passes this test is kept. Next to 0 Hz and half the rate, where the tone
meets its image and |ρ| = 1, all do. P has a limit there: the fit of a constant and a ramp.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._search import polynomials
from .._search.correlators import correlate, grid_for
from .._search.grids import Grid, Survey
from .._search.lattice import Exponentials
from .._support.arrays import EPS, Array, Complex, Index, Real, blocks

_SHIFTS = np.array([0, 0.025, -0.025, 0.05, -0.05])  # of a cell, in radii, within its overlap
_SNAP = 0.02  # grid steps: P is so flat beside an image point that a nearer peak is on it


class Image:
    """The overlap ρ(u) of a tone with its image, and the points at which they coincide."""

    def __init__(self, line: Exponentials) -> None:
        low, high = line.interval
        margin = 1 / line.span
        self._line = line
        self.doubled = Exponentials(line.coordinates, (2 * low - margin, 2 * high + margin))

    def overlap(self, u: Real) -> Complex:
        """Return ρ(u), the mean of exp(j 4π x u) over the centred coordinates."""
        line, lattice = self._line, self._line.lattice
        if lattice is not None and lattice.is_full and lattice.residual <= 4 * EPS * line.span:
            turns = np.rint(2 * u * lattice.spacing)
            rest = 2 * u * lattice.spacing - turns
            sign = 1 - 2 * (turns * (line.n - 1) % 2) + 0j
            return sign * np.sinc(line.n * rest) / np.sinc(rest)
        total = correlate(self.doubled, np.ones((1, line.n)), 2 * u.ravel())
        return total.conj().reshape(u.shape) / line.n

    def nearest_point(self, u: Real) -> Real:
        """Return the nearest multiple of half the sample rate; 0 if the times share no rate."""
        half = self._line.period / 2
        return half * np.rint(u / half) if math.isfinite(half) else np.zeros_like(u)

    @property
    def inside(self) -> bool:
        """Whether such a point lies inside the interval, which then holds mirror images."""
        low, high = self._line.interval
        distance = abs(float(self.nearest_point(np.array((low + high) / 2))) - (low + high) / 2)
        return distance < (high - low) / 2 - 0.005 / self._line.span

    def bounds(self, u: Real) -> tuple[Real, Real]:
        """Return bounds on |ρ| and on |ρ'| within a grid step of each u, by Taylor's theorem."""
        grid = grid_for(self.doubled)
        angle = np.pi * grid.step * self._line.centred  # what half a step of 2u turns a sample by
        rows = np.stack([np.ones_like(angle), angle, angle**2]) / angle.size
        height, error, _ = grid.survey(rows)
        value, first, second = (height + error).T
        third = np.mean(np.abs(angle) ** 3)
        size = value + first + second / 2 + third / 6
        slope = (first + second + third / 2) * 4 / grid.step
        nearest = np.clip(np.rint((2 * u - grid.u[0]) / grid.step).astype(int), 0, size.size - 1)
        reach = 2 * math.ceil(0.25 / (self._line.span * grid.step) + 0.5) + 1
        near = [ndimage.maximum_filter1d(bound, reach)[nearest] for bound in (size, slope)]
        return np.minimum(near[0], 1, dtype=float), near[1].astype(float)


class RealGrid(Grid):
    """The complex tone's grid, searched for the maxima of P."""

    def __init__(self, line: Exponentials, image: Image) -> None:
        self._inner = inner = grid_for(line)
        super().__init__(inner.u, inner.step, line.interval, inner.bend)
        self._image, self._span = image, line.span
        self._jitter = 8 * EPS * float(np.abs(line.coordinates).max())
        self.width, self.batch = inner.width, min(inner.batch, 1 << 13)
        self.tie = 1e-9  # beside an image point, P is a ratio of two small numbers
        self.resolution += 1e-9 * self.step
        if line.lattice is not None and image.inside:  # rounded times favour one image a little
            self.tie += min(16 * np.pi * line.lattice.residual * np.abs(self.u).max(), 1e-2)
        size, slope = image.bounds(self.u)
        least = np.sqrt(np.maximum(1 - size, EPS))
        self._least = (least - slope * self.step / (4 * least))[:, None]
        self._most = np.sqrt(1 + size)[:, None]

    def survey(self, z: Array) -> Survey:
        """Correlate each row of z with every grid point."""
        return self._inner.survey(z)

    def at_nodes(self, z: Complex, cells: Index, rows: Index) -> Complex:
        """Return c at the interpolation nodes of each cell, with shape (nodes, cells)."""
        return self._inner.at_nodes(z, cells, rows)

    def _kept(self, height: Array, slack: Real) -> Index:
        reached = (height / self._most).max(axis=0) * (1 - self.tie)  # √P is at least this
        return np.flatnonzero(height + slack >= reached * self._least)

    def _refine(self, c: Complex, cells: Index, rows: Index) -> Iterator[tuple[Index, Real, Real]]:
        """Yield the maxima of P, halving each cell until a polynomial describes it."""
        offset, scale = np.zeros(rows.size), 1.0  # of each piece, in radii of its cell
        while rows.size:
            radius = scale * self.radius
            power, centres, room = self._power(c, self.centres[cells], offset, scale)
            # Rounding in c and in the times is magnified where 1 - |ρ|² leaves little room.
            size, cycles = np.abs(power).max(axis=0), np.abs(centres) * self._span
            noise = 16 * EPS * (1 + cycles) / room + np.abs(centres) * self._jitter / np.sqrt(room)
            good = polynomials.tail(power) <= 1e-11 * size + noise * np.sqrt(size)
            good |= room < 1e-10
            if good.any():
                for row, u, height in polynomials.maxima(
                    power[:, good], rows[good], centres[good], radius, self.interval, self.tie
                ):
                    point = np.clip(self._image.nearest_point(u), *self.interval)
                    on_it = np.abs(u - self._image.nearest_point(u)) < _SNAP * self.step
                    yield row, np.where(on_it, point, u), height
            twice = np.tile(np.flatnonzero(~good), 2)
            c, cells, rows = c[:, twice], cells[twice], rows[twice]
            shift = scale / 2 / polynomials.OVERLAP
            offset = offset[twice] + np.repeat([-shift, shift], twice.size // 2)
            scale /= 2

    def _power(
        self, c: Complex, middles: Real, offset: Real, scale: float
    ) -> tuple[Real, Real, Real]:
        """Return P at the nodes of pieces of cells, the pieces' centres, and their least 1 - |ρ|².

        Each piece is shifted a little, if that keeps its nodes off a point where |ρ| = 1.
        """
        centres = middles + self.radius * offset
        distinct, first, which = np.unique(centres, return_index=True, return_inverse=True)
        places = scale * (_SHIFTS[:, None] + polynomials.NODES)
        rho = self._image.overlap(distinct[:, None, None] + self.radius * places)
        room = 1 - np.abs(rho) ** 2
        best = np.minimum(room.min(axis=2), 0.5).argmax(axis=1)
        rho, room = (values[np.arange(best.size), best] for values in (rho, room))
        room = np.maximum(room, EPS)
        c, power = c.swapaxes(0, 1).copy(), np.empty((rho.shape[1], which.size))
        moves = polynomials.interpolator(offset[first, None] + places[best])
        for piece in np.flatnonzero((best > 0) | (scale < 1)):
            c[which == piece] = moves[piece] @ c[which == piece]
        for some in blocks(which.size, c[0].size, 1 << 14):
            total = np.einsum("pns,pns->pn", c[some].view(float), c[some].view(float))
            square = np.einsum("pns,pns->pn", c[some], c[some])
            power[:, some] = ((total - (rho[which[some]] * square).real) / room[which[some]]).T
        centres += self.radius * scale * _SHIFTS[best][which]
        return power, centres, room.min(axis=1)[which]
