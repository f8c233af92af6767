"""The whole numbers that some numbers are nearly in proportion to.

Any numbers are close to *some* whole numbers, if those may be large. So a fit comes with the
chance that unrelated numbers would have fitted as well, and means something only if that is small.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

_LARGEST = 2**53  # a fit that needs larger numbers is given up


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


def _simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction of least denominator from low to high: their shared continued fraction."""
    middle = round((low + high) / 2)
    if low <= middle <= high:
        return Fraction(middle)
    floor = math.floor(low)
    return floor + 1 / _simplest(1 / (high - floor), 1 / (low - floor))


def fit_whole_numbers(values: Sequence[Fraction], tolerance: float) -> Fit | None:
    """Small whole numbers whose ratios are those of ``values``, within a relative tolerance.

    From the least value up, each takes the simplest multiple of the unit that fits. Where that is
    a fraction, the unit is divided by its denominator.

    >>> fit_whole_numbers([Fraction(x) for x in ("0.286", "0.429", "0", "0.285")], 0.01).whole
    (2, 3, 0, 2)
    """
    slack = 1 + Fraction(tolerance)
    unit, *others = sorted(filter(None, set(values)))
    whole = {unit: 1}
    for value in others:
        multiple = _simplest(value / unit / slack, value / unit * slack)
        if multiple.numerator > _LARGEST:
            return None
        if multiple.denominator > 1:
            whole = {earlier: n * multiple.denominator for earlier, n in whole.items()}
        whole[value], unit = multiple.numerator, value / multiple.numerator
    units = [value / n for value, n in whole.items()]
    spread = max(units) / min(units)
    if spread > slack:
        return None
    return Fit(tuple(whole.get(value, 0) for value in values), float(spread - 1))
