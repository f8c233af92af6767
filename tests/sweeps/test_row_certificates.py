"""``gap --certificate`` proves each row's ``lower``, whichever bound gave it."""

import json

import pytest
from oracles import close

from privmix_opt.sweeps import certificates


@pytest.fixture
def replay(privmix, tmp_path):
    """A table's outcome, and the verdicts of `check` on its certificates."""

    def run(line):
        table = privmix(f"gap {line} --format json --certificate", tmp_path / "proof.json")
        checked = privmix("check --time-limit inf --format json", tmp_path / "proof.json")
        assert (table.code, checked.code) == (0, 0)
        return table, checked.rows

    return run


@pytest.mark.parametrize(
    ("line", "source"),
    [
        ("-K 7 -p 0.1,0.7", "upper"),
        ("-K 14 -p 0.4,0.49 --node-limit 3e5", None),
        ("-K 0,1,40 -p 0.1,0.5 --methods binary", "two_sided"),
        ("-K 6 -p 0.3 --methods greedy --ploidy 2", "relaxed"),
        ("-K 6 -p 0.5 --methods greedy --ploidy 2", "ladder"),
        ("-K 8 -p 0.4,0.5 --kappa 0.05", "support"),
        ("-K 8 -p 0.5 --kappa 0.05 --methods binary", "support"),  # which has no mixture
        ("-K 5000 -p 0.3 --kappa 0.1 --methods greedy", "support"),
    ],
)
def test_every_row_is_proven(replay, line, source):
    table, verdicts = replay(line)
    for row, verdict in zip(table.rows, verdicts, strict=True):
        assert source is None or row["lower"] == close(row[source])
        assert verdict["bound"] == close(row["lower"], rel=2e-10)
        assert row["upper"] is None or verdict["upper"] == close(row["upper"], rel=2e-10)


def test_a_row_that_cannot_be_covered_is_named(replay):
    table, verdicts = replay("-K 3,1001 -p 0,0.3")
    assert [(verdict["K"], verdict["p"]) for verdict in verdicts] == [(3, 0.3)]
    assert "no certificate for K = 3, p = 0: at p = 0" in table.err
    assert "no certificate for K = 1001, p = 0; K = 1001, p = 0.3: K is limited" in table.err


def test_with_no_row_covered_the_table_still_comes(privmix, tmp_path):
    outcome = privmix("gap -K 3 -p 0 --format json --certificate", tmp_path / "proof.json")
    assert (outcome.code, len(outcome.rows), list(tmp_path.iterdir())) == (2, 1, [])
    assert "no certificate for K = 3, p = 0" in outcome.err


def test_a_mixture_too_long_to_replay_leaves_the_lower_bound(replay, monkeypatch, tmp_path):
    monkeypatch.setattr(certificates, "_MAX_CELLS", 10)
    table, [verdict] = replay("-K 12 -p 0.3 --methods greedy")
    assert "only the lower bound is certified for K = 12, p = 0.3" in table.err
    assert verdict["bound"] == close(table.rows[0]["lower"], rel=2e-10)
    assert json.loads((tmp_path / "proof.json").read_text())["alpha"] == [1]
