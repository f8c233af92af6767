"""The proof of Theorem 2, checked from end to end against an optimiser that has not seen it.

:func:`verify` solves the perturbed program, and makes three groups of checks. Two are in this file:
the solution against the KKT lemma, and CVXPY's model against the paper's program. The third, on the
other steps of the proof, is in :mod:`~privmix_opt.paper.steps`.
"""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np
from scipy.special import entr, logsumexp

from privmix_opt.bounds.program import as_ball, read_program
from privmix_opt.bounds.relaxation import Relaxation, Solution
from privmix_opt.certificates.balls import working_precision
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Exact, Floats, brief
from privmix_opt.model.marker import read_marker
from privmix_opt.paper import solver_duals, steps
from privmix_opt.paper.checks import IDENTICAL, SOLVED, Check, mismatch
from privmix_opt.paper.kkt import Lemma, gradient
from privmix_opt.paper.report import Multiplier, Verification

__all__ = ["Verification", "verify"]

DUALS = {"v1": "mass", "v2": "first", "v3": "last"}
# One more donor changes β by the fraction p. Wherever β is small, p is above this tolerance.
_BETA_TOLERANCE = 1e-4
_LEAST_DIGITS = 10
# In bits, and absolute, as the solvers' own tolerances are.
_SOLVER_TOLERANCES = {"ECOS": 1e-4, "CLARABEL": 1e-4, "SCS": 1e-2}
_UNDERFLOW = 1e-290


def verify(
    K: int,
    p: Exact,
    n: int,
    *,
    solver: str | None = None,
    multipliers: Iterable[float] | None = None,
) -> Verification:
    """Solve the perturbed program, and check the KKT lemma and every other step of Theorem 2.

    Parameters
    ----------
    K, p, n
        As for :class:`Relaxation`. Also (1−p)^K must be at least 1e-100.
    solver : {"ECOS", "CLARABEL", "SCS"}, optional
        By default those that are installed are tried in this order, until one answers.
    multipliers : three floats, optional
        v₁, v₂ and v₃ in bits, to check in place of the lemma's. They need ten digits to pass.

    Returns
    -------
    Verification
        The multipliers and the checks. It is true if every check passed.

    Raises
    ------
    SolveError
        If no solver answers, or if Newton's method does not converge.

    Notes
    -----
    These are numerical checks of one case. A conic solver finds the solution roughly, and Newton's
    method refines it. All checks but the last two are made on the refined solution. Errors are
    relative, except those of ``gradient``, in nats, and ``solver_value``, in bits. An inequality
    that holds has the error 0. The report has each check's tolerance, and the tests give each a
    fault to catch.

    - ``v1``, ``v2``, ``v3``: the claimed multiplier equals the refined dual.
    - ``geometric_optimiser``: every q_j found equals β(1−β)^j.
    - ``optimal_value``: the value found equals the closed form of U_n.
    - ``feasibility``: the q found meets the three constraints.
    - ``stationarity``: the Lagrangian is stationary at the q and the duals found.
    - ``kkt_lemma``: it is stationary at the geometric q and the claimed multipliers.
    - ``strong_duality``: the dual value of the claimed multipliers equals the objective at the q
      found.
    - ``integer_support``: rounding the noise up or down does not raise the leakage (Lemma 3), in
      16 seeded mixtures of min(K, 8) donors with fractional weights.
    - ``objective``, ``gradient``: at a seeded random pmf, CVXPY's objective equals H(Y) − H(X, Y),
      and its gradient equals the one in the paper.
    - ``perturbation``: V_{n,ε} is at least the perturbation bound, for ε/(1−β) = 0.1, 1e-4, 1e-30.
    - ``epsilon_limit``: at the smallest of these, V_{n,ε} equals V_n.
    - ``monotone_in_n``: V_m does not rise over m = 1, ⌈n/4⌉, n, n+1.
    - ``above_perturbation``: each of these is at least the perturbation bound.
    - ``limit_in_n``: none exceeds the value of the feasible noise min(G, m), whose leakage reaches
      Theorem 2 at m ≫ 1/β. A program of that size may be far too large to solve.
    - ``closed_form``: the paper's closed form equals I(X; X+G), summed from the joint law.
    - ``merged_outputs``: it also equals the bound that merges all outputs above 0.
    - ``beta_part``: v₂ and v₃ are right even in the small parts that depend on β. For a small β
      every K has the same multipliers to nine digits, so this compares many more. It allows for
      the rounding of your own, and a note says if their digits cannot tell one K from another.
    - ``cvxpy_constraints``, ``cvxpy_objective``: the q found meets CVXPY's own constraints, and
      gives its objective the value found. A right side below 1e-290 is too small to check.
    - ``solver_value``: the solver's raw value is near the refined one.
    - ``solver_multipliers``: the solver's raw multipliers are near the refined ones. This is
      checked only if the smallest probability, p·β·(1−β)^(n+1), is at least 1e-5, or 0.01 for SCS.
      Below that a solver's multipliers can be far off, and the tables leave them out.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Theorem 2, Section V and Lemma 4.

    Examples
    --------
    >>> report = verify(K=5, p=0.25, n=20)
    >>> report.passed, round(report.multipliers["v1"].refined, 10)
    (True, 0.8216420767)
    >>> verify(K=5, p=0.25, n=20, multipliers=[0.82, -0.39, -0.43]).passed
    False
    """
    lemma = Lemma(read_program("perturbed", K, read_marker(p), n))
    K, frequency, n = lemma.program.K, float(lemma.program.marker.p), lemma.program.n
    given = None if multipliers is None else read_multipliers(multipliers)
    claimed = lemma.multipliers() if given is None else given
    model = Relaxation(K, p, n, program="perturbed")
    solution = model.solve(solver=solver)
    if not solution.refined:
        raise SolveError("Newton's method did not converge, so the lemma cannot be checked")
    beta_check, notes = beta_part(lemma, solution, given)
    checks = [
        *kkt_checks(lemma, solution, claimed),
        steps.integer_support(K, frequency),
        *model_at_a_random_pmf(model, frequency),
        *steps.limit_checks(lemma),
        *steps.closed_form_checks(lemma),
        beta_check,
        *model_at_the_solution(model, solution),
    ]
    if n <= solver_duals.largest_testable_n(K, frequency, solution.solver):
        raw = [solution.solver_duals[name] for name in DUALS.values()]
        error = mismatch(raw, [solution.duals[name] for name in DUALS.values()])
        checks.append(Check("solver_multipliers", error, solver_duals.TOLERANCE))
    side_by_side = {
        name: Multiplier(claim, solution.solver_duals[dual], solution.duals[dual])
        for (name, dual), claim in zip(DUALS.items(), claimed, strict=True)
    }
    return Verification(K, frequency, n, side_by_side, tuple(checks), solution, notes)


