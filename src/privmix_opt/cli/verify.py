"""``privmix verify``"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

from privmix_opt.cli import options, programs
from privmix_opt.cli.output import Output
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import as_fraction, brief
from privmix_opt.tables.table import Row, View


def verify(
    K: options.Donors,
    p: options.Frequencies,
    n: programs.Sizes,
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
) -> None:
    """Check the KKT lemma and every other link of Theorem 2."""
    destination = Output(format, output)
    cases = programs.read_grid("perturbed", K, p, n)
    programs.require_certifiable(certificate, len(cases), output)
    claimed = None if multipliers is None else _parse_multipliers(multipliers)

    from privmix_opt.proof import verification

    def rows() -> Iterator[Row]:
        for case in cases:
            row = {**programs.case_of(case), "solver": None, "solver_status": None}
            try:
                report = verification.verify(
                    case.K, case.marker.p, case.n, solver=solver, multipliers=claimed
                )
            except SolveError as error:
                programs.note_on(case, error)
                yield {**row, "passed": False, "multipliers": {}, "checks": []}
                continue
            if failed := [check.name for check in report.checks if not check.passed]:
                unwritten = "; no certificate was written" if certificate else ""
                programs.note_on(case, f"failed {', '.join(failed)}{unwritten}")
            elif certificate is not None:
                programs.write_certificate(certificate, report.solution.certificate())
            yield row | {
                "solver": report.solver,
                "solver_status": report.solution.solver_status,
                "passed": report.passed,
                "multipliers": {name: asdict(v) for name, v in report.multipliers.items()},
                "checks": [asdict(check) for check in report.checks],
            }

    settings = {"K": K, "p": p, "n": n, "solver": solver, "multipliers": multipliers}
    done = destination.collect("verify", settings, rows(), len(cases), _views)
    if not all(row["passed"] for row in done):
        raise Exit(1)


def _parse_multipliers(text: str) -> list[float]:
    values = [as_fraction(part, "multipliers") for part in text.split(",")]
    if len(values) != 3 or max(map(abs, values)) > 1e300:
        raise InputError(f"multipliers must be three finite numbers v1,v2,v3, not {brief(text)}")
    return [float(value) for value in values]


def _views(rows: Sequence[Row]) -> list[View]:
    """One case in full. For several, each one's multipliers, and the worst error of each check."""
    multipliers = [
        ({key: row[key] for key in programs.KEYS} if rows[1:] else {}) | {"name": name, **values}
        for row in rows
        for name, values in row["multipliers"].items()
    ]
    worst = [
        max(same, key=lambda check: (not check["passed"], check["error"]))
        for same in zip(*(row["checks"] for row in rows if row["checks"]), strict=True)
    ]
    verdicts = [
        {k: v for k, v in row.items() if k not in ("multipliers", "checks")} for row in rows
    ]
    return [
        View("Multipliers of the KKT lemma in bits", multipliers, (*programs.KEYS, "name"), 11),
        View("Checks, each at its worst case" if rows[1:] else "Checks", worst, ("name",), 2),
        View("Verdict", verdicts, programs.KEYS),
    ]
