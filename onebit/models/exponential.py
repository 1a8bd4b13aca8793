"""The exponential family, to which lines of sensors and tones belong."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._search.correlators import correlate, grid_for
from .._search.grids import Grid
from .._search.lattice import Exponentials
from .._support import limits, validate
from .._support.arrays import EPS, Array, Complex, Real, phasor
from .base import BaseModel

_PHASE_ERROR = 0.05  # radians: the most that rounding in a coordinate may turn a sample


class Model(BaseModel):
    r"""A steering vector :math:`a_n = \exp(j 2\pi x_n u(\varphi)) / \sqrt N`.

    A subclass calls ``super().__init__(name, coordinates, interval)``, where `name` is what
    errors call the coordinates, and supplies the increasing map :math:`u(\varphi)` through
    `to_u`, `from_u` and `slope`, unless :math:`u` is φ. Everything downstream works in :math:`u`.
    It may not change `steering`: any other steering vector is a `Manifold`.

    Attributes:
        coordinates: The :math:`x_n`, as given.
        interval: The search interval (low, high) of the parameter.
        n: The number of samples, N.
    """

    why_ambiguous = (
        "the model is ambiguous: grating lobes or aliases fit inside its search interval "
        "(space sensors half a wavelength apart at most, or keep the band within the sample rate)"
    )

    def __init__(self, name: str, coordinates: ArrayLike, interval: tuple[float, float]) -> None:
        x = validate.real(name, coordinates, limits.SAMPLES)
        if x.ndim != 1:
            raise ValueError(f"{name} has shape {x.shape}; pass a one-dimensional sequence")
        if x.size < 2 or x.min() == x.max():
            raise ValueError(f"{name} has too few samples; pass at least 2 distinct values")
        self.coordinates = x
        self.interval = interval
        self.n = x.size

    def steering(self, phi: ArrayLike) -> Complex:
        """Return the unit-norm steering vectors, with shape ``phi.shape + (N,)``."""
        u = self.to_u(self._finite(phi))
        # A distant origin then costs accuracy in the common phase only.
        common = phasor(u[..., None] * self._exponentials.origin) * (1 / math.sqrt(self.n))
        return phasor(u[..., None] * self._exponentials.centred) * common

    def steering_derivatives(self, u: Real, order: int) -> Complex:
        """Return the steering vectors about the coordinates' midpoint, and their derivatives."""
        x = self._checked_exponentials.centred
        result = np.empty((order + 1, *u.shape, self.n), complex)
        np.multiply(phasor(u[..., None] * x), 1 / math.sqrt(self.n), out=result[0])
        for k in range(order):
            np.multiply(result[k], 2j * np.pi * x, out=result[k + 1])
        return result

    @cached_property
    def _exponentials(self) -> Exponentials:
        low, high = np.sort(self.to_u(np.array(self.interval)))
        return Exponentials(self.coordinates, (float(low), float(high)))

    @cached_property
    def _checked_exponentials(self) -> Exponentials:
        """The exponentials, once a subclass is known to fit what the fast routes assume."""
        low, high = self.u_interval
        u = low + (high - low) * np.array([0.11, 0.31, 0.53, 0.71, 0.93])
        phi, shift = self.from_u(u), 1e-6 * (high - low)
        rounding = 4 * EPS * max(abs(low), abs(high))
        name = type(self).__name__
        if not np.allclose(self.to_u(phi), u, rtol=0, atol=shift + rounding):
            raise ValueError(f"{name}.from_u does not undo {name}.to_u; make it the inverse")
        run = self.from_u(u + shift) - self.from_u(u - shift)
        resolved = np.abs(run) > 1e4 * EPS * np.abs(phi)
        if (
            resolved & ~(np.abs(self.slope(phi) * run - 2 * shift) <= 0.02 * shift + rounding)
        ).any():
            raise ValueError(f"{name}.slope is not the derivative of {name}.to_u; correct it")
        return self._exponentials

    def _require_precision(self, name: str, given: ArrayLike, reach: float, cure: str) -> None:
        """Refuse coordinates whose rounding turns a sample's phase noticeably, for |u| ≤ `reach`.

        It does not ask `to_u`, since a subclass may not have finished setting that up.
        """
        kind = np.asarray(given).dtype
        largest = np.abs(self.coordinates).max()
        last_place = float(
            np.spacing(largest.astype(np.float32) if kind == np.float32 else largest)
        )
        radians = np.pi * last_place * reach
        if radians <= _PHASE_ERROR:
            return
        gaps = np.diff(np.sort(self.coordinates))
        if gaps.min() < 4 * last_place or gaps.min() != gaps.max():  # else they are exact
            raise ValueError(
                f"{name} have lost their precision: as {kind} near {largest:.3g} they are rounded "
                f"to steps of {last_place:.2g}, which turns a sample by up to {radians:.2g} "
                f"radians; {cure}"
            )

    def common_phase(self, u: Real) -> tuple[Real, Real]:
        """Return the phase at the coordinates' midpoint, in cycles, and its slope."""
        origin = self._exponentials.origin
        return u * origin, np.full(u.shape, origin)

    def correlator(self, z: Array, phi: Real) -> Complex:
        """Return aᴴ(φ) z for each row of z and each φ of a flat array, as (rows, phi.size)."""
        if self._has_own_steering:
            return super().correlator(z, phi)
        u = self.to_u(phi)
        common = phasor(-self.common_phase(u)[0]) / math.sqrt(self.n)
        return correlate(self._exponentials, z, u) * common

    @property
    def u_period(self) -> float:
        """The inverse of the coordinates' spacing, or inf if they share none."""
        return self._exponentials.period

    def _search_grid(self) -> Grid:
        return grid_for(self._checked_exponentials)

    @cached_property
    def ambiguous(self) -> bool:
        """Whether grating lobes or aliases fit inside the search interval."""
        return self._exponentials.aliased

    @cached_property
    def lobe_width(self) -> float:
        """The distance in u from the ambiguity function's peak to its first minimum."""
        return self._exponentials.first_minimum()


def centred_indices(n: int) -> Real:
    """Return `n` values one apart, with their middle at 0."""
    return np.arange(validate.sample_count(n), dtype=float) - (n - 1) / 2
