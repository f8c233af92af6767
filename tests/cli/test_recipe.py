import csv
import io
import json
import shlex
import sys
from pathlib import Path

import pytest
from oracles import close

import privmix_opt as pm
from privmix_opt.figures.recipe import recipe_figure
from privmix_opt.wetlab.recipe.menu import Menu
from privmix_opt.wetlab.recipe.recipe import read_request
from privmix_opt.wetlab.sequencing.run import Run

SITES = "id,maf\na,0.05\nb,0.3\nc,0\nd,NA\n"
KEYS = ["alpha", "depth", "leakage", "leakage_95", "recovery_error", "missed", "chosen"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sites.csv").write_text(SITES)


def words(outcome):
    return " ".join(outcome.out.split())


def test_the_rows_are_the_menu_of_the_function_with_its_defaults(privmix):
    done = privmix("recipe sites.csv -K 2 --depth 200 --dna 90 --format json")
    found = pm.recipe("sites.csv", 2, depth=200, dna=90)
    for row, expected in zip(done.rows, found.menu, strict=True):
        assert list(row)[: len(KEYS)] == KEYS
        assert [tuple(row["alpha"]), *map(row.get, KEYS[1:])] == [vars(expected)[k] for k in KEYS]
    (chosen,) = (row for row in done.rows if row["chosen"])
    assert chosen["nanograms"] == close(found.nanograms) == [30, 30, 30]
    assert (chosen["unmixed"], chosen["reading"]) == (found.unmixed, found.reading)
    assert "no guarantee" in chosen["note"]
    settings = json.loads(done.out)["settings"]
    assert [settings[key] for key in ("pipette_error", "error_rate", "missed")] == [
        0.05,
        0.001,
        0.01,
    ]


def test_csv_from_standard_input(privmix, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SITES.encode())))
    rows = list(csv.DictReader(privmix("recipe - -K 2 --format csv").out.splitlines()))
    assert list(rows[0])[: len(KEYS)] == KEYS
    assert [row["chosen"] for row in rows].count("true") == 1
    assert "nanograms" not in rows[0]


def test_the_table_answers_the_question_and_says_what_it_assumed(privmix):
    done = privmix("recipe sites.csv -K 3 --depth 160 --dna 90 --error-rate 0.002")
    found = pm.recipe("sites.csv", 3, depth=160, error_rate=0.002)
    for said in (
        f"read as {found.reading}",
        f"1 1 1 {found.depth} {found.leakage:#.2g} {found.leakage_95:#.2g} ",
        f"read each site {found.depth} times",
        "owner 1 33.33 30.00",
        f"about {found.leakage:#.2g} bits, where",
        f"the unmixed sample would tell it {found.unmixed:#.3g}",
        "uses 2 of the 3 donors",
        "--pipette-error 5% our default: measure your own --error-rate 0.2% as given",
        "no guarantee for a real genome",
    ):
        assert said in words(done)
    assert done.out.isascii()
    assert max(map(len, done.out.splitlines()[:-1])) <= 80  # the command is one line


def test_the_table_says_what_another_run_would_change(privmix):
    found, said = pm.recipe("sites.csv", 1), words(privmix("recipe sites.csv -K 1"))
    assert f"would then miss about {100 * found.missed_uneven:.2g}%" in said
    assert f"ten times the reads it could learn about {found.leakage_tenfold:#.2g} bits" in said
    assert "Linked sites can leak more" in said


@pytest.mark.parametrize(("flags", "little"), [("-K 1 --depth 25", True), ("-K 2", False)])
def test_a_mixture_that_hides_little_is_called_so(flags, little, privmix):
    assert ("hides little" in words(privmix(f"recipe sites.csv {flags}"))) == little


def test_a_lighter_donor_and_a_risky_choice_are_explained(privmix):
    panel = Path(__file__).parents[2] / "examples/synthetic_panel.csv"
    plain, lighter, risky = (
        " ".join(privmix(f"recipe -K 2 {flags}", panel).out.split())
        for flags in ("--depth 150", "--depth 100", "--molecules 186 --pipette-error 0.097")
    )
    assert ["Donor 1 gives less" in text for text in (plain, lighter)] == [False, True]
    assert ["One tube in 20 leaks over" in text for text in (plain, risky)] == [False, True]


