"""Step 4: one bound on every mixture that the tree leaves out.

Sort the weights. One is a *stray* if it is no integer, or exceeds d·S + d for the sum S before it.
If w is the first, no noise equals w − 1 or w − d. So the output w reveals X = 0, and its mirror
image reveals X = d, just as the two extreme outputs do.
"""

import math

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


def stray_bound(K: int, marker: Marker) -> float:
    """Bits that every mixture of K donors with a stray leaks. It needs 0 < donor_p < 1.

    For one allele it leaves out a stray in the last place, which is of no use.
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
