"""The table of ``privmix breakpoints``: the optimal mixture for every p, found and then proven."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from privmix_opt.certificates.breakpoints import RangeError, prove_range
from privmix_opt.certificates.breakpoints_file import BreakpointsCertificate, Range
from privmix_opt.certificates.optimum_balls import Clock
from privmix_opt.model.inputs import as_count, as_fraction
from privmix_opt.model.marker import as_ploidy
from privmix_opt.parallel.workers import Workers
from privmix_opt.tables.models import model_settings, model_title
from privmix_opt.tables.table import Column, Marked, Row, View

if TYPE_CHECKING:
    import pandas as pd

MAX_K = {1: 11, 2: 7}  # by ploidy: one more donor takes about five times as long


def breakpoints(K: int, *, ploidy: int = 1) -> "pd.DataFrame":
    """The optimal mixture for every p from 0 to ½, over all non-negative real weights.

    Each range of p is proven whole, and not on a grid. A p above ½ has the optimum of 1 − p.

    Parameters
    ----------
    K : int
        The number of donors: up to 11, or 7 with two alleles.
    ploidy : {1, 2}
        As for :func:`leakage`.

    Returns
    -------
    pandas.DataFrame
        A row for each closed range from ``p_from`` to ``p_to``, which starts where the last ended.
        ``alpha`` is its mixture. The ``status`` is ``"optimal"`` if at every p of the range no
        mixture leaks less, to a relative 1e-9. Otherwise it is ``"unproven"``, and ``note`` says
        why.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Theorem 1 and Figure 2. The first breakpoint is the theorem's p*.

    Examples
    --------
    >>> breakpoints(3)
       K    p_from      p_to         alpha   status
    0  3  0.000000  0.090608  (1, 1, 1, 1)  optimal
    1  3  0.090608  0.363000  (1, 1, 1, 2)  optimal
    2  3  0.363000  0.500000  (1, 1, 2, 4)  optimal
    """
    import pandas as pd

    ploidy = as_ploidy(ploidy)
    found = find([require_in_reach(K, ploidy)], ploidy)
    return pd.DataFrame(list(prove(found, ploidy, Workers())))


def require_in_reach(K: int, ploidy: int) -> int:
    """K as a whole number, or its refusal."""
    model = "" if ploidy == 1 else " with two alleles"
    return as_count(K, "K", most=MAX_K[ploidy], limit_of=f"breakpoints{model}")


def find(counts: Iterable[int], ploidy: int) -> list[tuple[int, Range]]:
    """Each number of donors with each of its ranges, not yet proven."""
    from privmix_opt.search.breakpoints import find_ranges  # it loads Numba

    return [(K, each) for K in counts for each in find_ranges(K, ploidy)]


def prove(found: Iterable[tuple[int, Range]], ploidy: int, workers: Workers) -> Iterator[Row]:
    """The rows of these ranges, as the workers finish them."""
    for rows in workers.drain(deque(partial(_rows, K, ploidy, each) for K, each in found)):
        yield from rows


def _rows(K: int, ploidy: int, claimed: Range) -> list[Row]:
    """One row; or several, if the proof comes upon a range that the search had missed."""
    from privmix_opt.search.breakpoints import split_range

    try:
        prove_range(K, ploidy, claimed, Clock())
    except RangeError as error:
        parts = split_range(K, ploidy, claimed, error.p) if error.p else []
        if len(parts) > 1:
            return [row for part in parts for row in _rows(K, ploidy, part)]
        return [_row(K, ploidy, claimed, str(error))]
    return [_row(K, ploidy, claimed, None)]


def _row(K: int, ploidy: int, claimed: Range, why_unproven: str | None) -> Row:
    low, high, donors = claimed
    row = {"K": K, "p_from": float(low), "p_to": float(high), "alpha": (1, *donors)}
    if why_unproven is None:
        return {**row, "status": "optimal", **model_settings(ploidy)}
    return {**row, "status": "unproven", **model_settings(ploidy), "note": why_unproven}


def in_order(found: Sequence[tuple[int, Range]], ploidy: int, rows: Sequence[Row]) -> list[Row]:
    """The rows in the order of the ranges. One that an interrupted run did not reach is kept."""
    table: list[Row] = []
    for K, each in found:
        low, high = float(each.low), float(each.high)
        inside = [row for row in rows if row["K"] == K and low <= row["p_from"] < high]
        table += inside or [_row(K, ploidy, each, "the run was interrupted before its proof")]
    return table


def certificates(rows: Sequence[Row], ploidy: int) -> list[dict[str, Any]]:
    """One for each K that has a proven row. A breakpoint is exactly what its float prints as."""
    ranges: dict[int, list[Range]] = {}
    for row in rows:
        if row["status"] == "optimal":
            low, high = (as_fraction(row[key], key) for key in ("p_from", "p_to"))
            ranges.setdefault(row["K"], []).append(Range(low, high, tuple(row["alpha"][1:])))
    return [BreakpointsCertificate(K, ploidy, tuple(each)).as_dict() for K, each in ranges.items()]


_COLUMNS = {
    "p_from": Column("the lowest allele frequency of the range", header=r"$p_\mathrm{from}$"),
    "p_to": Column("its highest", header=r"$p_\mathrm{to}$"),
    "alpha": Column("the weights of the best mixture there, the owner's first"),
}


def view(ploidy: int, rows: Sequence[Row]) -> View:
    """The table as people read it."""
    shown = [
        {key: row[key] for key in ("K", "p_from", "p_to", "alpha")}
        | {
            "status": Marked("unproven", f"No proof: {row['note']}.")
            if "note" in row
            else "optimal"
        }
        for row in rows
    ]
    closing = (
        "Optimal means that at every p of the range, no mixture with non-negative real weights "
        "leaks less, to a relative 1e-9. The ends are rounded here, and whole in CSV and JSON."
    )
    title = f"The best mixture for every p, {model_title(ploidy)}"
    return View(title, shown, ("K",), 6, _COLUMNS, closing)
