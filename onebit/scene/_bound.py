"""The sandwich (23) for a scene, with its many amplitudes eliminated.

The fit maximises the power of `_subspace`, so its slope by each u is 0 there. With w the
vectors that give the amplitudes, θ = wᴴ z, and the residuals r, that slope is

    2 Re Σ_l conj(θ_l) b'ᴴ r_l,    where b' is the derivative of the source's column.

A change dz moves θ by wᴴ dz, and r by the part of dz that the sources cannot explain. The fit
then moves until the power's curvature has undone that change of slope. Time and memory are
linear in the number of snapshots.
"""

import numpy as np

from .._gaussian.quadratic import QuadraticForm
from .._support.arrays import TINY, Array, Complex, Mask, Real, definite_inverse, parts, phasor
from ..bounds import Steps, steps
from ..models.base import BaseModel
from ..scenario import Batch
from ._batch import SceneBatch
from ._subspace import RIDGE, columns, explained, gram, inverse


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


def influence(model: BaseModel, mean: Array, u: Real) -> tuple[Array, Complex, Mask]:
    """Linearise the fit about `mean` (P, L, N), whose best coordinates are `u` (P, K).

    Returns:
        g, (P, K, L, N), such that a change dz moves u_k by Re Σ conj(g_k) dz; the fitted
        amplitudes, (P, K, L); and where the fit is curved, without which g means nothing.
    """
    (points, sources), snapshots = u.shape, mean.shape[1]
    scale = np.maximum(np.abs(mean).max(axis=(1, 2), keepdims=True), TINY)
    z = mean / scale
    basis, slope = columns(model, model.steering_derivatives(u, 1))
    dual = inverse(gram(basis, basis), RIDGE).mT @ basis  # w
    theta = gram(dual, z)
    residual = z - theta.mT @ basis
    unexplained = slope - gram(dual, slope).mT @ basis

    pull = theta[..., None] * unexplained[:, :, None]
    pull += gram(slope, residual)[..., None] * dual[:, :, None]
    pull = pull.reshape(points, sources, -1, snapshots * model.n).sum(axis=2)
    size = np.vecdot(theta, theta).real * np.vecdot(slope, slope).real
    size = np.sqrt(size.reshape(points, sources, -1).sum(axis=2))
    give, curved = definite_inverse(explained(model, z, u)[2] / -2, size)
    g = (give / scale @ pull).reshape(points, sources, snapshots, model.n)

    beta = theta[:, ::2] - 1j * theta[:, 1::2] if model.is_real else theta
    turn = phasor(model.common_phase(u[..., None])[0])  # which b(u) leaves out
    return g, beta * scale / turn, curved
