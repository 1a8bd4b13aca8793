"""The maximum-likelihood estimator that knows about the one-bit quantizer."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._compatible import checked_parts
from .._search.circles import passed_over
from .._search.newton import Box, descend
from .._support import limits, validate
from .._support.arrays import TINY, Array, Mask, Real, blocks, highest, row_maxima, shaped
from ..estimation import checked_samples
from ..models.base import BaseModel, warn_if_ambiguous
from ..noise import Noise
from ..quantizers import OneBit
from ..scenario import WHITE
from ._probit import cost_at, mills

_CAP_RANGE_DB = (-20, 60)
_OFFSET_RANGE = 3000.0  # in noise deviations; no amplitude under the cap reaches further
_TIE = 1e-9
_ALWAYS = 8  # peaks that are climbed however long the record


def _contenders(power: Real, share: float, score: Real) -> Mask:
    """Mark the peaks that reach `share` of their row's highest, less those that cannot win.

    For a weak signal the log-likelihood is the correlator's power, up to a relative error of
    order 1/√n, where n counts the signs that carry the score. A strong signal is among the
    highest few peaks. So a long record needs few climbs, although it has many peaks.
    """
    keep: Mask = power >= share * power.max(axis=1, keepdims=True)
    keep[:, 1:] &= power[:, 1:] > power[:, :-1]
    keep[:, :-1] &= power[:, :-1] >= power[:, 1:]
    weight = (score / np.maximum(np.abs(score).max(axis=1, keepdims=True), TINY)) ** 2
    count = np.maximum(weight.sum(axis=1), 1) ** 2 / np.maximum((weight**2).sum(axis=1), 1)
    level = (0.85 - 3 / np.sqrt(count)) * power.max(axis=1)
    few = np.sort(power * keep, axis=1)[:, -min(_ALWAYS, power.shape[1])]
    keep &= power >= np.minimum(level, few)[:, None]
    return keep


def _starts(model: BaseModel, z: Array, weighted: Array, plain: bool) -> Mask:
    """Mark the grid points to climb from. `plain` means equal noise and no offsets."""
    search = model.peak_search
    if z.shape[1] <= (6 if plain else 16):  # so few signs can favour a point on no peak
        return np.ones((len(z), search.grid.u.size), bool)
    power, score = search.heights(weighted) ** 2, weighted.view(float)
    if plain:
        return _contenders(power, 1 / 2, score)
    # The weights suit a weak signal. A strong one makes noisy samples as good as quiet ones.
    return _contenders(power, 1 / 16, score) | _contenders(search.heights(z) ** 2, 1 / 2, score)


def _maximise(model: BaseModel, z: Array, sigma: Real, offset: Real, cap: float) -> Real:
    """Return the estimate for each row of z. Amplitudes are in units of the noise's RMS.

    `sigma` and `offset` have one value for each real sample, in the order of ``z.view(float)``.
    """
    grid = model.peak_search.grid
    gain = z.view(float) / sigma
    bar = gain * offset
    # The likelihood's slope at zero amplitude is a correlator on these weighted signs.
    pull = mills(-bar)
    score = gain * pull
    weighted = score.view(z.dtype)
    curvature = (gain * score * (pull - bar)).sum(axis=1) / 2
    plain = not offset.any() and np.ptp(sigma) == 0
    # Beside 0 Hz and half the rate a real tone is a ramp, which a correlator hardly sees.
    beside = ndimage.binary_dilation(model.singular_at(grid.u), iterations=2)
    rows, cells = np.nonzero(_starts(model, z, weighted, plain) | beside)
    points = model.peak_search.as_start(grid.u)

    low, high = grid.interval
    unit = 1 / math.sqrt(grid.bend.max())
    least, most = np.array([[cap - 40, -np.inf, low / unit], [cap, np.inf, high / unit]])
    box = Box(least, most, longest=np.array([1.0, 0.5, 0.5]))  # a step stays within one lobe
    found, cost = np.empty(rows.size), np.empty(rows.size)
    for some in blocks(rows.size, model.n, 1 << 15):
        i, u = rows[some], points[cells[some]]
        c = np.vecdot(model.steering_derivatives(u, 0)[0], weighted[i]) * math.sqrt(model.n)
        amplitude = np.maximum(np.abs(c) / np.maximum(curvature[i], 1e-300), 1e-3)
        start = np.stack([np.log(amplitude), np.angle(c), u / unit], axis=1)
        evaluate = partial(cost_at, gain[i], bar[i], model, unit)
        point, cost[some] = descend(evaluate, start, box)
        found[some] = point[:, 2] * unit
    for end in grid.interval:  # near endfire, a rounding error in u is a large one in φ
        found[np.abs(found - end) <= 1e-8 * grid.step + grid.resolution] = end

    best = -row_maxima(rows, -cost)
    beaten = cost > best + _TIE * (1 + np.abs(best))
    beaten[~beaten] = passed_over(model, grid.step, z[:, None], rows[~beaten], found[~beaten])
    away = model.peak_search.distance(found, np.full(rows.size, sum(model.interval) / 2), 1e-4)
    chosen = highest(rows, np.where(beaten, -np.inf, -away))
    return model.wrapped_phi(model.from_u(found[chosen]))


def _require_signs(model: BaseModel, z: Array) -> None:
    if not model.is_real and z.size and not z.imag.any():
        raise ValueError(
            "samples are real, but this model's one-bit samples are ±1 ± 1j; "
            + model.for_real_samples
        )
    wrong = (np.abs(z.real) != 1) | (np.abs(z.imag) != (0 if model.is_real else 1))
    if wrong.any():
        index = [int(i) for i in np.unravel_index(wrong.argmax(), z.shape)]
        signs = "±1" if model.is_real else "±1 ± 1j"
        raise ValueError(
            f"samples{index} is {z[tuple(index)]}, but one-bit samples are {signs}; "
            "take the signs with OneBit(offset)(x), or use estimate for other data"
        )


def estimate_aware(
    model: BaseModel,
    samples: ArrayLike,
    *,
    noise: Noise = WHITE,
    offset: ArrayLike = 0,
    max_snr_per_sample_db: float = 40.0,
) -> Real:
    r"""Return the maximum-likelihood estimate from independent signs, in radians or Hz.

    With :math:`s = \beta a(\varphi) - \text{offset}`, it maximises over φ and β

    .. math:: \sum_n \log\Phi(\sqrt2\, z_n^R s_n^R / \sigma_n)
              + \log\Phi(\sqrt2\, z_n^I s_n^I / \sigma_n),

    the log of (10) for independent samples, where R and I mark the two parts.

    **Separable signs.** If a noiseless signal explains every sign, the likelihood rises for
    ever with abs(β) and has no maximum. So abs(β) is capped. A maximum under the cap is
    untouched by it. For separable signs the answer is the most likely φ at the cap, and as
    the cap rises it tends to the φ whose signal clears its nearest threshold by the most.

    The search climbs from every peak of a weighted correlator that is high enough to be a
    contender, and is free of any grid. Unlike that of `estimate` it is not proved global.
    Of peaks equally likely to within rounding, it takes the one that `estimate` would.
    Each climb costs a few dozen passes over the record.
    Noise alone has many contenders if a large offset leaves few signs flipped.

    Args:
        model: The array or the sample times.
        samples: Signs ±1 ± 1j, or ±1 for a real model, with shape ``(..., N)``.
        noise: The noise before the comparators, which must be independent. With no offset,
            its overall level matters only through the cap.
        offset: The comparators' thresholds, as in `OneBit`: one complex value or one per
            sample, in the units of the noise.
        max_snr_per_sample_db: The cap on abs(β)²/(N σ²), where σ² is the mean noise
            variance, from -20 to 60 dB. Set it to the true SNR if that is known: with a
            free amplitude, a short record of a strong signal is overfitted, and the error
            can exceed that of `estimate`. With offsets, do not set it lower.

    Warns:
        IrregularWarning: If the model has grating lobes or aliases.

    >>> import onebit as ob
    >>> scenario = ob.Scenario.from_snr(ob.ULA(64), np.deg2rad(20), 30, quantizer=ob.OneBit(3))
    >>> z = ob.simulate(scenario, trials=3)
    >>> np.rad2deg(estimate_aware(scenario.model, z, offset=3)).round()
    array([20., 20., 20.])
    """
    z = checked_samples(model, samples)
    _require_signs(model, z)
    variances, converter = checked_parts(noise, OneBit(offset), model.n, model.is_real)
    if not noise.independent:
        raise ValueError(
            f"estimate_aware needs independent samples, but noise={noise!r} is correlated; "
            "pass White noise to ignore the correlation, or use estimate"
        )
    thresholds = converter.offset
    cap_db = validate.scalar("max_snr_per_sample_db", max_snr_per_sample_db)
    if not _CAP_RANGE_DB[0] <= cap_db <= _CAP_RANGE_DB[1]:
        raise ValueError(
            f"max_snr_per_sample_db={cap_db:g} is out of range; "
            f"pass a value from {_CAP_RANGE_DB[0]} to {_CAP_RANGE_DB[1]} dB"
        )
    rms = math.sqrt(variances.mean())
    if (furthest := float(np.abs(thresholds).max())) > _OFFSET_RANGE * rms:
        raise ValueError(
            f"offset reaches {furthest:g}, over {_OFFSET_RANGE:g} times the noise's RMS of "
            f"{rms:g}; pass noise=White(variance) in the same units"
        )
    grid, rows = model.peak_search.grid, z.reshape(-1, model.n)
    limits.refuse_above(limits.WORK, len(rows) * grid.width, "this search", "pass fewer rows")
    kind, halves = (float, 1) if model.is_real else (complex, 2)
    sigma = np.sqrt(variances / halves).repeat(halves) / rms
    levels = np.full(model.n, thresholds.real if model.is_real else thresholds).view(float) / rms
    phi = np.empty(len(rows))
    with np.errstate(under="ignore", over="ignore"):
        for some in blocks(len(rows), grid.width, 1 << 19):
            signs: Array = np.ascontiguousarray(rows[some], dtype=kind)
            phi[some] = _maximise(model, signs, sigma, levels, cap_db * math.log(10) / 20)
    warn_if_ambiguous(model)
    return shaped(phi, z.shape[:-1])
