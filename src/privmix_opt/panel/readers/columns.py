"""What to read in a table: a declared layout's columns, or else the one that can be meant.

Doubt is never resolved. It ends in a refusal that names the candidates.
"""

import re
from collections.abc import Iterable

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.layouts import Counts, Frequencies, layouts_of
from privmix_opt.panel.readers.measures import CountColumns, FrequencyColumn, Measure
from privmix_opt.panel.readers.names import (
    frequency_columns,
    is_plain,
    listed,
    matches,
    mentions_a_frequency,
    names_a_frequency,
    names_another_rate,
    names_something_else,
    simplified,
)
from privmix_opt.panel.readers.sites import remark
from privmix_opt.panel.readers.table import Row, Table, cells, width
from privmix_opt.panel.readers.values import BadValue, looks_like_data


def could_be_frequencies(measure: Measure, sample: list[Row]) -> bool:
    """Whether to offer a column. Zeros and ones alone are flags, unless their name says not."""
    if names_something_else(measure.label):
        return False
    try:
        shares = [float(measure.read(fields)) for _, fields in sample]
    except BadValue:
        return False
    is_named = names_a_frequency(measure.label)
    return any(0 < share < 1 or (is_named and share in (0, 1)) for share in shares)


def advice(usable: Iterable[str], what: str = "columns") -> str:
    """The end of a refusal: what could be chosen, with the likeliest first."""
    names = sorted(usable, key=lambda name: not names_a_frequency(name))
    if not names:
        return f"there are no usable {what}"
    return f"usable {what}, for --column: {listed(names)}"


def usable_columns(table: Table, sample: list[Row]) -> list[str]:
    """What could be read as frequencies, going by the sample."""
    columns = [c for c, name in enumerate(table.names) if name]
    numeric = [c for c in columns if any(map(looks_like_data, cells(sample, c)))]
    measures: list[Measure] = [FrequencyColumn(table, sample, c) for c in numeric]
    measures += [CountColumns(table, x) for x in layouts_of(table.names) if isinstance(x, Counts)]
    return [measure.label for measure in measures if could_be_frequencies(measure, sample)]


def counts_named(wanted: str, names: Iterable[str]) -> Counts | None:
    """The pair of counts that a name such as AC, AC_afr or AC/AN asks for, if both are there."""
    allele = simplified(wanted.partition("/")[0])
    total = re.sub(r"(?<![^_])ac(?![^_])", "an", allele)
    if allele != total and {allele, total} <= set(map(simplified, names)):
        return Counts({allele: 1}, {total: 1})
    return None


def _declared(table: Table, sample: list[Row], layout: Frequencies | Counts) -> Measure:
    if isinstance(layout, Counts):
        return CountColumns(table, layout)
    (column,) = table.find_all([layout.column])
    observed = table.find([layout.observed]) if layout.observed else None
    return FrequencyColumn(table, sample, column, observed=observed)


def _first_fault(table: Table, sample: list[Row], candidates: list[int]) -> str:
    measures = [FrequencyColumn(table, sample, c) for c in candidates]
    for number, fields in sample:
        for measure in measures:
            try:
                measure.read(fields)
            except BadValue as error:
                return f"; line {number}, column {measure.label}: {error}"
    return ""


def _refusal(table: Table, sample: list[Row], problem: str) -> InputError:
    return InputError(f"line {table.line} {problem}; {advice(usable_columns(table, sample))}")


def _only(table: Table, sample: list[Row], candidates: list[int]) -> Measure:
    if candidates[1:]:
        several = f"has several candidate columns ({listed([table.names[c] for c in candidates])})"
        raise _refusal(table, sample, several + _first_fault(table, sample, candidates))
    return FrequencyColumn(table, sample, candidates[0])


def _asked_for(table: Table, sample: list[Row], wanted: str) -> Measure:
    found = matches(wanted, table.names)
    for layout in filter(None, [*layouts_of(table.names), counts_named(wanted, table.names)]):
        measure = _declared(table, sample, layout)
        if not found[1:] and matches(wanted, [layout.column, measure.label]):
            return measure
    if not found:
        raise _refusal(table, sample, f"has no column {brief(wanted)}")
    return _only(table, sample, found)


def _fallback(table: Table, sample: list[Row], named: list[int]) -> Measure:
    """The one column that is named as a frequency, or the only column there is."""
    is_rate = names_another_rate(table.names[0]) and len(table.names[0].split()) < 4  # no title
    if not named and width(table.names) == 1 and not is_rate:
        named = [0]
    if named:
        measure = _only(table, sample, named)
        if table.has_header and not is_plain(measure.label):
            remark(f"the numbers under {brief(measure.label)} are taken as allele frequencies")
        return measure
    if table.has_header:
        problem = "names no frequency column such as MAF, AF or freq"
        if rates := list(filter(mentions_a_frequency, table.names)):
            problem += f" (no allele's: {listed(rates)})"
        raise _refusal(table, sample, problem)
    raise _refusal(table, sample, f"has {width(table.names)} columns, and no header that fits them")


def choose_measure(table: Table, sample: list[Row], wanted: str | None) -> Measure:
    """How to read a row's frequency. ``wanted`` is the column that was asked for, if any."""
    if wanted is not None:
        return _asked_for(table, sample, wanted)
    named = frequency_columns(table.names)
    for layout in layouts_of(table.names):
        if isinstance(layout, Counts):
            if not named:  # a frequency that is stated comes before one that is computed
                return _declared(table, sample, layout)
        elif all(simplified(table.names[c]) in (layout.column, *layout.others) for c in named):
            # With a frequency that the tool does not write, someone has added a rival.
            return _asked_for(table, sample, layout.column)
    return _fallback(table, sample, named)
