"""A measured table, checked and turned into a spline."""

import numpy as np

from ..._support.arrays import Complex, Real
from ..._support.warnings import warn
from ._splines import ZERO, UnitSpline, row_norms

_LEAST_ROWS = 16
_DEGREE = 7


def _closed(phi: Real, rows: Complex) -> tuple[Real, Complex]:
    """Return a periodic table whose last row is its first, one period on."""
    steps, span = np.diff(phi), float(np.ptp(phi))
    step = steps[[0, -1]].mean()
    # The gap from the last row to the first, as the rows' own pace suggests.
    moves = np.linalg.norm(rows[[1, -2]] - rows[[0, -1]], axis=1).mean()
    seen = step * np.linalg.norm(rows[-1] - rows[0]) / max(moves, 1e-300)
    whole_turn = min(2 * np.pi - span, 360 - span, key=abs)  # in radians or in degrees
    gaps = [0.0] + [steps.mean()] * bool(np.ptp(steps) <= 1e-3 * steps.mean())
    gap = min(gaps, key=lambda gap: abs(gap - seen))
    if abs(whole_turn) <= 1e-3 * step:  # one direction, measured twice
        gap = 0.0
    elif 0 < whole_turn < 4 * step and abs(whole_turn - seen) < abs(gap - seen) + step / 10:
        gap = whole_turn
    elif abs(gap - seen) > step / 4:
        raise ValueError(
            "periodic=True, but the period cannot be told, since the first row does not follow "
            "from the last; repeat the first row at the end, one period on, or pass periodic=False"
        )
    if gap == 0:
        return phi, rows
    return np.append(phi, phi[-1] + gap), np.vstack([rows, rows[:1]])


def _check_slopes(phi: Real, spline: UnitSpline, halved: UnitSpline, cubic: UnitSpline) -> None:
    """Refuse or warn of a table whose slopes hang on how it is interpolated.

    `halved` goes through every other row, and `cubic` is a plainer spline through them all.
    """
    slopes = spline(phi, 1)[1]
    size = np.linalg.norm(slopes, axis=1) + 1e-300
    without, plainer = (np.linalg.norm(s(phi, 1)[1] - slopes, axis=1) for s in (halved, cubic))
    inner = slice(None) if spline.is_periodic else slice(5, -5)  # any spline is poor at its ends
    if (change := np.linalg.norm(without[inner]) / np.linalg.norm(size[inner])) > 0.05:
        cause = (
            "responses is too coarse or too noisy to vouch for the slopes that every bound rests "
            f"on: they change by {change:.0%} without every other row, most near "
            f"phi={phi[inner][without[inner].argmax()]:.4g}; measure more finely, smooth the "
            "table, or give all rows the same phase reference"
        )
        if np.linalg.norm(plainer[inner]) > 0.05 * np.linalg.norm(size[inner]):
            raise ValueError(cause)
        warn(cause, UserWarning)
        return
    doubt = plainer.copy()
    doubt[inner] = np.maximum(plainer, without)[inner]
    if (change := doubt.max() / np.quantile(size, 0.75)) > 0.15:
        near = np.abs(np.arange(phi.size) - doubt.argmax()) <= 8  # a spline rings for some rows
        place = np.average(phi[near], weights=doubt[near] ** 2)
        warn(
            f"responses has a stray row or a hole near phi={place:.4g}, where the "
            f"slopes are in doubt by {change:.0%}; measure there again, or leave a stray row out",
            UserWarning,
        )


def spline_of_table(phi: Real, responses: Complex, periodic: bool) -> tuple[UnitSpline, float]:
    """Interpolate a table, once half of it is seen to predict the slopes. Return the error too."""
    if phi.ndim != 1 or phi.size < _LEAST_ROWS:
        raise ValueError(f"phi has shape {phi.shape}; pass a list of at least {_LEAST_ROWS} values")
    if responses.ndim != 2 or len(responses) != phi.size or responses.shape[1] < 2:
        transposed = responses.ndim == 2 and responses.shape[1] == phi.size
        raise ValueError(
            f"responses has shape {responses.shape}, but needs a row of at least 2 samples for "
            f"each of {phi.size} values of phi" + "; it looks transposed" * transposed
        )
    order = np.argsort(phi)
    phi, norms = phi[order], row_norms(responses)[order]
    if not (steps := np.diff(phi)).all():
        raise ValueError(f"phi holds {phi[steps.argmin()]:g} twice; keep one row, or their mean")
    if norms.min() <= ZERO * norms.max():
        raise ValueError(f"responses is zero at phi={phi[norms.argmin()]:g}; leave that row out")
    rows = responses[order] / norms[:, None]
    if periodic:
        phi, rows = _closed(phi, rows)
    spline = UnitSpline(phi, rows, periodic, _DEGREE)
    half = np.unique(np.r_[0 : phi.size : 2, phi.size - 1])
    halved = UnitSpline(phi[half], rows[half], periodic, _DEGREE)
    between = phi[:-1] + 0.382 * np.diff(phi)
    _check_slopes(between, spline, halved, UnitSpline(phi, rows, periodic, 3))
    inner = between if periodic else between[5:-5]
    error = np.linalg.norm(halved(inner, 0)[0] - spline(inner, 0)[0], axis=1).max()
    return spline, min(float(error) / 10, 1e-6)
