"""A beam search: keep the few best sets of weights, and extend each by one donor at a time.

Greedy keeps one set, and scores every weight exactly. The beam keeps several, and only estimates
the leakage of the weights on a shortlist. So a step takes time that is nearly linear in the length
of the pmf, and memory ends the search, not work. The mixture that it reports is scored exactly.

No decision depends on K. So a table of several K carries one beam on from each K to the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeAlias

import numpy as np

from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Marker
from privmix_opt.search.doubling import doubling_weights
from privmix_opt.search.limits import Allowance
from privmix_opt.search.next_weight import estimates, head, with_light_tail
from privmix_opt.search.result import SearchResult
from privmix_opt.search.scoring import add_donor, padded_pmf, score_one
from privmix_opt.search.shortlist import shortlist

MAX_VALUES = 2**22  # the longest pmf, as for ``leakage``
_WIDTH = 16
# The beam narrows so that its sets together have at most so many values, and so many donors.
_VALUES_IN_ALL, _DONORS_IN_ALL = 2**16, 2**9
_SHORT = 512  # a pmf with fewer values needs no shortlist
_STEP_WORK = 2**18  # what Python takes to extend one set

Weights: TypeAlias = tuple[int, ...]  # of the donors, in their order of choice


def fills_memory(alpha: Sequence[int], ploidy: int) -> bool:
    """Whether the longest pmf has no room for one more donor as heavy as the heaviest.

    That ends the beam, and no search of ours improves such a mixture. The owner comes first.

    >>> fills_memory([1, 1, 2, 4], 1), fills_memory([1, 2**20], 1), fills_memory([1, 2**20], 2)
    (False, False, True)
    """
    return ploidy * (sum(alpha[1:]) + max(alpha)) >= MAX_VALUES


@dataclass(frozen=True)
class Beam:
    """Where a search stands after so many steps. It holds no pmf, so it is cheap to hand over.

    The weights of each set sum to at most ``budget``. The best set comes first.
    """

    marker: Marker
    budget: float
    steps: int = 0
    sets: tuple[Weights, ...] = ((),)

    def grown(self, K: int) -> "Beam":
        """The beam for K donors, whatever work that takes."""
        return [self, *self.grow(K, Allowance())][-1]

    def grow(self, K: int, allowance: Allowance) -> Iterator["Beam"]:
        """The beam after each further step, until the K-th or until a limit ends it."""
        if self.steps >= K or self.has_ended:
            return
        marker, beam = with_light_tail(self.marker), self

        def with_donor(q: Floats, weight: int) -> Floats:
            return head(add_donor(q, weight, marker.donor), marker.owner) if weight else q

        no_noise = padded_pmf(np.zeros(0, dtype=np.int64), marker.donor)
        pmfs = {weights: reduce(with_donor, weights, no_noise) for weights in self.sets}
        while beam.steps < K and not beam.has_ended and not allowance.is_spent:
            width = beam._width(len(pmfs[beam.sets[0]]))
            extensions = sorted(
                (leakage, weight, weights)
                for weights, q in pmfs.items()
                for leakage, weight in self._extensions(weights, q, marker, allowance)[:width]
            )
            distinct: dict[Weights, tuple[Weights, int]] = {}  # the order of choice aside
            for _, weight, weights in extensions:
                distinct.setdefault(tuple(sorted(_plus(weights, weight))), (weights, weight))
            pmfs = {
                _plus(weights, weight): with_donor(pmfs[weights], weight)
                for weights, weight in list(distinct.values())[:width]
            }
            beam = replace(beam, steps=beam.steps + 1, sets=tuple(pmfs))
            yield beam

    @property
    def has_ended(self) -> bool:
        """Whether memory or the budget allows no further step."""
        is_full = fills_memory((1, *self.sets[0]), self.marker.ploidy)
        return is_full or not any(map(self._room, self.sets))

    def mixture(self, K: int) -> SearchResult:
        """The best set as a mixture of up to K donors, sorted, and its exact leakage.

        Donors whom the beam did not reach weigh 1, 2, 4, … while there is room, and then 1. That
        smooths the pmf on every scale, and at most doubles its length.
        """
        donors = list(self.sets[0])
        room = min(self._room(self.sets[0]), sum(donors)) // 2  # the other half is for those of 1
        donors += doubling_weights(1, K - len(donors), room)
        donors += [1] * int(min(K - len(donors), self.budget - sum(donors)))
        donors.sort()  # which also makes the pmf quick to build
        return SearchResult((1, *donors), score_one(donors, self.marker), "heuristic")

    def _room(self, weights: Weights) -> int:
        return int(min(self.budget, (MAX_VALUES - 1) // self.marker.ploidy)) - sum(weights)

    def _width(self, values: int) -> int:
        return max(1, min(_WIDTH, _VALUES_IN_ALL // values, _DONORS_IN_ALL // (self.steps + 1)))

    def _extensions(
        self, weights: Weights, q: Floats, marker: Marker, allowance: Allowance
    ) -> list[tuple[float, int]]:
        """Weights for one more donor, each after its estimated leakage, the best first.

        A set with no room left stays in the running as it is, with the weight 0.
        """
        most = min(self._room(weights), len(q) - marker.ploidy - 1)
        if len(q) < _SHORT or not most:
            candidates = np.arange(min(most, 1), most + 1)
        else:
            candidates = shortlist(q, marker.donor, max(weights), most, allowance)
        allowance.spend(_STEP_WORK)
        leakages = estimates(q, candidates, marker, allowance)
        return sorted(zip(leakages.tolist(), candidates.tolist(), strict=True))


def _plus(weights: Weights, weight: int) -> Weights:
    return (*weights, weight) if weight else weights
