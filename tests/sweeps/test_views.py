"""``gap`` and ``optimize`` as people read them."""

import re

import pytest
from tex import needs_tex, typeset

STOPPED = "-K 15 -p 0.49,0 --time-limit 0"


def words(outcome):
    return " ".join(outcome.out.split())


def test_the_default_gap_table_is_one_block_with_its_conclusion(privmix):
    outcome = privmix("gap -K 15")
    lines = outcome.out.splitlines()
    assert lines[2].split() == ["p", "lower", "upper", "ratio", "paper_ratio"]
    assert sum(line.startswith("---") for line in lines) == 1
    assert len(lines) < 70
    assert "The paper's gap reaches a factor of 3.09, at p = 0.49." in words(outcome)


@pytest.mark.parametrize("K", [3, 6, 9, 12])
def test_the_conclusion_never_claims_too_little_a_gap(privmix, K):
    worst = max(row["ratio"] for row in privmix(f"gap -K {K} --format json").rows)
    claimed = float(re.search(r"at most (\S+) times", words(privmix(f"gap -K {K}")))[1])
    assert worst <= claimed < worst + 0.01


def test_a_ratio_says_that_its_columns_are_not_shown(privmix):
    line = "gap -K 15 -p 0.5 --columns"
    assert "(upper and lower not shown)" in words(privmix(line, "geometric,greedy,ratio"))
    assert "not shown" not in words(privmix(line, "lower,upper,ratio"))


def test_a_bound_is_rounded_down_unless_it_is_round(privmix):
    shown = privmix("gap -K 1,5,15 -p 0.5 --columns two_sided").out.splitlines()[5:8]
    assert shown == ["5.000e-01", "3.125e-02", "3.051e-05"]  # 2^−K, and the last is 3.0518e-05


@pytest.mark.parametrize(
    "line",
    [
        f"gap {STOPPED} --methods optimal --columns p,optimal",
        f"optimize {STOPPED} --columns p,upper",
    ],
)
def test_an_unproven_value_is_marked(privmix, line):
    outcome = privmix(line)
    assert [row.endswith("*") for row in outcome.out.splitlines()[5:7]] == [True, False]
    assert "* Not proven optimal" in words(outcome)
    assert "proven in 1 of 2 rows" in words(outcome)
    for name in "markdown", "latex":
        assert "Not proven optimal" in privmix(line, "--format", name).out


@pytest.mark.parametrize("command", ["gap --kappa 0.1", "optimize"])
def test_columns_reach_every_key(privmix, command):
    line = f"{command} -K 2,3 -p 0.1,0.2"
    shown = set(privmix(f"{line} --columns all").out.split())
    assert shown >= privmix(f"{line} --format json").rows[0].keys()


@needs_tex
@pytest.mark.parametrize(
    ("line", "pages"),
    [
        ("gap -K 15", 2),
        ("gap -K 7,8 -p 0.1,1/3 --kappa 1/20 --methods blu,greedy,optimal --columns all", 1),
        ("gap -K 5 -p 0.1:0.5:0.1 --ploidy 2 --donor-p 0.3", 1),
        (f"gap {STOPPED} --methods greedy,optimal", 1),
        (f"optimize {STOPPED}", 1),
        ("optimize -K 8 -p 0.01:0.5:0.01", 2),
    ],
)
def test_latex_goes_into_an_article_unedited(privmix, tmp_path, line, pages):
    table = privmix(f"{line} --format latex").out
    assert len(typeset(table, tmp_path)) == pages
    assert table.count(r"\toprule") == 1 or "--columns all" in line
