"""Which site a row is about: the ID to show, and what tells rows of one site apart."""

import re

from privmix_opt.panel.readers import names as known
from privmix_opt.panel.readers.table import ROW_NAMES, Row, Table, cells, width
from privmix_opt.panel.readers.values import MISSING_MARKS, is_missing, looks_like_data

_VARIANT = re.compile(r"rs\d+|\w+:\d+([:_]\S*)?", re.IGNORECASE)
_SEQUENCE = re.compile(
    r"(chr|scaf|super_?scaf|contig|ctg|lg\d|n[ctw]_\d)[^:]*|[xy]|mt", re.IGNORECASE
)
_PLACE = re.compile(r".+\d[_-]\d+(\D.*)?|\D+_\d+_\d+")  # as chr1_10583, which is a site's name
_WHOLE = re.compile(r"\d{1,15}\.0|\d(\.\d+)?e\+0\d", re.IGNORECASE)
_FEW_LABELS = 50
_MOST_LABEL_COLUMNS = 6


def _present(rows: list[Row], column: int) -> list[str]:
    """A column's cells, with the missing ones empty."""
    texts = cells(rows, column)
    if MISSING_MARKS.isdisjoint(map(str.casefold, texts)):
        return texts
    return ["" if text.casefold() in MISSING_MARKS else text for text in texts]


def _as_whole_numbers(texts: list[str]) -> list[str]:
    """Positions as they were before pandas made them 10.0, or R 1e+05."""
    joined = "".join(texts)
    if "." not in joined and "+" not in joined:
        return texts
    return [f"{float(text):.0f}" if _WHOLE.fullmatch(text) else text for text in texts]


def _or_else(first: list[str], second: list[str]) -> list[str]:
    return first if all(first) else [x or y for x, y in zip(first, second, strict=True)]


def _holds_words(sample: list[Row], column: int) -> bool:
    texts = [text for text in cells(sample, column) if not is_missing(text)]
    return bool(texts) and not any(map(looks_like_data, texts))


def _holds_variants(sample: list[Row], column: int) -> bool:
    texts = [text for text in cells(sample, column) if not is_missing(text)]
    return bool(texts) and all(map(_VARIANT.fullmatch, texts))


def _holds_sequences(sample: list[Row], column: int) -> bool:
    texts = cells(sample, column)
    return all(_SEQUENCE.fullmatch(text) and not _PLACE.fullmatch(text) for text in texts)


class Identity:
    """The columns that say which site, allele and population a row is about.

    Attributes
    ----------
    allele, other_allele, population : int or None
        The columns of the allele whose frequency is given, of the one that it is set against, and
        of the population.
    labels : list of int
        Other columns with few distinct words, which may name a population in other terms.
    """

    def __init__(self, table: Table, sample: list[Row]) -> None:
        self.names = table.names
        self._chromosome, self._position = table.find(known.CHROMOSOME), table.find(known.POSITION)
        self.allele, self.population = table.find(known.ONE_ALLELE), table.find(known.POPULATION)
        by_allele = table.find(["allele"]) is not None  # then REF may have a row of its own
        self.other_allele = None if by_allele else table.find(known.OTHER_ALLELE)

        self._ids = table.find_all(known.ID + known.LABEL)
        if not self._ids and (self._chromosome is None or self._position is None):
            self._ids = self._unnamed_id(table, sample)
        expects_repeats = by_allele or table.find(known.POPULATION + known.TRANSCRIPT) is not None
        self._names_one_site = (
            expects_repeats
            or self._position is not None
            or table.find(known.ID) is not None
            or any(_holds_variants(sample, column) for column in self._ids)
        )
        # A name that the sample gives to different rows, as a gene's, is not that of one site.
        names = cells(sample, self._ids[0]) if self._ids else []
        self._is_shared = len(set(names)) < len({tuple(fields) for _, fields in sample})

        roles = [self.allele, self.other_allele, self.population]
        taken = {*roles, *self._ids, self._chromosome}
        self.labels = [
            c
            for c in range(width(table.names))
            if c not in taken and _holds_words(sample, c) and table.names[c] != ROW_NAMES
            if len(set(cells(sample, c))) <= _FEW_LABELS
        ][:_MOST_LABEL_COLUMNS]
        self.detail_columns = [c for c in roles if c is not None] + self.labels

    def _unnamed_id(self, table: Table, sample: list[Row]) -> list[int]:
        """A column of names such as rs12 or 1:345, or else the first column, if it holds words."""
        columns = range(width(table.names))
        if variants := [c for c in columns if _holds_variants(sample, c)]:
            return variants[:1]
        first = 1 if self.population == 0 else 0
        others = self._chromosome, self.allele, self.other_allele
        if first >= len(columns) - 1 or first in others:
            return []
        is_id = _holds_words(sample, first) and not _holds_sequences(sample, first)
        return [first] if is_id else []

    def ids_and_places(self, rows: list[Row]) -> tuple[list[str], list[str]]:
        """Each row's ID, or "", and its place. Rows are of one site if they agree in both."""
        ids = _present(rows, self._ids[0]) if self._ids else [""] * len(rows)
        for column in self._ids[1:]:
            ids = _or_else(ids, _present(rows, column))
        columns = (self._chromosome, self._position)
        parts = [_as_whole_numbers(_present(rows, c)) for c in columns if c is not None]
        if len(parts) == 2:
            places = [f"{x}:{y}" if x and y else "" for x, y in zip(*parts, strict=True)]
            return _or_else(ids, places), places
        if self._ids and not self._names_one_site:  # then only a row repeated whole is the same
            return ids, [str(n) if self._is_shared else "\t".join(fields) for n, fields in rows]
        return ids, parts[0] if parts else [""] * len(rows)
