"""The options about read depth, which ``leak`` and ``panel`` share."""

from typing import Annotated

from typer import Option

ErrorRate = Annotated[
    str | None,
    Option("--error-rate", metavar="E", help="The chance that a read is wrong.  [default: 0]"),
]
TargetError = Annotated[
    str | None,
    Option(
        "--target-error",
        metavar="E",
        help="In place of --depth: find the least depth at which recovery_error is at most E.",
    ),
]
