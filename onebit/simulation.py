"""Seeded draws of the converter's output."""

from collections.abc import Iterator

import numpy as np

from ._support import limits, validate
from ._support.arrays import Array, Complex, blocks
from .noise import Sampler
from .scenario import Sweep, require_sweep

# Trials are drawn in batches of this many samples, each from a random stream of its own.
# It is part of what a seed means: changing it changes every seeded result.
BATCH = 1 << 15


def checked_run(scenario: Sweep, trials: int, seed: int) -> tuple[int, int]:
    """Return the number of trials and the seed, after checking a simulation's arguments."""
    require_sweep(scenario)
    trials = validate.integer("trials", trials, least=1)
    limits.refuse_above(limits.TRIALS, trials, "trials", "run fewer")
    return trials, validate.integer("seed", seed, least=0)


def noise_batches(
    sampler: Sampler, snapshots: int, n: int, trials: slice, seed: int
) -> Iterator[tuple[slice, Complex]]:
    """Yield noise (trials, snapshots, n) for a range that starts on a batch boundary."""
    for rows in blocks(trials.stop - trials.start, snapshots * n, BATCH):
        stream = np.random.SeedSequence(seed, spawn_key=(trials.start + rows.start,))
        noise = sampler(np.random.default_rng(stream), (rows.stop - rows.start) * snapshots)
        yield rows, noise.reshape(-1, snapshots, n)


def simulate(scenario: Sweep, trials: int, seed: int = 0) -> Array:
    """Draw the converter's output z, with shape ``scenario.shape + (trials, N)``.

    For a `Scene` the last axes are ``(trials, L, N)``. A real model gives real samples.

    Every point of a sweep sees the same noise, so a sweep equals its points run one by
    one and its curves are smooth. More trials extend a run and leave its start as it was.

    >>> import onebit as ob
    >>> simulate(ob.Scenario.from_snr(ob.ULA(4), 0.0, snr_db=[0, 10]), trials=5).shape
    (2, 5, 4)
    """
    trials, seed = checked_run(scenario, trials, seed)
    n, samples = scenario.model.n, scenario.samples
    snapshots = samples // n
    cure = "ask for fewer trials, or use monte_carlo"
    scenario.refuse_result(trials * samples, "points times trials times N", cure)
    kind = float if scenario.model.is_real else complex
    z = np.empty((scenario.size, trials, snapshots, n), kind)
    sampler = scenario.noise.sampler(n)
    for points, batch in scenario.batches(samples, 1 << 22):
        for rows, noise in noise_batches(sampler, snapshots, n, slice(0, trials), seed):
            for some in blocks(len(batch.phi), noise.size):
                z[points][some, rows] = batch.convert(noise, some)
    return z.reshape(*scenario.shape, trials, *scenario.snapshot_axis, n)
