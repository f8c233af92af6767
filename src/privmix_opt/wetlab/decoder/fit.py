"""Fit the likelihood's parameters to all sites, and give the owner's genotypes their probabilities.

The intended weights are a prior with heavy tails: they steady a fit to few sites, and a blunder can
still show. The posterior has several peaks, since moving a donor's share by the owner's turns one
of her genotypes into the next. So the fit climbs from several starts, with the scores' outer
products as the curvature. Her probabilities are then averaged over draws around the peaks, so that
they carry the doubt about the parameters too. The draws are seeded: the same input gives the same
result.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import logit, softmax

from privmix_opt.model.inputs import Floats
from privmix_opt.wetlab.decoder.likelihood import BetaBinomial, Likelihood, Parameters, Tube

# The prior is Student's t in each coordinate of a point. The amounts come first, and then these:
# an error rate of 0.001, no bias, 1,000 molecules, errors that barely cluster, and a flat beta law.
_CENTRES = [logit(0.004), 0, logit(0.001), logit(0.001), 0, 0]
_SCALES = [1.5, 0.05, 2.5, 2.5, 1.5, 1.5]
_AMOUNT_SCALE, _DEGREES = 0.1, 4
_MOLECULES = -4  # its place in a point

_SAMPLE = 5_000
_DRAWS = 100
_NO_DOUBT = 2_000  # with so many telling sites, draws would hardly differ from the peak
_BATCH = 50_000  # readings
_LARGEST_MINIMUM_COUNT = 100
_STRONG_EVIDENCE = 7  # nats, or odds of about 1,000 to 1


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
    """``molecules`` is None unless the reads show it to within a factor of about 1.6."""

    parameters: Parameters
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

    def __init__(self, tube: Tube, intended: Floats) -> None:
        self.tube = _sample(tube)
        self.centre = np.r_[np.log(intended), _CENTRES]
        self.scale = np.r_[np.full(len(intended), _AMOUNT_SCALE), _SCALES]
        # The donors' alleles are evidence of the beta law. The sample is no fair count of them.
        counts = np.bincount(tube.donor_alleles, minlength=2 * len(intended) - 1)
        self.site_counts = counts * len(self.tube) / len(tube)

    def _at(self, point: Floats) -> tuple[float, Floats, Floats]:
        """Its value, its gradient, and the information: the sum of the scores' outer products."""
        parameters, counts = Parameters.at(point), self.site_counts
        reads = Likelihood(self.tube, parameters)
        donors = BetaBinomial(np.arange(len(counts)), len(counts) - 1, *parameters.beta_law)
        offset = point - self.centre
        spread = _DEGREES * self.scale**2 + offset**2

        value = np.log(reads.of_sites).sum() + counts @ donors.log_pmf()
        value -= (_DEGREES + 1) / 2 * np.log(spread).sum()
        scores, precision = reads.scores(), (_DEGREES + 1) / spread
        gradient = scores.sum(axis=0) - precision * offset
        information = scores.T @ scores + np.diag(precision)
        law_scores = donors.slopes().T * parameters.beta_law
        gradient[-2:] += counts @ law_scores
        information[-2:, -2:] += law_scores.T * counts @ law_scores
        return value, gradient, information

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

    def _starts(self) -> list[Floats]:
        """The intended weights, a regression of the reads on the donors, and the owner alone."""
        tube = self.tube
        fraction = tube.reads[:, 1] / tube.reads.sum(axis=1)
        hers = np.where(np.isnan(tube.p), fraction.mean(), tube.p)
        donors = nnls(np.c_[hers, tube.donors / 2], fraction)[0][1:]
        intended = softmax(self.centre[:-6])
        shares = np.maximum(np.r_[1 - donors.sum(), donors], intended / 10)
        alone = np.r_[1, intended[1:] / 10]
        others = np.array([np.r_[np.log(each), _CENTRES] for each in (shares, alone)])
        others[:, _MOLECULES] = logit(0.01)  # few molecules blur the peaks, so a far one is felt
        return [self.centre, *others]

    def peaks(self) -> list[Peak]:
        """The distinct peaks that the starts lead to, the highest first."""
        found: list[Peak] = []
        for peak in sorted(map(self._climb, self._starts()), key=lambda peak: -peak.height):
            if not any(higher.is_near(peak.point) for higher in found):
                found.append(peak)
        return found


def _draws(peaks: list[Peak]) -> list[Floats]:
    """Points from a normal law around each peak, in proportion to the peaks' masses."""
    rng = np.random.default_rng(0)
    shares = softmax([peak.log_mass for peak in peaks])
    points: list[Floats] = []
    for peak, count in zip(peaks, np.rint(shares * _DRAWS / 2).astype(int), strict=True):
        root = np.linalg.cholesky(np.linalg.inv(peak.information))
        steps = rng.standard_normal((count, len(root))) @ root.T
        points += [*(peak.point + steps), *(peak.point - steps)]
    return points


def _genotypes(tube: Tube, points: list[Floats]) -> Floats:
    """Her posterior, as a mean over these points."""
    size = _BATCH // tube.minimum_count
    batches = (tube[start : start + size] for start in range(0, len(tube), size))
    sums = [sum(Likelihood(x, Parameters.at(at)).posterior for at in points) for x in batches]
    return np.asarray(np.vstack(sums) / len(points))


def fit(tube: Tube, intended: Floats) -> Fit:
    """Fit a tube that was meant to have these shares, the owner's first.

    Labs' software may write small counts as 0. If the other counts start abruptly above 1, that
    reading is fitted too, and taken if it explains the reads far better.
    """
    peaks = _Posterior(tube, intended).peaks()
    counts = tube.reads[tube.reads > 0]
    least = int(counts.min())
    is_edge = np.count_nonzero(counts <= least + 2) >= 3  # and no lone count in a thin tail
    if 1 < least <= _LARGEST_MINIMUM_COUNT and is_edge and not tube.reads.all():
        censored = replace(tube, minimum_count=least)
        others = _Posterior(censored, intended).peaks()
        if others[0].height > peaks[0].height + _STRONG_EVIDENCE:
            tube, peaks = censored, others

    best = peaks[0]
    parameters = Parameters.at(best.point)
    is_measured = np.linalg.inv(best.information)[_MOLECULES, _MOLECULES] < 0.5**2
    molecules = 1 / parameters.molecule_correlation if is_measured else None
    points = _draws(peaks) if tube.telling_sites < _NO_DOUBT else [best.point]
    return Fit(parameters, molecules, tube.minimum_count, _genotypes(tube, points))
