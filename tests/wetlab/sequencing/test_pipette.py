"""Real tubes.

``pipetting.csv`` was computed apart from the library, from every pattern of genotypes, exact
binomials and 2,048 Sobol tubes. An error that was too small to sample is empty.
"""

import csv
from pathlib import Path

import bench
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.wetlab.sequencing.spectrum import least_depth

BEST = [1, 1, 1, 2, 3, 4]
REFERENCE = list(csv.DictReader(Path(__file__).with_name("pipetting.csv").read_text().splitlines()))
TOLERANCE = {"leakage": 0.02, "leakage_95": 0.05, "recovery_error": 0.1, "missed": 0.1}


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_values(privmix, row):
    inputs = ("p", "ploidy", "depth", "error_rate", "pipette_error")
    flags = " ".join(f"--{name.replace('_', '-')} {row[name]}" for name in inputs)
    (found,) = privmix(f"leak --alpha {row['alpha'].replace(' ', ',')} {flags} --format json").rows
    perfect = not float(row["pipette_error"])
    if perfect:
        found["leakage_95"] = found["leakage"]  # there is only one tube
    for key, tolerance in TOLERANCE.items():
        if row[key]:
            assert found[key] == close(float(row[key]), 1e-9 if perfect else tolerance)
    assert found.get("upper_bounds", []) == [key for key in TOLERANCE if not row[key]]

    site = row["alpha"].split(), row["p"], int(row["depth"])
    model = {"ploidy": int(row["ploidy"])} | {key: row[key] for key in inputs[3:]}
    assert pm.depth_leakage(*site, **model) == close(found["leakage"])
    assert pm.recovery_error(*site, **model) == close(found["recovery_error"])


@pytest.mark.parametrize(
    ("alpha", "p", "depth", "c", "model"),
    [
        ([1, 1, 2], 0.3, 200, 0.5, {"ploidy": 1}),
        ([3, 2, 7], 0.45, 400, 0.15, {"ploidy": 2}),
        ([1, 2, 1], 0.8, 300, 0.2, {"ploidy": 2, "donor_p": 0.1}),
        ([1, 0, 1], 0.1, 8, 0.3, {"ploidy": 1, "donor_p": 0.9}),
        ([1], 0.2, 4, 0.3, {"ploidy": 2}),
    ],
)
def test_any_marker_agrees_with_a_simulation(alpha, p, depth, c, model):
    errors = {"pipette_error": c, "error_rate": 0.01}
    wrong, _ = bench.owners_errors(alpha, [p], depth, **errors, **model)
    gain = bench.labs_gain(alpha, [p], depth, **errors, **model, count=4000).mean()
    assert pm.recovery_error(alpha, p, depth, **errors, **model) == close(wrong, 0.04)
    assert pm.depth_leakage(alpha, p, depth, **errors, **model) == close(gain, 0.03)


def test_many_donors_and_many_frequencies_agree_with_a_simulation():
    p, alpha = np.geomspace(0.001, 0.5, 600), [1] * 31 + [2] * 10
    errors = {"pipette_error": 0.04, "error_rate": 0.001, "ploidy": 2}
    found = pm.panel_mixture(p, alpha=alpha, depth=8000, **errors)
    simulated = bench.owners_errors(alpha, p, 8000, **errors)
    assert (found.recovery_error, found.missed) == close(simulated, 0.04)


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 5), min_size=1, max_size=5),
    st.sampled_from([1e-6, 0.01, 0.2, 0.5]),
    st.integers(1, 2000),
    st.sampled_from([0, 0.01]),
    st.sampled_from([1, 2]),
)
def test_a_nearly_perfect_pipette_gives_nearly_the_exact_figures(alpha, p, depth, rate, ploidy):
    model = {"error_rate": rate, "ploidy": ploidy}
    exact = pm.panel_mixture([p], alpha=alpha, depth=depth, **model)
    nearly = pm.panel_mixture([p], alpha=alpha, depth=depth, pipette_error=1e-9, **model)
    assert nearly.leakage == close(exact.leakage, 0.02)
    for key in "recovery_error", "missed":
        if key in nearly.upper_bounds:
            assert getattr(exact, key) <= getattr(nearly, key)
        else:
            assert getattr(nearly, key) == close(getattr(exact, key), 0.02)


