"""No mixture, whatever its real weights, is below a bound that the search puts on it."""

import itertools
import math
from fractions import Fraction

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models, tree_weights
from oracles import close

import privmix_opt as pm
from privmix_opt.model.marker import read_marker, read_unfolded_marker
from privmix_opt.search.branch import ends, halves
from privmix_opt.search.branch.halves import halves_bound, three_classes_bound
from privmix_opt.search.branch.rounding import above
from privmix_opt.search.branch.strays import stray_bound
from privmix_opt.search.branch.subtree import Subtree
from privmix_opt.search.screen import MARGIN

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


def first_stray(weights, d=1):
    """The position of the first sorted weight that is no integer or leaves a gap."""
    strays = (k for k, w in enumerate(weights) if w % 1 or w > d * (sum(weights[:k]) + 1))
    return next(strays, len(weights))


@settings(max_examples=300)
@given(real_weights(), models())
def test_no_mixture_with_a_stray_is_below_the_stray_bound(weights, model):
    K, d, leakage = len(weights), model["ploidy"], oracles.leakage([1, *weights], **model)
    if d == 1 and first_stray(weights) == K - 1:
        assert leakage == close(oracles.leakage([1, *weights[:-1]], **model))
    elif first_stray(weights, d) < K:
        assert stray_bound(K, read_marker(**model)) <= leakage * ROUNDING


def merged_leakage(weights, apart, p, ploidy=1, donor_p=None):
    """The leakage if the lab sees only the outputs in ``apart``, and their mirror images."""
    with oracles.mp.workdps(150):
        owner = oracles.genotypes(oracles.real(p), ploidy)
        noise = oracles.noise(weights, oracles.real(p if donor_p is None else donor_p), ploidy)
        seen = {*apart, *(max(noise) + ploidy - y for y in apart)}
        joint = [[P * noise.get(y - x, 0) for y in seen] for x, P in enumerate(owner)]
        joint = [[*row, P - sum(row)] for row, P in zip(joint, owner, strict=True)]
        outputs = map(sum, zip(*joint, strict=True))
        entropies = map(oracles.entropy, (owner, outputs, itertools.chain(*joint)))
        return float(np.dot([1, 1, -1], list(entropies)))


@given(st.integers(2, 6), models())
def test_the_stray_bound_is_what_four_revealing_outputs_leak(K, model):
    weights = [Fraction(1, 3), *[1] * (K - 1)]
    expected = merged_leakage(weights, [0, weights[0]], **model)
    assert stray_bound(K, read_marker(**model)) == close(expected)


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
    decided = ends.extremes(*chances[0], marker.owner)
    for low, high in chances[1:]:
        decided = ends.widened(decided, low, high, marker.owner, 0.0)
    bits = ends.ends_bound(decided, marker.owner) / math.log(2)
    assert bits <= merged_leakage(weights, range(a), marker.p, d, marker.donor_p) * ROUNDING


def test_the_merged_rest_is_never_less_likely_than_it_truly_is():
    """At p = 1e-20 the lowest noise has the chance 1.0 in doubles, yet leaves 3e-20."""
    assert ends.extremes(1.0, 0.0, (1.0, 1e-20)).rest > 3e-20


@settings(max_examples=300)
@given(real_weights(), frequencies)
def test_every_mixture_has_three_classes_or_leaks_as_one_of_halves(weights, p):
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


@given(st.integers(3, 7), frequencies)
def test_the_bound_for_three_classes_is_what_their_extreme_outputs_cost(K, p):
    """With two thirds among integers, the third class needs both; with two kinds, it needs one."""
    r, third = 1 - p, Fraction(1, 3)
    both = oracles.noise([third, third, *[1] * (K - 2)], p)
    either = oracles.noise([third, Fraction(1, 2), *[1] * (K - 2)], p)
    low = both[0] + both[third] / 2 + both[2 * third]
    high = sum(either[max(either) - z] for z in (0, third, Fraction(1, 2)))
    expected = -(r * low * math.log1p(-p) + p * high * math.log(p)) / math.log(2)
    assert three_classes_bound(K, p) == close(float(expected))


@pytest.mark.parametrize("K", [3, 4, 5])
def test_the_search_over_halves_finds_the_best_of_them_at_any_threshold(K):
    """Just above the best, a branch that is cut too early shows."""
    p = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.47, 0.5])
    mixtures = itertools.combinations_with_replacement([n / 2 for n in range(1, 13)], K)
    least = np.min([pm.leakage([1, *w], p) for w in mixtures if first_stray(w) < K - 1], axis=0)
    for x, leakage in zip(p, least, strict=True):
        assert halves_bound(K, x, 1.001 * leakage) <= leakage * ROUNDING


def test_the_search_over_halves_stays_a_bound_when_it_has_no_room(monkeypatch):
    full = halves_bound(6, 0.4, 0.1)
    monkeypatch.setattr(halves, "_MAX_OUTPUTS", 6)
    assert 0 < halves_bound(6, 0.4, 0.1) < full
