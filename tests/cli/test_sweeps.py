"""``gap`` and ``optimize``, and the saving and resuming that they share."""

import csv
import io
import json
import queue
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure
from oracles import close

import privmix_opt as pm
from privmix_opt.cli import output
from privmix_opt.figures import gap as figures
from privmix_opt.search.branch.passes import Search
from privmix_opt.sweeps.gap import Gap

STORED = Path(__file__).parent / "stored"
GAP = "gap -K 4,6 --p 0.1:0.3:0.1"


def test_gap_as_json_and_csv(privmix):
    rows = privmix(f"{GAP} --format json").rows
    table = pm.gap_table([4, 6], [0.1, 0.2, 0.3])
    assert [row | {"alpha": tuple(row["alpha"])} for row in rows] == table.to_dict("records")
    lines = csv.DictReader(io.StringIO(privmix(f"{GAP} --format csv").out))
    assert [float(line["upper"]) for line in lines] == table.upper.tolist()


@pytest.mark.parametrize(
    "line",
    [
        "gap -K 15 --node-limit 1e5",
        "gap -K 7,30 --p 0,0.5 --kappa 0.05 --methods uniform,binary,blu,exhaustive,optimal",
        "optimize -K 1,15 --p 0.01,0.5",
    ],
)
def test_tables_fit_a_terminal(privmix, line):
    outcome = privmix(line)
    assert outcome.code == 0
    assert 40 < max(map(len, outcome.out.splitlines())) <= 80


def test_a_method_past_its_limit_leaves_its_entry_empty(privmix):
    outcome = privmix("gap -K 50 --p 0.1,0.2 --methods blu,exhaustive --format json")
    assert outcome.code == 0
    assert [(row["exhaustive"], row["upper"] == row["blu"]) for row in outcome.rows] == [
        (None, True)
    ] * 2
    assert outcome.err == (
        "note: exhaustive is left out: K is limited to 40 for exhaustive "
        "(K = 8 in the default space), not 50\n"
    )


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_plot(privmix, tmp_path, name, start):
    assert privmix(f"{GAP} --plot", tmp_path / name).code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_another_model_is_named_in_every_format(privmix):
    line = "gap -K 3 -p 0.7 --ploidy 2 --donor-p 0.6 --format"
    outcome = privmix(line, "json")
    (row,) = csv.DictReader(io.StringIO(privmix(line, "csv").out))
    assert json.loads(outcome.out)["settings"].items() >= {"ploidy": 2, "donor_p": 0.6}.items()
    assert (row["p"], row["ploidy"], row["donor_p"]) == ("0.7", "2", "0.6")
    assert "folded" not in outcome.err
    for name in "table", "markdown", "latex":
        words = " ".join(privmix(line, name).out.split())
        assert "two alleles a person (Hardy-Weinberg), donors at frequency 0.6" in words


def test_optimize(privmix):
    (row,) = privmix("optimize -K 15 --p 0.75 --time-limit inf --format json").rows
    assert " ".join(row) == "K p alpha upper lower ratio status nodes seconds stopped_by"
    assert (row["p"], row["status"], row["ratio"]) == (0.25, "optimal", 1)
    assert row["upper"] == row["lower"] == close(0.00478778920459, rel=1e-11)


