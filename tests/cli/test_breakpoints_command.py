import json

import pytest

from privmix_opt.certificates.breakpoints import RangeError
from privmix_opt.sweeps import breakpoints as table


@pytest.fixture
def at_the_second_range(monkeypatch):
    """Make the proof of each range that does not start at 0 raise this."""

    def plant(error):
        def prove_range(K, ploidy, claimed, clock):
            if claimed.low:
                raise error

        monkeypatch.setattr(table, "prove_range", prove_range)

    return plant


def words(text):
    return " ".join(text.split())


def test_the_rows_the_certificate_and_the_picture(privmix, tmp_path):
    proof, picture = tmp_path / "k2.json", tmp_path / "k2.svg"
    outcome = privmix("breakpoints -K 2 --format json --certificate", proof, "--plot", picture)
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.rows == [
        {"K": 2, "p_from": 0, "p_to": 0.21712744291248, "alpha": [1, 1, 1], "status": "optimal"},
        {"K": 2, "p_from": 0.21712744291248, "p_to": 0.5, "alpha": [1, 1, 2], "status": "optimal"},
    ]
    assert json.loads(proof.read_text())["ranges"][1]["p_from"] == "0.21712744291248"
    assert "[1,1,2]" in picture.read_text()
    [row] = privmix("check --format json", proof).rows
    assert list(row) == ["passed", "scope", "statement", "ranges"]
    assert (row["passed"], row["ranges"]) == (True, 2)


def test_several_k_on_two_processes(privmix, tmp_path):
    proof = tmp_path / "list.json"
    outcome = privmix("breakpoints -K 2,1,2 --ploidy 2 --jobs 2 --format json --certificate", proof)
    found = [(row["K"], row["alpha"], row["ploidy"]) for row in outcome.rows]
    assert found == [(2, [1, 1, 1], 2), (2, [1, 1, 2], 2), (1, [1, 1], 2)]
    checked = privmix("check", proof)
    assert (checked.code, checked.out.endswith("2 of 2 passed.\n")) == (0, True)


def test_an_unproven_range_is_shown_and_left_out_of_the_certificate(
    privmix, tmp_path, at_the_second_range
):
    at_the_second_range(RangeError("it is too hard"))
    proof = tmp_path / "k2.json"
    outcome = privmix("breakpoints -K 2 --certificate", proof)
    assert outcome.code == 1
    assert "1 1 2 unproven" in words(outcome.out)
    assert "to 0.5 is unproven: it is too hard" in outcome.err
    [row] = privmix("check --format json", proof).rows
    assert (row["passed"], row["uncovered"]) == (True, [{"p_from": 0.21712744291248, "p_to": 0.5}])
    assert "uncovered p from 0.21712744291248 to 0.5" in words(privmix("check", proof).out)
    proof.write_text(f"[{proof.read_text()}]")
    assert "Nothing is claimed from p = 0.21712744291248 to 0.5" in words(
        privmix("check", proof).out
    )


def test_ctrl_c_keeps_what_is_proven_and_replaces_no_file(privmix, tmp_path, at_the_second_range):
    at_the_second_range(KeyboardInterrupt())
    proof, rows, picture = (tmp_path / name for name in ("proof.json", "rows.json", "k2.png"))
    arguments = "breakpoints -K 2 --certificate", proof, "-o", rows, "--plot", picture
    assert privmix(*arguments).code == 130
    report = json.loads(rows.read_text())
    assert [row["status"] for row in report["rows"]] == ["optimal", "unproven"]
    assert (report["complete"], len(json.loads(proof.read_text())["ranges"])) == (False, 1)
    for path in proof, rows, picture:
        path.write_text("earlier")
    outcome = privmix(*arguments)
    assert (outcome.code, outcome.err.count("is left as it was")) == (130, 2)
    assert {path.read_text() for path in (proof, rows, picture)} == {"earlier"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-K 2,99", "K is limited"),
        ("-K 9 --ploidy 2", "with two alleles"),
        ("-K 2 --ploidy 3", "ploidy must be"),
        ("-K 2,3 --plot a.png", "--plot draws one K"),
        ("-K 2 --plot a.gif", "must end in"),
        ("-K 2 --certificate -", "cannot be -"),
        ("-K 2 --certificate a.json -o a.json", "different files"),
        ("-K 2 --certificate a.svg --plot a.svg", "different files"),
        ("-K 2 --jobs 0", "jobs must be"),
    ],
)
def test_bad_input_is_refused_before_the_work(privmix, monkeypatch, tmp_path, options, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(table, "find")
    assert privmix(f"breakpoints {options}").refused(cause)
