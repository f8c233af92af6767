"""No completion of a prefix, whatever its real weights, is below the prefix's bound."""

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
from privmix_opt.search.branch.halves import halves_bound, three_classes_bound
from privmix_opt.search.branch.prefix import prefix_bound
from privmix_opt.search.branch.subtree import Subtree
from privmix_opt.search.branch.tree import ABOVE
from privmix_opt.search.scoring import padded_pmf

frequencies = st.floats(0.01, 0.5) | st.sampled_from([1e-12, 1e-5, 0.49, 0.5])
ROUNDING = 1 + 1e-12


@st.composite
def tree_weights(draw, least, most):
    """Sorted integers, each at most 1 plus the sum before it."""
    weights = []
    for _ in range(draw(st.integers(least, most))):
        weights.append(draw(st.integers(max(weights, default=1), sum(weights) + 1)))
    return weights


@st.composite
def completions(draw):
    """A prefix, a, and rational weights above a − 1. Halves and thirds often add up to integers."""
    prefix = draw(tree_weights(0, 5))
    a = draw(st.integers(max(prefix, default=1), sum(prefix) + 2))
    step = Fraction(1, draw(st.sampled_from([1, 2, 3, 7])))
    count = {"min_size": 2 if a > sum(prefix) + 1 else 1, "max_size": 4}
    return prefix, a, sorted(a - 1 + n * step for n in draw(st.lists(st.integers(1, 9), **count)))


def bound(prefix, m, a, stray, p):
    q = padded_pmf(np.array(prefix, dtype=np.int64), (1 - p, p))
    return prefix_bound(q, len(prefix) + m, m, a, stray, p) / math.log(2)


@settings(max_examples=500)
@given(completions(), frequencies)
def test_no_completion_is_below_the_bound(case, p):
    prefix, a, rest = case
    leakage = oracles.leakage([1, *prefix, *rest], p)
    assert bound(prefix, len(rest), a, False, p) <= leakage * ROUNDING
    stray = rest[0].denominator > 1 or rest[0] > sum(prefix) + 1
    if stray and len(rest) > 1:
        assert bound(prefix, len(rest), a, True, p) <= leakage * ROUNDING
    elif stray:
        assert leakage == close(oracles.leakage([1, *prefix], p))
        assert leakage >= oracles.leakage([1, *prefix, sum(prefix) + 1], p)


@given(st.integers(1, 20), frequencies)
def test_the_bound_at_the_root_is_the_two_sided_bound(K, p):
    assert bound([], K, 1, False, p) == close(pm.two_sided_bound(K, p))


@given(tree_weights(1, 7), frequencies)
def test_the_bound_is_exact_when_only_one_output_is_merged(prefix, p):
    a = sum(prefix) + 1
    assert bound(prefix, 1, a, False, p) == close(oracles.leakage([1, *prefix, a], p))


def one_step(K, p, budget, cursor, leakage):
    """The walk's decision at a cursor, under the least threshold that must keep this leakage."""
    return Subtree(K, p, budget, tuple(cursor), len(cursor) - 1).visit(leakage * ABOVE, 0)


def assert_never_pruned(donors, p):
    K, leakage = len(donors), pm.leakage([1, *donors], p)
    for k, weight in enumerate(donors):
        for a in range(max([1, *donors[:k], weight - 5]), weight):
            assert one_step(K, p, sum(donors), [*donors[:k], a], leakage).rest
        visit = one_step(K, p, sum(donors), donors[: k + 1], leakage)
        if k + 1 < K:
            assert visit.rest.cursor == (*donors[: k + 1], weight)
        else:
            assert visit.leakage == close(leakage)


@settings(max_examples=300)
@given(tree_weights(1, 12), frequencies)
def test_the_walk_never_prunes_a_mixture_within_its_threshold(donors, p):
    assert_never_pruned(donors, p)


@settings(max_examples=300)
@given(st.integers(1, 13), st.floats(0.05, 0.5), st.floats(0.05, 0.5))
def test_nor_a_good_mixture_whose_bounds_are_tight(K, made_for, p):
    donors = sorted(pm.greedy(K, made_for).alpha[1:])
    assert_never_pruned(donors, made_for)
    assert_never_pruned(donors, p)


@settings(max_examples=300)
@given(completions(), frequencies)
def test_the_walk_never_drops_a_stray_within_its_threshold(case, p):
    prefix, a, rest = case
    if len(rest) == 1 or rest[0] >= a or a > sum(prefix) + 1:
        a, rest = sum(prefix) + 2, [sum(prefix) + 1 + w for w in [*rest, rest[-1]]]
    leakage = pm.leakage([1, *prefix, *rest], p)
    budget = max(math.floor(sum(prefix) + sum(rest)), 1)
    visit = one_step(len(prefix) + len(rest), p, budget, [*prefix, a], leakage)
    assert visit.stray == close(bound(prefix, len(rest), a, True, p))


def first_stray(weights):
    """The position of the first sorted weight that is no integer or leaves a gap."""
    strays = (k for k, w in enumerate(weights) if w % 1 or w > sum(weights[:k]) + 1)
    return next(strays, len(weights))


@settings(max_examples=300)
@given(completions(), frequencies)
def test_every_mixture_has_three_classes_or_leaks_as_one_of_halves(case, p):
    weights = sorted([*case[0], *case[2]])
    leakage = oracles.leakage([1, *weights], p)
    if len({value % 1 for value in oracles.noise(weights, p)}) > 2:
        assert three_classes_bound(len(weights), p) <= leakage * ROUNDING
    else:
        halves = [math.floor(w) + Fraction(1, 2) if w % 1 else w for w in weights]
        assert oracles.leakage([1, *halves], p) == close(leakage)


@pytest.mark.parametrize(("K", "most"), [(2, 12), (3, 12), (4, 14), (5, 16)])
def test_the_search_over_halves_is_below_every_one_of_them(K, most):
    p = np.array([0.02, 0.2, 0.4, 0.47, 0.5])
    mixtures = itertools.combinations_with_replacement([n / 2 for n in range(1, most + 1)], K)
    least = np.min([pm.leakage([1, *w], p) for w in mixtures if first_stray(w) < K - 1], axis=0)
    for x, leakage in zip(p, least, strict=True):
        assert 0.9 * leakage < halves_bound(K, x, 1.5 * leakage) <= leakage * ROUNDING
