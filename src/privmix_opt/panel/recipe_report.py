"""The tables of ``privmix recipe``."""

from collections.abc import Collection
from dataclasses import asdict

from privmix_opt.lab.menu import MenuRow
from privmix_opt.lab.report import COLUMNS, ESTIMATE_DIGITS, as_estimates, estimate, percent
from privmix_opt.panel.recipe import Recipe, Request
from privmix_opt.panel.report import PEOPLE_COLUMNS, file_view, people, percentages
from privmix_opt.tables.table import Column, Report, Row, View

_CAVEAT = (
    "The mixtures are the best found, and the figures are estimates. They assume that the owner "
    "knows her donors' genotypes, that the lab knows the true amounts but not those genotypes, "
    "that all are unrelated people of one population, and that the sites are independent and read "
    "equally deep. So this is no guarantee for a real genome."
)


def _figures(row: MenuRow) -> dict[str, object]:
    return {key: value for key, value in asdict(row).items() if key != "upper_bounds"}


def _row(row: MenuRow, found: Recipe, dna: float | None) -> Row:
    """A row for programs. Each stands alone, for the sake of CSV."""
    shares = percentages(row.alpha)
    return {
        **_figures(row),
        "percent": shares,
        **({} if dna is None else {"nanograms": [dna * share / 100 for share in shares]}),
        "unmixed": found.unmixed,
        "sites": found.sites,
        "skipped": sum(found.skipped.values()),
        "column": found.column,
        "reading": found.reading,
        **({"upper_bounds": row.upper_bounds} if row.upper_bounds else {}),
        **({"note": _CAVEAT} if row.chosen else {}),
    }


def _menu_view(found: Recipe, request: Request) -> View:
    rows = [
        as_estimates(_figures(row), row.upper_bounds) | {"chosen": row.chosen or None}
        for row in found.menu
    ]
    budget = request.bench.budget
    within = "" if budget is None else f" within {budget:,} reads a site"
    columns = {
        "alpha": Column("the weights, the owner's first"),
        "depth": Column("the reads at each site", "$N$"),
        "leakage": Column(
            "what the lab learns from all sites, as a mean over tubes", "$I$", "bits"
        ),
        "recovery_error": Column("the share of sites that the owner misreads", r"$P_\mathrm{err}$"),
        "chosen": Column(f"the row that leaks least{within}"),
        **COLUMNS,
    }
    title = (
        f"Menu for up to {request.K} donor{'s' * (request.K > 1)}, each mixture at the least depth "
        f"at which the owner misses at most {100 * request.bench.missed:.6g}% of her minor alleles"
    )
    return View(title, rows, digits=ESTIMATE_DIGITS, columns=columns)


def _bits(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:#.{ESTIMATE_DIGITS}g}"


def _tube_view(found: Recipe, request: Request) -> View:
    rows = people(found.alpha)
    if request.dna is not None:
        rows = [{**row, "nanograms": request.dna * row["percent"] / 100} for row in rows]
    (chosen,) = (row for row in found.menu if row.chosen)
    misses, misreads = (
        f"{'at most' if key in chosen.upper_bounds else 'about'} {percent(getattr(chosen, key))}"
        for key in ("missed", "recovery_error")
    )
    unmixed = f"{found.unmixed:,.0f}" if found.unmixed >= 100 else f"{found.unmixed:#.3g}"
    closing = [
        f"The lab learns about {_bits(estimate(found.leakage))} bits, where the unmixed sample "
        f"would tell it {unmixed}. The owner misses {misses} of her minor alleles, and misreads "
        f"{misreads} of all sites."
    ]
    if len(rows) < len(found.alpha):
        closing.append("Each amount is that of one person.")
    if (used := len(found.alpha) - 1) < request.K:
        closing.append(f"This uses {used} of the {request.K} donors.")
    title = f"Pipette this, and read each site {found.depth:,} times"
    return View(title, rows, columns=PEOPLE_COLUMNS, closing=" ".join(closing))


def _assumptions_view(request: Request, defaults: Collection[str]) -> View:
    errors = {"pipette_error": request.bench.pipette_error, "error_rate": request.bench.error_rate}
    rows = [
        {
            "assumed": "--" + name.replace("_", "-"),
            "value": f"{100 * value:.6g}%",
            "source": "our default: measure your own" if name in defaults else "as given",
        }
        for name, value in errors.items()
    ]
    return View("Assumptions", rows, closing=_CAVEAT)


def recipe_report(
    found: Recipe, request: Request, source: Row, defaults: Collection[str]
) -> Report:
    """The menu's rows, and the views. ``defaults`` names the errors that the user did not give."""
    bench = request.bench
    settings = {
        **source,
        "K": request.K,
        "depth": bench.budget,
        "missed": bench.missed,
        "pipette_error": bench.pipette_error,
        "error_rate": bench.error_rate,
        "dna": request.dna,
        "ploidy": request.ploidy,
    }
    views = [
        file_view(found, found.monomorphic),
        _menu_view(found, request),
        _tube_view(found, request),
        _assumptions_view(request, defaults),
    ]
    return Report("recipe", settings, [_row(row, found, request.dna) for row in found.menu], views)
