r"""Tables for ``\input`` in a paper, which fit the text width of the class ``article``.

A table that fits a page is one box, made of ``tabular``, so it may stand in its user's ``table``
and needs only the booktabs package. A taller one is a ``longtable``, which breaks across pages.
Widths are counted in digits of the table's font.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from privmix_opt.tables import latex_text
from privmix_opt.tables.latex_text import escaped, latex_width, text_width
from privmix_opt.tables.layout import EIGHT_ONES, TextColumn, TextTable, blocks, mark, with_headers
from privmix_opt.tables.values import one_line

_SYMBOLS = {name: f"${name}$" for name in ("K", "p", "n")} | {
    "alpha": r"$\alpha$",
    "kappa": r"$\kappa$",
    "donor_p": "$p'$",
}
_SIGNS = ("*", r"\dagger", r"\ddagger")

_PAGE_WIDTH = 71  # of `article` in \small, at the tightest of 10, 11 and 12 pt
_PAGE_LINES = 44  # at 10 pt, with room for a caption
_GAP = 2  # between columns
_ONE_DIGIT = str.maketrans("23456789", "1" * 8)
_FONT = r"\small\setlength{\tabcolsep}{0.5em}"

Block = Mapping[TextColumn, int]


def latex_lines(tables: Sequence[TextTable]) -> Iterator[str]:
    """The tables, under a comment that names the packages that they need."""
    writers = [_Writer(table) for table in tables]
    if writers:
        packages = "booktabs,longtable" if any(w.is_long for w in writers) else "booktabs"
        yield f"% Needs \\usepackage{{{packages}}}\n"
    for index, writer in enumerate(writers):
        if index:
            yield "\n"
        yield from writer.long_lines() if writer.is_long else writer.short_lines()


class _Writer:
    """One table, measured."""

    def __init__(self, table: TextTable) -> None:
        self.table = table
        self.widths = {column: self._width(column) for column in table.columns}
        self.blocks = blocks(self.widths, _PAGE_WIDTH, _GAP)
        self.title, self.notes = self._title(), list(self._notes())
        prose = sum(math.ceil(len(text) / 90) for text in [self.title, *self.notes])
        self.is_long = prose + sum(map(self._height, self.blocks)) > _PAGE_LINES

    def short_lines(self) -> Iterator[str]:
        yield f"\\par\\medskip\\noindent\\begin{{minipage}}{{\\linewidth}}\n{_FONT}\\centering\n"
        if self.title:
            yield f"{self.title}\\par\\smallskip\n"
        for block in self.blocks:
            yield f"\\begin{{tabular}}{{{self._alignment(block)}}}\n"
            yield from self._head(block)
            yield from self._body(block)
            yield "\\bottomrule\n\\end{tabular}\\par\\smallskip\n"
        yield from self._foot()
        yield "\\end{minipage}\\par\\medskip\n"

    def long_lines(self) -> Iterator[str]:
        yield f"\\par\\begingroup\n{_FONT}\\setlength{{\\LTpost}}{{\\smallskipamount}}\n"
        for index, block in enumerate(self.blocks):
            yield f"\\begin{{longtable}}{{{self._alignment(block)}}}\n"
            # An unprinted row of the widest cells lines the head up with the body in one run.
            widest = (max(self._cells(column, block), key=len) for column in block)
            if not any(self._wraps(column, block) for column in block):
                yield f"{' & '.join(widest)} \\kill\n"
            if self.title and not index:  # in the head, so that no page ends between the two
                box = f"\\makebox[0pt]{{\\parbox[b]{{\\linewidth}}{{\\centering {self.title}}}}}"
                yield f"\\multicolumn{{{len(block)}}}{{c}}{{{box}}} \\\\[\\smallskipamount]\n"
            yield from self._head(block)
            yield "\\endhead\n\\bottomrule\n\\endfoot\n"
            yield from self._body(block)
            # A longtable counts itself as a numbered table, though it has no caption.
            yield "\\end{longtable}\\addtocounter{table}{-1}\n"
        yield from self._foot()
        yield "\\endgroup\\medskip\n"

    def _header(self, name: str) -> str:
        declared = self.table.view.columns.get(name)
        given = declared.header if declared else ""
        return given or _SYMBOLS.get(name) or escaped(name.replace("_", " "))

    def _width(self, column: TextColumn) -> int:
        if column.kind == "text":
            widest = max(map(text_width, column.texts))
        else:  # all digits are equally wide, which leaves few texts to measure
            shapes = {text.translate(_ONE_DIGIT) for text in column.texts}
            widest = max(latex_width(_cell(column, text)) for text in shapes)
        head = latex_width(self._header(column.name)), text_width(f"({column.declared.unit})")
        return math.ceil(max(widest, *head))

    def _wraps(self, column: TextColumn, block: Block) -> bool:
        return block[column] < self.widths[column]

    def _height(self, block: Block) -> int:
        """About how many lines a block takes, with its head and its rules."""
        heights = [1] * len(self.table.view.rows)
        for column, room in block.items():
            if self._wraps(column, block):
                spread = 1.5 if column.kind == "mixture" else 1.1  # commas, and ragged lines
                lines = (math.ceil(spread * len(text) / room) for text in column.texts)
                heights = list(map(max, heights, lines))
        return 4 + sum(heights)

    def _alignment(self, block: Block) -> str:
        def letter(column: TextColumn) -> str:
            if self._wraps(column, block):
                return f"p{{{block[column] / _PAGE_WIDTH:.3f}\\linewidth}}"
            return "r" if column.kind == "number" else "l"

        return f"@{{}}{''.join(map(letter, block))}@{{}}"

    def _head(self, block: Block) -> Iterator[str]:
        yield "\\toprule\n"
        yield " & ".join(self._header(column.name) for column in block) + " \\\\\n"
        if any(units := [column.declared.unit for column in block]):
            yield " & ".join(unit and f"({escaped(unit)})" for unit in units) + " \\\\\n"
        yield "\\midrule\n"

    def _body(self, block: Block) -> Iterator[str]:
        # \raggedright takes over \\ in the last column.
        end = r"\tabularnewline" if self._wraps(list(block)[-1], block) else r"\\"
        for cells in zip(*(self._cells(column, block) for column in block), strict=True):
            yield f"{' & '.join(cells)} {end}\n"

    def _cells(self, column: TextColumn, block: Block) -> Iterator[str]:
        wraps = self._wraps(column, block)
        for row, text in enumerate(column.texts):
            if wraps and column.kind == "text":
                cell = latex_text.breakable(text, block[column])
            else:
                cell = _cell(column, text)
            if row in column.marks:  # it hangs into the gap, so that the digits stay aligned
                cell += f"\\makebox[0pt][l]{{\\,{_mark(column.marks[row])}}}"
            yield f"\\raggedright {cell}" if wraps else cell

    def _title(self) -> str:
        constants = (
            f"{self._header(column.name)}~=~{_cell(column, column.texts[0])}"
            for column in self.table.constants
        )
        title = latex_text.breakable(one_line(self.table.view.title), _PAGE_WIDTH)
        return ", ".join(filter(None, [title, *constants]))

    def _notes(self) -> Iterator[str]:
        """The paragraphs under the table: the legend, each footnote, and the closing sentence."""
        table, prose = self.table, partial(with_headers, header=self._header, escape=escaped)
        if table.legend:
            entries = (f"{self._header(c.name)}: {prose(c.meaning)}." for c in table.legend)
            yield "\n".join(entries).replace(EIGHT_ONES, latex_text.number(EIGHT_ONES))
        for index, footnote in enumerate(table.footnotes):
            yield _mark(index) + prose(footnote)
        if table.view.closing:
            yield prose(table.view.closing).replace(" = ", "~=~")

    def _foot(self) -> Iterator[str]:
        if self.notes:
            yield "\\footnotesize\\raggedright\n"
            yield "\\par\\smallskip\n".join(self.notes) + "\\par\n"


def _cell(column: TextColumn, text: str) -> str:
    if column.kind == "text":
        return escaped(text)
    return latex_text.number(text) if column.kind == "number" else latex_text.mixture(text)


def _mark(index: int) -> str:
    return f"$^{{{mark(index, _SIGNS)}}}$"
