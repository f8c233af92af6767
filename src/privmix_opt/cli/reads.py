"""The options about reads and pipettes, which ``leak``, ``panel`` and ``recipe`` share."""

from typing import Annotated

from typer import Option

from privmix_opt.cli.options import one_count
from privmix_opt.wetlab.sequencing.run import Run, read_run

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
DepthVariation = Annotated[
    str | None,
    Option(
        "--depth-variation",
        metavar="V",
        help="The coefficient of variation of the sites' depths, as 0.5 or 50%. --depth is then "
        "their mean.  [default: 0]",
    ),
]
Molecules = Annotated[
    str | None,
    Option(
        "--molecules",
        metavar="M",
        help="The distinct molecules that are read at a site.  [default: no limit]",
    ),
]


def parse_run(
    error_rate: str | None,
    pipette_error: str | None,
    depth_variation: str | None,
    molecules: str | None,
) -> Run:
    """Read these options. One that was not given is that of a perfect run."""
    e, c, v = (0 if x is None else x for x in (error_rate, pipette_error, depth_variation))
    return read_run(e, c, v, one_count(molecules, "molecules", least=1))
