"""The power that K sources explain, once their amplitudes are fitted, and its derivatives.

This is variable projection. With the sources' steering vectors as the columns of B,

    θ_l = (BᴴB)⁻¹ Bᴴ z_l,    r_l = z_l - B θ_l,    power = Σ_l z_lᴴ B θ_l.

The derivatives are reduced to inner products, since a search needs no vector of
length N. A complex source has one column, and a real one a cosine and a sine.
"""

import math

import numpy as np

from .._search.newton import Box, descend
from .._support.arrays import EPS, Array, Complex, Index, Real, blocks
from ..models.base import BaseModel

RIDGE = 1e-13  # added to BᴴB, so that two sources that would merge stop a hair apart


def columns(model: BaseModel, vectors: Complex) -> Array:
    """Turn steering vectors (..., K, N) into the columns of B, stored as rows."""
    if not model.is_real:
        return vectors
    both = np.stack([vectors.real, vectors.imag], axis=-2) * math.sqrt(2)
    return both.reshape(*vectors.shape[:-2], -1, model.n)


def gram(left: Array, right: Array) -> Array:
    """Return the inner products of two stacks of rows: entry (a, b) is left_aᴴ right_b."""
    return left.conj() @ right.mT


def inverse(matrix: Array, ridge: float) -> Array:
    """Invert Hermitian matrices plus a ridge; the smallest by formula, which is far quicker."""
    size = matrix.shape[-1]
    matrix = matrix + ridge * np.eye(size)
    if size != 2:
        return 1 / matrix if size == 1 else np.linalg.inv(matrix)
    determinant = (matrix[..., 0, 0] * matrix[..., 1, 1]).real - np.abs(matrix[..., 0, 1]) ** 2
    adjugate = matrix[..., ::-1, ::-1].mT * np.array([[1, -1], [-1, 1]])
    return adjugate * (1 / determinant)[..., None, None]


def explained(model: BaseModel, z: Array, u: Real) -> tuple[Real, Real, Real]:
    """Return the power, its gradient and its Hessian, for z (P, L, N) and sources at u (P, K)."""
    points, sources = u.shape
    vectors = np.concatenate(list(columns(model, model.steering_derivatives(u, 2))), axis=1)
    m = vectors.shape[1] // 3
    value, slope, bend = slice(m), slice(m, 2 * m), slice(2 * m, None)
    c, overlap = gram(vectors, z), gram(vectors, vectors[:, : 2 * m])

    fitting = inverse(overlap[:, value, value], RIDGE)
    theta = fitting @ c[:, value]
    power = np.vecdot(c[:, value].reshape(points, -1), theta.reshape(points, -1)).real
    # Where two sources meet, rounding could otherwise lift the power above the true best.
    power *= 1 - 4 * EPS * np.einsum("paa->p", fitting).real
    c[:, m:] -= overlap[:, m:, value] @ theta  # the derivatives' correlators on the residual
    c[:, value] = theta
    sums = gram(c[:, : 2 * m], c)  # over the snapshots

    give = overlap[:, slope, value] @ fitting
    mixed = give * sums[:, value, slope]
    curvature = (overlap[:, slope, slope] - give @ overlap[:, value, slope]) * sums[:, value, value]
    curvature += mixed + mixed.mT - fitting * sums[:, slope, slope]
    curvature -= np.eye(m) * sums[:, value, bend]
    gradient = np.einsum("paa->pa", sums[:, value, slope]).real.reshape(points, sources, -1)
    hessian = curvature.real.reshape(points, sources, -1, sources, m // sources)
    return power, 2 * gradient.sum(axis=2), -2 * hessian.sum(axis=(2, 4))


def climb(
    model: BaseModel, z: Array, rows: Index, starts: Real, *, compete: bool
) -> tuple[Real, Real]:
    """Return the summit (starts, K) that each start leads to on its row of z, and the power there.

    If they `compete`, a climb that cannot overtake another on its row is given up.
    """
    grid = model.peak_search.grid
    v, cost = starts / grid.step, np.empty(rows.size)  # in grid steps, a lobe is of order 1
    low, high = np.divide(grid.interval, grid.step)
    box = Box(low, high, longest=np.ones(1))
    for some in blocks(rows.size, z[0].size + 3 * v.shape[1] * model.n, 1 << 19):

        def evaluate(v: Real, i: Index, rows: Index = rows[some]) -> tuple[Real, Real, Real]:
            power, gradient, hessian = explained(model, z[rows[i]], v * grid.step)
            return -power, -gradient * grid.step, -hessian * grid.step**2

        v[some], cost[some] = descend(evaluate, v[some], box, rows[some] if compete else None)
    return v * grid.step, -cost
