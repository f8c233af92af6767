"""Both walks open exactly the nodes that the manual's bounds leave open, and no others."""

import math
from fractions import Fraction
from functools import partial, reduce

import numpy as np
import oracles
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

from privmix_opt.certificates import optimum_quick
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.optimum import (
    Tree,
    UnprovenError,
    Walk,
    classes_bound,
    irregular_bound,
)
from privmix_opt.certificates.optimum_balls import Balls, Clock
from privmix_opt.model.marker import read_unfolded_marker


@pytest.fixture(autouse=True)
def precision():
    with working_precision(200):
        yield


class Reference:
    """The walk in plain doubles. Every bound is read off the outputs of a whole mixture."""

    def __init__(self, tree, marker, claim, is_quick=False):
        self.tree, self.marker, self.claim = tree, marker, claim
        self.P, self.D, self.d = np.array(marker.owner), marker.donor, marker.ploidy
        self.cheap_cell = self.rough_cell if is_quick else self.cell
        low = sum(P * math.log(sum(self.P[x:]) / P) for x, P in enumerate(self.P))
        high = -sum(self.P * np.log(self.P)) - low
        D, others = self.D, tree.K - 1
        self.ladder = low * D[1] * D[0] ** others + high * D[-2] * D[-1] ** others
        self.nodes, self.unclosed, self.ends = [], [], {}
        self.visit(())

    def outputs(self, weights):
        def spread(law, weight):
            return np.kron(law, np.eye(weight)[0])[: self.d * weight + 1]

        q = reduce(np.convolve, [spread(self.D, weight) for weight in weights], [1.0])
        return np.array([np.convolve(q, spread(x, self.tree.m)) for x in np.eye(self.d + 1)]).T

    def cell(self, output):
        mean = self.P @ output
        return sum(P * a * math.log(a / mean) for P, a in zip(self.P, output, strict=True) if a)

    def rough_cell(self, output):
        mean = self.P @ output
        return self.P @ (1.5 * (output - mean) ** 2 / (output + 2 * mean)) if mean else 0.0

    def end_cell(self, output):
        cheap = self.cheap_cell(output)
        return self.cell(output) if cheap > self.claim / 10 else cheap

    def visit(self, prefix):
        (K, m, budget, with_oversized), claim = self.tree, self.claim
        to_come, top = K - len(prefix), self.d * (sum(prefix) + m)
        if not to_come:
            if sum(map(self.cell, self.outputs(prefix))) < claim:
                self.unclosed.append(prefix)
            return
        for a in range(max(prefix, default=1), top + 2):
            outputs = self.outputs([*prefix, *[a] * to_come])
            ends = self.ends[prefix, a] = sum(map(self.end_cell, [*outputs[:a], *outputs[-a:]]))
            is_whole = m > 1 and not any(weight % m for weight in prefix)
            beside = self.ladder if is_whole else self.cheap_cell(outputs[a:-a].sum(axis=0))
            if sum(prefix) + to_come * a > budget or ends + beside >= claim:
                return
            if a > top:
                if with_oversized and to_come > 1 and ends + self.ladder < claim:
                    self.unclosed.append((*prefix, a))
                return
            outputs = self.outputs([*prefix, a, *[a + 1] * (to_come - 1)])
            next_two = (outputs[a], 0), (outputs[-1 - a], self.d)
            if ends + sum(self.cheap_cell(y) for y, x in next_two if y[x] > self.P @ y) < claim:
                self.nodes.append((*prefix, a))
                self.visit((*prefix, a))


def case(tree, mixture, factor=1 + 1e-6, **model):
    """A tree, a marker, and a claim in nats just beside the leakage of one of its mixtures."""
    claim = oracles.leakage([tree.m, *mixture], **model) * math.log(2) * factor
    return tree, read_unfolded_marker(**model), claim


