import itertools
from collections import Counter

import mpmath as mp
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.model.channel import Channel
from privmix_opt.model.donors import Scorer, exposed_donors
from privmix_opt.model.marker import read_markers
from privmix_opt.model.schemes import most_exposed_donor

weights = st.fractions(0, 6, max_denominator=3)
frequencies = st.floats(-12, -0.31).map(lambda x: 10**x) | st.floats(0.01, 0.99)
ploidies = st.sampled_from([1, 2])


def mixtures(most):
    return st.builds(
        lambda a, rest: [a, *rest], weights.filter(bool), st.lists(weights, max_size=most)
    )


@mp.workdps(80)
def from_the_joint_law(alpha, p, ploidy):
    """H(Zᵢ) + H(Y) − H(Zᵢ, Y) for each donor, over every pattern of genotypes."""
    law = oracles.genotypes(oracles.real(p), ploidy)
    seen, joint = Counter(), [Counter() for _ in alpha]
    for genotypes in itertools.product(range(ploidy + 1), repeat=len(alpha)):
        y = sum(weight * z for weight, z in zip(alpha, genotypes, strict=True))
        chance = mp.fprod(law[z] for z in genotypes)
        seen[y] += chance
        for pairs, z in zip(joint, genotypes, strict=True):
            pairs[z, y] += chance
    apart = oracles.entropy(law) + oracles.entropy(seen.values())
    return [float(mp.chop(apart - oracles.entropy(pairs.values()), 1e-70)) for pairs in joint[1:]]


def weighted_mean(alpha, p, ploidy):
    bits = [pm.leakage(alpha, p, ploidy=ploidy), *pm.donor_leakage(alpha, p, ploidy=ploidy)]
    return np.average(bits, weights=list(map(float, alpha)))


@given(mixtures(4), frequencies, ploidies)
def test_agrees_with_the_definition(alpha, p, ploidy):
    found = pm.donor_leakage(alpha, p, ploidy=ploidy)
    assert found.tolist() == close(from_the_joint_law(alpha, p, ploidy))


@given(mixtures(8), frequencies)
def test_someone_pays(alpha, p):
    equal = pm.scheme_leakage("uniform", len(alpha) - 1, p)
    assert weighted_mean(alpha, p, 1) >= equal * (1 - 1e-12)


@given(mixtures(6), frequencies)
def test_with_two_alleles_someone_pays_a_little_less(alpha, p):
    bound = 2 * pm.scheme_leakage("uniform", 2 * len(alpha) - 1, p)
    assert weighted_mean(alpha, p, 2) >= bound * (1 - 1e-12)


def test_what_the_manual_says_beside_the_theorem():
    assert weighted_mean([1] * 6, 0.25, 1) == close(pm.scheme_leakage("uniform", 5, 0.25))
    p = np.geomspace(1e-9, 0.5, 1000)
    share = 2 * pm.leakage([1] * 12, p) / pm.leakage([1] * 6, p, ploidy=2)
    assert 0.95 < share.min() < share.max() < 1
    assert pm.depth_leakage([1] * 6, 0.25, 10) < 0.7 * pm.leakage([1] * 6, 0.25)
    assert pm.donor_leakage([2, 2, 2, 1], 0.25)[-1] == close(pm.leakage([1], 0.25))


def test_each_donor_has_the_shape_of_p():
    p = np.ma.array([[0.1, 0.9, 0], [0.3, 0.5, 1]], mask=[[0, 0, 0], [0, 1, 0]])
    found = pm.donor_leakage([1, 2, 0], p)
    assert found[0].tolist() == pm.leakage([2, 1], p).tolist()
    assert found[1].tolist() == [[0, 0, 0], [0, None, 0]]
    assert pm.donor_leakage([1], [0.1, 0.2]).shape == (0, 2)


def test_weights_are_read_as_for_the_owner():
    w = np.array([1, 1, 1, 2, 3, 4])
    assert pm.donor_leakage(w / 12, 0.25) == close(pm.donor_leakage(w, 0.25))
    with pytest.warns(UserWarning, match="near the ratio") as caught:
        pm.donor_leakage(["16.67", "16.67", "16.67", "50"], 0.25)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(pm.InputError, match="owner's weight"):
        pm.donor_leakage([0, 1], 0.25)


def test_many_equal_donors_are_scored_once_and_many_unequal_ones_refused():
    assert pm.donor_leakage([1] * 5001, 0.25) == close(pm.scheme_leakage("uniform", 5000, 0.25))
    with pytest.raises(pm.LimitError, match="donors' leakages"):
        pm.donor_leakage(range(1, 800), 0.25)


def scorer(work, scored):
    def bits(channel):
        scored.append(channel.owner)
        return channel.leakage(read_markers(0.25)).item()

    return Scorer(bits, lambda channel: work)


@pytest.mark.parametrize(
    ("spare", "rough_work", "finely", "roughly"),
    [
        (50, 1, [1, 4, 6, 8, 10], []),
        (49, 1, [1], [1, 4, 6, 8, 10]),
        (10, 11, [1, 4, 6, 8, 10], []),
        (9, 11, [], []),
    ],
)
def test_a_report_scores_only_what_it_can_afford(spare, rough_work, finely, roughly):
    fine, rough = [], []
    channel = Channel([2, 2, 4, 0, 6, 4, 8, 10, 1])
    found = exposed_donors(channel, 0.125, scorer(10, fine), scorer(rough_work, rough), spare)
    assert (fine, rough) == (finely, roughly)
    if finely:
        assert (found[2], found[1]) == (0.125, close(pm.leakage([1], 0.25)))
    else:
        assert found == {}


@given(st.sampled_from(["uniform", "binary"]), st.integers(1, 10), frequencies)
def test_the_most_exposed_donor_of_a_scheme(scheme, K, p):
    each = pm.donor_leakage(pm.scheme_weights(scheme, K), p)
    assert most_exposed_donor(scheme, K, min(p, 1 - p)) == close(each.max())
