import csv
import gzip
import io
import json
import shutil
import subprocess
import sys
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import oracles
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from oracles import close

import privmix_opt as pm
from privmix_opt.figures.panel import panel_figure
from privmix_opt.wetlab.frequencies.read import read_sites
from privmix_opt.wetlab.panel import report
from privmix_opt.wetlab.sequencing.run import Run

EXAMPLE = Path(__file__).parents[2] / "examples" / "synthetic_panel.csv"
SMALL = 'SNP,ALT,MAF\n=1+1,G,0.25\na_b&c,G,0.75\nx,G,NA\n[red],G,0\ny,"G,T",0.1\n007,G,0.5\n'
IDS = ["=1+1", "a_b&c", "[red]", "007"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.csv").write_text(SMALL)
    shutil.copy(EXAMPLE, "example.csv")


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("command", ["panel --alpha 1,1", "recipe -K 1"])
def test_rows_overrules_the_sums(command, privmix):
    Path("genes.csv").write_text("Gene,AF\nG,0.2\nG,0.8\nH,0.4\nH,0.6\n")
    assert privmix(f"{command} genes.csv --format json").rows[0]["sites"] == 2
    assert privmix(f"{command} genes.csv --format json --rows site").rows[0]["sites"] == 4


def test_each_site_has_its_ceiling_and_there_is_no_total(privmix):
    line = "panel small.csv --alpha 1,1,1,2 --ploidy 2 --sites s.json --format json"
    assert "linked" not in privmix(line).out
    for site in json.loads(Path("s.json").read_text())["rows"]:
        assert site["linked"] == close(pm.leakage([1, 1, 1], site["p"], ploidy=2))
    assert privmix(line, "--depth", 20, "--pipette-error", "1%").code == 0
    assert "linked" not in Path("s.json").read_text()


def test_uneven_depth_and_few_molecules(privmix):
    line = "panel small.csv --alpha 1,1,2 --depth 90 --depth-variation 40% --molecules 60"
    run = {"depth_variation": 0.4, "molecules": 60}
    (row,) = privmix(line, "--format", "json", "--plot", "p.svg").rows
    assert list(row.items())[-3:-1] == list(run.items())
    each = pm.recovery_error([1, 1, 2], [0.25, 0.25, 0, 0.5], 90, **run)
    assert row["recovery_error"] == close(each.mean())
    assert "The depth is the mean over the sites" in " ".join(privmix(line).out.split())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    "line",
    [
        "panel example.csv -K 2 --sites late.csv",
        "panel example.csv -K 2 --plot late.pdf",
        "recipe small.csv -K 1 --plot late.png",
    ],
)
def test_a_write_that_fails_late_does_not_cost_the_result(line, privmix):
    import resource

    whole, name = privmix(line), line.split()[-1]
    Path(name).write_text("as it was")
    before, limits = files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        done = privmix(line)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (done.code, done.out) == (2, whole.out)
    assert done.err.splitlines()[-1].startswith(f"error: cannot write {name}")
    assert (files(), Path(name).read_text()) == (before, "as it was")


def test_the_row(privmix):
    done = privmix("panel small.csv -K 3 --format json")
    (row,) = done.rows
    assert (done.code, done.err) == (0, "")
    assert list(row)[:7] == ["sites", "skipped", "alpha", "leakage", "uniform", "lower", "ratio"]
    counts = [row[key] for key in ("sites", "skipped", "skipped_missing", "skipped_multiallelic")]
    assert (counts, row["status"], row["column"]) == ([4, 2, 1, 1], "enumerated", "MAF")
    p = [0.25, 0.25, 0.5]
    assert row["leakage"] == close(sum(oracles.leakage(row["alpha"], x) for x in p))
    assert row["uniform"] == close(sum(oracles.leakage([1, 1, 1, 1], x) for x in p))
    assert row["ratio"] == close(row["leakage"] / pm.two_sided_bound(3, p).sum())
    assert row["percent"] == close([100 * w / sum(row["alpha"]) for w in row["alpha"]])
    assert [site["id"] for site in row["worst"]] == ["=1+1", "a_b&c", "007", "[red]"]


