"""Any laws for the owner and the donors, and the channel's matrix."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

import privmix_opt as pm

laws = (
    st.lists(st.integers(0, 9), min_size=1, max_size=5)
    .filter(any)
    .map(lambda counts: [Fraction(count, sum(counts)) for count in counts])
)
weights = st.integers(0, 6) | st.sampled_from([Fraction(1, 2), 1000])
people = st.lists(st.tuples(weights, laws), min_size=1, max_size=4).filter(lambda all: all[0][0])
pytestmark = pytest.mark.filterwarnings("ignore:alpha is near")


def by_enumeration(alpha, donors, x):
    """The law of Y given X = x, in units of α₀, from every pattern of the donors' values."""
    law = defaultdict(Fraction)
    for pattern in itertools.product(*map(enumerate, donors)):
        noise = sum(weight * z for weight, (z, _) in zip(alpha[1:], pattern, strict=True))
        law[x + Fraction(noise) / alpha[0]] += math.prod(chance for _, chance in pattern)
    return {float(y): float(chance) for y, chance in law.items() if chance}


@given(people)
def test_the_matrix_agrees_with_every_pattern_counted(people):
    alpha, (owner, *donors) = zip(*people, strict=True)
    matrix = pm.channel_matrix(alpha, owner=owner, donors=donors)
    assert list(matrix.index) == list(range(len(owner)))
    assert matrix.columns.is_monotonic_increasing
    assert matrix.any().all()
    for x, row in matrix.iterrows():
        assert row[row > 0].to_dict() == close(by_enumeration(alpha, donors, x))


@settings(max_examples=40)
@given(people)
def test_the_leakage_of_random_laws_agrees_with_dit(people):
    import dit

    alpha, (owner, *donors) = zip(*people, strict=True)
    joint = {
        (x, y): float(prior) * chance
        for x, prior in enumerate(owner)
        for y, chance in by_enumeration(alpha, donors, x).items()
        if prior
    }
    theirs = dit.shannon.mutual_information(dit.Distribution(joint), [0], [1])
    assert pm.leakage(alpha, owner=owner, donors=donors) == pytest.approx(theirs, abs=1e-9)


@given(st.integers(1, 3), st.lists(st.integers(0, 9), max_size=6), models())
def test_binomial_laws_give_what_p_gives(first, others, model):
    alpha, d = [first, *others], model["ploidy"]
    owner, donors = (
        [math.comb(d, x) * p**x * (1 - p) ** (d - x) for x in range(d + 1)]
        for p in (model["p"], model["donor_p"])
    )
    assert pm.leakage(alpha, owner=owner, donors=donors) == close(pm.leakage(alpha, **model))
    pd.testing.assert_frame_equal(
        pm.channel_matrix(alpha, owner=owner, donors=donors),
        pm.channel_matrix(alpha, **model),
        rtol=1e-12,
        atol=0,
    )


def test_a_small_leakage_keeps_its_relative_accuracy():
    alpha = [1, 1, 2, 3, 4, 8]
    rare = [float(chance) for chance in oracles.genotypes(oracles.real(1e-30), 4)]
    expected = oracles.leakage(alpha, 1e-30, ploidy=4)
    assert pm.leakage(alpha, owner=rare) == close(expected)


def test_the_matrix_is_not_folded():
    assert pm.channel_matrix([1, 1], 0.75).to_numpy().tolist() == [[0.25, 0.75, 0], [0, 0.25, 0.75]]


def test_outputs_that_no_float_tells_apart_keep_their_own_columns():
    matrix = pm.channel_matrix([3, 2**70, 2**70 + 1], 0.5)
    assert matrix.columns.is_unique
    assert matrix.loc[0, Fraction(2**70 + 1, 3)] == 0.25


