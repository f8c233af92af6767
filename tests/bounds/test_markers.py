"""The programs and the certified bounds, for both ploidies and any two frequencies."""

import math
from dataclasses import replace
from fractions import Fraction

import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.certified import certified_bound, certify
from privmix_opt.certificates.relaxation import covers
from privmix_opt.model.marker import read_marker

# K, p, ploidy, donor_p, program, n, and the value by another implementation, to 1e-40.
REFERENCE = [
    (5, 0.25, 1, 0.25, "all", 2, "0.082737813676574813"),
    (5, 0.25, 1, 0.25, "all", 10, "0.082737813676574813"),
    (5, 0.25, 1, 0.25, "support", 20, "0.082871427494569128"),
    (5, 0.25, 1, 0.25, "at_most", 20, "0.082871427494569128"),
    (5, 0.05, 1, 0.25, "all", 2, "0.018973332555955882"),
    (5, 0.05, 1, 0.25, "all", 10, "0.018973332555955882"),
    (5, 0.05, 1, 0.25, "support", 20, "0.019015997506772167"),
    (5, 0.05, 1, 0.25, "at_most", 20, "0.019015997506772167"),
    (3, 0.05, 2, 0.05, "all", 2, "0.17343368282272856"),
    (3, 0.05, 2, 0.05, "all", 10, "0.17343368852608829"),
    (3, 0.05, 2, 0.05, "support", 20, "0.17343368852712131"),
    (3, 0.05, 2, 0.05, "at_most", 20, "0.17343368852712131"),
    (5, 0.25, 2, 0.25, "all", 2, "0.031738653299046595"),
    (5, 0.25, 2, 0.25, "all", 10, "0.031739270510999207"),
    (5, 0.25, 2, 0.25, "support", 20, "0.038260624912795059"),
    (5, 0.25, 2, 0.25, "at_most", 20, "0.038260624912795059"),
    (5, 0.5, 2, 0.5, "all", 2, "0.00078263700574704695"),
    (5, 0.5, 2, 0.5, "all", 10, "0.00078291743690297519"),
    (5, 0.5, 2, 0.5, "support", 20, "0.026832884413417722"),
    (5, 0.5, 2, 0.5, "at_most", 20, "0.026031550506259151"),
    (15, 0.1, 2, 0.1, "all", 2, "0.011251994883703002"),
    (15, 0.1, 2, 0.1, "all", 10, "0.011251996996368958"),
    (15, 0.1, 2, 0.1, "support", 20, "0.015283417795276196"),
    (15, 0.1, 2, 0.1, "at_most", 20, "0.015283417795276196"),
    (5, 0.1, 2, 0.3, "all", 2, "0.007448630893740019"),
    (5, 0.1, 2, 0.3, "all", 10, "0.0074486322654948609"),
    (5, 0.1, 2, 0.3, "support", 20, "0.012587304827707265"),
    (5, 0.1, 2, 0.3, "at_most", 20, "0.012587304827707265"),
]
frequencies = st.fractions(0, 1, max_denominator=20) | st.just(Fraction(1, 10**6))
ploidies = st.sampled_from([1, 2])
weights = st.lists(st.fractions(0, 4, max_denominator=3) | st.integers(1, 3), max_size=5)


@pytest.mark.parametrize(("K", "p", "ploidy", "donor_p", "program", "n", "value"), REFERENCE)
def test_reference_values(K, p, ploidy, donor_p, program, n, value):
    solution = pm.Relaxation(K, p, n, program=program, ploidy=ploidy, donor_p=donor_p).solve()
    assert solution.leakage == close(float(value))
    assert solution.solver_leakage == pytest.approx(float(value), abs=1e-5)
    checked = pm.check_certificate(solution.certificate())
    assert checked.passed
    assert Fraction(value) * (1 - Fraction(1, 10**12)) <= Fraction(checked.bound) <= Fraction(value)


@pytest.mark.parametrize(("K", "p", "n"), [(5, 0.25, 1), (1, 0.001, 200), (300, 0.5, 7)])
def test_for_one_allele_the_program_all_is_theorem_2_in_a_version_1_file(K, p, n):
    solution = pm.Relaxation(K, p, n, program="all").solve()
    assert [solution.leakage, solution.certified] == close([pm.geometric_bound(K, p)] * 2)
    assert solution.certificate()["format_version"] == 1


