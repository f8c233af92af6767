"""What the certificate of an optimum holds, and how it is read and written."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from privmix_opt.certificates import document
from privmix_opt.certificates.document import (
    HEAD_KEYS,
    MARKER_KEYS,
    Fields,
    Written,
    as_claim,
    require_keys,
)
from privmix_opt.certificates.relaxation_file import RelaxationCertificate, read_relaxation
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import MAX_DONORS, as_count, as_kappa, brief, noise_budget
from privmix_opt.model.marker import Marker

MAX_USED = 1_000  # donors in one mixture
MAX_WEIGHT_BITS = 4_000
_KEYS = (*HEAD_KEYS, "K", *MARKER_KEYS, "kappa", "bound", "alpha", "upper", "optimal", "relaxation")


@dataclass(frozen=True)
class OptimumCertificate:
    """Three claims, in bits.

    Attributes
    ----------
    bound
        No mixture of at most K donors that meets κ leaks less. ``relaxation`` may be its witness.
    upper
        The mixture with α₀ = 1 and the noise weights ``donors`` is one of those, and leaks no more.
    optimal
        If true, the two are within a relative 1e-9.
    """

    K: int
    marker: Marker
    kappa: Fraction | None
    bound: Written
    donors: tuple[int, ...]
    upper: Written
    optimal: bool
    relaxation: RelaxationCertificate | None = None

    def as_dict(self) -> dict[str, Any]:
        """The file's content."""
        return {
            **document.head("optimum"),
            "K": self.K,
            **document.marker_fields(self.marker),
            "kappa": None if self.kappa is None else str(self.kappa),
            "bound": self.bound,
            "alpha": [1, *self.donors],
            "upper": self.upper,
            "optimal": self.optimal,
            "relaxation": None if self.relaxation is None else self.relaxation.as_dict(),
        }


def read_optimum(fields: Fields) -> OptimumCertificate:
    """Refuse whatever is not a well-formed certificate."""
    require_keys(fields, _KEYS)
    K = as_count(fields["K"], "K", most=MAX_DONORS)
    kappa = (
        None if fields["kappa"] is None else as_kappa(document.as_exact(fields["kappa"], "kappa"))
    )
    if (K if kappa is None else min(K, noise_budget(kappa))) > MAX_USED:
        raise LimitError(f"K is limited to {MAX_USED:,}, unless kappa leaves room for no more")
    if not isinstance(fields["optimal"], bool):
        raise InputError(f"optimal must be true or false, not {brief(fields['optimal'])}")
    return OptimumCertificate(
        K,
        document.read_marker_fields(fields),
        kappa,
        as_claim(fields["bound"], "bound"),
        read_donors(fields["alpha"]),
        as_claim(fields["upper"], "upper"),
        fields["optimal"],
        _read_embedded(fields["relaxation"]),
    )


def read_donors(given: object) -> tuple[int, ...]:
    """The sorted noise weights of a certificate's ``alpha``."""
    alpha = list(given) if isinstance(given, list | tuple) else []
    if alpha[:1] != [1] or not all(type(weight) is int and weight > 0 for weight in alpha):
        raise InputError("alpha must be a list of positive whole numbers that starts with 1")
    if len(alpha) > MAX_USED + 1 or max(alpha).bit_length() > MAX_WEIGHT_BITS:
        raise LimitError(f"alpha is limited to {MAX_USED:,} donors of {MAX_WEIGHT_BITS:,} bits")
    return tuple(sorted(alpha[1:]))


def _read_embedded(fields: object) -> RelaxationCertificate | None:
    if fields is None:
        return None
    if not isinstance(fields, dict):  # text would be taken for the name of a file
        raise InputError(f"relaxation must be a certificate or null, not {brief(fields)}")
    try:
        if document.kind_of({"format_version": None} | fields) != "relaxation":
            raise InputError("its kind must be relaxation")
        return read_relaxation(document.known_format(fields))
    except InputError as error:
        raise type(error)(f"relaxation: {error}") from None
