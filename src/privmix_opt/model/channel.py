"""The mixture as a channel: Y = α₀X + Σ αᵢZᵢ, with X and the Zᵢ independent genotypes.

All that hides X is coincidence: two sets of donors whose weights differ by exactly α₀. So the
weights are scaled to integers and the sums are compared exactly. Only probabilities are floats.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from privmix_opt.errors import LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.inputs import Exact, Floats, Several, as_weights, shaped_like
from privmix_opt.model.marker import Markers, read_markers, read_unfolded_marker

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

    def __init__(self, alpha: Sequence[Fraction], ploidy: int = 1) -> None:
        self.owner, *others = integer_weights(alpha)
        self.donors = sorted(weight for weight in others if weight)
        self.ploidy = ploidy
        top = ploidy * (self.owner + sum(self.donors))
        # A step says where the old values go for each genotype of the next person, and how many
        # values there are then.
        self._steps: list[tuple[list[Any], int]] = []
        sizes = _size_bounds(self.donors, ploidy)
        dense = top < 4 * sizes[-1] and top <= 2 * MAX_PMF_SIZE
        sparse_bytes = ploidy * (16 * sum(sizes) + sizes[-1] * top.bit_length() // 4)
        if not dense and sparse_bytes > MAX_SPARSE_BYTES:
            raise LimitError("alpha has too many long or scattered sums: they are limited to 1 GB")
        values: NDArray[Any] = np.zeros(1, dtype=np.int64 if top < 2**63 else object)
        for weight in [*self.donors, self.owner]:
            self.sums = values
            shifts = [copies * weight for copies in range(ploidy + 1)]
            values = self._shift(values, shifts) if dense else self._merge(values, shifts)
        self.outputs = values

    def _shift(self, values: NDArray[Any], shifts: list[int]) -> NDArray[Any]:
        size = len(values) + shifts[-1]
        self._steps.append(([slice(shift, shift + len(values)) for shift in shifts], size))
        return np.arange(size)

    def _merge(self, values: NDArray[Any], shifts: list[int]) -> NDArray[Any]:
        merged = np.concatenate([values + shift for shift in shifts])
        order = np.argsort(merged, kind="stable")  # a few sorted runs: linear time
        merged = merged[order]
        new = np.concatenate([[True], merged[1:] != merged[:-1]])
        place = np.empty(len(merged), dtype=np.int32)
        place[order] = np.cumsum(new) - 1
        self._steps.append((np.split(place, len(shifts)), int(new.sum())))
        return np.asarray(merged[new])

    def noise(self, markers: Markers) -> Floats:
        """The pmf of the noise over :attr:`sums`, one row for each marker."""
        donor = markers.donor[:, :, np.newaxis]
        q = np.ones((len(markers), 1))
        for places, size in self._steps[:-1]:
            grown = np.zeros((len(markers), size))
            grown[:, places[0]] = donor[0] * q
            for place, chance in zip(places[1:], donor[1:], strict=True):
                grown[:, place] += chance * q
            q = grown
        # The rounding of the donors' law compounds over them, but as a common factor.
        q /= q.sum(axis=1, keepdims=True)
        return q

    def laws(self, markers: Markers) -> Floats:
        """``laws[x, i]`` is P(Y | X = x) over :attr:`outputs`, at the i-th marker."""
        places, size = self._steps[-1]
        q, given = self.noise(markers), np.zeros((len(places), len(markers), size))
        for law, place in zip(given, places, strict=True):
            law[:, place] = q
        return given

    def batches(self, count: int) -> Iterator[slice]:
        """Cut ``count`` markers into pieces whose laws fit in little memory."""
        step = max(1, _BATCH // len(self.outputs))
        return (slice(start, start + step) for start in range(0, count, step))

    def leakage(self, markers: Markers) -> Floats:
        """I(X;Y) in bits for each marker."""
        out = np.empty(len(markers))
        for batch in self.batches(len(markers)):
            some = markers[batch]
            out[batch] = information(self.laws(some), some.owner)
        return out


def _size_bounds(donors: list[int], ploidy: int) -> list[int]:
    """Bound the number of distinct sums after each donor, and refuse a pmf that may be too big."""
    sizes, top, divisor = [1], 0, 0
    for weight, count in Counter(donors).items():
        before, divisor = sizes[-1], math.gcd(divisor, weight)
        for copies in range(1, count + 1):
            top += ploidy * weight
            sizes.append(min(before * (ploidy * copies + 1), top // divisor + 1))
        if sizes[-1] > MAX_PMF_SIZE:
            raise LimitError(
                f"the noise pmf is limited to {MAX_PMF_SIZE:,} values, and these weights "
                "(alpha) may have more distinct sums"
            )
    return sizes


@overload
def leakage(
    alpha: Iterable[Exact], p: Exact, *, ploidy: int = 1, donor_p: Exact | None = None
) -> float: ...
@overload
def leakage(
    alpha: Iterable[Exact],
    p: Several,
    *,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Floats: ...
def leakage(
    alpha: Iterable[Exact], p: Any, *, ploidy: int = 1, donor_p: Exact | None = None
) -> Any:
    """The leakage I(X;Y) of a mixture, in bits.

    Parameters
    ----------
    alpha : sequence of numbers
        The owner's weight α₀ > 0, then the donors' weights, none negative. They are exact: the
        float ``0.1`` is one tenth, and ``"1/3"`` is accepted. Their scale does not matter.
    p : number or array
        The allele frequency in the owner's population, from 0 to 1.
    ploidy : {1, 2}
        The number of alleles that a person carries. The paper has 1, and human autosomes 2.
    donor_p : number, optional
        The allele frequency among the donors. By default it is ``p``.

    Examples
    --------
    >>> round(leakage([0.3, 0.1, 0.2], 0.5), 12)
    0.75
    >>> leakage([1, 1, 2], [0, 0.25, 0.5]).round(4)
    array([0.    , 0.2842, 0.25  ])
    >>> round(leakage([1, 1, 2, 3, 4, 8], 0.25, ploidy=2), 4)
    0.0414
    """
    weights, markers = as_weights(alpha), read_markers(p, ploidy, donor_p)
    return shaped_like(p, Channel(weights, markers.ploidy).leakage(markers))


def noise_pmf(
    alpha: Iterable[Exact], p: Exact, *, ploidy: int = 1, donor_p: Exact | None = None
) -> tuple[Floats, Floats]:
    """The values of the noise Σ αᵢZᵢ in units of α₀, sorted, and their probabilities.

    Here p is not folded. Sums are merged exactly, and only then rounded to floats. A value whose
    probability is 0 in floating point is left out.

    >>> noise_pmf([2, 1, 1], 0.5)
    (array([0. , 0.5, 1. ]), array([0.25, 0.5 , 0.25]))
    """
    marker = read_unfolded_marker(p, ploidy, donor_p)
    channel = Channel(as_weights(alpha), marker.ploidy)
    if sum(channel.donors) >> 1000 > channel.owner:
        raise LimitError("alpha: in units of alpha[0], the noise is too large for a float")
    q = channel.noise(marker.as_batch())[0]
    return np.asarray(channel.sums[q > 0].astype(object) / channel.owner, dtype=float), q[q > 0]
