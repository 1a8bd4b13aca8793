"""A scenario: the true signal, the noise and the converter."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._support import limits, validate
from ._support.arrays import Array, Complex, Real
from ._support.sweeps import Sweep, sweep_shape, variances_of
from ._support.warnings import warn
from .models.base import BaseModel, require_model
from .noise import Noise, White
from .quantizers import Converter, OneBit

WHITE, ONE_BIT = White(), OneBit()


def noise_variances(model: BaseModel, noise: Noise) -> Real:
    """Return the noise variances, once the model and the noise are known to fit."""
    require_model(model)
    validate.instance("noise", noise, Noise, "White(), or Covariance(R) for a matrix")
    return variances_of(noise.sampled_at(None), model.n)


def amplitude_for(model: BaseModel, snr_db: ArrayLike, per_sample: bool, noise: Noise) -> Real:
    """Return abs(β) for an SNR, taken against the mean noise variance."""
    variance = noise_variances(model, noise).mean()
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


def require_real_offset(model: BaseModel, offset: Complex) -> None:
    """Refuse a threshold for a quadrature part that the model does not sample."""
    if model.is_real and offset.imag.any():
        raise ValueError("offset is complex, but the model's samples are real; pass a real one")


def _pace(model: BaseModel, phi: Real) -> float:
    """Return the fastest that the steering vector turns at any `phi`, for each unit of it."""
    b, slope = model.steering_derivatives(model.to_u(phi), 1)
    across = slope - np.vecdot(b, slope)[:, None] * b  # the rest only turns the common phase
    return float(np.abs(np.linalg.norm(across, axis=1) * model.slope(phi)).max())


def _warn_of_units(model: BaseModel, assumed: BaseModel) -> None:
    """Warn if one model changes far faster than the other, as it does in another unit.

    The intervals cannot tell, since an estimator may search a wider or a narrower one.
    """
    bounded = [each.interval for each in (model, assumed) if not each.is_periodic]
    lows, highs = zip(*(bounded or [model.interval]), strict=True)
    shared = max(lows) + (min(highs) - max(lows)) * np.array([0.11, 0.47, 0.83])
    slow, fast = sorted([(_pace(model, shared), "model"), (_pace(assumed, shared), "assumed")])
    if fast[0] > 10 * slow[0] > 0:
        warn(
            f"{fast[1]} changes {fast[0] / slow[0]:.3g} times as fast with phi as {slow[1]} does, "
            f"so their units seem to differ; if {slow[1]} is in degrees, "
            "build it from np.deg2rad(angles)",
            UserWarning,
        )


def _as_assumed(model: BaseModel, assumed: BaseModel, phi: Real) -> Real:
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


def settle(sweep: Sweep, phi: Real, beta: Complex, loudest: Real) -> None:
    """Check that the parts of a scenario or a scene fit together, and store them as arrays."""
    model = sweep.model
    variances = noise_variances(model, sweep.noise)
    validate.instance("quantizer", sweep.quantizer, Converter, "OneBit()")
    require_real_offset(model, sweep.converter.offset)
    if sweep.assumed is not None:
        phi = _as_assumed(model, sweep.assumed, phi)
    snr_db = 20 * np.log10(loudest) - 10 * np.log10(variances.mean())
    if (np.abs(snr_db) > limits.TOTAL_SNR_DB).any():
        raise ValueError(
            f"beta gives an SNR of {snr_db.flat[np.abs(snr_db).argmax()]:.0f} dB, past the "
            f"limit of ±{limits.TOTAL_SNR_DB} dB; give beta and the noise in the same units"
        )
    object.__setattr__(sweep, "phi", phi)
    object.__setattr__(sweep, "beta", beta)
    object.__setattr__(sweep, "noise", sweep.noise.sampled_at(model.sample_times))


@dataclass(frozen=True, eq=False)
class Scenario(Sweep):
    r"""The data :math:`z = q(\beta\, a(\varphi) + v)` of equations (1), (3) and (12).

    `phi` and `beta` broadcast against each other, and every result has their shape.
    Vary a scenario with `dataclasses.replace`.

    Args:
        model: The array or the sample times.
        phi: The true direction in radians, or frequency in Hz.
        beta: The complex amplitude. The steering vector has unit norm, so one sample
            has the amplitude ``abs(beta) / sqrt(N)``.
        noise: The noise added before the converter.
        quantizer: The converter.
        assumed: The model that the estimator believes, if it is not the true one. It sets the
            search interval and the lobes. `crb` ignores it: that estimator knows everything.

    >>> from onebit import ULA
    >>> Scenario(ULA(8), phi=[[0.0], [0.1]], beta=[1, 2j, 3]).shape
    (2, 3)
    """

    model: BaseModel
    phi: Real
    beta: Complex
    noise: Noise = WHITE
    quantizer: Converter = ONE_BIT
    assumed: BaseModel | None = None

    if TYPE_CHECKING:  # the fields hold arrays, but any array-like may be passed

        def __init__(
            self,
            model: BaseModel,
            phi: ArrayLike,
            beta: ArrayLike,
            noise: Noise = ...,
            quantizer: Converter = ...,
            assumed: BaseModel | None = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        require_model(self.model)
        phi = self.model.checked_phi("phi", self.phi)
        beta = validate.complex_("beta", self.beta, limits.POINTS)
        if (beta == 0).any():
            raise ValueError(
                "beta=0 is a zero amplitude, which leaves nothing to estimate; "
                "for noise alone pass a tiny one, such as 1e-9"
            )
        sweep_shape(phi=phi.shape, beta=beta.shape)
        settle(self, phi, beta, np.abs(beta))

    @classmethod
    def from_snr(
        cls,
        model: BaseModel,
        phi: ArrayLike,
        snr_db: ArrayLike,
        phase: ArrayLike = 0.0,
        *,
        per_sample: bool = False,
        noise: Noise = WHITE,
        quantizer: Converter = ONE_BIT,
        assumed: BaseModel | None = None,
    ) -> "Scenario":
        """Build a scenario from an SNR, taken against the mean noise variance σ².

        Args:
            model: The array or the sample times.
            phi: The true direction in radians, or frequency in Hz.
            snr_db: The total SNR, abs(β)²/σ², in dB.
            phase: The phase of β in radians.
            per_sample: Read `snr_db` as the SNR of one sample, abs(β)²/(N σ²).
            noise: The noise added before the converter.
            quantizer: The converter.
            assumed: The model that the estimator believes, if it is not the true one.

        >>> from onebit import ULA
        >>> Scenario.from_snr(ULA(4), phi=0.0, snr_db=[0, 20]).beta
        array([ 1.+0.j, 10.+0.j])
        """
        amplitude = amplitude_for(model, snr_db, per_sample, noise)
        phi, angle = model.checked_phi("phi", phi), checked_phase(phase)
        sweep_shape(phi=phi.shape, snr_db=amplitude.shape, phase=angle.shape)
        beta = amplitude * np.exp(1j * angle)
        if assumed is None:  # a subclass's own constructor need not know of it
            return cls(model, phi, beta, noise, quantizer)
        return cls(model, phi, beta, noise, quantizer, assumed=assumed)

    @property
    def shape(self) -> tuple[int, ...]:
        """The broadcast shape of `phi` and `beta`."""
        return np.broadcast_shapes(self.phi.shape, self.beta.shape)

    @property
    def signal(self) -> Array:
        """The noiseless samples β a(φ), or √2 times their real part, as ``shape + (N,)``."""
        return self.noiseless()


# A dataclass that extends `Scenario` then keeps its own fields straight after `quantizer`.
Scenario.__dataclass_fields__["assumed"].kw_only = True
