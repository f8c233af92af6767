"""A lower bound on a mixture's total leakage over many sites, at the cost of a few.

Pool a group of sites, and let the lab forget which of them it is looking at. That can only raise
its uncertainty about X, so for n sites, where P is the law of X at a site and P̄ its mean,

    Σ I(X;Y)  ≥  n·I_pooled(X;Y) − [n·H(P̄) − Σ H(P)].

The two sides differ by the square of the group's width. And the pooled law is cheap: of all the
N alleles in the tube, a given set of k is the counted one with probability pᵏ(1−p)ᴺ⁻ᵏ, so a group
enters only through N + 1 sums.
This is what lets a search over binned frequencies prove something about the exact ones.
"""

import numpy as np
from scipy.special import entr, xlog1py

from privmix_opt.compiled import kernel
from privmix_opt.model.cell import LN2, information
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Markers, binomial
from privmix_opt.wetlab.sequencing.bins import groups

_WORK_PER_CALL = 2**20
_TINY = float(np.finfo(float).smallest_subnormal)


@kernel
def _count_ways(mixtures: Ints, ways: tuple[int, ...], out: Floats) -> None:
    """out[row, k, j] is the number of sets of k of the donors' alleles whose weights sum to j.

    ``ways[z]`` is the number of sets of z among one donor's alleles.
    """
    ploidy = len(ways) - 1
    for row in range(len(mixtures)):
        out[row, 0, 0], total = 1, 0
        for used, weight in enumerate(mixtures[row]):
            for k in range(ploidy * used, -1, -1):
                for z in range(1, ploidy + 1):
                    for j in range(total + 1):
                        out[row, k + z, j + z * weight] += ways[z] * out[row, k, j]
            total += ploidy * weight


def _entropy(laws: Floats) -> Floats:
    """In bits, for each column. The first entry is taken as 1 less the others, for its digits."""
    others = laws[1:].sum(axis=0)
    return np.asarray((entr(laws[1:]).sum(axis=0) - xlog1py(laws[0], -others)) / LN2)


class Pooled:
    """Sorted positive frequencies with their numbers of sites, pooled in ``count`` groups."""

    def __init__(self, p: Floats, site_counts: Floats, K: int, count: int, ploidy: int = 1) -> None:
        starts = [group.start for group in groups(p, count)]

        def total(values: Floats) -> Floats:
            return np.add.reduceat(site_counts * values, starts, axis=-1)

        owners, alleles = Markers.at(p, ploidy).owner, ploidy * (K + 1)
        self._ways = binomial(ploidy, 1, 1)
        self._sites = total(np.ones(len(p)))
        self._owner = total(owners) / self._sites
        self._correction = float(
            self._sites @ _entropy(self._owner) - site_counts @ _entropy(owners)
        )
        # Column k: the chance that k given alleles of all K + 1 people are the counted one.
        sets = np.column_stack([total(p**k * (1 - p) ** (alleles - k)) for k in range(alleles + 1)])
        # For each x, the same for the donors' alleles given X = x. An x that underflows gets 0.
        self._given = [
            ways * sets[:, x : x + ploidy * K + 1] / np.maximum(chance, _TINY)[:, np.newaxis]
            for x, (ways, chance) in enumerate(zip(self._ways, total(owners), strict=True))
        ]

    def bound(self, mixtures: Ints) -> Floats:
        """At most the total leakage in bits, for each row of K noise weights with α₀ = 1."""
        count, sizes = self._given[0].shape
        outputs = (len(self._ways) - 1) * (mixtures.sum(axis=1) + 1) + 1
        batch = max(1, _WORK_PER_CALL // (max(count, sizes) * int(outputs.max())))
        out = np.empty(len(mixtures))
        for first in range(0, len(mixtures), batch):
            these = slice(first, first + batch)
            rows = mixtures[these]
            sets = np.zeros((len(rows), sizes, int(outputs[these].max())))
            _count_ways(rows, self._ways, sets)
            laws = [
                (given @ np.roll(sets, x, axis=2)).reshape(len(rows) * count, -1)
                for x, given in enumerate(self._given)
            ]
            bits = information(laws, np.tile(self._owner, len(rows)))
            out[these] = bits.reshape(-1, count) @ self._sites
        return out - self._correction
