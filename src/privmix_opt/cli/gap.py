"""``privmix gap``"""

from typing import Annotated

from typer import Option

from privmix_opt.cli import options, sweeps
from privmix_opt.cli.output import Output
from privmix_opt.errors import InputError
from privmix_opt.figures.style import require_figure_path, save_figure
from privmix_opt.model.inputs import brief
from privmix_opt.search.result import Effort
from privmix_opt.tables.table import View


def gap(
    K: options.Donors,
    p: options.Frequencies = "0.01:0.5:0.01",
    methods: Annotated[
        str,
        Option(
            "--methods",
            metavar="LIST",
            help="Any of uniform, linear, binary, blu, greedy, exhaustive and optimal.",
        ),
    ] = "blu,greedy",
    kappa: options.Kappa = None,
    time_limit: sweeps.TimeLimit = 10,
    plot: options.Plot = None,
    columns: Annotated[
        str | None,
        Option("--columns", metavar="LIST", help="Show only these; CSV and JSON keep them all."),
    ] = None,
    jobs: sweeps.Jobs = 1,
    scheduler: sweeps.Scheduler = None,
    resume: sweeps.Resume = False,
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """Lower bounds beside the best mixtures, and the gap between them."""
    sweep = sweeps.Sweep(K, p, kappa, Output(format, output), resume)
    if plot is not None:
        require_figure_path(plot)

    from privmix_opt.sweeps.gap import Gap, as_methods, data_frame

    table = Gap(as_methods(methods), sweep.kappa, Effort(time_limit))
    shown = table.columns if columns is None else [name.strip() for name in columns.split(",")]
    for name in shown:
        if name not in table.columns:
            raise InputError(
                f"unknown column {brief(name)}: choose from {', '.join(table.columns)}"
            )
    title = "Bounds on the least leakage, in bits" + (f", with kappa = {kappa}" if kappa else "")
    rows = sweep.run(
        "gap",
        {"methods": table.methods, "time_limit": time_limit},
        table.columns,
        table.row,
        lambda rows: [View(title, [{c: row[c] for c in shown} for row in rows], ("K", "p"))],
        jobs=jobs,
        scheduler=scheduler,
        divisible="optimal" in table.methods,
    )
    if plot is not None:
        from privmix_opt.figures.gap import gap_figure

        save_figure(gap_figure(data_frame(rows)), plot)
