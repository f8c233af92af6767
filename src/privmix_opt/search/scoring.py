"""Scoring integer mixtures with α₀ = 1, in compiled code.

With ploidy d, the pmf q of the noise is held *padded*, between d zeros on each side. Output y then
has the probability ``q[y + d − x]`` given X = x, and there are ``len(q) − d`` outputs.

The kernels take a marker as its two laws, ``owner`` and ``donor``. It need not be folded.
"""

from collections.abc import Sequence

import numpy as np

from privmix_opt.compiled import kernel
from privmix_opt.model.cell import LN2, cell
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Law, Marker, Markers
from privmix_opt.search.limits import CELL, MOMENT

# Leakages this close, relatively, are a tie: rounding must not choose between equal mixtures.
TIE = 1e-13


@kernel
def add_donor(q: Floats, weight: int, donor: Law) -> Floats:
    """Convolve with one donor: Σ D(z)·q(j − z·weight). Any padding is kept."""
    grown = np.zeros(len(q) + (len(donor) - 1) * weight)
    for z in range(len(donor)):
        shifted, chance = grown[z * weight :], donor[z]
        for j in range(len(q)):
            shifted[j] += chance * q[j]
    return grown


@kernel
def padded_pmf(donors: Ints, donor: Law) -> Floats:
    """The padded pmf of the noise. A weight of 0 is an unused donor."""
    ploidy = len(donor) - 1
    q = np.zeros(2 * ploidy + 1)
    q[ploidy] = 1
    for weight in donors:
        if weight:
            q = add_donor(q, weight, donor)
    return q


@kernel
def output(q: Floats, y: int, owner: Law) -> Law:
    """P(Y = y | X = x) for each x, from a padded pmf. Numba keeps only the branch that applies."""
    if len(owner) == 2:
        return q[y + 1], q[y]
    return q[y + 2], q[y + 1], q[y]


@kernel
def sum_cells(q: Floats, owner: Law) -> float:
    """The leakage in nats of a padded pmf, compensated so that its error does not grow."""
    total = lost = 0.0
    for y in range(len(q) - len(owner) + 1):
        term = cell(output(q, y, owner), owner) - lost
        grown = total + term
        lost = (grown - total) - term
        total = grown
    return total


@kernel
def _law(rows: tuple[Floats, ...], i: int) -> Law:
    if len(rows) == 2:
        return rows[0][i], rows[1][i]
    return rows[0][i], rows[1][i], rows[2][i]


@kernel
def _score(
    mixtures: Ints, owners: tuple[Floats, ...], donors: tuple[Floats, ...], site_counts: Floats
) -> Floats:
    out = np.zeros(len(mixtures))
    for row in range(len(mixtures)):
        for i in range(len(site_counts)):
            q = padded_pmf(mixtures[row], _law(donors, i))
            out[row] += site_counts[i] * sum_cells(q, _law(owners, i))
    return out


def work_per_output(K: int) -> int:
    """In cells. Each donor takes a pass over the pmf, and twenty passes cost as much as a cell."""
    return max(1, K // 20)


def work_to_score(mixtures: Ints, markers: Markers) -> int:
    """The work of :func:`score`, in the unit of ``limits``."""
    outputs = markers.ploidy * (int(mixtures.sum()) + len(mixtures)) + len(mixtures)
    return CELL * len(markers) * outputs * work_per_output(mixtures.shape[1])


def score(mixtures: Ints, markers: Markers, site_counts: Floats) -> Floats:
    """Σᵢ site_counts[i] × the leakage at marker i, in bits, for each row of noise weights."""
    mixtures = np.ascontiguousarray(mixtures, dtype=np.int64)
    out = np.zeros(len(mixtures))
    outputs = markers.ploidy * (int(mixtures.sum(axis=1).max(initial=0)) + 1) + 1
    sites = max(1, MOMENT // (CELL * outputs * work_per_output(mixtures.shape[1])))
    rows = max(1, sites // max(1, len(markers)))
    for site in range(0, len(markers), sites):
        at = slice(site, site + sites)
        owners, donors = (tuple(laws[:, at].copy()) for laws in (markers.owner, markers.donor))
        for row in range(0, len(mixtures), rows):
            out[row : row + rows] += _score(
                mixtures[row : row + rows], owners, donors, site_counts[at]
            )
    return out / LN2


def best_of(mixtures: Ints, markers: Markers, site_counts: Floats) -> tuple[Ints, float]:
    """The row that leaks least, or the first of those that tie."""
    values = score(mixtures, markers, site_counts)
    first = int(np.argmax(values <= values.min() * (1 + TIE)))
    return mixtures[first], float(values[first])


def score_one(donors: Sequence[int], marker: Marker) -> float:
    """The leakage in bits of one mixture, given its noise weights."""
    return sum_cells(padded_pmf(np.array(donors, dtype=np.int64), marker.donor), marker.owner) / LN2


def lowest_outputs(donors: Sequence[int], marker: Marker, count: int = 1024) -> float:
    """What the lowest outputs alone leak, in bits: a quick lower bound on :func:`score_one`."""
    q = padded_pmf(np.zeros(0, dtype=np.int64), marker.donor)
    for weight in donors:
        q = add_donor(q, min(weight, count), marker.donor)[: count + marker.ploidy]
    return sum_cells(q, marker.owner) / LN2
