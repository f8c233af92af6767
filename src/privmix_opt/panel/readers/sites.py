"""The sites of a panel, as every reader hands them over."""

import math
import warnings
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import Floats

MAX_SITES = 5_000_000

# An ID, which may be empty, and a folded frequency: NaN if missing, None past two alleles.
Record: TypeAlias = tuple[str, float | None]


class ReadingNote(UserWarning):
    """The file was read, but in a way that its owner should hear about."""


def remark(text: str) -> None:
    """Say how something in the file was understood."""
    warnings.warn(text, ReadingNote, stacklevel=2)


@dataclass(frozen=True)
class Sites:
    """The usable sites in their given order, and how many were skipped for each reason."""

    ids: tuple[str, ...]
    p: Floats
    skipped: dict[str, int]
    column: str | None


def require_few_sites(count: int) -> None:
    """Refuse a panel past the limit."""
    if count > MAX_SITES:
        raise LimitError(f"a panel is limited to {MAX_SITES:,} sites")


def collect(records: Iterable[Record], column: str | None) -> Sites:
    """Keep the usable records and count the others. One with no ID is named by its position."""
    ids, p = [], array("d")
    skipped = {"missing": 0, "multiallelic": 0}
    for position, (name, frequency) in enumerate(records, 1):
        require_few_sites(position)
        if frequency is None:
            skipped["multiallelic"] += 1
        elif math.isnan(frequency):
            skipped["missing"] += 1
        else:
            ids.append(name or str(position))
            p.append(frequency)
    if not ids:
        where = f" in {column}" if column else ""
        counts = "{missing:,} are missing and {multiallelic:,} multiallelic".format(**skipped)
        raise InputError(
            f"no site has a usable frequency{where}: {counts}"
            if any(skipped.values())
            else "there are no sites"
        )
    if repeats := len(ids) - len(set(ids)):
        remark(f"an earlier ID is repeated in {repeats:,} of the rows; each row counts as a site")
    return Sites(tuple(ids), np.array(p), skipped, column)
