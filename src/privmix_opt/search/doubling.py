"""Donors whose weights double, after any others: the recursion of Lemma 10, for any marker.

A donor of weight w lays d + 1 copies of the n outputs w apart, so neighbouring copies share n − w
of them. If the next donor weighs (d + 1)·w, then n and w have both grown by d·w, and as many are
shared again. So with two alleles, "doubling" weights triple.

Call the lowest and the highest n − w outputs the *ends*. Once those are apart, a donor lays the
high end of each copy over the low end of the next, in a *seam*, and touches nothing else:

    middle += Σ_{z<d} the cells of (D(z)·high + D(z+1)·low);      low ×= D(0);      high ×= D(d).

The leakage is ``middle`` plus the cells of the two ends. Nothing is subtracted, so it keeps its
digits down to 2⁻¹⁰⁰⁰, and the pmf grows no further.
"""

import math

from privmix_opt.compiled import kernel
from privmix_opt.model.cell import LN2, cell
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Law, Marker
from privmix_opt.search.scoring import add_donor, output, sum_cells

# A seam hides at most the entropy of which copy an output came from: under 750 nats for each unit
# of the lighter end's mass. So with an end this far below the leakage, no later donor changes it.
_NEGLIGIBLE = 1e-20


@kernel
def _overlaid(high: Law, u: float, low: Law, v: float) -> Law:
    a, b = u * high[0] + v * low[0], u * high[1] + v * low[1]
    if len(high) == 2:
        return a, b
    return a, b, u * high[2] + v * low[2]


@kernel
def _seams(q: Floats, weight: int, low: float, high: float, owner: Law, donor: Law) -> float:
    """The cells of one donor's seams, if the ends of q have been scaled by ``low`` and ``high``."""
    total = 0.0
    for z in range(len(donor) - 1):
        u, v = donor[z] * high, donor[z + 1] * low
        for y in range(len(q) - len(owner) + 1 - weight):
            a = _overlaid(output(q, weight + y, owner), u, output(q, y, owner), v)
            total += cell(a, owner)
    return total


def doubling_weights(first: int, most: int, room: float, ploidy: int = 1) -> list[int]:
    """Up to ``most`` weights from ``first`` on: as many as have a sum within ``room``.

    >>> doubling_weights(1, 5, 20), doubling_weights(2, 3, math.inf, ploidy=2)
    ([1, 2, 4, 8], [2, 6, 18])
    """
    weights: list[int] = []
    total, weight = 0, first
    while len(weights) < most and total + weight <= room:
        weights.append(weight)
        total, weight = total + weight, weight * (ploidy + 1)
    return weights


def ends_are_apart(q: Floats, weight: int, marker: Marker) -> bool:
    """Whether the recursion can take over from a padded pmf, if this is the next weight."""
    return 2 * weight >= len(q) - marker.ploidy


def with_doubling(
    q: Floats, weight: int, N: int, marker: Marker, enough: float = math.inf
) -> float:
    """The leakage in bits after N doubling donors, or perhaps infinity if that is above ``enough``.

    They start from ``weight``, which is at most the number of outputs of the padded pmf q.
    """
    while N and not ends_are_apart(q, weight, marker):
        q, weight, N = add_donor(q, weight, marker.donor), (marker.ploidy + 1) * weight, N - 1
    if not N:
        return sum_cells(q, marker.owner) / LN2
    # The leakage falls with each donor, unless rounding says otherwise.
    return min(doubling_leakages(q, weight, N, marker, enough))


def doubling_leakages(
    q: Floats, weight: int, N: int, marker: Marker, enough: float = math.inf
) -> list[float]:
    """The recursion: the leakage in bits after each of N donors, for a q whose ends are apart.

    The list stops where further donors change nothing. It is ``[inf]`` if the last leakage turns
    out to be above ``enough``.
    """
    d, owner, donor = marker.ploidy, marker.owner, marker.donor
    shared = len(q) - d - weight
    middle = sum_cells(q[shared : weight + d], owner)
    low = high = 1.0  # what the two ends have been scaled by
    stages = []
    for _ in range(N):
        middle += _seams(q, weight, low, high, owner, donor)
        if middle > enough * LN2:
            return [math.inf]
        low, high = donor[0] * low, donor[-1] * high
        stages.append((middle, low, high))
        if min(low, high) <= _NEGLIGIBLE * middle:
            break
    low_cells, high_cells = sum_cells(q[: shared + d], owner), sum_cells(q[weight:], owner)
    return [(middle + low * low_cells + high * high_cells) / LN2 for middle, low, high in stages]
