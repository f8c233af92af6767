"""What the table writer writes is read back by other people's parsers."""

import csv
import io
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from rich.cells import cell_len
from tex import needs_tex, typeset

import privmix_opt as pm
from privmix_opt.tables.formats import FORMATS, choose_format, render, render_bare, save
from privmix_opt.tables.table import Column, Marked, Report, View

AWKWARD = ["=1+1", "a_b", "_a_", "R&D", "&amp;", "[red]", "[a](b)", "*x*", "a|b", "<b>", "`x`"]
AWKWARD += ["50%", "#1", "$x$", "{x}", "~~x~~", "x^2", r"\input", "a---b", '"q"', "!`", "007", "é"]
ROWS = [
    {"K": 5, "p": 0.25, "bits": 0.1 + 0.2, "alpha": (1, Fraction(1, 3), Fraction(1, 10))},
    {"K": 5, "p": 0.5, "bits": 2.0**-60, "alpha": (1, 2**70), "passed": True},
]


def report(rows, title="Title", keys=()):
    return Report("test", {"seed": 1}, rows, [View(title, rows, keys=keys)])


def of_ids(ids):
    return report([{"id": name, "n": 1} for name in ids])


def from_csv(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def from_markdown(text):
    """The paragraphs and cells, which must hold no markup."""
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(text)
    inlines = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inlines for child in children} == {"text"}
    return ["".join(child.content for child in children) for children in inlines]


def test_json_is_strict_and_exact():
    odd = {"nan": math.nan, "inf": np.float64("inf"), "n": np.int64(3), "q": np.array([0.5])}
    read = json.loads(render(report([*ROWS, odd]), "json"), parse_constant=pytest.fail)
    assert (read["format_version"], read["settings"], read["complete"]) == (1, {"seed": 1}, True)
    assert read["rows"] == [
        ROWS[0] | {"alpha": [1, "1/3", 0.1]},
        ROWS[1] | {"alpha": [1, 2**70]},
        {"nan": None, "inf": None, "n": 3, "q": [0.5]},
    ]


def test_csv_has_every_column_of_every_row():
    assert render(report(ROWS), "csv").splitlines() == [
        "K,p,bits,alpha,passed",
        "5,0.25,0.30000000000000004,1 1/3 0.1,",
        "5,0.5,8.673617379884035e-19,1 1180591620717411303424,true",
    ]


def test_csv_gives_nested_values_dotted_names():
    row = {"v": {"v1": {"claimed": -1.5}}, "checks": [{"name": "gap", "passed": False}]}
    flat = {"v.v1.claimed": "-1.5", "checks.gap.passed": "false"}
    assert from_csv(render(report([row]), "csv")) == [flat]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_json_and_csv_keep_every_digit(x):
    both = report([{"x": x}, {"x": np.float64(x)}])
    assert [row["x"] for row in json.loads(render(both, "json"))["rows"]] == [x, x]
    assert [float(row["x"]) for row in from_csv(render(both, "csv"))] == [x, x]


@given(st.text() | st.sampled_from([*AWKWARD, "a\rb", "@x", "-x", " +x", "\t=x"]))
def test_json_and_csv_keep_any_text_and_csv_marks_a_formula_as_text(text):
    assert json.loads(render(of_ids([text]), "json"))["rows"][0]["id"] == text
    mark = "'" if text.lstrip()[:1] in ("=", "+", "-", "@") else ""
    assert from_csv(render(of_ids([text]), "csv"))[0]["id"] == mark + text


def test_the_terminal_table():
    assert render(report(ROWS, keys=("K", "p")), "table").splitlines() == [
        "Title, K = 5",
        "",
        "   p       bits  alpha      passed",
        "----------------------------------",
        "0.25  3.000e-01  1 1/3 0.1",
        "0.50  8.674e-19  1 2^70     yes",
    ]


def test_the_terminal_shows_markup_as_it_is_and_sends_no_control_codes():
    lines = render(of_ids([*AWKWARD, "a\x1b[2J\nb"]), "table").splitlines()[4:]
    assert [line[:-1].rstrip() for line in lines] == [*AWKWARD, "a [2J b"]


@pytest.mark.parametrize("width", [60, 80])
def test_a_wide_table_is_split_and_wrapped_and_loses_nothing(width):
    numbers = {f"column_{i}": 1000 + i for i in range(20)}
    rows = [{"p": p, **numbers, "id": "語" * 70 + "Z" * 150} for p in (0.1, 0.2)]
    text = render(report(rows, "word " * 40, keys=("p",)), "table", width)
    assert max(map(cell_len, text.splitlines())) <= width
    assert all(text.count(str(number)) == 2 for number in numbers.values())
    assert (text.count("語"), text.count("Z"), text.count("word")) == (140, 300, 40)
    headers = [line for line in text.splitlines() if "column_" in line]
    assert len(headers) > 1
    assert all(line.split()[0] == "p" for line in headers)


