"""``privmix gap``"""

from dataclasses import replace
from typing import Annotated

from typer import Option

from privmix_opt.cli import options, programs, sweeps
from privmix_opt.cli.output import Destination, note
from privmix_opt.figures.style import require_figure_path
from privmix_opt.search.result import Effort

_NO_SEARCH = (
    "this run began without the search for the optimum, and goes on without it. For tighter rows, "
    "start again without --resume"
)


def gap(
    K: options.Donors,
    p: options.Frequencies = "0.01:0.5:0.01",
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
      privmix gap -K 20 -p 0.3 --node-limit 1e8
      privmix gap -K 8 --ploidy 2 --plot gap.pdf
    """
    destination = Destination(format, output, bare)
    sweep = sweeps.Sweep(K, p, kappa, ploidy, donor_p, destination, resume)
    if plot is not None:
        require_figure_path(plot)
    programs.require_certifiable(certificate, 1, output, plot)

    from privmix_opt.sweeps.gap import Gap
    from privmix_opt.sweeps.views import gap_view

    table = Gap.read(methods, sweep.kappa, time_limit, node_limit, sweep.model)
    saved = sweep.resumed_settings()
    had_no_search = saved.get("methods") == list(table.methods) and "node_limit" not in saved
    if had_no_search and methods is None and node_limit is None:
        table = replace(table, effort=Effort.read(time_limit, None))
        note(_NO_SEARCH)
    shown = sweeps.parse_columns(columns, list(table.described))
    sweep.run(
        "gap",
        {"methods": table.methods, **table.effort.limits},
        table,
        lambda rows: [gap_view(table, shown, rows, advises=destination.format != "latex")],
        jobs=jobs,
        scheduler=scheduler,
        certificate=certificate,
        plot=plot,
    )
