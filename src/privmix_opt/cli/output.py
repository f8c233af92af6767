"""Where a command's words go: results to stdout or a file, notes and progress to stderr."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from privmix_opt.errors import InputError
from privmix_opt.files import is_stream, naming_the_file, require_writable, write_text
from privmix_opt.sweeps.journal import Journal
from privmix_opt.tables.formats import choose_format, render, render_bare
from privmix_opt.tables.table import Report, Row, View

_LOG_EVERY = 10.0  # seconds between lines of progress when stderr is not a terminal
_UNFINISHED = "Unfinished: the run was interrupted, so this covers only the rows shown."
_BARE = r"the table needs \usepackage{booktabs}. These words were left out, for your caption:"


def note(text: str) -> None:
    """Tell the user something that is not part of the result.

    A note cannot know which columns are shown, so it names none. Words that do belong to the view.
    """
    print(f"note: {text}", file=sys.stderr)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show that work goes on. Call the yielded function for each finished step."""
    if sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = [bars.TextColumn(label), bars.BarColumn(), bars.TimeElapsedColumn()]
        if total is not None:
            columns.insert(2, bars.MofNCompleteColumn())
        console = Console(stderr=True)
        with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
        return
    done, ended = 0, threading.Event()

    def advance() -> None:
        nonlocal done
        done += 1

    def log() -> None:  # from a thread, since one step may take minutes
        started = time.monotonic()
        while total is not None and not ended.wait(_LOG_EVERY):
            seconds = time.monotonic() - started
            sys.stderr.write(f"{label}: {done} of {total} after {seconds:.0f} s\n")

    threading.Thread(target=log, daemon=True).start()
    try:
        yield advance
    finally:
        ended.set()


def _identity(path: str | Path | int) -> object:
    """What two names of one file have in common, whether or not it exists yet."""
    try:
        status = os.stat(path)
    except OSError:
        return path if isinstance(path, int) else os.path.realpath(path)
    return status.st_dev, status.st_ino


def require_distinct(file: str | None, destinations: Mapping[str, Path | None]) -> None:
    """Refuse to write over the input, or one result over another. Pipes may be shared."""
    taken = {} if file is None else {_identity(0 if file == "-" else file): "the input"}
    if destinations["-o"] is None:
        taken[_identity(1)] = "the standard output"
    for flag, path in destinations.items():
        if path is not None and (os.path.isfile(path) or not os.path.exists(path)):
            other = taken.setdefault(_identity(path), flag)
            if other != flag:
                raise InputError(
                    f"{flag} {path} is the same file as {other}: they must be different files"
                )


def holds_a_result(path: Path | None) -> bool:
    """Whether writing here would replace a file, which an unfinished run must never do."""
    return path is not None and path.is_file() and not is_stream(path)


class Destination:
    """A command's destination. Make it first: it refuses a file that cannot be written."""

    def __init__(self, format: str | None, path: Path | None, bare: bool = False) -> None:
        if path is not None:
            require_writable(path)
        self.format, self.path, self.bare = choose_format(format, path), path, bare
        if bare and self.format != "latex":
            raise InputError(
                f"--bare is for LaTeX, not the format {self.format}: "
                "give --format latex or -o FILE.tex"
            )

    def write(self, report: Report, postscript: str = "") -> None:
        """Write a finished report. In plain text the postscript follows, and is never wrapped."""
        if self.bare:
            text, left_out = render_bare(report)
            note("\n".join([_BARE, *left_out]))
        elif self.path is None and sys.stdout.isatty():
            text = render(report, self.format, max(shutil.get_terminal_size().columns, 60))
        else:
            text = render(report, self.format)
        if self.format == "table":
            text += postscript
        if self.path is not None:
            write_text(self.path, text)
            return
        with naming_the_file("write", "the output"):
            try:
                sys.stdout.write(text)
                sys.stdout.flush()
            except BrokenPipeError:  # the reader has seen enough, as with `| head`
                sys.stdout = None

    def collect(
        self,
        command: str,
        settings: Row,
        rows: Iterable[Row],
        total: int,
        views: Callable[[Sequence[Row]], Sequence[View]],
        arrange: Callable[[list[Row]], list[Row]] = list,
        journal: Journal | None = None,
    ) -> list[Row]:
        """Work through ``rows`` with progress, and write them. Ctrl-C keeps the finished ones.

        ``arrange`` turns the rows, in the order in which they came, into those of the report. If a
        ``journal`` is given, it holds the rows already.
        """
        finished: list[Row] = []

        def write(complete: bool) -> list[Row]:
            if shown := arrange(finished):
                *tables, last = views(shown)
                if not complete:
                    last = replace(last, closing=f"{_UNFINISHED} {last.closing}".strip())
                self.write(Report(command, settings, shown, [*tables, last], complete))
            return shown

        try:
            with progress(command, total) as advance:
                for row in rows:
                    finished.append(row)
                    advance()
        except KeyboardInterrupt:
            if not (self.path and holds_a_result(self.path)):
                if write(complete=False) and self.format == "csv":
                    note("the run is unfinished, so rows are missing, which CSV cannot show")
            elif arrange(finished):
                if journal is None:
                    journal = Journal(self.path, command, settings)
                    journal.set_aside()
                    journal.start(finished)
                note(
                    f"the run is unfinished, so {self.path} is left as it was. The new rows are in "
                    f"{journal.path}"
                )
            raise
        return write(complete=True)