def read_multipliers(multipliers: Iterable[float]) -> list[float]:
    """Read the user's own v₁, v₂ and v₃."""
    try:
        given = list(multipliers)
        ordered = not isinstance(multipliers, Mapping | set | frozenset)
        if ordered and len(given) == 3 and all(isinstance(v, numbers.Real) for v in given):
            values = [float(v) for v in given]
            if all(map(math.isfinite, values)):
                return values
    except (TypeError, OverflowError):
        pass
    raise InputError(f"multipliers must be three finite numbers v1,v2,v3, not {brief(multipliers)}")


# The solution against the KKT lemma


def kkt_checks(lemma: Lemma, solution: Solution, claimed: Sequence[float]) -> Iterator[Check]:
    """Compare what the optimiser found with the lemma's point and the claimed multipliers."""
    program, refined = lemma.program, [solution.duals[name] for name in DUALS.values()]
    for name, claim, found in zip(DUALS, claimed, refined, strict=True):
        yield Check(name, mismatch(claim, found), SOLVED)
    p, log_q = float(program.marker.p), solution.log_q
    yield Check("geometric_optimiser", float(np.abs(log_q - lemma.log_q()).max()), SOLVED)
    yield Check("optimal_value", mismatch(solution.objective, lemma.value()), SOLVED)

    with working_precision(program.precision):
        rows = program.own_rows(program.beta())
        log_limits = np.array([float(as_ball(row.limit).log()) for row in rows])
    violations = np.array([logsumexp(log_q), log_q[0], log_q[-1]]) - log_limits
    yield Check("feasibility", float(np.abs(violations).max()), SOLVED)
    yield Check("stationarity", _stationarity(log_q, p, refined), SOLVED)
    yield Check("kkt_lemma", _stationarity(lemma.log_q(), p, claimed), SOLVED)

    # The objective is homogeneous, so at a stationary point the Lagrangian keeps only −Σ vᵢ·bᵢ.
    dual_value = -sum(np.multiply(claimed, np.exp(log_limits)).tolist())
    size = np.abs(np.multiply(refined, np.exp(log_limits))).sum()
    yield Check("strong_duality", float(abs(dual_value - primal_value(log_q, p)) / size), SOLVED)


