"""The definitions, in mpmath and exact fractions, sharing no code with the package."""

import itertools
from collections import defaultdict
from fractions import Fraction

import mpmath as mp
import pytest


def close(expected, rel=1e-12):
    """Relative agreement alone: pytest's default absolute slack would pass any tiny leakage."""
    return pytest.approx(expected, rel=rel, abs=0)


def entropy(probabilities):
    return -mp.fsum(x * mp.log(x, 2) for x in probabilities if x)


def real(value):
    """A number as the package reads it: a float is the decimal that it prints as."""
    exact = Fraction(str(value))
    return mp.mpf(exact.numerator) / exact.denominator


def genotypes(p, ploidy=1):
    return [mp.binomial(ploidy, x) * p**x * (1 - p) ** (ploidy - x) for x in range(ploidy + 1)]


def add_person(pmf, weight, law):
    grown = defaultdict(mp.mpf)
    for value, mass in pmf.items():
        for copies, chance in enumerate(law):
            grown[value + copies * Fraction(weight)] += chance * mass
    return grown


def noise(weights, p, ploidy=1):
    pmf = {Fraction(0): mp.mpf(1)}
    for weight in weights:
        pmf = add_person(pmf, weight, genotypes(p, ploidy))
    return pmf


@mp.workdps(150)
def leakage(alpha, p, ploidy=1, donor_p=None):
    """I(X;Y) = H(Y) − H(noise), in bits."""
    hidden = noise(alpha[1:], real(p if donor_p is None else donor_p), ploidy)
    seen = add_person(hidden, alpha[0], genotypes(real(p), ploidy))
    return float(entropy(seen.values()) - entropy(hidden.values()))


@mp.workdps(150)
def merged_leakage(weights, apart, p, ploidy=1, donor_p=None):
    """The leakage if the lab sees only the outputs in ``apart``, and their mirror images."""
    owner = genotypes(real(p), ploidy)
    hidden = noise(weights, real(p if donor_p is None else donor_p), ploidy)
    seen = {*apart, *(max(hidden) + ploidy - y for y in apart)}
    joint = [[P * hidden.get(y - x, 0) for y in seen] for x, P in enumerate(owner)]
    joint = [[*row, P - sum(row)] for row, P in zip(joint, owner, strict=True)]
    outputs = map(sum, zip(*joint, strict=True))
    return float(entropy(owner) + entropy(outputs) - entropy(itertools.chain(*joint)))
