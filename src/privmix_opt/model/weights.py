"""The weights α₀, α₁, … of a mixture, read as their writer meant them.

X is hidden only where sums coincide exactly, so the last digit of a weight can double the leakage.

- Whole numbers of any type, fractions and text are exact.
- Floats that are in a simple ratio, to within their own rounding, mean that ratio. So ``w / 12``
  and ``w * 0.1`` are the mixture ``w``. Any other float is the decimal that it prints as.
- Weights that are only near a simple ratio, such as 16.67 and 33.33, stay as they are.
  :func:`nearby_ratio` finds that ratio, so that their writer can be told.

Any numbers are close to *some* whole numbers, if those may be large. So a :class:`Fit` means
something only if unrelated numbers would seldom have fitted as well. Doubles are read as a ratio
that they match to a relative 9e-16, if that happens by chance at most 3e-8 of the time. For float32
those figures are 2.4e-7 and 1e-4, and two different values are never read as one weight.
"""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import MAX_DONORS, Exact, as_fraction, brief, one_by_one

MAX_WEIGHT_BITS = 2**16
# How far arithmetic may have moved the ratio of two doubles: four roundings of each.
_DOUBLE_ERROR = 4 * float(np.finfo(np.float64).eps)
_NEAR = (2e-2, 4e-3, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12)  # relative errors to try: simplest fit first
_LARGEST_FIT = 2**53  # a fit that needs larger numbers is given up


@dataclass(frozen=True)
class Fit:
    """Whole numbers with no common divisor, and how well they fit.

    Attributes
    ----------
    whole
        One for each of the given numbers, in their order.
    misfit
        The greatest relative error in the ratio of any two.
    """

    whole: tuple[int, ...]
    misfit: float

    def chance(self, error: float) -> float:
        """About how often unrelated numbers are within ``error`` of whole numbers this small.

        Scale the least to n₀. Another that is near n is then within a relative ``error`` of a
        whole number with probability 2·error·n. There were n₀ scales to try.
        """
        least, *others = sorted(filter(None, set(self.whole)))
        return least * math.prod(min(1.0, 2 * error * n) for n in others or [least])

    def is_sharp(self, error: float) -> bool:
        """Whether this relative error is well short of turning a whole number into the next."""
        return error * max(self.whole) < 0.25


def as_weights(alpha: Iterable[Exact]) -> tuple[Fraction, ...]:
    """Read the weights, the owner's first.

    >>> integer_weights(as_weights([1 / 6, 1 / 3, 1 / 2]))
    [1, 2, 3]
    """
    unordered = isinstance(alpha, str | bytes | Set | Mapping)
    if unordered or not isinstance(alpha, Iterable) or getattr(alpha, "ndim", 1) != 1:
        raise InputError(f"alpha must be a list of weights such as [1, 1, 2], not {brief(alpha)}")
    given, weights = [], []
    for index, value in enumerate(one_by_one(alpha)):
        if index > MAX_DONORS:
            raise LimitError(f"alpha is limited to {MAX_DONORS:,} donors")
        weights.append(as_fraction(value, f"alpha[{index}]"))
        if weights[-1].numerator < 0:
            raise InputError(f"alpha[{index}] is negative: weights must be 0 or more")
        given.append(value[()] if isinstance(value, np.ndarray) else value)
    if not weights:
        raise InputError("alpha is empty: it must start with the owner's weight")
    if weights[0] == 0:
        raise InputError("alpha[0], the owner's weight, must be above 0")
    return tuple(_before_rounding(given, weights) or weights)


def _rounding_error(value: Any) -> float:
    """How far rounding may have moved the ratio of two such numbers. It is 0 for exact ones."""
    if isinstance(value, (int, numbers.Rational, str, Decimal)) or value != float(value):
        return 0.0  # SymPy's and mpmath's floats can have more digits than a double
    if float(value).is_integer() and float(value) < 2**64:
        return 0.0
    if isinstance(value, np.float32 | np.float16):
        return 2 * float(np.finfo(value.dtype).eps)  # only two roundings: it has so few digits
    return _DOUBLE_ERROR


