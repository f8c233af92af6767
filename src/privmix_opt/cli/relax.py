"""``privmix relax``"""

from collections.abc import Iterator, Sequence
from typing import Annotated

from typer import Exit, Option

from privmix_opt.cli import options, programs
from privmix_opt.cli.output import Destination, note
from privmix_opt.errors import InputError, SolveError
from privmix_opt.tables.models import model_settings, model_title
from privmix_opt.tables.table import Column, Row, View

_COVERED = {
    "support": "mixtures of exactly K donors whose noise ends at n",
    "at_most": "mixtures of at most K donors whose noise ends at n",
    "all": "all mixtures of at most K donors",
}
_SOME = (
    "This bounds only mixtures whose donors together weigh at most {n} times the owner. Others may "
    "leak less. For a bound on every mixture, give --all."
)


def relax(
    K: options.Donors,
    p: options.Frequencies,
    n: programs.Sizes = "20",
    at_most: Annotated[bool, Option("--at-most", help="Let donors go unused: q0 >= beta.")] = False,
    every: Annotated[
        bool, Option("--all", help="Bound every mixture: merge the noise above n.")
    ] = False,
    ploidy: options.Ploidy = 1,
    donor_p: options.DonorP = None,
    certificate: programs.CertificateFile = None,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """Solve the convex relaxation, and certify its lower bound."""
    destination = Destination(format, output, bare)
    if at_most and every:
        raise InputError("give --at-most or --all, not both: --all covers unused donors already")
    kind = "all" if every else "at_most" if at_most else "support"
    cases = programs.read_grid(kind, K, options.parse_markers(p, ploidy, donor_p), n)
    programs.require_certifiable(certificate, len(cases), output)
    model = model_settings(ploidy, donor_p)

    from privmix_opt.bounds.relaxation import Relaxation

    def rows() -> Iterator[Row]:
        for case in cases:
            marker, row = case.marker, programs.case_of(case)
            try:
                solution = Relaxation(
                    case.K, marker.p, case.n, program=kind, ploidy=ploidy, donor_p=marker.donor_p
                ).solve()
            except SolveError as error:
                programs.note_on(case, error)
                yield {**row, "value": None, "certified": None, "solver": None, **model}
                continue
            for text in solution.notes:
                programs.note_on(case, text)
            if certificate is not None:
                programs.write_certificate(certificate, solution.certificate())
            found = {"value": solution.leakage, "certified": solution.certified}
            yield {**row, **found, "solver": solution.solver, **model}

    def views(rows: Sequence[Row]) -> list[View]:
        title = f"Bound on {_COVERED[kind]}, {model_title(ploidy, donor_p)}"
        shown = [{key: row[key] for key in row if key not in model} for row in rows]
        scope = "every mixture" if every else "some mixtures only"
        columns = {
            "value": Column("the least leakage of the relaxed problem", unit="bits"),
            "certified": Column(f"a proven lower bound for {scope}", unit="bits", lower_bound=True),
        }
        return [View(title, shown, programs.KEYS, 12, columns, "" if every else _SOME)]

    settings = {
        "K": K,
        "p": p,
        "n": n,
        "at_most": at_most,
        **({"all": True} if every else {}),
        **model,
    }
    done = destination.collect("relax", settings, rows(), len(cases), views)
    if not every and destination.format in ("csv", "json"):
        note(_SOME.format(n="n"))
    if any(row["value"] is None for row in done):
        raise Exit(1)
