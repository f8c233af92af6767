"""What ``gap`` and ``optimize`` share: the options of a sweep, and its run from start to file."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated

from typer import Option

from privmix_opt.cli import options
from privmix_opt.cli.output import Output, note
from privmix_opt.errors import InputError
from privmix_opt.files import is_stream
from privmix_opt.model.inputs import as_kappa, require_few
from privmix_opt.parallel.workers import Workers, open_workers
from privmix_opt.sweeps.journal import Journal
from privmix_opt.sweeps.sweep import Case, in_order, sweep, was_interrupted
from privmix_opt.tables.table import Row, View

TimeLimit = Annotated[
    float,
    Option("--time-limit", metavar="S", help="Seconds for each case of the optimal search."),
]
Jobs = Annotated[int, Option("--jobs", metavar="N", help="Number of processes.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]
Resume = Annotated[
    bool, Option("--resume", help="Carry on a stopped run that had the same -o and settings.")
]


class Sweep:
    """The cases that a command line asks for, and where their rows go."""

    def __init__(
        self, K: str, p: str, kappa: str | None, destination: Output, resume: bool
    ) -> None:
        counts, frequencies = options.parse_counts(K, "K"), options.parse_frequencies(p)
        require_few(len(counts), len(frequencies))
        self.cases: list[Case] = [(count, x) for count in counts for x in frequencies]
        self.kappa = None if kappa is None else as_kappa(kappa)
        self._settings = {"K": counts, "p": frequencies, "kappa": self.kappa}
        self._destination, self._resume = destination, resume
        self._file = (
            None if destination.path is None or is_stream(destination.path) else destination.path
        )
        if resume and self._file is None:
            raise InputError("--resume needs the -o FILE of the run to carry on")

    def run(
        self,
        command: str,
        settings: Row,
        columns: Sequence[str],
        compute: Callable[[int, float, Workers], tuple[Row, list[str]]],
        views: Callable[[Sequence[Row]], Sequence[View]],
        *,
        jobs: int,
        scheduler: str | None,
        divisible: bool,
    ) -> list[Row]:
        """Compute the rows that are not saved already, saving each, and write them all."""
        settings = {**self._settings, **settings}
        journal = self._file and Journal(self._file, command, settings)
        saved = journal.resume(columns) if journal and self._resume else {}
        todo = [case for case in dict.fromkeys(self.cases) if case not in saved]
        if self._resume:
            note(f"resuming with {len(saved)} rows saved and {len(todo)} to do")

        def rows(workers: Workers) -> Iterator[Row]:
            told = set()
            for row, notes in sweep(compute, todo, workers, divisible=divisible):
                if journal:
                    journal.add(row)
                for text in notes:
                    if text not in told:
                        told.add(text)
                        note(text)
                yield row
                if was_interrupted(row):
                    raise KeyboardInterrupt

        with open_workers(jobs, scheduler) as workers:
            if journal and not self._resume and (backup := journal.set_aside()):
                note(f"without --resume, an unfinished run's rows were moved to {backup}")
            finished = self._destination.collect(
                command,
                settings,
                rows(workers),
                len(todo),
                views,
                lambda new: in_order(self.cases, [*saved.values(), *new]),
            )
        if journal:
            journal.finish()
        return finished
