"""No mixture, whatever its non-negative weights, is below a bound that the search puts on it."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models, tree_weights
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.closed_forms import ladder
from privmix_opt.model.marker import read_marker, read_unfolded_marker
from privmix_opt.search.branch import tree
from privmix_opt.search.branch.irregular import classes_bound, irregular_bound
from privmix_opt.search.branch.tree import Subtree, above
from privmix_opt.search.rational_bound import MARGIN

frequencies = st.floats(0.01, 0.5) | st.sampled_from([1e-12, 1e-5, 0.49, 0.5])
ROUNDING = 1 + 1e-12


@st.composite
def real_weights(draw):
    """Integers, then rational weights. Halves and thirds often add up to integers."""
    prefix = draw(tree_weights(0, 4))
    a = draw(st.integers(max(prefix, default=1), 2 * sum(prefix) + 3))
    step = Fraction(1, draw(st.sampled_from([1, 2, 3, 7])))
    rest = [a - 1 + n * step for n in draw(st.lists(st.integers(1, 9), min_size=1, max_size=3))]
    return sorted(prefix + rest)


def first_irregular(weights, d=1):
    """The position of the first sorted weight that is no integer or is oversized."""
    irregular = (k for k, w in enumerate(weights) if w % 1 or w > d * (sum(weights[:k]) + 1))
    return next(irregular, len(weights))


@settings(max_examples=300)
@given(real_weights(), models())
def test_no_mixture_with_an_irregular_weight_is_below_the_irregular_bound(weights, model):
    K, d, leakage = len(weights), model["ploidy"], oracles.leakage([1, *weights], **model)
    if d == 1 and first_irregular(weights) == K - 1:
        assert leakage == close(oracles.leakage([1, *weights[:-1]], **model))
    elif first_irregular(weights, d) < K:
        assert irregular_bound(K, read_marker(**model)) <= leakage * ROUNDING


@given(st.integers(2, 6), models())
def test_the_irregular_bound_is_what_four_revealing_outputs_leak(K, model):
    weights = [Fraction(1, 3), *[1] * (K - 1)]
    expected = oracles.merged_leakage(weights, [0, weights[0]], **model)
    assert irregular_bound(K, read_marker(**model)) == close(expected)


def one_step(K, marker, budget, cursor, leakage):
    """The walk's decision at a cursor, under the least threshold that must keep this leakage."""
    subtree = Subtree(K, marker, budget, cursor=tuple(cursor), fixed=len(cursor) - 1)
    return subtree.visit(leakage * above(MARGIN), 0)


def assert_never_pruned(donors, **model):
    K, marker, leakage = len(donors), read_marker(**model), pm.leakage([1, *donors], **model)
    for k, weight in enumerate(donors):
        for a in range(max([1, *donors[:k], weight - 5]), weight):
            assert one_step(K, marker, sum(donors), [*donors[:k], a], leakage).rest
        visit = one_step(K, marker, sum(donors), donors[: k + 1], leakage)
        if k + 1 < K:
            assert visit.rest.cursor == (*donors[: k + 1], weight)
        else:
            assert visit.leakage == close(leakage)


@settings(max_examples=300)
@given(models(), st.data())
def test_the_walk_never_prunes_a_mixture_within_its_threshold(model, data):
    d = model["ploidy"]
    assert_never_pruned(data.draw(tree_weights(1, 12 if d == 1 else 8, d)), **model)


@settings(max_examples=200)
@given(st.integers(1, 11), models(), frequencies)
def test_nor_a_good_mixture_whose_bounds_are_tight(K, model, p):
    donors = sorted(pm.greedy(K, **model).alpha[1:])
    assert_never_pruned(donors, **model)
    assert_never_pruned(donors, **model | {"p": p})


@settings(max_examples=200)
@given(tree_weights(0, 5), models(), st.booleans())
def test_the_ends_bound_is_below_what_its_outputs_leak(prefix, model, swap):
    """Two more donors, too heavy to reach the ends. The alleles may have either name."""
    marker, a = read_unfolded_marker(**model), sum(prefix) + 1
    marker = marker.mirrored() if swap else marker
    weights, d = [*prefix, a, a], marker.ploidy
    with oracles.mp.workdps(150):
        noise = oracles.noise(weights, oracles.real(marker.donor_p), d)
        chances = [(float(noise[z]), float(noise[max(noise) - z])) for z in range(a)]
    ends = tree.extremes(*chances[0], marker.owner)
    for low, high in chances[1:]:
        ends = tree.widened(ends, (low, *ends.low[:-1]), (*ends.high[1:], high), marker.owner, 0.0)
    bits = (ends.cost + tree.merged_rest(ends, marker.owner)) / math.log(2)
    assert bits <= oracles.merged_leakage(weights, range(a), marker.p, d, marker.donor_p) * ROUNDING


