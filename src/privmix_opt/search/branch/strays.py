"""Step 4: one bound on every mixture that the tree leaves out.

Sort the weights. One is a *stray* if it is no integer, or exceeds d·S + d for the sum S before it.
If w is the first, no noise equals w − 1 or w − d. So the output w reveals X = 0, and its mirror
image reveals X = d, just as the two extreme outputs do.
"""

import math

from privmix_opt.bounds.closed_forms import all_alike
from privmix_opt.model.cell import LN2, cells
from privmix_opt.model.marker import Law, Marker


def one_differs(K: int, marker: Marker) -> tuple[float, float]:
    """The chance that a given donor has 1 copy and all others 0; and that of its mirror image."""
    donor = marker.donor
    return donor[1] * donor[0] ** (K - 1), donor[-2] * donor[-1] ** (K - 1)


def _revealing(K: int, donor: Law) -> tuple[float, float]:
    """The chance that one given donor has at most 1 copy and all others 0; and 1 minus that."""
    none, some = map(float, all_alike(K - 1, donor))
    return none * sum(donor[:2]), some + none * sum(donor[2:])


def stray_bound(K: int, marker: Marker) -> float:
    """Bits that every mixture of K donors with a stray leaks.

    For one allele it leaves out a stray in the last place, which is of no use.
    """
    d, owner = marker.ploidy, marker.owner
    if d * K < 2:
        return math.inf
    low, not_low = _revealing(K, marker.donor)
    high, not_high = _revealing(K, marker.donor[::-1])
    revealed = cells([low, *[0] * d], owner) + cells([*[0] * d, high], owner)
    merged = cells([not_low, *[1] * (d - 1), not_high], owner, [-low, *[0] * (d - 1), -high])
    return float(revealed + merged) / LN2
