r"""Tables for ``\input`` in a paper, which fit the text width of the class ``article``.

A table that fits a page is one box, made of ``tabular``, so it may stand in its user's ``table``
and needs only the booktabs package. A taller one is a ``longtable``, which breaks across pages.
A *bare* table is the ``tabular`` alone, however tall.

Widths are estimated by counting characters. That fits the default tables, and others roughly.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial

from privmix_opt.tables.layout import (
    EIGHT_ONES,
    Part,
    TextColumn,
    TextTable,
    mark,
    split_to_fit,
    with_headers,
)
from privmix_opt.tables.values import one_line

_SYMBOLS = {name: f"${name}$" for name in ("K", "p", "n")} | {
    "alpha": r"$\alpha$",
    "kappa": r"$\kappa$",
    "donor_p": "$p'$",
}
_SIGNS = ("*", r"\dagger", r"\ddagger")

_FONT = r"\small\setlength{\tabcolsep}{0.5em}"
# The text's width and the space between columns, in digits, at the tightest of 10, 11 and 12 pt.
_IN_OUR_FONT, _IN_THE_USERS_FONT = (71, 2), (65, 3)
_PAGE_LINES = 44  # at 10 pt, with room for a caption

_ESCAPES = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: "{" + c + "}" for c in "[]*"}  # after \\ they would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {'"': r'\texttt{"}', "`": r"\textasciigrave{}"}
)
_LIGATURE = re.compile(r"(?<=([-',]))(?=\1)")  # TeX would set these pairs as one sign
_EXPONENTIAL = re.compile(r"\b\d(\.\d+)?e[-+]\d+\b")
_MISSING = re.compile(r"[^ -~À-ÏÑ-Ýß-ïñ-ý]")  # letters that plain pdfLaTeX may lack


def latex_lines(tables: Sequence[TextTable]) -> Iterator[str]:
    """The tables, under a comment that names the packages that they need."""
    writers = [_Writer(table, *_IN_OUR_FONT) for table in tables]
    if writers:
        packages = "booktabs,longtable" if any(w.is_tall for w in writers) else "booktabs"
        yield f"% Needs \\usepackage{{{packages}}}\n"
    for index, writer in enumerate(writers):
        if index:
            yield "\n"
        yield from writer.longtable() if writer.is_tall else writer.box()


def bare_latex(tables: Sequence[TextTable]) -> tuple[str, list[str]]:
    """Each ``tabular`` alone, one under another, and the paragraphs that were left out."""
    writers = [_Writer(table, *_IN_THE_USERS_FONT) for table in tables]
    tabulars = ["".join(writer.tabular(part)) + "\n" for writer in writers for part in writer.parts]
    left_out = [text for writer in writers for text in (writer.title, *writer.notes) if text]
    return "\\par\\medskip\n".join(tabulars), left_out


class _Writer:
    """One table, split to fit a page that is ``page_width`` digits wide."""

    def __init__(self, table: TextTable, page_width: int, spacing: int) -> None:
        self.table, self.page_width = table, page_width
        self.widths = {column: self._natural_width(column) for column in table.columns}
        self.parts = split_to_fit(self.widths, page_width, spacing)
        self.title, self.notes = self._title(), list(self._notes())
        prose = sum(math.ceil(len(text) / 90) for text in [self.title, *self.notes])
        self.is_tall = prose + sum(map(self._height, self.parts)) > _PAGE_LINES

    def tabular(self, part: Part) -> Iterator[str]:
        yield f"\\begin{{tabular}}{{{self._alignment(part)}}}\n"
        yield from self._head(part)
        yield from self._body(part)
        yield "\\bottomrule\n\\end{tabular}"

    def box(self) -> Iterator[str]:
        yield f"\\par\\medskip\\noindent\\begin{{minipage}}{{\\linewidth}}\n{_FONT}\\centering\n"
        if self.title:
            yield f"{self.title}\\par\\smallskip\n"
        for part in self.parts:
            yield from self.tabular(part)
            yield "\\par\\smallskip\n"
        yield from self._foot()
        yield "\\end{minipage}\\par\\medskip\n"

    def longtable(self) -> Iterator[str]:
        yield f"\\par\\begingroup\n{_FONT}\\setlength{{\\LTpost}}{{\\smallskipamount}}\n"
        for index, part in enumerate(self.parts):
            yield f"\\begin{{longtable}}{{{self._alignment(part)}}}\n"
            # An unprinted row of the widest entries lines the head up with the body in one run.
            yield f"{' & '.join(self._widest(column, part) for column in part)} \\kill\n"
            if self.title and not index:  # in the head, so that no page ends between the two
                box = f"\\makebox[0pt]{{\\parbox[b]{{\\linewidth}}{{\\centering {self.title}}}}}"
                yield f"\\multicolumn{{{len(part)}}}{{c}}{{{box}}} \\\\[\\smallskipamount]\n"
            yield from self._head(part)
            yield "\\endhead\n\\bottomrule\n\\endfoot\n"
            yield from self._body(part)
            # A longtable counts itself as a numbered table, though it has no caption.
            yield "\\end{longtable}\\addtocounter{table}{-1}\n"
        yield from self._foot()
        yield "\\endgroup\\medskip\n"

    def _header(self, name: str) -> str:
        declared = self.table.view.columns.get(name)
        given = declared.header if declared else ""
        return given or _SYMBOLS.get(name) or _escaped(name.replace("_", " "))

    def _natural_width(self, column: TextColumn) -> int:
        head = self._header(column.name), f"({column.declared.unit})"
        entries = (_entry(column, text) for text in set(column.texts))
        return math.ceil(max(map(_width, [*head, *entries])))

    def _widest(self, column: TextColumn, part: Part) -> str:
        """The entry that sets a column's width. One that wraps has its width given."""
        if self._wraps(column, part):
            return ""
        return max((_entry(column, text) for text in dict.fromkeys(column.texts)), key=_width)

    def _wraps(self, column: TextColumn, part: Part) -> bool:
        return part[column] < self.widths[column]

    def _height(self, part: Part) -> int:
        """About how many lines a part takes, with its head and its rules."""
        heights = [1] * len(self.table.view.rows)
        for column, room in part.items():
            if self._wraps(column, part):
                spread = 1.5 if column.kind == "mixture" else 1.1  # commas, and ragged lines
                lines = (math.ceil(spread * len(text) / room) for text in column.texts)
                heights = list(map(max, heights, lines))
        return 4 + sum(heights)

    def _alignment(self, part: Part) -> str:
        def letter(column: TextColumn) -> str:
            if self._wraps(column, part):
                return f"p{{{part[column] / self.page_width:.3f}\\linewidth}}"
            return "r" if column.kind == "number" else "l"

        return f"@{{}}{''.join(map(letter, part))}@{{}}"

    def _head(self, part: Part) -> Iterator[str]:
        yield "\\toprule\n"
        yield " & ".join(self._header(column.name) for column in part) + " \\\\\n"
        if any(units := [column.declared.unit for column in part]):
            yield " & ".join(unit and f"({_escaped(unit)})" for unit in units) + " \\\\\n"
        yield "\\midrule\n"

    def _body(self, part: Part) -> Iterator[str]:
        # \raggedright takes over \\ in the last column.
        end = r"\tabularnewline" if self._wraps(list(part)[-1], part) else r"\\"
        for entries in zip(*(self._entries(column, part) for column in part), strict=True):
            yield f"{' & '.join(entries)} {end}\n"

    def _entries(self, column: TextColumn, part: Part) -> Iterator[str]:
        wraps = self._wraps(column, part)
        for row, text in enumerate(column.texts):
            if wraps and column.kind == "text":
                entry = _breakable(text, part[column])
            else:
                entry = _entry(column, text)
            if row in column.marks:  # it hangs between the columns, so that the digits stay aligned
                entry += f"\\makebox[0pt][l]{{\\,{_mark(column.marks[row])}}}"
            yield f"\\raggedright {entry}" if wraps else entry

    def _title(self) -> str:
        constants = (
            f"{self._header(column.name)}~=~{_entry(column, column.texts[0])}"
            for column in self.table.constants
        )
        title = _breakable(one_line(self.table.view.title), self.page_width)
        return ", ".join(filter(None, [title, *constants]))

    def _notes(self) -> Iterator[str]:
        """The paragraphs under the table: the legend, each footnote, and the closing sentence."""
        table, prose = self.table, partial(with_headers, header=self._header, escape=_escaped)
        if table.legend:
            meanings = {c.name: prose(c.meaning).removesuffix(".") for c in table.legend}  # et al.
            lines = (f"{self._header(name)}: {meaning}." for name, meaning in meanings.items())
            yield "\n".join(lines).replace(EIGHT_ONES, _number(EIGHT_ONES))
        for index, footnote in enumerate(table.footnotes):
            yield _mark(index) + prose(footnote)
        if table.view.closing:
            closing = prose(table.view.closing).replace(" = ", "~=~")
            yield _EXPONENTIAL.sub(lambda number: _number(number[0]), closing)

    def _foot(self) -> Iterator[str]:
        if self.notes:
            yield "\\footnotesize\\raggedright\n"
            yield "\\par\\smallskip\n".join(self.notes) + "\\par\n"


