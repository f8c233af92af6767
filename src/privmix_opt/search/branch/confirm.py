"""A mixture's leakage in ball arithmetic, by a formula that the searches do not use.

A further donor adds H(p) to the entropy of a sum, less what is lost where its two copies of the pmf
overlap. So I = H(Y) − H(noise) = H(p) − lost(Y) + lost(noise), and only the overlapping ends are
ever computed: a million outputs of the binary scheme cost nothing.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

from flint import arb, arb_poly

from privmix_opt.certificates.balls import ball, entropy, precision, working_precision
from privmix_opt.errors import SolveError

TOLERANCE = 1e-12


def _lost(weights: Sequence[int], p: arb) -> arb:
    r, lost = 1 - p, arb(0)
    overlaps = [total - 2 * w + 1 for total, w in zip(accumulate(weights), weights, strict=True)]
    size = max([1, *overlaps])
    low = high = arb_poly([1])  # the pmf from either end
    for weight, overlap in zip(weights, overlaps, strict=True):
        for z in range(overlap):
            x, y = r * high[overlap - 1 - z], p * low[z]
            if not (x.is_zero() or y.is_zero()):
                lost += x * (y / x).log1p() + y * (x / y).log1p()
        shift = min(weight, size)
        low = (low * r + low.left_shift(shift) * p).truncate(size)
        high = (high * p + high.left_shift(shift) * r).truncate(size)
    return lost


def confirm(donors: Sequence[int], p: float, leakage: float) -> None:
    """Raise unless these sorted noise weights certainly leak ``leakage`` bits, within 1e-12."""
    exact = Fraction(p)
    with working_precision(precision(exact)):
        x = ball(exact)
        bits = (entropy(x) - _lost([1, *donors], x) + _lost(donors, x)) / arb.const_log2()
        if not abs(bits - leakage) <= TOLERANCE * bits:
            raise SolveError(f"ball arithmetic gives a leakage of {bits.str(17)}, not {leakage}")
