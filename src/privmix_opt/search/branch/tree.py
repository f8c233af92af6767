"""Step 3: the compiled walk over the sorted integer mixtures with no stray, in nats.

At each prefix the next weight a rises from the last one. Every rise decides one more output at
either end, so the bounds of ``ends`` are running sums.

Work is counted in *steps*, never on the clock. A step is about what one rise of a costs.
"""

import math
from typing import NamedTuple

import numpy as np

from privmix_opt.model.compiled import inline_kernel, kernel, vector_kernel
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Law
from privmix_opt.search.branch.ends import Ends, ends_bound, extremes, spike_bound, widened
from privmix_opt.search.branch.store import BLOCK, output_with_two, with_donor
from privmix_opt.search.result import TIE
from privmix_opt.search.scoring import padded_pmf, sum_cells
from privmix_opt.search.screen import screen

_STEPS_PER_CELL, _SCREENS_PER_STEP, _WRITES_PER_STEP = 8, 8, 16


class Tree(NamedTuple):
    """The mixtures of exactly K donors whose weights sum to at most ``budget``."""

    K: int
    budget: int
    owner: Law
    donor: Law
    low_spike: float  # what one donor of weight a adds to the probability of the noise a
    high_spike: float  # and to that of its mirror image
    dear: float  # an output that costs more is priced with logarithms
    above: float  # a threshold this many times a leakage keeps all that may tie with it
    width: int  # the most outputs that the store has room for


class Levels(NamedTuple):
    """For a prefix of k donors, entry k of each array."""

    origins: Ints  # where its parent's pmf starts in the store
    all_lowest: Floats  # the chance that the K − k donors to come all have the genotype 0
    all_highest: Floats  # and that they all have d


class Prefix(NamedTuple):
    """A node of the tree, and how far the walk has come in it."""

    k: int  # its number of donors
    S: int  # their sum
    last: int  # the last one's weight, or 0
    a: int  # the next weight to try
    ends: Ends  # the a outputs at either end


class Walked(NamedTuple):
    """What one call of :func:`walk` did."""

    cursor_length: int  # 0 if nothing is left
    out_of_room: bool  # the mixture at the cursor has more outputs than the store has room for
    least: float  # the least leakage found within the threshold, or infinity
    nodes: int
    steps: int


@vector_kernel
def walk(
    tree: Tree,
    levels: Levels,
    store: Floats,
    cursor: Ints,
    fixed: int,
    threshold: float,
    work: int,
    path: Ints,
    best: Ints,
) -> tuple[int, bool, float, int, int]:
    """Visit, depth first, the mixtures that may leak at most ``threshold``, for ``work`` steps.

    The walk starts at ``cursor``, a prefix and the next weight to try, and never changes the first
    ``fixed`` weights. ``store`` comes as zeros. The next cursor is left in ``path``, and the best
    mixture found in ``best``.

    It returns the fields of :class:`Walked`. To return the class itself Numba would run Python
    code, and it crashes if a Ctrl-C is waiting there.
    """
    d, sizes = len(tree.owner) - 1, np.zeros(tree.K, dtype=np.int64)  # of each level's pmf
    ancestors = _retrace(tree, levels, store, sizes, cursor)
    prefix, is_written = ancestors[len(cursor) - 1], False
    least, nodes, steps, other_work = math.inf, 0, 0, 0
    finished = out_of_room = False
    while steps + other_work <= work:
        steps += 1
        if _is_closed(tree, prefix, threshold):
            if prefix.k == fixed:
                finished = True
                break
            prefix, is_written = ancestors[prefix.k - 1], True
            low, high = _next_noise(tree, levels, store, prefix)
        else:
            low, high = _next_noise(tree, levels, store, prefix)
            spike = spike_bound(
                prefix.ends, low + tree.low_spike, high + tree.high_spike, tree.owner
            )
            if spike <= threshold:
                if d * (prefix.S + prefix.a + 1) >= tree.width:
                    out_of_room = True
                    break
                nodes += 1
                if prefix.k + 1 < tree.K:
                    if not is_written:
                        other_work += _write_pmf(tree, levels, store, sizes, prefix)
                    ancestors[prefix.k] = prefix
                    prefix, is_written = _child(prefix), False
                    continue
                may_fit, cost = _screen_mixture(tree, levels, store, prefix, threshold)
                other_work += cost
                if may_fit:
                    _trace(ancestors, prefix, path)
                    leakage, cost = _score(tree, path)
                    other_work += cost
                    if leakage <= threshold and leakage < least * (1 - TIE):
                        least, threshold = leakage, min(threshold, leakage * tree.above)
                        _trace(ancestors, prefix, best)
        prefix = _next_weight(tree, prefix, low, high)
    _trace(ancestors, prefix, path)
    return 0 if finished else prefix.k + 1, out_of_room, least, nodes, steps


