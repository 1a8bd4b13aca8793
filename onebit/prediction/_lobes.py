"""The lobes of a correlator over a model's interval, and the beams at their peaks."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import TINY, Array, Complex, Index, Real, blocks, highest
from ..models import BaseModel

CELL = math.pi / math.sqrt(3)  # of arc length: from a uniform array's peak to its first null
_LONGEST = 3  # cells in one lobe. A longer one is cut, since noise has many peaks along it
_UNLIKE = 0.5  # of overlap with the main beam. Nearer beams are left to the bound's Gaussian
_FLAT = 1e-4  # of the highest peak: below this, ripples may be rounding
_PROBES = 33  # places at which the steering vector's speed is measured


class Cut(NamedTuple):
    """The search grid, cut into lobes."""

    label: Index  # each grid point's lobe
    top: Index  # each lobe's highest grid point


class Lobes:
    """The values of u that the estimator can return. Even spacing bends them into a circle."""

    def __init__(self, model: BaseModel) -> None:
        self._model = model
        low, high = model.u_interval
        self.middle = (low + high) / 2
        self.half = min(high - low, model.u_period) / 2  # of aliases, the most central is returned
        self.closed = model.u_period - 2 * self.half < model.lobe_width / 2

        grid = model.peak_search.grid
        self.step = grid.step
        central = np.abs(grid.u - self.middle) <= self.half + 1e-6 * grid.step
        distinct = np.diff(grid.u, append=np.inf) > grid.step / 100
        self._kept = np.flatnonzero(central & distinct)
        self.u = grid.u[self._kept]
        edges = np.concatenate([self.u[:1], (self.u[1:] + self.u[:-1]) / 2, self.u[-1:]])
        places = self.middle + self.half * np.linspace(-1, 1, _PROBES)
        pace = np.concatenate([model.pace(places[some]) for some in blocks(_PROBES, model.n)])
        self.length = np.diff(edges) * np.interp(self.u, places, pace)  # of each point's arc

    def fold(self, u: Real) -> Real:
        """Return the estimate when the correlator peaks at u: an alias, or the nearer end."""
        if self._model.is_periodic:
            return self._model.wrapped_phi(u)
        away = u - self.middle
        alias = np.clip(self._model.shortest_way(away, wrap=True), -self.half, self.half)
        inside = np.where(np.abs(away) <= self.half, u, self.middle + alias)
        return np.clip(inside, *self._model.u_interval)

    def heights(self, z: Array) -> Real:
        """Return the correlator's magnitude at `u`, up to a factor, for rows of z."""
        z = z / max(np.abs(z).max(), TINY)
        return self._model.peak_search.heights(z)[:, self._kept]

    def beams(self, u: Real) -> Complex:
        """Return weights w on the real outputs z, such that the estimator maximises |w·z|."""
        model = self._model
        if not model.is_real:
            b = model.steering_derivatives(model.wrapped_phi(u) if model.is_periodic else u, 0)[0]
            return np.concatenate([b.conj(), 1j * b.conj()], axis=-1)
        # Turned so, the two parts are orthogonal. Where one vanishes, its limit is taken.
        u = np.where(model.singular_at(u), u + 1e-3 * self.step * np.sign(self.middle - u), u)
        b = model.steering_derivatives(u, 0)[0]
        b = b * np.exp(-0.5j * np.angle((b * b).sum(axis=-1, keepdims=True)))
        cosine, sine = (
            part / np.maximum(np.linalg.norm(part, axis=-1, keepdims=True), 1e-9)
            for part in (b.real, b.imag)
        )
        return cosine + 1j * sine

    def overlap(self, first: Real, second: Real) -> Real:
        """Return how nearly the beams at two places have one magnitude, from 0 to 1."""
        one, other = self.beams(first), self.beams(second)
        same, mirrored = np.abs(np.vecdot(one, other)), np.abs(np.vecdot(one.conj(), other))
        return np.maximum(same, mirrored) / np.vecdot(one, one).real

    def cut(self, height: Real) -> Cut:
        """Cut `height` at its minima, and wherever a lobe is too long."""
        slope = np.diff(np.maximum(height, _FLAT * height.max()))
        rising = np.concatenate([[True], slope > 0, [False]])
        label = np.cumsum(~rising[:-1] & rising[1:])
        arc = np.cumsum(self.length) / CELL
        if self.closed and label[-1] > 0 and not (rising[1] and not rising[-2]):
            arc[label == label[-1]] -= arc[-1]  # one lobe lies across the seam
            label[label == label[-1]] = 0
        pieces = np.rint((arc - arc[highest(label, height)][label]) / _LONGEST).astype(np.intp)
        pieces -= pieces.min()
        label = np.unique(label * (pieces.max() + 1) + pieces, return_inverse=True)[1]
        return Cut(label, highest(label, height))

    def ends_reached(self, cut: Cut, peak: int) -> Index:
        """Return the ends that the lobe of grid point `peak` reaches. A circle has its far side."""
        ends = np.array([0, self.u.size - 1])
        if self.closed:
            distance = np.abs(self._model.shortest_way(self.u - self.u[peak], wrap=True))
            ends = np.array([distance.argmax()])
        return ends[cut.label[ends] == cut.label[peak]]

    def set_apart(self, cut: Cut, height: Real, peak: int, places: Index) -> Cut:
        """Make a lobe of each of these grid points whose beam is unlike the main peak's."""
        places = np.setdiff1d(places, cut.top)
        if not places.size:
            return cut
        places = places[self.overlap(self.u[[peak]], self.u[places]) < _UNLIKE]
        label = cut.label.copy()
        label[places] = cut.top.size + np.arange(places.size)
        return Cut(label, highest(label, height))

    def peaks(self, tops: Index, mean: Real) -> Real:
        """Move grid points to the peaks beside them, by a parabola through three beams."""
        u, reach = self.u[tops], self.step / 2
        if not self.closed:
            u = np.clip(u, self.u[0] + reach, self.u[-1] - reach)
        power = np.empty((3, u.size))
        for some in blocks(u.size, 3 * mean.size):
            c = self.beams(u[some] + reach * np.array([[-1], [0], [1]])) @ mean
            power[:, some] = np.abs(c / max(np.abs(mean).max(), TINY)) ** 2
        left, right = power[1] - power[0], power[1] - power[2]
        shift = (left - right) / np.maximum(left + right, 1e-12) / 2
        return self.fold(u + reach * np.clip(shift, -2, 2))
