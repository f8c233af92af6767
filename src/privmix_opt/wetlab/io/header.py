"""Where a table's header is, and what separates its fields. What is above it is a title.

A program's header is known by its names. In any other table the records are found first, and the
header is the nearest line above them that fits.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

from privmix_opt.errors import InputError
from privmix_opt.wetlab.io import names as known
from privmix_opt.wetlab.io.names import mentions_a_frequency, simplified
from privmix_opt.wetlab.io.table import BLANKS, ROW_NAMES, Fields, Header, fits, split, width
from privmix_opt.wetlab.io.text import Line, remark
from privmix_opt.wetlab.io.values import is_missing, is_number, looks_like_data
from privmix_opt.wetlab.io.variants import is_vcf

_DELIMITERS = "\t;,|" + BLANKS
_TOP_LINES, _TOP_SIZE = 200, 2**18  # how much of a file is searched
_COUNTS = {"ac", "allele_count"}
_PLACES = {*known.ID, *known.LABEL, *known.CHROMOSOME, *known.POSITION}
_SITE_NAMES = {*_PLACES, *known.ONE_ALLELE}
_WHOLE_NUMBERS = _COUNTS | _PLACES  # beside such a column, 1,44 is two fields
_NO_WORD = re.compile(r"[b-z]|\w+[_(]\S+", re.IGNORECASE)  # as N or EUR_AF
_FRACTION = re.compile(r"\s*([01]?[.,]\d+|[\d.,]+(e-\d+|\s*%))\s*", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!n/?a\b)", re.IGNORECASE)  # a spreadsheet's #N/A is none


def _holds_data(fields: Fields) -> bool:
    if len(fields) == 1 and set(fields[0]) & set(_DELIMITERS):  # a title may start with a number
        return is_number(fields[0]) or is_missing(fields[0])
    return any(map(looks_like_data, fields))


class _Top:
    """The first lines of a file, split at one delimiter. A line is known by its index here."""

    def __init__(self, lines: list[Line], delimiter: str, wanted: str | None) -> None:
        self.lines, self.delimiter, self.wanted = lines, delimiter, wanted
        self.fields = [self._split(text) for _, text in lines]
        self.comments = {i for i, (_, text) in enumerate(lines) if _COMMENT.match(text)}
        data = [i for i, x in enumerate(self.fields) if i not in self.comments and _holds_data(x)]
        # The records have the length of most lines with data, counted from below: titles lead.
        start = max((i for i in range(max(data, default=0)) if self._has_only_names(i)), default=0)
        lengths = Counter(len(self.fields[i]) for i in reversed(data) if i >= start)
        length = max(lengths, key=lengths.__getitem__, default=0)
        self.records = [i for i in data if len(self.fields[i]) == length]
        words = (word for i in self.records for word in lines[i][1].split() if "," in word)
        self.cuts_numbers = delimiter == "," and all(map(is_number, words))  # at decimal commas

    def _split(self, text: str) -> Fields:
        try:
            return split(text, self.delimiter)
        except csv.Error:
            return []

    def names(self, i: int) -> list[str]:
        return [name.strip() for name in self._split(self.lines[i][1].lstrip("# "))]

    def below(self, i: int) -> list[Fields]:
        return [self.fields[j] for j in self.records if j > i and self.lines[j] != self.lines[i]]

    def to_read(self, names: list[str]) -> list[int]:
        """The columns whose names promise frequencies, counts, or what was asked for."""
        asked = set(_COUNTS)
        if self.wanted is not None and not self.wanted.isdecimal():
            asked.add(simplified(self.wanted.partition("/")[0]))
        return [c for c, x in enumerate(names) if mentions_a_frequency(x) or simplified(x) in asked]

    def header(self, i: int) -> Header:
        names = self.names(i)
        if self._has_row_names(names, i):
            names.insert(0, ROW_NAMES)
        return Header(names, self.delimiter, *self.lines[i])

    def _has_row_names(self, names: list[str], i: int) -> bool:
        """R's write.table starts each record with a name of its own, which no column is for."""
        below = self.below(i)
        if not (below and names and all(fits(x[1:], names) and not fits(x, names) for x in below)):
            return False
        if len({x[0] for x in below}) < len(below) or self.cuts_numbers:
            return False
        if self.delimiter == "," and not any("." in field for x in below for field in x[1:]):
            return False  # the extra field may come from a decimal comma
        is_quoted = len(names) > 1 and self.lines[self.records[-1]][1].startswith('"')
        if is_quoted or all(x[0].isdecimal() for x in below):
            return True
        # The extra field might be the last. It is not, if that would put text under a frequency.
        columns = self.to_read(names)
        return bool(columns) and not any(is_number(x[c]) for x in below for c in columns)

    def _is_title(self, i: int, names: list[str]) -> bool:
        """Whether a line that has as many fields as the records is still not their header."""
        below, names, wanted = self.below(i), names[: width(names)], self.wanted
        has_words = self.delimiter == BLANKS or any(" " in name for name in names)
        columns = [c for c in range(len(names)) if any(_FRACTION.fullmatch(x[c]) for x in below)]
        over_fractions = [simplified(names[c]) for c in columns]
        signs = [
            any(map(_FRACTION.fullmatch, names)),  # "MAF > 0.01"
            len(names) == 1 and all(width(x) > 1 for x in below),  # padded by a spreadsheet
            self.delimiter == BLANKS and "allele" in over_fractions,  # "Minor allele frequency"
            has_words and self.cuts_numbers and _WHOLE_NUMBERS.isdisjoint(map(simplified, names)),
            ROW_NAMES in names and wanted is not None and wanted.isdecimal(),
        ]
        if any(signs) or i not in self.comments:
            return any(signs)
        # A comment has to show that it is a header, wherever another column could be meant.
        if wanted is not None and (known.matches(wanted, names) or wanted.isdecimal()):
            return not known.matches(wanted, names)
        if len(names) == 1:
            return self.lines[i][1].startswith("# ") and not self.to_read(names)
        if self.delimiter == "\t" or not has_words or len(over_fractions) < 2:
            return False
        others = set(map(simplified, names)).difference(over_fractions)
        return not (others & _SITE_NAMES or any(map(_NO_WORD.fullmatch, names)))

    def _names_data(self, i: int, names: list[str]) -> bool:
        return any(looks_like_data(x[c]) for c in self.to_read(names) for x in self.below(i))

    def _has_only_names(self, i: int) -> bool:
        return not _holds_data(self.fields[i]) and bool(self.to_read(self.fields[i]))

    def _is_surely_a_record(self, i: int) -> bool:
        """Whether a line has a fraction, and is no title such as "MAF > 0.01" over a header."""
        is_over_header = i + 1 < self.records[-1] and i + 1 not in self.comments
        if self.to_read(self.fields[i]) or (is_over_header and self._has_only_names(i + 1)):
            return False
        return any(map(_FRACTION.fullmatch, self.fields[i]))

    def best_header(self) -> tuple[bool, Header]:
        """Whether the header names one of several columns as the one to read, and the header."""
        record = next(filter(self._is_surely_a_record, self.records), self.records[-1])
        above = {i: self.header(i) for i in reversed(range(record))}
        fitting = [i for i, each in above.items() if fits(self.fields[record], each.names)]
        fitting = [i for i in fitting if not self._is_title(i, above[i].names)]
        named = [i for i in fitting if self._names_data(i, above[i].names)]
        wordy = [i for i in fitting if i not in self.records]
        if width(self.fields[record]) == 1:  # every title fits a list, so MAF alone comes first
            named = [i for i in named if len(above[i].names[0].split()) == 1]
        if found := named + sorted(wordy, key=self.comments.__contains__):
            header, below = above[found[0]], self.below(found[0])
            if not header.names[-1] and all(width(x) == len(header.names) for x in below):
                header = replace(header, names=[*header.names[:-1], ROW_NAMES])  # it is no padding
            return found[0] in named and width(header.names) > 1, header
        columns = max(width(self.fields[i]) for i in self.records)
        numbers = [str(c + 1) if c < columns else "" for c in range(len(self.fields[record]))]
        first = next((i for i in self.records if not self.to_read(self.fields[i])), self.records[0])
        return False, Header(numbers, self.delimiter, self.lines[first][0])


