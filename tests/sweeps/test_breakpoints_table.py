"""The ranges of ``breakpoints``, against crossings from mpmath and the search at single p."""

import json
import math
from fractions import Fraction
from functools import cache
from pathlib import Path

import oracles
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.certificates import optimum
from privmix_opt.search import breakpoints as search
from privmix_opt.sweeps.breakpoints import MAX_K

PROOFS = Path(__file__).parents[2] / "proofs"
STARTS = {
    (0, 1): {0: "1"},
    (1, 1): {0: "1 1"},
    (3, 1): {0: "1 1 1 1", 0.090608484387122: "1 1 1 2", 0.3629997918756: "1 1 2 4"},
    (5, 1): {
        0: "1 1 1 1 1 1",
        0.032027395881802: "1 1 1 1 1 2",
        0.14145835991738: "1 1 1 1 2 3",
        0.23943264040818: "1 1 1 2 3 4",
        0.30376259757384: "1 1 1 2 2 4",
        0.36657096176071: "1 1 1 2 4 8",
        0.45022448617256: "1 1 2 4 8 16",
    },
    (3, 2): {
        0: "1 1 1 1",
        0.046553842715453: "1 1 1 2",
        0.20230490156132: "1 1 2 3",
        0.25335105207658: "1 1 2 4",
    },
}


def assert_is_the_reference(table, K, ploidy):
    assert list(table["p_from"]) == close(list(STARTS[K, ploidy]), 1e-12)
    assert list(table["p_to"]) == [*table["p_from"][1:], 0.5]
    assert [" ".join(map(str, alpha)) for alpha in table["alpha"]] == [*STARTS[K, ploidy].values()]
    assert set(table["status"]) == {"optimal"}


@pytest.mark.parametrize(("K", "ploidy"), STARTS)
def test_the_ranges_are_found_and_proven(K, ploidy):
    table = pm.breakpoints(K, ploidy=ploidy)
    assert list(table) == ["K", "p_from", "p_to", "alpha", "status", "ploidy"][: 4 + ploidy]
    assert_is_the_reference(table, K, ploidy)


def test_a_third_mixture_is_found_at_a_crossing(monkeypatch):
    monkeypatch.setattr(search, "_GRID", [search._GRID[0], Fraction(1, 2)])
    assert [float(each.low) for each in search.find_ranges(5, 1)] == close(list(STARTS[5, 1]))


def test_the_proof_comes_upon_a_range_that_the_search_missed(monkeypatch):
    first, second, third = search.find_ranges(3, 1)
    middle = Fraction(1, 4)
    too_few = [first._replace(high=middle), second._replace(low=middle), third]
    monkeypatch.setattr(search, "find_ranges", lambda K, ploidy: too_few)
    table = pm.breakpoints(3)
    assert list(table["p_from"]) == close([0, float(second.low), 0.25, float(third.low)])
    assert list(table["alpha"][:3]) == [(1, 1, 1, 1), (1, 1, 1, 2), (1, 1, 1, 2)]
    assert set(table["status"]) == {"optimal"}


def test_what_cannot_be_proven_is_shown(monkeypatch):
    bound = optimum.irregular_bound
    monkeypatch.setattr(optimum, "classes_bound", lambda K, c, balls: arb(0))
    monkeypatch.setattr(
        optimum, "irregular_bound", lambda K, balls: bound(K, balls) * (balls.marker.p < 0.4)
    )
    table = pm.breakpoints(3)
    assert list(table["status"]) == ["optimal", "optimal", "unproven"]
    assert list(table["note"].isna()) == [True, True, False]
    assert "beyond this proof" in table["note"][2]


@pytest.mark.parametrize(
    ("K", "ploidy", "cause"),
    [
        (MAX_K[1] + 1, 1, f"limited to {MAX_K[1]} for breakpoints"),
        (MAX_K[2] + 1, 2, f"limited to {MAX_K[2]} for breakpoints with two alleles"),
        (-1, 1, "K must be"),
        (2.5, 1, "K must be"),
        (2, 3, "ploidy must be"),
    ],
)
def test_what_is_out_of_reach_is_refused(K, ploidy, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.breakpoints(K, ploidy=ploidy)


@cache
def stored():
    files = PROOFS / "breakpoints.json", PROOFS / "breakpoints-diploid.json"
    return [each for file in files for each in json.loads(file.read_text())]


def test_the_stored_certificates_cover_every_p():
    """`make replay` checks the slow ones too."""
    cases = [(each["K"], each["ploidy"]) for each in stored()]
    assert cases == [(K, d) for d in (1, 2) for K in range(1, MAX_K[d] + 1)]
    for each in stored():
        is_quick = each["K"] * each["ploidy"] <= 4
        checked = pm.check_certificate(each, time_limit=math.inf if is_quick else 0)
        assert (checked.passed, checked.uncovered) == (is_quick, None)


@settings(max_examples=60)
@given(st.data(), st.floats(1e-9, 0.5) | st.integers(1, 5000).map(lambda i: i / 10**4))
def test_the_search_agrees_at_any_p(data, p):
    certificate = data.draw(st.sampled_from(stored()))
    K, ploidy = certificate["K"], certificate["ploidy"]
    alpha = next(each["alpha"] for each in certificate["ranges"] if p <= float(each["p_to"]))
    found = pm.optimal(K, p, ploidy=ploidy, time_limit=math.inf)
    assert found.status == "optimal"
    assert found.leakage == close(oracles.leakage(alpha, p, ploidy), 1e-9)
