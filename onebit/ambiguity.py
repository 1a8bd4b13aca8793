"""The ambiguity function, and its misspecified counterpart."""

import numpy as np
from numpy.typing import ArrayLike

from ._support import limits
from ._support.arrays import TINY, Array, Complex, Real, shaped
from .models.base import BaseModel, require_model
from .scenario import Sweep, require_sweep


def _checked_at(model: BaseModel, at: ArrayLike, points: int) -> Real:
    values = model.checked_phi("at", at)
    size, cure = points * values.size, "pass fewer values"
    limits.refuse_above(limits.VALUES, size, "the size of the sweep times that of at", cure)
    limits.refuse_above(limits.WORK, size * model.n, "the work for these values of at", cure)
    return values


def af(model: BaseModel, phi: ArrayLike, at: ArrayLike) -> Complex:
    r"""Return the ambiguity function :math:`a^H(\varphi') a(\varphi)` of unquantized data.

    For a `RealTone` it is that of the complex tone. The image depends on the phase, and `maf`
    shows it.

    Args:
        model: The array or the sample times.
        phi: True values φ, in radians or Hz.
        at: Trial values φ′ inside the model's interval.

    Returns:
        Complex values with shape ``phi.shape + at.shape``.

    >>> import onebit as ob
    >>> abs(af(ob.ULA(4), phi=0.0, at=np.arcsin([0, 0.25, 0.5]))).round(3)
    array([1.   , 0.653, 0.   ])
    """
    require_model(model)
    true = model.checked_phi("phi", phi)
    trial = _checked_at(model, at, true.size)
    values = model.correlator(model.steering(true.ravel()), trial.ravel())
    return shaped(values, true.shape + trial.shape)


def _heights(model: BaseModel, z: Array, phi: Real) -> Real:
    """Return the fit's correlator for each row of z, (rows, snapshots, N), at that row's φ."""
    if model.is_real:
        c = np.array([model.fit_correlator(z[i], phi[i : i + 1])[:, 0] for i in range(len(z))])
    else:
        c = np.vecdot(model.steering(phi)[:, None], z)
    return np.linalg.norm(c, axis=1)


def maf(scenario: Sweep, at: ArrayLike) -> Array:
    r"""Return the misspecified ambiguity function (20), :math:`a^H(\varphi') \mu` over its peak.

    The peak is the global one over the model's interval, whether or not `at` includes it.
    For real samples the correlator is that of the least-squares fit, which allows for the
    tone's image. For a `Scene` it is the root of the power summed over the snapshots, and real.

    Args:
        scenario: The true signal, noise and converter.
        at: Trial values φ′ inside the model's interval, in radians or Hz.

    Returns:
        Complex values with shape ``scenario.shape + at.shape``.

    >>> import onebit as ob
    >>> scenario = ob.Scenario.from_snr(ob.ULA(16), phi=np.arcsin(0.25), snr_db=30)
    >>> abs(maf(scenario, at=np.arcsin([0.25, -0.75]))).round(2)  # a false lobe at -3 sin φ
    array([1.  , 0.41])
    """
    require_sweep(scenario)
    model = scenario.believed
    trial = _checked_at(model, at, scenario.size)
    values = np.empty((scenario.size, trial.size), float if scenario.source_axis else complex)
    for rows, batch in scenario.batches(scenario.samples * scenario.converter.steps):
        with np.errstate(under="ignore"):
            mean = batch.mean / np.maximum(np.abs(batch.mean).max(axis=(1, 2), keepdims=True), TINY)
            if mean.shape[1] > model.n:  # N snapshots with the same summed power
                mean = np.asarray(np.linalg.qr(mean, mode="r"))
            top = model.from_u(model.peak_search(mean, batch.phi[:, 0]).u)
            c = model.fit_correlator(mean.reshape(-1, model.n), trial.ravel())
            c = c.reshape(*mean.shape[:2], trial.size)
            c /= np.maximum(_heights(model, mean, top), TINY)[:, None, None]
            values[rows] = np.linalg.norm(c, axis=1) if scenario.source_axis else c[:, 0]
    return shaped(values, scenario.shape + trial.shape)