CASES = [
    case(Tree(1), [1], p=0.3),
    case(Tree(3), [1, 1, 2], p=0.3),
    case(Tree(4), [1, 1, 2, 2], p=0.37, donor_p=0.62),
    case(Tree(4, budget=6), [1, 1, 1, 1], p=0.45),
    case(Tree(2), [1, 3], p=0.7, ploidy=2, donor_p=0.4),
    case(Tree(3, with_oversized=True), [1, 2, 4], p=0.45, ploidy=2),
    case(Tree(3, with_oversized=True), [1, 3, 4], p=0.35),
    case(Tree(3, with_oversized=True), [2, 2, 5], p=0.2, donor_p=0.45),
    case(Tree(3), [2, 2, 5], p=0.2, donor_p=0.45),
    case(Tree(3, 2, with_oversized=True), [1, 2, 3], p=0.4),
    case(Tree(3, 2, with_oversized=True), [2, 5, 7], p=0.4, donor_p=0.55),
    case(Tree(3, 3, with_oversized=True), [1, 2, 3], p=0.3),
    case(Tree(2, 2, with_oversized=True), [1, 2], p=0.4, ploidy=2),
    case(Tree(2, 3, with_oversized=True), [3, 4], p=0.3, ploidy=2, donor_p=0.6),
    case(Tree(5), [1, 1, 2, 4, 8], p=0.42),
    case(Tree(6), [1, 2, 4, 8, 16, 32], p=0.49),
]


def plain_walk(tree, marker, claim):
    return Walk(tree, arb(claim), Balls(marker, Clock()))


def quick_walk(tree, marker, claim):
    return plain_walk(tree, marker, claim).in_doubles()


def in_balls(walk, prefix, nodes, unclosed):
    """Go on past a branch that does not close."""
    try:
        for child in walk.open_children(prefix):
            nodes.append(child.weights)
            in_balls(walk, child, nodes, unclosed)
    except UnprovenError:
        oversized = walk.balls.d * (sum(prefix.weights) + walk.tree.m) + 1
        unclosed.append((*prefix.weights, oversized)[: walk.tree.K])
    return nodes, unclosed


def in_doubles(walk):
    """Each turn's prefix, next weight and ends; and the branches that stay open."""
    ends, unclosed = {}, []
    while walk.depth >= 0:
        *prefix, a = walk.path["a"][: walk.depth + 1].tolist()
        ends[tuple(weight - 1 for weight in prefix), a] = walk.path["ends"][walk.depth]
        unclosed += filter(None, [walk.advance(1)])
    return ends, unclosed


@pytest.mark.parametrize("case", CASES)
def test_the_walk_in_balls(case):
    walk, expected = plain_walk(*case), Reference(*case)
    assert in_balls(walk, walk.root, [], []) == (expected.nodes, expected.unclosed)
    assert float(walk.ladder) == close(expected.ladder)


def test_the_rest_is_all_that_lies_between_the_ends():
    walk, expected = plain_walk(*CASES[4]), Reference(*CASES[4])
    *_, child = walk.open_children(walk.root)
    (a,) = child.weights
    assert [*map(float, child.rest)] == close(expected.outputs([a, a])[a:-a].sum(axis=0))


@pytest.mark.parametrize("case", CASES)
def test_the_walk_in_doubles(case):
    expected = Reference(*case, is_quick=True)
    ends, unclosed = in_doubles(quick_walk(*case))
    assert unclosed == expected.unclosed
    assert ends == close({((), 0): 0} | expected.ends, 1e-9)
    assert list(quick_walk(*case).open_branches(lambda: None)) == expected.unclosed


@st.composite
def cases(draw):
    model, m = draw(models()), draw(st.sampled_from([1, 1, 2, 3]))
    K, weights = draw(st.integers(1, 6 - model["ploidy"] - m)), []
    for _ in range(K):
        top = model["ploidy"] * (sum(weights) + m)
        weights.append(draw(st.integers(max(weights, default=1), top)))
    tree = Tree(K, m, draw(st.sampled_from([math.inf, sum(weights)])), draw(st.booleans()))
    return case(tree, weights, 1 + 1e-12, **model), tuple(weights)


@settings(max_examples=40)
@given(cases())
def test_the_quick_walk_against_balls_bound_by_bound(drawn):
    """It opens all that ball arithmetic opens, and none of its bounds on the ends is higher."""
    (tree, marker, claim), mixture = drawn
    walk = plain_walk(tree, marker, claim)
    nodes, unclosed = in_balls(walk, walk.root, [], [])
    ends, branches = in_doubles(quick_walk(tree, marker, claim))
    assert set(unclosed) <= set(branches)
    assert {node for node in nodes if len(node) < tree.K} <= {prefix for prefix, _ in ends}
    if tree.m == 1 or marker.ploidy * sum(weight % tree.m > 0 for weight in mixture) > 1:
        assert mixture in unclosed

    def compare(prefix):
        for child in everything.open_children(prefix):
            if (key := (prefix.weights, child.weights[-1])) in ends:
                assert arb(ends[key]) <= child.ends * (1 + 2.0**-27)
                if len(child.weights) < tree.K:
                    compare(child)

    everything = plain_walk(tree._replace(with_oversized=False), marker, 9.0)
    compare(everything.root)


