"""One integer mixture for many frequencies.

A small space is enumerated: the pooled bound rules out nearly all of it, and what is left is
scored at the exact frequencies. A large one is searched locally. Work is counted in operations and
not in seconds, so a run can be repeated.
"""

import math

import numpy as np

from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Markers
from privmix_opt.search import exhaustive
from privmix_opt.search.exhaustive import has_at_most, vectors
from privmix_opt.search.greedy import MAX_VALUES
from privmix_opt.search.limits import CELL
from privmix_opt.search.scoring import best_of, work_per_output, work_to_score
from privmix_opt.wetlab.panel.local import search_locally
from privmix_opt.wetlab.panel.pooled import Pooled
from privmix_opt.wetlab.sequencing.bins import binned_markers

MAX_K = 1_000
MAX_WORK = 10**10  # cells, to score one mixture at every distinct frequency
MAX_VECTORS = 100_000  # every K up to 7, or to 5 with ploidy 2, and more under kappa
_POOLS = (4, 16, 128, 2048)
_SLACK = 1e-7  # far above the rounding in the pooled bound, which subtracts entropies
_EXACT_WORK = 2 * 10**8 * CELL  # for the vectors that the pooled bound leaves


def _enumerate(
    p: Floats, site_counts: Floats, K: int, budget: int, ploidy: int
) -> tuple[Ints, bool]:
    """The best vector, and whether every other was ruled out at the exact frequencies."""
    alive = np.concatenate(list(vectors(K, budget, ploidy=ploidy)))
    markers, bins = Markers.at(p, ploidy), binned_markers(p, site_counts, ploidy)
    incumbent, least = alive[0], math.inf
    for count in _POOLS:
        if len(alive) == 1 or len(p) <= count:
            break
        bounds = Pooled(p, site_counts, K, count, ploidy).bound(alive)
        rival, _ = best_of(alive[np.argsort(bounds, kind="stable")[:64]], *bins)
        if least == math.inf or (rival != incumbent).any():
            _, value = best_of(rival[np.newaxis], markers, site_counts)
            if value < least:
                incumbent, least = rival, value
        alive = alive[bounds <= least * (1 + _SLACK)]
    if len(alive) == 1:
        return alive[0], True
    # With only very rare alleles, many mixtures agree to more digits than the bound can resolve.
    exact = work_to_score(alive, markers) <= _EXACT_WORK
    return best_of(alive, *((markers, site_counts) if exact else bins))[0], exact


def _largest_sum(frequencies: int, K: int, ploidy: int) -> int:
    """The largest sum of K noise weights that can be scored at every frequency; at least K."""
    outputs = min(MAX_WORK // (frequencies * work_per_output(K)), MAX_VALUES + 1)
    return max(K, (outputs - 1) // ploidy - 1)


def best_mixture(
    p: Floats, site_counts: Floats, K: int, budget: int, ploidy: int = 1
) -> tuple[tuple[int, ...], bool]:
    """The weights, α₀ = 1 first, and whether the whole enumerated space has none better.

    The frequencies are distinct and sorted, and are held by ``site_counts`` sites each.
    """
    affordable = min(budget, _largest_sum(len(p), K, ploidy))
    # Below this a site leaks less than 1e-290 bits, and the pooled sums would underflow.
    p, site_counts = p[p > 1e-300], site_counts[p > 1e-300]
    if not len(p) or not K:
        return (1,) * (K + 1), True
    if K <= exhaustive.MAX_K and has_at_most(MAX_VECTORS, K, budget, ploidy=ploidy):
        donors, exact = _enumerate(p, site_counts, K, budget, ploidy)
    else:
        donors, exact = search_locally(p, site_counts, K, affordable, ploidy), False
    return (1, *filter(None, donors.tolist())), exact
