"""``privmix verify``"""

from collections.abc import Iterator
from typing import Annotated

from typer import Exit, Option

from privmix_opt.cli import options, programs
from privmix_opt.cli.output import Destination
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import as_fraction, brief
from privmix_opt.tables.table import Row


def verify(
    K: options.Donors,
    p: options.Frequencies,
    n: programs.Sizes = "20",
    solver: Annotated[
        str | None,
        Option("--solver", metavar="NAME", help="ECOS, CLARABEL or SCS; by default each in turn."),
    ] = None,
    multipliers: Annotated[
        str | None,
        Option(
            "--multipliers",
            metavar="V1,V2,V3",
            help="Check these, in bits and to ten digits, in place of the lemma's.",
        ),
    ] = None,
    certificate: programs.CertificateFile = None,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """Check the Karush-Kuhn-Tucker (KKT) lemma, and all of Theorem 2."""
    destination = Destination(format, output, bare)
    cases = programs.read_grid("perturbed", K, options.parse_markers(p), n)
    programs.require_certifiable(certificate, len(cases), output)
    claimed = None if multipliers is None else _parse_multipliers(multipliers)

    from privmix_opt.paper import verification
    from privmix_opt.paper.report import row_of, views

    def rows() -> Iterator[Row]:
        for case in cases:
            try:
                report = verification.verify(
                    case.K, case.marker.p, case.n, solver=solver, multipliers=claimed
                )
            except SolveError as error:
                programs.note_on(case, error)
                unsolved = {"solver": None, "solver_status": None, "passed": False}
                yield {**programs.case_of(case), **unsolved, "multipliers": {}, "checks": []}
                continue
            if failed := [check.name for check in report.checks if not check.passed]:
                unwritten = "; no certificate was written" if certificate else ""
                programs.note_on(case, f"failed {', '.join(failed)}{unwritten}")
            elif certificate is not None:
                programs.write_certificate(certificate, report.solution.certificate())
            for text in report.notes:
                programs.note_on(case, text)
            yield row_of(report)

    settings = {"K": K, "p": p, "n": n, "solver": solver, "multipliers": multipliers}
    done = destination.collect("verify", settings, rows(), len(cases), views)
    if not all(row["passed"] for row in done):
        raise Exit(1)


def _parse_multipliers(text: str) -> list[float]:
    values = [as_fraction(part, "multipliers") for part in text.split(",")]
    if len(values) != 3 or max(map(abs, values)) > 1e300:
        raise InputError(f"--multipliers must be three finite numbers v1,v2,v3, not {brief(text)}")
    return [float(value) for value in values]
