"""The proof of docs/optimal.md once more: plainly, in ball arithmetic, and apart from the search.

The tree is too large to store, so the claim is the certificate, and the tree is walked again at the
claimed bound. A branch is *closed* only if its bound is certainly at least the claim. A comparison
of balls that overlap is false, so every test here asks for what must be shown.

Let α₀ = 1, sort the weights, and let d be the ploidy. A weight is a *stray* if it is no integer, or
exceeds d·S + d for the sum S before it. All costs are in nats.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from flint import arb, arb_poly

from privmix_opt.certificates.optimum_balls import (
    Balls,
    Output,
    UnprovenError,
    depth_first,
    open_branch,
)
from privmix_opt.certificates.optimum_halves import prove_strays_by_classes
from privmix_opt.model.marker import Marker


class Prefix(NamedTuple):
    """The smallest weights of a mixture: integers, and none a stray."""

    weights: tuple[int, ...]
    q: arb_poly  # the pmf of their noise
    ends: arb  # the cost of the a lowest and a highest outputs, where a is the last weight
    rest: Output  # all other outputs, merged
    held: int  # the lengths of its own pmf and its ancestors', which are all in memory


def prove_bound(K: int, marker: Marker, kappa: Fraction | None, claim: arb, balls: Balls) -> None:
    """Raise unless every mixture of at most K donors that meets κ leaks at least the claim.

    A further donor never raises the leakage, so without κ all K may be taken to be used.
    """
    most = math.inf if kappa is None else 1 / kappa - 1  # that the weights may sum to
    if K == 0 or marker.donor_p in (0, 1) or marker.ploidy * most < 1:
        prove_tree(0, 0, claim, balls)  # constant noise, or noise below α₀, is as good as none
        return
    # For one allele, a stray in the last place hides nothing: the mixture leaks as the others do,
    # and the trees cover those. So one donor alone needs no bound.
    if marker.ploidy * K > 1 and not stray_bound(K, balls) >= claim:
        if kappa is not None or not marker.is_papers:
            raise UnprovenError("the branch of the mixtures with a stray weight did not close")
        prove_strays_by_classes(K, claim, balls)
    if kappa is None:
        prove_tree(K, math.inf, claim, balls)
        return
    for count in range(min(K, math.floor(most)) + 1):
        prove_tree(count, math.floor(most), claim, balls)


def stray_bound(K: int, balls: Balls) -> arb:
    """Step 4. The lowest output and the first stray's reveal X = 0; their mirror images, X = d."""
    d, D = balls.d, balls.donor
    low = [(D[0] + D[1]) * D[0] ** (K - 1)] + [arb(0)] * d
    high = [arb(0)] * d + [(D[d] + D[d - 1]) * D[d] ** (K - 1)]
    return balls.cell(low) + balls.cell(high) + balls.cell(_without([arb(1)] * (d + 1), low, high))


def prove_tree(K: int, most: float, claim: arb, balls: Balls) -> None:
    """Step 3, for the mixtures of K weights, with no stray, that sum to at most ``most``."""
    root = Prefix((), arb_poly([1]), arb(0), [arb(1)] * (balls.d + 1), 1)
    depth_first(root, partial(_open_children, K, most, claim, balls))


def _open_children(
    K: int, most: float, claim: arb, balls: Balls, prefix: Prefix
) -> Iterator[Prefix]:
    """The prefixes with one more weight that no bound closes."""
    weights, q, ends, rest, held = prefix
    d, D, S, m = balls.d, balls.donor, sum(weights), K - len(weights)
    if m == 0:
        _prove_mixture(prefix, claim, balls)
        return
    all_lowest, all_highest = D[0] ** m, D[d] ** m  # the genotypes of the m donors to come
    low_spike, high_spike = D[1] * D[0] ** (K - 1), D[d - 1] * D[d] ** (K - 1)
    for a in range(weights[-1] if weights else 0, d * S + d + 1):
        balls.tick()
        if S + m * a > most or ends + balls.cell(rest) >= claim:  # step 1, for every weight from a
            return
        low = [all_lowest * chance for chance in balls.output(q, a)]
        high = [all_highest * chance for chance in balls.output(q, d * S + d - a)]
        if a > 0:
            spikes = _spike(low, 0, low_spike, balls) + _spike(high, d, high_spike, balls)
            if not ends + spikes >= claim:  # step 2, for the weight a alone
                grown = balls.add_donor(q, a, held)
                yield Prefix((*weights, a), grown, ends, rest, held + len(grown))
        ends, rest = ends + balls.cell(low) + balls.cell(high), _without(rest, low, high)


def _spike(output: Output, x: int, more: arb, balls: Balls) -> arb:
    """A bound on the cell of an output, if its chance given X = x rises by at least ``more``."""
    raised = output.copy()
    raised[x] += more
    return balls.cell(raised) if raised[x] > balls.mean(raised) else arb(0)


def _prove_mixture(mixture: Prefix, claim: arb, balls: Balls) -> None:
    """Add the outputs between the ends, until they are enough."""
    a, total = max(mixture.weights, default=0), mixture.ends
    for y in range(a, balls.d * (sum(mixture.weights) + 1) - a + 1):
        balls.tick()
        total += balls.cell(balls.output(mixture.q, y))
        if total >= claim:
            return
    raise open_branch(mixture.weights, total)


def _without(rest: Output, low: Output, high: Output) -> Output:
    return [whole - one - other for whole, one, other in zip(rest, low, high, strict=True)]
