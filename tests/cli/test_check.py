import json
from fractions import Fraction
from pathlib import Path

import pytest

from privmix_opt.certificates import check as checker


@pytest.fixture
def certificate(privmix, tmp_path):
    path = tmp_path / "bound.json"
    assert privmix("relax -K 8 --p 0.5 --n 19 --at-most --certificate", path).code == 0
    return path


def test_it_states_the_bound_in_full_and_what_is_bounded(privmix, certificate):
    claim = json.loads(certificate.read_text())["bound"]
    [row] = privmix("check --format json", certificate).rows
    assert list(row) == ["passed", "bound", "claim", "scope", "statement", "n"]
    assert (row["passed"], row["bound"], row["scope"]) == (True, claim, "at_most")
    shown = privmix("check", certificate)
    assert shown.code == 0
    assert repr(claim) in shown.out
    assert "sum to at most 19 times the owner's" in " ".join(shown.out.split())


def test_an_inflated_claim_exits_1(privmix, certificate):
    fields = json.loads(certificate.read_text())
    certificate.write_text(json.dumps(fields | {"bound": fields["bound"] * (1 + 1e-12)}))
    outcome = privmix("check --format json", certificate)
    assert (outcome.code, outcome.rows[0]["passed"]) == (1, False)
    assert outcome.rows[0]["bound"] == fields["bound"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:200], "truncated or malformed"),
        (lambda data: b"", "empty"),
        (lambda data: b"\x89PNG\r\n\x1a\n", "not Unicode text"),
        (lambda data: b"[" * 10**5, "nesting too deep"),
        (lambda data: b"[" + data + b", 1]", "certificate 2: not a certificate"),
        (lambda data: data + b" " * 2**25, "too large"),
        (lambda data: data.replace(b'version": 1', b'version": 3'), "newer"),
        (lambda data: data.replace(b'"K"', b'"bound": 1, "K"'), "'bound' appears twice"),
    ],
)
def test_a_damaged_file_exits_2_with_the_cause(privmix, certificate, damage, cause):
    certificate.write_bytes(damage(certificate.read_bytes()))
    assert privmix("check", certificate).refused(cause)


def test_what_is_not_a_file_is_refused(privmix, tmp_path):
    assert privmix("check", tmp_path / "absent.json").refused("cannot read")
    assert privmix("check", tmp_path).refused("cannot read")


def test_the_report_never_replaces_the_certificate(privmix, certificate):
    before = certificate.read_bytes()
    assert privmix("check", certificate, "-o", certificate).refused("overwrite")
    assert certificate.read_bytes() == before


OPTIMUM = Path(__file__).parents[1] / "certificates/stored/v2-optimum.json"


def test_an_optimum_is_replayed(privmix):
    outcome, claims = privmix("check --format json", OPTIMUM), json.loads(OPTIMUM.read_text())
    [row] = outcome.rows
    assert (outcome.code, outcome.err, row["passed"]) == (0, "", True)
    assert (row["bound"], row["upper"]) == (claims["bound"], claims["upper"])
    assert repr(claims["upper"]) in privmix("check", OPTIMUM).out


def test_a_false_optimum_exits_1_and_shows_the_branch(privmix, tmp_path):
    claims, path = json.loads(OPTIMUM.read_text()), tmp_path / "false.json"
    path.write_text(json.dumps(claims | {"bound": claims["bound"] * (1 + 1e-6)}))
    outcome = privmix("check", path)
    assert outcome.code == 1
    assert "[1, 1, 1, 2, 2, 3, 4, 7, 8] did not close" in " ".join(outcome.out.split())


