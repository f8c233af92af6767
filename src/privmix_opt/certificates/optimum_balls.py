"""What the replay of an optimum computes with: cells, pmfs and leakages in ball arithmetic."""

import math
import numbers
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

from flint import arb, arb_poly, ctx

from privmix_opt.certificates.balls import ball
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.model.marker import Marker, binomial

Output: TypeAlias = list[arb]  # its probability given X = 0 … d

MAX_BYTES = 2**28  # of pmfs in memory at once
_NEGLIGIBLE = 1e-20


class UndecidedError(Exception):
    """A limit ended the replay, which says nothing about the claims. ``limit`` names it."""

    def __init__(self, limit: str, message: str) -> None:
        super().__init__(message)
        self.limit = limit


class Clock:
    """A time limit in seconds, from now."""

    def __init__(self, limit: float = math.inf) -> None:
        is_number = isinstance(limit, numbers.Real) and not isinstance(limit, bool)
        if not (is_number and limit >= 0):
            raise InputError(f"time_limit must be a number, at least 0, not {brief(limit)}")
        self._limit, self._started = limit, time.monotonic()

    def tick(self) -> None:
        """Call this between small pieces of work."""
        if time.monotonic() - self._started >= self._limit:
            raise UndecidedError(
                "time_limit",
                f"the replay did not finish in the time limit of {float(self._limit):g} s. Give "
                "it longer with --time-limit (time_limit in Python), where inf sets no limit",
            )

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time of this block out of the count."""
        paused_at = time.monotonic()
        yield
        self._started += time.monotonic() - paused_at


def precision_for(marker: Marker, bits: Fraction) -> int:
    """Enough to resolve so small a leakage, and the rarest genotype beside 1.

    Too little would leave a comparison undecided, and never decide it wrongly.
    """
    rarest = min(chance for chance in marker.exact_donor if chance)
    return 80 + sum(
        max(0, small.denominator.bit_length() - small.numerator.bit_length())
        for small in (bits, rarest)
    )


class Balls:
    """A marker's laws at the working precision, for all frequencies within ``radius`` of its own.

    Whatever is computed from them then holds at each of those frequencies.

    A pmf q is a polynomial. So ``q[j]`` is 0 outside its range, and ``q[-1]`` is 0 too: a negative
    index does not count from the end, as it would in a list.
    """

    def __init__(self, marker: Marker, clock: Clock, radius: Fraction = Fraction(0)) -> None:
        self.marker, self.radius = marker, radius
        self.d, self.clock, self.tick = marker.ploidy, clock, clock.tick
        self.owner = self._law(marker.p)
        self.donor = self.owner if marker.donor_p == marker.p else self._law(marker.donor_p)

    def _law(self, p: Fraction) -> list[arb]:
        return list(binomial(self.d, ball(p, self.radius), ball(1 - p, self.radius)))

    def relative_radius(self) -> arb:
        """The most by which either allele's frequency differs from the marker's, as a share."""
        if not self.radius:
            return arb(0)
        return ball(self.radius / min(min(p, 1 - p) for p in {self.marker.p, self.marker.donor_p}))

    def cell(self, output: Sequence[arb]) -> arb:
        """Σ P(x)·a_x·log(a_x/ā) in nats, where ā is the mean. The leakage is the sum of these."""
        mean, total = self.mean(output), arb(0)
        for prior, chance in zip(self.owner, output, strict=True):
            if not chance.is_zero():
                total += prior * chance * (chance / mean).log()
        return total

    def mean(self, output: Sequence[arb]) -> arb:
        """The output's probability, ā = Σ P(x)·a_x."""
        total = arb(0)
        for prior, chance in zip(self.owner, output, strict=True):
            total += prior * chance
        return total

    def output(self, q: arb_poly, y: int, m: int = 1) -> Output:
        """The output y, if the noise has the pmf q and the owner weighs m."""
        return [q[y - m * x] for x in range(self.d + 1)]

    def add_donor(self, q: arb_poly, weight: int, in_memory: int = 0) -> arb_poly:
        """The pmf with one more donor. ``in_memory`` counts the probabilities kept elsewhere."""
        self.tick()
        if (in_memory + len(q) + self.d * weight) * (48 + ctx.prec // 8) > MAX_BYTES:
            raise UndecidedError(
                "memory_limit", f"the replay needs over {MAX_BYTES >> 20} MB of pmfs, its limit"
            )
        grown = q * self.donor[0]
        for copies in range(1, self.d + 1):
            grown += (q * self.donor[copies]).left_shift(copies * weight)
        return grown


class Plan(NamedTuple):
    """How :func:`leakage` scores a mixture."""

    cells: int  # about how many that takes
    core: int  # the number of donors in the core
    n: int  # the outputs kept at either end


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

    A donor lays d + 1 copies of the outputs side by side, one for each of its genotypes. If it is
    heavy enough, a copy meets its neighbour only in a *seam*, within the n outputs at either end.
    The outputs between the ends then keep their total cost, since the cell is homogeneous. So the
    lightest donors, the *core*, are convolved in full, and each later one costs only its seams.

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
