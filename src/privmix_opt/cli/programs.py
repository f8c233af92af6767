"""A grid of programs, for ``verify`` and ``relax``; and a certificate, for ``optimize`` too."""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from privmix_opt.cli import options
from privmix_opt.cli.output import note, require_distinct
from privmix_opt.errors import InputError
from privmix_opt.files import require_writable, write_text
from privmix_opt.model.inputs import require_few
from privmix_opt.model.marker import Marker
from privmix_opt.tables.table import Row

if TYPE_CHECKING:
    from privmix_opt.bounds.program import Program

Sizes = Annotated[
    str, Option("--n", metavar="N", help="Largest noise value: a value, a list or start:stop:step.")
]
CertificateFile = Annotated[
    Path | None,
    Option(
        "--certificate",
        metavar="FILE",
        readable=False,
        help="Write a proof of the bound here, for `privmix check`.",
    ),
]
KEYS = ("K", "p", "n")


def read_grid(kind: str, K: str, markers: Sequence[Marker], n: str) -> list["Program"]:
    """Every case, validated before the first is solved. Each keeps its marker as rows list it."""
    from privmix_opt.bounds.program import read_program

    counts, sizes = options.parse_counts(K, "K", least=1), options.parse_counts(n, "n", least=1)
    require_few(len(counts), len(markers), len(sizes))
    return [
        replace(read_program(kind, count, marker.folded(), size), marker=marker)
        for count, marker, size in itertools.product(counts, markers, sizes)
    ]


def require_certifiable(
    path: Path | None, cases: int, output: Path | None, plot: Path | None = None
) -> None:
    """Refuse a certificate that cannot be written, or two results in one file, before the work."""
    if path is not None:
        if str(path) == "-":
            raise InputError("--certificate needs a file's name: it cannot be - (standard output)")
        if cases > 1:
            raise InputError(
                f"--certificate needs one case, not {cases:,} cases: give one value each for -K, "
                "-p and --n"
            )
        require_writable(path)
    require_distinct(None, {"-o": output, "--plot": plot, "--certificate": path})


def write_certificate(path: Path, certificate: Mapping[str, Any] | Sequence[Any]) -> None:
    write_text(path, json.dumps(certificate, indent=1) + "\n")


def case_of(program: "Program") -> Row:
    return {"K": program.K, "p": float(program.marker.p), "n": program.n}


def note_on(program: "Program", text: object) -> None:
    note(", ".join(f"{key} = {value}" for key, value in case_of(program).items()) + f": {text}")