def test_the_example_against_the_csv_module_and_the_definition(privmix):
    rows = csv.DictReader(EXAMPLE.read_text().splitlines()[1:])
    p = [float(row["freq"]) for row in rows if row["freq"] != "NA" and row["alt"] == "G"]
    (row,) = privmix("panel example.csv -K 4 --format json").rows
    assert (row["sites"], row["skipped"]) == (len(p), 200 - len(p))
    assert row["leakage"] == close(sum(oracles.leakage(row["alpha"], x) for x in p))


@pytest.mark.parametrize(
    ("arguments", "said", "unsaid"),
    [
        ("-K 4", "the best integer mixture in which", "found"),
        ("-K 10", "the best found, with no proof", "best integer"),
        ("--alpha 1,1,0.5", "as given", "best"),
        ("-K 9 --kappa 0.2", "among the 4 donors that kappa allows", "donor 5"),
        ("-K 4", "For human autosomes, --ploidy 2 is right", "two alleles"),
        ("-K 4 --ploidy 1", "one allele a person", "autosomes"),
        ("-K 4 --ploidy 2", "two alleles a person (Hardy-Weinberg)", "one allele"),
        ("-K 4 --ploidy 2", "no weight exceeds twice the sum", "found"),
        (f"--alpha {'1,' * 20}2,3,3", "donors 1 to 19 1 3.571 donor 20 2 7.143", "donor 19"),
        (f"--alpha {','.join(map(str, range(1, 99)))}", "1 2 3 ... 98", "donor 19"),
        ("-K 4 --depth 100", "minimised the leakage under exact observation", "bound"),
        ("-K 4 --target-error 0.01", "the least depth that brings it to 0.01", "bound"),
    ],
)
def test_the_table_says_what_was_shown(privmix, arguments, said, unsaid):
    out = privmix(f"panel example.csv {arguments}").out
    words = " ".join(out.split())
    assert said in words
    assert unsaid not in words
    assert "as if they were independent" in words
    assert out.isascii()
    assert max(map(len, out.splitlines())) <= 80


def test_the_row_too_says_when_the_ploidy_was_assumed(privmix):
    (assumed,) = privmix("panel small.csv -K 3 --format json").rows
    (given,) = privmix("panel small.csv -K 3 --ploidy 1 --format json").rows
    assert "--ploidy 2" in assumed.pop("note")
    assert assumed == given


def test_two_alleles_a_person(privmix):
    done = privmix("panel small.csv -K 3 --ploidy 2 --sites out.csv --format json")
    (row,) = done.rows
    sites = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    each = [oracles.leakage(row["alpha"], p, 2) for p in (0.25, 0.25, 0, 0.5)]
    assert [float(site["leakage"]) for site in sites] == close(each)
    assert row["leakage"] == close(sum(each))
    assert row["ploidy"] == json.loads(done.out)["settings"]["ploidy"] == 2
    assert {site["ploidy"] for site in sites} == {"2"}


def test_its_own_percentages_get_a_note_that_leads_back_to_the_mixture(privmix):
    (found,) = privmix("panel example.csv -K 6 --format json").rows
    percent = ",".join(f"{share:.4g}" for share in found["percent"])
    done = privmix(f"panel example.csv --alpha {percent} --plot a.png --format json")
    assert done.rows[0]["leakage"] > 2 * found["leakage"]
    (note,) = done.err.splitlines()
    assert ":".join(map(str, found["alpha"])) in note
    assert f"leaks {found['leakage']:.6g} bits over these sites" in note


