import io
import math
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.closed_forms import ladder
from privmix_opt.model.marker import Markers
from privmix_opt.wetlab.panel import search
from privmix_opt.wetlab.panel.pooled import Pooled

EXAMPLES = Path(__file__).parents[3] / "examples"
UNIFORM = np.random.default_rng(0).random(300)
PANELS = {
    "flat": UNIFORM / 2,
    "rare": UNIFORM**4 / 2,
    "common": 0.3 + UNIFORM / 5,
    "split": np.repeat([0.02, 0.5], [10, 30]),
}
frequencies = st.sampled_from([0, 1e-9, 0.5, 1]) | st.floats(0.001, 0.999)
panels = st.lists(frequencies, min_size=1, max_size=12)
kappas = st.fractions("1/30", 1, max_denominator=30)


def mixtures(K, budget, alpha=(1,)):
    """Sorted weights, none above the sum before it, with at most K donors."""
    yield alpha
    if len(alpha) <= K:
        for weight in range(alpha[-1], min(sum(alpha), budget + 1 - sum(alpha)) + 1):
            yield from mixtures(K, budget, (*alpha, weight))


def brute_force(p, K, budget=10**9):
    return min(pm.leakage(alpha, p).sum() for alpha in mixtures(K, budget))


@pytest.mark.parametrize("ploidy", [1, 2])
def test_totals_are_sums_of_the_definition(ploidy):
    p = [0.1, 0.75, 0, 0.1, 1e-7, 0.5]
    found = pm.panel_mixture(p, 4, ploidy=ploidy)
    each = [oracles.leakage(found.alpha, x, ploidy) for x in p]
    assert found.site_leakage == close(each)
    assert found.leakage == close(sum(each))
    assert found.uniform == close(sum(oracles.leakage([1] * 5, x, ploidy) for x in p))
    rungs = ladder(4, Markers.at(found.p, ploidy))
    assert found.lower == close(np.maximum(pm.two_sided_bound(4, p, ploidy=ploidy), rungs).sum())
    assert found.ratio == found.leakage / found.lower
    assert found.p.tolist() == [0.1, 0.25, 0, 0.1, 1e-7, 0.5]


@pytest.mark.parametrize(
    ("p", "alpha", "bits"),
    [
        (0.01, (1, 1, 1, 1, 1, 1), 0.0423605362433),
        (0.25, (1, 1, 1, 2, 3, 4), 0.0942663435378),
        (0.5, (1, 1, 2, 4, 8, 16), 0.03125),
    ],
)
def test_one_frequency_gives_the_papers_optimum(p, alpha, bits):
    found = pm.panel_mixture([p, 1 - p, p], 5)
    assert (found.alpha, found.leakage) == (alpha, close(3 * bits, 1e-11))


@pytest.mark.parametrize("name", PANELS)
@pytest.mark.parametrize(("K", "kappa", "budget"), [(5, None, 99), (9, "1/14", 13)])
def test_enumerated_means_that_brute_force_finds_nothing_better(name, K, kappa, budget):
    found = pm.panel_mixture(PANELS[name], K, kappa=kappa)
    assert found.status == "enumerated"
    assert found.leakage == close(brute_force(PANELS[name], K, budget))


def test_enumeration_is_exact_where_binning_would_choose_wrongly():
    """Just either side of the point at which two mixtures change places."""

    def best(shift):
        return pm.panel_mixture(shift + UNIFORM / 5, 3)

    low, high = 0.1, 0.3
    before, after = best(low).alpha, best(high).alpha
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if best(middle).alpha == before else (low, middle)
    assert before != after
    for shift in low, high:
        assert best(shift).leakage == close(brute_force(shift + UNIFORM / 5, 3))


def test_an_enumeration_that_runs_out_of_effort_claims_nothing(monkeypatch):
    monkeypatch.setattr(search, "_EXACT_WORK", 10)
    assert pm.panel_mixture([0.1, 0.2, 0.3], 5).status == "heuristic"


@pytest.mark.parametrize("name", PANELS)
@pytest.mark.parametrize(("K", "kappa"), [(6, None), (12, "1/26")])
def test_the_local_search_finds_the_enumerated_best_here(name, K, kappa, monkeypatch):
    best = pm.panel_mixture(PANELS[name], K, kappa=kappa)
    monkeypatch.setattr(search, "MAX_VECTORS", 0)
    found = pm.panel_mixture(PANELS[name], K, kappa=kappa)
    assert (best.status, found.status) == ("enumerated", "heuristic")
    assert found.leakage == close(best.leakage)


def test_a_large_search_is_no_worse_than_the_mixtures_for_single_frequencies():
    p = PANELS["flat"]
    found = pm.panel_mixture(p, 12)
    rivals = [how(12, x).alpha for how in (pm.greedy, pm.blu) for x in (0.02, 0.1, 0.2, 0.3)]
    total = pm.leakage(found.alpha, p).sum()
    assert total <= min(pm.leakage(alpha, p).sum() for alpha in rivals)
    assert found.leakage == close(total)  # not the bins' figure


@given(
    st.lists(st.floats(1e-6, 0.5), min_size=1, max_size=12, unique=True).map(sorted),
    st.lists(st.integers(0, 9), min_size=1, max_size=6),
    st.integers(1, 5),
)
def test_the_pooled_bound_is_never_above_the_total(p, donors, groups):
    p, mass = np.array(p), np.arange(1.0, len(p) + 1)
    bound = Pooled(p, mass, len(donors), groups).bound(np.array([donors])).item()
    assert bound <= mass @ pm.leakage([1, *donors], p) * (1 + 1e-12)


