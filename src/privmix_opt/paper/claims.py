"""The statements of the paper that hold. Each function recomputes one, and gives its evidence.

A theorem about every K and p is tested on a sample, and the evidence says which.
"""

import functools
import itertools
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import sympy as sp

from privmix_opt.bounds.closed_forms import entropy_bound, geometric_bound, zero_output_bound
from privmix_opt.bounds.relaxation import Relaxation
from privmix_opt.bounds.symbolic import SymbolicForm
from privmix_opt.model.channel import leakage
from privmix_opt.model.inputs import Floats
from privmix_opt.model.schemes import SCHEMES, scheme_leakage, scheme_weights
from privmix_opt.paper import printed
from privmix_opt.paper.checks import IDENTICAL, SOLVED, excess, mismatch
from privmix_opt.paper.report import Verification
from privmix_opt.paper.verification import verify
from privmix_opt.search.blu import blu
from privmix_opt.search.exhaustive import exhaustive
from privmix_opt.search.greedy import greedy
from privmix_opt.sweeps.breakpoints import breakpoints

if TYPE_CHECKING:
    import pandas as pd

Finding: TypeAlias = tuple[bool, str]

GRID = np.arange(1, 51) / 100
_FREQUENCIES = (0.01, 0.1, 0.25, 0.4, 0.5)
_HEADS = ([1], [1, 1, 1], [1, 1, 2, 3])
# A derivative involves only one q_j and its two neighbours, so n = 3 has every kind of equation.
_SYMBOLIC_SIZES = (1, 2, 3)


def as_text(alpha: Sequence[int]) -> str:
    return f"[{','.join(map(str, alpha))}]"


@functools.cache
def sampled_mixtures() -> list[list[Fraction]]:
    """Seeded mixtures of 1 to 8 donors, with whole and fractional weights."""
    draw = random.Random(0).randint
    return [
        [Fraction(1), *(Fraction(draw(1, 6), draw(1, 1 + i % 3)) for _ in range(1 + i % 8))]
        for i in range(120)
    ]


@functools.cache
def _reports() -> list[Verification]:
    return [
        verify(K, p, n) for K, p, n in itertools.product([1, 5, 15], [0.01, 0.25, 0.5], [5, 40])
    ]


@functools.cache
def greedy_curve() -> Floats:
    """The paper's upper bound at K = 15, over :data:`GRID`."""
    return np.array([greedy(15, p).leakage for p in GRID])


def verified(*names: str) -> Finding:
    """Some of the checks of ``verify``, over a grid of cases."""
    checks = [check for report in _reports() for check in report.checks if check.name in names]
    holds = len(checks) == len(names) * len(_reports()) and all(check.passed for check in checks)
    worst = np.max([check.error for check in checks], initial=0)
    return (
        holds,
        f"{', '.join(names)}: worst error {worst:.1e} in {len(_reports())} cases of verify",
    )


def lemmas_point(form: SymbolicForm) -> dict[Any, Any]:
    """The pmf and the multipliers, as the paper prints them."""
    p, r, t = form.p, 1 - form.p, 1 - form.beta
    v2, v3 = r * sp.log(r * t / (r * t + p)), p * sp.log(p / (r * t + p))
    pmf = {q_j: form.beta * t**j for j, q_j in enumerate(form.q)}
    return pmf | dict(zip(form.multipliers.values(), (-v2 - v3, v2, v3), strict=True))


def kkt_residuals(form: SymbolicForm, point: dict[Any, Any]) -> list[Any]:
    """The constraints and SymPy's own derivatives of the Lagrangian at a point, simplified."""
    constraints = [relation.lhs - relation.rhs for relation in form.constraints.values()]
    gradient = [form.lagrangian.diff(q_j) for q_j in form.q]
    values = (equation.subs(point) for equation in (*constraints, *gradient))
    return [sp.cancel(value.replace(sp.log, lambda x: sp.log(sp.factor(x)))) for value in values]


