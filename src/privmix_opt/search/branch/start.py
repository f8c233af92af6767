"""The mixtures that the search starts from. The better they are, the less it has to visit."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from privmix_opt.model.marker import Marker
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.greedy import greedy_mixture, improve
from privmix_opt.search.scoring import padded_pmf, score_one

_MAX_BLU = 50  # for more donors that search is not done at once, and greedy does far better


class Mixture(NamedTuple):
    donors: tuple[int, ...]  # the noise weights, sorted
    leakage: float  # in bits


def uniform_mixture(K: int, marker: Marker) -> Mixture:
    return Mixture((1,) * K, score_one((1,) * K, marker))


def first_mixture(K: int, marker: Marker, budget: int) -> Mixture:
    """One that is there at once, whatever the time limit. K must be within the budget."""
    if marker.is_papers and K <= _MAX_BLU:
        scheme = best_scheme(K, marker, budget)
        return Mixture(scheme.alpha[1:], scheme.leakage)
    weights = doubling_weights(1, K, budget, marker.ploidy)
    no_noise = padded_pmf(np.zeros(0, dtype=np.int64), marker.donor)
    doubling = Mixture(tuple(weights), with_doubling(no_noise, 1, len(weights), marker))
    return min(uniform_mixture(K, marker), doubling, key=lambda mixture: mixture.leakage)


def good_mixtures(
    first: Mixture, K: int, marker: Marker, budget: int, deadline: float
) -> Iterator[Mixture]:
    """The greedy mixture; then it and the first, each after local improvement.

    Greedy may take most of the time, since for many donors nothing else gains as much.
    """
    found = greedy_mixture(K, marker, budget, _share_of(deadline, 3 / 4))
    greedy = Mixture(tuple(sorted(found.alpha[1:])), found.leakage)
    yield greedy
    deadline = _share_of(deadline, 1 / 4)
    for start in dict.fromkeys([greedy.donors, first.donors]):
        donors = tuple(improve(start, marker, budget, deadline))
        if donors != start:
            yield Mixture(donors, score_one(donors, marker))


def _share_of(deadline: float, share: float) -> float:
    """When this share of the time that is left will have passed."""
    now = time.monotonic()
    return now + share * (deadline - now)
