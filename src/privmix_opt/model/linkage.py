"""Linked sites: what the lab learns about a site from its neighbours.

A *haplotype* is one chromosome's alleles over a window of sites. All the chromosomes in the tube
are independent draws from one population, and the lab sees Y exactly at every site. Written as the
digits of one integer, those values of Y are again a weighted sum, with one term for each
chromosome. Few such integers can occur, so a law is kept only at those.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpz_mat
from numpy.typing import NDArray

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.channel import Channel, read_channel
from privmix_opt.model.inputs import Exact, Floats, Ints, as_frequency, brief
from privmix_opt.model.laws import SUM_TOLERANCE, mutual_information
from privmix_opt.model.marker import Markers, as_ploidy, binomial
from privmix_opt.model.weights import as_weights, integer_weights

MAX_HAPLOTYPES = MAX_SITES = 256
MAX_OUTPUTS = 20_000_000
MAX_WORK = 1_500_000_000
_BATCH = 2**14  # outputs that are written out for every haplotype at once
_EXAMPLE = '{"00": 0.5, "01": 0.25, "11": 0.25}'


def linkage_ceiling(alpha: Sequence[int | Fraction], markers: Markers) -> Floats:
    """The most bits that each marker can leak, whatever other sites are linked to it.

    It is the leakage of equal proportions among the people who have exactly the owner's weight.
    The theorem, in ``docs/results.md``, needs unrelated donors from the owner's population and
    perfect pipettes. The caller must see to that: markers do not show it.

    >>> from privmix_opt.model.marker import read_markers
    >>> linkage_ceiling([1, 1, 1, 2, 3, 4], read_markers([0.25])).round(4)
    array([0.2947])
    """
    return Channel([1] * alpha.count(alpha[0]), markers.ploidy).leakage(markers)


@dataclass(frozen=True, eq=False)
class LinkedLeakage:
    """What a lab that sees a whole window learns about the owner, in bits.

    Attributes
    ----------
    per_site : array
        About her genotype at each site.
    joint : float
        About her genotypes at all the sites together. It may be more or less than the sum of
        ``per_site``.
    """

    per_site: Floats
    joint: float


def linked_leakage(
    alpha: Iterable[Exact], haplotypes: Mapping[str, Exact], *, ploidy: int = 1
) -> LinkedLeakage:
    """The leakage of a mixture over a window of linked sites, if the lab sees Y at each.

    Parameters
    ----------
    alpha : sequence of numbers
        The weights, as for :func:`leakage`.
    haplotypes : dict or Series
        Each haplotype, written with a 0 or 1 for each site, and its frequency in the population of
        the owner and the donors. The frequencies must sum to 1.
    ploidy : {1, 2}
        The number of haplotypes that a person carries. They are drawn independently.

    Returns
    -------
    LinkedLeakage
        Its ``per_site`` is an array of the bits about the owner's genotype at each site, and
        ``joint`` the bits about all of them together.

    Raises
    ------
    LimitError
        At once, past 256 sites or 256 haplotypes, or if the window may have over 20 million
        outputs or need over 1.5 billion operations. Each chromosome and each site takes one
        operation for each haplotype and output, and an output too long for 64 bits counts as ten
        or more. Four sites, eight haplotypes and five diploid donors are within the limit if the
        weights, as whole numbers, sum to at most 32.

    Warns
    -----
    UserWarning
        If the weights only nearly meet, as for :func:`leakage`. Its figures are for one site alone.

    Examples
    --------
    >>> window = linked_leakage([1, 1, 1, 2, 3, 4], {"00": 0.5, "01": 0.25, "11": 0.25})
    >>> window.per_site.round(4), round(window.joint, 4)
    (array([0.1035, 0.0724]), 0.206)
    """
    weights, ploidy = as_weights(alpha), as_ploidy(ploidy)
    alleles, frequencies = _read_haplotypes(haplotypes)
    owner, *others = integer_weights(weights)
    # Light donors go first, since their sums coincide most and so keep the laws short.
    chromosomes = [w for w in [*sorted(filter(None, others)), owner] for _ in range(ploidy)]
    digits = _determining_sites(alleles)
    _require_affordable(chromosomes, digits, alleles.shape[1])
    p, r = frequencies @ alleles, frequencies @ (1 - alleles)
    priors = np.array(binomial(ploidy, p, r))
    read_channel(weights, Markers(priors, priors))  # warns of weights that only nearly meet

    base = sum(chromosomes) + 1  # no site's Y reaches it, so no digit carries
    codes = [sum(bit * base**i for i, bit in enumerate(row)) for row in digits.tolist()]
    values = np.zeros(1, dtype=np.int64 if base ** digits.shape[1] < 2**63 else object)
    noise = np.ones(1)
    for weight in chromosomes[:-ploidy]:
        values, donors = _add_chromosome(values, [weight * code for code in codes])
        noise = donors.law(noise, frequencies)
    own = []
    for _ in range(ploidy):
        values, chromosome = _add_chromosome(values, [owner * code for code in codes])
        own.append(chromosome)

    # Y depends on her haplotypes H and H′ only through her genotypes, so by the chain rule those
    # leak I(H; noise + H) + I(H′; noise + H + H′).
    joint, law = 0.0, noise
    for chromosome in own:
        joint += chromosome.leakage(law, frequencies)
        law = chromosome.law(law, frequencies)
    per_site = [_site_leakage(noise, own, site, frequencies) for site in alleles.T]
    return LinkedLeakage(np.array(per_site), joint)


@dataclass(frozen=True, eq=False)
class _Chromosome:
    """One more term of the sum: haplotype h takes its j-th value to the new ``places[h][j]``-th."""

    places: list[NDArray[np.int32]]
    size: int

    def law(self, before: Floats, frequencies: Floats) -> Floats:
        """The law of the sum with this term."""
        after = np.zeros(self.size)
        for h in np.flatnonzero(frequencies):
            after[self.places[h]] += frequencies[h] * before
        return after

    def leakage(self, before: Floats, frequencies: Floats) -> float:
        """The bits that the sum tells about this haplotype, added up over batches of outputs."""
        bits = 0.0
        for start in range(0, self.size, _BATCH):
            given = np.zeros((len(self.places), min(_BATCH, self.size - start)))
            for row, place in zip(given, self.places, strict=True):
                batch = slice(*place.searchsorted(np.array([start, start + _BATCH], np.int32)))
                row[place[batch] - start] = before[batch]
            bits += mutual_information(frequencies, given)
        return bits


def _add_chromosome(values: NDArray[Any], shifts: list[int]) -> tuple[NDArray[Any], _Chromosome]:
    """The sorted values of the sum after one more term, which is one of ``shifts``."""
    grown = values[:0]
    for shift in shifts:
        merged = np.sort(np.concatenate([grown, values + shift]), kind="stable")  # in linear time
        grown = merged[np.concatenate([[True], merged[1:] != merged[:-1]])]
    places = [grown.searchsorted(values + shift).astype(np.int32) for shift in shifts]
    return grown, _Chromosome(places, len(grown))


def _site_leakage(noise: Floats, own: list[_Chromosome], site: Ints, frequencies: Floats) -> float:
    """The bits about one site, at which haplotype h has the allele ``site[h]``."""
    by_allele = [frequencies * (site == allele) for allele in (0, 1)]
    r, p = map(np.sum, by_allele)
    if not p or not r:
        return 0.0
    given = []
    for x in range(len(own) + 1):
        law = noise
        for i, chromosome in enumerate(own):  # by symmetry, let her first x carry the allele
            law = chromosome.law(law, by_allele[1] / p if i < x else by_allele[0] / r)
        given.append(law[np.newaxis])
    return float(information(given, np.array([binomial(len(own), p, r)]).T)[0])


def _determining_sites(alleles: Ints) -> Ints:
    """As few columns as determine Y at all the others, which are affine functions of them."""
    echelon, _, rank = fmpz_mat((alleles - alleles[0]).tolist()).rref()
    pivots = [next(i for i, x in enumerate(row) if x) for row in echelon.tolist()[:rank]]
    return alleles[:, np.array(pivots, dtype=int)]


def _require_affordable(chromosomes: list[int], digits: Ints, sites: int) -> None:
    """Refuse a window that may have too many outputs, or take too long.

    Each of three facts bounds the number of values of a sum. Equal weights show only how many of
    each haplotype there are. The haplotypes share the total weight. No digit exceeds that total.
    """
    haplotypes, rank = digits.shape
    bits = rank * math.log2(sum(chromosomes) + 1)
    slowdown = 1 if bits < 63 else 8 + bits / 32  # longer integers are Python's own
    size, total, sizes = 1, 0, 0
    for weight, equals in itertools.groupby(sorted(chromosomes)):
        before = size
        for count, _ in enumerate(equals, 1):
            total += weight
            size = min(
                before * math.comb(count + haplotypes - 1, haplotypes - 1),
                math.comb(total + haplotypes - 1, haplotypes - 1),
                (total + 1) ** rank,
            )
            sizes += size
            work = haplotypes * (slowdown * sizes + sites * size)
            if slowdown * size > MAX_OUTPUTS or work > MAX_WORK:
                raise LimitError(
                    f"a window is limited to {MAX_OUTPUTS:,} outputs and {MAX_WORK:,} operations, "
                    f"and these {haplotypes} haplotypes may need more with this alpha: use fewer "
                    "haplotypes, sites or donors, or smaller whole weights"
                )


def _read_haplotypes(haplotypes: Any) -> tuple[Ints, Floats]:
    """The haplotypes that occur, as rows of alleles, and their frequencies."""
    if not hasattr(haplotypes, "items") or getattr(haplotypes, "ndim", 1) != 1:
        raise InputError(
            f"haplotypes must map each haplotype to its frequency, as in {_EXAMPLE}, "
            f"not {brief(haplotypes)}"
        )
    chances: dict[str, float] = {}
    for name, frequency in haplotypes.items():
        if not isinstance(name, str) or set(name) - {"0", "1"} or not name:
            raise InputError(
                f'a haplotype must be text with a 0 or 1 for each site, such as "01", '
                f"not {brief(name)}"
            )
        if len(name) != len(first := next(iter(chances), name)):
            raise InputError(
                f"haplotypes must all have the same number of sites, but {brief(first)} has "
                f"{len(first)} and {brief(name)} has {len(name)}"
            )
        if name in chances:
            raise InputError(f"the haplotype {brief(name)} is listed twice")
        if len(name) > MAX_SITES or len(chances) == MAX_HAPLOTYPES:
            raise LimitError(
                f"a window is limited to {MAX_SITES} sites and {MAX_HAPLOTYPES} haplotypes"
            )
        chances[name] = float(as_frequency(frequency, f"the frequency of {brief(name)}"))
    total = math.fsum(chances.values())
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"the frequencies of the haplotypes must sum to 1, not to {total:.9g}")
    names = [name for name, chance in chances.items() if chance]
    alleles = np.array([list(map(int, name)) for name in names])
    return alleles, np.array([chances[name] / total for name in names])
