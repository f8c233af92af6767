"""Which column of a table, or which INFO key, holds the frequency. Doubt is never resolved."""

import re
from collections.abc import Iterable

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief
from privmix_opt.panel.readers.layout import Fields, Layout, names_a_frequency, simplified, width
from privmix_opt.panel.readers.sites import remark
from privmix_opt.panel.readers.values import BadValue, frequency, is_usable

_LISTED = 12
_PERCENT = re.compile(r"(?<!\d)(?<!\d )(%|(?<![a-z])(percent|percentage|pct)(?![a-z]))", re.I)


def listed(names: list[str]) -> str:
    """Names for a message, which stays short however many and long they are."""
    shown = [name if len(name) <= 40 else name[:37] + "..." for name in names[:_LISTED]]
    return ", ".join(shown) + (f" and {len(names) - _LISTED} more" if names[_LISTED:] else "")


def advice(usable: Iterable[str], what: str = "columns") -> str:
    """The end of a refusal: what could be chosen, with the likeliest first."""
    names = sorted(usable, key=lambda name: not names_a_frequency(name))
    if not names:
        return f"there are no usable {what}"
    return f"usable {what}, for --column: {listed(names)}"


def matches(wanted: str, names: list[str]) -> list[int]:
    """Where a name is: as it was typed or, failing that, apart from case and punctuation."""
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [i for i, name in enumerate(names) if simplified(name) == simplified(wanted)]


def in_percent(name: str) -> bool:
    """Whether a column's name gives percent as its unit.

    >>> [in_percent(name) for name in ("MAF (%)", "freq_pct", "MAF, call rate above 95%")]
    [True, True, False]
    """
    return _PERCENT.search(name) is not None


def usable_columns(layout: Layout, sample: list[Fields]) -> list[str]:
    """The columns that hold only frequencies in the rows of the sample."""
    return [
        name
        for i, name in enumerate(layout.names[: width(layout.names)])
        if name and is_usable([fields[i] for _, fields in sample], in_percent(name))
    ]


def _first_fault(layout: Layout, sample: list[Fields], candidates: list[int]) -> str:
    for number, fields in sample:
        for i in candidates:
            try:
                frequency(fields[i], in_percent(layout.names[i]))
            except BadValue as error:
                return f"; line {number}, column {layout.names[i]}: {error}"
    return ""


def choose_column(layout: Layout, sample: list[Fields], wanted: str | None) -> int:
    """The index of the column that was asked for, or of the only one that can be meant."""
    names = layout.names
    if wanted is not None:
        found = matches(wanted, names)
    else:
        found = [i for i, name in enumerate(names) if names_a_frequency(name)]
        if not found and width(names) == 1:
            if layout.has_header:
                remark(f"the numbers under {brief(names[0])} are taken as frequencies")
            return 0
    if len(found) == 1:
        return found[0]
    if found:
        problem = f"has several candidate columns ({listed([names[i] for i in found])})"
        problem += _first_fault(layout, sample, found)
    elif wanted is not None:
        problem = f"has no column {brief(wanted)}"
    elif layout.has_header:
        problem = "names no frequency column such as MAF, AF or freq"
    else:
        problem = f"has {width(names)} columns, and no header that fits them"
    raise InputError(f"line {layout.line} {problem}; {advice(usable_columns(layout, sample))}")
