"""A damped Newton descent inside a box, from many starting points at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.arrays import Index, Mask, Real, row_maxima

# Takes points (P, D) and the start that each came from. Returns costs, gradients and Hessians.
Cost = Callable[[Real, Index], tuple[Real, Real, Real]]

_STEPS = 400


class Box(NamedTuple):
    """Limits on each coordinate, and on its change in one step."""

    low: Real
    high: Real
    longest: Real


def _direction(point: Real, gradient: Real, hessian: Real, box: Box) -> tuple[Real, Mask]:
    """Return Newton's step, turned downhill where need be, and shortened to stay in the box.

    Also mark where it needed neither, so that it leads to the bottom of a quadratic bowl.
    """
    low, high, longest = box
    held = ((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0))
    for _ in range(point.shape[1]):  # a step that would leave the box holds that coordinate too
        values, vectors = np.linalg.eigh(hessian * ~(held[:, :, None] | held[:, None]))
        bowl = values[:, 0] > 0
        values = np.abs(values) + 1e-13 * np.abs(values).max(axis=1, keepdims=True) + 1e-100
        along = np.einsum("pij,pi->pj", vectors, gradient * ~held) / values
        step: Real = -np.einsum("pij,pj->pi", vectors, along) * ~held
        leaving = ((point <= low) & (step < 0)) | ((point >= high) & (step > 0))
        if not leaving.any():
            break
        held |= leaving
    room = np.minimum(np.where(step > 0, high - point, point - low) + 1e-9, longest)
    excess = np.maximum((np.abs(step) / room).max(axis=1), 1)
    return step / excess[:, None], bowl & (excess == 1)


def descend(
    evaluate: Cost, start: Real, box: Box, rivals: Index | None = None
) -> tuple[Real, Real]:
    """Return the local minimum that each start leads to, and its cost, which is of order 1.

    Starts with the same number in `rivals` compete. One is given up if, inside a bowl, even
    four times the gain that Newton's step promises would leave it behind another.
    """
    point, i = np.clip(start, box.low, box.high), np.arange(len(start))
    cost, gradient, hessian = evaluate(point, i)
    step, bowl = _direction(point, gradient, hessian, box)
    for _ in range(_STEPS):
        promised = -(gradient[i] * step[i]).sum(axis=1)
        last = promised <= 1e-14 * (1 + np.abs(cost[i]))  # too little for the cost to show
        polished = i[last & (np.abs(step[i]).max(axis=1) < 1e-4)]
        point[polished] = np.clip(point[polished] + step[polished], box.low, box.high)
        if rivals is not None:
            lowest = -row_maxima(rivals, -cost)
            last |= bowl[i] & (cost[i] - 2 * promised > lowest[i] + 1e-6)
        i = i[~last]
        if not i.size:
            break
        trial = np.clip(point[i] + step[i], box.low, box.high)
        new, slope, hessian = evaluate(trial, i)
        better = new < cost[i]
        step[i], bowl[i] = step[i] / 4, False
        k = i[better]
        point[k], cost[k], gradient[k] = trial[better], new[better], slope[better]
        step[k], bowl[k] = _direction(point[k], gradient[k], hessian[better], box)
    return point, cost