def test_optimize_says_what_it_did_not_prove(privmix):
    outcome = privmix("optimize -K 15 --p 0.49 --time-limit 0 --format json")
    assert (outcome.code, outcome.rows[0]["status"]) == (0, "stopped")
    assert "time limit" in outcome.err
    outcome = privmix("optimize -K 8 --p 0.5 --kappa 1/20 --time-limit inf --format json")
    assert outcome.rows[0]["status"] == "integer_optimal"
    assert "fractional or oversized weights" in outcome.err
    (row,) = privmix("optimize -K 15 --p 0.49 --ratio 1.5 --time-limit inf --format json").rows
    assert (row["stopped_by"], row["ratio"]) == ("ratio", close(1.5, rel=1e-8))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gap", "-K"),
        ("gap -K -1", "K must be"),
        ("gap -K 2.5", "K must be"),
        ("gap -K 3 --p nan", "p must be"),
        ("gap -K 3 --p 1e-400", "range of a float"),
        ("gap -K 3 --p 1.5", "p must be"),
        ("gap -K 3 --p 0.5:0.1:0.1", "is empty"),
        ("gap -K 3 --p 0:1:1e-9", "limited to 100,000"),
        ("gap -K 1:1000 --p 0:0.5:0.001", "limited to 100,000"),
        ("gap -K 3 --methods blu,magic", "unknown method 'magic'"),
        ("gap -K 3 --columns p,support", "unknown column 'support'"),
        ("gap -K 3 --ploidy 3", "ploidy must be 1 or 2"),
        ("gap -K 3 --ploidy two", "--ploidy"),
        ("gap -K 3 --donor-p 1.1", "donor_p must be"),
        ("gap -K 3 --kappa 0", "kappa must be"),
        ("gap -K 3 --format yaml", "unknown format"),
        ("gap -K 3 -o no/such/folder.csv", "cannot write"),
        ("gap -K 3 --plot figure.gif", "must end in"),
        ("gap -K 3 --time-limit nan", "time_limit must be"),
        ("gap -K 3 --node-limit -1", "node_limit must be"),
        ("gap -K 3 --node-limit 0.5", "node_limit must be"),
        ("gap -K 3 --node-limit many", "--node-limit"),
        ("gap -K 3 --certificate no/such/folder.json", "cannot write"),
        ("gap -K 3 --certificate a.png --plot a.png", "different files"),
        ("gap -K 3 --format csv -o a.png --plot ./a.png", "different files"),
        ("gap -K 3 --certificate -", "cannot be -"),
        ("relax -K 3 -p 0.1 --certificate -", "cannot be -"),
        ("gap -K 3 --jobs 0", "jobs must be"),
        ("gap -K 3 --resume", "--resume needs"),
        ("optimize -K 3", "--p"),
        ("optimize -K 3,1001 --p 0.1", "limited to 1"),
        ("optimize -K 3 -p 0.1 --certificate no/such/folder.json", "cannot write"),
        ("optimize -K 3 -p 0.1 --certificate a.json -o a.json", "different files"),
        ("optimize -K 3 -p 0.1 --certificate a.csv.partial -o a.csv", "holds the saved rows"),
        ("optimize -K 3 -p 0.1 --ploidy 0", "ploidy must be"),
        ("optimize -K 3 --p 0.1 --ratio 0.5", "ratio must be"),
        ("optimize -K 3 --p 0.1 --time-limit soon", "--time-limit"),
    ],
)
def test_bad_input(privmix, line, cause):
    assert privmix(line).refused(cause)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("gap -K 4 -p 0.3 --time-limit 600", "--time-limit"),
        ("gap -K 4 -p 0.3 --time-limit 600 --methods greedy", "--time-limit"),
        ("gap -K 4 -p 0.3 --time-limit 600 --node-limit inf", None),
        ("gap -K 15 -p 0.49 --time-limit 0", None),
        ("gap -K 4 -p 0.3 --columns p,upper --format csv", "--columns"),
        ("optimize -K 4 -p 0.3 --columns p,upper --format json", "--columns"),
        ("gap -K 4 -p 0.3 --columns p,upper", None),
        ("gap -K 4 -p 0.3 --p=0.4", "-p"),
        ("gap -K 4 -p 0.3 --jobs 2", "--jobs"),
    ],
)
def test_a_flag_with_no_effect_gets_a_note(privmix, line, flag):
    notes = [note for note in privmix(line).err.splitlines() if "no effect" in note]
    assert [note.split()[1] for note in notes] == ([flag] if flag else [])


@pytest.fixture
def computed(monkeypatch):
    """The cases that ``gap`` computes. Ctrl-C comes during the fourth, once."""
    cases, row = [], Gap.row

    def spy(self, K, marker, workers, **known):
        cases.append((K, float(marker.p)))
        if len(cases) == 4:
            raise KeyboardInterrupt
        return row(self, K, marker, workers, **known)

    monkeypatch.setattr(Gap, "row", spy)
    return cases


def test_ctrl_c_keeps_the_finished_rows(privmix, computed):
    outcome = privmix(f"{GAP} --format json")
    assert (outcome.code, len(outcome.rows)) == (130, 3)
    assert json.loads(outcome.out)["complete"] is False


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "csv"])
def test_an_unfinished_table_says_so(privmix, computed, format):
    for is_cut_short in True, False:
        outcome = privmix(f"{GAP} --format {format}")
        said = outcome.err if format == "csv" else outcome.out
        assert ("unfinished" in said.lower()) == is_cut_short


