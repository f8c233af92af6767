"""The binary-linear-uniform schemes, by the recursion of Lemma 10 and Algorithm 1.

U donors weigh 1, L weigh 1, 2, …, L, and N weigh 1, 2, 4, …. If the first two groups sum to A,
each doubling donor lays the highest A+1 outputs of one copy over the lowest A+1 of the other,
and touches nothing else. So once those two ends are disjoint,

    middle += the cells of (r·high + p·low);      low ×= r;      high ×= p.

That is the lemma with nothing subtracted, so it reaches 2⁻⁶⁰ and below. Only O(A) = O(K²) outputs
are ever held. Each carries a − b beside a and b, convolved by itself to keep its digits.
"""

import math

import numpy as np

from privmix_opt.model.cell import LN2, pair_cell
from privmix_opt.model.compiled import kernel
from privmix_opt.model.inputs import Exact, Floats
from privmix_opt.model.marker import read_marker
from privmix_opt.search.result import TIE, SearchResult, donors_and_budget
from privmix_opt.search.scoring import add_donor

MAX_K = 200


@kernel
def _cells(q: Floats, d: Floats, start: int, stop: int, p: float, enough: float) -> float:
    total = 0.0
    for y in range(start, stop):
        total += pair_cell(q[y + 1], q[y], d[y], p)
        if total > enough:
            break
    return total


@kernel
def _with_doubling(q: Floats, d: Floats, N: int, p: float, enough: float) -> float:
    """The leakage in nats after N doubling donors, or any value above ``enough`` if it is."""
    r, end = 1 - p, len(d) - 1  # end = A + 1
    weight = 1
    while N and weight < end:
        q, d = add_donor(q, weight, (1 - p, p)), add_donor(d, weight, (1 - p, p))
        weight, N = 2 * weight, N - 1
    if not N:
        return _cells(q, d, 0, len(d), p, enough)
    top = len(d) - end
    middle = _cells(q, d, end, top, p, enough)
    low = high = 1.0  # what the two ends have been scaled by
    for _ in range(N):
        if middle > enough:
            return middle
        u, v = r * high, p * low
        for y in range(end):
            a, b = u * q[top + y + 1] + v * q[y + 1], u * q[top + y] + v * q[y]
            middle += pair_cell(a, b, u * d[top + y] + v * d[y], p)
        low, high = r * low, p * high
    ends = low * _cells(q, d, 0, end, p, math.inf) + high * _cells(q, d, top, len(d), p, math.inf)
    return middle + ends


def _start(U: int, p: float) -> tuple[Floats, Floats]:
    """The padded pmf of U uniform donors, and its differences."""
    q, d = np.array([0.0, 1.0, 0.0]), np.array([1.0, -1.0])
    for _ in range(U):
        q, d = add_donor(q, 1, (1 - p, p)), add_donor(d, 1, (1 - p, p))
    return q, d


def blu_weights(U: int, L: int, N: int) -> tuple[int, ...]:
    """α₀ = 1 and the weights of the three groups, sorted."""
    return (1, *sorted([*[1] * U, *range(1, L + 1), *(1 << i for i in range(N))]))


def blu_leakage(U: int, L: int, N: int, p: float) -> float:
    """The leakage in bits of one scheme, by the recursion."""
    q, d = _start(U, p)
    for weight in range(1, L + 1):
        q, d = add_donor(q, weight, (1 - p, p)), add_donor(d, weight, (1 - p, p))
    return _with_doubling(q, d, N, p, math.inf) / LN2


def best_scheme(K: int, p: float, budget: int) -> SearchResult:
    """Try every (L, U). Of equal mixtures, the one with most uniform donors is reported."""
    best, least = (0, 0, 0), math.inf
    for U in range(K, -1, -1):
        q, d = _start(U, p)
        for L in range(K - U + 1):
            room = budget - U - L * (L + 1) // 2
            if room < 0:
                break
            if L:
                q, d = add_donor(q, L, (1 - p, p)), add_donor(d, L, (1 - p, p))
            N = min(K - U - L, (room + 1).bit_length() - 1)
            value = _with_doubling(q, d, N, p, least)
            if value < least * (1 - TIE):
                best, least = (U, L, N), value
    return SearchResult(blu_weights(*best), least / LN2, "heuristic", U=best[0], L=best[1])


def blu(K: int, p: float, *, kappa: Exact | None = None) -> SearchResult:
    """The best binary-linear-uniform mixture, in time polynomial in K.

    The result's ``U`` donors weigh 1, its ``L`` weigh 1, 2, …, L, and the others 1, 2, 4, ….
    ``alpha`` is sorted. K is limited to 200. With ``kappa``, the owner's least share α₀/Σα, the
    doubling donors that do not fit go unused.

    >>> found = blu(8, 0.3)
    >>> found.alpha, found.L, found.U
    ((1, 1, 1, 2, 2, 3, 4, 5, 6), 6, 0)
    """
    p = float(read_marker(p).p)
    K, budget = donors_and_budget(K, kappa, MAX_K, "blu")
    return best_scheme(K, p, budget)
