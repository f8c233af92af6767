"""The compiled walk over sorted integer prefixes, in nats.

At a prefix with m donors still to come, the next weight a rises from the last one. Each step
decides one more output at either end, so the bound of :mod:`~privmix_opt.search.branch.prefix` is a
running sum, and the prefix is left as soon as that passes the threshold.

Few prefixes have a child that survives. So a prefix reads its pmf from its parent's, two terms at
a time, and writes it out only when a child needs it. A whole mixture is read from its
grandparent's, and screened in vector instructions until it is too dear.
"""

import math

import numpy as np

from privmix_opt.model.cell import pair_cell
from privmix_opt.model.compiled import kernel, vector_kernel
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.search.branch.prefix import prefix_bound
from privmix_opt.search.result import TIE
from privmix_opt.search.scoring import padded_pmf, sum_cells
from privmix_opt.search.screen import MARGIN

# A threshold this far above a leakage proves, despite the margin, that nothing leaks less.
ABOVE = 1 + 2 * MARGIN

_BLOCK = 32
_EXACT = 8  # what an output costs with logarithms, in steps
_SLACK = 1e-9  # more than the rounding error of 3 minus the bulk of the ends
_ROUGH = 1e-3  # of the first output's cell: a screen that may lose more gives way to the cell


@kernel
def bulk(a: float, b: float, p: float) -> float:
    """The denominator of an output's screen. Over all outputs it sums to 3."""
    return (2 - p) * a + (1 + p) * b


@vector_kernel
def screen(d: float, n: float, p: float) -> float:
    """The screen for one allele, from a − b and its denominator."""
    return 1.5 * p * (1 - p) * d * (d / (n + 1e-300))


@kernel
def _at(store: Floats, index: int) -> float:
    """``store[index]``. An unsigned index spares the test for a negative one."""
    value: float = store[np.uint64(index)]
    return value


@vector_kernel
def _read(store: Floats, index: int, weight: int, p: float) -> float:
    """One probability of the pmf that a donor of this weight makes of the stored one."""
    return (1 - p) * _at(store, index) + p * _at(store, index - weight)


@vector_kernel
def _write(store: Floats, source: int, weight: int, target: int, size: int, p: float) -> None:
    for z in range(size):
        store[np.uint64(target + z)] = _read(store, source + z, weight, p)


@kernel
def origin_of(level: int) -> int:
    """Where a level's pmf starts in the store, with room for all the zeros read around it."""
    return (2 << level) + level * (_BLOCK + 4)


@vector_kernel
def _share(a: float, b: float, p: float, rough: float) -> float:
    """At most the cell. The screen is short of it by about its own value times ((a−b)/n)²."""
    d, n = a - b, bulk(a, b, p)
    below = screen(d, n, p)
    return pair_cell(a, b, d, p) if below * d * d > rough * n * n else below


@vector_kernel
def _screened(
    store: Floats, start: int, size: int, v: int, w: int, p: float, allowance: float
) -> int:
    """How many of ``size`` outputs, with donors v and w added, are passed within the allowance."""
    r, total = 1 - p, 0.0
    for done in range(0, size, _BLOCK):
        for i in range(_BLOCK):
            z = start + done + i
            a = r * _read(store, z, v, p) + p * _read(store, z - w, v, p)
            b = r * _read(store, z - 1, v, p) + p * _read(store, z - 1 - w, v, p)
            share = screen(a - b, bulk(a, b, p), p)
            total += share if done + i < size else 0.0
        if total > allowance:
            return done
    return size


@kernel
def _stray_bound(path: Ints, k: int, K: int, a: int, p: float) -> float:
    return prefix_bound(padded_pmf(path[: k + 1], (1 - p, p)), K, K - k, a, True, p)


@kernel
def _leakage(path: Ints, p: float) -> float:
    return sum_cells(padded_pmf(path, (1 - p, p)), (1 - p, p))