def test_ctrl_c_draws_the_finished_rows(privmix, computed, monkeypatch, tmp_path):
    drawn = []
    monkeypatch.setattr(figures, "gap_figure", lambda table: drawn.append(table) or Figure())
    assert privmix(f"{GAP} --plot", tmp_path / "a.png").code == 130
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert [table[["K", "p"]].to_numpy().tolist() for table in drawn] == [
        [[4, 0.1], [4, 0.2], [4, 0.3]]
    ]


def test_ctrl_c_replaces_no_file(privmix, computed, tmp_path):
    files = [tmp_path / name for name in ("a.json", "proof.json", "a.png")]
    for file in files:
        file.write_text("an earlier result")
    line = [GAP, "-o", files[0], "--certificate", files[1], "--plot", files[2]]
    outcome = privmix(*line)
    assert outcome.code == 130
    for file in files:
        assert file.read_text() == "an earlier result"
        assert f"{file} is left as it was" in outcome.err
    assert f"The new rows are in {files[0]}.partial" in outcome.err
    assert "3 rows saved and 3 to do" in privmix(*line, "--resume").err
    assert len(json.loads(files[0].read_text())["rows"]) == 6
    assert len(json.loads(files[1].read_text())) == 6


def test_a_command_that_cannot_resume_keeps_its_rows_too(tmp_path):
    def rows():
        yield {"p": 0.1}
        raise KeyboardInterrupt

    file = tmp_path / "a.csv"
    file.write_text("an earlier result")
    with pytest.raises(KeyboardInterrupt):
        output.Destination(None, file).collect("leak", {}, rows(), 2, lambda rows: [])
    assert file.read_text() == "an earlier result"
    assert (tmp_path / "a.csv.partial").read_text().splitlines()[1:] == ['{"p": 0.1}']


@pytest.mark.parametrize("name", ["a.csv", "a.json", "a.tex", "a.md", "a.txt"])
def test_resume_redoes_no_row(privmix, computed, tmp_path, name):
    file, journal = tmp_path / name, tmp_path / f"{name}.partial"
    assert privmix(f"{GAP} -o", file).code == 130
    with journal.open("a") as torn:
        torn.write('{"K": 6, "p": 0.1, "geometr')
    assert privmix(f"{GAP} --resume -o", file).code == 0
    assert computed[4:] == [(6, 0.1), (6, 0.2), (6, 0.3)]
    assert not journal.exists()
    resumed = file.read_text()
    assert privmix(f"{GAP} -o", file).code == 0
    assert file.read_text() == resumed


def test_resume_redoes_a_first_case_that_was_cut_short(privmix, monkeypatch, tmp_path):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    line, file = "optimize -K 8 --p 0.3,0.4 --time-limit inf --resume -o", tmp_path / "a.csv"
    with monkeypatch.context() as patch:
        patch.setattr(Search, "deepen", interrupt)
        assert privmix(line, file).code == 130
    assert file.read_text().count(",stopped,") == 1
    assert privmix(line, file).code == 0
    assert file.read_text().count(",optimal,") == 2


def test_json_output_is_enough_to_resume(privmix, computed, tmp_path):
    privmix(f"{GAP} -o", tmp_path / "a.json")
    (tmp_path / "a.json.partial").unlink()
    for _ in range(2):
        assert privmix(f"{GAP} --resume -o", tmp_path / "a.json").code == 0
    assert len(computed) == 7


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gap -K 4,7 --p 0.1:0.3:0.1", "K differs"),
        ("gap -K 4,6 --p 0.1:0.4:0.1", "p differs"),
        (f"{GAP} --kappa 0.1", "kappa differs"),
        (f"{GAP} --methods blu", "methods differs"),
        (f"{GAP} --node-limit 1000", "node_limit differs"),
        (f"{GAP} --methods blu,greedy --time-limit inf", "node_limit differs"),
        (f"{GAP} --time-limit 1", "time_limit differs"),
        ("optimize -K 4,6 --p 0.1:0.3:0.1", "command differs"),
    ],
)
def test_resume_refuses_other_settings(privmix, computed, tmp_path, line, cause):
    privmix(f"{GAP} -o", tmp_path / "a.csv")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert privmix(f"{line} --resume -o", tmp_path / "a.csv").refused(cause)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("damage", [b"[1]\n", b"\xff\xfe\n", b'{"K": 6, "p": 0.1}\n', b"3\n"])
