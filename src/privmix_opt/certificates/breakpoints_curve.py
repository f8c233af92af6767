"""A mixture's leakage as a function of p, enclosed on both sides over a span of frequencies."""

from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from flint import arb, arb_poly, arb_series, ctx, fmpz_poly

from privmix_opt.certificates.balls import ball
from privmix_opt.certificates.optimum_balls import Clock, UndecidedError

MAX_OUTPUTS = 2**16
_DEGREE = 12


class Span(NamedTuple):
    """The frequencies that are at most ``radius`` from ``centre``."""

    centre: Fraction
    radius: Fraction

    def halves(self) -> tuple["Span", "Span"]:
        half = self.radius / 2
        return Span(self.centre - half, half), Span(self.centre + half, half)

    def less(self, origin: Fraction) -> arb:
        """A ball that holds p − ``origin`` for each of them."""
        return ball(self.centre - origin, self.radius)


def expansion(alpha: tuple[int, ...], d: int, span: Span, clock: Clock) -> arb_poly:
    """A polynomial f, such that f(p − centre) holds the leakage in nats at each p of the span.

    This is Taylor's theorem with Lagrange's remainder. The last coefficient is that of an unknown
    point of the span, so it is computed in a ball that holds them all.
    """
    at_centre = _series(alpha, d, ball(span.centre), clock)
    anywhere = _series(alpha, d, ball(span.centre, span.radius), clock)
    return arb_poly([*(at_centre[k] for k in range(_DEGREE)), anywhere[_DEGREE]])


def _series(alpha: tuple[int, ...], d: int, at: arb, clock: Clock) -> arb_series:
    """The Taylor series of I(X;Y) = H(Y) − H(noise) in p."""
    cap, ctx.cap = ctx.cap, _DEGREE + 1  # Arb cuts every series off at this length
    try:
        p = arb_series([at, 1])
        return _entropy(alpha, d, p, clock) - _entropy(alpha[1:], d, p, clock)
    finally:
        ctx.cap = cap


def _entropy(weights: tuple[int, ...], d: int, p: arb_series, clock: Clock) -> arb_series:
    """That of the weighted sum of these people's genotypes."""
    n, total = d * len(weights), arb_series([])
    one_way = [p**i * (1 - p) ** (n - i) for i in range(n + 1)]
    for ways, values in _ways_to_each_value(weights, d, clock).items():
        clock.tick()
        chance = sum((count * one_way[i] for i, count in ways), arb_series([]))
        total -= values * chance * chance.log()
    return total


@lru_cache(maxsize=128)
def _ways_to_each_value(
    weights: tuple[int, ...], d: int, clock: Clock
) -> Counter[tuple[tuple[int, int], ...]]:
    """For each value of the sum, the pairs (i, how many choices of i rare alleles give it).

    Values with the same pairs are equally likely at every p, so they are counted together.
    """
    if d * sum(weights) + 1 > MAX_OUTPUTS:
        raise UndecidedError(
            "memory_limit", f"a mixture has over {MAX_OUTPUTS:,} outputs, the replay's limit"
        )
    ways = [fmpz_poly([1])] + [fmpz_poly()] * (d * len(weights))  # ways[i][value]
    for weight in weights * d:
        clock.tick()
        for i in reversed(range(1, len(ways))):
            ways[i] = ways[i] + ways[i - 1].left_shift(weight)
    by_value: dict[int, list[tuple[int, int]]] = {}
    for i, counts in enumerate(ways):
        clock.tick()
        for value, count in enumerate(counts.coeffs()):
            if count:
                by_value.setdefault(value, []).append((i, int(count)))
    return Counter(map(tuple, by_value.values()))
