"""What the certificate of the optimum for every p holds, and how it is read and written."""

from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from typing import Any, NamedTuple

from privmix_opt.certificates import document
from privmix_opt.certificates.document import HEAD_KEYS, Fields, as_exact, require_keys
from privmix_opt.certificates.optimum_file import read_donors
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import as_count
from privmix_opt.model.marker import as_ploidy

HALF = Fraction(1, 2)
_MAX_K = 20
_RANGE_KEYS = ("p_from", "p_to", "alpha")


class Range(NamedTuple):
    """A claim: at every p from ``low`` to ``high``, the mixture of these donors is optimal."""

    low: Fraction
    high: Fraction
    donors: tuple[int, ...]


@dataclass(frozen=True)
class BreakpointsCertificate:
    """Claims about the mixtures of at most K donors. Each stands by itself."""

    K: int
    ploidy: int
    ranges: tuple[Range, ...]

    def uncovered(self) -> list[tuple[Fraction, Fraction]]:
        """The stretches from 0 to ½ of which no range says anything."""
        gaps, reached = [], Fraction(0)
        for low, high, _ in [*sorted(self.ranges), Range(HALF, HALF, ())]:
            if low > reached:
                gaps.append((reached, low))
            reached = max(reached, high)
        return gaps

    def as_dict(self) -> dict[str, Any]:
        """The file's content."""
        ranges = [
            {"p_from": as_text(low), "p_to": as_text(high), "alpha": [1, *donors]}
            for low, high, donors in self.ranges
        ]
        head = document.head("breakpoints")
        return {**head, "K": self.K, "ploidy": self.ploidy, "ranges": ranges}


def as_text(p: Fraction) -> str:
    """Exactly: as a decimal where a short one will do, and otherwise as a fraction."""
    decimal = Context(prec=30).divide(p.numerator, p.denominator)
    return f"{decimal:g}" if decimal == p else str(p)


def read_breakpoints(fields: Fields) -> BreakpointsCertificate:
    """Refuse whatever is not a well-formed certificate."""
    require_keys(fields, (*HEAD_KEYS, "K", "ploidy", "ranges"))
    K, given = as_count(fields["K"], "K", most=_MAX_K), fields["ranges"]
    if not isinstance(given, list | tuple) or not given:
        raise InputError("ranges must be a list of one range or more")
    ranges = []
    for number, each in enumerate(given, 1):
        try:
            ranges.append(_read_range(each))
        except InputError as error:
            raise type(error)(f"range {number}: {error}") from None
    return BreakpointsCertificate(K, as_ploidy(fields["ploidy"]), tuple(ranges))


def _read_range(fields: Fields) -> Range:
    require_keys(fields, _RANGE_KEYS)
    low, high = (as_exact(fields[key], key) for key in ("p_from", "p_to"))
    if not 0 <= low < high <= HALF:
        raise InputError("p_from must be below p_to, and both from 0 to 1/2")
    return Range(low, high, read_donors(fields["alpha"]))
