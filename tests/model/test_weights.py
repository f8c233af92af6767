import warnings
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
from matplotlib.figure import Figure
from oracles import close

import privmix_opt as pm
from privmix_opt.model.weights import as_weights, integer_weights, nearby_ratio

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BEST = np.array([1, 1, 1, 2, 3, 4])
LARGE = [
    [1, 1, 1, 2, 3, 4, 7, 11, 18, 29, 47, 76, 123, 199, 322, 521],
    [1, 1, 2, 4, 8, 16, 32, 63, 126, 251, 501, 1001, 2000, 3997, 7989, 15971],
    pm.scheme_weights("binary", 15),
]
PERCENT = ["8.333", "8.333", "8.333", "16.67", "25", "33.33"]


def read(alpha):
    return integer_weights(as_weights(alpha))


def as_printed(alpha):
    return tuple(Fraction(str(weight)) for weight in alpha)


def printed_percent(whole, style):
    return [format(100 * weight / sum(whole), style) for weight in whole]


@pytest.mark.parametrize(
    "alpha",
    [
        BEST / BEST.sum(),
        BEST * 0.1,
        BEST * 0.1 / (BEST * 0.1).sum() * 100,
        BEST * np.pi * 1e-200,
        BEST / 7 * 1e200,
        (BEST / 12).astype(np.longdouble),
        (BEST / 12).astype(np.float32),
        BEST.astype(np.float32) * np.float32(0.1) / np.float32(1.2),
        pd.Series(BEST / 12, dtype="float32", index=list("abcdef")),
        pd.Series(BEST / 12, dtype="Float32"),
        pd.Index(BEST / 12, dtype="float32"),
        [np.array(w / 12) for w in BEST],
        [mp.mpf(int(w)) / 12 for w in BEST],
        [sympy.Float(w / 12) for w in BEST],
        [1 / 3, 1 / 3, 1 - 2 / 3, 2 / 3, 1, 4 / 3],
        ["1/3", Fraction(1, 3), 1 / 3, 2 / 3, Decimal(1), 4 / 3],
    ],
)
def test_proportions_in_floats_are_the_mixture_that_they_came_from(alpha):
    assert pm.leakage(alpha, 0.25) == close(0.094266343537839625)
    assert read(alpha) == BEST.tolist()


@given(
    st.lists(st.integers(0, 2000), min_size=1, max_size=16),
    st.integers(1, 2000),
    st.floats(1e-6, 1e6),
)
def test_any_modest_mixture_survives_scaling_and_normalising(donors, owner, scale):
    whole = np.array([owner, *donors])
    scaled = whole * scale
    assert read(scaled) == read(scaled / scaled.sum()) == read(whole)


@pytest.mark.parametrize("whole", [*LARGE, [1, 1, 1, 3], [2, 1, 1, 3], [3, 7], [9, 2, 7, 0]])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_shares_with_large_denominators_and_few_digits(whole, kind):
    weights = np.array(whole, dtype=kind)
    assert read(weights / weights.sum()) == read(weights * kind(0.1)) == whole


@pytest.mark.parametrize(
    "alpha",
    [
        [0.3, 0.1, 0.2],
        np.array([0.3, 0.1, 0.2], dtype=np.float32),
        np.array([0.3, 0.1, 0.2], dtype=np.float16),
        [1.0, 1.0000001],
        [1.0, 1 + 1e-15],
        np.array([1, 1.0000001], dtype=np.float32),
        np.array([1, 2, 3.000001], dtype=np.float32),
        [2.0**53, 2.0**53 + 2],
        [2.0**53 - 1, 2.0**53, 1.0],
        [2**53 + 1, 2.0**53],
        [1.0, 0.5, 1e-20, 1e20],
        [0.123456789012, 0.023456789011, 0.100000000001],
        ["0.3333333333333333", "1", 0.5],
        [10**20, 10**20 + 1, 0.5e20],
    ],
)
def test_floats_that_were_meant_as_they_print_stay_so(alpha):
    assert as_weights(alpha) == as_printed(alpha)


def test_a_float_with_more_digits_than_a_double_keeps_them():
    with mp.workdps(40):
        assert read([mp.mpf(1), 1 + mp.mpf(10) ** -30]) == [10**30, 10**30 + 1]


