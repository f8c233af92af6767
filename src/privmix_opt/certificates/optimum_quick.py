"""The walk of ``optimum`` in compiled doubles, with all rounding put on the safe side.

It closes a branch only where that is certain, and leaves all others to ball arithmetic. It shares
no bound and no walk with the search. Its bounds use only + − × ÷, whose rounding IEEE 754 fixes, in
the order written. With u = 2⁻⁵³, K ≤ 1,000 and at most 2²⁴ outputs, this is the error analysis:

1. *Probabilities.* An entry of an output, and the output's mean, is a sum of products of
   non-negative numbers. No term passes through more than n = 4K + 10 < 2¹² roundings, those of the
   two laws included. So the relative error is at most n·u/(1 − n·u) < 2⁻⁴⁰. Underflow adds less
   than 2⁻¹⁰⁰⁰, since an earlier error is only ever averaged. The merged rest is 1 minus a sum of
   up to 2²⁵ such entries, so its absolute error is below 2⁻²⁷.
2. *Cells.* A cell is Σ P(x)·dev(a_x, mean), where dev(a, b) = a·log(a/b) − a + b. This deviance
   falls as a and b move towards each other. :func:`_closer` moves them by twice the errors above,
   which pays for its own roundings too. From there on the two are exact doubles.
3. *Deviances.* dev(a, b) ≥ 1.5·(a − b)²/(a + 2b), as docs/results.md shows. That takes 8 roundings
   with the factor P(x). Where it is not tight enough, :func:`_log` errs by less than
   2⁻⁴⁵·log + 2⁻⁵², and 2⁻⁴⁰·max(a, b)·(1 + log) is taken off the deviance.
4. *Sums.* A bound adds up fewer than 2²⁶ terms in any one chain, and none is negative. So it is too
   high by a relative 2⁻²⁷ at most, and by less than 2⁻⁹⁰⁰ from underflow. It closes a branch only
   if it reaches the *goal*, the claim times 1 + 2⁻²⁶. That also pays for rounding the claim, the
   ladder and the goal to doubles. A claim below 2⁻⁸⁰⁰ is left to ball arithmetic whole.
5. *Ranges.* Over a range of p, each true probability is within a relative ``drift`` of its value at
   the centre, where it is computed. :func:`_closer` moves it by that too. With a drift of at most ½
   the errors of 1. grow by at most half, which the factor of two in 2. covers. A larger drift is
   left to ball arithmetic whole.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from privmix_opt.compiled import inline_kernel, kernel
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Law, Marker

Entries: TypeAlias = tuple[float, float, float]  # of an output; with one allele the last is unused
Error: TypeAlias = tuple[float, float]  # by which a probability is moved: relative, and absolute

RELATIVE_ERROR, UNDERFLOW_ERROR, REST_ERROR = 2.0**-39, 2.0**-900, 2.0**-26
_LOG_ERROR, _SUM_ERROR, _LEAST_CLAIM = 2.0**-40, 2.0**-26, 2.0**-800
_MOST_DRIFT = 0.5
_LN2 = 0.6931471805599453  # the nearest double
_MAX_DOUBLES = 2**24  # in the pmfs along one path, which also limits the outputs
_AMPLE = 2**53  # a budget that is exact in doubles, and that no sum of weights here can reach
_WORK_PER_CALL = 2**22  # outputs: a fraction of a second
_BLOCK = 128  # the most outputs that are summed between two looks at their sum

# A prefix on the path from the root. The fields are as in `optimum.Walk.open_children`.
_NODE = np.dtype(
    [
        ("S", np.int64),
        ("a", np.int64),
        ("start", np.int64),  # of its pmf, in the array of all
        ("ladder_is_due", np.bool_),
        ("ends", np.float64),
        ("mass_0", np.float64),  # of the ends, given X = 0
        ("mass_1", np.float64),
        ("mass_2", np.float64),
        ("all_lowest", np.float64),
        ("all_highest", np.float64),
    ],
    align=True,
)


class _Case(NamedTuple):
    """A tree and a claim, as the kernels take them."""

    K: int
    m: int
    budget: float
    with_oversized: bool
    owner: Law
    donor: Law
    low_one_donor: float
    high_one_donor: float
    ladder: float
    goal: float  # a computed bound that reaches this proves the claim
    cutoff: float  # a cell above this is worth its logarithms; any value is sound
    error: Error
    rest_error: Error


class QuickWalk:
    """The walk over an ``optimum.Tree`` with K ≥ 1. The claim and the ladder are in nats.

    For a single p the drift is 0.
    """

    def __init__(
        self,
        K: int,
        m: int,
        budget: float,
        with_oversized: bool,
        marker: Marker,
        claim: float,
        ladder: float,
        drift: float,
    ) -> None:
        owner, donor = marker.owner, marker.donor
        lowest, highest = (np.cumprod([1, *[chance] * K]) for chance in (donor[0], donor[-1]))
        one_donor = donor[1] * float(lowest[-2]), donor[-2] * float(highest[-2])
        # Among many donors one weight changes the leakage so little that even small cells matter.
        goal, cutoff = claim * (1 + _SUM_ERROR), claim / max(10, K * K / 25)
        budget = float(min(budget, _AMPLE))
        errors = (RELATIVE_ERROR + drift, UNDERFLOW_ERROR), (RELATIVE_ERROR + drift, REST_ERROR)
        self._case = _Case(
            K, m, budget, with_oversized, owner, donor, *one_donor, ladder, goal, cutoff, *errors
        )
        self._is_analysed = goal >= _LEAST_CLAIM and drift <= _MOST_DRIFT
        self.path = np.zeros(K, _NODE).view(np.recarray)
        self.path["all_lowest"], self.path["all_highest"] = lowest[:0:-1], highest[:0:-1]
        self.path["ladder_is_due"][0] = m > 1
        self._pmfs = np.empty(_MAX_DOUBLES)
        self._pmfs[0] = 1
        self.depth = 0  # the walk is at path[depth], and has ended at -1

    def open_branches(self, tick: Callable[[], None]) -> Iterator[tuple[int, ...]]:
        """The first weights of every mixture that this walk does not close."""
        if not self._is_analysed:
            yield ()
            return
        while self.depth >= 0:
            tick()
            if branch := self.advance(_WORK_PER_CALL):
                yield branch

    def advance(self, work: int) -> tuple[int, ...]:
        """Walk on for so much work, or until a branch stays open, which is then returned."""
        self.depth, length = _walk(self._case, self.path, self._pmfs, self.depth, work)
        return tuple((self.path["a"][:length] - 1).tolist())


@cache
def load(ploidy: int) -> None:
    """Load the walk's machine code, or compile it if this is the first run."""
    half = Fraction(1, 2)
    QuickWalk(1, 1, math.inf, False, Marker(half, half, ploidy), 1.0, 0.0, 0.0).advance(0)


