"""``privmix leak``"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Annotated, TypeAlias

import numpy as np
from typer import Option

from privmix_opt.cli import options, reads
from privmix_opt.cli.output import Output
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import as_weights, require_few
from privmix_opt.model.marker import read_marker
from privmix_opt.tables.table import Row, View

Weights: TypeAlias = Sequence[int | Fraction]


def _of_weights(weights: Weights, frequencies: list[float]) -> Iterator[Row]:
    from privmix_opt.model.channel import Channel

    channel = Channel(as_weights(weights))
    for p in frequencies:
        yield {
            "alpha": weights,
            "p": p,
            "leakage": channel.leakage(read_marker(p).as_batch()).item(),
        }


def _of_scheme(name: str, counts: list[int], frequencies: list[float]) -> Iterator[Row]:
    from privmix_opt.model.schemes import scheme_leakage, scheme_weights

    scheme_leakage(name, max(counts), [])  # past a limit, refuse before the first row
    for K in counts:
        weights = scheme_weights(name, K)
        for p in frequencies:
            yield {"alpha": weights, "p": p, "leakage": scheme_leakage(name, K, p)}


def _at_depth(
    mixtures: Iterable[Weights],
    largest: Weights,
    frequencies: list[float],
    depths: list[int],
    error_rate: str | None,
    target_error: str | None,
) -> Iterator[Row]:
    from privmix_opt.model import depth as model
    from privmix_opt.model.channel import Channel

    rate = 0.0 if error_rate is None else model.as_error_rate(error_rate)
    target = None if target_error is None else model.as_target(target_error)
    model.require_one_depth(depths or None, target, rate)
    deepest = model.as_depth(max(depths, default=0))
    model.Reads(Channel(as_weights(largest)), rate).require_affordable(1, deepest)
    for weights in mixtures:
        sequencer = model.Reads(Channel(as_weights(weights)), rate)
        for p in np.array(frequencies)[:, np.newaxis]:
            found = depths if target is None else [sequencer.required_depth(p, np.ones(1), target)]
            for depth in found:
                yield {
                    "alpha": weights,
                    "p": p.item(),
                    "depth": depth,
                    "error_rate": rate,
                    "leakage": sequencer.leakage(p, depth).item(),
                    "recovery_error": sequencer.recovery_error(p, depth).item(),
                }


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
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """The leakage of given weights, or of a named scheme."""
    destination = Output(format, output)
    if (alpha is None) == (scheme is None) or (scheme is None) != (K is None):
        raise InputError("give either --alpha, or --scheme together with -K")
    frequencies = options.parse_frequencies(p)
    counts = [] if K is None else options.parse_counts(K, "K")
    depths = [] if depth is None else options.parse_counts(depth, "depth")
    total = require_few(len(counts) or 1, len(frequencies), len(depths) or 1)

    if alpha is not None:
        largest: Weights = as_weights(alpha.split(","))
        mixtures: Iterable[Weights] = [largest]
        rows = _of_weights(largest, frequencies)
    else:
        from privmix_opt.model.schemes import scheme_weights

        largest = scheme_weights(str(scheme), max(counts))
        mixtures = (largest[: count + 1] for count in counts)
        rows = _of_scheme(str(scheme), counts, frequencies)
    if depths or target_error is not None:
        rows = _at_depth(mixtures, largest, frequencies, depths, error_rate, target_error)
    elif error_rate is not None:
        raise InputError("--error-rate needs --depth or --target-error")

    settings = {"alpha": alpha, "scheme": scheme, "K": K, "p": p}
    settings |= {"depth": depth, "error_rate": error_rate, "target_error": target_error}
    title, keys = "Leakage in bits", ("alpha", "p", "depth", "error_rate")
    if target_error is not None:
        title += f", least depth for recovery_error <= {target_error}"
    destination.collect(
        "leak", settings, rows, total, lambda done: [View(title, done, keys=keys, digits=12)]
    )
