"""Steps 1 to 3: the walk over sorted integer mixtures, and the bounds that cut off its branches.

The owner weighs m. That is 1, except in step 5, which counts in halves or thirds. A node of the
tree is a *prefix*, the smallest weights of a mixture, with the sum S. Its next weight a rises from
its last one to d·(S + m). Any larger weight is *oversized*: no output of the prefix is so big.

If no further weight is below a, the a lowest and the a highest outputs are decided. They are the
two *ends*. Every rise of a decides one more output at either end, so the bounds are running sums.

An output is given by its probabilities for X = 0 … d. Each kernel is compiled once for each ploidy,
and works in nats. A *move* of the walk is one rise of a, or one level up or down the tree. The walk
counts its work at the prices of ``limits``.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from privmix_opt.compiled import inline_kernel, kernel, vector_kernel
from privmix_opt.model.cell import LN2, cell
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Law, Marker
from privmix_opt.search.branch.irregular import new_ladder, one_differs
from privmix_opt.search.branch.store import (
    BLOCK,
    empty_store,
    layout,
    output_with_donor,
    with_donor,
)
from privmix_opt.search.limits import CELL, MOVE, NODE
from privmix_opt.search.rational_bound import MARGIN, rational_bound
from privmix_opt.search.scoring import TIE, padded_pmf, sum_cells

# More than the rounding error of 1 minus the mass of the ends. To add the same to all the
# probabilities of an output is to merge it with one that tells nothing, which lowers its cell.
_SLACK = 1e-9
_AMPLE = 2**60  # a budget that 64 bits hold, and that no weights within the store can use up


def above(margin: float) -> float:
    """A threshold this many times a leakage proves, despite the margin, that nothing leaks less."""
    return 1 + 2 * margin


@dataclass(frozen=True)
class Subtree:
    """A piece of the tree as a plain value, which any process can work on and hand back.

    It holds the mixtures of exactly K donors that start with ``cursor[:fixed]``, from the cursor
    on. Their weights sum to at most ``budget``. If m > 1, not all are multiples of m. A computed
    bound may be too high by the share ``margin``.
    """

    K: int
    marker: Marker
    budget: int
    margin: float = MARGIN
    m: int = 1
    cursor: tuple[int, ...] = (1,)
    fixed: int = 0

    def visit(self, threshold: float, work: int) -> "Visit":
        """Look for mixtures that leak at most ``threshold`` bits, and pause after so much work."""
        K, m, owner, donor = self.K, self.m, self.marker.owner, self.marker.donor
        budget = min(self.budget, _AMPLE)
        origins, size, width = layout(K, self.marker.ploidy, m, budget)
        nats, to_come = threshold * LN2, np.arange(K, 0, -1)
        # The rarer an allele, the less the best mixtures differ, and the less a bound may lose.
        cutoff = nats * min(donor[1], donor[-2]) / 5
        ladder = new_ladder(K, self.marker) * LN2
        one_donor = one_differs(K, self.marker)
        tree = _Tree(
            K, m, budget, owner, donor, *one_donor, ladder, cutoff, above(self.margin), width
        )
        levels = _Levels(
            origins, np.float_power(donor[0], to_come), np.float_power(donor[-1], to_come)
        )
        cursor, (path, best) = np.array(self.cursor, np.int64), np.zeros((2, K), np.int64)
        depth, out_of_room, least, oversized, nodes, moves, done = _walk(
            tree, levels, empty_store(size), cursor, self.fixed, nats, work, path, best
        )
        rest = replace(self, cursor=tuple(path[:depth].tolist())) if depth else None
        donors = tuple(best.tolist())
        return Visit(rest, out_of_room, donors, least / LN2, oversized / LN2, nodes, moves, done)

    def split(self) -> list["Subtree"]:
        """The same mixtures in disjoint pieces: at each level, the weights not yet tried."""
        last = len(self.cursor) - 1
        return [replace(self, fixed=last)] + [
            replace(self, cursor=(*self.cursor[:k], self.cursor[k] + 1), fixed=k)
            for k in reversed(range(self.fixed, last))
        ]


@dataclass(frozen=True)
class Visit:
    """What one visit to a subtree found, within its threshold. Costs are in bits."""

    rest: Subtree | None  # what is still to be visited
    out_of_room: bool  # that starts with a mixture too large for the store
    donors: tuple[int, ...]
    leakage: float  # of those donors, or infinity if none were found
    oversized_bound: float  # on mixtures with an oversized weight before the last, or infinity
    nodes: int
    moves: int  # the size of what was visited, which unlike the work is the same wherever it pauses
    work: int


class _Tree(NamedTuple):
    """What the kernels know of a :class:`Subtree`."""

    K: int
    m: int
    budget: int
    owner: Law
    donor: Law
    low_one_donor: float  # what one donor of weight a adds to the probability of the noise a
    high_one_donor: float  # and to that of its mirror image
    ladder: float  # the cost of an oversized weight, or of the first that is no multiple of m
    cutoff: float  # an output that costs more is computed with logarithms
    above: float  # a threshold this many times a leakage keeps all that may tie with it
    width: int  # the most outputs that the store has room for


class _Levels(NamedTuple):
    """For a prefix of k donors, entry k of each array."""

    origins: Ints  # where its parent's pmf starts in the store
    all_lowest: Floats  # the chance that the K − k donors to come all have the genotype 0
    all_highest: Floats  # and that they all have d


class Ends(NamedTuple):
    """The decided outputs, as far as the bounds need them."""

    low: Law  # the innermost output of the low end
    high: Law  # and that of the high end
    cost: float  # at most the sum of all their cells
    rest: float  # at least the probability of all other outputs, given X = 0


class _Prefix(NamedTuple):
    """A node of the tree, and how far the walk has come in it."""

    k: int  # its number of donors
    S: int  # their sum
    last: int  # the last one's weight, or 0
    a: int  # the next weight to try
    ends: Ends  # the a outputs at either end
    ladder: float  # the tree's, while a weight that is no multiple of m is still to come; else 0


@vector_kernel
def _walk(
    tree: _Tree,
    levels: _Levels,
    store: Floats,
    cursor: Ints,
    fixed: int,
    threshold: float,
    work: int,
    path: Ints,
    best: Ints,
) -> tuple[int, bool, float, float, int, int, int]:
    """Step 3: visit the mixtures that may leak at most ``threshold``, until ``work`` is done.

    The walk is depth first. It starts at ``cursor``, a prefix and the next weight to try, and never
    changes the first ``fixed`` weights. ``store`` comes as zeros. The best mixture found is left in
    ``best``, and the next cursor in ``path``.

    Returns
    -------
    depth
        The length of that cursor, or 0 at the end.
    out_of_room, least, oversized_bound, nodes, moves, work
        The fields of a :class:`Visit`, where ``least`` is its leakage. Costs are in nats.
    """
    d, sizes = len(tree.owner) - 1, np.zeros(tree.K + 1, dtype=np.int64)  # of each level's pmf
    ancestors = _retrace(tree, levels, store, sizes, cursor)
    prefix, is_written = ancestors[len(cursor) - 1], False
    least, oversized_bound, nodes, moves = math.inf, math.inf, 0, 0
    done = 0  # the work for each allele
    finished = out_of_room = False
    while d * done <= work:
        moves, done = moves + 1, done + MOVE
        is_cut_off = _is_cut_off(tree, prefix, threshold)
        if is_cut_off or prefix.a > d * (prefix.S + tree.m):
            may_fit = prefix.ends.cost + tree.ladder <= min(threshold, oversized_bound)
            if may_fit and not is_cut_off and prefix.k + 1 < tree.K:
                # Step 5: the ends are all the prefix's outputs, twice, and a starts a ladder.
                _trace(ancestors, prefix, path)
                leakage, cost = _score(tree, path[: prefix.k])
                twice = levels.all_lowest[prefix.k] + levels.all_highest[prefix.k]
                oversized_bound = min(oversized_bound, twice * leakage + tree.ladder)
                done += cost
            if prefix.k == fixed:
                finished = True
                break
            prefix, is_written = ancestors[prefix.k - 1], True
            low, high = _next_outputs(tree, levels, store, prefix)
        else:
            low, high = _next_outputs(tree, levels, store, prefix)
            if prefix.ends.cost + _next_weight_bound(tree, low, high) <= threshold:
                if d * (prefix.S + prefix.a + tree.m) >= tree.width:
                    out_of_room = True
                    break
                nodes, done = nodes + 1, done + NODE - MOVE
                if not is_written:
                    done += _write_pmf(tree, levels, store, sizes, prefix)
                    is_written = True
                if prefix.k + 1 < tree.K:
                    ancestors[prefix.k] = prefix
                    prefix, is_written = _child(tree, prefix), False
                    continue
                may_fit, cost = _bound_mixture(tree, levels, store, prefix, threshold)
                done += cost
                if may_fit and not _child(tree, prefix).ladder:  # else it is in the tree for m = 1
                    _trace(ancestors, prefix, path)
                    leakage, cost = _score(tree, path)
                    done += cost
                    if leakage <= threshold and leakage < least * (1 - TIE):
                        least, threshold = leakage, min(threshold, leakage * tree.above)
                        _trace(ancestors, prefix, best)
        prefix = _next_weight(tree, prefix, low, high)
    _trace(ancestors, prefix, path)
    depth = 0 if finished else prefix.k + 1
    return depth, out_of_room, least, oversized_bound, nodes, moves, d * done


@vector_kernel
def _is_cut_off(tree: _Tree, prefix: _Prefix, threshold: float) -> bool:
    """Whether every next weight from a on leaks too much (step 1), or does not fit."""
    beside = merged_rest(prefix.ends, tree.owner) if tree.m == 1 else prefix.ladder
    return (
        prefix.ends.cost + beside > threshold
        or prefix.S + (tree.K - prefix.k) * prefix.a > tree.budget
    )


@vector_kernel
def merged_rest(ends: Ends, owner: Law) -> float:
    """At most the cell of all outputs between the ends, merged into one, if the owner weighs 1.

    A further copy in X shifts the noise by one, so the merged output gains the innermost entry of
    the low end and loses that of the high end.
    """
    given_1 = ends.rest + (ends.low[0] - ends.high[1])
    if len(owner) == 2:
        return rational_bound((ends.rest, given_1), owner)
    given_2 = given_1 + (ends.low[1] - ends.high[2])
    return rational_bound((ends.rest, given_1, given_2), owner)


@vector_kernel
def _next_weight_bound(tree: _Tree, low: Law, high: Law) -> float:
    """Step 2: at most the cost of the next two outputs, if the next weight is exactly a.

    That donor raises one entry of each, and later donors may raise it further. So an output counts
    only if that would make it cost more.
    """
    low = (low[0] + tree.low_one_donor,) + low[1:]  # noqa: RUF005 - Numba does not unpack into a tuple
    high = high[:-1] + (high[-1] + tree.high_one_donor,)  # noqa: RUF005
    from_low = rational_bound(low, tree.owner) if _excess(low, low[0], tree.owner) > 0 else 0.0
    from_high = rational_bound(high, tree.owner) if _excess(high, high[-1], tree.owner) > 0 else 0.0
    return from_low + from_high


@vector_kernel
def _excess(output: Law, value: float, owner: Law) -> float:
    """The value less the output's probability, summed so that nothing cancels for a small p."""
    excess = owner[0] * (value - output[0]) + owner[1] * (value - output[1])
    if len(owner) == 3:
        excess += owner[2] * (value - output[2])
    return excess


