"""Print the speed table. Every ratio compares two things timed in this one run."""

import argparse
import os
import platform
import re
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy
from scipy.stats import multivariate_normal

import onebit as ob
from onebit.paper import tone_scenario

Row = tuple[str, str, str, str, str]  # work, measured, must reach, aim, verdict
SAMPLED_PAIRS = 24


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest of several timings."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def verdict(required: bool, aim: bool) -> str:
    return "MISSED" if not required else "met, aim too" if aim else "met; aim missed"


def against_orthants() -> Row:
    sweep = tone_scenario(4, 30, np.linspace(0, np.pi / 2, 100))
    ours = seconds(lambda: ob.mcrb(sweep), 20) / 100

    rng = np.random.default_rng(0)
    pairs = list(combinations(range(sweep.model.n), 2))
    sample = rng.choice(pairs, SAMPLED_PAIRS, replace=False)
    noise, signals = sweep.noise.matrix(sweep.model.n).real, rng.choice(sweep.signal, SAMPLED_PAIRS)

    def integrate() -> None:
        for pair, signal in zip(sample, signals, strict=True):
            mean = signal[pair].view(float)
            covariance = np.kron(noise[np.ix_(pair, pair)], np.eye(2)) / 2
            for signs in np.array(list(product([-1, 1], repeat=4))):
                multivariate_normal.cdf(signs * mean, cov=covariance * np.outer(signs, signs))

    theirs = seconds(integrate, 3) / SAMPLED_PAIRS * len(pairs)
    ratio = theirs / ours
    return (
        "bound at U = 4, N = 37, a point of a 100-point sweep, against 16 SciPy orthant "
        f"integrals a pair ({SAMPLED_PAIRS} of the {len(pairs)} pairs timed)",
        f"{round(ratio, -3):,.0f} times faster: {ours * 1e6:.0f} µs against {theirs:.1f} s",
        "20,000",
        "100,000",
        verdict(ratio >= 20_000, ratio >= 100_000),
    )


def one_trial() -> Row:
    scenario, trials = ob.Scenario.from_snr(ob.ULA(16), np.deg2rad(10), 20), 204_800
    rng, buffer = np.random.default_rng(0), np.empty((2048, 32))
    draw = seconds(lambda: [rng.standard_normal(out=buffer) for _ in range(100)]) / trials
    trial = seconds(lambda: ob.monte_carlo(scenario, trials, progress=False)) / trials
    return (
        "one Monte-Carlo trial, ULA of 16, 20 dB, against drawing its 32 normals",
        f"{trial / draw:.1f} times: {trial * 1e6:.2f} µs against {draw * 1e6:.2f} µs",
        "at most 10",
        "3",
        verdict(trial / draw <= 10, trial / draw <= 3),
    )


def time_long_record(n: int) -> tuple[float, float]:
    """Return the bound's time, and this process's peak memory in MiB."""
    tone = ob.Tone.uniform(n, 1e4, (0, 2500))
    scenario = ob.Scenario.from_snr(tone, 1000.3, 10, 1, per_sample=True, noise=ob.BandLimited(4))
    elapsed = seconds(lambda: ob.mcrb(scenario), 3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10)


def long_record() -> Row:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        (short, _), (long, memory) = fresh.map(time_long_record, [10**5, 10**6])
    return (
        "band-limited bound at N = 10⁶, U = 4, against N = 10⁵",
        f"{long / short:.1f} times: {long:.2f} s against {short:.2f} s, in {memory:.0f} MiB",
        "at most 20, in 1 GiB",
        "12",
        verdict(long / short <= 20 and memory <= 1024, long / short <= 12),
    )


def maps() -> Row:
    array = ob.ULA(16)
    doas, phases = np.deg2rad(np.linspace(-90, 90, 181)), np.deg2rad(np.linspace(0, 90, 91))

    def both(doa: np.ndarray, phase: np.ndarray) -> None:
        scenario = ob.Scenario.from_snr(array, doa, 20, phase)
        ob.mcrb(scenario)
        ob.crb(scenario)

    together = seconds(lambda: both(doas[:, None], phases))
    apart = seconds(lambda: [both(*point) for point in product(doas, phases)], 1)
    return (
        "both maps of figure 4, 181 × 91 points, against one call a point",
        f"{apart / together:.0f} times faster: {together:.2f} s against {apart:.1f} s",
        "10",
        "about 1 s in all",
        verdict(apart / together >= 10, together <= 1),
    )


def book() -> Row:
    start = time.perf_counter()
    log = subprocess.check_output(
        ["make", "book"], cwd=Path(__file__).parents[1], text=True, stderr=subprocess.STDOUT
    )
    total = time.perf_counter() - start
    times = re.findall(r"(?:doa|frequency|claims)\.ipynb: Executed notebook in ([\d.]+)", log)
    if len(times) != 3:
        raise RuntimeError("the build log does not give the three chapters' times")
    paper = sum(map(float, times))
    return (
        "a clean `make book`, install aside",
        f"{total:.0f} s; the paper's three chapters take {paper:.0f} s",
        "5 minutes",
        "1 minute for the paper's chapters",
        verdict(total <= 300, paper <= 60),
    )


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-book", action="store_true", help="leave out the book's build")
    works = [against_orthants, one_trial, long_record, maps]
    if not parser.parse_args().no_book:
        works.append(book)
    warnings.simplefilter("ignore", ob.IrregularWarning)  # the maps reach endfire
    print("| work | measured | must reach | aim | verdict |\n|---|---|---|---|---|")
    for work in works:
        print("| " + " | ".join(work()) + " |", flush=True)
    print(
        f"\n{processor()}, {os.cpu_count()} cores, "
        f"OPENBLAS_NUM_THREADS={os.environ.get('OPENBLAS_NUM_THREADS', 'unset')}; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )


if __name__ == "__main__":
    main()
