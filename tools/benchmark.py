"""Print the speed table. Every ratio compares two things timed in this one run."""

import argparse
import os
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy
from scipy.signal import max_len_seq
from scipy.stats import multivariate_normal

import onebit as ob
from onebit.paper import tone_scenario

Row = tuple[str, str, str, str, str]  # work, measured, must reach, aim, verdict
SAMPLED_PAIRS = 24
ROOT = Path(__file__).parents[1]
FIRST = "b12b159"  # release 0.1.0
ONE_POINT = """
import timeit
import onebit as ob
scenario = ob.Scenario.from_snr(ob.ULA(16), 0.17, 20, 0.3)
print(min(timeit.repeat(lambda: ob.{}(scenario), number=50, repeat=20)) / 50)
"""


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


def against_orthants() -> Iterator[Row]:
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
    yield (
        "bound at U = 4, N = 37, a point of a 100-point sweep, against 16 SciPy orthant "
        f"integrals a pair ({SAMPLED_PAIRS} of the {len(pairs)} pairs timed)",
        f"{round(ratio, -3):,.0f} times faster: {ours * 1e6:.0f} µs against {theirs:.1f} s",
        "20,000",
        "100,000",
        verdict(ratio >= 20_000, ratio >= 100_000),
    )


def at_most(work: str, slow: float, quick: float, must: float, aim: float | None = None) -> Row:
    """Return the row for a ratio of two times that should be small."""
    ratio, (scale, unit) = slow / quick, (1e6, "µs") if slow < 1e-3 else (1e3, "ms")
    if slow >= 1:
        scale, unit = 1, "s"
    measured = f"{ratio:.1f} times: {slow * scale:.3g} {unit} against {quick * scale:.3g} {unit}"
    judged = verdict(ratio <= must, ratio <= (aim or must)) if aim or ratio > must else "met"
    return work, measured, f"at most {must:g}", f"{aim or '–'}", judged


def a_trial(scenario: ob.Scenario | ob.Scene, trials: int) -> float:
    return seconds(lambda: ob.monte_carlo(scenario, trials, progress=False)) / trials


def its_draw(normals: int) -> float:
    rng, buffer = np.random.default_rng(0), np.empty(1 << 16)
    each = seconds(lambda: [rng.standard_normal(out=buffer) for _ in range(100)]) / 100
    return each * normals / buffer.size


def trials() -> Iterator[Row]:
    def one_source(model: ob.ULA | ob.UCA, snr_db: float) -> float:
        return a_trial(ob.Scenario.from_snr(model, np.deg2rad(10), snr_db), 262_144)

    work = "a Monte-Carlo trial, ULA of 16, 20 dB, against drawing its 32 normals"
    yield at_most(work, one_source(ob.ULA(16), 20), its_draw(32), 3, 1.5)
    line = one_source(ob.ULA(16), 0)
    yield at_most("the same at 0 dB", line, its_draw(32), 8, 4)
    work = "a trial on `UCA(16, 1.27)` at 0 dB, against one on the ULA"
    yield at_most(work, one_source(ob.UCA(16, 1.27), 0), line, 3)
    scene = ob.Scene.from_snr(ob.ULA(16), np.deg2rad([10, 45]), [15, 10], snapshots=64)
    work = "a trial with two sources of 15 and 10 dB, 64 snapshots, ULA of 16, against its draw"
    yield at_most(work, a_trial(scene, 2048), its_draw(64 * 32), 20, 6)


def long_trials() -> Iterator[Row]:
    code = (2.0 * max_len_seq(7)[0] - 1).repeat(2)
    for name, (model, phi) in {
        "`Tone` of 256": (ob.Tone.uniform(256, 1000, (0, 1000)), 333.3),
        "`RealTone` of 256": (ob.RealTone.uniform(256, 1000, (0, 500)), 133.3),
        "`Delay` of 254": (ob.Delay(code, 1e6), 1.03e-4),
    }.items():
        trial = a_trial(ob.Scenario.from_snr(model, phi, 17, 0.3), 8192)
        work = f"a trial on a {name} samples at 17 dB, against drawing 2N normals"
        yield at_most(work, trial, its_draw(2 * model.n), 8, 4)


def single_points() -> Iterator[Row]:
    """Time this checkout and the first release by turns, each in a process of its own."""
    with tempfile.TemporaryDirectory() as first:
        files = subprocess.run(["git", "archive", FIRST, "onebit"], cwd=ROOT, capture_output=True)
        if files.returncode:
            print(f"single points are left out: this checkout lacks {FIRST}", file=sys.stderr)
            return
        subprocess.run(["tar", "-x"], input=files.stdout, cwd=first, check=True)
        for name in ("mcrb", "crb"):
            command = [sys.executable, "-c", ONE_POINT.format(name)]
            times = [float(subprocess.check_output(command, cwd=at)) for at in [ROOT, first] * 4]
            work = f"one point of `{name}`, ULA of 16, against version 0.1.0"
            yield at_most(work, min(times[::2]), min(times[1::2]), 1.2, 1)


