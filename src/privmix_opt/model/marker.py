"""The marker: the law of the owner's genotype X, and that of each donor's Z.

A person carries d alleles, the *ploidy*, drawn independently (Hardy–Weinberg proportions). So X is
Binomial(d, p) and Z is Binomial(d, p′), where p′ is ``donor_p``. The paper has d = 1 and p′ = p.

Swapping the names of the two alleles turns (p, p′) into (1−p, 1−p′) and changes no leakage. To
*fold* a marker is to choose the names so that p ≤ ½.
"""

import math
import numbers
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Exact, Floats, Several, as_frequencies, as_frequency, brief

# The probabilities of 0 … d copies. Numba compiles a kernel once for each length of a tuple, so
# one source serves both ploidies, with its loops over genotypes unrolled.
Law: TypeAlias = tuple[float, ...]

_HALF = Fraction(1, 2)


def binomial(ploidy: int, p: Any, r: Any) -> tuple[Any, ...]:
    """The law of a genotype, in the arithmetic of p. r is 1−p, as exact as the caller has it."""
    return tuple(math.comb(ploidy, x) * p**x * r ** (ploidy - x) for x in range(ploidy + 1))


def _rounded_law(ploidy: int, p: Fraction) -> Law:
    """In whole numbers, which are quicker than fractions, and divide with one rounding."""
    counts = binomial(ploidy, p.numerator, p.denominator - p.numerator)
    return tuple(count / p.denominator**ploidy for count in counts)


@dataclass(frozen=True)
class Marker:
    """One marker, exactly.

    >>> marker = read_marker(0.75, ploidy=2, donor_p="9/10")
    >>> marker.owner, marker.donor
    ((0.5625, 0.375, 0.0625), (0.81, 0.18, 0.01))
    """

    p: Fraction
    donor_p: Fraction
    ploidy: int = 1

    @cached_property
    def exact_owner(self) -> tuple[Fraction, ...]:
        return binomial(self.ploidy, self.p, 1 - self.p)

    @cached_property
    def exact_donor(self) -> tuple[Fraction, ...]:
        return binomial(self.ploidy, self.donor_p, 1 - self.donor_p)

    @cached_property
    def owner(self) -> Law:
        """P(X = x), each rounded once."""
        return _rounded_law(self.ploidy, self.p)

    @cached_property
    def donor(self) -> Law:
        """P(Z = z), each rounded once."""
        return _rounded_law(self.ploidy, self.donor_p)

    @cached_property
    def is_papers(self) -> bool:
        """Whether this is the paper's model: one allele a person, from one population."""
        return self.ploidy == 1 and self.donor_p == self.p

    def mirrored(self) -> "Marker":
        """The same marker with the alleles' names swapped."""
        return Marker(1 - self.p, 1 - self.donor_p, self.ploidy)

    def folded(self) -> "Marker":
        """This or its mirror image: the one with p ≤ ½ and, at p = ½, with p′ ≤ ½."""
        deciding = self.donor_p if self.p == _HALF else self.p
        return self.mirrored() if deciding > _HALF else self

    def as_batch(self) -> "Markers":
        """This marker alone, for code that takes many."""
        return Markers(np.array([self.owner]).T, np.array([self.donor]).T)


@dataclass(frozen=True, eq=False)
class Markers:
    """Many markers of one ploidy, in doubles: ``owner[x, i]`` is P(X = x) at the i-th."""

    owner: Floats
    donor: Floats

    @classmethod
    def at(cls, p: Floats, ploidy: int = 1) -> "Markers":
        """A marker for each of a flat array of folded frequencies, which the donors share."""
        laws = np.array(binomial(ploidy, p, 1 - p))
        return cls(laws, laws)

    @property
    def ploidy(self) -> int:
        return len(self.owner) - 1

    def __len__(self) -> int:
        return int(self.owner.shape[1])

    def __getitem__(self, which: Any) -> "Markers":
        """Those that a slice or an array of indices picks."""
        return Markers(self.owner[:, which], self.donor[:, which])


def as_ploidy(ploidy: object) -> int:
    """Read the number of alleles that a person carries."""
    if isinstance(ploidy, numbers.Real) and not isinstance(ploidy, bool) and ploidy in (1, 2):
        return 1 if ploidy == 1 else 2
    raise InputError(f"ploidy must be 1 or 2, not {brief(ploidy)}")


def read_marker(p: Exact, ploidy: int = 1, donor_p: Exact | None = None) -> Marker:
    """The folded marker of a public function's arguments."""
    return read_unfolded_marker(p, ploidy, donor_p).folded()


def read_unfolded_marker(p: Exact, ploidy: int = 1, donor_p: Exact | None = None) -> Marker:
    """The marker as it was given, for a result that depends on which allele is counted."""
    own = as_frequency(p)
    donors = own if donor_p is None else as_frequency(donor_p, "donor_p")
    return Marker(own, donors, as_ploidy(ploidy))


def read_markers(
    p: ArrayLike | Exact | Several, ploidy: int = 1, donor_p: Exact | None = None
) -> Markers:
    """:func:`read_marker` for one p or an array of them, flattened. ``donor_p`` is one number."""
    folded, swapped = as_frequencies(p)
    markers = Markers.at(folded, as_ploidy(ploidy))
    if donor_p is None:
        return markers
    donor = read_unfolded_marker(0, ploidy, donor_p).as_batch().donor
    return Markers(markers.owner, np.where(swapped, donor[::-1], donor))
