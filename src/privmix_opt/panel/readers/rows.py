"""From the rows of a table to its sites. Every kind of file ends here."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import TypeAlias

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.panel.readers.columns import advice, choose_measure, usable_columns
from privmix_opt.panel.readers.identity import Identity
from privmix_opt.panel.readers.measures import Measure
from privmix_opt.panel.readers.names import listed
from privmix_opt.panel.readers.repeats import Ledger
from privmix_opt.panel.readers.sites import Sites, remark
from privmix_opt.panel.readers.table import Row, Table, width
from privmix_opt.panel.readers.values import BadValue, looks_like_data

Fault: TypeAlias = Callable[[int, BadValue], str]  # words the refusal of a numbered row

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median"}


def _without_summaries(rows: list[Row], found: list[str]) -> list[Row]:
    firsts = {fields[0] for _, fields in rows}
    marks = {text for text in firsts if text.strip().casefold() in _SUMMARIES}
    if not marks:
        return rows
    found += [f"line {n} ({fields[0].strip()})" for n, fields in rows if fields[0] in marks]
    return [row for row in rows if row[1][0] not in marks]


def _measured(rows: list[Row], measure: Measure, fault: Fault) -> tuple[list[float], list[float]]:
    """Each row's frequency: as it is given, and folded."""
    plain = measure.read_plain(rows)
    shares, folded = plain.tolist(), plain.tolist()
    for i in np.flatnonzero(np.isnan(plain)).tolist():
        number, fields = rows[i]
        try:
            share = measure.read(fields)
        except BadValue as error:
            raise InputError(fault(number, error)) from None
        shares[i], folded[i] = float(share), share if isinstance(share, float) else float(1 - share)
    return shares, folded


def read_rows(
    table: Table, sample: list[Row], rest: Iterator[Row], measure: Measure, fault: Fault
) -> Sites:
    """The sites in the sample and the rest."""
    summaries: list[str] = []
    batches = chain([sample], iter(lambda: table.batch(rest), []))
    ledger = Ledger(Identity(table, _without_summaries(sample, [])))
    for batch in batches:
        rows = _without_summaries(batch, summaries)
        ledger.add(rows, *_measured(rows, measure, fault))
    sites = ledger.sites(measure.label if table.has_header else None)
    if measure.note:
        remark(measure.note)
    if summaries:
        remark(f"summary rows are left out: {listed(summaries)}")
    if not sites.p.any():
        remark("every site is monomorphic, so nothing leaks: check that these are the frequencies")
    return sites


def read_table(table: Table, rows: Iterator[Row], wanted: str | None) -> Sites:
    """A table with frequencies or counts, or one row or column of numbers."""
    sample = table.batch(rows)
    if not sample:
        raise InputError(f"there are no rows under line {table.line}")
    line, fields = sample[0][0], sample[0][1][: width(sample[0][1])]
    is_one_row = not table.has_header and len(sample) == 1 and wanted is None
    if is_one_row and all(map(looks_like_data, fields)):
        table = Table(table.delimiter, ["1"], line, False, unit=f"line {line}, column")
        sample = [(column, [text]) for column, text in enumerate(fields, 1)]
    measure = choose_measure(table, sample, wanted)

    def fault(number: int, error: BadValue) -> str:
        if table.unit != "line":
            return f"{table.unit} {number}: {error}"
        problem = f"line {number}, column {measure.label}: {error}"
        others = [name for name in usable_columns(table, sample) if name != measure.label]
        return f"{problem}; {advice(others)}" if others else problem

    return read_rows(table, sample, rows, measure, fault)
