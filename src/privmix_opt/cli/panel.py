"""``privmix panel``"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from privmix_opt.cli import options, reads
from privmix_opt.cli.output import Destination, note, progress, require_distinct
from privmix_opt.cli.panel_file import ColumnName, File, RowKind, source_of, warnings_as_notes
from privmix_opt.errors import InputError
from privmix_opt.figures.style import require_figure_path, save_figure
from privmix_opt.files import require_writable
from privmix_opt.model.inputs import as_kappa
from privmix_opt.tables.formats import format_of, save
from privmix_opt.tables.models import model_settings


def panel(
    file: File,
    K: Annotated[str | None, Option("-K", metavar="K", help="Number of donors.")] = None,
    column: ColumnName = None,
    rows: RowKind = None,
    alpha: Annotated[
        str | None,
        Option("--alpha", metavar="A", help="Score these weights, the owner's first: 1,1,2."),
    ] = None,
    kappa: options.Kappa = None,
    depth: Annotated[str | None, Option("--depth", metavar="N", help="Reads at each site.")] = None,
    error_rate: reads.ErrorRate = None,
    target_error: reads.TargetError = None,
    pipette_error: reads.PipetteError = None,
    depth_variation: reads.DepthVariation = None,
    molecules: reads.Molecules = None,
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
    bare: options.Bare = False,
) -> None:
    """One mixture for a file of allele frequencies."""
    destination = Destination(format, output, bare)
    sites_to_stdout = sites == Path("-")
    if sites_to_stdout:
        if output is None:
            raise InputError("--sites - and the report cannot share standard output: add -o FILE")
        sites = None
    require_distinct(file, {"-o": output, "--sites": sites, "--plot": plot})
    if sites is not None:
        require_writable(sites)
        sites_format = format_of(sites, default="csv")
    if plot is not None:
        require_figure_path(plot)
    donors, count = options.one_count(K, "K"), options.one_count(depth, "depth")
    weights = None if alpha is None else options.split_weights(alpha)
    if donors is None:
        if weights is None:
            raise InputError("give -K, the number of donors, or --alpha, the weights to score")
        donors = len(weights) - 1

    from privmix_opt.model.donors import LEFT_OUT
    from privmix_opt.search.result import donors_and_budget
    from privmix_opt.wetlab.panel.mixture import panel_mixture
    from privmix_opt.wetlab.panel.report import panel_report, sites_report
    from privmix_opt.wetlab.sequencing.report import warning

    run = reads.parse_run(error_rate, pipette_error, depth_variation, molecules)
    settings: dict[str, object] = {
        "file": file,
        "K": donors,
        "column": column,
        "alpha": alpha,
        "kappa": kappa,
    }
    settings |= {"depth": count, "error_rate": run.error_rate, "target_error": target_error}
    assumed, ploidy = ploidy is None, 1 if ploidy is None else ploidy
    settings |= model_settings(ploidy)
    if count is not None or target_error is not None:
        settings |= {"pipette_error": run.pipette_error, **run.coverage}
    if rows is not None:
        settings["rows"] = rows
    with warnings_as_notes(), progress("panel"):
        result = panel_mixture(
            source_of(file),
            donors,
            column=column,
            rows=rows,
            alpha=weights,
            kappa=kappa,
            depth=count,
            target_error=target_error,
            ploidy=ploidy,
            **asdict(run),
        )
    equal, _ = donors_and_budget(donors, kappa, donors, "panel")
    destination.write(panel_report(result, donors, equal, run, settings, ploidy_assumed=assumed))
    if K is not None and alpha is not None:
        note("-K has no effect beside --alpha, whose weights were scored in place of a search")
    if result.alpha[1:] and result.donor_leakage is None:
        note(LEFT_OUT)
    if remark := warning(result.missed or 0, result.recovery_error or 0):
        note(remark)

    # These come after the result, so that a failed write does not cost it.
    if sites_to_stdout:
        Destination("csv", None).write(sites_report(result, run, settings))
    if sites is not None:
        with progress("sites"):
            save(sites_report(result, run, settings), sites_format, sites)
    if plot is not None:
        from privmix_opt.figures.panel import panel_figure

        share = None if kappa is None else as_kappa(kappa)
        with progress("plot"):
            save_figure(panel_figure(result, donors, equal, run, share), plot)
