"""What each row is about: which site, which allele and which population.

A column is known by its name or by what it holds, and never by its place in the table.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from privmix_opt.wetlab.io import names, values
from privmix_opt.wetlab.io.table import ROW_NAMES, Fields, Table, width

VARIANT_ID = re.compile(r"rs\d+|\w+:(?!0\d)\d+([:_]\S*)?", re.IGNORECASE)
# A chromosome, a base or a remark. Not so chr1_10583, which is the name of a site.
_NO_NAME = re.compile(
    r"(?!.+\d[_-]\d+(\D.*)?$|\D+_\d+_\d+$)"
    r"((?i:(chr|scaf|super_?scaf|contig|ctg|lg\d|n[ctw]_\d)[^:]*|[xy]|mt)|[ACGT])$|.* [a-z]{2}"
)
_NAMING = re.compile(
    r"^(\(row\)|x)?$|id$|snp|polymorphism|marker|variant|name|locus|site|probe|assay", re.IGNORECASE
)
_SITE_WORD = re.compile(r"snp|rs_?id|polymorphism|marker|probe|assay", re.IGNORECASE)
_RS_NUMBER = re.compile(r"rs\d+", re.IGNORECASE)
_BASES, _STAR_ALLELE = re.compile("[ACGT]+"), re.compile(r".*\*.+")  # as HLA-A*01:01
_MOST_LABELS = 8


class Row(NamedTuple):
    number: int  # from 0
    given: values.Frequency
    allele: str
    variant: Hashable  # its two alleles, if it names both
    population: str


def _present(texts: list[str]) -> list[str]:
    """The same, with the missing ones empty."""
    if values.MISSING_MARKS.isdisjoint(map(str.casefold, texts)):
        return texts
    return ["" if values.is_missing(text) else text for text in texts]


def _all_match(pattern: re.Pattern[str], texts: set[str]) -> bool:
    return bool(texts) and all(map(pattern.fullmatch, texts))


def filled_down(texts: list[str]) -> list[str]:
    """A spreadsheet exports merged cells as the first, and then blanks."""
    above = ""
    return texts if all(texts) else [above := text or above for text in texts]


def repeats_sites(texts: list[str], given: list[values.Frequency]) -> bool:
    """Whether some rows share a text or a merged cell, and all that do have one frequency."""
    texts = filled_down(texts)
    return len(set(zip(texts, map(str, given), strict=True))) == len(set(texts)) < len(texts)


class Identity:
    """The columns that say what a row is about, and all rows: their text, and what is ``given``."""

    def __init__(self, table: Table, sample: list[Fields], given: list[values.Frequency]) -> None:
        self.table, self.ids = table, table.find_all(names.ID + names.LABEL)
        self.chromosome, self.position = table.find(*names.CHROMOSOME), table.find(*names.POSITION)
        self.population, self._end = table.find(*names.POPULATION), table.find("end")
        self.transcript = table.find(*names.TRANSCRIPT)
        # The allele whose frequency is given, and the site's other allele.
        self.allele, self.lists_alleles = table.find(*names.ONE_ALLELE), table.has("allele")
        self.other_allele = None if self.lists_alleles else table.find(*names.OTHER_ALLELE)
        roles = {self.chromosome, self.position, self.allele, self.other_allele, self.population}

        # The other columns are judged by what they hold, and the most varied comes first.
        columns = range(width(table.names))
        held = [set(_present([fields[c].strip() for fields in sample])) - {""} for c in columns]
        free = [c for c in columns if held[c] and c not in {*roles, *self.ids}]
        free.sort(key=lambda c: (table.sampled(c), table.names[c]))  # to break ties
        free.sort(key=lambda c: (-len(held[c]), not _NAMING.search(table.names[c])))
        variants = [c for c in self.ids + free if _all_match(VARIANT_ID, held[c])]
        words = [c for c in free if columns[1:] and not any(map(values.looks_like_data, held[c]))]
        peoples = [c for c in words if len(held[c]) > 1]
        peoples = [c for c in peoples if all(map(names.names_a_population, held[c]))]
        if self.population is None and peoples:
            self.population = peoples[0]
            words.remove(self.population)
        self.is_named = bool(self.ids or variants) or self.position is not None
        if not self.ids and None in (self.chromosome, self.position):
            naming = [c for c in words if not all(map(_NO_NAME.match, held[c]))]
            if self.transcript is not None:  # a site's transcripts are more varied than its name
                repeated = [c for c in naming if repeats_sites([x[c] for x in sample], given)]
                naming, self.is_named = repeated or naming, self.is_named or bool(repeated)
            self.ids = (variants or naming)[:1]
        words = [c for c in words if c not in self.ids and table.names[c] != ROW_NAMES]
        self.labels = words[-_MOST_LABELS:]  # they may name a gene or a population

        # A position, an rs number or a column such as SNP names one site. A gene names several.
        self.names_variants = self.position is not None or bool({*variants} & {*self.ids})
        self.names_sites = self.names_variants or table.has(*names.ID)
        populations = 0 if self.population is None else len(held[self.population])
        repeats = populations > 1 or self.transcript is not None
        repeats |= self.is_named and (self.lists_alleles or populations > 0)
        is_shared = any(len(held[c]) < len(set(map(tuple, sample))) for c in self.ids[:1])
        self.shares_names = is_shared and not repeats and not self.names_sites

        self.name_columns = self._name_columns(held, variants, len(sample))

        # Beside ALT, a column A1 says whose frequency is given, and that too may be a star.
        alleles = {self.allele, self.other_allele, table.find("a1")}
        self._may_lack_allele = set() if self.lists_alleles else alleles
        self.without_allele = 0  # rows

        self.given: list[values.Frequency] = []
        kept = {
            *roles,
            *alleles,
            self.population,
            self._end,
            *self.ids,
            *self.labels,
            *self.name_columns,
        }
        self._packed = {c: list[str]() for c in kept if c is not None}  # one string for each batch
        self._texts: dict[int | None, list[str]] = {}
        self.add(sample, given)

    def _name_columns(self, held: list[set[str]], variants: list[int], rows: int) -> list[int]:
        """The columns in which two names always mean two sites.

        A column such as SNP is one. Beside it, one such as ID may have a name for each allele.
        """
        table = self.table
        headed = [c for c in self.ids if _SITE_WORD.search(table.names[c])]
        sure = headed + [c for c in variants if _all_match(_RS_NUMBER, held[c])]
        likely = table.find_all(names.ID) + variants or table.find_all(["name"])
        likely = [c for c in likely if not _all_match(_BASES, held[c])]
        if self.lists_alleles or len(set(likely)) > 1:  # a database numbers its rows
            likely = [c for c in likely if len(held[c]) < rows or not "".join(held[c]).isdecimal()]
        found = (sure or likely) + table.find_all(["locus", "site"])
        return [c for c in dict.fromkeys(found) if not _all_match(_STAR_ALLELE, held[c])]

    def add(self, rows: list[Fields], given: list[values.Frequency]) -> None:
        lacking: set[int] = set()
        for column, packed in self._packed.items() if rows else ():
            packed.append("\n".join(map(itemgetter(column), rows)) + "\n")
            if column in self._may_lack_allele and ("*" in packed[-1] or "<" in packed[-1]):
                lacking.update(i for i, x in enumerate(rows) if values.lacks_an_allele(x[column]))
        for i in lacking:
            given[i] = values.MISSING
        self.without_allele += len(lacking)
        self.given += given

    def texts(self, column: int | None) -> list[str]:
        """A column, once all rows are added. One that the table lacks is empty in each."""
        if column not in self._texts:
            text = "" if column is None else "".join(self._packed[column])
            texts = text[:-1].split("\n") if text else [""] * len(self.given)
            texts = list(map(str.strip, texts)) if " " in text or "\t" in text else texts
            if column in (self.chromosome, self.position) and ("." in text or "+" in text):
                texts = list(map(values.whole_number, texts))
            self._texts[column] = texts
        return self._texts[column]

    @property
    def places(self) -> list[list[str]]:
        return [self.texts(self.chromosome), self.texts(self.position)]

    @cached_property
    def populations(self) -> list[str]:
        return filled_down(self.texts(self.population))

    @cached_property
    def row_names(self) -> list[str]:
        """Each row's first ID that is not missing, or else its chromosome:position, or else ""."""
        found = _present(self.texts(self.ids[0] if self.ids else None))
        for column in self.ids[1:]:
            found = [x or y for x, y in zip(found, _present(self.texts(column)), strict=True)]
        if all(found):
            return found
        rows = zip(found, *map(_present, self.places), strict=True)
        return [name or (f"{x}:{y}" if x and y else "") for name, x, y in rows]

    def by_site(self, rows: list[Row]) -> Iterable[list[Row]]:
        """These rows, parted by their sites' names. One with no name goes with the row above."""
        found = (_present([self.texts(c)[row.number] for row in rows]) for c in self.name_columns)
        differing = [filled_down(texts) for texts in found if len(set(texts) - {""}) > 1]
        parts = defaultdict(list)
        for row, *site in zip(rows, *differing, strict=True):
            parts[tuple(site)].append(row)
        return parts.values()

    def row(self, i: int) -> Row:
        allele, variant = self.texts(self.allele)[i].upper(), None
        if None not in (self.allele, self.other_allele):
            pair = [self.texts(self.other_allele)[i].upper(), allele]
            # Beside REF, A against AT is an insertion, and the reverse is not.
            is_ordered = self.other_allele == self.table.find(*names.REF)
            variant = *(pair if is_ordered else sorted(pair)), self.texts(self._end)[i]
        return Row(i, self.given[i], allele, variant, self.populations[i])
