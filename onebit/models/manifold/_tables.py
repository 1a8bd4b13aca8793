"""A measured table, checked, smoothed and turned into a spline."""

import numpy as np

from ..._support.arrays import Complex, Real, phasor
from ..._support.warnings import warn
from ._splines import ZERO, UnitSpline, row_norms, turn_gap, warn_if_turn

_LEAST_ROWS = 16
_DEGREE = 7
_HARMONICS = np.unique(np.geomspace(1, 256, 70).astype(int))  # the highest, in each trial fit


def _closed(phi: Real, rows: Complex, error: float) -> tuple[Real, Complex]:
    """Return a periodic table whose last row is its first, one period on."""
    steps, whole_turn = np.diff(phi), turn_gap(phi)
    step = steps[[0, -1]].mean()
    # The gap from the last row to the first, as the rows' own pace suggests.
    moves = np.linalg.norm(rows[[1, -2]] - rows[[0, -1]], axis=1).mean()
    seen = step * np.linalg.norm(rows[-1] - rows[0]) / max(moves, 1e-300)
    gaps = [0.0] + [steps.mean()] * bool(np.ptp(steps) <= 1e-3 * steps.mean())
    gap = min(gaps, key=lambda gap: abs(gap - seen))
    if abs(whole_turn) <= 1e-3 * step:  # one direction, measured twice
        gap = 0.0
    elif error:  # noisy rows do not show the gap
        gap = whole_turn
        if not 0 < gap < 4 * steps.max():
            raise ValueError(
                f"periodic=True, but phi spans {np.ptp(phi):.4g}, and noisy rows show no other "
                "period than 2π or 360; scale phi to such a turn, or pass periodic=False"
            )
    elif 0 < whole_turn < 4 * step and abs(whole_turn - seen) < abs(gap - seen) + step / 10:
        gap = whole_turn
    elif abs(gap - seen) > step / 4:
        raise ValueError(
            "periodic=True, but the period cannot be told, since the first row does not follow "
            "from the last; repeat the first row at the end, one period on, pass periodic=False, "
            "or for noisy rows state their error, as in error=0.03"
        )
    if gap == 0:
        return phi, rows
    return np.append(phi, phi[-1] + gap), np.vstack([rows, rows[:1]])


def _aligned(rows: Complex, place: Real, periodic: bool) -> Complex:
    """Turn each row to the phase of the row before, whatever its own reference was."""
    lead = np.cumsum(np.r_[0, np.angle(np.vecdot(rows[:-1], rows[1:]))])
    if periodic:  # what is left over after a turn is shared out, so that the ends meet
        lead += place * np.angle(np.vecdot(rows[0], rows[-1]) * np.exp(-1j * lead[-1]))
    rows = rows * np.exp(-1j * lead)[:, None]
    return rows * np.exp(-0.5j * np.angle(np.sum(rows**2)))  # as nearly real as can be


def _smoothed(rows: Complex, cycles: Real, error: float) -> Complex:
    """Fit a Fourier series in `cycles`, as long a one as should best predict a second table."""
    left = 1 - 1 / rows.shape[1]  # of the error's power, once a row's scale and phase are gone
    least = np.inf
    for top in _HARMONICS:
        waves = phasor(np.outer(cycles, np.arange(-top, top + 1)))
        shapes, sizes, _ = np.linalg.svd(waves, full_matrices=False)
        weights = sizes**2 / (sizes**2 + error**2 * waves.shape[1])  # a Wiener filter
        fit = (shapes * weights) @ (shapes.conj().T @ rows)
        misfit, spare = np.linalg.norm(rows - fit) ** 2 / left, max(len(rows) - weights.sum(), 1)
        # Mallows's Cp, stiffer where few rows are to spare or `error` is understated.
        risk = misfit + 2 * weights.sum() * max(error**2, misfit / spare) * len(rows) / spare
        if risk < least:
            least, best, best_top, scatter = risk, fit, top, np.sqrt(misfit / spare)
        if spare < len(rows) / 10 or (top > 2 * best_top + 4 and scatter < 3 * error):
            break
    if scatter > 3 * error:
        cause = f"responses scatters by {scatter:.2g} about a smooth pattern, but error={error:g}"
        warn(f"{cause}; raise error, or measure more finely", UserWarning)
    return best / row_norms(best)[:, None]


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
            f"phi={phi[inner][without[inner].argmax()]:.4g}; measure more finely, or for noisy "
            "entries or a wandering phase reference state their error, as in error=0.03"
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


def spline_of_table(
    phi: Real, responses: Complex, periodic: bool, error: float
) -> tuple[UnitSpline, float]:
    """Interpolate a table, once half of it is seen to predict the slopes. Return its miss too."""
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
        phi, rows = _closed(phi, rows, error)
    else:
        warn_if_turn(phi, rows)
    if error:
        place = (phi - phi[0]) / np.ptp(phi)
        cycles = place if periodic else place / 3  # a sector's ends need room to meet
        rows = _smoothed(_aligned(rows, place, periodic), cycles, error)
    spline = UnitSpline(phi, rows, periodic, _DEGREE)
    half = np.unique(np.r_[0 : phi.size : 2, phi.size - 1])
    halved = UnitSpline(phi[half], rows[half], periodic, _DEGREE)
    between = phi[:-1] + 0.382 * np.diff(phi)
    _check_slopes(between, spline, halved, UnitSpline(phi, rows, periodic, 3))
    inner = between if periodic else between[5:-5]
    miss = np.linalg.norm(halved(inner, 0)[0] - spline(inner, 0)[0], axis=1).max()
    return spline, min(float(miss) / 10, 1e-6)
