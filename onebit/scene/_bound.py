"""The sandwich (23) for a scene, with its many amplitudes eliminated.

The fit minimises Σ_l ‖z_l - B(u) θ_l‖² over K sources' coordinates u and each snapshot's
amplitudes θ_l. Everything is written in real numbers, so B has two columns for each
source, and real samples are no special case. At the fit to the mean, with residuals r_l,

    D_l = ∂(B θ_l)/∂u                     how the signal moves with each source,
    H_l = Bᵀ D_l - ∂Bᵀ/∂u r_l             the Hessian's block between θ_l and u,
    X_l = (BᵀB)⁻¹ H_l                     how far the amplitudes give way to a change in u,
    S = Σ_l D_lᵀ D_l - r_lᵀ ∂D_l/∂u - H_lᵀ X_l    the curvature in u that is then left,

and a change dz moves u by S⁻¹ Σ_l (D_l - B X_l)ᵀ dz_l. The amplitudes are eliminated
snapshot by snapshot, so time and memory are linear in the number of snapshots.
"""

import numpy as np

from .._gaussian.quadratic import QuadraticForm
from .._support.arrays import TINY, Array, Complex, Mask, Real, definite_inverse, parts, phasor
from ..bounds import Steps, steps
from ..models.base import BaseModel
from ..scenario import Batch
from ._batch import SceneBatch


@steps.register
def _steps(batch: SceneBatch, form: QuadraticForm, amplitude: bool) -> Steps:
    """Compute the bound on the K values of φ. The amplitudes are too many to be asked for."""
    if batch.beta.shape[1:] == (1, 1):  # one source in one snapshot is the paper's case
        return steps.dispatch(Batch)(batch, form, False)
    model = batch.believed
    fit = batch.fit(batch.mean, near=batch.phi)
    u = batch.in_order(fit.u[:, None])[:, 0]
    g, beta, curved = influence(model, batch.mean, u)
    g /= np.where(fit.edge[:, None], 1, model.slope(model.from_u(u)))[..., None, None]
    sandwich = form(parts(g), *batch.inputs)
    return Steps(sandwich, u, beta, fit.tied, fit.edge, fit.merged, curved)


def _columns(model: BaseModel, vectors: Complex) -> Real:
    """Turn steering vectors (P, K, N) into the real rows of Bᵀ, (P, 2K, N or 2N)."""
    pairs = np.stack([vectors, 1j * vectors], axis=2).reshape(len(vectors), -1, model.n)
    result: Real = model.observed(pairs).view(float)
    return result


def influence(model: BaseModel, mean: Array, u: Real) -> tuple[Array, Complex, Mask]:
    """Linearise the fit about `mean` (P, L, N), whose best coordinates are `u` (P, K).

    Returns:
        g, (P, K, L, N), such that a change dz moves u_k by Re Σ conj(g_k) dz; the fitted
        amplitudes, (P, K, L); and where the fit is curved, without which g means nothing.
    """
    (points, sources), snapshots = u.shape, mean.shape[1]
    scale = np.maximum(np.abs(mean).max(axis=(1, 2)), TINY)[:, None, None]
    data = np.ascontiguousarray(mean).view(float) / scale
    basis, slope, bend = (_columns(model, b) for b in model.steering_derivatives(u, 2))

    gram, independent = definite_inverse(basis @ basis.mT, np.ones(1))
    theta = data @ basis.mT @ gram
    residual = data - theta @ basis

    def by_source(values: Real) -> Real:  # (P, L, 2K) becomes (P, K, L, 2)
        return values.reshape(points, snapshots, sources, 2).swapaxes(1, 2)

    each = np.arange(sources)
    moved = by_source(theta) @ slope.reshape(points, sources, 2, -1)  # D
    cross = moved @ basis.mT[:, None]  # H
    tilt = by_source(residual @ slope.mT)
    for k in each:
        cross[:, k, :, 2 * k : 2 * k + 2] -= tilt[:, k]
    give = cross @ gram[:, None]  # X

    moved = moved.reshape(points, sources, -1)
    curvature = moved @ moved.mT
    size = np.sqrt(np.maximum(curvature[:, each, each], TINY))
    curvature[:, each, each] -= by_source(theta * (residual @ bend.mT)).sum(axis=(2, 3))
    curvature -= give.reshape(points, sources, -1) @ cross.reshape(points, sources, -1).mT
    inverse, curved = definite_inverse(curvature, size)

    moved -= (give @ basis[:, None]).reshape(moved.shape)
    g = (inverse / scale @ moved).reshape(points, sources, snapshots, -1).view(mean.dtype)
    turn = phasor(model.common_phase(u[..., None])[0])  # which b(u) leaves out
    beta = by_source(theta) @ np.array([1, 1j]) * scale / turn
    return g, beta, curved & independent
