"""The checks that CVXPY's model is the program that was refined, and the one in the paper.

Newton's method forgives a poor start, so without these it would forgive a wrong model too.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr

from privmix_opt.bounds.relaxation import Relaxation, Solution
from privmix_opt.model.cell import LN2
from privmix_opt.proof.checks import IDENTICAL, SOLVED, Check, mismatch
from privmix_opt.proof.kkt import gradient

# In bits, and absolute, as the solvers' own tolerances are.
_SOLVER_TOLERANCES = {"ECOS": 1e-4, "CLARABEL": 1e-4, "SCS": 1e-2}
_UNDERFLOW = 1e-290


def at_random_masses(model: Relaxation, p: float) -> Iterator[Check]:
    """CVXPY's objective against the definition, and its gradient against the printed one."""
    masses = np.random.default_rng(0).uniform(0.1, 1, model.q.size - 1)
    model.q.value = q = np.append(masses / masses.sum(), 0)
    joint = np.array([(1 - p) * q, p * np.roll(q, 1)])
    both, output = entr(joint).sum(), entr(joint.sum(axis=0)).sum()
    yield Check("objective", float(abs(model.objective.value + both - output) / both), IDENTICAL)

    model.q.value = q = np.append(q[:-1], q[0])
    printed = gradient(np.log(q), p) * LN2
    derived = model.objective.grad[model.q].toarray().ravel()
    yield Check("gradient", float(np.abs(derived - printed).max()), IDENTICAL)


def at_the_solution(model: Relaxation, solution: Solution) -> Iterator[Check]:
    """The refined point in CVXPY's own problem, and the solver's raw value beside the refined."""
    model.q.value = solution.q
    sides = np.array([[side.value for side in each.args] for each in model.problem.constraints])
    errors = np.abs(sides[:, 0] - sides[:, 1]) / np.maximum(np.abs(sides[:, 1]), _UNDERFLOW)
    yield Check("cvxpy_constraints", float(errors.max()), SOLVED)
    value = model.problem.objective.value / LN2
    yield Check("cvxpy_objective", mismatch(value, solution.objective), SOLVED)
    error = abs(solution.solver_leakage - solution.leakage)
    yield Check("solver_value", error, _SOLVER_TOLERANCES[solution.solver])
