"""The claims of an optimum's certificate, and the cases of the theorem that proves them."""

import itertools
import json
import math
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import oracles
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

import privmix_opt as pm
from privmix_opt.certificates import optimum, optimum_balls
from privmix_opt.certificates.balls import bits, working_precision
from privmix_opt.certificates.optimum import Tree, UnprovenError
from privmix_opt.certificates.optimum_balls import Balls, Clock
from privmix_opt.certificates.optimum_file import read_optimum
from privmix_opt.model.marker import read_unfolded_marker

# These files stand for those that users have stored. Never write them again.
STORED = Path(__file__).parent / "stored"
GOOD = json.loads((STORED / "v2-optimum.json").read_text())
UNDER_KAPPA = json.loads((STORED / "v2-optimum-kappa.json").read_text())


def certificate(K, alpha, p, ploidy=1, donor_p=None, kappa=None):
    """The claim that alpha is optimal, whether or not it is."""
    leakage = oracles.leakage(alpha, p, ploidy, donor_p)
    marker = {"p": str(p), "donor_p": str(p if donor_p is None else donor_p), "ploidy": ploidy}
    claims = {"bound": leakage * (1 - 1e-10), "alpha": alpha, "upper": leakage * (1 + 1e-10)}
    return GOOD | {"K": K, "kappa": kappa} | marker | claims


SMALL = certificate(4, [1, 1, 1, 2, 4], 0.3)


def claiming(fields, bound, alpha=(1,)):
    """The bound with a poor mixture, so that only the walk can refute it."""
    return fields | {"bound": bound, "alpha": list(alpha), "upper": 2, "optimal": False}


def check(fields, plain=True):
    return pm.check_certificate(fields, time_limit=math.inf, plain=plain)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(optimum, "_NODES_IN_BALLS", 1)


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("v2-optimum*.json")), ids=lambda path: path.stem
)
def test_stored_certificates_pass(path):
    fields, checked = json.loads(path.read_text()), check(path)
    assert (checked.passed, checked.claim, checked.stopped_by) == (True, fields["bound"], None)
    assert (checked.bound, checked.upper) == (fields["bound"], fields["upper"])


def test_the_statement_says_what_is_proven():
    assert (check(SMALL).scope, check(SMALL).statement) == (
        "all",
        "At p = 3/10, no mixture of at most 4 donors, whatever its non-negative real weights, "
        f"leaks less than {SMALL['bound']} bits. The mixture [1, 1, 1, 2, 4] is one of them, and "
        f"leaks at most {SMALL['upper']} bits. So it is optimal, to a relative 1e-9. This was "
        "checked in ball arithmetic.",
    )
    checked = check(UNDER_KAPPA)
    assert "a share of at least 1/8" in checked.statement
    assert (checked.scope, "optimal" in checked.statement) == ("kappa", False)
    assert checked.statement.endswith("checked in ball arithmetic.")
    assert check(certificate(0, [1], 0.3, 2)).statement.startswith("At p = 3/10, with ploidy 2 and")


def test_the_statement_says_when_doubles_were_used(quick):
    assert "checked in doubles rounded to the safe side, and" in check(SMALL, plain=False).statement
    assert "doubles" not in check(SMALL, plain=True).statement
    assert "doubles" in pm.check_certificate(SMALL).statement


def test_what_is_checked_does_not_depend_on_what_was_checked_before(monkeypatch):
    name = "privmix_opt.certificates.optimum_quick"
    __import__(name)
    once_loaded = check(GOOD, plain=False)
    monkeypatch.delitem(sys.modules, name)
    assert check(GOOD, plain=False) == once_loaded


def test_doubles_alone_tell_apart_the_near_ties_of_many_donors(quick, monkeypatch):
    from privmix_opt.certificates.optimum_quick import QuickWalk

    calls, advance = itertools.count(), QuickWalk.advance

    def counted(walk, work):
        assert next(calls) < 5
        return advance(walk, work)

    monkeypatch.setattr(QuickWalk, "advance", counted)
    assert check(certificate(100, [1] * 100 + [2], "1/10000"), plain=False).passed


@pytest.mark.parametrize(
    ("donors", "words"),
    [
        ([1] * 4 + [2] * 6, "[1, 1, 1, 1, 1, 2 (6 times)]"),
        (range(2, 41), f"{[*range(1, 41)]}"),
        (range(2, 42), f"{[*range(1, 41)]}".replace("]", ", ...]")),
    ],
)
def test_a_long_mixture_is_told_briefly(donors, words):
    assert optimum.alpha_in_words(donors) == words


