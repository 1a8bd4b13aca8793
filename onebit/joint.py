"""The sandwich (23) and the Cramér-Rao bound, for any number of real unknowns.

A vector of samples is real here: it lists the real parts, and then any imaginary parts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ._compatible import checked_parts
from ._gaussian.quadratic import QuadraticForm
from ._support import validate
from ._support.arrays import Real, definite_inverse, joined, parts
from ._support.warnings import warn
from .fisher import whitening
from .noise import Noise
from .quantizers import Converter
from .scenario import ONE_BIT, WHITE

Signal = Callable[[Real], ArrayLike]


@dataclass(frozen=True, eq=False)
class JointBound:
    """The result of `joint_mcrb`, in the units of the P unknowns.

    Attributes:
        pseudo_true: θ₀, the least-squares fit to the converter's mean output, (P,).
        bias: θ₀ - θ, (P,).
        rmse: The root of each variance plus its squared bias, (P,).
        covariance: The sandwich (23), (P, P). NaN where the fit has no proper minimum.
        regular: False if it has none, or if several fits are equally good.
    """

    pseudo_true: Real
    bias: Real
    rmse: Real
    covariance: Real
    regular: bool


class _Model:
    """A user's function of the unknowns, checked at each call and differentiated numerically."""

    def __init__(self, name: str, function: Signal, theta: Real) -> None:
        if not callable(function):
            raise TypeError(f"{name} is not callable; pass a function of theta")
        self.name, self._function = name, function
        samples = validate.numeric(f"{name}(theta)", function(theta.copy()))
        if samples.ndim != 1 or not samples.any() or samples.real.dtype in ("f2", "f4"):
            cure = "return one row of samples in double precision, not all zero"
            raise ValueError(f"{name}(theta) is {samples.dtype} of shape {samples.shape}; {cure}")
        self.n, self.is_real = samples.size, samples.dtype.kind != "c"

    def __call__(self, theta: Real, *, finite: bool = True) -> Real:
        with np.errstate(all="ignore"):
            s = np.asarray(self._function(theta.copy()))
        if s.shape != (self.n,) or (self.is_real and np.iscomplexobj(s)):
            now = f"{s.dtype} of shape {s.shape} at {theta}"
            raise ValueError(f"{self.name} changes its length or its type: it returns {now}")
        if finite and not np.isfinite(s).all():
            raise ValueError(f"{self.name} returns NaN or infinity at {theta}; define it there")
        return parts(s.astype(float if self.is_real else complex)).ravel()

    def steps(self, theta: Real) -> Real:
        """Return a step for each unknown that changes the samples a little, whatever its unit."""
        s, norm = self(theta), np.linalg.norm

        def is_short(step: Real) -> bool:
            up, down = (self(theta + way * step, finite=False) - s for way in (1, -1))
            return bool(norm(up - down) < 2e-3 * norm(s) and norm(up + down) < 1e-7 * norm(s))

        steps = 2.0 ** np.rint(np.log2(np.where(theta, 1e-6 * np.abs(theta), 1e-9)))
        for k, unit in enumerate(np.eye(theta.size)):
            while steps[k] < 1e60 and is_short(2 * steps * unit):
                steps[k] *= 2
            while not is_short(steps * unit):
                steps[k] /= 2
                if norm(self(theta + steps * unit, finite=False) - s) <= 1e-12 * norm(s):
                    raise ValueError(f"{self.name} returns NaN, jumps or vanishes near {theta}")
        return steps

    def confusion(self, theta: Real, slopes: Real) -> str | None:
        """Name the unknowns that these samples cannot determine, if there are any."""
        size = np.linalg.norm(slopes, axis=1)
        if (idle := size < 1e-9 * np.linalg.norm(self(theta))).any():
            return f"{self.name} does not change with {_named(idle)} near {theta}"
        values, vectors = np.linalg.eigh(slopes @ slopes.T / np.outer(size, size))
        if values[0] < 1e-12:
            alike = _named(np.abs(vectors[:, 0]) > 0.01)
            return f"{alike} cannot be told apart near {theta}: they change {self.name} alike"
        return None


