"""The mixture as a channel: Y = α₀X + Σ αᵢZᵢ, with X and the Zᵢ independent genotypes.

X is hidden only where two sets of donors have weights that differ by exactly α₀. So the weights
are scaled to integers and the sums are compared exactly. Only probabilities are floats.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from privmix_opt.errors import LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.inputs import Exact, Floats, PerFrequency, Several, shaped_like
from privmix_opt.model.laws import GivenLaw, Laws, mutual_information, read_laws
from privmix_opt.model.marker import Markers, read_markers, read_unfolded_marker
from privmix_opt.model.weights import Fit, as_weights, integer_weights, nearby_ratio

if TYPE_CHECKING:
    import pandas as pd

MAX_PMF_SIZE = 2**22
MAX_MATRIX_SIZE = 2**26
# Sparse sums cost an index for every donor, and long integers cost their bytes.
MAX_SPARSE_BYTES = 2**30
_BATCH = 2**16  # probabilities in hand at once: enough to fill the cache and no more


class Channel:
    """Which sums coincide for given weights. That does not depend on p, so it is found once.

    Each person's marker runs from 0 to ``ploidy``. For other laws, ``largest`` says instead where
    each one ends, in the order of ``alpha``.

    Attributes
    ----------
    alpha : sequence of Fraction
        The weights as they were given.
    owner : int
        α₀, scaled to an integer with the other weights.
    donors : list of int
        The positive noise weights on that scale, sorted.
    sums : array of int
        The values that the noise may take, sorted. Some may have probability 0.
    outputs : array of int
        The same for Y.
    """

    def __init__(
        self, alpha: Sequence[int | Fraction], ploidy: int = 1, largest: Sequence[int] | None = None
    ) -> None:
        self.alpha, self.ploidy = alpha, ploidy
        self.largest = largest or [ploidy] * len(alpha)
        self.owner, *others = integer_weights(alpha)
        self._order = sorted((i for i, w in enumerate(others) if w), key=others.__getitem__)
        self.donors = [others[i] for i in self._order]
        # A person is a weight and the largest value of a marker. The owner is added last.
        donors = [(others[i], self.largest[i + 1]) for i in self._order]
        people = [*donors, (self.owner, self.largest[0])]
        top = sum(weight * most for weight, most in people)
        sizes = _size_bounds(donors)
        dense = top < 4 * sizes[-1] and top <= 2 * MAX_PMF_SIZE
        if not dense:
            indices = [size * most for size, (_, most) in zip(sizes, people, strict=True)]
            if 16 * sum(indices) + max(indices) * top.bit_length() // 4 > MAX_SPARSE_BYTES:
                raise LimitError(
                    "alpha has too many long or scattered sums: they are limited to 1 GB"
                )
        rows = self.largest[0] + 1
        if rows * (top + 1 if dense else min(top + 1, rows * sizes[-1])) > MAX_MATRIX_SIZE:
            raise LimitError(f"the channel's matrix is limited to {MAX_MATRIX_SIZE:,} entries")
        # For each person in turn: where the sums so far go for each of her genotypes, and how many
        # sums there are then.
        self._placements: list[tuple[list[Any], int]] = []
        values: NDArray[Any] = np.zeros(1, dtype=np.int64 if top < 2**63 else object)
        for weight, most in people:
            self.sums = values
            shifts = [copies * weight for copies in range(most + 1)]
            values = self._shift(values, shifts) if dense else self._merge(values, shifts)
        self.outputs = values
        self._batch = max(1, _BATCH // len(values))  # markers whose laws fit in little memory

    def _shift(self, values: NDArray[Any], shifts: list[int]) -> NDArray[Any]:
        size = len(values) + shifts[-1]
        self._placements.append(([slice(shift, shift + len(values)) for shift in shifts], size))
        return np.arange(size)

    def _merge(self, values: NDArray[Any], shifts: list[int]) -> NDArray[Any]:
        merged = np.concatenate([values + shift for shift in shifts])
        order = np.argsort(merged, kind="stable")  # a few sorted runs: linear time
        merged = merged[order]
        new = np.concatenate([[True], merged[1:] != merged[:-1]])
        place = np.empty(len(merged), dtype=np.int32)
        place[order] = np.cumsum(new) - 1
        self._placements.append((np.split(place, len(shifts)), int(new.sum())))
        return np.asarray(merged[new])

    def _convolve(self, donors: Sequence[Floats], count: int) -> Floats:
        """The noise's pmf at each of ``count`` markers, from a law for each of :attr:`donors`."""
        q = np.ones((count, 1))
        for (places, size), donor in zip(self._placements[:-1], donors, strict=True):
            grown = np.zeros((count, size))
            grown[:, places[0]] = donor[0] * q
            for place, chance in zip(places[1:], donor[1:], strict=True):
                grown[:, place] += chance * q
            q = grown
        # The rounding of the donors' laws compounds over them, but as a common factor.
        q /= q.sum(axis=1, keepdims=True)
        return q

    def _add_owner(self, q: Floats) -> Floats:
        places, size = self._placements[-1]
        given = np.zeros((len(places), len(q), size))
        for law, place in zip(given, places, strict=True):
            law[:, place] = q
        return given

    def noise(self, markers: Markers) -> Floats:
        """The pmf of the noise over :attr:`sums`, one row for each marker."""
        return self._convolve([markers.donor[:, :, np.newaxis]] * len(self.donors), len(markers))

    def laws(self, markers: Markers) -> Floats:
        """``laws[x, i]`` is P(Y | X = x) over :attr:`outputs`, at the i-th marker."""
        return self._add_owner(self.noise(markers))

    def matrix(self, laws: Laws) -> Floats:
        """``matrix[x]`` is P(Y | X = x) over :attr:`outputs`, when each person has her own law."""
        return self._add_owner(self._convolve([laws.donors[i] for i in self._order], 1))[:, 0]

    def work(self, count: int) -> float:
        """About how long it takes to build this channel and score ``count`` markers, in cells."""
        sums, people = sum(size for _, size in self._placements), len(self._placements)
        if isinstance(self._placements[0][0][0], slice):
            building, adding = 0.05, 0.1
        else:  # scattered sums are sorted and indexed, and long integers are Python's own
            building, adding = (20 if self.outputs.dtype == object else 1), 0.5
        calls = 300 * people * (1 + math.ceil(count / self._batch))
        return calls + building * sums + count * self.ploidy * (adding * sums + len(self.outputs))

    def leakage(self, markers: Markers) -> Floats:
        """I(X;Y) in bits for each marker."""
        out = np.empty(len(markers))
        for start in range(0, len(markers), self._batch):
            batch = slice(start, start + self._batch)
            some = markers[batch]
            out[batch] = information(self.laws(some), some.owner)
        return out