def test_resume_refuses_a_damaged_journal(privmix, computed, tmp_path, damage):
    privmix(f"{GAP} -o", tmp_path / "a.csv")
    with (tmp_path / "a.csv.partial").open("ab") as journal:
        journal.write(damage)
    assert privmix(f"{GAP} --resume -o", tmp_path / "a.csv").refused("is damaged")


def test_resume_does_not_replace_a_file_that_it_cannot_check(privmix, tmp_path):
    assert privmix(f"{GAP} --resume -o", tmp_path / "a.csv").code == 0
    assert privmix(f"{GAP} --resume -o", tmp_path / "a.csv").refused("no a.csv.partial")


def test_a_fresh_run_keeps_an_older_journal(privmix, computed, tmp_path):
    privmix(f"{GAP} -o", tmp_path / "a.csv")
    saved = (tmp_path / "a.csv.partial").read_text()
    assert "a.csv.partial.bak" in privmix("gap -K 2 --p 0.1 -o", tmp_path / "a.csv").err
    (tmp_path / "a.csv.partial").write_text("a third run")
    assert "a.csv.partial.bak1" in privmix("gap -K 2 --p 0.1 -o", tmp_path / "a.csv").err
    assert (tmp_path / "a.csv.partial.bak").read_text() == saved


@pytest.mark.parametrize(
    ("first", "second"),
    [("", "--ploidy 2"), ("", "--donor-p 0.2"), ("--donor-p 0.2", "--donor-p 0.8")],
)
def test_resume_refuses_another_model(privmix, tmp_path, first, second):
    line = "gap -K 3 -p 0.2 --methods greedy"
    for saved, asked in (first, second), (second, first):
        privmix(f"{line} {saved} -o", tmp_path / "a.json")
        assert privmix(f"{line} {asked} --resume -o", tmp_path / "a.json").refused("another model")
        assert "0 to do" in privmix(f"{line} {saved} --resume -o", tmp_path / "a.json").err


@pytest.mark.parametrize(
    ("name", "line", "to_do"),
    [
        ("v1-gap.json", "gap -K 4,30 --p 0.1,0.7", 0),
        ("v1-gap.csv.partial", "gap -K 5 -p 0.1,1/3,0.5 --kappa 0.05 --methods greedy,optimal", 1),
        ("v1-optimize.json", "optimize -K 5 --p 0.25,1/3 --kappa 1/30", 0),
    ],
)
def test_the_files_of_release_0_1_resume_whole(privmix, tmp_path, name, line, to_do):
    text = Path(shutil.copy(STORED / name, tmp_path)).read_text()
    is_journal = name.endswith(".partial")
    old = [*map(json.loads, text.splitlines()[1:])] if is_journal else json.loads(text)["rows"]
    file = tmp_path / name.removesuffix(".partial")
    assert privmix(f"{line} --format json --resume -o", file).code == 0
    new = json.loads(file.read_text())["rows"]
    assert len(new) == len(old) + to_do
    for before, after in zip(old, new, strict=False):
        if "greedy" in before:
            before["paper_ratio"] = before["greedy"] and before["greedy"] / before["geometric"]
        assert list(after.items()) == list(before.items())
    assert privmix(f"{line} --format latex --resume -o", file).code == 0


def test_a_diploid_journal_of_release_0_2_gains_the_ladder_bound(privmix, tmp_path):
    journal = Path(shutil.copy(STORED / "v2-gap-diploid.csv.partial", tmp_path))
    old = [*map(json.loads, journal.read_text().splitlines()[1:])]
    line, file = "gap -K 4,6 -p 1/3,0.5 --ploidy 2 --format json", journal.with_suffix("")
    assert "3 rows saved and 1 to do" in privmix(f"{line} --resume -o", file).err
    new, fresh = json.loads(file.read_text())["rows"], privmix(line).rows
    assert [row["ladder"] for row in new] == [row["ladder"] for row in fresh]
    assert [row["ladder"] > row["relaxed"] for row in new[:3]] == [False, True, False]
    for before, after in zip(old, new, strict=False):
        if (lower := after["ladder"]) > before["lower"]:
            upper = before["upper"]
            before |= {"lower": lower, "gap": upper - lower, "ratio": upper / lower}
        assert list(after.items()) == [*before.items(), ("ladder", after["ladder"])]


