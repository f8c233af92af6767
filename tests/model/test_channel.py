from fractions import Fraction

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm

# From the definition at 120 digits.
REFERENCE = [
    ("1 1 1 1 1 1", 0.01, 0.04236053624327803),
    ("1 1 1 2 3 4", 0.25, 0.094266343537839625),
    ("1 1 2 4 8 16", 0.5, 0.03125),
    ("1 1 1 2 3 4", 0.75, 0.094266343537839625),
    ("1 1", 0.5, 0.5),
    ("1 1", 1e-20, 6.588125693863621e-19),
    ("1 1 2", 0, 0.0),
    ("1 1 2", 1, 0.0),
    ("1 1 2 0", 0.3, 0.27621981039224717),
    ("1", 0.3, 0.88129089923069262),
    ("0.3 0.1 0.2", 0.5, 0.75),
    ("1/3 1/3 1/3", 0.2, 0.28114609454120738),
    ("2 1 1 3", 0.3, 0.43393351939001708),
    ("1 9007199254740992", 0.5, 1.0),
    ("1 1 4611686018427387904 4611686018427387905", 0.4, 0.40074442498236121),
    ("1 1 1 1 1 1", 1e-10, 3.076184146037295e-9),
]

weights = st.fractions(0, 6, max_denominator=3)
mixtures = st.builds(
    lambda a, rest: [a, *rest], weights.filter(bool), st.lists(weights, max_size=7)
)
frequencies = st.floats(-12, np.log10(0.5)).map(lambda x: min(0.5, 10**x)) | st.floats(0.01, 0.5)


@pytest.mark.parametrize(("alpha", "p", "expected"), REFERENCE)
def test_reference_values(alpha, p, expected):
    assert pm.leakage(alpha.split(), p) == close(expected)


@given(mixtures, frequencies)
def test_agrees_with_the_definition(alpha, p):
    assert pm.leakage(alpha, p) == close(oracles.leakage(alpha, p))


@pytest.mark.parametrize("p", [1e-12, 0.1, 0.4999999, 0.5])
def test_long_pmf_keeps_relative_accuracy(p):
    alpha = pm.scheme_weights("binary", 20)
    assert pm.leakage(alpha, p) == close(pm.scheme_leakage("binary", 20, p))


@pytest.mark.parametrize("alpha", [[1, 1, 1, 2, 3, 4], [2, 1, 1, 3], [3, 1, 2, 7, 8]])
@pytest.mark.parametrize("p", [0.01, 0.25, 0.5])
def test_agrees_with_dit_and_qif(alpha, p):
    import dit
    import qif

    matrix = np.zeros((2, sum(alpha) + 1))
    for value, mass in oracles.noise(alpha[1:], p).items():
        matrix[0, int(value)] = matrix[1, int(value) + alpha[0]] = mass
    prior = np.array([1 - p, p])
    joint = dit.Distribution(list(np.ndindex(matrix.shape)), (prior[:, None] * matrix).ravel())
    ours = pm.leakage(alpha, p)
    assert ours == close(qif.measure.shannon.add_leakage(prior, matrix), 1e-9)
    assert ours == close(dit.shannon.mutual_information(joint, [0], [1]), 1e-6)


@given(mixtures, st.integers(1, 511), st.fractions(Fraction(1, 50), 10**30), st.randoms())
def test_scale_order_and_allele_names_change_nothing(alpha, k, scale, random):
    p = k / 1024
    shuffled = [alpha[0], *random.sample(alpha[1:], len(alpha) - 1)]
    assert pm.leakage([scale * w for w in shuffled], 1 - p) == close(pm.leakage(alpha, p))


def test_sums_meet_exactly_or_not_at_all():
    assert pm.leakage([0.3, 0.1, 0.2], 0.5) == close(0.75)
    assert pm.leakage(np.array([0.3, 0.1, 0.2], dtype=np.float32), 0.5) == close(0.75)
    assert pm.leakage([2**53, 2**53], 0.5) == close(0.5)
    with pytest.warns(UserWarning, match="near the ratio 1:1,"):
        assert pm.leakage([2**53, 2**53 + 1], 0.5) == close(1)
    assert pm.leakage([1, 2**80, 2**80 + 1], 0.5) == close(0.75)


@pytest.mark.parametrize("p", [5e-324, 1e-310, 1e-200])
def test_never_nan_or_negative_at_the_edge_of_the_floats(p):
    assert 0 <= pm.leakage([1, 1, 2, 5], p) < 1e-190


def test_array_keeps_its_shape():
    p = np.linspace(0, 1, 6).reshape(2, 3)
    assert pm.leakage([1, 2, 3], p).tolist() == [[pm.leakage([1, 2, 3], x) for x in r] for r in p]


def test_noise_pmf_is_not_folded():
    values, q = pm.noise_pmf([2, 1, 4], 0.75)
    assert values.tolist() == [0, 0.5, 2, 2.5]
    assert q.tolist() == [1 / 16, 3 / 16, 3 / 16, 9 / 16]


@pytest.mark.parametrize(
    ("alpha", "p", "cause"),
    [
        ([0, 1], 0.1, "owner's weight"),
        ([1, -1], 0.1, "negative"),
        ([], 0.1, "empty"),
        ("112", 0.1, "list of weights"),
        ([1, float("nan")], 0.1, "finite"),
        ([1, "1/0"], 0.1, "finite"),
        ([1, "1e999999999"], 0.1, "digits"),
        ([1, 1], float("nan"), "p must"),
        ([1, 1], [0.1, 1.5], "1.5"),
        ([1, 1], None, "p must"),
        ([2**i for i in range(60)], 0.1, "limited"),
        ([1] * 20_000, 0.1, "limited"),
    ],
)
def test_bad_input_names_its_cause(alpha, p, cause):
    with pytest.raises(ValueError, match=cause):
        pm.leakage(alpha, p)
