"""What ``leak`` and ``panel`` both say at a finite depth."""

import csv
from pathlib import Path

import pytest
from oracles import close

# The figures of this mixture are in tests/wetlab/sequencing/pipetting.csv.
pytestmark = pytest.mark.parametrize(
    "command", ["leak --alpha 1,1,1,2,3,4 -p 0.25", "panel site --alpha 1,1,1,2,3,4"]
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site").write_text("0.25\n")


def test_perfect_pipettes_are_named_and_missed_is_reported(privmix, command):
    line = f"{command} --depth 1060 --error-rate 0.001"
    done, (row,) = privmix(line), privmix(f"{line} --format json").rows
    assert "assumes perfect pipettes" in done.out
    assert "recipe" not in done.err
    assert row["missed"] == close(0.002164220149, 1e-9)
    assert "leakage_95" not in row
    assert privmix(f"{line} --pipette-error 0").out == done.out


def test_estimates_have_two_digits_and_their_keys_come_last(privmix, command):
    line = f"{command} --depth 4540 --error-rate 0.001 --ploidy 2 --pipette-error"
    done, (row,) = privmix(line, "3%"), privmix(line, 0.03, "--format", "json").rows
    assert {"0.062", "0.0042", "0.0031"} <= set(done.out.split())
    assert "estimates" in done.out
    assert "perfect" not in done.out
    assert row["leakage_95"] == close(0.09191, 0.05)
    assert "ploidy missed pipette_error leakage_95" in " ".join(row)


def test_an_error_too_small_to_sample_is_marked_as_a_bound(privmix, command):
    out = privmix(f"{command} --depth 10000 --pipette-error 3%").out
    assert out.count("1.0e-04*") == 2
    assert "An upper bound" in out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--depth 30", "misses 56%"),
        ("--target-error 0.3", "misses 100%"),
        ("--depth 300", "misses 7.2%"),
        ("--depth 400", None),
    ],
)
def test_a_note_warns_of_missed_carriers_and_points_to_recipe(privmix, command, arguments, said):
    done = privmix(f"{command} {arguments} --format csv")
    (row,) = csv.DictReader(done.out.splitlines())
    assert (float(row["missed"]) > 0.05) == (said is not None) == ("privmix recipe" in done.err)
    assert (said or "") in done.err


def test_a_blind_guess_that_misses_nothing_gets_a_note_too(privmix, command):
    Path("site").write_text("0.5\n")
    done = privmix(f"{command.replace('0.25', '0.5')} --depth 0 --ploidy 2")
    assert "misreads her genotype 50%" in done.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--pipette-error 3%", "depth"),
        ("--depth 9 --pipette-error 0.51", "0 to 50%"),
        ("--depth 9 --pipette-error=-1%", "0 to 50%"),
        ("--target-error 0.001 --pipette-error 20%", "privmix recipe"),
    ],
)
def test_refusals(privmix, command, arguments, cause):
    assert privmix(f"{command} {arguments}").refused(cause)


def test_bare_latex(privmix, command):
    done = privmix(f"{command} --depth 1060 --format latex --bare")
    assert r"P_\mathrm{miss}" in done.out
    assert "perfect pipettes" not in done.out
    assert "perfect pipettes" in done.err
