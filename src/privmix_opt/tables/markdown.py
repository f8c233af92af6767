"""Tables as Markdown's pipe tables. Text stays text."""

import re
from collections.abc import Iterator, Sequence

from privmix_opt.tables.layout import TextColumn, TextTable, mark, with_headers

# An underscore between two letters or digits is plain text already.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


def markdown_lines(tables: Sequence[TextTable]) -> Iterator[str]:
    """Each table under its title, and over its legend, footnotes and closing sentence."""
    for index, table in enumerate(tables):
        if index:
            yield "\n"
        if table.title:
            yield _escaped(table.title) + "\n\n"
        for entries in zip(*map(_entries, table.columns), strict=True):
            yield f"| {' | '.join(entries)} |\n"
        if table.legend:
            yield "\n"
        for column in table.legend:
            yield f"- {_escaped(column.name)}: {_prose(column.meaning)}\n"
        for number, footnote in enumerate(table.footnotes):
            sign = "".join("\\" + character for character in mark(number))  # not a list's bullet
            yield f"\n{sign} {_prose(footnote)}\n"
        if table.view.closing:
            yield f"\n{_prose(table.view.closing)}\n"


def _escaped(text: str) -> str:
    text = _MARKUP.sub(lambda sign: "\\" + sign[0], text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _prose(text: str) -> str:
    return with_headers(text, _escaped, _escaped)


def _entries(column: TextColumn) -> Iterator[str]:
    unit = column.declared.unit
    yield _escaped(f"{column.name} ({unit})" if unit else column.name)
    yield "--:" if column.kind == "number" else ":--"
    for row, text in enumerate(column.texts):
        yield _escaped(text + mark(column.marks[row]) if row in column.marks else text)
