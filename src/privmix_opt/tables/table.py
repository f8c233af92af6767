"""What a command reports, before it has a format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

# A value is None, a bool, a number, a string, a list of weights, or a mapping or a list of
# mappings with such values. Weights are ints or Fractions.
Row: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    r"""What people are told about a column.

    Attributes
    ----------
    meaning
        A noun phrase for the legend, with no full stop. Here, in a footnote and in a closing
        sentence, ``{upper}`` stands for the header of the column ``upper`` or, if that column is
        neither shown nor a key, for its meaning.
    header
        The header in LaTeX, which is not escaped, such as ``$I_\mathrm{low}$``. By default it is
        the paper's symbol, if the name has one, or else the name. The other formats show the name.
    unit
        It stands under the header.
    digits
        The significant digits of a float, in place of the view's.
    lower_bound
        Round down, so that what is printed is a bound too.
    moves
        Move the column to the title if its value is the same in every row, as for a key.
    """

    meaning: str = ""
    header: str = ""
    unit: str = ""
    digits: int | None = None
    lower_bound: bool = False
    moves: bool = False


@dataclass(frozen=True)
class Marked:
    """A value in a view's row that carries a footnote, which is a whole sentence."""

    value: Any
    footnote: str


@dataclass(frozen=True)
class View:
    """One flat table as people read it: in a terminal, in Markdown or in LaTeX.

    Attributes
    ----------
    keys
        The columns that identify a row. One that never changes moves to the title, and the others
        repeat when the table is split to fit the width.
    digits
        The significant digits of a float.
    columns
        By name. One that the rows lack is left out of the legend.
    closing
        What the table shows, in a sentence or two. It comes last.
    """

    title: str
    rows: Sequence[Row]
    keys: tuple[str, ...] = ()
    digits: int = 4
    columns: Mapping[str, Column] = field(default_factory=dict)
    closing: str = ""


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
