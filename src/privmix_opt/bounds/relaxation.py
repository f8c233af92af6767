"""The paper's convex relaxation as a CVXPY model that can be read, changed and solved.

Forget that the noise is a weighted sum of donors, and keep only P(noise = 0) = β. What remains is
convex in the pmf q. :mod:`~privmix_opt.bounds.program` describes it, and this is its public class.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np

from privmix_opt.bounds import conic
from privmix_opt.bounds.program import Program, read_program
from privmix_opt.bounds.solution import Answer, Solution
from privmix_opt.bounds.solvers import InterruptibleProblem, attempt, choose_solvers
from privmix_opt.certificates.relaxation_file import require_few_rows
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import Exact, brief
from privmix_opt.model.marker import read_unfolded_marker

if TYPE_CHECKING:
    from privmix_opt.bounds.symbolic import SymbolicForm

__all__ = ["Relaxation", "Solution"]


class Relaxation:
    """One of the finite programs that bound the leakage from below.

    A model can be copied with ``deepcopy``, or pickled for another process. The copy is unsolved.
    A ``Parameter`` or ``Variable`` that you copy in the same call, as in
    ``deepcopy((model, cap))``, belongs to the copy.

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

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Section V and Lemma 4. The programs ``at_most`` and ``all`` are ours.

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
        marker = read_unfolded_marker(p, ploidy, donor_p)
        self._program = read_program(program, K, marker.folded(), n, epsilon)
        self._was_folded = self._program.marker != marker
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
        not_empty = [constraint for constraint in self._constraints.values() if constraint.size]
        self._problem = InterruptibleProblem(cp.Minimize(self._objective), not_empty)
        conic.forget_answer(self._problem)

    def __getstate__(self) -> dict[str, Any]:
        """A solved problem contains the solver's own memory, so a copy poses it afresh."""
        return {key: value for key, value in vars(self).items() if key != "_problem"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        conic.renumber([self._objective, *self._constraints.values()])
        self._reset()

    def __copy__(self) -> "Relaxation":
        """A shallow copy shares CVXPY's objects with the original, so they keep their ids."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _added=dict(self._added))
        twin._reset()
        return twin

    def __repr__(self) -> str:
        program, marker = self._program, self._program.marker
        model = "" if marker.is_papers else f", ploidy={marker.ploidy}, donor_p={marker.donor_p}"
        return (
            f"<Relaxation {program.kind}: K={program.K}, p={marker.p}, n={program.n}{model}; "
            f"constraints {', '.join(self._constraints)}>"
        )

    @property
    def q(self) -> cp.Variable:
        """The CVXPY variable: the noise's pmf q₀ … q_{n+1}."""
        return self._q

    @property
    def objective(self) -> cp.Expression:
        """The CVXPY expression for −H(X | X+Q), in nats."""
        return self._objective

    @property
    def problem(self) -> cp.Problem:
        """The CVXPY problem, in nats, with every constraint added so far.

        If you solve it yourself, read ``problem.solution.opt_val``. CVXPY's return value is
        infinite whenever an entry of q comes back slightly below 0.
        """
        return self._problem

    def add(self, name: str, constraint: cp.Constraint) -> None:
        """Add a convex constraint. Its dual and its residual come back under ``name``.

        A constraint that is affine in ``q`` alone, with real coefficients, is refined and certified
        with the rest. It may be an array or an equality, and may have a ``Parameter``. Each of its
        scalar constraints is a *row* of the certificate. With any other constraint, or past 50,000
        rows or 250,000 terms in all, you get the solver's own numbers, a note, and no certificate.

        - Where p is above ½, ``q`` is the noise of the other allele, and a note says so.
        - CVXPY collects the terms in doubles, and each double is read as the decimal that it prints
          as. So ``q[1] <= 0.2`` is certified with exactly one fifth, but ``q[1] + 0.1 <= 0.3`` with
          0.19999999999999998. The certificate lists the rows as they were read.
        - Rows that repeat each other may share their dual in any way.
        - An empty constraint, as on a slice past the end of ``q``, has an empty dual and no effect.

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

    def _with_rows(self) -> Program:
        """The program with the added constraints as its rows, or the reason why there is none."""
        added = {name: constraint for name, constraint in self._added.items() if constraint.size}
        others = [name for name, c in added.items() if not conic.is_affine_in(c, self._q)]
        if others:
            raise InputError(f"{_quoted(others)} (not affine in q alone, with real coefficients)")
        rows = [row for name, c in added.items() for row in conic.rows_of(name, c, self._q)]
        try:
            require_few_rows(len(rows), sum(len(row.terms) for row in rows))
        except InputError as error:
            raise InputError(f"{_quoted(added)} ({error})") from None
        return replace(self._program, added=tuple(rows))

    def symbolic(self) -> "SymbolicForm":
        """The program, its Lagrangian and its KKT conditions in SymPy, for n up to 50.

        p and β are symbols. The added constraints must be affine, and enter with their numbers.

        Returns
        -------
        SymbolicForm
            It has the symbols ``p``, ``beta`` and ``q``; the ``objective`` and ``lagrangian`` in
            nats; the ``constraints`` and their ``multipliers`` by name; and the equations
            ``stationarity`` and ``slackness``.

        Examples
        --------
        >>> form = Relaxation(K=5, p=0.25, n=3).symbolic()
        >>> form.constraints["first"], form.multipliers["first"]
        (Eq(q0, beta), v2)
        """
        from privmix_opt.bounds.symbolic import symbolic_form  # it loads SymPy

        try:
            program = self._with_rows()
        except InputError as error:
            raise InputError(f"the symbolic form does not cover {error}") from None
        return symbolic_form(program)

    def solve(self, *, solver: str | None = None) -> Solution:
        """Solve the model and, if its constraints are affine, refine and certify the answer.

        Parameters
        ----------
        solver : {"ECOS", "CLARABEL", "SCS"}, optional
            By default those that are installed are tried in this order, until one answers.

        Returns
        -------
        Solution
            The least leakage that the program allows, the pmf that attains it, the duals, and the
            certified bound.

        Raises
        ------
        SolveError
            If the model is infeasible, or no solver solves it. No earlier solve's values are kept.

        Notes
        -----
        1. A conic solver gives a start. Its tolerance is absolute, while the optimal q can span
           thousands of orders of magnitude, so the dual at a tiny entry can have the wrong sign.
        2. Newton's method with an active set refines it, by solving the KKT conditions in log q.
           Its last steps compute their residuals with at least 192 bits.
        3. The bound is proven by the function that ``privmix check`` runs, so ``certified`` does
           not rest on steps 1 and 2.

        If Newton's method fails, you get the solver's own numbers, a weaker certificate and a note.
        Those numbers are accepted only if the solver reports ``optimal`` and violates no constraint
        by more than 1e-6. Expect an absolute error of up to about 1e-6 bits in them, and do not
        trust the dual of a constraint on a probability smaller than that.

        Ctrl-C may need a second press. Clarabel finishes its solve first. ECOS and SCS stop at
        once, and SCS prints a line on stdout. But if they are nearly done, they return their answer
        so far, which is refined or refused like any other, and the press is lost.
        """
        solvers = choose_solvers(solver)
        self._reset()
        try:
            program, not_covered = self._with_rows(), ""
        except InputError as error:
            program, not_covered = self._program, str(error)
        failures = []
        for name in solvers:
            try:
                return self._noted(_solution(self._answer(program, name), not_covered))
            except _Infeasible:
                raise SolveError(
                    f"the model is infeasible with {_quoted(self._added)}, says {name}"
                ) from None
            except SolveError as error:
                failures.append(f"{name}: {error}")
                self._reset()
        raise SolveError(f"the model was not solved ({'; '.join(failures)})")

    def _answer(self, program: Program, solver: str) -> Answer:
        outcome = attempt(self._problem, solver)
        # The programs as built are feasible, whatever a solver makes of their tiny probabilities.
        if any(c.size for c in self._added.values()) and outcome.status == cp.INFEASIBLE:
            self._reset()
            raise _Infeasible
        if not outcome.answered:
            raise SolveError(outcome.status)
        solver_q = np.array(self._q.value)
        # An entry slightly below 0 would leave CVXPY's own problem.value at infinity.
        self._problem.solution.primal_vars[self._q.id] = solver_q.clip(min=0)
        self._problem.unpack(self._problem.solution)
        return Answer(program, self._q, self._constraints, outcome, solver_q)

    def _noted(self, solution: Solution) -> Solution:
        """Warn a user who may have meant the constraints for the allele that was given."""
        if not (self._was_folded and self._added):
            return solution
        p = self._program.marker.p
        note = (
            f"The marker was folded from p = {1 - p} to p = {p} by swapping the alleles. So q, in "
            f"{_quoted(self._added)} too, is the law of the other allele's noise."
        )
        return replace(solution, notes=(*solution.notes, note))


def _solution(answer: Answer, not_covered: str) -> Solution:
    if not_covered:
        return answer.uncertified(not_covered)
    with suppress(SolveError):
        return answer.refined()
    return answer.weakly_certified()


class _Infeasible(Exception):
    """A solver has shown that no noise meets the constraints, so no other solver need try."""


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))
