"""One field of a record as a frequency or a count, and the frequency of a site from those."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import TypeAlias

from privmix_opt.model.inputs import brief

# An allele's frequency, not yet folded. Above ½ it is a Decimal, so that folding it is exact, and
# every spelling of a number gives the same float in the end.
Frequency: TypeAlias = float | Decimal
MISSING = math.nan
MULTIALLELIC = math.inf

MISSING_MARKS = {"", ".", "-", "–", "—", "?", "missing", "none", "null", "nr"}
MISSING_MARKS |= {"na", "n/a", "#na", "#n/a", "<na>", "nan", "-nan"}
NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,4})?)\s*(%?)", re.IGNORECASE)
# In ALT, a star stands for a deletion that has its own record, and the others for alleles not seen.
NO_ALLELES = {"*", "<*>", "<NON_REF>", "<X>"}

_NUMERIC = re.compile(r"(?!.*[^\W\d_]{3})[-+<>~(\[]?\s*[.,]?\d")
_COUNT = re.compile(r"\d{1,15}(\.\d+)?(e\+?\d\d?)?", re.IGNORECASE)  # a dosage has decimals
_WHOLE = re.compile(r"\d{1,15}\.0|\d(\.\d+)?e\+0\d", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class BadValue(ValueError):
    """A field is not what its column should hold. The reader adds where it is."""


def is_missing(text: str) -> bool:
    return text.strip().casefold() in MISSING_MARKS


def is_number(text: str) -> bool:
    return NUMBER.fullmatch(text.strip()) is not None


def looks_like_data(text: str) -> bool:
    """Whether a field was meant as a number, even a faulty one, and so is not a column's name."""
    text = text.strip()
    return bool(text) and (is_missing(text) or _NUMERIC.match(text) is not None)


def frequency(text: str, percent: bool = False) -> Frequency:
    """The frequency as it is written.

    >>> [frequency(text) for text in ("0.3", "0,3", "30%", "7E-1", "NA")]
    [0.3, 0.3, 0.3, Decimal('0.7'), nan]
    """
    if not percent and "_" not in text:  # the common case, kept quick
        try:
            if 0 < (plain := float(text)) < 0.5:
                return plain
        except ValueError:
            pass
    text = text.strip().replace("−", "-")
    if is_missing(text):
        return MISSING
    match = NUMBER.fullmatch(text)
    if match is None:
        raise BadValue(f"{brief(text)} is not one number")
    value = Decimal(match[1].replace(",", ".")).scaleb(-2 if percent or match[2] else 0)
    if value < 0:
        raise BadValue(f"{brief(text)} is negative")
    if value > 1:
        hint = " (a percentage needs a % sign, there or in the header)"
        raise BadValue(f"{brief(text)} is above {'100%' if percent or match[2] else '1' + hint}")
    return value if 2 * value > 1 else abs(float(value))


def folded(value: Frequency) -> float:
    """The frequency of the rarer allele."""
    return value if isinstance(value, float) else float(1 - value)


def count(text: str, whole: bool = False) -> float:
    """A number of alleles or of people, or NaN. A ``whole`` one written 1.234 may mean 1234."""
    text = text.strip()
    if is_missing(text):
        return MISSING
    if not _COUNT.fullmatch(text) or (whole and _THOUSANDS.fullmatch(text)):
        hint = ": write it with no thousands separator" if re.search(r"\d\W\d{3}$", text) else ""
        raise BadValue(f"{brief(text)} is not a count{hint}")
    return float(text)


def whole_number(text: str) -> str:
    """A position as it was before pandas made it 10.0, or R 1e+05."""
    return f"{float(text):.0f}" if _WHOLE.fullmatch(text) else text


def ratio(copies: float, total: float) -> Frequency:
    """The frequency of an allele that was seen so many times. With none seen, it is missing."""
    if copies > total:
        raise BadValue(f"the count {copies:.15g} is above the total, {total:.15g}")
    if not total or math.isnan(copies + total):
        return MISSING
    return copies / total if 2 * copies <= total else Decimal(copies) / Decimal(total)


def sums_to_one(values: Sequence[Frequency]) -> bool:
    """Whether these can be all the alleles of a site, if each was rounded to two places."""
    return abs(sum(map(float, values)) - 1) <= min(0.0055 * max(len(values), 2), 0.05)


def of_alleles(values: Sequence[Frequency]) -> Frequency:
    """A site's frequency from its alleles'. Two that fall short of 1 leave room for a third."""
    known = [value for value in values if not math.isnan(value)]
    seen = [value for value in known if value]
    if len(seen) > 2 or (len(seen) == 2 and not sums_to_one(seen)):
        return MULTIALLELIC
    return min(seen or known or [MISSING], key=float)  # the rarer allele's has the more digits


def of_list(text: str, alt: str, percent: bool, reference_first: bool) -> Frequency:
    """A site's frequency from a list with one for each ALT, and perhaps one for REF before."""
    try:
        found = [frequency(entry, percent) for entry in text.split(",")]
    except BadValue:
        raise BadValue(f"{brief(text)} is no list of frequencies") from None
    if reference_first and len(found) == 2 and not math.isnan(found[1]):
        return of_alleles(found)
    found = found[1:] if reference_first else found
    return MULTIALLELIC if (index := alt_index(alt, len(found))) is None else found[index]


def lacks_an_allele(alt: str) -> bool:
    """Whether ALT holds only what stands for no allele, such as <NON_REF>."""
    return NO_ALLELES.issuperset(alt.strip().upper().split(","))


def alt_index(alt: str, length: int) -> int | None:
    """Where the one real ALT is in a list with a value for each. None at a multiallelic site."""
    alleles = alt.upper().split(",")
    real = [i for i, allele in enumerate(alleles) if allele.strip() not in NO_ALLELES]
    if len(real) > 1 or length not in (1, len(alleles)):
        return None
    return real[0] if real and length > 1 else 0
