"""Fit the likelihood's parameters to all sites, and give the owner's genotypes their probabilities.

The intended weights are a prior with heavy tails: they steady a fit to few sites, and a blunder can
still show. The posterior has several peaks, since moving a donor's share by the owner's turns one
of her genotypes into the next. So the fit climbs from several starts, with the scores' outer
products as the curvature. Her probabilities are then averaged over draws around the peaks, so that
they carry the doubt about the parameters too. The draws are seeded: the same input gives the same
result.

Two richer models are fitted too, and each is taken only if it explains the reads far better: that
the lab wrote small counts as 0, and that a stranger is in the tube.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import logit, softmax

from privmix_opt.model.inputs import Floats
from privmix_opt.wetlab.decoder.likelihood import (
    MOST_ERROR_CORRELATION,
    MOST_ERRORS,
    MOST_FAILED_SIZE,
    MOST_FAULTS,
    RUN,
    Likelihood,
    Parameters,
    Tube,
)

# The prior is Student's t in each coordinate of a point, with these centres and scales.
_CENTRES, _SCALES = np.transpose(
    [
        (logit(0.001 / MOST_ERRORS), 1.5),  # an error rate of 0.001
        (0, 0.05),  # no bias
        (logit(0.001), 2.5),  # 1,000 molecules
        (0.5, 0.5),  # which follow the root of the depth
        (logit(0.001 / MOST_ERROR_CORRELATION), 2.5),  # errors that barely cluster
        (logit(3 / MOST_FAILED_SIZE), 1.5),  # four molecules at a failed site
        (logit(0.002 / MOST_FAULTS), 1.5),  # one site in 500 fails
        (logit(0.002 / MOST_FAULTS), 1.5),  # and one is an outlier
        (0, 1.5),  # a flat beta law
        (0, 1.5),
    ]
)
_AMOUNT_SCALE, _STRANGER_SCALE, _DEGREES = 0.1, 1.5, 4
_MOLECULES, _FAULTS = RUN.start + 2, RUN.start + np.arange(5, 8)  # their places in a point

_SAMPLE = 5_000
_DRAWS = 100
_NO_DOUBT = 2_000  # with so many telling sites, draws would hardly differ from the peak
_BATCH = 50_000  # readings
_LARGEST_MINIMUM_COUNT = 100
_STRONG_EVIDENCE = 7  # nats, or odds of about 1,000 to 1
MANY_FAULTS = 0.15  # of the sites, which is several times what real runs have
_FAINTEST_STRANGER = 0.01  # of the tube, or a tenth of her share if that is less


@dataclass(frozen=True)
class Peak:
    """A local maximum of the log posterior, and the curvature there."""

    point: Floats
    height: float
    information: Floats

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, up to a constant."""
        return float(self.height - np.linalg.slogdet(self.information)[1] / 2)

    def is_near(self, point: Floats) -> bool:
        """Whether the point is within one standard deviation."""
        return bool((point - self.point) @ self.information @ (point - self.point) < 1)


@dataclass(frozen=True)
class Fit:
    """``molecules`` is None unless the reads show it to within a factor of about 1.6.

    ``shares`` are the owner's and the donors', which sum to 1 with the ``stranger``'s.
    """

    parameters: Parameters
    shares: Floats
    stranger: float | None
    molecules: float | None
    minimum_count: int
    posterior: Floats


