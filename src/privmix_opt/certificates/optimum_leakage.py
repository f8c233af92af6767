"""The leakage of an integer mixture in ball arithmetic, however long its doubling tail.

A donor lays d + 1 copies of the outputs side by side, one for each of its genotypes. If it is heavy
enough, a copy meets its neighbour only within the n outputs at either end. The outputs between the
ends then keep their total cost, since the cell is homogeneous, and only the ends need be held.

So the lightest donors, the *core*, are convolved in full, and each later one costs its seams.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from flint import arb, arb_poly

from privmix_opt.certificates.optimum_balls import Balls, Output

_NEGLIGIBLE = 1e-20


class Plan(NamedTuple):
    """How a mixture is scored."""

    cells: int  # about how many that takes
    core: int  # the number of donors in the core
    n: int  # the outputs held at either end


def plan(donors: Sequence[int], d: int) -> Plan:
    """The cheapest core for these sorted weights."""
    sizes = [d * (total + 1) + 1 for total in accumulate(donors, initial=0)]  # of the outputs
    plans, n = [Plan(sizes[-1], len(donors), 0)], 0
    for core in reversed(range(len(donors))):
        n = max(n, sizes[core] - donors[core])
        if 2 * n <= sizes[core]:
            plans.append(Plan(sizes[core] + d * n * (len(donors) - core), core, n))
    return min(plans)


def leakage(donors: Sequence[int], balls: Balls) -> arb:
    """I(X;Y) in nats, for sorted positive noise weights and α₀ = 1, or a shade more.

    Once one end is too light to hide anything, the other donors are left out. That can only raise
    the leakage, and raises it by less than a double can show.
    """

    def cost(outputs: Iterable[Output]) -> arb:
        total = arb(0)
        for output in outputs:
            balls.tick()
            total += balls.cell(output)
        return total

    def scaled(factor: arb, y: int) -> Output:
        return [factor * chance for chance in balls.output(q, y)]

    def seam(left: arb, right: arb, overlap: int) -> Iterable[Output]:
        """The core's high end times ``left``, and laid over it its low end times ``right``."""
        for y in range(size - n, size - overlap):
            yield scaled(left, y)
        for y in range(overlap):
            pairs = zip(scaled(left, size - overlap + y), scaled(right, y), strict=True)
            yield [a + b for a, b in pairs]
        for y in range(overlap, n):
            yield scaled(right, y)

    d, (_, core, n) = balls.d, plan(donors, balls.d)
    q = arb_poly([1])
    for weight in donors[:core]:
        q = balls.add_donor(q, weight)
    size = outputs = d * (sum(donors[:core]) + 1) + 1
    between = cost(balls.output(q, y) for y in range(n, size - n))
    low = high = arb(1)  # what the core's two ends have been scaled by
    for weight in donors[core:]:
        if low.min(high) < _NEGLIGIBLE * between:
            break
        for left, right in pairwise(balls.donor):
            between += cost(seam(left * high, right * low, max(outputs - weight, 0)))
        low, high, outputs = low * balls.donor[0], high * balls.donor[d], outputs + d * weight
    return between + cost(seam(high, low, 0))