@kernel
def _walk(case: _Case, path: NDArray[Any], pmfs: Floats, k: int, work: int) -> tuple[int, int]:
    """Each turn tries one next weight a at ``path[k]``, and first moves that node on to a + 1.

    It returns the new k, and the length of a branch that stays open, or 0.
    """
    d, m, owner, error = len(case.owner) - 1, case.m, case.owner, case.error
    block = np.empty(_BLOCK)
    while k >= 0 and work > 0:
        node, work = path[k], work - 1
        S, a, start, ends, to_come = node.S, node.a, node.start, node.ends, case.K - k
        top, size = d * (S + m), d * S + 1
        mass = node.mass_0, node.mass_1, node.mass_2
        node.a = a + 1

        beside = case.ladder if node.ladder_is_due else rest_below(mass, owner, case.rest_error)
        if S + to_come * a > case.budget or ends + beside >= case.goal:  # step 1
            k -= 1
            continue
        if a > top:  # the oversized weights
            if case.with_oversized and to_come > 1 and not ends + case.ladder >= case.goal:
                return k - 1, k + 1
            k -= 1
            continue

        low = _scaled(_output(pmfs, start, size, a, m), node.all_lowest)
        high = _scaled(_output(pmfs, start, size, top - a, m), node.all_highest)
        for output in low, high:
            rough = rough_cell_below(output, owner, error)
            node.ends += cell_below(output, owner, error) if rough > case.cutoff else rough
        node.mass_0 += low[0] + high[0]
        node.mass_1 += low[1] + high[1]
        node.mass_2 += low[2] + high[2]
        next_two = next_weight_below(low, 0, case.low_one_donor, owner, error)
        next_two += next_weight_below(high, d, case.high_one_donor, owner, error)
        if a == 0 or ends + next_two >= case.goal:  # step 2
            continue

        grown, outputs = start + size, top + d * a + 1
        if grown + outputs + d * m > len(pmfs):  # no room
            return k, k + 1
        if to_come > 1:
            _add_donor(pmfs, start, size, a, case.donor, 0, size + d * a)
            child, work = path[k + 1], work - size // 16
            child.S, child.a, child.start, child.ends = S + a, a, grown, ends
            child.mass_0, child.mass_1, child.mass_2 = mass
            child.ladder_is_due = node.ladder_is_due and a % m == 0
            k += 1
            continue

        # A whole mixture: add the outputs between its ends, a block at a time. The blocks grow,
        # since most mixtures need few outputs, and long blocks run in vector instructions.
        total, y, count = ends, a, 4
        while y < outputs - a and not total >= case.goal:
            count = min(2 * count, len(block), outputs - a - y)
            _add_donor(pmfs, start, size, a, case.donor, y - d * m, count + d * m)
            for i in range(count):
                output = _inner_output(pmfs, grown + d * m + i, m, owner)
                block[i] = rough_cell_below(output, owner, error)
            for i in range(count):
                total += block[i]
            y, work = y + count, work - count
        if not total >= case.goal:  # once more with logarithms, which the ends may lack too
            _add_donor(pmfs, start, size, a, case.donor, 0, size + d * a)
            total = 0.0
            for y in range(outputs):
                total += cell_below(_output(pmfs, grown, size + d * a, y, m), owner, error)
            if not total >= case.goal:
                return k, k + 1
    return k, 0


