from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import beta, binomial, log, mp, mpf
from scipy.optimize import approx_fprime
from scipy.stats import betabinom, binom

from privmix_opt.wetlab.decoder.likelihood import (
    BetaBinomial,
    Likelihood,
    Parameters,
    Tube,
    tube_share,
)

READS = np.array([[90, 10], [0, 57], [400, 0], [31, 29], [3, 700]])
DONORS = np.array([[0, 0], [2, 2], [0, 0], [1, 2], [2, 1]], dtype=np.int8)
P = np.array([0.1, np.nan, np.nan, 0.5, np.nan])
TUBE, RUN = Tube.of(READS, DONORS, P), [-4, 0, -4, 0, -5, 1, -2, -3, 0, 0]
points = st.lists(st.floats(-1, 1), min_size=13, max_size=14).map(  # the longer has a stranger
    lambda x: np.array(x) + np.r_[np.zeros(len(x) - len(RUN)), RUN]
)


def joint_by_definition(site, minimum_count, parameters):
    """P(the counts as written, her genotype). The beta law is found from its mean and variance."""
    shares, e, odds, at_mean_depth, power, of_errors, few, (failed, outliers), (a, b) = parameters
    (ref, alt), donors, joint = READS[site], DONORS[site], np.zeros(3)
    pairs = [(ref or hidden, alt or hidden) for hidden in range(minimum_count)]
    for unknown in product(range(3), repeat=len(shares) - 2):
        prior, seen = 1, list(donors)
        for x in unknown:  # each person updates the law for the next
            learnt = betabinom.pmf(x, 2, a + sum(seen), b + 2 * len(seen) - sum(seen))
            prior *= learnt if np.isnan(P[site]) else binom.pmf(x, 2, P[site])
            seen.append(x)
        s = min(shares @ [*unknown, *donors] / 2, 1)
        t = odds * s / (odds * s + 1 - s)
        mean = t * (1 - e) + (1 - t) * e
        for r, k in set(pairs):
            molecules = 1 + (1 / at_mean_depth - 1) * ((r + k) / READS.sum(axis=1).mean()) ** power
            variance = (1 - 2 * e) ** 2 * t * (1 - t) / molecules + e * (1 - e) * of_errors
            sizes = np.array([mean * (1 - mean) / variance - 1, few])
            kinds = *betabinom.pmf(k, r + k, sizes * mean, sizes * (1 - mean)), 1 / (r + k + 1)
            joint[unknown[0]] += prior * np.dot(kinds, [1 - failed - outliers, failed, outliers])
    return joint


@settings(max_examples=20)
@given(points, st.sampled_from([1, 4]))
def test_it_is_the_definition(point, minimum_count):
    parameters = Parameters.at(point)
    found = Likelihood(replace(TUBE, minimum_count=minimum_count), parameters)
    joint = np.array([joint_by_definition(site, minimum_count, parameters) for site in range(5)])
    assert found.of_sites[:, None] * found.posterior == pytest.approx(joint, rel=1e-4)


@given(points, st.sampled_from([1, 4]))
def test_the_scores_are_its_gradients(point, minimum_count):
    tube = replace(TUBE, minimum_count=minimum_count)

    def logs(at):
        return np.log(Likelihood(tube, Parameters.at(at)).of_sites)

    slopes = (approx_fprime(point, logs, 1e-5) + approx_fprime(point, logs, -1e-5)) / 2
    assert Likelihood(tube, Parameters.at(point)).scores() == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("size", [2, 1e3, 1e8])
@pytest.mark.parametrize(("k", "n"), [(0, 30), (290, 1000), (3_000_000, 10**7)])
def test_the_count_keeps_its_digits_at_great_depth_and_with_many_molecules(k, n, size):
    with mp.workdps(50):
        a, b = mpf(0.3 * size), mpf(0.7 * size)
        exact = float(log(binomial(n, k) * beta(a + k, b + n - k) / beta(a, b)))
    assert BetaBinomial(k, n, 0.3 * size, 0.7 * size).log_pmf() == pytest.approx(exact, abs=1e-5)


@given(points)
def test_the_tubes_share_undoes_the_bias_and_the_errors(point):
    found = Likelihood(TUBE, Parameters.at(point))
    assert tube_share(found.theta, found.parameters) == pytest.approx(found.s, abs=1e-12)


def test_a_tiny_shape_is_not_lost_beside_a_large_count():
    assert BetaBinomial(10**7, 10**7, 1.0, 1e-12).log_pmf() == pytest.approx(0, abs=1e-6)
