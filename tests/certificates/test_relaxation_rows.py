"""The checker on version 2: any marker, and rows. It is held against the formula in mpmath."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import mpmath as mp
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close, real

import privmix_opt as pm
from privmix_opt.certificates import relaxation_file
from privmix_opt.certificates.relaxation import covers, with_proven_claim
from privmix_opt.certificates.relaxation_file import read_relaxation
from privmix_opt.certificates.rows import noise_caps
from privmix_opt.model.marker import read_unfolded_marker

# These files stand for those that users have stored. Never write them again.
STORED = Path(__file__).parent / "stored"
GOOD = json.loads((STORED / "v2-rows.json").read_text())


def with_row(**change):
    return GOOD | {"rows": [GOOD["rows"][0] | change, GOOD["rows"][1]]}


def test_version_2_files_still_check():
    assert pm.check_certificate(STORED / "v2-rows.json").passed
    diploid = pm.check_certificate(STORED / "v2-diploid.json")
    assert (diploid.passed, diploid.bound) == (True, close(0.007448630893740019))


@mp.workdps(80)
def formula(fields):
    d, n, is_merged = fields["ploidy"], fields["n"], fields["scope"] == "all"
    prior, masses = oracles.genotypes(real(fields["p"]), d), range(n + 1 + is_merged)

    def output(j, x):
        return min(j + x, n + 1) if is_merged else j + x

    def gain(y, x):
        possible = {z for z in range(d + 1) for j in masses if output(j, z) == y}
        guess = [mp.exp(value) for value in fields["strategy"][y]]
        return mp.log(guess[x] / sum(prior[z] * guess[z] for z in possible))

    costs = [sum(P * gain(output(j, x), x) for x, P in enumerate(prior)) for j in masses]
    for row in fields["rows"]:
        v = row["multiplier"] if row["relation"] == "==" else max(row["multiplier"], 0)
        for j in masses:
            costs[j] += v * (real(row["terms"].get(str(j), 0)) - real(row["limit"]))
    beta = (1 - real(fields["donor_p"])) ** (d * fields["K"])
    value = beta * costs[0] + (1 - beta) * min(costs[1:])
    is_fixed = fields["scope"] == "support" or (is_merged and fields["rows"])
    return (value if is_fixed else min(value, costs[0])) / mp.log(2)


@st.composite
def witnesses(draw):
    d, n = draw(st.sampled_from([1, 2])), draw(st.integers(1, 4))
    scope = draw(st.sampled_from(["all", "at_most", "support"]))
    chance = st.fractions("1/30", "29/30", max_denominator=30).map(str)
    exact = st.fractions(-3, 3, max_denominator=7).map(str)
    row = {
        "name": st.just("a"),
        "terms": st.dictionaries(st.integers(0, n + 1).map(str), exact),
        "relation": st.sampled_from(["<=", "=="]),
        "limit": exact,
        "multiplier": st.floats(-1, 1),
    }
    outputs = n + 2 if scope == "all" else n + d + 1
    guess = st.lists(st.floats(-0.5, 0.5), min_size=d + 1, max_size=d + 1)
    return GOOD | {
        "scope": scope,
        "K": draw(st.integers(1, 3)),
        "p": draw(chance),
        "donor_p": draw(chance),
        "ploidy": d,
        "n": n,
        "rows": draw(st.lists(st.fixed_dictionaries(row), max_size=2)),
        "strategy": draw(st.lists(guess, min_size=outputs, max_size=outputs)),
    }


@settings(max_examples=150)
@given(witnesses())
def test_the_bound_is_the_formula_rounded_down(fields):
    true = max(formula(fields), 0)
    assert true * (1 - mp.mpf(1e-15)) - 1e-50 <= pm.check_certificate(fields).bound <= true


@pytest.mark.parametrize("place", [0, 63, 64, 65, 150, 299])
def test_every_ratio_of_a_long_certificate_counts(place):
    certificate = pm.Relaxation(20, 0.25, 300).solve().certificate()
    certificate["log_ratios"][place] += 1e-3
    assert not pm.check_certificate(certificate).passed


@pytest.mark.parametrize("key", ["p", "donor_p", "limit", "coefficient"])
def test_nothing_exact_is_read_as_a_double(key):
    """The two sides of each difference here are one double, and the multipliers magnify it."""
    hair, scale = Fraction(1, 10**30), 2.0**90
    if key in ("p", "donor_p"):  # H(X) and (1 − donor_p)^K magnify nothing, so look near 1
        near = {"p": "1/2", "donor_p": "1/2", key: str(1 - hair)}
        fields = GOOD | near | {"scope": "support", "K": 1, "n": 1, "rows": []}
        fields["strategy"] = [[0, 0]] * 3
        if key == "donor_p":
            fields |= {"scope": "all"}
        assert pm.check_certificate(fields).bound == close(float(formula(fields)))
        assert formula(fields) > 0
        return
    one, limit = (1 + hair, 1) if key == "coefficient" else (1, 1 - hair)
    terms = {str(j): str(one) for j in range(6)}
    row = {"name": "a", "terms": terms, "relation": "==", "limit": str(limit), "multiplier": scale}
    gain = pm.check_certificate(GOOD | {"rows": [*GOOD["rows"], row]}).bound - GOOD["bound"]
    assert gain == close(scale * 1e-30 / math.log(2), 1e-9)


def test_p_of_a_version_1_file_is_exact():
    """β = (1−p)^K magnifies the rounding of p by K·p/(1−p)."""
    fields = pm.Relaxation(1500, "1/3", 1, program="at_most").solve().certificate()
    fields |= {"scope": "all", "log_ratios": [0.0]}
    with mp.workdps(60):
        r = mp.mpf(2) / 3
        true = r**1501 * mp.log(1 / r, 2)
        assert true * (1 - mp.mpf(1e-15)) <= pm.check_certificate(fields).bound <= true


@pytest.mark.parametrize(
    "fields",
    [
        with_row(limit="2.001"),
        with_row(terms={"1": "1"}),
        with_row(multiplier=0),
        GOOD | {"rows": GOOD["rows"][1:]},
    ],
)
def test_a_changed_row_fails(fields):
    assert not pm.check_certificate(fields).passed


def test_a_negative_multiplier_cannot_turn_an_inequality_round():
    row = {"name": "a", "terms": {}, "relation": "<=", "limit": "1", "multiplier": -5}
    assert pm.check_certificate(GOOD | {"rows": [*GOOD["rows"], row]}).bound == GOOD["bound"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (GOOD | {"kind": "other"}, "kind must"),
        (GOOD | {"ploidy": 3}, "ploidy must"),
        (GOOD | {"ploidy": 2}, "strategy must be a list of 8"),
        (GOOD | {"p": 1}, "p must"),
        (GOOD | {"donor_p": -1}, "donor_p must"),
        (GOOD | {"donor_p": 1.5}, "donor_p must"),
        (GOOD | {"strategy": [[0, 2e6]] * 7}, "size at most 1,000,000"),
        (GOOD | {"strategy": [[0]] * 7}, r"strategy\[0\] must"),
        (GOOD | {"rows": {}}, "rows must be a list"),
        (GOOD | {"rows": [1]}, r"rows\[0\]: it must have"),
        (with_row(note="trust me"), "'note' is unknown"),
        (with_row(name=1), "name must"),
        (with_row(relation=">="), "relation must"),
        (with_row(terms=[1]), "terms must"),
        (with_row(terms={"7": 1}), "no index"),
        (with_row(terms={"01": 1}), "no index"),
        (with_row(terms={"1": None}), r"terms\[1\] must"),
        (with_row(terms={"1": "1e-400/1e400"}), "at most 400 digits"),
        (GOOD | {"donor_p": "1." + "3" * 3999 + "e-320"}, "at most 4,000 digits"),
        (with_row(limit="x"), "limit must"),
        (with_row(multiplier=math.inf), "multiplier must"),
    ],
)
def test_a_malformed_field_is_named(fields, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.check_certificate(fields)


@pytest.mark.parametrize("key", GOOD)
def test_every_key_is_needed(key):
    with pytest.raises(pm.InputError, match=f"{key}(' is missing| must|.:)"):
        pm.check_certificate({k: v for k, v in GOOD.items() if k != key})


def test_a_program_can_see_that_rows_were_assumed():
    impossible = {"name": "no law", "terms": {}, "relation": "<=", "limit": "-1", "multiplier": 99}
    checked = pm.check_certificate(GOOD | {"rows": [impossible] * 2, "bound": 100})
    assert (checked.passed, checked.assumed_rows) == (True, ("no law",))
    assert "rows ('no law') leak at least" in checked.statement
    assert "is not checked" in checked.statement
    assert pm.check_certificate(GOOD | {"rows": []}).assumed_rows is None


@pytest.mark.parametrize(
    ("scope", "words"),
    [
        ("all", "with q[5] all their mass above 4, that have q[0] = (3/4)^6 and"),
        ("support", "ending at 4, that have q[0] = (3/4)^6 and"),
        ("at_most", "ending at 4, that have q[0] >= (3/4)^6 and"),
    ],
)
def test_the_statement_says_which_laws_are_bounded(scope, words):
    rows = [GOOD["rows"][0] | {"name": str(i), "terms": {}} for i in range(9)]
    fields = GOOD | {"scope": scope, "K": 3, "ploidy": 2, "donor_p": "1/4", "n": 4, "rows": rows}
    fields["strategy"] = [[0, 0, 0]] * (6 if scope == "all" else 7)
    assert words in pm.check_certificate(fields).statement
    assert "'6', '7', ...) leak" in pm.check_certificate(fields).statement
    assert "'6', '7') leak" in pm.check_certificate(fields | {"rows": rows[:8]}).statement
    if scope != "all":
        assert "at most 2 times" in pm.check_certificate(fields | {"rows": []}).statement


UNDER_KAPPA = json.loads((STORED / "v2-optimum-kappa.json").read_text())["relaxation"]
MEAN = UNDER_KAPPA["rows"][0]
EVERY_MIXTURE = {"scope": "all", "rows": []}


@pytest.mark.parametrize(
    ("change", "case", "is_covered"),
    [
        ({}, {}, True),
        ({"rows": []}, {}, True),
        ({}, {"p": 0.6}, True),
        ({}, {"K": 4}, False),
        ({}, {"p": 0.3}, False),
        ({}, {"p": 0.3, "donor_p": 0.4}, False),
        ({}, {"donor_p": 0.6}, False),
        ({}, {"kappa": None}, False),
        ({"rows": []}, {"kappa": "1/9"}, False),
        ({}, {"kappa": "2/17"}, False),
        ({"scope": "support"}, {}, False),
        ({"rows": [MEAN, MEAN | {"limit": "1"}]}, {}, False),
        ({"rows": [MEAN | {"relation": "=="}]}, {}, False),
        (EVERY_MIXTURE, {"kappa": None}, True),
        (EVERY_MIXTURE, {"p": 0.1}, False),
        ({"scope": "all"}, {}, False),
    ],
)
def test_a_witness_covers_its_own_problem_alone(change, case, is_covered):
    case = {"K": 5, "p": 0.4, "donor_p": None, "kappa": "1/8"} | case
    marker = read_unfolded_marker(case["p"], 1, case["donor_p"])
    kappa = case["kappa"] and Fraction(case["kappa"])
    assert covers(read_relaxation(UNDER_KAPPA | change), case["K"], marker, kappa) == is_covered


@pytest.mark.parametrize(
    "path", [*STORED.glob("v1-*"), *STORED.glob("v2-[dr]*")], ids=lambda p: p.stem
)
def test_a_certificate_is_written_as_it_was_read(path):
    fields = json.loads(path.read_text())
    assert with_proven_claim(read_relaxation(fields | {"bound": 0})).as_dict() == fields


def test_a_row_that_every_law_meets_changes_nothing():
    fields = json.loads((STORED / "v2-diploid.json").read_text())
    terms = {str(j): "1" for j in range(fields["n"] + 2)}
    row = {"name": "mass", "terms": terms, "relation": "==", "limit": "1", "multiplier": 5}
    assert fields["scope"] == "all"
    assert pm.check_certificate(fields | {"rows": [row]}).bound == close(fields["bound"])


def test_with_no_donor_who_has_the_allele_the_noise_ends_at_0():
    kappa = Fraction(1, 8)
    assert noise_caps(5, read_unfolded_marker(0.4, 2), kappa) == (14, Fraction(28, 5))
    assert noise_caps(0, read_unfolded_marker(0.4), kappa) == (0, 0)
    assert noise_caps(5, read_unfolded_marker(0.4, 1, 0), kappa) == (0, 0)


def test_version_1_is_not_written_for_what_it_cannot_hold():
    plain = read_relaxation(json.loads((STORED / "v1-support.json").read_text()))
    for p, version in ("1/2", 1), ("3/5", 2):
        written = replace(plain, marker=read_unfolded_marker(p)).as_dict()
        assert (written["format_version"], read_relaxation(written).marker.p) == (
            version,
            Fraction(p),
        )


def test_the_limits_of_a_file(monkeypatch):
    old = json.loads((STORED / "v1-support.json").read_text())
    least = Fraction(1, 10**330)
    assert read_relaxation(old | {"p": "1e-330"}).marker.p == least
    assert read_relaxation(GOOD | {"p": str(1 - least)}).marker.p == 1 - least
    assert read_relaxation(with_row(terms={"1": "9" * 400})).rows[0].terms == {1: 10**400 - 1}
    with pytest.raises(pm.LimitError, match="400 digits"):
        read_relaxation(with_row(terms={"1": "2" + "0" * 401}))
    terms = sum(len(row["terms"]) for row in GOOD["rows"])
    for limit, most in ("MAX_N", GOOD["n"] - 1), ("MAX_ROWS", 2), ("MAX_TERMS", terms):
        monkeypatch.setattr(relaxation_file, limit, most - 1)
        with pytest.raises(pm.LimitError):
            read_relaxation(GOOD)
        monkeypatch.setattr(relaxation_file, limit, most)
        assert read_relaxation(GOOD).n == GOOD["n"]
