"""The tables of ``gap`` and ``optimize`` for people: their columns, legend and footnotes."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from privmix_opt.search.scoring import TIE
from privmix_opt.sweeps import conclusions
from privmix_opt.sweeps.caveats import caveats, is_proven
from privmix_opt.sweeps.columns import GAP, METHODS, NOT_THE_PAPERS, OPTIMIZE
from privmix_opt.sweeps.gap import Gap
from privmix_opt.sweeps.sweep import Table
from privmix_opt.sweeps.target import Target
from privmix_opt.tables.models import model_of, model_title
from privmix_opt.tables.table import Column, Marked, Row, View, columns_of
from privmix_opt.tables.values import rounded

_KEYS = ("K", "p", "kappa", "ploidy", "donor_p")
_LEGENDS = {name: column.legend for name, column in (GAP | OPTIMIZE).items()}
_LEGENDS["kappa"] = Column("the owner's least share of the mixture")
_BY_SEARCH = "the bound proven by branch and bound"
_EMPTY_WHERE_DOUBLED = "; empty where greedy reached our limit of work"
_NOT_ENOUGH = "Not enough: no mixture of ours meets the target, so this is the row of {least_K}."


def gap_view(
    gap: Gap, shown: Sequence[str] | None, rows: Sequence[Row], *, advises: bool = True
) -> View:
    """These columns of a gap table. One that goes into a paper has no use for advice on flags."""
    rows = _with_derived(gap, rows)
    if shown is None:
        shown = [name for name, column in gap.described.items() if column.shown(gap)]
        if all(row["paper_ratio"] is None for row in rows):
            shown = [name for name in shown if name != "paper_ratio"]
    view = _view("Bounds on the least leakage", gap, rows, shown, _sources(gap, rows))
    closing = conclusions.of_gap(gap, rows, with_paper="paper_ratio" in shown, advises=advises)
    return replace(view, closing=closing)


def target_view(table: Target, shown: Sequence[str] | None, rows: Sequence[Row]) -> View:
    """How many donors each frequency needs. ``K`` is the answer here, so it stays in the table."""
    rows = _with_derived(table.gap, rows)
    title = f"The donors needed to leak at most {table.bits:g} bits"
    if table.gap.shows_methods:
        title += f", by {' or '.join(table.gap.methods)}"
    shown = list(dict.fromkeys(["p", "K", *(shown or ["least_K", "upper", "alpha"])]))
    view = _view(title, table, rows, shown, _sources(table.gap, rows))
    lines = [
        line if table.meets(row["upper"]) else {**line, "K": Marked(line["K"], _NOT_ENOUGH)}
        for line, row in zip(view.rows, rows, strict=True)
    ]
    closing = conclusions.of_target(table, rows)
    columns = {**view.columns, "K": Column("the fewest donors that we found to be enough")}
    keys = tuple(key for key in view.keys if key != "K")
    return replace(view, rows=lines, keys=keys, columns=columns, closing=closing)


def _with_derived(gap: Gap, rows: Sequence[Row]) -> list[Row]:
    """The rows for people. A greedy mixture that we cut short says nothing of the paper's gap."""
    columns = gap.described.items()
    return [
        {**row, **{name: c.derive(row) for name, c in columns if c.derive}}
        | ({"paper_ratio": None} if "doubled" in row else {})
        for row in rows
    ]


def _sources(gap: Gap, rows: Sequence[Row]) -> list[str]:
    """The bounds that give ``lower`` in some row, in words."""
    bounds = [(name, column.bound) for name, column in gap.described.items() if column.bound]
    words = {name: bound.words for name, bound in sorted(bounds, key=lambda each: each[1].rank)}

    def source(row: Row) -> str | None:
        if row.get("status") == "optimal":
            return _BY_SEARCH
        least = row["lower"] * (1 - 2 * TIE)
        best = (words[name] for name in words if row[name] is not None and row[name] >= least)
        return next(best, _BY_SEARCH if row.get("status") else None)

    used = set(map(source, rows))
    return [each for each in (*words.values(), _BY_SEARCH) if each in used]


def optimum_view(table: Table, shown: Sequence[str] | None, rows: Sequence[Row]) -> View:
    """These columns of a table of optima. By default the bounds are shown where they differ."""
    if all(row["status"] == "optimal" for row in rows):
        default = ["K", "p", "upper", "alpha", "status"]
    else:
        default = ["K", "p", "lower", "upper", "ratio", "alpha"]
    view = _view("The least leakage", table, rows, shown or default, [], digits=6)
    return replace(view, closing=conclusions.of_optima(table, rows))


def _view(
    title: str,
    table: Table,
    rows: Sequence[Row],
    shown: Sequence[str],
    sources: Sequence[str],
    digits: int = 4,
) -> View:
    """A table that names its case and its model, whatever is shown."""
    kappa = table.kappa
    meanings = {"lower": _lower(kappa, sources)}
    if kappa is not None:
        meanings["proven"] = "whether no mixture within {kappa} leaks less than the best one found"
        meanings["optimal"] = "the least leakage within {kappa}, proven unless marked"
    if kappa is not None or table.model:
        meanings |= NOT_THE_PAPERS
    elif any("doubled" in row for row in rows):
        meanings["paper_ratio"] = _LEGENDS["paper_ratio"].meaning + _EMPTY_WHERE_DOUBLED
    if "lower" in shown and any(map(is_proven, rows)):
        meanings["upper"] = _LEGENDS["upper"].meaning + ", rounded down where it meets {lower}"
    columns = {
        name: replace(c, meaning=meanings.get(name, c.meaning)) for name, c in _LEGENDS.items()
    }
    # A constant key costs no room, since it moves to the title.
    constant = [key for key in ("K", "p") if len({row[key] for row in rows}) == 1]
    names = [*(key for key in constant if key not in shown), *shown]
    # The title names the model, and `doubled` may be in no row.
    present = set(columns_of(rows)) - set(model_of(rows[0]))
    names = [name for name in names if name in present] or names
    setting = {} if kappa is None else {"kappa": kappa}
    marked = (_marked(row, table, digits if "lower" in shown else None) for row in rows)
    picked = [{name: row.get(name) for name in names} | setting for row in marked]
    return View(f"{title}, {model_title(**model_of(rows[0]))}", picked, _KEYS, digits, columns)


def _lower(kappa: Fraction | None, sources: Sequence[str]) -> str:
    """The legend of ``lower``."""
    meaning = _LEGENDS["lower"].meaning
    if kappa is not None:
        meaning += " in which the owner's share is at least {kappa}"
    if not sources:
        return meaning
    *others, last = sources
    if not others:
        return f"{meaning}, namely {last}"
    largest = "largest" if others[1:] else "larger"
    return f"{meaning}, namely the {largest} of {', '.join(others)} and {last}"


def _marked(row: Row, table: Table, digits_of_lower: int | None) -> Row:
    """A row with its footnotes. A leakage that meets the bound beside it shows the same digits."""
    entries: dict[str, Any] = dict(row)
    for name, column in _LEGENDS.items():
        # A bound in doubles is good to 13 digits: 0.031249999999999997 must not show as 0.03124.
        if column.lower_bound and row.get(name) is not None:
            entries[name] = float(f"{row[name]:.13g}")
    if digits_of_lower and is_proven(row):
        for name in "upper", *METHODS:
            if row.get(name) is not None and row[name] <= row["upper"] * (1 + TIE):
                entries[name] = rounded(entries["lower"], digits_of_lower)
    for name, caveat in caveats(row, table.kappa, table.seeks_optimum).items():
        if name in row:
            entries[name] = Marked(entries[name], caveat.footnote)
    return entries
