"""The *cell*: one output's term in the sum that makes the leakage.

For an output y let a_x = P(y | X=x), and let m = Σ P(x)·a_x be its probability. Then

    cell(a) = Σ_x P(x)·a_x·log(a_x/m),        I(X;Y) = Σ_y cell.

The function is non-negative, convex and homogeneous, so merging two outputs never raises the
sum. Every lower bound in closed form is an instance of that.

Its terms nearly cancel when the a_x are close. Subtracting Σ P(x)·(a_x − m) = 0 turns each into a
*deviance*, a·log(a/m) − (a − m) ≥ 0, and a sum of non-negative terms keeps relative accuracy.
This module works in nats.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.compiled import kernel
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Law

LN2 = math.log(2)


@kernel
def _deviance(a: float, m: float, excess: float) -> float:
    """a·log(a/m) − excess, where excess = a − m."""
    u = excess / (a + m)
    if abs(u) < 0.2:
        # log(a/m) = 2·atanh(u), whose first term cancels. Eleven more reach double precision.
        tail = 0.0
        for power in range(23, 1, -2):
            tail = (tail + 1 / power) * (u * u)
        return u * (excess + 2 * a * tail)
    if a == 0:
        return m
    ratio = a / m
    return a * (math.log(ratio) if 0 < ratio < math.inf else math.log(a) - math.log(m)) - excess


@kernel
def offset_cell(a: Law, offsets: Law, prior: Law) -> float:
    """:func:`cell`, for a caller who knows the differences better than subtraction gives them.

    ``offsets`` is ``a`` minus any one constant.
    """
    m = 0.0
    for x in range(len(prior)):
        m += prior[x] * a[x]
    if m == 0:
        return 0.0
    total = 0.0
    for x in range(len(prior)):
        excess = 0.0  # a[x] − m
        for other in range(len(prior)):
            excess += prior[other] * (offsets[x] - offsets[other])
        total += prior[x] * _deviance(a[x], m, excess)
    return total


@kernel
def cell(a: Law, prior: Law) -> float:
    """The cell of an output with the probabilities ``a[x]`` given X = x, in nats."""
    return offset_cell(a, a, prior)


@kernel
def _entries(tables: tuple[Floats, ...], row: int, column: int) -> Law:
    """The same entry of each genotype's table. Numba keeps only the branch that applies."""
    if len(tables) == 2:
        return tables[0][row, column], tables[1][row, column]
    return tables[0][row, column], tables[1][row, column], tables[2][row, column]


@kernel
def _sum_rows(
    a: tuple[Floats, ...], offsets: tuple[Floats, ...], priors: tuple[Floats, ...], out: Floats
) -> None:
    """The sum is compensated, so that its error does not grow with its length."""
    for row in range(len(out)):
        prior = _entries(priors, row, 0)
        total = lost = 0.0
        for y in range(a[0].shape[1]):
            term = offset_cell(_entries(a, row, y), _entries(offsets, row, y), prior) - lost
            grown = total + term
            lost = (grown - total) - term
            total = grown
        out[row] = total


def _tables(arrays: Sequence[ArrayLike] | Floats, rows: int, columns: int) -> tuple[Floats, ...]:
    """One type of array for every call, so that the kernel is compiled once for each ploidy."""
    return tuple(np.require(a, np.float64, ["C", "W"]).reshape(rows, columns) for a in arrays)


def cells(
    a: Sequence[ArrayLike] | Floats,
    prior: Sequence[ArrayLike] | Floats,
    offsets: Sequence[ArrayLike] | None = None,
) -> Floats:
    """:func:`offset_cell` in nats. Each argument has an array for each x, and all are broadcast.

    >>> cells([[0.5, 0.2], [0, 0.2]], (0.5, 0.5)) / LN2
    array([0.25, 0.  ])
    """
    parts = [*a, *(a if offsets is None else offsets), *prior]
    shape = np.broadcast(*parts).shape
    stacked, out = np.empty((len(parts), *shape)), np.empty(math.prod(shape))
    for i, part in enumerate(parts):
        stacked[i] = part
    first, second, third = map(tuple, stacked.reshape(3, len(a), len(out), 1))
    _sum_rows(first, second, third, out)
    return out.reshape(shape)


def information(given: Sequence[Floats] | Floats, owner: Floats) -> Floats:
    """I(X;Y) in bits for each marker i, if ``given[x][i]`` is the law of Y given X = x.

    ``owner[x, i]`` is P(X = x).
    """
    out = np.empty(owner.shape[1])
    tables = _tables(given, *given[0].shape)
    _sum_rows(tables, tables, _tables(owner, len(out), 1), out)
    return out / LN2


def noise_information(q: ArrayLike, prior: Law) -> float:
    """I(X; X+Q) in bits, for the pmf q of an integer noise Q."""
    ploidy = len(prior) - 1
    given = [np.pad(q, (x, ploidy - x)) for x in range(ploidy + 1)]
    return float(cells(given, prior).sum()) / LN2