def growth() -> Iterator[Row]:
    def tone(n: int, snr_db: float, offset: complex = 0) -> ob.Scenario:
        model = ob.Tone.uniform(n, 1000, (0, 1000))
        return ob.Scenario.from_snr(model, 333.3, snr_db, quantizer=ob.OneBit(offset))

    def prediction(n: int) -> float:
        scenario = tone(n, 15)
        return seconds(lambda: ob.predict_rmse(scenario))

    def aware(n: int) -> float:
        scenario = tone(n, 5, offset=0.5 + 0.5j)
        z = ob.simulate(scenario, 20)
        return seconds(lambda: ob.estimate_aware(scenario.model, z, offset=0.5 + 0.5j), 3)

    def ambiguity(n: int) -> float:
        scenario, at = tone(n, 15), np.linspace(0, 1000, 4 * n)
        return seconds(lambda: (ob.maf(scenario, at), ob.af(scenario.model, 333.3, at)))

    for work, at in {
        "`predict_rmse` for a tone at its threshold, 2,000 samples against 200": prediction,
        "`estimate_aware` on a weak tone with an offset, the same step": aware,
        "`maf` and `af` on 4N evenly spaced values, the same step": ambiguity,
    }.items():
        yield at_most(work, at(2000), at(200), 20, 12)


def long_models() -> Iterator[Row]:
    def delay(n: int) -> ob.Scenario:
        code = np.random.default_rng(0).choice([-1, 1], n)
        return ob.Scenario.from_snr(ob.Delay(code, 1e6), 0.0123456, -10, 1, per_sample=True)

    def real_tone(n: int) -> ob.Scenario:
        model = ob.RealTone.uniform(n, 1e6, (0, 5e5))
        return ob.Scenario.from_snr(model, 123_456.7, -10, 1, per_sample=True)

    def both(scenario: ob.Scenario) -> float:
        z = ob.simulate(scenario, 1)
        return seconds(lambda: (ob.mcrb(scenario), ob.estimate(scenario.model, z)), 3)

    for name, build in {"Delay": delay, "RealTone": real_tone}.items():
        work = f"bound and estimate for a `{name}` at N = 10⁶, against N = 10⁵"
        yield at_most(work, both(build(10**6)), both(build(10**5)), 20, 12)


def time_long_record(n: int) -> tuple[float, float]:
    """Return the bound's time, and this process's peak memory in MiB."""
    tone = ob.Tone.uniform(n, 1e4, (0, 2500))
    scenario = ob.Scenario.from_snr(tone, 1000.3, 10, 1, per_sample=True, noise=ob.BandLimited(4))
    elapsed = seconds(lambda: ob.mcrb(scenario), 3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10)


def long_record() -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        (short, _), (long, memory) = fresh.map(time_long_record, [10**5, 10**6])
    yield (
        "band-limited bound at N = 10⁶, U = 4, against N = 10⁵",
        f"{long / short:.1f} times: {long:.2f} s against {short:.2f} s, in {memory:.0f} MiB",
        "at most 20, in 1 GiB",
        "12",
        verdict(long / short <= 20 and memory <= 1024, long / short <= 12),
    )


def maps() -> Iterator[Row]:
    array = ob.ULA(16)
    doas, phases = np.deg2rad(np.linspace(-90, 90, 181)), np.deg2rad(np.linspace(0, 90, 91))

    def both(doa: np.ndarray, phase: np.ndarray) -> None:
        scenario = ob.Scenario.from_snr(array, doa, 20, phase)
        ob.mcrb(scenario)
        ob.crb(scenario)

    together = seconds(lambda: both(doas[:, None], phases))
    apart = seconds(lambda: [both(*point) for point in product(doas, phases)], 1)
    yield (
        "both maps of figure 4, 181 × 91 points, against one call a point",
        f"{apart / together:.0f} times faster: {together:.2f} s against {apart:.1f} s",
        "10",
        "about 1 s in all",
        verdict(apart / together >= 10, together <= 1),
    )


def book() -> Iterator[Row]:
    start = time.perf_counter()
    log = subprocess.check_output(["make", "book"], cwd=ROOT, text=True, stderr=subprocess.STDOUT)
    total = time.perf_counter() - start
    times = re.findall(r"(?:doa|frequency|claims)\.ipynb: Executed notebook in ([\d.]+)", log)
    if len(times) != 3:
        raise RuntimeError("the build log does not give the three chapters' times")
    paper = sum(map(float, times))
    yield (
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
    works = [against_orthants, maps, single_points, long_record, long_models]
    works += [trials, long_trials, growth]
    if not parser.parse_args().no_book:
        works.append(book)
    warnings.simplefilter("ignore", ob.IrregularWarning)  # the maps reach endfire
    print("| work | measured | must reach | aim | verdict |\n|---|---|---|---|---|")
    for work in works:
        for row in work():
            print("| " + " | ".join(row) + " |", flush=True)
    print(
        f"\n{processor()}, {os.cpu_count()} cores, "
        f"OPENBLAS_NUM_THREADS={os.environ.get('OPENBLAS_NUM_THREADS', 'unset')}; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )


if __name__ == "__main__":
    main()
