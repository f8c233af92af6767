"""The chance of a tube's reads, given the donors' genotypes. It works on arrays, and knows no file.

At a site the donors have z alternative alleles and the owner x. With the true shares w,

    s = (w₀x + Σ wᵢzᵢ) / 2        is that allele's share of the tube,
    t = bs / (bs + 1 − s)         its share of the molecules, at the odds b of capturing it, and
    θ = e + (1 − 2e)t             its share of the reads, at the error rate e.

Its count is beta-binomial. Two reads come from one of M molecules with the chance 1/M, which is
then their correlation. Errors have a correlation of their own, since some sites are harder to read
than others. If they shared 1/M, the sites at which nobody has the allele would distort M. The two
are mixed as their parts of a read's variance θ(1 − θ), of which the errors make up e(1 − e).

With a small chance the count is uniform instead, which absorbs a mismapped site.

Her prior is Hardy–Weinberg at a known frequency. Other sites' frequencies follow one beta law,
which each site's donors update.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, expit, gammaln, softmax

from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import binomial

OUTLIERS = 0.002
GENOTYPES = np.arange(3)
_MOST_ERRORS = 0.25  # nearer to ½, the reads would say nothing
_RAREST = 1e-4  # a frequency of 0 only says that a survey did not see the allele
_FAR = 18  # beyond it, the differences of log-gammas lose their digits


class Parameters(NamedTuple):
    """What is fitted. A ``point`` is the same with no bounds, as logarithms and log-odds."""

    shares: Floats
    error_rate: float
    capture_odds: float
    molecule_correlation: float
    error_correlation: float
    beta_law: Floats

    @classmethod
    def at(cls, point: Floats) -> Self:
        error, odds, molecules, errors, *shapes = np.clip(point[-6:], -_FAR, _FAR)
        rate, law = _MOST_ERRORS * expit(error), np.exp(shapes)
        return cls(softmax(point[:-6]), rate, np.exp(odds), expit(molecules), expit(errors), law)


@dataclass(frozen=True)
class Tube:
    """A row for each site.

    Attributes
    ----------
    reads
        The counts of the reference and the alternative allele, not both 0.
    donors
        Each donor's number of alternative alleles.
    p
        That allele's frequency, or NaN.
    minimum_count
        A count of 0 stands for any count below this.
    """

    reads: Ints
    donors: NDArray[np.int8]
    p: Floats
    minimum_count: int = 1

    def __len__(self) -> int:
        return len(self.reads)

    def __getitem__(self, sites: slice | Ints) -> "Tube":
        return Tube(self.reads[sites], self.donors[sites], self.p[sites], self.minimum_count)

    def donor_sum(self, shares: Floats) -> Floats:
        """Σ wᵢzᵢ. Unlike ``@``, einsum makes no copy of the genotypes as doubles."""
        return np.asarray(np.einsum("sd,d->s", self.donors, shares[1:]))

    @cached_property
    def donor_alleles(self) -> Ints:
        return np.asarray(self.donors.sum(axis=1, dtype=np.int64))

    @property
    def telling_sites(self) -> int:
        """How many sites say something of the donors' shares: those where one has the allele."""
        return int(np.count_nonzero(self.donor_alleles))

    @cached_property
    def readings(self) -> tuple[Ints, Ints, Ints]:
        """Every pair of counts that may have been written so: its site, then the two counts."""
        choices = np.where(self.reads.all(axis=1), 1, self.minimum_count)
        site = np.repeat(np.arange(len(self)), choices)
        hidden = np.arange(len(site)) - (choices.cumsum() - choices)[site]
        counts = np.where(self.reads[site] == 0, hidden[:, None], self.reads[site])
        return site, counts[:, :1], counts[:, 1:]


class BetaBinomial(NamedTuple):
    """The law of k in n, with the shapes a and b. SciPy's has no derivatives, and is slower."""

    k: Any
    n: Any
    a: Any
    b: Any

    def log_pmf(self) -> Floats:
        k, n, a, b = self
        ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        rising = gammaln(a + k) - gammaln(a) + gammaln(b + (n - k)) - gammaln(b)
        return np.asarray(ways + rising - gammaln(a + b + n) + gammaln(a + b))

    def slopes(self) -> Floats:
        """The derivatives of ``log_pmf`` by a and by b."""
        k, n, a, b = self
        both = digamma(a + b) - digamma(a + b + n)
        by_a, by_b = digamma(a + k) - digamma(a), digamma(b + (n - k)) - digamma(b)
        return np.array([by_a + both, by_b + both])


