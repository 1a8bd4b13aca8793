"""A scenario: the true signal, the noise and the converter, and the mean μ of its output."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._compatible import amplitude_for, as_assumed, checked_parts, checked_phase, sweep_shape
from ._search.fits import Fits
from ._support import limits, validate
from ._support.arrays import Array, Complex, Index, Real, blocks, joined
from .models.base import BaseModel, require_model
from .noise import Noise, White, variances_of
from .quantizers import CheckedConverter, Converter, OneBit

WHITE, ONE_BIT = White(), OneBit()
EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Batch:
    """P points of a sweep, each with K sources in L snapshots. The paper has K = L = 1."""

    model: BaseModel  # the true one
    believed: BaseModel  # the estimator's
    phi: Real  # (P, K)
    beta: Complex  # (P, K, L)
    noise: Noise
    quantizer: CheckedConverter

    @cached_property
    def signal(self) -> Array:
        """The noiseless samples, (P, L, N)."""
        steering = self.model.steering(self.phi)
        total = self.beta[:, 0, :, None] * steering[:, :1]
        for k in range(1, self.phi.shape[1]):
            total += self.beta[:, k, :, None] * steering[:, k, None]
        return self.model.observed(total)

    @cached_property
    def inputs(self) -> tuple[Real, Real]:
        """The means (P, L, 1 or 2, N) and deviations (N,) of the converter's real inputs."""
        return self.quantizer.inputs(self.signal, variances_of(self.noise, self.model.n))

    @cached_property
    def mean(self) -> Array:
        """μ = E[z], equations (65)-(67), with shape (P, L, N)."""
        return joined(self.quantizer.mean(*self.inputs))

    def convert(self, noise: Complex, points: slice) -> Array:
        """Return the outputs (points, trials, L, N) in noise (trials, L, N) that they share."""
        shifted = self.quantizer.shifted(self.signal[points])
        return self.quantizer(shifted[:, None] + self.model.observed(noise))

    def fit(self, z: Array, near: Real | None = None) -> Fits:
        """Return the estimator's fit (53) to each row of z, (rows, L, N).

        Among equal fits it is the one nearest `near`, (rows, K), if that is given.
        """
        fits = self.believed.peak_search(z, None if near is None else near[:, 0])
        return fits._replace(u=fits.u[:, None])

    def in_order(self, u: Real, wrap: bool = False, points: Index | slice = EVERY) -> Real:
        """Return estimates u (points, trials, K) in the order of the sources that they are for."""
        return u


