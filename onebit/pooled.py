"""Errors pooled over many scenarios, for the chapters that compare designs.

`monte_carlo` shares its noise across a sweep, so its points cannot be pooled into one
interval. Here every scenario gets one trial, in noise of its own.
"""

from dataclasses import replace

import numpy as np

from ._support import intervals, validate
from ._support.arrays import Mask, Real
from .bounds import mcrb
from .estimation import estimate
from .scenario import Scenario

_POINTS = 2000  # simulated at once


def errors(scenario: Scenario, rng: np.random.Generator) -> Real:
    """Run one trial at each point. Noise is independent along the sweep's last axis.

    The estimator uses the model that it believes. On a circle, errors go the short way round.

    >>> import onebit as ob
    >>> sweep = ob.Scenario.from_snr(ob.ULA(8), np.zeros(5), snr_db=[[10], [20]])
    >>> errors(sweep, np.random.default_rng(0)).shape
    (2, 5)
    """
    validate.instance("scenario", scenario, Scenario, "Scenario.from_snr(ULA(16), phi, 20)")
    phi, beta = np.broadcast_arrays(*np.atleast_1d(scenario.phi, scenario.beta))
    model, believed = scenario.model, scenario.believed
    draw, error = scenario.noise.sampler(model.n), np.empty(phi.shape)
    for i in np.array_split(np.arange(phi.shape[-1]), 1 + phi.size // _POINTS):
        if not i.size:
            break
        part = replace(scenario, phi=phi[..., i], beta=beta[..., i])
        noise, found = model.observed(draw(rng, i.size)), np.empty(part.size)
        for rows, batch in part.batches(model.n, 1 << 20):
            column = np.arange(rows.start, rows.stop) % i.size
            shifted = batch.quantizer.shifted(batch.signal[:, 0])
            found[rows] = estimate(believed, batch.quantizer(shifted + noise[column]))
        error[..., i] = believed.shortest_way(found.reshape(part.shape) - part.phi)
    return error.reshape(scenario.shape)


def rms(error: Real) -> Real:
    """Return the RMS over the last axis, then the two ends of its 95% interval.

    >>> rms(np.array([3.0, -3.0]))
    array([3., 3., 3.])
    """
    square = np.mean(error**2, axis=-1)
    spread = np.std(error**2, axis=-1) / np.sqrt(error.shape[-1]) / (square + 1e-300)
    return np.sqrt([square, square / np.exp(2 * spread), square * np.exp(2 * spread)])


def reliable(error: Real) -> Mask:
    """Return False where so few trials rule the mean square that `rms`'s interval may miss.

    This is the half of `MonteCarlo.reliable` that the errors can answer themselves. They
    cannot show outliers that were not drawn.

    >>> reliable(np.array([[1.0] * 100, [1.0] * 99 + [50.0]]))
    array([ True, False])
    """
    square = error.reshape(-1, error.shape[-1]) ** 2
    squares, fourths, sixths = (np.sum(square**power, axis=1) for power in (1, 2, 3))
    trials = np.full(len(square), float(error.shape[-1]))
    sums = intervals.Sums(trials, squares, fourths, sixths, outliers=trials)  # none is unseen
    return intervals.covers(sums, forecasts=(), resolution=0).reshape(error.shape[:-1])


def mse(scenario: Scenario) -> Real:
    """Return (34), or the squared bias alone where the peak is on the search's edge."""
    bound = mcrb(scenario)
    return bound.bias**2 + np.nan_to_num(bound.variance)
