"""The panel search with two alleles, and with many donors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.search.exhaustive import vectors
from privmix_opt.wetlab.panel import search
from privmix_opt.wetlab.panel.pooled import Pooled

RARE = np.geomspace(1e-3, 0.5, 60)


def total(alpha, p, ploidy=1):
    return pm.leakage(alpha, p, ploidy=ploidy).sum()


@given(
    st.lists(st.floats(1e-6, 0.5) | st.just(1e-200), min_size=1, max_size=12, unique=True),
    st.lists(st.integers(0, 9), min_size=1, max_size=5),
    st.integers(1, 5),
)
def test_the_pooled_bound_holds_for_two_alleles(p, donors, groups):
    p = np.sort(p)
    bound = Pooled(p, np.ones(len(p)), len(donors), groups, 2).bound(np.array([donors])).item()
    assert bound <= total([1, *donors], p, 2) * (1 + 1e-12)


def test_the_pooled_bound_for_two_alleles_is_tight_on_single_frequencies():
    p = np.array([0.01, 0.2, 0.5])
    bound = Pooled(p, np.ones(3), 4, 100, 2).bound(np.array([[1, 1, 3, 0]])).item()
    assert bound == close(total([1, 1, 1, 3], p, 2))


@pytest.mark.parametrize("p", [RARE, np.linspace(0.2, 0.5, 40)])
def test_enumeration_for_two_alleles_agrees_with_brute_force(p):
    found = pm.panel_mixture(p, 4, ploidy=2)
    space = np.vstack(list(vectors(4, 10**6, ploidy=2))).tolist()
    assert found.status == "enumerated"
    assert found.leakage == close(min(total([1, *donors], p, 2) for donors in space))


@pytest.mark.parametrize(("K", "ploidy"), [(200, 1), (100, 2)])
def test_many_donors_do_about_as_well_as_the_best_single_frequency(K, ploidy):
    found = pm.panel_mixture(RARE, K, ploidy=ploidy)
    rivals = [pm.greedy(K, p, ploidy=ploidy).alpha for p in (0.005, 0.01, 0.015, 0.02)]
    assert len(found.alpha) == K + 1
    assert found.leakage <= 1.01 * min(total(alpha, RARE, ploidy) for alpha in rivals)
    assert found.leakage < 1.3 * found.lower


@pytest.mark.parametrize("ploidy", [1, 2])
def test_the_mixture_can_be_scored_at_every_site(ploidy, monkeypatch):
    monkeypatch.setattr(search, "MAX_WORK", 10**5)
    p = np.linspace(0.2, 0.5, 50)
    alpha, _ = search.best_mixture(p, np.ones(50), 60, 2**60, ploidy)
    work = len(p) * (ploidy * sum(alpha) + 1) * (60 // 20)
    assert 0.9 * 10**5 < work <= 10**5


def test_a_thousand_donors_keep_to_kappa():
    found = pm.panel_mixture([0.001, 0.002], 1000, kappa="1/1200")
    assert sum(found.alpha) <= 1200
    assert found.leakage < found.uniform
