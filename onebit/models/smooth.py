"""What models share that have no shortcut: their lobes are found by walking along them."""

from functools import cached_property

import numpy as np

from .._support.arrays import Complex, Mask, Real, blocks
from .base import BaseModel


class SmoothModel(BaseModel):
    """A model whose ambiguity function has another shape at every true value."""

    def _spread(self, count: int) -> Real:
        """Return values across the interval, none of them on a point of symmetry."""
        low, high = self.interval
        return low + (high - low) * (np.arange(count) + 0.382) / count

    @cached_property
    def lobe_width(self) -> float:
        """The median distance from the ambiguity function's peak to its first minimum."""
        return float(np.median(self.main_lobe_reach(self._spread(16))))

    def main_lobe_reach(self, u: Real) -> tuple[Real, Real]:
        """Return the distances to the first minimum below and above each u, or to the edge."""
        distinct, which = np.unique(u, return_inverse=True)
        reach = np.empty((2, distinct.size))
        for some in blocks(distinct.size, self.n):
            start = np.tile(distinct[some], 2)
            way = np.repeat([-1.0, 1.0], start.size // 2)
            reach[:, some] = self._walk(start, way).reshape(2, -1)
        return reach[0, which].reshape(u.shape), reach[1, which].reshape(u.shape)

    def _walk(self, start: Real, way: Real) -> Real:
        """Walk from each start, down or up, until the ambiguity function stops falling."""
        low, high = self.interval
        room = np.where(way > 0, high - start, start - low)
        if self.is_periodic:
            room[:] = (high - low) / 2
        source: Complex = self.steering_derivatives(start, 0)[0]

        def falling(distance: Real) -> Mask:
            c, slope = np.vecdot(self.steering_derivatives(start + way * distance, 1), source)
            return (c.conj() * slope).real * way < 0

        stride = self.peak_search.grid.step / 2
        near, far = np.zeros(start.size), np.minimum(stride, room)
        while (onward := falling(far) & (far < room)).any():
            near[onward] = far[onward]
            far[onward] = np.minimum(far + stride, room)[onward]
        for _ in range(34):  # bisection, to a ten-billionth of the stride
            middle = (near + far) / 2
            before = falling(middle)
            near, far = np.where(before, middle, near), np.where(before, far, middle)
        return far
