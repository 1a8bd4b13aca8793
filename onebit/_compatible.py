"""Checks that a model, a noise, a converter and their true values fit together."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._support import limits, validate
from ._support.arrays import Real
from ._support.warnings import warn
from .models.base import BaseModel, require_model
from .noise import Noise, variances_of
from .quantizers import CheckedConverter, Converter


def sweep_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that the named shapes broadcast to."""
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(
            f"the shapes of {listed} do not broadcast; "
            "for every combination give one of them a new axis, as in phi[:, None]"
        ) from None
    limits.refuse_above(
        limits.POINTS, math.prod(shape), f"the sweep over {' and '.join(shapes)}", "split it"
    )
    return shape


def noise_variances(noise: Noise, n: int) -> Real:
    """Return the variance of each sample, once the noise is known to fit."""
    validate.instance("noise", noise, Noise, "White(), or Covariance(R) for a matrix")
    return variances_of(noise.sampled_at(None), n)


def amplitude_for(model: BaseModel, snr_db: ArrayLike, per_sample: bool, noise: Noise) -> Real:
    """Return abs(β) for an SNR, taken against the mean noise variance."""
    require_model(model)
    variance = noise_variances(noise, model.n).mean()
    snr = validate.real("snr_db", snr_db, limits.POINTS)
    if (np.abs(snr) > limits.SNR_DB).any():
        raise ValueError(
            f"snr_db={snr.flat[np.abs(snr).argmax()]:g} is past the limit of "
            f"±{limits.SNR_DB} dB; for a power ratio pass 10 * np.log10(ratio)"
        )
    return np.asarray(np.sqrt(variance * (model.n if per_sample else 1)) * 10 ** (snr / 20))


def checked_phase(phase: ArrayLike) -> Real:
    """Return phases as an array, unless they look like degrees."""
    angle = validate.real("phase", phase, limits.POINTS)
    if (np.abs(angle) > 4 * np.pi).any():
        worst = angle.flat[np.abs(angle).argmax()]
        raise ValueError(
            f"phase={worst:g} is more than two turns; phases are radians, so for degrees "
            f"pass np.deg2rad({worst:g}), or else wrap it with % (2 * np.pi)"
        )
    return angle


def checked_parts(
    noise: Noise, quantizer: Converter, n: int, is_real: bool
) -> tuple[Real, CheckedConverter]:
    """Return the noise's variances and the converter, once both are known to fit the samples."""
    variances = noise_variances(noise, n)
    validate.instance("quantizer", quantizer, Converter, "OneBit()")
    converter = CheckedConverter(quantizer, n)
    if is_real and converter.offset.imag.any():
        raise ValueError("offset is complex, but the model's samples are real; pass a real one")
    return variances, converter


def _warn_of_units(model: BaseModel, assumed: BaseModel) -> None:
    """Warn if one model changes far faster than the other, as it does in another unit.

    The intervals cannot tell, since an estimator may search a wider or a narrower one.
    """
    bounded = [each.interval for each in (model, assumed) if not each.is_periodic]
    lows, highs = zip(*(bounded or [model.interval]), strict=True)
    shared = max(lows) + (min(highs) - max(lows)) * np.array([0.11, 0.47, 0.83])
    paces = [(each.pace(each.to_u(shared)) * each.slope(shared)).max() for each in (model, assumed)]
    slow, fast = sorted(zip(paces, ("model", "assumed"), strict=True))
    if fast[0] > 10 * slow[0] > 0:
        warn(
            f"{fast[1]} changes {fast[0] / slow[0]:.3g} times as fast with phi as {slow[1]} does, "
            f"so their units seem to differ; if {slow[1]} is in degrees, "
            "build it from np.deg2rad(angles)",
            UserWarning,
        )


def as_assumed(model: BaseModel, assumed: BaseModel, phi: Real) -> Real:
    """Return `phi` within the assumed model's interval, or refuse a model that does not fit."""
    require_model(assumed, "assumed")
    if (assumed.n, assumed.is_real) != (model.n, model.is_real):
        has, needs = (f"{m.n} {'real' if m.is_real else 'complex'}" for m in (assumed, model))
        raise ValueError(
            f"assumed has {has} samples, but the true model has {needs}; "
            "pass a model of the same samples"
        )
    if model.is_periodic and not assumed.is_periodic:  # a sector may lie across the circle's seam
        turns = np.rint((phi - sum(assumed.interval) / 2) / model.u_period)
        inside = (assumed.interval[0] <= phi) & (phi <= assumed.interval[1])
        phi = validate.frozen(np.where(inside, phi, phi - turns * model.u_period), float)
    same_circle = model.is_periodic and math.isclose(model.u_period, assumed.u_period)
    try:
        if not (assumed.is_periodic and (same_circle or assumed.is_turn)):  # which has no edge
            assumed.checked_phi("phi", phi)
    except ValueError:
        low, high = assumed.interval
        raise ValueError(
            f"phi reaches outside [{low:.6g}, {high:.6g}], the interval of assumed, where the "
            "estimator cannot answer; give both models the same parameter, in the same unit "
            "(for a table in degrees, pass np.deg2rad(angles))"
        ) from None
    _warn_of_units(model, assumed)
    return phi
