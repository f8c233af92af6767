"""The first incumbents: mixtures that the walk has to beat."""

import math
from collections.abc import Iterator

import numpy as np

from privmix_opt.model.marker import Marker
from privmix_opt.search.beam import Beam
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.greedy import greedy_mixture
from privmix_opt.search.limits import Allowance
from privmix_opt.search.result import SearchResult
from privmix_opt.search.scoring import padded_pmf, score_one

_MAX_BLU = 50  # for more donors that search is not done at once, and the beam does far better
_FEW_ALLELES = 10  # among the donors: the walk then finds the best mixture sooner than the beam
# Where greedy needs more work than this, the beam is about as good or far better. Under a limit of
# nodes it gets less, so as to leave most of them to the beam and the walk.
_GREEDY_WORK, _GREEDY_WORK_UNDER_A_LIMIT = 2**31, 2**26


def uniform_mixture(K: int, marker: Marker) -> SearchResult:
    return SearchResult((1,) * (K + 1), score_one((1,) * K, marker), "heuristic")


def first_mixture(K: int, marker: Marker, budget: int) -> SearchResult:
    """One that is there at once, whatever the limits. K must be within the budget."""
    if marker.is_papers and K <= _MAX_BLU:
        return best_scheme(K, marker, budget)
    weights = doubling_weights(1, K, budget, marker.ploidy)
    no_noise = padded_pmf(np.zeros(0, dtype=np.int64), marker.donor)
    leakage = with_doubling(no_noise, 1, len(weights), marker)
    doubling = SearchResult((1, *weights), leakage, "heuristic")
    return min(uniform_mixture(K, marker), doubling, key=lambda mixture: mixture.leakage)


def beam_mixtures(K: int, marker: Marker, budget: int, total: Allowance) -> Iterator[SearchResult]:
    """The beam's mixture, and before it a few earlier ones, in case a limit ends the search.

    Which ones does not depend on the limits, so a larger limit gives all that a smaller one does.
    """
    if marker.ploidy * K <= _FEW_ALLELES:
        return
    due = K  # the sum of weights at which the next one is scored
    for beam in Beam(marker, budget).grow(K, total):
        if beam.steps == K or beam.has_ended or sum(beam.sets[0]) > 4 * due:
            due = sum(beam.sets[0])
            yield beam.mixture(K)


def brief_greedy(K: int, marker: Marker, budget: int, total: Allowance) -> Iterator[SearchResult]:
    """Greedy's mixture, unless the nodes run out first: with more, it would be another one."""
    work = _GREEDY_WORK if total.work == math.inf else _GREEDY_WORK_UNDER_A_LIMIT
    found = greedy_mixture(K, marker, budget, Allowance(work, within=total))
    if total.work >= 0:
        yield found
