"""``privmix paper``"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from privmix_opt.cli import options
from privmix_opt.cli.output import Destination, note, progress, require_distinct
from privmix_opt.files import naming_the_file, require_writable
from privmix_opt.search.result import Effort
from privmix_opt.tables.table import Row, View

_TITLES = {
    "confirmed": "Verdict: confirmed",
    "remark": "Verdict: remark. Each claim is right as printed, and we add something",
    "erratum": "Verdict: erratum. Each claim is a known slip, with its counterexample",
    "failed": "Verdict: FAILED",
}
_COLUMNS = ("source", "claim", "evidence")


def paper(
    figures: Annotated[
        Path | None,
        Option("--figures", metavar="DIR", readable=False, help="Redraw the paper's plots here."),
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(
            "--time-limit",
            metavar="S",
            help="With --figures: seconds for each p in the figure of our gap, 1 by default.",
        ),
    ] = None,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """Recompute the paper's statements, with remarks and errata."""
    effort = Effort(1 if time_limit is None else time_limit)
    if figures is not None:
        from privmix_opt.figures.paper import files_in

        for path in files_in(figures):
            require_distinct(None, {"-o": output, "--figures": path})
        with naming_the_file("create", figures):
            figures.mkdir(parents=True, exist_ok=True)
        require_writable(figures / "figure")
    destination = Destination(format, output, bare)
    if figures is None and time_limit is not None:
        note("--time-limit has no effect without --figures")

    from privmix_opt.paper.audit import STATEMENTS

    rows = (statement.judge() for statement in STATEMENTS)
    done = destination.collect("paper", {}, rows, len(STATEMENTS), _views)
    verdicts = Counter(row["verdict"] for row in done)
    note(", ".join(f"{verdict}: {count}" for verdict, count in verdicts.items()))
    if figures is not None:
        from privmix_opt.figures.paper import write_figures

        with progress("figures"):
            written = write_figures(figures, time_limit=effort.time_limit)
        note(f"wrote {len(written)} files in {figures}")
    if verdicts["failed"]:
        raise Exit(1)


def _views(rows: Sequence[Row]) -> list[View]:
    def with_verdict(verdict: str) -> list[Row]:
        return [{key: row[key] for key in _COLUMNS} for row in rows if row["verdict"] == verdict]

    return [View(title, with_verdict(verdict), _COLUMNS) for verdict, title in _TITLES.items()]
