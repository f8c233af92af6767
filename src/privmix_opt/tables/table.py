"""What a command reports, before it has a format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

# A value is None, a bool, a number, a string, a list of weights, or a mapping or a list of
# mappings with such values. Weights are ints or Fractions.
Row: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class View:
    """One flat table as people read it: in a terminal, in Markdown or in LaTeX.

    Attributes
    ----------
    keys
        The columns that identify a row. In a terminal, one that never changes moves to the title,
        and the others repeat when the table is cut to fit the width.
    digits
        The significant digits of a float.
    """

    title: str
    rows: Sequence[Row]
    keys: tuple[str, ...] = ()
    digits: int = 4


@dataclass(frozen=True)
class Report:
    """A command's result. JSON and CSV hold the rows whole; the other formats show the views.

    Attributes
    ----------
    settings
        What is needed to repeat the run.
    complete
        False if the run was cut short.
    """

    command: str
    settings: Row
    rows: Sequence[Row]
    views: Sequence[View] = field(default_factory=tuple)
    complete: bool = True


def columns_of(rows: Sequence[Row]) -> list[str]:
    """Every key of the rows, in order of first appearance."""
    return list(dict.fromkeys(key for row in rows for key in row))