def test_a_branch_is_walked_apart_from_its_neighbours():
    tree, marker, claim = CASES[2]
    expected, walk = Reference(tree, marker, claim), plain_walk(tree, marker, claim)
    assert len(expected.unclosed) > 2
    for node in expected.nodes:
        below = [each for each in expected.unclosed if each[: len(node)] == node]
        if below:
            with pytest.raises(UnprovenError, match=str([1, *below[0]])[1:-1]):
                walk.close(node)
        else:
            assert walk.close(node)


def test_a_branch_that_ends_in_an_oversized_weight():
    walk = plain_walk(*CASES[10])
    with pytest.raises(UnprovenError, match=r"branch \[1, 1, over 2, \.\.\.\] did not") as error:
        walk.close((2, 5))
    expected = Reference(*CASES[10])
    bits = (expected.ends[(2,), 5] + expected.ladder) / math.log(2)
    assert float(str(error.value).split()[-2]) == close(bits)
    with pytest.raises(UnprovenError, match=r"branch \[1, 1/2, 1, 3/2\] did not"):
        plain_walk(*CASES[9]).close((1, 2, 3))


def test_a_walk_that_is_out_of_nodes_is_not_closed():
    tree, marker, claim = case(Tree(4), [1, 1, 2, 4], 1 - 1e-6, p=0.3)
    nodes, walk = len(Reference(tree, marker, claim).nodes), plain_walk(tree, marker, claim)
    assert [walk.close(most_nodes=n) for n in (0, nodes, nodes + 1)] == [False, False, True]


def test_balls_decide_what_doubles_leave_open():
    for factor in 1 - 1e-12, 1 + 1e-12:
        tree, marker, claim = case(Tree(3), [1, 1, 2], factor, p=0.3)
        assert in_doubles(quick_walk(tree, marker, claim))[1] == [(1, 1, 2)]
    with pytest.raises(UnprovenError, match=r"\[1, 1, 1, 2\] did not close"):
        plain_walk(tree, marker, claim).close_quickly()
    plain_walk(tree, marker, claim * (1 - 2e-12)).close_quickly()


def test_the_quick_walk_gives_away_more_than_its_sums_can_err():
    near, far = (case(Tree(1), [1], 1 - share, p=0.3) for share in (2.0**-27, 2.0**-25))
    assert [in_doubles(quick_walk(*each))[1] for each in (near, far)] == [[(1,)], []]


def test_a_bound_that_overlaps_the_claim_closes_nothing():
    tree, marker, _ = CASES[6]
    wide, high = Walk(tree, arb(0, 9), Balls(marker, Clock())), plain_walk(tree, marker, 9.0)
    assert in_balls(wide, wide.root, [], []) == in_balls(high, high.root, [], [])


def test_a_raised_entry_that_may_be_below_the_mean_does_not_count():
    walk = plain_walk(*CASES[0])
    assert walk.next_weight_bound([arb(0.5), arb(0.5)], 0, arb(0.1, 0.2)).is_zero()


def test_a_claim_near_underflow_is_left_to_balls():
    tree, marker, _ = CASES[1]
    assert list(quick_walk(tree, marker, 2.0**-801).open_branches(lambda: None)) == [()]
    assert list(quick_walk(tree, marker, 2.0**-799).open_branches(lambda: None)) == []


@pytest.mark.parametrize("case", [CASES[2], CASES[4], CASES[12]])
def test_what_has_no_room_is_left_to_balls(case, monkeypatch):
    unclosed = Reference(*case).unclosed
    for doubles in range(1, 45):
        monkeypatch.setattr(optimum_quick, "_MAX_DOUBLES", doubles)
        branches = in_doubles(quick_walk(*case))[1]
        assert all(any(each[: len(b)] == b for b in branches) for each in unclosed)
    assert branches == unclosed


def test_a_budget_beyond_the_doubles_cuts_nothing_off():
    walk = quick_walk(Tree(1, 120, budget=10**400), read_unfolded_marker(0.3), 9.0)
    assert list(walk.open_branches(lambda: None)) == [(a,) for a in range(1, 121)]


