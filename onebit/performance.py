"""The estimator's error, measured by Monte Carlo."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ._errors import Outcomes, Truth, checked_options, doubt_about_ties, resolution, warn_once
from ._search import recurring_signs
from ._support import intervals, limits, validate
from ._support.arrays import UNKNOWN, Complex, Mask, Real, blocks, shaped
from ._support.running import in_order, progress_bar
from ._support.warnings import warn
from .noise import Sampler
from .scenario import Batch, Sweep
from .simulation import BATCH, checked_run, noise_batches

_BATCHES_PER_TASK = 32  # a task then takes about a tenth of a second
_SUMS = 10  # that a run keeps for each point and source


class _Verdict:
    """The field `MonteCarlo.reliable`. It may be given as a function, called when first read."""

    def __set__(self, run: "MonteCarlo", value: "Mask | Callable[[], Mask] | _Verdict") -> None:
        if value is not self:
            vars(run)["reliable"] = value

    def __get__(self, run: "MonteCarlo | None", owner: type) -> Any:
        if run is None:
            return self
        unknown = np.zeros(np.shape(run.rmse), bool)[()]  # of a result made by hand
        if callable(value := vars(run).get("reliable", unknown)):
            value = vars(run)["reliable"] = value()
        return value


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """The result of `monte_carlo`, in radians or Hz. Each value has the scenario's shape.

    An outlier is an estimate outside the main lobe, which runs from the true value to the
    first minimum of the ambiguity function on each side. For a scene there is a last axis of
    K sources, each paired with an estimate as `Scene` describes.

    Attributes:
        rmse: The root-mean-square error over all trials.
        rmse_interval: (low, high), a 95% confidence interval on `rmse`. It is Student's
            interval on the log of the mean squared error, so it cannot allow for outliers
            too rare to have been drawn: see `reliable`.
        bias: The mean error.
        outlier_rate: The fraction of trials that are outliers.
        local_rmse: The RMSE of the other trials; NaN if there are none.
        local_rmse_interval: (low, high), the same interval on `local_rmse`.
        trials: The number of trials at each point.
        reliable: False where `rmse_interval` should not be trusted; more trials are the cure.
            That is where a few trials carry the result, or where `predict_rmse` expects
            outliers that matter and are too rare for this run. It is computed when first read,
            at the cost of that prediction.
        tie_rate: The fraction of trials in which several peaks were exactly as high.
    """

    rmse: Real
    rmse_interval: tuple[Real, Real]
    bias: Real
    outlier_rate: Real
    local_rmse: Real
    local_rmse_interval: tuple[Real, Real]
    trials: int
    reliable: Mask = field(default=cast(Mask, _Verdict()), repr=False)
    tie_rate: Real = UNKNOWN

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the verdict in place of the scenario, which may hold a user's function."""
        return vars(self) | {"reliable": self.reliable}


class _Task(NamedTuple):
    batch: Batch
    points: slice
    trials: slice
    seed: int
    sampler: Sampler
    wrap: bool
    share_ties: bool


def try_estimator(batch: Batch, noises: Iterable[Complex], truth: Truth) -> Outcomes:
    """Run the estimator at each point of a batch, in each block of noise (trials, L, N)."""
    points, levels, example = len(batch.phi), batch.quantizer.two_levels, batch.signal[0]
    each_noise = (
        (batch.convert(noise, some) for some in blocks(points, noise.size, BATCH))
        for noise in noises
    )
    if levels is not None and example.view(float).size <= recurring_signs.MOST_BITS:
        keys = [np.vstack([recurring_signs.packed(z, levels) for z in zs]) for zs in each_noise]
        fits, rows = recurring_signs.fit_each_once(batch.fit, np.hstack(keys), levels, example)
    else:
        z = np.hstack([np.vstack(list(zs)) for zs in each_noise])
        fits = batch.fit(z.reshape(-1, *example.shape))
        rows = np.arange(len(fits.u)).reshape(points, -1)
    return truth(fits.u, fits.ties, rows)


def _run(task: _Task) -> tuple[slice, int, Real]:
    """Return a task's points, its trial count, and its sums, (_SUMS, points, K)."""
    batch = task.batch
    snapshots, n = batch.signal.shape[1:]
    noises = noise_batches(task.sampler, snapshots, n, task.trials, task.seed)
    outcomes = try_estimator(batch, (noise for _, noise in noises), Truth(batch, task.wrap))
    scores = outcomes.scores(task.share_ties)
    fourth = scores.square**2
    powers = fourth, fourth * scores.square
    of_ties = outcomes.shared.square, outcomes.tied[..., None]
    sums = np.broadcast_arrays(*(values.sum(axis=1) for values in (*scores, *powers, *of_ties)))
    return task.points, outcomes.tied.size, np.array(sums)


