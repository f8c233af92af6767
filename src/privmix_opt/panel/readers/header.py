"""Where a table's header is, and what separates its fields. Three rules are tried in turn.

1. VCF and VCFtools announce themselves.
2. A line is the header if it names a column to read, and the rows below it bear that out.
3. Otherwise the rows say what the delimiter is, and a line above them that fits is the header.

What is above the header is a title.
"""

import csv
import re
from collections import Counter

from privmix_opt.errors import InputError
from privmix_opt.panel.readers import names as known
from privmix_opt.panel.readers.layouts import is_vcf, is_vcftools, layouts_of
from privmix_opt.panel.readers.names import mentions_a_frequency, simplified
from privmix_opt.panel.readers.table import BLANKS, DELIMITERS, ROW_NAMES, Table, fits, split, width
from privmix_opt.panel.readers.text import Line
from privmix_opt.panel.readers.values import is_frequency, is_missing, is_number, looks_like_data

_SITE_NAMES = {*known.ID, *known.LABEL, *known.CHROMOSOME, *known.POSITION, *known.ONE_ALLELE}
_NO_WORD = re.compile(r"[b-z]|\w+[_(]\S+", re.IGNORECASE)  # as N or EUR_AF


def _split_or_nothing(line: str, delimiter: str) -> list[str]:
    try:
        return split(line, delimiter)
    except csv.Error:
        return []


def _holds_data(fields: list[str]) -> bool:
    return any(map(looks_like_data, fields))


def _is_fraction(text: str) -> bool:
    return is_frequency(text) and not text.strip().isdecimal()


def _is_comment(text: str) -> bool:
    """Whether a line starts with #, other than as a spreadsheet's #N/A does."""
    return text.startswith("#") and not re.match(r"#n/?a\b", text, re.IGNORECASE)


def _has_decimal_commas(text: str) -> bool:
    """Whether every comma in a line could be a decimal mark."""
    return all(is_number(word) for word in text.split() if "," in word)


class _Head:
    """The first lines of a file, split at one delimiter. A line is known by its index here."""

    def __init__(self, lines: list[Line], delimiter: str) -> None:
        self.lines, self.delimiter = lines, delimiter
        self.fields = [_split_or_nothing(text, delimiter) for _, text in lines]

    def is_comment(self, i: int) -> bool:
        return _is_comment(self.lines[i][1])

    def written_names(self, i: int) -> list[str]:
        text = self.lines[i][1].lstrip("# ")
        return [name.strip() for name in _split_or_nothing(text, self.delimiter)]

    def below(self, i: int) -> list[int]:
        """The lines that would be rows under this header."""
        later = range(i + 1, len(self.lines))
        return [j for j in later if not self.is_comment(j) and self.lines[j][1] != self.lines[i][1]]

    def table(self, i: int) -> Table:
        """The table that has this line as its header."""
        names = self.written_names(i)
        if self._has_row_names(names, self.below(i)):
            names.insert(0, ROW_NAMES)
        return Table(self.delimiter, names, self.lines[i][0])

    def _has_row_names(self, names: list[str], below: list[int]) -> bool:
        """R's write.table starts each row with a name of its own, which has no column's name."""
        rows = [self.fields[j] for j in below]
        one_longer = (fits(row[1:], names) and not fits(row, names) for row in rows)
        if not (rows and names and all(one_longer)):
            return False
        if len({row[0] for row in rows}) < len(rows):
            return False
        has_points = any("." in cell for row in rows for cell in row[1:])
        if self.delimiter == "," and (not has_points or self._cuts_numbers(below)):
            return False  # the extra field may come from a decimal comma
        if all(row[0].isdecimal() for row in rows):
            return True
        if all(self.lines[j][1].startswith('"') for j in below) and len(names) > 1:
            return True
        # The extra field might be the last. It is not, if that would put text under a frequency.
        columns = [c for c, name in enumerate(names) if mentions_a_frequency(name)]
        return bool(columns) and not any(is_frequency(row[c]) for row in rows for c in columns)

    def _cuts_numbers(self, below: list[int]) -> bool:
        """Whether the delimiter may be no more than the decimal comma of these lines."""
        return self.delimiter == "," and all(_has_decimal_commas(self.lines[j][1]) for j in below)

    def is_title(self, i: int, table: Table, wanted: str | None) -> bool:
        """Whether a line that has as many fields as the rows is still not their header."""
        below, names = self.below(i), table.names[: width(table.names)]
        rows = [self.fields[j] for j in below if fits(self.fields[j], table.names)]
        has_words = self.delimiter == BLANKS or any(" " in name for name in names)
        columns = [c for c in range(len(names)) if any(_is_fraction(row[c]) for row in rows)]
        over_fractions = [simplified(names[c]) for c in columns]
        signs = [
            any(map(_is_fraction, names)),  # "MAF > 0.01"
            len(names) == 1 and all(width(row) > 1 for row in rows),  # padded by a spreadsheet
            self.delimiter == BLANKS and "allele" in over_fractions,  # "Minor allele frequency"
            has_words and self._cuts_numbers(below) and not layouts_of(names),
            ROW_NAMES in names and wanted is not None and wanted.isdecimal(),
        ]
        if any(signs) or not self.is_comment(i):
            return any(signs)
        # A comment has to show that it is a header, wherever another column could be meant.
        if wanted is not None and (known.matches(wanted, names) or wanted.isdecimal()):
            return not known.matches(wanted, names)
        if self.delimiter == "\t" or not has_words or len(over_fractions) < 2:
            return False
        others = set(map(simplified, names)).difference(over_fractions)
        return not (others & _SITE_NAMES or any(map(_NO_WORD.fullmatch, names)))


