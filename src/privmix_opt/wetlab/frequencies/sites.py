"""The sites of a panel, as every reader hands them over."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import Floats
from privmix_opt.wetlab.io.text import MAX_SITES


@dataclass(frozen=True)
class Sites:
    """The usable sites in their given order, and how many were skipped for each reason.

    ``reading`` says in one line how a file was read: its layout, its column, and what a row was
    taken to be. It is None for an array.
    """

    ids: tuple[str, ...]
    p: Floats
    skipped: dict[str, int]
    column: str | None
    reading: str | None


def sharing_a_name(names: Sequence[str]) -> list[int]:
    """Where the names are that occur more than once. Sorting their hashes is quicker than a set."""
    hashes = np.fromiter(map(hash, names), np.int64)
    ordered = np.sort(hashes)
    return list(np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]])).tolist())


def require_few_sites(count: int) -> None:
    """Refuse a panel past the limit."""
    if count > MAX_SITES:
        raise LimitError(f"a panel is limited to {MAX_SITES:,} sites")


def collect(
    ids: Sequence[str], folded: Floats, column: str | None = None, reading: str | None = None
) -> Sites:
    """Keep the usable sites and count the others. One with no ID is named by its number.

    ``folded`` is NaN where the frequency is missing, and infinite at a multiallelic site.
    """
    skipped = {"missing": int(np.isnan(folded).sum()), "multiallelic": int(np.isinf(folded).sum())}
    usable = np.isfinite(folded)
    names = ids if all(ids) else [name or str(number) for number, name in enumerate(ids, 1)]
    kept = tuple(compress(names, usable.tolist()))
    if not kept:
        how = f" (read as {reading})" if reading else ""
        counts = "{missing:,} are missing and {multiallelic:,} multiallelic".format(**skipped)
        raise InputError(
            f"no site has a usable frequency{how}: {counts}" if ids else "there are no sites"
        )
    return Sites(kept, folded[usable], skipped, column, reading)
