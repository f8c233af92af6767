"""Validation of arguments, done once, in the public functions."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Context, Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from privmix_opt.errors import InputError, LimitError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Exact: TypeAlias = int | float | str | Fraction | Decimal
# Not any sequence, since text is one too, and "1/3" is one number.
Several: TypeAlias = list[Any] | tuple[Exact, ...] | range | Floats
# What :func:`shaped_like` returns: a number for one p, and an array for several.
PerFrequency: TypeAlias = Any

MAX_DONORS = 10_000
MAX_DIGITS = 4_000
MAX_CASES = 100_000


def brief(value: object) -> str:
    """Show a value in an error message: on one line, and short."""
    if isinstance(value, int | Fraction) and max(abs(value.numerator), value.denominator) > 1e40:
        return "a number of over 40 digits"
    text = repr(str(value)) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _decimal_text(value: Any) -> str:
    """A number as it prints, from whichever library it comes. Anything else is a TypeError."""
    if isinstance(value, str | float | np.floating | Decimal):
        return str(value)
    if isinstance(value, bool | np.bool_ | np.complexfloating | bytes) or np.ndim(value):
        raise TypeError
    double = float(value)
    # SymPy and mpmath print a double with fewer digits than it has, and their own floats with all.
    has_own_digits = value != double and isinstance(value, numbers.Number)
    return str(value) if has_own_digits else str(double)


def refuse_thousands_commas(text: str, name: str) -> None:
    """Refuse one number that is written as 1,000, and say how to write it."""
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text := text.strip()):
        raise InputError(f"{name} takes no commas in a number: write {text.replace(',', '')}")


def as_fraction(value: object, name: str) -> Fraction:
    """Read a number exactly. A float stands for the decimal that it prints as.

    >>> as_fraction(0.1, "kappa"), as_fraction("1/3", "kappa")
    (Fraction(1, 10), Fraction(1, 3))
    """
    if type(value) is int:  # the commonest case, and the quickest to tell
        return Fraction(value)
    if isinstance(value, np.ndarray) and value.ndim == 0 and not np.ma.is_masked(value):
        value = value[()]
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, str):
        refuse_thousands_commas(value, name)
        if with_unit := re.fullmatch(r"(\d+\.?\d*) ?(x|X|ng|reads)", value.strip()):
            raise InputError(f"{name} takes no unit: write {with_unit[1]}")
    problem = InputError(f"{name} must be a finite number such as 0.1 or 1/3, not {brief(value)}")
    if np.ma.is_masked(value):
        raise problem
    try:
        parts = [Decimal(part) for part in _decimal_text(value).split("/", 1)]
    except (InvalidOperation, TypeError, ValueError):
        raise problem from None
    if not all(part.is_finite() for part in parts) or 0 in parts[1:]:
        raise problem
    # Expanding 1e999999999 would take minutes.
    if any(max(abs(part.adjusted()), len(part.as_tuple().digits)) > MAX_DIGITS for part in parts):
        raise LimitError(f"{name} may have at most {MAX_DIGITS:,} digits, not {brief(value)}")
    return Fraction(parts[0]) / (Fraction(parts[1]) if parts[1:] else 1)


def as_share(value: Exact, name: str) -> Fraction:
    """Read a number that may be written as a percentage.

    >>> as_share("5%", "missed") == as_share(0.05, "missed")
    True
    """
    if isinstance(value, str) and value.strip().endswith("%"):
        return as_fraction(value.strip().removesuffix("%"), f"{name}, before its % sign,") / 100
    return as_fraction(value, name)


def one_by_one(values: Iterable[Any]) -> Iterable[Any]:
    """The entries, each in its own type. Iterating over a Series would widen its float32s."""
    is_column = hasattr(values, "__array__") and not isinstance(values, np.ndarray)
    return np.asarray(values) if is_column else values


def as_count(value: object, name: str, *, least: int = 0, most: int, limit_of: str = "") -> int:
    """Read a whole number. Below ``least`` it is bad input; above ``most`` it is past a limit."""
    problem = InputError(f"{name} must be a whole number, not {brief(value)}")
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise problem
    if not isinstance(value, numbers.Rational) and not math.isfinite(value):
        raise problem
    count = int(math.floor(value))  # noqa: RUF046 - NumPy's floor keeps NumPy's type
    if count != value:
        raise problem
    if count < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {brief(value)}")
    if count > most:
        whose = f" for {limit_of}" if limit_of else ""
        raise LimitError(f"{name} is limited to {most:,}{whose}, not {brief(count)}")
    return count


def as_frequency(p: object, name: str = "p") -> Fraction:
    """Read one allele frequency exactly. Every p is read by this rule."""
    if isinstance(p, list | tuple) or getattr(p, "ndim", 0) != 0:
        raise InputError(f"{name} must be one number from 0 to 1 here, not an array")
    try:
        exact = as_fraction(p, name)
    except LimitError:
        raise
    except InputError:
        exact = None
    if exact is None or not 0 <= exact <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {brief(p)}")
    return exact


def _as_array(p: Any) -> NDArray[Any]:
    """An array of what was given, with its mask, in which no entry has taken another's type.

    NumPy alone would turn ``[True, 0.5]`` into floats, and a float32 0.1 into 0.10000000149.
    """
    if not isinstance(p, list | tuple) or set(map(type, p)) <= {float, int, np.float64}:
        return p if isinstance(p, np.ma.MaskedArray) else np.asarray(p)
    parts = [_as_array(part) for part in p]
    if len({part.shape for part in parts}) > 1:
        raise ValueError("ragged")
    entries = np.empty((len(parts), parts[0].size), dtype=object)
    for row, part in zip(entries, parts, strict=True):
        row[:] = list(np.ma.getdata(part).flat)
    entries = entries.reshape(len(parts), *parts[0].shape)
    if any(map(np.ma.isMaskedArray, parts)):
        return np.ma.masked_array(entries, [np.ma.getmaskarray(part) for part in parts])
    return entries


def as_frequencies(
    p: ArrayLike | Exact | Several, name: str = "p"
) -> tuple[Floats, NDArray[np.bool_]]:
    """Read an array of frequencies: flat, folded into [0, ½], and with which ones were folded.

    Each is folded as a decimal, and only then rounded. A masked entry is read as 0.

    >>> as_frequencies([0.3, 0.7, "2/3"])[0].tolist()
    [0.3, 0.3, 0.3333333333333333]
    """
    try:
        given = np.ravel(np.ma.filled(_as_array(p), 0))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number from 0 to 1, not {brief(p)}") from None
    if given.dtype.kind == "f" and given.itemsize < 8:
        given = given.astype(str).astype(np.float64)
    if given.dtype == np.float64 and ((given >= 0) & (given <= 1)).all():
        # The same rule as below, without the cost of a Fraction for each of a million sites.
        folded, swapped = np.abs(given), given > 0.5  # abs turns -0.0 into 0.0
        subtract = Context(prec=20).subtract
        folded[swapped] = [float(subtract(1, Decimal(str(x)))) for x in given[swapped].tolist()]
        return folded, swapped
    exact = [as_frequency(x, name) for x in given]
    swapped = np.array([2 * x > 1 for x in exact], dtype=bool)
    return np.array([float(min(x, 1 - x)) for x in exact]), swapped


def each_frequency(p: ArrayLike) -> list[Any]:
    """The entries of one p or an array of them, checked and flat, for :func:`as_frequency`."""
    as_frequencies(p)
    return list(_as_array(p).ravel())


def shaped_like(p: Any, values: NDArray[Any]) -> PerFrequency:
    """A value for each p that was given: a number for a number, or else its shape and its mask."""
    given = _as_array(p)
    values = values.reshape(given.shape)
    if np.ma.is_masked(given) or (np.ma.isMaskedArray(given) and given.ndim):
        return np.ma.masked_array(values, np.ma.getmaskarray(given).copy())
    return values if given.ndim else values.item()


def as_kappa(kappa: Exact) -> Fraction:
    """Read the owner's least share of the mixture, κ in (0, 1], exactly."""
    share = as_fraction(kappa, "kappa")
    if not 0 < share <= 1:
        raise InputError(f"kappa must be above 0 and at most 1, not {brief(kappa)}")
    return share


def noise_budget(kappa: Exact) -> int:
    """The largest sum of integer noise weights with α₀/Σα ≥ κ at α₀ = 1: ⌊1/κ − 1⌋.

    >>> noise_budget(0.05), noise_budget("1/3"), noise_budget(0.6)
    (19, 2, 0)
    """
    return math.floor(1 / as_kappa(kappa) - 1)


def require_few(*axes: int) -> int:
    """The number of cases in a grid with these sides, which must be within the limit."""
    cases = math.prod(axes)
    if cases > MAX_CASES:
        raise LimitError(f"a run is limited to {MAX_CASES:,} cases, and this one has {cases:,}")
    return cases
