"""The paper's greedy search, and the same step used to improve a finished mixture.

A further donor of weight w lays two copies of the outputs over each other, w apart. Where they do
not overlap the old cells stand, scaled by r or by p, so running sums price them at once. The
overlap is screened without logarithms, and few weights survive to be scored exactly.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from privmix_opt.model.cell import pair_cell
from privmix_opt.model.compiled import kernel, vector_kernel
from privmix_opt.model.inputs import Exact, Floats
from privmix_opt.model.marker import read_marker
from privmix_opt.search.result import TIE, SearchResult, donors_and_budget
from privmix_opt.search.scoring import add_donor, padded_pmf, score_one
from privmix_opt.search.screen import MARGIN, bulk, screen

MAX_K = 22
_OUTPUTS_PER_CALL = 2**25
_BLOCK = 64


@kernel
def _tabulate(q: Floats, p: float) -> Floats:
    """For each output: a − b, the bulk, and the cells before it and from it on."""
    size = len(q) - 1
    table = np.zeros((4, size + 1))
    for y in range(size):
        table[0, y] = q[y + 1] - q[y]
        table[1, y] = bulk(q[y + 1], q[y], p)
        table[3, y] = pair_cell(q[y + 1], q[y], table[0, y], p)
        table[2, y + 1] = table[2, y] + table[3, y]
    for y in range(size - 1, -1, -1):
        table[3, y] += table[3, y + 1]
    return table


@vector_kernel
def _overlap_may_fit(d: Floats, n: Floats, weight: int, p: float, allowance: float) -> bool:
    """Whether the outputs where the two copies overlap may cost less than ``allowance``."""
    r, total = 1 - p, 0.0
    for start in range(0, len(d) - weight, _BLOCK):
        d1, n1 = d[start + weight : start + weight + _BLOCK], n[start + weight :]
        d0, n0 = d[start:], n[start:]
        for y in range(len(d1)):
            total += screen(r * d1[y] + p * d0[y], r * n1[y] + p * n0[y], p)
        if total > allowance:
            return False
    return True


@kernel
def _scan(
    q: Floats, table: Floats, p: float, start: int, stop: int, best: int, least: float
) -> tuple[int, float]:
    """Try the weights from ``start`` down to ``stop`` + 1 against the best so far."""
    r, size = 1 - p, len(q) - 1
    d, n = table[0, :size], table[1, :size]
    for w in range(start, stop, -1):
        total = r * table[2, w] + p * table[3, size - w]
        allowance = least * (1 + MARGIN) - total
        if allowance < 0 or not _overlap_may_fit(d, n, w, p, allowance):
            continue
        for y in range(w, size):
            a, b = r * q[y + 1] + p * q[y + 1 - w], r * q[y] + p * q[y - w]
            total += pair_cell(a, b, r * d[y] + p * d[y - w], p)
        if total <= least * (1 + TIE):  # the smaller weight takes a tie
            best, least = w, min(total, least)
    return best, least


def _best_weight(q: Floats, p: float, room: int, deadline: float) -> int:
    """The weight, up to ``room`` and to 1 plus the sum so far, that lowers the leakage most."""
    table = _tabulate(q, p)
    best, least = 0, math.inf
    step = max(1, _OUTPUTS_PER_CALL // len(q))
    for start in range(min(len(q) - 2, room), 0, -step):
        best, least = _scan(q, table, p, start, max(start - step, 0), best, least)
        if time.monotonic() > deadline:
            break
    return best


def choose(K: int, p: float, budget: int, deadline: float = math.inf) -> list[int]:
    """Greedy noise weights in their order of choice. Past the deadline the choices are hasty."""
    donors: list[int] = []
    q = padded_pmf(np.zeros(0, dtype=np.int64), p)
    while len(donors) < K and sum(donors) < budget:
        donors.append(_best_weight(q, p, budget - sum(donors), deadline))
        q = add_donor(q, donors[-1], p)
    return donors


def improve(donors: Sequence[int], p: float, budget: int, deadline: float) -> list[int]:
    """Take out one donor at a time and choose it again, until none moves or time is up."""
    best, least = sorted(donors), score_one(donors, p)
    untried = set(best)
    while untried and time.monotonic() < deadline:
        others = best.copy()
        others.remove(removed := max(untried))
        untried.remove(removed)
        q = padded_pmf(np.array(others, dtype=np.int64), p)
        weight = _best_weight(q, p, budget - sum(others), deadline)
        if weight != removed and (value := score_one([*others, weight], p)) < least * (1 - MARGIN):
            best, least = sorted([*others, weight]), value
            untried = set(others)
    return best


def greedy(K: int, p: float, *, kappa: Exact | None = None) -> SearchResult:
    """The paper's greedy mixture: each donor in turn gets the weight that leaks least.

    A weight is at most 1 plus the sum before it, and a tie goes to the smallest. ``alpha`` is in
    the order of choice. K is limited to 22. With ``kappa``, the owner's least share α₀/Σα, each
    choice must fit in what is left, and the search ends when nothing does.

    >>> greedy(5, 0.25).alpha
    (1, 1, 2, 1, 3, 4)
    """
    p = float(read_marker(p).p)
    K, budget = donors_and_budget(K, kappa, MAX_K, "greedy")
    donors = choose(K, p, budget)
    return SearchResult((1, *donors), score_one(donors, p), "heuristic")
