"""Greedy for hundreds of donors: its limits, and the doubling weights that follow them."""

import math
from itertools import pairwise

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.model.marker import read_marker, read_unfolded_marker
from privmix_opt.search import greedy
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.limits import Allowance
from privmix_opt.search.scoring import padded_pmf

frequencies = st.floats(0.005, 0.995) | st.sampled_from([0, 1e-12, 1e-4, 0.5, 1])
ploidies = st.sampled_from([1, 2])
MODELS = [
    (0.02, 1, None),
    (0.3, 1, None),
    (0.49, 1, None),
    (0.5, 1, None),
    (0.1, 1, 0.8),
    (0.3, 2, None),
    (0.5, 2, None),
    (0.1, 2, 0.9),
]


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(greedy, "MAX_WORK", 8_000)
    monkeypatch.setattr(greedy, "ALWAYS_CHOSEN", 0)


@pytest.mark.parametrize(
    ("K", "p", "leakage"),
    [  # from a separate program, in C++
        (23, 0.4, 6.372901588e-06),
        (30, 0.2, 3.692802090e-04),
        (30, 0.45, 2.080872835e-08),
        (60, 0.2, 4.922803404e-07),
        (100, 0.1, 3.959904278e-06),
        (200, 0.05, 2.561516300e-06),
        (500, 0.01, 9.483968410e-05),
        (1000, 0.001, 6.609325486e-04),
    ],
)
def test_reference_values(K, p, leakage):
    found = pm.greedy(K, p)
    assert (len(found.alpha), found.doubled) == (K + 1, None)
    assert found.leakage == close(leakage, rel=1e-9)
    assert found.leakage == close(pm.leakage(found.alpha, p))


@given(st.lists(st.integers(1, 6), max_size=4), st.data(), frequencies, ploidies, frequencies)
def test_the_recursion_equals_direct_evaluation(core, data, p, ploidy, donor_p):
    marker = read_unfolded_marker(p, ploidy, donor_p)
    first = data.draw(st.integers(1, ploidy * (sum(core) + 1) + 1))
    N = data.draw(st.integers(0, 12 // ploidy))
    alpha = [1, *core, *doubling_weights(first, N, math.inf, ploidy)]
    q = padded_pmf(np.array(core, dtype=np.int64), marker.donor)
    expected = pm.leakage(alpha, p, ploidy=ploidy, donor_p=donor_p)
    assert with_doubling(q, first, N, marker) == close(expected)


@pytest.mark.parametrize("p", [0.001, 0.05])
def test_the_recursion_ends_early_only_where_nothing_is_lost(p):
    q = padded_pmf(np.array([1, 1, 2]), (1 - p, p))
    expected = pm.leakage([1, 1, 1, 2, *doubling_weights(1, 20, math.inf)], p)
    assert with_doubling(q, 1, 1000, read_marker(p)) == close(expected)


@pytest.mark.usefixtures("small_limits")
@pytest.mark.parametrize(("p", "ploidy", "donor_p"), MODELS)
def test_a_finished_mixture_leaks_what_the_definition_says(p, ploidy, donor_p):
    chosen = len(greedy.choose(1000, read_marker(p, ploidy, donor_p), math.inf))
    doubled = 7 if ploidy == 1 else 5
    found = pm.greedy(chosen + doubled, p, ploidy=ploidy, donor_p=donor_p)
    assert found.doubled == doubled
    assert all(b == (ploidy + 1) * a for a, b in pairwise(found.alpha[-doubled:]))
    assert found.leakage == close(oracles.leakage(found.alpha, p, ploidy, donor_p))


@pytest.mark.usefixtures("small_limits")
@settings(max_examples=25)
@given(frequencies, ploidies, st.none() | frequencies, st.sampled_from([None, 1e-2, 1e-9]))
def test_a_further_donor_extends_the_mixture_and_never_leaks_more(p, ploidy, donor_p, kappa):
    counts = [*range(70), 200, 201, 999, 1000]
    runs = [pm.greedy(K, p, kappa=kappa, ploidy=ploidy, donor_p=donor_p) for K in counts]
    for fewer, more in pairwise(runs):
        assert more.alpha[: len(fewer.alpha)] == fewer.alpha
        assert more.leakage <= fewer.leakage
    if kappa is None:
        assert [len(run.alpha) - 1 for run in runs] == counts
    else:
        assert sum(runs[-1].alpha) <= round(1 / kappa)


def test_rounding_does_not_raise_the_leakage_where_donors_barely_differ():
    leakages = [pm.greedy(K, 0.3, ploidy=2, donor_p=1e-19).leakage for K in range(25)]
    assert leakages == sorted(leakages, reverse=True)


def test_one_half_stays_binary_to_the_end_of_a_floats_range():
    found = pm.greedy(1000, 0.5)
    assert found.alpha == (1, *(2**k for k in range(1000)))
    assert (found.leakage, found.doubled) == (close(2.0**-1000), 978)


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize(("p", "donor_p"), [(0, 0.3), (0.3, 0), (0.3, 1)])
def test_where_no_weight_matters_all_are_equal(p, donor_p, ploidy):
    found = pm.greedy(1000, p, ploidy=ploidy, donor_p=donor_p)
    assert (found.alpha, found.doubled) == ((1,) * 1001, None)
    assert found.leakage == close(oracles.leakage([1], p, ploidy))


def test_the_papers_first_donors_are_chosen_whatever_the_work(monkeypatch):
    whole = pm.greedy(22, 0.4)
    monkeypatch.setattr(greedy, "MAX_WORK", 0)
    assert pm.greedy(22, 0.4) == whole
    assert pm.greedy(25, 0.4).alpha == (*whole.alpha, 1, 2, 4)


def test_a_mixture_comes_back_past_the_deadline():
    found = greedy.greedy_mixture(12, read_marker(0.3), math.inf, Allowance(deadline=-math.inf))
    assert (len(found.alpha), found.doubled) == (13, 12)
    assert found.leakage == close(pm.leakage(found.alpha, 0.3))
