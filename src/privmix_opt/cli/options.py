"""Options that several commands share, and the grammar of their values."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Option

from privmix_opt.cli.output import note
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import (
    MAX_CASES,
    as_count,
    as_fraction,
    brief,
    refuse_thousands_commas,
)
from privmix_opt.model.marker import Marker
from privmix_opt.tables.models import read_row_marker

Donors = Annotated[
    str, Option("-K", metavar="K", help="Number of donors: a value, a list or start:stop:step.")
]
Frequencies = Annotated[
    str,
    Option("--p", "-p", metavar="P", help="Allele frequency: a value, a list or start:stop:step."),
]
Ploidy = Annotated[
    int, Option("--ploidy", metavar="1|2", help="Alleles a person: 2 for human autosomes.")
]
DonorP = Annotated[
    str | None,
    Option("--donor-p", metavar="P", help="The donors' allele frequency, if not the owner's p."),
]
Kappa = Annotated[
    str | None, Option("--kappa", metavar="KAPPA", help="The owner's least share, in (0, 1].")
]
Plot = Annotated[
    Path | None,
    Option("--plot", metavar="FILE", readable=False, help="Draw to .png, .svg or .pdf."),
]
Format = Annotated[
    str | None, Option("--format", metavar="NAME", help="table, csv, json, markdown or latex.")
]
Bare = Annotated[
    bool, Option("--bare", help="With LaTeX: the tabular alone, for your own caption.")
]
OutputFile = Annotated[
    Path | None,
    Option(
        "-o",
        "--output",
        metavar="FILE",
        readable=False,
        help="Write here; the format follows .txt, .csv, .json, .md or .tex.",
    ),
]


def parse_values(text: str, name: str) -> list[Fraction]:
    """Read a comma list of values and ``start:stop:step`` ranges, exactly, with both ends.

    >>> [float(value) for value in parse_values("0.1:0.3:0.1,1/2", "p")]
    [0.1, 0.2, 0.3, 0.5]
    """
    values: list[Fraction] = []
    for item in text.split(","):
        parts = [as_fraction(part, name) for part in item.split(":")]
        if len(parts) == 2 and name != "p":
            parts.append(Fraction(1))
        if len(parts) not in (1, 3):
            raise InputError(f"{name}: write a range as start:stop:step, not {brief(item)}")
        start, stop, step = parts if parts[1:] else (parts[0], parts[0], Fraction(1))
        if step == 0:
            raise InputError(f"{name}: the range {brief(item)} has a step of 0")
        count = (stop - start) // step + 1
        if count < 1:
            raise InputError(f"{name}: the range {brief(item)} is empty")
        if len(values) + count > MAX_CASES:
            raise LimitError(
                f"{name} is limited to {MAX_CASES:,} values: {brief(item)} is too long a range"
            )
        values += (start + index * step for index in range(count))
    return values


def _shown(value: Fraction) -> int | float | Fraction:
    """A value as the user is likely to have typed it, for an error message."""
    if value.denominator == 1:
        return value.numerator
    return float(value) if abs(value) < 2**53 and float(value) % 1 else value


def parse_counts(text: str, name: str, *, least: int = 0, most: int = 10**9) -> list[int]:
    """Read whole numbers, such as those of ``-K``."""
    # 1,500 may be a list of two numbers, but no one means 1,000 or 1,050 as a list.
    if number := re.search(r"(?<![\d.])[1-9]\d{0,2}(,0\d\d)+(?![\d.])", text):
        refuse_thousands_commas(number[0], name)
    return [as_count(_shown(v), name, least=least, most=most) for v in parse_values(text, name)]


def one_count(text: str | None, name: str, *, least: int = 0) -> int | None:
    """Read an option that takes one whole number, if it was given."""
    if text is None:
        return None
    refuse_thousands_commas(text, name)
    count, *others = parse_counts(text, name, least=least)
    if others:
        raise InputError(f"give one value of {name}, not {brief(text)}")
    return count


def split_weights(text: str) -> list[str]:
    """Read ``--alpha``. Reports write a mixture as 1 1 2 or 1:1:2, which here could be a range."""
    if re.fullmatch(r"\d+([ :]\d+)+", text):
        raise InputError(f"--alpha takes commas between its weights: {re.sub('[ :]', ',', text)}")
    return text.split(",")


def parse_markers(p: str, ploidy: int = 1, donor_p: str | None = None) -> list[Marker]:
    """Read ``--p``, ``--ploidy`` and ``--donor-p`` exactly, as :func:`read_row_marker` does.

    A row shows ``float(marker.p)``. If that was folded, a note says so.
    """
    values = parse_values(p, "p")
    markers = [read_row_marker(x if 0 <= x <= 1 else _shown(x), ploidy, donor_p) for x in values]
    if any(marker.p != x for marker, x in zip(markers, values, strict=True)):
        note("p above 0.5 is folded to 1-p, which leaks the same")
    return markers
