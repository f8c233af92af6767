"""Running the conic solvers, without losing a Ctrl-C to them."""

import math
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import brief

# In order of preference. SCS is the least accurate: a last resort, kept short.
_OPTIONS: dict[str, dict[str, Any]] = {
    "ECOS": {},
    # With its default, longer steps Clarabel stalls at the edge of the cone where masses are tiny.
    "CLARABEL": {"max_step_fraction": 0.8, "min_switch_step_length": 1e-3},
    "SCS": {"max_iters": 500},
}


@dataclass(frozen=True)
class Attempt:
    """What one solver said. Only after a status ``optimal…`` does the problem hold an answer."""

    solver: str
    status: str
    value: float = math.nan

    @property
    def answered(self) -> bool:
        return self.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


@cache
def _installed() -> list[str]:
    """Asked once: CVXPY tries an import for each solver, and Python can drop a Ctrl-C in one."""
    return list(cp.installed_solvers())


def choose_solvers(name: str | None) -> list[str]:
    """The solvers to try in turn: the one named, or every one that is installed."""
    installed = [solver for solver in _OPTIONS if solver in _installed()]
    if name is None:
        return installed
    if not isinstance(name, str) or name.upper() not in _OPTIONS:
        raise InputError(f"unknown solver {brief(name)}: choose from {', '.join(_OPTIONS)}")
    if name.upper() not in installed:
        raise InputError(f"solver {name} is not installed: run pip install {name.lower()}")
    return [name.upper()]


def attempt(problem: cp.Problem, solver: str) -> Attempt:
    """Give the problem to one solver. An answer is left in its variables and constraints."""

    def solve() -> None:
        with np.errstate(all="ignore"):
            problem.solve(solver=solver, warm_start=False, **_OPTIONS[solver])

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
            _keeping_ctrl_c(solve)
    except cp.SolverError:
        return Attempt(solver, "it failed, or cannot take these constraints")
    except (ValueError, cp.error.ParameterError) as error:
        raise SolveError(f"the model cannot be given to {solver}: {error}") from None
    # Not problem.value: that is inf as soon as one mass is a hair below 0.
    value = problem.solution.opt_val
    return Attempt(solver, problem.status, math.nan if value is None else float(value))


def _keeping_ctrl_c(solve: Callable[[], None]) -> None:
    """Run a solver, and act on a Ctrl-C once it has ended.

    ECOS and SCS put their own handler in Python's place, and may then report an ordinary
    inaccurate answer. Blocking the signal would only send it to one of NumPy's threads. But Linux
    gives it to a main thread that waits for it, ahead of any handler.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not (sys.platform == "linux" and is_main and callable(signal.getsignal(signal.SIGINT))):
        return solve()
    # An exception while the solver's thread starts would leave it running beside the next solve.
    heard: set[int] = set()
    handler = signal.signal(signal.SIGINT, lambda number, _: heard.add(number))
    try:
        _wait_beside(solve, heard)
    finally:
        signal.signal(signal.SIGINT, handler)
        if signal.SIGINT in heard:
            signal.raise_signal(signal.SIGINT)


def _wait_beside(solve: Callable[[], None], heard: set[int]) -> None:
    """Solve in another thread, which takes all other signals and ends with a harmless one."""
    waiter, is_waiting, is_over = threading.get_ident(), threading.Event(), threading.Event()

    def solve_and_wake() -> None:
        try:
            signal.pthread_sigmask(signal.SIG_SETMASK, {*mask, signal.SIGINT})
            is_waiting.wait(1)  # or the solver could start while the waiter queues for the GIL
            solve()
        finally:
            is_over.set()
            signal.pthread_kill(waiter, signal.SIGURG)

    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(solve_and_wake)
            is_waiting.set()
            while not is_over.is_set():
                heard.add(signal.sigwait([signal.SIGINT, signal.SIGURG]))
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    running.result()
