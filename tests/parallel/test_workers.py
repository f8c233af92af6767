"""Local processes, and a real Dask cluster on loopback."""

import gc
import math
import os
import signal
import socket
import sys
import threading
from collections import deque
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
from distributed import LocalCluster

import privmix_opt as pm
from privmix_opt.parallel import cluster as remote
from privmix_opt.parallel.processes import Processes
from privmix_opt.parallel.workers import open_workers
from privmix_opt.search.branch import passes
from privmix_opt.search.limits import NODE


@contextmanager
def local_cluster(workers):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": 60,
    }
    with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as address:
        yield address


@pytest.fixture(params=["processes", "dask"])
def where(request):
    return (
        {"jobs": 2}
        if request.param == "processes"
        else {"scheduler": request.getfixturevalue("address")}
    )


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(passes, "MOMENT", 5000 * NODE)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """On a busy machine a sound cluster can be slow to answer."""
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 120)
    monkeypatch.setattr(remote, "WORKER_SECONDS", 120)


def timeless(result):
    return replace(result, seconds=None)


def test_a_table_does_not_depend_on_the_workers(where):
    settings = {"K": [5, 9, 1001], "p": [0.1, 0.3, 0.5], "methods": ["greedy", "optimal"]}
    for kappa in (None, 0.05):
        spread = pm.gap_table(**settings, kappa=kappa, time_limit=math.inf, **where)
        alone = pm.gap_table(**settings, kappa=kappa, time_limit=math.inf)
        assert spread.equals(alone)
        assert spread.attrs == alone.attrs


@pytest.mark.parametrize("case", [{"K": 12, "p": 0.4}, {"K": 15, "p": 0.49, "ratio": 1.3}])
def test_one_case_does_not_depend_on_the_workers(where, case):
    spread, alone = (pm.optimal(**case, time_limit=math.inf, **how) for how in (where, {}))
    assert replace(timeless(spread), nodes=0) == replace(timeless(alone), nodes=0)


@pytest.fixture
def fatal_job(where, monkeypatch, tmp_path):
    """Make one job kill its worker, after it has done its work and before it can report."""
    pool = Processes if "jobs" in where else remote.Cluster
    submit, count, mark = pool.submit, iter(range(10**9)), str(tmp_path / "killed")

    def then_die(job):
        result = job()
        if not os.path.exists(mark):
            os.mkdir(mark)
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    def sabotaged(self, job):
        return submit(self, partial(then_die, job) if next(count) == 5 else job)

    monkeypatch.setattr(pool, "submit", sabotaged)
    yield
    assert os.path.exists(mark)


def test_a_killed_worker_loses_no_subtree(where, fatal_job):
    # The search starts from the optimum here, so the count of nodes is fixed: none may be missing.
    spread, alone = (pm.optimal(12, 0.45, time_limit=math.inf, **how) for how in (where, {}))
    assert timeless(spread) == timeless(alone)
    assert spread.status == "optimal"


def test_a_killed_worker_loses_no_row(where, fatal_job):
    assert pm.gap_table(8, **where).equals(pm.gap_table(8))


def test_a_subtree_that_never_returns_is_not_closed(monkeypatch):
    """The clock stands still until the lost subtree is all that is left, and then runs out."""
    submit, lost, count = Processes.submit, Future(), iter(range(10**9))
    clock = SimpleNamespace(monotonic=lambda: 0)

    def watched_wait(running, *arguments):
        if set(running) == {lost}:
            clock.monotonic = lambda: math.inf
        return wait(running, *arguments)

    monkeypatch.setattr(Processes, "submit", lambda *given: submit(*given) if next(count) else lost)
    monkeypatch.setattr("privmix_opt.parallel.workers.wait", watched_wait)
    monkeypatch.setattr("privmix_opt.parallel.workers.time", clock)
    monkeypatch.setattr(passes, "MOMENT", 750 * NODE)
    found = pm.optimal(12, 0.45, time_limit=1e9, jobs=2)
    assert next(count) > 1, "other subtrees should have come back"
    assert (found.status, found.stopped_by) == ("stopped", "time_limit")
    assert found.lower < 0.99 * found.upper


def test_workers_that_always_die_end_in_an_error():
    with open_workers(2, None) as workers, pytest.raises(pm.SolveError, match="died"):
        list(workers.drain(deque([partial(os._exit, 1)])))


def test_an_unreachable_scheduler(privmix, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = privmix(f"gap -K 3 --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.refused("cannot reach the scheduler")
    # On a busy machine the attempt times out before the refusal is read.
    assert outcome.err.endswith((": Connection refused\n", ": no answer\n"))


@pytest.mark.parametrize("address", ["nonsense://127.0.0.1:1", "127.0.0.1:port", "127.0.0.1"])
def test_a_malformed_address(privmix, address):
    assert privmix(f"optimize -K 3 --p 0.1 --scheduler {address}").refused("scheduler")


def test_a_failed_connection_is_not_left_to_the_garbage_collector(privmix):
    gc.collect()
    gc.disable()
    try:
        before = set(threading.enumerate())
        assert privmix("gap -K 3 --scheduler nonsense://127.0.0.1:1").refused("scheduler")
        assert "IO loop" not in {thread.name for thread in set(threading.enumerate()) - before}
    finally:
        gc.enable()


def test_a_scheduler_with_no_worker(monkeypatch):
    monkeypatch.setattr(remote, "WORKER_SECONDS", 0.3)
    with local_cluster(0) as address, pytest.raises(pm.InputError, match="has no worker"):
        pm.gap_table(3, scheduler=address)


def test_a_worker_of_another_release(address, monkeypatch):
    monkeypatch.setattr(remote, "__version__", "0.0.0")
    with pytest.raises(pm.InputError, match=r"does not have privmix-opt 0\.0\.0"):
        pm.gap_table(3, scheduler=address)


def test_a_scheduler_that_goes_away():
    with ExitStack() as running:
        address = running.enter_context(local_cluster(1))
        with open_workers(1, address) as workers:
            results = workers.drain(deque([os.getpid] * 1000))
            next(results)
            running.close()
            with pytest.raises(pm.InputError, match="lost the connection"):
                list(results)


def test_without_dask(privmix, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert privmix("gap -K 3 --scheduler tcp://127.0.0.1:1").refused('pip install ".[dask]"')
