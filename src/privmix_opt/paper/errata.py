"""Where we correct the paper, or add to it. Every theorem and every lemma stands.

An erratum's function succeeds only if its counterexample stands today. A remark is on a statement
that is right as printed, and its function tests both the statement and what we add.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq

from privmix_opt.bounds.certified import support_bound
from privmix_opt.bounds.closed_forms import geometric_bound, zero_output_bound
from privmix_opt.bounds.program import Program
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.breakpoints import PRECISION, rare_limit
from privmix_opt.model.channel import leakage
from privmix_opt.model.inputs import noise_budget
from privmix_opt.model.marker import read_marker
from privmix_opt.paper import printed
from privmix_opt.paper.checks import IDENTICAL, SOLVED, mismatch
from privmix_opt.paper.claims import (
    GRID,
    Finding,
    as_text,
    greedy_curve,
    sampled_mixtures,
    thresholds,
)
from privmix_opt.paper.kkt import Lemma
from privmix_opt.search.exhaustive import exhaustive

_KAPPA = Fraction(1, 20)


# Errata


def zero_output() -> Finding:
    alpha, K, p = [1, 1, 1, 2, 4, 8], 5, 0.4
    stated, corrected = -((1 - p) ** K) * math.log2(1 - p), zero_output_bound(K, p)
    leaked = leakage(alpha, p)
    return corrected <= leaked < stated, (
        f"at K = {K}, p = {p} that is {stated:.4f}, but {as_text(alpha)} leaks {leaked:.4f}; "
        f"with the exponent K+1 it is {corrected:.4f}"
    )


def utility_cap() -> Finding:
    stated, corrected = 1 + 1 / _KAPPA, noise_budget(_KAPPA)
    return 1 / (1 + stated) < _KAPPA <= Fraction(1, 1 + corrected), (
        f"at kappa = {_KAPPA} that allows a sum of {stated}, where the owner's share is "
        f"{1 / (1 + stated)}; the cap is 1/kappa - 1 = {corrected}"
    )


def constrained_optimum() -> Finding:
    in_print = [1, 1, 1, 2, 2, 3, 4, 5]
    stated, found = leakage([*in_print, 0], 0.25), exhaustive(8, 0.25, kappa=_KAPPA)
    return found.leakage < stated and list(found.alpha[1:]) == in_print, (
        f"the owner's weight seems to have been dropped in print: these are exactly the eight "
        f"donors of the best integer mixture, {as_text(found.alpha)}, which leaks "
        f"{found.leakage:.4f}; read with the owner first, the list leaks {stated:.4f}"
    )


def algorithm_slip(*, swap_padding: bool = False, swap_scales: bool = False) -> Finding:
    head, N, p = [1, 1], 6, 0.25
    alpha = [1, *printed.with_doubling(head, N)]
    stated = printed.algorithm(head, N, p, swap_padding=swap_padding, swap_scales=swap_scales)
    corrected, leaked = printed.algorithm(head, N, p), leakage(alpha, p)
    return mismatch(corrected, leaked) <= SOLVED < mismatch(stated, leaked), (
        f"for {as_text(alpha)} at p = {p} that gives {stated:.6f}; the other way round gives "
        f"{corrected:.6f}, and the leakage is {leaked:.6f}"
    )


def swapped_factors() -> Finding:
    donors, t, p, rarer = [1, 1], 2, 0.01, (1e-2, 1e-4, 1e-6)
    stated, corrected = (
        printed.doubt_at(t, donors, p, swap_factors=each) for each in (True, False)
    )
    # The only other output that leaves any doubt is 1, where the paper's factors are right.
    true = printed.binary_entropy(p) - leakage([1, *donors], p) - printed.doubt_at(1, donors, p)
    over_p = [printed.doubt_at(t, donors, each) / each for each in rarer]
    vanishes = all(later < earlier / 10 for earlier, later in itertools.pairwise(over_p))
    return mismatch(corrected, true) <= SOLVED < mismatch(stated, true) and vanishes, (
        f"for {as_text([1, *donors])} at p = {p} and t = {t} that gives {stated:.2e}, and the term "
        f"is {corrected:.2e}. The lemma stands, since the term is still o(p): divided by p it is "
        f"{', '.join(f'{x:.1e}' for x in over_p)} at p = 1e-2, 1e-4 and 1e-6"
    )


# Remarks


def one_threshold() -> Finding:
    with working_precision(PRECISION):
        limits = {K: rare_limit(K, 1) for K in range(1, 11)}
    others = [(alpha, limits[len(alpha) - 1]) for alpha in sampled_mixtures() if set(alpha) != {1}]
    beaten = sum(leakage(alpha, p) > leakage([1] * len(alpha), p) for alpha, p in others)
    return bool(beaten == len(others)), (
        "the proof takes one mixture at a time, and does not say why one p* serves them all. It "
        "does: two rare alleles are unlikely whatever the weights, which proves the lemma up to "
        f"p = 1/{1 / limits[5]} at K = 5 and 1/{1 / limits[10]} at K = 10. At such p uniform beats "
        f"{beaten} of {len(others)} sampled mixtures"
    )


def falling_threshold() -> Finding:
    def advantage(p: float, K: int) -> float:
        return float(leakage([1] * K + [2], p) - leakage([1] * (K + 1), p))

    limit, many = brentq(lambda c: c * math.log(1 + 2 / c) - 1, 0.1, 2), 100
    scaled = [K**2 * p for K, p in thresholds().items()]
    at_many = many**2 * brentq(advantage, 0.1 / many**2, 2 / many**2, args=(many,), xtol=1e-15)
    falls = all(later < earlier for earlier, later in itertools.pairwise(scaled))
    return bool(falls and mismatch([scaled[-1], at_many], limit) < 0.01), (
        f"p* falls like 1/K^2: for K = 2 to 6, K^2 p* = {', '.join(f'{x:.4f}' for x in scaled)}. "
        f"If the next mixture always has one weight of 2, as in these cases, it is {at_many:.4f} "
        f"at K = {many} and tends to {limit:.4f}, the root of c ln(1 + 2/c) = 1"
    )


def closeness() -> Finding:
    upper, lower = greedy_curve(), geometric_bound(15, GRID)
    ratios, widest = upper / lower, np.max(upper - lower)
    return bool(widest < 0.001 and ratios.max() > 2), (
        f"true in bits: at K = 15 they are within {widest:.4f}; as a ratio, greedy is up to "
        f"{ratios.max():.2f} times Theorem 2, and {ratios.mean():.2f} on average"
    )


def capped_support() -> Finding:
    K, p, kappa = 8, Fraction(1, 2), Fraction(1, 20)
    theorem, solved = geometric_bound(K, p), support_bound(K, p, kappa)
    programs = (Program("perturbed", K, read_marker(p), n) for n in range(1, 101))
    bounds = [Lemma(program).perturbation_bound() for program in programs]
    return mismatch(bounds, theorem) <= IDENTICAL and solved > 2 * theorem, (
        f"true of the paper's formula, which equals Theorem 2 for n = 1 to 100; solving the capped "
        f"program itself at K = {K}, kappa = {kappa}, p = {p} raises the bound from "
        f"{theorem:.6f} to {solved:.6f}"
    )