def test_a_replay_that_does_not_finish_decides_nothing_and_names_the_flag(privmix):
    outcome = privmix("check --time-limit 0 --format json", OPTIMUM)
    [row] = outcome.rows
    assert (outcome.code, row["passed"], row["stopped_by"]) == (1, False, "time_limit")
    assert row["statement"].startswith("Nothing was decided")
    assert "--time-limit" in outcome.err
    assert "claims more" not in outcome.err
    assert privmix("check --time-limit inf", OPTIMUM).code == 0
    assert privmix("check --time-limit -1", OPTIMUM).refused("time_limit must be")


def test_assumed_rows_are_named(privmix):
    path = OPTIMUM.with_name("v2-rows.json")
    names = [row["name"] for row in json.loads(path.read_text())["rows"]]
    assert privmix("check --format json", path).rows[0]["assumed_rows"] == names
    assert "assumed_rows" in privmix("check", path).out


@pytest.mark.parametrize("options", ["", "--plain", "--jobs 2"])
def test_a_curve_has_a_row_for_each_certificate(privmix, tmp_path, options):
    path = tmp_path / "curve.json"
    privmix("optimize -K 4 -p 0.1,0.3,0.5 --ploidy 2 --time-limit inf --certificate", path)
    outcome = privmix(f"check --format json --time-limit inf {options}", path)
    assert outcome.code == 0
    keys = "number", "K", "p", "ploidy", "passed"
    expected = [[number, 4, p, 2, True] for number, p in enumerate([0.1, 0.3, 0.5], 1)]
    assert [[row[key] for key in keys] for row in outcome.rows] == expected


def test_one_false_certificate_fails_a_list(privmix, tmp_path):
    claims, path = json.loads(OPTIMUM.read_text()), tmp_path / "mixed.json"
    with_rows = json.loads(OPTIMUM.with_name("v2-rows.json").read_text())
    path.write_text(json.dumps([claims, claims | {"bound": 0.03, "optimal": False}, with_rows]))
    outcome = privmix("check", path)
    words = " ".join(outcome.out.split())
    assert (outcome.code, "2 of 3 passed" in words) == (1, True)
    assert "did not close" in words
    assert "assumes added rows" in words
    assert "1 of 3: the certificate claims more" in outcome.err


def test_an_interrupted_list_says_how_long_it_was(privmix, monkeypatch, tmp_path):
    path, check, left = tmp_path / "five.json", checker.check, iter(range(2))
    path.write_text(json.dumps([json.loads(OPTIMUM.read_text())] * 5))

    def until_ctrl_c(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return check(*arguments)

    monkeypatch.setattr(checker, "check", until_ctrl_c)
    outcome = privmix("check", path)
    assert outcome.code == 130
    assert " ".join(outcome.out.split()).endswith(
        "2 of 5 passed. The check was interrupted, and 3 were not checked."
    )


def test_a_list_shows_what_each_certificate_is_about(privmix, certificate, tmp_path):
    capped = json.loads(OPTIMUM.with_name("v2-optimum-kappa.json").read_text())
    path = tmp_path / "both.json"
    path.write_text(
        json.dumps(
            [capped | {"upper": 1e308, "optimal": False}, json.loads(certificate.read_text())]
        )
    )
    first, second = privmix("check --format json", path).rows
    assert (Fraction(str(first["kappa"])), second["n"]) == (Fraction(capped["kappa"]), 19)
    shown = " ".join(privmix("check", path).out.split())
    assert " kappa n " in shown
    assert "upper the file's own bound" in shown


def test_an_empty_list_is_refused_as_that(privmix, tmp_path):
    (tmp_path / "none.json").write_text("[]")
    assert privmix("check", tmp_path / "none.json").refused("the list is empty")


def test_a_flag_that_can_have_no_effect_gets_a_note(privmix, certificate):
    for flag in "--jobs 2", "--plain", "--time-limit 5":
        outcome = privmix(f"check {flag}", certificate)
        assert (outcome.code, f"{flag.split()[0]} has no effect" in outcome.err) == (0, True)
    assert privmix("check", certificate).err == ""
    assert privmix("check --plain --time-limit inf", OPTIMUM).err == ""
