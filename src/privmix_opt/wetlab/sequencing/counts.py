"""I(X;C) for tubes whose true amounts the lab knows.

With real amounts no two sums coincide, and K donors make up to 3^K of them. But reads cannot tell
close sums apart. So the counted allele's share is held on a grid that is fine beside the reads'
standard deviation, and a value between two points is split between them. The counts are pooled in
the same spirit, on the arcsine scale, where that deviation is 1/(2√N) at every share.
"""

import math

import numpy as np

from privmix_opt.compiled import kernel, vector_kernel
from privmix_opt.model.cell import information
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Markers

_REACH = 7  # standard deviations of the count that are kept apart, on each side of its mean
_NEGLIGIBLE = 1e-20
_WORK_PER_CALL = 2**26


@kernel
def _pooled_binomials(theta: Floats, pool_of: Ints, first: Ints, out: Floats) -> None:
    """``out[g, b]`` is the chance that a count at ``theta[g]`` falls in pool ``first[g] + b``."""
    depth, last = len(pool_of) - 1, out.shape[1] - 1
    for g in range(len(theta)):
        odds, mode = theta[g] / (1 - theta[g]), min(int((depth + 1) * theta[g]), depth)
        count, term = mode, 1.0
        while count <= depth and term > _NEGLIGIBLE:
            out[g, min(max(pool_of[count] - first[g], 0), last)] += term
            term *= odds * (depth - count) / (count + 1)
            count += 1
        count, term = mode, 1.0
        while count > 0 and term > _NEGLIGIBLE:
            term *= count / (odds * (depth - count + 1))
            count -= 1
            out[g, min(max(pool_of[count] - first[g], 0), last)] += term
        out[g] /= out[g].sum()


@vector_kernel
def _add_shifted(pmf: Floats, shift: float, chance: float, out: Floats) -> None:
    """Add ``chance`` times the pmf, moved up by a number of grid points that need not be whole."""
    whole = int(shift)
    for offset, part in ((whole, whole + 1 - shift), (whole + 1, shift - whole)):
        moved = out[offset:]
        for g in range(len(pmf)):
            moved[g] += chance * part * pmf[g]


@vector_kernel
def _laws_of_the_count(
    shifts: Floats, donor: Floats, first: Ints, pooled: Floats, out: Floats
) -> None:
    """``out[x, t]`` is the law of the pooled count given X = x, in the t-th tube.

    One allele of the i-th person moves the share by ``shifts[t, i]`` grid points.
    """
    ploidy = len(donor) - 1
    for t in range(len(shifts)):
        noise = np.ones(1)
        for shift in shifts[t, :0:-1]:
            grown = np.zeros(len(noise) + int(ploidy * shift) + 1)
            for z in range(ploidy + 1):
                _add_shifted(noise, z * shift, donor[z], grown)
            end = len(grown)
            while grown[end - 1] < _NEGLIGIBLE:
                end -= 1
            noise = grown[:end]
        for x in range(ploidy + 1):
            share = np.zeros(len(first))
            _add_shifted(noise, x * shifts[t, 0], 1.0, share)
            for g in range(len(share)):
                if share[g] > _NEGLIGIBLE:
                    law, chances, mass = out[x, t, first[g] :], pooled[g], share[g]
                    for b in range(len(chances)):
                        law[b] += mass * chances[b]


def grid_size(allele_share: float, depth: int, fineness: int) -> int:
    """The points from a share of 0 to 1, given the share of one of the owner's alleles.

    The narrowest law that matters is hers alone, whose deviation is √(allele_share/N).
    """
    return math.ceil(fineness * max(math.sqrt(depth / allele_share), 4 / allele_share))


def work_per_tube(size: int, K: int, ploidy: int, fineness: int) -> int:
    """About the number of multiplications that one tube takes at one marker."""
    return size * (ploidy + 1) * (K + 2 * _REACH * fineness)


def leakage_by_tube(
    shares: Floats, markers: Markers, depth: int, error_rate: float, size: int, fineness: int
) -> Floats:
    """``bits[t, i]`` at the i-th marker, for the tubes of ``pipette.tubes``."""
    people = shares.shape[1]
    # Each person's split can carry a probability one point further.
    share = np.minimum(np.arange(size + people + 2) / size, 1)
    first, pooled = _pooled_reads(error_rate + (1 - 2 * error_rate) * share, depth, fineness)
    bits = np.empty((len(shares), len(markers)))
    batch = max(1, _WORK_PER_CALL // work_per_tube(size, people - 1, markers.ploidy, fineness))
    for i, (owner, donor) in enumerate(zip(markers.owner.T, markers.donor.T, strict=True)):
        if donor[-1] > donor[0]:  # the grid is sharpest near 0, so count the donors' rarer allele
            owner, donor = owner[::-1], donor[::-1]
        for start in range(0, len(shares), batch):
            shifts = size * shares[start : start + batch]
            laws = np.zeros((len(donor), len(shifts), first[-1] + pooled.shape[1]))
            _laws_of_the_count(shifts, donor.copy(), first, pooled, laws)
            priors = np.repeat(owner[:, np.newaxis], len(shifts), axis=1)
            bits[start : start + batch, i] = information(laws, priors)
    return bits


def _pooled_reads(theta: Floats, depth: int, fineness: int) -> tuple[Ints, Floats]:
    """For each θ, the first pool of counts within its reach, and the chances from there on."""
    deviations = 2 * math.sqrt(depth) * np.arcsin(np.sqrt(np.arange(depth + 1) / depth))
    _, pool_of = np.unique(np.floor(fineness * deviations), return_inverse=True)
    reach = _REACH * fineness
    first = np.maximum(pool_of[np.rint(depth * theta).astype(np.int64)] - reach, 0)
    pooled = np.zeros((len(theta), min(2 * reach, pool_of[-1]) + 1))
    batch = _WORK_PER_CALL // (10 * math.isqrt(depth))
    for start in range(0, len(theta), batch):
        rows = slice(start, start + batch)
        _pooled_binomials(theta[rows], pool_of, first[rows], pooled[rows])
    return first, pooled
