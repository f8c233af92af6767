"""The tables of ``privmix recipe``."""

import shlex
from collections.abc import Collection, Iterable

from privmix_opt.sweeps import leak
from privmix_opt.tables.table import Column, Report, Row, View
from privmix_opt.wetlab.panel.report import PEOPLE_COLUMNS, file_view, people, percentages
from privmix_opt.wetlab.recipe.menu import MenuRow, Request
from privmix_opt.wetlab.recipe.recipe import TYPICAL_VARIATION, Recipe
from privmix_opt.wetlab.sequencing.report import (
    COLUMNS,
    ESTIMATE_DIGITS,
    as_estimates,
    estimate,
    percent,
)

_KEYS = ("alpha", "depth", "leakage", "leakage_95", "recovery_error", "missed", "chosen")
_SHOWN = ("alpha", "depth", "leakage", "leakage_95", "donor_leakage", "missed")
_CAVEAT = (
    "The mixtures are the best found, and the figures are estimates. They assume that the owner "
    "knows her donors' genotypes, that the lab knows the true amounts but not those genotypes, "
    "that all are unrelated people of one population, and that the sites are independent. Linked "
    "sites can leak more, and most with unequal weights. So this is no guarantee for a real genome."
)


def scoring_command(found: Recipe, request: Request, source: Row) -> str:
    """The command that gives the chosen row's figures again."""
    flags = {f"--{key}": value for key, value in source.items() if key != "file" and value}
    flags |= {"--alpha": ",".join(map(str, found.alpha)), "--ploidy": found.ploidy}
    flags |= {"--depth": found.depth, **request.run.flags}
    words = (str(word) for pair in flags.items() for word in pair)
    return shlex.join(["privmix", "panel", source["file"], *words])


def _figures(row: MenuRow, keys: Iterable[str]) -> dict[str, object]:
    return {key: getattr(row, key) for key in keys}


def _row(row: MenuRow, found: Recipe, dna: float | None, if_chosen: Row) -> Row:
    """A row for programs. Each stands alone, for the sake of CSV."""
    shares = percentages(row.alpha)
    return {
        **_figures(row, _KEYS),
        "percent": shares,
        **({} if dna is None else {"nanograms": [dna * share / 100 for share in shares]}),
        "unmixed": found.unmixed,
        "sites": found.sites,
        "skipped": sum(found.skipped.values()),
        "column": found.column,
        "reading": found.reading,
        **({"upper_bounds": row.upper_bounds} if row.upper_bounds else {}),
        **(if_chosen if row.chosen else {}),
        **({} if row.donor_leakage is None else {"donor_leakage": row.donor_leakage}),
    }


def _on_average(request: Request) -> str:
    return " on average" if request.run.depth_variation else ""


def _menu_view(found: Recipe, request: Request) -> View:
    rows = [
        as_estimates(_figures(row, _SHOWN), row.upper_bounds) | {"chosen": row.chosen or None}
        for row in found.menu
    ]
    within = "" if request.budget is None else f" within {request.budget:,} reads a site"
    columns = {
        "alpha": leak.COLUMNS["alpha"],
        "depth": Column(f"the reads at each site{_on_average(request)}", "$N$"),
        "leakage": Column(
            "what all sites tell the lab about the owner, as a mean over tubes", "$I$", "bits"
        ),
        "donor_leakage": leak.DONOR_COLUMN,
        "chosen": Column(f"the row that leaks least{within}"),
        **COLUMNS,
    }
    title = (
        f"Menu for up to {request.K} donor{'s' * (request.K > 1)}, each mixture at the least depth "
        f"at which the owner misses at most {100 * request.missed:.6g}% of her minor alleles"
    )
    return View(title, rows, digits=ESTIMATE_DIGITS, columns=columns)


def _bits(value: float) -> str:
    value = estimate(value)
    return f"{value:,}" if isinstance(value, int) else f"{value:#.{ESTIMATE_DIGITS}g}"