def test_too_little_dna_is_a_note(privmix):
    done = privmix("recipe sites.csv -K 1 --dna 1e-9 --format json")
    assert done.code == 0
    assert done.err.endswith("--molecules 1\n")


@pytest.mark.parametrize(
    "flags", ["", "--column maf --rows site --ploidy 1 --depth-variation 30% --molecules 200"]
)
def test_the_printed_command_gives_the_chosen_rows_figures(flags, privmix):
    Path("my sites.csv").write_text(SITES)
    rows = privmix(f"recipe -K 1 {flags} --format json", "my sites.csv").rows
    (chosen,) = (row for row in rows if row["chosen"])
    printed = privmix(f"recipe -K 1 {flags}", "my sites.csv").out.splitlines()[-1]
    assert printed == chosen["command"]
    assert all(flag in printed for flag in flags.split()[::2])
    (again,) = privmix("", *shlex.split(printed)[1:], "--format", "json").rows
    assert [again[key] for key in KEYS[:-1]] == [chosen[key] for key in KEYS[:-1]]


def test_an_error_too_small_to_sample_is_shown_as_a_bound(privmix):
    done = privmix("recipe sites.csv -K 1 --missed 0.01%")
    assert "1.0e-04*" in done.out
    assert "An upper bound" in done.out
    assert "misses at most 0.01% of her minor alleles, and" in words(done)


def test_bare_latex(privmix):
    done = privmix("recipe sites.csv -K 1 --format latex --bare")
    assert r"\begin{tabular}" in done.out
    assert "guarantee" not in done.out
    assert "guarantee" in done.err


def test_a_plot_is_written(privmix):
    assert privmix("recipe sites.csv -K 1 --plot menu.pdf").code == 0
    assert Path("menu.pdf").read_bytes().startswith(b"%PDF")


def test_the_figure_draws_each_row_and_rings_the_chosen_one():
    found = pm.recipe("sites.csv", 3, depth=200)
    (axes,) = recipe_figure(found, read_request(3, 2, Run(0.001, 0.05), 0.01, 200, None)).axes
    mean, worst, unmixed, budget = axes.lines
    assert mean.get_xydata().tolist() == [[row.depth, row.leakage] for row in found.menu]
    assert list(worst.get_ydata()) == [row.leakage_95 for row in found.menu]
    assert (unmixed.get_ydata()[0], budget.get_xdata()[0]) == (found.unmixed, 200)
    assert axes.collections[0].get_offsets().tolist() == [[found.depth, found.leakage]]


def test_ctrl_c_writes_nothing(privmix, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Menu, "rows", interrupt)
    done = privmix("recipe sites.csv -K 1 -o menu.json")
    assert (done.code, done.out) == (130, "")
    assert not Path("menu.json").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sites.csv", "-K"),
        ("sites.csv -K 2,3", "one value of K"),
        ("sites.csv -K 1.5", "K must be a whole number, not 1.5"),
        ("sites.csv -K -1", "at least 1"),
        ("sites.csv -K 2 --depth 1,000", "write 1000"),
        ("sites.csv -K 2 --depth 2,500", "write 2500"),
        ("sites.csv -K 2 --dna 1,000", "write 1000"),
        ("sites.csv -K 2 --depth 10", "try --depth"),
        ("sites.csv -K 2 -o sites.csv", "the same file"),
        ("absent.csv -K 2", "absent.csv"),
        # These are refused before the file is looked for.
        ("absent.csv -K 101", "100"),
        ("absent.csv -K 2 --pipette-error 5", "0 to 50%"),
        ("absent.csv -K 2 --missed 0.001%", "0.01%"),
        ("absent.csv -K 2 --dna lots", "dna"),
        ("absent.csv -K 2 --plot menu.jpg", ".png"),
    ],
)
def test_refusals(privmix, arguments, cause):
    assert privmix(f"recipe {arguments}").refused(cause)
