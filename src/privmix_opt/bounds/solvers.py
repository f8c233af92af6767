"""Running the conic solvers: quietly, interruptibly, and with no memory of an earlier solve."""

import contextlib
import io
import math
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import clarabel
import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
from scipy.sparse import csc_array

from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import brief

# In order of preference. SCS is the least accurate: a last resort, kept short.
_OPTIONS: dict[str, dict[str, Any]] = {
    "ECOS": {},
    # With its default, longer steps Clarabel stalls at the edge of the cone where masses are tiny.
    "CLARABEL": {"max_step_fraction": 0.8, "min_switch_step_length": 1e-3},
    "SCS": {"max_iters": 500},
}
_POLL = 0.002  # seconds


@dataclass(frozen=True)
class Attempt:
    """What one solver said. After a status other than ``optimal…`` the problem holds no answer."""

    solver: str
    status: str
    value: float = math.nan

    @property
    def answered(self) -> bool:
        return self.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def choose_solvers(name: str | None) -> list[str]:
    """The solvers to try in turn: the one named, or every one that is installed."""
    installed = [solver for solver in _OPTIONS if solver in cp.installed_solvers()]
    if name is None:
        return installed
    if not isinstance(name, str) or name.upper() not in _OPTIONS:
        raise InputError(f"unknown solver {brief(name)}: choose from {', '.join(_OPTIONS)}")
    if name.upper() not in installed:
        raise InputError(f"solver {name} is not installed: run pip install {name.lower()}")
    return [name.upper()]


def attempt(problem: cp.Problem, solver: str) -> Attempt:
    """Give the problem to one solver. An answer is left in its variables and constraints."""
    options = dict(_OPTIONS[solver])

    def solve(stop: threading.Event) -> Any:
        if solver == "CLARABEL":
            return _clarabel(data, options, stop)
        return chain.solve_via_data(problem, data, warm_start=False, solver_opts=options)

    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
            output = _interruptible(solve)
        except cp.SolverError:
            return Attempt(solver, "cannot take these constraints")
        except (ValueError, cp.error.ParameterError) as error:
            raise SolveError(f"the model cannot be given to {solver}: {error}") from None
        answer = chain.invert(output, inverse)
        said = Attempt(solver, answer.status)
        if not said.answered:
            return said
        problem.unpack(answer)
        # Not problem.value: that is inf as soon as one mass is a hair below 0.
        return Attempt(solver, answer.status, float(answer.opt_val))


def _clarabel(data: dict[str, Any], options: dict[str, Any], stop: threading.Event) -> Any:
    """Clarabel stops early only through a callback, which CVXPY has no way to pass on."""
    size = len(data["c"])
    solver = clarabel.DefaultSolver(
        csc_array((size, size)),  # the objective has no quadratic part
        data["c"],
        data["A"],
        data["b"],
        dims_to_solver_cones(data["dims"]),
        CLARABEL.parse_solver_opts(False, options),
    )
    solver.set_termination_callback(lambda _: stop.is_set())
    return solver.solve()


def _interruptible(solve: Callable[[threading.Event], Any]) -> Any:
    """Run a solver in a thread of its own, so that this one is free to hear Ctrl-C."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solve, stop)
        try:
            while not running.done():
                _listen(running)
        except KeyboardInterrupt:
            stop.set()
            while not running.done():
                with contextlib.suppress(KeyboardInterrupt):
                    signal.raise_signal(signal.SIGINT)  # ECOS and SCS stop for nothing else
                wait([running], 0.05)
            raise
    output = running.result()
    info = output.get("info", {}) if isinstance(output, dict) else {}
    if info.get("exitFlag") == -4 or info.get("status_val") == -5:  # ECOS or SCS caught it first
        raise KeyboardInterrupt
    return output


def _listen(running: Future[Any]) -> None:
    """Wait a moment, and hand any Ctrl-C to Python's handler.

    ECOS and SCS replace that handler while they run, and ECOS may then report an ordinary
    inaccurate answer. A thread that waits for the signal gets it ahead of any handler.
    """
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and callable(handler) and hasattr(signal, "sigtimedwait")):
        wait([running], 0.05)
    elif signal.sigtimedwait([signal.SIGINT], _POLL):
        handler(signal.SIGINT, None)
