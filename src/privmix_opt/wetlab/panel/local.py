"""The local search for a panel: a descent from the mixtures that suit single frequencies.

It works on binned frequencies. A mixture is a row of K sorted weights, where 0 is an unused donor.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Markers, read_marker
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.greedy import ALWAYS_CHOSEN, choose
from privmix_opt.search.limits import CELL
from privmix_opt.search.scoring import TIE, best_of, score, work_to_score
from privmix_opt.wetlab.sequencing.bins import BINS, binned, binned_markers

_DESCENTS = 4
_DESCENT_WORK = 5 * 10**7 * CELL  # for each
_GREEDY_SUM = 2**16  # greedy's time grows as the square of its weights' sum: minutes, near p = ½
_GREEDY_WORK = 2**29  # for each start
_BLU_K = 40  # with more donors, the BLU (binary-linear-uniform) search is slow for a start
_SPACING = 1.2  # between the frequencies of the starts, for many donors


def _frequencies(p: Floats, site_counts: Floats, K: int, ploidy: int) -> list[float]:
    """The frequencies whose mixtures are worth a try, rising.

    With many donors the best are near a few counted alleles in the tube, where the bins are too
    coarse, and where the panel need have no site.
    """
    means: list[float] = binned(*binned(p, site_counts), BINS // 2)[0].tolist()
    if K <= ALWAYS_CHOSEN:
        return means
    rising = (0.5 / (ploidy * K) * _SPACING**step for step in itertools.count())
    return sorted({means[0], means[-1], *itertools.takewhile(lambda x: x < means[-1], rising)})


def _suited_to(p: float, K: int, budget: int, ploidy: int) -> Iterator[list[int]]:
    """Noise weights for one frequency."""
    marker = read_marker(p, ploidy)
    work = None if marker.is_papers and K <= ALWAYS_CHOSEN else _GREEDY_WORK
    yield choose(K, marker, min(budget, _GREEDY_SUM), work=work)
    if marker.is_papers and K <= _BLU_K:
        yield list(best_scheme(K, marker, budget).alpha[1:])


def _as_row(donors: list[int], K: int, budget: int) -> tuple[int, ...]:
    """Donors left over weigh 1 while there is room, since a donor never raises the leakage."""
    ones = min(K - len(donors), budget - sum(donors))
    return (0,) * (K - len(donors) - ones) + (1,) * ones + tuple(sorted(donors))


def _starts(
    p: Floats, site_counts: Floats, K: int, budget: int, ploidy: int
) -> list[tuple[float, Ints]]:
    """Equal proportions and the single-frequency mixtures, with their totals, the best first."""
    bins = binned_markers(p, site_counts, ploidy)
    totals: dict[tuple[int, ...], float] = {}

    def add(donors: list[int]) -> float:
        row = _as_row(donors, K, budget)
        if row not in totals:
            totals[row] = score(np.array([row]), *bins).item()
        return totals[row]

    add([])
    for frequency in _frequencies(p, site_counts, K, ploidy):
        value = min(map(add, _suited_to(frequency, K, budget, ploidy)))
        if value > 1.5 * min(totals.values()):  # higher frequencies give only longer, worse ones
            break
    return sorted(((value, np.array(row)) for row, value in totals.items()), key=lambda x: x[0])


def _moves(donors: Ints) -> Iterator[Ints]:
    """Changes to sorted weights: of one by much, of two by 1, and of all the heavier by 1."""
    unit = np.eye(len(donors), dtype=np.int64)
    far = np.geomspace(1, donors.sum() + 1, 24).round().astype(np.int64)
    # Equal donors make the same moves, so the first two of each weight stand for all.
    _, first, counts = np.unique(donors, return_index=True, return_counts=True)
    for i in first:
        yield from np.outer([*(far - donors[i]), -3, -2, -1, 1, 2, 3], unit[i])
    for one, other in itertools.combinations(unit[[*first, *first[counts > 1] + 1]], 2):
        yield from (one + other, one - other, other - one, -one - other)
    for heavier in np.triu(np.ones_like(unit)):
        yield from (heavier, -heavier)


def _descend(
    donors: Ints, least: float, bins: tuple[Markers, Floats], budget: int
) -> tuple[Ints, float]:
    """Take the best move until none helps or the work is spent."""
    work = _DESCENT_WORK
    # There is about a move for each pair of weights. Those that cannot be scored are not listed.
    while len(set(donors)) ** 2 * work_to_score(donors[np.newaxis], bins[0]) <= work:
        near = np.unique(np.sort(donors + np.array(list(_moves(donors))), axis=1), axis=0)
        near = near[(near[:, 0] >= 0) & (near.sum(axis=1) <= budget)]
        work -= work_to_score(near, bins[0])
        if work < 0:
            break
        rival, value = best_of(near, *bins)
        if value >= least * (1 - TIE):
            break
        donors, least = rival, value
    return donors, least


def search_locally(p: Floats, site_counts: Floats, K: int, budget: int, ploidy: int = 1) -> Ints:
    """The best vector that a descent from each of the best starts reaches."""
    bins = binned_markers(p, site_counts, ploidy)
    starts = _starts(p, site_counts, K, budget, ploidy)[:_DESCENTS]
    ends = [_descend(row, value, bins, budget) for value, row in starts]
    return min(ends, key=lambda end: end[1])[0]