def _slopes(f: Callable[[Real], Real], theta: Real, steps: Real) -> Real:
    """Return the change of `f` over each unknown's step, to fourth order."""
    near = np.array([f(theta + h) - f(theta - h) for h in np.diag(steps / 2)])
    far = np.array([f(theta + h) - f(theta - h) for h in np.diag(steps)])
    return (8 * near - far) / 6


def _named(marked: ArrayLike) -> str:
    return " and ".join(f"theta[{k}]" for k in np.flatnonzero(marked))


def _fit(model: _Model, target: Real, start: Real) -> Real:
    """Return the unknowns, reached from `start`, whose samples are nearest to `target`."""
    steps, size = model.steps(start), np.linalg.norm(model(start))
    unit = 1000 * steps  # about a radian of phase, which is as far as a first move may go

    def residual(move: Real) -> Real:
        return (model(start + unit * move, finite=False) - target) / size

    def jacobian(move: Real) -> Real:
        return 1000 * _slopes(model, start + unit * move, steps).T / size

    found = optimize.least_squares(residual, 0 * start, jacobian, ftol=1e-13, gtol=1e-13)
    return start + unit * found.x


def _pseudo_true(model: _Model, mean: Real, start: Real) -> Real:
    """Fit the model to μ, as in (14).

    The converter's output has a scale of its own. So μ is first scaled to the size of the
    start's samples, and then doubled or halved back, lest the fit leave its lobe on the way.
    """
    sizes = np.linalg.norm([model(start), mean], axis=1)
    octaves = int(np.log2(sizes[0] / sizes[1])) if sizes.all() else 0
    for gain in 2.0 ** np.linspace(octaves, 0, abs(octaves) + 1):
        start = _fit(model, gain * mean, start)
    return start


