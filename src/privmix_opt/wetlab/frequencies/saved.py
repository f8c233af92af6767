"""What to read in a table, which a person may have made or added to.

Where several columns could be meant, the table is refused, and the message names them.
"""

import re
from contextlib import suppress
from dataclasses import replace

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.frequencies import sources
from privmix_opt.wetlab.frequencies.identity import VARIANT_ID
from privmix_opt.wetlab.frequencies.layouts import REDUNDANT, Layout
from privmix_opt.wetlab.frequencies.sources import Plan, Request, Source
from privmix_opt.wetlab.io import names, values
from privmix_opt.wetlab.io.table import ROW_NAMES, Table, width
from privmix_opt.wetlab.io.text import remark
from privmix_opt.wetlab.io.values import BadValue, looks_like_data

_ALLELE = re.compile(r"[ACGT]+|[1-9]\d?([.,][1-3])?")  # bases, or a number of repeats
# What a forensic table may list under its alleles.
_NO_ALLELES = {"n", "2n", "h", "ho", "he", "pic", "pd", "pe", "pm", "mp", "tpi"}


def plan_table(table: Table, layout: Layout | None, request: Request) -> Plan:
    """How to read any table but a VCF."""
    wanted = request.column
    table = layout.rewrite(table) if layout else table
    if not table.sample:
        raise InputError(f"there are no rows under line {table.header.line}")
    line, first = table.sample[0]
    kind = layout.name if layout else "a table" if width(table.names) > 1 else "a list"
    is_one_row = not table.header.text and len(table.sample) == 1 and wanted is None
    if is_one_row and all(map(looks_like_data, first := first[: width(first)])):
        records = ((column, [text]) for column, text in enumerate(first, 1))
        table = replace(table, names=["1"], records=records, unit=f"line {line}, column")
        kind = "one row of numbers, with a column for each site"

    special = [layout.source(table, *table.find_all(layout.columns.split()))] if layout else []
    special += _pairs_of_counts(table)
    found = sources.named(table, wanted, special) if wanted else _meant(table, layout, special)
    if not (found or wanted or request.rows == "site") and (plan := _column_for_each_marker(table)):
        return plan

    def offers() -> list[str]:
        numeric = [c for c, name in enumerate(table.names) if name and _holds_numbers(table, c)]
        return sources.usable(table, [sources.stated(table, c) for c in numeric] + special)

    if len(found) != 1:
        problem = _problem(table, found, wanted)
        raise InputError(f"line {table.header.line} {problem}; {sources.advice(offers())}")
    (source,) = found
    is_plain = wanted or source in special or names.PLAIN.search(names.simplified(source.label))
    if table.header.text and not is_plain:
        remark(f"the numbers under {brief(source.label)} are taken as allele frequencies")
    cross_checks = sources.counts_beside(table, source.label)
    return Plan(kind, table, source, "site" if layout else None, offers, cross_checks)


def _pairs_of_counts(table: Table) -> list[Source]:
    """AC/AN or, failing that, every pair such as AC_afr/AN_afr."""
    plain = sources.counts_beside(table, "ac") + sources.counts_beside(table, "allele_count")
    others = filter(names.names_a_count, table.names)
    return plain[:1] or [pair for name in others for pair in sources.counts_beside(table, name)]


def _holds_numbers(table: Table, column: int) -> bool:
    return any(map(looks_like_data, table.sampled(column)))


def _meant(table: Table, layout: Layout | None, special: list[Source]) -> list[Source]:
    """What can be meant: a program's own source, a stated frequency, counts, or the only column."""
    columns, first = names.frequency_columns(table.names), table.names[0]
    if layout:
        own = {*REDUNDANT, names.simplified(special[0].label)}
        if all(names.simplified(table.names[c]) in own for c in columns):
            return special[:1]
    is_rate = names.names_another_rate(first) and len(first.split()) < 4  # and no title
    if not columns and width(table.names) == 1 and not is_rate:
        columns = [0]
    return [sources.stated(table, c) for c in columns] or special


def _problem(table: Table, found: list[Source], wanted: str | None) -> str:
    if found:
        problem = f"has several candidate columns ({names.in_brief([x.label for x in found])})"
        for number, fields in table.sample:
            for source in found:
                try:
                    source.read(fields)
                except BadValue as error:
                    return f"{problem}; line {number}, column {source.label}: {error}"
        return problem
    if wanted is not None:
        return f"has no column {brief(wanted)}"
    if not table.header.text:
        return f"has {width(table.names)} columns, and no header that fits them"
    problem = "names no frequency column such as MAF, AF or freq"
    rates = list(filter(names.mentions_a_frequency, table.names))
    return f"{problem} (not of an allele: {names.in_brief(rates)})" if rates else problem


def _names_sites(table: Table, column: int, may_hold_alleles: bool) -> bool:
    """Whether a column names each row's site. Over alleles, SNP or Marker labels the header."""
    name, texts = names.simplified(table.names[column]), table.sampled(column)
    if "allele" not in name and all(map(VARIANT_ID.fullmatch, texts)):
        return True
    if may_hold_alleles and (name in ("marker", "locus") or not "".join(texts).isdecimal()):
        return False
    return name in names.ID + names.LABEL + names.POSITION


def _column_for_each_marker(table: Table) -> Plan | None:
    """A forensic table, with a row for each allele, transposed into a record for each marker."""
    columns = range(width(table.names))
    alleles = [c for c in columns if "allele" in table.names[c].casefold()]
    alleles += [c for c in columns if table.names[c] in ("", ROW_NAMES)]
    alleles = alleles or [c for c in columns if all(map(_ALLELE.fullmatch, table.sampled(c)))]
    markers = [c for c in columns if c not in alleles and _holds_numbers(table, c)]
    if not (alleles and markers and table.header.text):
        return None
    is_by_population = any(names.names_a_population(table.names[c]) for c in markers)
    if is_by_population or any(_names_sites(table, c, c in alleles) for c in columns):
        return None
    table.sample.extend(table.records)  # a marker's alleles may be anywhere
    rows = [x for _, x in table.sample if x[alleles[0]].strip().casefold() not in _NO_ALLELES]
    rows = [x for x in rows if not names.names_a_summary(x[alleles[0]])]
    note = "each column is read as a marker, because its frequencies sum to 1: if the columns are "
    note += "populations and each row is a site, use --rows site and choose one with --column"
    source = Source("", "", lambda x: values.of_alleles([*map(values.frequency, x[1:])]), note)
    for unit in "", "%":
        lists = {c: [x[c] + unit for x in rows if not values.is_missing(x[c])] for c in markers}
        with suppress(BadValue):
            whole = sum(values.sums_to_one([*map(values.frequency, x)]) for x in lists.values())
            if 2 * whole > len(markers):
                records = ((c + 1, [table.names[c], *lists[c]]) for c in markers)
                layout = "a table, a column for each marker, a row for each allele"
                transposed = Table(table.header, ["marker"], records, unit="column")
                return Plan(layout, transposed, source, "site")
    return None
