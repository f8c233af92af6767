import itertools
import math
from fractions import Fraction

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.parallel.workers import Workers
from privmix_opt.search.branch import optimal, passes
from privmix_opt.search.branch.confirm import confirm
from privmix_opt.search.branch.subtree import Subtree

GRID = [i / 100 for i in range(1, 51)]

# Found by a separate implementation, and evaluated at 120 digits.
KNOWN = [
    (5, 0.01, "1 1 1 1 1 1", 0.04236053624327803),
    (5, 0.1, "1 1 1 1 1 2", 0.12101625330798388),
    (5, 0.25, "1 1 1 2 3 4", 0.094266343537839625),
    (5, 0.4, "1 1 1 2 4 8", 0.049935146139512421),
    (5, 0.5, "1 1 2 4 8 16", 0.03125),
    (8, 0.1, "1 1 1 1 1 1 2 2 3", 0.077580434106880009),
    (8, 0.3, "1 1 1 2 2 3 4 7 8", 0.025334944807778083),
    (8, 0.45, "1 1 1 2 2 4 8 16 32", 0.0070542883097856144),
    (10, 0.3, "1 1 1 1 2 2 3 4 6 8 13", 0.012322832333234678),
    (10, 0.35, "1 1 1 2 2 3 4 7 8 14 16", 0.0070992830016086828),
    (10, 0.4, "1 1 1 2 2 4 4 8 9 16 32", 0.0038519886654703587),
    (10, 0.49, "1 1 1 2 4 8 16 32 64 128 256", 0.0013566531417185185),
    (12, 0.25, "1 1 1 1 2 2 3 4 5 6 7 8 16", 0.011208851439398127),
    (12, 0.35, "1 1 1 2 2 3 4 6 7 8 12 16 32", 0.0029991056509405105),
    (12, 0.4, "1 1 1 2 2 4 5 8 10 16 20 32 39", 0.0014230343808443522),
    (12, 0.45, "1 1 1 2 2 4 4 8 9 16 32 64 128", 0.00068434076057826664),
    (15, 0.01, "1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 2", 0.027959013972742771),
    (15, 0.1, "1 1 1 1 1 1 1 1 2 2 2 3 3 4 5 6", 0.032066050210937654),
    (15, 0.25, "1 1 1 1 2 2 3 4 5 6 7 8 10 11 20 22", 0.0047877892045857607),
    (15, 0.3, "1 1 1 1 2 2 3 4 5 6 8 10 12 19 26 42", 0.0021184222666790222),
    (15, 0.35, "1 1 1 2 2 3 4 6 7 8 12 16 17 32 37 64", 0.00084736098636963562),
    (20, 0.1, "1 1 1 1 1 1 1 1 1 2 2 2 2 3 3 4 4 5 6 7 8", 0.018048220439926246),
    (20, 0.2, "1 1 1 1 1 2 2 3 4 5 6 7 8 9 10 11 12 13 14 16 31", 0.0033224387321783658),
]


@pytest.mark.parametrize(("K", "p", "alpha", "leakage"), KNOWN)
def test_known_optima(K, p, alpha, leakage):
    found = pm.optimal(K, p, time_limit=math.inf)
    assert (found.alpha, found.leakage) == (tuple(map(int, alpha.split())), close(leakage))
    assert (found.status, found.lower, found.ratio) == ("optimal", found.upper, 1)


@pytest.mark.parametrize("K", range(8))
def test_agrees_with_exhaustive_over_the_grid(K):
    for p in GRID:
        found, plain = pm.optimal(K, p), pm.exhaustive(K, p)
        assert (found.status, found.alpha) == ("optimal", plain.alpha)
        assert found.leakage == close(plain.leakage)


@pytest.mark.parametrize("K", [3, 6])
def test_needs_no_good_start(K, monkeypatch):
    def uniform(K, p, budget):
        return pm.SearchResult((1,) * (K + 1), pm.scheme_leakage("uniform", K, p), "heuristic")

    monkeypatch.setattr(optimal, "best_scheme", uniform)
    monkeypatch.setattr(optimal, "_seed", lambda *arguments: None)
    monkeypatch.setattr(passes, "_SHORT", 1)
    for p in GRID[::7]:
        found = pm.optimal(K, p)
        assert (found.status, found.alpha) == ("optimal", pm.exhaustive(K, p).alpha)


