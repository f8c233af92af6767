"""The proof that no mixture leaks less than a claim: plainly, and apart from the search.

The owner's genotype X and each donor's count from 0 to d alleles, where d is the ploidy. The lab
sees X plus the *noise*, the donors' weighted sum. The leakage is a sum of non-negative *cells*, one
for each output, and merging outputs never raises it. κ, if given, is the owner's least share.

Sort the weights. One is *oversized* if it exceeds d·S + d for the sum S before it, and *irregular*
if it is oversized or no integer. The values of the noise fall into *classes* by their fractional
parts. A further donor never raises the leakage, so without κ all K may be taken to be used.

**Theorem.** Every mixture of at most K donors, with non-negative real weights that meet κ, leaks at
least the claim in each of these cases. :func:`trees_to_walk` goes through them in this order.

A. The noise is constant, or stays below α₀, and the mixture with no donor leaks that much.
B. The bound for one class or more (the manual's ladder bound) reaches the claim.
C. The irregular-weight bound reaches the claim, and the tree of all other mixtures closes. Under κ
   there is a tree for each number of donors.
D. There is no κ. For some c of 2, 3 and 4 the bound for c classes or more reaches the claim, and
   for each m below c the tree of the multiples of 1/m closes, oversized weights included.

docs/optimal-proof.md proves the bounds, and the steps named here are its steps. A tree is too large
to store, so the claim is the certificate, and the tree is walked again. A comparison of balls that
overlap is false, so every test here asks for what must be shown. All costs are in nats.

The balls may hold a whole range of frequencies. What is shown then holds at each of them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations_with_replacement, groupby
from typing import TYPE_CHECKING, NamedTuple

from flint import arb, arb_poly

from privmix_opt.certificates import relaxation
from privmix_opt.certificates.balls import ball, working_precision
from privmix_opt.certificates.document import marker_in_words
from privmix_opt.certificates.optimum_balls import Balls, Clock, Output, leakage, precision_for
from privmix_opt.certificates.optimum_file import OptimumCertificate
from privmix_opt.model.inputs import as_fraction
from privmix_opt.model.marker import Marker

if TYPE_CHECKING:
    from privmix_opt.certificates.optimum_quick import QuickWalk

OPTIMAL_WITHIN = Fraction(1, 10**9)
_NODES_IN_BALLS = 500  # a tree this small is not worth loading the quick replay for
_RUNS_SHOWN = 40


class UnprovenError(Exception):
    """A claim does not follow. The message says where the proof fails."""


def prove(certificate: OptimumCertificate, clock: Clock, plain: bool) -> str:
    """What has been shown, in words, if every claim is true. Otherwise :class:`UnprovenError`."""
    K, marker, kappa = certificate.K, certificate.marker, certificate.kappa
    bound, upper = as_fraction(certificate.bound, "bound"), as_fraction(certificate.upper, "upper")
    donors = certificate.donors
    if len(donors) > K:
        raise UnprovenError(f"alpha has {len(donors)} donors, and K is {K}")
    if kappa is not None and kappa * (1 + sum(donors)) > 1:
        raise UnprovenError("alpha gives the owner a share below kappa")
    if certificate.optimal and upper > bound * (1 + OPTIMAL_WITHIN):
        raise UnprovenError("alpha is called optimal, but upper is above the bound")

    with working_precision(precision_for(marker, bound if bound > 0 else upper)):
        balls, claim = Balls(marker, clock), ball(bound) * arb.const_log2()
        own = leakage(donors, balls)
        if not own <= ball(upper) * arb.const_log2():
            raise UnprovenError(f"alpha leaks {_bits(own)}, and upper claims {certificate.upper}")
        if bound <= 0 or _follows_from_relaxation(certificate):
            return _statement(certificate, used_doubles=False)
        if not own >= claim:  # the walk would find that too, in the end
            raise _open_branch(donors, own)
        used_doubles = False
        for tree in trees_to_walk(K, marker, kappa, claim, balls):
            walk = Walk(tree, claim, balls)
            if not walk.close(most_nodes=math.inf if plain else _NODES_IN_BALLS):
                walk.close_quickly()
                used_doubles = True
        return _statement(certificate, used_doubles)


def _follows_from_relaxation(certificate: OptimumCertificate) -> bool:
    witness = certificate.relaxation
    return (
        witness is not None
        and relaxation.covers(witness, certificate.K, certificate.marker, certificate.kappa)
        and relaxation.implies(relaxation.proven_bound(witness), certificate.bound)
    )


class Tree(NamedTuple):
    """The mixtures of exactly K weights that are multiples of 1/m, and sum to at most ``budget``.

    They are counted in that unit, so the owner weighs m, and all weights are integers. If m > 1,
    at least two of the donors' alleles have a weight that is no multiple of m; a single such allele
    shows in the output's fractional part, and so hides nothing. No weight is oversized, except that
    ``with_oversized`` any but the last may be. If the last one is, the lab sees that donor's
    genotype, so the same mixture with a regular weight there leaks no more.
    """

    K: int
    m: int = 1
    budget: float = math.inf
    with_oversized: bool = False


def trees_to_walk(
    K: int, marker: Marker, kappa: Fraction | None, claim: arb, balls: Balls
) -> list[Tree]:
    """The cases of the theorem: if these trees close, every mixture leaks at least the claim."""
    room = math.inf if kappa is None else 1 / kappa - 1  # that the weights may sum to
    if K == 0 or marker.donor_p in (0, 1) or marker.ploidy * room < 1:  # case A
        return [Tree(0)]

    if classes_bound(K, 1, balls) >= claim:  # case B
        return []

    # Case C. For one allele, an irregular last weight hides nothing: the mixture leaks as the
    # other donors alone do, and the trees cover those. So one such donor needs no bound.
    if marker.ploidy * K == 1 or irregular_bound(K, balls) >= claim:
        if kappa is None:
            return [Tree(K)]
        budget = math.floor(room)
        return [Tree(count, budget=budget) for count in range(min(K, budget) + 1)]
    if kappa is not None:
        raise UnprovenError("the branch of the mixtures with an irregular weight did not close")

    # Case D. Each allele of a fractional weight adds a class, unless the classes are already closed
    # under adding it. So m ≤ 3 classes are the multiples of 1/m, or else come from at most two such
    # alleles, which the lab reads off and subtracts. Either way a tree for m < c covers it.
    for c in 2, 3, 4:
        if classes_bound(K, c, balls) >= claim:
            return [Tree(K, m, with_oversized=True) for m in range(1, c)]
    raise UnprovenError("the branch of the mixtures with four fractional parts did not close")


def irregular_bound(K: int, balls: Balls) -> arb:
    """Step 4. The outputs 0 and the first irregular weight reveal X = 0; their mirrors, X = d."""
    d, D = balls.d, balls.donor
    low = [(D[0] + D[1]) * D[0] ** (K - 1)] + [arb(0)] * d
    high = [arb(0)] * d + [(D[d] + D[d - 1]) * D[d] ** (K - 1)]
    return balls.cell(low) + balls.cell(high) + balls.cell(_without([arb(1)] * (d + 1), low, high))


def classes_bound(K: int, c: int, balls: Balls) -> arb:
    """Step 5, for c classes or more. The lowest value of class j is made of at most j copies."""
    if (balls.d + 1) ** K < c:  # the noise has too few values
        return arb.pos_inf()

    def lowest_values(D: list[arb]) -> arb:
        total = D[0] ** K
        for j in range(1, c):
            carriers = min(K, j)
            chances = (
                math.prod((D[z] for z in genotypes), start=D[0] ** (K - carriers))
                for genotypes in combinations_with_replacement(range(len(D)), carriers)
                if 1 <= sum(genotypes) <= j
            )
            total += reduce(arb.min, chances)
        return total

    return ladder_cost(lowest_values(balls.donor), lowest_values(balls.donor[::-1]), balls)


def ladder_cost(lowest: arb, highest: arb, balls: Balls) -> arb:
    """A value v of the noise with no other 1 … d below it starts a *ladder* of costly outputs.

    The output v + x rules out every genotype above x, so for each unit of v's chance it costs at
    least P(x)·log(P(X ≥ x)/P(x)). A value with none just above it costs at least the rest of H(X),
    even if it is v itself. This is the sum, if the two have the chances ``lowest`` and ``highest``.
    """
    total = arb(0)
    for x, chance in enumerate(balls.owner):
        from_x = sum(balls.owner[x:], arb(0))
        total += chance * (lowest * (from_x / chance).log() - highest * from_x.log())
    return total


class Prefix(NamedTuple):
    """A node of a tree. It stands for all the tree's mixtures whose smallest weights are these."""

    weights: tuple[int, ...]
    q: arb_poly  # the pmf of their noise
    ends: arb  # the cost of the a lowest and a highest outputs, where a is the last weight
    rest: Output  # all other outputs, merged
    in_memory: int  # the lengths of its own pmf and its ancestors'


