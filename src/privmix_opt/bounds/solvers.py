"""Running the conic solvers: quietly, interruptibly, and with no memory of an earlier solve."""

import contextlib
import io
import math
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import brief

# In order of preference. SCS is the least accurate, but it answers where the others give up.
_OPTIONS: dict[str, dict[str, Any]] = {
    "ECOS": {},
    "CLARABEL": {},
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
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
        except cp.SolverError:
            return Attempt(solver, "cannot take these constraints")
        except (ValueError, cp.error.ParameterError) as error:
            raise SolveError(f"the model cannot be compiled: {error}") from None
        output = _interruptible(
            lambda: chain.solve_via_data(problem, data, warm_start=False, solver_opts=options)
        )
        answer = chain.invert(output, inverse)
        said = Attempt(solver, answer.status)
        if not said.answered:
            return said
        problem.unpack(answer)
        # Not problem.value: that is inf as soon as one mass is a hair below 0.
        return Attempt(solver, answer.status, float(answer.opt_val))


def _interruptible(work: Callable[[], Any]) -> Any:
    """Run a solver in a thread of its own, so that this one is free to hear Ctrl-C."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    while worker.is_alive():
        # ECOS and SCS replace the handler while they run, and ECOS may then report an ordinary
        # inaccurate answer. A thread that waits for the signal gets it ahead of any handler.
        if not (is_main and callable(handler) and hasattr(signal, "sigtimedwait")):
            worker.join(0.05)
        elif signal.sigtimedwait([signal.SIGINT], _POLL):
            handler(signal.SIGINT, None)
    output = future.result()
    info = output.get("info", {}) if isinstance(output, dict) else {}
    if info.get("exitFlag") == -4 or info.get("status_val") == -5:  # ECOS or SCS caught it
        raise KeyboardInterrupt
    return output
