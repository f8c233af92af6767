"""The options about reads and pipettes, which ``leak`` and ``panel`` share."""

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
PipetteError = Annotated[
    str | None,
    Option(
        "--pipette-error",
        metavar="C",
        help="With a depth: the coefficient of variation of each amount, as 0.03 or 3%.  "
        "[default: 0]",
    ),
]
