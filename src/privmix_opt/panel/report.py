"""The tables of ``privmix panel``."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from privmix_opt.panel.mixture import PanelResult
from privmix_opt.tables.table import Report, Row, View

_WORST = 5
_SEARCH = {
    "enumerated": "the best integer mixture in which no weight exceeds the sum of those before it",
    "heuristic": "the best found, with no proof that it is the best",
    "given": "as given",
}


class _SiteRows(Sequence[Row]):
    """A row for each site, made when it is asked for: a million of them would take 400 MB."""

    def __init__(self, result: PanelResult) -> None:
        self._ids = result.ids
        self._figures = {"p": result.p, "leakage": result.site_leakage}
        if result.site_recovery_error is not None:
            self._figures["recovery_error"] = result.site_recovery_error

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, index: Any) -> Any:
        figures = {key: values.item(index) for key, values in self._figures.items()}
        return {"id": self._ids[index], **figures}

    def __iter__(self) -> Iterator[Row]:
        keys = ["id", *self._figures]
        floats = (values.data for values in self._figures.values())  # Python's, not NumPy's
        for values in zip(self._ids, *floats, strict=True):
            yield dict(zip(keys, values, strict=True))


def _percent(alpha: Sequence[int | Fraction]) -> list[float]:
    total = sum(alpha)
    return [float(Fraction(100 * weight, total)) for weight in alpha]


def _at_depth(result: PanelResult) -> str:
    return "" if result.depth is None else f" at depth {result.depth:,}"


def _mixture_view(result: PanelResult, settings: Row) -> View:
    title = f"Mixture: {_SEARCH[result.status]}"
    if result.status != "given" and settings["kappa"] is not None:
        title += f", for kappa = {settings['kappa']}"
    if result.status != "given" and result.depth is not None:
        title += ". The search minimised the leakage under exact observation"
    shares = zip(result.alpha, _percent(result.alpha), strict=True)
    rows = [
        {"person": f"donor {i}" if i else "owner", "weight": weight, "percent": percent}
        for i, (weight, percent) in enumerate(shares)
    ]
    return View(title, rows)


def _totals_view(result: PanelResult, K: int, equal: int, settings: Row) -> View:
    among = "" if equal == K else f", among the {equal} donors that kappa allows"
    totals = {"this mixture": result.leakage, f"equal proportions{among}": result.uniform}
    if result.lower is not None:
        aside = "" if settings["kappa"] is None else ", kappa aside"
        totals[f"lower bound for K = {K}{aside}"] = result.lower
    rows: list[dict[str, Any]] = [{"total": name, "bits": bits} for name, bits in totals.items()]
    if result.lower:
        for row in rows:
            row["ratio to bound"] = row["bits"] / result.lower
    title = f"Leakage{_at_depth(result)}, summed over the sites as if they were independent"
    return View(title, rows, digits=6)


def panel_report(result: PanelResult, K: int, equal: int, settings: Row) -> Report:
    """The one row, and its views. Equal proportions were among ``equal`` of the K donors."""
    sites = _SiteRows(result)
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
        View("Panel", [counts]),
        _mixture_view(result, settings),
        _totals_view(result, K, equal, settings),
    ]
    if result.depth is not None:
        reads = {
            "depth": result.depth,
            "error_rate": settings["error_rate"],
            "recovery_error": result.recovery_error,
        }
        row |= reads
        title = "The owner's chance of misreading her allele, as a mean over the sites"
        if settings["target_error"] is not None:
            title += f", at the least depth that brings it to {settings['target_error']}"
        views.append(View(title, [reads]))
    views.append(View(f"The sites that leak most{_at_depth(result)}, in bits", worst))
    return Report("panel", settings, [row | {"worst": worst}], views)


def sites_report(result: PanelResult, settings: Row) -> Report:
    """A row for each site, in the file's order."""
    rows = _SiteRows(result)
    view = View(f"Leakage of each site{_at_depth(result)}, in bits", rows, digits=6)
    return Report("panel", {**settings, "alpha": result.alpha, "depth": result.depth}, rows, [view])
