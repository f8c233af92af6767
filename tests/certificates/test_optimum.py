"""The checker of an optimum: it passes what the search proves, and nothing that is false."""

import itertools
import json
import math
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

import oracles
import pytest
from flint import arb, arb_poly
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models, tree_weights
from oracles import close

import privmix_opt as pm
from privmix_opt.certificates import optimum, optimum_balls, optimum_halves
from privmix_opt.certificates.balls import bits, working_precision
from privmix_opt.certificates.optimum_balls import Balls, Clock, UnprovenError
from privmix_opt.certificates.optimum_leakage import leakage, plan
from privmix_opt.model.marker import read_marker, read_unfolded_marker
from privmix_opt.search.blu import blu_leakage, blu_weights
from privmix_opt.search.branch import halves, strays

# These files stand for those that users have stored. Never write them again.
STORED = Path(__file__).parent / "stored"
GOOD = json.loads((STORED / "v2-optimum.json").read_text())
UNDER_KAPPA = json.loads((STORED / "v2-optimum-kappa.json").read_text())

kappas = st.none() | st.integers(2, 30).map(lambda n: Fraction(2, n))


@pytest.fixture(autouse=True, scope="module")
def precision():
    with working_precision(300):
        yield


def balls(**model):
    return Balls(read_unfolded_marker(**model), Clock())


def nats(value):
    return arb(value) * arb.const_log2()


def claiming(certificate, bound, alpha=(1,)):
    """The bound with a poor mixture, so that only the walk can refute it."""
    return certificate | {"bound": bound, "alpha": list(alpha), "upper": 2, "optimal": False}


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("v2-optimum*.json")), ids=lambda path: path.stem
)
def test_stored_certificates_pass(path):
    fields, checked = json.loads(path.read_text()), pm.check_certificate(path)
    assert (checked.passed, checked.bound, checked.upper) == (
        True,
        fields["bound"],
        fields["upper"],
    )


def test_the_statement_says_what_is_proven():
    assert pm.check_certificate(GOOD).statement == (
        "At p = 3/10, no mixture of at most 8 donors, whatever its real weights, leaks less than "
        f"{GOOD['bound']} bits. The mixture [1, 1, 1, 2, 2, 3, 4, 7, 8] is one of them, and leaks "
        f"at most {GOOD['upper']} bits. So it is optimal, to a relative 1e-9."
    )
    checked = pm.check_certificate(UNDER_KAPPA)
    assert "a share of at least 1/8" in checked.statement
    assert (checked.scope, "optimal" in checked.statement) == ("kappa", False)


@settings(max_examples=60)
@given(st.integers(0, 7), models(), kappas, st.sampled_from([1, 1, 1.05, 1.3]))
def test_the_checker_and_the_search_agree(K, model, kappa, ratio):
    found = pm.optimal(min(K, 8 // model["ploidy"]), **model, kappa=kappa, ratio=ratio)
    certificate = json.loads(json.dumps(found.certificate()))
    checked = pm.check_certificate(certificate)
    assert checked.passed, checked.statement
    assert (checked.bound, checked.upper) == (close(found.lower, 2e-10), close(found.upper, 2e-10))
    assert certificate["optimal"] == (found.status == "optimal")
    assert not pm.check_certificate(claiming(certificate, found.upper * (1 + 1e-9))).passed
    if found.status != "stopped" and len(found.alpha) > 1:
        assert not pm.check_certificate(claiming(certificate, found.lower * (1 + 1e-6))).passed


def test_a_raised_bound_shows_the_branch_that_did_not_close():
    raised = GOOD["bound"] * (1 + 1e-6)
    for certificate in (GOOD | {"bound": raised}, claiming(GOOD, raised)):
        checked = pm.check_certificate(certificate)
        assert (checked.passed, checked.bound, checked.upper) == (False, 0, None)
        assert "branch [1, 1, 1, 2, 2, 3, 4, 7, 8] did not close" in checked.statement


def test_a_worse_mixture_is_not_passed_off_as_optimal():
    alpha = [1, 1, 1, 2, 2, 3, 4, 5, 6]
    worse = pm.leakage(alpha, 0.3)
    for change, cause in [
        ({}, "and upper claims"),
        ({"upper": worse * (1 + 1e-10)}, "called optimal"),
        ({"upper": worse * (1 + 1e-10), "bound": worse * (1 - 1e-10)}, "did not close"),
    ]:
        checked = pm.check_certificate(GOOD | {"alpha": alpha} | change)
        assert not checked.passed
        assert cause in checked.statement
    assert pm.check_certificate(GOOD | {"alpha": alpha, "upper": 1, "optimal": False}).passed


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"alpha": [*UNDER_KAPPA["alpha"], 1], "kappa": "1/9"}, "has 6 donors"),
        ({"kappa": "1001/8000"}, "share below kappa"),
        # The relaxation's bound is then for another problem.
        ({"kappa": "1/9"}, "stray weight did not close"),
        ({"K": 6}, "stray weight did not close"),
        ({"relaxation": None}, "stray weight did not close"),
        ({"bound": UNDER_KAPPA["bound"] * (1 + 1e-6)}, "stray weight did not close"),
    ],
)
def test_false_claims_under_kappa(change, cause):
    checked = pm.check_certificate(UNDER_KAPPA | change)
    assert not checked.passed
    assert cause in checked.statement


