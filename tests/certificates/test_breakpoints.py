"""The certificate of the optimum for every p: its claims, its file, and steps 6 to 8."""

import json
import math
from fractions import Fraction
from pathlib import Path

import mpmath as mp
import oracles
import pytest
from flint import arb, arb_poly, ctx
from hypothesis import example, given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.certificates import breakpoints, breakpoints_curve, optimum
from privmix_opt.certificates.balls import ball, working_precision
from privmix_opt.certificates.breakpoints import RangeError, Segment, prove_range, rare_limit
from privmix_opt.certificates.breakpoints_curve import Span, expansion
from privmix_opt.certificates.breakpoints_file import Range, as_text, read_breakpoints
from privmix_opt.certificates.optimum import Tree, Walk
from privmix_opt.certificates.optimum_balls import Balls, Clock

# This file stands for those that users have stored. Never write it again.
STORED = json.loads((Path(__file__).parent / "stored/v2-breakpoints.json").read_text())
P_STAR = Fraction("0.090608484387122")  # for three donors, from mpmath
UNIFORM, NEXT = [1, 1, 1, 1], [1, 1, 1, 2]
MILLIONTH, THOUSANDTH = Fraction(1, 10**6), Fraction(1, 1000)


@pytest.fixture(autouse=True)
def precision():
    with working_precision(128):
        yield


def check(*ranges, plain=False, **fields):
    listed = [{"p_from": str(low), "p_to": str(high), "alpha": a} for low, high, a in ranges]
    certificate = STORED | {"K": 3, "ranges": listed} | fields
    return pm.check_certificate(certificate, time_limit=math.inf, plain=plain)


def nats(alpha, p, d):
    return arb(oracles.leakage(alpha, p, d)) * arb.const_log2()


# The claims


def test_a_stored_certificate_passes():
    checked = pm.check_certificate(STORED, time_limit=math.inf)
    assert checked == pm.CertificateCheck(
        True,
        None,
        None,
        "all",
        "At every p of each of the 2 ranges, no mixture of at most 2 donors, whatever its "
        "non-negative real weights, leaks less than the range's mixture, to a relative 1e-9. That "
        "covers every p from 0 to 1/2. This was checked in doubles rounded to the safe side, and "
        "in ball arithmetic.",
    )


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(("shift", "better"), [(MILLIONTH, NEXT), (-MILLIONTH, UNIFORM)])
def test_a_breakpoint_that_is_moved_by_a_millionth_is_refused(plain, shift, better):
    def with_breakpoint(p):
        return check((p - THOUSANDTH, p, UNIFORM), (p, p + THOUSANDTH, NEXT), plain=plain)

    assert with_breakpoint(P_STAR).passed
    moved = with_breakpoint(P_STAR + shift)
    assert (moved.passed, moved.stopped_by) == (False, None)
    _, _, witness = moved.statement.partition(f", but {better} leaks less at p = ")
    assert 0 < (Fraction(witness.rstrip(".")) - P_STAR) / shift < 1


def test_optimal_means_within_a_relative_1e_9():
    def excess(p):
        return oracles.leakage(UNIFORM, p) / oracles.leakage(NEXT, p) - 1

    per_billionth = MILLIONTH / Fraction(excess(P_STAR + MILLIONTH)) / 10**9
    for share, passes in ("0.99", True), ("1.01", False):
        high = P_STAR + Fraction(share) * per_billionth
        assert check((P_STAR - THOUSANDTH, high, UNIFORM)).passed == passes


def test_a_range_that_is_stretched_over_its_neighbour_is_refused():
    checked = check(("0.35", "0.36", NEXT), ("0.35", "0.5", NEXT))
    assert not checked.passed
    assert checked.statement.startswith(
        "Not proven: [1, 1, 1, 2] is called optimal from p = 0.35 to 0.5, but [1, 1, 2, 4] leaks "
    )


@pytest.mark.parametrize("alpha", [NEXT, [1, 1, 1], [1]])
@pytest.mark.parametrize(("low", "high"), [(0, MILLIONTH), ("1e-300", "1e-299"), ("1/256", 0.005)])
def test_a_wrong_mixture_for_rare_alleles_is_refused(alpha, low, high):
    assert check((low, high, UNIFORM)).passed
    checked = check((low, high, alpha))
    assert not checked.passed
    assert checked.statement.endswith("but [1, 1, 1, 1] leaks less at every p up to 1/256.")


