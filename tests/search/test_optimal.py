import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.closed_forms import best_closed_form
from privmix_opt.model.marker import read_marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.search.branch import optimal, passes, store, tree
from privmix_opt.search.branch.optimal import confirm
from privmix_opt.search.branch.tree import Subtree
from privmix_opt.search.limits import NODE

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


# K, p, ploidy, donor_p, the best mixture, and its leakage.
OTHER_MODELS = [
    (1, 0.05, 2, 0.05, "1 1", 0.28889998437839961),
    (1, 0.25, 2, 0.25, "1 1", 0.51479072142239685),
    (1, 0.5, 2, 0.5, "1 1", 0.53063906222956643),
    (3, 0.05, 2, 0.05, "1 1 1 2", 0.18128277369965183),
    (3, 0.25, 2, 0.25, "1 1 2 3", 0.13359437486029638),
    (3, 0.5, 2, 0.5, "1 1 2 4", 0.049973758327126735),
    (5, 0.05, 2, 0.05, "1 1 1 1 1 2", 0.12352008424210412),
    (5, 0.25, 2, 0.25, "1 1 2 3 4 8", 0.04138020825554604),
    (5, 0.5, 2, 0.5, "1 1 2 4 8 16", 0.0041168773532740539),
    (7, 0.05, 2, 0.05, "1 1 1 1 1 1 2 3", 0.092306209457666929),
    (7, 0.25, 2, 0.25, "1 1 2 3 4 5 6 13", 0.013528952778523893),
    (7, 0.5, 2, 0.5, "1 1 2 4 8 16 32 64", 0.00031859965823337481),
    (10, 0.1, 2, 0.1, "1 1 1 1 1 2 2 3 4 5 6", 0.035276574506039553),
    (5, 0.05, 1, 0.25, "1 1 1 2 3 4", 0.022172560201443437),
    (8, 0.25, 1, 0.1, "1 1 1 1 1 1 2 2 3", 0.17141463423336405),
    (8, 0.1, 1, 0.7, "1 1 1 1 2 2 4 5 8", 0.021026406382476754),
    (5, 0.1, 2, 0.3, "1 1 2 3 4 8", 0.010718359686930371),
]


@pytest.mark.parametrize(("K", "p", "ploidy", "donor_p", "alpha", "leakage"), OTHER_MODELS)
def test_known_optima_of_other_models(K, p, ploidy, donor_p, alpha, leakage):
    found = pm.optimal(K, p, ploidy=ploidy, donor_p=donor_p, time_limit=math.inf)
    assert (found.alpha, found.leakage) == (tuple(map(int, alpha.split())), close(leakage))
    assert (found.status, found.lower, found.stopped_by) == ("optimal", found.upper, None)


@given(st.integers(0, 4), models(), st.none() | st.integers(1, 12).map(lambda n: Fraction(1, n)))
def test_agrees_with_exhaustive_for_any_model(K, model, kappa):
    found, plain = pm.optimal(K, **model, kappa=kappa), pm.exhaustive(K, **model, kappa=kappa)
    assert found.status in ("optimal", "integer_optimal")
    assert found.leakage == close(plain.leakage)


@given(st.integers(1, 6), models())
def test_the_names_of_the_alleles_change_nothing(K, model):
    swapped = model | {"p": 1 - model["p"], "donor_p": 1 - model["donor_p"]}
    found, other = pm.optimal(K, **model), pm.optimal(K, **swapped)
    assert (found.alpha, found.upper, found.lower) == (other.alpha, other.upper, other.lower)


@pytest.mark.parametrize("donor_p", [0, 1])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_donors_who_are_all_alike_hide_nothing(ploidy, donor_p):
    found = pm.optimal(4, 0.3, ploidy=ploidy, donor_p=donor_p)
    assert (found.status, found.lower) == ("optimal", close(oracles.leakage([1], 0.3, ploidy)))


def test_half_a_weight_hides_something_from_two_alleles():
    found = pm.optimal(3, 0.3, ploidy=2, kappa="2/3")
    assert (found.alpha, found.status) == ((1,), "integer_optimal")
    assert found.lower <= pm.leakage([2, 1], 0.3, ploidy=2) < found.upper
    assert pm.optimal(3, 0.3, ploidy=2, kappa=0.67).status == "optimal"


@pytest.mark.parametrize("K", range(8))
def test_agrees_with_exhaustive_over_the_grid(K):
    for p in GRID:
        found, plain = pm.optimal(K, p), pm.exhaustive(K, p)
        assert (found.status, found.alpha) == ("optimal", plain.alpha)
        assert found.leakage == close(plain.leakage)


@pytest.fixture
def poor_start(monkeypatch):
    """The walk starts from equal proportions, and has to find any better mixture itself."""
    monkeypatch.setattr(optimal, "first_mixture", lambda K, m, _: optimal.uniform_mixture(K, m))
    monkeypatch.setattr(optimal, "beam_mixtures", lambda *arguments: [])
    monkeypatch.setattr(optimal, "brief_greedy", lambda *arguments: [])