def _announced(heads: list[_Head]) -> Table | None:
    for i, (_, text) in enumerate(heads[0].lines):
        for head in heads if "chrom" in text[:200].casefold() else ():
            if is_vcftools(names := head.written_names(i)):
                return Table(head.delimiter, names, head.lines[i][0])
            if is_vcf(names):
                return head.table(i)
    return None


def _columns_to_read(names: list[str], wanted: str | None) -> list[int]:
    declared = {layout.column for layout in layouts_of(names)}
    if wanted is not None and not wanted.isdecimal():
        declared.add(simplified(wanted))
    return [
        c
        for c, name in enumerate(names)
        if name and (mentions_a_frequency(name) or simplified(name) in declared)
    ]


def _is_borne_out(head: _Head, i: int, table: Table, wanted: str | None) -> bool:
    """Whether most lines below fit, with numbers where they belong, and none is a better header."""
    below = [head.fields[j] for j in head.below(i)]
    rows = [row for row in below if fits(row, table.names)]
    columns = _columns_to_read(table.names, wanted)
    if width(table.names) < 2 or 2 * len(rows) < len(below):
        return False
    if not any(looks_like_data(row[c]) for row in rows for c in columns):
        return False
    # Under a title come names: words, over numbers. One such word may be a faulty value.
    over_numbers = [
        c
        for c, cell in enumerate(rows[0][: width(table.names)])
        if cell.strip() and not looks_like_data(cell) and any(is_number(row[c]) for row in rows)
    ]
    if not _holds_data(rows[0]) and len(over_numbers) > (0 if head.is_comment(i) else 1):
        return False
    return not head.is_title(i, table, wanted)


def _named(head: _Head, wanted: str | None) -> Table | None:
    """The last line that names a column to read, before that column's first value."""
    table, columns = None, list[int]()
    for i, fields in enumerate(head.fields):
        if table and fits(fields, table.names):
            is_value = is_number if layouts_of(table.names) else is_frequency
            if any(is_value(fields[c]) for c in columns):
                break
        names = head.written_names(i)
        if not _columns_to_read(names, wanted) or (table and names == table.names):
            continue
        if _is_borne_out(head, i, candidate := head.table(i), wanted):
            table, columns = candidate, _columns_to_read(candidate.names, wanted)
    return table


def _shape(text: str) -> tuple[str, int] | None:
    """The delimiter and the number of fields of a line with data, judged by that line alone."""
    for delimiter in DELIMITERS:
        fields = _split_or_nothing(text, delimiter)
        if len(fields) == 1 and (is_number(fields[0]) or is_missing(fields[0])):
            return delimiter, 1
        if delimiter == "," and _has_decimal_commas(text):
            continue
        if len(fields) > 1 and _holds_data(fields):
            return delimiter, len(fields)
    return None


def _header_above(head: _Head, first: int, wanted: str | None) -> Table | None:
    """The nearest line above the first row that can be its header."""
    row = head.fields[first]
    above = [(i, head.table(i)) for i in reversed(range(first))]
    fitting = [(i, table) for i, table in above if fits(row, table.names)]
    if width(row) == 1:  # every title fits a list, so one word such as MAF comes first
        for _, table in fitting:
            if mentions_a_frequency(table.names[0]) and len(table.names[0].split()) == 1:
                return table
    for i, table in fitting:
        is_remark = width(row) == 1 and head.lines[i][1].startswith("# ")
        if is_remark and not _columns_to_read(table.names, wanted):
            continue
        if not head.is_title(i, table, wanted):
            return table
    return None


def _unnamed(heads: list[_Head], wanted: str | None) -> Table | None:
    shapes = [None if _is_comment(text) else _shape(text) for _, text in heads[0].lines]
    tally = Counter(filter(None, reversed(shapes)))  # in a tie the later line wins: titles lead
    if not tally:
        return None
    ((delimiter, size), _), *_ = tally.most_common()
    head = heads[DELIMITERS.index(delimiter)]
    first = next(
        i
        for i, fields in enumerate(head.fields)
        if len(fields) == size and _holds_data(fields) and not head.is_comment(i)
        if size > 1 or len(fields[0].split()) < 3  # a title may start with a number
    )
    columns = max(width(fields) for fields in head.fields[first:] if len(fields) == size)
    numbers = [str(c + 1) if c < columns else "" for c in range(size)]
    bare = Table(delimiter, numbers, head.lines[first][0], has_header=False)
    return _header_above(head, first, wanted) or bare


def _without_data(heads: list[_Head], wanted: str | None) -> Table:
    """A header over rows that hold no number, so that the refusal can point at one of them."""
    for i in range(len(heads[0].lines)):
        tables = [head.table(i) for head in heads]
        for table in [*(table for table in tables if width(table.names) > 1), tables[0]]:
            if _columns_to_read(table.names, wanted):
                return table
    raise InputError("the first lines hold no numbers, and name no frequency column")


def find_table(lines: list[Line], wanted: str | None) -> Table:
    """The table in a file that starts with these lines. ``wanted`` is the column asked for."""
    heads = [_Head(lines, delimiter) for delimiter in DELIMITERS]
    named = (table for head in heads if (table := _named(head, wanted)))
    table = _announced(heads) or next(named, None) or _unnamed(heads, wanted)
    return table or _without_data(heads, wanted)
