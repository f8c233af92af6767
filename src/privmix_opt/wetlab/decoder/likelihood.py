"""The chance of a tube's reads, given the donors' genotypes. It works on arrays, and knows no file.

At a site the donors have z alternative alleles and the owner x. With the true shares w,

    s = (w₀x + Σ wᵢzᵢ) / 2        is that allele's share of the tube,
    t = bs / (bs + 1 − s)         its share of the molecules, at the odds b of capturing it, and
    θ = e + (1 − 2e)t             its share of the reads, at the error rate e.

Its count is beta-binomial. Two reads come from one of M molecules with the chance 1/M, which is
then their correlation. A site is often shallow because few molecules were captured, so M − 1 is
proportional to a power of its depth. Errors have a correlation of their own, since some sites are
harder to read than others. If they shared 1/M, the sites at which nobody has the allele would
distort M. The two are mixed as their parts of a read's variance θ(1 − θ), of which the errors make
up e(1 − e).

That is a sound site. A failed one has only a few molecules, however deep it is. An outlier has a
uniform count, which absorbs a mismapped site or a wrong genotype of a donor.

Her prior is Hardy–Weinberg at a known frequency. Other sites' frequencies follow one beta law,
which each site's donors update. Everything is conditional on the donors, for they may have chosen
the sites, as a file of variants does. A stranger in the tube is a second person like her, whose
genotype is summed out.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb, digamma, expit, gammaln, logit, softmax

from privmix_opt.model.inputs import Floats, Ints

# Upper bounds, without which faults and errors could take the place of the sound sites' molecules.
MOST_FAULTS, MOST_FAILED_SIZE, MOST_ERROR_CORRELATION = 0.2, 10, 0.1
MOST_ERRORS = 0.25  # nearer to ½, the reads would say nothing
_RAREST = 1e-4  # a frequency of 0 only says that a survey did not see the allele
_FAR = 18  # beyond it, the differences of log-gammas lose their digits

RUN = slice(-10, None)  # what follows the people's amounts in a point


class Parameters(NamedTuple):
    """What is fitted. A ``point`` is the same with no bounds, as logarithms and log-odds.

    Attributes
    ----------
    shares
        The owner's, then the stranger's if there is one, and then the donors'.
    molecule_correlation, depth_power
        1/M at a site of the mean depth, and the power of the depth that M follows.
    failed_size
        M − 1 at a failed site.
    faults
        The shares of the sites that fail, and that are outliers.
    """

    shares: Floats
    error_rate: float
    capture_odds: float
    molecule_correlation: float
    depth_power: float
    error_correlation: float
    failed_size: float
    faults: Floats
    beta_law: Floats

    @classmethod
    def at(cls, point: Floats) -> Self:
        error, odds, molecules, power, errors, few, *pairs = np.clip(point[RUN], -_FAR, _FAR)
        return cls(
            shares=softmax(point[: RUN.start]),
            error_rate=MOST_ERRORS * expit(error),
            capture_odds=np.exp(odds),
            molecule_correlation=expit(molecules),
            depth_power=power,
            error_correlation=MOST_ERROR_CORRELATION * expit(errors),
            failed_size=MOST_FAILED_SIZE * expit(few),
            faults=MOST_FAULTS * expit(pairs[:2]),
            beta_law=np.exp(pairs[2:]),
        )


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
    mean_depth
        Of the whole tube, even if this is a part of it.
    minimum_count
        A count of 0 stands for any count below this.
    """

    reads: Ints
    donors: NDArray[np.int8]
    p: Floats
    mean_depth: float
    minimum_count: int = 1

    @classmethod
    def of(cls, reads: NDArray[Any], donors: NDArray[Any], p: Floats) -> Self:
        return cls(reads.astype(np.int64), donors.astype(np.int8), p, reads.sum() / len(reads))

    def __len__(self) -> int:
        return len(self.reads)

    def __getitem__(self, sites: slice | Ints) -> "Tube":
        return replace(self, reads=self.reads[sites], donors=self.donors[sites], p=self.p[sites])

    @property
    def K(self) -> int:
        return int(self.donors.shape[1])

    def donor_sum(self, shares: Floats) -> Floats:
        """Σ wᵢzᵢ. Unlike ``@``, einsum makes no copy of the genotypes as doubles."""
        return np.asarray(np.einsum("sd,d->s", self.donors, shares[-self.K :]))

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
    """The model at one choice of the parameters.

    Arrays have a row for each reading, and a column for each of her genotypes or, with a stranger,
    for each pair of theirs.

    Attributes
    ----------
    of_sites
        The chance of each site's reads.
    posterior
        The chances of her three genotypes, given those reads.
    """

    def __init__(self, tube: Tube, parameters: Parameters) -> None:
        self.tube, self.parameters = tube, parameters
        shares, e, odds, at_mean_depth, power, of_errors, few, (failed, outliers), _ = parameters
        site, ref, alt = tube.readings
        depth = ref + alt
        self.genotypes = np.array(list(product(range(3), repeat=len(shares) - tube.K)))

        alleles = tube.donor_sum(shares)[site, None] + self.genotypes @ shares[: -tube.K]
        self.s = s = np.minimum(alleles, 2) / 2
        self.t = odds * s / (odds * s + 1 - s)
        self.theta = theta = e + (1 - 2 * e) * self.t
        self.log_depth = np.log(depth / tube.mean_depth)
        log_odds = logit(at_mean_depth) - power * self.log_depth
        self.of_molecules = expit(np.clip(log_odds, -_FAR, _FAR))
        self.error_part = part = e * (1 - e) / (theta * (1 - theta))
        self.correlation = (1 - part) * self.of_molecules + part * of_errors
        sizes = 1 / self.correlation - 1, few
        self.sound, self.failed = (
            BetaBinomial(alt, depth, x * theta, x * (1 - theta)) for x in sizes
        )

        prior = self._prior()[site]
        self.as_sound = prior * (1 - failed - outliers) * np.exp(self.sound.log_pmf())
        self.as_failed = prior * failed * np.exp(self.failed.log_pmf())
        self.as_outlier = prior * outliers / (depth + 1)
        joint = self._by_site(self.as_sound + self.as_failed + self.as_outlier)
        self.of_sites = joint.sum(axis=1)
        self.of_genotypes = joint / self.of_sites[:, None]
        self.posterior = self.of_genotypes.reshape(len(tube), 3, -1).sum(axis=2)

    def _prior(self) -> Floats:
        """The chance of each column's genotypes at each site, before the reads."""
        tube, (a, b) = self.tube, self.parameters.beta_law
        k, n = self.genotypes.sum(axis=1), 2 * self.genotypes.shape[1]
        ways = comb(2, self.genotypes).prod(axis=1)
        seen = np.arange(2 * tube.K + 1)[:, None]
        self.learnt = BetaBinomial(k, n, a + seen, b + (2 * tube.K - seen))
        learnt = np.exp(self.learnt.log_pmf()) / comb(n, k)
        p = np.clip(tube.p, _RAREST, 1 - _RAREST)[:, None]
        known = p**k * (1 - p) ** (n - k)
        return np.asarray(ways * np.where(np.isnan(p), learnt[tube.donor_alleles], known))

    def _by_site(self, values: Floats) -> Floats:
        """Sum over each site's readings."""
        if len(values) == len(self.tube):
            return values
        first = np.flatnonzero(np.diff(self.tube.readings[0], prepend=-1))
        return np.add.reduceat(values, first)

    def scores(self) -> Floats:
        """For each site, the gradient of the logarithm of its chance, by the point.

        It is the mean, under the posterior, of the gradients with the genotypes and the kind of
        site given. ``by_u`` is the derivative by u, taken back through the formulas of
        ``__init__`` by the chain rule.
        """
        shares, e, odds, _, _, of_errors, few, faults, law = self.parameters
        s, t, theta, part = self.s, self.t, self.theta, self.error_part
        tube, of_molecules = self.tube, self.of_molecules
        kinds = np.array([self.as_sound, self.as_failed, self.as_outlier])
        kinds /= self.of_sites[tube.readings[0], None]

        by_a, by_b = kinds[0] * self.sound.slopes()
        by_failed_a, by_failed_b = kinds[1] * self.failed.slopes()
        by_correlation = -(theta * by_a + (1 - theta) * by_b) / self.correlation**2
        by_log_part = by_correlation * (of_errors - of_molecules) * part
        by_log_odds = by_correlation * (1 - part) * of_molecules * (1 - of_molecules)
        by_theta = (1 / self.correlation - 1) * (by_a - by_b)
        by_theta += few * (by_failed_a - by_failed_b)
        by_theta -= by_log_part * (1 - 2 * theta) / (theta * (1 - theta))
        by_e = by_theta * (1 - 2 * t) + by_log_part * (1 - 2 * e) / (e * (1 - e))
        by_t = by_theta * (1 - 2 * e)
        by_alleles = by_t * odds / (odds * s + 1 - s) ** 2 / 2
        by_few = theta * by_failed_a + (1 - theta) * by_failed_b
        by_log_faults = kinds[1:] - np.multiply.outer(faults / (1 - faults.sum()), kinds[0])
        terms = [
            by_e * e * (1 - e / MOST_ERRORS),
            by_t * t * (1 - t),
            by_log_odds,
            -by_log_odds * self.log_depth,
            by_correlation * part * of_errors * (1 - of_errors / MOST_ERROR_CORRELATION),
            by_few * few * (1 - few / MOST_FAILED_SIZE),
            *(by_log_faults * (1 - faults[:, None, None] / MOST_FAULTS)),
        ]
        by_run = self._by_site(np.einsum("trx->rt", np.array(terms)))

        by_alleles = self._by_site(by_alleles)
        by_donors = by_alleles.sum(axis=1, keepdims=True) * tube.donors
        by_shares = np.hstack([by_alleles @ self.genotypes, by_donors])
        by_amounts = shares * (by_shares - (by_shares @ shares)[:, None])
        slopes = self.learnt.slopes()[:, tube.donor_alleles]
        by_law = np.einsum("lsx,sx->sl", slopes, self.of_genotypes) * np.isnan(tube.p)[:, None]
        return np.hstack([by_amounts, by_run, by_law * law])
