"""A view as people read it: in a terminal, in Markdown, in LaTeX. Text stays text in each."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from privmix_opt.tables.table import View, columns_of

_LONG = 32  # a text column wider than this may be wrapped
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_GAP = "  "
_PAGE = 80  # characters of a table that LaTeX sets within a page with inch margins


def _length(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    texts: list[str]
    numeric: bool

    @cached_property
    def width(self) -> int:
        return max(map(_length, self.cells()))

    def cells(self) -> Iterator[str]:
        return itertools.chain([self.name], self.texts)

    @property
    def wraps(self) -> bool:
        return not self.numeric and self.width > _LONG


def _weight(weight: Any) -> str:
    if isinstance(weight, Fraction) and 10**12 % weight.denominator == 0 < weight.denominator - 1:
        return str(Decimal(weight.numerator) / weight.denominator)
    return str(weight)


def _text(value: Any, style: str) -> str:
    """One value. Five or more equal weights in a row are counted: 1x5 is 1 1 1 1 1."""
    if isinstance(value, str):
        return _CONTROL.sub(" ", value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, style).rstrip(".") if value else "0"
    if isinstance(value, list | tuple):
        if value and all(isinstance(item, float) for item in value):
            return " ".join(_text(item, style) for item in value)
        runs = [(_weight(item), len(list(run))) for item, run in itertools.groupby(value)]
        counted = len(value) > 9
        return " ".join(f"{w}x{n}" if counted and n > 4 else " ".join([w] * n) for w, n in runs)
    return _CONTROL.sub(" ", _weight(value))


def _columns(view: View) -> list[_Column]:
    columns = []
    for name in columns_of(view.rows):
        values = [row.get(name) for row in view.rows]
        numeric = all(
            value is None or type(value) is int or isinstance(value, float) for value in values
        )
        style = f"#.{view.digits}g"
        if name in view.keys:  # an input, shown as it was given
            given = {repr(float(value)) for value in values if isinstance(value, float)}
            places = max((len(text.partition(".")[2]) for text in given), default=0)
            style = f".{places}f" if places <= 4 and "e" not in "".join(given) else ""
        elif any(isinstance(value, float) and 0 < abs(value) < 1e-3 for value in values):
            style = f".{view.digits - 1}e"  # one notation for a whole column
        columns.append(_Column(_text(name, ""), [_text(value, style) for value in values], numeric))
    return columns


def _keys_and_others(view: View) -> tuple[list[_Column], list[_Column]]:
    columns = _columns(view)
    keys = [column for column in columns if column.name in view.keys]
    return keys, [column for column in columns if column not in keys]


def _blocks(keys: list[_Column], others: list[_Column], width: int) -> list[list[_Column]]:
    """Cut a table that is too wide into several, each of which starts with the keys."""
    blocks = [list(keys)]
    for column in others:
        needed = sum(2 + (_LONG if c.wraps else c.width) for c in [*blocks[-1], column]) - 2
        if needed > width and len(blocks[-1]) > len(keys):
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def _fitted(block: list[_Column], width: int) -> list[int]:
    """The columns' widths, with the widest text narrowed until the table fits."""
    room = width - len(_GAP) * (len(block) - 1)
    for most in range(width, 7, -1):
        widths = [c.width if c.numeric else min(c.width, most) for c in block]
        if sum(widths) <= room:
            return widths
    return [c.width for c in block]


def _aligned(block: list[_Column], width: int, console: Console) -> Iterator[str]:
    """The lines of one table. Rich's own tables would take many minutes over a million rows."""
    widths = _fitted(block, width)

    def lines(text: str, room: int) -> list[str]:
        if _length(text) <= room:
            return [text]
        return [line.plain.rstrip() for line in Text(text).wrap(console, room, overflow="fold")]

    def joined(texts: Iterable[str]) -> str:
        cells = []
        for text, column, room in zip(texts, block, widths, strict=True):
            padding = " " * (room - _length(text))
            cells.append(padding + text if column.numeric else text + padding)
        return _GAP.join(cells).rstrip() + "\n"

    narrowed = any(room < column.width for column, room in zip(block, widths, strict=True))
    for index, texts in enumerate(zip(*(column.cells() for column in block), strict=True)):
        if narrowed:
            yield from map(joined, itertools.zip_longest(*map(lines, texts, widths), fillvalue=""))
        else:
            yield joined(texts)
        if index == 0:
            yield "-" * (sum(widths) + len(_GAP) * (len(block) - 1)) + "\n"


