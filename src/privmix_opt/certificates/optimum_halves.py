"""Step 5 of docs/optimal.md, replayed: the second argument for strays, in the paper's model.

It covers the mixtures of K ≥ 2 donors whose first stray is not the last weight. Their noise has
three fractional parts or more, or else they leak as a mixture of halves does.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from flint import arb, arb_poly

from privmix_opt.certificates.optimum_balls import Balls, UnprovenError, depth_first, open_branch


class Halves(NamedTuple):
    """The smallest weights of a mixture, counted in halves, so that α₀ = 2."""

    weights: tuple[int, ...]
    q: arb_poly  # the pmf of their noise
    ends: arb  # the cost of the a lowest and a highest outputs, where a is the last weight
    held: int  # the lengths of its own pmf and its ancestors'


def prove_strays_by_classes(K: int, claim: arb, balls: Balls) -> None:
    """Raise unless all of those mixtures leak at least the claim, in nats."""
    r, p = balls.donor
    # The third class is reached by one donor or by two, and the less likely of these is taken.
    low = r**K + p * r ** (K - 1) + (p * r ** (K - 1)).min(p**2 * r ** (K - 2))
    high = p**K + r * p ** (K - 1) + (r * p ** (K - 1)).min(r**2 * p ** (K - 2))
    if not _revealed(low, high, balls) >= claim:
        raise UnprovenError("the branch of the strays with three fractional parts did not close")
    depth_first(Halves((), arb_poly([1]), arb(0), 1), partial(_open_children, K, claim, balls))


def _revealed(low: arb, high: arb, balls: Balls) -> arb:
    """The cost of outputs that only X = 0, and only X = 1, gives with these chances."""
    return balls.cell([low, arb(0)]) + balls.cell([arb(0), high])


def _open_children(K: int, claim: arb, balls: Balls, prefix: Halves) -> Iterator[Halves]:
    """The prefixes with one more weight that no bound closes."""
    weights, q, ends, held = prefix
    (r, p), S, m, last = balls.donor, sum(weights), K - len(weights), max(weights, default=0)
    has_stray = any(weight % 2 for weight in weights)
    named = [Fraction(weight, 2) for weight in weights]

    def cell(y: int) -> arb:
        balls.tick()
        return balls.cell([q[y], q[y - 2]])

    if m < 2 and not has_stray:
        return
    if m == 0:
        total = sum(map(cell, range(last, S + 3 - last)), ends)
        if not total >= claim:
            raise open_branch(named, total)
        return
    stray = _revealed(p * r ** (K - 1), r * p ** (K - 1), balls)
    for a in range(last, S + 3):
        if ends + (0 if has_stray else stray) >= claim:  # a past stray may lie in the ends
            return
        if a > 0:
            grown = balls.add_donor(q, a, held)
            yield Halves((*weights, a), grown, ends, held + len(grown))
        ends += r**m * cell(a) + p**m * cell(S + 2 - a)
    if m > 1 and not ends + stray >= claim:  # a weight above S + 2; in the last place it is no use
        raise open_branch([*named, f"over {Fraction(S + 2, 2)}", "..."], ends + stray)
