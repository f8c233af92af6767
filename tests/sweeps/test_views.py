"""``gap`` and ``optimize`` as people read them."""

import re

import pytest
from tex import needs_tex, typeset

import privmix_opt as pm
from privmix_opt.search import beam, greedy

STOPPED = "-K 15 -p 0.49,0 --time-limit 0"


def words(outcome):
    return " ".join(outcome.out.split())


def test_the_default_gap_table_is_one_block_with_its_conclusion(privmix):
    outcome = privmix("gap -K 15")
    lines = outcome.out.splitlines()
    assert lines[2].split() == ["p", "lower", "upper", "ratio", "proven", "paper_ratio"]
    proven = [line.split()[4] for line in lines[5:55]]
    assert proven[:33] == ["yes"] * 33
    assert proven[47:] == ["no", "no", "yes"]
    assert f"proven in {proven.count('yes')} of 50 rows" in words(outcome)
    assert "For a tighter row, give --node-limit 1e8." in words(outcome)
    assert "For a quicker table, give --methods blu,greedy alone." in words(outcome)
    assert sum(line.startswith("---") for line in lines) == 1
    assert len(lines) < 75
    assert "Mazooji et al. reaches a factor of 3.09, at p = 0.49." in words(outcome)


@pytest.mark.parametrize("K", [3, 6, 9, 12])
def test_the_conclusion_never_claims_too_little_a_gap(privmix, K):
    line = f"gap -K {K} --methods blu,greedy"
    worst = max(row["ratio"] for row in privmix(f"{line} --format json").rows)
    claimed = float(re.search(r"at most (\S+) times", words(privmix(line)))[1])
    assert worst <= claimed < worst + 0.01


def test_a_table_for_a_paper_states_the_limit_and_gives_no_advice(privmix):
    shown = words(privmix("gap -K 15 -p 0.1,0.49 --node-limit 1e5 --format latex"))
    assert "proven in 1 of 2 rows. The search had up to 100,000 nodes" in shown
    assert ("& yes &" in shown, "& no &" in shown, "limit" in shown) == (True, True, False)


def test_rows_that_are_all_proven_need_no_more_nodes(privmix):
    assert "tighter" not in privmix("gap -K 5 -p 0.1,0.3").out


@pytest.mark.parametrize(
    "line",
    [
        "gap -K 150,1001 -p 0.5 --methods greedy",
        f"gap {STOPPED} --methods optimal",
        f"optimize {STOPPED}",
    ],
)
def test_no_words_point_to_a_hidden_column(privmix, line):
    outcome = privmix(f"{line} --columns K,p,ratio")
    text = f"{words(outcome)} {outcome.err}".replace("lower bound", "")
    assert outcome.code == 0
    assert not re.search(r"\b(lower|upper|doubled|status|column|integer_optimal)\b", text)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("-K 5 -p 0.3 --methods greedy", "the two-sided bound"),
        ("-K 8 -p 0.5 --kappa 0.05", "the value of the convex relaxation under kappa"),
        ("-K 6 -p 0.3 --methods optimal --time-limit inf", "the bound proven by branch and bound"),
        (
            "-K 8 -p 0.5 --kappa 0.05 --methods optimal --time-limit 0",
            "the value of the convex relaxation under kappa",
        ),
        (
            "-K 4 -p 1/3,0.5 --ploidy 2 --methods greedy",
            "the larger of the ladder bound and the value of the convex relaxation",
        ),
    ],
)
def test_the_legend_names_only_the_bounds_that_were_used(privmix, line, named):
    assert f", namely {named}, rounded down" in words(privmix(f"gap {line}"))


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
        ("gap -K 15 --node-limit 1e5", 2),
        ("gap -K 7,8 -p 0.1,1/3 --kappa 1/20 --methods blu,greedy,optimal --columns all", 1),
        ("gap -K 5 -p 0.1:0.5:0.1 --ploidy 2 --donor-p 0.3", 1),
        (f"gap {STOPPED} --methods greedy,optimal", 1),
        (f"optimize {STOPPED}", 1),
        ("optimize -K 8 -p 0.01:0.5:0.01 --time-limit inf", 2),
    ],
)
def test_latex_goes_into_an_article_unedited(privmix, tmp_path, line, pages):
    table = privmix(f"{line} --format latex").out
    assert len(typeset(table, tmp_path)) == pages
    assert typeset(table, tmp_path, "12pt")
    assert table.count(r"\toprule") == 1 or "--columns all" in line


@pytest.mark.parametrize("more", ["--kappa 0.02", "--donor-p 0.3"])
def test_the_paper_is_not_credited_with_the_gap_of_another_problem(privmix, more):
    line = f"gap -K 8 -p 0.4,0.5 {more}"
    assert "paper_ratio" not in privmix(line).out
    shown = words(privmix(f"{line} --columns p,greedy,paper_ratio"))
    assert re.findall(r"\S+ the (?:gap|greedy mixture) of Mazooji", shown) == [
        "not the gap of Mazooji"
    ]


def test_the_paper_is_not_credited_with_a_greedy_mixture_that_we_cut_short(privmix):
    line = "gap -K 4,150 -p 0.5 --methods greedy --columns K,paper_ratio"
    outcome = privmix(line)
    binary = f"{2**-4 / pm.geometric_bound(4, 0.5):.4g}"
    assert [row.split() for row in outcome.out.splitlines()[4:6]] == [["4", binary], ["150"]]
    assert "Where greedy could finish, the gap of Mazooji et al. reaches" in words(outcome)
    assert privmix(f"{line} --format json").rows[1]["paper_ratio"] == pytest.approx(2)


@pytest.mark.parametrize(
    "line",
    [
        "gap -K 15 -p 0.05:0.25:0.05 --methods greedy,optimal --time-limit inf",
        "gap -K 5,150 -p 0.5",
        "optimize -K 8 -p 0.1:0.5:0.1 --time-limit inf",
    ],
)
def test_a_proven_row_has_one_number_and_no_footnote(privmix, line):
    outcome = privmix(f"{line} --columns lower,upper,ratio")
    exact = privmix(f"{line} --format json").rows
    for shown, row in zip(outcome.out.splitlines()[5:], exact, strict=False):
        lower, upper, ratio = map(float, shown.split())
        assert row["lower"] * (1 - 1e-3) < lower == upper <= row["lower"] * (1 + 1e-13)
        assert ratio == 1


def test_a_row_that_memory_leaves_open_stays_out_of_the_summary_and_the_plot(privmix, monkeypatch):
    for search in beam, greedy:
        monkeypatch.setattr(search, "MAX_VALUES", 2**11)
    line = "gap -K 30 --node-limit 1e4 -p"
    shown = words(privmix(line, "0.45"))
    assert "* This row is open: memory ends our mixtures" in shown
    assert ("--node-limit" in shown, "at most" in shown) == (False, False)

    table = pm.gap_table(30, [0.1, 0.15, 0.45], node_limit=1e4)
    shown = words(privmix(line, "0.1,0.15,0.45"))
    claimed = float(re.search(r"1 of 3 rows is open. In the rest, .*? at most (\S+)", shown)[1])
    assert table.ratio[1] <= claimed < table.ratio[1] + 0.01
    assert "For a tighter row that is not open" in shown
    assert pm.plot.ratios(table, columns=["upper"]).get_ylim()[1] < 2 < table.ratio[2]


def test_an_optimum_under_kappa_is_not_called_the_optimum_of_all(privmix):
    shown = words(privmix("gap -K 8 -p 0.3 --kappa 1"))
    assert "whether no mixture within kappa leaks less" in shown
    assert "real weights that leave the owner a share of at least kappa." in shown
