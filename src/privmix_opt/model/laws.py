"""Any laws on 0, 1, 2, … for the owner and the donors, in place of an allele frequency.

They are for scoring a given mixture. The searches and the bounds need a :class:`Marker`.
"""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.inputs import Exact, Floats, as_fraction, brief, one_by_one
from privmix_opt.model.marker import read_unfolded_marker

GivenLaw: TypeAlias = Iterable[Exact] | Mapping[int, Exact]

MAX_PROBABILITIES = 100_000  # in the laws of all the people together
SUM_TOLERANCE = 1e-6  # leaves room for single precision, but not for 0.333 three times


@dataclass(frozen=True, eq=False)
class Laws:
    """``owner[x]`` is P(X = x), and ``donors[i][z]`` is P(Z = z) for the i-th donor of alpha."""

    owner: Floats
    donors: list[Floats]

    @property
    def largest(self) -> list[int]:
        """The largest value of each person's marker, the owner's first."""
        return [len(law) - 1 for law in (self.owner, *self.donors)]


def mutual_information(prior: Floats, matrix: Floats) -> float:
    """I(X;Y) in bits, where ``matrix[x]`` is the law of Y given X = x.

    By the chain rule it is Σₓ P(X ≥ x)·I(X = x; Y | X ≥ x). Each term is the leakage of a marker
    with two values, and none is negative, so a small leakage keeps its relative accuracy.
    """
    last, *others = np.flatnonzero(prior)[::-1]
    above, given_above, total = prior[last], matrix[last], 0.0  # P(X > x), and P(Y | X > x)
    for x in others:
        at_least = prior[x] + above
        split = np.array([prior[x], above]) / at_least
        pair = np.array([matrix[x], given_above])
        total += at_least * information(pair[:, np.newaxis], split[:, np.newaxis])[0]
        above, given_above = at_least, split @ pair
    return float(total)


def read_laws(
    K: int,
    p: Any,
    ploidy: int,
    donor_p: Exact | None,
    owner: GivenLaw | None,
    donors: GivenLaw | Iterable[GivenLaw] | None,
) -> Laws:
    """The laws of the owner and K donors, from a public function's arguments. Nothing is folded."""
    if owner is None and donors is None:
        if p is None:
            raise InputError("p must be given, or else the laws owner and donors")
        marker = read_unfolded_marker(p, ploidy, donor_p)
        return Laws(np.array(marker.owner), [np.array(marker.donor)] * K)
    if p is not None or donor_p is not None or ploidy != 1:
        raise InputError(
            "the laws owner and donors take the place of p, ploidy and donor_p: give one or the "
            "other, not both"
        )
    if owner is None:
        raise InputError("the donors' law needs the owner's too: give owner as well as donors")
    own = _as_law(owner, "owner")
    laws = Laws(own, [own] * K if donors is None else _donor_laws(donors, K))
    _require_few(sum(laws.largest) + K + 1)
    return laws


def _donor_laws(donors: Any, K: int) -> list[Floats]:
    """One law for all the donors, or a list of laws, or a table with a law in each row."""
    if hasattr(donors, "iterrows"):
        donors = [row for _, row in donors.iterrows()]
    if hasattr(donors, "items") or not _is_list(donors):
        return [_as_law(donors, "donors")] * K
    given = list(donors)
    if given and not any(map(_is_list, given)):
        return [_as_law(given, "donors")] * K
    if len(given) != K:
        raise InputError(
            f"donors must be one law, or a law for each of the {K} donors in alpha, "
            f"not a list of {len(given)}"
        )
    laws, count = [], 0
    for i, law in enumerate(given):
        laws.append(_as_law(law, f"donors[{i}]"))
        _require_few(count := count + len(laws[-1]))
    return laws


def _is_list(value: object) -> bool:
    ordered = isinstance(value, Iterable) and not isinstance(value, str | bytes | Set)
    return ordered and getattr(value, "ndim", 1) > 0


def _require_few(probabilities: int) -> None:
    if probabilities > MAX_PROBABILITIES:
        raise LimitError(
            f"the laws of the owner and all donors are limited to {MAX_PROBABILITIES:,} "
            "probabilities in all"
        )


def _as_law(law: Any, name: str) -> Floats:
    """A list of P(0), P(1), …, or a dict or Series that maps each value to its probability."""
    if not _is_list(law) or getattr(law, "ndim", 1) != 1:
        raise InputError(
            f"{name} must be a law, the probabilities of 0, 1, 2, … such as [0.5, 0.3, 0.2], "
            f"not {brief(law)}"
        )
    # The order of a Series says nothing: value_counts() puts the commonest value first.
    chances: dict[int, Fraction] = {}
    for value, given in law.items() if hasattr(law, "items") else enumerate(one_by_one(law)):
        is_whole = isinstance(value, numbers.Real) and not value % 1
        if not is_whole or value < 0 or value in chances:
            raise InputError(
                f"the labels of {name} must be the values 0, 1, 2, …, each at most once, "
                f"not {brief(value)}"
            )
        index = int(value)
        _require_few(index + 1)
        chances[index] = as_fraction(given, f"{name}[{index}]")
        if chances[index] < 0:
            raise InputError(f"{name}[{index}] is negative: probabilities must be 0 or more")
    if max(chances.values(), default=0) > 2:  # counts or percentages, perhaps past any float
        raise InputError(f"the probabilities of {name} must sum to 1, but some are above 1")
    total = math.fsum(chances.values())
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"the probabilities of {name} must sum to 1, not to {total:.9g}")
    return np.array([chances.get(value, 0) / total for value in range(max(chances) + 1)])
