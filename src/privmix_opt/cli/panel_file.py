"""What the commands that read a file of frequencies share: ``panel`` and ``recipe``."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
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


def _identity(path: str | Path | int) -> object:
    """What two names of one file have in common, whether or not it exists yet."""
    try:
        status = os.stat(path)
    except OSError:
        return path if isinstance(path, int) else os.path.realpath(path)
    return status.st_dev, status.st_ino


def require_distinct(file: str, destinations: dict[str, Path | None]) -> None:
    """Refuse to write over the input, or one result over another. Pipes may be shared."""
    taken = {_identity(0 if file == "-" else file): "the input"}
    if destinations["-o"] is None:
        taken[_identity(1)] = "the standard output"
    for flag, path in destinations.items():
        if path is not None and (os.path.isfile(path) or not os.path.exists(path)):
            other = taken.setdefault(_identity(path), flag)
            if other != flag:
                raise InputError(f"{flag} {path} is the same file as {other}")


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Hold back the block's warnings, and give them as notes if it succeeds."""
    from privmix_opt.wetlab.io.text import ReadingNote

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingNote)
        yield
    for each in caught:
        note(str(each.message))
