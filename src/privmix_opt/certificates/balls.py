"""Into and out of ball arithmetic, where every number carries a proven error bound."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx, fmpq

from privmix_opt.model.marker import Marker

_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Arb's precision is one for the whole process, so threads, such as Dask's, take turns."""
    with _LOCK, ctx.workprec(bits):
        yield


def ball(value: int | Fraction, radius: int | Fraction = 0) -> arb:
    """A ball at the working precision that holds all numbers within ``radius`` of an exact one."""
    middle = arb(fmpq(value.numerator, value.denominator))
    return middle + arb(0, ball(radius)) if radius else middle


def precision(p: Fraction) -> int:
    """Enough bits to tell 1−p from 1, with 192 to spare."""
    return 192 + p.denominator.bit_length() - p.numerator.bit_length()


def owner_entropy(marker: Marker) -> arb:
    """H(X) in nats."""
    return -sum((ball(P) * ball(P).log() for P in marker.exact_owner if P), arb(0))


def bits(nats: arb) -> float:
    """The nearest double, in bits."""
    return float(nats / arb.const_log2())


def fine_bits(nats: arb) -> Fraction:
    """The middle of the ball in bits, with all its digits."""
    mantissa, exponent = (nats / arb.const_log2()).mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def bits_below(nats: arb) -> float:
    """A double, in bits, that is certainly not above the ball; or 0, below which nothing leaks.

    The next double up is not above the ball either, so the result stays true as any decimal that
    reads back as it.
    """
    lowest = (nats / arb.const_log2()).lower()
    if not lowest > 0:
        return 0.0
    value = float(lowest)
    while value > 0 and not arb(math.nextafter(value, math.inf)) <= lowest:
        value = math.nextafter(value, 0)
    return value
