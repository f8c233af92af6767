"""What a sequencer sees: N reads, each of them wrong with probability e.

With a ploidy of d the tube holds the weight d·Σα of alleles, and Y of that is the counted one. The
lab observes a count C ~ Binomial(N, θ) in place of Y, where θ = e + (1−2e)·Y/(d·Σα).

With a pipette error, θ has the true amounts in place of α. The lab is taken to know them, and the
owner is not. The figures are then means over sampled tubes. With none there is one tube, the
intended one, and they are exact. With uneven depth or few molecules, ``run``
says at which depths they are taken.

Dropping one of N + 1 reads at random leaves N reads. So more depth never lowers the leakage, and
with perfect pipettes never raises the owner's error, although that can stand still for a while.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmix_opt.errors import LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.channel import Channel
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Markers
from privmix_opt.wetlab.sequencing import counts, guess
from privmix_opt.wetlab.sequencing.pipette import FINE, Sampling, TrueShares, tubes
from privmix_opt.wetlab.sequencing.run import Run

MAX_OUTPUTS = 2**18
MAX_DILUTION = 10**9  # Σα/α₀
MAX_WORK = 4 * 10**9  # in units of the time that one cell takes
MAX_PIPETTED_DONORS = 100
MAX_PIPETTED_OUTPUTS = 2**16
MAX_PIPETTED_DILUTION = 2_000
_LAWS = 2**21  # probabilities of Y in hand at once
_BLOCK = 2**19  # probabilities of C in hand at once
_TAILS = 2**12  # values of the noise whose tails are taken between two chances for Ctrl-C
_COSTLY_TUBE = 2 * 10**6  # a tube that takes more work than this is sampled a quarter as often
_MOST_BINS = 256
_FEW_MARKERS = 16
_UNLIKELY = 1e-8  # a sampled value of the noise with less probability adds nothing to an error


def _reach(depth: int) -> float:
    """By Hoeffding's inequality, a count further than this from its mean underflows to 0."""
    return math.sqrt(745 * depth / 2)


