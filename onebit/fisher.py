"""The Cramér-Rao bound of an estimator that knows the quantizer."""

import math

import numpy as np

from ._support import limits
from ._support.arrays import EPS, TINY, Array, Mask, Real, parts, phasor, shaped
from ._support.warnings import warn
from .noise import Noise, variances_of
from .quantizers import CheckedConverter
from .scenario import Batch, Sweep, require_sweep

# Independent combinations of correlated samples, as columns, and the log information in each.
Whitening = tuple[Array, Real]


def _eliminate(columns: Real, log_weight: Real, rounding: Real, count: int) -> tuple[Real, Real]:
    """Return what the first `count` weighted columns cannot explain of each later one.

    `columns` is (parameters, P, rows), with entries of order 1, and the Fisher matrix is
    Σ weight · row rowᵀ. The result is the columns that remain, scaled to order 1, and the
    logs of their scales. They hold the information left on the later parameters.

    The weights can span hundreds of decades, and the Fisher matrix is then singular to
    working precision. Column operations leave the wanted information unchanged, so each
    column's heaviest row is used to clear that row of the later columns. Every column can
    then be scaled by its own largest weighted entry, in logarithms, which leaves a
    well-conditioned matrix. Entries that rounding cannot tell from 0 are 0: a heavy row
    would magnify them into information that is not there.
    """
    points = np.arange(columns.shape[1])
    scaled, tops = np.empty_like(columns), np.empty(columns.shape[:2])
    errors = np.tile(rounding, (len(columns), 1, 1))
    for i, column in enumerate(columns):
        column *= np.abs(column) > errors[i]
        size = log_weight / 2 + np.log(np.abs(column))
        pivot = size.argmax(axis=1)
        tops[i] = size[points, pivot]
        empty = np.isinf(tops[i])
        scaled[i] = np.copysign(np.exp(size - np.where(empty, 0, tops[i])[:, None]), column)
        if i >= count:
            continue
        for later, error in zip(columns[i + 1 :], errors[i + 1 :], strict=True):
            factor = later[points, pivot] / np.where(empty, np.inf, column[points, pivot])
            later -= factor[:, None] * column
            later[points, pivot] *= empty
            error += np.abs(factor[:, None]) * errors[i]
    for i in range(count):  # Gram-Schmidt
        norm = np.maximum(np.vecdot(scaled[i], scaled[i]), EPS)
        for later in scaled[i + 1 :]:
            later -= (np.vecdot(later, scaled[i]) / norm)[:, None] * scaled[i]
    return scaled[count:], tops[count:]


def whitening(noise: Noise, converter: CheckedConverter, n: int, is_real: bool) -> Whitening | None:
    """Return what makes correlated noise independent, or None if it is so already."""
    if noise.independent:
        return None
    if not converter.is_identity:
        raise ValueError(
            f"crb needs independent samples behind a quantizer, but noise={noise!r} is "
            "correlated; use White noise or Unquantized(), or use mcrb, which takes any noise"
        )
    cure = "use fewer, or use mcrb"
    limits.refuse_above(limits.DENSE_SAMPLES, n, "the number of correlated samples", cure)
    sigma = np.sqrt(variances_of(noise, n))
    correlation = noise.matrix(n) / np.outer(sigma, sigma)
    powers, vectors = np.linalg.eigh(correlation.real if is_real else correlation)
    floor = 1e-12 * powers[-1]
    if powers[0] < floor:
        warn(
            f"noise={noise!r} leaves some combinations of the samples free of noise, to rounding, "
            "so crb puts a floor 120 dB down, and its result can hang on that; pass a Covariance "
            "that includes your receiver's own white noise",
            UserWarning,
        )
    variances = np.maximum(powers, floor) / (1 if is_real else 2)
    matrix = vectors.conj() * (sigma.min() / sigma)[:, None]
    return matrix, -np.log(variances) - 2 * np.log(sigma.min())


