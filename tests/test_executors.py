"""One seed gives one result on any executor; long runs show progress and can be stopped."""

import io
import multiprocessing
import os
import signal
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import asdict

import pytest
from numpy.testing import assert_equal

import onebit as ob
from onebit._support import running
from onebit.paper import tone_scenario

SCENARIO = tone_scenario(2, snr_db=[0, 10, 20])
TRIALS = 120_000  # nine tasks


@pytest.fixture(scope="module")
def serial():
    return asdict(ob.monte_carlo(SCENARIO, TRIALS, seed=7))


def run(executor):
    return asdict(ob.monte_carlo(SCENARIO, TRIALS, seed=7, executor=executor))


def others(executor=None):
    """Every other kind of model, and a scene. The manifold's function cannot be pickled."""
    line = ob.ULA(6)
    manifold = ob.Manifold(lambda phi: line.steering(phi) * [1, 2, 1j, 1, 1, 2], (-1, 1))
    scenarios = [
        ob.Scenario.from_snr(ob.UCA(5, 0.4), 3.1, 10),
        ob.Scenario.from_snr(ob.Delay([1, 1, 1, -1, -1, 1, -1], 1), 0.2, 10),
        ob.Scenario.from_snr(ob.RealTone.uniform(12, 1, (0, 0.5)), 0.2, 10),
        ob.Scenario.from_snr(manifold, 0.3, 10, assumed=line),
        ob.Scene.from_snr(manifold, [0.3, -0.5], 10, snapshots=4),
    ]
    return [asdict(ob.monte_carlo(each, 100, 0, executor, share_ties=True)) for each in scenarios]


def test_threads(serial):
    with ThreadPoolExecutor(3) as pool:
        assert_equal(run(pool), serial)


@pytest.mark.parametrize("workers", [1, 2])
def test_processes(serial, workers):
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        assert_equal(run(pool), serial)
        assert_equal(others(pool), others())


class Fatal(Executor):
    """Passes tasks on. The first worker to take the third leaves its pid in a file, and dies."""

    def __init__(self, executor, file):
        self.executor, self.file, self.submitted = executor, file, 0

    def submit(self, work, task):
        file = self.file

        def die_once(task):
            if not file.exists():
                file.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return work(task)

        self.submitted += 1
        return self.executor.submit(die_once if self.submitted == 3 else work, task)


@pytest.mark.skipif(sys.platform == "win32", reason="kills a worker with a POSIX signal")
def test_dask_with_and_without_a_lost_worker(serial, tmp_path):
    dask = pytest.importorskip("dask")
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set(
            {f"distributed.comm.timeouts.{step}": "300s" for step in ("connect", "tcp")}
        ),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_equal(run(client.get_executor()), serial)
        assert_equal(others(client.get_executor()), others())

        pids, victim = client.run(os.getpid).values(), tmp_path / "victim"
        assert_equal(run(Fatal(client.get_executor(pure=False), victim)), serial)
        assert int(victim.read_text()) in set(pids) - set(client.run(os.getpid).values())


def test_an_interrupt_cancels_what_has_not_started():
    class Interrupted(Executor):
        def __init__(self):
            self.futures = []

        def submit(self, work, task):
            self.futures.append(Future())
            if len(self.futures) == 1:
                self.futures[0].set_exception(KeyboardInterrupt())
            return self.futures[-1]

    executor = Interrupted()
    with pytest.raises(KeyboardInterrupt):
        ob.monte_carlo(SCENARIO, 10**9, executor=executor)
    assert 1 < len(executor.futures) <= 256  # of about 50,000 tasks
    assert all(future.cancelled() for future in executor.futures[1:])


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_shows_in_a_terminal_only(monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", Stream())
    monkeypatch.setattr(running, "_QUIET_SECONDS", 0)
    ob.monte_carlo(SCENARIO, 100)
    assert ("trial" in sys.stderr.getvalue()) == terminal


@pytest.mark.parametrize("interactive", [True, False], ids=["front end", "batch"])
def test_a_bar_shows_in_a_kernel_only_if_someone_is_there(interactive):
    from jupyter_client.manager import run_kernel

    messages = []
    code = (
        "import onebit as ob; ob._support.running._QUIET_SECONDS = 0\n"
        "run = ob.monte_carlo(ob.Scenario(ob.ULA(4), 0, 1), 10)"
    )
    with run_kernel(startup_timeout=300) as kernel:
        reply = kernel.execute_interactive(
            code, allow_stdin=interactive, output_hook=messages.append, timeout=300
        )
    assert reply["content"]["status"] == "ok"
    assert any(m["msg_type"] in ("display_data", "stream") for m in messages) == interactive
