"""What ``gap`` and ``optimize`` share: the options of a sweep, and its run from start to file."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from privmix_opt.cli import options, programs
from privmix_opt.cli.output import Destination, holds_a_result, note
from privmix_opt.errors import InputError
from privmix_opt.figures.style import save_figure
from privmix_opt.files import is_stream
from privmix_opt.model.inputs import as_kappa, brief
from privmix_opt.parallel.workers import Workers, open_workers
from privmix_opt.sweeps.journal import Journal, saved_settings
from privmix_opt.sweeps.sweep import (
    Label,
    Table,
    grid,
    label_of_case,
    label_of_row,
    sweep,
    was_interrupted,
)
from privmix_opt.tables.models import model_settings
from privmix_opt.tables.table import Row, View

TimeLimit = Annotated[
    float | None,
    Option(
        "--time-limit",
        metavar="S",
        help="Seconds for each case of the search: 10 by default, but none under a limit of nodes.",
    ),
]
NodeLimit = Annotated[
    float | None,
    Option(
        "--node-limit",
        metavar="N",
        help="Work for each case of the search, such as 1e8. The result is the same on every run.",
    ),
]
Jobs = Annotated[int, Option("--jobs", metavar="N", help="Number of processes.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]
Resume = Annotated[
    bool, Option("--resume", help="Carry on a stopped run that had the same -o and settings.")
]
Columns = Annotated[
    str | None,
    Option("--columns", metavar="LIST", help="Show these, or all. CSV and JSON keep them all."),
]


class Sweep:
    """The cases that a command line asks for, and where their rows go."""

    def __init__(
        self,
        K: str | None,
        p: str,
        kappa: str | None,
        ploidy: int,
        donor_p: str | None,
        destination: Destination,
        resume: bool,
    ) -> None:
        self.model = model_settings(ploidy, donor_p)
        counts = None if K is None else options.parse_counts(K, "K")
        markers = options.parse_markers(p, ploidy, donor_p)
        self.cases = grid(counts or [0], markers)  # a target's search starts at 0 donors
        self.markers = {float(marker.p): marker for _, marker in self.cases}
        self.kappa = None if kappa is None else as_kappa(kappa)
        self._settings = {"K": counts, "p": [float(m.p) for m in markers], "kappa": self.kappa}
        self._destination, self._resume = destination, resume
        self._file = (
            None if destination.path is None or is_stream(destination.path) else destination.path
        )
        if resume and self._file is None:
            raise InputError("--resume needs the -o FILE of the run to carry on")

    def read_columns(self, text: str | None, known: Sequence[str]) -> Sequence[str] | None:
        """Read ``--columns``."""
        if text is None:
            return None
        names = known if text.strip() == "all" else [name.strip() for name in text.split(",")]
        for name in names:
            if name not in known:
                raise InputError(f"unknown column {brief(name)}: choose from {', '.join(known)}")
        if self._destination.format in ("csv", "json"):
            note("--columns has no effect on CSV and JSON, which keep every column")
        return names

    def resumed_settings(self) -> Row:
        """Those of the run to carry on, if there is one."""
        return saved_settings(self._file) if self._resume and self._file else {}

    def run(
        self,
        command: str,
        settings: Row,
        table: Table,
        views: Callable[[Sequence[Row]], Sequence[View]],
        *,
        jobs: int,
        scheduler: str | None,
        certificate: Path | None,
        plot: Path | None = None,
    ) -> list[Row]:
        """Compute the rows that are not saved already, saving each, and write them all."""
        settings = {**self._settings, **settings, **self.model}
        journal = Journal(self._file, command, settings) if self._file else None
        if journal and certificate and certificate.resolve() == journal.path.resolve():
            raise InputError(f"--certificate cannot be {journal.path}, which holds the saved rows")
        saved: dict[Label, Row] = {}
        if journal and self._resume:
            saved = journal.resume(
                table.columns, lambda row: table.restore(row, self.markers[row["p"]])
            )
        todo = [case for case in dict.fromkeys(self.cases) if label_of_case(case) not in saved]
        if self._resume:
            note(f"resuming with {len(saved)} rows saved and {len(todo)} to do")

        def rows(workers: Workers) -> Iterator[Row]:
            told = set()
            for outcome in sweep(table, todo, workers):
                if journal:
                    journal.add(outcome.row)
                for text in outcome.notes:
                    if text not in told:
                        told.add(text)
                        note(text)
                yield outcome.row
                if was_interrupted(outcome.row):
                    raise KeyboardInterrupt

        written: list[Row] = []

        def arrange(new: list[Row]) -> list[Row]:
            written[:] = table.in_order(self.cases, [*saved.values(), *new])
            return written

        def write_beside(finished: bool) -> None:
            for path, write in (certificate, self._certify), (plot, _draw):
                if path is None or not written:
                    continue
                if finished or not holds_a_result(path):
                    write(table, written, path)
                else:
                    note(f"the run is unfinished, so {path} is left as it was")

        with open_workers(jobs, scheduler) as workers:
            if workers.count > 1 and len(todo) == 1 and not table.is_divisible:
                flag = "--jobs" if scheduler is None else "--scheduler"
                note(
                    f"{flag} has no effect on one row, unless it is a search with no limit of nodes"
                )
            if journal and not self._resume and (backup := journal.set_aside()):
                note(f"without --resume, an unfinished run's rows were moved to {backup}")
            try:
                self._destination.collect(
                    command, settings, rows(workers), len(todo), views, arrange, journal
                )
            except KeyboardInterrupt:
                write_beside(finished=False)
                raise
        write_beside(finished=True)
        if journal:
            journal.finish()
        return written

    def _certify(self, table: Table, rows: Sequence[Row], path: Path) -> None:
        """Write the certificates of the finished cases. For several cases they form a list."""
        from privmix_opt.sweeps.certificates import certify_rows  # it loads Arb

        distinct = {label_of_row(row): (row, self.markers[row["p"]]) for row in rows}
        certificates, lacking = certify_rows(distinct.values(), table)
        if not certificates:
            raise InputError("; ".join(lacking))
        for text in lacking:
            note(text)
        is_list = len(set(self.cases)) > 1
        programs.write_certificate(path, certificates if is_list else certificates[0])


def _draw(table: Table, rows: Sequence[Row], path: Path) -> None:
    from privmix_opt.figures.gap import gap_figure
    from privmix_opt.sweeps.frame import data_frame

    save_figure(gap_figure(data_frame(rows, table.kappa)), path)
