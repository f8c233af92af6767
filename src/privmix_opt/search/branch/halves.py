"""Step 5: a second bound on the mixtures with a stray, for the paper's model with p ≤ ½.

The first, in ``strays``, is about twice the two-sided bound. Near p = ½ and from K = 14 the
optimum is higher than that. So group the values of the noise into *classes*, by their fractional
parts.

*Three or more occur.* The lowest output of each class reveals X = 0, and the highest X = 1.

*At most two occur.* If one weight is no integer, its fractional part is immaterial, so let it be ½.
If several are, each must have the part ½. So all weights are whole numbers of halves, and those
mixtures can be searched. With a stray to pay for, few prefixes survive.
"""

import math
import time

import numpy as np

from privmix_opt.model.cell import LN2, cells
from privmix_opt.model.inputs import Floats
from privmix_opt.search.scoring import add_donor

MAX_K = 100  # the search recurses once for each donor
_MAX_OUTPUTS = 2**20


def second_stray_bound(K: int, p: float, threshold: float, deadline: float = math.inf) -> float:
    """A bound, up to ``threshold`` bits, on every mixture whose first stray is not last."""
    return halves_bound(K, p, min(threshold, three_classes_bound(K, p)), deadline)


def _revealed(low: float, high: float, p: float) -> float:
    """The cost of outputs that only X = 0, and only X = 1, gives with these probabilities."""
    return float(cells([[low, 0], [0, high]], (1 - p, p)).sum()) / LN2


def three_classes_bound(K: int, p: float) -> float:
    """Bits that leak if the noise has three classes. It needs K ≥ 2.

    The lowest values of the classes use no donor, one donor, and one or two.
    """
    r = 1 - p
    return _revealed(r**K + p * r ** (K - 1) + p * p * r ** (K - 2), p**K + 2 * r * p ** (K - 1), p)


def halves_bound(K: int, p: float, threshold: float, deadline: float = math.inf) -> float:
    """A bound, up to ``threshold`` bits, on mixtures of halves whose first stray is not last.

    Weights are counted in halves here, so α₀ = 2.
    """
    r = 1 - p
    revealed = _revealed(p * r ** (K - 1), r * p ** (K - 1), p)  # by one stray

    def least(q: Floats, m: int, last: int, has_stray: bool) -> float:
        """The bound for a prefix with the pmf q, and m donors to come."""
        if time.monotonic() > deadline:
            raise TimeoutError
        if m < 2 and not has_stray:
            return threshold
        shares = cells([np.append(q, (0, 0)), np.append((0, 0), q)], (r, p)) / LN2
        if m == 0:
            return min(threshold, float(shares.sum()))
        # ends[a − 1] holds if no further weight is below a. Its last entry holds for all larger a.
        ends = r**m * shares.cumsum() + p**m * shares[::-1].cumsum()
        if len(shares) > _MAX_OUTPUTS:
            return min(threshold, float(ends[last - 1]))
        bound = min(threshold, ends[-1] + revealed) if m > 1 else threshold
        # The outputs that a past stray reveals may lie in the ends, and are counted there.
        to_come = 0 if has_stray else revealed
        for w in range(last, np.searchsorted(ends[:-1], threshold - to_come, side="right") + 1):
            bound = min(bound, least(add_donor(q, w, (r, p)), m - 1, w, has_stray or w % 2 == 1))
        return float(bound)

    return least(np.ones(1), K, 1, False)
