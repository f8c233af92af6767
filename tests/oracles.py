"""The definitions, in mpmath and exact fractions, sharing no code with the package."""

from collections import defaultdict
from fractions import Fraction

import mpmath as mp
import pytest


def close(expected, rel=1e-12):
    """Relative agreement alone: pytest's default absolute slack would pass any tiny leakage."""
    return pytest.approx(expected, rel=rel, abs=0)


def entropy(probabilities):
    return -mp.fsum(x * mp.log(x, 2) for x in probabilities if x)


def noise(weights, p):
    pmf = {Fraction(0): mp.mpf(1)}
    for weight in weights:
        grown = defaultdict(mp.mpf)
        for value, mass in pmf.items():
            grown[value] += (1 - p) * mass
            grown[value + Fraction(weight)] += p * mass
        pmf = grown
    return pmf


@mp.workdps(150)
def leakage(alpha, p):
    """I(X;Y) = H(Y) − H(noise), in bits."""
    p = mp.mpf(p)
    return float(entropy(noise(alpha, p).values()) - entropy(noise(alpha[1:], p).values()))
