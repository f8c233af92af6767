"""The checker passes what the search proves, and nothing more."""

import json
import math
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

import privmix_opt as pm
from privmix_opt.certificates import optimum
from privmix_opt.certificates.balls import bits, working_precision
from privmix_opt.certificates.optimum_balls import Balls, Clock
from privmix_opt.model.marker import read_marker
from privmix_opt.search.branch import irregular

PROOFS = Path(__file__).parents[2] / "proofs"

kappas = st.none() | st.integers(2, 30).map(lambda n: Fraction(2, n))


def passes(certificate, bound, plain):
    """Whether a bound passes with a poor mixture, so that only the walk can refute it."""
    claim = certificate | {"bound": bound, "alpha": [1], "upper": 2, "optimal": False}
    return pm.check_certificate(claim, time_limit=math.inf, plain=plain).passed


@pytest.fixture(autouse=True)
def quick_from_the_start(monkeypatch):
    monkeypatch.setattr(optimum, "_NODES_IN_BALLS", 1)


@settings(max_examples=80)
@given(st.integers(0, 7), models(), kappas, st.sampled_from([1, 1, 1.05, 1.3]), st.booleans())
def test_the_checker_and_the_search_agree(K, model, kappa, ratio, plain):
    K = min(K, 8 // model["ploidy"])
    found = pm.optimal(K, **model, kappa=kappa, ratio=ratio, time_limit=math.inf)
    certificate = json.loads(json.dumps(found.certificate()))
    checked = pm.check_certificate(certificate, time_limit=math.inf, plain=plain)
    assert checked.passed, checked.statement
    assert (checked.bound, checked.upper) == (close(found.lower, 2e-10), close(found.upper, 2e-10))
    assert certificate["optimal"] == (found.status == "optimal")
    assert not passes(certificate, found.upper * (1 + 1e-9), plain)
    if found.status != "stopped" and len(found.alpha) > 1:
        assert not passes(certificate, found.lower * (1 + 1e-6), plain)


def test_where_step_5_falls_short_the_checker_reaches_the_same_bound():
    found = pm.optimal(9, 0.5, ploidy=2, time_limit=math.inf)
    assert found.status == "integer_optimal"
    assert passes(found.certificate(), found.lower * (1 - 1e-10), plain=False)
    assert not passes(found.certificate(), found.lower * (1 + 1e-6), plain=False)


@given(st.integers(2, 40), models())
def test_the_closed_forms_of_the_two_are_one(K, model):
    marker = read_marker(**model)
    with working_precision(300):
        balls = Balls(marker, Clock())
        assert irregular.irregular_bound(K, marker) == close(
            bits(optimum.irregular_bound(K, balls))
        )
        for c in range(1, 5):
            exact = bits(optimum.classes_bound(K, c, balls))
            assert irregular.classes_bound(K, marker, c) == close(exact)


@pytest.mark.parametrize(
    ("name", "K", "ploidy", "unproven", "slow"),
    [("k15", 15, 1, [48, 49], range(38, 50)), ("k8-diploid", 8, 2, [], range(39, 50))],
)
def test_the_stored_curves(name, K, ploidy, unproven, slow):
    """`make replay` checks the slow ones too."""
    curve = json.loads((PROOFS / f"{name}.json").read_text())
    cases = [(each["K"], each["ploidy"], Fraction(each["p"]), each["kappa"]) for each in curve]
    assert cases == [(K, ploidy, Fraction(i, 100), None) for i in range(1, 51)]
    assert [i for i, each in enumerate(curve, 1) if not each["optimal"]] == unproven
    assert max(each["upper"] / each["bound"] for each in curve) < 1.1301
    for i, each in enumerate(curve, 1):
        assert each["donor_p"] == each["p"]
        assert i in slow or pm.check_certificate(each, time_limit=math.inf).passed


def test_only_a_proof_has_a_certificate():
    for search in (pm.greedy, pm.exhaustive, pm.blu):
        with pytest.raises(pm.InputError, match="only a result of optimal"):
            search(3, 0.3).certificate()
    with pytest.raises(pm.InputError, match="nothing leaks"):
        pm.optimal(3, 0).certificate()


def test_a_result_still_goes_into_json():
    found = pm.optimal(3, "1/3", kappa=0.1)
    assert json.loads(json.dumps(asdict(found)))["problem"] == [3, "1/3", "1/3", 1, "1/10"]