@pytest.mark.parametrize("plain", [True, False])
def test_a_raised_bound_shows_the_branch_that_did_not_close(plain, quick):
    raised, leakage = SMALL["bound"] * (1 + 1e-6), oracles.leakage(SMALL["alpha"], 0.3)
    for fields in (SMALL | {"bound": raised}, claiming(SMALL, raised)):
        checked = check(fields, plain)
        assert (checked.passed, checked.bound, checked.upper) == (False, 0, None)
        assert (checked.claim, checked.stopped_by) == (raised, None)
        assert checked.statement == (
            "Not proven: the branch [1, 1, 1, 2, 4] did not close: "
            f"it reaches {leakage:#.15g} bits."
        )


def test_a_worse_mixture_is_not_passed_off_as_optimal():
    worse = certificate(4, [1, 1, 2, 2, 3], 0.3)
    for fields, cause in [
        (SMALL | {"alpha": worse["alpha"]}, "and upper claims"),
        (worse | {"bound": SMALL["bound"]}, "called optimal"),
        (worse, "did not close"),
    ]:
        assert (check(fields).passed, cause in check(fields).statement) == (False, True)
    assert check(worse | {"bound": SMALL["bound"], "optimal": False}).passed


def test_upper_is_checked_to_its_last_digits():
    leakage = oracles.leakage(SMALL["alpha"], 0.3)
    assert check(SMALL | {"upper": leakage * (1 + 1e-15)}).passed
    assert not check(SMALL | {"upper": leakage * (1 - 1e-15)}).passed


def test_optimal_means_within_a_relative_1e_9():
    bound = Decimal(repr(SMALL["bound"]))
    assert check(SMALL | {"upper": bound * Decimal("1.000000001")}).passed
    assert "called optimal" in check(SMALL | {"upper": bound * Decimal("1.0000000011")}).statement


def test_a_tie_is_undecided_and_so_not_proven():
    """One donor leaks exactly half a bit at p = ½, and no ball can tell that from 0.5."""
    tie = certificate(1, [1, 1], 0.5)
    assert check(tie).passed
    for fields in (tie | {"bound": 0.5}, claiming(tie, 0.5), tie | {"upper": 0.5}):
        assert not check(fields).passed


def test_a_bound_of_0_needs_no_walk(monkeypatch):
    monkeypatch.delattr(optimum, "trees_to_walk")
    assert check(claiming(SMALL | {"K": 1000}, 0)).passed


@pytest.mark.parametrize(("K", "p"), [(200, "1/2"), (3, "1e-60")])
def test_the_precision_follows_the_claim_and_the_rarest_genotype(K, p):
    alpha = [1, *(2**i for i in range(K))] if K > 3 else [1] * 4
    leakage = 2.0**-K if K > 3 else oracles.leakage(alpha, p)
    fields = GOOD | {"K": K, "p": p, "donor_p": p, "alpha": alpha, "optimal": False}
    assert check(fields | {"bound": 0, "upper": leakage * (1 + 1e-15)}).passed
    assert check(fields | {"bound": leakage * (1 - 1e-10), "upper": 2}).passed


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"alpha": [*UNDER_KAPPA["alpha"], 1], "kappa": "1/9"}, "has 6 donors"),
        ({"kappa": "1001/8000"}, "share below kappa"),
        # The relaxation's bound is then for another problem.
        ({"kappa": "1/9"}, "irregular weight did not close"),
        ({"K": 6}, "irregular weight did not close"),
        ({"relaxation": None}, "irregular weight did not close"),
        ({"bound": UNDER_KAPPA["bound"] * (1 + 1e-6)}, "irregular weight did not close"),
    ],
)
def test_false_claims_under_kappa(change, cause):
    checked = check(UNDER_KAPPA | change)
    assert not checked.passed
    assert cause in checked.statement


def test_the_claim_of_an_embedded_certificate_is_not_believed():
    raised = UNDER_KAPPA["bound"] * (1 + 1e-6)
    inner = UNDER_KAPPA["relaxation"] | {"bound": raised}
    assert not check(UNDER_KAPPA | {"bound": raised, "relaxation": inner}).passed


def test_a_witness_for_another_marker_proves_nothing():
    for change in {"p": "1/100", "donor_p": "1/100"}, {"p": "1/100"}, {"donor_p": "1/2"}:
        assert not check(claiming(UNDER_KAPPA | change, 0.0762)).passed
    mirrored = UNDER_KAPPA | {"p": "3/5", "donor_p": "3/5"}
    assert check(mirrored).passed


