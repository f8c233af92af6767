"""How many donors are needed: the rows of ``gap --target``.

A donor may have the weight 0. So a lower bound that rules out K donors rules out fewer too, and a
few rows settle the question.
"""

import math
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from privmix_opt.bounds.closed_forms import best_closed_form
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import Exact, as_fraction, brief
from privmix_opt.model.marker import Marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.search import greedy
from privmix_opt.search.scoring import TIE
from privmix_opt.sweeps.columns import GAP, Description
from privmix_opt.sweeps.gap import Gap
from privmix_opt.sweeps.sweep import Case, Outcome, Table
from privmix_opt.tables.table import Row

_MAX_K = 10**9
_LEAST_TARGET = 1e-300
_SECANT_STEPS = 6  # after these, every other step halves the interval


def as_target(target: Exact) -> float:
    """Read a leakage in bits."""
    bits = as_fraction(target, "target")
    if not _LEAST_TARGET <= bits <= sys.float_info.max:
        raise InputError(
            f"target must be a number of bits, at least {_LEAST_TARGET}, not {brief(target)}"
        )
    return float(bits)


@dataclass(frozen=True)
class Target(Table):
    """For each marker, the row of ``gap`` at the fewest donors found to leak at most ``bits``."""

    gap: Gap
    bits: float

    @classmethod
    def of(cls, gap: Gap, target: Exact, markers: Iterable[Marker]) -> "Target":
        """From a user's target. One that is beyond any number of donors is refused at once."""
        table = cls(gap.kappa, gap.effort, gap.model, gap, as_target(target))
        for marker in markers:
            if not table.meets(_closed_form(_MAX_K, marker)):
                raise LimitError(
                    f"at p = {float(marker.p):.10g}, even {_MAX_K:,} donors leak more than the "
                    f"target of {table.bits:g} bits"
                )
        return table

    @property
    def described(self) -> dict[str, Description]:
        return {**self.gap.described, "least_K": GAP["least_K"]}

    @property
    def columns(self) -> list[str]:
        return [*self.gap.columns, "least_K"]

    @property
    def seeks_optimum(self) -> bool:
        return self.gap.seeks_optimum

    @property
    def is_divisible(self) -> bool:
        return self.gap.is_divisible

    def in_order(self, cases: Sequence[Case], rows: Iterable[Row]) -> list[Row]:
        """A case has no K of its own here, so a row is known by its p."""
        found = {row["p"]: row for row in rows}
        return [found[p] for p in (float(marker.p) for _, marker in cases) if p in found]

    def meets(self, bits: float | None) -> bool:
        """Whether a leakage is within the target, but for rounding."""
        return bits is not None and bits <= self.bits * (1 + TIE)

    def row(self, K: int, marker: Marker, workers: Workers) -> Outcome:
        """The row at the fewest donors that are enough or, if none are, that could be."""
        outcomes: dict[int, Outcome] = {}

        def row_at(donors: int) -> Row:
            if donors not in outcomes:
                outcomes[donors] = self.gap.row(donors, marker, workers)
            return outcomes[donors].row

        def is_allowed(donors: int) -> bool:
            return self.meets(_closed_form(donors, marker))

        start = bisect_left(range(_MAX_K), True, lo=K, key=is_allowed)
        fewest = self._fewest(lambda k: row_at(k)["upper"], start, ())
        least = self._fewest(lambda k: row_at(k)["lower"], start, sorted(outcomes))
        is_enough = self.meets(row_at(fewest)["upper"])
        row = {**row_at(fewest if is_enough else least), "least_K": least}
        notes = list(outcomes[row["K"]].notes)
        if not is_enough:
            notes.append(
                f"at p = {row['p']:.10g}, no mixture of ours leaks at most {self.bits:g} bits. The "
                f"row is that of {least:,} donors, the fewest that the lower bound allows"
            )
        return Outcome(row, notes)

    def _fewest(
        self, bits_at: Callable[[int], float | None], start: int, known: Iterable[int]
    ) -> int:
        """The least K from ``start`` at which ``bits_at`` meets the target, or has no value.

        It falls about exponentially, so this is the secant method on its logarithm. The ``known``
        K cost nothing, and are tried first.
        """
        low, high = start - 1, _MAX_K  # too few, and either enough or past the methods' limits
        points = [(-1, 2.0)]  # for a first slope: no genotype holds 2 bits
        waiting = [start, *known]
        while high - low > 1:
            if waiting:
                K = waiting.pop(0)
            elif high < _MAX_K and len(points) > _SECANT_STEPS and len(points) % 2:
                K = (low + high) // 2
            else:
                K = min(max(_secant(points[-2], points[-1], self.bits), low + 1), high - 1)
                # The searches end here. Bisection would take many long rows to find that out.
                if low <= greedy.MAX_K < K:
                    K = max(greedy.MAX_K, low + 1)
            if low < K < high:
                bits = bits_at(K)
                low, high = (low, K) if bits is None or self.meets(bits) else (K, high)
                points.append((K, bits or 0.0))
        return high


def _closed_form(K: int, marker: Marker) -> float:
    """A lower bound that costs no time."""
    return float(best_closed_form(K, marker.folded().as_batch())[0])


def _secant(first: tuple[int, float], second: tuple[int, float], target: float) -> int:
    """The K at which an exponential through two points (K, bits) comes down to the target."""
    (a, at_a), (b, at_b) = first, second
    if not (at_a and at_b):
        return (a + b) // 2
    slope = (math.log(at_b) - math.log(at_a)) / (b - a)
    if slope >= 0:
        return (a + b) // 2 if at_b <= target else _MAX_K
    return math.ceil(b + (math.log(target) - math.log(at_b)) / slope)
