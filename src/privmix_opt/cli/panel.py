"""``privmix panel``"""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, BinaryIO

from typer import Argument, Option

from privmix_opt.cli import options, reads
from privmix_opt.cli.output import Output, note, progress
from privmix_opt.errors import InputError
from privmix_opt.figures.style import require_figure_path, save_figure
from privmix_opt.files import require_writable
from privmix_opt.model.inputs import as_kappa
from privmix_opt.tables.formats import format_of, save
from privmix_opt.tables.models import model_settings


def _one_count(text: str | None, name: str) -> int | None:
    if text is None:
        return None
    count, *others = options.parse_counts(text, name)
    if others:
        raise InputError(f"panel takes one value of {name}")
    return count


def _source(file: str) -> str | BinaryIO:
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


def _require_distinct(file: str, destinations: dict[str, Path | None]) -> None:
    """Refuse to write over the input, or one result over another. Pipes may be shared."""
    taken = {_identity(0 if file == "-" else file): "the input"}
    if destinations["-o"] is None:
        taken[_identity(1)] = "the standard output"
    for flag, path in destinations.items():
        if path is not None and (os.path.isfile(path) or not os.path.exists(path)):
            other = taken.setdefault(_identity(path), flag)
            if other != flag:
                raise InputError(f"{flag} {path} is the same file as {other}")


def panel(
    file: Annotated[
        str,
        Argument(
            metavar="FILE",
            help="PLINK, VCFtools, VCF, BCF, CSV, TSV or a list of numbers; - reads stdin.",
        ),
    ],
    K: Annotated[str | None, Option("-K", metavar="K", help="Number of donors.")] = None,
    column: Annotated[
        str | None, Option("--column", metavar="NAME", help="The column or INFO key to read.")
    ] = None,
    alpha: Annotated[
        str | None,
        Option("--alpha", metavar="A", help="Score these weights, the owner's first: 1,1,2."),
    ] = None,
    kappa: options.Kappa = None,
    depth: Annotated[str | None, Option("--depth", metavar="N", help="Reads at each site.")] = None,
    error_rate: reads.ErrorRate = None,
    target_error: reads.TargetError = None,
    sites: Annotated[
        Path | None,
        Option(
            "--sites",
            metavar="FILE",
            readable=False,
            help="Write a row for each site; the format follows the extension, or is CSV. "
            "With -o, - is stdout.",
        ),
    ] = None,
    ploidy: Annotated[
        int | None,
        Option(
            "--ploidy", metavar="1|2", help="Alleles a person: 2 for human autosomes.  [default: 1]"
        ),
    ] = None,
    plot: options.Plot = None,
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """One mixture for a file of allele frequencies."""
    destination = Output(format, output)
    sites_to_stdout = sites == Path("-")
    if sites_to_stdout:
        if output is None:
            raise InputError("--sites - and the report cannot share standard output: add -o FILE")
        sites = None
    _require_distinct(file, {"-o": output, "--sites": sites, "--plot": plot})
    if sites is not None:
        require_writable(sites)
        sites_format = format_of(sites, default="csv")
    if plot is not None:
        require_figure_path(plot)
    donors, count = _one_count(K, "K"), _one_count(depth, "depth")
    weights = None if alpha is None else alpha.split(",")
    if donors is None:
        if weights is None:
            raise InputError("give -K, the number of donors, or --alpha, the weights to score")
        donors = len(weights) - 1

    from privmix_opt.model.depth import as_error_rate
    from privmix_opt.panel.mixture import panel_mixture
    from privmix_opt.panel.readers.sites import ReadingNote
    from privmix_opt.panel.report import panel_report, sites_report
    from privmix_opt.search.result import donors_and_budget

    rate = 0.0 if error_rate is None else as_error_rate(error_rate)
    settings: dict[str, object] = {
        "file": file,
        "K": donors,
        "column": column,
        "alpha": alpha,
        "kappa": kappa,
    }
    settings |= {"depth": count, "error_rate": rate, "target_error": target_error}
    assumed, ploidy = ploidy is None, 1 if ploidy is None else ploidy
    settings |= model_settings(ploidy)
    with progress("panel"):
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", ReadingNote)
            result = panel_mixture(
                _source(file),
                donors,
                column=column,
                alpha=weights,
                kappa=kappa,
                depth=count,
                error_rate=rate,
                target_error=target_error,
                ploidy=ploidy,
            )
        equal, _ = donors_and_budget(donors, kappa, donors, "panel")
        if plot is not None:
            from privmix_opt.figures.panel import panel_figure

            share = None if kappa is None else as_kappa(kappa)
            save_figure(panel_figure(result, donors, equal, rate, share), plot)
        if sites is not None:
            save(sites_report(result, settings), sites_format, sites)
    for remark in remarks:
        note(str(remark.message))
    destination.write(panel_report(result, donors, equal, settings, ploidy_assumed=assumed))
    if sites_to_stdout:
        Output("csv", None).write(sites_report(result, settings))