def terminal_lines(view: View, width: int) -> Iterator[str]:
    """Aligned plain text, at most ``width`` columns wide. Nothing is cut off."""
    keys, others = _keys_and_others(view)
    fixed = [key for key in keys if others and len(set(key.texts)) == 1]
    title = ", ".join(filter(None, [view.title, *(f"{c.name} = {c.texts[0]}" for c in fixed)]))
    console = Console(width=width, force_jupyter=False)
    for line in Text(_text(title, "")).wrap(console, width, overflow="fold"):
        yield line.plain.rstrip() + "\n"
    for block in _blocks([key for key in keys if key not in fixed], others, width):
        yield "\n"
        yield from _aligned(block, width, console)


def _lines(columns: Iterable[Iterable[str]], start: str, between: str, end: str) -> Iterator[str]:
    return (f"{start}{between.join(texts)}{end}\n" for texts in zip(*columns, strict=True))


# An underscore between two letters or digits is plain text already.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


def _markdown_text(text: str) -> str:
    text = _MARKUP.sub(lambda mark: "\\" + mark[0], text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_lines(view: View) -> Iterator[str]:
    """A pipe table under its title."""
    if view.title:
        yield _markdown_text(_text(view.title, "")) + "\n\n"
    columns = (
        itertools.chain(
            [_markdown_text(c.name), "--:" if c.numeric else ":--"],
            c.texts if c.numeric else map(_markdown_text, c.texts),
        )
        for c in _columns(view)
    )
    yield from _lines(columns, "| ", " | ", " |")


_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: "{" + c + "}" for c in "[]*"}  # after \\ they would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {'"': r'\texttt{"}', "`": r"\textasciigrave{}"}
)
_LIGATURE = re.compile(r"(?<=([-',]))(?=\1)")  # TeX would set these pairs as one sign


def _latex_text(text: str) -> str:
    """Escape text. A letter that plain pdfLaTeX may lack is named by its code point."""
    text = _LIGATURE.sub("{}", text.translate(_LATEX))
    return re.sub(r"[^ -~À-ÏÑ-Ýß-ïñ-ý]", lambda c: f"{{[U+{ord(c[0]):04X}]}}", text)


def _latex_number(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return f"${mantissa}{{\\times}}10^{{{int(exponent)}}}$"
    return f"${text}$" if text.startswith("-") else text


def _tabular(columns: list[_Column]) -> Iterator[str]:
    wrapped = sum(column.wraps for column in columns)
    share = min(0.3, 0.6 / wrapped) if wrapped else 0
    layout = "".join(
        "r" if c.numeric else f"p{{{share:.2f}\\linewidth}}" if c.wraps else "l" for c in columns
    )
    cells = (
        itertools.chain(
            [_latex_text(c.name)], map(_latex_number if c.numeric else _latex_text, c.texts)
        )
        for c in columns
    )
    rows = _lines(cells, "", " & ", r" \\")
    yield f"\\begin{{tabular}}{{{layout}}}\n\\toprule\n"
    yield next(rows) + "\\midrule\n"
    yield from rows
    yield "\\bottomrule\n\\end{tabular}\n"


def latex_lines(view: View, *, titled: bool = False) -> Iterator[str]:
    """A ``tabular`` that needs only the booktabs package, or several if one is too wide for a page.

    A lone table will get its user's caption, so the title is a comment unless ``titled``.
    """
    title = _latex_text(_text(view.title, ""))
    yield f"\\medskip\\noindent {title}\n\n\\smallskip\\noindent\n" if titled else f"% {title}\n"
    for index, block in enumerate(_blocks(*_keys_and_others(view), _PAGE)):
        if index:
            yield "\n\\medskip\n"
        yield from _tabular(block)
