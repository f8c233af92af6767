"""``privmix optimize``"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Annotated

from typer import Option

from privmix_opt.cli import options, sweeps
from privmix_opt.cli.output import Output
from privmix_opt.parallel.workers import Workers
from privmix_opt.search.result import Effort
from privmix_opt.tables.table import Row, View

_KEYS = ("alpha", "upper", "lower", "ratio", "status", "nodes", "seconds", "stopped_by")
_MEANING = {
    "integer_optimal": "integer_optimal: a stray branch stayed open, so other weights may leak "
    "less, but not less than lower",
    "time_limit": "stopped at the time limit: the optimum is proven to lie between lower and upper",
}


def optimize(
    K: options.Donors,
    p: options.Frequencies,
    kappa: options.Kappa = None,
    time_limit: sweeps.TimeLimit = 10,
    ratio: Annotated[
        float, Option("--ratio", metavar="R", help="Stop once upper is at most R times lower.")
    ] = 1,
    jobs: sweeps.Jobs = 1,
    scheduler: sweeps.Scheduler = None,
    resume: sweeps.Resume = False,
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """Prove which mixture leaks least, over all real weights."""
    sweep = sweeps.Sweep(K, p, kappa, Output(format, output), resume)

    from privmix_opt.search.branch.optimal import require_in_reach

    effort = Effort(time_limit, ratio)
    for case in sweep.cases:
        require_in_reach(*case, sweep.kappa)
    title = "The least leakage, in bits" + (f", with kappa = {kappa}" if kappa else "")
    sweep.run(
        "optimize",
        {"time_limit": time_limit, "ratio": ratio},
        _KEYS,
        partial(_row, sweep.kappa, effort),
        partial(_views, title),
        jobs=jobs,
        scheduler=scheduler,
        divisible=True,
    )


def _row(
    kappa: Fraction | None, effort: Effort, K: int, p: float, workers: Workers
) -> tuple[Row, list[str]]:
    from privmix_opt.search.branch.optimal import solve

    found = solve(K, p, kappa, effort, workers)
    meaning = _MEANING.get(found.stopped_by or found.status)
    row = {"K": K, "p": p} | {key: getattr(found, key) for key in _KEYS}
    return row, [meaning] if meaning else []


def _views(title: str, rows: Sequence[Row]) -> list[View]:
    keys = ("K", "p", "upper", "lower", "ratio", "status", "nodes")
    shown = [
        {
            **{key: row[key] for key in keys},
            "ms": round(1e3 * row["seconds"]),
            "alpha": row["alpha"],
        }
        for row in rows
    ]
    return [View(title, shown, ("K", "p"), digits=6)]