def test_a_mixture_that_is_far_from_the_best_is_refused():
    for alpha in [1], [1, 1, 2], [1, 3, 3, 3]:
        checked = check(("0.3", "0.31", alpha))
        assert (checked.passed, checked.stopped_by) == (False, None)


def test_a_donor_too_many_is_refused():
    assert "it has 4 donors, and K is 3" in check(("0.3", "0.31", [1, 1, 1, 2, 4])).statement
    assert not check((0, "1/2", [1, 1]), K=0).passed
    assert check((0, "1/2", [1]), K=0).passed


def test_the_ploidy_is_part_of_the_claim():
    checked = check(("0.26", "0.261", [1, 4, 2, 1]), ploidy=2, plain=True)
    assert checked.statement.startswith("With ploidy 2, at every p of the range, no mixture of")
    assert checked.statement.endswith("This was checked in ball arithmetic.")
    assert not check(("0.26", "0.261", [1, 1, 2, 4])).passed


def test_doubles_are_named_only_if_they_were_used():
    rare, walked = (0, "1/256", UNIFORM), ("0.3", "0.301", NEXT)
    assert "doubles" not in check(rare).statement + check((0, "1/2", [1]), K=0).statement
    assert "doubles" in check(walked, rare).statement
    assert "at most 1 donor, " in check((0, "1e-3", [1, 1]), K=1).statement


def test_the_gaps_are_named():
    checked = check(("1/3", "0.4", [1]), ("0.1", "0.3", [1]), ("0.15", "0.2", [1]), K=0)
    assert (checked.passed, checked.uncovered) == (True, ((0, 0.1), (0.3, 1 / 3), (0.4, 0.5)))
    assert (
        "Nothing is claimed from p = 0 to 0.1 or from p = 0.3 to 1/3 or from p = 0.4 to 0.5."
    ) in checked.statement


def test_where_no_case_of_the_theorem_applies_the_range_is_not_proven(monkeypatch):
    monkeypatch.setattr(optimum, "irregular_bound", lambda K, balls: arb(0))
    monkeypatch.setattr(optimum, "classes_bound", lambda K, c, balls: arb(0))
    with pytest.raises(RangeError, match=r"at p = 0\.3 it leaks more than the bounds on") as error:
        prove_range(3, 1, Range(Fraction("0.3"), Fraction("0.31"), (1, 1, 2)), Clock())
    assert float(error.value.p) == close(0.3)


@pytest.mark.parametrize("plain", [False, True])
def test_a_rival_may_have_fractional_weights(plain, monkeypatch):
    monkeypatch.setattr(breakpoints, "trees_to_walk", lambda K, *_: [Tree(K, 2)])
    checked = check(("0.3", "0.301", [1]), K=2, plain=plain)
    assert ", but [1, 1/2, 1/2] leaks less at p = 0.3" in checked.statement


def test_a_limit_decides_nothing(monkeypatch):
    assert pm.check_certificate(STORED, time_limit=0).stopped_by == "time_limit"
    monkeypatch.setattr(breakpoints_curve, "MAX_OUTPUTS", 2 * 1001 + 1)
    assert check(("0.3", "0.301", [1, 1000]), K=1, ploidy=2).stopped_by is None
    checked = check(("0.3", "0.301", [1, 1001]), K=1, ploidy=2)
    assert (checked.passed, checked.stopped_by) == (False, "memory_limit")


# The file