@inline_kernel
def _next_outputs(tree: _Tree, levels: _Levels, store: Floats, prefix: _Prefix) -> tuple[Law, Law]:
    """The output a and its mirror image, if all further weights exceed a."""
    low, high = _noise(tree, levels, store, prefix, prefix.a)
    if tree.m == 1:  # the other entries are those of the outputs before, moved up by one
        return (low,) + prefix.ends.low[:-1], prefix.ends.high[1:] + (high,)  # noqa: RUF005
    low_1, high_1 = _noise(tree, levels, store, prefix, prefix.a - tree.m)
    low_2, high_2 = _noise(tree, levels, store, prefix, prefix.a - 2 * tree.m)
    return _as_law(low, low_1, low_2, tree.owner), _as_law(high, high_1, high_2, tree.owner)[::-1]


@vector_kernel
def _as_law(first: float, second: float, third: float, owner: Law) -> Law:
    """As many of these as there are genotypes. Numba keeps only the branch that applies."""
    if len(owner) == 2:
        return first, second
    return first, second, third


@vector_kernel
def _noise(
    tree: _Tree, levels: _Levels, store: Floats, prefix: _Prefix, z: int
) -> tuple[float, float]:
    """The chances that the noise is z, and z below its top, if all further weights exceed z."""
    k, top = np.uint64(prefix.k), (len(tree.owner) - 1) * prefix.S
    origin = levels.origins[k]
    low = with_donor(store, origin + z, prefix.last, tree.donor)
    high = with_donor(store, origin + top - z, prefix.last, tree.donor)
    return levels.all_lowest[k] * low, levels.all_highest[k] * high


