"""What the commands that read a file of frequencies share: ``panel`` and ``recipe``."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, BinaryIO

from typer import Argument, Option

from privmix_opt.cli.output import note
from privmix_opt.errors import InputError

File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="PLINK, VCFtools, VCF, BCF, CSV, TSV or a list of numbers; - reads stdin.",
    ),
]
ColumnName = Annotated[
    str | None, Option("--column", metavar="NAME", help="The column or INFO key to read.")
]
RowKind = Annotated[
    str | None,
    Option(
        "--rows",
        metavar="site|allele",
        help="What a row of a table is.  [default: told from the file]",
    ),
]


def source_of(file: str) -> str | BinaryIO:
    """A path, or standard input for ``-``."""
    if file != "-":
        return file
    if sys.stdin is None:
        raise InputError("there is no standard input to read")
    return sys.stdin.buffer


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Hold back the block's warnings, and give them as notes if it succeeds."""
    from privmix_opt.wetlab.io.text import ReadingNote

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingNote)
        yield
    for each in caught:
        note(str(each.message))