def test_the_quick_walk_looks_at_the_clock(monkeypatch):
    monkeypatch.setattr(optimum_quick, "_WORK_PER_CALL", 1)
    tree, marker, claim = case(Tree(3), [1, 1, 2], 0.97, p=0.3)
    ticks = []
    assert list(quick_walk(tree, marker, claim).open_branches(lambda: ticks.append(1))) == []
    assert len(ticks) == len(in_doubles(quick_walk(tree, marker, claim))[0])


def test_a_thousand_levels_do_not_overflow_the_stack():
    with pytest.raises(UnprovenError, match=r"branch \[1 \(1001 times\)\] did not close"):
        plain_walk(Tree(1000), read_unfolded_marker(0.3), 1.0).close()


@st.composite
def pieces(draw):
    """A tree and a claim, the balls of a range of p, and the marker at some p inside it."""
    d, m = draw(st.sampled_from([1, 2])), draw(st.sampled_from([1, 1, 2]))
    tree = Tree(draw(st.integers(1, 6 - d - m)), m)
    centre = draw(st.sampled_from([Fraction(i, 1000) for i in (1, 20, 100, 250, 400, 480)]))
    radius = centre * draw(st.sampled_from([Fraction(1, 10**5), Fraction(1, 300), Fraction(1, 40)]))
    p = centre + radius * draw(st.sampled_from([-1, 1]) | st.fractions(-1, 1, max_denominator=9))
    weights = sorted(draw(st.integers(1, i + 2)) for i in range(tree.K))
    _, marker, claim = case(tree, weights, 1 + 1e-9, p=p, ploidy=d)
    return tree, claim, Balls(read_unfolded_marker(centre, d), Clock(), radius), marker


def rivals(tree, claim, balls, close):
    found = set()
    close(Walk(tree, arb(claim), balls, found.add))
    return found


@settings(max_examples=60)
@given(pieces())
def test_a_ranges_bound_is_never_above_the_bound_at_any_p_inside_it(drawn):
    tree, claim, wide, marker = drawn
    at_p, walk = Balls(marker, Clock()), Walk(tree, arb(claim), wide)
    expected = {(tree.m, *each) for each in Reference(tree, marker, claim).unclosed}
    assert rivals(tree, claim, at_p, Walk.close) == expected
    assert rivals(tree, claim, wide, Walk.close) >= expected
    assert rivals(tree, claim, wide, Walk.close_quickly) >= expected

    assert walk.ladder.overlaps(Walk(tree, arb(claim), at_p).ladder)
    for bound in partial(irregular_bound, tree.K + 1), partial(classes_bound, tree.K + 1, 3):
        assert not bound(wide) > bound(at_p)

    # The quick walk's bounds count as the share of its goal that they reach.
    quick, exact = walk.in_doubles(), Reference(tree, marker, 0.0)
    ends, _ = in_doubles(quick)
    for prefix, a in ends.keys() - {((), 0)}:
        outputs = exact.outputs([*prefix, *[a] * (tree.K - len(prefix))])
        true = sum(map(exact.cell, [*outputs[:a], *outputs[-a:]]))
        assert ends[prefix, a] / quick._case.goal <= true / claim


@pytest.mark.parametrize("d", [1, 2])
def test_the_allowances_for_a_range_are_those_of_step_7(d):
    wide = Balls(read_unfolded_marker(0.2, d), Clock(), Fraction(1, 500))
    walk = Walk(Tree(3), arb(1), wide)
    given = walk.in_doubles()._case
    assert given.error[0] == given.rest_error[0] == close(1.01 ** (4 * d) - 1 + 2.0**-39, 1e-13)
    assert given.goal == close((1 + 2.0**-26) / 0.99**d)
    assert given.ladder == float(walk.ladder.lower())


def test_a_range_too_wide_for_the_error_analysis_is_left_to_balls():
    for drift, branches in (0.5, []), (0.51, [()]):
        walk = optimum_quick.QuickWalk(*Tree(2), read_unfolded_marker(0.3), 1e-9, 0.0, drift)
        assert list(walk.open_branches(lambda: None)) == branches


def test_only_a_whole_mixture_is_set_aside_as_a_rival():
    tree, marker, claim = CASES[10]
    for close_it in Walk.close, Walk.close_quickly:
        with pytest.raises(UnprovenError, match=r"over \S+, \.\.\.\] did not"):
            rivals(tree, claim, Balls(marker, Clock()), close_it)
