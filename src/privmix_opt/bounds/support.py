"""The certified bound under the utility constraint α₀/Σα ≥ κ.

At α₀ = 1 the constraint caps the noise at 1/κ − 1. Rounded down, the noise is an integer of at
most n = ⌊1/κ − 1⌋ that is 0 with probability at least β. So the at-most program bounds every
mixture that meets the constraint, with real weights and with donors left unused.
"""

import math
from fractions import Fraction

from privmix_opt.bounds.program import MAX_N, Program
from privmix_opt.bounds.refine import refine
from privmix_opt.certificates.balls import ball, bits_below, entropy, precision, working_precision
from privmix_opt.certificates.relaxation import proven_bound
from privmix_opt.certificates.relaxation_file import Certificate
from privmix_opt.model.inputs import MAX_DONORS, Exact, as_count, noise_budget
from privmix_opt.model.marker import read_marker

_NEGLIGIBLE = math.log(1e-20)
# Where the bound is attained, a leakage computed in doubles could otherwise round to below it.
_MARGIN = 1e-14


def support_bound(K: int, p: Exact, kappa: Exact) -> float:
    """A certified lower bound, in bits, on the leakage of every mixture with α₀/Σα ≥ κ.

    It is the value of the at-most program for n = ⌊1/κ − 1⌋, proven in ball arithmetic and
    rounded down. No conic solver is needed. For n above 10,000 it is Theorem 2, rounded down.

    Parameters
    ----------
    K : int
        The most donors that a mixture may use, up to 10,000.
    p : number
        The allele frequency. It is exact: the float ``0.1`` is one tenth.
    kappa : number
        The owner's least share of the mixture, in (0, 1], also exact.

    Examples
    --------
    >>> round(support_bound(8, 0.5, 0.05), 9)
    0.014761598
    """
    K = as_count(K, "K", most=MAX_DONORS, limit_of="the support bound")
    return _proven(K, read_marker(p).p, noise_budget(kappa)) * (1 - _MARGIN)


def _proven(K: int, p: Fraction, n: int) -> float:
    if float(p) == 0:
        return 0.0
    if K == 0 or n == 0:
        with working_precision(precision(p)):
            return bits_below(entropy(ball(p)))
    program = Program("at_most", K, p, min(n, MAX_N))
    log_rest = _log_rest(program)
    unconstrained = proven_bound(Certificate("all", K, p, (log_rest,)))
    # Geometric noise has the mass (1−β)^n beyond the cap. If that is nothing, so is the gain.
    if n > MAX_N or n * log_rest < _NEGLIGIBLE:
        return unconstrained
    ratios = tuple(refine(program).log_ratios.tolist())
    return max(unconstrained, proven_bound(Certificate("at_most", K, p, ratios)))


def _log_rest(program: Program) -> float:
    """log(1−β): the one ratio that certifies Theorem 2."""
    with working_precision(program.precision):
        return float((-program.right_sides()[1]).log1p())
