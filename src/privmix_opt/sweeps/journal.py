"""The rows of an unfinished sweep, saved as they come, so that it can be resumed.

The journal of ``FILE`` is ``FILE.partial``: a line of JSON with the settings, then one a row.
A line counts once its newline is there, so a kill costs at most the row being written.
"""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from privmix_opt.errors import InputError
from privmix_opt.files import naming_the_file, write_text
from privmix_opt.sweeps.sweep import Label, label_of_row, was_interrupted
from privmix_opt.tables.formats import FORMAT_VERSION, plain
from privmix_opt.tables.models import model_of, model_title
from privmix_opt.tables.table import Row

_ABSENT = object()  # JSON's null may stand for infinity


def _journal_of(output: Path) -> Path:
    return output.with_name(output.name + ".partial")


@contextmanager
def _earlier_run(output: Path) -> Iterator[tuple[Path, Any, Any]]:
    """Where a run's rows are, their head, and the rows. What the block trips over is damage."""
    journal = _journal_of(output)
    source = journal if journal.exists() else output
    with naming_the_file("read", source):
        data = source.read_bytes()
    try:
        if source == journal:
            head, *rows = map(json.loads, data.split(b"\n")[:-1])
        else:
            head = json.loads(data)
            rows = head["rows"]
        yield source, head, rows
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        cause = "is damaged" if source == journal else f"has no {journal.name} beside it"
        raise InputError(f"cannot resume: {source} {cause}; start again without --resume") from None


def _has_run(output: Path) -> bool:
    return _journal_of(output).exists() or output.exists()


def saved_settings(output: Path) -> Row:
    """Those of the run that would be resumed, if there is one."""
    if not _has_run(output):
        return {}
    with _earlier_run(output) as (_, head, _):
        return dict(head["settings"])


class Journal:
    """The journal beside one output file."""

    def __init__(self, output: Path, command: str, settings: Row) -> None:
        self.output, self.path = output, _journal_of(output)
        self._head = {"format_version": FORMAT_VERSION, "command": command, "settings": settings}
        self._started = False

    def resume(self, columns: Sequence[str], restore: Callable[[Row], Row]) -> dict[Label, Row]:
        """The rows that an earlier run finished: from its journal, or else its JSON output.

        ``restore`` adds to a row what an older release left out. It must then have the ``columns``.
        """
        if not _has_run(self.output):
            return {}
        with _earlier_run(self.output) as (source, head, rows):
            self._require_same(head, source)
            finished = {label_of_row(row): restore(row) for row in rows if not was_interrupted(row)}
            if not all(row.keys() >= set(columns) for row in finished.values()):
                raise KeyError
        self.start(finished.values())
        return finished

    def _require_same(self, head: Any, source: Path) -> None:
        ours, theirs = ({**h, **h["settings"], "settings": None} for h in (plain(self._head), head))
        if model_of(ours) != model_of(theirs):
            model = model_title(**model_of(theirs))
            raise InputError(f"cannot resume: {source} is for another model: {model}")
        for name in *ours, *head["settings"]:
            if theirs.get(name, _ABSENT) != ours.get(name, _ABSENT):
                raise InputError(f"cannot resume: {source} is from other settings ({name} differs)")

    def set_aside(self) -> Path | None:
        """Move an earlier run's journal out of the way, and return where to."""
        if not self.path.exists():
            return None
        names = (Path(f"{self.path}.bak{number or ''}") for number in itertools.count())
        with naming_the_file("move", self.path):
            return self.path.replace(next(name for name in names if not name.exists()))

    def start(self, rows: Iterable[Row]) -> None:
        """Write the journal anew, with these rows."""
        write_text(
            self.path, "".join(json.dumps(plain(line)) + "\n" for line in (self._head, *rows))
        )
        self._started = True

    def add(self, row: Row) -> None:
        """Save a row. One that Ctrl-C cut short is kept too, until a resumed run does it again."""
        if not self._started:
            self.start([])
        with naming_the_file("write", self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(plain(row)) + "\n")

    def finish(self) -> None:
        """Remove the journal, once the output holds every row."""
        with naming_the_file("remove", self.path):
            self.path.unlink(missing_ok=True)