@kernel
def _mass(pmfs: Floats, start: int, size: int, z: int) -> float:
    """Entry z of a pmf, which is 0 outside its range. An unsigned index is quicker in Numba."""
    mass: float = pmfs[np.uint64(start + z)] if 0 <= z < size else 0.0
    return mass


@kernel
def _output(pmfs: Floats, start: int, size: int, y: int, m: int) -> Entries:
    return (
        _mass(pmfs, start, size, y),
        _mass(pmfs, start, size, y - m),
        _mass(pmfs, start, size, y - 2 * m),
    )


@kernel
def _scaled(output: Entries, factor: float) -> Entries:
    return factor * output[0], factor * output[1], factor * output[2]


@kernel
def _inner_output(pmfs: Floats, index: int, m: int, owner: Law) -> Entries:
    """An output whose entries all lie in the array, from ``index`` down."""
    third = pmfs[np.uint64(index - 2 * m)] if len(owner) == 3 else 0.0
    return pmfs[np.uint64(index)], pmfs[np.uint64(index - m)], third


@inline_kernel
def _add_donor(
    pmfs: Floats, start: int, size: int, weight: int, donor: Law, first: int, count: int
) -> None:
    """Just after the pmf at ``start``, write ``count`` entries of that with one more donor."""
    grown = start + size
    for j in range(count):
        pmfs[np.uint64(grown + j)] = 0.0
    for z in range(len(donor)):
        shift, chance = z * weight - first, donor[z]
        lowest, stop = max(shift, 0), min(shift + size, count)
        target, source = grown + lowest, start + lowest - shift
        for j in range(stop - lowest):
            pmfs[np.uint64(target + j)] += chance * pmfs[np.uint64(source + j)]


@kernel
def rest_below(mass: Entries, owner: Law, error: Error) -> float:
    """At most the cell of all outputs between the ends, merged, if the ends have this mass."""
    rest = max(1 - mass[0], 0.0), max(1 - mass[1], 0.0), max(1 - mass[2], 0.0)
    return rough_cell_below(rest, owner, error)


@kernel
def next_weight_below(output: Entries, x: int, more: float, owner: Law, error: Error) -> float:
    """At most ``Walk.next_weight_bound``: the raised entry must be surely above the mean."""
    raised = (
        output[0] + (more if x == 0 else 0.0),
        output[1] + (more if x == 1 else 0.0),
        output[2] + (more if x == 2 else 0.0),
    )
    entry, mean = _closer(raised[x], _mean(raised, owner), error)
    return rough_cell_below(raised, owner, error) if entry > mean else 0.0


@kernel
def rough_cell_below(output: Entries, owner: Law, error: Error) -> float:
    """At most the cell of any output that is as near to this one as ``error`` pays for."""
    mean, total = _mean(output, owner), 0.0
    for x in range(len(owner)):
        larger, smaller = _closer(max(output[x], mean), min(output[x], mean), error)
        difference = max(larger - smaller, 0.0)
        scale = larger + 2 * smaller if output[x] > mean else smaller + 2 * larger
        total += owner[x] * 1.5 * difference * (difference / max(scale, error[1]))
    return total


@kernel
def cell_below(output: Entries, owner: Law, error: Error) -> float:
    """The same with logarithms."""
    mean, total = _mean(output, owner), 0.0
    for x in range(len(owner)):
        larger, smaller = _closer(max(output[x], mean), min(output[x], mean), error)
        if larger > smaller:
            log, difference = _log(larger / smaller), larger - smaller
            deviance = larger * log - difference if output[x] > mean else difference - smaller * log
            total += owner[x] * max(deviance - _LOG_ERROR * larger * (1 + log), 0.0)
    return total


@kernel
def _mean(output: Entries, owner: Law) -> float:
    total = 0.0
    for x in range(len(owner)):
        total += owner[x] * output[x]
    return total


@kernel
def _closer(larger: float, smaller: float, error: Error) -> tuple[float, float]:
    """A number certainly below the true value of the first, and one above that of the second."""
    relative, absolute = error
    return larger * (1 - relative) - absolute, smaller * (1 + relative) + absolute


@kernel
def _log(ratio: float) -> float:
    """The logarithm of a number of at least 1. That of the C library promises no accuracy.

    Write the number as 2ⁿ·f, with f from 1 to 2. Then log f = 2·(v + v³/3 + v⁵/5 + …), where
    v = (f − 1)/(f + 1) < ⅓. No term is negative, none passes through 128 roundings, and all after
    the fourteenth add less than 2⁻⁴⁹ of the sum. One rounding of the ratio moves it by under 2⁻⁵².
    """
    half, exponent = math.frexp(ratio)
    v, series = (2 * half - 1) / (2 * half + 1), 0.0
    for power in range(27, 0, -2):
        series = series * (v * v) + 1 / power
    return (exponent - 1) * _LN2 + 2 * v * series
