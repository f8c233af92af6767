"""A sequencer's figures in a report: their keys, their legend, and the digits that they have."""

from decimal import ROUND_HALF_EVEN
from typing import Any

from privmix_opt.tables.table import Column, Marked, Row
from privmix_opt.tables.values import rounded
from privmix_opt.wetlab.sequencing.run import Run

ESTIMATE_DIGITS = 2
_SAMPLED = "The figures are estimates: means over sampled tubes, whose true amounts the lab knows."
_PERFECT_PIPETTES = "This assumes perfect pipettes: for real ones, give --pipette-error."
_ESTIMATED = ("leakage", "donor_leakage", "leakage_95", "recovery_error", "missed")
_TOO_SMALL = "An upper bound: the error is too small to sample."
_MOST_MISSED = 0.05
_MOST_MISREAD = 0.2

COLUMNS = {
    "pipette_error": Column("the coefficient of variation of each person's amount", "$c$"),
    "depth_variation": Column("the coefficient of variation of the sites' depths", "$v$"),
    "molecules": Column("the distinct molecules that are read at a site", "$M$"),
    "leakage_95": Column("the owner's leakage that 95% of tubes stay below", "$I_{95}$", "bits"),
    "missed": Column(
        "the chance that the owner finds no minor allele where she carries one",
        r"$P_\mathrm{miss}$",
    ),
}


def added_keys(
    missed: float | None, pipette_error: float, leakage_95: float | None, bounds: tuple[str, ...]
) -> Row:
    """The keys that end a row at a finite depth. Those that would say nothing are left out."""
    keys: dict[str, object] = {"missed": missed}
    if pipette_error:
        keys |= {"pipette_error": pipette_error, "leakage_95": leakage_95}
    return keys | ({"upper_bounds": bounds} if bounds else {})


def estimate(value: float) -> int | float:
    """A sampled figure with the digits that it has, and no exponent if it is large.

    >>> estimate(1234.5), estimate(9.96), estimate(0.012345)
    (1200, 10, 0.012)
    """
    value = rounded(value, ESTIMATE_DIGITS, ROUND_HALF_EVEN)
    return int(value) if value >= 10 else value


def as_estimates(row: Row, upper_bounds: tuple[str, ...] = ()) -> dict[str, Any]:
    """A row for people, with its sampled figures rounded, and a footnote on each bound."""
    shown = {key: estimate(x) if x and key in _ESTIMATED else x for key, x in row.items()}
    return shown | {key: Marked(shown[key], _TOO_SMALL) for key in upper_bounds if key in row}


def percent(share: float) -> str:
    """A sampled share, for a sentence.

    >>> percent(0.009996), percent(0.257), percent(1)
    ('1%', '26%', '100%')
    """
    return f"{estimate(100 * share):g}%"


def assumptions(run: Run) -> str:
    """The sentences that say which run the figures are for."""
    words = [_SAMPLED if run.pipette_error else _PERFECT_PIPETTES]
    if run.depth_variation:
        words.append("The depth is the mean over the sites.")
    if run.molecules:
        words.append("Few molecules count against the owner only: the lab is given every read.")
    return " ".join(words)


def warning(missed: float, recovery_error: float) -> str | None:
    """What to tell an owner who could not trust her result."""
    if missed > _MOST_MISSED:
        trouble = f"misses {percent(missed)} of the minor alleles that she carries"
    elif recovery_error > _MOST_MISREAD:  # a blind guess at a common allele misses nothing
        trouble = f"misreads her genotype {percent(recovery_error)} of the time"
    else:
        return None
    return f"the owner {trouble}. For a mixture and a depth that she can read, see `privmix recipe`"