def test_more_reads_leak_more_and_bring_her_error_only_to_a_floor():
    depths, real = (10**3, 10**4, 10**5, 10**6), {"pipette_error": "10%"}
    leaks = [pm.depth_leakage(BEST, 0.25, depth, **real) for depth in depths]
    errors = [pm.recovery_error(BEST, 0.25, depth, **real) for depth in depths]
    assert (
        pm.leakage(BEST, 0.25) < leaks[0] < leaks[1] < leaks[2] < leaks[3] < pm.leakage([1], 0.25)
    )
    assert errors[0] > errors[3] > 0.9 * errors[2] > 0.01


def test_a_panel_is_the_sum_of_its_sites_although_few_frequencies_are_evaluated():
    p = np.append(np.geomspace(1e-5, 0.5, 300), 0)
    real = {"pipette_error": 0.1, "error_rate": 0.001, "ploidy": 2}
    found, some = pm.panel_mixture(p, alpha=[1, 1, 2], depth=200, **real), slice(0, None, 20)
    leaks, errors = (
        f([1, 1, 2], p[some], 200, **real) for f in (pm.depth_leakage, pm.recovery_error)
    )
    assert found.site_leakage[some] == close(leaks, 0.01)
    assert found.site_recovery_error[some] == close(errors, 0.1)
    assert found.leakage == close(found.site_leakage.sum())
    carriers = 1 - (1 - p) ** 2
    assert found.missed == close(np.average(found.site_missed, weights=carriers), 1e-3)


def test_no_reads_and_no_variation():
    assert pm.depth_leakage(BEST, [0, 0.25], 0, pipette_error=0.1).tolist() == [0, 0]
    assert pm.recovery_error(BEST, [0, 0.25], 0, pipette_error=0.1).tolist() == [0, 0.25]
    found = pm.panel_mixture([0, 1], 3, depth=100, pipette_error=0.1)
    assert (found.leakage, found.leakage_95, found.recovery_error, found.missed) == (0, 0, 0, 0)


def test_a_target_error_is_met_with_the_pipette_error():
    real = {"alpha": BEST, "pipette_error": 0.05}
    found = pm.panel_mixture([0.1, 0.25], target_error=0.005, **real)
    before = pm.panel_mixture([0.1, 0.25], depth=found.depth - 1, **real)
    assert found.recovery_error <= 0.005 < before.recovery_error


@given(st.integers(0, 1200), st.integers(0, 2000), st.integers(0, 50), st.floats(0.5, 3))
def test_the_search_for_a_depth_finds_the_first_from_any_guess(first, guess, least, power):
    found = least_depth(lambda n: (1 + n) ** -power, (1 + first) ** -power, guess, least, 1000)
    assert found == (max(first, least) if first <= 1000 else None)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"pipette_error": 0.05}, pm.InputError, "needs a depth"),
        ({"pipette_error": -0.01, "depth": 9}, pm.InputError, "0 to 50%"),
        ({"pipette_error": 3, "depth": 9}, pm.InputError, "0 to 50%"),
        ({"pipette_error": "51%", "depth": 9}, pm.InputError, "0 to 50%"),
        ({"pipette_error": "some%", "depth": 9}, pm.InputError, "pipette_error"),
        ({"pipette_error": np.nan, "depth": 9}, pm.InputError, "pipette_error"),
        ({"pipette_error": 0.2, "target_error": 0.001}, pm.LimitError, "no depth reaches"),
        ({"pipette_error": 0.01, "target_error": 1e-9}, pm.LimitError, "too small to sample"),
        ({"pipette_error": 0.1, "depth": 9, "alpha": [1] * 102}, pm.LimitError, "limited to 100"),
        ({"pipette_error": 0.1, "depth": 9, "alpha": [1, 2000]}, pm.LimitError, "1/2,000"),
        (
            {"pipette_error": 0.1, "depth": 9, "alpha": [2**i for i in range(17, 0, -1)]},
            pm.LimitError,
            "65,536",
        ),
    ],
)
def test_refusals(arguments, error, cause):
    with pytest.raises(error, match=cause):
        pm.panel_mixture([0.25], **{"alpha": BEST} | arguments)
