"""The one table writer. JSON and CSV keep every digit; the other formats are for reading."""

import csv
import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from privmix_opt import __version__
from privmix_opt.errors import InputError
from privmix_opt.report.readable import latex, markdown, terminal
from privmix_opt.report.table import Report, Row

FORMAT_VERSION = 1
FORMATS = ("table", "csv", "json", "markdown", "latex")
_EXTENSIONS = {".txt": "table", ".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}


def choose_format(name: str | None, path: Path | None) -> str:
    """The format asked for; failing that, the one that the file's extension names."""
    if name is not None:
        if name.lower() not in FORMATS:
            raise InputError(f"unknown format {name!r}: choose from {', '.join(FORMATS)}")
        return name.lower()
    if path is None or not path.suffix:
        return "table"
    if path.suffix.lower() not in _EXTENSIONS:
        raise InputError(
            f"the extension of {path} names no format: use {', '.join(_EXTENSIONS)} or --format"
        )
    return _EXTENSIONS[path.suffix.lower()]


def render(report: Report, name: str, width: int = 80) -> str:
    """The report as text in one of :data:`FORMATS`. ``width`` is the terminal's."""
    if name == "json":
        return _json(report)
    if name == "csv":
        return _csv(report.rows)
    views = [view for view in report.views if view.rows]
    if name == "table":
        return "\n".join(terminal(view, width) for view in views)
    return "\n".join(map(markdown if name == "markdown" else latex, views))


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


def _json(report: Report) -> str:
    head = {
        "format_version": FORMAT_VERSION,
        "privmix_opt": __version__,
        "command": report.command,
        "settings": report.settings,
        "complete": report.complete,
    }
    fields = "".join(f'  "{key}": {json.dumps(plain(value))},\n' for key, value in head.items())
    rows = ",\n".join("    " + json.dumps(plain(row)) for row in report.rows)
    return f'{{\n{fields}  "rows": [\n{rows}\n  ]\n}}\n'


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


def _csv(rows: Sequence[Row]) -> str:
    columns = list(dict.fromkeys(key for row in rows for key, _ in _flatten(row)))
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _csv_field(value) for key, value in _flatten(row)} for row in rows)
    return text.getvalue()
