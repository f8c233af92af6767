"""Lower bounds in closed form. Each holds for every mixture of K donors, with real weights.

Whatever the weights, Y = 0 needs X = 0 and no donor with the allele, and the largest Y needs
X = 1 and every donor with it. Keep those outputs apart, merge the rest, and the leakage can only
fall (see :mod:`privmix_opt.model.cell`). With r = 1−p and β = r^K:

===========  ==============================================
zero output  cell(β, 0)
geometric    cell(β, 0) + cell(1−β, 1)
two-sided    cell(β, 0) + cell(0, p^K) + cell(1−β, 1−p^K)
===========  ==============================================
"""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.model.cell import LN2, cells
from privmix_opt.model.inputs import Floats, as_count, as_frequencies, shaped_like

MAX_K = 10**9


def _read(K: int, p: ArrayLike) -> tuple[int, Floats]:
    return as_count(K, "K", most=MAX_K, limit_of="the closed forms"), as_frequencies(p)


def beta_and_rest(K: int, p: float | Floats) -> tuple[Floats, Floats]:
    """β = (1−p)^K and 1−β, each to full relative accuracy."""
    log_beta = K * np.log1p(-p)
    return np.exp(log_beta), np.abs(np.expm1(log_beta))


@overload
def geometric_bound(K: int, p: float) -> float: ...
@overload
def geometric_bound(K: int, p: Sequence[float] | Floats) -> Floats: ...
def geometric_bound(K: int, p: ArrayLike) -> float | Floats:
    """Theorem 2, in bits: I(X; X+G) for geometric noise G with P(G=0) = (1−p)^K.

    >>> print(f"{geometric_bound(15, 0.25):.6g}  {geometric_bound(60, 0.5):.6g}")
    0.0041841  4.33681e-19
    """
    K, p = _read(K, p)
    beta, rest = beta_and_rest(K, p)
    return shaped_like(p, (cells(beta, 0, p) + cells(rest, 1, p, -beta)) / LN2)


@overload
def two_sided_bound(K: int, p: float) -> float: ...
@overload
def two_sided_bound(K: int, p: Sequence[float] | Floats) -> Floats: ...
def two_sided_bound(K: int, p: ArrayLike) -> float | Floats:
    """The bound, in bits, that keeps both extreme outputs apart. It is not in the paper.

    It is never weaker than Theorem 2, and is attained at K = 1 and at p = ½.

    >>> round(two_sided_bound(5, 0.5), 12)
    0.03125
    """
    K, p = _read(K, p)
    beta, rest = beta_and_rest(K, p)
    top = p**K
    middle = cells(rest, 1 - top, p, top - beta)
    return shaped_like(p, (cells(beta, 0, p) + cells(0, top, p) + middle) / LN2)


@overload
def zero_output_bound(K: int, p: float) -> float: ...
@overload
def zero_output_bound(K: int, p: Sequence[float] | Floats) -> Floats: ...
def zero_output_bound(K: int, p: ArrayLike) -> float | Floats:
    """The bound of Appendix A, corrected, in bits: (1−p)^(K+1)·log(1/(1−p)).

    The paper prints the exponent K, which is too strong: P(Y=0) needs X = 0 as well.

    >>> round(zero_output_bound(5, 0.5), 12)
    0.015625
    """
    K, p = _read(K, p)
    return shaped_like(p, cells(beta_and_rest(K, p)[0], 0, p) / LN2)


@overload
def entropy_bound(K: int, p: float) -> float: ...
@overload
def entropy_bound(K: int, p: Sequence[float] | Floats) -> Floats: ...
def entropy_bound(K: int, p: ArrayLike) -> float | Floats:
    """Lemma 5, in bits: H(p) − 1 + p^(K+1) + (1−p)^(K+1), or 0 where that is negative.

    >>> entropy_bound(5, [0.25, 0.5])
    array([0.     , 0.03125])
    """
    from flint import arb

    from privmix_opt.bounds.balls import working_precision

    K, p = _read(K, p)

    def bound(x: arb) -> float:
        entropy = -(x * x.log() + (1 - x) * (1 - x).log()) / arb(2).log()
        return max(0.0, float(entropy - 1 + x ** (K + 1) + (1 - x) ** (K + 1)))

    # The formula changes sign, so no rearrangement avoids cancellation. Outspend it instead:
    # this precision resolves any difference that a double can hold.
    with working_precision(1200):
        return shaped_like(p, np.array([bound(arb(x)) if x else 0.0 for x in p.ravel().tolist()]))
