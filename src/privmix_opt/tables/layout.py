"""What the three formats for people share: a view turned into text, and split to fit a width."""

import re
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, Literal, TypeAlias

from privmix_opt.tables.table import Column, Marked, View, columns_of
from privmix_opt.tables.values import one_line, rounded, value_text

Kind: TypeAlias = Literal["number", "mixture", "text"]

EIGHT_ONES = "1x8"
_REFERENCE = re.compile(r"\{(\w+)\}")  # to a column, in a legend, a footnote or a closing sentence
# Before a table is split, its columns are wrapped to this many characters.
_WRAPPED = {"text": 20, "mixture": 16}


@dataclass(frozen=True, eq=False)
class TextColumn:
    """A column with its values as plain text. ``marks`` maps a row to its footnote's index."""

    name: str
    declared: Column
    kind: Kind
    is_key: bool
    texts: list[str]
    marks: Mapping[int, int]

    @property
    def meaning(self) -> str:
        """Its words in the legend: those declared, and how to read its values."""
        words = [self.declared.meaning]
        if self.declared.lower_bound:
            words.append("rounded down")
        if self.kind == "mixture" and any("x" in text for text in self.texts):
            words.append(f"where {EIGHT_ONES} is eight weights of 1")
        return ", ".join(words)


# Some columns of a table that was split, with the width that each gets.
Part: TypeAlias = Mapping[TextColumn, int]


@dataclass(frozen=True)
class TextTable:
    """A view as plain text. The ``constants`` are the columns that have moved to the title."""

    view: View
    constants: list[TextColumn]
    columns: list[TextColumn]
    footnotes: list[str]

    @property
    def title(self) -> str:
        """The view's title, followed by the constants."""
        constants = (f"{column.name} = {column.texts[0]}" for column in self.constants)
        return ", ".join(filter(None, [one_line(self.view.title), *constants]))

    @property
    def legend(self) -> list[TextColumn]:
        """The columns that have a meaning to give."""
        return [column for column in self.constants + self.columns if column.declared.meaning]


def with_headers(prose: str, header: Callable[[str], str], escape: Callable[[str], str]) -> str:
    """Escape a legend's words, and put a column's header for each ``{name}``."""
    pieces = _REFERENCE.split(one_line(prose))
    return "".join(header(piece) if i % 2 else escape(piece) for i, piece in enumerate(pieces))


def mark(index: int, signs: Sequence[str] = "*+#") -> str:
    """The sign of a footnote. When the signs run out, they are doubled."""
    rounds, which = divmod(index, len(signs))
    return signs[which] * (rounds + 1)


def lay_out(view: View) -> TextTable:
    """Turn each value into text, number the footnotes, and move the constant columns out."""
    names = columns_of(view.rows)
    reword = partial(_without_hidden, shown={*names, *view.keys}, columns=view.columns)
    declared = {name: replace(c, meaning=reword(c.meaning)) for name, c in view.columns.items()}
    view = replace(view, columns=declared, closing=reword(view.closing))
    footnotes: dict[str, int] = {}
    columns = [_text_column(view, name, footnotes) for name in names]
    constants = [column for column in columns if _is_constant(column)]
    if len(constants) == len(columns):
        constants = []
    varying = [column for column in columns if column not in constants]
    return TextTable(view, constants, varying, list(map(reword, footnotes)))


def _without_hidden(prose: str, shown: Set[str], columns: Mapping[str, Column]) -> str:
    """Replace each reference to a hidden column with that column's meaning."""

    def words(reference: re.Match[str]) -> str:
        name = reference[1]
        if name in shown or name not in columns:
            return reference[0]
        meaning = columns[name].meaning or name.replace("_", " ")
        return _without_hidden(meaning, shown | {name}, columns)

    return _REFERENCE.sub(words, prose)


def _is_constant(column: TextColumn) -> bool:
    may_move = (column.is_key or column.declared.moves) and not column.marks
    return may_move and len(set(column.texts)) == 1 and bool(column.texts[0])


def _text_column(view: View, name: str, footnotes: dict[str, int]) -> TextColumn:
    declared = view.columns.get(name, Column())
    values, marks = [row.get(name) for row in view.rows], {}
    for index, value in enumerate(values):
        if isinstance(value, Marked):
            values[index] = value.value
            marks[index] = footnotes.setdefault(value.footnote, len(footnotes))
    digits = declared.digits or view.digits
    if declared.lower_bound:
        values = [rounded(x, digits) if isinstance(x, float) else x for x in values]
    if name in view.keys:
        style = _style_as_given(values)
    else:
        style = f".{digits - 1}e" if _needs_exponents(view, name) else f"#.{digits}g"
    texts = [value_text(value, style) for value in values]
    return TextColumn(one_line(name), declared, _kind(values), name in view.keys, texts, marks)


def _kind(values: Sequence[Any]) -> Kind:
    types = set(map(type, values)) - {type(None)}
    if all(kind in (int, Fraction) or issubclass(kind, float) for kind in types):
        return "number"
    return "mixture" if types <= {list, tuple} else "text"


def _style_as_given(values: Sequence[Any]) -> str:
    """The format of an input: every digit, and as many places in each row if they are few."""
    given = {repr(float(value)) for value in values if isinstance(value, float)}
    places = max((len(text.partition(".")[2]) for text in given), default=0)
    return f".{places}f" if places <= 4 and "e" not in "".join(given) else ""


def _needs_exponents(view: View, name: str) -> bool:
    """Whether a column has tiny values. Columns of one unit are compared, so they decide as one."""
    unit = view.columns.get(name, Column()).unit
    names = [other for other, column in view.columns.items() if unit and column.unit == unit]
    entries = (row.get(other) for other in names or [name] for row in view.rows)
    values = (entry.value if isinstance(entry, Marked) else entry for entry in entries)
    return any(isinstance(value, float) and 0 < abs(value) < 1e-3 for value in values)


def split_to_fit(widths: Mapping[TextColumn, int], room: int, spacing: int) -> list[Part]:
    """Split a table that is too wide into parts, each of which starts with the keys.

    ``widths`` has what each column needs if nothing in it is wrapped.
    """

    def least(column: TextColumn) -> int:
        return min(widths[column], _WRAPPED.get(column.kind, widths[column]))

    keys = [column for column in widths if column.is_key]
    parts = [list(keys)]
    for column in widths:
        if column.is_key:
            continue
        needed = sum(spacing + least(other) for other in parts[-1]) + least(column)
        if needed > room and len(parts[-1]) > len(keys):
            parts.append(list(keys))
        parts[-1].append(column)
    return [
        _narrowed({c: widths[c] for c in part}, room - spacing * len(part[1:])) for part in parts
    ]


def _narrowed(widths: dict[TextColumn, int], room: int) -> dict[TextColumn, int]:
    """The widths, with the widest text narrowed until they fit."""
    for most in range(room, 7, -1):
        fitted = {
            c: width if c.kind == "number" else min(width, most) for c, width in widths.items()
        }
        if sum(fitted.values()) <= room:
            return fitted
    return widths
