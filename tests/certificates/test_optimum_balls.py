"""The checker's scoring of a mixture, against the definition."""

from fractions import Fraction

import oracles
import pytest
from flint import arb_poly
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

from privmix_opt.certificates import optimum_balls
from privmix_opt.certificates.balls import bits, working_precision
from privmix_opt.certificates.optimum_balls import (
    Balls,
    Clock,
    UndecidedError,
    leakage,
    plan,
    precision_for,
)
from privmix_opt.model.marker import read_unfolded_marker
from privmix_opt.search.blu import blu_leakage, blu_weights


def scored(donors, **model):
    with working_precision(300):
        return bits(leakage(donors, Balls(read_unfolded_marker(**model), Clock())))


@settings(max_examples=60)
@given(st.lists(st.integers(1, 9), max_size=3), st.integers(0, 4), st.integers(1, 30), models())
def test_the_scoring_is_the_definition(core, count, first, model):
    d = model["ploidy"]
    donors = sorted([*core, *(first * (d + 1) ** i for i in range(count // d))])
    assert scored(donors, **model) == close(oracles.leakage([1, *donors], **model))


@pytest.mark.parametrize(
    ("donors", "d"),
    [([1, 2, 4, 7, 15, 29], 1), ([1, 1, 3, 6, 11, 40], 1), ([1, 3, 9, 26], 2), ([2, 6, 17], 2)],
)
def test_seams_of_any_width(donors, d):
    model = {"p": 0.3, "ploidy": d, "donor_p": 0.4}
    assert plan(donors, d).core < len(donors) - 1
    assert scored(donors, **model) == close(oracles.leakage([1, *donors], **model))


@pytest.mark.parametrize(("p", "L", "U"), [(0.5, 0, 0), (0.49, 3, 1), (0.1, 4, 6)])
def test_a_long_doubling_tail_is_scored_by_its_seams(p, L, U):
    donors = blu_weights(U, L, 200)[1:]
    assert plan(donors, 1).cells < 5000
    assert scored(donors, p=p) == close(blu_leakage(U, L, 200, p))


@pytest.mark.parametrize(
    ("donors", "d", "expected"),
    [
        ([], 1, (2, 0, 0)),
        ([1, 1, 1], 1, (5, 3, 0)),
        ([1, 2, 4, 8], 1, (6, 0, 1)),
        ([1, 1, 2, 4, 8, 16], 1, (12, 2, 2)),
        ([2, 6, 18], 2, (9, 0, 1)),
        ([1, 50], 2, (5, 1, 0)),
    ],
)
def test_the_plan_counts_the_core_and_the_seams(donors, d, expected):
    assert plan(donors, d) == expected


def test_the_precision_has_a_bit_for_each_halving_of_the_claim_and_of_the_rarest_genotype():
    marker = read_unfolded_marker("3/64", 2)
    assert [precision_for(marker, Fraction(*x)) for x in [(2, 1), (5, 2**40)]] == [89, 127]


def test_the_limit_on_memory_counts_every_probability(monkeypatch):
    monkeypatch.setattr(optimum_balls, "MAX_BYTES", 1000 * (48 + 40))
    with working_precision(320):
        balls, q = Balls(read_unfolded_marker(0.3, 2), Clock()), arb_poly([0.1] * 10)
        assert len(balls.add_donor(q, 495)) == 1000
        with pytest.raises(UndecidedError, match="MB of pmfs"):
            balls.add_donor(q, 495, in_memory=1)
