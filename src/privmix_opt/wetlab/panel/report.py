"""The tables of ``privmix panel``."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from privmix_opt.model.inputs import Floats
from privmix_opt.model.linkage import linkage_ceiling
from privmix_opt.model.marker import Markers
from privmix_opt.sweeps import leak
from privmix_opt.tables.models import model_settings, model_title
from privmix_opt.tables.table import Column, Report, Row, View
from privmix_opt.tables.values import rounded
from privmix_opt.wetlab.panel.mixture import PanelResult
from privmix_opt.wetlab.sequencing.report import (
    COLUMNS,
    ESTIMATE_DIGITS,
    added_keys,
    as_estimates,
    assumptions,
)
from privmix_opt.wetlab.sequencing.run import Run

_WORST = 5
_ONE_BY_ONE = 12  # with more donors than this, those of equal weight share a row
_MOST_ROWS = 30  # a mixture that needs more is written as one list
_ASSUMED = "This assumes one allele a person. For human autosomes, --ploidy 2 is right."
_SEARCH = {
    "enumerated": "the best integer mixture in which no weight exceeds {most} of those before it",
    "heuristic": "the best found, with no proof that it is the best",
    "given": "as given",
}
_IDEAL = (
    "This assumes perfect pipettes, and a lab that sees the tube exactly. For a mixture that works "
    "at the bench, see privmix recipe."
)
_SMALL_ERRORS = "Where an error is too small to sample, a power of ten that bounds it is given."
PEOPLE_COLUMNS = {
    "alpha": leak.COLUMNS["alpha"],
    "weight": Column(header=r"weight $\alpha_i$"),
    "percent": Column(header=r"share (\%)"),
}


class _SiteRows(Sequence[Row]):
    """A row for each site, made when it is asked for: a million of them would take 400 MB."""

    def __init__(self, result: PanelResult, model: Row, linked: Floats | None = None) -> None:
        arrays = {
            "p": result.p,
            "leakage": result.site_leakage,
            "recovery_error": result.site_recovery_error,
            **{key: np.broadcast_to(value, len(result.p)) for key, value in model.items()},
            "missed": result.site_missed,
            "linked": linked,
        }
        # A memoryview gives Python's numbers, where an array would give NumPy's.
        self._columns: dict[str, Sequence[Any]] = {"id": result.ids}
        self._columns |= {key: array.data for key, array in arrays.items() if array is not None}

    def __len__(self) -> int:
        return len(self._columns["id"])

    def __getitem__(self, index: Any) -> Any:
        return {key: column[index] for key, column in self._columns.items()}

    def __iter__(self) -> Iterator[Row]:
        for values in zip(*self._columns.values(), strict=True):
            yield dict(zip(self._columns, values, strict=True))


def percentages(alpha: Sequence[int | Fraction]) -> list[float]:
    """Each person's share of the tube."""
    total = sum(alpha)
    return [float(Fraction(100 * weight, total)) for weight in alpha]


def _at_depth(result: PanelResult) -> str:
    return "" if result.depth is None else f" at depth {result.depth:,}"


def _seen(result: PanelResult) -> str:
    """The symbol for what the lab sees: the mixture itself, or a count of reads."""
    return "Y" if result.depth is None else "C"


def _digits(run: Run, exact: int) -> int:
    return exact if run.is_exact else ESTIMATE_DIGITS


def file_view(
    ploidy: int, reading: str | None, column: str | None, sites: Row, skipped: Mapping[str, int]
) -> View:
    """The model, how the file was read, and the numbers of its ``sites`` of each kind."""
    counts = {
        **({} if column is None else {"column": column}),
        **sites,
        **{f"skipped: {reason}": count for reason, count in skipped.items()},
    }
    return View(f"Panel, {model_title(ploidy)}{_read_as(reading)}", [counts])


def _read_as(reading: str | None) -> str:
    return "" if reading is None else f", read as {reading}"


def people(alpha: Sequence[int | Fraction]) -> list[Row]:
    """A row for the owner, and one for each donor or, if they are many, each run of equal ones."""
    percent = percentages(alpha)
    rows: list[Row] = [{"person": "owner", "weight": alpha[0], "percent": percent[0]}]
    grouped = len(alpha) - 1 > _ONE_BY_ONE
    for _, run in itertools.groupby(range(1, len(alpha)), lambda i: alpha[i] if grouped else i):
        first, *others = run
        who = f"donors {first} to {others[-1]}" if others else f"donor {first}"
        rows.append({"person": who, "weight": alpha[first], "percent": percent[first]})
    return rows


def _mixture_view(result: PanelResult, settings: Row) -> View:
    rows, closing = people(result.alpha), []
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
    return View(title, rows, keys=("kappa",), columns=PEOPLE_COLUMNS, closing=" ".join(closing))


