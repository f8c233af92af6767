"""Scoring integer mixtures with α₀ = 1, in compiled code.

A pmf q on 0…S is held with a zero on each side, so that ``q[1:]`` is the law of Y given X = 0
and ``q[:-1]`` its law given X = 1.
"""

from collections.abc import Sequence

import numpy as np

from privmix_opt.model.cell import LN2, pair_cell
from privmix_opt.model.compiled import kernel
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.search.result import TIE

_CELLS_PER_CALL = 2**22


@kernel
def add_donor(q: Floats, weight: int, p: float) -> Floats:
    """Convolve with one donor: r·q(z) + p·q(z − weight)."""
    grown = np.zeros(len(q) + weight)
    for z in range(len(q)):
        grown[z] = (1 - p) * q[z]
    shifted = grown[weight:]
    for z in range(len(q)):
        shifted[z] += p * q[z]
    return grown


@kernel
def padded_pmf(donors: Ints, p: float) -> Floats:
    """The pmf of the noise, between two zeros. A weight of 0 is an unused donor."""
    q = np.zeros(3)
    q[1] = 1
    for weight in donors:
        if weight:
            q = add_donor(q, weight, p)
    return q


@kernel
def sum_cells(a: Floats, b: Floats, p: float) -> float:
    """Σ cell(a[y], b[y]) in nats, compensated so that the error does not grow with the length."""
    total = lost = 0.0
    for y in range(len(a)):
        term = pair_cell(a[y], b[y], a[y] - b[y], p) - lost
        grown = total + term
        lost = (grown - total) - term
        total = grown
    return total


@kernel
def _score(mixtures: Ints, p: Floats, mass: Floats, out: Floats) -> None:
    for row in range(len(mixtures)):
        for i in range(len(p)):
            q = padded_pmf(mixtures[row], p[i])
            out[row] += mass[i] * sum_cells(q[1:], q[:-1], p[i])


def score(mixtures: Ints, p: Floats, mass: Floats) -> Floats:
    """Σᵢ mass[i] × leakage at p[i], in bits, for each row of noise weights."""
    mixtures = np.ascontiguousarray(mixtures, dtype=np.int64)
    out = np.zeros(len(mixtures))
    sites = max(1, _CELLS_PER_CALL // (int(mixtures.sum(axis=1).max(initial=0)) + 2))
    rows = max(1, sites // max(1, len(p)))
    for row in range(0, len(mixtures), rows):
        for site in range(0, len(p), sites):
            these, at = slice(row, row + rows), slice(site, site + sites)
            _score(mixtures[these], p[at], mass[at], out[these])
    return out / LN2


def best_of(mixtures: Ints, p: Floats, mass: Floats) -> tuple[Ints, float]:
    """The row that leaks least, or the first of those that tie."""
    values = score(mixtures, p, mass)
    first = int(np.argmax(values <= values.min() * (1 + TIE)))
    return mixtures[first], float(values[first])


def score_one(donors: Sequence[int], p: float) -> float:
    """The leakage in bits of one mixture, given its noise weights."""
    q = padded_pmf(np.array(donors, dtype=np.int64), p)
    return sum_cells(q[1:], q[:-1], p) / LN2
