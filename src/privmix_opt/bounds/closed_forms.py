"""Lower bounds in closed form. Each holds for every mixture of K donors, with real weights.

Whatever the weights, Y = 0 needs X = 0 and no donor with the allele, and the largest Y needs
every allele in the tube to be that one. Keep those outputs apart, merge the rest, and the leakage
can only fall (see :mod:`privmix_opt.model.cell`). In the paper's model, with β = (1−p)^K:

===========  ==============================================
zero output  cell(β, 0)
geometric    cell(β, 0) + cell(1−β, 1)
two-sided    cell(β, 0) + cell(0, p^K) + cell(1−β, 1−p^K)
===========  ==============================================

For any marker, β is the chance that no donor has the allele, and p^K that all have only it.
"""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.model.cell import LN2, cells
from privmix_opt.model.inputs import Exact, Floats, Several, as_count, as_frequencies, shaped_like
from privmix_opt.model.marker import Markers, read_markers

MAX_K = 10**9


def _read(K: int) -> int:
    return as_count(K, "K", most=MAX_K, limit_of="the closed forms")


def all_alike(K: int, donor: ArrayLike, genotype: int = 0) -> tuple[Floats, Floats]:
    """The chance that K donors all have this genotype, and 1 minus it, to full relative accuracy.

    The genotype is 0, for β and 1−β, or else −1, for the highest.
    """
    law = np.asarray(donor)
    chance, others = law[genotype], (law[1:] if genotype == 0 else law[:-1]).sum(axis=0)
    log_all = K * np.log1p(-np.minimum(others, 0.5))
    return (
        np.where(others <= 0.5, np.exp(log_all), chance**K),
        np.where(others <= 0.5, np.abs(np.expm1(log_all)), 1 - chance**K),
    )


def geometric(K: int, markers: Markers) -> Floats:
    """Theorem 2 in bits for each marker. It is the least over all noise only for a ploidy of 1."""
    beta, rest = all_alike(K, markers.donor)
    return (cells([beta, 0], markers.owner) + cells([rest, 1], markers.owner, [-beta, 0])) / LN2


def two_sided(K: int, markers: Markers) -> Floats:
    """The two-sided bound in bits for each marker."""
    bottom, above_bottom = all_alike(K, markers.donor, 0)
    top, below_top = all_alike(K, markers.donor, -1)
    d, owner = markers.ploidy, markers.owner
    lowest, highest = cells([bottom, *[0] * d], owner), cells([*[0] * d, top], owner)
    merged = cells(
        [above_bottom, *[1] * (d - 1), below_top], owner, [-bottom, *[0] * (d - 1), -top]
    )
    return (lowest + highest + merged) / LN2


@overload
def geometric_bound(K: int, p: Exact) -> float: ...
@overload
def geometric_bound(K: int, p: Several) -> Floats: ...
def geometric_bound(K: int, p: Any) -> Any:
    """Theorem 2, in bits: I(X; X+G) for geometric noise G with P(G=0) = (1−p)^K.

    >>> print(f"{geometric_bound(15, 0.25):.6g}  {geometric_bound(60, 0.5):.6g}")
    0.0041841  4.33681e-19
    """
    return shaped_like(p, geometric(_read(K), read_markers(p)))


@overload
def two_sided_bound(
    K: int, p: Exact, *, ploidy: int = 1, donor_p: Exact | None = None
) -> float: ...
@overload
def two_sided_bound(
    K: int, p: Several, *, ploidy: int = 1, donor_p: Exact | None = None
) -> Floats: ...
def two_sided_bound(K: int, p: Any, *, ploidy: int = 1, donor_p: Exact | None = None) -> Any:
    """The bound, in bits, that keeps both extreme outputs apart. It is not in the paper.

    In the paper's model it is never weaker than Theorem 2, and is attained at K = 1 and at p = ½.
    ``ploidy`` and ``donor_p`` are as for :func:`leakage`.

    >>> round(two_sided_bound(5, 0.5), 12)
    0.03125
    """
    return shaped_like(p, two_sided(_read(K), read_markers(p, ploidy, donor_p)))


@overload
def zero_output_bound(K: int, p: Exact) -> float: ...
@overload
def zero_output_bound(K: int, p: Several) -> Floats: ...
def zero_output_bound(K: int, p: Any) -> Any:
    """The bound of Appendix A, corrected, in bits: (1−p)^(K+1)·log(1/(1−p)).

    The paper prints the exponent K, which is too strong: P(Y=0) needs X = 0 as well.

    >>> round(zero_output_bound(5, 0.5), 12)
    0.015625
    """
    K, markers = _read(K), read_markers(p)
    return shaped_like(p, cells([all_alike(K, markers.donor)[0], 0], markers.owner) / LN2)


@overload
def entropy_bound(K: int, p: Exact) -> float: ...
@overload
def entropy_bound(K: int, p: Several) -> Floats: ...
def entropy_bound(K: int, p: Any) -> Any:
    """Lemma 5, in bits: H(p) − 1 + p^(K+1) + (1−p)^(K+1), or 0 where that is negative.

    >>> entropy_bound(5, [0.25, 0.5])
    array([0.     , 0.03125])
    """
    from flint import arb

    from privmix_opt.certificates.balls import working_precision

    K, (folded, _) = _read(K), as_frequencies(p)

    def bound(x: arb) -> float:
        entropy = -(x * x.log() + (1 - x) * (1 - x).log()) / arb(2).log()
        return max(0.0, float(entropy - 1 + x ** (K + 1) + (1 - x) ** (K + 1)))

    # The formula changes sign, so no rearrangement avoids cancellation. Outspend it instead:
    # this precision resolves any difference that a double can hold.
    with working_precision(1200):
        return shaped_like(p, np.array([bound(arb(x)) if x else 0.0 for x in folded.tolist()]))
