"""VCF, as a plain table: the columns that name a site, then one for each INFO key that is read.

The text is split here like any other table, and not by htslib, which would round a value to 32
bits, take a faulty one for a missing one, and spend quadratic time on undeclared contigs.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import itemgetter

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.columns import advice, could_be_frequencies, counts_named
from privmix_opt.panel.readers.measures import CountColumns, FrequencyColumn, Measure
from privmix_opt.panel.readers.names import matches, names_a_frequency, simplified
from privmix_opt.panel.readers.rows import read_rows
from privmix_opt.panel.readers.sites import Sites
from privmix_opt.panel.readers.table import Row, Table, cells, width
from privmix_opt.panel.readers.values import BadValue, is_missing

SITE_COLUMNS = ["CHROM", "POS", "ID", "REF", "ALT"]
GENOTYPES = "GT"

_DEFAULTS = ["AF", "AC/AN", "CAF"]  # the first that has a value is read; failing all, GT


def _count_genotypes(calls: list[str], alts: int) -> list[str]:
    """AC and AN, as INFO would have them, for calls such as 0/1, 1|1:35 and ./."""
    copies: Counter[str] = Counter()
    for genotype, people in Counter(call.partition(":")[0] for call in calls).items():
        for allele in re.split("[/|]", genotype.strip()):
            copies[allele] += people
    counts = [copies.pop(str(allele), 0) for allele in range(alts + 1)]
    if strange := copies.keys() - {".", ""}:
        raise BadValue(f"a genotype has the allele {brief(min(strange))}, which the site lacks")
    return [",".join(map(str, counts[1:])), str(sum(counts))]


class Records:
    """The records of one file, and what its first ones have to offer."""

    def __init__(self, table: Table, sample: list[Row]) -> None:
        self.table, self._sample = table, sample
        self._site = itemgetter(*table.find_all(map(simplified, SITE_COLUMNS)))
        self._info, self._format = table.find_all(["info"])[0], table.find(["format"])
        entries = (entry for info in cells(sample, self._info) for entry in info.split(";"))
        pairs = (entry.strip().partition("=") for entry in entries)
        self._keys = list(dict.fromkeys(key for key, _, value in pairs if not is_missing(value)))
        self.has_genotypes = any(self._calls(fields) for _, fields in sample)

    def _calls(self, fields: list[str]) -> list[str]:
        if self._format is None or fields[self._format].strip().upper().split(":")[0] != GENOTYPES:
            return []
        return fields[self._format + 1 : width(self.table.names)]

    def keys_for(self, source: str) -> list[str]:
        """The INFO keys, as the file spells them, of a source such as AF or AC/AN."""
        counts = counts_named(source, self._keys)
        names = [*counts.allele, *counts.total] if counts else [source]
        found = [matches(name, self._keys) for name in names]
        return [self._keys[each[0]] for each in found] if all(len(f) == 1 for f in found) else []

    def _values(self, keys: list[str]) -> Callable[[list[str]], list[str]]:
        if keys == [GENOTYPES]:
            return lambda row: _count_genotypes(self._calls(row), self._site(row)[4].count(",") + 1)
        searches = [re.compile(f"; *{re.escape(key)}=([^;]*)").search for key in keys]
        return lambda row: [
            found[1] if (found := search(";" + row[self._info])) else "." for search in searches
        ]

    def plain(self, rows: Iterator[Row], keys: list[str]) -> Iterator[Row]:
        """The records as the fields of ``SITE_COLUMNS``, then the values of these keys."""
        site, values, unit = self._site, self._values(keys), self.table.unit
        for number, fields in rows:
            try:
                row = [*site(fields), *values(fields)]
            except BadValue as error:
                raise InputError(f"{unit} {number}: {error}") from None
            if not row[1].strip().removesuffix(".0").isdecimal():
                raise InputError(f"{unit} {number}, column POS: {brief(row[1])} is no position")
            yield number, row

    def view(self, keys: list[str]) -> tuple[Table, list[Row], Measure]:
        """The plain table of these keys, its sample, and how to read it."""
        names = ["AC", "AN"] if keys == [GENOTYPES] else keys
        table = replace(self.table, names=SITE_COLUMNS + names, delimiter="\t")
        sample = list(self.plain(iter(self._sample), keys))
        if not (counts := counts_named(names[0], names)):
            return table, sample, FrequencyColumn(table, sample, len(SITE_COLUMNS), lists=True)
        measure = CountColumns(table, counts)
        if keys == [GENOTYPES]:
            people = max(len(self._calls(fields)) for _, fields in self._sample)
            measure.label = GENOTYPES
            measure.note = f"the frequencies are counted from genotypes (samples: {people:,})"
        return table, sample, measure

    def usable(self) -> list[str]:
        """What could be read as frequencies, going by the sample."""
        views = (self.view(keys) for key in self._keys if (keys := self.keys_for(key)))
        labels = [each.label for _, sample, each in views if could_be_frequencies(each, sample)]
        return labels + [GENOTYPES] * self.has_genotypes

    def choose(self, wanted: str | None) -> list[str]:
        """The keys to read. One that the first records lack may still come later."""
        for source in _DEFAULTS if wanted is None else [wanted]:
            if keys := self.keys_for(source):
                return keys
        if self.has_genotypes:
            # A stated frequency under another name may be meant, and not these few people's.
            has_rival = any(map(names_a_frequency, self._keys))
            if matches(wanted, [GENOTYPES]) if wanted is not None else not has_rival:
                return [GENOTYPES]
        return [wanted or "AF"]


def read_vcf(table: Table, rows: Iterator[Row], wanted: str | None) -> Sites:
    """The sites of a VCF. ``wanted`` is an INFO key, a pair such as AC/AN, or GT."""
    records = Records(table, table.batch(rows))
    return read_records(records, records.choose(wanted), rows)


def read_records(records: Records, keys: list[str], rows: Iterator[Row]) -> Sites:
    """The sites in the first records and in the ``rows`` that follow them, by these keys."""
    plain, sample, measure = records.view(keys)

    def hint() -> str:
        return advice((name for name in records.usable() if name != measure.label), "INFO keys")

    def fault(number: int, error: BadValue) -> str:
        return f"{plain.unit} {number}, INFO key {measure.label}: {error}; {hint()}"

    def rest() -> Iterator[Row]:
        has_value = any(fields[-1] != "." for _, fields in sample)
        for row in records.plain(rows, keys):
            has_value = has_value or row[1][-1] != "."
            yield row
        if sample and not has_value:
            raise InputError(f"no record has a value for the INFO key {brief(keys[0])}; {hint()}")

    return read_rows(plain, sample, rest(), measure, fault)
