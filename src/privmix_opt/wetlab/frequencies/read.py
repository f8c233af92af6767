"""Read any frequency file. Its kind is told from its content, never from its name."""

import io
import os
import shlex
from dataclasses import replace
from typing import BinaryIO, cast

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.files import naming_the_file
from privmix_opt.model.inputs import brief
from privmix_opt.wetlab.frequencies.arrays import read_array
from privmix_opt.wetlab.frequencies.checks import Checks
from privmix_opt.wetlab.frequencies.identity import Identity
from privmix_opt.wetlab.frequencies.layouts import layout_of
from privmix_opt.wetlab.frequencies.rows import gather
from privmix_opt.wetlab.frequencies.saved import plan_table
from privmix_opt.wetlab.frequencies.sites import Sites, collect, require_few_sites
from privmix_opt.wetlab.frequencies.sources import Plan, Request, advice
from privmix_opt.wetlab.frequencies.vcf import plan_bcf, plan_vcf
from privmix_opt.wetlab.io import names
from privmix_opt.wetlab.io.header import find_header
from privmix_opt.wetlab.io.table import BLANKS, STRIDE, Fields, Record, Table
from privmix_opt.wetlab.io.text import checked_format, numbered_lines, remark
from privmix_opt.wetlab.io.values import BadValue, Frequency, folded, looks_like_data
from privmix_opt.wetlab.io.variants import is_vcf

_NAMING = names.ID + names.LABEL + names.CHROMOSOME + names.ONE_ALLELE


def read_sites(
    source: object, column: str | None = None, ploidy: int = 1, rows: str | None = None
) -> Sites:
    """The sites of a local file, a binary stream of text, or an array. A refusal names the file.

    ``ploidy`` changes no frequency. If it is 2, haploid calls get a note. ``rows`` says whether a
    row of a table is a "site" or an "allele".
    """
    if column is not None and not isinstance(column, str):
        raise InputError(f"column must be a name, not {brief(column)}")
    if rows is not None and not (isinstance(rows, str) and rows in ("site", "allele")):
        raise InputError(f"--rows must be site or allele, not {brief(rows)}")
    request = Request(column, rows, ploidy)
    if isinstance(source, io.TextIOBase):
        raise InputError("an open file must be in binary mode, so that its encoding can be found")
    if isinstance(source, io.IOBase):
        with naming_the_file("read", "the input"):
            return _read_text(cast(BinaryIO, source), request)
    if not isinstance(source, str | os.PathLike):
        if column is not None or rows is not None:
            name = "rows" if column is None else "column"
            raise InputError(f"{name} applies to a file, not to an array of frequencies")
        return read_array(source)
    path = os.fspath(source)
    with naming_the_file("read", path), open(path, "rb") as file:
        try:
            return _read_file(file, replace(request, file=shlex.quote(str(path))))
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None


def _read_file(file: BinaryIO, request: Request) -> Sites:
    if checked_format(file) == "BCF":
        with plan_bcf(file, request) as plan:
            return _follow(plan, request)
    return _read_text(file, request)


def _read_text(file: BinaryIO, request: Request) -> Sites:
    meta: list[str] = []
    header, lines = find_header(numbered_lines(file, meta), request.column, layout_of)
    layout = layout_of(header.names)
    table = Table(header, header.names, header.records(lines, bool(layout and layout.is_ragged)))
    if is_vcf(header.names):
        return _follow(plan_vcf(table, meta, request), request)
    return _follow(plan_table(table, layout, request), request)


def _without_summaries(plan: Plan, batch: list[Record], found: list[str]) -> list[Record]:
    """Leave out rows such as Total, and add their lines to those ``found``."""
    # In a program's table such a row has empty fields, and blanks as the delimiter allow none.
    if plan.row and plan.table.header.delimiter == BLANKS:
        return batch
    rows = [fields[:5] if plan.row == "variant" else fields for _, fields in batch]  # up to ALT
    if plan.row and all(map(all, rows)):
        return batch
    labels = set(names.SUMMARY.findall(("\t" + "\t".join(map("\t".join, rows))).casefold()))
    if not labels:
        return batch
    naming, kept = set(plan.table.find_all(_NAMING)), []
    # A short label such as MAX may be a gene's name, unless another summary row is near it.
    is_sure = len(labels) > 1 or found or any(full for full, _ in labels)
    columns = range(len(plan.table.names)) if is_sure else plan.table.find_all(names.ID)
    for number, fields in batch:
        marked = [c for c in columns if c < len(fields) and names.names_a_summary(fields[c])]
        words = (x for x in fields if x.strip() and not looks_like_data(x))
        if marked and (naming.intersection(marked) or len(list(words)) == 1):
            found.append(f"line {number} ({fields[marked[0]].strip()})")
        else:
            kept.append((number, fields))
    return kept


def _follow(plan: Plan, request: Request) -> Sites:
    """Read every record as planned. This is the last step for every kind of file."""
    table, source, is_vcf = plan.table, plan.source, plan.row == "variant"
    is_transposed = table.unit.endswith("column")
    where = "" if is_transposed else f", {source.where}"
    if request.rows == "allele" and plan.row and not is_transposed:
        raise InputError(f"a row of {plan.layout} is always a {plan.row}: leave out --rows allele")

    def way_out() -> str:
        others = [label for label in plan.offers() if label != source.label]
        return f"; {advice(others, 'INFO key' if is_vcf else 'column')}" if others else ""

    checks, summaries, read = Checks(plan, request), list[str](), source.read

    def rows_and_frequencies(batch: list[Record]) -> tuple[list[Fields], list[Frequency]]:
        stride, given = 1 if batch is table.sample else STRIDE, []
        batch = _without_summaries(plan, batch, summaries)
        for number, fields in batch:
            try:
                given.append(read(fields))
            except BadValue as error:
                raise InputError(f"{table.unit} {number}{where}: {error}{way_out()}") from None
            if number % stride == 0:
                checks.check(fields, given[-1])
        return [fields for _, fields in batch], given

    identity = Identity(table, *rows_and_frequencies(table.sample))
    require_few_sites(len(identity.given))
    for batch in table.later_batches():
        identity.add(*rows_and_frequencies(batch))
        require_few_sites(len(identity.given))

    ids, found, row = gather(identity, plan, request.rows)
    reading = f"{plan.layout}{where}, a row for each {row}" if where else plan.layout
    column = source.label if source.label and table.header.text else None
    try:
        sites = collect(ids, np.fromiter(map(folded, found), float), column, reading)
    except InputError as error:
        raise InputError(f"{error}{way_out()}") from None
    if summaries:
        remark(f"summary rows are left out: {names.in_brief(summaries)}")
    if identity.without_allele:
        remark(
            "rows with no real allele, such as reference blocks, are skipped: "
            f"{identity.without_allele:,} of {len(identity.given):,}"
        )
    checks.give_notes(sites, set(identity.texts(identity.chromosome)))
    return sites