@vector_kernel
def _is_closed(tree: Tree, prefix: Prefix, threshold: float) -> bool:
    """Whether no weight from a on is left: all are strays, do not fit, or leak too much."""
    return (
        prefix.a > (len(tree.owner) - 1) * (prefix.S + 1)
        or prefix.S + (tree.K - prefix.k) * prefix.a > tree.budget
        or ends_bound(prefix.ends, tree.owner) > threshold
    )


@vector_kernel
def _next_noise(tree: Tree, levels: Levels, store: Floats, prefix: Prefix) -> tuple[float, float]:
    """The chances that the noise is a, and a below its top, if all further weights exceed a."""
    k, top = np.uint64(prefix.k), (len(tree.owner) - 1) * prefix.S
    origin = levels.origins[k]
    low = with_donor(store, origin + prefix.a, prefix.last, tree.donor)
    high = with_donor(store, origin + top - prefix.a, prefix.last, tree.donor)
    return levels.all_lowest[k] * low, levels.all_highest[k] * high


@vector_kernel
def _next_weight(tree: Tree, prefix: Prefix, low: float, high: float) -> Prefix:
    ends = widened(prefix.ends, low, high, tree.owner, tree.dear)
    return Prefix(prefix.k, prefix.S, prefix.last, prefix.a + 1, ends)


@vector_kernel
def _child(prefix: Prefix) -> Prefix:
    """The prefix that ends in a. A donor of that weight leaves the ends as they are."""
    return Prefix(prefix.k + 1, prefix.S + prefix.a, prefix.a, prefix.a, prefix.ends)


@vector_kernel
def _write_pmf(tree: Tree, levels: Levels, store: Floats, sizes: Ints, prefix: Prefix) -> int:
    """Store a prefix's pmf for its children, and return the steps that it took."""
    k, size = prefix.k, (len(tree.owner) - 1) * prefix.S + 1
    written, sizes[k + 1] = max(size, sizes[k + 1]), size  # an earlier, longer pmf is wiped
    source, target = levels.origins[k], levels.origins[k + 1]
    for z in range(written):
        store[np.uint64(target + z)] = with_donor(store, source + z, prefix.last, tree.donor)
    return int(written // _WRITES_PER_STEP)


@inline_kernel
def _screen_mixture(
    tree: Tree, levels: Levels, store: Floats, prefix: Prefix, threshold: float
) -> tuple[bool, int]:
    """Whether the last weight a may keep within the threshold, and the steps that it took."""
    outputs = (len(tree.owner) - 1) * (prefix.S + prefix.a + 1) + 1
    first, between = levels.origins[prefix.k] + prefix.a, outputs - 2 * prefix.a
    total = prefix.ends.cost
    for done in range(0, between, BLOCK):
        for i in range(BLOCK):
            output = output_with_two(store, first + done + i, prefix.last, prefix.a, tree.donor)
            share = screen(output, tree.owner)
            total += share if done + i < between else 0.0
        if total > threshold:
            return False, 2 + done // _SCREENS_PER_STEP
    return True, 2 + between // _SCREENS_PER_STEP


@kernel
def _score(tree: Tree, donors: Ints) -> tuple[float, int]:
    """A whole mixture's leakage, and the steps that it took."""
    q = padded_pmf(donors, tree.donor)
    return sum_cells(q, tree.owner), len(q) * (_STEPS_PER_CELL + tree.K // _WRITES_PER_STEP)


@kernel
def _trace(ancestors: list[Prefix], prefix: Prefix, weights: Ints) -> None:
    """Write down a prefix's weights, and a after them."""
    for k in range(prefix.k):
        weights[k] = ancestors[k].a
    weights[prefix.k] = prefix.a


@vector_kernel
def _retrace(tree: Tree, levels: Levels, store: Floats, sizes: Ints, cursor: Ints) -> list[Prefix]:
    """Go from the root to the cursor. Entry k of the result is the prefix of k donors."""
    store[levels.origins[0]] = 1.0
    prefix = Prefix(0, 0, 0, 1, extremes(levels.all_lowest[0], levels.all_highest[0], tree.owner))
    ancestors = [prefix] * tree.K
    for k, weight in enumerate(cursor):
        if k:
            _write_pmf(tree, levels, store, sizes, prefix)
            prefix = _child(prefix)
        while prefix.a < weight:
            low, high = _next_noise(tree, levels, store, prefix)
            prefix = _next_weight(tree, prefix, low, high)
        ancestors[k] = prefix
    return ancestors
