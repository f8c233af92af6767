"""A solve shares its process with other threads, and with signals."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import cvxpy as cp
import pytest
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.solvers import choose_solvers


def test_solving_works_off_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        solution = pool.submit(pm.Relaxation(5, 0.25, 5).solve).result()
    assert solution.leakage == close(0.10771830010350248)


def test_cvxpys_own_record_of_the_solve_is_there():
    model = pm.Relaxation(5, 0.25, 5)
    assert model.solve().solver == model.problem.solver_stats.solver_name
    assert model.problem.solver_stats.num_iters > 0


def test_the_standard_output_is_left_alone(monkeypatch):
    solve, seen = cp.Problem.solve, []
    monkeypatch.setattr(
        cp.Problem, "solve", lambda *a, **k: seen.append(sys.stdout) or solve(*a, **k)
    )
    pm.Relaxation(5, 0.25, 5).solve()
    assert seen == [sys.stdout]


# It solves until a Ctrl-C stops it, four times over. Each solve that ends must be right.
SOLVING = """
import signal, sys
import privmix_opt as pm
model = pm.Relaxation(5, 0.25, 300)
expected = model.solve(solver=sys.argv[1]).leakage

def stop(*_):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt

signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
model.solve(solver=sys.argv[1])  # another signal is not taken for a Ctrl-C
signal.setitimer(signal.ITIMER_REAL, 0)
sys.unraisablehook = lambda _: None  # Python drops a press that lands in a finaliser
for _ in range(4):
    try:
        signal.signal(signal.SIGINT, stop)
        print("ready", file=sys.stderr, flush=True)
        while True:
            signal.signal(signal.SIGINT, stop)
            assert abs(model.solve(solver=sys.argv[1]).leakage - expected) < 1e-14
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr, flush=True)
        input()
"""


@pytest.mark.skipif(os.name != "posix", reason="signals")
@pytest.mark.parametrize("solver", choose_solvers(None))
def test_ctrl_c_stops_a_solve_and_gives_no_wrong_answer(solver):
    """A press may be lost, so the test presses until one is heard. No step has a deadline."""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", SOLVING, solver]
    with ThreadPoolExecutor(1) as reader, subprocess.Popen(command, **pipes) as process:
        try:
            for turn in range(4):
                assert process.stderr.readline() == "ready\n"
                line = reader.submit(process.stderr.readline)
                while not wait([line], timeout=0.1 + 0.03 * turn).done:
                    process.send_signal(signal.SIGINT)
                assert line.result() == "stopped\n"
                print(file=process.stdin, flush=True)
        finally:
            process.kill()


@pytest.mark.skipif("ECOS" not in choose_solvers(None), reason="ECOS is not installed")
@pytest.mark.parametrize(
    ("code", "error"), [(-4, KeyboardInterrupt), (-2, pm.SolveError), (-7, pm.SolveError)]
)
def test_only_the_exit_code_of_a_ctrl_c_is_passed_on_as_one(monkeypatch, code, error):
    import ecos

    def solve(*given, sound=ecos.solve, **options):
        result = sound(*given, **options)
        result["info"]["exitFlag"] = code
        return result

    monkeypatch.setattr(ecos, "solve", solve)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            pm.Relaxation(5, 0.25, 5).solve(solver="ECOS")
    finally:
        signal.signal(signal.SIGINT, before)
