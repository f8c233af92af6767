"""The mixture as a channel: Y = α₀X + Σ αᵢZᵢ, with X and the Zᵢ independent Bernoulli(p).

All that hides X is coincidence: two sets of donors whose weights differ by exactly α₀. So the
weights are scaled to integers and the sums are compared exactly. Only probabilities are floats.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from privmix_opt.errors import LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.inputs import (
    Exact,
    Floats,
    as_frequencies,
    as_frequency,
    as_weights,
    shaped_like,
)

MAX_PMF_SIZE = 2**22
# Sparse sums cost an index for every donor, and long integers cost their bytes.
MAX_SPARSE_BYTES = 2**30
MAX_WEIGHT_BITS = 2**16
_BATCH = 2**16  # probabilities in hand at once: enough to fill the cache and no more


def integer_weights(alpha: Sequence[Fraction]) -> list[int]:
    """Scale weights to the smallest integers in the same proportions.

    >>> integer_weights([Fraction(1, 2), Fraction(1, 3), Fraction(0)])
    [3, 2, 0]
    """
    scale = 1
    for weight in alpha:
        scale = math.lcm(scale, weight.denominator)
        if scale.bit_length() + weight.numerator.bit_length() > MAX_WEIGHT_BITS:
            raise LimitError(f"alpha, scaled to integers, is limited to {MAX_WEIGHT_BITS:,} bits")
    scaled = [int(weight * scale) for weight in alpha]
    divisor = math.gcd(*scaled)
    return [weight // divisor for weight in scaled]


class Channel:
    """Which sums coincide for given weights. That does not depend on p, so it is found once.

    Attributes
    ----------
    owner : int
        α₀, scaled to an integer with the other weights.
    donors : list of int
        The positive noise weights on that scale, sorted.
    sums : array of int
        The values that the noise may take, sorted. Some may have probability 0.
    outputs : array of int
        The same for Y.
    """

    def __init__(self, alpha: Sequence[Fraction]) -> None:
        self.owner, *others = integer_weights(alpha)
        self.donors = sorted(weight for weight in others if weight)
        total = self.owner + sum(self.donors)
        # A step says where the old values go without the next person's allele, and with it.
        self._steps: list[tuple[Any, Any, int]] = []
        sizes = _size_bounds(self.donors)
        dense = total < 4 * sizes[-1] and total <= 2 * MAX_PMF_SIZE
        if not dense and 16 * sum(sizes) + sizes[-1] * total.bit_length() // 4 > MAX_SPARSE_BYTES:
            raise LimitError("alpha has too many long or scattered sums: they are limited to 1 GB")
        values: NDArray[Any] = np.zeros(1, dtype=np.int64 if total < 2**63 else object)
        for weight in [*self.donors, self.owner]:
            self.sums = values
            values = self._shift(values, weight) if dense else self._merge(values, weight)
        self.outputs = values

    def _shift(self, values: NDArray[Any], weight: int) -> NDArray[Any]:
        size = len(values) + weight
        self._steps.append((slice(0, len(values)), slice(weight, size), size))
        return np.arange(size)

    def _merge(self, values: NDArray[Any], weight: int) -> NDArray[Any]:
        both = np.concatenate([values, values + weight])
        order = np.argsort(both, kind="stable")  # two sorted runs: linear time
        both = both[order]
        new = np.concatenate([[True], both[1:] != both[:-1]])
        place = np.empty(len(both), dtype=np.int32)
        place[order] = np.cumsum(new) - 1
        self._steps.append((place[: len(values)], place[len(values) :], int(new.sum())))
        return np.asarray(both[new])

    def noise(self, p: Floats) -> Floats:
        """The pmf of the noise over :attr:`sums`, one row for each p."""
        p = p[:, np.newaxis]
        q = np.ones_like(p)
        for without, shifted, size in self._steps[:-1]:
            grown = np.zeros((len(p), size))
            grown[:, without] = (1 - p) * q
            grown[:, shifted] += p * q
            q = grown
        # The rounding of 1−p compounds over the donors, but as a common factor.
        q /= q.sum(axis=1, keepdims=True)
        return q

    def laws(self, p: Floats) -> tuple[Floats, Floats]:
        """P(Y | X=0) and P(Y | X=1) over :attr:`outputs`, one row for each p."""
        without, shifted, size = self._steps[-1]
        a, b = np.zeros((2, len(p), size))
        a[:, without] = b[:, shifted] = self.noise(p)
        return a, b

    def batches(self, count: int) -> Iterator[slice]:
        """Cut ``count`` frequencies into pieces whose laws fit in little memory."""
        step = max(1, _BATCH // len(self.outputs))
        return (slice(start, start + step) for start in range(0, count, step))

    def leakage(self, p: Floats) -> Floats:
        """I(X;Y) in bits for each of a flat array of folded frequencies."""
        out = np.empty(len(p))
        for batch in self.batches(len(p)):
            out[batch] = information(*self.laws(p[batch]), p[batch])
        return out


def _size_bounds(donors: list[int]) -> list[int]:
    """Bound the number of distinct sums after each donor, and refuse a pmf that may be too big."""
    sizes, total, divisor = [1], 0, 0
    for weight, count in Counter(donors).items():
        before, divisor = sizes[-1], math.gcd(divisor, weight)
        for copies in range(1, count + 1):
            total += weight
            sizes.append(min(before * (copies + 1), total // divisor + 1))
        if sizes[-1] > MAX_PMF_SIZE:
            raise LimitError(
                f"the noise pmf is limited to {MAX_PMF_SIZE:,} values, and these weights "
                "(alpha) may have more distinct sums"
            )
    return sizes


@overload
def leakage(alpha: Iterable[Exact], p: float) -> float: ...
@overload
def leakage(alpha: Iterable[Exact], p: Sequence[float] | Floats) -> Floats: ...
def leakage(alpha: Iterable[Exact], p: ArrayLike) -> float | Floats:
    """The leakage I(X;Y) of a mixture, in bits.

    Parameters
    ----------
    alpha : sequence of numbers
        The owner's weight α₀ > 0, then the donors' weights, none negative. They are exact: the
        float ``0.1`` is one tenth, and ``"1/3"`` is accepted. Their scale does not matter.
    p : float or array
        The allele frequency, from 0 to 1.

    Examples
    --------
    >>> round(leakage([0.3, 0.1, 0.2], 0.5), 12)
    0.75
    >>> leakage([1, 1, 2], [0, 0.25, 0.5]).round(4)
    array([0.    , 0.2842, 0.25  ])
    """
    weights, frequencies = as_weights(alpha), as_frequencies(p)
    return shaped_like(frequencies, Channel(weights).leakage(frequencies.ravel()))


def noise_pmf(alpha: Iterable[Exact], p: float) -> tuple[Floats, Floats]:
    """The values of the noise Σ αᵢZᵢ in units of α₀, sorted, and their probabilities.

    Here p is not folded. Sums are merged exactly, and only then rounded to floats. A value whose
    probability is 0 in floating point is left out.

    >>> noise_pmf([2, 1, 1], 0.5)
    (array([0. , 0.5, 1. ]), array([0.25, 0.5 , 0.25]))
    """
    as_frequency(p)
    channel = Channel(as_weights(alpha))
    if sum(channel.donors) >> 1000 > channel.owner:
        raise LimitError("alpha: in units of alpha[0], the noise is too large for a float")
    q = channel.noise(np.array([float(p)]))[0]
    return np.asarray(channel.sums[q > 0].astype(object) / channel.owner, dtype=float), q[q > 0]
