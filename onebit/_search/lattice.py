"""The coordinates of a sum of exponentials: their extent, their spacing and their aliases."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.arrays import EPS, Index, Real, phasor


class Lattice(NamedTuple):
    """Coordinates written as their minimum plus `spacing` times whole `slots`."""

    spacing: float
    slots: Index
    residual: float  # the furthest that a coordinate lies from its slot

    @property
    def is_full(self) -> bool:
        """Whether the coordinates fill the slots, once each."""
        return np.array_equal(np.sort(self.slots), np.arange(self.slots.size))


def lattice_of(coordinates: Real) -> Lattice | None:
    """Return the coarsest even grid that holds the coordinates to within 2% of its spacing."""
    x = coordinates - coordinates.min()
    span, gaps = float(x.max()), np.diff(np.unique(x))
    for divisor in range(1, 17 if x.size <= 4096 else 2):
        if span * divisor > (16 * x.size + 4096) * gaps.min():
            break
        spacing = span / float(np.rint(gaps * divisor / gaps.min()).sum())
        slots = np.rint(x / spacing)
        if (residual := float(np.abs(x - slots * spacing).max())) <= 0.02 * spacing:
            return Lattice(spacing, slots.astype(np.intp), residual)
    return None


class Exponentials:
    """The functions exp(j 2π x u) for given coordinates x, with u in an interval."""

    def __init__(self, coordinates: Real, interval: tuple[float, float]) -> None:
        self.coordinates, self.interval, self.n = coordinates, interval, coordinates.size
        self.span = float(np.ptp(coordinates))
        self.origin = float(coordinates.min()) + self.span / 2
        self.centred = coordinates - self.origin  # which changes no correlator's magnitude

    @cached_property
    def lattice(self) -> Lattice | None:
        """The even grid that holds the coordinates, if there is one."""
        return lattice_of(self.coordinates)

    @cached_property
    def period(self) -> float:
        """The shift in u after which the functions repeat, up to rounding; else inf."""
        lattice = self.lattice
        rounding = 8 * EPS * float(np.abs(self.coordinates).max())
        if lattice is None or lattice.residual > max(rounding, 1e-4 * lattice.spacing):
            return math.inf
        return 1 / lattice.spacing

    @property
    def aliased(self) -> bool:
        """Whether the interval is longer than the period."""
        low, high = self.interval
        # Within a hundredth of a lobe, the interval's two ends are one peak and not two.
        return high - low > self.period + 0.01 / self.span

    def first_minimum(self, weights: Real | None = None) -> float:
        """Return the first minimum above 0 of abs(Σ weights exp(j 2π x u))."""
        if weights is None and self.lattice is not None and self.lattice.is_full:
            return 1 / (self.n * self.lattice.spacing)

        from scipy.optimize import minimize_scalar  # slow to load, and needed only here

        def power(shift: float) -> float:
            terms = phasor(shift * self.centred)
            return float(abs(terms.sum() if weights is None else terms @ weights) ** 2)

        step = 1 / (16 * self.span)
        shift, last = step, power(0.0)
        while (now := power(shift)) < last:
            shift, last = shift + step, now
        bracket = (shift - 2 * step, shift)
        return float(minimize_scalar(power, bounds=bracket, options={"xatol": 1e-6 * step}).x)
