"""``privmix leak``"""

from collections.abc import Iterator
from typing import Annotated

from typer import Option

from privmix_opt.cli import options
from privmix_opt.cli.output import Output
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import as_weights
from privmix_opt.report.table import Row, View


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
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """The leakage of given weights, or of a named scheme."""
    destination = Output(format, output)
    if (alpha is None) == (scheme is None) or (scheme is None) != (K is None):
        raise InputError("give either --alpha, or --scheme together with -K")
    frequencies = options.parse_frequencies(p)
    counts = [] if K is None else options.parse_counts(K, "K")
    total = options.require_few(len(counts) or 1, len(frequencies))

    import numpy as np

    from privmix_opt.model.channel import Channel
    from privmix_opt.model.schemes import scheme_leakage, scheme_weights

    def of_weights(text: str) -> Iterator[Row]:
        weights = as_weights(text.split(","))
        channel = Channel(weights)
        for x in frequencies:
            yield {"alpha": weights, "p": x, "leakage": channel.leakage(np.array([x])).item()}

    def of_scheme(name: str) -> Iterator[Row]:
        scheme_leakage(name, max(counts), [])  # past a limit, refuse before the first row
        for donors in counts:
            weights = scheme_weights(name, donors)
            for x in frequencies:
                yield {"alpha": weights, "p": x, "leakage": scheme_leakage(name, donors, x)}

    destination.collect(
        "leak",
        {"alpha": alpha, "scheme": scheme, "K": K, "p": p},
        of_scheme(str(scheme)) if alpha is None else of_weights(alpha),
        total,
        lambda rows: [View("Leakage in bits", rows, keys=("alpha", "p"), digits=12)],
    )
