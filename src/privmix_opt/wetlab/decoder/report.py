"""The tables of ``privmix decode``. They hold no genotype."""

import shlex
from pathlib import Path

from privmix_opt.tables.table import Column, Marked, Report, Row, View
from privmix_opt.wetlab.decoder.decode import Decoding
from privmix_opt.wetlab.decoder.findings import is_blunder
from privmix_opt.wetlab.decoder.join import REASONS
from privmix_opt.wetlab.sequencing.report import percent

_FOR_THE_NEXT_RECIPE = {
    "depth": "the mean number of reads at a site",
    "depth_variation": "the coefficient of variation of the sites' depths",
    "molecules": "the distinct molecules behind the reads, at a site of the mean depth",
    "error_rate": "the chance that a read shows the wrong allele",
    "pipette_error": "the coefficient of variation of the amounts, roughly, from this one tube",
}


def _measured(found: Decoding) -> dict[str, int | float | None]:
    return {name: getattr(found, name) for name in _FOR_THE_NEXT_RECIPE}


def next_recipe(found: Decoding, panel: str) -> str:
    """The command that plans a tube for this panel, if its run is like this one."""
    words = ["privmix", "recipe", panel, "-K", str(len(found.people) - 1)]
    for name, value in _measured(found).items():
        if value is not None:
            text = f"{value:.2g}" if isinstance(value, float) else str(value)
            words += ["--" + name.replace("_", "-"), text]
    return shlex.join(words)


def _people(found: Decoding) -> list[Row]:
    columns = zip(found.people, found.intended, found.fitted, strict=True)
    return [dict(zip(("person", "intended", "fitted"), row, strict=True)) for row in columns]


def _views(found: Decoding, calls: Path | None) -> list[View]:
    sites = [{"sites": "decoded", "count": found.sites}]
    for reason, count in found.skipped.items():
        sites.append({"sites": f"skipped: {reason}", "count": count, "why": REASONS[reason]})

    run: dict[str, object] = {**_measured(found), "reference_bias": found.reference_bias}
    if found.molecules is None:
        run["molecules"] = Marked("many", "The reads show no limit, so give no --molecules.")
    legend = {name: Column(meaning) for name, meaning in _FOR_THE_NEXT_RECIPE.items()}
    legend["reference_bias"] = Column("how much more often the reference allele is captured")

    off = "Under half or over twice what was intended, so this is not the tube described."
    people = [
        {**row, "fitted": Marked(row["fitted"], off)}
        if is_blunder(row["intended"], row["fitted"], found.stranger)
        else row
        for row in _people(found)
    ]
    if found.stranger is not None:
        extra = Marked(found.stranger, "The reads show a person who is not listed.")
        people.append({"person": "a stranger", "intended": 0.0, "fitted": extra})
    expected = f"About {percent(found.recovery_error)} of her calls are expected to be wrong"
    if found.warnings:
        expected += ", and perhaps far more, since the tube is not the one described"
    where = (
        f"Her genotypes are in {calls}." if calls else "To get her genotypes, give -o owner.vcf."
    )
    closing = f"{where} {expected}. This is no medical test."
    return [
        View("Sites in the reads", sites),
        View("The run", [run], digits=2, columns=legend),
        View("Shares of the tube", people, digits=3, closing=closing),
    ]


def decoding_report(found: Decoding, settings: Row, calls: Path | None) -> Report:
    """A row for each person, which stands alone for the sake of CSV. ``calls`` names her file."""
    shared = {
        "sites": found.sites,
        "skipped": sum(found.skipped.values()),
        "reference_bias": found.reference_bias,
        "recovery_error": found.recovery_error,
        **_measured(found),
        **({"skipped_as": dict(found.skipped)} if found.skipped else {}),
        **({"warning": " ".join(found.warnings)} if found.warnings else {}),
        **({"stranger": found.stranger} if found.stranger else {}),
    }
    rows = [{**person, **shared} for person in _people(found)]
    return Report("decode", settings, rows, _views(found, calls))
