"""A user's steering function or table, turned into a spline that has derivatives.

The spline stands in for the function from then on. So the function is called only inside
its interval, and a model can be sent to another process even if it came from a lambda.
"""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support import limits
from ..._support.arrays import Array, Complex, Real, blocks
from ..._support.warnings import warn

ACCURACY = 1e-10  # of a spline against its function, as the norm of their difference
_FIRST_GAPS = 256
ZERO = 1e-8  # a norm this far below the largest is taken for 0
_DEGREE = 11


class UnitSpline:
    """A spline through unit vectors, scaled to unit norm between them too."""

    def __init__(self, phi: Real, rows: Complex, periodic: bool, degree: int) -> None:
        from scipy.interpolate import make_interp_spline  # slow to load

        self.interval, self.n = (float(phi[0]), float(phi[-1])), rows.shape[1]
        self.is_periodic = periodic
        values = np.array(rows, order="C").view(float)
        if periodic:
            values[-1] = values[0]
        ends: Any = "periodic" if periodic else None
        self._spline = make_interp_spline(self._place(phi), values, degree, bc_type=ends)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copy the arrays: Dask can deliver them unaligned, which SciPy's splines refuse."""
        vars(self).update(state)
        self._spline.t, self._spline.c = self._spline.t.copy(), self._spline.c.copy()

    def _place(self, u: Real) -> Real:
        return (u - self.interval[0]) / (self.interval[1] - self.interval[0])

    def __call__(self, u: Real, order: int) -> Complex:
        """Return b(u) = f/‖f‖ and up to two derivatives, with shape (order + 1, *u.shape, N)."""
        width = self.interval[1] - self.interval[0]
        f = np.stack([self._spline(self._place(u), k) / width**k for k in range(order + 1)])
        f /= np.linalg.norm(f[0], axis=-1, keepdims=True)
        if order >= 1:
            growth = np.vecdot(f[0], f[1])[..., None]  # of the norm, which is 1 here
            f[1] -= growth * f[0]
        if order >= 2:
            bend = (np.vecdot(f[0], f[2]) + np.vecdot(f[1], f[1]))[..., None]
            f[2] -= 2 * growth * f[1] + bend * f[0]
        return f.view(complex)


def row_norms(rows: Complex) -> Real:
    """Return each row's norm, at any scale."""
    largest = np.abs(rows).max(axis=1, keepdims=True)
    return largest[:, 0] * np.linalg.norm(rows / np.where(largest, largest, 1), axis=1)


def _call(function: Callable[[Real], Any], phi: Real) -> Complex:
    """Return the function's values for a flat array, or say what is wrong with them."""
    contract = "it must turn an array of shape (…) into one of shape (…, N), as with phi[..., None]"
    try:
        with np.errstate(all="ignore"):
            values: Array = np.asarray(function(phi.copy()))
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(
            f"function failed on {phi.size} values from {phi[0]:g} to {phi[-1]:g} "
            f"({error}); {contract}"
        ) from error
    if values.dtype.kind not in "iufc":
        raise TypeError(f"function returned {reprlib.repr(values)}; it must return numbers")
    if values.ndim != 2 or len(values) != phi.size or values.shape[1] < 2:
        raise ValueError(
            f"function returned shape {values.shape} for shape {phi.shape}; {contract}, and N ≥ 2"
        )
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise ValueError(
            f"function is not finite at {phi[finite.argmin()]:.6g}; "
            "give it a value there, or leave that point out of the interval"
        )
    return values.astype(complex)


def _refuse_zero(function: Callable[[Real], Any], phi: Real, norms: Real) -> None:
    """Close in on the smallest norm, and refuse the function if that is 0."""
    largest = norms.max()
    for _ in range(12):
        i = int(norms.argmin())
        if norms[i] <= ZERO * largest:
            raise ValueError(
                f"function is zero near {phi[i]:.6g}, where it cannot be scaled to unit norm; "
                "divide out the factor that all its entries share, or narrow the interval"
            )
        phi = np.linspace(phi[max(i - 1, 0)], phi[min(i + 1, phi.size - 1)], 17)
        norms = row_norms(_call(function, phi))


def too_rough(name: str, place: float) -> ValueError:
    """Return the error for a steering vector that polynomials cannot follow."""
    return ValueError(
        f"{name} is too rough near {place:.6g}: it has a jump, a kink or noise, or it turns too "
        "fast for its interval; pass a smooth function in double precision, narrow the interval, "
        "or give measured values to Manifold.from_table"
    )


def turn_gap(phi: Real) -> float:
    """Return what `phi` lacks of a whole turn, in radians or in degrees, whichever is nearer."""
    return float(min(2 * np.pi - np.ptp(phi), 360 - np.ptp(phi), key=abs))


def warn_if_turn(phi: Real, rows: Complex) -> None:
    """Warn if the last row is as near the first, in angle and in response, as a neighbour is."""
    once = phi <= phi[-1] + np.clip(turn_gap(phi), -np.ptp(phi) / 4, 0)  # less any second lap
    steps = turn_gap(phi[once]) / np.diff(phi).max()
    overlap = np.abs(np.vecdot(rows[once], np.roll(rows[once], 1, axis=0)))
    moves = np.sqrt(np.abs(1 - overlap**2))  # the first is the one across the gap
    if -0.5 < steps < 4 and moves[0] < (steps + 1) * moves[1:].max(initial=0):
        cause = f"phi goes once round, but the search stops at {phi[0]:.4g} and {phi[-1]:.4g}"
        warn(f"{cause}, which adds errors there; pass one turn, with periodic=True", UserWarning)


def spline_of_function(
    function: Callable[[Real], Any], interval: tuple[float, float], periodic: bool
) -> tuple[UnitSpline, float]:
    """Sample a function ever more finely, until a spline predicts it. Return the error too."""
    for size in (2, 3):  # two sizes, so that no N can make a wrong shape look right
        n = _call(function, np.linspace(*interval, size)).shape[1]
    cure = "use fewer samples, or a built-in model"
    limits.refuse_above(limits.TABLE // _FIRST_GAPS, n, "the function's N", cure)

    def unit_rows(phi: Real) -> tuple[Complex, Real]:
        rows = np.concatenate([_call(function, phi[some]) for some in blocks(phi.size, n)])
        norms = row_norms(rows)
        return rows / np.where(norms, norms, 1)[:, None], norms

    gaps = _FIRST_GAPS
    while True:
        phi = np.linspace(*interval, gaps + 1)
        rows, norms = unit_rows(phi)
        _refuse_zero(function, phi, norms)
        if periodic and np.linalg.norm(rows[-1] - rows[0]) > ACCURACY:
            raise ValueError(
                f"periodic=True, but function differs at {phi[0]:.6g} and {phi[-1]:.6g}; pass "
                "exactly one period, over which the common phase returns too, or periodic=False"
            )
        spline = UnitSpline(phi, rows, periodic, _DEGREE)
        between = phi[:-1] + 0.382 * np.diff(phi)  # not midway, where an alias would agree
        errors = np.empty(gaps)
        for some in blocks(gaps, n):
            miss = spline(between[some], 0)[0] - unit_rows(between[some])[0]
            errors[some] = np.linalg.norm(miss, axis=1)
        if errors.max() <= ACCURACY:
            if not periodic:
                warn_if_turn(phi, rows)
            return spline, float(errors.max())
        gaps *= 2
        if gaps > limits.CELLS or gaps * n > limits.TABLE:
            raise too_rough("function", between[errors.argmax()])
