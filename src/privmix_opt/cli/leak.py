"""``privmix leak``"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Annotated, TypeAlias

import numpy as np
from typer import Option

from privmix_opt.cli import options, reads
from privmix_opt.cli.output import Destination, note
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import require_few
from privmix_opt.model.marker import Marker
from privmix_opt.model.weights import as_weights
from privmix_opt.tables.models import model_settings, model_title
from privmix_opt.tables.table import Column, Row, View
from privmix_opt.wetlab.sequencing import report
from privmix_opt.wetlab.sequencing.run import Run, require_one_depth

Weights: TypeAlias = Sequence[int | Fraction]


def _exactly(mixtures: Iterable[Weights], largest: Weights, markers: list[Marker]) -> Iterator[Row]:
    """Rows for a lab that sees Y itself."""
    from privmix_opt.model.channel import Channel

    ploidy = markers[0].ploidy
    last = Channel(largest, ploidy)  # past a limit, refuse before the first row
    for weights in mixtures:
        channel = last if len(weights) == len(largest) else Channel(weights, ploidy)
        for marker in markers:
            bits = channel.leakage(marker.as_batch()).item()
            yield {"alpha": weights, "p": float(marker.p), "leakage": bits}


def _by_the_lemmas(name: str, counts: list[int], markers: list[Marker]) -> Iterator[Row]:
    """The same for a named scheme in the paper's model, where Lemmas 6 and 8 need no pmf."""
    from privmix_opt.model.schemes import scheme_leakage, scheme_weights

    scheme_leakage(name, max(counts), [])  # past a limit, refuse before the first row
    for K in counts:
        weights = scheme_weights(name, K)
        for p in (marker.p for marker in markers):
            yield {"alpha": weights, "p": float(p), "leakage": scheme_leakage(name, K, p)}


