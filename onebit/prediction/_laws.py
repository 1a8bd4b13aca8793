"""The law of the error at one point: its values, and their chances."""

from typing import NamedTuple

import numpy as np

from .._errors import Outcomes, Truth
from .._search.fits import Fits, Ties
from .._support.arrays import Real
from ..scenario import Batch
from ..scene._ties import with_twins

_TWINNED = 2048  # the likeliest estimates of an approximation, whose twins are looked for


class Estimates(NamedTuple):
    """Values of u that the estimator returns, and their chances: each (values,) or (values, K)."""

    u: Real
    chance: Real


class TieEffect(NamedTuple):
    """How often peaks tie, and each source's mean squared error under both ways to settle that."""

    rate: float
    by_rule: Real
    shared: Real


class Law(NamedTuple):
    """Squared errors, their chances, and the share of each that is an outlier: (values, K)."""

    square: Real
    chance: Real
    outside: Real
    ties: TieEffect

    @property
    def mse(self) -> Real:
        """Each source's mean squared error."""
        return _mean(self.square, self.chance)

    @property
    def outlier_rate(self) -> Real:
        """Each source's chance of an outlier."""
        return _mean(self.outside, self.chance)

    @property
    def outlier_mse(self) -> Real:
        """The part of `mse` that outliers make."""
        return _mean(self.square * self.outside, self.chance)


def _mean(values: Real, chance: Real) -> Real:
    return np.vecdot(chance.T, values.T)


class Scorer:
    """Turns the estimates at a batch of one point into a law, as `monte_carlo` scores them."""

    def __init__(self, point: Batch, wrap: bool, share_ties: bool) -> None:
        self.truth, self._model, self._share = Truth(point, wrap), point.believed, share_ties
        low, high = self._model.interval
        self.worst = np.maximum(high - point.phi[0], point.phi[0] - low) ** 2  # of a square

    def of_outcomes(self, outcomes: Outcomes, chance: Real) -> Law:
        """Return the law of trials that have these chances."""
        scores = outcomes.scores(self._share)
        chance = np.broadcast_to(chance.reshape(len(chance), -1), scores.square[0].shape)
        by_rule, shared = (_mean(each.square[0], chance) for each in outcomes[:2])
        ties = TieEffect(float(chance[:, 0] @ outcomes.tied[0]), by_rule, shared)
        return Law(scores.square[0], chance, 1 - scores.inside[0], ties)

    def of_fits(self, fits: Fits, chance: Real) -> Law:
        """Return the law of a search's results."""
        return self.of_outcomes(self.truth(fits.u, fits.ties, np.arange(len(fits.u))[None]), chance)

    def of_estimates(self, estimates: Estimates) -> Law:
        """Return the law of an approximation, which knows of no ties but an ambiguous model's."""
        u, chance = (values.reshape(len(values), -1) for values in estimates)
        ties = Ties.none(u.shape[1])
        if self._share and self._model.ambiguous:
            rows = np.sort(np.argsort(-chance.sum(axis=1))[:_TWINNED])
            ties = with_twins(self._model, Ties(rows, u[rows])).several()
        return self.of_outcomes(self.truth(u, ties, np.arange(len(u))[None]), chance)
