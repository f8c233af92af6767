"""One output's share of the leakage.

For an output y let a = P(y | X=0), b = P(y | X=1), r = 1−p and m = ra + pb. Then

    cell(a, b) = r·a·log(a/m) + p·b·log(b/m),        I(X;Y) = Σ_y cell.

The function is non-negative, convex and homogeneous, so merging two outputs never raises the
sum. Every lower bound in closed form is an instance of that.

Its two terms nearly cancel when a ≈ b. Subtracting r(a−m) + p(b−m) = 0 turns each into a
deviance, x·log(x/m) − (x−m) ≥ 0, and a sum of non-negative terms keeps relative accuracy.
This module works in nats.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.model.compiled import kernel
from privmix_opt.model.inputs import Floats

LN2 = math.log(2)


@kernel
def _deviance(x: float, m: float, excess: float) -> float:
    """x·log(x/m) − excess, where excess = x − m."""
    u = excess / (x + m)
    if abs(u) < 0.2:
        # log(x/m) = 2·atanh(u), whose first term cancels. Eleven more reach double precision.
        tail = 0.0
        for power in range(23, 1, -2):
            tail = (tail + 1 / power) * (u * u)
        return u * (excess + 2 * x * tail)
    if x == 0:
        return m
    ratio = x / m
    return x * (math.log(ratio) if 0 < ratio < math.inf else math.log(x) - math.log(m)) - excess


@kernel
def cell(a: float, b: float, difference: float, p: float) -> float:
    """The share of an output, in nats. ``difference`` is a − b, as exactly as it is known."""
    r = 1 - p
    m = r * a + p * b
    if m == 0 or p == 0:
        return 0.0
    return r * _deviance(a, m, p * difference) + p * _deviance(b, m, -r * difference)


@kernel
def sum_cells(a: Floats, b: Floats, p: float) -> float:
    """Σ cell(a[y], b[y]) in nats, compensated so that the error does not grow with the length."""
    total = lost = 0.0
    for y in range(len(a)):
        term = cell(a[y], b[y], a[y] - b[y], p) - lost
        grown = total + term
        lost = (grown - total) - term
        total = grown
    return total


@kernel
def _each_cell(a: Floats, b: Floats, difference: Floats, p: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = cell(a[i], b[i], difference[i], p[i])


@kernel
def _each_row(a: Floats, b: Floats, p: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = sum_cells(a[i], b[i], p[i])


def cells(a: ArrayLike, b: ArrayLike, p: ArrayLike, difference: ArrayLike | None = None) -> Floats:
    """:func:`cell` over broadcast arrays, in nats."""
    if difference is None:
        difference = np.subtract(a, b)
    arrays = np.broadcast_arrays(a, b, difference, p)
    a, b, difference, p = (np.array(array, dtype=np.float64).ravel() for array in arrays)
    out = np.empty(len(p))
    _each_cell(a, b, difference, p, out)
    return out.reshape(arrays[0].shape)


def information(a: Floats, b: Floats, p: Floats) -> Floats:
    """I(X;Y) in bits for each p[i], where a[i] and b[i] are the laws of Y given X=0 and X=1."""
    out = np.empty(len(p))
    _each_row(np.ascontiguousarray(a), np.ascontiguousarray(b), np.array(p), out)
    return out / LN2
