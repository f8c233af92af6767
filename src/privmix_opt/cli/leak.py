"""``privmix leak``"""

from functools import partial
from typing import Annotated

from typer import Option

from privmix_opt.cli import options, reads
from privmix_opt.cli.output import Destination, note
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import require_few
from privmix_opt.model.weights import as_weights
from privmix_opt.tables.models import model_settings, model_title
from privmix_opt.wetlab.sequencing.run import require_one_depth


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

    from privmix_opt.model.donors import LEFT_OUT
    from privmix_opt.model.schemes import scheme_weights
    from privmix_opt.sweeps.leak import Cases, exactly, view
    from privmix_opt.wetlab.sequencing import leak as sequenced

    given = None if alpha is None else as_weights(options.split_weights(alpha))
    weights = given or scheme_weights(str(scheme), max(counts))
    settings: dict[str, object] = {"alpha": alpha, "scheme": scheme, "K": K, "p": p}
    settings |= {"depth": depth, "error_rate": error_rate, "target_error": target_error, **model}
    run = reads.parse_run(error_rate, pipette_error, depth_variation, molecules)
    require_one_depth(depth, target_error, run)
    at_depth = bool(depths) or target_error is not None
    by_the_lemmas = not at_depth and all(marker.is_papers for marker in markers)
    cases = Cases(weights, counts or [len(weights) - 1], markers, scheme if by_the_lemmas else None)
    if at_depth:
        settings |= {"pipette_error": pipette_error, **run.coverage}
        rows = sequenced.rows(cases, depths, target_error, run, model)
    else:
        rows = ({**row, **model} for row in cases.rows())
    if donor_p is None and not run.pipette_error:  # otherwise the ceiling is no theorem
        rows = cases.with_linked(rows)
    if donor_p is None:
        scorer = partial(sequenced.scorer, run=run) if at_depth else exactly
        rows = cases.with_donors(rows, total, scorer)

    title = f"Leakage, {model_title(ploidy, donor_p)}" if model else "Leakage"
    if target_error is not None:
        title += f", at the least depth that brings the owner's error to {target_error}"
    table = partial(sequenced.view, run=run) if at_depth else view
    done = destination.collect("leak", settings, rows, total, lambda done: [table(title, done)])
    if donor_p is None and any(row["alpha"][1:] and "donor_leakage" not in row for row in done):
        note(LEFT_OUT)
    if given and (remark := cases.near_miss()):
        note(remark)
    if at_depth and (remark := sequenced.warning(done)):
        note(remark)
