"""A table: lines split into fields, under the names of a header."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeAlias

from privmix_opt.errors import InputError
from privmix_opt.panel.readers.names import simplified
from privmix_opt.panel.readers.text import MAX_LINE_LENGTH, Line

Row: TypeAlias = tuple[int, list[str]]  # the number of its line, and its fields

BLANKS = " "  # as a delimiter, any run of them
DELIMITERS = "\t;,|" + BLANKS
ROW_NAMES = "(row)"  # the column that R leaves out of a header

_PADDING = {d: re.compile(f'(?<=") +(?=[{d}]|$)') for d in DELIMITERS if d != BLANKS}
_BATCH_ROWS = 1_000
_BATCH_FIELDS = 200_000


def split(line: str, delimiter: str, later: Iterable[Line] = ()) -> list[str]:
    """The fields of a line. A quoted field may run on into the ``later`` lines."""
    if '"' not in line:
        return line.split(None if delimiter == BLANKS else delimiter)
    texts = chain([line], (" " + text for _, text in later))
    if delimiter == BLANKS:
        texts = chain(" ".join(text.split()) for text in texts)
    else:
        texts = chain(_PADDING[delimiter].sub("", text) for text in texts)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    if len(line) <= csv.field_size_limit():
        return next(reader)
    usual = csv.field_size_limit(MAX_LINE_LENGTH)  # the whole process shares this setting
    try:
        return next(reader)
    finally:
        csv.field_size_limit(usual)


def width(fields: list[str]) -> int:
    """The number of fields, without the empty ones that a spreadsheet leaves at the end."""
    count = len(fields)
    while count and not fields[count - 1].strip():
        count -= 1
    return count


def fits(fields: list[str], names: list[str]) -> bool:
    """Whether a row has a field for each column, and nothing beyond them."""
    return len(fields) == len(names) or width(fields) <= width(names) <= len(fields)


@dataclass(frozen=True)
class Table:
    """Where a table starts, and how its lines are split.

    Attributes
    ----------
    names
        The columns' names, or their numbers from 1 where the file has no header.
    line
        The number of the header's line, or of the first row's.
    unit
        What a row's number counts, for messages.
    """

    delimiter: str
    names: list[str]
    line: int
    has_header: bool = True
    unit: str = "line"

    def find_all(self, aliases: Iterable[str]) -> list[int]:
        """The columns with these simplified names, in the order of the names."""
        names = list(map(simplified, self.names))
        return [names.index(alias) for alias in aliases if alias in names]

    def find(self, aliases: Iterable[str]) -> int | None:
        """The column with the first of these simplified names that occurs."""
        return next(iter(self.find_all(aliases)), None)

    def rows(self, lines: Iterator[Line], ragged: bool = False) -> Iterator[Row]:
        """The rows below the header. Comments and repeats of the header are passed over."""
        header, first, size = "", self.line + self.has_header, len(self.names)
        plain = None if self.delimiter == BLANKS else self.delimiter
        for number, line in lines:
            if number < first:
                header = line if self.has_header else ""
                continue
            if line == header or (line[0] == "#" and line.startswith("# ")):
                continue
            try:
                fields = split(line, self.delimiter, lines) if '"' in line else line.split(plain)
            except csv.Error as error:
                raise InputError(f"line {number} has a faulty quoted field: {error}") from None
            if len(fields) == size or ragged or fits(fields, self.names):
                yield number, fields
            elif not line.startswith("#"):
                cut = len(fields) < width(self.names) and next(lines, None) is None
                raise InputError(
                    f"line {number} has {len(fields)} fields where line {self.line} has "
                    f"{width(self.names)}" + (": the file may be truncated" if cut else "")
                )

    def batch(self, rows: Iterator[Row]) -> list[Row]:
        """The next rows, as many as are cheap to hold. The first batch is called the *sample*."""
        return list(islice(rows, min(_BATCH_ROWS, 5 + _BATCH_FIELDS // len(self.names))))


def cells(rows: list[Row], column: int) -> list[str]:
    """One column of some rows, without padding."""
    return [fields[column].strip() for _, fields in rows]