class Sequencer:
    """A channel followed by reads. The markers are folded, and have the channel's ploidy."""

    def __init__(self, channel: Channel, run: Run, sampling: Sampling = FINE) -> None:
        self.channel, self.run, self.sampling = channel, run, sampling
        self._known: dict[tuple[str, Markers, int], Floats] = {}
        pipette_error = run.pipette_error
        people = channel.owner + sum(channel.donors)
        if pipette_error and len(channel.outputs) > MAX_PIPETTED_OUTPUTS:
            raise LimitError(
                f"with a pipette error, Y is limited to {MAX_PIPETTED_OUTPUTS:,} values (alpha)"
            )
        if len(channel.outputs) > MAX_OUTPUTS:
            raise LimitError(f"at a finite depth, Y is limited to {MAX_OUTPUTS:,} values (alpha)")
        if people > MAX_DILUTION * channel.owner:
            raise LimitError(f"at a finite depth, alpha[0] must be 1/{MAX_DILUTION:,} or more")
        if pipette_error and len(channel.donors) > MAX_PIPETTED_DONORS:
            raise LimitError(f"with a pipette error, donors are limited to {MAX_PIPETTED_DONORS}")
        if pipette_error and people > MAX_PIPETTED_DILUTION * channel.owner:
            raise LimitError(
                f"with a pipette error, the owner's share must be 1/{MAX_PIPETTED_DILUTION:,} "
                "or more: give a lower -K, or more even weights in --alpha"
            )
        self._total = channel.ploidy * people
        self._rows = _LAWS // len(channel.outputs)
        self._theta = self._chance(channel.outputs / self._total)
        # θ and 1−θ for each of the owner's genotypes and each value of the noise.
        weights = [channel.sums + x * channel.owner for x in range(channel.ploidy + 1)]
        self._theta_given = np.array([self._chance(weight / self._total) for weight in weights])
        self._complement_given = np.array(
            [self._chance((self._total - weight) / self._total) for weight in weights]
        )
        self._allele_share = (1 - 2 * run.error_rate) * (channel.owner / self._total)

    def _chance(self, share: NDArray[Any]) -> Floats:
        """The chance that a read shows an allele which has this share of the tube."""
        rate = self.run.error_rate
        theta = rate + (1 - 2 * rate) * np.asarray(share, dtype=float)
        return np.where(theta < 1e-290, 0, np.minimum(theta, 1))  # SciPy overflows near 1e-308

    def _grid_size(self, depth: int) -> int:
        fineness = self.sampling.points_per_deviation
        return counts.grid_size(self.channel.owner / self._total, depth, fineness)

    def _leakage_tubes(self, depth: int) -> tuple[int, int]:
        """How many tubes are sampled for the leakage, and the work that each takes."""
        K, fineness = len(self.channel.donors), self.sampling.points_per_deviation
        work = counts.work_per_tube(self._grid_size(depth), K, self.channel.ploidy, fineness)
        costly = work > _COSTLY_TUBE or self.run.depth_variation  # each is read at several depths
        return self.sampling.leakage_tubes // (4 if costly else 1), work

    def work(self, count: int, depth: int) -> float:
        """About how long the figures at ``count`` frequencies take, in cells."""
        outputs = len(self._theta)
        if self.run.pipette_error:
            tails = 100 * outputs * self.sampling.share_bins
            return count * (tails + (math.prod(self._leakage_tubes(depth)) / 100 if depth else 0))
        binomials = outputs * min(depth + 1, 2 * _reach(depth))
        passes = math.ceil(count / self._rows)
        return binomials * (10 * passes + count / 50) + count * (depth + 4 * outputs)

    def require_affordable(self, count: int, depth: int) -> None:
        """Refuse the figures at ``count`` frequencies if they would take many minutes."""
        if (work := self.work(count, depth)) > MAX_WORK:
            raise LimitError(
                f"work at a finite depth is limited to {MAX_WORK:.0e} operations, and depth "
                f"{depth:,} with {len(self._theta):,} values of Y and {count:,} of p needs "
                f"{work:.1e}: give a lower --depth, or round the frequencies"
            )

    def leakage_by_tube(self, markers: Markers, depth: int) -> Floats:
        """I(X;C) in bits, with a row for each tube and a column for each marker."""
        self.require_affordable(len(markers), depth)
        if not (self.run.pipette_error and depth):
            return self.run.mean_leakage(partial(self._exact_leakage, markers), depth)[np.newaxis]
        shares = tubes(self.channel, self.run.pipette_error, self._leakage_tubes(depth)[0])
        return self.run.mean_leakage(partial(self._sampled_leakage, markers, shares), depth)

    def leakage(self, markers: Markers, depth: int) -> Floats:
        """I(X;C) in bits for each marker."""
        return np.asarray(self.leakage_by_tube(markers, depth).mean(axis=0))

    def _sampled_leakage(self, markers: Markers, shares: Floats, depth: int) -> Floats:
        if not depth:
            return np.zeros((len(shares), len(markers)))
        grid = self._grid_size(depth), self.sampling.points_per_deviation
        return counts.leakage_by_tube(shares, markers, depth, self.run.error_rate, *grid)

    def _exact_leakage(self, markers: Markers, depth: int) -> Floats:
        from scipy.stats import binom  # slow to import, and needed only here

        out = np.zeros(len(markers))
        means, reach = depth * self._theta, _reach(depth)
        for row in range(0, len(markers) if depth else 0, self._rows):
            rows = slice(row, row + self._rows)
            laws = self.channel.laws(markers[rows])
            batch = max(1, min(_BLOCK // max(laws[0].shape), int(reach)))
            for first in range(0, depth + 1, batch):
                seen = np.arange(first, min(first + batch, depth + 1))
                near = slice(*np.searchsorted(means, [first - reach, seen[-1] + reach]))
                if near.start < near.stop:
                    given_y = binom.pmf(seen, depth, self._theta[near, np.newaxis])
                    given_x = [law[:, near] @ given_y for law in laws]
                    out[rows] += information(given_x, markers.owner[:, rows])
        return out

    def recovery_error(self, markers: Markers, depth: int) -> Floats:
        """The chance that the owner's guess is wrong, for each marker."""
        return self._mean_error(self._recovery_error, markers, depth)

    def missed(self, markers: Markers, depth: int) -> Floats:
        """The chance that she guesses no copy of the minor allele, given that she carries one.

        It is 0 at a marker that has no carriers.
        """
        return self._mean_error(self._missed, markers, depth)

    def _mean_error(
        self, error: Callable[[Markers, int], Floats], markers: Markers, depth: int
    ) -> Floats:
        """An error over the run's depths. Short results are kept, since a search asks again."""
        known = self._known if len(markers) <= self.sampling.error_frequencies else {}

        def at(reads: int) -> Floats:
            if (key := (error.__name__, markers, reads)) not in known:
                known[key] = error(markers, reads)
            return known[key]

        # ``missed`` is jagged in the depth. Many markers smooth it, and a few need more depths.
        close = len(markers) <= _FEW_MARKERS and self.sampling is FINE
        return self.run.mean_error(at, depth, spacing=0.07 if close else 0.4)

    def _recovery_error(self, markers: Markers, depth: int) -> Floats:
        blind = guess.blind_error(markers.owner)
        if not depth:
            return blind
        error, ks = np.zeros(len(markers)), range(1, markers.ploidy + 1)
        for these, z, T in self._thresholds(markers, depth):
            some = markers[these]
            laws = self._laws(some, z, depth, range(markers.ploidy + 1))
            for k in ks:
                too_high = self._tail(laws[k - 1], k - 1, z, T[k - 1], depth, upper=True)
                too_low = self._tail(laws[k], k, z, T[k - 1], depth, upper=False)
                error[these] += some.owner[k - 1] * too_high + some.owner[k] * too_low
        # A guess by the true amounts is never worse than a blind one, though rounding may say so.
        return error if self.run.pipette_error else np.minimum(error, blind)

    def _missed(self, markers: Markers, depth: int) -> Floats:
        carriers = markers.owner[1:].sum(axis=0)
        if not depth:
            return np.where((markers.owner.argmax(axis=0) == 0) & (carriers > 0), 1.0, 0.0)
        missed, xs = np.zeros(len(markers)), range(1, markers.ploidy + 1)
        for these, z, T in self._thresholds(markers, depth):
            some = markers[these]
            for x, law in zip(xs, self._laws(some, z, depth, xs), strict=True):
                too_low = self._tail(law, x, z, T[0], depth, upper=False)
                missed[these] += some.owner[x] / carriers[these] * too_low
        return np.minimum(missed, 1)

    def _thresholds(
        self, markers: Markers, depth: int
    ) -> Iterator[tuple[NDArray[np.intp], slice, list[Floats]]]:
        """Her thresholds, for a few of the polymorphic markers and values of the noise at once."""
        self.require_affordable(len(markers), 0)
        blind = guess.blind_error(markers.owner)
        polymorphic = np.flatnonzero(blind)
        order = polymorphic[np.argsort(blind[polymorphic])]  # similar priors share their work
        bins = self._bins(depth)
        rows, batch = max(1, 2**20 // (len(self._theta) * max(bins, 16))), _TAILS // min(bins, 16)
        for row in range(0, len(order), rows):
            for first in range(0, len(self.channel.sums), batch):
                these, z = order[row : row + rows], slice(first, first + batch)
                intended = self._theta_given[:, z], self._complement_given[:, z], self._allele_share
                yield these, z, guess.thresholds(markers.owner[:, these], *intended, depth)

    @cached_property
    def _true_shares(self) -> TrueShares:
        return TrueShares(self.channel, self.run.pipette_error, self.sampling.error_tubes)

    def _bins(self, depth: int) -> int:
        """The bins of the true share: enough that none is wider than the reads' deviation."""
        if not self.run.pipette_error:
            return 1
        bins, deviations = self.sampling.share_bins, 2 * math.sqrt(depth)
        while bins < min(deviations * self._true_shares.widest_angle, _MOST_BINS):
            bins *= 2
        return bins

    def _laws(self, markers: Markers, z: slice, depth: int, xs: Sequence[int]) -> list[Floats]:
        """For each genotype, ``law[i, z, j]`` of the noise and the bin of the true share."""
        if not self.run.pipette_error:
            return [self.channel.noise(markers)[:, z, np.newaxis]] * len(xs)
        return [self._true_shares.law(x, self._bins(depth), markers, z) for x in xs]

    def _tail(
        self, law: Floats, x: int, z: slice, threshold: Floats, depth: int, *, upper: bool
    ) -> Floats:
        """P(C ≥ T | X = x) if ``upper``, or else P(C < T | X = x), for each marker."""
        # Fewer than T reads of one allele are more than N − T of the other.
        count = threshold if upper else depth + 1 - threshold
        if self.run.pipette_error:
            share = self._true_shares.midpoints(x, law.shape[2], z)
            theta = self._chance(share if upper else 1 - share)
            count = np.where(law.sum(axis=2) < _UNLIKELY, depth + 1, count)
        else:
            theta = (self._theta_given if upper else self._complement_given)[x, z, np.newaxis]
        return np.asarray((law * guess.at_least(count, theta, depth)).sum(axis=(1, 2)))
