"""A table: lines split into records, under the names of a header."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from operator import itemgetter
from typing import TypeAlias

from privmix_opt.errors import InputError
from privmix_opt.wetlab.io.names import REFERENCE_FIRST, simplified
from privmix_opt.wetlab.io.text import MAX_LINE_LENGTH, Line

Fields: TypeAlias = list[str]
Record: TypeAlias = tuple[int, Fields]  # with the number of its line
Getter: TypeAlias = Callable[[Fields], str]

BLANKS = " "  # as a delimiter, any run of them
STRIDE = 97  # past the sample, one record in so many is checked, for that may mean counting calls
ROW_NAMES = "(row)"  # the column that R leaves out of a header

_SAMPLE_RECORDS = 1_000
_SAMPLE_FIELDS = 200_000


def split(line: str, delimiter: str, later: Iterable[Line] = ()) -> Fields:
    """The fields of a line, by the rules of CSV. A quoted one may run on into ``later`` lines."""
    if '"' not in line:
        return line.split(None if delimiter == BLANKS else delimiter)
    texts = chain([line], (" " + text for _, text in later))
    if delimiter == BLANKS:
        texts = chain(" ".join(text.split()) for text in texts)
    else:
        texts = chain(re.sub(f'(?<=") +(?=[{delimiter}]|$)', "", text) for text in texts)
    usual = csv.field_size_limit(MAX_LINE_LENGTH)  # the whole process shares this setting
    try:
        return next(csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True))
    finally:
        csv.field_size_limit(usual)


def width(fields: Fields) -> int:
    """The number of fields, without the empty ones that a spreadsheet leaves at the end."""
    count = len(fields)
    while count and not fields[count - 1].strip():
        count -= 1
    return count


def fits(fields: Fields, names: list[str]) -> bool:
    """Whether a record has a field for each column, and nothing beyond them."""
    return len(fields) == len(names) or width(fields) <= width(names) <= len(fields)


@dataclass(frozen=True)
class Header:
    """Where a table starts, and how its lines are split."""

    names: list[str]  # 1, 2, 3 if the file has no header
    delimiter: str
    line: int  # the number of the header's line, or else of the first record's
    text: str = ""  # the header's line, if there is one
    quoting: bool = True  # by the rules of CSV, which do not hold for what a program wrote

    def records(self, lines: Iterator[Line], ragged: bool = False) -> Iterator[Record]:
        """The records below. Comments and repeats of the header are passed over."""
        first, size, header = self.line + bool(self.text), len(self.names), self.text
        plain = None if self.delimiter == BLANKS else self.delimiter
        for number, line in lines:
            if number < first or line == header or (line[0] == "#" and line.startswith("# ")):
                continue
            if '"' not in line:
                fields = line.split(plain)
            elif not self.quoting and len(line.split(plain)) == size:  # a list may be in quotes
                fields = [re.sub(r'^ *"(.*)" *$', r"\1", field) for field in line.split(plain)]
            else:
                try:
                    fields = split(line, self.delimiter, lines)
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


@dataclass(frozen=True)
class Table:
    """Records that can be read once. A program's may have been rewritten under other names."""

    header: Header
    names: list[str]
    records: Iterator[Record]
    unit: str = "line"  # what a record's number counts, for messages
    term: str = "column"  # what a name stands for, for messages
    getters: Sequence[Getter] = ()  # for columns that are no fields, as INFO keys are not
    reference_first: Collection[str] = REFERENCE_FIRST
    decimal_commas: bool = True  # whether there may be any

    @cached_property
    def sample(self) -> list[Record]:
        """The first records, from which it is decided how to read all."""
        size = min(_SAMPLE_RECORDS, 5 + _SAMPLE_FIELDS // len(self.header.names))
        return list(islice(self.records, size))

    def later_batches(self) -> Iterator[list[Record]]:
        """What follows the sample, in batches that are small enough to stay in the cache."""
        size = 1 + len(self.sample) // 8
        return iter(lambda: list(islice(self.records, size)), [])

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {simplified(name): c for c, name in reversed(list(enumerate(self.names)))}

    def find_all(self, aliases: Iterable[str]) -> list[int]:
        """The columns with these simplified names, in the order of the names."""
        return [self._columns[alias] for alias in aliases if alias in self._columns]

    def find(self, *aliases: str) -> int | None:
        """The column with the first of these simplified names that occurs."""
        return next(iter(self.find_all(aliases)), None)

    def has(self, *aliases: str) -> bool:
        return bool(self.find_all(aliases))

    def field(self, column: int | None) -> Getter:
        """What takes this column's text from a record. With no such column the text is empty."""
        if column is None:
            return lambda _: ""
        return self.getters[column] if self.getters else itemgetter(column)

    def field_named(self, *aliases: str) -> Getter:
        return self.field(self.find(*aliases))

    def sampled(self, column: int) -> list[str]:
        """One column of the sample, without padding."""
        return [text.strip() for text in map(self.field(column), (x for _, x in self.sample))]
