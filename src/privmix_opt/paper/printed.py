"""The paper's formulas for particular mixtures, evaluated the way that it prints them, in bits.

They subtract from H(p), so they lose small leakages. The library computes the same quantities
otherwise; these exist to be compared with it. As in the paper's recursion, alleles count as ±1.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Floats


def binary_entropy(p: float) -> float:
    return float(entr(p) + entr(1 - p)) / LN2


def binary_scheme(K: int, p: float) -> float:
    """Lemma 6."""
    pairs = [(p**i * (1 - p), p * (1 - p) ** i) for i in range(1, K + 1)]
    return binary_entropy(p) - sum((u + v) * binary_entropy(u / (u + v)) for u, v in pairs)


def uniform_scheme(K: int, p: float) -> float:
    """Lemma 8."""
    return binary_entropy(p) - sum(
        math.comb(K + 1, i) * p**i * (1 - p) ** (K + 1 - i) * binary_entropy(i / (K + 1))
        for i in range(1, K + 1)
    )


def doubt_at(t: int, donors: Sequence[int], p: float, *, swap_factors: bool = False) -> float:
    """P(Y=t)·H(X | Y=t), a term in the proof of Lemma 9. Here alleles count as 0 and 1.

    ``swap_factors`` gives the noise t − 1 the factor 1 − p, and the noise t the factor p, as the
    proof does for t > 1.
    """
    noise = np.pad(_noise(donors, p)[::2], (0, 1))
    carrier, other = (1 - p, p) if swap_factors else (p, 1 - p)
    u, v = carrier * noise[t - 1], other * noise[t]
    return float(entr(u) + entr(v) - entr(u + v)) / LN2


def with_doubling(head: Sequence[int], N: int) -> list[int]:
    """The donors ``head``, then N more that weigh 1, 2, 4, …."""
    return [*head, *(2**j for j in range(N))]


def _noise(donors: Sequence[int], p: float) -> Floats:
    """The pmf of Σ ±αᵢ on every integer from its least value to its greatest."""
    pmf = np.ones(1)
    for weight in donors:
        pmf = (1 - p) * np.pad(pmf, (0, 2 * weight)) + p * np.pad(pmf, (2 * weight, 0))
    return pmf


def _equivocations(noise: Floats, p: float) -> Floats:
    """P(T=t)·H(X | T=t) for every output t, from one below the noise to one above it."""
    minus, plus = (1 - p) * np.pad(noise, (0, 2)), p * np.pad(noise, (2, 0))
    return np.asarray((entr(minus) + entr(plus) - entr(minus + plus)) / LN2)


def recursion(head: Sequence[int], N: int, p: float) -> float:
    """The leakage with N doubling donors, from that with N−1, by Lemma 10."""
    before, after = (_equivocations(_noise(with_doubling(head, m), p), p) for m in (N - 1, N))
    width = 2 * sum(head) + 1
    centre = after[(len(after) - width) // 2 :][:width]
    lost = p * before[:width].sum() + (1 - p) * before[-width:].sum()
    return binary_entropy(p) - float(before.sum() - lost + centre.sum())


def algorithm(
    head: Sequence[int], N: int, p: float, *, swap_padding: bool = False, swap_scales: bool = False
) -> float:
    """Algorithm 1, as it must be to agree with Lemma 10.

    ``swap_padding`` puts the zeros where its listing does. ``swap_scales`` scales the two sums as
    the text under the listing does.
    """
    width = 2 * sum(head) + 1
    direct = min(N, math.ceil(math.log2(width + 1)))
    noise = _noise(with_doubling(head, direct), p)
    equivocations = _equivocations(noise, p)
    low, high = noise[:width], noise[-width:]
    total, ends = (
        equivocations.sum(),
        np.array([equivocations[:width].sum(), equivocations[-width:].sum()]),
    )
    before, after = ((0, 2), (2, 0)) if swap_padding else ((2, 0), (0, 2))
    for _ in range(direct, N):
        overlap = (1 - p) * np.pad(high, after) + p * np.pad(low, before)
        total += _equivocations(overlap, p)[2:-2].sum() - ends @ [p, 1 - p]
        ends *= [p, 1 - p] if swap_scales else [1 - p, p]
        low, high = (1 - p) * low, p * high
    return binary_entropy(p) - float(total)