class Walk:
    """Step 3, with the bounds of steps 1 and 2: every mixture of one tree leaks at least the claim.

    A node is *closed* once that is shown of all its mixtures. :meth:`open_children` splits them by
    their next weight, and hands on as a child each part that no bound closes. So if it raises for
    no node, then by induction from the leaves the root is closed.

    A whole mixture that may leak less than the claim is an error, unless ``on_rival`` is given.
    That then gets its weights, the owner's first, and answers for it.
    """

    def __init__(
        self,
        tree: Tree,
        claim: arb,
        balls: Balls,
        on_rival: Callable[[tuple[int, ...]], None] | None = None,
    ) -> None:
        self.tree, self.claim, self.balls, self.on_rival = tree, claim, balls, on_rival
        d, D = balls.d, balls.donor
        self.root = Prefix((), arb_poly([1]), arb(0), [arb(1)] * (d + 1), 1)
        # The chance that a given donor has one copy and all others none, and its mirror image.
        others = max(tree.K - 1, 0)
        self.low_one_donor, self.high_one_donor = D[1] * D[0] ** others, D[d - 1] * D[d] ** others
        self.ladder = ladder_cost(self.low_one_donor, self.high_one_donor, balls)

    def close(self, branch: Sequence[int] = (), most_nodes: float = math.inf) -> bool:
        """Close the mixtures that start with ``branch``. False if that needs more nodes."""
        path = [self.open_children(self.root, branch)]  # a thousand levels are too many to recurse
        while path and most_nodes > 0:
            child = next(path[-1], None)
            if child is None:
                path.pop()
            else:
                path.append(self.open_children(child, branch))
                most_nodes -= 1
        return not path

    def close_quickly(self) -> None:
        """Close the root: in doubles where they are sure, and here wherever they are not."""
        for branch in self.in_doubles().open_branches(self.balls.tick):
            if self.on_rival is not None and len(branch) == self.tree.K:
                self.on_rival((self.tree.m, *branch))
            else:
                self.close(branch)

    def in_doubles(self) -> "QuickWalk":
        """The same walk at the marker's own frequency, with allowances for the rest of the range.

        Step 7: the chance of an event of n alleles changes by a factor within (1 ± share)ⁿ.
        """
        balls, share = self.balls, self.balls.relative_radius()
        with balls.clock.paused():  # or the first certificate in a file would have less time
            from privmix_opt.certificates.optimum_quick import QuickWalk, load

            load(balls.d)
        drift = (1 + share) ** (balls.d * (self.tree.K + 1)) - 1
        claim = self.claim / (1 - share) ** balls.d  # each term of a cell has a factor P(x)
        safe = float(claim.upper()), float(self.ladder.lower()), float(drift.upper())
        return QuickWalk(*self.tree, balls.marker, *safe)

    def open_children(self, prefix: Prefix, branch: Sequence[int] = ()) -> Iterator[Prefix]:
        """The prefixes with one more weight that no bound closes, and that keep to ``branch``."""
        (K, m, budget, with_oversized), balls, claim = self.tree, self.balls, self.claim
        weights, q, ends, rest, in_memory = prefix
        d, S, to_come = balls.d, sum(weights), K - len(weights)
        if to_come == 0:
            self._close_mixture(prefix)
            return
        all_lowest, all_highest = balls.donor[0] ** to_come, balls.donor[d] ** to_come
        top = d * (S + m)  # the prefix's highest output; any larger weight is oversized
        ladder_is_due = m > 1 and all(weight % m == 0 for weight in weights)
        wanted = branch[len(weights)] if len(weights) < len(branch) else None

        # Invariant: each mixture whose next weight is below a is closed, or lies in a child. In all
        # the others, the a lowest and the a highest outputs need the genotype 0, or d, in every
        # donor to come. Those outputs cost exactly `ends`, and `rest` is all other outputs merged.
        for a in range(max(weights, default=0), top + 2):
            balls.tick()
            if S + to_come * a > budget or (wanted is not None and a > wanted):
                return
            # Step 1 closes every weight from a on. A first fraction that is still to come starts
            # a ladder (step 5). That lies between the ends, since a second such allele follows.
            if ends + (self.ladder if ladder_is_due else balls.cell(rest)) >= claim:
                return
            if a > top:
                break
            low = [all_lowest * chance for chance in balls.output(q, a, m)]
            high = [all_highest * chance for chance in balls.output(q, top - a, m)]
            if a > 0 and wanted in (None, a):
                # Should `low` and `high` be one output, at most one of these two bounds counts.
                next_two = self.next_weight_bound(low, 0, self.low_one_donor)
                next_two += self.next_weight_bound(high, d, self.high_one_donor)
                if not ends + next_two >= claim:  # step 2 closes the weight a alone
                    grown = balls.add_donor(q, a, in_memory)
                    yield Prefix((*weights, a), grown, ends, rest, in_memory + len(grown))
            ends, rest = ends + balls.cell(low) + balls.cell(high), _without(rest, low, high)

        # Only oversized weights remain. Each starts a ladder (step 5), which the next weight keeps
        # apart from its mirror image and the ends. `Tree` leaves out one in the last place.
        if with_oversized and to_come > 1 and not ends + self.ladder >= claim:
            named = [*(Fraction(weight, m) for weight in weights), f"over {Fraction(top, m)}"]
            raise _open_branch([*named, "..."], ends + self.ladder)

    def next_weight_bound(self, output: Output, x: int, more: arb) -> arb:
        """A bound on the cell of an output, if its chance given X = x rises by at least ``more``.

        The cell grows with that chance once it is above the output's mean.
        """
        raised = output.copy()
        raised[x] += more
        return self.balls.cell(raised) if raised[x] > self.balls.mean(raised) else arb(0)

    def _close_mixture(self, mixture: Prefix) -> None:
        """Add the outputs between the ends, until they are enough."""
        m, a, total = self.tree.m, max(mixture.weights, default=0), mixture.ends
        for y in range(a, self.balls.d * (sum(mixture.weights) + m) - a + 1):
            self.balls.tick()
            total += self.balls.cell(self.balls.output(mixture.q, y, m))
            if total >= self.claim:
                return
        if self.on_rival is None:
            raise _open_branch([Fraction(weight, m) for weight in mixture.weights], total)
        self.on_rival((m, *mixture.weights))