@vector_kernel
def extremes(lowest: float, highest: float, owner: Law) -> Ends:
    """The ends for a = 1, from the probabilities of the lowest and of the highest noise."""
    low, high = _as_law(lowest, 0.0, 0.0, owner), _as_law(highest, 0.0, 0.0, owner)[::-1]
    return Ends(low, high, cell(low, owner) + cell(high, owner), 1 + _SLACK - lowest)


@vector_kernel
def widened(ends: Ends, low: Law, high: Law, owner: Law, cutoff: float) -> Ends:
    """The ends with one more output each."""
    cost = ends.cost + _price(low, owner, cutoff) + _price(high, owner, cutoff)
    return Ends(low, high, cost, ends.rest - low[0] - high[0])


@vector_kernel
def _price(output: Law, owner: Law, cutoff: float) -> float:
    """At most the cell. The rational bound is poor for a costly output, so that gets logs."""
    bound = rational_bound(output, owner)
    return cell(output, owner) if bound > cutoff else bound


@vector_kernel
def _next_weight(tree: _Tree, prefix: _Prefix, low: Law, high: Law) -> _Prefix:
    ends = widened(prefix.ends, low, high, tree.owner, tree.cutoff)
    return _Prefix(prefix.k, prefix.S, prefix.last, prefix.a + 1, ends, prefix.ladder)