def joint_mcrb(
    signal: Signal,
    theta: ArrayLike,
    noise: Noise = WHITE,
    quantizer: Converter = ONE_BIT,
    *,
    assumed: Signal | None = None,
    starts: ArrayLike | None = None,
) -> JointBound:
    """Return the sandwich (23) for a least-squares fit that ignores the quantizer.

    There is no global search. The pseudo-true value is the local fit that is reached from
    `theta`, or the best of those from `starts`. If a false lobe is higher, only a start on it
    will show that. Like `mcrb`, this describes errors inside one lobe.

    Args:
        signal: Turns the P unknowns into the N noiseless samples, amplitude included. If they
            are real, so is the noise, with the covariance Re R. It must be smooth.
        theta: The true values of the unknowns, each in any unit.
        noise: The noise added before the converter.
        quantizer: The converter. It rescales the signal, so let the amplitude be an unknown.
        assumed: The estimator's function of the same unknowns, if it is not `signal`.
        starts: Where the fits start, with shape ``(starts, P)``.

    Warns:
        IrregularWarning: If unknowns cannot be told apart, or fits tie or do not converge.

    >>> def tone(theta):  # a frequency in Hz, and the two parts of an amplitude
    ...     return (theta[1] + 1j * theta[2]) * np.exp(2j * np.pi * theta[0] * np.arange(32) / 1e3)
    >>> print(f"{joint_mcrb(tone, [110, 1, 0]).rmse[0]:.2f} Hz")
    2.95 Hz
    """
    theta = validate.vector("theta", theta)
    true = _Model("signal", signal, theta)
    model = true if assumed is None else _Model("assumed", assumed, theta)
    if (model.n, model.is_real) != (true.n, true.is_real):
        raise ValueError("assumed must return as many samples as signal, and real ones if it does")
    first = np.atleast_2d(theta if starts is None else validate.real("starts", starts))
    if first.shape[1:] != theta.shape or not first.size:
        raise ValueError(f"starts has shape {first.shape}; pass rows of {theta.size} values")
    variances, converter = checked_parts(noise, quantizer, true.n, true.is_real)
    inputs = converter.inputs(joined(true(theta).reshape(1, 1, -1, true.n)), variances)

    # The mean μ of the converter's output, and the best fit to it. Of equals, the first.
    mean = converter.mean(*inputs).ravel()
    fits = np.array([_pseudo_true(model, mean, start) for start in first])
    costs = np.array([np.sum((mean - model(fit)) ** 2) for fit in fits])
    equal = fits[costs <= costs.min() + 1e-10 * (mean @ mean)]
    theta0 = equal[0]

    # A of (25) and B of (24), per step. The score is slopes @ (z - s), so B is slopes K slopesᵀ.
    steps = model.steps(theta0)
    slopes, residual = _slopes(model, theta0, steps), mean - model(theta0)
    across = residual - np.linalg.lstsq(slopes.T, residual)[0] @ slopes  # as at an exact fit
    slope_across = partial(_slopes, lambda point: model(point) @ across, steps=32 * steps)
    bent, again = (_slopes(slope_across, theta0, k * steps) / (32 * k) for k in (32, 8))
    matrix_a = bent - slopes @ slopes.T
    form = QuadraticForm(noise, converter, true.n, points=1)
    matrix_b = form(slopes.reshape(1, theta.size, 1, -1, true.n), *inputs)[0]

    # The sandwich (23). One step of Newton's method tests the fit, and polishes it.
    size = np.linalg.norm(slopes, axis=1)
    (inverse,), (curved,) = definite_inverse(-matrix_a[None], size)
    covariance = inverse @ matrix_b @ inverse * np.outer(steps, steps)
    newton = inverse @ slopes @ residual
    cause = model.confusion(theta0, slopes)
    doubt = np.abs(np.trace(inverse @ (bent - again)))  # A must not depend on the step
    if not curved or doubt > 0.02 or np.abs(newton).max() > 1:
        cause = cause or f"the fit does not converge to a clear minimum, and stops at {theta0}"
    if cause:
        covariance[:] = np.nan
    elif np.abs((equal - theta0) / steps).max() > 10:
        cause = "several starts lead to equally good fits, and the first is used"
    else:
        theta0 = theta0 + newton * steps
    if cause:
        warn(f"{cause}; try other starts or less coupled unknowns, and see .regular")
    rmse = np.sqrt(np.maximum(covariance.diagonal(), 0) + (theta0 - theta) ** 2)
    return JointBound(theta0, theta0 - theta, rmse, covariance, regular=not cause)


def joint_crb(
    signal: Signal, theta: ArrayLike, noise: Noise = WHITE, quantizer: Converter = ONE_BIT
) -> Real:
    """Return the inverse of the Fisher matrix (58), (P, P), for an estimator that knows all.

    The arguments are those of `joint_mcrb`. As in `crb`, the noise may be correlated only if
    there is no quantizer.

    Warns:
        IrregularWarning: If the unknowns cannot be told apart. The result is then infinite.
    """
    theta = validate.vector("theta", theta)
    model = _Model("signal", signal, theta)
    variances, converter = checked_parts(noise, quantizer, model.n, model.is_real)
    steps = model.steps(theta)
    slopes = _slopes(model, theta, steps)
    cause = model.confusion(theta, slopes)
    inputs = converter.inputs(joined(model(theta).reshape(-1, model.n)), variances)
    log_weight, rows = converter.log_information(*inputs), slopes.reshape(theta.size, -1, model.n)
    if (white := whitening(noise, converter, model.n, model.is_real)) is not None:
        combinations, log_weight[:] = white
        rows = parts(joined(rows) @ combinations)

    # Each sample adds its slopes' product, times the information that its output holds.
    with np.errstate(under="ignore", over="ignore", invalid="ignore"):
        weighted = (rows * np.exp((log_weight - log_weight.max()) / 2)).reshape(slopes.shape)
        fisher = weighted @ weighted.T
        (inverse,), (definite,) = definite_inverse(fisher[None], np.sqrt(fisher.diagonal()))
        if definite and not cause:
            return inverse * np.outer(steps, steps) * np.exp(-log_weight.max())
    warn(cause or "so few outputs ever change that the unknowns cannot be told apart")
    return np.full(fisher.shape, np.inf)
