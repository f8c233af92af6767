import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.sweeps.gap import METHODS


def test_the_papers_curve():
    table = pm.gap_table(15)
    assert " ".join(table) == "K p geometric two_sided blu greedy lower upper gap ratio alpha"
    assert table.p.tolist() == [i / 100 for i in range(1, 51)]
    papers_ratio = table.greedy / table.geometric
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


def test_an_empty_cell_has_its_reason():
    table = pm.gap_table([5, 30], 0.2, methods=["binary", "greedy", "blu"], kappa=0.01)
    assert table[["binary", "greedy"]].isna().to_numpy().tolist() == [[False] * 2, [True] * 2]
    assert table.upper[1] == table.blu[1]
    assert table.attrs["notes"] == [
        "binary is left empty: it gives the owner a share below kappa",
        "greedy is left empty: K is limited to 22 for greedy, not 30 (kappa leaves room for 30)",
    ]


def test_a_row_with_no_mixture_keeps_its_bounds():
    row = pm.gap_table(300, 0.1, methods="greedy,optimal").iloc[0]
    assert row.lower == pm.two_sided_bound(300, 0.1)
    assert row[["upper", "gap", "ratio", "alpha", "status"]].isna().all()


def test_bounds_that_underflow_have_no_ratio():
    table = pm.gap_table(2000, 0.5, methods="binary")
    assert math.isnan(table.ratio[0])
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
        ({"K": None}, "K must be"),
        ({"p": [0.1, math.nan]}, "p must be"),
        ({"p": "a tenth"}, "p must be"),
        ({"K": range(1000), "p": [0.1] * 1000}, "limited to 100,000 cases"),
        ({"K": range(10**9)}, "limited to 100,000 cases"),
        ({"methods": ["magic"]}, "unknown method 'magic'"),
        ({"methods": []}, "unknown method"),
        ({"kappa": 1.5}, "kappa must be"),
        ({"time_limit": -1}, "time_limit must be"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.gap_table(**{"K": 3} | arguments)
