"""A sequencer's figures over all the sites of a panel, and the least depth that meets a target.

One tube serves every site. So the sites' leakages are summed within each tube, before the mean and
the quantile over the tubes are taken.

Where the figures are estimates anyway, a long panel is not evaluated at every frequency. The
owner's errors are taken in 256 bins, and a site has its bin's. The leakage is taken at 10
frequencies, or at 256 with perfect pipettes, and a spline joins them.

Sampled errors grow less certain as they shrink, to about 10% at 0.0001. Below that, 0.0001 is given
as an upper bound. For a rare allele the bound on the recovery error is lower: see ``least_error``.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.errors import LimitError
from privmix_opt.model.channel import Channel
from privmix_opt.model.donors import SPARE_WORK, Scorer, exposed_donors
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Markers
from privmix_opt.wetlab.sequencing.bins import binned_markers, fourth_root, groups
from privmix_opt.wetlab.sequencing.guess import blind_error
from privmix_opt.wetlab.sequencing.pipette import FINE, ROUGH, Sampling, allele_frequency
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH, Run
from privmix_opt.wetlab.sequencing.sequencer import Sequencer

RESOLUTION = 1e-4  # the least chance of missing an allele that the sampled tubes can show
_RAREST = 1e-100  # in an estimate, rarer alleles count as absent


@dataclass(frozen=True)
class Readout:
    """What both sides get from one mixture at one depth.

    ``upper_bounds`` names the errors that were too small to sample, and hold a bound in place of
    an estimate. ``by_marker`` has the leakage and the two errors at each marker.
    """

    leakage: float
    leakage_95: float
    recovery_error: float
    missed: float
    upper_bounds: tuple[str, ...]
    by_marker: Mapping[str, Floats] = field(repr=False)


def least_error(blind: ArrayLike) -> Floats:
    """The least recovery error that sampled tubes can show, given the error of a blind guess.

    >>> least_error(np.array([0.25, 0.002, 0])).tolist()
    [0.0001, 1e-06, 0.0]
    """
    with np.errstate(divide="ignore"):
        return np.asarray(10.0 ** np.ceil(np.log10(RESOLUTION * np.asarray(blind))))


class Spectrum:
    """Markers, and the number of sites at each: a panel's site frequency spectrum.

    Several markers must be in rising order of frequency, which their donors share. The figures are
    evaluated at every marker. If ``approximate``, a long spectrum is evaluated at only as many
    frequencies as the sequencer's sampling asks for: the errors in bins, the leakage on a spline.
    """

    def __init__(self, markers: Markers, site_counts: Floats, *, approximate: bool = False) -> None:
        self.markers, self.site_counts, self._approximate = markers, site_counts, approximate
        self._p = allele_frequency(markers.owner)
        self._varying = slice(int(np.searchsorted(self._p, _RAREST)), len(markers))
        self.blind_error = float(np.average(blind_error(markers.owner), weights=site_counts))
        self._binned: dict[int, tuple[Markers, Floats]] = {}

    def _exceeds(self, count: int) -> bool:
        return len(self._p[self._varying]) > count

    def _bins(self, count: int) -> tuple[Markers, Floats]:
        """At most ``count`` markers that stand for those that vary, and their numbers of sites."""
        if count not in self._binned:
            varying = self._p[self._varying], self.site_counts[self._varying]
            self._binned[count] = binned_markers(*varying, self.markers.ploidy, count, fourth_root)
        return self._binned[count]

    def _is_binned(self, sequencer: Sequencer) -> bool:
        return self._approximate and self._exceeds(sequencer.sampling.error_frequencies)

    def _for_errors(self, sequencer: Sequencer) -> tuple[Markers, Floats]:
        """The markers at which the owner's errors are evaluated, and their numbers of sites."""
        if self._is_binned(sequencer):
            return self._bins(sequencer.sampling.error_frequencies)
        return self.markers, self.site_counts

    def recovery_error(self, sequencer: Sequencer, depth: int) -> float:
        """The mean over the sites of the chance that she guesses wrong."""
        markers, site_counts = self._for_errors(sequencer)
        return self._per_site(site_counts, sequencer.recovery_error(markers, depth))

    def missed(self, sequencer: Sequencer, depth: int) -> float:
        """Of the sites at which she carries the minor allele, the share where she guesses none."""
        markers, site_counts = self._for_errors(sequencer)
        return _per_carrier(markers, site_counts, sequencer.missed(markers, depth))

    def _per_site(self, site_counts: Floats, values: Floats) -> float:
        return float((values * site_counts).sum() / self.site_counts.sum())

    def readout(self, sequencer: Sequencer, depth: int) -> Readout:
        """All the figures."""
        leakage, by_tube = self._leakage(sequencer, depth)
        markers, site_counts = self._for_errors(sequencer)
        wrong, missed = sequencer.recovery_error(markers, depth), sequencer.missed(markers, depth)
        errors = {
            "recovery_error": self._per_site(site_counts, wrong),
            "missed": _per_carrier(markers, site_counts, missed),
        }
        if self._is_binned(sequencer):
            wrong, missed = self._from_bins(sequencer.sampling.error_frequencies, wrong, missed)
        bounds = {}
        if sequencer.run.pipette_error and depth:
            blind = blind_error(self.markers.owner)
            least = float(least_error(self.blind_error))
            smallest = {"recovery_error": least, "missed": RESOLUTION if least else 0}
            bounds = {name: bound for name, bound in smallest.items() if errors[name] < bound}
            wrong = np.maximum(wrong, least_error(blind))
            missed = np.maximum(missed, RESOLUTION * (blind > 0))
        return Readout(
            leakage=float(self.site_counts @ leakage),
            leakage_95=float(np.quantile(by_tube, 0.95)),
            **(errors | bounds),
            upper_bounds=tuple(bounds),
            by_marker={"leakage": leakage, "recovery_error": wrong, "missed": missed},
        )

    def _from_bins(self, count: int, wrong: Floats, missed: Floats) -> tuple[Floats, Floats]:
        """Give each marker the errors of its bin. Within one, wrong guesses go as the frequency."""
        p = self._p[self._varying]
        sizes = [group.stop - group.start for group in groups(p, count, fourth_root)]
        wrong = p * np.repeat(wrong / allele_frequency(self._bins(count)[0].owner), sizes)
        absent = (self._varying.start, 0)
        return np.pad(wrong, absent), np.pad(np.repeat(missed, sizes), absent)

    def leakage(self, sequencer: Sequencer, depth: int) -> float:
        """The total in bits, as a mean over the tubes."""
        return float(self.site_counts @ self.leakage_by_marker(sequencer, depth))

    def scorer(self, run: Run, depth: int, sampling: Sampling = FINE) -> Scorer:
        """:meth:`leakage` as a function of the channel."""
        count = self._knots(run, sampling) or len(self.markers)
        return Scorer(
            lambda channel: self.leakage(Sequencer(channel, run, sampling), depth),
            lambda channel: Sequencer(channel, run, sampling).work(count, depth),
        )

    def donors(
        self, channel: Channel, own: float, run: Run, depth: int, spare: float = SPARE_WORK
    ) -> dict[int, float]:
        """:func:`exposed_donors` over these sites."""
        sketch = Spectrum(self.markers, self.site_counts, approximate=True)
        rough = sketch.scorer(run, depth, ROUGH)
        return exposed_donors(channel, own, self.scorer(run, depth), rough, spare)

    def leakage_by_marker(self, sequencer: Sequencer, depth: int) -> Floats:
        """The same for one site at each marker."""
        return self._leakage(sequencer, depth)[0]

    def _knots(self, run: Run, sampling: Sampling) -> int | None:
        """The number of frequencies at which the leakage is taken, or None for all of them."""
        # With perfect pipettes there is one tube, so more frequencies are affordable.
        knots = sampling.leakage_frequencies if run.pipette_error else sampling.error_frequencies
        return knots if self._approximate and self._exceeds(knots) else None

    def _leakage(self, sequencer: Sequencer, depth: int) -> tuple[Floats, Floats]:
        """The mean over the tubes at each marker, and the total over the sites in each tube."""
        knots = self._knots(sequencer.run, sequencer.sampling)
        if not (knots and depth):
            bits = sequencer.leakage_by_tube(self.markers, depth)
            return bits.mean(axis=0), np.array([self.site_counts @ tube for tube in bits])
        return self._interpolated(sequencer, depth, knots)

    def _interpolated(self, sequencer: Sequencer, depth: int, count: int) -> tuple[Floats, Floats]:
        """The leakage over p·log(1/p) changes slowly with the fourth root of p: take a spline."""
        from scipy.interpolate import CubicSpline  # slow to import

        def size(p: Floats) -> Floats:
            return -p * np.log(p)

        p = self._p[self._varying]
        root = fourth_root(p)
        knots = np.unique(np.linspace(0.99 * root[0], root[-1], count))
        bits = sequencer.leakage_by_tube(Markers.at(knots**4, self.markers.ploidy), depth)
        mean = np.maximum(bits.mean(axis=0), 1e-300)
        leakage = size(p) * np.exp(CubicSpline(knots, np.log(mean / size(knots**4)))(root))
        # In each tube, a site leaks more or less than its mean by the factor of the nearest knot.
        nearest = np.searchsorted((knots[:-1] + knots[1:]) / 2, root)
        near_knot = np.bincount(nearest, self.site_counts[self._varying] * leakage, len(knots))
        return np.pad(leakage, (self._varying.start, 0)), bits / mean @ near_knot

    def required_depth(self, sequencer: Sequencer, target: float) -> int:
        """The least depth at which :meth:`recovery_error` is at most ``target``."""
        if sequencer.run.pipette_error and target < (least := least_error(self.blind_error)):
            raise LimitError(
                f"with a pipette error, a target error below {least:g} is too small to sample: "
                f"give --target-error {least:g} or more"
            )
        guess = 1
        if not self._approximate and self._exceeds(2_000):
            sketch = Spectrum(self.markers, self.site_counts, approximate=True)
            guess = least_depth(lambda n: sketch.recovery_error(sequencer, n), target) or MAX_DEPTH
        depth = least_depth(lambda n: self.recovery_error(sequencer, n), target, guess)
        if depth is not None:
            return depth
        if not sequencer.run.is_exact:
            best = self.recovery_error(sequencer, MAX_DEPTH)
            raise LimitError(
                f"no depth reaches a recovery error of {target}: it is still {best:.2g} at the "
                f"limit of {MAX_DEPTH:,} reads. Give a --target-error above that, or see "
                "`privmix recipe` for a mixture that can be read"
            )
        raise LimitError(
            f"depth is limited to {MAX_DEPTH:,}, and a recovery error of {target} needs more: "
            "give a higher --target-error"
        )


