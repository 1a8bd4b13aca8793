"""Which of several equal peaks to take on a circle.

A circle has no middle, and to prefer one place would favour the sources near it. So the rule
looks only at what turns with the array:

1. keep the peak that follows the widest empty arc;
2. of opposite peaks, which that cannot part, keep the one whose correlator leads in phase.

An ambiguous model is left to prefer the interval's middle, so that a line faces forward.
"""

import numpy as np

from .._support.arrays import Array, Index, Mask, Real, blocks, row_maxima
from .fits import Searchable

_FEW = 8  # peaks in a row whose phases are compared; a flat correlator has thousands


def _arcs(rows: Index, turns: Real) -> Real:
    """Return the empty arc before each place, where the circle runs from 0 to 1."""
    order = np.lexsort((turns, rows))
    first = np.unique(rows[order], return_index=True)[1]
    last = np.append(first[1:], rows.size) - 1
    arcs = np.empty(rows.size)
    arcs[order] = np.diff(turns[order], prepend=0)
    arcs[order[first]] = turns[order[first]] + 1 - turns[order[last]]
    return arcs


def _leads(model: Searchable, z: Array, rows: Index, u: Real) -> Real:
    """Return the sine of the angle by which the correlator at each u leads its row's first."""
    c = np.empty((rows.size, z.shape[1]), complex)
    for some in blocks(rows.size, z[0].size):
        c[some] = np.vecdot(model.steering(u[some])[:, None], z[rows[some]])
    c /= np.maximum(np.abs(c).max(axis=1, keepdims=True, initial=0), 1e-300)
    _, first, row = np.unique(rows, return_index=True, return_inverse=True)
    return np.sin(np.angle(np.vecdot(c[first[row]], c)))


def passed_over(model: Searchable, step: float, z: Array, rows: Index, u: Real) -> Mask:
    """Mark the equal peaks u to set aside, in these `rows` of z (rows, snapshots, N).

    `step` is that of the search's grid.
    """
    if not model.is_periodic or model.ambiguous or not rows.size:
        return np.zeros(rows.size, bool)
    arcs = _arcs(rows, u / model.u_period % 1)
    aside = arcs < row_maxima(rows, arcs) - 1e-3 * step / model.u_period
    left = np.bincount(rows, ~aside)[rows]
    i = np.flatnonzero(~aside & (left > 1) & (left <= _FEW))
    beside = u[i] + 0.382 * step  # on the peaks themselves, symmetry can make the phases equal
    leads = _leads(model, z, rows[i], beside)
    aside[i] = leads < row_maxima(rows[i], leads) - 1e-4
    return aside
