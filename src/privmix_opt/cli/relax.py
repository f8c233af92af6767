"""``privmix relax``"""

from collections.abc import Iterator, Sequence
from decimal import ROUND_FLOOR, Context
from typing import Annotated

from typer import Exit, Option

from privmix_opt.cli import options, programs
from privmix_opt.cli.output import Output
from privmix_opt.errors import SolveError
from privmix_opt.tables.table import Row, View

_DIGITS = 12


def relax(
    K: options.Donors,
    p: options.Frequencies,
    n: programs.Sizes,
    at_most: Annotated[
        bool, Option("--at-most", help="Let donors go unused: q0 >= (1-p)^K.")
    ] = False,
    certificate: programs.CertificateFile = None,
    format: options.Format = None,
    output: options.OutputFile = None,
) -> None:
    """Bound the mixtures whose noise weights sum to at most n."""
    destination = Output(format, output)
    cases = programs.read_grid("at_most" if at_most else "support", K, p, n)
    programs.require_certifiable(certificate, len(cases), output)

    from privmix_opt.bounds.relaxation import Relaxation

    def rows() -> Iterator[Row]:
        for case in cases:
            try:
                solution = Relaxation(case.K, case.marker.p, case.n, program=case.kind).solve()
            except SolveError as error:
                programs.note_on(case, error)
                yield {**programs.case_of(case), "value": None, "certified": None, "solver": None}
                continue
            if certificate is not None:
                programs.write_certificate(certificate, solution.certificate())
            yield {
                **programs.case_of(case),
                "value": solution.leakage,
                "certified": solution.certified,
                "solver": solution.solver,
            }

    def views(rows: Sequence[Row]) -> list[View]:
        title = f"Bound in bits, {'at most' if at_most else 'exactly'} K donors"
        shown = [{**row, "certified": _rounded_down(row["certified"])} for row in rows]
        return [View(title, shown, keys=programs.KEYS, digits=_DIGITS)]

    settings = {"K": K, "p": p, "n": n, "at_most": at_most}
    done = destination.collect("relax", settings, rows(), len(cases), views)
    if any(row["value"] is None for row in done):
        raise Exit(1)


def _rounded_down(bound: float | None) -> float | None:
    """Rounding to the nearest for display could turn a proven bound into a false one."""
    return bound and float(Context(_DIGITS, ROUND_FLOOR).create_decimal(bound))
