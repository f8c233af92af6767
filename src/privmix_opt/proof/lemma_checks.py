"""The checks that hold a solved perturbed program against the KKT lemma."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np
from scipy.special import logsumexp

from privmix_opt.bounds.program import as_ball
from privmix_opt.bounds.solution import Solution
from privmix_opt.certificates.balls import working_precision
from privmix_opt.model.inputs import Floats
from privmix_opt.proof.checks import SOLVED, Check, mismatch
from privmix_opt.proof.kkt import Lemma, gradient

DUALS = {"v1": "mass", "v2": "first", "v3": "last"}
# One more donor changes β by the share p, and p is above this wherever β is small.
_BETA_TOLERANCE = 1e-4
_LEAST_DIGITS = 10


def kkt_checks(lemma: Lemma, solution: Solution, claimed: Sequence[float]) -> Iterator[Check]:
    """Compare what the optimiser found with the lemma's point and the claimed multipliers."""
    program, refined = lemma.program, [solution.duals[name] for name in DUALS.values()]
    for name, said, found in zip(DUALS, claimed, refined, strict=True):
        yield Check(name, mismatch(said, found), SOLVED)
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
    """−H(X | X+Q) in bits, from the masses alone: each P(x, y) times log P(x | y)."""
    joint = np.array([log_q[1:] + math.log1p(-p), log_q[:-1] + math.log(p)])
    log_posterior = -np.logaddexp(0, joint[::-1] - joint)
    return float((np.exp(joint) * log_posterior).sum() / math.log(2))


def _stationarity(log_q: Floats, p: float, v: Sequence[float]) -> float:
    """The largest slope of the Lagrangian, relative to the size of the terms in it."""
    slopes = gradient(log_q, p)
    size = 2 * float(np.abs(slopes).max())
    with np.errstate(all="ignore"):
        slopes += v[0]
        slopes[[0, -1]] += v[1:]
    return float(np.abs(slopes).max()) / size


def beta_part(
    lemma: Lemma, solution: Solution, given: Sequence[float] | None
) -> tuple[Check, tuple[str, ...]]:
    """Compare the parts of v₂ and v₃ that depend on β, and say where the digits cannot.

    Those parts are about p·β, so for a small β any K gives the same multipliers to 1e-9. The
    lemma's own are compared with all their digits. A user's are forgiven their rounding.
    """
    found, limits = solution._fine_duals[1:], lemma.multipliers_without_beta()[1:]
    parts = [abs(v - limit) for v, limit in zip(found, limits, strict=True)]
    if given is None:
        claimed, forgiven = lemma.fine_multipliers()[1:], [Fraction(0)] * 2
    else:
        claimed, forgiven = tuple(map(Fraction, given[1:])), [*map(_rounding, given[1:])]
    error = max(
        max(abs(said - v) - slack, Fraction(0)) / part if part else math.inf
        for said, v, slack, part in zip(claimed, found, forgiven, parts, strict=True)
    )
    check = Check("beta_part", float(min(error, 1e300)), _BETA_TOLERANCE)

    size = f"The parts of v2 and v3 that depend on beta are about {float(max(parts)):.0e}"
    if given is not None and all(
        part < 100 * slack for part, slack in zip(parts, forgiven, strict=True)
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
