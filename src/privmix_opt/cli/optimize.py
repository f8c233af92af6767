"""``privmix optimize``"""

from typing import Annotated

from typer import Option

from privmix_opt.cli import options, programs, sweeps
from privmix_opt.cli.output import Destination
from privmix_opt.search.result import Effort


def optimize(
    K: options.Donors,
    p: options.Frequencies,
    kappa: options.Kappa = None,
    ploidy: options.Ploidy = 1,
    donor_p: options.DonorP = None,
    time_limit: sweeps.TimeLimit = None,
    node_limit: sweeps.NodeLimit = None,
    ratio: Annotated[
        float, Option("--ratio", metavar="R", help="Stop once upper is at most R times lower.")
    ] = 1,
    certificate: programs.CertificateFile = None,
    columns: sweeps.Columns = None,
    jobs: sweeps.Jobs = 1,
    scheduler: sweeps.Scheduler = None,
    resume: sweeps.Resume = False,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """Prove which mixture leaks least, over all non-negative real weights.

    \b
    Examples:
      privmix optimize -K 15 -p 0.25
      privmix optimize -K 10 -p 0.3 --certificate proof.json
      privmix optimize -K 10 -p 0.1:0.5:0.1 -o optima.tex
      privmix optimize -K 8 -p 0.1 --ploidy 2 --donor-p 0.2
    """
    sweep = sweeps.Sweep(K, p, kappa, ploidy, donor_p, Destination(format, output, bare), resume)
    programs.require_certifiable(certificate, 1, output)

    from privmix_opt.search.branch.optimal import require_in_reach
    from privmix_opt.sweeps.optimum import Optimum
    from privmix_opt.sweeps.views import optimum_view

    effort = Effort.read(time_limit, node_limit, ratio)
    table = Optimum(sweep.kappa, effort, sweep.model)
    shown = sweep.read_columns(columns, table.columns)
    for count, marker in sweep.cases:
        require_in_reach(count, marker, sweep.kappa)
    sweep.run(
        "optimize",
        {**effort.limits, "ratio": ratio},
        table,
        lambda rows: [optimum_view(table, shown, rows)],
        jobs=jobs,
        scheduler=scheduler,
        certificate=certificate,
    )