@vector_kernel
def walk(
    store: Floats,
    path: Ints,
    best: Ints,
    K: int,
    p: float,
    budget: int,
    cursor: Ints,
    floor: int,
    threshold: float,
    work: int,
) -> tuple[int, float, float, int, int]:
    """Visit, depth first, the mixtures of exactly K donors that may leak at most ``threshold``.

    The walk starts at ``cursor``, a prefix and the next weight to try, and covers what is left of
    the subtree under the first ``floor`` weights. It pauses after ``work`` steps' worth of time.

    ``store``, ``path`` and ``best`` come as zeros. The next cursor is left in ``path[1:]``, and the
    best mixture within the threshold in ``best``. Returns the cursor's length, or 0 at the end;
    that mixture's leakage, or infinity; the least bound of a stray branch within the threshold, or
    infinity; and the numbers of prefixes and of steps.
    """
    r, levels = 1 - p, min(K, budget)
    store[origin_of(0)] = 1.0  # level k holds the pmf of path[:k], and path[0] = 0 is no donor
    written = np.zeros(levels + 1, dtype=np.int64)
    saved = np.empty((levels, 4))
    lows, highs = r ** (K - np.arange(levels)), p ** (K - np.arange(levels))
    alone_low, alone_high = p * r ** (K - 1), r * p ** (K - 1)  # one donor differs from all others
    revealed = pair_cell(alone_low, 0.0, alone_low, p) + pair_cell(0.0, alone_high, -alone_high, p)
    least = stray = math.inf
    nodes = steps = spent = 0

    k, S, a = 0, 0, 1
    low, high = lows[0], highs[0]  # the innermost probability of either end
    ends = pair_cell(low, 0.0, low, p) + pair_cell(0.0, high, -high, p)
    rest = 3 + _SLACK - bulk(low, high, p)
    rough = _ROUGH * ends
    replaying, is_written, finished = True, False, False
    while True:
        m, origin, last = K - k, origin_of(k), path[k]
        replaying = replaying and (k + 1 < len(cursor) or a < cursor[k])
        if not replaying:
            if spent > work:
                break
            steps, spent = steps + 1, spent + 1
            closed = m * (a - 1) > budget - S or ends + screen(low - high, rest, p) > threshold
            if not closed and m > 1 and ends + revealed <= min(threshold, stray):
                others = screen(low + alone_low - high - alone_high, rest, p)
                if ends + revealed + others <= min(threshold, stray):
                    bound = _stray_bound(path, k, K, a, p)
                    stray = min(stray, bound if bound <= threshold else math.inf)
                    spent += _EXACT * (S + K)
            if closed or a > S + 1:
                if k == floor:
                    finished = True
                    break
                k, S, a, is_written = k - 1, S - last, last + 1, True
                low, high, ends, rest = saved[k, 0], saved[k, 1], saved[k, 2], saved[k, 3]
                continue

        next_low = lows[k] * _read(store, origin + a, last, p)
        next_high = highs[k] * _read(store, origin + S - a, last, p)
        if replaying:
            enter = k + 1 < len(cursor) and a == cursor[k]
        else:
            # A donor of weight a lifts the next output at either end, and more of them only more.
            up, down = next_low + alone_low, next_high + alone_high
            spike = screen(max(up - low, 0.0), bulk(up, low, p), p)
            spike += screen(max(down - high, 0.0), bulk(high, down, p), p)
            enter = m * a <= budget - S and ends + spike <= threshold
            nodes += enter
        if enter and m == 1:
            passed = _screened(store, origin + a, S + 2 - a, last, a, p, threshold - ends)
            spent += passed // 8 + 2
            if passed == S + 2 - a:
                path[K] = a
                value = _leakage(path, p)
                spent += _EXACT * (S + K)
                if value <= threshold and value < least * (1 - TIE):
                    least, threshold = value, min(threshold, value * ABOVE)
                    for i in range(K):
                        best[i] = path[i + 1]

        further = ends + _share(next_low, low, p, rough) + _share(high, next_high, p, rough)
        smaller = rest - bulk(next_low + high, low + next_high, p)
        if enter and m > 1:
            if not is_written:
                size = max(S + 1, written[k])  # an earlier, longer pmf is wiped
                _write(store, origin, last, origin_of(k + 1), size, p)
                written[k], spent = S + 1, 0 if replaying else spent + size // 16
            saved[k, 0], saved[k, 1] = next_low, next_high
            saved[k, 2], saved[k, 3] = further, smaller
            k, S, is_written = k + 1, S + a, False
            path[k] = a
        else:
            a, low, high, ends, rest = a + 1, next_low, next_high, further, smaller
    path[k + 1] = a
    return 0 if finished else k + 1, least, stray, nodes, steps