def test_the_merged_rest_is_never_less_likely_than_it_truly_is():
    """At p = 1e-20 the lowest noise has the chance 1.0 in doubles, yet leaves 3e-20."""
    assert tree.extremes(1.0, 0.0, (1.0, 1e-20)).rest > 3e-20


@st.composite
def fractional_weights(draw):
    """Few fractional parts, of one denominator or two, so that few classes are common."""
    parts = [Fraction(n, draw(st.sampled_from([2, 3, 3, 4, 5, 7]))) for n in (1, 2)]
    fractions = st.sampled_from([0, 0, parts[0], parts[0], 1 - parts[0], parts[1] % 1])
    pairs = draw(st.lists(st.tuples(st.integers(0, 9), fractions), min_size=1, max_size=5))
    return sorted(whole + part or 1 for whole, part in pairs)


any_weights = real_weights() | fractional_weights()


def count_classes(weights, d):
    return len({value % 1 for value in oracles.noise(weights, 0.5, d)})


@settings(max_examples=400)
@given(any_weights, models())
def test_no_mixture_is_below_any_bound(weights, model):
    K, marker, d = len(weights), read_marker(**model), model["ploidy"]
    leakage = oracles.leakage([1, *weights], **model) * ROUNDING
    assert ladder(K, marker.as_batch())[0] <= leakage
    for classes in range(1, min(count_classes(weights, d), 4) + 1):
        assert classes_bound(K, marker, classes) <= leakage
    if K <= 5:
        assert pm.optimal(K, **model, time_limit=math.inf).lower <= leakage


@settings(max_examples=400)
@given(any_weights, models())
def test_a_mixture_with_few_classes_is_of_halves_or_thirds_or_no_use(weights, model):
    d = model["ploidy"]
    classes = count_classes(weights, d)
    fractional = [weight for weight in weights if weight % 1]
    is_in_a_tree = d * len(fractional) > 1 and all(classes * w % 1 == 0 for w in weights)
    if classes > 3 or is_in_a_tree:
        return
    # The lab reads off the multiple of θ. Taking it away leaves integers, of either sign.
    assert d * len(fractional) <= 2
    theta = fractional[0] % 1 if fractional else 0
    integers = [w - theta if w % 1 == theta else w + theta if w % 1 else w for w in weights]
    assert all(weight % 1 == 0 for weight in integers)
    leakage = oracles.leakage([1, *weights], **model)
    assert oracles.leakage([1, *integers], **model) <= leakage * ROUNDING


def multiples(K, m, d, most):
    """The mixtures that the tree for m stands for, in units of 1/m, and if each is oversized."""
    for weights in itertools.combinations_with_replacement(range(1, most + 1), K):
        too_large = [w > d * (sum(weights[:k]) + m) for k, w in enumerate(weights)]
        fractional = d * sum(weight % m > 0 for weight in weights)
        if (m == 1 or fractional > 1) and (any(too_large[:-1]) or not too_large[-1]):
            yield weights, any(too_large)


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize(("K", "d", "most"), [(2, 1, 14), (3, 1, 14), (4, 1, 14), (3, 2, 22)])
def test_the_tree_of_multiples_is_below_every_one_of_them(K, d, most, m):
    """Just above the best, a branch that is cut too early shows."""
    p = np.array([0.02, 0.1, 0.3, 0.47, 0.5])
    leakages = {True: [], False: []}
    for weights, is_oversized in multiples(K, m, d, most):
        leakages[is_oversized].append(pm.leakage([m, *weights], p, ploidy=d))
    for x, regular, with_oversized in zip(
        p, np.min(leakages[False], axis=0), np.min(leakages[True], axis=0), strict=True
    ):
        root = Subtree(K, read_marker(x, d), 2**40, m=m)
        visit = root.visit(regular * above(MARGIN), 2**60)
        assert visit.leakage <= regular * ROUNDING
        assert visit.leakage == close(oracles.leakage([m, *visit.donors], x, d))
        visit = root.visit(with_oversized * above(MARGIN), 2**60)
        assert min(visit.leakage, visit.oversized_bound) <= with_oversized * ROUNDING


@given(models(), st.integers(1, 3), st.integers(2, 3), st.data())
def test_the_oversized_bound_is_below_a_mixture_with_that_weight(model, m, to_come, data):
    d, marker = model["ploidy"], read_marker(**model)
    prefix = [m * weight for weight in data.draw(tree_weights(0, 2, d))]
    oversized = d * (sum(prefix) + m) + 1
    later = data.draw(
        st.lists(st.integers(oversized, 2 * oversized), min_size=to_come, max_size=to_come)
    )
    node = Subtree(len(prefix) + to_come, marker, 2**40, m=m, cursor=(*prefix, oversized))
    bound = replace(node, fixed=len(prefix)).visit(10.0, 2**60).oversized_bound
    assert 0 < bound <= oracles.leakage([m, *prefix, *later], **model) * ROUNDING
