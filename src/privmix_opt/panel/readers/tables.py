"""The sites of a table: PLINK 1.9 and 2, VCFtools, CSV, TSV, or a bare list of numbers."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.columns import (
    advice,
    choose_column,
    in_percent,
    listed,
    matches,
    usable_columns,
)
from privmix_opt.panel.readers.layout import Fields, Layout, simplified, width
from privmix_opt.panel.readers.sites import Record, Sites, collect, remark
from privmix_opt.panel.readers.values import NUMBER, BadValue, frequency, looks_like_data, unfolded

_SAMPLE = 100  # rows from which a refusal learns which columns are usable
_ID = ["id", "snp", "rsid", "rs_id", "snp_id", "snpid", "variant_id", "variant", "markername"]
_ID += ["marker", "marker_name", "locus", "site", "name"]
_CHROMOSOME = ["chrom", "chr", "chromosome"]
_POSITION = ["pos", "bp", "position", "base_pair_location", "location"]
_ALTERNATIVES = ["alt", "alts", "alt_allele", "alt_alleles", "alternate_allele"]
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median"}
_ROUNDING = 0.011  # two frequencies, each rounded to two places
_LIST = re.compile(r"[^,]+(,[^,]+)+")


def _site_namer(layout: Layout, sample: list[Fields]) -> Callable[[list[str]], str]:
    """How a row's ID is found: its own, or else its chromosome and position."""
    own, chromosome, position = (layout.find(*names) for names in (_ID, _CHROMOSOME, _POSITION))
    if own is None and (chromosome is None or position is None):
        words = [not looks_like_data(fields[0]) for _, fields in sample]
        own = 0 if all(words) and width(layout.names) > 1 else None

    def name(fields: list[str]) -> str:
        if own is not None and (text := fields[own].strip()) not in ("", "."):
            return text
        if chromosome is None or position is None:
            return ""
        return f"{fields[chromosome].strip()}:{fields[position].strip()}"

    return name


def read_table(layout: Layout, rows: Iterator[Fields], column: str | None) -> Sites:
    """A table with a column of frequencies, or one row or column of numbers."""
    sample = list(islice(rows, _SAMPLE))
    if not sample:
        raise InputError(f"there are no rows under line {layout.line}")
    if not layout.has_header and len(sample) == 1 and column is None:
        number, fields = sample[0]
        if all(map(looks_like_data, cells := fields[: width(fields)])):
            return collect(_one_row(number, cells), None)

    index = choose_column(layout, sample, column)
    label, name = layout.names[index], _site_namer(layout, sample)
    percent, alternatives = in_percent(label), layout.find(*_ALTERNATIVES)
    if percent:
        remark(f"the column {brief(label)} is read as percentages")
    # PLINK 2 lists a frequency for each ALT, and can be told to leave the alleles out.
    lists = alternatives is None and simplified(label) == "alt_freqs"

    def records() -> Iterator[Record]:
        summaries = []
        for number, fields in chain(sample, rows):
            text = fields[index]
            if fields[0].strip().casefold() in _SUMMARIES:
                summaries.append(f"line {number} ({fields[0].strip()})")
                continue
            if (alternatives is not None and "," in fields[alternatives]) or (
                lists and _LIST.fullmatch(text) and not NUMBER.fullmatch(text.strip())
            ):
                yield "", None
                continue
            try:
                yield name(fields), frequency(text, percent)
            except BadValue as error:
                others = [other for other in usable_columns(layout, sample) if other != label]
                hint = f"; {advice(others)}" if width(layout.names) > 1 else ""
                raise InputError(f"line {number}, column {label}: {error}{hint}") from None
        if summaries:
            remark(f"summary rows are left out: {listed(summaries)}")

    return collect(records(), label if layout.has_header else None)


def _one_row(number: int, cells: list[str]) -> Iterator[Record]:
    for column, text in enumerate(cells, 1):
        try:
            yield "", frequency(text)
        except BadValue as error:
            raise InputError(f"line {number}, column {column}: {error}") from None


def read_vcftools(layout: Layout, rows: Iterator[Fields], column: str | None) -> Sites:
    """VCFtools' ``.frq``, whose rows hold a field for each allele: ``A:0.9``, or a bare number."""
    label = layout.names[4] if width(layout.names) > 4 else ""
    if not simplified(label).endswith("freq"):
        raise InputError(f"line {layout.line} has no FREQ column: run VCFtools with --freq")
    if column is not None and not matches(column, [label, "FREQ"]):
        raise InputError(f"line {layout.line} has no column {brief(column)}; {advice([label])}")

    def record(fields: list[str]) -> Record:
        alleles = width(fields) - 4
        if alleles < 1 or fields[2].strip().removesuffix(".0") != str(alleles):
            raise BadValue("there is not one value for each of N_ALLELES: is the file truncated?")
        if alleles > 2:
            return "", None
        texts = [field.rpartition(":")[2] for field in fields[4 : 4 + alleles]]
        if not texts[-1].strip():
            raise BadValue("an allele has no value: is the file truncated?")
        values = [float(unfolded(text)) for text in texts]
        if abs(sum(values) - 1) > _ROUNDING:
            raise BadValue(f"the frequencies sum to {sum(values):.6g}, not 1")
        # Both are rounded to six digits, so the rarer allele's is the more exact.
        rarest = texts[values.index(min(values))]
        return f"{fields[0].strip()}:{fields[1].strip()}", frequency(rarest)

    def records() -> Iterator[Record]:
        for number, fields in rows:
            try:
                yield record(fields)
            except BadValue as error:
                raise InputError(f"line {number}, column {label}: {error}") from None

    return collect(records(), label)
