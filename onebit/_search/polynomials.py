"""All the maxima that matter of many small polynomials at once.

Each polynomial describes a correlator's power across one cell, t in [-1, 1]. Its
coefficients can prove it concave or monotone there, and then it has one maximum at most,
which a bracketed Newton iteration finds. Any other cell is halved until they do, or until
they prove it too low to matter or flat to rounding error.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from .._support.arrays import Index, Real

TIE = 1e-12  # peaks whose powers agree to this fraction are equal
OVERLAP = 17 / 16  # cells overlap, so a peak on a border is interior to one of them

_SIZE = 15
NODES = chebyshev.chebpts1(_SIZE)
_K = np.arange(_SIZE, dtype=float)
# Two steps, because their product would amplify rounding errors ten-thousandfold.
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, _SIZE - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _SIZE - 1 - k)) for k in range(_SIZE)]
).T
# Applied to |coefficients|, these bound how far p, p' and p'' move from their central values.
_VARIATION = np.array([_K >= 1, _K * (_K >= 2), _K * (_K - 1) * (_K >= 3)])

_HALF = OVERLAP / 2  # a half cell's radius; its centre is at ±(1 - _HALF)
_HALVES = [
    np.array(
        [[math.comb(k, i) * at ** (k - i) * _HALF**i for k in range(_SIZE)] for i in range(_SIZE)]
    )
    for at in (_HALF - 1, 1 - _HALF)
]


def interpolator(places: Real) -> Real:
    """Return the matrix that takes values at the `NODES` to values at other places."""
    return chebyshev.chebvander(places, _SIZE - 1) @ _TO_CHEBYSHEV


def tail(values: Real) -> Real:
    """Estimate how far the polynomial through each column is from the function behind it."""
    return np.abs(_TO_CHEBYSHEV[-2:] @ values).max(axis=0)


def _horner(coefficients: Real, t: Real) -> Real:
    value: Real = coefficients[-1] * t
    for row in coefficients[-2:0:-1]:
        value += row
        value *= t
    value += coefficients[0]
    return value


def _climb(p: Real, left: Real, right: Real) -> Real:
    """Return the maximiser in [left, right] of each concave or monotone polynomial."""
    slope = p[1:] * _K[1:, None]
    bend = slope[1:] * _K[1:-1, None]
    rising, falling = _horner(slope, left), _horner(slope, right)
    right = np.where(rising > 0, right, left)
    left = np.where(falling < 0, left, right)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.fmin(np.fmax(-slope[0] / bend[0], left), right)  # which also replaces NaN
        for terms in (4, 8):  # the first steps need few terms
            t -= _horner(slope[:terms], t) / _horner(bend[: terms - 1], t)
            t = np.fmin(np.fmax(t, left), right)
        result, i = np.empty(t.size), np.arange(t.size)
        for _ in range(64):
            gradient = _horner(slope, t)
            left, right = np.where(gradient > 0, t, left), np.where(gradient < 0, t, right)
            newton = t - gradient / _horner(bend, t)
            inside = (left <= newton) & (newton <= right)
            before, t = t, np.where(inside, newton, (left + right) / 2)
            result[i] = t
            # Newton's error is about the square of its last step.
            rest = np.flatnonzero(np.abs(t - before) > np.where(inside, 1e-8, 1e-15))
            if not rest.size:
                break
            i, t, left, right = i[rest], t[rest], left[rest], right[rest]
            slope, bend = slope.take(rest, axis=1), bend.take(rest, axis=1)
    return result


def maxima(
    values: Real,
    rows: Index,
    centres: Real,
    radius: float,
    interval: tuple[float, float],
    tie: float,
) -> Iterator[tuple[Index, Real, Real]]:
    """Yield (row, place, height) of every maximum within `tie` of its row's highest.

    Column i of `values` samples a function of row `rows[i]` at `centres[i] + radius * NODES`.
    Only places in `interval` count, and its ends count as maxima where the function
    rises towards them.
    """
    low, high = interval
    p = _TO_POWERS @ (_TO_CHEBYSHEV @ (values - values[_SIZE // 2]))
    p[0] += values[_SIZE // 2]
    best = np.zeros(rows.max() + 1)
    found = []  # the simple cells, which are climbed together at the end
    while rows.size:
        np.maximum.at(best, rows, np.where((low <= centres) & (centres <= high), p[0], 0))
        change, slope_change, bend_change = _VARIATION @ np.abs(p)
        flat = change <= p[0] * TIE / 16
        least_bend, monotone = -2 * p[2] - bend_change, np.abs(p[1]) > slope_change
        simple = ~flat & ((least_bend > 0) | monotone)
        within = (low <= centres - radius) & (centres + radius <= high)

        # A concave cell lies between two parabolas, which bound its maximum on both sides.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            rise = np.where(
                least_bend > 0, np.minimum(p[1] ** 2 / (2 * least_bend), change), change
            )
            most_bend = least_bend + 2 * bend_change
            sure = within & (np.abs(p[1]) < most_bend)
            np.maximum.at(best, rows, np.where(sure, p[0] + p[1] ** 2 / (2 * most_bend), 0))
        alive = p[0] + rise >= best[rows] * (1 - 2 * tie)
        alive &= (centres + radius > low) & (centres - radius < high)
        alive &= flat | ~(monotone & within)  # such a cell climbs on into the next

        i = np.flatnonzero(alive & simple)
        found.append((p.take(i, axis=1), rows[i], centres[i], np.full(i.size, radius)))

        i = np.flatnonzero(alive & flat)
        yield rows[i], np.clip(centres[i], low, high), p[0, i]

        i = np.flatnonzero(alive & ~simple & ~flat)
        p = np.hstack([half @ p[:, i] for half in _HALVES])
        shift = radius * (1 - _HALF)
        rows, centres = np.tile(rows[i], 2), np.append(centres[i] - shift, centres[i] + shift)
        radius *= _HALF

    p, rows, centres, radii = (np.concatenate(x, axis=-1) for x in zip(*found, strict=True))
    t = _climb(p, np.maximum((low - centres) / radii, -1), np.minimum((high - centres) / radii, 1))
    peak = np.flatnonzero(np.abs(t) < 1)  # else the function climbs on into the next cell
    yield rows[peak], np.clip(centres + radii * t, low, high)[peak], _horner(p, t)[peak]
