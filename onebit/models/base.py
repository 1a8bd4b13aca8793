"""What the bounds, the estimators and the predictions may ask of a model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._search.fits import Fits
from .._search.grids import Grid
from .._search.peaks import PeakSearch
from .._support import limits, validate
from .._support.arrays import EPS, Array, Complex, Mask, Real, blocks, phasor
from .._support.warnings import warn


class BaseModel(ABC):
    """A unit-norm steering vector a(φ) on an interval.

    The work is done in a coordinate u(φ) that the model chooses, such as sin φ for a line
    of sensors. It is φ itself unless a subclass says otherwise.

    Attributes:
        interval: The search interval (low, high) of the parameter.
        n: The number of samples, N.
    """

    interval: tuple[float, float]
    n: int
    is_real = False  # whether the samples are real
    is_periodic = False  # whether the interval's two ends are one point
    why_ambiguous = "the model is ambiguous: different values share a steering vector"
    for_real_samples = "pass I + 1j * Q; a sinusoid sampled without a quadrature part is a RealTone"

    # The steering vectors

    def steering(self, phi: ArrayLike) -> Complex:
        """Return the unit-norm steering vectors, with shape ``phi.shape + (N,)``."""
        u = self.to_u(self._finite(phi))
        return self.steering_derivatives(u, 0)[0] * phasor(self.common_phase(u)[0])[..., None]

    @abstractmethod
    def steering_derivatives(self, u: Real, order: int) -> Complex:
        """Return b(u) and its derivatives by u, with shape ``(order + 1, *u.shape, N)``.

        The steering vector is b(u) exp(j 2π `common_phase`). That phase changes no fit, and
        leaving it out keeps the derivatives accurate far from the origin. `order` is 0 to 2.
        """

    def common_phase(self, u: Real) -> tuple[Real, Real]:
        """Return the phase that `steering_derivatives` leaves out, in cycles, and its slope."""
        return np.zeros(u.shape), np.zeros(u.shape)

    def pace(self, u: Real) -> Real:
        """Return how fast the steering vector turns with u, apart from its common phase."""
        b, slope = self.steering_derivatives(u, 1)
        return np.linalg.norm(slope - np.vecdot(b, slope)[..., None] * b, axis=-1)

    def observed(self, x: Complex) -> Array:
        """Return what the receiver samples of complex voltages: all, or √2 times the real part."""
        return math.sqrt(2) * x.real if self.is_real else x

    def correlator(self, z: Array, phi: Real) -> Complex:
        """Return aᴴ(φ) z for each row of z and each φ of a flat array, as (rows, phi.size)."""
        result = np.empty((len(z), phi.size), complex)
        for some in blocks(phi.size, self.n, 1 << 18):
            result[:, some] = z @ self.steering(phi[some]).conj().T
        return result

    def fit_correlator(self, z: Array, phi: Real) -> Complex:
        """Return the correlator whose magnitude the least-squares fit maximises: usually aᴴ z."""
        return self.correlator(z, phi)

    @property
    def sample_times(self) -> Real | None:
        """When the samples are taken, in seconds, if the model says."""
        return None

    def singular_at(self, u: Real) -> Mask:
        """Mark where the amplitude's two parts cannot be told apart."""
        return np.zeros(u.shape, bool)

    @property
    def _has_own_steering(self) -> bool:
        """Whether a user has replaced `steering`, in a subclass or on this object."""
        module = getattr(self.steering, "__module__", None) or ""
        return "steering" in vars(self) or not module.startswith(f"{__package__}.")

    def require_consistent(self) -> None:
        """Refuse a `steering` of a user's own that the derivatives do not follow."""
        if not self._has_own_steering:
            return
        low, high = self.u_interval
        u = low + (high - low) * np.array([0.11, 0.31, 0.53, 0.71, 0.93])
        phi = self.from_u(u)
        u = self.to_u(phi)
        followed = self.steering_derivatives(u, 0)[0] * phasor(self.common_phase(u)[0])[:, None]
        if not np.allclose(self.steering(phi), followed, rtol=0, atol=1e-6 / math.sqrt(self.n)):
            raise TypeError(
                f"{type(self).__name__} overrides steering, but the search and the bounds follow "
                "its parent's formula; for any other steering vector pass "
                f"Manifold(model.steering, model.interval{', periodic=True' * self.is_periodic})"
            )

    def _finite(self, phi: ArrayLike) -> Real:
        """Return `phi` as an array, once its steering vectors are known to fit in memory."""
        values = validate.real("phi", phi)
        size = values.size * self.n
        limits.refuse_above(limits.VALUES, size, "the size of phi times N", "pass fewer values")
        return values

    # The interval

    def to_u(self, phi: Real) -> Real:
        """Map the parameter to u."""
        return phi

    def from_u(self, u: Real) -> Real:
        """Map u back to the parameter."""
        return u

    def slope(self, phi: Real) -> Real:
        """Return the derivative of u with respect to the parameter."""
        return np.ones_like(phi)

    @cached_property
    def u_interval(self) -> tuple[float, float]:
        """The search interval in u."""
        low, high = self.to_u(np.array(self.interval))
        if not low < high:
            raise ValueError("model.to_u must increase over the interval; negate the coordinates")
        return float(low), float(high)

    @property
    def u_period(self) -> float:
        """The shift in u after which the steering vector repeats, up to its phase; else inf."""
        return self.interval[1] - self.interval[0] if self.is_periodic else math.inf

    @property
    def is_turn(self) -> bool:
        """Whether the interval is one whole turn of an angle, in radians or in degrees."""
        turns = (2 * math.pi, 360)
        return self.is_periodic and any(math.isclose(self.u_period, t, rel_tol=1e-3) for t in turns)

    def wrapped_phi(self, phi: Real) -> Real:
        """Return the nearest value inside the interval, or on a circle the same point."""
        low, high = self.interval
        if not self.is_periodic:
            return np.clip(phi, low, high)
        turned = low + (phi - low) % (high - low)
        return np.where((low <= phi) & (phi < high), phi, np.where(turned < high, turned, low))

    def shortest_way(self, difference: Real, wrap: bool = False) -> Real:
        """Take a difference the short way round a circle, or with `wrap` round any `u_period`."""
        if not (self.is_periodic or (wrap and math.isfinite(self.u_period))):
            return difference
        return difference - self.u_period * np.rint(difference / self.u_period)

    def _cure(self, phi: float) -> str:
        """Advise on a parameter value that lies outside the interval."""
        return "pass a value inside it"

    def checked_phi(self, name: str, phi: ArrayLike) -> Real:
        """Return `phi` as an array inside the interval, or refuse values too far outside it."""
        values = validate.real(name, phi, limits.POINTS)
        low, high = self.interval
        slack = 1e-7 * (high - low) + 4 * EPS * max(abs(low), abs(high))  # single precision
        if self.is_periodic:
            slack += (high - low) / 2  # so that either usual range of a circle is taken
        taken = (low - slack <= values) & (values <= high + slack)
        if self.is_turn:  # wherever it starts, an angle may be given within a turn of 0
            taken |= np.abs(values) <= (high - low) * (1 + 1e-7)
        outside = values[~taken]
        if outside.size:
            raise ValueError(
                f"{name}={outside[0]:.10g} is outside [{low:.10g}, {high:.10g}]; "
                f"{self._cure(outside[0])}"
            )
        return validate.frozen(self.wrapped_phi(values), float)

    # Where a correlator peaks

    def correlator_terms(self, z: Array) -> Array:
        """Return what the search's grid correlates for samples (..., N): usually themselves."""
        return z

    @abstractmethod
    def _search_grid(self) -> Grid:
        """Build the tables of the search."""

    @cached_property
    def peak_search(self) -> PeakSearch:
        """The global search for the best fit of one source."""
        self.require_consistent()
        return PeakSearch(self, self._search_grid())

    @cached_property
    def source_search(self) -> Callable[..., Fits]:
        """The search for the best fit of any number of sources."""
        from ..scene._search import SourceSearch  # an extension, which the paper does not need

        return SourceSearch(self)

    @property
    @abstractmethod
    def ambiguous(self) -> bool:
        """Whether a stretch of the interval has the steering vectors of another stretch."""

    @property
    @abstractmethod
    def lobe_width(self) -> float:
        """The typical distance in u from the ambiguity function's peak to its first minimum."""

    def main_lobe_reach(self, u: Real) -> tuple[Real, Real]:
        """Return the distances in u to the first minimum below and above each u."""
        width = np.full(u.shape, self.lobe_width)
        return width, width

    def __getstate__(self) -> dict[str, Any]:
        """Leave the search's tables out of a pickle: building them is quicker than sending them."""
        tables = ("peak_search", "source_search")
        return {name: value for name, value in vars(self).items() if name not in tables}


def require_model(model: object, name: str = "model") -> None:
    """Refuse anything but a model."""
    validate.instance(name, model, BaseModel, "ULA(16)", called="Model")


def warn_if_ambiguous(model: BaseModel) -> None:
    """Warn if estimates can land on a twin of the true value."""
    if model.ambiguous:
        taken = "among equal peaks the one nearest the interval's middle is taken"
        warn(f"{model.why_ambiguous}; {taken}")
