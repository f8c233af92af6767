"""The mixtures that the search starts from. The better they are, the less it has to visit."""

import time
from collections.abc import Iterator
from typing import TypeAlias

from privmix_opt.model.marker import Marker
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.greedy import choose, improve
from privmix_opt.search.scoring import score_one

Mixture: TypeAlias = tuple[tuple[int, ...], float]  # sorted noise weights, and their leakage


def uniform_mixture(K: int, marker: Marker) -> Mixture:
    return (1,) * K, score_one((1,) * K, marker)


def first_mixture(K: int, marker: Marker, budget: int) -> Mixture:
    """One that is there at once, whatever the time limit."""
    if not marker.is_papers:
        return uniform_mixture(K, marker)
    scheme = best_scheme(K, float(marker.p), budget)
    return scheme.alpha[1:], scheme.leakage


def good_mixtures(
    first: tuple[int, ...], K: int, marker: Marker, budget: int, deadline: float
) -> Iterator[Mixture]:
    """The greedy mixture and the first, each after local improvement."""
    deadline = time.monotonic() + (deadline - time.monotonic()) / 4
    for start in (choose(K, marker, budget, deadline), first):
        donors = tuple(improve(start, marker, budget, deadline))
        yield donors, score_one(donors, marker)