def _likeliest(
    lines: list[Line], wanted: str | None, is_known: Callable[[list[str]], object]
) -> Header:
    tops = [_Top(lines, delimiter, wanted) for delimiter in _DELIMITERS]
    tried = [(top, i, top.names(i)) for i in range(len(lines)) for top in tops]
    for top, i, names in tried:
        if names[1:] and (is_vcf(names) or is_known(names)):
            resaved = top.delimiter not in ("\t", BLANKS) or '"' in lines[i][1]
            return replace(top.header(i), quoting=resaved)
    ranked = []
    for top in (top for top in tops if top.records):
        is_named, header = top.best_header()
        # Any title has blanks, so they are the delimiter only if they part many more lines.
        count = len(top.records) / (3 if top.delimiter == BLANKS else 1)
        if is_named or not top.cuts_numbers:
            ranked.append(((is_named, top.records[-1], count), header))
    if ranked:
        return max(ranked, key=lambda each: each[0])[1]
    # No record holds a number. With the header, the refusal can point at one of them.
    for top, i, names in sorted(tried, key=lambda each: width(each[2]) < 2):
        if top.to_read(names):
            return top.header(i)
    raise InputError("the first lines hold no numbers, and name no frequency column")


def find_header(
    lines: Iterator[Line], wanted: str | None, is_known: Callable[[list[str]], object] = is_vcf
) -> tuple[Header, Iterator[Line]]:
    """The header, and all the lines again.

    ``wanted`` is the column that was asked for, if any. ``is_known`` says whether some names are
    the header that a program writes.
    """
    top, size = [], 0
    for line in lines:
        top.append(line)
        if len(top) == _TOP_LINES or ((size := size + len(line[1])) > _TOP_SIZE and top[2:]):
            break
    if not top:
        raise InputError("the file is empty, or holds only blank and ## lines")
    header = _likeliest(top, wanted, is_known)
    if top[0][0] < header.line:
        remark(f"the table starts at line {header.line}: what is above it is taken as a title")
    if header.names[0] == ROW_NAMES:
        remark("the rows have one field more than the header: the first is R's row number or name")
    if known.BCFTOOLS_NUMBER.match(header.names[0]):
        remark("the header is that of bcftools query: a name such as [2]POS is read as POS")
    elif header.delimiter == BLANKS and header.text.startswith("# "):
        remark(f"the comment in line {header.line} is taken as the header")
    return header, chain(top, lines)