def test_a_journal_of_release_0_3_goes_on_without_the_search(privmix, tmp_path):
    journal = Path(shutil.copy(STORED / "v3-gap.csv.partial", tmp_path))
    old = [*map(json.loads, journal.read_text().splitlines()[1:])]
    line, file = "gap -K 9 -p 0.1:0.4:0.1 --format json", journal.with_suffix("")
    outcome = privmix(f"{line} --resume -o", file)
    assert "began without the search" in outcome.err
    assert "2 rows saved and 2 to do" in outcome.err
    new = json.loads(file.read_text())["rows"]
    assert new[:2] == old
    assert new[2:] == privmix(f"{line} --methods blu,greedy").rows[2:]
    assert privmix(f"{line} --node-limit 1e6 --resume -o", file).refused("differs")


def test_a_journal_of_format_1_resumes(privmix, tmp_path):
    (tmp_path / "a.json.partial").write_text(
        '{"format_version": 1, "command": "optimize", "settings": {"K": [1, 2], "p": [0.5], '
        '"kappa": null, "time_limit": 10.0, "ratio": 1.0}}\n'
        '{"K": 1, "p": 0.5, "alpha": [1, 1], "upper": 0.5, "lower": 0.5, "ratio": 1.0, '
        '"status": "optimal", "nodes": 1, "seconds": 77.0, "stopped_by": null}\n'
    )
    assert privmix("optimize -K 1,2 --p 0.5 --resume -o", tmp_path / "a.json").code == 0
    first, second = json.loads((tmp_path / "a.json").read_text())["rows"]
    assert (first["seconds"], second["upper"]) == (77, close(0.25))


def test_a_log_shows_progress_while_one_case_is_under_way(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setattr(output, "_LOG_EVERY", 0.01)
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(isatty=lambda: False, write=lines.put))
    with output.progress("gap", 2):
        assert lines.get(timeout=60).startswith("gap: 0 of 2")


def test_optimize_in_another_model(privmix):
    (row,) = privmix(
        "optimize -K 5 -p 0.9 --time-limit inf --ploidy 2 --donor-p 0.7 --format json"
    ).rows
    assert list(row)[-3:] == ["stopped_by", "ploidy", "donor_p"]
    assert (row["p"], row["alpha"], row["status"]) == (0.9, [1, 1, 2, 3, 4, 8], "optimal")
    assert row["upper"] == close(0.010718359686930371)


@pytest.mark.parametrize("more", ["", "--ploidy 2 --donor-p 0.6", "--kappa 0.2", "--jobs 2"])
def test_a_certificate_proves_the_row(privmix, tmp_path, more):
    proof = tmp_path / "proof.json"
    (row,) = privmix(f"optimize -K 4 -p 2/3 {more} --format json --certificate", proof).rows
    (checked,) = privmix("check --format json", proof).rows
    assert checked["passed"]
    assert checked["bound"] == close(row["lower"], rel=1e-8)
    assert {"1/3", "2/3"} & set(map(str, json.loads(proof.read_text()).values()))


def test_a_resumed_run_writes_its_certificate(privmix, tmp_path):
    line, proof = "optimize -K 4 -p 0.3 --resume -o", tmp_path / "proof.json"
    privmix(line, tmp_path / "a.json")
    assert privmix(line, tmp_path / "a.json", "--certificate", proof).code == 0
    assert privmix("check", proof).code == 0


def test_ctrl_c_leaves_a_certificate_of_the_bound_so_far(privmix, monkeypatch, tmp_path):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Search, "deepen", interrupt)
    proof = tmp_path / "proof.json"
    outcome = privmix("optimize -K 8 -p 0.3 --format json --certificate", proof)
    assert (outcome.code, outcome.rows[0]["status"]) == (130, "stopped")
    (checked,) = privmix("check --format json", proof).rows
    assert (checked["passed"], checked["bound"]) == (True, close(outcome.rows[0]["lower"], 1e-8))
