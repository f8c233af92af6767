import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close, leakage

import privmix_opt as pm
from privmix_opt.bounds import certified
from privmix_opt.search import greedy
from privmix_opt.sweeps.methods import METHODS


def test_the_papers_curve():
    table = pm.gap_table(15, methods="blu,greedy")
    assert " ".join(table) == (
        "K p geometric two_sided blu greedy lower upper gap ratio alpha paper_ratio"
    )
    assert table.p.tolist() == [i / 100 for i in range(1, 51)]
    papers_ratio = table.paper_ratio
    assert papers_ratio.equals(table.greedy / table.geometric)
    assert (round(papers_ratio.max(), 2), round(papers_ratio.mean(), 2)) == (3.09, 1.36)
    assert table.alpha[24] == (1, 1, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 19)
    assert (table.gap[49], table.ratio[49]) == (0, 1)


@given(st.integers(0, 6), st.floats(0, 0.5), st.none() | st.fractions(Fraction(1, 40), 1))
def test_a_row_is_consistent(K, p, kappa):
    row = pm.gap_table(K, round(p, 6), methods=METHODS, kappa=kappa).iloc[0]
    bounds = row.filter(["geometric", "two_sided", "support"])
    assert bounds.max() <= row.lower * (1 + 1e-12)
    assert row.lower <= row.upper == row[list(METHODS)].min()
    assert row.upper == close(row.optimal) == close(pm.leakage(row.alpha, row.p))
    assert row.gap == row.upper - row.lower
    assert row.ratio * row.lower == close(row.upper)
    assert row.status != "optimal" or row.ratio == 1
    assert kappa is None or Fraction(1, sum(row.alpha)) >= kappa


def test_the_support_bound_closes_the_gap_under_kappa():
    row = pm.gap_table(8, 0.5, kappa=0.05).iloc[0]
    assert row.lower == row.support
    assert row.ratio < 1.02
    assert round(row.upper / row.geometric, 2) == 7.66


def test_no_room_for_a_donor_leaks_the_entropy():
    row = pm.gap_table(5, 0.5, kappa=0.6).iloc[0]
    assert (row.alpha, row.upper, row.lower) == ((1,), close(1), close(1))


def test_an_empty_entry_has_its_reason():
    table = pm.gap_table([5, 50], 0.2, methods=["binary", "exhaustive", "blu"], kappa=0.01)
    assert table[["binary", "exhaustive"]].isna().to_numpy().tolist() == [[False] * 2, [True] * 2]
    assert table.upper[1] == table.blu[1]
    assert table.attrs["notes"] == [
        "binary is left out: it gives the owner a share below kappa",
        "exhaustive is left out: K is limited to 40 for exhaustive (K = 8 in the default space), "
        "not 50 (kappa leaves room for 50)",
    ]


def test_a_row_with_no_mixture_keeps_its_bounds():
    row = pm.gap_table(1001, 0.1, methods="greedy,optimal").iloc[0]
    assert row.lower == pm.two_sided_bound(1001, 0.1)
    assert row[["upper", "gap", "ratio", "alpha", "status"]].isna().all()


def test_bounds_that_underflow_have_no_ratio():
    table = pm.gap_table(2000, 0.5, methods="binary")
    assert math.isnan(table.ratio[0])
    assert math.isnan(table.paper_ratio[0])
    assert "range of a float" in table.attrs["notes"][0]


