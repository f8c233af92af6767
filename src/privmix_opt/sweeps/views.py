"""The tables of ``gap`` and ``optimize`` as people read them: legend, footnotes and conclusion."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING
from fractions import Fraction
from typing import Any

from privmix_opt.model.inputs import noise_budget
from privmix_opt.search import blu
from privmix_opt.sweeps.gap import Gap
from privmix_opt.sweeps.sweep import underflows
from privmix_opt.tables.models import model_of, model_title
from privmix_opt.tables.table import Column, Marked, Row, View, columns_of
from privmix_opt.tables.values import rounded

_KEYS = ("K", "p", "kappa", "ploidy", "donor_p")


def _bits(subscript: str, meaning: str, *, lower_bound: bool = False) -> Column:
    return Column(meaning, rf"$I_\mathrm{{{subscript}}}$", "bits", lower_bound=lower_bound)


_COLUMNS = {
    "K": Column("the number of donors"),
    "p": Column("the frequency of the allele that the owner hides"),
    "kappa": Column("the owner's least share of the mixture"),
    "geometric": _bits("geo", "the paper's lower bound, Theorem 2", lower_bound=True),
    "two_sided": _bits("two", "the bound from the least and the greatest output", lower_bound=True),
    "support": _bits("supp", "the certified bound under {kappa}", lower_bound=True),
    "relaxed": _bits("rel", "the certified bound of the relaxed program", lower_bound=True),
    "uniform": _bits("uniform", "the leakage with equal weights"),
    "linear": _bits("linear", "the leakage with donors of weights 1, 2, 3, ..."),
    "binary": _bits("binary", "the leakage with donors of weights 1, 2, 4, ..."),
    "blu": _bits("BLU", "the leakage of the best binary-linear-uniform mixture"),
    "greedy": _bits("greedy", "the leakage of the paper's greedy mixture"),
    "exhaustive": _bits("exh", "the least leakage among the enumerated integer mixtures"),
    "optimal": _bits("opt", "the least leakage over all real weights, proven unless marked"),
    "lower": _bits("low", "the best bound below every mixture's leakage", lower_bound=True),
    "upper": _bits("up", "the mutual information that the best mixture found leaks to the lab"),
    "gap": Column("{upper} less {lower}", r"$I_\mathrm{up}-I_\mathrm{low}$", "bits"),
    "ratio": Column(
        "the best mixture's leakage, {upper}, over the best bound, {lower}",
        r"$I_\mathrm{up}/I_\mathrm{low}$",
        digits=4,
    ),
    "paper_ratio": Column(
        "the gap in Mazooji et al., their greedy mixture's leakage over their Theorem 2",
        r"$I_\mathrm{greedy}/I_\mathrm{geo}$",
    ),
    "alpha": Column("the best mixture's weights, the owner's first"),
    "doubled": Column("greedy's last donors, whose weights double or triple"),
    "status": Column(moves=True),
    "nodes": Column("the partial mixtures that the search entered"),
    "seconds": Column(digits=3),
    "stopped_by": Column(moves=True),
}
_SOURCES = {
    "geometric": "Theorem 2 of Mazooji et al.",
    "two_sided": "the two extreme outputs",
    "support": "the relaxation under {kappa}",
    "relaxed": "the relaxation",
    "optimal": "the search",
}
_UNPROVEN = {
    "stopped": "Not proven optimal: the best found when the search was stopped.",
    "integer_optimal": "Not proven optimal, only integer_optimal: other weights may leak less.",
}
_CONTINUED = f"The best mixture of {blu.MAX_K} donors, continued with doubling weights."
_DOUBLED = "Greedy reached its limit of work, so its last donors' weights double or triple."
_UNDERFLOW = "The bound is too small for a float to hold its digits, so there is no ratio."


def default_gap_columns(gap: Gap, with_methods: bool) -> list[str]:
    """The conclusion of each row and, if they were chosen, the methods that led to it.

    The column ``optimal`` would only repeat ``upper``.
    """
    has_papers_gap = "greedy" in gap.methods and "geometric" in gap.bounds
    return [
        *("K", "p"),
        *(name for name in gap.methods if with_methods and name != "optimal"),
        *("lower", "upper", "ratio"),
        *(["paper_ratio"] if has_papers_gap else []),
    ]


def gap_view(gap: Gap, shown: Sequence[str], rows: Sequence[Row]) -> View:
    """These columns of a gap table."""
    sources = [words for name, words in _SOURCES.items() if name in (*gap.bounds, *gap.methods)]
    meaning = f"{_COLUMNS['lower'].meaning}, from {' or '.join(sources)}"
    lower = replace(_COLUMNS["lower"], meaning=meaning)
    sentences = [_our_gap(rows)]
    if "paper_ratio" in shown and not any("doubled" in row for row in rows):
        sentences.insert(0, _papers_gap(rows))
    if "optimal" in gap.methods:
        sentences.append(_proofs(rows))
    claim = "optimal" if "optimal" in shown else "upper"
    marked = [_marked(row, gap.kappa, claim, "alpha") for row in rows]
    view = _view("Bounds on the least leakage", marked, shown, gap.kappa, {"lower": lower})
    return replace(view, closing=" ".join(filter(None, sentences)))


def optimum_view(kappa: Fraction | None, shown: Sequence[str] | None, rows: Sequence[Row]) -> View:
    """These columns of a table of optima. By default the bounds are shown where they differ."""
    marked = [_marked(row, kappa, "upper", "alpha") for row in rows]
    if all(row["status"] == "optimal" for row in rows):
        default = ["K", "p", "upper", "alpha", "status"]
        closing = _proofs(rows)
    else:
        default = ["K", "p", "lower", "upper", "ratio", "alpha"]
        closing = f"{_proofs(rows)} {_our_gap(rows)}".strip()
    view = _view("The least leakage", marked, shown or default, kappa, {})
    return replace(view, digits=6, closing=closing)


def _view(
    title: str,
    rows: Sequence[Row],
    shown: Sequence[str],
    kappa: Fraction | None,
    changed: Mapping[str, Column],
) -> View:
    """A table that names its case and its model, and explains its ratio, whatever is shown."""
    columns = {**_COLUMNS, **changed}
    if hidden := [f"{{{name}}}" for name in ("upper", "lower") if name not in shown]:
        for name in "ratio", "gap":
            meaning = f"{columns[name].meaning} ({' and '.join(hidden)} not shown)"
            columns[name] = replace(columns[name], meaning=meaning)
    # A constant key costs no room, since it moves to the title.
    constant = [key for key in ("K", "p") if len({row[key] for row in rows}) == 1]
    names = [*(key for key in constant if key not in shown), *shown]
    # The title names the model, and `doubled` may be in no row.
    held = set(columns_of(rows)) - set(model_of(rows[0]))
    names = [name for name in names if name in held] or names
    setting = {} if kappa is None else {"kappa": kappa}
    picked = [{name: row.get(name) for name in names} | setting for row in rows]
    return View(f"{title}, {model_title(**model_of(rows[0]))}", picked, _KEYS, columns=columns)


def _marked(row: Row, kappa: Fraction | None, *claims: str) -> Row:
    """A row with its footnotes. ``claims`` are the columns that would pass for the optimum."""
    cells: dict[str, Any] = dict(row)
    for name, column in _COLUMNS.items():
        # A bound in doubles is good to 13 digits: 0.031249999999999997 must not show as 0.03124.
        if column.lower_bound and row.get(name) is not None:
            cells[name] = float(f"{row[name]:.13g}")
    footnotes: dict[str, str] = {}
    if row.get("status") in _UNPROVEN:
        footnotes |= dict.fromkeys(claims, _UNPROVEN[row["status"]])
    donors = row["K"] if kappa is None else min(row["K"], noise_budget(kappa))
    if row.get("blu") is not None and donors > blu.MAX_K:
        footnotes["blu"] = _CONTINUED
    if row.get("doubled"):
        footnotes |= dict.fromkeys(["greedy", "paper_ratio"], _DOUBLED)
        if row["upper"] == row["greedy"]:
            footnotes.setdefault("upper", _DOUBLED)
    if underflows(row["lower"], row["p"]):
        footnotes |= dict.fromkeys(["lower", "ratio"], _UNDERFLOW)
    return cells | {name: Marked(cells[name], footnote) for name, footnote in footnotes.items()}


def _widest(rows: Sequence[Row], name: str) -> tuple[float | None, str]:
    """A column's largest value, and the words that say where it is."""
    filled = [row for row in rows if row[name] is not None]
    if not filled:
        return None, ""
    worst = max(filled, key=lambda row: row[name])
    varying = [key for key in ("K", "p") if len({row[key] for row in rows}) > 1]
    return worst[name], ", ".join(f"{{{key}}} = {worst[key]:.10g}" for key in varying)


def _papers_gap(rows: Sequence[Row]) -> str:
    ratio, where = _widest(rows, "paper_ratio")
    if ratio is None:
        return ""
    factor = f"{ratio:.4g}" if ratio < 1.1 else f"{ratio:.3g}"
    if where:
        return f"The paper's gap reaches a factor of {factor}, at {where}."
    return f"The paper's gap is a factor of {factor}."


def _our_gap(rows: Sequence[Row]) -> str:
    ratio, where = _widest(rows, "ratio")
    if ratio is None:
        return ""
    complete = all(row["ratio"] is not None for row in rows)
    start = "The" if complete else "Where there is a ratio, the"
    if ratio == 1:
        return f"{start} best mixture found meets the lower bound."
    at_most = rounded(ratio, 3, ROUND_CEILING)
    widest = f", with the widest gap at {where}" if where else ""
    return f"{start} best mixture found leaks at most {at_most:g} times the least possible{widest}."


def _proofs(rows: Sequence[Row]) -> str:
    proven = sum(row["status"] == "optimal" for row in rows)
    if proven == len(rows):
        return f"{'Each' if rows[1:] else 'This'} mixture is proven optimal over all real weights."
    return f"The optimum is proven in {proven} of {len(rows)} rows." if rows[1:] else ""
