"""Where we correct the paper, or add to it. None of this touches Theorem 1 or Theorem 2.

An erratum's function succeeds only if its counterexample stands today. A remark is on a statement
that is right as printed, and its function tests both the statement and what we add.
"""

import math
from fractions import Fraction

import numpy as np

from privmix_opt.bounds.certified import support_bound
from privmix_opt.bounds.closed_forms import geometric_bound, zero_output_bound
from privmix_opt.bounds.program import Program
from privmix_opt.model.channel import leakage
from privmix_opt.model.inputs import noise_budget
from privmix_opt.model.marker import read_marker
from privmix_opt.paper import printed
from privmix_opt.paper.checks import IDENTICAL, SOLVED, mismatch
from privmix_opt.paper.claims import GRID, Finding, as_text, greedy_curve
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


# Remarks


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
