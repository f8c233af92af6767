"""Real tubes: each person's amount is α_i·exp(σ·ε_i), with independent standard normal ε_i.

With σ² = ln(1 + c²) the amount has the coefficient of variation c, the *pipette error*. The tubes
are Sobol points, so every run sees the same ones.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import comb, ndtri, softmax

from privmix_opt.model.channel import Channel
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Markers

_SEED = 0
_BITS = 30


@dataclass(frozen=True)
class Sampling:
    """How much work goes into an estimate. Sobol points need their number to be a power of two."""

    leakage_tubes: int
    error_tubes: int
    share_bins: int  # the fewest bins for the true share, at one value of the noise
    error_frequencies: int  # the most frequencies of a panel at which the errors are evaluated
    leakage_frequencies: int  # the same for the leakage
    points_per_deviation: int  # the leakage's grid has these in a standard deviation of the reads


FINE = Sampling(1024, 2**15, 64, 256, 10, 4)
ROUGH = Sampling(32, 2**11, 16, 32, 6, 2)  # enough to rank mixtures


def _sobol(count: int, dimensions: int) -> Floats:
    """Points in the open unit cube.

    They get a random digital shift, since SciPy's own scrambling differs between its versions.
    """
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(dimensions, scramble=False, bits=_BITS).random(count)
    shift = np.random.default_rng(_SEED).integers(2**_BITS, size=dimensions)
    return np.asarray((((points * 2**_BITS).astype(np.int64) ^ shift) + 0.5) / 2**_BITS)


def _intended(channel: Channel) -> Floats:
    """The share of the tube that one allele of each person should have, the owner's first."""
    weights = [channel.owner, *reversed(channel.donors)]  # Sobol's first dimensions are its best
    total = channel.ploidy * sum(weights)
    return np.array([weight / total for weight in weights])


def _poured(channel: Channel, pipette_error: float, normal: Floats) -> Floats:
    amounts = _intended(channel) * np.exp(math.sqrt(math.log1p(pipette_error**2)) * normal)
    return np.asarray(amounts / (channel.ploidy * amounts.sum(axis=1, keepdims=True)))


def tubes(channel: Channel, pipette_error: float, count: int) -> Floats:
    """``shares[t, i]`` is the share of the t-th tube that one allele of the i-th person has."""
    return _poured(channel, pipette_error, ndtri(_sobol(count, len(channel.donors) + 1)))


@lru_cache(maxsize=2)
def _draws(count: int, K: int, ploidy: int) -> tuple[Floats, Ints]:
    """For each tube, its ε and a random order of the donors' alleles, as the person of each."""
    points = _sobol(count, 1 + K + ploidy * K)
    return ndtri(points[:, : K + 1]), 1 + np.argsort(points[:, K + 1 :], axis=1) // ploidy


class TrueShares:
    """The joint law of the noise that the owner reckons with, and the share that the tube holds.

    Given that m of the donors' alleles are the counted one, every set of m is as likely as any
    other, whatever the frequency. So each sampled tube gets a random order of its alleles, whose
    first m are a sample for every m at once. A frequency enters only through the binomial law of m.

    The owner errs in the few tubes that are poured worst, so these are importance sampled: ε is
    drawn too wide, and each tube is weighted by its likelihood ratio. With more people the
    widening must be less, or a few weights would outweigh the rest.
    """

    def __init__(self, channel: Channel, pipette_error: float, count: int) -> None:
        normal, people = _draws(count, len(channel.donors), channel.ploidy)
        variance = 1 + 2.5 / math.sqrt(normal.shape[1])
        shares = _poured(channel, pipette_error, math.sqrt(variance) * normal)
        self._weights = softmax((1 - variance) / 2 * (normal**2).sum(axis=1))

        def first_m(alleles: Floats) -> Floats:
            return np.cumsum(np.pad(alleles.T, ((1, 0), (0, 0))), axis=0)

        total = channel.ploidy * (channel.owner + sum(channel.donors))
        sums = np.asarray(channel.sums / total, dtype=float)
        # Both are indexed [m, tube]: the place of the intended noise in ``sums``, and the true one.
        self._z = np.searchsorted((sums[:-1] + sums[1:]) / 2, first_m(_intended(channel)[people]))
        self._noise = first_m(np.take_along_axis(shares, people, axis=1))
        self._owner = shares[:, 0]
        self._ranges = [self._range(x, len(sums)) for x in range(channel.ploidy + 1)]
        self._histograms: dict[tuple[int, int], Any] = {}

    def _range(self, x: int, values: int) -> tuple[Floats, Floats]:
        z, share = self._z.ravel(), (self._noise + x * self._owner).ravel()
        low, high = np.ones(values), np.zeros(values)
        np.minimum.at(low, z, share)
        np.maximum.at(high, z, share)
        return np.minimum(low, high), high

    @property
    def widest_angle(self) -> float:
        """The widest range of arcsin √share at one genotype and one value of the noise."""
        angles = np.arcsin(np.sqrt(np.minimum(self._ranges, 1)))
        return float((angles[:, 1] - angles[:, 0]).max())

    def midpoints(self, x: int, bins: int, z: slice) -> Floats:
        """``share[z, j]`` is the middle of the j-th bin, at the genotype x and the z-th noise."""
        low, high = (ends[z] for ends in self._ranges[x])
        return low[:, np.newaxis] + np.outer(high - low, (np.arange(bins) + 0.5) / bins)

    def law(self, x: int, bins: int, markers: Markers, z: slice) -> Floats:
        """``law[i, z, j]`` is the chance of that noise and that bin, at the i-th marker."""
        if (x, bins) not in self._histograms:
            self._histograms[x, bins] = self._histogram(x, bins)
        m, p = np.arange(len(self._z))[:, np.newaxis], allele_frequency(markers.donor)
        chances = comb(m[-1], m) * p**m * (1 - p) ** (m[-1] - m)
        law = self._histograms[x, bins][z.start * bins : z.stop * bins] @ chances
        return np.asarray(law.T.reshape(len(markers), -1, bins))

    def _histogram(self, x: int, bins: int) -> Any:
        """A sparse matrix with a row for each noise and bin, and their law given m in column m."""
        from scipy.sparse import csr_array

        low, high = self._ranges[x]
        scale = bins / np.maximum(high - low, 1e-300)
        j = (self._noise + x * self._owner - low[self._z]) * scale[self._z]
        rows = (self._z * bins + np.minimum(j.astype(np.int64), bins - 1)).ravel()
        counts = len(self._z)
        columns = np.repeat(np.arange(counts), len(self._weights))
        entries = np.tile(self._weights, counts), (rows, columns)
        return csr_array(entries, shape=(len(low) * bins, counts))


def allele_frequency(laws: Floats) -> Floats:
    """The allele's frequency under each column's law of the genotype."""
    return np.asarray(np.minimum(np.arange(len(laws)) @ laws / (len(laws) - 1), 1))
