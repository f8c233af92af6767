"""What the replay of an optimum computes with: the marker in ball arithmetic, and its limits."""

import math
import numbers
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TypeAlias, TypeVar

from flint import arb, arb_poly, ctx

from privmix_opt.certificates.balls import ball
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.model.marker import Marker

Output: TypeAlias = list[arb]  # its probability given X = 0 … d

MAX_BYTES = 2**28  # of pmfs held at once
_RUNS_SHOWN = 40

_Node = TypeVar("_Node")


class UnprovenError(Exception):
    """The replay ended without a proof. The message says where, or why."""


def listed(donors: Sequence[object]) -> str:
    """The weights of a mixture with α₀ = 1. Long runs are counted, and a long list is cut."""
    runs = [(str(weight), len(list(run))) for weight, run in groupby([1, *donors])]
    texts = [f"{w} ({n} times)" if n > 5 else ", ".join([w] * n) for w, n in runs[:_RUNS_SHOWN]]
    return f"[{', '.join(texts)}{', ...' if runs[_RUNS_SHOWN:] else ''}]"


def in_bits(nats: arb) -> str:
    return f"{(nats / arb.const_log2()).str(15, radius=False)} bits"


def open_branch(donors: Sequence[object], nats: arb) -> UnprovenError:
    """The error for a branch whose bound stayed below the claim."""
    return UnprovenError(f"the branch {listed(donors)} did not close: it reaches {in_bits(nats)}")


def depth_first(root: _Node, children: Callable[[_Node], Iterator[_Node]]) -> None:
    """Ask every node of a tree for its children. A thousand levels are too many to recurse."""
    path = [children(root)]
    while path:
        child = next(path[-1], None)
        if child is None:
            path.pop()
        else:
            path.append(children(child))


class Clock:
    """A time limit in seconds. ``each_second`` is called as they pass."""

    def __init__(self, limit: float = math.inf, each_second: Callable[[], None] = lambda: None):
        is_number = isinstance(limit, numbers.Real) and not isinstance(limit, bool)
        if not (is_number and limit >= 0):
            raise InputError(f"time_limit must be a number, at least 0, not {brief(limit)}")
        self._limit, self._each_second = limit, each_second
        self._started, self._seconds = time.monotonic(), 0

    def tick(self) -> None:
        """Call this between small pieces of work."""
        spent = time.monotonic() - self._started
        if spent > self._limit:
            raise UnprovenError(f"the replay did not finish in the time limit of {self._limit} s")
        while self._seconds + 1 < spent:
            self._seconds += 1
            self._each_second()


def precision_for(marker: Marker, bits: float) -> int:
    """Enough to resolve so small a leakage, and the rarest genotype beside 1.

    Too little would leave a comparison undecided, and never decide it wrongly.
    """
    rarest = min(chance for chance in marker.donor if chance)
    return 80 - sum(min(0, math.frexp(small)[1]) for small in (bits, rarest))


class Balls:
    """A marker's laws at the working precision. A pmf is a polynomial, 0 outside its range."""

    def __init__(self, marker: Marker, clock: Clock) -> None:
        self.d, self.tick = marker.ploidy, clock.tick
        self.owner = [ball(chance) for chance in marker.exact_owner]
        self.donor = [ball(chance) for chance in marker.exact_donor]

    def cell(self, output: Sequence[arb]) -> arb:
        """Σ P(x)·a_x·log(a_x/m) in nats, where m = Σ P(x)·a_x. The leakage is the sum of these."""
        mean, total = self.mean(output), arb(0)
        for prior, chance in zip(self.owner, output, strict=True):
            if not chance.is_zero():
                total += prior * chance * (chance / mean).log()
        return total

    def mean(self, output: Sequence[arb]) -> arb:
        """The output's probability m."""
        total = arb(0)
        for prior, chance in zip(self.owner, output, strict=True):
            total += prior * chance
        return total

    def output(self, q: arb_poly, y: int) -> Output:
        """The output y, if the noise has the pmf q."""
        return [q[y - x] for x in range(self.d + 1)]

    def add_donor(self, q: arb_poly, weight: int, held: int = 0) -> arb_poly:
        """The pmf with one more donor. ``held`` counts the probabilities in memory already."""
        self.tick()
        if (held + len(q) + self.d * weight) * (48 + ctx.prec // 8) > MAX_BYTES:
            raise UnprovenError(f"the replay needs over {MAX_BYTES >> 20} MB of pmfs, its limit")
        grown = q * self.donor[0]
        for copies in range(1, self.d + 1):
            grown += (q * self.donor[copies]).left_shift(copies * weight)
        return grown
