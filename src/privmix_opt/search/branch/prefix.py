"""What a prefix of the sorted weights says about every mixture that starts with it.

Let the prefix be integers with sum S and pmf q, and let m real weights remain, all above a − 1.

*Both ends are decided.* A noise below a uses none of the m, so P(noise = z) = r^m·q(z) for z < a,
and in the mirror P(noise = max − z) = p^m·q(S − z). So the a lowest and a highest outputs have
exact cells. Merging all others into one can only lower the sum.

*A stray weight gives X away twice more.* If the next weight w is no integer, or exceeds S + 1, no
subset sums to w − 1. So Y = w reveals X = 0, and its mirror image reveals X = 1.

This is the plain statement of the two bounds. The search keeps running sums of the same terms.
"""

import math

from privmix_opt.model.cell import pair_cell
from privmix_opt.model.compiled import kernel
from privmix_opt.model.inputs import Floats


@kernel
def prefix_bound(q: Floats, K: int, m: int, a: int, stray: bool, p: float) -> float:
    """The bound in nats, for a padded pmf q of K − m donors.

    It needs a ≤ S + 2, and m ≥ 2 if a = S + 2 or the next weight is a stray.
    """
    r, top = 1 - p, len(q) - 1
    low, high = math.exp(m * math.log1p(-p)), p**m
    total = 0.0
    for y in range(a):
        total += low * pair_cell(q[y + 1], q[y], q[y + 1] - q[y], p)
        total += high * pair_cell(q[top - y], q[top - y - 1], q[top - y] - q[top - y - 1], p)
    # The rest is added up from its parts, because 1 minus the ends would cancel for small p.
    between = -math.expm1(m * math.log1p(-p)) - high if m > 1 else 0.0
    given_0 = float(between + low * q[a + 1 :].sum() + high * q[: top - a + 1].sum())
    given_1 = float(between + low * q[a:].sum() + high * q[: top - a].sum())
    difference = high * q[top - a] - low * q[a]
    if stray:
        reveals_0, reveals_1 = p * r ** (K - 1), r * p ** (K - 1)
        total += pair_cell(reveals_0, 0.0, reveals_0, p) + pair_cell(0.0, reveals_1, -reveals_1, p)
        given_0, given_1 = max(given_0 - reveals_0, 0.0), max(given_1 - reveals_1, 0.0)
        difference += reveals_1 - reveals_0
    return total + pair_cell(given_0, given_1, difference, p)
