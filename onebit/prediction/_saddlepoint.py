"""The chance that a rival lobe of the correlator rises above the main one.

Let c₀ and c be the correlator at the two peaks, each turned so that its mean is real, and
let Y(θ) = Re(exp(-jθ) c) - Re c₀, which is linear in the samples. The set where Y > 0 is one
arc, so P(|c| > |Re c₀|) is the mean number of times that Y crosses zero upwards as θ goes
round. Rice's formula gives that number from the density of Y at zero, and the saddlepoint
method gives the density: tilt the samples' law by exp(tY) until the mean of Y is zero, and
use a Gaussian only there. Laplace's method then restores the part that Im c₀ adds to |c₀|.

A beam that is almost the main one shares its phase, so one θ serves. Then Y is the tangent
plane to |c| - |c₀| at the tilted mean, and the saddlepoint gives its tail directly.

Two things stand in for laws that have no closed form. Each real output is a scaled binomial
with the true range, mean and variance, which is exact for one bit and all but Gaussian with
no quantizer. Correlated samples count as fewer independent ones: the cumulant function K(t)
of Y becomes K(ρt)/ρ, where ρ is the factor by which correlation multiplies its variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._support.arrays import TINY, Complex, Real, blocks
from ..quantizers import CheckedConverter
from ._arcsine import Correlation

_PHASES = 16  # nodes of the integral over θ
_REACH = 40.0  # standard deviations, beyond which a Gaussian's tail underflows
_TANGENTS = 5  # rounds of moving a tangent plane to its own saddlepoint
_NEGLIGIBLE = -100.0  # log of a probability that is taken as 0
_HALF_ANGLES = np.pi * ((np.arange(_PHASES) + 0.5) / _PHASES - 0.5)


class Law(NamedTuple):
    """Each real output as `tosses` coin tosses that together span `span`."""

    mean: Real
    variance: Real
    span: Real
    tosses: Real
    up: Real  # the chance of a head
    down: Real  # 1 - up, kept apart because either can be far below rounding


def output_law(quantizer: CheckedConverter, s: Real, sigma: Real) -> Law:
    """Match the range, mean and variance of the outputs for input means `s`."""
    mean, variance = quantizer.mean(s, sigma), quantizer.variance(s, sigma)
    low, high = (quantizer.transfer(s + reach * sigma) for reach in (-_REACH, _REACH))
    live = (high > low) & (variance > TINY)
    span = np.where(live, high - low, 1)
    spread = np.where(live, variance / span**2, 0.25)
    up, down = (np.where(live, gap / span, 0.5) for gap in (mean - low, high - mean))
    up, down = (np.where(p < 1e-9, spread, p) for p in (up, down))  # lost by the subtraction
    return Law(mean, variance, span * live, np.clip(up * down / spread, 1, 1e12), up, down)


def _tilt(law: Law, g: Real, floor: Real) -> tuple[Real, Real, Real, Real]:
    """Tilt the law by exp(t g·z), for each row g, until the mean of g·z is zero.

    Returns t, the cumulant function K(t), and the outputs' tilted means and variances.
    K is -inf where it falls below `floor`, or where no outputs can make g·z positive.
    """
    start = g @ law.mean
    size = np.abs(g) * law.span
    gain = size / law.tosses
    toward, away = np.where(g > 0, law.up, law.down), np.where(g > 0, law.down, law.up)
    stride = 4 / np.maximum(gain.max(axis=1), 1e-150)
    t, low, high = np.zeros(len(g)), np.zeros(len(g)), np.full(len(g), np.inf)
    cumulant, shift, spread = np.full(len(g), -np.inf), np.zeros_like(g), np.zeros_like(g)
    i = np.arange(len(g))
    for step in range(100):
        x, p, q = t[i, None] * gain[i], toward[i], away[i]
        rest, lost = q * np.exp(-x), q * np.expm1(-x)
        total = p + rest
        share = p / total
        shift[i], spread[i] = moved, scatter = -share * lost, share * rest / total
        log_total = np.log1p(lost, out=np.log(total), where=lost > -0.5)
        k = t[i] * start[i] + (q * x + log_total) @ law.tosses
        slope = start[i] + np.einsum("rn,rn->r", size[i], moved)
        bend = np.einsum("rn,rn,rn->r", size[i], gain[i], scatter)
        done = (step > 0) & ((slope**2 <= 1e-10 * bend) | (start[i] >= 0))
        cumulant[i[done]] = np.minimum(k[done], 0)
        low[i], high[i] = np.where(slope < 0, t[i], low[i]), np.where(slope < 0, high[i], t[i])
        newton = np.minimum(t[i] - slope / np.maximum(bend, TINY), 2 * t[i] + stride[i])
        after = np.where((low[i] <= newton) & (newton <= high[i]), newton, (low[i] + high[i]) / 2)
        going = ~done & (k > floor[i])
        i = i[going]
        t[i] = after[going]
        if not i.size:
            break
    return t, cumulant, law.mean + np.sign(g) * law.span * shift, law.span**2 / law.tosses * spread


def _inflation(weights: Real, variance: Real, correlation: Correlation | None) -> Real:
    """Return ρ, the variance of each weighted sum over its value for independent terms."""
    if correlation is None:
        return np.ones(len(variance))
    w = weights * np.sqrt(variance)
    return np.maximum((correlation(w) + TINY) / (np.vecdot(w, w) + TINY), 1e-9)


def _floor(g: Real, correlation: Correlation | None) -> Real:
    """Return the cumulant below which a chance is negligible, for each row of weights."""
    # Correlation divides the cumulant by ρ, which the tilt can still raise.
    return _NEGLIGIBLE * np.maximum(4 * _inflation(g, np.ones_like(g), correlation) - 3, 1)


def _upright(beams: Complex, mean: Real) -> Complex:
    """Turn each beam so that its output for `mean` is real and positive."""
    return beams * np.exp(-1j * np.angle((beams * mean).sum(axis=-1, keepdims=True)))


def _crossings(law: Law, main: Complex, turned: Complex, correlation: Correlation | None) -> Real:
    """Return Y's upward crossings per radian, for rivals turned by θ."""
    along, across = main.real, main.imag
    g, turn = turned.real - along, turned.imag  # Y and dY/dθ
    t, cumulant, tilted, variance = _tilt(law, g, _floor(g, correlation))
    rho, rho_turn, rho_across = (_inflation(w, variance, correlation) for w in (g, turn, across))

    bend = np.maximum((g * g * variance).sum(axis=1), TINY)
    density = np.exp(cumulant / rho) / np.sqrt(2 * np.pi * rho * bend)

    free = (turn * turn * variance).sum(axis=1) - (g * turn * variance).sum(axis=1) ** 2 / bend
    drift, jitter = (turn * tilted).sum(axis=1), np.sqrt(np.maximum(rho_turn * free, TINY))
    ratio = np.clip(drift / jitter, -_REACH, _REACH)
    rise = jitter * np.exp(-(ratio**2) / 2) / math.sqrt(2 * np.pi) + drift * special.ndtr(ratio)

    lift = t * rho_across / rho * (variance @ across**2) / np.maximum(tilted @ along, TINY)
    return density * np.maximum(rise, 0) / np.sqrt(1 + lift)