def kkt_lemma() -> Finding:
    """The KKT lemma for all p and β at once, by algebra on the model's own symbolic form."""
    forms = [Relaxation(5, 0.25, n, program="perturbed").symbolic() for n in _SYMBOLIC_SIZES]
    residuals = [each for form in forms for each in kkt_residuals(form, lemmas_point(form))]
    zeros = sum(residual == 0 for residual in residuals)
    return zeros == len(residuals), (
        f"with p and beta as symbols, SymPy reduces {zeros} of {len(residuals)} KKT equations to "
        "0 = 0, for n = 1 to 3; a larger n only repeats the middle equation"
    )


def below_every_mixture(bound: Callable[[int, Floats], Floats]) -> Finding:
    """A lower bound against sampled mixtures and the named schemes."""
    named = (scheme_weights(scheme, K) for scheme in SCHEMES for K in range(1, 9))
    mixtures: list[Sequence[int | Fraction]] = [*sampled_mixtures(), *named]
    bounds = {K: bound(K, GRID) for K in range(1, 9)}
    shares = [bounds[len(alpha) - 1] / leakage(alpha, GRID) for alpha in mixtures]
    return bool(np.max(shares) <= 1 + IDENTICAL), (
        f"at most {np.max(shares):.4f} of the leakage, for {len(mixtures)} mixtures at "
        f"{len(GRID)} values of p"
    )


def _agrees(pairs: Sequence[tuple[float, float]], where: str) -> Finding:
    error = mismatch(*zip(*pairs, strict=True))
    return error <= SOLVED, f"within a relative {error:.1e} of direct evaluation, {where}"


def closed_form_of(scheme: str, formula: Callable[[int, float], float]) -> Finding:
    cases = itertools.product(range(1, 13), _FREQUENCIES)
    pairs = [(formula(K, p), leakage(scheme_weights(scheme, K), p)) for K, p in cases]
    return _agrees(pairs, f"for K = 1 to 12 at {len(_FREQUENCIES)} values of p")


def doubling(formula: Callable[[Sequence[int], int, float], float]) -> Finding:
    pairs = [
        (formula(head, N, p), leakage([1, *printed.with_doubling(head, N)], p))
        for head, N, p in itertools.product(_HEADS, range(2, 9), _FREQUENCIES)
    ]
    return _agrees(pairs, f"in {len(pairs)} cases")


def lemma_7() -> Finding:
    sizes = range(1, 61)
    binary = [scheme_leakage("binary", K, 0.5) for K in sizes]
    error = mismatch(binary, [entropy_bound(K, 0.5) for K in sizes])
    return error <= IDENTICAL, f"it meets Lemma 5 within a relative {error:.1e}, for K = 1 to 60"


@functools.cache
def _optima() -> "dict[int, pd.DataFrame]":
    return {K: breakpoints(K) for K in range(2, 7)}


def _is_proven(table: "pd.DataFrame", row: int, scheme: str) -> bool:
    """Whether a row of :func:`breakpoints` proves this scheme optimal."""
    K, alpha, status = table.iloc[row][["K", "alpha", "status"]]
    return bool(status == "optimal" and list(alpha) == scheme_weights(scheme, K))


def thresholds() -> dict[int, float]:
    """Theorem 1's p*, by K: where the first range ends."""
    return {K: float(table["p_to"][0]) for K, table in _optima().items()}


def lemma_9() -> Finding:
    proven = sum(_is_proven(table, 0, "uniform") for table in _optima().values())
    return proven == len(_optima()), (
        f"proven over all non-negative real weights, at every p from 0 to p*, in {proven} of "
        f"{len(_optima())} cases: K = 2 to 6"
    )


