"""What one more donor would leak: the best weight for greedy, and estimates for the beam.

A donor of weight w lays d + 1 copies of the outputs over each other, w apart. The lowest w and the
highest w outputs keep their cells, scaled by D(0) and D(d), so running sums give these *ends* at
once. The overlap between them is bounded, without logarithms, until it costs more than the best
weight so far. The few weights that survive are scored exactly.

That bound is nearly exact where the pmf is smooth, so it serves as an estimate too.
"""

import math

import numpy as np

from privmix_opt.compiled import inline_kernel, kernel, vector_kernel
from privmix_opt.model.cell import cell
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Law, Marker
from privmix_opt.search.limits import CELL, Allowance
from privmix_opt.search.rational_bound import MARGIN, rational_bound
from privmix_opt.search.scoring import TIE, output

_ENTRY_WORK = 4  # for an entry of the whole pmf, which the caller builds
_BLOCK = 64  # outputs that are bounded between two looks at their sum
_STEEP = 16  # outputs at either end, for which the bound is too poor an estimate
_NEGLIGIBLE = 1e-16  # of the leakage: a tail with less mass cannot move a choice by a tie's width


def with_light_tail(marker: Marker) -> Marker:
    """The marker or its mirror image, which leaks the same: the one that a step is quickest for."""
    return marker.mirrored() if marker.donor[-1] > marker.donor[0] else marker


@kernel
def head(q: Floats, owner: Law) -> Floats:
    """A padded pmf without its negligible upper tail. The first cell stands in for the leakage."""
    ploidy, negligible = len(owner) - 1, _NEGLIGIBLE * cell(output(q, 0, owner), owner)
    stop, tail = len(q), 0.0
    while stop > ploidy + 1 and tail + q[stop - 1] <= negligible:
        stop, tail = stop - 1, tail + q[stop - 1]
    return np.concatenate((q[:stop], np.zeros(ploidy)))


@kernel
def _ends(q: Floats, owner: Law, donor: Law) -> Floats:
    """For each weight w, what the lowest w and the highest w outputs cost once it is added."""
    outputs = len(q) - len(owner) + 1
    cells = np.empty(outputs)
    for y in range(outputs):
        cells[y] = cell(output(q, y, owner), owner)
    ends = np.zeros(outputs)
    for w in range(1, outputs):
        ends[w] = ends[w - 1] + donor[0] * cells[w - 1] + donor[-1] * cells[outputs - w]
    return ends