@settings(max_examples=150)
@given(
    weights, frequencies, frequencies | st.none(), ploidies, st.fractions(0, 1, max_denominator=4)
)
def test_no_certified_bound_is_above_a_mixture(donors, p, donor_p, ploidy, slack):
    K, kappa = len(donors), Fraction(1) / (1 + sum(donors) + slack)
    leakage = oracles.leakage([1, *donors], p, ploidy, donor_p)
    assert pm.support_bound(K, p, kappa, ploidy=ploidy, donor_p=donor_p) <= leakage
    assert certified_bound(K, read_marker(p, ploidy, donor_p), None) <= leakage


@settings(max_examples=30)
@given(st.integers(0, 9), frequencies, frequencies, ploidies)
def test_swapping_the_alleles_names_changes_nothing(K, p, donor_p, ploidy):
    swapped = pm.support_bound(K, 1 - p, 0.1, ploidy=ploidy, donor_p=1 - donor_p)
    assert pm.support_bound(K, p, 0.1, ploidy=ploidy, donor_p=donor_p) == swapped


def test_the_mirror_image_is_solved_where_the_high_end_is_the_likelier():
    low_end = pm.Relaxation(8, 0.1, 20, program="all", ploidy=2, donor_p=0.7).solve().leakage
    assert certified_bound(8, read_marker(0.1, 2, 0.7), None) > 100 * low_end


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("donor_p", [0, 1])
def test_donors_who_are_all_alike_hide_nothing(ploidy, donor_p):
    entropy = oracles.leakage([1], 0.3, ploidy)
    assert pm.support_bound(5, 0.3, 0.1, ploidy=ploidy, donor_p=donor_p) == close(entropy)
    assert certified_bound(5, read_marker(0.3, ploidy, donor_p), None) == close(entropy)


def test_the_mean_cap_uses_the_budget_itself_and_not_its_floor():
    model = pm.Relaxation(8, 0.2, 15, program="at_most", ploidy=2, donor_p=0.1)
    model.add("mean", list(range(17)) @ model.q <= 2 * 0.1 * 7.5)
    solution = model.solve()
    assert solution.duals["mean"] > 0
    assert pm.support_bound(8, 0.2, "2/17", ploidy=2, donor_p=0.1) == close(solution.leakage)


def test_a_certificate_covers_its_own_case_and_no_wider_one():
    marker, kappa = read_marker(0.4), Fraction(1, 20)
    capped, every = certify(8, marker, kappa), certify(8, marker, None)
    assert covers(capped, 8, marker, kappa)
    assert covers(capped, 8, marker.mirrored(), kappa)
    assert covers(every, 8, marker, kappa)
    for looser in None, Fraction(1, 21), Fraction(2, 41):
        assert not covers(capped, 8, marker, looser)
    for certificate in capped, every:
        assert not covers(certificate, 9, marker, kappa)
        assert not covers(certificate, 8, read_marker(0.4, 2), kappa)
    assert not covers(replace(every, rows=capped.rows), 8, marker, kappa)
    assert not covers(replace(capped, scope="support"), 8, marker, kappa)
    assert not covers(replace(capped, rows=()), 8, marker, Fraction(1, 21))


@pytest.mark.parametrize("K", [15, 30, 100, 400])
def test_a_tiny_bound_keeps_its_digits_in_a_certificate(K):
    solution = pm.Relaxation(K, 0.5, 10, program="all", ploidy=2).solve()
    assert solution.certified == close(solution.leakage, 1e-11)


def test_past_the_reach_of_newtons_method_the_bound_is_weaker_but_there():
    assert 0.4 < certified_bound(450, read_marker(0.5, 2), None) / 4.0**-450 < 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ploidy": 3}, "ploidy must be 1 or 2"),
        ({"donor_p": 1.5}, "donor_p must be"),
        ({"donor_p": math.nan}, "donor_p must be"),
        ({"ploidy": 2, "program": "perturbed"}, "only for a ploidy of 1"),
        ({"K": 1000, "p": 0.5, "program": "all"}, "K is limited to 830"),
    ],
)
def test_what_does_not_hold_is_refused(change, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.Relaxation(**{"K": 5, "p": 0.25, "n": 5} | change)