def test_a_finite_depth_has_an_error_and_no_bound(privmix):
    Path("two").write_text("0.25\n0\n")
    line = "panel two --alpha 1,1,1,2,3,4 --depth 30 --error-rate 0.001 --format json"
    (row,) = privmix(line, "--sites", "sites.json").rows
    assert (row["depth"], row["lower"], row["ratio"]) == (30, None, None)
    assert row["leakage"] == close(0.0661037924212, 1e-10)
    assert row["recovery_error"] == close(0.171839442159 / 2, 1e-10)
    sites = json.loads(Path("sites.json").read_text())["rows"]
    assert [site["recovery_error"] for site in sites] == close([0.171839442159, 0], 1e-10)


def test_stdin_may_be_gzipped(privmix, monkeypatch):
    expected = privmix("panel small.csv -K 3")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(SMALL.encode()))))
    assert privmix("panel - -K 3") == expected


def test_notes_go_to_stderr(privmix):
    Path("titled").write_text("Batch two\n" + SMALL)
    done = privmix("panel titled -K 3")
    assert done.out == privmix("panel small.csv -K 3").out
    assert done.err.startswith("note: the table starts at line 2")


def test_sites_come_in_the_files_order_and_add_up(privmix):
    (row,) = privmix("panel small.csv -K 3 --sites out --format json").rows
    sites = list(csv.DictReader(Path("out").read_text().splitlines()))
    assert [site["id"] for site in sites] == ["'=1+1", *IDS[1:]]
    assert [float(site["p"]) for site in sites] == [0.25, 0.25, 0, 0.5]
    assert sum(float(site["leakage"]) for site in sites) == close(row["leakage"])


def test_a_dash_sends_the_sites_to_stdout(privmix):
    privmix("panel small.csv -K 3 --sites out")
    assert privmix("panel small.csv -K 3 --sites - -o report.json").out == Path("out").read_text()
    assert files() == ["example.csv", "out", "report.json", "small.csv"]


@pytest.mark.parametrize(
    ("extension", "ids"),
    [
        ("txt", IDS),
        ("json", [f'"{name}"' for name in IDS]),
        ("md", ["=1+1", "a_b&amp;c", r"\[red\]", "007"]),
        ("tex", ["=1+1", r"a\_b\&c", "{[}red{]}", "007"]),
    ],
)
def test_ids_stay_text(privmix, extension, ids):
    assert privmix(f"panel small.csv -K 3 --sites a.{extension} -o b.{extension}").code == 0
    for name in "ab":
        text = Path(f"{name}.{extension}").read_text()
        assert [name for name in ids if name not in text] == []


@pytest.mark.parametrize(
    ("name", "mark"), [("a.png", b"PNG"), ("a.svg", b"<svg"), ("a.pdf", b"PDF")]
)
def test_a_plot_is_written(privmix, name, mark):
    assert privmix("panel small.csv -K 3 --plot", name).code == 0
    assert mark in Path(name).read_bytes()[:400]


@pytest.mark.parametrize("depth", [None, 30])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_the_figure_draws_the_mixture_over_every_site(depth, ploidy):
    found = pm.panel_mixture(np.linspace(0, 1, 50_000), 2, depth=depth, ploidy=ploidy)
    figure = panel_figure(found, 2, 2, Run())
    curves, histogram = figure.axes
    p, bits = curves.lines[0].get_data()
    leakage = partial(pm.depth_leakage, depth=depth) if depth else pm.leakage
    assert bits == close(leakage(found.alpha, p, ploidy=ploidy))
    assert histogram.patches[0].get_data().values.sum() == 50_000
    assert any("bound" in line.get_label() for line in curves.lines) == (depth is None)
    FigureCanvasAgg(figure).draw()
    legend = figure.legends[0].get_window_extent()
    assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1