def test_the_pooled_bound_is_tight_when_no_two_frequencies_share_a_group():
    p, mass = np.array([0.01, 0.2, 0.5]), np.array([3.0, 1.0, 2.0])
    bound = Pooled(p, mass, 4, 100).bound(np.array([[1, 1, 3, 0]])).item()
    assert bound == close(mass @ [oracles.leakage([1, 1, 1, 3], x) for x in p])


@settings(max_examples=40)
@given(panels, st.sampled_from([0, 1, 2, 5, 10]), st.none() | kappas)
def test_the_mixture_is_feasible_and_lies_between_the_bound_and_equal_proportions(p, K, kappa):
    found = pm.panel_mixture(p, K, kappa=kappa)
    assert found.lower * (1 - 1e-12) <= found.leakage <= found.uniform * (1 + 1e-12)
    assert Fraction(1, sum(found.alpha)) >= (kappa or 0)
    assert len(found.alpha) <= K + 1


def test_the_order_of_the_sites_changes_nothing():
    one, other = (pm.panel_mixture(p, 9) for p in (PANELS["flat"], PANELS["flat"][::-1]))
    assert (one.alpha, one.leakage) == (other.alpha, other.leakage)
    assert one.site_leakage.tolist() == other.site_leakage.tolist()[::-1]


def test_kappa_leaves_donors_out_of_equal_proportions_too():
    found = pm.panel_mixture([0.2], 100, kappa=0.25)
    assert found.uniform == close(oracles.leakage([1, 1, 1, 1], 0.2))
    alone = pm.panel_mixture([0.5], 3, kappa=0.6)
    assert (alone.alpha, alone.leakage) == ((1,), close(1))


def test_monomorphic_sites_count_and_leak_nothing():
    found = pm.panel_mixture([0, 1], 15)
    assert (found.sites, found.leakage, found.lower, found.ratio) == (2, 0, 0, 1)


def test_given_weights_are_scored_exactly():
    found = pm.panel_mixture([0.5, 0.5], alpha=[0.3, 0.1, 0.2])
    assert found.alpha == tuple(Fraction(n, 10) for n in (3, 1, 2))
    assert (found.status, found.leakage) == ("given", close(1.5))


@pytest.mark.parametrize(
    "p",
    [
        [0.1, math.nan, 0.8],
        pd.Series([0.1, None, 0.8], dtype="Float64"),
        np.ma.masked_equal([0.1, -9, 0.8], -9),
        io.BytesIO(b"0.1\nNA\n0.8\n"),
    ],
)
def test_a_missing_value_is_skipped_and_counted(p):
    found = pm.panel_mixture(p, 2)
    assert (found.ids, found.p) == (("1", "3"), close([0.1, 0.2]))
    assert found.skipped == {"missing": 1, "multiallelic": 0}


def test_at_a_depth_leakage_is_summed_error_is_averaged_and_no_bound_is_given():
    alpha, p = [1, 1, 1, 2, 3, 4], [0.25, 0, 0.75, 0.25]
    found = pm.panel_mixture(p, alpha=alpha, depth=30, error_rate=0.001)
    assert found.leakage == close(3 * 0.0661037924212, 1e-10)
    assert found.recovery_error == close(3 / 4 * 0.171839442159, 1e-10)
    assert found.uniform == close(3 * pm.depth_leakage([1] * 6, 0.25, 30, error_rate=0.001))
    assert (found.lower, found.ratio) == (None, None)


@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_target_error_sets_the_least_depth_that_reaches_it(ploidy):
    p, reads = PANELS["rare"], {"error_rate": 0.01, "ploidy": ploidy}
    found = pm.panel_mixture(p, 5, target_error=1e-4, **reads)
    before = pm.recovery_error(found.alpha, p, found.depth - 1, **reads).mean()
    assert found.recovery_error <= 1e-4 < before


@pytest.mark.parametrize(
    ("p", "arguments", "error", "cause"),
    [
        ([0.1], {}, pm.InputError, "give K"),
        ([0.1], {"K": -1}, pm.InputError, "K"),
        ([0.1], {"K": 1001}, pm.LimitError, "1,?000"),
        ([0.1], {"K": 3, "alpha": [1, 1]}, pm.InputError, "K is 3"),
        ([0.1], {"alpha": [1, 9], "kappa": 0.2}, pm.InputError, "below kappa"),
        ([0.1], {"K": 2, "column": "AF"}, pm.InputError, "column"),
        ([0.1], {"K": 2, "error_rate": 0.1}, pm.InputError, "needs a depth"),
        ([0.1], {"K": 2, "depth": 5, "target_error": 0.1}, pm.InputError, "either"),
        ([0.1, 1.5], {"K": 2}, pm.InputError, "1.5"),
        (["a"], {"K": 2}, pm.InputError, "number"),
        ([[0.1], [0.2, 0.3]], {"K": 2}, pm.InputError, "flat"),
        (0.1, {"K": 2}, pm.InputError, "flat"),
        ([], {"K": 2}, pm.InputError, "no sites"),
        (io.StringIO("0.1"), {"K": 2}, pm.InputError, "binary mode"),
        (np.zeros(5_000_001, np.int8), {"K": 2}, pm.LimitError, "5,000,000"),
        (
            np.arange(2e4) / 1e5,
            {"alpha": [1, *(2**i for i in range(20))]},
            pm.LimitError,
            "operations",
        ),
    ],
)
def test_refusals(p, arguments, error, cause):
    with pytest.raises(error, match=cause):
        pm.panel_mixture(p, **arguments)


def test_the_example_is_what_its_script_prints():
    script = EXAMPLES / "make_synthetic_panel.py"
    printed = subprocess.check_output([sys.executable, script], text=True)
    assert printed == (EXAMPLES / "synthetic_panel.csv").read_text()
