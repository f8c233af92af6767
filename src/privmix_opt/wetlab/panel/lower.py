"""A lower bound at each of a panel's frequencies: the best of those that apply.

The closed forms are evaluated at every frequency: the two-sided bound and, with two alleles, the
ladder bound. Under κ the support bound joins them.

The support bound takes a convex program for each frequency, and a panel may have a million. So it
is certified at a few of them, the *anchors*, and carried down to the others. If V is certified at
the anchor b, then for a ploidy of d every mixture leaks at least

    (p/b)^d · V    at each p ≤ b.

1. V holds for an owner of frequency b and *any* integer noise that ends at n, is 0 with
   probability at least (1−b)^(dK), and has a mean of at most d·b·(1/κ − 1). Donors of frequency
   p ≤ b make such a noise.
2. For a fixed noise the leakage is concave in the owner's law, and never negative. Her law at p is
   (p/b)^d times her law at b, plus terms that are not negative.

On a million distinct frequencies at K = 15, carrying gave up 2% of the bound at κ = 0.1 with one
allele, and 3% at κ = 0.05 with two, against solving at each of 20 sites spread over the panel.
"""

import math
from fractions import Fraction

import numpy as np

from privmix_opt.bounds.certified import certify
from privmix_opt.bounds.closed_forms import best_closed_form
from privmix_opt.bounds.program import MIN_P
from privmix_opt.certificates.relaxation_file import MAX_N
from privmix_opt.model.inputs import MAX_DONORS, Floats, Ints
from privmix_opt.model.marker import Markers, read_marker

MAX_ANCHORS = 100
_MAX_VARIABLES = 10_000  # in the programs of all the anchors together
_BOUNDS_PER_CALL = 2**18
_MARGIN = 1e-13  # for the rounding in carrying a bound, and in a leakage that attains it


def lower_bounds(
    K: int, p: Floats, site_counts: Floats, kappa: Fraction | None, ploidy: int
) -> Floats:
    """Bits that every mixture of K donors that meets κ leaks, at each frequency.

    The frequencies are folded, distinct and sorted, and are held by ``site_counts`` sites each.
    """
    parts = np.split(p, range(_BOUNDS_PER_CALL, len(p), _BOUNDS_PER_CALL))
    bounds = np.concatenate([best_closed_form(K, Markers.at(part, ploidy)) for part in parts])
    if kappa is None or not 0 < K <= MAX_DONORS:
        return bounds
    n, solvable = math.floor(ploidy * (1 / kappa - 1)), p >= float(MIN_P)
    if n > MAX_N or not solvable.any():
        return bounds
    p, count = p[solvable], min(MAX_ANCHORS, _MAX_VARIABLES // max(n, 1))
    anchors = p[_choose_anchors(p, site_counts[solvable], count)]
    certified = np.array([_certified(K, anchor, kappa, ploidy) for anchor in anchors.tolist()])
    above = np.searchsorted(anchors, p)
    carried = (p / anchors[above]) ** ploidy * certified[above] * (1 - _MARGIN)
    bounds[solvable] = np.maximum(bounds[solvable], carried)
    return bounds


def _certified(K: int, anchor: float, kappa: Fraction, ploidy: int) -> float:
    """V. The proof for the mirror image would rest on the noise's other end, and not carry."""
    marker = read_marker(anchor, ploidy)
    certificate = certify(K, marker, kappa)
    return certificate.bound if certificate.marker == marker else 0.0


def _choose_anchors(p: Floats, site_counts: Floats, count: int) -> Ints:
    """The places of at most ``count`` frequencies, the greatest among them.

    A site loses a share of its bound that grows as log(b/p). The sum of the losses is least if
    the anchors' density in log p is the square root of the density of what is at stake.
    """
    if len(p) <= count:
        return np.arange(len(p))
    at_stake = -site_counts * p * np.log(p)  # about the sites' entropy
    progress = np.cumsum(np.sqrt(at_stake[:-1] * np.diff(p) / p[:-1]))
    inner = np.searchsorted(progress, np.arange(1, count) * (progress[-1] / count))
    return np.unique(np.append(inner, len(p) - 1))
