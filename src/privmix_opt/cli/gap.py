"""``privmix gap``"""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

from typer import Option

from privmix_opt.cli import options, sweeps
from privmix_opt.cli.output import Destination
from privmix_opt.figures.style import require_figure_path, save_figure
from privmix_opt.tables.table import Row


def gap(
    K: options.Donors,
    p: options.Frequencies = "0.01:0.5:0.01",
    methods: Annotated[
        str | None,
        Option(
            "--methods",
            metavar="LIST",
            help="Any of uniform, linear, binary, blu, greedy, exhaustive and optimal. By default "
            "blu,greedy, or greedy outside the paper's model.",
        ),
    ] = None,
    kappa: options.Kappa = None,
    ploidy: options.Ploidy = 1,
    donor_p: options.DonorP = None,
    time_limit: sweeps.TimeLimit = 10,
    plot: options.Plot = None,
    columns: sweeps.Columns = None,
    jobs: sweeps.Jobs = 1,
    scheduler: sweeps.Scheduler = None,
    resume: sweeps.Resume = False,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """Lower bounds beside the best mixtures, and the gap between them.

    \b
    Examples:
      privmix gap -K 15
      privmix gap -K 15 -p 0.1,0.25 --columns p,lower,upper,ratio,alpha
      privmix gap -K 10 -p 0.1:0.5:0.1 --methods greedy,optimal -o gap.tex
      privmix gap -K 8 --ploidy 2 --plot gap.pdf
    """
    destination = Destination(format, output, bare)
    sweep = sweeps.Sweep(K, p, kappa, ploidy, donor_p, destination, resume)
    if plot is not None:
        require_figure_path(plot)

    from privmix_opt.sweeps.gap import Gap, data_frame
    from privmix_opt.sweeps.views import default_gap_columns, gap_view

    table = Gap.read(methods, sweep.kappa, time_limit, sweep.model)
    known = [*table.columns, "doubled"]
    shown = sweeps.parse_columns(columns, known) or default_gap_columns(table, methods is not None)

    def draw(rows: Sequence[Row]) -> None:
        if plot is not None:
            from privmix_opt.figures.gap import gap_figure

            save_figure(gap_figure(data_frame(rows, table.kappa)), plot)

    sweep.run(
        "gap",
        {"methods": table.methods, "time_limit": time_limit},
        table.columns,
        table.row,
        partial(gap_view, table, shown),
        jobs=jobs,
        scheduler=scheduler,
        divisible="optimal" in table.methods,
        restore=table.restore,
        shared=table.shared_work,
        draw=draw,
    )
