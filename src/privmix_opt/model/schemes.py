"""The paper's three named mixtures, with α₀ = 1.

========  ===============  ===========
uniform   1, 1, 1, …, 1    Lemma 8
linear    1, 2, 3, …, K    from the pmf
binary    1, 2, 4, …       Lemma 6
========  ===============  ===========

The lemmas give H(p) minus a sum, which loses small leakages to rounding. Here the same outputs
are summed as cells.
"""

from collections.abc import Callable

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.cell import LN2, cells
from privmix_opt.model.channel import Channel
from privmix_opt.model.inputs import (
    MAX_DONORS,
    Exact,
    PerFrequency,
    Several,
    as_count,
    as_frequencies,
    brief,
    shaped_like,
)
from privmix_opt.model.marker import Markers

_WEIGHT: dict[str, Callable[[int], int]] = {
    "uniform": lambda i: 1,
    "linear": lambda i: i + 1,
    "binary": lambda i: 1 << i,
}
SCHEMES = tuple(_WEIGHT)


def scheme_weights(scheme: str, K: int) -> list[int]:
    """The weights, α₀ first, of the ``"uniform"``, ``"linear"`` or ``"binary"`` scheme.

    Returns
    -------
    list of int
        The owner's weight of 1, then those of the K donors.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Sections II and VI.

    Examples
    --------
    >>> scheme_weights("binary", 5)
    [1, 1, 2, 4, 8, 16]
    """
    if scheme not in SCHEMES:
        raise InputError(f"unknown scheme {brief(scheme)}: choose from {', '.join(SCHEMES)}")
    K = as_count(K, "K", most=MAX_DONORS, limit_of=f"the {scheme} scheme")
    return [1, *map(_WEIGHT[scheme], range(K))]


def scheme_leakage(scheme: str, K: int, p: Exact | Several) -> PerFrequency:
    """The leakage in bits of a named scheme with K donors, for one p or an array.

    The uniform and binary schemes use the closed forms of Lemmas 8 and 6, and need no pmf.

    Returns
    -------
    float or array
        The bits, with the shape of ``p``.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Lemmas 6 and 8.

    Examples
    --------
    >>> round(scheme_leakage("binary", 200, 0.5) * 2**200, 10)
    1.0
    """
    weights, (flat, _) = scheme_weights(scheme, K), as_frequencies(p)
    if scheme == "linear":
        return shaped_like(p, Channel(weights).leakage(Markers.at(flat)))
    closed_form = _uniform if scheme == "uniform" else _binary
    nats = [closed_form(len(weights) - 1, x) if x else 0.0 for x in flat.tolist()]
    return shaped_like(p, np.array(nats) / LN2)


def most_exposed_donor(scheme: str, K: int, p: float) -> float:
    """What the last of K ≥ 1 donors leaks in the uniform or the binary scheme, at a folded p.

    No other donor leaks more. In the binary scheme Y leaves a donor in doubt only if that donor's
    bit and all lower ones could be a carry from X. For the last, that is the one output 2^(K−1).
    """
    if scheme == "uniform":
        return float(scheme_leakage(scheme, K, p))
    r = 1 - p
    without, with_allele = p**K, r**K  # P(Y = 2^(K−1)), given that donor's allele
    doubt = cells([[without, 1 - without, 0], [with_allele, 0, 1 - with_allele]], (r, p))
    return float(doubt.sum()) / LN2


def _uniform(K: int, p: float) -> float:
    """Lemma 8: the noise is Binomial(K, p)."""
    t = np.arange(1, K + 1)
    growth = (K + 1 - t) * p / (t * (1 - p))  # q(t)/q(t−1)
    # Outwards from the mode, so that nothing that matters underflows.
    below = np.cumprod(1 / growth[growth > 1][::-1])[::-1]
    q = np.concatenate([[0], below, [1], np.cumprod(growth[growth <= 1]), [0]])
    return float(cells([q[1:], q[:-1]], (1 - p, p)).sum() / q.sum())


def _binary(K: int, p: float) -> float:
    """Lemma 6: outputs with equally many trailing zero bits say the same about X."""
    log_r = np.log1p(-p)
    zeros = np.arange(K)
    a, b = p * np.exp(zeros * log_r), (1 - p) * p**zeros
    difference = a - b
    if p > 0.25:  # b/a = (p/r)^(zeros−1) comes close to 1
        difference = -a * np.expm1((1 - zeros) * np.log1p((1 - 2 * p) / p))
    ends = cells([[np.exp(K * log_r), 0], [0, p**K]], (1 - p, p))
    return float(cells([a, b], (1 - p, p), [difference, 0]).sum() + ends.sum())
