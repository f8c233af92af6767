"""Greedy and exhaustive with a ploidy and a donor frequency."""

import pytest
from oracles import close

import privmix_opt as pm

# K, p, ploidy, donor_p, then the greedy mixture and the best one, each scored at 120 digits.
# fmt: off
MODELS = [
    (1, 0.05, 2, 0.05, "1 1", 0.28889998437839961, "1 1", 0.28889998437839961),
    (1, 0.25, 2, 0.25, "1 1", 0.51479072142239685, "1 1", 0.51479072142239685),
    (1, 0.5, 2, 0.5, "1 1", 0.53063906222956643, "1 1", 0.53063906222956643),
    (3, 0.05, 2, 0.05, "1 1 1 2", 0.18128277369965183, "1 1 1 2", 0.18128277369965183),
    (3, 0.25, 2, 0.25, "1 1 2 3", 0.13359437486029638, "1 1 2 3", 0.13359437486029638),
    (3, 0.5, 2, 0.5, "1 1 2 4", 0.049973758327126735, "1 1 2 4", 0.049973758327126735),
    (5, 0.05, 2, 0.05, "1 1 1 2 1 1", 0.12352008424210412, "1 1 1 1 1 2", 0.12352008424210412),
    (5, 0.25, 2, 0.25, "1 1 2 3 4 8", 0.04138020825554604, "1 1 2 3 4 8", 0.04138020825554604),
    (5, 0.5, 2, 0.5, "1 1 2 4 8 16", 0.0041168773532740539, "1 1 2 4 8 16", 0.0041168773532740539),
    (7, 0.05, 2, 0.05,
     "1 1 1 2 1 1 1 3", 0.092306209457666929, "1 1 1 1 1 1 2 3", 0.092306209457666929),
    (7, 0.25, 2, 0.25,
     "1 1 2 3 4 8 9 10", 0.01399848767259332, "1 1 2 3 4 5 6 13", 0.013528952778523893),
    (7, 0.5, 2, 0.5,
     "1 1 2 4 8 16 32 64", 0.00031859965823337481, "1 1 2 4 8 16 32 64", 0.00031859965823337481),
    (10, 0.1, 2, 0.1,
     "1 1 1 2 1 3 2 4 1 5 6", 0.035276574506039553, "1 1 1 1 1 2 2 3 4 5 6", 0.035276574506039553),
    (5, 0.05, 1, 0.25, "1 1 2 1 3 4", 0.022172560201443437, "1 1 1 2 3 4", 0.022172560201443437),
    (8, 0.25, 1, 0.1,
     "1 1 1 2 1 1 1 2 3", 0.17141463423336405, "1 1 1 1 1 1 2 2 3", 0.17141463423336405),
    (8, 0.1, 1, 0.7,
     "1 1 2 1 4 2 3 8 7", 0.021046284663038341, "1 1 1 1 2 2 4 5 8", 0.021026406382476754),
    (5, 0.1, 2, 0.3, "1 1 2 4 3 8", 0.010718359686930371, "1 1 2 3 4 8", 0.010718359686930371),
]
# fmt: on


def weights(text):
    return tuple(map(int, text.split()))


@pytest.mark.parametrize("row", MODELS)
def test_greedy_reference_values(row):
    K, p, ploidy, donor_p, alpha, leakage, _, _ = row
    found = pm.greedy(K, p, ploidy=ploidy, donor_p=donor_p)
    assert (found.alpha, found.leakage) == (weights(alpha), close(leakage))


@pytest.mark.parametrize("row", [row for row in MODELS if row[:2] != (7, 0.5)])
def test_exhaustive_reference_values(row):
    K, p, ploidy, donor_p, _, _, alpha, leakage = row
    most = None if K <= 5 else max(weights(alpha)) + 2  # the default space is large or too large
    found = pm.exhaustive(K, p, max_weight=most, ploidy=ploidy, donor_p=donor_p)
    assert (found.alpha, found.leakage) == (weights(alpha), close(leakage))
