"""VCFtools' ``.frq`` and ``.frq.count``, whose rows end in a field for each allele.

That field is ``A:0.9``, or a bare number.
"""

from collections.abc import Iterator
from dataclasses import replace

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.columns import advice
from privmix_opt.panel.readers.measures import PLACEHOLDERS, Measure
from privmix_opt.panel.readers.names import matches, simplified
from privmix_opt.panel.readers.rows import read_rows
from privmix_opt.panel.readers.sites import Sites
from privmix_opt.panel.readers.table import Row, Table, width
from privmix_opt.panel.readers.values import (
    MULTIALLELIC,
    ROUNDING,
    BadValue,
    Share,
    count,
    frequency,
    ratio,
)

_COLUMNS = ["CHROM", "POS", "REF", "ALT"]


def _with_alleles_named(rows: Iterator[Row]) -> Iterator[Row]:
    """Each row as the fields of ``_COLUMNS``, and then its own from N_ALLELES on."""
    for number, fields in rows:
        fields = fields[: width(fields)]
        if len(fields) < 5:
            raise InputError(f"line {number} has no value for any allele: is the file truncated?")
        ref, *alts = (field.rpartition(":")[0] for field in fields[4:])
        yield number, [*fields[:2], ref, ",".join(alts), *fields[2:]]


class _Alleles(Measure):
    """The measure of such a row."""

    def __init__(self, label: str) -> None:
        self.label, self._counts = label, simplified(label).endswith("count")
        self.note = "the frequencies are computed from counts, over N_CHR" if self._counts else ""

    def read(self, fields: list[str]) -> Share:
        stated, total, *alleles = fields[len(_COLUMNS) :]
        if stated.strip().removesuffix(".0") != str(len(alleles)):
            raise BadValue("there is not one value for each of N_ALLELES: is the file truncated?")
        parts = (allele.strip().rpartition(":") for allele in alleles)
        texts = [text for name, _, text in parts if name.upper() not in PLACEHOLDERS]
        if len(texts) > 2:
            return MULTIALLELIC
        if not texts or not texts[-1]:
            raise BadValue("an allele has no value: is the file truncated?")
        if self._counts:
            shares = [ratio(count(text, True), count(total, True)) for text in texts]
        else:
            shares = [frequency(text) for text in texts]
        if abs((whole := sum(map(float, shares))) - 1) > ROUNDING:
            raise BadValue(f"the frequencies sum to {whole:.6g}, not 1")
        return min(shares, key=float)  # both have six digits, so the rarer's is the more exact


def read_vcftools(table: Table, rows: Iterator[Row], wanted: str | None) -> Sites:
    """The sites of a table that has VCFtools' header."""
    label = table.names[4] if width(table.names) > 4 else ""
    kind = simplified(label).rpartition("_")[2]
    if kind not in ("freq", "count"):
        raise InputError(f"line {table.line} has no FREQ column: run VCFtools with --freq")
    if wanted is not None and not matches(wanted, [label, kind]):
        raise InputError(f"line {table.line} has no column {brief(wanted)}; {advice([label])}")
    table, rows = replace(table, names=_COLUMNS), _with_alleles_named(rows)

    def fault(number: int, error: BadValue) -> str:
        return f"line {number}, column {label}: {error}"

    return read_rows(table, table.batch(rows), rows, _Alleles(label), fault)
