"""A view as people read it: in a terminal, in Markdown, in LaTeX. Text stays text in each."""

import io
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from privmix_opt.report.table import View, columns_of

_LONG = 32  # a text column wider than this may be wrapped
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


@dataclass(frozen=True)
class _Column:
    name: str
    texts: list[str]
    numeric: bool

    @property
    def width(self) -> int:
        return max(map(cell_len, [self.name, *self.texts]))

    @property
    def wraps(self) -> bool:
        return not self.numeric and self.width > _LONG


def _weight(weight: Any) -> str:
    if isinstance(weight, Fraction) and 10**12 % weight.denominator == 0 < weight.denominator - 1:
        return str(Decimal(weight.numerator) / weight.denominator)
    return str(weight)


def _text(value: Any, style: str) -> str:
    """One value. Five or more equal weights in a row are counted: 1x5 is 1 1 1 1 1."""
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
            places = max(len(repr(value).partition(".")[2]) for value in values)
            style = f".{places}f" if places <= 4 and "e" not in repr(values) else ""
        elif any(isinstance(value, float) and 0 < abs(value) < 1e-3 for value in values):
            style = f".{view.digits - 1}e"  # one notation for a whole column
        columns.append(_Column(_text(name, ""), [_text(value, style) for value in values], numeric))
    return columns


def _blocks(keys: list[_Column], others: list[_Column], width: int) -> list[list[_Column]]:
    """Cut a table that is too wide into several, each of which starts with the keys."""
    blocks = [list(keys)]
    for column in others:
        needed = sum(2 + (_LONG if c.wraps else c.width) for c in [*blocks[-1], column]) - 2
        if needed > width and len(blocks[-1]) > len(keys):
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def terminal(view: View, width: int) -> str:
    """Aligned plain text, at most ``width`` columns wide. Nothing is cut off."""
    columns = _columns(view)
    keys = [column for column in columns if column.name in view.keys]
    fixed = [key for key in keys if len(set(key.texts)) == 1]
    others = [column for column in columns if column.name not in view.keys]
    if not others:
        fixed = []
    title = ", ".join(filter(None, [view.title, *(f"{c.name} = {c.texts[0]}" for c in fixed)]))
    text = io.StringIO()
    console = Console(file=text, width=width, color_system=None, force_jupyter=False)
    console.print(Text(_text(title, "")))
    for block in _blocks([key for key in keys if key not in fixed], others, width):
        table = Table(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in block:
            table.add_column(
                Text(column.name),
                justify="right" if column.numeric else "left",
                no_wrap=not column.wraps,
                overflow="fold",
            )
        for texts in zip(*(column.texts for column in block), strict=True):
            table.add_row(*map(Text, texts))
        console.print()
        console.print(table)
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())


def _lines(columns: Sequence[Sequence[str]], start: str, between: str, end: str) -> list[str]:
    return [start + between.join(texts) + end for texts in zip(*columns, strict=True)]


def _markdown_text(text: str) -> str:
    # An underscore between two letters or digits is plain text already.
    text = re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(view: View) -> str:
    """A pipe table under its title."""
    columns = [
        [_markdown_text(c.name), "--:" if c.numeric else ":--", *map(_markdown_text, c.texts)]
        for c in _columns(view)
    ]
    title = [_markdown_text(_text(view.title, "")), ""] if view.title else []
    return "\n".join([*title, *_lines(columns, "| ", " | ", " |"), ""])


_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: "{" + c + "}" for c in "[]*"}  # after \\ they would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def _latex_text(text: str) -> str:
    """Escape text. A letter that plain pdfLaTeX may lack is named by its code point."""
    text = text.translate(_LATEX).replace("--", "-{}-")
    return re.sub(r"[^ -~À-ÏÑ-Ýß-ïñ-ý]", lambda c: f"{{[U+{ord(c[0]):04X}]}}", text)


def _latex_number(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return f"${mantissa}{{\\times}}10^{{{int(exponent)}}}$"
    return f"${text}$" if text.startswith("-") else text


def latex(view: View) -> str:
    """A ``tabular`` that needs only the booktabs package."""
    columns = _columns(view)
    wrapped = sum(column.wraps for column in columns)
    share = min(0.3, 0.6 / wrapped) if wrapped else 0
    layout = "".join(
        "r" if c.numeric else f"p{{{share:.2f}\\linewidth}}" if c.wraps else "l" for c in columns
    )
    head, *body = _lines(
        [
            [_latex_text(c.name), *map(_latex_number if c.numeric else _latex_text, c.texts)]
            for c in columns
        ],
        "",
        " & ",
        r" \\",
    )
    top = [f"% {_latex_text(view.title)}", rf"\begin{{tabular}}{{{layout}}}", r"\toprule"]
    return "\n".join([*top, head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])
