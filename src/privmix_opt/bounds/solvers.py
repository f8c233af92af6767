"""Running the conic solvers."""

import math
import signal
import warnings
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
    # Clarabel's default steps are longer, and stall at the edge of the cone where q is tiny.
    "CLARABEL": {"max_step_fraction": 0.8, "min_switch_step_length": 1e-3},
    "SCS": {"max_iters": 500},
}
# Where each solver puts its exit code, and the code that means a Ctrl-C.
_INTERRUPTED = {"ECOS": ("exitFlag", -4), "SCS": ("status_val", -5)}


@dataclass(frozen=True)
class Attempt:
    """How one solver ended. Only after a status ``optimal…`` does the problem have an answer."""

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
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
            problem.solve(solver=solver, warm_start=False, **_OPTIONS[solver])
    except cp.SolverError:
        return Attempt(solver, "it failed, or cannot take these constraints")
    except (ValueError, cp.error.ParameterError) as error:
        raise SolveError(f"the model cannot be given to {solver}: {error}") from None
    # Not problem.value: that is inf as soon as one entry of q is slightly below 0.
    value = problem.solution.opt_val
    return Attempt(solver, problem.status, math.nan if value is None else float(value))


class InterruptibleProblem(cp.Problem):  # type: ignore[misc]
    """A problem that passes on a Ctrl-C which its solver reports.

    ECOS and SCS take the signal for themselves while they run, and CVXPY would report a failure.
    A solver that is nearly done reports an inaccurate answer instead, and that Ctrl-C is lost.
    """

    def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
        if chain.solver.name() in _INTERRUPTED:
            key, code = _INTERRUPTED[chain.solver.name()]
            if solution["info"][key] == code:
                signal.raise_signal(signal.SIGINT)
        super().unpack_results(solution, chain, inverse_data)