def _width(source: str) -> float:
    r"""About how many digits wide LaTeX sets this. A symbol counts as two, and a capital as 1½.

    >>> _width(r"$1.5{\times}10^{-5}$"), _width(r"$I_\mathrm{low}$")
    (9.0, 4.5)
    """
    printed = re.sub(r"\\[a-zA-Z]+|\\.", "xx", source.replace(r"\mathrm", ""))
    printed = re.sub(r"[${}^_]", "", printed)
    return len(printed) + sum(map(str.isupper, printed)) / 2


def _mark(index: int) -> str:
    return f"$^{{{mark(index, _SIGNS)}}}$"


def _entry(column: TextColumn, text: str) -> str:
    if column.kind == "text":
        return _escaped(text)
    return _number(text) if column.kind == "number" else _mixture(text)


def _escaped(text: str) -> str:
    """Text that LaTeX sets as it is. A letter that it may lack is named by its code point."""
    named = _MISSING.sub(lambda letter: f"[U+{ord(letter[0]):04X}]", text)
    return _LIGATURE.sub("{}", named.translate(_ESCAPES))


def _breakable(text: str, room: float) -> str:
    """:func:`_escaped`, where a word that is wider than ``room`` may break after any letter."""

    def word(letters: str) -> str:
        whole = _escaped(letters)
        return whole if _width(whole) <= room else r"\hspace{0pt}".join(map(_escaped, letters))

    return " ".join(map(word, text.split(" ")))


def _number(text: str) -> str:
    r"""A number as mathematics, with its powers, or with a count of equal weights.

    >>> print(*map(_number, ["0.25", "1.5e-05", "3*2^900", "1x8"]))
    0.25 $1.5{\times}10^{-5}$ $3{\cdot}2^{900}$ $1^{\times 8}$
    """
    if text.replace(".", "", 1).isdigit() or not text:
        return text
    if text == "...":
        return r"$\ldots$"
    text, _, count = text.partition("x")
    text = re.sub(r"\^(\d+)", r"^{\1}", text).replace("*", r"{\cdot}").replace("inf", r"\infty")
    text = re.sub(r"[eE]([-+]\d+)", lambda power: rf"{{\times}}10^{{{int(power[1])}}}", text)
    if count:
        text = (text if text.isdigit() else f"({text})") + rf"^{{\times {count}}}"
    return f"${text}$"


def _mixture(text: str) -> str:
    """A mixture as a vector, which may break after each comma."""
    terms = re.findall(r"\[\d+ more\]|\S+", text)
    shown = (_escaped(term) if term.startswith("[") else _number(term) for term in terms)
    return f"({', '.join(shown)})" if terms else ""