def test_cases_keep_their_order_and_p_is_folded():
    table = pm.gap_table(range(3, 1, -1), [0.7, 0.1, 0.3])
    assert list(zip(table.K, table.p, strict=True)) == [
        (K, p) for K in (3, 2) for p in (0.3, 0.1, 0.3)
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"K": []}, "K is empty"),
        ({"p": []}, "p is empty"),
        ({"K": -1}, "K must be"),
        ({"K": [2, 2.5]}, "K must be"),
        ({"K": None}, "either K"),
        ({"p": [0.1, math.nan]}, "p must be"),
        ({"p": "a tenth"}, "p must be"),
        ({"K": range(1000), "p": [0.1] * 1000}, "limited to 100,000 cases"),
        ({"K": range(10**9)}, "limited to 100,000 cases"),
        ({"methods": ["magic"]}, "unknown method 'magic'"),
        ({"methods": []}, "unknown method"),
        ({"kappa": 1.5}, "kappa must be"),
        ({"ploidy": 3}, "ploidy must be 1 or 2"),
        ({"donor_p": 1.5}, "donor_p must be"),
        ({"p": ["0.99999999999999999999", 1], "donor_p": 0.5}, "both be shown as 1.0"),
        ({"time_limit": -1}, "time_limit must be"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.gap_table(**{"K": 3} | arguments)


@pytest.mark.parametrize(("ploidy", "donor_p"), [(1, "0.6"), (2, None), (2, "0.1"), (1, 0)])
def test_each_method_is_scored_in_the_tables_model(ploidy, donor_p):
    model = {"ploidy": ploidy, "donor_p": donor_p}
    table = pm.gap_table(3, "2/3", methods=METHODS, **model)
    row = table.iloc[0]
    assert row.p == (1 / 3 if donor_p is None else 2 / 3)
    for name, alpha in ("uniform", [1, 1, 1, 1]), ("linear", [1, 1, 2, 3]), ("upper", row.alpha):
        assert row[name] == close(leakage(alpha, "2/3", **model))
    assert math.isnan(row.blu)
    assert "blu is left out: its recursion holds only" in table.attrs["notes"][0]
    assert math.isnan(row.geometric) == math.isnan(row.paper_ratio) == (ploidy == 2)
    assert (
        row.filter(["geometric", "two_sided", "relaxed", "ladder"]).max() <= row.lower <= row.upper
    )
    assert "blu" not in pm.gap_table(3, 0.2, **model)


@pytest.mark.parametrize("kappa", [None, "1/40"])
def test_upper_does_not_rise_where_the_blu_search_ends(monkeypatch, kappa):
    monkeypatch.setattr("privmix_opt.search.blu.MAX_K", 6)
    table = pm.gap_table(range(5, 12), 0.3, methods="blu,uniform", kappa=kappa)
    assert table.upper.is_monotonic_decreasing
    assert table.upper[2] < table.upper[1] < table.uniform.min()
    for row in table.itertuples():
        assert row.upper == close(pm.leakage(row.alpha, 0.3))
        assert len(row.alpha) <= row.K + 1
        assert kappa is None or sum(row.alpha) <= 40


@pytest.mark.parametrize("donor_p", [0, 1])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_donors_who_are_all_alike_hide_nothing(ploidy, donor_p):
    row = pm.gap_table(4, 0.3, ploidy=ploidy, donor_p=donor_p).iloc[0]
    assert row.upper == close(leakage([1], 0.3, ploidy))
    assert ploidy == 2 or row.geometric == close(row.upper)


def test_two_alleles_have_the_relaxed_bound_in_place_of_theorem_2():
    table = pm.gap_table(5, 0.25, methods="greedy,optimal", ploidy=2, time_limit=math.inf)
    assert " ".join(table).endswith("status alpha paper_ratio relaxed ploidy ladder")
    assert table.relaxed[0] == close(0.0317393, rel=2e-6)
    assert table.two_sided[0] == close(0.02687402614899182)
    assert (table.optimal[0], table.status[0]) == (close(0.04138020825554604), "optimal")


@pytest.mark.parametrize(
    ("K", "p", "donor_p", "expected"),
    [  # computed apart from the package
        (8, 0.02, None, 4.093688034644e-02),
        (8, 0.26, None, 4.573206011605e-03),
        (8, 0.62, None, 3.395329369787e-04),
        (8, 0.5, None, 2.288818359375e-05),
        (6, 0.1, 0.4, 5.749349157840e-04),
        (6, 0.9, 0.6, 5.749349157840e-04),
        (6, 0.5, 0.35, 4.510031396261e-03),
        (6, 0.5, 0.65, 4.510031396261e-03),
    ],
)
def test_the_ladder_bound(K, p, donor_p, expected):
    row = pm.gap_table(K, p, methods="greedy", ploidy=2, donor_p=donor_p).iloc[0]
    assert row.ladder == close(expected, rel=1e-11)
    assert row.lower == max(row.ladder, row.relaxed, row.two_sided)


def test_a_certified_bound_is_for_the_exact_frequency(monkeypatch):
    seen = []
    monkeypatch.setattr(certified, "certified_bound", lambda K, marker, _: seen.append(marker.p))
    pm.gap_table(3, "2/3", methods="greedy", kappa=0.1)
    assert seen == [Fraction(1, 3)]


def test_a_row_says_where_greedy_doubles(monkeypatch, privmix):
    monkeypatch.setattr("privmix_opt.search.greedy.MAX_VALUES", 100)
    table = pm.gap_table([3, 80], 0.3, methods="greedy")
    assert table.doubled.tolist() == [0, pm.greedy(80, 0.3).doubled]
    assert "limit of work" in table.attrs["notes"][0]
    line = "gap -K 3,80 -p 0.3 --methods greedy"
    assert ["doubled" in row for row in privmix(f"{line} --format json").rows] == [False, True]
    shown = privmix(f"{line} --columns K,greedy,doubled,alpha").out
    assert "Greedy reached its limit" in shown
    assert f"... 2^{table.doubled[1] - 1}\n" in shown


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(greedy, "MAX_WORK", 20_000)
    monkeypatch.setattr(greedy, "ALWAYS_CHOSEN", 3)


@pytest.mark.parametrize(
    "model", [{}, {"kappa": 1e-3}, {"kappa": 0.1}, {"donor_p": 0.8}, {"donor_p": 1e-13}], ids=str
)
@pytest.mark.parametrize("p", [0, 0.02, 0.3, 0.5])
def test_a_shared_search_gives_each_K_the_mixture_that_it_gets_alone(small_limits, p, model):
    counts = [60, 0, 2, 5, 9, 9, 12, 14, 25, 1000]
    rows = pm.gap_table(counts, p, methods="greedy", **model).to_dict("records")
    for K, row in zip(counts, rows, strict=True):
        alone = pm.greedy(K, p, **model)
        assert (row["greedy"], row["alpha"]) == (alone.leakage, tuple(sorted(alone.alpha)))
        assert row.get("doubled", 0) == (alone.doubled or 0)


def test_a_table_makes_each_greedy_choice_once(monkeypatch):
    choices, best_weight = [], greedy.best_weight
    monkeypatch.setattr(greedy, "best_weight", lambda *a: choices.append(1) or best_weight(*a))
    pm.gap_table([12, 3, 6, 9], [0.1, 0.3], methods="greedy")
    assert len(choices) == 2 * 12


def test_workers_share_the_search_too(privmix):
    line = "gap -K 3:15:4,1001 -p 0.1,0.3 --methods greedy --format json"
    rows = privmix(f"{line} --jobs 2").rows
    assert rows == privmix(line).rows
    assert [row["greedy"] is None for row in rows] == [False] * 8 + [True] * 2


@pytest.mark.parametrize("p", [0.2, 0.7])
def test_donors_at_the_opposite_frequency_are_another_model(p):
    """Folding turns p into 1 − p for everyone at once, so it cannot make these donors alike."""
    donor_p = 1 - Fraction(str(p))
    row = pm.gap_table(4, p, methods="uniform,binary,blu", donor_p=donor_p).iloc[0]
    assert row.uniform == close(leakage([1] * 5, p, 1, donor_p))
    assert row.binary == close(leakage([1, 1, 2, 4, 8], p, 1, donor_p))
    assert math.isnan(row.blu)
