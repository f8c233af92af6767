"""One value as plain text for people: a number, a word, or the weights of a mixture."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

Weight: TypeAlias = int | Fraction

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_SPELLED_OUT = 9  # a mixture with no more weights than this is never shortened
_MOST_TERMS = 100
_LONGEST = 10**24  # a number with more digits than this is rounded
# From one weight to the next. Searches end in weights that double or, with two alleles, triple.
_PROGRESSIONS: list[Callable[[Weight], Weight]] = [
    lambda w: w + 1,
    lambda w: 2 * w,
    lambda w: 3 * w,
]


def rounded(value: float, digits: int, rounding: str = ROUND_FLOOR) -> float:
    """Round to significant digits in one direction. A float stands for the decimal it prints as.

    >>> rounded(0.0456789, 3), rounded(0.3, 3)
    (0.0456, 0.3)
    """
    return float(Context(prec=digits, rounding=rounding).create_decimal(repr(float(value))))


def one_line(text: str) -> str:
    """Text with a space for each control code."""
    return _CONTROL.sub(" ", text)


def value_text(value: Any, style: str = "") -> str:
    """One value. ``style`` is the format of a float."""
    if isinstance(value, str):
        return one_line(value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, style).rstrip(".") if value else "0"
    if isinstance(value, int | Fraction):
        return _exact_text(value)
    if isinstance(value, list | tuple):
        if all(isinstance(item, int | Fraction) for item in value):
            return mixture_text(value)
        return " ".join(value_text(item, style) for item in value)
    return one_line(str(value))


def _as_power(number: int, base: int) -> str | None:
    """A huge weight as 5*2^900, if that is short. A round decimal number is better as it is."""
    power = math.gcd(number, base ** number.bit_length())
    factor, exponent = number // power, round(math.log(power, base))
    if exponent < 10 or factor >= 10**12 or not number % 10**9:
        return None
    return f"{base}^{exponent}" if factor == 1 else f"{factor}*{base}^{exponent}"


def _exact_text(number: Weight) -> str:
    """An integer or a fraction."""
    top, bottom = number.numerator, number.denominator
    if bottom == 1 and top > 10**9 and (power := _as_power(top, 2) or _as_power(top, 3)):
        return power
    if max(abs(top), bottom) >= _LONGEST:
        return f"{Context(prec=6).divide(top, bottom):.5e}"
    if bottom > 1 and 10**12 % bottom == 0:
        return str(Decimal(top) / bottom)
    return str(number)


def mixture_text(weights: Sequence[Weight]) -> str:
    """Weights, with the runs of a long mixture shortened, and the middle of a huge one left out.

    >>> mixture_text([1] * 8 + [2, 2] + [3 * 2**i for i in range(900)])
    '1x8 2 2 3 6 12 ... 3*2^899'
    >>> mixture_text([1, *range(1, 101)])
    '1 1 2 3 ... 100'
    """
    if len(weights) <= _SPELLED_OUT:
        return " ".join(map(_exact_text, weights))
    terms = list(_terms(weights))
    if len(terms) > _MOST_TERMS:
        first, last = _MOST_TERMS // 2, -_MOST_TERMS // 10
        left_out = sum(count for _, count in terms[first:last])
        terms[first:last] = [(f"[{left_out} more]", left_out)]
    return " ".join(text for text, _ in terms)


def _terms(weights: Sequence[Weight]) -> Iterator[tuple[str, int]]:
    """The text of each run or lone weight, and how many weights it stands for."""
    start = 0

    def run(following: Callable[[Weight], Weight]) -> int:
        end = start + 1
        while end < len(weights) and weights[end] == following(weights[end - 1]):
            end += 1
        return end - start

    while start < len(weights):
        text = _exact_text(weights[start])
        if (count := run(lambda w: w)) >= 5:
            text += f"x{count}"
        elif (count := max(map(run, _PROGRESSIONS))) >= 8:
            second, third, last = (_exact_text(weights[start + i]) for i in (1, 2, count - 1))
            text += f" {second} {third} ... {last}"
        else:
            count = 1
        yield text, count
        start += count
