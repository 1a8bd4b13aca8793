"""The estimator's error as a sum over the converter's output patterns.

With independent noise a pattern's chance is a product, one factor for each real input.
A short record has few patterns, and all are listed. In a longer one a strong signal freezes
most outputs, so that a few thousand patterns hold nearly all of the probability. Those are
listed, and the chance of the rest is kept, since it bounds what they could add.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from .._search.fits import Fits, stacked
from .._support.arrays import Array, Index, Real, joined
from ..quantizers import CheckedConverter
from ..scenario import Batch, Sweep
from ._laws import Law, Scorer

ALL = 1 << 16  # patterns in a complete list: the signs of 8 sensors
_VALUES = 1 << 21  # outputs in a list of the likeliest patterns
_FAR = 1e150  # beyond every threshold
_IMPOSSIBLE = 1e-30  # the chance of a pattern that is never listed
_SEVERAL = 16  # times fewer patterns are searched for several sources
_MOST = 0.1  # the chance that a list may leave out, and still be of use
_EXACT = 1e-6  # the share of the MSE that unlisted patterns may hold, if it is to be called exact
_NOTHING = 1e-26  # a chance too small to move even an RMSE of 0 by more than rounding


class Sum(NamedTuple):
    """The law of the error over some patterns, and the chance of all the others."""

    law: Law
    left_out: float
    exact: bool


class Listed(NamedTuple):
    """Some patterns, likeliest first."""

    likeliest: Index  # each input's likeliest cell
    unfrozen: Index  # the inputs that ever leave it
    cells: Array  # (patterns, unfrozen inputs)
    chance: Real
    left_out: float  # the chance of all other patterns


def thresholds_of(converter: CheckedConverter) -> Real | None:
    """Find where a staircase jumps, or return None if the converter is something else.

    It halves every stretch whose two ends convert differently, counting in floating-point
    numbers, so that 64 rounds place a jump exactly whatever its size.
    """

    def value(rank: Array) -> Real:
        return np.sign(rank) * np.abs(rank).view(float)

    high = np.array([_FAR]).view(np.int64)
    low = -high
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        with np.errstate(all="ignore"):
            jumps = converter.transfer(value(low)) != converter.transfer(value(high))
        low, high = low[jumps], high[jumps]
        if low.size > converter.steps:
            return None
    return np.sort(value(high)) if high.size == converter.steps else None


def cell_chances(thresholds: Real, s: Real, sigma: Real) -> Real:
    """Return the chance that each input falls between each pair of thresholds."""
    edges = (np.concatenate([[-np.inf], thresholds, [np.inf]]) - s[:, None]) / sigma[:, None]
    from_below, from_above = np.diff(special.ndtr(edges)), -np.diff(special.ndtr(-edges))
    return np.where(edges[:, :-1] > 0, from_above, from_below)  # exact in either tail


def likeliest_patterns(chances: Real, count: int) -> Listed:
    """List the `count` likeliest patterns, given the chances (inputs, cells).

    The inputs are added one at a time. A pattern that is not among the likeliest so far
    cannot become one of them, because the same endings are open to all.
    """
    likeliest = chances.argmax(axis=1)
    others = np.where(np.arange(chances.shape[1]) == likeliest[:, None], 0, chances).sum(axis=1)
    unfrozen = np.flatnonzero(others > _IMPOSSIBLE)
    unfrozen = unfrozen[np.argsort(others[unfrozen])]  # the list then stays short for longest
    chance, left_out, steps = np.ones(1), float(others[others <= _IMPOSSIBLE].sum()), []
    for i in unfrozen:
        possible = np.flatnonzero(chances[i] > 0)
        longer = np.outer(chance, chances[i, possible]).ravel()
        kept = np.flatnonzero(longer > _IMPOSSIBLE)
        if kept.size > count:
            kept = np.argpartition(longer, -count)[-count:]
        chance = longer[kept]
        longer[kept] = 0
        left_out += longer.sum()
        parent, cell = np.divmod(kept, possible.size)
        steps.append((parent, possible[cell]))

    order = rows = np.argsort(-chance)
    cells = np.empty((unfrozen.size, chance.size), np.int16)
    for k, (parent, cell) in reversed(list(enumerate(steps))):
        cells[k], rows = cell[rows], parent[rows]
    return Listed(likeliest, unfrozen, cells.T, chance[order], left_out)


class Patterns:
    """The output patterns of one sweep's staircase, and the estimator's law that they give.

    Args:
        scenario: The sweep. Its noise is taken to be independent.
        thresholds: Where its converter jumps.
        most: The most patterns to search at one point, unless all can be.
    """

    def __init__(self, scenario: Sweep, thresholds: Real, most: int) -> None:
        self._thresholds = thresholds
        self._inputs = scenario.samples * (1 if scenario.model.is_real else 2)
        self._levels = scenario.converter.transfer(np.append(-_FAR, thresholds))
        cost = 1 if math.prod(scenario.source_axis) == 1 else _SEVERAL
        self._are_few = self._inputs * np.log2(self._levels.size) <= np.log2(ALL // cost)
        self._most = min(most // cost, _VALUES // max(self._inputs, self._levels.size))
        self._every_fit: Fits | None = None  # which the sweep's points share

    def _search(self, point: Batch, cells: Array) -> Fits:
        means = point.inputs[0]
        return point.fit(joined(self._levels[cells].reshape(-1, *means.shape[1:])))

    def _likeliest(self, point: Batch, listed: Listed, scorer: Scorer) -> Sum:
        """Search the listed patterns until the rest cannot matter."""
        fits, done = [], 0
        while True:
            some = listed.cells[done : 2 * done + 256]
            cells = np.tile(listed.likeliest, (len(some), 1))
            cells[:, listed.unfrozen] = some
            fits.append(self._search(point, cells))
            done += len(some)
            law = scorer.of_fits(stacked(fits), listed.chance[:done])
            left_out = listed.left_out + listed.chance[done:].sum()
            # Could the rest matter, even if each gave the largest error?
            exact = left_out <= _NOTHING or (left_out * scorer.worst <= _EXACT * law.mse).all()
            if exact or done == listed.chance.size:
                return Sum(law, left_out, bool(exact))

    def __call__(self, point: Batch, scorer: Scorer) -> Sum | None:
        """Sum over patterns, or return None if so few cannot hold most of the probability."""
        if self._most < 1 or self._inputs * self._levels.size > 8 * _VALUES:
            return None
        means, sigma = point.inputs
        chances = cell_chances(self._thresholds, means.ravel(), np.resize(sigma, means.size))
        if self._are_few:
            if self._every_fit is None:
                cells = np.indices((self._levels.size,) * self._inputs, np.int16)
                self._every_fit = self._search(point, cells.reshape(self._inputs, -1).T)
            law = scorer.of_fits(self._every_fit, reduce(np.multiply.outer, chances).ravel())
            return Sum(law, left_out=0.0, exact=True)
        if special.entr(chances).sum() > np.log(self._most):
            return None
        listed = likeliest_patterns(chances, self._most)
        return None if listed.left_out > _MOST else self._likeliest(point, listed, scorer)