def _without(rest: Output, low: Output, high: Output) -> Output:
    return [whole - one - other for whole, one, other in zip(rest, low, high, strict=True)]


def _statement(certificate: OptimumCertificate, used_doubles: bool) -> str:
    where, kappa = marker_in_words(certificate.marker), certificate.kappa
    which = "" if kappa is None else f" that leaves the owner a share of at least {kappa}"
    optimal = " So it is optimal, to a relative 1e-9." if certificate.optimal else ""
    return (
        f"{where}, no mixture of at most {certificate.K} donors{which}, whatever its non-negative "
        f"real weights, leaks less than {certificate.bound} bits. The mixture "
        f"{alpha_in_words(certificate.donors)} is one of them, and leaks at most "
        f"{certificate.upper} bits.{optimal} {arithmetic_in_words(used_doubles)}"
    )


def arithmetic_in_words(used_doubles: bool) -> str:
    """How a statement ends."""
    doubles = "doubles rounded to the safe side, and in " if used_doubles else ""
    return f"This was checked in {doubles}ball arithmetic."


def _open_branch(donors: Sequence[object], nats: arb) -> UnprovenError:
    """The error for a branch whose bound stayed below the claim."""
    return UnprovenError(
        f"the branch {alpha_in_words(donors)} did not close: it reaches {_bits(nats)}"
    )


def alpha_in_words(donors: Sequence[object]) -> str:
    """The weights of a mixture with α₀ = 1. Long runs are counted, and a long list is cut."""
    runs = [(str(weight), len(list(run))) for weight, run in groupby([1, *donors])]
    texts = [f"{w} ({n} times)" if n > 5 else ", ".join([w] * n) for w, n in runs[:_RUNS_SHOWN]]
    return f"[{', '.join(texts)}{', ...' if runs[_RUNS_SHOWN:] else ''}]"


def _bits(nats: arb) -> str:
    return f"{(nats / arb.const_log2()).str(15, radius=False)} bits"