def theorem_1() -> Finding:
    holds = all(
        _is_proven(table, 0, "uniform") and _is_proven(table, -1, "binary")
        for table in _optima().values()
    )
    binary_from = (f"{table['p_from'].iloc[-1]:.4f}" for table in _optima().values())
    return holds, (
        f"for K = 2 to 6, uniform is proven optimal at every p up to p* = "
        f"{', '.join(f'{p:.6g}' for p in thresholds().values())}, where it gives way; and binary "
        f"at every p from {', '.join(binary_from)} to 0.5"
    )


def best_of_five(p: float, alpha: Sequence[int], value: float) -> Finding:
    """A vector of the first plot, and the height at which the plot's source marks it."""
    found = exhaustive(5, p)
    holds = list(found.alpha) == list(alpha) and abs(found.leakage - value) <= 5e-14
    return holds, f"enumeration gives {as_text(found.alpha)}, which leaks {found.leakage:.12g}"


def greedy_vector(alpha: Sequence[int]) -> Finding:
    found = greedy(15, 0.25)
    return sorted(found.alpha) == list(alpha), (
        f"sorted, greedy gives {' '.join(map(str, sorted(found.alpha)))}, which leaks "
        f"{found.leakage:.6g}"
    )


def curves_in_order() -> Finding:
    combined = np.array([blu(15, p).leakage for p in GRID])
    best_scheme = np.min([scheme_leakage(scheme, 15, GRID) for scheme in SCHEMES], axis=0)
    lower, upper = geometric_bound(15, GRID), greedy_curve()
    holds = excess([lower, lower, combined], [upper, combined, best_scheme]) <= IDENTICAL
    return holds, (
        f"at all {len(GRID)} values of p; BLU leaks from {np.min(combined / upper):.2f} to "
        f"{np.max(combined / upper):.2f} times what greedy does"
    )


def further_donor() -> Finding:
    gains = [
        1 - leakage([*a, sum(a)], _FREQUENCIES[1:]) / leakage(a, _FREQUENCIES[1:])
        for a in sampled_mixtures()
    ]
    return bool(np.min(gains) > IDENTICAL), (
        f"the leakage falls by a relative {np.min(gains):.1e} or more, for {len(gains)} mixtures "
        f"at {len(_FREQUENCIES) - 1} values of p"
    )


def greedy_range() -> Finding:
    whole = [alpha for alpha in sampled_mixtures() if all(w.denominator == 1 for w in alpha)]
    at_limit = [[leakage([*alpha, sum(alpha)], GRID)] for alpha in whole]
    larger = [[leakage([*alpha, sum(alpha) + more], GRID) for more in (1, 2, 9)] for alpha in whole]
    return excess(at_limit, larger) <= IDENTICAL, (
        f"no gain from three larger weights, for {len(whole)} mixtures at {len(GRID)} values of p"
    )


def small_owner() -> Finding:
    least = min(leakage([Fraction(1, 10**k), 1, 1, 2, 3, 4], 0.25) for k in range(13))
    bound = zero_output_bound(5, 0.25)
    return least >= bound > 0, (
        f"with donors [1,1,2,3,4] at p = 0.25 and the owner's weight from 1 to 1e-12, the leakage "
        f"is at least {least:.4f}; the corrected bound is {bound:.4f}"
    )


def constrained_curve() -> Finding:
    best = np.array([exhaustive(8, p, kappa=0.05).leakage for p in GRID])
    ratios = best / geometric_bound(8, GRID)
    return bool(ratios.min() >= 1), (
        f"the best integer mixture leaks {ratios.min():.3f} to {ratios[GRID < 0.3].max():.2f} "
        f"times Theorem 2 for p < 0.3, and {ratios[-1]:.2f} times at p = 0.5"
    )


def unused_donors() -> Finding:
    found = exhaustive(12, 0.4, kappa=0.05)
    used = np.count_nonzero(found.alpha[1:])
    return bool(used < 12), (
        f"at K = 12, kappa = 0.05, p = 0.4 the best integer mixture has {used} donors: "
        + " ".join(map(str, found.alpha))
    )
