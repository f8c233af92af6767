"""A lower bound on a mixture's total leakage over many sites, at the cost of a few.

Pool a group of sites, and let the lab forget which of them it is looking at. That can only raise
its uncertainty about X, so for n sites with mean frequency p̄

    Σ I(X;Y)  ≥  n·I_pooled(X;Y) − [n·H(p̄) − Σ H(p)].

The two sides differ by the square of the group's width. And the pooled law is cheap: a given set
of k donors has the allele with probability pᵏrᴷ⁻ᵏ, so a group enters only through K + 1 sums.
This is what lets a search over binned frequencies prove something about the exact ones.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr, xlog1py

from privmix_opt.model.cell import LN2, information
from privmix_opt.model.compiled import kernel
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Markers

_CELLS_PER_CALL = 2**20


def groups(p: Floats, count: int) -> Iterator[slice]:
    """Cut sorted frequencies into at most ``count`` groups, narrower where alleles are rare."""
    angle = np.arcsin(np.sqrt(p))
    starts = np.unique(np.searchsorted(angle, np.linspace(angle[0], angle[-1], count + 1)[:-1]))
    return map(slice, starts.tolist(), [*starts[1:].tolist(), len(p)])


def _entropy(p: Floats) -> Floats:
    return np.asarray((entr(p) - xlog1py(1 - p, -p)) / LN2)


@kernel
def _subsets(mixtures: Ints, out: Floats) -> None:
    """out[row, k, z] is the number of sets of k donors whose weights sum to z."""
    for row in range(len(mixtures)):
        out[row, 0, 0], total = 1, 0
        for used, weight in enumerate(mixtures[row]):
            for k in range(used, -1, -1):
                for z in range(total + 1):
                    out[row, k + 1, z + weight] += out[row, k, z]
            total += weight


class Pooled:
    """Sorted positive frequencies with their numbers of sites, pooled in ``count`` groups."""

    def __init__(self, p: Floats, mass: Floats, K: int, count: int) -> None:
        starts = [group.start for group in groups(p, count)]

        def total(values: Floats) -> Floats:
            return np.add.reduceat(mass * values, starts)

        self._sites = total(np.ones(len(p)))
        self._mean = total(p) / self._sites
        self._correction = float(self._sites @ _entropy(self._mean) - total(_entropy(p)).sum())
        # Column k: the chance that k given people of the K + 1 have the allele, and no other.
        sets = np.column_stack([total(p**k * (1 - p) ** (K + 1 - k)) for k in range(K + 2)])
        self._without = sets[:, :-1] / total(1 - p)[:, np.newaxis]
        self._with = sets[:, 1:] / total(p)[:, np.newaxis]

    def bound(self, mixtures: Ints) -> Floats:
        """At most the total leakage in bits, for each row of K noise weights with α₀ = 1."""
        count, sizes = self._with.shape
        outputs = int(mixtures.sum(axis=1).max()) + 2
        step = max(1, _CELLS_PER_CALL // (max(count, sizes) * outputs))
        out = np.empty(len(mixtures))
        for first in range(0, len(mixtures), step):
            rows = mixtures[first : first + step]
            subsets = np.zeros((len(rows), sizes, int(rows.sum(axis=1).max()) + 2))
            _subsets(rows, subsets)
            a, b = self._without @ subsets, self._with @ np.roll(subsets, 1, axis=2)
            flat = (len(rows) * count, -1)
            owner = Markers.at(np.tile(self._mean, len(rows))).owner
            bits = information([a.reshape(flat), b.reshape(flat)], owner)
            out[first : first + step] = bits.reshape(-1, count) @ self._sites
        return out - self._correction
