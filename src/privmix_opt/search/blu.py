"""The binary-linear-uniform (BLU) schemes of Algorithm 1, for the paper's model.

U donors weigh 1, L weigh 1, 2, …, L, and N weigh 1, 2, 4, …. The last group is scored by the
recursion in ``doubling``, so only O(K²) outputs are ever held.
"""

import math

import numpy as np

from privmix_opt.model.inputs import Exact
from privmix_opt.model.marker import Marker, read_marker
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.result import TIE, SearchResult, donors_and_budget
from privmix_opt.search.scoring import add_donor, padded_pmf

MAX_K = 200


def blu_weights(U: int, L: int, N: int) -> tuple[int, ...]:
    """α₀ = 1 and the weights of the three groups, sorted."""
    return (1, *sorted([*[1] * U, *range(1, L + 1), *doubling_weights(1, N, math.inf)]))


def blu_leakage(U: int, L: int, N: int, p: float) -> float:
    """The leakage in bits of one scheme."""
    marker = read_marker(p)
    q = padded_pmf(np.array([*[1] * U, *range(1, L + 1)], dtype=np.int64), marker.donor)
    return with_doubling(q, 1, N, marker)


def best_scheme(K: int, marker: Marker, budget: int) -> SearchResult:
    """Try every (L, U). Of equal mixtures, the one with most uniform donors is reported."""
    values, enough = {}, math.inf
    for U in range(K + 1):
        q = padded_pmf(np.ones(U, dtype=np.int64), marker.donor)
        for L in range(K - U + 1):
            room = budget - U - L * (L + 1) // 2
            if room < 0:
                break
            if L:
                q = add_donor(q, L, marker.donor)
            if L != 1:  # one linear donor is one more uniform donor
                N = min(K - U - L, (room + 1).bit_length() - 1)
                values[U, L, N] = with_doubling(q, 1, N, marker, enough)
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
