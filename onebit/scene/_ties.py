"""The equally good fits that no search could climb one by one."""

import numpy as np

from .._search.fits import Ties
from .._support.arrays import Array, blocks
from ..models.base import BaseModel
from ._subspace import explained

_MOST = 1024  # equal fits kept for a row. Of more, a fair coin picks so many
_ANYWHERE = (np.arange(240) + 0.5) / 240  # places across the interval


def _moved(model: BaseModel, fits: Ties, k: int, places: Ties) -> Ties:
    """Replace each fit that `places` lists by copies that have source k at those places."""
    rows, u = fits
    copies = u[places.rows]
    copies[:, k] = places.u[:, 0]
    others = np.setdiff1d(np.arange(rows.size), places.rows)
    every = Ties(np.append(rows[others], rows[places.rows]), np.vstack([u[others], copies]))
    rows, u = model.peak_search.distinct(every)
    order = np.lexsort((np.random.default_rng(0).random(rows.size), rows))
    kept = order[np.arange(rows.size) - np.searchsorted(rows, rows) < _MOST]
    return Ties(rows[kept], u[kept])


def with_twins(model: BaseModel, fits: Ties) -> Ties:
    """Add the fits that put any of the sources on a twin: a place with its steering vector."""
    for k in range(fits.u.shape[1]):
        places, which = np.unique(fits.u[:, k], return_inverse=True)
        fits = _moved(model, fits, k, model.peak_search.twins(places).ties.of(which))
    return fits


def with_spares(model: BaseModel, z: Array, fits: Ties) -> Ties:
    """Let a source that explains nothing of its row of z, which has unit power, be anywhere."""
    low, high = model.u_interval
    for k in range(fits.u.shape[1]):
        spare = np.empty(fits.rows.size, bool)
        for some in blocks(spare.size, z[0].size, 1 << 19):
            data, u = z[fits.rows[some]], fits.u[some]
            gain = explained(model, data, u)[0] - explained(model, data, np.delete(u, k, 1))[0]
            spare[some] = gain < 1e-12
        anywhere = np.tile(low + (high - low) * _ANYWHERE, spare.sum())[:, None]
        fits = _moved(model, fits, k, Ties(np.flatnonzero(spare).repeat(_ANYWHERE.size), anywhere))
    return fits