def _totals_view(
    result: PanelResult, K: int, equal: int, run: Run, settings: Row, assumed: bool
) -> View:
    totals = {"this mixture": result.leakage, "equal proportions": result.uniform}
    closing = []
    if equal < K:
        closing.append(f"Equal proportions are among the {equal} donors that {{kappa}} allows.")
    if result.lower is not None:
        totals["lower bound"] = result.lower
        allowed = "" if settings["kappa"] is None else " that meets {kappa}"
        closing.append(f"No mixture of {{K}} donors{allowed} leaks less than the lower bound.")
    if result.depth is None:
        closing.append(_IDEAL)
    if assumed:
        closing.append(_ASSUMED)
    rows: list[dict[str, Any]] = [{"total": name, "leakage": bits} for name, bits in totals.items()]
    for row in rows:
        row |= {"K": K} if settings["kappa"] is None else {"K": K, "kappa": settings["kappa"]}
        if result.lower:
            row["ratio"] = row["leakage"] / result.lower
    if result.lower:
        rows[-1]["leakage"] = rounded(result.lower, 6)  # down, so that what is printed is a bound
    if run.pipette_error:
        rows[0]["leakage_95"] = result.leakage_95
    if result.donor_leakage is not None:
        rows[0]["donor_leakage"] = result.donor_leakage
        rows[1]["donor_leakage"] = result.uniform if equal else None
    if not run.is_exact:
        rows = [as_estimates(row) for row in rows]
    columns = {
        "leakage": Column(header=rf"$\sum_s I(X_s;{_seen(result)}_s)$", unit="bits"),
        "donor_leakage": leak.DONOR_COLUMN,
        "leakage_95": COLUMNS["leakage_95"],
        "ratio": Column("{leakage} over the lower bound", digits=4),
    }
    title = f"Leakage{_at_depth(result)}, summed over the sites as if they were independent"
    return View(title, rows, ("K", "kappa"), _digits(run, 6), columns, " ".join(closing))


def _depth_view(result: PanelResult, run: Run, settings: Row) -> View:
    title = "The owner's chance of misreading her genotype, as a mean over the sites"
    if settings["target_error"] is not None:
        title += f", at the least depth that brings it to {settings['target_error']}"
    row = {"depth": result.depth, "error_rate": run.error_rate}
    errors = {"recovery_error": result.recovery_error, "missed": result.missed}
    if run.pipette_error:
        row["pipette_error"] = run.pipette_error
    if not run.is_exact:
        errors = as_estimates(errors, result.upper_bounds)
    columns = {
        "depth": Column(header="reads $N$"),
        "error_rate": Column(header="read error $e$"),
        "pipette_error": replace(COLUMNS["pipette_error"], digits=3),
        "depth_variation": replace(COLUMNS["depth_variation"], digits=3),
        "molecules": COLUMNS["molecules"],
        "recovery_error": Column(header=r"owner's error $P_\mathrm{err}$", digits=_digits(run, 4)),
        "missed": replace(COLUMNS["missed"], digits=_digits(run, 4)),
    }
    return View(title, [row | run.coverage | errors], columns=columns, closing=assumptions(run))


def _sites_view(
    title: str, result: PanelResult, run: Run, rows: Sequence[Row], digits: int
) -> View:
    columns = {
        "id": Column(header="site"),
        "p": Column("the minor allele's frequency", digits=digits),
        "leakage": Column(header=f"$I(X;{_seen(result)})$", unit="bits"),
        "recovery_error": Column("the owner's chance of a wrong guess", r"$P_\mathrm{err}$"),
        "missed": COLUMNS["missed"],
        "linked": leak.COLUMNS["linked"],
    }
    closing = _SMALL_ERRORS if run.pipette_error else ""
    return View(title, rows, digits=_digits(run, digits), columns=columns, closing=closing)


def panel_report(
    result: PanelResult,
    K: int,
    equal: int,
    run: Run,
    settings: Row,
    *,
    ploidy_assumed: bool = False,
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
        "percent": percentages(result.alpha),
        "column": result.column,
        **{f"skipped_{reason}": count for reason, count in result.skipped.items()},
    }
    counts = {"sites": result.sites, "monomorphic": int(np.count_nonzero(result.p == 0))}
    views = [
        file_view(result.ploidy, result.reading, result.column, counts, result.skipped),
        _mixture_view(result, settings),
        _totals_view(result, K, equal, run, settings, ploidy_assumed),
    ]
    if result.depth is not None:
        row |= {
            "depth": result.depth,
            "error_rate": run.error_rate,
            "recovery_error": result.recovery_error,
        }
        views.append(_depth_view(result, run, settings))
    views.append(_sites_view(f"The sites that leak most{_at_depth(result)}", result, run, worst, 4))
    # CSV spreads these over columns, which would move if a site had more keys.
    worst = [{key: value for key, value in site.items() if key != "missed"} for site in worst]
    row |= {"worst": worst, **model_settings(result.ploidy)}
    if ploidy_assumed:
        row["note"] = _ASSUMED
    if result.depth is not None:
        row |= added_keys(result.missed, run.pipette_error, result.leakage_95, result.upper_bounds)
    row |= {"reading": result.reading, **run.coverage}
    if result.donor_leakage is not None:
        row["donor_leakage"] = result.donor_leakage
    return Report("panel", settings, [row], views)


def sites_report(result: PanelResult, run: Run, settings: Row) -> Report:
    """A row for each site, in the file's order."""
    title = f"Leakage of each site{_at_depth(result)}, {model_title(result.ploidy)}"
    title += _read_as(result.reading)
    linked = None
    if not run.pipette_error:  # with one, the ceiling is no theorem
        p, place = np.unique(result.p, return_inverse=True)
        linked = linkage_ceiling(result.alpha, Markers.at(p, result.ploidy))[place]
    view = _sites_view(title, result, run, _SiteRows(result, {}, linked), 6)
    settings = {**settings, "alpha": result.alpha, "depth": result.depth, "reading": result.reading}
    rows = _SiteRows(result, model_settings(result.ploidy), linked)
    return Report("panel", settings, rows, [view])