def exposure(found: Recipe) -> str | None:
    """The words for a recipe that hides the owner at some donors' cost."""
    if not found.exposed or found.donor_leakage is None:
        return None
    *others, last = map(str, found.exposed)
    bits = f"{_bits(found.donor_leakage)} bits"
    if not others:
        return (
            f"This mixture exposes donor {last} more than the owner: that donor leaks about "
            f"{bits}, and should be asked first."
        )
    return (
        f"This mixture exposes donors {', '.join(others)} and {last} more than the owner: they "
        f"leak up to about {bits} each, and should be asked first."
    )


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
        f"The lab learns about {_bits(found.leakage)} bits, where the unmixed sample "
        f"would tell it {unmixed}. The owner misses {misses} of her minor alleles, and misreads "
        f"{misreads} of all sites."
    ]
    if 2 * found.leakage > found.unmixed:
        more = "" if chosen is found.menu[-1] else " A higher --depth would hide more."
        closing.append(f"So this mixture hides little.{more}")
    closing.append(
        "The lab picks the depth, and with ten times the reads it could learn about "
        f"{_bits(found.leakage_tenfold)} bits."
    )
    if remark := exposure(found):
        closing.append(remark)
    if min(found.alpha) < found.alpha[0]:
        closing.append("Donor 1 gives less than the owner, so that this depth is enough for her.")
    affordable = (row for row in found.menu if row.depth <= chosen.depth)
    steadiest = min(affordable, key=lambda row: row.leakage_95)
    if steadiest.leakage_95 < 0.9 * chosen.leakage_95:
        closing.append(
            f"One tube in 20 leaks over {_bits(chosen.leakage_95)} bits. For the mixture "
            f"{','.join(map(str, steadiest.alpha))} that figure is {_bits(steadiest.leakage_95)}."
        )
    if len(rows) < len(found.alpha):
        closing.append("Each amount is that of one person.")
    if (used := len(found.alpha) - 1) < request.K:
        closing.append(f"This uses {used} of the {request.K} donors.")
    title = f"Pipette this, and read each site {found.depth:,} times{_on_average(request)}"
    return View(title, rows, columns=PEOPLE_COLUMNS, closing=" ".join(closing))


def _assumptions_view(found: Recipe, request: Request, defaults: Collection[str]) -> View:
    run = request.run
    values = {
        name: f"{100 * getattr(run, name):.6g}%"
        for name in ("pipette_error", "error_rate", "depth_variation")
    }
    values["molecules"] = str(run.molecules or "no limit")
    rows = [
        {
            "assumed": "--" + name.replace("_", "-"),
            "value": value,
            "source": "our default: measure your own" if name in defaults else "as given",
        }
        for name, value in values.items()
    ]
    closing = _CAVEAT
    if found.missed_uneven is not None:
        closing = (
            f"In a typical run the depth varies by {TYPICAL_VARIATION:.0%} between sites. The "
            f"owner would then miss about {percent(found.missed_uneven)}: to plan for that, give "
            f"--depth-variation {TYPICAL_VARIATION:.0%}. {_CAVEAT}"
        )
    return View("Assumptions", rows, closing=closing)


def recipe_report(
    found: Recipe, request: Request, source: Row, defaults: Collection[str]
) -> Report:
    """The menu's rows, and the views. ``defaults`` names the run's settings that were not given."""
    settings = {
        **source,
        "K": request.K,
        "depth": request.budget,
        "missed": request.missed,
        "pipette_error": request.run.pipette_error,
        "error_rate": request.run.error_rate,
        "dna": request.dna,
        "ploidy": request.ploidy,
        **request.run.coverage,
    }
    if_chosen = {
        "note": _CAVEAT,
        "leakage_tenfold": found.leakage_tenfold,
        **({} if found.missed_uneven is None else {"missed_uneven": found.missed_uneven}),
        "command": scoring_command(found, request, source),
    }
    sites = {"sites": found.sites, "monomorphic": found.monomorphic}
    views = [
        file_view(found.ploidy, found.reading, found.column, sites, found.skipped),
        _menu_view(found, request),
        _tube_view(found, request),
        _assumptions_view(found, request, defaults),
    ]
    rows = [_row(row, found, request.dna, if_chosen) for row in found.menu]
    return Report("recipe", settings, rows, views)
