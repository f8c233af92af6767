"""Tables as aligned plain text. Rich's own tables would take many minutes over a million rows."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from privmix_opt.tables.layout import Part, TextColumn, TextTable, mark, split_to_fit, with_headers

_SPACING = "  "


def terminal_lines(tables: Sequence[TextTable], width: int) -> Iterator[str]:
    """The tables, at most ``width`` columns wide. Text is wrapped, and never cut off."""
    console = Console(width=width, force_jupyter=False)
    for index, table in enumerate(tables):
        if index:
            yield "\n"
        yield from _paragraph("", table.title, console)
        entries = {column: _entries(column) for column in table.columns}
        widths = {c: max(map(_length, [c.name, _unit(c), *entries[c]])) for c in entries}
        for part in split_to_fit(widths, width, len(_SPACING)):
            yield "\n"
            yield from _part(part, entries, console)
        if notes := list(_notes(table, console)):
            yield "\n"
            yield from notes
        if table.view.closing:
            yield "\n"
            yield from _paragraph("", with_headers(table.view.closing, str, str), console)


def _length(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def _unit(column: TextColumn) -> str:
    return column.declared.unit and f"({column.declared.unit})"


def _entries(column: TextColumn) -> list[str]:
    """The texts with their marks, which hang to the right so that the digits stay aligned."""
    if not column.marks:
        return column.texts
    marks = {row: mark(index) for row, index in column.marks.items()}
    room = max(map(len, marks.values()))
    return [text + marks.get(row, "").ljust(room) for row, text in enumerate(column.texts)]


def _wrapped(text: str, room: int, console: Console) -> list[str]:
    if _length(text) <= room:
        return [text]
    return [line.plain.rstrip() for line in Text(text).wrap(console, room, overflow="fold")]


def _part(widths: Part, entries: Mapping[TextColumn, list[str]], console: Console) -> Iterator[str]:
    rooms = list(widths.values())
    to_the_right = [column.kind == "number" for column in widths]
    full_width = sum(rooms) + len(_SPACING) * (len(rooms) - 1)

    def line(texts: Iterable[str]) -> str:
        padded = []
        for text, room, right in zip(texts, rooms, to_the_right, strict=True):
            padding = " " * (room - _length(text))
            padded.append(padding + text if right else text + padding)
        return _SPACING.join(padded)

    def lines(texts: Sequence[str]) -> list[str]:
        if _length(whole := line(texts)) <= full_width:
            return [whole.rstrip() + "\n"]
        wrapped = (_wrapped(text, room, console) for text, room in zip(texts, rooms, strict=True))
        return [
            line(part).rstrip() + "\n" for part in itertools.zip_longest(*wrapped, fillvalue="")
        ]

    yield from lines([column.name for column in widths])
    if any(units := [_unit(column) for column in widths]):
        yield from lines(units)
    yield "-" * full_width + "\n"
    for texts in zip(*(entries[column] for column in widths), strict=True):
        yield from lines(texts)


def _paragraph(label: str, text: str, console: Console) -> Iterator[str]:
    """Wrapped text that hangs from its label."""
    for index, line in enumerate(_wrapped(text, console.width - len(label), console)):
        yield (" " * len(label) if index else label) + line + "\n"


def _notes(table: TextTable, console: Console) -> Iterator[str]:
    """The legend and the footnotes."""
    notes = [(column.name, column.meaning) for column in table.legend]
    notes += [(mark(index), footnote) for index, footnote in enumerate(table.footnotes)]
    room = max((len(label) for label, _ in notes), default=0)
    for label, words in notes:
        yield from _paragraph(label.ljust(room) + _SPACING, with_headers(words, str, str), console)