def test_an_exact_weight_keeps_its_value_beside_floats():
    assert as_weights([1, 1 / 3, 2 / 3]) == (1, Fraction(1, 3), Fraction(2, 3))


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("count", [2, 3, 4, 6, 16])
def test_random_floats_are_neither_moved_nor_warned_about(count, kind):
    for alpha in np.random.default_rng(count).random((200, count)).astype(kind):
        weights = as_weights(alpha)
        assert weights == as_printed(alpha)
        assert nearby_ratio(weights) is None


@pytest.mark.parametrize("style", [".4g", ".2f", ".6f", ".3g", ""])
@pytest.mark.parametrize(
    "whole", [[1, 1, 1, 3], [1, 1, 1, 1, 2], BEST.tolist(), [2, 1, 1, 3, 5, 7]]
)
def test_printed_percentages_lead_back_to_their_ratio(whole, style):
    weights = as_weights(printed_percent(whole, style))
    fit = nearby_ratio(weights)
    assert (list(fit.whole) if fit else integer_weights(weights)) == whole


@pytest.mark.parametrize("whole", [LARGE[0], LARGE[2]])
def test_so_do_the_four_digits_of_a_large_mixture(whole):
    assert list(nearby_ratio(as_weights(printed_percent(whole, ".4g"))).whole) == whole


@pytest.mark.parametrize(
    ("alpha", "whole"),
    [
        ([833, 833, 833, 1667, 2500, 3333], BEST),
        ((BEST / 12).astype(np.float32).tolist(), BEST),
        ([1, 1.0000001], [1, 1]),
        ([2**53, 2**53 + 1], [1, 1]),
    ],
)
def test_other_near_misses(alpha, whole):
    assert nearby_ratio(as_weights(alpha)).whole == tuple(whole)


@pytest.mark.parametrize(
    "alpha",
    [
        *LARGE,
        [2, *(2 * 2**i for i in range(8)), 511],
        [1, 1, 2, 4, 8, 16, 32, 64, 127.5],
        [100, 101],
        [0.3, 0.1, 0.2],
        [1, 1.5, 2.5],
        ["1/3", "1/7", "1/11"],
    ],
)
def test_weights_that_are_simple_as_they_stand_are_near_nothing(alpha):
    assert nearby_ratio(as_weights(alpha)) is None


@pytest.mark.parametrize(
    "call",
    [
        lambda alpha: pm.leakage(alpha, [0.01, 0.75]),
        lambda alpha: pm.noise_pmf(alpha, 0.25),
        lambda alpha: pm.depth_leakage(alpha, 0.25, 30),
        lambda alpha: pm.recovery_error(alpha, 0.25, 30),
        lambda alpha: pm.required_depth(alpha, 0.25, 0.1),
        lambda alpha: pm.panel_mixture([0.25, 0], alpha=alpha).leakage,
        lambda alpha: len(pm.plot.channel(alpha, 0.25, ax=Figure().subplots()).patches),
    ],
)
def test_every_function_reads_shares_and_warns_of_a_near_miss(call):
    assert np.array_equal(call(BEST / 12), call(BEST))
    with pytest.warns(UserWarning, match=r"1:1:1:2:3:4.* leaks 0\.0942663 bits") as caught:
        call(PERCENT)
    (warning,) = caught
    assert warning.filename == __file__
    assert f"{oracles.leakage(PERCENT, 0.25):.6g}" in str(warning.message)


def test_a_near_miss_keeps_its_exact_answer():
    with pytest.warns(UserWarning, match=f"{oracles.leakage(BEST.tolist(), 0.25, 2, 0.1):.6g}"):
        bits = pm.leakage(PERCENT, 0.25, ploidy=2, donor_p=0.1)
    assert bits == close(oracles.leakage(PERCENT, 0.25, 2, 0.1))


def test_a_near_miss_that_costs_nothing_is_not_mentioned():
    assert nearby_ratio(as_weights([1, 3.0000001])) is not None
    with warnings.catch_warnings(action="error"):
        assert pm.leakage([1, 3.0000001], 0.5) == close(1)
