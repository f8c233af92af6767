"""A solve shares its process: with other threads, with signals, and with copies of the model."""

import copy
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.solvers import choose_solvers

CAPPED, SLACK = 0.088828627459166817, 0.082871427494569128
linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a solver may take a Ctrl-C")


def solved_with_a_cap():
    model, cap = pm.Relaxation(5, 0.25, 20), cp.Parameter(value=2.0, nonneg=True)
    model.add("mean", np.arange(22) @ model.q <= cap)
    model.solve()
    return model, cap


def test_solving_works_off_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        solution = pool.submit(pm.Relaxation(5, 0.25, 5).solve).result()
    assert solution.leakage == close(0.10771830010350248)


def test_cvxpys_own_record_of_the_solve_is_there():
    model = pm.Relaxation(5, 0.25, 5)
    assert model.solve().solver == model.problem.solver_stats.solver_name
    assert model.problem.solver_stats.num_iters > 0


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_of_a_solved_model_is_a_model_of_its_own(duplicate):
    model, cap = solved_with_a_cap()
    twin, twins_cap = duplicate((model, cap))
    assert twin.solve().solver_leakage == pytest.approx(CAPPED, abs=1e-6)
    twins_cap.value = 15
    assert twin.solve().leakage == close(SLACK)
    twin.add("more", twin.q[1] <= 0.1)
    assert twin.solve().leakage > SLACK
    assert model.solve().leakage == close(CAPPED)


def test_a_model_survives_a_trip_to_a_fresh_process():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        there = pool.submit(solved_with_a_cap()[0].solve).result()
    assert there.leakage == close(CAPPED)
    assert there.solver_leakage == pytest.approx(CAPPED, abs=1e-6)


def test_the_standard_output_is_left_alone(monkeypatch):
    solve, seen = cp.Problem.solve, []
    monkeypatch.setattr(
        cp.Problem, "solve", lambda *a, **k: seen.append(sys.stdout) or solve(*a, **k)
    )
    pm.Relaxation(5, 0.25, 5).solve()
    assert seen == [sys.stdout]


SOLVING = """
import signal, sys, threading
import privmix_opt as pm
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
threading.Thread(target=threading.Event().wait, daemon=True).start()  # it could take a signal
model = pm.Relaxation(5, 0.25, 100)
for _ in range(8):
    try:
        print("ready", flush=True)
        while True:
            model.solve(solver=sys.argv[1])
    except KeyboardInterrupt:
        print("heard", flush=True)
        input()
"""


@linux
@pytest.mark.parametrize("solver", choose_solvers(None)[:2])
def test_a_ctrl_c_is_neither_lost_nor_invented(solver):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SOLVING, solver], **pipes) as process:
        watchdog = ThreadPoolExecutor(1)
        try:
            for turn in range(4):
                assert process.stdout.readline() == "ready\n"
                answer = watchdog.submit(process.stdout.readline)
                for harmless in [signal.SIGSTOP, signal.SIGCONT] * 5:
                    process.send_signal(harmless)
                    time.sleep(0.02)
                time.sleep(0.3 + 0.01 * turn)
                assert not answer.done()
                process.send_signal(signal.SIGINT)
                assert answer.result(timeout=120) == "heard\n"
                print(file=process.stdin, flush=True)
        finally:
            process.kill()


@linux
def test_another_signals_exception_is_not_followed_by_a_ctrl_c(monkeypatch):
    def time_is_up(*_):
        raise TimeoutError

    monkeypatch.setattr(cp.Problem, "solve", lambda *_, **__: os.kill(os.getpid(), signal.SIGUSR1))
    before = signal.signal(signal.SIGUSR1, time_is_up)
    try:
        with pytest.raises(TimeoutError):
            pm.Relaxation(5, 0.25, 5).solve()
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert signal.SIGINT not in signal.sigpending() | signal.pthread_sigmask(signal.SIG_BLOCK, [])
