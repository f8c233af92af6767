import csv
import itertools
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import mpmath as mp
import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.model import linkage
from privmix_opt.model.linkage import linkage_ceiling
from privmix_opt.model.marker import read_markers

# Computed independently of the package, from every combination of haplotypes.
REFERENCE = list(csv.DictReader(Path(__file__).with_name("linkage.csv").read_text().splitlines()))
THREE = {"00": 0.5, "01": 0.25, "11": 0.25}
ROUNDING = 1e-12

few = settings(max_examples=40)
ploidies = st.sampled_from([1, 2])


def mixtures(donors):
    others = st.lists(st.sampled_from([0, 1, 1, 2, 2, 3, 5]), max_size=donors)
    return st.builds(lambda owner, rest: [owner, *rest], st.integers(1, 2), others)


@st.composite
def windows(draw, sites=4, haplotypes=5):
    length = draw(st.integers(1, sites))
    names = st.text("01", min_size=length, max_size=length)
    counts = draw(st.dictionaries(names, st.integers(1, 9), min_size=2, max_size=haplotypes))
    return {name: Fraction(count, sum(counts.values())) for name, count in counts.items()}


def allele_frequencies(window):
    sites = range(len(next(iter(window))))
    return [sum(f for name, f in window.items() if name[i] == "1") for i in sites]


def ceiling(alpha, p, ploidy):
    return linkage_ceiling(alpha, read_markers(p, ploidy))


def every_haplotype(sites):
    return {f"{h:0{sites}b}": 2.0**-sites for h in range(2**sites)}


@mp.workdps(60)
def by_definition(alpha, window, ploidy):
    """The bits about each site and then about all, from every draw of everyone's haplotypes."""
    weights = [Fraction(weight) for weight in alpha for _ in range(ploidy)]
    cases = defaultdict(mp.mpf)
    for draw in itertools.product(window, repeat=len(weights)):
        sites = [list(map(int, site)) for site in zip(*draw, strict=True)]
        x = tuple(sum(site[:ploidy]) for site in sites)
        y = tuple(sum(itertools.compress(weights, site)) for site in sites)
        cases[x, y] += mp.fprod(oracles.real(window[name]) for name in draw)

    def entropy(secret, with_y):
        law = defaultdict(mp.mpf)
        for (x, y), chance in cases.items():
            law[tuple(x[i] for i in secret), with_y and y] += chance
        return oracles.entropy(law.values())

    secrets = [*([i] for i in range(len(sites))), range(len(sites))]
    return [float(entropy(s, False) + entropy([], True) - entropy(s, True)) for s in secrets]


def figures(alpha, window, ploidy=1):
    result = pm.linked_leakage(alpha, window, ploidy=ploidy)
    return [*result.per_site, result.joint]


@pytest.mark.parametrize("row", REFERENCE)
def test_the_reference_values(row):
    alpha, ploidy = list(map(int, row["alpha"].split())), int(row["ploidy"])
    window = dict(pair.split(":") for pair in row["haplotypes"].split())
    expected = [*map(float, row["sites"].split()), float(row["joint"])]
    assert figures(alpha, window, ploidy) == close(expected, 1e-9)
    assert ceiling(alpha, 0.25, ploidy) == close([float(row["first_ceiling"])], 1e-9)


@few
@given(mixtures(3), windows(haplotypes=4))
def test_one_allele_agrees_with_the_definition(alpha, window):
    assert figures(alpha, window) == pytest.approx(by_definition(alpha, window, 1), abs=ROUNDING)


@few
@given(mixtures(1), windows(haplotypes=3))
def test_two_alleles_agree_with_the_definition(alpha, window):
    assert figures(alpha, window, 2) == pytest.approx(by_definition(alpha, window, 2), abs=ROUNDING)


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize(
    ("alpha", "window"),
    [
        (["1/3", "1/6", "1/2"], THREE),
        ([2**70, 2**70, 1], THREE),
        ([1, 1, 2], {"00": "0.999999999999997", "01": "1e-15", "11": "2e-15"}),
    ],
)
def test_awkward_weights_and_rare_haplotypes_keep_their_digits(alpha, window, ploidy):
    assert figures(alpha, window, ploidy) == close(by_definition(alpha, window, ploidy))