def test_under_kappa_the_figure_draws_the_bound_that_was_summed():
    found = pm.panel_mixture([0.5], 8, kappa="1/5")
    _, bound = panel_figure(found, 8, 4, Run(), Fraction(1, 5)).axes[0].lines[2].get_data()
    assert bound[-1] == close(found.lower)
    assert found.lower > 10 * pm.two_sided_bound(8, 0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("small.csv", "give -K"),
        ("small.csv -K 2,3", "one value of K"),
        ("small.csv -K 2 --depth 1:9", "one value of depth"),
        ("small.csv -K 2 --kappa 2", "kappa"),
        ("small.csv -K 2 --error-rate 0.1", "needs a depth"),
        ("small.csv -K 2 --column EAF --sites a.csv", "small.csv: line 1 has no column 'EAF'"),
        ("absent -K 2", "cannot read absent"),
        (". -K 2", "cannot read ."),
        # These come before the input is opened.
        ("absent -K 1001", "limited to 1000"),
        ("absent -K 2 --ploidy 3", "ploidy must be 1 or 2"),
        ("absent --alpha 1,x", "alpha[1]"),
        ("absent -K 2 --sites no/a.csv", "cannot write"),
        ("absent -K 2 --sites a.xlsx", "names no format"),
        ("absent -K 2 --sites -", "add -o FILE"),
        ("absent -K 2 --plot a.gif", ".png"),
        ("small.csv -K 2 --sites ./small.csv", "same file as the input"),
        ("small.csv -K 2 --sites a.csv -o a.csv", "same file as -o"),
    ],
)
def test_refusals(privmix, arguments, cause):
    assert privmix(f"panel {arguments}").refused(cause)
    assert (files(), Path("small.csv").read_text()) == (["example.csv", "small.csv"], SMALL)


def test_sites_are_not_lost_under_a_redirected_result():
    command = [sys.executable, "-m", "privmix_opt", "panel", "small.csv", "-K2", "--sites", "out"]
    with open("out", "w") as out:
        done = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert "same file as the standard output" in done.stderr


def test_ctrl_c_leaves_an_earlier_file_of_sites_as_it_was(privmix, monkeypatch):
    passes = []

    def interrupted(rows):
        yield rows[0]
        passes.append(1)
        if len(passes) == 2:  # the first finds the columns, and the second writes
            raise KeyboardInterrupt

    monkeypatch.setattr(report._SiteRows, "__iter__", interrupted)
    Path("out.csv").write_text("earlier")
    assert privmix("panel small.csv -K 2 --sites out.csv").code == 130
    assert Path("out.csv").read_text() == "earlier"
    assert files() == ["example.csv", "out.csv", "small.csv"]


def test_every_report_says_how_the_file_was_read(privmix):
    (row,) = privmix("panel small.csv -K 3 --format json --sites sites.json").rows
    assert row["reading"] == read_sites("small.csv").reading is not None
    assert json.loads(Path("sites.json").read_text())["settings"]["reading"] == row["reading"]
    table = privmix("panel small.csv -K 3 --sites sites.txt").out
    for text in table, Path("sites.txt").read_text():
        assert f"read as {row['reading']}" in " ".join(text.split())


def test_each_site_has_its_own_missed_after_the_older_keys(privmix):
    Path("two").write_text("0.25\n0\n")
    privmix(
        "panel two --alpha 1,1,1,2,3,4 --depth 4540 --error-rate 0.001 --ploidy 2 --sites s.csv"
    )
    sites = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert " ".join(sites[0]) == "id p leakage recovery_error ploidy missed linked"
    assert [float(site["missed"]) for site in sites] == close([0.0008803002561, 0], 1e-9)


def test_the_figure_draws_the_leakage_with_the_pipette_error():
    real = {"depth": 300, "pipette_error": 0.2}
    axes = panel_figure(
        pm.panel_mixture([0.2], alpha=[1, 1, 2], **real), 2, 2, Run(pipette_error=0.2)
    ).axes[0]
    p, bits = axes.lines[0].get_xydata()[10::30].T
    assert bits == close(pm.depth_leakage([1, 1, 2], p, **real), 0.01)
