"""Affine conditions on the masses q₀, q₁, … of an integer noise, and the two that κ implies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from privmix_opt.model.marker import Marker


@dataclass(frozen=True)
class AffineRow:
    """Σ terms[j]·q_j = limit if it is an equality, and otherwise Σ terms[j]·q_j ≤ limit.

    The data are exact, and no term is 0. A limit that depends on β is a ball or a symbol.
    """

    name: str
    terms: Mapping[int, int | Fraction]
    is_equality: bool
    limit: Any


def noise_caps(K: int, marker: Marker, kappa: Fraction) -> tuple[int, Fraction]:
    """The largest value and the largest mean that the noise, rounded down, can have under κ.

    At α₀ = 1 the donors' weights sum to at most B = 1/κ − 1. Each donor has at most d copies of
    the allele, and d·p′ on average.
    """
    B = 1 / kappa - 1 if K and marker.donor_p else Fraction(0)  # without them there is no noise
    return math.floor(marker.ploidy * B), marker.ploidy * marker.donor_p * B


def mean_row(n: int, cap: Fraction) -> AffineRow:
    """Σ j·q_j ≤ cap, for a noise that ends at n."""
    return AffineRow("mean", {j: j for j in range(1, n + 1)}, False, cap)
