"""People, tubes and reads, simulated one by one. Nothing here comes from the library."""

import itertools

import numpy as np
from scipy.special import gammaln
from scipy.stats import betabinom, binom


def pour(alpha, pipette_error, count, rng):
    """Each person's share of each of ``count`` tubes."""
    sigma = np.sqrt(np.log(1 + pipette_error**2))
    amounts = np.array(alpha) * rng.lognormal(0, sigma, (count, len(alpha)))
    return amounts / amounts.sum(axis=1, keepdims=True)


def read_chance(share, error_rate):
    return share * (1 - error_rate) + (1 - share) * error_rate


def owners_errors(
    alpha,
    p,
    depth,
    pipette_error,
    error_rate,
    ploidy,
    donor_p=None,
    count=400_000,
    depth_variation=0,
    molecules=None,
):
    """How often she misreads a site, and misses her allele. Each trial has a new tube and site."""
    rng = np.random.default_rng(0)
    p, alpha = rng.choice(p, (count, 1)), np.array(alpha)
    hers = rng.binomial(ploidy, p[:, 0])
    theirs = rng.binomial(ploidy, p if donor_p is None else donor_p, (count, len(alpha) - 1))
    share = (pour(alpha, pipette_error, count, rng) * np.c_[hers, theirs]).sum(axis=1) / ploidy
    share, depth = np.minimum(share, 1), np.full(count, depth)
    if depth_variation:
        depth = np.rint(rng.gamma(depth_variation**-2, depth * depth_variation**2)).astype(int)
    if molecules:
        share = rng.binomial(molecules, share) / molecules
    reads = rng.binomial(depth, read_chance(share, error_rate))
    x = np.arange(ploidy + 1)
    intended = (x * alpha[0] + (theirs @ alpha[1:])[:, None]) / (ploidy * alpha.sum())
    theta, seen = read_chance(intended, error_rate), (reads[:, None], depth[:, None])
    if molecules:  # she allows for them, by a law that has the right variance
        likelihood = betabinom.logpmf(*seen, (molecules - 1) * theta, (molecules - 1) * (1 - theta))
    else:
        likelihood = binom.logpmf(*seen, theta)
    guess = (likelihood + binom.logpmf(x, ploidy, p)).argmax(axis=1)
    return np.mean(guess != hers), np.mean(guess[hers > 0] == 0)


def labs_gain(alpha, p, depth, pipette_error, error_rate, ploidy, donor_p=None, count=600):
    """For each tube, the bits that all sites tell a lab which knows its amounts."""
    people = np.array(list(itertools.product(range(ploidy + 1), repeat=len(alpha))))
    reads = np.arange(depth + 1)
    ways = gammaln(depth + 1) - gammaln(reads + 1) - gammaln(depth - reads + 1)
    chances = [
        binom.pmf(people, ploidy, [site] + [site if donor_p is None else donor_p] * len(alpha[1:]))
        for site in p
    ]
    is_x = people[:, 0] == np.arange(ploidy + 1)[:, None]
    with_x = np.prod(chances, axis=2)[:, None] * is_x  # by site, her genotype, and everyone's
    gains = []
    for shares in pour(alpha, pipette_error, count, np.random.default_rng(1)):
        theta = read_chance(people @ shares / ploidy, error_rate)[:, None]
        joint = with_x @ np.exp(ways + reads * np.log(theta) + (depth - reads) * np.log1p(-theta))
        apart = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
        possible = joint > 1e-100
        gains.append(joint[possible] @ np.log2(joint[possible] / apart[possible]))
    return np.array(gains)