@pytest.fixture(params=["later passes", "first short walk"])
def either_walk(request, monkeypatch):
    if request.param == "later passes":
        monkeypatch.setattr(passes, "_SHORT", 0)


@pytest.mark.usefixtures("poor_start", "either_walk")
@pytest.mark.parametrize("K", [3, 6])
def test_needs_no_good_start(K):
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


@settings(max_examples=200)
@given(
    st.lists(st.integers(0, 12), min_size=1, max_size=5),
    st.integers(1, 4),
    st.integers(0, 2),
    models(),
    st.booleans(),
)
def test_no_feasible_mixture_is_below_lower(donors, owner, unused, model, constrained):
    kappa = Fraction(owner, owner + sum(donors)) if constrained else None
    found = pm.optimal(len(donors) + unused, **model, kappa=kappa)
    assert found.lower <= pm.leakage([owner, *donors], **model) * (1 + 1e-12)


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


@pytest.mark.parametrize("K", [18, 51, 1000])
def test_binary_is_optimal_at_one_half(K):
    found = pm.optimal(K, 0.5, time_limit=math.inf)
    assert found.alpha == tuple(pm.scheme_weights("binary", K))
    assert (found.status, found.leakage) == ("optimal", close(2.0**-K))


@pytest.mark.parametrize(
    ("K", "p", "leakage"),
    [
        (30, 0.05, 0.0170715142847),
        (30, 0.1, 0.00610822093969),
        (40, 0.05, 0.00974044500929),
        (60, 0.01, 0.0113581601159),
        (100, 0.01, 0.00654046917668),
    ],
)
def test_known_optima_of_many_donors(K, p, leakage):
    found = pm.optimal(K, p, time_limit=math.inf)
    assert (found.status, found.leakage) == ("optimal", close(leakage, 1e-11))


@pytest.mark.parametrize(
    ("K", "model", "limit"),
    [
        (1000, {"p": 0.3}, "time_limit"),
        (70, {"p": 0.3, "ploidy": 2}, "time_limit"),
        (1000, {"p": 0.49}, "precision_limit"),
        (1000, {"p": 0.5, "ploidy": 2}, "precision_limit"),
    ],
)
def test_many_donors_and_no_time_still_give_a_mixture_and_a_bound(K, model, limit):
    found = pm.optimal(K, **model, time_limit=0)
    assert (found.status, found.stopped_by, len(found.alpha)) == ("stopped", limit, K + 1)
    closed_form = best_closed_form(K, read_marker(**model).as_batch())[0]
    assert close(closed_form) == found.lower < found.upper


def test_step_5_closes_an_irregular_weight_that_step_4_leaves_open(monkeypatch):
    found = pm.optimal(14, 0.46, time_limit=math.inf)
    assert (found.status, found.ratio) == ("optimal", 1)
    monkeypatch.setattr(passes, "classes_bound", lambda *arguments: 0.0)
    without = pm.optimal(14, 0.46, time_limit=math.inf)
    assert (without.status, without.alpha) == ("integer_optimal", found.alpha)
    assert without.lower < 0.99 * without.upper


@pytest.mark.parametrize("change", [{}, {"donor_p": 0.4}, {"ploidy": 2}, {"kappa": 0.01}])
def test_step_5_is_for_any_marker_but_not_under_kappa(change, monkeypatch):
    monkeypatch.setattr(optimal, "irregular_bound", lambda K, marker: 0.0)
    status = pm.optimal(5, 0.3, **change, time_limit=math.inf).status
    assert status == ("integer_optimal" if "kappa" in change else "optimal")


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("field", ["leakage", "oversized_bound"])
def test_halves_or_thirds_that_beat_the_integers_lower_the_bound(m, field, monkeypatch):
    """No such case is known, so one is planted in the walk's report."""
    case = {"K": 5, "p": 0.5, "ploidy": 2, "time_limit": math.inf}
    best, visit = pm.optimal(**case), Subtree.visit
    planted = 0.999 * best.leakage

    def better(self, *arguments):
        report = visit(self, *arguments)
        return replace(report, **{field: planted}) if self.m == m else report

    monkeypatch.setattr(Subtree, "visit", better)
    monkeypatch.setattr(passes, "classes_bound", lambda K, marker, c: 1.0 if c == 4 else 0.0)
    found = pm.optimal(**case)
    assert (found.status, found.alpha) == ("integer_optimal", best.alpha)
    assert planted * (1 - 1e-8) < found.lower <= planted


def test_an_oversized_weight_among_the_integers_lowers_the_bound(monkeypatch):
    case = {"K": 5, "p": 0.5, "ploidy": 2, "time_limit": math.inf}
    planted, visit = 0.999 * pm.optimal(**case).leakage, Subtree.visit

    def with_oversized(self, *arguments):
        report = visit(self, *arguments)
        return replace(report, oversized_bound=planted) if self.m == 1 else report

    monkeypatch.setattr(Subtree, "visit", with_oversized)
    assert planted * (1 - 1e-8) < pm.optimal(**case).lower <= planted