def one_range(**change):
    return {"ranges": [STORED["ranges"][0], STORED["ranges"][1] | change]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bound": 0.1}, "'bound' is unknown"),
        ({"K": 21}, "K is limited"),
        ({"ploidy": 3}, "ploidy must be"),
        *(({"ranges": bad}, "ranges must be a list") for bad in ([], "0", {"p_from": "0"})),
        ({"ranges": [1]}, "range 1: it must have the keys p_from, p_to, alpha"),
        (one_range(status="optimal"), "range 2: the key 'status' is unknown"),
        (one_range(p_to="0.5000001"), "range 2: p_from must be below p_to, and both"),
        (one_range(p_from="-1e-9"), "p_from must be below"),
        (one_range(p_from="1/2"), "p_from must be below"),
        (one_range(p_to="half"), "range 2: p_to"),
        (one_range(alpha=[2, 1]), "range 2: alpha must be"),
    ],
)
def test_a_malformed_certificate_is_refused(change, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.check_certificate(STORED | change)


def test_a_certificate_is_written_as_it_was_read():
    assert read_breakpoints(STORED | {"K": 20}).as_dict() == STORED | {"K": 20}


@given(st.fractions(0, 1) | st.decimals(0, 1, places=40).map(Fraction))
def test_a_frequency_is_written_exactly(p):
    assert Fraction(as_text(p)) == p


# Step 6


@pytest.mark.parametrize(("K", "d"), [(1, 1), (1, 2), (2, 1), (3, 2), (5, 1), (10, 1), (40, 2)])
def test_the_limit_for_rare_alleles_is_the_first_halving_that_meets_the_inequality(K, d):
    n = d * (K + 1)

    def holds(p):
        b = math.comb(n, 2) * p**2
        f = [m * oracles.entropy([1 / mp.mpf(m), 1 - 1 / mp.mpf(m)]) for m in (K, K + 1)]
        return d * p * (1 - p) ** (n - 1) * (f[1] - f[0]) > b * mp.log(mp.e * (d + 1) / b, 2)

    halvings = (Fraction(1, n * 2**i) for i in range(99))
    assert rare_limit(K, d) == next(p for p in halvings if holds(float(p)))


@settings(max_examples=30)
@given(
    st.lists(st.just(1) | st.fractions(0, 3, max_denominator=3), min_size=1, max_size=4),
    st.sampled_from([1, 2]),
    st.sampled_from([1, 3, 10**4]),
)
def test_up_to_that_limit_equal_proportions_beat_any_real_weights(donors, d, divisor):
    p, uniform = rare_limit(len(donors), d) / divisor, [1] * len(donors)
    gain = oracles.leakage([1, *donors], p, d) - oracles.leakage([1, *uniform], p, d)
    assert (gain > 0) == (donors != uniform)


# Step 7


@pytest.mark.parametrize(("low", "high"), [("0", "0.006"), ("0.05", "0.06")])
def test_the_pieces_leave_no_gap_and_each_claim_is_the_most_that_its_mixture_leaks(
    low, high, monkeypatch
):
    pieces, close_quickly = [], Walk.close_quickly

    def recorded(walk):
        close_quickly(walk)
        centre, radius = walk.balls.marker.p, walk.balls.radius
        pieces.append((centre - radius, centre + radius, walk.claim))

    monkeypatch.setattr(Walk, "close_quickly", recorded)
    assert check((low, high, UNIFORM)).passed
    starts, ends, claims = zip(*pieces, strict=True)
    assert [*starts, Fraction(high)] == [max(Fraction(low), rare_limit(3, 1)), *ends]
    for end, claim in zip(ends, claims, strict=True):  # this leakage rises with p
        assert claim.is_exact()
        assert nats(UNIFORM, end, 1) * (1 - 1e-14) < claim < nats(UNIFORM, end, 1) * 1.01


def test_only_a_plain_replay_takes_no_quick_walk(monkeypatch):
    monkeypatch.delattr(Walk, "in_doubles")
    assert check(("0.3", "0.301", NEXT), plain=True).passed
    with pytest.raises(AttributeError, match="in_doubles"):
        prove_range(3, 1, Range(Fraction("0.3"), Fraction("0.301"), (1, 1, 2)), Clock())


def test_a_width_is_about_the_drift():
    width = breakpoints._width(Span(Fraction(1, 5), MILLIONTH), 3, 2)
    assert width == close((1 + 5e-6) ** 8 - 1, 1e-4)


# Step 8


@settings(max_examples=40)
@given(
    st.lists(st.integers(1, 6), min_size=1, max_size=4).map(tuple),
    st.sampled_from([1, 2]),
    st.integers(1, 500).map(lambda i: Fraction(i, 1000)),
    st.sampled_from([THOUSANDTH, Fraction(1, 50), Fraction(1, 15)]),
    st.sampled_from([-1, 1]) | st.fractions(-1, 1, max_denominator=9),
)
@example((1, 1), 1, Fraction(1, 10), Fraction(2, 5), -1)
def test_the_polynomial_holds_the_leakage(alpha, d, centre, share, place):
    span = Span(centre, centre * share)
    value = expansion(alpha, d, span, Clock())(ball(place * span.radius))
    exact = nats(alpha, centre + place * span.radius, d)
    assert value.overlaps(exact * arb(1, 1e-15))
    if share == THOUSANDTH:
        assert float(value.mid()) == close(float(exact))
        assert value.rad() < 1e-15


def test_the_last_coefficient_holds_that_of_every_point_of_the_span():
    wide = Span(Fraction(1, 4), Fraction(1, 100))
    f = expansion((1, 1, 2), 1, wide, Clock())
    for side in -1, 1:
        point = Span(wide.centre + side * wide.radius, Fraction(0))
        assert f[f.degree()].contains(expansion((1, 1, 2), 1, point, Clock())[f.degree()])


def test_arbs_setting_for_series_neither_matters_nor_changes(monkeypatch):
    monkeypatch.setattr(ctx, "cap", 3)
    assert expansion((1, 1), 1, Span(Fraction(1, 4), THOUSANDTH), Clock()).degree() == 12
    assert ctx.cap == 3


def segment(centre, radius):
    return Segment(3, 1, (1, 1, 1, 2), Span(Fraction(centre), Fraction(radius)), Clock(), False)


@pytest.mark.parametrize("dip", [-0.0099, -0.003, 0.004, 0.0099])
def test_a_narrow_dip_below_zero_is_not_missed(dip):
    near, parabola = segment("0.3", "0.01"), arb_poly([-dip, 1]) ** 2
    assert near._is_positive(parabola + 1e-7, near.span.centre, near.span)
    assert not near._is_positive(parabola - 1e-9, near.span.centre, near.span)


def test_a_margin_that_only_touches_zero_is_not_positive():
    near = segment("0.3", "0.01")
    assert not near._is_positive(arb_poly([ball(near.span.radius), 1]), near.span.centre, near.span)


def test_a_segment_is_short_if_its_remainder_is_a_small_share_of_the_leakage():
    for radius in (Fraction(i, 1000) for i in range(10, 90, 4)):
        each = segment("0.25", radius)
        remainder = each.own[12].rad() * ball(radius) ** 12
        assert each.is_short() == (remainder < 1e-7 * nats(NEXT, Fraction(1, 4) + radius, 1))


def test_a_rival_is_expanded_again_where_the_remainder_is_too_large():
    wide = segment("0.25", "0.1")
    assert not wide.is_short()
    wide._halve_until(lambda part: wide._compare((1, 1, 2, 4), part), wide.span)


def test_a_ball_holds_its_whole_radius():
    wide = ball(Fraction(1, 3), Fraction(1, 7))
    assert wide.contains(ball(Fraction(4, 21)))
    assert wide.contains(ball(Fraction(10, 21)))
    assert float(wide.rad()) == close(1 / 7, 1e-6)


@pytest.mark.parametrize(("p", "donor_p"), [("0.1", "0.3"), ("0.9", "0.5"), ("0.4", "0.9")])
def test_the_radius_is_measured_against_the_rarest_allele(p, donor_p):
    marker = optimum.Marker(Fraction(p), Fraction(donor_p))
    assert float(Balls(marker, Clock(), THOUSANDTH).relative_radius()) == close(0.01)


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("shift", [-THOUSANDTH, THOUSANDTH])
def test_the_laws_hold_those_at_the_ends_of_the_range(d, shift):
    p, donor_p = Fraction(1, 5), Fraction(2, 5)
    wide = Balls(optimum.Marker(p, donor_p, d), Clock(), THOUSANDTH)
    end = optimum.Marker(p + shift, donor_p + shift, d)
    for law, exact in (wide.owner, end.exact_owner), (wide.donor, end.exact_donor):
        assert all(each.contains(ball(chance)) for each, chance in zip(law, exact, strict=True))