@pytest.mark.parametrize(
    "law",
    [
        ["1/5", 0, "0.8"],
        np.array([0.2, 0, 0.8], dtype=np.float32),
        {2: 0.8, 0: 0.2},
        pd.Series([2, 2, 0, 2, 2]).value_counts(normalize=True),
    ],
)
def test_a_law_may_be_written_in_several_ways(law):
    expected = close(pm.leakage([1, 1, 2], owner=[0.2, 0, 0.8]))
    assert pm.leakage([1, 1, 2], owner=law, donors=law) == expected
    assert pm.leakage([1, 1, 2], owner=law, donors=[law, law]) == expected


@pytest.mark.parametrize("table", [np.array, pd.DataFrame])
def test_a_table_has_a_donor_in_each_row(table):
    donors = [[0.3, 0.7], [0.9, 0.1]]
    expected = pm.leakage([1, 2, 1], owner=[0.5, 0.5], donors=donors)
    assert pm.leakage([1, 2, 1], owner=[0.5, 0.5], donors=table(donors)) == expected


@pytest.mark.parametrize("function", [pm.leakage, pm.channel_matrix])
def test_weights_that_nearly_meet_are_warned_of(function):
    with pytest.warns(UserWarning, match="near the ratio 1:1:1:3,") as caught:
        function(["16.67", "16.67", "16.67", "50"], owner=[0.5, 0.3, 0.1, 0.1])
    assert caught[0].filename == __file__


FAIR = [0.5, 0.5]


@pytest.mark.parametrize("function", [pm.leakage, pm.channel_matrix])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "p must be given"),
        ({"owner": [1.1, -0.1]}, r"owner\[1\] is negative"),
        ({"owner": FAIR, "donors": [FAIR, [-0.1, 0.6, 0.5]]}, r"donors\[1\]\[0\] is negative"),
        ({"owner": [0.333] * 3}, "sum to 1, not to 0.999"),
        ({"owner": [30, 70]}, "sum to 1"),
        ({"owner": ["1e400"]}, "sum to 1"),
        ({"owner": []}, "sum to 1, not to 0"),
        ({"owner": FAIR, "donors": [0.3, 0.3]}, "donors must sum to 1"),
        ({"owner": [0.5, float("nan")]}, "finite"),
        ({"owner": 0.3}, "owner must be a law"),
        ({"owner": FAIR, "donors": 0.3}, "donors must be a law"),
        ({"owner": FAIR, "donors": [FAIR, 0.3]}, r"donors\[1\] must be a law"),
        ({"owner": {"AA": 0.5, "Aa": 0.5}}, "labels of owner"),
        ({"owner": {-1: 0.5, 1: 0.5}}, "labels of owner"),
        ({"owner": {0.5: 1}}, "labels of owner"),
        ({"owner": pd.Series([0.5, 0.5, 0.5], index=[0, 1, 1])}, "labels of owner"),
        ({"owner": FAIR, "donors": [FAIR] * 3}, "each of the 2 donors"),
        ({"owner": FAIR, "donors": [FAIR]}, "each of the 2 donors"),
        ({"donors": FAIR}, "give owner"),
        ({"p": 0.5, "owner": FAIR}, "not both"),
        ({"p": 0.5, "donors": FAIR}, "not both"),
        ({"ploidy": 2, "owner": FAIR}, "not both"),
        ({"donor_p": 0.5, "owner": FAIR}, "not both"),
    ],
)
def test_a_bad_law_names_its_cause(function, arguments, cause):
    with pytest.raises(pm.InputError, match=cause):
        function([1, 1, 2], **arguments)


@pytest.mark.parametrize(
    ("alpha", "owner", "cause"),
    [
        ([1, 1], {10**12: 1}, "100,000 probabilities"),
        ([1] * 200, {999: 1}, "100,000 probabilities"),
        ([1, 1], {9999: 1}, "matrix is limited"),
        ([1, 1, 10**3, 10**6], {999: 1}, "pmf is limited"),
    ],
)
def test_laws_past_a_limit_are_refused(alpha, owner, cause):
    with pytest.raises(pm.LimitError, match=cause):
        pm.leakage(alpha, owner=owner)