def _at_depth(
    mixtures: Iterable[Weights],
    largest: Weights,
    markers: list[Marker],
    depths: list[int],
    target_error: str | None,
    run: Run,
    model: Row,
) -> Iterator[Row]:
    """Rows for a lab that sees a count of reads."""
    from privmix_opt.model.channel import Channel
    from privmix_opt.wetlab.sequencing.depth import as_depth, as_target
    from privmix_opt.wetlab.sequencing.sequencer import Sequencer
    from privmix_opt.wetlab.sequencing.spectrum import Spectrum

    target = None if target_error is None else as_target(target_error)
    deepest, ploidy = as_depth(max(depths, default=0)), markers[0].ploidy
    Sequencer(Channel(largest, ploidy), run).require_affordable(1, deepest)
    for weights in mixtures:
        sequencer = Sequencer(Channel(weights, ploidy), run)
        for marker in markers:
            site = Spectrum(marker.folded().as_batch(), np.ones(1))
            for depth in depths if target is None else [site.required_depth(sequencer, target)]:
                read = site.readout(sequencer, depth)
                yield {
                    "alpha": weights,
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


def _with_linked(rows: Iterable[Row], markers: list[Marker], by_the_lemmas: bool) -> Iterator[Row]:
    """The rows, each with its ceiling over all linkage."""
    from privmix_opt.model.linkage import linkage_ceiling
    from privmix_opt.model.schemes import scheme_leakage

    marker_at = {float(marker.p): marker for marker in markers}
    for row in rows:
        weights, marker = row["alpha"], marker_at[row["p"]]
        if by_the_lemmas:  # the same figure, without a pmf for each of 10,000 mixtures
            linked = scheme_leakage("uniform", weights.count(1) - 1, marker.p)
        else:
            linked = linkage_ceiling(weights, marker.as_batch()).item()
        yield {**row, "linked": linked}


def _note_an_unreadable_result(rows: Sequence[Row]) -> None:
    worst = (max(row[key] for row in rows) for key in ("missed", "recovery_error"))
    if remark := report.warning(*worst):
        note(remark if len(rows) == 1 else f"in the worst row, {remark}")


def _note_a_near_miss(weights: Weights, markers: list[Marker]) -> None:
    from privmix_opt.model.channel import Channel, near_miss

    commonest = max(markers, key=lambda marker: marker.folded().p)
    if remark := near_miss(Channel(weights, commonest.ploidy), commonest.as_batch()):
        note(remark)


def _view(title: str, rows: Sequence[Row], run: Run) -> View:
    """The rows for people. The title names the model, so its keys are left out."""
    seen, symbol = ("the reads tell", "C") if "depth" in rows[0] else ("the mixture tells", "Y")
    columns = {
        "alpha": Column("the weights, the owner's first"),
        "p": Column("the allele's frequency"),
        "depth": Column("the number of reads", "$N$"),
        "error_rate": Column("the chance that a read is wrong", "$e$"),
        "pipette_error": report.COLUMNS["pipette_error"],
        "depth_variation": report.COLUMNS["depth_variation"],
        "molecules": report.COLUMNS["molecules"],
        "leakage": Column(f"what {seen} the lab about the owner", f"$I(X;{symbol})$", "bits"),
        "leakage_95": report.COLUMNS["leakage_95"],
        "recovery_error": Column(
            "the chance that the owner misreads her genotype", r"$P_\mathrm{err}$"
        ),
        "missed": report.COLUMNS["missed"],
        "linked": report.COLUMNS["linked"],
    }
    shown = [{key: row[key] for key in columns if key in row} for row in rows]
    digits = 12
    if not run.is_exact:
        bounds = (row.get("upper_bounds", ()) for row in rows)
        digits, shown = report.ESTIMATE_DIGITS, list(map(report.as_estimates, shown, bounds))
    if len({len(row["alpha"]) for row in rows}) > 1:
        shown = [{"K": len(row["alpha"]) - 1, **row} for row in shown]
        columns["K"] = Column("the number of donors")
    keys = ("K", "alpha", "p", "depth", "error_rate", "pipette_error", *run.coverage)
    closing = report.assumptions(run) if "depth" in rows[0] else ""
    return View(title, shown, keys, digits, columns, closing)


def leak(
    p: options.Frequencies,
    alpha: Annotated[
        str | None,
        Option("--alpha", metavar="A", help="Exact weights, the owner's first: 1,1,2 or 1/3,0.1."),
    ] = None,
    scheme: Annotated[
        str | None, Option("--scheme", metavar="NAME", help="uniform, linear or binary, with -K.")
    ] = None,
    K: Annotated[str | None, Option("-K", metavar="K", help="Donors in the scheme.")] = None,
    depth: Annotated[
        str | None,
        Option("--depth", metavar="N", help="Reads at the site: a value, a list or a range."),
    ] = None,
    error_rate: reads.ErrorRate = None,
    target_error: reads.TargetError = None,
    pipette_error: reads.PipetteError = None,
    depth_variation: reads.DepthVariation = None,
    molecules: reads.Molecules = None,
    ploidy: options.Ploidy = 1,
    donor_p: options.DonorP = None,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """The leakage of given weights, or of a named scheme."""
    destination = Destination(format, output, bare)
    if (alpha is None) == (scheme is None) or (scheme is None) != (K is None):
        raise InputError("give either --alpha, or --scheme together with -K")
    markers, model = options.parse_markers(p, ploidy, donor_p), model_settings(ploidy, donor_p)
    counts = [] if K is None else options.parse_counts(K, "K")
    depths = [] if depth is None else options.parse_counts(depth, "depth")
    total = require_few(len(counts) or 1, len(markers), len(depths) or 1)

    if alpha is not None:
        largest: Weights = as_weights(options.split_weights(alpha))
        mixtures: Iterable[Weights] = [largest]
    else:
        from privmix_opt.model.schemes import scheme_weights

        largest = scheme_weights(str(scheme), max(counts))
        mixtures = (largest[: count + 1] for count in counts)
    settings: dict[str, object] = {"alpha": alpha, "scheme": scheme, "K": K, "p": p}
    settings |= {"depth": depth, "error_rate": error_rate, "target_error": target_error, **model}
    run = reads.parse_run(
        molecules,
        error_rate=error_rate,
        pipette_error=pipette_error,
        depth_variation=depth_variation,
    )
    require_one_depth(depth, target_error, run)
    at_depth = bool(depths) or target_error is not None
    by_the_lemmas = scheme is not None and not at_depth and all(m.is_papers for m in markers)
    if at_depth:
        settings["pipette_error"] = pipette_error
        settings |= run.coverage
        rows = _at_depth(mixtures, largest, markers, depths, target_error, run, model)
    elif by_the_lemmas:
        rows = _by_the_lemmas(str(scheme), counts, markers)
    else:
        rows = _exactly(mixtures, largest, markers)

    title = f"Leakage, {model_title(ploidy, donor_p)}" if model else "Leakage"
    if target_error is not None:
        title += f", at the least depth that brings the owner's error to {target_error}"
    rows = ({**row, **model} for row in rows)
    if donor_p is None and not run.pipette_error:  # otherwise the ceiling is no theorem
        rows = _with_linked(rows, markers, by_the_lemmas)
    done = destination.collect(
        "leak", settings, rows, total, lambda done: [_view(title, done, run)]
    )
    if alpha is not None:
        _note_a_near_miss(largest, markers)
    if at_depth:
        _note_an_unreadable_result(done)
