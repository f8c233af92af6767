import math
from fractions import Fraction

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm


@given(
    st.lists(st.fractions(0, 5, max_denominator=3) | st.integers(1, 3), max_size=6),
    st.integers(0, 2),
    st.fractions(0, 2, max_denominator=4),
    st.integers(1, 1023) | st.just(512),
)
def test_it_never_exceeds_a_feasible_mixtures_leakage(donors, unused, slack, numerator):
    p, kappa = Fraction(numerator, 1024), Fraction(1) / (1 + sum(donors) + slack)
    K = len(donors) + unused
    assert pm.support_bound(K, p, kappa) <= oracles.leakage([1, *donors], float(p))


@given(st.integers(1, 40), st.floats(1e-9, 0.5), st.integers(1, 60))
def test_it_falls_towards_theorem_2_as_the_constraint_loosens(K, p, n):
    tight, loose = (pm.support_bound(K, p, Fraction(1, m + 1)) for m in (n, n + 1))
    assert tight >= loose * (1 - 1e-12) >= pm.geometric_bound(K, p) * (1 - 2e-12)


@pytest.mark.parametrize(
    ("K", "p", "expected"),
    [
        (8, 0.1, 0.07571185268895685),
        (8, 0.6, 0.017057103139165793),
        (15, 0.5, 0.014759800146344585),
    ],
)
def test_reference_values(K, p, expected):
    assert pm.support_bound(K, p, 0.05) == close(expected)


def test_it_nearly_closes_the_gap_that_theorem_2_leaves():
    best = oracles.leakage([1, 1, 1, 1, 2, 2, 3, 4, 5], 0.5)
    assert 1 < best / pm.support_bound(8, 0.5, 0.05) < 1.02
    assert round(best / pm.geometric_bound(8, 0.5), 2) == 7.66


def test_the_cap_is_exact():
    at_19, at_18 = (pm.Relaxation(8, 0.5, n, program="at_most").solve().leakage for n in (19, 18))
    assert pm.support_bound(8, 0.5, 0.05) == close(at_19)
    assert pm.support_bound(8, 0.5, "0.050000000000000000001") == close(at_18)


@pytest.mark.parametrize("alpha", [[1], [1, 1]])
def test_where_it_is_attained_it_stays_below_the_computed_leakage(alpha):
    for p in (i / 100 for i in range(1, 51)):
        bound, leakage = pm.support_bound(1, p, 1 / sum(alpha)), pm.leakage(alpha, p)
        assert leakage * (1 - 1e-12) < bound < leakage


def test_the_edges():
    for K, kappa in [(5, 0.6), (5, 1), (0, 0.1)]:
        assert pm.support_bound(K, 0.3, kappa) == close(oracles.leakage([1], 0.3))
    assert pm.support_bound(5, 0, 0.1) == pm.support_bound(5, 1, 0.1) == 0
    assert pm.support_bound(5, 0.3, 1e-9) == close(pm.geometric_bound(5, 0.3))
    assert pm.support_bound(5, 1e-300, 0.5) == close(pm.geometric_bound(1, 1e-300))  # one fits


@pytest.mark.parametrize("kappa", [0, -0.1, 1.01, math.nan, None])
def test_a_bad_kappa_is_refused(kappa):
    with pytest.raises(ValueError, match="kappa"):
        pm.support_bound(5, 0.25, kappa)
