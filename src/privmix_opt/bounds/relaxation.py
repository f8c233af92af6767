"""The paper's convex relaxation as a CVXPY model that can be read, changed and solved.

Forget that the noise is a weighted sum of donors, and keep only P(noise = 0) = β. What remains is
convex in the pmf q. :mod:`~privmix_opt.bounds.program` describes it, and this is the public face.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np

from privmix_opt.bounds import conic
from privmix_opt.bounds.answers import Answer
from privmix_opt.bounds.program import Program, read_program
from privmix_opt.bounds.solution import Solution
from privmix_opt.bounds.solvers import attempt, choose_solvers
from privmix_opt.certificates.relaxation_file import require_few_rows
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import Exact, brief
from privmix_opt.model.marker import read_marker

if TYPE_CHECKING:
    from privmix_opt.bounds.symbolic import SymbolicForm

__all__ = ["Relaxation", "Solution"]


class Relaxation:
    """One of the finite programs that bound the leakage from below.

    Parameters
    ----------
    K : int
        The number of donors, from 1 to 10,000. It enters through β, the chance that none of them
        has the allele: (1−p)^K in the paper's model.
    p : number
        The allele frequency, at least 1e-12 from 0 and 1. It is exact: ``0.1`` is one tenth, and
        ``"1/3"`` is accepted. Above ½ it is folded to 1−p, and ``donor_p`` with it: q is then
        the law of the other allele's noise.
    n : int
        The largest value of the noise, from 1 to 10,000.
    program : {"support", "at_most", "epsilon", "perturbed", "all"}
        ``"support"`` has q₀ = β, q_{n+1} = 0 and Σq = 1. ``"at_most"`` has q₀ ≥ β instead, so
        donors may go unused. ``"epsilon"`` has q_{n+1} = ε. ``"perturbed"`` is that of Lemma 4.
        In ``"all"``, q_{n+1} is all the mass above n, so its value bounds every mixture.
    epsilon : number, optional
        ε, for the ``"epsilon"`` program.
    ploidy, donor_p
        As for :func:`leakage`.

    Examples
    --------
    >>> model = Relaxation(K=5, p=0.25, n=20)
    >>> round(model.solve().leakage, 12)
    0.082871427495
    >>> model.add("mean", np.arange(22) @ model.q <= 2)
    >>> solution = model.solve()
    >>> round(solution.certified, 12), round(solution.duals["mean"], 8)
    (0.088828627459, 0.01877743)
    """

    def __init__(
        self,
        K: int,
        p: Exact,
        n: int,
        *,
        program: str = "support",
        epsilon: Exact | None = None,
        ploidy: int = 1,
        donor_p: Exact | None = None,
    ) -> None:
        self._program = read_program(program, K, read_marker(p, ploidy, donor_p), n, epsilon)
        self._q = cp.Variable(self._program.n + 2, name="q")
        self._objective = conic.objective_of(self._program, self._q)
        self._own = conic.own_constraints(self._program, self._q)
        self._added: dict[str, cp.Constraint] = {}
        self._reset()

    @property
    def _constraints(self) -> dict[str, cp.Constraint]:
        return self._own | self._added

    def _reset(self) -> None:
        """Pose the problem afresh, with no answer in it."""
        self._problem = cp.Problem(cp.Minimize(self._objective), list(self._constraints.values()))
        conic.forget_answer(self._problem)

    def __getstate__(self) -> dict[str, Any]:
        """A solved problem holds the solver's own memory, so a copy poses it afresh."""
        return {key: value for key, value in vars(self).items() if key != "_problem"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _added=dict(state["_added"]))
        conic.renumber([self._objective, *self._constraints.values()])
        self._reset()

    def __repr__(self) -> str:
        program, marker = self._program, self._program.marker
        model = "" if marker.is_papers else f", ploidy={marker.ploidy}, donor_p={marker.donor_p}"
        return (
            f"<Relaxation {program.kind}: K={program.K}, p={marker.p}, n={program.n}{model}; "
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

        An affine constraint on ``q`` is refined and certified with the rest. With any other, the
        solution is the solver's own.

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
        self._added[name] = constraint
        self._reset()

    def _described(self) -> Program:
        """The program with the added constraints as its rows, or the reason why there is none."""
        others = [name for name, c in self._added.items() if not conic.is_affine_in(c, self._q)]
        if others:
            raise InputError(f"{_listed(others)} (not affine in q alone)")
        rows = [row for name, c in self._added.items() for row in conic.rows_of(name, c, self._q)]
        try:
            require_few_rows(len(rows), sum(len(row.terms) for row in rows))
        except InputError as error:
            raise InputError(f"{_listed(self._added)} ({error})") from None
        return replace(self._program, added=tuple(rows))

    def symbolic(self) -> "SymbolicForm":
        """The program, its Lagrangian and its KKT conditions in SymPy, for n up to 50.

        p and β are symbols. The added constraints must be affine, and enter with their numbers.

        >>> form = Relaxation(K=5, p=0.25, n=3).symbolic()
        >>> form.constraints["first"], form.multipliers["first"]
        (Eq(q0, beta), v2)
        """
        from privmix_opt.bounds.symbolic import symbolic_form  # it loads SymPy

        try:
            program = self._described()
        except InputError as error:
            raise InputError(f"the symbolic form does not cover {error}") from None
        return symbolic_form(program)

    def solve(self, *, solver: str | None = None) -> Solution:
        """Solve the model and, if its constraints are affine, refine and certify the answer.

        Parameters
        ----------
        solver : {"ECOS", "CLARABEL", "SCS"}, optional
            By default those that are installed are tried in this order, until one answers.

        Raises
        ------
        SolveError
            If the model is infeasible, or no solver solves it.
        """
        solvers = choose_solvers(solver)
        self._reset()
        try:
            program, beyond = self._described(), ""
        except InputError as error:
            program, beyond = self._program, str(error)
        failures = []
        for name in solvers:
            try:
                return self._solution(self._answer(program, name), beyond)
            except _Infeasible:
                raise SolveError(
                    f"the model is infeasible with {_listed(self._added)}, says {name}"
                ) from None
            except SolveError as error:
                failures.append(f"{name}: {error}")
                self._reset()
        raise SolveError(f"the model was not solved ({'; '.join(failures)})")

    def _answer(self, program: Program, solver: str) -> Answer:
        said = attempt(self._problem, solver)
        # The programs as built are feasible, whatever a solver makes of their tiny masses.
        if self._added and said.status == cp.INFEASIBLE:
            self._reset()
            raise _Infeasible
        if not said.answered:
            raise SolveError(said.status)
        masses = np.array(self._q.value)
        # A mass a hair below 0 would leave CVXPY's own problem.value at infinity.
        self._problem.solution.primal_vars[self._q.id] = masses.clip(min=0)
        self._problem.unpack(self._problem.solution)
        return Answer(program, self._q, self._constraints, said, masses)

    def _solution(self, answer: Answer, beyond: str) -> Solution:
        if beyond:
            return answer.uncertified(beyond)
        with suppress(SolveError):
            return answer.refined()
        return answer.weakly_certified()


class _Infeasible(Exception):
    """A solver has shown that no noise meets the constraints, so no other solver need try."""


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))