def _without_amplitudes(batch: Batch, white: Whitening | None) -> tuple[Real, Real]:
    """Return each source's column for u, (K, P, L, rows), once the amplitudes are fitted.

    The columns are of order 1, and the logs of their scales, (K, P, L), come with them.
    """
    model, (points, sources, snapshots) = batch.model, batch.beta.shape
    u = model.to_u(batch.phi)
    wave, slope = model.steering_derivatives(u, 1)[..., None, :] * math.sqrt(model.n)
    rate = np.maximum(np.abs(slope).max(axis=3), TINY)
    phase = np.exp(1j * np.angle(batch.beta)) * phasor(model.common_phase(u)[0])[..., None]
    log_weight = batch.quantizer.log_information(*batch.inputs)
    if white is not None:
        combinations, log_weight[:] = white
        wave, slope = wave @ combinations, slope @ combinations
    log_weight = log_weight.reshape(points * snapshots, -1)

    # The signal's derivatives by each amplitude's size and phase, and by each u.
    columns: Real = np.empty((3, sources, points, snapshots, 1 if model.is_real else 2, model.n))
    derivatives = (wave, phase), (wave, 1j * phase), (slope, phase / rate)
    for i, (vector, factor) in enumerate(derivatives):
        columns[i] = parts(model.observed(vector * factor[..., None])).swapaxes(0, 1)
    columns = columns.reshape(3 * sources, *log_weight.shape)
    # Turn each amplitude's two columns so that the heaviest row is (1, 0): a full-sized pivot.
    first, second = columns[:sources], columns[sources : 2 * sources]
    heaviest = np.s_[:, np.arange(len(log_weight)), log_weight.argmax(axis=1), None]
    angle = np.arctan2(second[heaviest], first[heaviest])
    cos, sin = np.cos(angle), np.sin(angle)
    first[:], second[:] = cos * first + sin * second, cos * second - sin * first

    radians = (np.abs(u) * rate[..., 0]).max(axis=1).repeat(snapshots)
    rounding = 32 * EPS * (1 + radians[:, None])
    left, log_scale = _eliminate(columns, log_weight, rounding, 2 * sources)
    log_scale = log_scale.reshape(sources, points, snapshots)
    log_scale += (np.log(np.abs(batch.beta)) + np.log(rate / math.sqrt(model.n))).swapaxes(0, 1)
    return left.reshape(sources, points, snapshots, -1), log_scale


def _log_variances(batch: Batch, white: Whitening | None) -> Real:
    """Return the log of the bound on each source's u, with shape (P, K)."""
    left, log_scale = _without_amplitudes(batch, white)
    sources, points = left.shape[:2]
    if sources == 1:
        information = 2 * log_scale[0] + np.log(np.vecdot(left[0], left[0]))
        return -np.logaddexp.reduce(information, axis=1, keepdims=True)
    # Stack the snapshots. Each row's weight is its largest entry, in each source's own unit.
    unit = np.nan_to_num(log_scale.max(axis=2), neginf=0)
    size = np.log(np.abs(left)) + (log_scale - unit[..., None])[..., None]
    size, left = size.reshape(sources, points, -1), left.reshape(sources, points, -1)
    largest = size.max(axis=0)
    columns = np.sign(left) * np.exp(size - np.nan_to_num(largest, neginf=0))
    result = np.empty((points, sources))
    for k in range(sources):
        last = np.roll(columns, -k - 1, axis=0)  # the other sources are nuisance parameters
        rest, top = _eliminate(last, 2 * largest, np.full((points, 1), 32 * EPS), sources - 1)
        result[:, k] = -2 * (unit[k] + top[0]) - np.log((rest[0] ** 2).sum(axis=1))
    return result


def _undetermined(batch: Batch) -> Mask:
    """Mark the sources (P, K) that coincide with another, or with their own image."""
    model, u = batch.model, batch.model.to_u(batch.phi)
    marked = model.singular_at(u)
    if u.shape[1] > 1:
        b = model.steering_derivatives(u, 0)[0]
        for other in (b, b.conj())[: 1 + model.is_real]:
            overlap = np.abs(b.conj() @ other.mT) * (1 - np.eye(u.shape[1]))
            marked = marked | (overlap.max(axis=2) > 1 - 1e-14)
    return marked


def crb(scenario: Sweep) -> Real:
    r"""Return the Cramér-Rao bound (57) on φ under the scenario's own quantizer.

    It is :math:`[J^{-1}]_{11}` for the Fisher matrix (58) of (φ, Re β, Im β), with the
    noise variance known. The unit is rad² or Hz², and a bound past the range of a float
    is ``inf``. For a `Scene`, every source and every amplitude is unknown. The estimator
    knows the true model, so `assumed` plays no part.

    Behind a quantizer the samples must be independent. With `Unquantized` the noise may have
    any covariance R, and J is :math:`2 \operatorname{Re} \dot s^H R^{-1} \dot s`.

    Warns:
        UserWarning: If R is singular to rounding, as it is for a long oversampled record.

    >>> import onebit as ob
    >>> fine = ob.Scenario.from_snr(ob.ULA(16), 0.0, snr_db=-40, quantizer=ob.Unquantized())
    >>> one_bit = ob.Scenario.from_snr(ob.ULA(16), 0.0, snr_db=-40)
    >>> print(f"{ob.crb(one_bit) / ob.crb(fine):.4f}")  # π/2
    1.5708
    """
    require_sweep(scenario)
    model, converter = scenario.model, scenario.converter
    white = whitening(scenario.noise, converter, model.n, model.is_real)
    model.require_consistent()
    result = np.empty((scenario.size, math.prod(scenario.source_axis)))
    for rows, batch in scenario.batches(scenario.samples * converter.steps, 1 << 15):
        with np.errstate(under="ignore", over="ignore", divide="ignore"):
            log_variances = _log_variances(batch, white)
            result[rows] = np.exp(log_variances - 2 * np.log(model.slope(batch.phi)))
        result[rows][_undetermined(batch)] = np.inf
    return shaped(result, scenario.shape + scenario.source_axis)
