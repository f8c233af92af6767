"""A lower bound on ``cell`` that needs no logarithm, and so runs in vector instructions.

With d = a − b and x = d/m, the cell is m·D(p − pr·x ‖ p), a relative entropy between two coins.
Its fourth derivative is positive, so its Taylor polynomial of degree three lies below it; and it
is at least k times the squared difference of the coins, k = ln(r/p)/(r−p). Hence

    cell ≥ pr·d·x·max(½ + (r−p)·x/6,  k·pr).

The first term is nearly exact where neighbouring probabilities are close, as in any good mixture.
"""

import math

from privmix_opt.model.compiled import kernel, vector_kernel
from privmix_opt.model.inputs import Floats

# A computed bound may be this much too high, relatively, and still prune nothing wrongly.
MARGIN = 1e-9
_BLOCK = 64
_TINY = 1e-300  # keeps an impossible output from dividing 0 by 0


@kernel
def coefficients(p: float) -> tuple[float, float, float]:
    """(c₂, c₃, floor) such that cell ≥ d·x·max(c₂ + c₃·x, floor)."""
    pr, tilt = p * (1 - p), 1 - 2 * p
    k = 2.0 if tilt == 0 or p < _TINY else math.log1p(tilt / p) / tilt
    return pr / 2, pr * tilt / 6, k * pr * pr


@vector_kernel
def screen(d: float, m: float, c: tuple[float, float, float]) -> float:
    """At most the cell with difference d and mass m, in nats."""
    x = d / (m + _TINY)
    return d * max(c[0] + c[1] * x, c[2]) * x


@vector_kernel
def screen_overlap(
    d: Floats, m: Floats, weight: int, p: float, c: tuple[float, float, float], allowance: float
) -> bool:
    """Whether the outputs where a further donor's two copies overlap may cost under ``allowance``."""
    r, total = 1 - p, 0.0
    for start in range(0, len(d) - weight, _BLOCK):
        d1, m1 = d[start + weight : start + weight + _BLOCK], m[start + weight :]
        d0, m0 = d[start:], m[start:]
        for y in range(len(d1)):
            total += screen(r * d1[y] + p * d0[y], r * m1[y] + p * m0[y], c)
        if total > allowance:
            return False
    return True
