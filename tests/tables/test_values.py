"""A shortened mixture is read back by the rules that the manual gives."""

import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from privmix_opt.tables.values import mixture_text, value_text

TERM = r"(\d+)??\*?(?:([23])\^(\d+))?(?:x(\d+))?"


def read_back(text):
    weights, dots = [], False
    for term in text.split():
        if term == "...":
            dots = True
            continue
        factor, base, power, count = re.fullmatch(TERM, term).groups()
        weight = int(factor or 1) * int(base or 1) ** int(power or 0)
        if dots:
            times = 1 if weights[-1] == weights[-2] + 1 else weights[-1] // weights[-2]
            while (following := times * weights[-1] + (times == 1)) < weight:
                weights.append(following)
        weights += [weight] * int(count or 1)
        dots = False
    return weights


RUNS = st.builds(
    lambda first, count, kind: [
        (first, first + i, first << i, first * 3**i)[kind] for i in range(count)
    ],
    st.integers(1, 10**6),
    st.integers(1, 7) | st.integers(1, 300),
    st.integers(0, 3),
)


@given(st.lists(RUNS, min_size=1, max_size=6))
def test_a_shortened_mixture_loses_nothing(runs):
    weights = [weight for run in runs for weight in run]
    text = mixture_text(weights)
    assert read_back(text) == weights
    assert len(text) < 120 * len(runs)


def test_a_huge_mixture_says_how_many_weights_it_leaves_out():
    weights = [1] * 50 + [i * i for i in range(2, 500)]
    first, left_out, last = re.split(r" \[(\d+) more\] ", mixture_text(weights))
    first, last = read_back(first), read_back(last)
    assert [*first, *weights[len(first) :][: int(left_out)], *last] == weights


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (2**20, "1048576"),
        (2**1000, "2^1000"),
        (10**12, "1000000000000"),
        (5 * 3**99, "5*3^99"),
        (3**99 + 1, "1.71793e+47"),
        (Fraction(1, 8), "0.125"),
        (Fraction(1, 3), "1/3"),
        ([1] * 9, "1 1 1 1 1 1 1 1 1"),
        ([1] * 9 + [2, 2], "1x9 2 2"),
    ],
)
def test_exact_numbers(value, text):
    assert value_text(value) == text