def tube_share(theta: Floats, parameters: Parameters) -> Floats:
    """s, from θ."""
    t = (theta - parameters.error_rate) / (1 - 2 * parameters.error_rate)
    return np.asarray(t / (t + parameters.capture_odds * (1 - t)))


class Likelihood:
    """The model at one choice of the parameters. Arrays have a column for each of her genotypes.

    Attributes
    ----------
    of_sites
        The chance of each site's reads.
    posterior
        The chances of her genotypes, given those reads.
    """

    def __init__(self, tube: Tube, parameters: Parameters) -> None:
        self.tube, self.parameters = tube, parameters
        shares, e, odds, of_molecules, of_errors, (a, b) = parameters
        site, ref, alt = tube.readings

        self.s = s = np.minimum(tube.donor_sum(shares)[site, None] + shares[0] * GENOTYPES, 2) / 2
        self.t = odds * s / (odds * s + 1 - s)
        self.theta = theta = e + (1 - 2 * e) * self.t
        self.error_part = part = e * (1 - e) / (theta * (1 - theta))
        self.correlation = (1 - part) * of_molecules + part * of_errors
        size = 1 / self.correlation - 1
        self.count = BetaBinomial(alt, ref + alt, size * theta, size * (1 - theta))

        seen, alleles = tube.donor_alleles[:, None], 2 * tube.donors.shape[1]
        every = np.arange(alleles + 1)[:, None]
        self.learnt = BetaBinomial(GENOTYPES, 2, a + every, b + (alleles - every))
        p = np.clip(tube.p, _RAREST, 1 - _RAREST)[:, None]
        known = np.hstack(binomial(2, p, 1 - p))
        prior = np.where(np.isnan(p), np.exp(self.learnt.log_pmf())[seen[:, 0]], known)[site]

        self.regular = prior * (1 - OUTLIERS) * np.exp(self.count.log_pmf())
        joint = self._by_site(self.regular + prior * OUTLIERS / (ref + alt + 1))
        self.of_sites = joint.sum(axis=1)
        self.posterior = joint / self.of_sites[:, None]

    def _by_site(self, values: Floats) -> Floats:
        """Sum over each site's readings."""
        first = np.flatnonzero(np.diff(self.tube.readings[0], prepend=-1))
        return np.add.reduceat(values, first)

    def scores(self) -> Floats:
        """For each site, the gradient of the logarithm of its chance, by the point.

        It is the mean, under her posterior, of the gradients with her genotype given. ``by_u`` is
        the derivative by u, taken back through the formulas of ``__init__`` by the chain rule.
        """
        shares, e, odds, of_molecules, of_errors, law = self.parameters
        s, t, theta, part = self.s, self.t, self.theta, self.error_part
        weight = self.regular / self.of_sites[self.tube.readings[0], None]

        by_a, by_b = weight * self.count.slopes()
        by_correlation = -(theta * by_a + (1 - theta) * by_b) / self.correlation**2
        by_log_part = by_correlation * (of_errors - of_molecules) * part
        by_theta = (1 / self.correlation - 1) * (by_a - by_b)
        by_theta -= by_log_part * (1 - 2 * theta) / (theta * (1 - theta))
        by_e = by_theta * (1 - 2 * t) + by_log_part * (1 - 2 * e) / (e * (1 - e))
        by_t = by_theta * (1 - 2 * e)
        by_s = by_t * odds / (odds * s + 1 - s) ** 2
        terms = [
            by_s * GENOTYPES / 2,
            by_s / 2,
            by_e * e * (1 - e / _MOST_ERRORS),
            by_t * t * (1 - t),
            by_correlation * (1 - part) * of_molecules * (1 - of_molecules),
            by_correlation * part * of_errors * (1 - of_errors),
        ]
        totals = self._by_site(np.einsum("trx->rt", np.array(terms)))

        by_shares = np.hstack([totals[:, :1], totals[:, 1:2] * self.tube.donors])
        by_amounts = shares * (by_shares - (by_shares @ shares)[:, None])
        slopes = self.learnt.slopes()[:, self.tube.donor_alleles]
        by_law = np.einsum("lsx,sx->sl", slopes, self.posterior) * np.isnan(self.tube.p)[:, None]
        return np.hstack([by_amounts, totals[:, 2:], by_law * law])
