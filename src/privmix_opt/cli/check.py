"""``privmix check``"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from privmix_opt.cli import options
from privmix_opt.cli.output import Output, note
from privmix_opt.errors import InputError
from privmix_opt.tables.table import Report, View


def check(
    file: Annotated[
        Path,
        Argument(metavar="FILE", readable=False, help="A certificate from `relax` or `verify`."),
    ],
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """Check a certificate in ball arithmetic, with no solver."""
    destination = Output(format, output)
    if output is not None and output.exists() and file.exists() and output.samefile(file):
        raise InputError("-o would overwrite the certificate")

    from privmix_opt.certificates.check import check_certificate

    checked = check_certificate(file)
    # As text, so that no digit is rounded up for display.
    shown = asdict(checked) | {"bound": repr(checked.bound), "claim": repr(checked.claim)}
    views = [View("Certificate, in bits", [{"item": k, "value": v} for k, v in shown.items()])]
    destination.write(Report("check", {"file": str(file)}, [asdict(checked)], views))
    if not checked.passed:
        note("the certificate claims more than its data prove")
        raise Exit(1)
