"""The mixtures that the walk has to beat, and how much work each may take.

One is there at once. Greedy and local improvement then get a moment each, which is enough for a
few donors. Where it is not, they get more later, once the walk has had its turn: its first passes
are cheap, and raise the lower bound most.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from privmix_opt.model.marker import Marker
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.greedy import greedy_mixture, improve
from privmix_opt.search.next_weight import Allowance
from privmix_opt.search.result import SearchResult
from privmix_opt.search.scoring import padded_pmf, score_one

_MAX_BLU = 50  # for more donors that search is not done at once, and greedy does far better
# Work, as ``next_weight`` counts it: about a hundredth of a second, and about a second.
_BRIEF, _LONG = 2**25, 2**32


class Mixture(NamedTuple):
    donors: tuple[int, ...]  # the noise weights, sorted
    leakage: float  # in bits

    @classmethod
    def of(cls, found: SearchResult) -> "Mixture":
        return cls(tuple(sorted(found.alpha[1:])), found.leakage)


class Turn(NamedTuple):
    """Mixtures that are not computed until the walk has done so much work."""

    after: float
    mixtures: Iterator[Mixture]
    is_greedy: bool = False  # until it is taken, the best mixture may be far too poor


def uniform_mixture(K: int, marker: Marker) -> Mixture:
    return Mixture((1,) * K, score_one((1,) * K, marker))


def first_mixture(K: int, marker: Marker, budget: int) -> Mixture:
    """One that is there at once, whatever the limits. K must be within the budget."""
    if marker.is_papers and K <= _MAX_BLU:
        return Mixture.of(best_scheme(K, marker, budget))
    weights = doubling_weights(1, K, budget, marker.ploidy)
    no_noise = padded_pmf(np.zeros(0, dtype=np.int64), marker.donor)
    doubling = Mixture(tuple(weights), with_doubling(no_noise, 1, len(weights), marker))
    return min(uniform_mixture(K, marker), doubling, key=lambda mixture: mixture.leakage)


def good_mixtures(
    first: Mixture, K: int, marker: Marker, budget: int, total: Allowance, known: Mixture | None
) -> list[Turn]:
    """Greedy's mixture, and it and the first after local improvement. ``total`` pays for them.

    ``known`` is greedy's mixture, if the caller has it. Then only its first moment is paid for.
    """
    brief = Allowance(_BRIEF, within=total)
    greedy = Mixture.of(greedy_mixture(K, marker, budget, brief))
    is_unfinished = brief.is_spent and known is None
    greedy = known or greedy

    def improved(work: float) -> Iterator[Mixture]:
        yield greedy
        for start in dict.fromkeys([greedy.donors, first.donors]):
            donors = tuple(improve(start, marker, budget, Allowance(work, within=total)))
            if donors != start:
                yield Mixture(donors, score_one(donors, marker))

    def finished() -> Iterator[Mixture]:
        nonlocal greedy
        greedy = Mixture.of(greedy_mixture(K, marker, budget, total))
        yield from improved(_BRIEF)

    now = Turn(0, iter([greedy]) if is_unfinished else improved(_BRIEF))
    rest_of_greedy = [Turn(_BRIEF, finished(), is_greedy=True)] if is_unfinished else []
    return [now, *rest_of_greedy, Turn(_LONG, improved(_LONG))]
