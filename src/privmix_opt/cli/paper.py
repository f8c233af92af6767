"""``privmix paper``"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from privmix_opt.cli import options
from privmix_opt.cli.output import Output, note, progress
from privmix_opt.files import explained, require_writable
from privmix_opt.report.table import Row, View

_TITLES = {
    "confirmed": "Verdict: confirmed",
    "erratum": "Verdict: erratum. Each claim is a known slip, with its counterexample",
    "failed": "Verdict: FAILED",
}


def paper(
    figures: Annotated[
        Path | None,
        Option("--figures", metavar="DIR", readable=False, help="Redraw the paper's plots here."),
    ] = None,
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """Recompute every checkable statement of the paper, and show its errata."""
    if figures is not None:
        with explained("create", figures):
            figures.mkdir(parents=True, exist_ok=True)
        require_writable(figures / "figure")
    destination = Output(format, output)

    from privmix_opt.proof.audit import STATEMENTS

    rows = (statement.judge() for statement in STATEMENTS)
    done = destination.collect("paper", {}, rows, len(STATEMENTS), _views)
    verdicts = Counter(row["verdict"] for row in done)
    note(", ".join(f"{verdict}: {count}" for verdict, count in verdicts.items()))
    if figures is not None:
        from privmix_opt.report.paper_figures import write_figures

        with progress("figures"):
            written = write_figures(figures)
        note(f"wrote {len(written)} files in {figures}")
    if verdicts["failed"]:
        raise Exit(1)


def _views(rows: Sequence[Row]) -> list[View]:
    columns = ("source", "claim", "evidence")
    return [
        View(
            title,
            [{c: row[c] for c in columns} for row in rows if row["verdict"] == verdict],
            columns,
        )
        for verdict, title in _TITLES.items()
    ]