def _before_rounding(given: list[Any], as_printed: list[Fraction]) -> list[Fraction] | None:
    """The simple ratio that floats were rounded from, unless it is what they print as anyway."""
    errors = [_rounding_error(value) for value in given]
    error = max(errors)
    if not error:
        return None
    stored = [
        Fraction(float(value)) if rounded else weight
        for value, weight, rounded in zip(given, as_printed, errors, strict=True)
    ]
    fit = _fit_whole_numbers(stored, error)
    if fit is None or not fit.is_sharp(error) or fit.chance(error) > min(math.sqrt(error), 1e-4):
        return None
    if error > _DOUBLE_ERROR and len(set(fit.whole)) < len(set(as_printed)):
        return None  # 1.0000001 is the next float32 after 1, and whoever wrote both meant both
    units = [(w / n, e) for w, n, e in zip(as_printed, fit.whole, errors, strict=True) if n]
    exact_units = {unit for unit, rounded in units if not rounded}
    if len({unit for unit, _ in units}) == 1 or len(exact_units) > 1:
        return None  # there is nothing to mend, or it would move an exact weight
    unit = exact_units.pop() if exact_units else Fraction(1)
    return [n * unit for n in fit.whole]


def nearby_ratio(alpha: Sequence[int | Fraction]) -> Fit | None:
    """The simple ratio that these weights just miss, if they are too close to it for chance.

    >>> nearby_ratio(as_weights(["16.67", "16.67", "16.67", "50"])).whole
    (1, 1, 1, 3)
    """
    if 1 in integer_weights(alpha):  # each is a multiple of the least
        return None
    weights = [Fraction(weight) for weight in alpha]
    # Decimals of a few digits were most likely rounded for print, so less evidence will do.
    short = Context(prec=6).divide
    printed = any(w.denominator > 1 for w in weights) and all(
        short(w.numerator, w.denominator) == w for w in weights
    )
    for tolerance in _NEAR:
        fit = _fit_whole_numbers(weights, tolerance)
        if fit is None or not fit.misfit:
            continue
        # Four printed digits cannot tell 4,000 from 4,001, but the ratio is still worth naming.
        sharp = fit.is_sharp(fit.misfit) or (printed and fit.misfit <= 1e-3)
        if sharp and fit.chance(fit.misfit) <= (0.02 if printed else 1e-5):
            return fit
    return None


def _simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction of least denominator from low to high: their shared continued fraction."""
    middle = round((low + high) / 2)
    if low <= middle <= high:
        return Fraction(middle)
    floor = math.floor(low)
    return floor + 1 / _simplest(1 / (high - floor), 1 / (low - floor))


def _fit_whole_numbers(values: Sequence[Fraction], tolerance: float) -> Fit | None:
    """Small whole numbers whose ratios are those of ``values``, within a relative tolerance.

    From the least value up, each takes the simplest multiple of the unit that fits. Where that is
    a fraction, the unit is divided by its denominator.

    >>> _fit_whole_numbers([Fraction(x) for x in ("0.286", "0.429", "0", "0.285")], 0.01).whole
    (2, 3, 0, 2)
    """
    slack = 1 + Fraction(tolerance)
    unit, *others = sorted(filter(None, set(values)))
    whole = {unit: 1}
    for value in others:
        multiple = _simplest(value / unit / slack, value / unit * slack)
        if multiple.numerator > _LARGEST_FIT:
            return None
        if multiple.denominator > 1:
            whole = {earlier: n * multiple.denominator for earlier, n in whole.items()}
        whole[value], unit = multiple.numerator, value / multiple.numerator
    units = [value / n for value, n in whole.items()]
    spread = max(units) / min(units)
    if spread > slack:
        return None
    return Fit(tuple(whole.get(value, 0) for value in values), float(spread - 1))


def integer_weights(alpha: Sequence[int | Fraction]) -> list[int]:
    """Scale weights to the smallest integers in the same proportions.

    >>> integer_weights([Fraction(1, 2), Fraction(1, 3), Fraction(0)])
    [3, 2, 0]
    """
    scale = 1
    for weight in alpha:
        scale = math.lcm(scale, weight.denominator)
        if scale.bit_length() + weight.numerator.bit_length() > MAX_WEIGHT_BITS:
            raise LimitError(f"alpha, scaled to integers, is limited to {MAX_WEIGHT_BITS:,} bits")
    scaled = [weight.numerator * (scale // weight.denominator) for weight in alpha]
    divisor = math.gcd(*scaled)
    return [weight // divisor for weight in scaled]