@vector_kernel
def _child(tree: _Tree, prefix: _Prefix) -> _Prefix:
    """The prefix that ends in a. A donor of that weight leaves the ends as they are."""
    ladder = prefix.ladder if prefix.ladder and prefix.a % tree.m == 0 else 0.0
    return _Prefix(prefix.k + 1, prefix.S + prefix.a, prefix.a, prefix.a, prefix.ends, ladder)


@inline_kernel
def _write_pmf(tree: _Tree, levels: _Levels, store: Floats, sizes: Ints, prefix: _Prefix) -> int:
    """Store a prefix's pmf for its children, and return the work that it took."""
    k, size = prefix.k, (len(tree.owner) - 1) * prefix.S + 1
    written, sizes[k + 1] = max(size, sizes[k + 1]), size  # an earlier, longer pmf is wiped
    source, target = levels.origins[k], levels.origins[k + 1]
    for z in range(written):
        store[np.uint64(target + z)] = with_donor(store, source + z, prefix.last, tree.donor)
    return int(written)


@inline_kernel
def _bound_mixture(
    tree: _Tree, levels: _Levels, store: Floats, prefix: _Prefix, threshold: float
) -> tuple[bool, int]:
    """Whether the last weight a may keep within the threshold, and the work that it took."""
    outputs = (len(tree.owner) - 1) * (prefix.S + prefix.a + tree.m) + 1
    first, between = levels.origins[prefix.k + 1] + prefix.a, outputs - 2 * prefix.a
    total = prefix.ends.cost
    for done in range(0, between, BLOCK):
        for i in range(BLOCK):
            output = output_with_donor(store, first + done + i, tree.m, prefix.a, tree.donor)
            share = rational_bound(output, tree.owner)
            total += share if done + i < between else 0.0
        if total > threshold:
            return False, MOVE + done
    return True, MOVE + between


@kernel
def _score(tree: _Tree, donors: Ints) -> tuple[float, int]:
    """A whole mixture's leakage, and the work that it took."""
    q, d, leakage = padded_pmf(donors, tree.donor), len(tree.owner) - 1, 0.0
    for remainder in range(tree.m):  # outputs that differ modulo m never meet
        masses = q[d + remainder : len(q) - d : tree.m]
        padded = np.zeros(len(masses) + 2 * d)
        for z in range(len(masses)):
            padded[d + z] = masses[z]
        leakage += sum_cells(padded, tree.owner)
    return leakage, len(q) * (CELL + tree.K)


@kernel
def _trace(ancestors: list[_Prefix], prefix: _Prefix, weights: Ints) -> None:
    """Write down a prefix's weights, and a after them."""
    for k in range(prefix.k):
        weights[k] = ancestors[k].a
    weights[prefix.k] = prefix.a


@vector_kernel
def _retrace(
    tree: _Tree, levels: _Levels, store: Floats, sizes: Ints, cursor: Ints
) -> list[_Prefix]:
    """Go from the root to the cursor. Entry k of the result is the prefix of k donors."""
    store[levels.origins[0]] = 1.0
    ends = extremes(levels.all_lowest[0], levels.all_highest[0], tree.owner)
    prefix = _Prefix(0, 0, 0, 1, ends, tree.ladder if tree.m > 1 else 0.0)
    ancestors = [prefix] * tree.K
    for k, weight in enumerate(cursor):
        if k:
            _write_pmf(tree, levels, store, sizes, prefix)
            prefix = _child(tree, prefix)
        while prefix.a < weight:
            low, high = _next_outputs(tree, levels, store, prefix)
            prefix = _next_weight(tree, prefix, low, high)
        ancestors[k] = prefix
    return ancestors
