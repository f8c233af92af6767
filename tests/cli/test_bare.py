"""``--bare`` gives the ``tabular`` alone, whatever the command."""

from pathlib import Path

import pytest
from tex import needs_tex, typeset

TESTS = Path(__file__).parents[1]
COMMANDS = [
    ("leak --alpha 1,1,2 -p 0.1,0.2",),
    ("gap -K 5 -p 0.1,0.2",),
    ("optimize -K 3 -p 0.1,0.2",),
    ("relax -K 3 -p 0.1,0.2 --n 6",),
    ("verify -K 3 -p 0.1,0.2 --n 6",),
    ("recipe -K 2", TESTS.parent / "examples/synthetic_panel.csv"),
    ("check", TESTS / "certificates/stored/v2-optimum.json"),
]


@needs_tex
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0].split()[0])
def test_the_tabular_stands_alone_and_fits_the_page(privmix, tmp_path, command):
    done = privmix(*command, "--format", "latex", "--bare")
    assert done.code == 0
    assert done.out.startswith(r"\begin{tabular}")
    assert done.out.endswith("\\end{tabular}\n")
    assert "booktabs" in done.err
    assert typeset(done.out, tmp_path, "12pt", r"\centering{}\par")


def test_the_title_and_the_legend_go_to_stderr(privmix, tmp_path):
    (tmp_path / "sites.txt").write_text("0.1\n0.2\n")
    done = privmix("panel -K 2 --bare -o", tmp_path / "a.tex", tmp_path / "sites.txt")
    assert (tmp_path / "a.tex").read_text().startswith(r"\begin{tabular}")
    whole = privmix("panel -K 2 --format latex", tmp_path / "sites.txt").out
    left_out = done.err.partition("for your caption:\n")[2].splitlines()
    assert left_out
    assert all(line in whole for line in left_out)


@pytest.mark.parametrize("more", ["", "--format csv", "--format markdown"])
def test_other_formats_are_refused(privmix, more):
    assert privmix(f"gap -K 5 --bare {more}").refused("--format latex")