@given(st.text("ab1 _*[]()<>&;#|\\`~$!=", min_size=1).filter(lambda text: text == text.strip()))
def test_markdown_shows_text_as_it_is(text):
    cells = from_markdown(render(of_ids([text, *AWKWARD]), "markdown"))
    assert cells[:3] == ["Title", "id", "n"]
    assert cells[3::2] == [text, *AWKWARD]


def annotated(count=2):
    """A view with all that one can declare."""
    rows = [
        {"K": 5, "p": (i + 1) / 1000, "low": 0.99999, "best": 1.5, "how": "so"}
        for i in range(count)
    ]
    rows[1]["best"] = Marked(12.5, "Not proven: see {low} & more.")
    columns = {
        "low": Column("below {best}", r"$I_\mathrm{low}$", "bits", lower_bound=True),
        "best": Column(digits=3),
        "how": Column(moves=True),
        "absent": Column("not in the rows"),
    }
    view = View("50% of it", rows, ("K", "p"), columns=columns, closing="So {p} is small.")
    return Report("test", {}, rows, [view])


def test_an_annotated_table_in_a_terminal():
    assert render(annotated(), "table").splitlines() == [
        "50% of it, K = 5, how = so",
        "",
        "    p     low   best",
        "       (bits)",
        "--------------------",
        "0.001  0.9999  1.50",
        "0.002  0.9999  12.5*",
        "",
        "low  below best, rounded down",
        "*    Not proven: see low & more.",
        "",
        "So p is small.",
    ]


def test_an_annotated_table_in_markdown():
    assert from_markdown(render(annotated(), "markdown")) == [
        "50% of it, K = 5, how = so",
        *("p", "low (bits)", "best", "0.001", "0.9999", "1.50", "0.002", "0.9999", "12.5*"),
        "low: below best, rounded down",
        "* Not proven: see low & more.",
        "So p is small.",
    ]


def test_an_annotated_table_in_latex():
    assert render(annotated(), "latex").splitlines() == [
        r"% Needs \usepackage{booktabs}",
        r"\par\medskip\noindent\begin{minipage}{\linewidth}",
        r"\small\setlength{\tabcolsep}{0.5em}\centering",
        r"50\% of it, $K$~=~5, how~=~so\par\smallskip",
        r"\begin{tabular}{@{}rrr@{}}",
        r"\toprule",
        r"$p$ & $I_\mathrm{low}$ & best \\",
        r" & (bits) &  \\",
        r"\midrule",
        r"0.001 & 0.9999 & 1.50 \\",
        r"0.002 & 0.9999 & 12.5\makebox[0pt][l]{\,$^{*}$} \\",
        r"\bottomrule",
        r"\end{tabular}\par\smallskip",
        r"\footnotesize\raggedright",
        r"$I_\mathrm{low}$: below best, rounded down.\par\smallskip",
        r"$^{*}$Not proven: see $I_\mathrm{low}$ \& more.\par\smallskip",
        r"So $p$ is small.\par",
        r"\end{minipage}\par\medskip",
    ]


def test_latex_prose_has_one_full_stop_and_real_powers_of_ten():
    view = View("", [{"a": 1}], columns={"a": Column("by A et al.")}, closing="It is 1.5e+21.")
    text = render(Report("test", {}, [], [view]), "latex")
    assert "a: by A et al.\\par" in text
    assert r"It is $1.5{\times}10^{21}$." in text


def test_a_bare_table_is_the_tabular_and_its_words_come_apart():
    tabular, left_out = render_bare(annotated())
    whole = render(annotated(), "latex")
    assert tabular.splitlines() == whole.replace(r"}\par\smallskip", "}").splitlines()[4:13]
    assert len(left_out) == 4
    assert all(words in whole for words in left_out)


@needs_tex
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_a_bare_table_fits_under_its_users_caption(tmp_path, size):
    rows = [{"p": p, **{f"c{i}": 1.5e-10 for i in range(9)}} for p in (0.1, 0.2)]
    tabulars, _ = render_bare(report(rows, keys=("p",)))
    around = r"\begin{table}\centering\caption{Mine}{}\end{table}"
    (page,) = typeset(tabulars, tmp_path, size, around)
    assert {"Mine", "c0", "c8"} <= set(page)
    assert "Title" not in page


