import csv
import json
import subprocess
import sys

import cvxpy as cp
import pytest
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds import solvers

CASE = "verify -K 5 --p 0.25 --n 20"
V = {"v1": 0.82164207668029443, "v2": -0.39233007522338291, "v3": -0.42931200145691151}


def test_the_json_row(privmix):
    outcome = privmix(f"{CASE} --format json")
    [row] = outcome.rows
    assert (outcome.code, row["K"], row["p"], row["n"], row["passed"]) == (0, 5, 0.25, 20, True)
    assert row["solver"] == ("ECOS" if "ECOS" in cp.installed_solvers() else "CLARABEL")
    for name, v in V.items():
        expected = {"claimed": close(v), "solver": close(v, 1e-3), "refined": close(v)}
        assert row["multipliers"][name] == expected
    assert {tuple(check) for check in row["checks"]} == {("name", "error", "tolerance", "passed")}


@pytest.mark.parametrize("format", ["table", "markdown", "latex"])
@pytest.mark.parametrize("line", [CASE, "verify -K 5,30 --p 0.001,0.25 --n 1,20"])
def test_the_formats_for_reading(privmix, line, format):
    outcome = privmix(f"{line} --format {format}")
    assert outcome.code == 0
    assert "-0.42931200146" in outcome.out
    assert outcome.out.count("stationarity") == 1
    assert outcome.out.isascii()
    assert format != "table" or max(map(len, outcome.out.splitlines())) <= 80


def test_the_solvers_multipliers_are_shown_only_where_they_are_tested(privmix):
    def words(line):
        return " ".join(privmix(f"verify {line}").out.split())

    untested = words("-K 5 -p 0.01")
    assert "name claimed refined" in untested
    assert "To test them, give --n 1." in untested
    assert "and refined by Newton's method: passed all 23" in untested
    assert "solver" in privmix("verify -K 5 -p 0.01 --format json").rows[0]["multipliers"]["v3"]
    tested = words("-K 5 -p 0.01 --n 1")
    assert "name claimed solver refined" in tested
    assert "passed all 24" in tested
    assert "No n is small enough" in words("-K 30 -p 0.5")


def test_csv_keeps_every_digit(privmix):
    [row] = csv.DictReader(privmix(f"{CASE} --format csv").out.splitlines())
    assert float(row["multipliers.v3.refined"]) == close(V["v3"], 1e-15)
    assert row["checks.kkt_lemma.passed"] == "true"


def test_the_certificate_covers_all_mixtures(privmix, tmp_path):
    assert privmix(f"{CASE} --certificate", tmp_path / "c.json").code == 0
    checked = pm.check_certificate(tmp_path / "c.json")
    assert (checked.passed, checked.scope) == (True, "all")
    assert checked.bound == close(pm.geometric_bound(5, 0.25))


def test_a_multiplier_a_thousandth_off_exits_1(privmix, tmp_path):
    assert privmix(f"{CASE} --multipliers {V['v1']},{V['v2']},{V['v3']}").code == 0
    line = f"{CASE} --multipliers {V['v1']},{V['v2']},{V['v3'] * 1.001} --format json"
    outcome = privmix(f"{line} --certificate", tmp_path / "c.json")
    assert (outcome.code, outcome.rows[0]["passed"]) == (1, False)
    assert outcome.rows[0]["multipliers"]["v3"]["claimed"] == V["v3"] * 1.001
    assert "failed v3" in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_solve_that_did_not_converge_is_no_pass(privmix, monkeypatch):
    monkeypatch.setitem(solvers._OPTIONS, "CLARABEL", {"max_iter": 1})
    outcome = privmix(f"{CASE} --solver clarabel --format json")
    assert (outcome.code, outcome.rows[0]["passed"], outcome.rows[0]["checks"]) == (1, False, [])
    assert "not solved" in outcome.err


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("--solver gurobi", "unknown solver"),
        ("--multipliers 1,2", "three finite numbers"),
        ("--multipliers 1,2,1e999", "three finite numbers"),
        ("--multipliers 1,2,nan", "multipliers must"),
        ("-K 801", "K is limited to 800"),
    ],
)
def test_bad_input(privmix, more, cause):
    assert privmix(f"{CASE} {more}").refused(cause)


def test_without_ecos_clarabel_answers():
    script = "import sys; sys.modules['ecos'] = None; from privmix_opt.__main__ import main; main()"
    command = [sys.executable, "-c", script, *CASE.split(), "--format", "json"]
    done = subprocess.run(command, capture_output=True, text=True)
    [row] = json.loads(done.stdout)["rows"]
    assert (done.returncode, row["solver"], row["passed"]) == (0, "CLARABEL", True)
    progress = ("verify:", "note: compiling")
    assert all(line.startswith(progress) for line in done.stderr.splitlines())


def test_an_absent_solver_says_what_to_install(privmix, monkeypatch):
    monkeypatch.setattr(solvers, "_installed", lambda: ["CLARABEL"])
    assert privmix(f"{CASE} --solver ECOS").refused("pip install ecos")


def test_ctrl_c_keeps_the_finished_rows_and_tries_no_other_solver(privmix, monkeypatch):
    solve, asked = cp.Problem.solve, []

    def interrupt_the_second(problem, **options):
        asked.append(options["solver"])
        if len(asked) == 2:
            raise KeyboardInterrupt
        solve(problem, **options)

    monkeypatch.setattr(cp.Problem, "solve", interrupt_the_second)
    outcome = privmix("verify -K 5 --p 0.25 --n 5,6,7 --format json")
    assert (outcome.code, json.loads(outcome.out)["complete"]) == (130, False)
    assert [(row["n"], row["passed"]) for row in outcome.rows] == [(5, True)]
    assert asked == solvers.choose_solvers(None)[:1] * 2
