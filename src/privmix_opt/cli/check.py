"""``privmix check``"""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from privmix_opt.cli import options
from privmix_opt.cli.output import Output, note, progress
from privmix_opt.errors import InputError
from privmix_opt.tables.table import Report, View


def check(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            readable=False,
            help="A certificate from `relax`, `verify` or `optimize`.",
        ),
    ],
    time_limit: Annotated[
        float,
        Option("--time-limit", metavar="S", help="Seconds to replay an optimum, or inf."),
    ] = 60,
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """Check a certificate in ball arithmetic, with no solver.

    \b
    Examples:
      privmix optimize -K 10 -p 0.3 --certificate optimum.json
      privmix check optimum.json
    """
    destination = Output(format, output)
    if output is not None and output.exists() and file.exists() and output.samefile(file):
        raise InputError("-o would overwrite the certificate")

    from privmix_opt.certificates.check import check_on_clock
    from privmix_opt.certificates.optimum_balls import Clock

    seconds = math.ceil(time_limit) if 0 < time_limit < math.inf else None
    with progress("check, seconds used", seconds) as each_second:
        checked = check_on_clock(file, Clock(time_limit, each_second))
    row = {key: value for key, value in asdict(checked).items() if value is not None}
    # As text, so that no digit is rounded for display.
    shown = {key: repr(value) if isinstance(value, float) else value for key, value in row.items()}
    views = [View("Certificate, in bits", [{"item": k, "value": v} for k, v in shown.items()])]
    destination.write(Report("check", {"file": str(file)}, [row], views))
    if not checked.passed:
        note("the certificate claims more than the check could prove")
        raise Exit(1)
