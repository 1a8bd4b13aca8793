"""The misspecified Cramér-Rao bound, step by step as the paper has it.

The estimator assumes that z is s(θ) = β a(φ) in white Gaussian noise, where θ holds φ, Re β
and Im β. Its log-likelihood is then -‖z - s(θ)‖²/2, times a factor that cancels in the bound.

Read `steps` first, and then `mcrb`. Arrays have a first axis for the P points of a sweep.
A vector of samples is real: it lists the real and imaginary parts of the N complex ones.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, singledispatch
from typing import NamedTuple

import numpy as np

from ._gaussian.quadratic import QuadraticForm
from ._support.arrays import Array, Complex, Mask, Real, definite_inverse, parts, phasor, shaped
from ._support.warnings import warn
from .models.base import BaseModel
from .scenario import Batch, Sweep, require_sweep


class Steps(NamedTuple):
    """What the steps find at P points. K and L are 1, except in a scene."""

    matrix: Real  # (P, unknowns, unknowns): the sandwich (23)
    u: Real  # (P, K): the pseudo-true value, in the model's coordinate u(φ)
    beta: Complex  # (P, K, L): the pseudo-true amplitude
    tied: Mask  # (P,): other values fit as well
    edge: Mask  # (P,): the best fit is on the interval's edge
    merged: Mask  # (P,): two sources are at one place
    curved: Mask  # (P,): A is negative definite, as it is at a proper peak

    @property
    def regular(self) -> Mask:
        """Where the theory holds: there is one proper peak, inside the interval."""
        return self.curved & ~(self.tied | self.edge | self.merged)


@singledispatch  # a scene has steps of its own, which eliminate its many amplitudes
def steps(batch: Batch, form: QuadraticForm, amplitude: bool) -> Steps:
    """Compute the bound on φ, or with `amplitude` on all of θ."""
    model = batch.believed

    # The mean μ of the converter's output, (66)-(67).
    mean = batch.mean[:, 0]

    # The pseudo-true value is the estimator's answer when it is given μ: (19) and (21).
    fit = batch.fit(batch.mean, near=batch.phi)
    a, a_slope, a_bend = model.steering_derivatives(fit.u[:, 0], 2)
    beta = _best_amplitude(model, a, mean)

    # The derivatives of s by each part of θ, and those of its first derivative.
    first = _real_rows(model, [beta * a_slope, a, 1j * a])
    second = _real_rows(model, [beta * a_bend, a_slope, 1j * a_slope])

    # A is the mean Hessian of the log-likelihood, (25). What s leaves of μ adds to its bend.
    residual = parts(mean - model.observed(beta * a)).reshape(len(a), 1, -1)
    matrix_a = -first @ first.mT
    size = np.sqrt(-matrix_a.diagonal(axis1=1, axis2=2))
    matrix_a[:, 0] += np.vecdot(second, residual)
    matrix_a[:, 1:, 0] = matrix_a[:, 0, 1:]
    minus_inverse, curved = definite_inverse(-matrix_a, size)
    del a, a_slope, a_bend, second, residual  # a long record needs their memory for B

    # B is the covariance of the score, (24). The score is first @ (z - s), and z has the
    # covariance K, so B = first K firstᵀ. `form` computes such a product without forming K.
    def matrix_b(rows: Real) -> Real:
        return form(rows.reshape(*rows.shape[:2], 1, -1, model.n), *batch.inputs)

    # The sandwich A⁻¹ B A⁻¹, (23), is the same product with A⁻¹ first in place of first.
    # Only the rows that are wanted are computed: the first alone gives (33).
    to_theta, beta0 = _back_to_theta(model, fit.u, beta, fit.edge)
    wanted = to_theta[:, : 3 if amplitude else 1]
    sandwich = matrix_b(wanted @ minus_inverse @ first)
    return Steps(sandwich, fit.u, beta0[..., None], fit.tied, fit.edge, fit.merged, curved)


@dataclass(frozen=True, eq=False)
class Bound:
    """The result of `mcrb`, in radians or Hz. Each value has the scenario's shape.

    For a scene there is a last axis of K sources, and `pseudo_beta` has L snapshots after it.

    Attributes:
        variance: The MCRB on φ, equation (33). NaN where the maximum is on an edge,
            or where two pseudo-true sources merge.
        bias: φ₀ - φ, equation (22).
        pseudo_true: φ₀, equation (19).
        pseudo_beta: β₀, equation (21).
        regular: False where peaks tie, the maximum is on an edge, or sources merge.
    """

    variance: Real
    bias: Real
    pseudo_true: Real
    pseudo_beta: Complex
    regular: Mask
    _scenario: Sweep = field(repr=False)

    @property
    def mse(self) -> Real:
        """The variance plus the squared bias, equation (34)."""
        return self.variance + self.bias**2

    @property
    def rmse(self) -> Real:
        """The square root of `mse`."""
        return np.sqrt(self.mse)

    @cached_property
    def matrix(self) -> Real:
        """The full MCRB (23) on (φ, Re β, Im β), shape ``(..., 3, 3)``, computed when read.

        For a scene it is the bound on the K values of φ, with shape ``(..., K, K)``.
        """
        matrix = evaluate(self._scenario, amplitude=True).matrix
        return matrix.reshape(*self._scenario.shape, *matrix.shape[1:])


def mcrb(scenario: Sweep) -> Bound:
    r"""Return the bound (34) for an estimator that ignores the quantizer.

    With :math:`c = a^H \mu` at the pseudo-true value and :math:`g = \dot a c + a \dot c`,
    the variance (33) is

    .. math:: \tilde g^T K \tilde g \,/\, (|\dot c|^2 + \operatorname{Re} c^* \ddot c)^2,

    where :math:`\tilde g` stacks the parts of g and K is the covariance of the stacked
    parts of z. It describes errors inside the main lobe, and is exact as N grows.

    For a `Scene` it is the same sandwich, with the amplitudes eliminated snapshot by snapshot.
    They count as fixed unknowns, and many weak snapshots do not reach this bound: see
    `predict_rmse`.

    Warns:
        IrregularWarning: Once, if anywhere peaks tie (the one nearest the true value is
            used) or the maximum is on the interval's edge or two sources merge (the variance
            is NaN).

    >>> import onebit as ob
    >>> bound = ob.mcrb(ob.Scenario.from_snr(ob.ULA(16), phi=0.0, snr_db=[10, 30]))
    >>> np.rad2deg(bound.rmse).round(4)
    array([1.343 , 0.9891])
    """
    require_sweep(scenario)
    model, shape = scenario.believed, scenario.shape + scenario.source_axis
    found = evaluate(scenario, amplitude=False)
    variance = shaped(found.matrix.diagonal(axis1=1, axis2=2).copy(), shape)

    # The bias (22) is the pseudo-true value less the true one. Rounding must not invent one.
    u = found.u.reshape(shape)
    pseudo_true = np.where(u == model.to_u(scenario.phi), scenario.phi, model.from_u(u))[()]
    bias = model.shortest_way(pseudo_true - scenario.phi)

    if not found.regular.all():
        _warn_of(model, found)
    return Bound(
        variance=variance,
        bias=bias,
        pseudo_true=pseudo_true,
        pseudo_beta=shaped(found.beta, shape + scenario.snapshot_axis),
        regular=shaped(found.regular.repeat(found.u.shape[1]), shape),
        _scenario=scenario,
    )


# The details of the steps


def _best_amplitude(model: BaseModel, a: Complex, mean: Array) -> Complex:
    """Return the β, (P, 1), for which β a is nearest to μ: the correlator aᴴμ of (21)."""
    beta: Complex = np.vecdot(a, mean)[:, None]
    if not model.is_real:
        return beta
    # A real sinusoid is a tone plus its image, and the correlator hears some of each.
    overlap = np.vecdot(a, a.conj())[:, None]
    room = 1 - np.abs(overlap) ** 2
    apart = (beta - overlap * beta.conj()) / np.maximum(room, 1e-12)
    return np.sqrt(2) * np.where(room > 1e-12, apart, beta / 2)


def _real_rows(model: BaseModel, vectors: list[Complex]) -> Real:
    """Stack complex vectors (P, N) as rows of what the receiver samples, (P, rows, 2N or N)."""
    rows = parts(model.observed(np.stack(vectors, axis=1)))
    return rows.reshape(*rows.shape[:2], -1)


def _back_to_theta(model: BaseModel, u: Real, beta: Complex, edge: Mask) -> tuple[Real, Complex]:
    """Return the Jacobian (P, 3, 3) from the unknowns of `steps` to θ, and the amplitude in θ.

    The steps use u(φ) in place of φ, and leave a common phase out of a, and so in β.
    """
    cycles, turning = model.common_phase(u)
    back = phasor(-cycles)
    jacobian = np.zeros((len(u), 3, 3))
    jacobian[:, :1, 0] = 1 / np.where(edge[:, None], 1, model.slope(model.from_u(u)))
    by_u, one = -2j * np.pi * turning * beta, np.ones_like(u)  # the phase turns β as u moves
    jacobian[:, 1:] = parts(back * np.hstack([by_u, one, 1j * one]))
    return jacobian, back * beta


# A whole sweep


def evaluate(scenario: Sweep, amplitude: bool) -> Steps:
    """Take the steps at every point of the flattened sweep, a batch at a time."""
    sources, snapshots = math.prod(scenario.source_axis), math.prod(scenario.snapshot_axis)
    scenario.refuse_result(sources * snapshots, "the pseudo-true amplitudes")
    converter, size = scenario.converter, 3 if amplitude and not scenario.source_axis else sources
    form = QuadraticForm(scenario.noise, converter, scenario.model.n, scenario.size * snapshots)
    shapes = (0, size, size), (0, sources), (0, sources, snapshots)
    pieces = [(*map(np.empty, shapes), *np.empty((4, 0), bool))]  # a sweep may have no points
    with np.errstate(under="ignore", over="ignore"):
        for _, batch in scenario.batches(scenario.samples * converter.steps, 1 << 15):
            pieces.append(steps(batch, form, amplitude))
    found = Steps._make(map(np.concatenate, zip(*pieces, strict=True)))
    diagonal = np.einsum("pii->pi", found.matrix)
    diagonal[diagonal < 0] = 0  # rounding
    found.matrix[found.edge | found.merged | ~found.curved] = np.nan
    return found


def _warn_of(model: BaseModel, found: Steps) -> None:
    """Warn, once, of all that is irregular."""
    tied, edge, merged = found.tied | ~found.curved, found.edge, found.merged
    causes = []
    if (ties := int((tied & ~edge & ~merged).sum())) > 0:
        causes.append(
            f"peaks tie at {ties} of {tied.size} points, so the pseudo-true value is ambiguous "
            "and the one nearest the true value is used"
        )
    if edge.any():
        causes.append(
            f"the maximum is on the edge of the search interval at {edge.sum()} of {edge.size} "
            "points, where the variance is NaN"
        )
    if merged.any():
        causes.append(
            f"two pseudo-true sources merge at {merged.sum()} of {merged.size} points, so the "
            "estimator cannot resolve them and the variance is NaN"
        )
    causes += [model.why_ambiguous] * model.ambiguous
    warn("; ".join(causes) + "; see .regular")
