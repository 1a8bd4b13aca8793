"""The estimator's error with outliers included, predicted from formulas."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import checked_options, doubt_about_ties, warn_once
from .._support.arrays import UNKNOWN, Mask, Real, shaped
from ..scenario import Sweep, require_sweep
from ._routes import answers

__all__ = ["Prediction", "predict_rmse"]


@dataclass(frozen=True, eq=False)
class Prediction:
    """The result of `predict_rmse`. Each value has the scenario's shape.

    Attributes:
        rmse: The root-mean-square error, outliers included, in radians or Hz.
        outlier_rate: The chance of an estimate outside the main lobe, as `MonteCarlo`
            defines it.
        reliable: True where `rmse` is an exact sum, or a short simulation confirms that it is
            within a factor of 2. Elsewhere use `monte_carlo`.
        tie_rate: The chance that several peaks are exactly as high. Unless `rmse` is an exact
            sum, it comes from that simulation.
    """

    rmse: Real
    outlier_rate: Real
    reliable: Mask = UNKNOWN
    tie_rate: Real = UNKNOWN

    def __post_init__(self) -> None:
        if self.reliable is UNKNOWN:  # nothing is known of a result made by hand
            object.__setattr__(self, "reliable", np.zeros(np.shape(self.rmse), bool)[()])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle. Version 0.2 stored the verdict under another name, and 0.1 had none."""
        vars(self).update({name.lstrip("_"): value for name, value in state.items()})
        self.__post_init__()


def predict_rmse(
    scenario: Sweep, *, wrap: bool | None = None, share_ties: bool | None = None
) -> Prediction:
    r"""Predict the RMSE of `estimate`, outliers included.

    For a staircase in independent noise, it is the exact sum over the output patterns z,

    .. math:: \text{MSE} = \sum_z p(z)\, (\hat\varphi(z) - \varphi)^2,

    if there are at most 65,536 of them, as for the signs of 8 sensors, or if a strong signal
    leaves a few thousand that matter. This is the estimator's true error, and can lie below
    `mcrb`. Elsewhere it is the method of interval errors,

    .. math:: \text{MSE} \approx \sum_k P_k\, e_k^2,

    where :math:`e_k^2` is the mean squared error in lobe k of the MAF, and for the main lobe
    that of the bound (34). The chance :math:`P_k` that lobe k is the highest comes from a
    saddlepoint approximation. Where the main lobe has no sidelobe beside it, as for a smooth
    pulse, its flanks count as lobes. This errs on both sides, usually by under 20%.

    For a `Scene` of several sources or snapshots it predicts `estimate_sources`, in independent
    noise only. It adds what `mcrb` leaves out: the product of noise with noise, which multiplies
    the variance of a weak one-bit source by about 1 + π/(2 SNR), and the pull of unequal noise
    powers. Without outliers it is usually within a few percent. Outliers are counted roughly.

    **What** ``reliable`` **rests on.** An exact sum needs no witness. Any other prediction is
    put to a short seeded simulation, in which some trials have noise that opposes the signal,
    so that rare outliers show. It is reliable if that puts the RMSE within a factor of 2.
    A record of over 65,536 samples, all snapshots counted, is too long to simulate. It is
    reliable only if `mcrb` is regular and outliers make under a tenth of the predicted MSE.
    The error is then a sum of many small terms, and the verdict rests on its being Gaussian.

    It takes any model, noise and converter. A point takes about a tenth of a second, and for a
    long record a time proportional to its samples. Correlated noise given as a `Covariance`
    is limited to 1024 samples.

    Args:
        scenario: The true signal, noise and converter.
        wrap: For an evenly sampled tone, whether to take errors modulo the sample rate, as
            in `monte_carlo`. Unless given, errors are not wrapped. On a circle they always are.
        share_ties: Whether peaks that are exactly as high share a trial, as in `monte_carlo`.
            Only an exact sum sees every tie, so elsewhere a mirror image can differ.

    Warns:
        IrregularWarning: Once, if anywhere the result is not reliable, if the model has
            grating lobes or aliases, or if `share_ties` is not given and would change the
            RMSE by more than a quarter.

    >>> import onebit as ob
    >>> scenario = ob.Scenario.from_snr(ob.ULA(16), np.deg2rad(10), snr_db=[10, 15, 20])
    >>> np.rad2deg(ob.mcrb(scenario).rmse).round(1)
    array([1.2, 0.7, 0.4])
    >>> np.rad2deg(predict_rmse(scenario).rmse).round(1)
    array([18.3,  1.6,  0.4])
    """
    require_sweep(scenario)
    model, shape = scenario.believed, scenario.shape + scenario.source_axis
    checked_options(model, wrap, share_ties)
    results = np.empty((6, scenario.size, math.prod(scenario.source_axis)))
    with np.errstate(under="ignore", over="ignore"):
        for i, (law, reliable) in enumerate(answers(scenario, bool(wrap), bool(share_ties))):
            results[:, i] = np.broadcast_arrays(law.mse, law.outlier_rate, reliable, *law.ties)
    mse, outlier_rate, trusted, tie_rate, by_rule, shared = results

    doubts = doubt_about_ties(model, by_rule, shared) if share_ties is None else []
    if not trusted.all():
        doubts.append(
            f"the prediction is not reliable at {np.sum(trusted == 0)} of {trusted.size} points, "
            "where no short simulation confirms it; see .reliable, and use monte_carlo there"
        )
    warn_once(model, share_ties, doubts)
    return Prediction(
        rmse=shaped(np.sqrt(mse), shape),
        outlier_rate=shaped(np.clip(outlier_rate, 0, 1), shape),
        reliable=shaped(trusted > 0, shape),
        tie_rate=shaped(np.minimum(tie_rate, 1), shape),
    )
