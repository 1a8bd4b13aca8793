"""Statistics of the sign of a Gaussian, in forms that hold their accuracy in the tails.

Throughout, h and k are means divided by standard deviations.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np
from scipy import special

from .._support.arrays import Real

_SATURATED = 60.0  # past this every variance is 0 in floating point


@cache
def _gauss_legendre(nodes: int) -> tuple[Real, Real]:
    x, w = special.roots_legendre(nodes)
    return (x + 1) / 2, w / 2


def sign_covariance(h: Real, k: Real, r: Real) -> Real:
    """Return cov(sign(h + X), sign(k + Y)) for unit normals with correlation r.

    Price's integral, with sin t = tanh v, A = (h - k)²/8 and B = (h + k)²/8, is

        (2/π) exp(-A - B) ∫ exp(-A exp(2v) - B exp(-2v)) sech v dv,  v from 0 to artanh r.

    For |Im v| < π/4 the integrand is bounded whatever h and k are, so the number of
    Gauss-Legendre nodes follows from r alone. The factor in front is of the order of
    the product of the two signs' standard deviations, and the error is at rounding
    level relative to that product, from no signal to saturation.
    """
    h, k = np.clip(h, -_SATURATED, _SATURATED), np.clip(k, -_SATURATED, _SATURATED)
    with np.errstate(divide="ignore"):
        end = np.clip(np.arctanh(np.clip(r, -1, 1)), -36, 36)  # sech 36 is below rounding
    ellipse = math.asinh(np.pi / 2 / max(float(np.abs(end).max(initial=0)), 1e-3))
    minus_a, minus_b = (h - k) ** 2 / -8, (h + k) ** 2 / -8
    total = np.zeros(np.broadcast_shapes(minus_a.shape, np.shape(end)))
    for node, weight in zip(*_gauss_legendre(math.ceil(16 / ellipse) + 1), strict=True):
        grow = np.exp(2 * node * end)
        term = minus_a * grow
        term += minus_b / grow
        np.exp(term, out=term)
        term *= weight / np.cosh(node * end)
        total += term
    return (2 / np.pi) * end * np.exp(minus_a + minus_b) * total


def sign_hermite(h: Real) -> Iterator[Real]:
    """Yield c_m = E[sign(h + X) He_m(X)] / sqrt(m!) for m = 1, 2, ...

    Their squares sum to the sign's variance, so the recurrence cannot overflow.
    """
    x = -np.clip(h, -_SATURATED, _SATURATED)
    before, now = np.zeros_like(x), math.sqrt(2 / np.pi) * np.exp(-x * x / 2)
    for m in count(1):
        yield now
        before, now = now, (x * now - (m - 1) / math.sqrt(m) * before) / math.sqrt(m + 1)


def log_cell_information(low: Real, high: Real) -> Real:
    """Return the log of (dP/dh)² / P, where P is a unit normal's mass in (low, high).

    The ratio is 0/0 in the tails unless it is formed in logarithms.
    """
    flip = low + high < 0
    near, far = np.where(flip, -high, low), np.where(flip, -low, high)
    tail = special.log_ndtr(-near)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_mass = tail + np.log(-np.expm1(special.log_ndtr(-far) - tail))
        log_slope = np.log(-np.expm1((near - far) * (near + far) / 2)) - near**2 / 2
        result = 2 * log_slope - log_mass - math.log(2 * np.pi)
    return np.where(np.isfinite(log_mass), result, -np.inf)