@kernel
def _coarse_to_fine(most: int) -> Ints:
    """The weights from ``most`` down to 1, in rounds of which each halves the gaps between them.

    In plain order, a long slope would improve on the best weight at each step, and so have every
    one of its weights scored exactly.
    """
    order, count, gap = np.full(most, most), 1, 1
    while gap < most:
        gap *= 2
    while gap > 1:
        for weight in range(most - gap // 2, 0, -gap):
            order[count], count = weight, count + 1
        gap //= 2
    return order


@vector_kernel
def _mixed(q: Floats, j: int, weight: int, donor: Law) -> float:
    """Entry j of q with one more donor. An unsigned index spares the test for a negative one."""
    total: float = donor[0] * q[np.uint64(j)] + donor[1] * q[np.uint64(j - weight)]
    if len(donor) == 3:
        total += donor[2] * q[np.uint64(j - 2 * weight)]
    return total


@vector_kernel
def _mixed_output(q: Floats, y: int, weight: int, donor: Law) -> Law:
    """Output y of a padded pmf with one more donor."""
    a, b = _mixed(q, y + 1, weight, donor), _mixed(q, y, weight, donor)
    if len(donor) == 2:
        return a, b
    return _mixed(q, y + 2, weight, donor), a, b


@inline_kernel
def _bound_block(q: Floats, start: int, stop: int, weight: int, owner: Law, donor: Law) -> float:
    total = 0.0
    for i in range(stop - start):
        total += rational_bound(_mixed_output(q, start + i, weight, donor), owner)
    return total


@vector_kernel
def _outputs_within(
    q: Floats, start: int, stop: int, weight: int, owner: Law, donor: Law, most: float
) -> int:
    """How many of the new outputs from ``start`` to ``stop`` are passed at a cost within ``most``.

    The edges of the copies cost most, so the last block comes first, and then the rest in order.
    """
    last = max(start, stop - _BLOCK)
    total = _bound_block(q, last, stop, weight, owner, donor)
    for block in range(start, last, _BLOCK):
        if total > most:
            return block - start
        total += _bound_block(q, block, min(block + _BLOCK, last), weight, owner, donor)
    return last - start if total > most else stop - start


@kernel
def _try(
    q: Floats, costs: Floats, weights: Ints, owner: Law, donor: Law, least: float, pause: int
) -> tuple[int, float, int]:
    """Complete each weight's cost, from that of its ends: to infinity, if it is above ``least``.

    With two alleles, q has as many further zeros on each side as it has outputs. Returns how many
    weights were tried before a pause, the least cost, and the work done.
    """
    ploidy, outputs, work = len(donor) - 1, len(costs), 0
    origin = (ploidy - 1) * outputs
    for tried, w in enumerate(weights):
        if work > pause:
            return tried, least, work
        ends, costs[w] = costs[w], math.inf
        left = least * (1 + MARGIN) - ends
        if left < 0:
            continue
        start, stop = origin + w, origin + outputs + (ploidy - 1) * w
        passed = _outputs_within(q, start, stop, w, owner, donor, left)
        work += ploidy**2 * (passed + _BLOCK)
        if passed == stop - start:
            overlap = 0.0
            for y in range(start, stop):
                overlap += cell(_mixed_output(q, y, w, donor), owner)
            costs[w] = ends + overlap
            least = min(least, costs[w])
            work += ploidy * CELL * (stop - start)
    return len(weights), least, work


@kernel
def _smallest_tie(costs: Floats, least: float) -> int:
    weight = 1
    while costs[weight] > least * (1 + TIE):
        weight += 1
    return weight


def best_weight(q: Floats, marker: Marker, room: float, allowance: Allowance) -> int | None:
    """The weight, up to ``room`` and to d·S + d, that leaks least; the smallest, in a tie.

    None if the allowance runs out first. Only the upper tail is cut, so p′ ≤ ½ is quickest.
    """
    owner, donor = marker.owner, marker.donor
    kept = head(q, owner)
    costs, least = _ends(kept, owner, donor), math.inf
    if not costs[-1]:  # nothing leaks
        return 1
    allowance.spend(marker.ploidy * (CELL * len(kept) + _ENTRY_WORK * len(q)))
    if marker.ploidy == 2:
        kept = np.pad(kept, len(costs))
    weights = _coarse_to_fine(int(min(len(costs) - 1, room)))
    while not allowance.is_spent:
        tried, least, work = _try(kept, costs, weights, owner, donor, least, allowance.until_pause)
        allowance.spend(work)
        if tried == len(weights):
            return _smallest_tie(costs, least)
        weights = weights[tried:]
    return None


@vector_kernel
def _estimates(q: Floats, weights: Ints, owner: Law, donor: Law) -> Floats:
    ploidy, leakages = len(donor) - 1, np.zeros(len(weights))
    origin = ploidy * weights[-1]  # room for the copies on either side
    padded = np.zeros(len(q) + 2 * origin)
    for j in range(len(q)):
        padded[origin + j] = q[j]
    ends = 0.0
    for i, w in enumerate(weights):
        stop = origin + len(q) - ploidy + ploidy * w
        steep = min(_STEEP, (stop - origin) // 2)
        if i == 0 or weights[i - 1] < _STEEP:  # any heavier donor only scales these outputs
            ends = 0.0
            for y in range(steep):
                ends += cell(_mixed_output(padded, origin + y, w, donor), owner)
                ends += cell(_mixed_output(padded, stop - 1 - y, w, donor), owner)
        leakages[i] = ends + _bound_block(padded, origin + steep, stop - steep, w, owner, donor)
    return leakages


def estimates(q: Floats, weights: Ints, marker: Marker, allowance: Allowance) -> Floats:
    """Nearly the leakage in nats with one more donor, for each of these rising weights."""
    d = marker.ploidy
    bounds = len(weights) * (len(q) + d * int(weights[-1]))
    allowance.spend(d * (d * bounds + CELL * 2 * _STEEP * min(len(weights), _STEEP)))
    return _estimates(q, weights, marker.owner, marker.donor)
