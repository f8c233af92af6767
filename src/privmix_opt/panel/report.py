"""The tables of ``privmix panel``."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from privmix_opt.panel.mixture import PanelResult
from privmix_opt.tables.models import model_settings, model_title
from privmix_opt.tables.table import Column, Report, Row, View
from privmix_opt.tables.values import rounded

_WORST = 5
_ONE_BY_ONE = 12  # with more donors than this, those of equal weight share a row
_MOST_ROWS = 30  # a mixture that needs more is written as one list
_ASSUMED = "This assumes one allele a person. For human autosomes, --ploidy 2 is right."
_SEARCH = {
    "enumerated": "the best integer mixture in which no weight exceeds {most} of those before it",
    "heuristic": "the best found, with no proof that it is the best",
    "given": "as given",
}


class _SiteRows(Sequence[Row]):
    """A row for each site, made when it is asked for: a million of them would take 400 MB."""

    def __init__(self, result: PanelResult, model: Row) -> None:
        self._ids, self._model = result.ids, model
        self._figures = {"p": result.p, "leakage": result.site_leakage}
        if result.site_recovery_error is not None:
            self._figures["recovery_error"] = result.site_recovery_error

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, index: Any) -> Any:
        figures = {key: values.item(index) for key, values in self._figures.items()}
        return {"id": self._ids[index], **figures, **self._model}

    def __iter__(self) -> Iterator[Row]:
        keys = ["id", *self._figures]
        floats = (values.data for values in self._figures.values())  # Python's, not NumPy's
        for values in zip(self._ids, *floats, strict=True):
            yield dict(zip(keys, values, strict=True), **self._model)


def _percent(alpha: Sequence[int | Fraction]) -> list[float]:
    total = sum(alpha)
    return [float(Fraction(100 * weight, total)) for weight in alpha]


def _at_depth(result: PanelResult) -> str:
    return "" if result.depth is None else f" at depth {result.depth:,}"


def _seen(result: PanelResult) -> str:
    """The symbol for what the lab sees: the mixture itself, or a count of reads."""
    return "Y" if result.depth is None else "C"


def _people(alpha: Sequence[int | Fraction]) -> list[Row]:
    """A row for the owner, and one for each donor or, if they are many, each run of equal ones."""
    percent = _percent(alpha)
    rows: list[Row] = [{"person": "owner", "weight": alpha[0], "percent": percent[0]}]
    grouped = len(alpha) - 1 > _ONE_BY_ONE
    for _, run in itertools.groupby(range(1, len(alpha)), lambda i: alpha[i] if grouped else i):
        first, *others = run
        who = f"donors {first} to {others[-1]}" if others else f"donor {first}"
        rows.append({"person": who, "weight": alpha[first], "percent": percent[first]})
    return rows


def _mixture_view(result: PanelResult, settings: Row) -> View:
    rows, closing = _people(result.alpha), []
    columns = {
        "alpha": Column("the weights, the owner's first"),
        "weight": Column(header=r"weight $\alpha_i$"),
        "percent": Column(header=r"share (\%)"),
    }
    if len(rows) > _MOST_ROWS:
        closing.append(f"The owner's share is {rows[0]['percent']:.4g}%.")
        closing.append("JSON and CSV list every weight.")
        rows = [{"alpha": result.alpha}]
    elif len(rows) < len(result.alpha):
        closing.append("A weight and a share are those of one person.")
    if result.status != "given" and result.depth is not None:
        closing.append("The search minimised the leakage under exact observation.")
    if result.status != "given" and settings["kappa"] is not None:
        rows = [{**row, "kappa": settings["kappa"]} for row in rows]
    most = "the sum" if result.ploidy == 1 else "twice the sum"
    title = f"Mixture: {_SEARCH[result.status].format(most=most)}"
    return View(title, rows, keys=("kappa",), columns=columns, closing=" ".join(closing))


def _totals_view(result: PanelResult, K: int, equal: int, settings: Row, assumed: bool) -> View:
    totals = {"this mixture": result.leakage, "equal proportions": result.uniform}
    closing = []
    if equal < K:
        closing.append(f"Equal proportions are among the {equal} donors that {{kappa}} allows.")
    if result.lower is not None:
        totals["lower bound"] = result.lower
        allowed = "" if settings["kappa"] is None else " that meets {kappa}"
        closing.append(f"No mixture of {{K}} donors{allowed} leaks less than the lower bound.")
    if assumed:
        closing.append(_ASSUMED)
    rows: list[dict[str, Any]] = [{"total": name, "leakage": bits} for name, bits in totals.items()]
    for row in rows:
        row |= {"K": K} if settings["kappa"] is None else {"K": K, "kappa": settings["kappa"]}
        if result.lower:
            row["ratio"] = row["leakage"] / result.lower
    if result.lower:
        rows[-1]["leakage"] = rounded(result.lower, 6)  # down, so that what is printed is a bound
    columns = {
        "leakage": Column(header=rf"$\sum_s I(X_s;{_seen(result)}_s)$", unit="bits", digits=6),
        "ratio": Column("{leakage} over the lower bound"),
    }
    title = f"Leakage{_at_depth(result)}, summed over the sites as if they were independent"
    return View(title, rows, keys=("K", "kappa"), columns=columns, closing=" ".join(closing))


def _depth_view(reads: Row, settings: Row) -> View:
    title = "The owner's chance of misreading her genotype, as a mean over the sites"
    if settings["target_error"] is not None:
        title += f", at the least depth that brings it to {settings['target_error']}"
    columns = {
        "depth": Column(header="reads $N$"),
        "error_rate": Column(header="read error $e$"),
        "recovery_error": Column(header=r"owner's error $P_\mathrm{err}$"),
    }
    return View(title, [reads], columns=columns)


def _sites_view(title: str, result: PanelResult, rows: Sequence[Row], digits: int) -> View:
    columns = {
        "id": Column(header="site"),
        "p": Column("the minor allele's frequency"),
        "leakage": Column(header=f"$I(X;{_seen(result)})$", unit="bits"),
        "recovery_error": Column("the owner's chance of a wrong guess", r"$P_\mathrm{err}$"),
    }
    return View(title, rows, digits=digits, columns=columns)


def panel_report(
    result: PanelResult, K: int, equal: int, settings: Row, *, ploidy_assumed: bool = False
) -> Report:
    """The one row, and its views. Equal proportions were among ``equal`` of the K donors."""
    sites = _SiteRows(result, {})
    worst = [sites[i] for i in np.argsort(-result.site_leakage, kind="stable")[:_WORST]]
    row = {
        "sites": result.sites,
        "skipped": sum(result.skipped.values()),
        "alpha": result.alpha,
        "leakage": result.leakage,
        "uniform": result.uniform,
        "lower": result.lower,
        "ratio": result.ratio,
        "status": result.status,
        "percent": _percent(result.alpha),
        "column": result.column,
        **{f"skipped_{reason}": count for reason, count in result.skipped.items()},
    }
    counts = {
        **({} if result.column is None else {"column": result.column}),
        "sites": result.sites,
        "monomorphic": int(np.count_nonzero(result.p == 0)),
        **{f"skipped: {reason}": count for reason, count in result.skipped.items()},
    }
    views = [
        View(f"Panel, {model_title(result.ploidy)}", [counts]),
        _mixture_view(result, settings),
        _totals_view(result, K, equal, settings, ploidy_assumed),
    ]
    if result.depth is not None:
        reads = {
            "depth": result.depth,
            "error_rate": settings["error_rate"],
            "recovery_error": result.recovery_error,
        }
        row |= reads
        views.append(_depth_view(reads, settings))
    views.append(_sites_view(f"The sites that leak most{_at_depth(result)}", result, worst, 4))
    row |= {"worst": worst, **model_settings(result.ploidy)}
    if ploidy_assumed:
        row["note"] = _ASSUMED
    return Report("panel", settings, [row], views)


def sites_report(result: PanelResult, settings: Row) -> Report:
    """A row for each site, in the file's order."""
    title = f"Leakage of each site{_at_depth(result)}, {model_title(result.ploidy)}"
    view = _sites_view(title, result, _SiteRows(result, {}), 6)
    settings = {**settings, "alpha": result.alpha, "depth": result.depth}
    return Report("panel", settings, _SiteRows(result, model_settings(result.ploidy)), [view])