def _per_carrier(markers: Markers, site_counts: Floats, values: Floats) -> float:
    carriers = site_counts * markers.owner[1:].sum(axis=0)
    return float(np.average(values, weights=carriers)) if carriers.any() else 0.0


def least_depth(
    error: Callable[[int], float],
    target: float,
    guess: int = 1,
    least: int = 0,
    most: int = MAX_DEPTH,
) -> int | None:
    """A depth at which ``error`` meets the target, and fails at one read fewer.

    It is the least one if the error never rises, and None if even ``most`` reads fail.
    """
    error = cache(error)
    fails, meets = least - 1, most + 1
    depth, stride = min(max(guess, least), most), 1 + guess // 100
    while fails < depth < meets:  # gallop away from the guess until the answer is bracketed
        if error(depth) <= target:
            meets, depth = depth, max(depth - stride, least)
        else:
            fails, depth = depth, min(depth + stride, most)
        stride *= 4
    halve = False
    while meets - fails > 1:
        width, depth = meets - fails, (fails + meets) // 2
        if not halve and error(meets):  # the error's logarithm is nearly linear in the depth
            above, below = (math.log(error(n)) - math.log(target) for n in (fails, meets))
            depth = fails + math.ceil(width * above / (above - below or 1))
            depth = min(max(depth, fails + 1), meets - 1)
        fails, meets = (fails, depth) if error(depth) <= target else (depth, meets)
        halve = not halve and 2 * (meets - fails) > width
    return meets if meets <= most else None