def test_a_known_bound_that_is_only_near_the_mixture_does_not_spare_the_search():
    found = pm.optimal(9, 1e-3)
    assert found.upper < pm.two_sided_bound(9, 1e-3) * (1 + 1e-3)
    assert (found.status, found.nodes > 0) == ("optimal", True)
    assert passes.Search((1,), 1.0, known_bound=1 - 1e-11).lower == 1 - 1e-11


def test_two_alleles_may_need_weights_that_sum_to_more_than_2_to_the_K(monkeypatch):
    budgets, visit = set(), Subtree.visit

    def watched(self, *arguments):
        budgets.add(self.budget // self.m)
        return visit(self, *arguments)

    pm.optimal(2, 0.5, ploidy=2)  # compiling visits a tree of its own
    monkeypatch.setattr(Subtree, "visit", watched)
    pm.optimal(4, 0.5, ploidy=2)
    assert min(budgets) >= 2 + 6 + 18 + 54  # each weight as large as it can be


@pytest.mark.usefixtures("poor_start", "either_walk")
def test_under_kappa_every_pass_visits_the_trees_with_fewer_donors():
    plain = pm.exhaustive(8, 0.5, kappa="1/9")
    assert len(plain.alpha) < 9
    assert pm.optimal(8, 0.5, kappa="1/9").alpha == plain.alpha


def test_a_walk_with_no_room_stops_with_a_true_bound(monkeypatch):
    monkeypatch.setattr(store, "MAX_DOUBLES", 2000)
    monkeypatch.setattr(tree, "layout", store.layout.__wrapped__)
    found = pm.optimal(12, 0.4)
    assert (found.status, found.stopped_by) == ("stopped", "memory_limit")
    assert pm.two_sided_bound(12, 0.4) <= found.lower < KNOWN[14][3]


def test_optimal_is_not_claimed_where_rounding_may_exceed_the_margin(monkeypatch):
    monkeypatch.setattr(passes, "_SAFETY", 1e8)
    found = pm.optimal(10, 0.3)
    assert (found.status, found.stopped_by) == ("stopped", "precision_limit")
    assert 1 + 1e-6 < found.ratio < 1.001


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
    monkeypatch.setattr(passes, "_SHORT", 0)
    monkeypatch.setattr(passes, "MOMENT", 750 * NODE)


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


def test_a_ratio_that_an_irregular_weight_forbids_still_settles_the_integers():
    found = pm.optimal(12, 0.4, kappa=0.05, ratio=1.01)
    assert (found.status, found.stopped_by) == ("integer_optimal", None)
    assert found.lower == pm.support_bound(12, 0.4, 0.05)


@given(st.integers(1, 9), models(), st.integers(0, 50), st.booleans())
def test_pausing_and_splitting_lose_nothing(K, model, pause, split):
    K = min(K, 9 if model["ploidy"] == 1 else 5)
    root = Subtree(K, read_marker(**model), 2**40)
    threshold = pm.optimal(K, **model).leakage * (1 - 1e-6)
    whole = root.visit(threshold, 2**60)
    pieces, nodes, moves = [root], 0, 0
    while pieces:
        visit = pieces.pop().visit(threshold, pause * NODE)
        nodes, moves = nodes + visit.nodes, moves + visit.moves
        if visit.rest:
            pieces += visit.rest.split() if split else [visit.rest]
    assert (nodes, moves) == (whole.nodes, whole.moves)


@given(st.lists(st.integers(1, 40), max_size=8).map(sorted), models())
def test_ball_arithmetic_confirms_the_true_leakage_and_no_other(donors, model):
    marker, leakage = read_marker(**model), oracles.leakage([1, *donors], **model)
    confirm(donors, marker, leakage)
    for wrong in (1 - 1e-11, 1 + 1e-11):
        with pytest.raises(pm.SolveError, match="ball arithmetic"):
            confirm(donors, marker, leakage * wrong)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"K": 1001}, "K is limited to 1,?000"),
        ({"ploidy": 3}, "ploidy must be"),
        ({"donor_p": 1.5}, "donor_p must be"),
        ({"donor_p": 1e-200}, "donor_p is limited"),
        ({"K": 10**5, "kappa": 0.1}, "K is limited to 10,000"),
        ({"K": 2.5}, "K must be"),
        ({"p": math.nan}, "p must be"),
        ({"p": 1e-200}, "p is limited"),
        ({"kappa": 0}, "kappa must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"time_limit": math.nan}, "time_limit must be"),
        ({"time_limit": "1"}, "time_limit must be"),
        ({"node_limit": -1}, "node_limit must be"),
        ({"node_limit": 2.5}, "node_limit must be"),
        ({"node_limit": math.nan}, "node_limit must be"),
        ({"node_limit": "1e6"}, "node_limit must be"),
        ({"ratio": 0.9}, "ratio must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": ""}, "must be an address"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.optimal(**{"K": 3, "p": 0.2} | arguments)