def test_the_claim_of_an_embedded_certificate_is_not_believed():
    raised = UNDER_KAPPA["bound"] * (1 + 1e-6)
    inner = UNDER_KAPPA["relaxation"] | {"bound": raised}
    assert not pm.check_certificate(UNDER_KAPPA | {"bound": raised, "relaxation": inner}).passed


def test_under_kappa_fewer_donors_may_be_best():
    found = pm.optimal(3, 0.5, kappa="1/4")
    marker, above = read_marker(0.5), nats(pm.leakage([1, 1, 2], 0.5) * (1 + 1e-9))
    assert found.alpha == (1, 1, 1, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(optimum, "stray_bound", lambda K, balls: arb(9))
        with pytest.raises(UnprovenError, match=r"\[1, 1, 2\] did not"):
            optimum.prove_bound(3, marker, Fraction(1, 4), above, balls(p=0.5))


def test_half_a_weight_is_not_taken_to_hide_nothing_from_two_alleles():
    certificate = pm.optimal(3, 0.3, ploidy=2, kappa="2/3").certificate()
    above = pm.leakage([2, 1], 0.3, ploidy=2) * (1 + 1e-9)
    assert not pm.check_certificate(claiming(certificate, above)).passed


def test_one_donor_with_two_alleles_needs_the_stray_bound(monkeypatch):
    monkeypatch.setattr(optimum, "stray_bound", lambda K, balls: arb(0))
    assert pm.check_certificate(pm.optimal(1, 0.3).certificate()).passed
    assert not pm.check_certificate(pm.optimal(1, 0.3, ploidy=2).certificate()).passed


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("donor_p", [0, 1])
def test_donors_who_hide_nothing(ploidy, donor_p):
    certificate = pm.optimal(30, 0.3, ploidy=ploidy, donor_p=donor_p).certificate()
    assert pm.check_certificate(certificate).passed


@given(st.integers(2, 40), models())
def test_the_two_stray_bounds_are_one(K, model):
    exact = bits(optimum.stray_bound(K, balls(**model)))
    assert strays.stray_bound(K, read_marker(**model)) == close(exact)


def follow(weights, root, children):
    """Go down the tree along these weights. Each must be left open, and so must the last node."""
    node = root
    for weight in weights:
        node = next(child for child in children(node) if child.weights[-1] == weight)
    with pytest.raises(UnprovenError, match="did not close"):
        next(children(node))


@settings(max_examples=150)
@given(models(), st.booleans(), st.data())
def test_no_mixture_below_the_claim_is_closed(model, is_good, data):
    d = model["ploidy"]
    donors = data.draw(tree_weights(1, 8 - 2 * d, d))
    if is_good:  # its bounds are tight
        donors = pm.optimal(len(donors) + 2, **model).alpha[1:]
    claim, laws = nats(pm.leakage([1, *donors], **model) * (1 + 1e-11)), balls(**model)
    root = optimum.Prefix((), arb_poly([1]), arb(0), [arb(1)] * (d + 1), 1)
    case = len(donors), sum(donors), claim, laws
    follow(donors, root, lambda node: optimum._open_children(*case, node))


@pytest.mark.parametrize("p", [0.02, 0.2, 0.4, 0.5])
@pytest.mark.parametrize("K", [2, 3, 4, 5])
def test_the_two_searches_over_halves_reach_the_same_bound(K, p, monkeypatch):
    reached = halves.halves_bound(K, p, 1.0)
    # The bound for three classes is the first that it asks for.
    true = optimum_halves._revealed

    def prove(claim):
        asked = itertools.count()
        monkeypatch.setattr(
            optimum_halves, "_revealed", lambda *args: true(*args) if next(asked) else arb(9)
        )
        optimum_halves.prove_strays_by_classes(K, nats(claim), balls(p=p))

    prove(reached * (1 - 1e-9))
    with pytest.raises(UnprovenError, match="did not close"):
        prove(reached * (1 + 1e-9))


def test_a_weight_that_leaves_a_gap_among_halves_is_not_forgotten():
    laws, claim = balls(p=0.3), nats(pm.leakage([2, 4, 4], 0.3) * (1 + 1e-9))
    root = optimum_halves.Halves((), arb_poly([1]), arb(0), 1)
    with pytest.raises(UnprovenError, match=r"branch \[1, over 1, \.\.\.\] did not close"):
        list(optimum_halves._open_children(2, claim, laws, root))


@pytest.mark.parametrize("p", [0.3, 0.7])
def test_the_two_bounds_for_three_classes_are_one(p, monkeypatch):
    monkeypatch.setattr(optimum_halves, "depth_first", lambda root, children: None)
    bound = halves.three_classes_bound(6, 0.3)
    optimum_halves.prove_strays_by_classes(6, nats(bound * (1 - 1e-9)), balls(p=p))
    with pytest.raises(UnprovenError, match="three fractional parts"):
        optimum_halves.prove_strays_by_classes(6, nats(bound * (1 + 1e-9)), balls(p=p))


def test_the_second_argument_is_replayed_for_the_papers_model_alone(monkeypatch):
    monkeypatch.setattr(optimum, "stray_bound", lambda K, balls: arb(0))
    for change, passes in [({}, True), ({"donor_p": 0.4}, False), ({"kappa": 0.01}, False)]:
        certificate = pm.optimal(4, 0.3, **change).certificate()
        assert pm.check_certificate(certificate).passed == passes


@given(st.lists(st.integers(1, 9), max_size=4), st.integers(0, 5), st.integers(1, 30), models())
def test_the_scoring_is_the_definition(core, count, first, model):
    donors = sorted([*core, *(first * (model["ploidy"] + 1) ** i for i in range(count))])
    assert bits(leakage(donors, balls(**model))) == close(oracles.leakage([1, *donors], **model))


@pytest.mark.parametrize(("p", "L", "U"), [(0.5, 0, 0), (0.49, 3, 1), (0.1, 4, 6)])
def test_a_long_doubling_tail_is_scored_by_its_seams(p, L, U):
    donors = blu_weights(U, L, 200)[1:]
    assert plan(donors, 1).cells < 5000
    assert bits(leakage(donors, balls(p=p))) == close(blu_leakage(U, L, 200, p))


def test_a_thousand_levels_do_not_overflow_the_stack():
    with pytest.raises(UnprovenError, match=r"branch \[1 \(1001 times\)\] did not close"):
        optimum.prove_tree(1000, math.inf, arb(1), balls(p=0.3))


def test_endless_work_ends_at_the_time_limit():
    endless = claiming(GOOD | {"K": 1000, "p": "49/100", "donor_p": "49/100"}, 3e-293)
    checked = pm.check_certificate(endless, time_limit=0.2)
    assert not checked.passed
    assert "did not finish in the time limit of 0.2 s" in checked.statement


def test_memory_is_bounded(monkeypatch):
    scattered = claiming(GOOD, 0.0, [1, *range(10**30, 10**30 + 8)])
    assert "MB of pmfs" in pm.check_certificate(scattered).statement
    monkeypatch.setattr(optimum_balls, "MAX_BYTES", 2500)  # any one pmf, but not a path of them
    assert "MB of pmfs" in pm.check_certificate(GOOD).statement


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
        *(({"alpha": bad}, "alpha must be") for bad in ([], [2, 1], [1, 0], [1, 1.5], [True], "1")),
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


def test_only_a_proof_has_a_certificate():
    for search in (pm.greedy, pm.exhaustive, pm.blu):
        with pytest.raises(pm.InputError, match="only a result of optimal"):
            search(3, 0.3).certificate()
    with pytest.raises(pm.InputError, match="nothing leaks"):
        pm.optimal(3, 0).certificate()


def test_a_result_still_goes_into_json():
    found = pm.optimal(3, "1/3", kappa=0.1)
    assert json.loads(json.dumps(asdict(found)))["problem"] == [3, "1/3", "1/3", 1, "1/10"]
