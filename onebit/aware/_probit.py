"""The likelihood of independent signs, as a cost for Newton's method.

A sign has the probability Φ(gain · signal - bar), where the gain is the sign over the noise's
deviation. A point is (log amplitude, phase, v), where u = unit · v and v is about a phase.
What is minimised is the log of minus the log-likelihood. It has the likelihood's maximiser,
and it keeps its precision where every sign is explained and the likelihood rounds to 1.
"""

import math

import numpy as np
from scipy import special

from .._support.arrays import Index, Real
from ..models import BaseModel


def mills(margin: Real) -> Real:
    """Return the derivative of log Φ."""
    return math.sqrt(2 / np.pi) / special.erfcx(-margin / math.sqrt(2))


def cost_at(
    gain: Real, bar: Real, model: BaseModel, unit: float, point: Real, rows: Index
) -> tuple[Real, Real, Real]:
    """Return the cost of each point on its row of `gain` and `bar`, with gradient and Hessian."""
    beta = math.sqrt(model.n) * np.exp(point[:, :1] + 1j * point[:, 1:2])
    wave, slope, curve = model.steering_derivatives(point[:, 2] * unit, 2)
    # The margin's derivatives by the three coordinates, then by phase and v, and twice by v.
    terms = np.empty((len(point), 5, model.n), complex)
    factors = (beta, 1j * beta, beta * unit, 1j * beta * unit, beta * unit**2)
    for i, vector in enumerate((wave, wave, slope, slope, curve)):
        np.multiply(vector, factors[i], out=terms[:, i])
    changes = model.observed(terms).view(float)
    changes *= gain[rows, None]
    margin = changes[:, 0] - bar[rows]
    log_p = special.log_ndtr(margin)
    loss, scale = -log_p.sum(axis=1), np.zeros(len(point))
    sure = loss < 1e-20  # -log Φ(m) is then Φ(-m), which is summed in logarithms
    if sure.any():
        scale[sure] = special.logsumexp(special.log_ndtr(-margin[sure]), axis=1)
        loss[sure] = 1
    cost = np.log(loss) + scale
    pull = np.exp(margin**2 / -2 - log_p - (cost[:, None] + math.log(2 * np.pi) / 2))
    bend = pull * np.clip(margin + pull * np.exp(cost)[:, None], 0, None)
    r, t, v, tv, vv = np.einsum("pin,pn->ip", changes, pull)
    gradient = -np.stack([r, t, v], axis=1)
    hessian = (changes[:, :3] * bend[:, None]) @ changes[:, :3].mT
    hessian -= np.stack([r, t, v, t, -r, tv, v, tv, vv], axis=1).reshape(-1, 3, 3)
    return cost, gradient, hessian - gradient[:, :, None] * gradient[:, None]