def _size_bounds(donors: list[tuple[int, int]]) -> list[int]:
    """Bound the number of distinct sums after each donor, and refuse a pmf that may be too big."""
    sizes, top, divisor = [1], 0, 0
    for weight, equals in itertools.groupby(donors, key=lambda donor: donor[0]):
        before, divisor, copies = sizes[-1], math.gcd(divisor, weight), 0
        for _, most in equals:
            top, copies = top + most * weight, copies + most
            sizes.append(min(before * (copies + 1), top // divisor + 1))
        if sizes[-1] > MAX_PMF_SIZE:
            raise LimitError(
                f"the noise pmf is limited to {MAX_PMF_SIZE:,} values, and these weights "
                "(alpha) may have more distinct sums"
            )
    return sizes


class NearMiss(UserWarning):
    """The weights nearly meet, and leak more than the whole-number ratio that they are near."""


def _as_ratio(whole: Sequence[int]) -> str:
    """As 1:1:2, with long runs of equal weights counted."""
    runs = [(str(weight), len(list(run))) for weight, run in itertools.groupby(whole)]
    parts = [f"{w} ({n} times)" if n > 8 else ":".join([w] * n) for w, n in runs]
    return ":".join(parts if len(parts) <= 40 else [*parts[:30], "...", parts[-1]])


def near_miss(channel: Channel, markers: Markers, sites: Floats | None = None) -> str | None:
    """What to tell someone whose weights miss a simple ratio, if that changes the leakage.

    The two are compared at the most uncertain marker or, given the number of ``sites``
    at each marker, over all of them.
    """
    fit = nearby_ratio(channel.alpha)
    if fit is None or not len(markers):
        return None
    where = "over these sites"
    if sites is None:
        markers, sites = markers[[markers.owner.max(axis=0).argmin()]], np.ones(1)
        where = f"at p = {np.arange(channel.ploidy + 1) @ markers.owner[:, 0] / channel.ploidy:.6g}"
    return _compare(channel, fit, lambda each: float(sites @ each.leakage(markers)), where)


def _compare(
    channel: Channel, fit: Fit, score: Callable[[Channel], float], where: str
) -> str | None:
    try:
        nearby = Channel(fit.whole, channel.ploidy, channel.largest)
    except LimitError:
        return None
    as_given, at_ratio = score(channel), score(nearby)
    if math.isclose(as_given, at_ratio, rel_tol=1e-5):
        return None
    return (
        f"alpha is near the ratio {_as_ratio(fit.whole)}, but sums that only nearly meet hide "
        f"nothing. If Y is seen exactly, that ratio leaks {at_ratio:.6g} bits {where}, and alpha "
        f"as given {as_given:.6g}"
    )


def read_channel(alpha: Iterable[Exact], markers: Markers) -> Channel:
    """The channel of a public function's ``alpha``. Its caller is warned of a near miss."""
    channel = Channel(as_weights(alpha), markers.ploidy)
    if remark := near_miss(channel, markers):
        warnings.warn(remark, NearMiss, stacklevel=3)
    return channel


def _channel_of_laws(weights: Sequence[Fraction], laws: Laws) -> Channel:
    """:func:`read_channel`, for any laws."""

    def score(each: Channel) -> float:
        return mutual_information(laws.owner, each.matrix(laws))

    channel, fit = Channel(weights, largest=laws.largest), nearby_ratio(weights)
    if fit and (remark := _compare(channel, fit, score, "at this marker")):
        warnings.warn(remark, NearMiss, stacklevel=3)
    return channel


def leakage(
    alpha: Iterable[Exact],
    p: Exact | Several | None = None,
    *,
    ploidy: int = 1,
    donor_p: Exact | None = None,
    owner: GivenLaw | None = None,
    donors: GivenLaw | Iterable[GivenLaw] | None = None,
) -> PerFrequency:
    """The leakage I(X;Y) of a mixture, in bits.

    Parameters
    ----------
    alpha : sequence of numbers
        The owner's weight α₀ > 0, then the donors' weights, none negative. Their scale does not
        matter. Integers, fractions and text such as ``"1/3"`` are exact. Floats that are in a
        simple ratio to within their own rounding, such as ``w / w.sum()``, mean that ratio.
    p : number or array
        The allele frequency in the owner's population, from 0 to 1.
    ploidy : {1, 2}
        The number of alleles that a person carries. The paper has 1, and human autosomes 2.
    donor_p : number, optional
        The allele frequency among the donors. By default it is ``p``.
    owner : law, optional
        Any law for X, in place of ``p``, ``ploidy`` and ``donor_p``: the probabilities of
        0, 1, 2, …, or a dict or Series that maps those values to them.
    donors : law or list of laws, optional
        With ``owner``, one law for all the donors, or one for each in the order of ``alpha``. By
        default it is the owner's.

    Returns
    -------
    float or array
        The bits, with the shape of ``p``. With ``owner`` it is one float.

    Warns
    -----
    UserWarning
        If the weights only nearly meet, as rounded percentages do. The result is for the weights
        as given. The warning names the nearby whole-number ratio, and what that leaks.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Section II.

    Examples
    --------
    >>> round(leakage([0.3, 0.1, 0.2], 0.5), 12)
    0.75
    >>> leakage([1, 1, 2], [0, 0.25, 0.5]).round(4)
    array([0.    , 0.2842, 0.25  ])
    >>> round(leakage([1, 1, 2, 3, 4, 8], 0.25, ploidy=2), 4)
    0.0414
    >>> round(leakage([1, 1], owner=[0.5, 0.5], donors=[0.25, 0.25, 0.25, 0.25]), 12)
    0.25
    """
    if p is not None and owner is None and donors is None:
        markers = read_markers(p, ploidy, donor_p)
        return shaped_like(p, read_channel(alpha, markers).leakage(markers))
    weights = as_weights(alpha)
    laws = read_laws(len(weights) - 1, p, ploidy, donor_p, owner, donors)
    return mutual_information(laws.owner, _channel_of_laws(weights, laws).matrix(laws))


def channel_matrix(
    alpha: Iterable[Exact],
    p: Exact | None = None,
    *,
    ploidy: int = 1,
    donor_p: Exact | None = None,
    owner: GivenLaw | None = None,
    donors: GivenLaw | Iterable[GivenLaw] | None = None,
) -> "pd.DataFrame":
    """P(Y = y | X = x), with a row for each x and a column for each y that can occur.

    The arguments are those of :func:`leakage`, but ``p`` is one number, and is not folded. As in
    :func:`noise_pmf`, y is in units of α₀, and an output whose probabilities are all 0 in floating
    point is left out. Where floats could not tell two outputs apart, the labels are fractions.

    Returns
    -------
    DataFrame
        The probabilities. Its index is named ``x`` and its columns ``y``, and each row sums to 1.

    Examples
    --------
    >>> channel_matrix([1, 1, 1], 0.5)
    y     0     1     2     3
    x
    0  0.25  0.50  0.25  0.00
    1  0.00  0.25  0.50  0.25
    """
    import pandas as pd

    weights = as_weights(alpha)
    laws = read_laws(len(weights) - 1, p, ploidy, donor_p, owner, donors)
    channel = _channel_of_laws(weights, laws)
    matrix = channel.matrix(laws)
    possible = matrix.any(axis=0)
    y = channel.outputs[possible]
    if channel.owner > 1 and max(channel.owner, y[-1]) < 2**52:
        y = y / channel.owner
    elif channel.owner > 1:
        y = np.array([Fraction(int(value), channel.owner) for value in y])
    rows = pd.RangeIndex(len(matrix), name="x")
    return pd.DataFrame(matrix[:, possible], index=rows, columns=pd.Index(y, name="y"))


def noise_pmf(
    alpha: Iterable[Exact], p: Exact, *, ploidy: int = 1, donor_p: Exact | None = None
) -> tuple[Floats, Floats]:
    """The values of the noise Σ αᵢZᵢ in units of α₀, sorted, and their probabilities.

    Here p is not folded. Sums are merged exactly, and only then rounded to floats. A value whose
    probability is 0 in floating point is left out.

    Returns
    -------
    values : array
        The values of the noise, in rising order.
    masses : array
        The probability of each.

    Examples
    --------
    >>> noise_pmf([2, 1, 1], 0.5)
    (array([0. , 0.5, 1. ]), array([0.25, 0.5 , 0.25]))
    """
    marker = read_unfolded_marker(p, ploidy, donor_p).as_batch()
    channel = read_channel(alpha, marker)
    if sum(channel.donors) >> 1000 > channel.owner:
        raise LimitError("alpha: in units of alpha[0], the noise is too large for a float")
    q = channel.noise(marker)[0]
    return np.asarray(channel.sums[q > 0].astype(object) / channel.owner, dtype=float), q[q > 0]
