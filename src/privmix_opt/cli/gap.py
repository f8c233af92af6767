"""``privmix gap``"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from typer import Option

from privmix_opt.cli import options, programs, sweeps
from privmix_opt.cli.output import Destination, note
from privmix_opt.errors import InputError
from privmix_opt.figures.style import require_figure_path
from privmix_opt.search.result import Effort
from privmix_opt.tables.table import Row, View

_NO_SEARCH = (
    "this run began without the search for the optimum, and goes on without it. For tighter rows, "
    "start again without --resume"
)
_NODES_CAME_FIRST = (
    "--time-limit had no effect, since the default limit of nodes ends each search sooner. To let "
    "the time decide, add --node-limit inf"
)
_ROWS_ONLY = (
    "the certificates cover the rows shown. To certify that fewer donors cannot be enough, run gap "
    "with -K one below the fewest that the lower bound allows"
)


def gap(
    K: Annotated[
        str | None,
        Option("-K", metavar="K", help="Number of donors: a value, a list or start:stop:step."),
    ] = None,
    p: options.Frequencies = "0.01:0.5:0.01",
    target: Annotated[
        str | None,
        Option(
            "--target",
            metavar="BITS",
            help="In place of -K: find the fewest donors that leak at most this much.",
        ),
    ] = None,
    methods: Annotated[
        str | None,
        Option(
            "--methods",
            metavar="LIST",
            help="Any of uniform, linear, binary, blu, greedy, exhaustive and optimal. By default "
            "blu and greedy, and then a short search for the optimum.",
        ),
    ] = None,
    kappa: options.Kappa = None,
    ploidy: options.Ploidy = 1,
    donor_p: options.DonorP = None,
    time_limit: sweeps.TimeLimit = None,
    node_limit: sweeps.NodeLimit = None,
    certificate: programs.CertificateFile = None,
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
      privmix gap -K 10 -p 0.1:0.5:0.1 -o gap.tex --certificate gap-proof.json
      privmix gap --target 1e-3 -p 0.1,0.3
      privmix gap -K 20 -p 0.3 --node-limit 1e8
      privmix gap -K 8 --ploidy 2 --plot gap.pdf
    """
    if (K is None) == (target is None):
        raise InputError("give either -K, the number of donors, or --target, a leakage in bits")
    for flag, value in ("--kappa", kappa), ("--resume", resume or None), ("--plot", plot):
        if target is not None and value is not None:
            raise InputError(f"{flag} cannot be given with --target: give -K in its place")
    destination = Destination(format, output, bare)
    sweep = sweeps.Sweep(K, p, kappa, ploidy, donor_p, destination, resume)
    if plot is not None:
        require_figure_path(plot)
    programs.require_certifiable(certificate, 1, output, plot)

    from privmix_opt.sweeps.gap import Gap
    from privmix_opt.sweeps.target import Target
    from privmix_opt.sweeps.views import gap_view, target_view

    table = Gap.read(methods, sweep.kappa, time_limit, node_limit, sweep.model)
    saved = sweep.resumed_settings()
    has_default_nodes = methods is None and node_limit is None
    had_no_search = saved.get("methods") == list(table.methods) and "node_limit" not in saved
    if had_no_search and has_default_nodes:
        table = replace(table, effort=Effort.read(time_limit, None))
        note(_NO_SEARCH)
    aimed = None if target is None else Target.of(table, target, sweep.markers.values())
    shown = sweep.read_columns(columns, list((aimed or table).described))

    def views(rows: Sequence[Row]) -> list[View]:
        if aimed:
            return [target_view(aimed, shown, rows)]
        return [gap_view(table, shown, rows, advises=destination.format != "latex")]

    settings = {"methods": table.methods, **table.effort.limits}
    rows = sweep.run(
        "gap",
        settings | ({"target": aimed.bits} if aimed else {}),
        aimed or table,
        views,
        jobs=jobs,
        scheduler=scheduler,
        certificate=certificate,
        plot=plot,
    )
    if aimed and certificate:
        note(_ROWS_ONLY)
    if time_limit is not None and not table.searches:
        note("--time-limit has no effect, since none of these methods is the search")
    elif time_limit is not None and has_default_nodes and not any(map(_ran_out_of_time, rows)):
        note(_NODES_CAME_FIRST)


def _ran_out_of_time(row: Row) -> bool:
    return row.get("stopped_by") == "time_limit"
