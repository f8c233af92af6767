"""The paper's greedy search, and the same step used to improve a finished mixture.

A further donor of weight w lays d + 1 copies of the outputs over each other, w apart. The lowest w
and the highest w outputs keep their cells, scaled by D(0) and D(d), so running sums price them at
once. The overlap between them is screened without logarithms, and few weights survive to be scored
exactly.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from privmix_opt.model.cell import cell
from privmix_opt.model.compiled import kernel, vector_kernel
from privmix_opt.model.inputs import Exact, Floats
from privmix_opt.model.marker import Law, Marker, read_marker
from privmix_opt.search.result import TIE, SearchResult, donors_and_budget
from privmix_opt.search.scoring import add_donor, output, padded_pmf, score_one
from privmix_opt.search.screen import MARGIN, screen

MAX_K = 22
_OUTPUTS_PER_CALL = 2**25
_BLOCK = 64


@kernel
def _ends(q: Floats, owner: Law, donor: Law) -> Floats:
    """For each weight w, what the lowest w and the highest w outputs cost once it is added."""
    size = len(q) - len(owner) + 1
    cells = np.empty(size)
    for y in range(size):
        cells[y] = cell(output(q, y, owner), owner)
    ends = np.zeros(size)
    for w in range(1, size):
        ends[w] = ends[w - 1] + donor[0] * cells[w - 1] + donor[-1] * cells[size - w]
    return ends


@vector_kernel
def _mixed(q: Floats, j: int, weight: int, donor: Law) -> float:
    """Entry j of q with one more donor. An unsigned index spares the test for a negative one."""
    total: float = donor[0] * q[np.uint64(j)] + donor[1] * q[np.uint64(j - weight)]
    if len(donor) == 3:
        total += donor[2] * q[np.uint64(j - 2 * weight)]
    return total


@vector_kernel
def _mixed_output(q: Floats, y: int, weight: int, donor: Law) -> Law:
    """Output y of a padded pmf with one more donor."""
    a, b = _mixed(q, y + 1, weight, donor), _mixed(q, y, weight, donor)
    if len(donor) == 2:
        return a, b
    return _mixed(q, y + 2, weight, donor), a, b


@vector_kernel
def _may_fit(
    q: Floats, start: int, stop: int, weight: int, owner: Law, donor: Law, allowance: float
) -> bool:
    """Whether the new outputs from ``start`` to ``stop`` may cost less than ``allowance``."""
    total = 0.0
    for first in range(start, stop, _BLOCK):
        for i in range(min(_BLOCK, stop - first)):
            total += screen(_mixed_output(q, first + i, weight, donor), owner)
        if total > allowance:
            return False
    return True


@kernel
def _scan(
    q: Floats, ends: Floats, owner: Law, donor: Law, start: int, stop: int, best: int, least: float
) -> tuple[int, float]:
    """Try the weights from ``start`` down to ``stop`` + 1 against the best so far."""
    size, inner = len(ends), len(donor) - 2  # the copies between the first and the last
    origin = inner * size
    for w in range(start, stop, -1):
        total = ends[w]
        allowance = least * (1 + MARGIN) - total
        first, last = origin + w, origin + size + inner * w
        if allowance < 0 or not _may_fit(q, first, last, w, owner, donor, allowance):
            continue
        for y in range(first, last):
            total += cell(_mixed_output(q, y, w, donor), owner)
        if total <= least * (1 + TIE):  # the smaller weight takes a tie
            best, least = w, min(total, least)
    return best, least


def _best_weight(q: Floats, marker: Marker, room: int, deadline: float) -> int:
    """The weight, up to ``room`` and to d·S + d, that lowers the leakage most."""
    ends = _ends(q, marker.owner, marker.donor)
    if marker.ploidy == 2:
        q = np.pad(q, len(ends))
    best, least = 0, math.inf
    step = max(1, _OUTPUTS_PER_CALL // len(q))
    for start in range(min(len(ends) - 1, room), 0, -step):
        stop = max(start - step, 0)
        best, least = _scan(q, ends, marker.owner, marker.donor, start, stop, best, least)
        if time.monotonic() > deadline:
            break
    return best


def choose(K: int, marker: Marker, budget: int, deadline: float = math.inf) -> list[int]:
    """Greedy noise weights in their order of choice. Past the deadline the choices are hasty."""
    donors: list[int] = []
    q = padded_pmf(np.zeros(0, dtype=np.int64), marker.donor)
    while len(donors) < K and sum(donors) < budget:
        donors.append(_best_weight(q, marker, budget - sum(donors), deadline))
        q = add_donor(q, donors[-1], marker.donor)
    return donors


def improve(donors: Sequence[int], marker: Marker, budget: int, deadline: float) -> list[int]:
    """Take out one donor at a time and choose it again, until none moves or time is up."""
    best, least = sorted(donors), score_one(donors, marker)
    untried = set(best)
    while untried and time.monotonic() < deadline:
        others = best.copy()
        others.remove(removed := max(untried))
        untried.remove(removed)
        q = padded_pmf(np.array(others, dtype=np.int64), marker.donor)
        weight = _best_weight(q, marker, budget - sum(others), deadline)
        if weight != removed and (value := score_one([*others, weight], marker)) < least * (
            1 - MARGIN
        ):
            best, least = sorted([*others, weight]), value
            untried = set(others)
    return best


def greedy(
    K: int, p: float, *, kappa: Exact | None = None, ploidy: int = 1, donor_p: Exact | None = None
) -> SearchResult:
    """The paper's greedy mixture: each donor in turn gets the weight that leaks least.

    A weight is at most d·S + d, for ploidy d and the sum S before it. A tie goes to the smallest.
    ``alpha`` is in
    the order of choice. K is limited to 22. With ``kappa``, the owner's least share α₀/Σα, each
    choice must fit in what is left, and the search ends when nothing does.

    >>> greedy(5, 0.25).alpha
    (1, 1, 2, 1, 3, 4)
    """
    marker = read_marker(p, ploidy, donor_p)
    K, budget = donors_and_budget(K, kappa, MAX_K, "greedy")
    donors = choose(K, marker, budget)
    return SearchResult((1, *donors), score_one(donors, marker), "heuristic")
