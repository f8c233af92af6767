"""One cell of a file, as a frequency or a count."""

import math
import re
from decimal import Decimal
from typing import TypeAlias

from privmix_opt.model.inputs import brief

# An allele's frequency, not yet folded. Above ½ it is a Decimal, so that folding it is exact, and
# every spelling of a number gives the same float in the end.
Share: TypeAlias = float | Decimal
MISSING = math.nan
MULTIALLELIC = math.inf

MISSING_MARKS = {"", ".", "-", "–", "—", "?", "missing", "none", "null", "nr"}
MISSING_MARKS |= {"na", "n/a", "#na", "#n/a", "<na>", "nan", "-nan"}
NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,4})?)\s*(%?)", re.IGNORECASE)
ROUNDING = 0.011  # by how much two frequencies, each rounded to two places, may miss a sum of 1

_NUMERIC = re.compile(r"(?!.*[^\W\d_]{3})[-+<>~(\[]?\s*[.,]?\d")
_COUNT = re.compile(r"\d{1,15}(\.\d+)?(e\+?\d\d?)?", re.IGNORECASE)  # a dosage has decimals
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class BadValue(ValueError):
    """A cell is not what its column should hold. The reader adds where it is."""


def is_missing(text: str) -> bool:
    return text.strip().casefold() in MISSING_MARKS


def is_number(text: str) -> bool:
    return NUMBER.fullmatch(text.strip()) is not None


def looks_like_data(text: str) -> bool:
    """Whether a cell was meant as a number, even a faulty one, and so is not a column's name."""
    text = text.strip()
    return bool(text) and (is_missing(text) or _NUMERIC.match(text) is not None)


def frequency(text: str, percent: bool = False) -> Share:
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


def is_frequency(text: str, percent: bool = False) -> bool:
    """Whether the cell holds a frequency, and is neither missing nor faulty."""
    try:
        return not math.isnan(frequency(text, percent))
    except BadValue:
        return False


def count(text: str, whole: bool = False) -> float:
    """A number of alleles or of people, or NaN. A ``whole`` one written 1.234 may mean 1234."""
    text = text.strip()
    if is_missing(text):
        return MISSING
    if not _COUNT.fullmatch(text) or (whole and _THOUSANDS.fullmatch(text)):
        hint = ": write it with no thousands separator" if re.search(r"\d\W\d{3}$", text) else ""
        raise BadValue(f"{brief(text)} is not a count{hint}")
    return float(text)


def ratio(copies: float, total: float) -> Share:
    """The frequency of an allele that was seen so many times. With none seen, it is missing."""
    if copies > total:
        raise BadValue(f"the count {copies:.15g} is above the total, {total:.15g}")
    if not total or math.isnan(copies + total):
        return MISSING
    return copies / total if 2 * copies <= total else Decimal(copies) / Decimal(total)
