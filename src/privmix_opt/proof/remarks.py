"""Statements that are right as printed, and to which we add something. Both halves are tested."""

from fractions import Fraction

import numpy as np

from privmix_opt.bounds.certified import support_bound
from privmix_opt.bounds.closed_forms import geometric_bound
from privmix_opt.bounds.program import Program
from privmix_opt.model.marker import read_marker
from privmix_opt.proof.checks import IDENTICAL, mismatch
from privmix_opt.proof.claims import GRID, Finding, greedy_curve
from privmix_opt.proof.kkt import Lemma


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
