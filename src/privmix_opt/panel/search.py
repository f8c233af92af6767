"""One integer mixture for many frequencies.

A small space is enumerated: the pooled bound rules out nearly all of it, and what is left is
scored at the exact frequencies. A large one is searched locally, on binned frequencies, from the
mixtures that suit single frequencies. Effort is counted in cells, so a run can be repeated.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Markers, read_marker
from privmix_opt.panel.pooled import Pooled, groups
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.exhaustive import has_at_most, vectors
from privmix_opt.search.greedy import choose
from privmix_opt.search.result import TIE
from privmix_opt.search.scoring import best_of, score

MAX_K = 22
MAX_VECTORS = 100_000  # every K up to 7, and more under kappa
_BINS = 32
_POOLS = (4, 16, 128, 2048)
_SLACK = 1e-7  # far above the rounding in the pooled bound, which subtracts entropies
_GREEDY_BUDGET = 2**16  # its time grows as the square of the weights' sum: minutes, near p = ½
_MAX_CELLS = 2 * 10**8  # for the local search, and for the last step of an enumeration


def _binned(p: Floats, mass: Floats, count: int) -> tuple[Floats, Floats]:
    if len(p) <= count:
        return p, mass
    starts = [group.start for group in groups(p, count)]
    sites = np.add.reduceat(mass, starts)
    return np.add.reduceat(mass * p, starts) / sites, sites


def _bins(p: Floats, mass: Floats, ploidy: int) -> tuple[Markers, Floats]:
    means, sites = _binned(p, mass, _BINS)
    return Markers.at(means, ploidy), sites


def _cost(mixtures: Ints, markers: Markers) -> int:
    return len(markers) * markers.ploidy * int(mixtures.sum() + 2 * len(mixtures))


def _enumerate(p: Floats, mass: Floats, K: int, budget: int, ploidy: int) -> tuple[Ints, bool]:
    """The best vector, and whether every other was ruled out at the exact frequencies."""
    alive = np.concatenate(list(vectors(K, budget, ploidy=ploidy)))
    markers, bins = Markers.at(p, ploidy), _bins(p, mass, ploidy)
    incumbent, least = alive[0], math.inf
    for count in _POOLS:
        if len(alive) == 1 or len(p) <= count:
            break
        bounds = Pooled(p, mass, K, count, ploidy).bound(alive)
        rival, _ = best_of(alive[np.argsort(bounds, kind="stable")[:64]], *bins)
        if least == math.inf or (rival != incumbent).any():
            _, value = best_of(rival[np.newaxis], markers, mass)
            if value < least:
                incumbent, least = rival, value
        alive = alive[bounds <= least * (1 + _SLACK)]
    if len(alive) == 1:
        return alive[0], True
    # With only very rare alleles, many mixtures agree to more digits than the bound can resolve.
    exact = _cost(alive, markers) <= _MAX_CELLS
    return best_of(alive, *((markers, mass) if exact else bins))[0], exact


def _moves(donors: Ints) -> Iterator[Ints]:
    """Changes to sorted weights: of one by much, of two by 1, and of all the heavier by 1."""
    unit = np.eye(len(donors), dtype=np.int64)
    far = np.geomspace(1, donors.sum() + 1, 24).round().astype(np.int64)
    for i, weight in enumerate(donors):
        yield from np.outer([*(far - weight), -3, -2, -1, 1, 2, 3], unit[i])
        yield from np.outer([-1, 1], unit[i:].sum(axis=0))
    for one, other in itertools.combinations(unit, 2):
        yield from (one + other, one - other, other - one, -one - other)


def _descend(
    donors: Ints, least: float, bins: tuple[Markers, Floats], budget: int, effort: int
) -> tuple[Ints, float]:
    """Take the best move until none helps or the effort is spent. A weight of 0 is unused."""
    while True:
        near = np.unique(np.sort(donors + np.array(list(_moves(donors))), axis=1), axis=0)
        near = near[(near[:, 0] >= 0) & (near.sum(axis=1) <= budget)]
        effort -= _cost(near, bins[0])
        if effort < 0:
            return donors, least
        rival, value = best_of(near, *bins)
        if value >= least * (1 - TIE):
            return donors, least
        donors, least = rival, value


def _starts(p: Floats, mass: Floats, K: int, budget: int, ploidy: int) -> list[tuple[float, Ints]]:
    """Equal proportions and the single-frequency mixtures, with their totals, the best first."""
    bins = _bins(p, mass, ploidy)
    totals: dict[tuple[int, ...], float] = {}

    def add(donors: list[int]) -> float:
        row = (0,) * (K - len(donors)) + tuple(sorted(donors))
        if row not in totals:
            totals[row] = score(np.array([row]), *bins).item()
        return totals[row]

    add([1] * K)
    for frequency in _binned(*_binned(p, mass, _BINS), _BINS // 2)[0].tolist():
        value = add(choose(K, read_marker(frequency, ploidy), min(budget, _GREEDY_BUDGET)))
        if ploidy == 1:
            value = min(value, add(list(best_scheme(K, frequency, budget).alpha[1:])))
        if value > 1.5 * min(totals.values()):  # higher frequencies give only longer, worse ones
            break
    return sorted(((value, np.array(row)) for row, value in totals.items()), key=lambda x: x[0])


def search_locally(p: Floats, mass: Floats, K: int, budget: int, ploidy: int = 1) -> Ints:
    """The best vector that a descent from each of the four best starts reaches."""
    bins = _bins(p, mass, ploidy)
    starts = _starts(p, mass, K, budget, ploidy)[:4]
    ends = [_descend(row, value, bins, budget, _MAX_CELLS // 4) for value, row in starts]
    return min(ends, key=lambda end: end[1])[0]


def best_mixture(
    p: Floats, mass: Floats, K: int, budget: int, ploidy: int = 1
) -> tuple[tuple[int, ...], bool]:
    """The weights, α₀ = 1 first, and whether the whole enumerated space has none better.

    The frequencies are distinct and sorted, and are held by ``mass`` sites each.
    """
    # Below this a site leaks less than 1e-290 bits, and the pooled sums would underflow.
    p, mass = p[p > 1e-300], mass[p > 1e-300]
    if not len(p) or not K:
        return (1,) * (K + 1), True
    if has_at_most(MAX_VECTORS, K, budget, ploidy=ploidy):
        donors, exact = _enumerate(p, mass, K, budget, ploidy)
    else:
        donors, exact = search_locally(p, mass, K, budget, ploidy), False
    return (1, *filter(None, donors.tolist())), exact
