"""Where the best mixture changes as p rises. This finds the ranges, and proves nothing.

It runs the optimal search on a grid. Where two neighbours have different mixtures, it solves for
the p at which those leak alike, and looks there for a third.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from scipy.optimize import brentq

from privmix_opt.certificates.breakpoints_file import Range
from privmix_opt.model.channel import leakage
from privmix_opt.search.branch.optimal import optimal
from privmix_opt.search.result import unless_interrupted

_GRID = [Fraction(1, 10**6), *(Fraction(i, 50) for i in range(1, 26))]
_DIGITS = 14  # of a breakpoint: about as many as doubles can find
_TIE = 1e-11  # mixtures that leak alike to this share are not told apart


class _Best(NamedTuple):
    p: Fraction
    donors: tuple[int, ...]


def find_ranges(K: int, ploidy: int) -> list[Range]:
    """Ranges that run from 0 to ½, each with the best mixture found in it."""
    points = [_best(K, ploidy, p) for p in _GRID]
    return _ranges(K, ploidy, [points[0]._replace(p=Fraction(0)), *points])


def split_range(K: int, ploidy: int, whole: Range, p: Fraction) -> list[Range]:
    """The range in parts, if another mixture is better at this p inside it. Otherwise the range."""
    low, high = (_Best(end, whole.donors) for end in (whole.low, whole.high))
    inside = _best(K, ploidy, _rounded(float(p)))
    if low.p < inside.p < high.p and _excess(float(inside.p), low, inside, ploidy) > _TIE:
        return _ranges(K, ploidy, [low, inside, high])
    return [whole]


def _rounded(p: float) -> Fraction:
    return Fraction(f"{p:.{_DIGITS}g}")


def _excess(p: float, one: _Best, other: _Best, ploidy: int) -> float:
    """The share by which one mixture leaks more than the other."""
    first, second = (leakage([1, *each.donors], p, ploidy=ploidy) for each in (one, other))
    return float(first / second - 1)


def _best(K: int, ploidy: int, p: Fraction) -> _Best:
    found = unless_interrupted(optimal(K, p, ploidy=ploidy, time_limit=math.inf))
    return _Best(p, found.alpha[1:])


def _ranges(K: int, ploidy: int, points: list[_Best]) -> list[Range]:
    starts = points[:1]
    for left, right in pairwise(points):
        starts += _changes(K, ploidy, left, right)
    ends = pairwise([*starts, points[-1]])
    return [Range(start.p, end.p, start.donors) for start, end in ends if start.p < end.p]


def _changes(K: int, ploidy: int, left: _Best, right: _Best) -> Iterator[_Best]:
    """Each breakpoint between two points, with the mixture that takes over there."""
    if left.donors == right.donors:
        return
    excess = partial(_excess, one=left, other=right, ploidy=ploidy)
    low, high = float(left.p or _GRID[0]), float(right.p)  # at 0 nothing leaks
    if excess(low) >= 0:  # they tie at one end
        crossing = left.p
    elif excess(high) <= 0:
        crossing = right.p
    else:
        crossing = _rounded(brentq(excess, low, high, xtol=1e-18))
    third = _best(K, ploidy, crossing)
    if left.p < crossing < right.p and _excess(float(crossing), left, third, ploidy) > _TIE:
        yield from _changes(K, ploidy, left, third)
        yield from _changes(K, ploidy, third, right)
    else:
        yield _Best(crossing, right.donors)
