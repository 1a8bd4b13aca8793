"""A confidence interval on a simulated RMSE, and whether to believe it.

The interval is Student's, on the log of the mean squared error. It needs that mean to be
nearly Gaussian, which can fail in two ways.

- A few trials carry the spread. The sample shows this itself: the mean of k rare events has
  a skewness of 1/√k.
- Outliers that were not drawn would have moved the mean. No sample can show this, so the
  question goes to a prediction.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Mask, Real

Forecast = tuple[Real, Real]  # the squared errors expected at one point, and their chances

_EVENTS = 9  # the fewest rare events whose mean is Gaussian enough
_BEYOND = 3  # times the reach of a run's largest events, from where an error counts as unseen
_FEWEST_TRIALS = 30  # below this a sample cannot show its own skewness
_HARMLESS = 0.3  # standard errors: a shift that costs the interval one point of its 95
_ROUNDING = 1e-6  # a relative spread of the squared errors that their sums cannot resolve


class Sums(NamedTuple):
    """Sums over the trials of a run, at each point."""

    trials: Real
    squares: Real  # of the errors
    fourths: Real
    sixths: Real
    outliers: Real


def root_mean(count: Real, squares: Real, fourths: Real) -> Real:
    """Return an RMSE and the ends of its 95% interval from sums of the errors' powers."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rmse = np.sqrt(squares / count)
        spread = np.where(squares > 0, fourths * count / squares**2 - 1, 0)
        error = np.sqrt(np.maximum(spread, 0) / (count - 1))  # of the mean square, relative
        factor = np.exp(special.stdtrit(count - 1, 0.975) * error / 2)
        low = np.where(count == 1, 0, rmse / factor)
        high = np.where(count == 1, np.inf, rmse * factor)
    return np.array([rmse, low, high])


def _unseen(forecast: Forecast, trials: float) -> float:
    """Return how far the mean square is moved by errors far beyond those that a run will draw."""
    square, chance = forecast
    distance = np.abs(square - chance @ square)
    order = np.argsort(-distance)
    drawn = distance[order][np.cumsum(chance[order]) * trials >= _EVENTS]
    reach = _BEYOND * drawn[0] if drawn.size else 0
    return float(chance @ np.maximum(distance - reach, 0))


def covers(sums: Sums, forecasts: Iterable[Forecast], resolution: float) -> Mask:
    """Mark where the interval of `root_mean` can be trusted.

    Points left without a forecast must have drawn enough outliers to speak for themselves.
    Errors below `resolution` count as 0.
    """
    trials = sums.trials
    unseen = np.where(sums.outliers >= _EVENTS, 0, np.inf)
    for i, forecast in enumerate(forecasts):
        unseen[i] = _unseen(forecast, trials[i])

    with np.errstate(all="ignore"):
        mean = sums.squares / trials
        # The central moments of the squared error, in units of its mean.
        second = np.where(mean > resolution**2, sums.fourths / trials / mean**2 - 1, 0)
        third = sums.sixths / trials / mean**3 - 3 * second - 1
        second = np.where(second < _ROUNDING**2, 0, second)
        # Where the squared errors hardly differ, rounding hides their skewness.
        gaussian = (_EVENTS * third**2 < trials * second**3) | (second < 1e-8)
        standard_error = mean * np.sqrt(second / trials)
    harmless = unseen <= _HARMLESS * standard_error + 1e-9 * mean + resolution**2
    return gaussian & harmless & (trials >= _FEWEST_TRIALS)
