from fractions import Fraction

import pytest
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds import solvers


@pytest.mark.parametrize(
    ("flag", "expected"),
    [
        ("", [0.52743935428413618, 0.25100625631661618]),
        ("--at-most", [0.3976808071499362, 0.24062892743063842]),
    ],
)
def test_a_row_for_each_n(privmix, flag, expected):
    rows = privmix(f"relax -K 5 --p 0.25 --n 1:2 {flag} --format json").rows
    assert list(rows[0]) == ["K", "p", "n", "value", "certified", "solver"]
    assert [row["value"] for row in rows] == close(expected)
    assert [row["certified"] for row in rows] == close(expected)


@pytest.mark.parametrize("command", ["relax", "verify"])
def test_n_is_20_unless_it_is_given(privmix, command):
    line = f"{command} -K 5 -p 0.25 --format json"
    assert privmix(line).out == privmix(f"{line} --n 20").out


def test_the_table_rounds_the_certified_bound_down(privmix):
    (line,) = (x for x in privmix("relax -K 5 --p 0.25 --n 2").out.splitlines() if "0.251" in x)
    value, certified = map(Fraction, line.split()[:2])
    assert certified < Fraction("0.25100625631661618") < value


def test_the_certificate_proves_the_row(privmix, tmp_path):
    path = tmp_path / "bound.json"
    outcome = privmix("relax -K 5 --p 2/3 --n 7 --format json --certificate", path)
    checked = pm.check_certificate(path)
    assert (checked.passed, checked.bound) == (True, outcome.rows[0]["certified"])
    assert "p = 1/3" in checked.statement
    assert "folded" in outcome.err


def test_another_model_is_named_and_every_mixture_bounded(privmix, tmp_path):
    path, line = tmp_path / "bound.json", "relax -K 5 -p 0.9 --donor-p 0.7 --ploidy 2 --n 10 --all"
    (row,) = privmix(f"{line} --format json --certificate", path).rows
    assert (row["p"], row["ploidy"], row["donor_p"]) == (0.9, 2, 0.7)
    assert row["value"] == close(0.0074486322654948609)
    assert "ploidy 2 and donor_p = 3/10, all mixtures" in pm.check_certificate(path).statement
    assert "two alleles" in " ".join(privmix(line).out.split())
    assert privmix(f"{line} --at-most").refused("not both")


def test_an_unrefined_case_says_so(privmix, monkeypatch):
    monkeypatch.setattr("privmix_opt.bounds.newton.MAX_STEPS", 0)
    outcome = privmix("relax -K 5 --p 0.25 --n 5 --format json")
    assert 0.107 < outcome.rows[0]["certified"] < 0.10771830010350248
    assert "did not converge" in outcome.err


def test_an_unsolved_case_is_left_empty_and_exits_1(privmix, monkeypatch, tmp_path):
    monkeypatch.setattr(solvers, "_OPTIONS", {"CLARABEL": {"max_iter": 1}})
    outcome = privmix("relax -K 5 --p 0.25 --n 5 --format json --certificate", tmp_path / "c.json")
    assert (outcome.code, outcome.rows[0]["value"], outcome.rows[0]["certified"]) == (1, None, None)
    assert "not solved" in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["relax", "verify"])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("-K -1 --p 0.25 --n 5", "K must"),
        ("-K 2.5 --p 0.25 --n 5", "K must"),
        ("-K 20000 --p 0.25 --n 5", "K is limited"),
        ("-K 5 --p nan --n 5", "p must"),
        ("-K 5 --p 1.5 --n 5", "p must"),
        ("-K 5 --p 0.25,0 --n 5", "strictly between"),
        ("-K 5 --p 0.5:0.1:0.1 --n 5", "empty"),
        ("-K 5 --p 0.1:0.5:1e-10 --n 5", "limited"),
        ("-K 5 --p 0.25 --n 0", "n must"),
        ("-K 5 --p 0.25 --n 5,10001", "n is limited to 10,000"),
        ("-K 1:1000 --p 0.25 --n 1:1000", "cases"),
        ("-K 5 --p 0.25 --n 5 -o absent/out.csv", "cannot write"),
        ("-K 5 --p 0.25 --n 5 --certificate absent/c.json", "cannot write"),
        ("-K 5 --p 0.25 --n 5,6 --certificate c.json", "needs one case"),
        ("-K 5 --p 0.25 --n 5 --certificate c.json -o ./c.json", "different files"),
    ],
)
def test_bad_input_is_refused_before_any_solve(
    privmix, monkeypatch, tmp_path, command, line, cause
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pm.Relaxation, "solve", lambda *_, **__: pytest.fail("it solved"))
    assert privmix(f"{command} {line}").refused(cause)
    assert not list(tmp_path.iterdir())


def test_a_bound_on_some_mixtures_says_so(privmix):
    for more, is_partial in ("", True), ("--at-most", True), ("--all", False):
        words = " ".join(privmix(f"relax -K 15 -p 0.25 {more}").out.split())
        assert ("may leak less. For a bound on every mixture, give --all" in words) == is_partial
        assert ("--all" in privmix(f"relax -K 15 -p 0.25 {more} --format csv").err) == is_partial
