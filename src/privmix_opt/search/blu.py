"""The binary-linear-uniform (BLU) schemes of Algorithm 1, for the paper's model.

U donors weigh 1, L weigh 1, 2, …, L, and N weigh 1, 2, 4, …. The last group is scored by the
recursion in ``doubling``, so only O(K²) outputs are ever held.
"""

import math
import sys

import numpy as np

from privmix_opt.model.inputs import Exact, Floats
from privmix_opt.model.marker import Marker, read_marker
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.result import SearchResult, donors_and_budget
from privmix_opt.search.scoring import TIE, add_donor, padded_pmf

MAX_K = 200
_MANY = 30  # with fewer donors, trying every scheme is as quick as ruling some out
_ROUNDING = 1e-6  # far more than the relative error of a leakage


def blu_weights(U: int, L: int, N: int) -> tuple[int, ...]:
    """α₀ = 1 and the weights of the three groups, sorted."""
    return (1, *sorted([*[1] * U, *range(1, L + 1), *doubling_weights(1, N, math.inf)]))


def blu_leakage(U: int, L: int, N: int, p: float) -> float:
    """The leakage in bits of one scheme."""
    marker = read_marker(p)
    q = padded_pmf(np.array([*[1] * U, *range(1, L + 1)], dtype=np.int64), marker.donor)
    return with_doubling(q, 1, N, marker)


def _linear_pmfs(U: int, marker: Marker, most: int) -> list[Floats]:
    """The padded pmfs of U uniform donors with L = 0, 1, …, ``most`` linear ones."""
    pmfs = [padded_pmf(np.ones(U, dtype=np.int64), marker.donor)]
    for L in range(1, most + 1):
        pmfs.append(add_donor(pmfs[-1], L, marker.donor))
    return pmfs


def _promising(lengths: list[int], K: int, marker: Marker, enough: float) -> list[int]:
    """The values of L at which some scheme may leak no more than ``enough``.

    A further donor only adds noise. So no scheme with L linear donors leaks less than the mixture
    that also has K uniform and K − L doubling donors.
    """
    enough = enough * (1 + _ROUNDING) + sys.float_info.min
    pmfs = _linear_pmfs(K, marker, max(lengths))
    return [L for L in lengths if with_doubling(pmfs[L], 1, K - L, marker, enough) <= enough]


def best_scheme(K: int, marker: Marker, budget: int) -> SearchResult:
    """The best (U, L). Of equal mixtures, the one with most uniform donors is reported."""
    values, enough = {}, math.inf
    # One linear donor is one more uniform donor. Long groups go first, since they tend to win.
    lengths = [L for L in range(K, -1, -1) if L != 1 and budget >= L * (L + 1) // 2]
    for U in range(K + 1):
        if U == 1 and K >= _MANY:
            lengths = _promising(lengths, K, marker, enough)
        lengths = [L for L in lengths if U + L <= K and budget >= U + L * (L + 1) // 2]
        if not lengths:
            break
        pmfs = _linear_pmfs(U, marker, max(lengths))
        for L in lengths:
            room = budget - U - L * (L + 1) // 2
            N = min(K - U - L, (room + 1).bit_length() - 1)
            values[U, L, N] = with_doubling(pmfs[L], 1, N, marker, enough)
            enough = min(enough, values[U, L, N] * (1 + TIE))
    ties = (scheme for scheme, value in values.items() if value <= enough)
    U, L, N = max(ties, key=lambda scheme: (scheme[0], -scheme[1]))
    return SearchResult(blu_weights(U, L, N), values[U, L, N], "heuristic", U=U, L=L)


def blu(K: int, p: Exact, *, kappa: Exact | None = None) -> SearchResult:
    """The best binary-linear-uniform (BLU) mixture for the paper's model, in time polynomial in K.

    The result's ``U`` donors weigh 1, its ``L`` weigh 1, 2, …, L, and the others 1, 2, 4, ….
    ``alpha`` is sorted. K is limited to 200. With ``kappa``, the owner's least share α₀/Σα, the
    doubling donors that do not fit go unused.

    >>> found = blu(8, 0.3)
    >>> found.alpha, found.L, found.U
    ((1, 1, 1, 2, 2, 3, 4, 5, 6), 6, 0)
    """
    marker = read_marker(p)
    K, budget = donors_and_budget(K, kappa, MAX_K, "blu")
    return best_scheme(K, marker, budget)
