"""The beam, its shortlist, and what they do for the default table."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import oracles
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

import privmix_opt as pm
from privmix_opt.model.marker import read_marker
from privmix_opt.search import beam, greedy
from privmix_opt.search.beam import Beam, fills_memory
from privmix_opt.search.limits import Allowance
from privmix_opt.search.next_weight import estimates
from privmix_opt.search.scoring import lowest_outputs, padded_pmf
from privmix_opt.search.shortlist import shortlist


def search(K, budget=math.inf, **model):
    return Beam(read_marker(**model), budget).grown(K).mixture(K)


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(beam, "MAX_VALUES", 2**11)
    monkeypatch.setattr(greedy, "MAX_VALUES", 2**11)


@pytest.mark.parametrize(
    ("K", "p", "ploidy", "leakage"),
    [  # from a separate beam search, in plain NumPy
        (20, 0.3, 1, 3.691712e-04),
        (30, 0.38, 1, 4.670282e-07),
        (40, 0.4, 1, 1.482308e-09),
        (12, 0.4, 2, 1.502789e-05),
        (20, 0.4, 2, 1.849806e-08),
        (30, 0.3, 2, 1.721136e-09),
    ],
)
def test_it_is_about_as_good_as_a_separate_search(K, p, ploidy, leakage):
    found = search(K, p=p, ploidy=ploidy)
    assert len(found.alpha) == K + 1
    assert close(pm.leakage(found.alpha, p, ploidy=ploidy), 1e-10) == found.leakage < 1.1 * leakage


def test_it_keeps_up_with_greedy_near_one_half():
    """There a light donor is often the best next one."""
    assert search(25, p=0.48).leakage <= pm.greedy(25, 0.48).leakage * 1.01


@given(st.integers(0, 7), models(), st.just(math.inf) | st.integers(0, 40))
def test_its_mixture_is_allowed_and_leaks_what_the_definition_says(K, model, budget):
    found = search(K, budget, **model)
    assert sum(found.alpha[1:]) <= budget
    assert len(found.alpha) == K + 1 or (len(found.alpha) <= K and sum(found.alpha[1:]) == budget)
    assert found.leakage == close(oracles.leakage(found.alpha, **model))


@pytest.mark.parametrize(
    ("donors", "p", "ploidy"),
    [
        ([1, 1, 2, 2, 4, 5, 8, 9, 16, 20, 32, 38, 51, 64, 74], 0.4, 1),
        ([1, 1, 2, 4, 8, 16, 32, 64, 128], 0.48, 1),
        ([1, 2, 3, 4, 5, 11, 17, 27, 37, 45, 63], 0.3, 2),
        ([1, 2, 4, 8, 16, 19, 32, 45, 91], 0.4, 2),
    ],
)
def test_the_shortlist_has_the_best_weight_and_good_ones_are_estimated_well(donors, p, ploidy):
    marker = read_marker(p, ploidy)
    q, every = padded_pmf(np.array(donors), marker.donor), np.arange(1, ploidy * sum(donors))
    exact = np.array([pm.leakage([1, *donors, w], p, ploidy=ploidy) for w in every.tolist()])
    estimated, best = estimates(q, every, marker, Allowance()) / math.log(2), exact.argsort()[:20]
    assert (estimated <= exact * (1 + 1e-12)).all()
    assert estimated[best] == close(exact[best], 2e-3)
    listed = shortlist(q, marker.donor, max(donors), len(every), Allowance())
    assert len(listed) < 20
    assert every[exact.argmin()] in listed


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize(("p", "ploidy", "donor_p"), [(0.3, 1, None), (0.2, 2, 0.6), (0.1, 1, 0.8)])
def test_past_its_memory_every_further_donor_is_used_and_helps(p, ploidy, donor_p):
    model = {"p": p, "ploidy": ploidy, "donor_p": donor_p}
    so_far, found = Beam(read_marker(**model), math.inf), []
    for K in range(1, 60):
        so_far = so_far.grown(K)
        found.append(so_far.mixture(K))
        assert len(found[-1].alpha) == K + 1
        assert fills_memory(found[-1].alpha, ploidy) == so_far.has_ended
    assert so_far.steps < 50
    assert all(more.leakage < fewer.leakage for fewer, more in pairwise(found))
    assert found[-1] == search(59, **model)
    assert found[-1].leakage == close(pm.leakage(found[-1].alpha, **model))


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("model", [{}, {"kappa": Fraction(1, 300)}, {"ploidy": 2}], ids=str)
def test_a_row_is_the_same_in_a_sweep_as_alone(model):
    counts = [60, 0, 7, 14, 15, 31]
    rows = pm.gap_table(counts, 0.38, node_limit=0, **model)
    for K, row in zip(counts, rows.itertuples(), strict=True):
        alone = pm.gap_table(K, 0.38, node_limit=0, **model).iloc[0]
        assert (row.upper, row.alpha) == (alone.upper, alone.alpha)
    assert (rows.upper < 0.99 * rows.greedy).any()


@settings(max_examples=40)
@given(st.integers(0, 12), models())
@example(14, {"p": 0.5, "ploidy": 2})
@example(60, {"p": 0.03, "ploidy": 2})
@example(210, {"p": 0.002})
def test_the_default_upper_is_never_above_a_named_scheme(K, model):
    """More nodes never loosen a row, so none are the hardest case."""
    upper = pm.gap_table(K, **model, node_limit=0).upper[0]
    for name in "uniform", "linear", "binary":
        if name != "binary" or K < 22:
            assert upper <= pm.leakage(pm.scheme_weights(name, K), **model) * (1 + 1e-12)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize(("name", "K", "p"), [("binary", 14, 0.5), ("linear", 150, 0.05)])
def test_nor_is_it_where_every_search_loses_to_one(name, K, p):
    alpha, row = pm.scheme_weights(name, K), pm.gap_table(K, p, ploidy=2, node_limit=0).iloc[0]
    assert (list(row.alpha), row.upper) == (alpha, close(pm.leakage(alpha, p, ploidy=2)))


@given(st.lists(st.integers(1, 30), max_size=6), models(), st.integers(1, 40))
def test_the_lowest_outputs_leak_no_more_than_all(donors, model, count):
    marker, whole = read_marker(**model), pm.leakage([1, *donors], **model)
    assert lowest_outputs(donors, marker, count) <= whole * (1 + 1e-12)
    assert lowest_outputs(donors, marker) == close(whole)
