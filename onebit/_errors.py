"""What counts as an estimate's error, as an outlier and as a tie."""

import math
from typing import NamedTuple

import numpy as np

from ._search.fits import Ties
from ._support import validate
from ._support.arrays import Index, Mask, Real
from ._support.warnings import warn
from .models.base import BaseModel, warn_if_ambiguous
from .scenario import Batch


def repeats(model: BaseModel) -> bool:
    """Whether the model is an evenly sampled tone, which repeats at the sample rate."""
    return model.sample_times is not None and math.isfinite(model.u_period)


def checked_options(model: BaseModel, wrap: bool | None, share_ties: bool | None) -> None:
    """Refuse a `wrap` where there is no short way round, and a `share_ties` that is no flag."""
    if wrap and not (model.is_periodic or repeats(model)):
        raise ValueError(
            f"wrap=True takes errors modulo the sample rate, but model={model!r} is not an "
            "evenly sampled tone; leave wrap out"
        )
    if share_ties is not None:
        validate.flag("share_ties", share_ties)


def resolution(model: BaseModel) -> float:
    """Return the size below which an error is rounding."""
    low, high = model.interval
    return 1e-12 * (high - low)


class Scores(NamedTuple):
    """What each trial adds to a run's sums, as (points, trials, K)."""

    error: Real
    square: Real
    inside: Real  # 1 in the main lobe, and 0 for an outlier
    local: Real  # the square, in the main lobe only
    local_fourth: Real
    across: Real  # the square, if the estimate only crossed the band's ends


class Outcomes(NamedTuple):
    """The scores of trials under both ways to settle a tie."""

    by_rule: Scores  # the fit that the estimator returns
    shared: Scores  # the mean over the equally good fits
    tied: Mask  # (points, trials)

    def scores(self, share_ties: bool | None) -> Scores:
        """Return the scores that a caller asked for."""
        return self.shared if share_ties else self.by_rule


class Truth:
    """The true values of a batch, against which estimates are scored."""

    def __init__(self, batch: Batch, wrap: bool) -> None:
        self._batch, self._model = batch, batch.believed
        self._wrap = wrap or self._model.is_periodic
        # Signs can put a peak exactly on the lobe's end, and rounding must not decide its side.
        reach = self._model.main_lobe_reach(self._model.to_u(batch.phi))
        self._reach = np.multiply(reach, 1 + 1e-9)

    def _scores(self, found: Real, points: Index | slice) -> Scores:
        """Score estimates of u, (points, trials, K), for some of the batch's points."""
        batch, model = self._batch, self._model
        phi = batch.phi[points, None]
        below, above = self._reach[:, points, None]
        u = batch.in_order(found, self._wrap, points)
        away = wrapped = u - model.to_u(phi)
        if self._wrap:
            away = wrapped = model.shortest_way(away, wrap=True)
            error = away / model.slope(phi)
        else:
            error = model.from_u(u) - phi
            if repeats(model):  # the short way round can pair the sources otherwise
                paired = batch.in_order(found, True, points)
                wrapped = model.shortest_way(paired - model.to_u(phi), wrap=True)
        inside = (-below <= away) & (away <= above)
        crossed = ~inside & (-below <= wrapped) & (wrapped <= above)
        square = error**2
        local = square * inside
        return Scores(error, square, inside.astype(float), local, local**2, square * crossed)

    def __call__(self, found: Real, ties: Ties, which: Index) -> Outcomes:
        """Score trials, where `which` (points, trials) names the row of `found` for each."""
        by_rule = self._scores(found.take(which, axis=0), slice(None))
        if self._wrap:  # aliases are then one estimate
            ties = self._model.peak_search.distinct(ties, wrap=True).several()
        if not ties.rows.size:
            return Outcomes(by_rule, by_rule, np.zeros(which.shape, bool))

        count = np.bincount(ties.rows, minlength=len(found))[which]
        tied = count > 0
        each = ties.of(which[tied])
        scores = self._scores(each.u[:, None], np.nonzero(tied)[0][each.rows])
        first = np.cumsum(count[tied]) - count[tied]
        shared = Scores._make(values.copy() for values in by_rule)
        for whole, values in zip(shared, scores, strict=True):
            whole[tied] = np.add.reduceat(values[:, 0], first) / count[tied, None]
        return Outcomes(by_rule, shared, tied)


def doubt_about_ties(model: BaseModel, by_rule: Real, shared: Real) -> list[str]:
    """Say so, if sharing ties would change any of these mean squared errors' roots by a quarter."""
    change = np.abs(np.sqrt(shared) - np.sqrt(by_rule))
    matters = change > np.sqrt(by_rule) / 4 + 1e6 * resolution(model)
    if not matters.any():
        return []
    return [
        f"exact ties between peaks move the error by over a quarter at {matters.sum()} of "
        f"{matters.size} points, where the estimator's rule picks one side; pass share_ties=True "
        "for the error with a fair coin, or share_ties=False to keep the rule"
    ]


def warn_once(model: BaseModel, share_ties: bool | None, doubts: list[str]) -> None:
    """Give one warning for an ambiguous model and any other `doubts` about its errors."""
    if doubts or (share_ties and model.ambiguous):
        warn("; ".join([model.why_ambiguous] * model.ambiguous + doubts))
    else:
        warn_if_ambiguous(model)
