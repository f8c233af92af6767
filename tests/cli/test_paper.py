import pytest

from privmix_opt.figures import paper as paper_figures
from privmix_opt.paper import audit
from privmix_opt.paper.audit import Statement

TRUE = Statement("Lemma 0", "One is one", lambda: (True, "it is"))


def test_nothing_fails_and_the_errata_are_shown(privmix):
    outcome = privmix("paper --format json")
    assert outcome.code == 0
    assert {tuple(row) for row in outcome.rows} == {("claim", "source", "verdict", "evidence")}
    assert {row["verdict"] for row in outcome.rows} == {"confirmed", "remark", "erratum"}
    confirmed = {row["source"] for row in outcome.rows if row["verdict"] == "confirmed"}
    assert confirmed >= {"Theorem 1", "Theorem 2", *(f"Lemma {i}" for i in range(3, 11))}
    for verdict, count, figures in [
        (
            "erratum",
            6,
            [
                "1.57e-05",
                "2.73e-04",
                "0.0573",
                "0.0499",
                "= 19",
                "0.0510",
                "0.0365",
                "dropped in print",
            ],
        ),
        ("remark", 4, ["tends to 0.7959", "0.014762", "3.09", "1.36"]),
    ]:
        evidence = [row["evidence"] for row in outcome.rows if row["verdict"] == verdict]
        assert len(evidence) == count
        assert all(figure in " ".join(evidence) for figure in figures)


def test_the_table_fits_80_columns(privmix):
    out = privmix("paper").out
    assert out.isascii()
    assert max(map(len, out.splitlines())) <= 80
    assert out.index("Verdict: confirmed") < out.index("Verdict: erratum")
    assert "FAILED" not in out


def test_a_failed_statement_exits_1(privmix, monkeypatch):
    false = Statement("Lemma 0", "One is two", lambda: (False, "it is not"))
    monkeypatch.setattr(audit, "STATEMENTS", [false, TRUE])
    outcome = privmix("paper")
    assert outcome.code == 1
    assert "it is not" in outcome.out.partition("Verdict: FAILED")[2]


def test_ctrl_c_keeps_the_finished_rows(privmix, monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setattr(audit, "STATEMENTS", [TRUE, Statement("", "", interrupted), TRUE])
    outcome = privmix("paper --format json")
    assert (outcome.code, len(outcome.rows)) == (130, 1)


def test_the_figures_go_to_a_new_folder(privmix, monkeypatch, tmp_path):
    asked = []
    monkeypatch.setattr(audit, "STATEMENTS", [TRUE])
    monkeypatch.setattr(
        paper_figures, "write_figures", lambda to, time_limit: asked.append((to, time_limit)) or []
    )
    folder = tmp_path / "new" / "figures"
    assert privmix("paper --time-limit 3 --figures", folder, "-o", folder / "audit.md").code == 0
    assert asked == [(folder, 3)]
    assert "One is one" in (folder / "audit.md").read_text()


@pytest.mark.parametrize(
    ("flag", "cause"), [("--figures", "cannot create"), ("-o", "cannot write")]
)
def test_a_bad_destination_is_refused_first(privmix, monkeypatch, tmp_path, flag, cause):
    monkeypatch.setattr(audit, "STATEMENTS", [Statement("", "", pytest.fail)])
    (tmp_path / "file").touch()
    assert privmix(f"paper {flag}", tmp_path / "file" / "below").refused(cause)


def test_the_report_and_a_figures_data_cannot_share_a_file(privmix, tmp_path):
    outcome = privmix("paper --figures", tmp_path, "-o", tmp_path / "gap_k15.csv")
    assert outcome.refused("different files")


def test_a_time_limit_without_figures_gets_a_note(privmix, monkeypatch):
    monkeypatch.setattr(audit, "STATEMENTS", [TRUE])
    assert "--time-limit has no effect without --figures" in privmix("paper --time-limit 3").err
    assert "no effect" not in privmix("paper").err


def test_figures_that_are_cut_short_replace_no_file(privmix, monkeypatch, tmp_path):
    def interrupted(K, p):
        raise KeyboardInterrupt

    monkeypatch.setattr(audit, "STATEMENTS", [TRUE])
    monkeypatch.setattr(paper_figures, "_masses", interrupted)  # of the third figure
    assert privmix("paper --figures", tmp_path).code == 130
    assert list(tmp_path.iterdir()) == []