def test_outputs_that_differ_only_past_64_bits_stay_apart():
    window = {"000": 0.25, "100": 0.25, "010": 0.25, "001": 0.25}
    assert figures([1, 1, 2**32 - 3], window) == close(by_definition([1, 1, 2**32 - 3], window, 1))


@few
@given(mixtures(4), windows(), ploidies)
def test_a_site_leaks_between_its_value_alone_and_the_ceiling(alpha, window, ploidy):
    result, p = pm.linked_leakage(alpha, window, ploidy=ploidy), allele_frequencies(window)
    assert all(pm.leakage(alpha, p, ploidy=ploidy) <= result.per_site + ROUNDING)
    assert all(result.per_site <= ceiling(alpha, p, ploidy) + ROUNDING)
    assert all(result.per_site <= result.joint + ROUNDING)


@few
@given(st.integers(0, 4), windows(), ploidies)
def test_equal_proportions_lose_nothing(K, window, ploidy):
    alone = pm.leakage([1] * (K + 1), allele_frequencies(window), ploidy=ploidy)
    assert pm.linked_leakage([3] * (K + 1), window, ploidy=ploidy).per_site == close(alone)


@few
@given(mixtures(3), windows(2, 3), windows(2, 3), ploidies)
def test_independent_windows_add_up(alpha, left, right, ploidy):
    both = {a + b: left[a] * right[b] for a in left for b in right}
    (*first, one), (*second, other) = (figures(alpha, each, ploidy) for each in (left, right))
    assert figures(alpha, both, ploidy) == close([*first, *second, one + other])


@few
@given(mixtures(4), st.lists(st.fractions(0, 1, max_denominator=20), min_size=1, max_size=3))
def test_independent_sites_add_up(alpha, p):
    window = {
        "".join(name): np.prod([f if a == "1" else 1 - f for a, f in zip(name, p, strict=True)])
        for name in itertools.product("01", repeat=len(p))
    }
    alone = pm.leakage(alpha, p)
    assert figures(alpha, window) == close([*alone, alone.sum()])


def marked(n):
    """n equally common haplotypes, each with a site of its own. The first site has p = 1/4."""
    return {f"{int(h < n // 4)}{1 << h:0{n}b}": 1 / n for h in range(n)}


def test_sites_that_mark_each_haplotype_approach_the_ceiling():
    bits = [pm.linked_leakage([1, 1, 1, 2], marked(n)).per_site[0] for n in (4, 8, 16)]
    assert np.round(bits, 3).tolist() == [0.201, 0.239, 0.265]
    assert ceiling([1, 1, 1, 2], 0.25, 1).round(3) == 0.295


def test_with_two_alleles_too_the_shortfall_about_halves_as_the_haplotypes_double():
    bits = [pm.linked_leakage([1, 2], marked(n), ploidy=2).per_site[0] for n in (4, 8, 16)]
    shortfall = ceiling([1, 2], 0.25, 2) - bits
    assert all(shortfall > 0)
    assert all(shortfall[1:] < 0.55 * shortfall[:-1])


@few
@given(st.integers(1, 40), st.floats(1e-6, 0.5), ploidies)
def test_the_ceiling_falls_with_each_donor_of_the_owners_weight(m, p, ploidy):
    assert ceiling([2] * (m + 1), p, ploidy) < ceiling([2] * m, p, ploidy)
    assert ceiling([2] * m + [0, 1, 4], p, ploidy) == ceiling([2] * m, p, ploidy)


def test_the_ceilings_do_not_bound_the_joint_leakage():
    assert pm.linked_leakage([1] * 6, THREE).joint > ceiling([1] * 6, [0.25, 0.5], 1).sum() + 0.01


def test_batches_of_any_length_give_the_same_result(monkeypatch):
    whole = figures([1, 1, 2], THREE, 2)
    monkeypatch.setattr(linkage, "_BATCH", 7)
    assert figures([1, 1, 2], THREE, 2) == close(whole)


def test_a_long_window_of_few_haplotypes_is_no_harder():
    *sites, joint = figures([1, 1, 1, 2, 3, 4], THREE, 2)
    long = {name * 128: frequency for name, frequency in THREE.items()}
    assert figures([1, 1, 1, 2, 3, 4], long, 2) == close([*sites * 128, joint])