def overtaking(law: Law, main: Complex, rivals: Complex, correlation: Correlation | None) -> Real:
    """Return P(|rival·z| > |main·z|) for each row of `rivals`, which is at most 1/2.

    z holds the real outputs, which `law` describes. They are independent unless
    `correlation` is given.
    """
    main, rivals = _upright(main, law.mean), _upright(rivals, law.mean)
    # A tall, steady rival can win only near its own phase, so the nodes gather there.
    height = np.abs(rivals.real @ law.mean)
    deviation = np.sqrt((rivals.real - main.real) ** 2 @ law.variance)
    focus = np.clip(2 * np.sqrt(deviation / (height + TINY)), 1e-6, 1)[:, None]
    nodes = np.cos(_HALF_ANGLES) + 1j * focus * np.sin(_HALF_ANGLES)
    weights = 2 * np.pi / _PHASES * focus / np.abs(nodes) ** 2

    turns, rival = (nodes.conj() / nodes).ravel(), np.arange(nodes.size) // _PHASES
    rate = np.empty(nodes.size)
    for some in blocks(nodes.size, main.size, 1 << 14):
        turned = turns[some, None] * rivals[rival[some]]
        rate[some] = _crossings(law, main, turned, correlation)
    return np.minimum((weights * rate.reshape(nodes.shape)).sum(axis=1), 0.5)


def tipping(law: Law, mains: Complex, rival: Complex, correlation: Correlation | None) -> Real:
    """Return P(|rival·z| > |main·z|) for each row of `mains`, which are much like the rival."""
    point = np.tile(law.mean, (len(mains), 1))
    for _ in range(_TANGENTS):
        g = (_upright(rival, point) - _upright(mains, point)).real
        g /= np.maximum(np.abs(g).max(axis=1, keepdims=True), TINY)
        t, cumulant, tilted, variance = _tilt(law, g, _floor(g, correlation))
        point += 0.7 * (tilted - point)  # a full step can overshoot
    rho = _inflation(g, variance, correlation)
    # The tail of Y in Barndorff-Nielsen's form, with both distances in standard deviations.
    by_cumulant = np.sqrt(-2 * np.maximum(cumulant / rho, 10 * _NEGLIGIBLE))
    by_tilt = t * np.sqrt((g * g * variance).sum(axis=1) / rho)
    skew = np.log((by_tilt + 1e-3) / (by_cumulant + 1e-3)) / (by_cumulant + 1e-3)
    return np.minimum(special.ndtr(-by_cumulant - np.clip(skew, -1, 1)), 0.5)