def _tasks(
    scenario: Sweep, trials: int, seed: int, wrap: bool, share_ties: bool
) -> Iterator[_Task]:
    """Cut a run into tasks, in a way that depends on nothing but the run."""
    n, sampler = scenario.samples, scenario.noise.sampler(scenario.model.n)
    budget = BATCH * _BATCHES_PER_TASK
    each = max(1, BATCH // n) * max(1, budget // max(BATCH, n))
    for points, batch in scenario.batches(min(trials, each) * n, budget):
        for some in blocks(trials, 1, each):
            yield _Task(batch, points, some, seed, sampler, wrap, share_ties)


def _reliable(scenario: Sweep, wrap: bool, share_ties: bool, sums: intervals.Sums) -> Mask:
    """Judge the intervals of a run whose flat `sums` have one value for each point and source."""
    from .prediction._routes import forecast  # an extension, loaded if the verdict is read

    forecasts = forecast(scenario, wrap, share_ties)
    with np.errstate(under="ignore", over="ignore"):
        trusted = intervals.covers(sums, forecasts, resolution(scenario.believed))
    return shaped(trusted, scenario.shape + scenario.source_axis)


def monte_carlo(
    scenario: Sweep,
    trials: int,
    seed: int = 0,
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
    wrap: bool | None = None,
    share_ties: bool | None = None,
) -> MonteCarlo:
    """Measure the error of `estimate` on the draws of `simulate`, in bounded memory.

    For a `Scene` the estimator is `estimate_sources`, told the true number of sources.

    Args:
        scenario: The true signal, noise and converter. All points of a sweep share their
            noise, so their sampling errors are correlated.
        trials: The number of trials at each point.
        seed: One seed gives one result, whatever the executor and its number of workers.
        executor: Any `concurrent.futures.Executor`. It is left running; on an error or
            an interrupt the tasks that have not started are cancelled.
        progress: Whether to show a bar. By default a run of over a second shows one in
            a terminal or in JupyterLab, and none in batch execution.
        wrap: For an evenly sampled tone, whether to take errors modulo the sample rate.
            If the band is the whole rate, its two ends are one frequency, and a small error
            across them otherwise counts as the whole band, as it does in the paper. Unless
            given, errors are not wrapped. On a circle they always are.
        share_ties: What to do where peaks are exactly as high, as they often are for a few
            signs. If true they share the trial equally, as if a fair coin chose, and a problem
            and its mirror image have the same error. A peak exactly on the seam, where the
            interval's ends have one steering vector, is a tie between those ends. Otherwise
            the rule of `estimate` decides, and the error inherits its luck.

    Warns:
        IrregularWarning: If the model has grating lobes or aliases, or if `share_ties` is not
            given and would change the RMSE by more than a quarter.
        UserWarning: If `wrap` is not given, and errors across the band's ends are most of
            the mean squared error.

    >>> import onebit as ob
    >>> scenario = ob.Scenario.from_snr(ob.ULA(16), np.deg2rad(10), snr_db=20)
    >>> run = monte_carlo(scenario, trials=5000)
    >>> print(f"{run.rmse / ob.mcrb(scenario).rmse:.1f}", run.outlier_rate, run.reliable)
    1.0 0.0 True
    """
    trials, seed = checked_run(scenario, trials, seed)
    if executor is not None:
        validate.instance(
            "executor", executor, Executor, "ProcessPoolExecutor(), or client.get_executor()"
        )
    model, total = scenario.believed, scenario.size * trials
    shape = scenario.shape + scenario.source_axis
    limits.refuse_above(
        limits.WORK, total * scenario.samples, "points times trials times N", "run fewer trials"
    )
    checked_options(model, wrap, share_ties)
    options = bool(wrap), bool(share_ties)
    _ = model.peak_search  # a grid that is too large is refused here, not in a worker
    _ = model.lobe_width  # cached now, so that workers do not each repeat it
    sums = np.zeros((_SUMS, scenario.size, math.prod(scenario.source_axis)))
    results = in_order(_run, _tasks(scenario, trials, seed, *options), executor)
    with progress_bar(total, progress) as advance, closing(results):
        for points, done, part in results:
            sums[:, points] += part
            advance(done)
    flat = sums.reshape(_SUMS, -1)
    errors, squares, inside, local_squares, local_fourths, across = flat[:6]
    fourths, sixths, shared_squares, ties = flat[6:]
    doubts = doubt_about_ties(model, squares / trials, shared_squares / trials)
    warn_once(model, share_ties, doubts if share_ties is None else [])
    if wrap is None and not model.ambiguous and (across > squares / 2).any():
        warn(
            "most of the error comes from estimates that crossed an end of the band and came "
            f"back at the other, {model.u_period:g} Hz away; pass wrap=True for the error modulo "
            "the sample rate, or wrap=False to count the whole distance",
            UserWarning,
        )
    count = np.full_like(inside, trials)
    rmse, low, high = intervals.root_mean(count, squares, fourths).reshape(3, *shape)
    local = intervals.root_mean(inside, local_squares, local_fourths).reshape(3, *shape)
    totals = intervals.Sums(count, squares, fourths, sixths, outliers=trials - inside)
    return MonteCarlo(
        rmse=rmse,
        rmse_interval=(low, high),
        bias=shaped(errors / trials, shape),
        outlier_rate=shaped((trials - inside) / trials, shape),
        local_rmse=local[0],
        local_rmse_interval=(local[1], local[2]),
        trials=trials,
        reliable=cast(Mask, partial(_reliable, scenario, *options, totals)),
        tie_rate=shaped(ties / trials, shape),
    )