def test_agrees_with_brute_force_over_other_owner_weights():
    p = np.array(GRID[::7])
    least = np.min(
        [
            pm.leakage([owner, *donors], p)
            for owner, most in [(1, 9), (2, 16), (3, 14)]
            for donors in itertools.combinations_with_replacement(range(1, most + 1), 4)
        ],
        axis=0,
    )
    assert [pm.optimal(4, x).lower for x in p] == close(least)


@given(st.integers(1, 8), st.floats(0.01, 0.5), st.integers(0, 30))
def test_agrees_with_exhaustive_under_kappa(K, p, budget):
    kappa = Fraction(1, budget + 1)
    found = pm.optimal(K, p, kappa=kappa)
    assert found.leakage == close(pm.exhaustive(K, p, kappa=kappa).leakage)
    assert sum(found.alpha[1:]) <= budget
    assert found.status in ("optimal", "integer_optimal")


@settings(max_examples=300)
@given(
    st.lists(st.integers(0, 12), min_size=1, max_size=7),
    st.integers(1, 4),
    st.integers(0, 2),
    st.floats(0.01, 0.5),
)
def test_no_feasible_mixture_is_below_lower(donors, owner, unused, p):
    found = pm.optimal(len(donors) + unused, p, kappa=Fraction(owner, owner + sum(donors)))
    assert found.lower <= pm.leakage([owner, *donors], p) * (1 + 1e-12)


def test_integer_optimal_is_not_optimal_where_fractions_win():
    found = pm.optimal(5, 0.5, kappa="3/14")
    assert (found.alpha, found.status) == ((1, 1, 1, 1), "integer_optimal")
    assert found.lower < pm.leakage([3, 1, 1, 2, 3, 4], 0.5) < found.upper


@pytest.mark.parametrize(
    ("K", "p", "kappa", "alpha"),
    [
        (3, 0, None, (1, 1, 1, 1)),
        (3, 1, None, (1, 1, 1, 1)),
        (0, 0.3, None, (1,)),
        (1, 0.3, None, (1, 1)),
        (1, 0.5, None, (1, 1)),
        (9, 0.3, 0.51, (1,)),
        (22, 1e-100, None, (1,) * 23),
        (9, 1e-12, None, (1,) * 10),
    ],
)
def test_edges(K, p, kappa, alpha):
    found = pm.optimal(K, p, kappa=kappa)
    assert (found.alpha, found.status) == (alpha, "optimal")
    assert found.lower == found.upper == close(oracles.leakage(alpha, p))


def test_binary_is_optimal_at_one_half():
    found = pm.optimal(18, 0.5, time_limit=math.inf)
    assert found.alpha == tuple(pm.scheme_weights("binary", 18))
    assert (found.status, found.leakage) == ("optimal", close(2.0**-18))


def test_the_second_bound_closes_a_stray_that_the_first_leaves_open(monkeypatch):
    found = pm.optimal(14, 0.46, time_limit=math.inf)
    assert (found.status, found.ratio) == ("optimal", 1)
    monkeypatch.setattr(passes, "halves_bound", lambda *arguments: 0.0)
    without = pm.optimal(14, 0.46, time_limit=math.inf)
    assert (without.status, without.alpha) == ("integer_optimal", found.alpha)
    assert without.lower < 0.99 * without.upper


def stop_after(monkeypatch, visits, reason):
    """Stop the search by a count of its spells of work, so that no test depends on a clock."""
    left = iter(range(visits))
    drain = Workers.drain

    def limited(self, *arguments, **options):
        for result in drain(self, *arguments, **options):
            if next(left, None) is None:
                raise reason
            yield result

    monkeypatch.setattr(Workers, "drain", limited)
    monkeypatch.setattr(passes, "_SHORT", 10)
    monkeypatch.setattr(passes, "_LONG", 3000)


