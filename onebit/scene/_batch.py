"""Points of a scene: how their sources are fitted, and which estimate belongs to which."""

import numpy as np

from .._search.fits import Fits
from .._support.arrays import Array, Index, Real
from ..scenario import EVERY, Batch


class SceneBatch(Batch):
    """A batch that may hold several sources."""

    def fit(self, z: Array, near: Real | None = None) -> Fits:
        """Fit as many sources as there are to each row of z, (rows, L, N)."""
        return self.believed.source_search(z, self.phi.shape[1], near)

    def _strongest_first(self) -> Index:
        """Return each point's sources in falling order of power."""
        size = np.abs(self.beta)
        power = ((size / size.max(axis=(1, 2), keepdims=True)) ** 2).sum(axis=2)
        # Rounding must not decide between equal sources.
        stronger = (power[:, None, :] > power[:, :, None] * (1 + 1e-9)).sum(axis=2)
        return np.argsort(stronger, axis=1, kind="stable")

    def in_order(self, u: Real, wrap: bool = False, points: Index | slice = EVERY) -> Real:
        """Give each source, strongest first, the nearest of the estimates that are left."""
        if u.shape[2] == 1:
            return u
        model = self.believed
        gap = model.from_u(u)[:, :, None] - self.phi[points][:, None, :, None]
        distance = np.abs(model.shortest_way(gap, wrap))  # (points, trials, sources, estimates)

        each, result = np.arange(len(u)), np.empty_like(u)
        taken = np.zeros(u.shape, bool)
        for source in self._strongest_first()[points].T:
            left = np.where(taken, np.inf, distance[each, :, source])
            nearest = (left <= left.min(axis=2, keepdims=True) * (1 + 1e-9)).argmax(axis=2)
            np.put_along_axis(taken, nearest[..., None], True, axis=2)
            result[each, :, source] = np.take_along_axis(u, nearest[..., None], 2)[..., 0]
        return result
