"""Where a record's frequency comes from: a column that states it, or columns of counts."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.io import names, values
from privmix_opt.wetlab.io.table import Fields, Table
from privmix_opt.wetlab.io.values import MISSING, MULTIALLELIC, BadValue, Frequency, count

_LIST_OR_DECIMAL = re.compile(r"[01],([01]|\de-\d+)", re.IGNORECASE)


GENOTYPES = "GT"  # the label of that source


@dataclass(frozen=True)
class Request:
    """What the user said about a file."""

    column: str | None
    rows: str | None  # "site" or "allele"
    ploidy: int
    file: str = "FILE"  # its name as a shell takes it, for the commands that messages advise


@dataclass(frozen=True)
class Source:
    """One way to get a frequency from each record. This is what ``--column`` chooses."""

    label: str
    where: str  # in words, such as "column MAF"
    read: Callable[[Fields], Frequency]
    note: str = ""  # how it is read, if that needs saying
    alias: str = ""  # another name that --column takes
    people: Callable[[Fields], float] = lambda _: math.nan  # how many it was counted in
    is_haploid: Callable[[Fields], bool] = lambda _: False


@dataclass(frozen=True)
class Plan:
    """How a table is to be read."""

    layout: str
    table: Table
    source: Source
    row: str | None  # what a row is, such as "site", if that is known already
    offers: Callable[[], list[str]] = list  # what else could be chosen, for a refusal
    cross_checks: Sequence[Source] = ()  # counts that should agree with the source
    samples: int = 0  # how many people have genotypes in the file


def _meaning_of_a_comma(table: Table, column: int) -> str | None:
    """Whether a field such as 0,1 is a "list" or a "decimal" here. None if it may be either."""
    name = names.simplified(table.names[column])
    numbers = filter(values.is_number, table.sampled(column))
    marks = set("".join(x for x in numbers if not _LIST_OR_DECIMAL.fullmatch(x))) & set(".,")
    if marks == {","} or names.in_percent(table.names[column]):
        return "decimal"
    if name in table.reference_first:
        return "list"
    may_list = not table.has(*names.ALT) and {"af", "alt", "freqs"} & set(name.split("_"))
    if not marks and (table.header.delimiter == ";" or not may_list):
        return "decimal"
    return "list" if name in ("af", "alt_freqs") else None


def stated(table: Table, column: int, total: int | None = None) -> Source:
    """A frequency, or a list of them. It is missing where the ``total`` of alleles seen is 0."""
    label, value, alt = table.names[column], table.field(column), table.field_named(*names.ALT)
    seen = table.field(table.find(*names.counts_beside(label)[1:]) if total is None else total)
    percent, comma = names.in_percent(label), _meaning_of_a_comma(table, column)
    reference_first = names.simplified(label) in table.reference_first

    def is_list(text: str, alts: str) -> bool:
        if not table.decimal_commas or not values.is_number(text):
            return True
        if not _LIST_OR_DECIMAL.fullmatch(text):
            return False
        if comma is None and "," not in alts:
            raise BadValue(f"{brief(text)} may be a list or a decimal: write it with a point")
        return comma == "list" or "," in alts

    def read(fields: Fields) -> Frequency:
        text, alts = value(fields), alt(fields)
        if "," in alts and values.alt_index(alts, 1) is None:
            return MULTIALLELIC
        if seen(fields).strip() == "0":
            return MISSING
        if "," in text and is_list(text.strip(), alts):
            return values.of_list(text.strip(), alts, percent, reference_first)
        return values.frequency(text, percent)

    note = f"the column {brief(label)} is read as percentages" if percent else ""
    if reference_first and total is None and any("," in x for x in table.sampled(column)):
        note = f"{label} is read as a list that starts with the reference allele"
    people, each = (seen, 2) if (c := table.find("nind")) is None else (table.field(c), 1)
    return Source(label, f"{table.term} {label}", read, note, "", lambda x: count(people(x)) / each)


def counted(table: Table, allele: dict[int, int], total: dict[int, int]) -> Source:
    """One sum of columns over another, each with the copies that one count in it stands for."""
    alt, others = table.field_named(*names.ALT), table.field_named("ax")
    lists_reference = table.find_all(table.reference_first)
    has_dosage_commas = table.decimal_commas and table.header.delimiter == ";"

    def count_in(column: int, fields: Fields) -> float:
        text, alts = table.field(column)(fields), alt(fields)
        if column in allele and ("," in text or "," in alts):  # a count for each ALT
            entries = text.split(",")
            if column in lists_reference:
                entries = entries[1:] or entries
            elif has_dosage_commas and alts and "," not in alts:
                entries = [text.replace(",", ".")]
            if (index := values.alt_index(alts, len(entries))) is None:
                return MULTIALLELIC
            text = entries[index]
        return count(text, whole=column in total)

    def copies(terms: dict[int, int], fields: Fields) -> float:
        return sum(n * count_in(column, fields) for column, n in terms.items())

    def read(fields: Fields) -> Frequency:
        whole, part = copies(total, fields), copies(allele, fields)
        is_multiallelic = part == MULTIALLELIC or "," in others(fields)
        return MULTIALLELIC if is_multiallelic else values.ratio(part, whole)

    first, *more = (table.names[column] for column in allele)
    whole = " + ".join(table.names[column] for column in total)
    label = "counts" if more else f"{first}/({whole})" if len(total) > 1 else f"{first}/{whole}"
    where = "the counts of genotypes" if more else f"{table.term}s {label}"
    note = "the frequencies are computed from counts" + (
        " of genotypes" if more else f", as {label}"
    )
    return Source(label, where, read, note, first, people=lambda x: copies(total, x) / 2)


def counts_beside(table: Table, name: str) -> list[Source]:
    """AC/AN for a name such as AF or AC, if the table has both."""
    pair = table.find_all(names.counts_beside(name))
    return [counted(table, {pair[0]: 1}, {pair[1]: 1})] if pair[1:] else []


def named(table: Table, wanted: str, special: Iterable[Source]) -> list[Source]:
    """What a name asks for: one of the ``special`` sources, a pair of counts, or columns."""
    columns = names.matches(wanted, table.names)
    for source in [] if columns[1:] else [*special, *counts_beside(table, wanted)]:
        if names.matches(wanted, [source.label, source.alias or source.label]):
            return [source]
    return [stated(table, column) for column in columns]


def usable(table: Table, sources: Iterable[Source]) -> list[str]:
    """The labels of the sources that may be allele frequencies, by their names and the sample."""
    labels = []
    for source in sources:
        try:
            found = [float(source.read(fields)) for _, fields in table.sample]
        except BadValue:
            continue
        is_named = names.names_a_frequency(source.label)  # if not, zeros and ones alone are flags
        if any(0 < x < 1 or (is_named and x in (0, 1)) for x in found):
            labels.append(source.label)
    return [x for x in dict.fromkeys(labels) if not names.names_something_else(x, table.names)]


def advice(offers: Iterable[str], term: str = "column") -> str:
    """The end of a refusal: what could be chosen, with the likeliest first."""
    labels = sorted(offers, key=lambda label: not names.names_a_frequency(label))
    if not labels:
        return f"there are no usable {term}s"
    caution = " (unless p holds p-values)" if "p" in labels else ""
    return f"choose one of the usable {term}s{caution} with --column: {names.in_brief(labels)}"