@pytest.mark.parametrize(("K", "p", "alpha", "leakage"), [KNOWN[14], KNOWN[15], KNOWN[19]])
def test_a_stopped_bound_rises_and_stays_below_the_optimum(K, p, alpha, leakage, monkeypatch):
    bounds = []
    for visits in (0, 3, 8, 40):
        with monkeypatch.context() as patch:
            stop_after(patch, visits, TimeoutError)
            found = pm.optimal(K, p)
        assert (found.status, found.stopped_by) == ("stopped", "time_limit")
        assert found.leakage == close(oracles.leakage(found.alpha, p))
        bounds.append(found.lower)
    assert bounds[0] == pm.two_sided_bound(K, p)
    assert bounds == sorted(set(bounds))
    assert bounds[-1] < leakage


def test_ctrl_c_returns_what_is_known(monkeypatch):
    stop_after(monkeypatch, 5, KeyboardInterrupt)
    found = pm.optimal(12, 0.4)
    assert (found.status, found.stopped_by) == ("stopped", "interrupt")
    assert pm.two_sided_bound(12, 0.4) < found.lower < KNOWN[14][3] <= found.upper


def test_no_time_still_gives_a_mixture_and_a_bound():
    found = pm.optimal(15, 0.49, time_limit=0)
    assert (found.status, found.stopped_by, len(found.alpha)) == ("stopped", "time_limit", 16)
    assert found.lower == pm.two_sided_bound(15, 0.49)


@pytest.mark.parametrize("ratio", [1.1, 1.25, 3])
def test_stops_at_the_ratio(ratio):
    found = pm.optimal(12, 0.45, ratio=ratio, time_limit=math.inf)
    assert (found.status, found.stopped_by) == ("stopped", "ratio")
    assert found.ratio <= ratio
    assert found.lower < KNOWN[15][3]


def test_a_ratio_that_a_stray_forbids_still_settles_the_integers():
    found = pm.optimal(12, 0.4, kappa=0.05, ratio=1.01)
    assert (found.status, found.stopped_by) == ("integer_optimal", None)
    assert found.lower == pm.support_bound(12, 0.4, 0.05)


@given(st.integers(1, 9), st.floats(0.01, 0.5), st.integers(1, 200), st.booleans())
def test_pausing_and_splitting_lose_nothing(K, p, work, split):
    root, threshold = Subtree(K, p, 2**40), pm.optimal(K, p).leakage * (1 - 1e-6)
    whole = root.visit(threshold, 2**60)
    pieces, nodes, steps = [root], 0, 0
    while pieces:
        visit = pieces.pop().visit(threshold, work)
        nodes, steps = nodes + visit.nodes, steps + visit.steps
        if visit.rest:
            pieces += visit.rest.split() if split else [visit.rest]
    assert (nodes, steps) == (whole.nodes, whole.steps)


@given(st.lists(st.integers(1, 40), max_size=8).map(sorted), st.floats(1e-30, 0.5))
def test_ball_arithmetic_confirms_the_true_leakage_and_no_other(donors, p):
    leakage = oracles.leakage([1, *donors], p)
    confirm(donors, p, leakage)
    for wrong in (1 - 1e-11, 1 + 1e-11):
        with pytest.raises(pm.SolveError, match="ball arithmetic"):
            confirm(donors, p, leakage * wrong)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"K": 23}, "K is limited to 22"),
        ({"K": 10**5, "kappa": 0.1}, "K is limited to 10,000"),
        ({"K": 2.5}, "K must be"),
        ({"p": math.nan}, "p must be"),
        ({"p": 1e-200}, "p is limited"),
        ({"kappa": 0}, "kappa must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"time_limit": math.nan}, "time_limit must be"),
        ({"time_limit": "1"}, "time_limit must be"),
        ({"ratio": 0.9}, "ratio must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": ""}, "must be an address"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.optimal(**{"K": 3, "p": 0.2} | arguments)
