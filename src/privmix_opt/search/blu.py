"""The binary-linear-uniform (BLU) schemes of Algorithm 1, for the paper's model.

U donors weigh 1, L weigh 1, 2, …, L, and N weigh 1, 2, 4, …. The last group is scored by the
recursion in ``doubling``, so only O(K²) outputs are ever held.
"""

import math
import sys

import numpy as np

from privmix_opt.compiled import kernel
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Exact, Floats, Ints
from privmix_opt.model.marker import Law, Marker, read_marker
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.result import SearchResult, donors_and_budget
from privmix_opt.search.scoring import TIE, add_donor, padded_pmf, sum_cells

MAX_K = 200
_MANY = 30  # with fewer donors, trying every L is as quick as ruling some out
_END = 32  # outputs; more rule out few further schemes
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


def _doubling_counts(K: int, budget: int) -> Ints:
    """N for each U and L: as many doubling donors as fit. It is −1 where there is no scheme."""
    counts = np.full((K + 1, K + 1), -1)
    for U in range(K + 1):
        for L in range(K - U + 1):
            room = budget - U - L * (L + 1) // 2
            if room >= 0 and L != 1:  # one linear donor is one more uniform donor
                counts[U, L] = min(K - U - L, (room + 1).bit_length() - 1)
    return counts


@kernel
def _low_ends(counts: Ints, owner: Law, donor: Law) -> Floats:
    """What each scheme's lowest outputs leak, in nats: ``_END`` of them, and at most half.

    They need only the start of the pmf, which a heavier donor merely scales.
    """
    ends, kept = np.zeros(counts.shape), _END + 1
    for U in range(len(counts)):
        linear = padded_pmf(np.ones(U, dtype=np.int64), donor)
        for L in range(len(counts) - U):
            linear = add_donor(linear, L, donor)[:kept]
            if counts[U, L] < 0:
                continue
            q, N, total = linear, counts[U, L], U + L * (L + 1) // 2
            weight = 1
            while N and weight < kept:
                q, N, total = add_donor(q, weight, donor)[:kept], N - 1, total + weight
                weight *= 2
            ends[U, L] = donor[0] ** N * sum_cells(q[: total // 2 + 2], owner)
    return ends


def _promising(lengths: list[int], K: int, marker: Marker, enough: float) -> list[int]:
    """The values of L at which some scheme may leak no more than ``enough``.

    A further donor only adds noise. So no scheme with L linear donors leaks less than the mixture
    that also has K uniform and K − L doubling donors.
    """
    pmfs = _linear_pmfs(K, marker, max(lengths, default=0))
    return [L for L in lengths if with_doubling(pmfs[L], 1, K - L, marker, enough) <= enough]


def best_scheme(K: int, marker: Marker, budget: int) -> SearchResult:
    """The best (U, L). Of equal mixtures, the one with most uniform donors is reported.

    Most schemes are ruled out unscored: for a rare allele or few donors by their lowest and highest
    outputs, and otherwise by :func:`_promising`.
    """
    counts = _doubling_counts(K, budget)
    ends = _low_ends(counts, marker.owner, marker.donor)
    ends += _low_ends(counts, marker.owner[::-1], marker.donor[::-1])
    bounds = np.where(counts < 0, math.inf, ends / LN2)

    U, L = map(int, np.unravel_index(bounds.argmin(), bounds.shape))
    least = with_doubling(_linear_pmfs(U, marker, L)[L], 1, int(counts[U, L]), marker)
    values, lengths = {}, list(range(K, -1, -1))  # long groups go first, since they tend to win
    for U in range(K + 1):
        enough = least * (1 + _ROUNDING) + sys.float_info.min
        if U == 1 and K >= _MANY:
            lengths = [L for L in lengths if bounds[:, L].min() <= enough]
            lengths = _promising(lengths, K, marker, enough)
        if open_lengths := [L for L in lengths if bounds[U, L] <= enough]:
            pmfs = _linear_pmfs(U, marker, open_lengths[0])
            for L in open_lengths:
                N = int(counts[U, L])
                values[U, L, N] = with_doubling(pmfs[L], 1, N, marker, least * (1 + TIE))
                least = min(least, values[U, L, N])
    ties = (scheme for scheme, value in values.items() if value <= least * (1 + TIE))
    U, L, N = max(ties, key=lambda scheme: (scheme[0], -scheme[1]))
    return SearchResult(blu_weights(U, L, N), values[U, L, N], "heuristic", U=U, L=L)


def blu(K: int, p: Exact, *, kappa: Exact | None = None) -> SearchResult:
    """The best binary-linear-uniform (BLU) mixture for the paper's model, in time polynomial in K.

    The result's ``U`` donors weigh 1, its ``L`` weigh 1, 2, …, L, and the others 1, 2, 4, ….
    ``alpha`` is sorted. K is limited to 200. With ``kappa``, the owner's least share α₀/Σα, the
    doubling donors that do not fit go unused.

    Returns
    -------
    SearchResult
        The mixture and its leakage, with ``L`` and ``U``.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Section VI, Lemma 10 and Algorithm 1.

    Examples
    --------
    >>> found = blu(8, 0.3)
    >>> found.alpha, found.L, found.U
    ((1, 1, 1, 2, 2, 3, 4, 5, 6), 6, 0)
    """
    marker = read_marker(p)
    K, budget = donors_and_budget(K, kappa, MAX_K, "blu")
    return best_scheme(K, marker, budget)
