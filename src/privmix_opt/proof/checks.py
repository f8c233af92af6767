"""A check, and the checks that hold a solved perturbed program against the KKT lemma."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from privmix_opt.bounds.solution import Solution
from privmix_opt.certificates.balls import working_precision
from privmix_opt.model.inputs import Floats
from privmix_opt.proof.kkt import Lemma, gradient

# Between an optimiser and a formula, and between two ways to evaluate one expression.
SOLVED, IDENTICAL = 1e-9, 1e-12
DUALS = {"v1": "mass", "v2": "first", "v3": "last"}


@dataclass(frozen=True)
class Check:
    """One named comparison. An error that is NaN does not pass."""

    name: str
    error: float
    tolerance: float
    passed: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "passed", bool(self.error <= self.tolerance))


def mismatch(found: ArrayLike, expected: ArrayLike) -> float:
    """The largest difference, relative to the expected value."""
    with np.errstate(all="ignore"):
        return float(np.max(np.abs(np.subtract(found, expected) / np.asarray(expected))))


def excess(smaller: ArrayLike, larger: ArrayLike) -> float:
    """How far ``smaller <= larger`` fails at worst, relative to ``larger``. It is 0 if it holds."""
    with np.errstate(all="ignore"):
        return float(np.max(np.subtract(smaller, larger) / np.abs(larger), initial=0))


def kkt_checks(lemma: Lemma, solution: Solution, claimed: Sequence[float]) -> Iterator[Check]:
    """Compare what the optimiser found with the lemma's point and the claimed multipliers."""
    p, refined = float(lemma.program.p), [solution.duals[name] for name in DUALS.values()]
    for name, said, found in zip(DUALS, claimed, refined, strict=True):
        yield Check(name, mismatch(said, found), SOLVED)
    log_q = solution.log_q
    yield Check("geometric_optimiser", float(np.abs(log_q - lemma.log_q()).max()), SOLVED)
    yield Check("optimal_value", mismatch(solution.objective, lemma.value()), SOLVED)

    with working_precision(lemma.program.precision):
        log_sides = np.array([float(side.log()) for side in lemma.program.right_sides()])
    violations = np.array([logsumexp(log_q), log_q[0], log_q[-1]]) - log_sides
    yield Check("feasibility", float(np.abs(violations).max()), SOLVED)
    yield Check("stationarity", _stationarity(log_q, p, refined), SOLVED)
    yield Check("kkt_lemma", _stationarity(lemma.log_q(), p, claimed), SOLVED)

    # The objective is homogeneous, so at a stationary point the Lagrangian keeps only −Σ vᵢ·bᵢ.
    dual_terms = -np.multiply(claimed, np.exp(log_sides))
    size = np.abs(np.multiply(refined, np.exp(log_sides))).sum()
    yield Check(
        "strong_duality", float(abs(sum(dual_terms.tolist()) - solution.objective) / size), SOLVED
    )


def _stationarity(log_q: Floats, p: float, v: Sequence[float]) -> float:
    """The largest slope of the Lagrangian, relative to the size of the terms in it."""
    slopes = gradient(log_q, p)
    size = 2 * float(np.abs(slopes).max())
    with np.errstate(all="ignore"):
        slopes += v[0]
        slopes[[0, -1]] += v[1:]
    return float(np.abs(slopes).max()) / size