def test_four_sites_eight_haplotypes_and_five_diploid_donors():
    """The last site is the parity of three independent ones, so by symmetry all leak alike."""
    window = {name + str(name.count("1") % 2): f for name, f in every_haplotype(3).items()}
    bits = pm.linked_leakage([1, 1, 1, 2, 3, 4], window, ploidy=2).per_site
    assert bits == close([bits[0]] * 4)
    assert bits[0] >= pm.leakage([1, 1, 1, 2, 3, 4], 0.5, ploidy=2) - ROUNDING


def test_what_does_not_vary_leaks_nothing():
    assert figures([1, 2], {"01": 1, "10": 0}, 2) == [0, 0, 0]
    assert figures([1, 2], {"10": 0.5, "11": 0.5}) == [0, 1, 1]


def test_floats_and_a_series_mean_what_they_do_elsewhere():
    counted = pd.Series(["11", "00", "01", "00"]).value_counts(normalize=True)
    assert figures(np.array([1, 1, 1, 3]) / 6, counted) == close(figures([1, 1, 1, 3], THREE))
    nearly = {name: frequency * 1.0000005 for name, frequency in THREE.items()}
    assert figures([1, 1, 2], nearly) == close(figures([1, 1, 2], THREE))


def test_weights_that_nearly_meet_get_a_warning():
    with pytest.warns(UserWarning, match="near the ratio 1:1:1:3") as caught:
        pm.linked_leakage(["16.67", "16.67", "16.67", "50"], THREE)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("window", "cause"),
    [
        (["00", "11"], "must map each haplotype"),
        (pd.DataFrame({"00": [0.5], "11": [0.5]}), "must map each haplotype"),
        ({}, "sum to 1, not to 0"),
        ({"00": 0.5, "11": 0.49}, "sum to 1, not to 0.99"),
        ({"00": 60, "11": 40}, "frequency of '00' must be a number from 0 to 1, not 60"),
        ({"00": -0.1, "01": 0.6, "11": 0.5}, "frequency of '00'"),
        ({"00": 1, "11": np.nan}, "frequency of '11'"),
        ({"AC": 0.5, "GT": 0.5}, "a 0 or 1 for each site.*not 'AC'"),
        ({"02": 1}, "a 0 or 1 for each site"),
        ({0: 0.5, 11: 0.5}, "must be text"),
        ({"": 1}, "must be text"),
        ({"00": 0.5, "1": 0.5}, "'00' has 2 and '1' has 1"),
        (pd.Series([0.5, 0.5], ["01", "01"]), "'01' is listed twice"),
    ],
)
def test_bad_haplotypes_get_a_clear_error(window, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.linked_leakage([1, 1], window)


def test_bad_weights_and_ploidy_get_the_usual_errors():
    with pytest.raises(pm.InputError, match="the owner's weight"):
        pm.linked_leakage([0, 1], THREE)
    with pytest.raises(pm.InputError, match="ploidy must be 1 or 2"):
        pm.linked_leakage([1, 1], THREE, ploidy=3)


class Started(Exception):
    """The window was accepted."""


@pytest.fixture
def no_work(monkeypatch):
    def start(*_):
        raise Started

    monkeypatch.setattr(linkage, "_add_chromosome", start)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("alpha", "window", "cause"),
    [
        ([1, 1], {"0" * 257: 1}, "256 sites"),
        ([1, 1], every_haplotype(9), "256 haplotypes"),
        (pm.scheme_weights("binary", 24), every_haplotype(1), "outputs"),
        ([1] * 10_000, THREE, "outputs"),
        ([1] * 1_000, THREE, "operations"),
        ([1, 1], marked(64), "operations"),
        ([10**i for i in range(100)], THREE, "outputs"),
        ([1000**i for i in range(9)], THREE, "outputs"),  # 6⁹ of them, but long ones
    ],
)
def test_past_a_limit_the_refusal_comes_before_any_work(alpha, window, cause):
    with pytest.raises(pm.LimitError, match=cause):
        pm.linked_leakage(alpha, window, ploidy=2)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("alpha", "window"),
    [
        ([1, 1, 2, 4, 8, 16], {f"{h:04b}": 1 / 8 for h in (0, 1, 2, 3, 4, 5, 6, 8)}),
        ([1, 1, 1, 2, 3, 4], marked(8)),
        ([1, 1, 100, 100], marked(8)),
        ([1], every_haplotype(8)),
    ],
)
def test_windows_within_the_limit_are_accepted(alpha, window):
    with pytest.raises(Started):
        pm.linked_leakage(alpha, window, ploidy=2)