def primal_value(log_q: Floats, p: float) -> float:
    """−H(X | X+Q) in bits, from q alone: each P(x, y) times log P(x | y)."""
    joint = np.array([log_q[1:] + math.log1p(-p), log_q[:-1] + math.log(p)])
    log_posterior = -np.logaddexp(0, joint[::-1] - joint)
    return float((np.exp(joint) * log_posterior).sum() / math.log(2))


def _stationarity(log_q: Floats, p: float, v: Sequence[float]) -> float:
    """The largest derivative of the Lagrangian, relative to the size of the terms in it."""
    derivatives = gradient(log_q, p)
    size = 2 * float(np.abs(derivatives).max())
    with np.errstate(all="ignore"):
        derivatives += v[0]
        derivatives[[0, -1]] += v[1:]
    return float(np.abs(derivatives).max()) / size


def beta_part(
    lemma: Lemma, solution: Solution, given: Sequence[float] | None
) -> tuple[Check, tuple[str, ...]]:
    """Compare the parts of v₂ and v₃ that depend on β, and say where the digits cannot.

    Those parts are about p·β, so for a small β any K gives the same multipliers to 1e-9. The
    lemma's own are compared with all their digits. A user's are allowed their rounding.
    """
    found, limits = solution._fine_duals[1:], lemma.multipliers_without_beta()[1:]
    parts = [abs(v - limit) for v, limit in zip(found, limits, strict=True)]
    if given is None:
        claimed, allowances = lemma.fine_multipliers()[1:], [Fraction(0)] * 2
    else:
        claimed, allowances = tuple(map(Fraction, given[1:])), [*map(_rounding, given[1:])]
    error = max(
        max(abs(claim - v) - allowance, Fraction(0)) / part if part else math.inf
        for claim, v, allowance, part in zip(claimed, found, allowances, parts, strict=True)
    )
    check = Check("beta_part", float(min(error, 1e300)), _BETA_TOLERANCE)

    size = f"The parts of v2 and v3 that depend on beta are about {float(max(parts)):.0e}"
    if given is not None and all(
        part < 100 * allowance for part, allowance in zip(parts, allowances, strict=True)
    ):
        in_doubles = all(
            part < 100 * _rounding(float(v)) for part, v in zip(parts, found, strict=True)
        )
        digits = "doubles" if in_doubles else "the digits given"
        return check, (f"{size}: {digits} cannot tell this K from others near it or above it.",)
    if given is None and max(parts) < SOLVED:
        return check, (
            f"{size}: v1 to v3, as doubles, cannot tell this K from a larger one. beta_part "
            "compares them with more digits, and can.",
        )
    return check, ()


def _rounding(value: float) -> Fraction:
    """How far off a multiplier may be: by half its last digit, or by a few units of a double."""
    written = Decimal(repr(value))
    digits = max(len(written.normalize().as_tuple().digits), _LEAST_DIGITS)
    return Fraction(10) ** (written.adjusted() + 1 - digits) / 2 + 4 * Fraction(math.ulp(value))


# CVXPY's model against the paper's program. Newton's method recovers from a poor start, so
# without these checks it would hide a wrong model too.


def model_at_a_random_pmf(model: Relaxation, p: float) -> Iterator[Check]:
    """CVXPY's objective against the definition, and its gradient against the printed one."""
    draws = np.random.default_rng(0).uniform(0.1, 1, model.q.size - 1)
    model.q.value = q = np.append(draws / draws.sum(), 0)
    joint = np.array([(1 - p) * q, p * np.roll(q, 1)])
    H_XY, H_Y = entr(joint).sum(), entr(joint.sum(axis=0)).sum()
    yield Check("objective", float(abs(model.objective.value + H_XY - H_Y) / H_XY), IDENTICAL)

    model.q.value = q = np.append(q[:-1], q[0])
    printed = gradient(np.log(q), p) * LN2
    derived = model.objective.grad[model.q].toarray().ravel()
    yield Check("gradient", float(np.abs(derived - printed).max()), IDENTICAL)


def model_at_the_solution(model: Relaxation, solution: Solution) -> Iterator[Check]:
    """The refined point in CVXPY's own problem, and the solver's raw value beside the refined."""
    model.q.value = solution.q
    sides = np.array([[side.value for side in each.args] for each in model.problem.constraints])
    errors = np.abs(sides[:, 0] - sides[:, 1]) / np.maximum(np.abs(sides[:, 1]), _UNDERFLOW)
    yield Check("cvxpy_constraints", float(errors.max()), SOLVED)
    value = model.problem.objective.value / LN2
    yield Check("cvxpy_objective", mismatch(value, solution.objective), SOLVED)
    error = abs(solution.solver_leakage - solution.leakage)
    yield Check("solver_value", error, _SOLVER_TOLERANCES[solution.solver])
