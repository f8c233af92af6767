"""What ``leak``, ``panel`` and ``recipe`` say about the donors."""

import csv
from functools import partial
from pathlib import Path

import bench
import numpy as np
import oracles
import pytest
from oracles import close

import privmix_opt as pm


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site").write_text("0.25\n")
    Path("sites").write_text("0.05\n0.3\n")


def each_donor_first(alpha):
    return [[alpha[i], *alpha[:i], *alpha[i + 1 :]] for i in range(1, len(alpha))]


@pytest.mark.parametrize("command", ["leak -p 0.75", "panel site"])
@pytest.mark.parametrize("alpha", ["1,1,1,2,3,4", "2,2,2,1", "5,2", "1,1,0", "0.5,1/3,1"])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_the_last_key_is_the_most_that_a_donor_leaks(privmix, command, alpha, ploidy):
    (row,) = privmix(f"{command} --alpha {alpha} --ploidy {ploidy} --format json").rows
    mixtures = [each for each in each_donor_first(alpha.split(",")) if each[0] != "0"]
    most = max(oracles.leakage(each, 0.25, ploidy=ploidy) for each in mixtures)
    assert list(row.items())[-1] == ("donor_leakage", close(most))


@pytest.mark.parametrize("scheme", ["uniform", "linear", "binary"])
def test_a_scheme_is_its_weights(privmix, scheme):
    for row in privmix(f"leak --scheme {scheme} -K 1,6 -p 0,0.3,0.9 --format json").rows:
        assert row["donor_leakage"] == close(pm.donor_leakage(row["alpha"], row["p"]).max())


def test_the_binary_scheme_needs_no_pmf(privmix):
    (row,) = privmix("leak --scheme binary -K 40 -p 0.5 --format json").rows
    assert row["donor_leakage"] == close(1 - 2.0**-40, 1e-14)


@pytest.mark.parametrize("command", ["leak -p 0.25", "panel site"])
@pytest.mark.parametrize("pipette_error", [0, 0.05])
def test_at_a_depth_it_is_what_a_simulated_lab_learns(privmix, command, pipette_error):
    run = f"--depth 200 --error-rate 0.01 --pipette-error {pipette_error}"
    (row,) = privmix(f"{command} --alpha 2,2,1,3 {run} --format json").rows
    gains = (
        bench.labs_gain(each, [0.25], 200, pipette_error, 0.01, 1, count=200).mean()
        for each in each_donor_first([2, 2, 1, 3])
    )
    assert row["donor_leakage"] == close(max(gains), 0.02 if pipette_error else 1e-9)


@pytest.mark.parametrize(("sites", "at"), [(150_000, {}), (12_000, {"depth": 300})])
def test_a_long_panel_scores_the_donor_that_rough_bins_pick(sites, at):
    p, alpha = np.random.default_rng(0).uniform(0, 0.5, sites), [2, 2, 4, 4, 6, 8, 10, 12, 14, 7]
    score = partial(pm.depth_leakage, **at) if at else pm.leakage
    most = max(each_donor_first(alpha), key=lambda each: score(each, p[:300]).sum())
    assert pm.panel_mixture(p, alpha=alpha, **at).donor_leakage == close(score(most, p).sum(), 1e-9)


@pytest.mark.parametrize(
    ("line", "noted"),
    [
        ("leak --alpha 1,1,2 -p 0.2 --donor-p 0.3", False),
        ("leak --alpha 1 -p 0.2", False),
        ("panel site -K 0", False),
        ("leak --scheme linear -K 400 -p 0.2", True),
        ("panel site --alpha 5000,1 --depth 50 --pipette-error 1%", True),
    ],
)
def test_where_it_is_left_out(privmix, line, noted):
    done = privmix(f"{line} --format json")
    assert "donor_leakage" not in done.rows[0]
    assert ("what the donors leak is left out" in done.err) == noted


@pytest.mark.parametrize(
    ("line", "before"),
    [
        ("leak --alpha 1,1,2 -p 0.25 --depth 30,10000 --pipette-error 3%", "upper_bounds"),
        ("recipe sites -K 2", "command"),
    ],
)
def test_it_moves_no_older_column_of_a_csv(privmix, line, before):
    header = next(csv.reader(privmix(f"{line} --format csv").out.splitlines()))
    assert header[-2:] == [before, "donor_leakage"]


def test_a_recipe_names_the_donors_who_should_be_asked(privmix):
    Path("common").write_text("0.3\n")
    line = "recipe common -K 3 --pipette-error 1%"
    done = privmix(f"{line} --format json")
    chosen = done.rows[-1]
    assert (chosen["alpha"], chosen["chosen"]) == ([1, 1, 2, 4], True)
    gains = bench.labs_gain([4, 1, 1, 2], [0.3], chosen["depth"], 0.01, 0.001, 2, count=20)
    assert chosen["donor_leakage"] == close(gains.mean(), 0.02)
    assert (
        "exposes donors 2 and 3 more than the owner: they leak up to about "
        f"{chosen['donor_leakage']:#.2g} bits each, and should be asked"
    ) in done.err


def test_the_table_of_a_recipe_says_so_in_its_own_words(privmix):
    done = privmix("recipe sites -K 3")
    assert "exposes donor 3 more than the owner" in " ".join(done.out.split())
    assert "exposes" not in done.err


@pytest.mark.parametrize("flags", ["-K 2 --depth 200", "-K 1 --depth 25"])
def test_a_recipe_that_exposes_nobody_more_than_the_owner_does_not_say_so(privmix, flags):
    done = privmix(f"recipe sites {flags} --format json")
    assert all(row["donor_leakage"] <= row["leakage"] for row in done.rows if row["chosen"])
    assert "exposes" not in done.err


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("recipe site -K 1 --depth 2000000", "--depth 2000000"),
        ("panel site -K 1 --alpha 1,2", "-K"),
    ],
)
def test_a_flag_with_no_effect_gets_a_note(privmix, line, flag):
    assert f"note: {flag} has no effect" in privmix(line).err
