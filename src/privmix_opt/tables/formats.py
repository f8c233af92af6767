"""The one table writer. JSON and CSV keep every digit; the other formats are for reading."""

import csv
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from privmix_opt import __version__
from privmix_opt.errors import InputError
from privmix_opt.files import replacing
from privmix_opt.tables.latex import bare_latex, latex_lines
from privmix_opt.tables.layout import TextTable, lay_out
from privmix_opt.tables.markdown import markdown_lines
from privmix_opt.tables.table import Report, Row
from privmix_opt.tables.terminal import terminal_lines

FORMAT_VERSION = 1
FORMATS = ("table", "csv", "json", "markdown", "latex")
_EXTENSIONS = {".txt": "table", ".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}

# CSV puts these last, so that they move no older column which only a later row has.
_LATEST = ("donor_leakage",)


def format_of(path: Path, default: str, hint: str = "") -> str:
    """The format that a file's extension names, or the default if it has none."""
    if path.suffix and path.suffix.lower() not in _EXTENSIONS:
        raise InputError(
            f"the extension of {path} names no format: use {', '.join(_EXTENSIONS)}{hint}"
        )
    return _EXTENSIONS.get(path.suffix.lower(), default)


def choose_format(name: str | None, path: Path | None) -> str:
    """The format asked for; failing that, the one that the file's extension names."""
    if name is None:
        return "table" if path is None else format_of(path, "table", " or --format")
    if name.lower() not in FORMATS:
        raise InputError(f"unknown format {name!r}: choose from {', '.join(FORMATS)}")
    return name.lower()


def _tables(report: Report) -> list[TextTable]:
    return [lay_out(view) for view in report.views if view.rows]


def _pieces(report: Report, name: str, width: int) -> Iterator[str]:
    if name == "json":
        return _json(report)
    if name == "csv":
        return _csv(report.rows)
    tables = _tables(report)
    if name == "table":
        return terminal_lines(tables, width)
    return markdown_lines(tables) if name == "markdown" else latex_lines(tables)


def render(report: Report, name: str, width: int = 80) -> str:
    """The report as text in one of :data:`FORMATS`. ``width`` is the terminal's."""
    return "".join(_pieces(report, name, width))


def render_bare(report: Report) -> tuple[str, list[str]]:
    """The report as LaTeX's ``tabular`` alone, and apart from it the titles and the notes."""
    return bare_latex(_tables(report))


def save(report: Report, name: str, path: Path) -> None:
    """Write a whole file, a row at a time, so that its text is never all in memory."""
    with replacing(path) as scratch, scratch.open("a", encoding="utf-8", newline="") as file:
        file.writelines(_pieces(report, name, 80))


def plain(value: Any) -> Any:
    """A value as strict JSON holds it. A fraction with no exact decimal becomes text, as "1/3"."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Fraction):
        if value.denominator == 1:
            return value.numerator
        prints_exactly = abs(value) < 2**53 and Fraction(repr(float(value))) == value
        return float(value) if prints_exactly else str(value)
    return plain(value.tolist())  # NumPy


def _json(report: Report) -> Iterator[str]:
    head = {
        "format_version": FORMAT_VERSION,
        "privmix_opt": __version__,
        "command": report.command,
        "settings": report.settings,
        "complete": report.complete,
    }
    fields = "".join(f'  "{key}": {json.dumps(plain(value))},\n' for key, value in head.items())
    yield f'{{\n{fields}  "rows": ['
    for index, row in enumerate(report.rows):
        yield f"{',' if index else ''}\n    {json.dumps(plain(row))}"
    yield "\n  ]\n}\n"


def _flatten(row: Row, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested values get dotted column names. In a list of mappings, ``name`` tells them apart."""
    for key, value in row.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            value = {
                item.get("name", index): {k: v for k, v in item.items() if k != "name"}
                for index, item in enumerate(value, 1)
            }
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _csv_field(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas. The apostrophe is its mark for text.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    value = plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    return " ".join(map(str, value)) if isinstance(value, list) else value


class _Echo:
    """A file whose ``write`` returns the text, so that :func:`csv.writer` returns each row."""

    def write(self, text: str) -> str:
        return text


def _csv(rows: Sequence[Row]) -> Iterator[str]:
    columns = list(dict.fromkeys(key for row in rows for key, _ in _flatten(row)))
    columns.sort(key=_LATEST.__contains__)
    writer = csv.writer(_Echo())  # it quotes a carriage return only if its rows end in one
    flat = (map(_csv_field, map(dict(_flatten(row)).get, columns)) for row in rows)
    for fields in itertools.chain([columns], flat):
        yield writer.writerow(fields).removesuffix("\r\n") + "\n"
