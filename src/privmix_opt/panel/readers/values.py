"""One cell of a file, as a frequency."""

import math
import re
from decimal import Decimal

from privmix_opt.model.inputs import brief

_MISSING = {"", ".", "-", "–", "—", "?", "missing", "none", "null", "nr"}
_MISSING |= {"na", "n/a", "#na", "#n/a", "<na>", "nan", "-nan"}
NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,4})?)\s*(%?)", re.IGNORECASE)
_NUMERIC = re.compile(r"(?!.*[^\W\d_]{3})[-+<>~(\[]?\s*[.,]?\d")


class BadValue(ValueError):
    """A cell is not a frequency. The reader adds where it is."""


def unfolded(text: str, percent: bool = False) -> Decimal:
    """The frequency as it is written, or NaN if the cell marks it as missing."""
    text = text.strip().replace("−", "-")
    if text.casefold() in _MISSING:
        return Decimal("NaN")
    match = NUMBER.fullmatch(text)
    if match is None:
        raise BadValue(f"{brief(text)} is not one number")
    value = Decimal(match[1].replace(",", ".")).scaleb(-2 if percent or match[2] else 0)
    if value < 0:
        raise BadValue(f"{brief(text)} is negative")
    if value > 1:
        hint = " (a percentage needs a % sign, there or in the header)"
        raise BadValue(f"{brief(text)} is above {'100%' if percent or match[2] else '1' + hint}")
    return value


def frequency(text: str, percent: bool = False) -> float:
    """The minor allele's frequency, or NaN.

    Folding is done in decimal, so every spelling of a number gives the same float.

    >>> [frequency(text) for text in ("0.3", "0.7", "0,3", "30%", "7E-1", "NA")]
    [0.3, 0.3, 0.3, 0.3, 0.3, nan]
    """
    if not percent and "_" not in text:  # the common case, kept quick
        try:
            if 0 < (plain := float(text)) <= 0.5:
                return plain
        except ValueError:
            pass
    value = unfolded(text, percent)
    return math.nan if value.is_nan() else float(abs(min(value, 1 - value)))


def is_usable(texts: list[str], percent: bool = False) -> bool:
    """Whether all the cells are frequencies or missing, and not all missing."""
    try:
        values = [frequency(text, percent) for text in texts]
    except BadValue:
        return False
    return not all(map(math.isnan, values))


def looks_like_data(text: str) -> bool:
    """Whether a cell was meant as a number, even a faulty one, and so is not a column's name."""
    text = text.strip()
    return bool(text) and (text.casefold() in _MISSING or _NUMERIC.match(text) is not None)
