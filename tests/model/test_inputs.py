"""A frequency is read and folded in one way, whichever function takes it."""

from decimal import Decimal
from fractions import Fraction

import mpmath as mp
import numpy as np
import oracles
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm

ALPHA = [1, 1, 2]
OF_ARRAYS = {
    "leakage": lambda p: pm.leakage(ALPHA, p),
    "scheme_leakage": lambda p: pm.scheme_leakage("binary", 3, p),
    "two_sided_bound": lambda p: pm.two_sided_bound(3, p),
    "geometric_bound": lambda p: pm.geometric_bound(3, p),
    "zero_output_bound": lambda p: pm.zero_output_bound(3, p),
    "entropy_bound": lambda p: pm.entropy_bound(0, p),
    "depth_leakage": lambda p: pm.depth_leakage(ALPHA, p, 20),
    "recovery_error": lambda p: pm.recovery_error(ALPHA, p, 20),
    "required_depth": lambda p: pm.required_depth(ALPHA, p, 0.05),
}
OF_ONE = OF_ARRAYS | {
    "donor_p": lambda p: round(pm.leakage(ALPHA, 0.5, donor_p=p), 14),
    "noise_pmf": lambda p: sorted(pm.noise_pmf(ALPHA, p)[1]),
    "greedy": lambda p: pm.greedy(3, p).leakage,
    "blu": lambda p: pm.blu(3, p).leakage,
    "exhaustive": lambda p: pm.exhaustive(3, p).leakage,
    "optimal": lambda p: pm.optimal(3, p).leakage,
    "support_bound": lambda p: pm.support_bound(3, p, 0.25),
    "Relaxation": lambda p: pm.Relaxation(K=3, p=p, n=3).solve().certified,
    "gap_table": lambda p: pm.gap_table(3, p)["two_sided"].item(),
    "panel_mixture": lambda p: pm.panel_mixture([p], 3).leakage,
}
A_TENTH = [
    "1/10",
    " 0.1",
    Fraction(1, 10),
    Decimal("0.1"),
    np.array(0.1),
    np.float32(0.1),
    np.array(0.1, dtype=np.float32),
    np.ma.masked_array(0.1),
    sympy.Float(0.1),
    sympy.Rational(1, 10),
    mp.mpf(0.1),
    0.9,
    "9/10",
]


@pytest.mark.parametrize("name", OF_ONE)
def test_one_tenth_is_one_tenth_however_it_is_written(name):
    function = OF_ONE[name]
    results = [function(p) for p in A_TENTH]
    assert results == [function(0.1)] * len(A_TENTH)
    assert len({type(result) for result in results}) == 1


@pytest.mark.parametrize("name", OF_ONE)
@pytest.mark.parametrize("p", [True, 1.5, "a", 0.1j, sympy.Symbol("p"), mp.inf, b"0.1"])
def test_what_is_no_frequency_is_refused(name, p):
    with pytest.raises(pm.InputError, match="must be"):
        OF_ONE[name](p)


@pytest.mark.parametrize(
    "p",
    [
        [np.float32(0.1), 0.7, 1],
        ["1/10", 0.7, Fraction(1)],
        (sympy.Float(0.1), mp.mpf(0.7), np.array(1)),
        np.array([0.1, 0.7, 1], dtype=np.float32),
        np.array(["0.1", "7/10", "1"]),
        pd.Series([0.1, 0.7, 1], index=[5, 3, 4]),
        pd.Series([0.1, 0.7, 1], dtype="float32"),
        pd.Series([0.1, 0.7, 1], dtype="Float32"),
        pd.Series(["0.1", "0.7", "1"], dtype="string"),
    ],
)
def test_an_array_is_read_as_its_entries_are(p):
    for function in OF_ARRAYS.values():
        assert function(p).tolist() == [function(x) for x in (0.1, 0.3, 0)]


def test_nested_lists_keep_their_shape():
    bits = pm.leakage(ALPHA, [[0.1, "1/4"], np.array([0.1, 0.25], dtype=np.float32)])
    assert bits.tolist() == [pm.leakage(ALPHA, [0.1, 0.25]).tolist()] * 2
    assert pm.leakage(ALPHA, []).shape == (0,)


@pytest.mark.parametrize(
    ("p", "shown"),
    [
        ([True, 0.5], "True"),
        ([0.1, None], "None"),
        ([0.1, pd.NA], "<NA>"),
        (pd.NA, "<NA>"),
        (pd.Series([0.1, None], dtype="Float64"), "nan|<NA>"),
        (np.array(["0.1", "x"]), "not 'x'"),
        ([[0.1], [0.2, 0.3]], r"\[\[0.1\]"),
        ([0.1, 10**400], "40 digits"),
    ],
)
def test_a_bad_entry_is_named(p, shown):
    with pytest.raises(pm.InputError, match=shown):
        pm.leakage(ALPHA, p)


@pytest.mark.parametrize("name", OF_ARRAYS)
@pytest.mark.parametrize("p", [np.ma.masked_equal([0.1, -9], -9), [0.1, np.ma.masked]])
def test_a_mask_is_kept(name, p):
    assert OF_ARRAYS[name](p).tolist() == [OF_ARRAYS[name](0.1), None]


def test_a_masked_value_is_no_number():
    assert np.ma.is_masked(pm.leakage(ALPHA, np.ma.masked))
    with pytest.raises(pm.InputError, match="p must"):
        pm.greedy(3, np.ma.masked)
    with pytest.raises(pm.InputError, match="p must"):
        pm.gap_table(3, np.ma.masked_equal([0.1, 0.2], 0.2))
    with pytest.raises(pm.InputError, match=r"alpha\[1\]"):
        pm.leakage(np.ma.masked_equal([1, 2], 2), 0.1)


@given(st.floats(-16, -1).map(lambda x: 1 - 10**x))
def test_near_one_p_is_the_decimal_that_it_prints_as(p):
    bits = pm.leakage([1, 1], p)
    assert bits == close(oracles.leakage([1, 1], p))
    assert pm.leakage([1, 1], [p]).item() == bits
    assert pm.two_sided_bound(1, p) == close(bits)  # attained at K = 1


@pytest.mark.parametrize("p", [1 - 1e-16, 0.999999999999999, 0.9999999999993, "0." + "9" * 30])
def test_near_one_no_bound_is_above_a_leakage(p):
    bits = pm.leakage([1, 1, 1], p)
    bounds = [pm.two_sided_bound(2, p), pm.geometric_bound(2, p), pm.support_bound(2, p, "1/3")]
    assert 0 < max(*bounds, pm.optimal(2, p).lower) <= bits * (1 + 1e-13)
