"""Where a table's header is, and what separates its fields.

Neither is taken from the file's name. Each line near the top is tried as the header with each
delimiter, and the reading that explains the most rows below it wins. That passes over a title,
and tells a decimal comma from a delimiter.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Literal, TypeAlias

from privmix_opt.errors import InputError
from privmix_opt.panel.readers.text import Line
from privmix_opt.panel.readers.values import NUMBER, looks_like_data

Fields: TypeAlias = tuple[int, list[str]]  # a row, with the number of its line
Kind: TypeAlias = Literal["vcf", "vcftools", "table"]

ROW_NUMBERS = "(row)"
_DELIMITERS = "\t;,| "  # a space stands for any run of blanks
_VCF = {"chrom", "pos", "id", "ref", "alt", "qual", "filter", "info"}
_VCFTOOLS = ["chrom", "pos", "n_alleles", "n_chr"]  # in this order, because its rows are ragged
_FREQUENCY = re.compile(r"(^|_)([mera]?af\d?|frq\d?|[^_]*freq(s|uency|uencies|\d)?)(_|$)")
_PADDING = {d: re.compile(f'(?<=") +(?=[{d}]|$)') for d in _DELIMITERS[:-1]}


def simplified(name: str) -> str:
    """A column's name without its case and punctuation.

    >>> simplified("#CHROM"), simplified("Allele freq. (%)")
    ('chrom', 'allele_freq')
    """
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def names_a_frequency(name: str) -> bool:
    """Whether the name is one such as MAF, EAF, ALT_FREQS, A1FREQ or eaf.controls."""
    return _FREQUENCY.search(simplified(name)) is not None


def _split(line: str, delimiter: str, later: Iterable[Line] = ()) -> list[str]:
    """The fields of a line. A quoted field may run on into the ``later`` lines."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    texts = chain([line], (" " + text for _, text in later))
    if delimiter == " ":
        texts = chain(" ".join(text.split()) for text in texts)
    else:
        texts = chain(_PADDING[delimiter].sub("", text) for text in texts)
    return next(csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True))


def _split_or_nothing(line: str, delimiter: str) -> list[str]:
    try:
        return _split(line, delimiter)
    except csv.Error:
        return []


def width(fields: list[str]) -> int:
    """The number of fields, without the empty ones that a spreadsheet leaves at the end."""
    count = len(fields)
    while count and not fields[count - 1].strip():
        count -= 1
    return count


@dataclass(frozen=True)
class Layout:
    """How a file is laid out.

    Attributes
    ----------
    names
        The columns' names, or their numbers from 1 where the file has no header.
    line
        The number of the header's line, or of the first row's.
    """

    kind: Kind
    delimiter: str
    names: list[str]
    line: int
    has_header: bool = True

    def find(self, *aliases: str) -> int | None:
        """The column with the first of these simplified names that occurs."""
        names = list(map(simplified, self.names))
        return next((names.index(alias) for alias in aliases if alias in names), None)

    def fits(self, fields: list[str]) -> bool:
        """Whether a row has a field for each column, and nothing beyond them."""
        if len(fields) == len(self.names):
            return True
        return width(fields) <= width(self.names) <= len(fields)

    def rows(self, lines: Iterator[Line]) -> Iterator[Fields]:
        """The rows below the header. Comments and repeats of the header are passed over."""
        header, ragged = "", self.kind == "vcftools"
        for number, line in lines:
            if number < self.line + self.has_header:
                header = line if self.has_header else ""
                continue
            if line == header or line.startswith("# "):
                continue
            try:
                fields = _split(line, self.delimiter, lines)
            except csv.Error as error:
                raise InputError(f"line {number} has a faulty quoted field: {error}") from None
            if ragged or self.fits(fields):
                yield number, fields
            elif not line.startswith("#"):
                cut = len(fields) < width(self.names) and next(lines, None) is None
                raise InputError(
                    f"line {number} has {len(fields)} fields where line {self.line} has "
                    f"{width(self.names)}" + (": the file may be truncated" if cut else "")
                )


def _holds_data(fields: list[str]) -> bool:
    """Whether a row has a number. A lone field of many words was split in the wrong way."""
    return any(map(looks_like_data, fields)) and (len(fields) > 1 or len(fields[0].split()) < 3)


def _numbered(rows: list[list[str]], columns: int) -> bool:
    """Whether the rows count 1, 2, 3 in a first field with no name, as R's write.table has it."""
    return len(rows) > 1 and all(
        len(row) == columns + 1 and row[0] == str(number) for number, row in enumerate(rows, 1)
    )


def _readings(
    head: list[Line], delimiter: str, column: str | None
) -> Iterator[tuple[tuple[int, ...], Layout]]:
    """Each way to read the top of a file with one delimiter, after a rank: higher is likelier."""
    rows = [_split_or_nothing(text, delimiter) for _, text in head]
    numeric = list(map(_holds_data, rows))

    def explained(layout: Layout, start: int) -> int:
        return sum(numeric[i] and layout.fits(rows[i]) for i in range(start, len(rows)))

    for i, (number, text) in enumerate(head):
        names = [name.strip() for name in _split_or_nothing(text.lstrip("# "), delimiter)]
        wide = len(names) > 1
        if delimiter != "," and _numbered(rows[i + 1 :], len(names)):
            names.insert(0, ROW_NUMBERS)
        start = [simplified(name) for name in names[: len(_VCF) + 1]]
        if _VCF.issubset(start) or start[:4] == _VCFTOOLS:
            yield (2,), Layout("vcf" if "info" in start else "vcftools", delimiter, names, number)
        named = any(names_a_frequency(n) or (n == column and not n.isdigit()) for n in names)
        if names and (named or not numeric[i]):
            layout = Layout("table", delimiter, names, number)
            count = explained(layout, i + 1)
            # A lone phrase that mentions a frequency may well be a title.
            named = named and (wide or len(names[0].split()) == 1)
            yield (named and wide and count > 0, count, True, named, wide, i), layout
    if any(numeric):
        first = numeric.index(True)
        (number, text), size = head[first], len(rows[first])
        if size == 1 or not NUMBER.fullmatch(text.strip()):  # alone on its line, 0,25 is a number
            names = [str(i + 1) if i < width(rows[first]) else "" for i in range(size)]
            layout = Layout("table", delimiter, names, number, has_header=False)
            yield (False, explained(layout, first), False, False, size > 1, first), layout


def find_layout(head: list[Line], column: str | None) -> Layout:
    """The likeliest layout of a file that starts with these lines."""
    readings = [reading for d in _DELIMITERS for reading in _readings(head, d, column)]
    if not readings:
        raise InputError(f"line {head[0][0]} is neither a header nor a number")
    return max(readings, key=lambda reading: reading[0])[1]