def test_under_kappa_fewer_donors_may_be_best():
    """The budget of 4 fits four donors, but three leak less."""
    fewer = certificate(4, [1, 1, 1, 2], 0.5, kappa="1/5")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(optimum, "irregular_bound", lambda K, balls: arb(9))
        assert check(fewer).passed
        assert "[1, 1, 1, 2] did not" in check(claiming(fewer, fewer["upper"])).statement


def test_half_a_weight_is_not_taken_to_hide_nothing_from_two_alleles():
    above = oracles.leakage([2, 1], 0.3, ploidy=2) * (1 + 1e-9)
    assert not check(claiming(certificate(3, [1], 0.3, 2, kappa="2/3"), above)).passed


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("donor_p", [0, 1])
def test_donors_who_hide_nothing(ploidy, donor_p):
    fields = certificate(30, [1, 1], 0.3, ploidy, donor_p)
    assert check(fields).passed
    assert not check(claiming(fields, fields["upper"])).passed


@pytest.mark.parametrize("plain", [True, False])
def test_step_5_is_replayed(plain, quick, monkeypatch):
    fields = certificate(3, [1, 1, 2, 4], 0.5, 2)
    assert check(fields, plain).passed
    monkeypatch.setattr(optimum, "ladder_cost", lambda bottom, top, balls: arb(0))
    assert "four fractional parts did not close" in check(fields, plain).statement
    monkeypatch.setattr(optimum, "classes_bound", lambda K, c, balls: arb(c // 2))
    assert "over 2, ...] did not close" in check(fields, plain).statement


def trees(K, kappa=None, irregular=0, classes=(0, 0, 0, 0), **model):
    """The trees for a claim of 1, if the closed forms had these values."""
    marker = read_unfolded_marker(**{"p": 0.3} | model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(optimum, "irregular_bound", lambda K, balls: arb(irregular))
        patch.setattr(optimum, "classes_bound", lambda K, c, balls: arb(classes[c - 1]))
        return optimum.trees_to_walk(K, marker, kappa and Fraction(kappa), arb(1), None)


UNDECIDED = arb(1, 0.5)


def test_case_a_no_noise_that_could_hide():
    assert trees(0) == trees(5, donor_p=0) == trees(5, donor_p=1) == [Tree(0)]
    assert trees(5, "0.51") == trees(5, "0.67", ploidy=2) == [Tree(0)]
    assert trees(5, "1/2", irregular=2) == [Tree(0, budget=1), Tree(1, budget=1)]
    assert trees(5, "2/3", irregular=2, ploidy=2) == [Tree(0, budget=0)]


def test_case_b_the_ladder_bound():
    assert trees(5, classes=[2] * 4) == trees(5, "1/9", classes=[1] * 4) == []


def test_case_c_the_irregular_bound():
    assert trees(5, irregular=1, classes=[UNDECIDED] * 4) == [Tree(5)]
    assert trees(1) == [Tree(1)]
    assert trees(2, "2/9", irregular=2) == [Tree(K, budget=3) for K in range(3)]
    assert trees(9, "2/9", irregular=2) == [Tree(K, budget=3) for K in range(4)]
    with pytest.raises(UnprovenError, match="irregular weight"):
        trees(5, "1/9", irregular=UNDECIDED, classes=[0, 2, 2, 2])


def test_case_d_classes():
    for c in 2, 3, 4:
        expected = [Tree(5, m, math.inf, True) for m in range(1, c)]
        assert trees(5, irregular=UNDECIDED, classes=[UNDECIDED] * (c - 1) + [1] * 3) == expected
    for case in {"K": 5}, {"K": 2}, {"K": 1, "ploidy": 2}, {"K": 2, "ploidy": 2}:
        with pytest.raises(UnprovenError, match="four fractional parts"):
            trees(**case, classes=[0, 0, 0, UNDECIDED])


def closed_form(function, *arguments, **model):
    with working_precision(300):
        return bits(function(*arguments, Balls(read_unfolded_marker(**model), Clock())))


@settings(max_examples=30)
@given(st.integers(2, 5), models())
def test_the_irregular_bound_is_what_four_revealing_outputs_leak(K, model):
    weights = [Fraction(1, 3), *[1] * (K - 1)]
    expected = oracles.merged_leakage(weights, [0, weights[0]], **model)
    assert closed_form(optimum.irregular_bound, K, **model) == close(expected)


@settings(max_examples=40)
@given(st.integers(1, 4), st.integers(1, 4), models())
@oracles.mp.workdps(80)
def test_the_bound_for_classes_is_its_formula(K, c, model):
    d, log = model["ploidy"], oracles.mp.log
    P, D = (oracles.genotypes(oracles.real(model[key]), d) for key in ("p", "donor_p"))
    low = sum(P[x] * log(sum(P[x:]) / P[x], 2) for x in range(d))
    mirrored = sum(P[x] * log(sum(P[: x + 1]) / P[x], 2) for x in range(1, d + 1))
    high = min(mirrored, oracles.entropy(P) - low)

    def lowest_values(law):
        patterns = [*itertools.product(range(d + 1), repeat=K)]
        chances = [(sum(each), math.prod(law[z] for z in each)) for each in patterns]
        least = (min(u for copies, u in chances if 1 <= copies <= j) for j in range(1, c))
        return law[0] ** K + sum(least)

    expected = float(low * lowest_values(D) + high * lowest_values(D[::-1]))
    found = closed_form(optimum.classes_bound, K, c, **model)
    assert found == (math.inf if (d + 1) ** K < c else close(expected))


def test_a_replay_that_runs_out_of_time_decides_nothing():
    endless = claiming(GOOD | {"K": 1000, "p": "49/100", "donor_p": "49/100"}, 3e-293)
    checked = pm.check_certificate(endless, time_limit=0.02, plain=True)
    assert (checked.passed, checked.bound, checked.stopped_by) == (False, 0, "time_limit")
    assert checked.statement.startswith("Nothing was decided: the replay did not finish in the")
    assert "of 0.02 s. Give it longer with --time-limit" in checked.statement


def test_the_time_to_load_the_quick_replay_is_not_counted(monkeypatch):
    times = iter([100, 101, 150, 158, 160])
    monkeypatch.setattr(optimum_balls, "time", SimpleNamespace(monotonic=lambda: next(times)))
    clock = Clock(10)
    with clock.paused():
        pass
    clock.tick()
    with pytest.raises(optimum_balls.UndecidedError):
        clock.tick()


def test_memory_is_bounded(monkeypatch):
    scattered = claiming(GOOD, 0.0, [1, *range(10**30, 10**30 + 8)])
    assert "over 256 MB of pmfs" in check(scattered).statement
    assert (check(scattered).passed, check(scattered).stopped_by) == (False, "memory_limit")
    monkeypatch.setattr(optimum_balls, "MAX_BYTES", 2500)  # any one pmf, but not a path of them
    assert check(GOOD).stopped_by == "memory_limit"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kind": "best"}, "kind must be"),
        ({"status": "optimal"}, "'status' is unknown"),
        ({"K": 1001}, "K is limited"),
        ({"K": -1}, "K must be"),
        ({"ploidy": 3}, "ploidy must be"),
        ({"p": "2"}, "p must be"),
        ({"kappa": 0}, "kappa must be"),
        ({"bound": math.nan}, "bound must be"),
        ({"upper": "1"}, "upper must be"),
        ({"optimal": 1}, "optimal must be"),
        *(({"alpha": bad}, "alpha must be") for bad in ([], [2, 1], [1, 0], [1, 1.5], [True], 1)),
        ({"alpha": [1] * 1002}, "alpha is limited"),
        ({"alpha": [1, 2**5000]}, "alpha is limited"),
        ({"relaxation": str(STORED / "v1-all.json")}, "relaxation must be"),
        ({"relaxation": GOOD}, "relaxation: its kind"),
        ({"relaxation": {"format_version": 1}}, "relaxation: not a certificate"),
    ],
)
def test_a_malformed_certificate_is_refused(change, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.check_certificate(GOOD | change)


@pytest.mark.parametrize("limit", [-1, math.nan, "1", None])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises(pm.InputError, match="time_limit must be"):
        pm.check_certificate(GOOD, time_limit=limit)


def test_what_is_just_within_the_limits_is_read():
    for change in (
        {"K": 1000},
        {"K": 10_000, "kappa": "1/1001"},
        {"K": 1000, "alpha": [1] * 1001},
        {"alpha": [1, 2**3999]},
    ):
        assert pm.check_certificate(GOOD | change, time_limit=0).claim == GOOD["bound"]


def test_the_order_of_the_donors_does_not_matter():
    assert check(SMALL | {"alpha": [1, 4, 1, 2, 1]}) == check(SMALL)


@pytest.mark.parametrize("fields", [GOOD, UNDER_KAPPA])
def test_a_certificate_is_written_as_it_was_read(fields):
    assert read_optimum(fields).as_dict() == fields
