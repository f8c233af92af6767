"""Lower bounds in closed form. Each holds for K donors, whatever their non-negative weights.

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

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.model.cell import LN2, cells
from privmix_opt.model.inputs import (
    Exact,
    Floats,
    PerFrequency,
    Several,
    as_count,
    as_frequencies,
    shaped_like,
)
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


def ladder_costs(owner: ArrayLike) -> tuple[Floats, Floats]:
    """Nats that a class of the noise leaks, per unit probability of its lowest and highest value.

    If the lowest value is v, the output v + x rules out every genotype above x, which costs at
    least P(x)·log(P(X ≥ x)/P(x)). The top costs at least the rest of H(X). See docs/results.md.
    """
    law = np.asarray(owner)
    low, high = np.zeros((2, *law.shape[1:]))
    with np.errstate(divide="ignore", invalid="ignore"):
        for x, chance in enumerate(law):
            below, above = law[:x].sum(axis=0), law[x + 1 :].sum(axis=0)
            log_from_x = np.where(below < 0.5, np.log1p(-below), np.log(chance + above))
            low = low + np.where(chance > 0, chance * np.log1p(above / chance), 0)
            high = high - np.where(chance > 0, chance * log_from_x, 0)
    return low, high


def ladder(K: int, markers: Markers) -> Floats:
    """The ladder bound in bits for each marker. For one allele the two-sided bound is no weaker."""
    low, high = ladder_costs(markers.owner)
    bottom, top = all_alike(K, markers.donor, 0)[0], all_alike(K, markers.donor, -1)[0]
    return (low * bottom + high * top) / LN2


def best_closed_form(K: int, markers: Markers) -> Floats:
    """The better of the two-sided and the ladder bound, in bits for each marker."""
    bound = two_sided(K, markers)
    return bound if markers.ploidy == 1 else np.maximum(bound, ladder(K, markers))


def geometric_bound(K: int, p: Exact | Several) -> PerFrequency:
    """Theorem 2, in bits: I(X; X+G) for geometric noise G with P(G=0) = (1−p)^K.

    Returns
    -------
    float or array
        The bound in bits, with the shape of ``p``.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Theorem 2.

    Examples
    --------
    >>> print(f"{geometric_bound(15, 0.25):.6g}  {geometric_bound(60, 0.5):.6g}")
    0.0041841  4.33681e-19
    """
    return shaped_like(p, geometric(_read(K), read_markers(p)))


def two_sided_bound(
    K: int, p: Exact | Several, *, ploidy: int = 1, donor_p: Exact | None = None
) -> PerFrequency:
    """The bound, in bits, that keeps both extreme outputs apart. It is not in the paper.

    In the paper's model it is never weaker than Theorem 2, and is attained at K = 1 and at p = ½.
    ``ploidy`` and ``donor_p`` are as for :func:`leakage`.

    Returns
    -------
    float or array
        The bound in bits, with the shape of ``p``.

    Examples
    --------
    >>> round(two_sided_bound(5, 0.5), 12)
    0.03125
    """
    return shaped_like(p, two_sided(_read(K), read_markers(p, ploidy, donor_p)))


def zero_output_bound(K: int, p: Exact | Several) -> PerFrequency:
    """The bound of Appendix A, corrected, in bits: (1−p)^(K+1)·log(1/(1−p)).

    The paper prints the exponent K, which is too strong: P(Y=0) needs X = 0 as well.

    Returns
    -------
    float or array
        The bound in bits, with the shape of ``p``.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Appendix A.

    Examples
    --------
    >>> round(zero_output_bound(5, 0.5), 12)
    0.015625
    """
    K, markers = _read(K), read_markers(p)
    return shaped_like(p, cells([all_alike(K, markers.donor)[0], 0], markers.owner) / LN2)


def entropy_bound(K: int, p: Exact | Several) -> PerFrequency:
    """Lemma 5, in bits: H(p) − 1 + p^(K+1) + (1−p)^(K+1), or 0 where that is negative.

    Returns
    -------
    float or array
        The bound in bits, with the shape of ``p``.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Lemma 5.

    Examples
    --------
    >>> entropy_bound(5, [0.25, 0.5])
    array([0.     , 0.03125])
    """
    from flint import arb

    from privmix_opt.certificates.balls import working_precision

    K, (folded, _) = _read(K), as_frequencies(p)

    def bound(x: arb) -> float:
        entropy = -(x * x.log() + (1 - x) * (1 - x).log()) / arb(2).log()
        return max(0.0, float(entropy - 1 + x ** (K + 1) + (1 - x) ** (K + 1)))

    # The formula changes sign, so no rearrangement avoids cancellation. So use many bits:
    # this precision resolves any difference that a double can hold.
    with working_precision(1200):
        return shaped_like(p, np.array([bound(arb(x)) if x else 0.0 for x in folded.tolist()]))
