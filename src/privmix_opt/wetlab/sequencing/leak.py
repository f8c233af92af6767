"""The rows of ``leak`` for a lab that sees a count of reads, and their table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from privmix_opt.model.channel import Channel
from privmix_opt.model.donors import Scorer
from privmix_opt.model.marker import Marker
from privmix_opt.sweeps import leak
from privmix_opt.tables.table import Column, Row, View
from privmix_opt.wetlab.sequencing import report
from privmix_opt.wetlab.sequencing.depth import as_depth, as_target
from privmix_opt.wetlab.sequencing.run import Run
from privmix_opt.wetlab.sequencing.sequencer import Sequencer
from privmix_opt.wetlab.sequencing.spectrum import Spectrum

_SETTINGS = ("depth", "error_rate", "pipette_error", "depth_variation", "molecules")
_FIGURES = ("leakage", "leakage_95", "donor_leakage", "recovery_error", "missed", "linked")
_COLUMNS = {**leak.COLUMNS, **report.COLUMNS} | {
    "depth": Column("the number of reads", "$N$"),
    "error_rate": Column("the chance that a read is wrong", "$e$"),
    "leakage": Column("what the reads tell the lab about the owner", "$I(X;C)$", "bits"),
    "donor_leakage": leak.DONOR_COLUMN,
    "recovery_error": Column(
        "the chance that the owner misreads her genotype", r"$P_\mathrm{err}$"
    ),
}


def _site(marker: Marker) -> Spectrum:
    return Spectrum(marker.folded().as_batch(), np.ones(1))


def scorer(marker: Marker, row: Row, run: Run) -> Scorer:
    """How one of :func:`rows` was scored."""
    return _site(marker).scorer(run, row["depth"])


def rows(
    cases: leak.Cases, depths: list[int], target_error: str | None, run: Run, model: Row
) -> Iterator[Row]:
    """A row for each case at each depth, or else at the least depth that meets the target."""
    target = None if target_error is None else as_target(target_error)
    deepest = as_depth(max(depths, default=0))
    Sequencer(Channel(cases.alpha, cases.markers[0].ploidy), run).require_affordable(1, deepest)
    for channel in cases.channels():
        sequencer = Sequencer(channel, run)
        for marker in cases.markers:
            site = _site(marker)
            for depth in depths if target is None else [site.required_depth(sequencer, target)]:
                read = site.readout(sequencer, depth)
                yield {
                    "alpha": channel.alpha,
                    "p": float(marker.p),
                    "depth": depth,
                    "error_rate": run.error_rate,
                    "leakage": read.leakage,
                    "recovery_error": read.recovery_error,
                    **model,
                    **report.added_keys(
                        read.missed, run.pipette_error, read.leakage_95, read.upper_bounds
                    ),
                    **run.coverage,
                }


def view(title: str, rows: Sequence[Row], run: Run) -> View:
    """The rows for people, with only as many digits as the run gives them."""
    table = leak.view(
        title, rows, {key: _COLUMNS[key] for key in ("alpha", "p", *_SETTINGS, *_FIGURES)}
    )
    if not run.is_exact:
        bounds = (row.get("upper_bounds", ()) for row in rows)
        shown = list(map(report.as_estimates, table.rows, bounds))
        table = replace(table, rows=shown, digits=report.ESTIMATE_DIGITS)
    return replace(table, keys=table.keys + _SETTINGS, closing=report.assumptions(run))


def warning(rows: Sequence[Row]) -> str | None:
    """What to tell an owner who could not trust the result of some row."""
    worst = (max(row[key] for row in rows) for key in ("missed", "recovery_error"))
    remark = report.warning(*worst)
    return f"in the worst row, {remark}" if remark and len(rows) > 1 else remark