@dataclass(frozen=True, eq=False)
class Sweep(ABC):
    """What scenarios and scenes share: their parts, and their points in batches of bounded size."""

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

    _batch: ClassVar[type[Batch]] = Batch

    @abstractmethod
    def __post_init__(self) -> None:
        """Check `phi` and `beta`, and then call `_settle`."""

    def _settle(self, phi: Real, beta: Complex, loudest: Real) -> None:
        """Check that the parts fit together, and store them as arrays."""
        model = self.model
        variances, _ = checked_parts(self.noise, self.quantizer, model.n, model.is_real)
        if self.assumed is not None:
            phi = as_assumed(model, self.assumed, phi)
        snr_db = 20 * np.log10(loudest) - 10 * np.log10(variances.mean())
        if (np.abs(snr_db) > limits.TOTAL_SNR_DB).any():
            raise ValueError(
                f"beta gives an SNR of {snr_db.flat[np.abs(snr_db).argmax()]:.0f} dB, past the "
                f"limit of ±{limits.TOTAL_SNR_DB} dB; give beta and the noise in the same units"
            )
        object.__setattr__(self, "phi", phi)
        object.__setattr__(self, "beta", beta)
        object.__setattr__(self, "noise", self.noise.sampled_at(model.sample_times))

    @property
    def shape(self) -> tuple[int, ...]:
        """The broadcast shape of `phi` and `beta`, without a scene's sources and snapshots."""
        extra = len(self.source_axis)  # the axes that a scene adds to phi, and twice that to beta
        phi, beta = self.phi.shape, self.beta.shape
        return np.broadcast_shapes(phi[: len(phi) - extra], beta[: len(beta) - 2 * extra])

    @property
    def source_axis(self) -> tuple[int, ...]:
        """What results add to `shape`: (K,), or nothing for a lone source."""
        return ()

    @property
    def snapshot_axis(self) -> tuple[int, ...]:
        """What samples have before their last axis: (L,), or nothing for a lone snapshot."""
        return ()

    @property
    def believed(self) -> BaseModel:
        """The model that the estimator uses."""
        return self.model if self.assumed is None else self.assumed

    @property
    def converter(self) -> CheckedConverter:
        """The quantizer, in the form that the computations use."""
        return CheckedConverter(self.quantizer, self.model.n)

    @cached_property
    def size(self) -> int:
        """The number of points in the sweep."""
        return math.prod(self.shape)

    @property
    def samples(self) -> int:
        """The number of samples at one point, L N."""
        return math.prod(self.snapshot_axis) * self.model.n

    def refuse_result(self, each: int, what: str, cure: str = "split the sweep") -> None:
        """Refuse a result of `each` values a point that would be too large."""
        limits.refuse_above(limits.VALUES, self.size * each, f"the size of {what}", cure)

    def batches(self, width: int, budget: int = 1 << 16) -> Iterator[tuple[slice, Batch]]:
        """Yield the flattened sweep in pieces, for work of `width` values a point."""
        limits.refuse_above(
            limits.WORK, self.size * width, "the work in this sweep", "split the scenario"
        )
        sources, snapshots = math.prod(self.source_axis), math.prod(self.snapshot_axis)
        phi, beta = self.phi, self.beta
        if self.size > 1:
            phi = np.broadcast_to(phi, self.shape + self.source_axis)
            beta = np.broadcast_to(beta, phi.shape + self.snapshot_axis)
        converter = self.converter
        for rows in blocks(self.size, width, budget):
            start, stop = rows.start * sources, rows.stop * sources
            places = phi.flat[start:stop].reshape(-1, sources)
            sizes = beta.flat[start * snapshots : stop * snapshots].reshape(-1, sources, snapshots)
            yield rows, self._batch(self.model, self.believed, places, sizes, self.noise, converter)

    def gathered(self, name: str, width: int) -> Array:
        """Return the batches' "signal" or "mean", which takes `width` values a sample to find."""
        self.refuse_result(self.samples, f"the {name}")
        values = np.empty((self.size, self.samples), float if self.model.is_real else complex)
        with np.errstate(under="ignore"):
            for rows, batch in self.batches(self.samples * width):
                values[rows] = getattr(batch, name).reshape(-1, self.samples)
        return values.reshape(*self.shape, *self.snapshot_axis, self.model.n)

    def noiseless(self) -> Array:
        """The noiseless samples, as ``shape + (N,)``, or for a scene ``shape + (L, N)``.

        They are β a(φ), or for a real model √2 times its real part.
        """
        return self.gathered("signal", 1)

    signal = property(noiseless)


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
        self._settle(phi, beta, np.abs(beta))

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
            snr_db: The total SNR, abs(β)²/σ², in dB.
            phase: The phase of β in radians.
            per_sample: Read `snr_db` as the SNR of one sample, abs(β)²/(N σ²).

        The other arguments are those of `Scenario`.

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


# A dataclass that extends `Scenario` keeps its own fields straight after `quantizer`.
Scenario.__dataclass_fields__ = {k: copy.copy(v) for k, v in Sweep.__dataclass_fields__.items()}
Scenario.__dataclass_fields__["assumed"].kw_only = True


def require_sweep(scenario: object) -> None:
    """Refuse anything but a scenario or a scene."""
    example = "Scenario.from_snr(ULA(16), 0.0, 20)"
    validate.instance("scenario", scenario, Sweep, example, called="Scenario")