def _sample(tube: Tube) -> Tube:
    """Evenly spaced sites, among those where a donor has the allele and among the others.

    Either kind may be rare. The likelihood is conditional on the donors, so it needs no weights.
    """
    kinds = np.flatnonzero(tube.donor_alleles == 0), np.flatnonzero(tube.donor_alleles)
    return tube[np.concatenate([each[:: 1 + len(each) // _SAMPLE] for each in kinds])]


class _Posterior:
    """The log posterior of the parameters."""

    def __init__(self, tube: Tube, intended: Floats, *, stranger: bool = False) -> None:
        self.tube = _sample(tube)
        self.centre = np.r_[np.log(intended), _CENTRES]
        self.scale = np.r_[np.full(len(intended), _AMOUNT_SCALE), _SCALES]
        if stranger:  # his amount is only vaguely like a donor's
            self.centre = np.insert(self.centre, 1, np.log(intended[1:].mean()))
            self.scale = np.insert(self.scale, 1, _STRANGER_SCALE)

    def _at(self, point: Floats) -> tuple[float, Floats, Floats]:
        """Its value, its gradient, and the information: the sum of the scores' outer products."""
        reads = Likelihood(self.tube, Parameters.at(point))
        offset, least = point - self.centre, _DEGREES * self.scale**2
        spread = least + offset**2
        value = np.log(reads.of_sites).sum() - (_DEGREES + 1) / 2 * np.log(spread / least).sum()
        scores, precision = reads.scores(), (_DEGREES + 1) / spread
        gradient = scores.sum(axis=0) - precision * offset
        return value, gradient, scores.T @ scores + np.diag(precision)

    def _climb(self, start: Floats) -> Peak:
        at = lru_cache(2)(lambda *point: self._at(np.array(point)))
        found = minimize(
            lambda point: -at(*point)[0],
            start,
            method="trust-exact",
            jac=lambda point: -at(*point)[1],
            hess=lambda point: at(*point)[2],
            options={"gtol": 0.05, "max_trust_radius": 2, "maxiter": 100},
        )
        return Peak(found.x, -found.fun, at(*found.x)[2])

    def peaks(self, starts: Iterable[Floats]) -> list[Peak]:
        """The distinct peaks that the starts lead to, the highest first."""
        found: list[Peak] = []
        for peak in sorted(map(self._climb, starts), key=lambda peak: -peak.height):
            if not any(higher.is_near(peak.point) for higher in found):
                found.append(peak)
        return found


def _blurred(shares: Floats) -> Floats:
    """A start at these shares. It has few molecules, which blur the peaks, so a far one is felt."""
    point = np.r_[np.log(shares), _CENTRES]
    point[_MOLECULES] = logit(0.01)
    return np.asarray(point)


def _as_described(tube: Tube, intended: Floats) -> list[Peak]:
    """Climb from the intended weights, a regression on the donors, and the owner alone."""
    posterior = _Posterior(tube, intended)
    tube = posterior.tube
    fraction = tube.reads[:, 1] / tube.reads.sum(axis=1)
    hers = np.where(np.isnan(tube.p), fraction.mean(), tube.p)
    donors = nnls(np.c_[hers, tube.donors / 2], fraction)[0][1:]
    shares = np.maximum(np.r_[1 - donors.sum(), donors], intended / 10)
    alone = np.r_[1, intended[1:] / 10]
    return posterior.peaks([posterior.centre, _blurred(shares), _blurred(alone)])


def _with_a_stranger(tube: Tube, intended: Floats, without: Peak) -> list[Peak]:
    """The peaks with one more person in the tube, or none unless the reads show one.

    The fit without him gave his DNA to her, so the climb starts by taking a third of it back. If
    that fit contradicts the donors, he may be there in their place, which is a second start.
    The reads cannot say which of the two she is. Only her intended share can, so both are kept.
    """
    posterior = _Posterior(tube, intended, stranger=True)
    starts = [np.r_[without.point[0] + np.log([2 / 3, 1 / 3]), without.point[1:]]]
    if Parameters.at(without.point).faults.sum() > MANY_FAULTS:
        starts.append(_blurred(np.r_[intended[0], 1 - intended[0], intended[1:] / 10]))
    first = posterior.peaks(starts)[0]
    if first.height < without.height:
        return []
    swapped = np.r_[first.point[1::-1], first.point[2:]]
    peaks = posterior.peaks([first.point, swapped])
    hers, his = Parameters.at(peaks[0].point).shares[:2]
    is_shown = peaks[0].height > without.height + _STRONG_EVIDENCE
    return peaks if is_shown and his > min(_FAINTEST_STRANGER, hers / 10) else []


def _draws(peaks: list[Peak]) -> list[Floats]:
    """Points from a normal law around each peak, in proportion to the peaks' masses.

    The faults stay as fitted. The reads bound their log-odds from above only, so a normal law
    would give many draws far more faults than the reads allow.
    """
    rng = np.random.default_rng(0)
    shares = softmax([peak.log_mass for peak in peaks])
    points: list[Floats] = []
    for peak, count in zip(peaks, np.rint(shares * _DRAWS / 2).astype(int), strict=True):
        free = np.delete(np.arange(len(peak.point)), _FAULTS)
        root = np.linalg.cholesky(np.linalg.inv(peak.information[np.ix_(free, free)]))
        steps = np.zeros((count, len(peak.point)))
        steps[:, free] = rng.standard_normal((count, len(root))) @ root.T
        points += [*(peak.point + steps), *(peak.point - steps)]
    return points


def _genotypes(tube: Tube, points: list[Floats]) -> Floats:
    """Her posterior, as a mean over these points."""
    size = _BATCH // tube.minimum_count
    batches = (tube[start : start + size] for start in range(0, len(tube), size))
    sums = [sum(Likelihood(x, Parameters.at(at)).posterior for at in points) for x in batches]
    return np.asarray(np.vstack(sums) / len(points))


def fit(tube: Tube, intended: Floats) -> Fit:
    """Fit a tube that was meant to have these shares, the owner's first."""
    peaks = _as_described(tube, intended)
    counts = tube.reads[tube.reads > 0]
    least = int(counts.min())
    is_edge = np.count_nonzero(counts <= least + 2) >= 3  # and no lone count in a thin tail
    if 1 < least <= _LARGEST_MINIMUM_COUNT and is_edge and not tube.reads.all():
        censored = replace(tube, minimum_count=least)
        others = _as_described(censored, intended)
        if others[0].height > peaks[0].height + _STRONG_EVIDENCE:
            tube, peaks = censored, others
    peaks = _with_a_stranger(tube, intended, peaks[0]) or peaks

    best = peaks[0]
    parameters = Parameters.at(best.point)
    is_measured = np.linalg.inv(best.information)[_MOLECULES, _MOLECULES] < 0.5**2
    molecules = 1 / parameters.molecule_correlation if is_measured else None
    points = _draws(peaks) if tube.telling_sites < _NO_DOUBT else [best.point]
    hers, *stranger = parameters.shares[: -tube.K].tolist()
    return Fit(
        parameters,
        shares=np.r_[hers, parameters.shares[-tube.K :]],
        stranger=stranger[0] if stranger else None,
        molecules=molecules,
        minimum_count=tube.minimum_count,
        posterior=_genotypes(tube, points),
    )
