"""Steps 4 and 5: closed forms, in bits, for the mixtures that the tree leaves out.

Sort the weights. One is *irregular* if it is no integer, or over d·S + d for the sum S before it.
The values of the noise fall into *classes* by their fractional parts. All need 0 < donor_p < 1.
"""

import math
from functools import lru_cache
from itertools import combinations_with_replacement

from privmix_opt.bounds.closed_forms import ladder_costs
from privmix_opt.model.cell import LN2, cell, offset_cell
from privmix_opt.model.marker import Law, Marker


def one_differs(K: int, marker: Marker) -> tuple[float, float]:
    """The chance that a given donor has 1 copy and all others 0; and that of its mirror image."""
    donor = marker.donor
    return donor[1] * donor[0] ** (K - 1), donor[-2] * donor[-1] ** (K - 1)


def _revealing(K: int, donor: Law) -> tuple[float, float]:
    """The chance that a given donor has at most 1 copy and all others 0; and 1 minus that."""
    has_copy = sum(donor[1:])
    log_none = (K - 1) * (math.log1p(-has_copy) if has_copy < 0.5 else math.log(donor[0]))
    none = math.exp(log_none)
    return none * sum(donor[:2]), none * sum(donor[2:]) - math.expm1(log_none)


def irregular_bound(K: int, marker: Marker) -> float:
    """Step 4: what every mixture of K donors with an irregular weight leaks.

    If w is the first such, no noise equals w − 1 or w − d. So the output w reveals X = 0, and its
    mirror image reveals X = d, just as the two extreme outputs do. For one allele the bound leaves
    out an irregular weight in the last place, which is of no use.
    """
    d, owner = marker.ploidy, marker.owner
    if d * K < 2:
        return math.inf
    low, not_low = _revealing(K, marker.donor)
    high, not_high = _revealing(K, marker.donor[::-1])
    zeros = (0.0,) * d
    revealed = cell((low, *zeros), owner) + cell((*zeros, high), owner)
    merged = offset_cell((not_low, *(1.0,) * (d - 1), not_high), (-low, *zeros[1:], -high), owner)
    return (revealed + merged) / LN2


def classes_bound(K: int, marker: Marker, classes: int) -> float:
    """Step 5: what every mixture of K donors leaks if its noise has so many classes, or more."""
    if (marker.ploidy + 1) ** K < classes:
        return math.inf
    bottoms, tops = (
        sum(_least_chance(K, law, copies) for copies in range(classes))
        for law in (marker.donor, marker.donor[::-1])
    )
    return _ladders(marker, bottoms, tops)


def _least_chance(K: int, donor: Law, copies: int) -> float:
    """The least chance of given genotypes for the K donors, if they hold 1 to so many copies.

    The lowest value of the j-th class after the integers is made of at most j copies.
    """
    if not copies:
        return donor[0] ** K
    carriers = min(K, copies)
    return donor[0] ** (K - carriers) * min(
        math.prod(donor[z] for z in genotypes)
        for genotypes in combinations_with_replacement(range(len(donor)), carriers)
        if 1 <= sum(genotypes) <= copies
    )


def new_ladder(K: int, marker: Marker) -> float:
    """Step 5: what it costs that one donor's weight starts a ladder, and its mirror image too."""
    return _ladders(marker, *one_differs(K, marker))


def _ladders(marker: Marker, bottoms: float, tops: float) -> float:
    low, high = _ladder_bits(marker.owner)
    return low * bottoms + high * tops


@lru_cache(maxsize=64)
def _ladder_bits(owner: Law) -> tuple[float, float]:
    low, high = ladder_costs(owner)
    return float(low) / LN2, float(high) / LN2
