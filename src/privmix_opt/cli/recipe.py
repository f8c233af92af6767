"""``privmix recipe``"""

from typing import Annotated

from typer import Option

from privmix_opt.cli import options, reads
from privmix_opt.cli.output import Destination, note, progress, require_distinct
from privmix_opt.cli.panel_file import ColumnName, File, RowKind, source_of, warnings_as_notes
from privmix_opt.figures.style import require_figure_path, save_figure


def recipe(
    file: File,
    K: Annotated[str, Option("-K", metavar="K", help="The most donors to use, up to 100.")],
    column: ColumnName = None,
    rows: RowKind = None,
    depth: Annotated[
        str | None,
        Option("--depth", metavar="N", help="The most reads at each site.  [default: no limit]"),
    ] = None,
    missed: Annotated[
        str,
        Option(
            "--missed", metavar="M", help="The most of her minor alleles that the owner may miss."
        ),
    ] = "1%",
    pipette_error: Annotated[
        str | None,
        Option(
            "--pipette-error",
            metavar="C",
            help="The coefficient of variation of each amount, as 0.03 or 3%.  [default: 5%]",
        ),
    ] = None,
    error_rate: Annotated[
        str | None,
        Option(
            "--error-rate", metavar="E", help="The chance that a read is wrong.  [default: 0.001]"
        ),
    ] = None,
    depth_variation: reads.DepthVariation = None,
    molecules: reads.Molecules = None,
    dna: Annotated[
        str | None, Option("--dna", metavar="NG", help="Nanograms in the tube, to get amounts.")
    ] = None,
    ploidy: options.Ploidy = 2,
    plot: options.Plot = None,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """What to pipette and how deep to read, with real pipettes."""
    destination = Destination(format, output, bare)
    require_distinct(file, {"-o": output, "--plot": plot})
    if plot is not None:
        require_figure_path(plot)

    from privmix_opt.model.donors import LEFT_OUT
    from privmix_opt.wetlab.recipe import recipe as model
    from privmix_opt.wetlab.recipe.menu import MAX_MENU_DEPTH
    from privmix_opt.wetlab.recipe.report import exposure, recipe_report, scoring_command

    given = {"pipette_error": pipette_error, "error_rate": error_rate}
    given |= {"depth_variation": depth_variation, "molecules": molecules}
    error_rate = str(model.ERROR_RATE) if error_rate is None else error_rate
    pipette_error = str(model.PIPETTE_ERROR) if pipette_error is None else pipette_error
    run = reads.parse_run(error_rate, pipette_error, depth_variation, molecules)
    donors, budget = options.one_count(K, "K", least=1), options.one_count(depth, "depth", least=1)
    request = model.read_request(donors, ploidy, run, missed, budget, dna)
    source = {"file": file, "column": column} | ({} if rows is None else {"rows": rows})
    with warnings_as_notes():  # they follow the report, where they will be seen
        with progress("recipe", model.STEPS) as advance:
            found = model.find_recipe(source_of(file), column, rows, request, advance)
        defaults = [name for name, value in given.items() if value is None]
        destination.write(
            recipe_report(found, request, source, defaults),
            f"\nTo score this mixture again:\n{scoring_command(found, request, source)}\n",
        )
    if destination.format in ("csv", "json") and (remark := exposure(found)):
        note(remark)  # the other formats have it in their words
    if any(row.donor_leakage is None for row in found.menu):
        note(LEFT_OUT)
    if budget is not None and budget > MAX_MENU_DEPTH:
        note(f"--depth {budget} has no effect: the menu ends at {MAX_MENU_DEPTH:,} reads a site")
    if plot is not None:  # last, so that a failed write costs only the plot
        from privmix_opt.figures.recipe import recipe_figure

        save_figure(recipe_figure(found, request), plot)
