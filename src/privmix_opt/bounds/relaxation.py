"""The paper's convex relaxation as a CVXPY model that can be read, changed and solved.

Forget that the noise is a weighted sum of donors, and keep only P(noise = 0) = β. What remains is
convex in the pmf q: with r = 1−p and m_j = r·q_j + p·q_{j−1},

    −H(X | X+Q) = Σ_j  r·q_j·log(r·q_j/m_j) + p·q_{j−1}·log(p·q_{j−1}/m_j).
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from privmix_opt.bounds.program import read_program
from privmix_opt.bounds.refine import refine, start_from
from privmix_opt.bounds.solution import Solution
from privmix_opt.bounds.solvers import Attempt, attempt, choose_solvers
from privmix_opt.certificates.balls import ball, bits, entropy, working_precision
from privmix_opt.certificates.relaxation import with_proven_claim
from privmix_opt.certificates.relaxation_file import Certificate
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import Exact, Floats, brief

__all__ = ["Relaxation", "Solution"]

_SCOPES = {"support": "support", "at_most": "at_most", "perturbed": "all"}
_MAX_VIOLATION = 1e-6  # of an answer that Newton's method will not correct


class Relaxation:
    """One of the finite programs that bound the leakage from below.

    Parameters
    ----------
    K : int
        The number of donors, from 1 to 10,000. It enters through β = (1−p)^K.
    p : number
        The allele frequency, at least 1e-12 from 0 and 1. It is exact: ``0.1`` is one tenth, and
        ``"1/3"`` is accepted. Above ½ it is folded to 1−p.
    n : int
        The largest value of the noise, from 1 to 10,000.
    program : {"support", "at_most", "epsilon", "perturbed"}
        ``"support"`` has q₀ = β, q_{n+1} = 0 and Σq = 1. ``"at_most"`` has q₀ ≥ β instead, so
        donors may go unused. ``"epsilon"`` has q_{n+1} = ε. ``"perturbed"`` is that of Lemma 4.
    epsilon : number, optional
        ε, for the ``"epsilon"`` program.

    Examples
    --------
    >>> model = Relaxation(K=5, p=0.25, n=20)
    >>> round(model.solve().leakage, 12)
    0.082871427495
    >>> model.add("mean", np.arange(22) @ model.q <= 2)
    >>> solution = model.solve()
    >>> round(solution.leakage, 4), solution.duals["mean"] > 0, solution.refined
    (0.0888, True, False)
    """

    def __init__(
        self, K: int, p: Exact, n: int, *, program: str = "support", epsilon: Exact | None = None
    ) -> None:
        self._program = read_program(program, K, p, n, epsilon)
        with working_precision(self._program.precision):
            mass, first, last = map(float, self._program.right_sides())
            self._entropy = bits(entropy(ball(self._program.p)))
        q = self._q = cp.Variable(self._program.n + 2, name="q")
        frequency = float(self._program.p)
        without, shifted = (1 - frequency) * q[1:], frequency * q[:-1]
        output = without + shifted
        self._objective = cp.sum(cp.rel_entr(without, output) + cp.rel_entr(shifted, output))
        # With the constant on the right, CVXPY's duals have the paper's signs.
        self._constraints = {
            "mass": cp.sum(q) == mass,
            "first": q[0] >= first if program == "at_most" else q[0] == first,
            "last": q[-1] == last,
        }
        self._added: list[str] = []
        self._reset()

    def _reset(self) -> None:
        """Pose the problem afresh. CVXPY would keep the last answer through a failed solve."""
        self._problem = cp.Problem(cp.Minimize(self._objective), list(self._constraints.values()))
        for variable in self._problem.variables():
            variable.save_value(None)
        for constraint in self._constraints.values():
            for dual in constraint.dual_variables:
                dual.save_value(None)

    def __repr__(self) -> str:
        program = self._program
        return (
            f"<Relaxation {program.kind}: K={program.K}, p={program.p}, n={program.n}; "
            f"constraints {', '.join(self._constraints)}>"
        )

    @property
    def q(self) -> cp.Variable:
        """The CVXPY variable: the masses q₀ … q_{n+1}."""
        return self._q

    @property
    def objective(self) -> cp.Expression:
        """The CVXPY expression for −H(X | X+Q), in nats."""
        return self._objective

    @property
    def problem(self) -> cp.Problem:
        """The CVXPY problem, with every constraint added so far."""
        return self._problem

    def add(self, name: str, constraint: cp.Constraint) -> None:
        """Add a convex constraint. Its dual and its residual come back under ``name``.

        Raises
        ------
        SolveError
            If CVXPY cannot tell that the constraint is convex. The model is then unchanged.
        """
        if not isinstance(name, str) or name in {"", "stationarity", *self._constraints}:
            raise InputError(f"name must be text that is not in use yet, not {brief(name)}")
        if not isinstance(constraint, cp.Constraint):
            raise InputError(
                "constraint must be one CVXPY constraint, such as model.q[1] <= 0.2, not "
                + brief(constraint)
            )
        if any(v.name() == "q" and v is not self._q for v in constraint.variables()):
            raise InputError(f"the constraint {name!r} is on another model's q, not on this one's")
        if not constraint.is_dcp():
            raise SolveError(f"the constraint {name!r} is not convex by CVXPY's rules (DCP)")
        self._constraints[name] = constraint
        self._added.append(name)
        self._reset()

    def solve(self, *, solver: str | None = None) -> Solution:
        """Solve the model. Without added constraints, also refine and certify the answer.

        Parameters
        ----------
        solver : {"ECOS", "CLARABEL", "SCS"}, optional
            By default those that are installed are tried in this order, until one answers.

        Raises
        ------
        SolveError
            If the model is infeasible, or no solver solves it.
        """
        failures = []
        for name in choose_solvers(solver):
            self._reset()
            said = attempt(self._problem, name)
            # The programs as built are feasible, whatever a solver makes of their tiny masses.
            if self._added and said.status == cp.INFEASIBLE:
                raise SolveError(f"the model is infeasible with {self._added_names}, says {name}")
            try:
                return self._solution(said)
            except SolveError as error:
                failures.append(f"{name}: {error}")
        self._reset()
        raise SolveError(f"the model was not solved ({'; '.join(failures)})")

    @property
    def _added_names(self) -> str:
        return ", ".join(map(repr, self._added))

    def _residuals(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return {name: float(np.max(c.violation())) for name, c in self._constraints.items()}

    def _solution(self, said: Attempt) -> Solution:
        if not said.answered:
            raise SolveError(said.status)
        q, objective = np.array(self._q.value), said.value / math.log(2)
        raw: dict[str, Any] = {
            "solver": said.solver,
            "solver_status": said.status,
            "solver_leakage": self._entropy + objective,
            "solver_q": q,
            "solver_duals": {name: _in_bits(c.dual_value) for name, c in self._constraints.items()},
        }
        # A mass a hair below 0 would leave CVXPY's own problem.value at infinity.
        self._problem.solution.primal_vars[self._q.id] = q.clip(min=0)
        self._problem.unpack(self._problem.solution)
        if not self._added:
            return self._refined(q, raw)
        residuals = self._residuals()
        if said.status != cp.OPTIMAL:
            raise SolveError(said.status)
        if not all(residual <= _MAX_VIOLATION for residual in residuals.values()):
            raise SolveError(f"it violates a constraint by {np.max([*residuals.values()]):.1e}")
        with np.errstate(divide="ignore"):
            log_q = np.log(q.clip(min=0))
        return Solution(
            leakage=max(raw["solver_leakage"], 0.0),
            objective=objective,
            q=q.clip(min=0),
            log_q=log_q,
            duals=raw["solver_duals"],
            residuals=residuals,
            refined=False,
            certified=None,
            notes=(
                f"Refinement and certification do not cover {self._added_names}: these are "
                f"{said.solver}'s own numbers, and they prove nothing.",
            ),
            _certificate=None,
            **raw,
        )

    def _refined(self, rough: Floats, raw: dict[str, Any]) -> Solution:
        program = self._program
        optimum = refine(program, start_from(rough))
        self._q.value = q = np.exp(optimum.log_q)
        residuals = self._residuals() | {"stationarity": optimum.stationarity}
        self._q.value = rough.clip(min=0)  # CVXPY's side of the model keeps the solver's answer
        certificate, ratios = None, tuple(optimum.log_ratios.tolist())
        if program.kind in _SCOPES:
            scope = _SCOPES[program.kind]
            certificate = with_proven_claim(Certificate(scope, program.K, program.p, ratios))
        return Solution(
            leakage=optimum.leakage,
            objective=optimum.objective,
            q=q,
            log_q=optimum.log_q,
            duals=optimum.duals,
            residuals=residuals,
            refined=True,
            certified=certificate.bound if certificate else None,
            notes=() if certificate else ("The epsilon program bounds no mixture by itself.",),
            _certificate=certificate,
            **raw,
        )


def _in_bits(dual: Any) -> Any:
    """A multiplier in nats as CVXPY gives it: a number, an array or, for a cone, several."""
    if isinstance(dual, list):
        return tuple(map(_in_bits, dual))
    value = np.asarray(dual, dtype=float) / math.log(2)
    return value if value.ndim else float(value)
