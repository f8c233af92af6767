import json
import math
from fractions import Fraction
from pathlib import Path

import mpmath as mp
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm

# These files stand for those that users have stored. Never write them again.
STORED = Path(__file__).parent / "stored"
TEXT = (STORED / "v1-support.json").read_text()
GOOD = json.loads(TEXT)

scopes = st.sampled_from(["all", "at_most", "support"])
log_ratios = st.lists(st.floats(-1, 1) | st.floats(-40, 40), min_size=1, max_size=8)


def proven(scope, K, p, ratios):
    fields = {"scope": scope, "K": K, "p": str(p), "n": len(ratios), "log_ratios": ratios}
    return pm.check_certificate(GOOD | fields).bound


@pytest.mark.parametrize(
    ("scope", "bound", "words"),
    [
        ("all", pm.geometric_bound(5, 1 / 3), "all mixtures of at most 5 donors, whatever"),
        ("support", 0.10771830010350248, "exactly 5 donors whose positive real weights sum to at"),
        (
            "at_most",
            0.24062892743063842,
            "at most 5 donors whose non-negative weights sum to at most 2",
        ),
    ],
)
def test_version_1_files_still_check(scope, bound, words):
    checked = pm.check_certificate(STORED / f"v1-{scope}.json")
    assert (checked.passed, checked.scope, checked.bound) == (True, scope, close(bound))
    assert words in checked.statement


@given(scopes, st.integers(1, 30), st.fractions("1/1000", "1/2", max_denominator=1000), log_ratios)
@mp.workdps(80)
def test_the_bound_is_the_tangent_formula_rounded_down(scope, K, p, ratios):
    x = mp.mpf(p.numerator) / p.denominator
    r, t = 1 - x, [mp.exp(s) for s in ratios]
    A = [0] + [r * mp.log(r * u / (r * u + x), 2) for u in t]
    B = [x * mp.log(x / (r * u + x), 2) for u in [*t, t[-1] if scope == "all" else 0]]
    first, *others = (a + b for a, b in zip(A, B, strict=True))
    value = r**K * first + (1 - r**K) * min(others)
    true = max(0, oracles.entropy([x, r]) + (value if scope == "support" else min(value, first)))
    found = proven(scope, K, p, ratios)
    assert true * (1 - mp.mpf(1e-15)) - 1e-50 <= found <= true


@given(
    st.sampled_from(["perturbed", "at_most", "support"]),
    st.lists(st.fractions("1/2", 3, max_denominator=2), min_size=1, max_size=4),
    st.sampled_from([1 / 64, 0.25, 0.5]),
    st.floats(0, 0.3),
    st.randoms(use_true_random=False),
)
def test_no_ratios_prove_more_than_a_mixture_in_scope_leaks(program, donors, p, spread, random):
    K, n = len(donors), 2 if program == "perturbed" else math.ceil(sum(donors))
    best = pm.Relaxation(K, p, n, program=program).solve().certificate()
    ratios = [s + random.uniform(-spread, spread) for s in best["log_ratios"]]
    assert proven(best["scope"], K, Fraction(p), ratios) <= oracles.leakage([1, *donors], p)


def test_one_constant_ratio_proves_theorem_2_for_every_n():
    for n in (1, 7):
        assert proven("all", 60, "1/2", [math.log1p(-(2.0**-60))] * n) == close(
            pm.geometric_bound(60, 0.5)
        )


def test_extreme_ratios_prove_nothing():
    assert proven("support", 5, "1/4", [-1e6, 1e6]) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"bound": math.nextafter(GOOD["bound"], 1)},
        {"scope": "all"},
        {"K": 6},
        {"p": "0.26"},
        {"n": 6, "log_ratios": [*GOOD["log_ratios"], -1]},
        {"log_ratios": [s + 1e-9 for s in GOOD["log_ratios"]]},
    ],
)
def test_a_claim_above_the_proof_fails(change):
    checked = pm.check_certificate(GOOD | change)
    assert not checked.passed
    assert checked.bound < checked.claim


def test_a_modest_claim_passes_and_the_proven_bound_is_reported():
    checked = pm.check_certificate(GOOD | {"bound": 0.1})
    assert (checked.passed, checked.claim, checked.bound) == (True, 0.1, GOOD["bound"])


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        json.dumps(GOOD, indent="\t", sort_keys=True).encode(),
        json.dumps(GOOD | {"K": 5.0, "p": 0.25}, separators=",:").encode(),
    ],
    ids=["bom", "utf16", "crlf", "sorted", "numbers"],
)
def test_a_saved_copy_checks_the_same(tmp_path, data):
    (tmp_path / "copy.json").write_bytes(data)
    assert pm.check_certificate(tmp_path / "copy.json") == pm.check_certificate(GOOD)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not a certificate"),
        ({"format_version": 3, "new": 1}, "newer than this release"),
        ({"format_version": "1"}, "format_version must"),
        ({"constraints": []}, "'constraints' is unknown"),
        ({"scope": ["all"]}, "scope must"),
        ({"K": True}, "K must"),
        ({"K": 10**9}, "K is limited"),
        ({"p": "3/4"}, "p must"),
        ({"p": 0}, "p must"),
        ({"p": "1e-999999999"}, "digits"),
        ({"n": 4}, "list of n = 4"),
        ({"n": 10**6}, "n is limited"),
        ({"bound": math.nan}, "bound must"),
        ({"bound": "0.1"}, "bound must"),
        ({"n": 1, "log_ratios": [math.inf]}, r"log_ratios\[0\] must"),
        ({"n": 1, "log_ratios": [10**400]}, r"log_ratios\[0\] must"),
    ],
)
def test_a_malformed_field_is_named(change, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.check_certificate(GOOD | change)


@pytest.mark.parametrize("key", GOOD)
def test_every_key_is_needed(key):
    with pytest.raises(pm.InputError, match=key):
        pm.check_certificate({k: v for k, v in GOOD.items() if k != key})
