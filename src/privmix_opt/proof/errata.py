"""Slips in the paper. Each function succeeds only if its counterexample stands today.

None of them touches Theorem 1 or Theorem 2.
"""

import math
from fractions import Fraction

from privmix_opt.bounds.closed_forms import zero_output_bound
from privmix_opt.model.channel import leakage
from privmix_opt.model.inputs import noise_budget
from privmix_opt.proof import printed
from privmix_opt.proof.checks import SOLVED, mismatch
from privmix_opt.proof.claims import Finding, spelled
from privmix_opt.search.exhaustive import exhaustive

_KAPPA = Fraction(1, 20)


def zero_output() -> Finding:
    alpha, K, p = [1, 1, 1, 2, 4, 8], 5, 0.4
    stated, corrected = -((1 - p) ** K) * math.log2(1 - p), zero_output_bound(K, p)
    leaked = leakage(alpha, p)
    return corrected <= leaked < stated, (
        f"at K = {K}, p = {p} that is {stated:.4f}, but {spelled(alpha)} leaks {leaked:.4f}; "
        f"with the exponent K+1 it is {corrected:.4f}"
    )


def utility_cap() -> Finding:
    stated, corrected = 1 + 1 / _KAPPA, noise_budget(_KAPPA)
    return 1 / (1 + stated) < _KAPPA <= Fraction(1, 1 + corrected), (
        f"at kappa = {_KAPPA} that allows a sum of {stated}, where the owner's share is "
        f"{1 / (1 + stated)}; the cap is 1/kappa - 1 = {corrected}"
    )


def constrained_optimum() -> Finding:
    listed = [1, 1, 1, 2, 2, 3, 4, 5]
    stated, found = leakage([*listed, 0], 0.25), exhaustive(8, 0.25, kappa=_KAPPA)
    return found.leakage < stated and list(found.alpha[1:]) == listed, (
        f"the owner's weight seems to have been dropped in print: these are exactly the eight "
        f"donors of the best integer mixture, {spelled(found.alpha)}, which leaks "
        f"{found.leakage:.4f}; read with the owner first, the list leaks {stated:.4f}"
    )


def algorithm_slip(*, swap_padding: bool = False, swap_scales: bool = False) -> Finding:
    head, N, p = [1, 1], 6, 0.25
    alpha = [1, *printed.with_doubling(head, N)]
    stated = printed.algorithm(head, N, p, swap_padding=swap_padding, swap_scales=swap_scales)
    corrected, leaked = printed.algorithm(head, N, p), leakage(alpha, p)
    return mismatch(corrected, leaked) <= SOLVED < mismatch(stated, leaked), (
        f"for {spelled(alpha)} at p = {p} that gives {stated:.6f}; the other way round gives "
        f"{corrected:.6f}, and the leakage is {leaked:.6f}"
    )