@pytest.mark.parametrize("name", ["table", "markdown", "latex"])
def test_words_never_point_to_a_hidden_column(name):
    columns = {
        "a": Column("half of {hidden}"),
        "hidden": Column("the sum of {a} and {other_one}"),
        "other_one": Column(),
    }
    rows = [{"a": Marked(1, "Unlike {hidden}.")}]
    view = View("", rows, ("K",), columns=columns, closing="At {K} = 2, {hidden} is 2.")
    text = render(Report("test", {}, rows, [view]), name)
    assert "hidden" not in text
    assert text.count("the sum of a and other one") == 3


def test_columns_of_one_unit_share_a_notation():
    columns = dict.fromkeys("ab", Column(unit="bits"))
    view = View("", [{"a": Marked(1e-5, "So."), "b": 0.5, "c": 0.5}], columns=columns)
    assert "1.000e-05*  5.000e-01  0.5000" in render(Report("test", {}, [], [view]), "table")


@given(st.floats(1e-300, 1e300), st.integers(1, 15))
def test_a_lower_bound_is_never_rounded_up(x, digits):
    view = View("", [{"x": x}], digits=digits, columns={"x": Column(lower_bound=True)})
    shown = Fraction(render(Report("test", {}, [], [view]), "table").split()[-1])
    assert 0 <= 1 - shown / Fraction(repr(x)) < Fraction(10) ** (1 - digits)


@needs_tex
def test_a_short_table_stands_in_its_users_float(tmp_path):
    around = r"\begin{table}\centering{}\caption{Mine}\end{table}"
    (page,) = typeset(render(annotated(34), "latex"), tmp_path, around=around)
    assert {"0.034", "Mine"} <= set(page)


@needs_tex
def test_a_long_table_breaks_across_pages_and_takes_no_number(tmp_path):
    around = r"{}\begin{table}[h]\caption{Mine}\end{table}"
    pages = typeset(render(annotated(100), "latex"), tmp_path, around=around)
    assert [page.count("(bits)") for page in pages] == [1, 1, 1]
    assert sum(page.count("0.9999") for page in pages) == 100
    assert pages[-1][-3:] == ["Table", "1:", "Mine"]


@needs_tex
@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
def test_a_wide_table_fits_the_page_and_loses_nothing(tmp_path, size):
    numbers = {f"column_{i}": 1000 + i if i % 2 else -1.5e-300 for i in range(30)}
    alpha = [1] * 500 + [i * i for i in range(2, 300)] + [99_991 * 2**i for i in range(900)]
    rows = [{"p": p, **numbers, "id": "W" * 99, "alpha": alpha} for p in (0.1, 0.2)]
    pages = typeset(render(report(rows, "word " * 20, ("p",)), "latex"), tmp_path, size)
    text = "".join(word for page in pages for word in page)
    assert (text.count("W"), text.count("1029"), text.count("−300")) == (198, 2, 30)
    assert text.count("1×500,") == text.count("99991·2899)") == 2


@needs_tex
def test_latex_sets_text_as_it_is(tmp_path):
    # TeX draws _ as a rule and ~, ^ and é with accents, which do not come back as characters.
    ids = [name for name in AWKWARD if not set("_~^é") & set(name)]
    (words,) = typeset(render(of_ids([*ids, "語"]), "latex"), tmp_path)
    assert words[3::2] == [*ids, "[U+8A9E]"]


@needs_tex
def test_latex_compiles_with_any_character_and_any_number(tmp_path):
    every = "".join(map(chr, range(0x180)))
    numbers = [-1e-300, 1.5, math.inf, math.nan, None, -3, 3**99 + 1, Fraction(1, 10**9)]
    rows = [{"x": x} for x in numbers]
    views = [View(every, [{"a_%": every}]), View("", rows), View("Last", ROWS)]
    pages = typeset(render(Report("test", {}, rows, views), "latex"), tmp_path)
    assert "8.674×10−19" in "".join(pages[-1])
    assert "Last" in pages[-1]


@pytest.mark.parametrize("name", FORMATS)
def test_a_saved_file_is_the_rendered_text(name, tmp_path):
    save(of_ids(AWKWARD), name, tmp_path / "a")
    assert (tmp_path / "a").read_bytes() == render(of_ids(AWKWARD), name).encode()


def test_a_report_with_no_rows():
    assert json.loads(render(report([]), "json"))["rows"] == []
    assert {render(report([]), name).strip() for name in FORMATS if name != "json"} == {""}


def test_the_choice_of_format():
    assert choose_format(None, None) == choose_format(None, Path("a")) == "table"
    assert choose_format(None, Path("a.TEX")) == "latex"
    assert choose_format("CSV", Path("a.xlsx")) == "csv"
    with pytest.raises(pm.InputError, match="--format"):
        choose_format(None, Path("a.xlsx"))
