"""``privmix check``"""

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from privmix_opt.cli import options
from privmix_opt.cli.output import Destination, note
from privmix_opt.errors import InputError
from privmix_opt.parallel.workers import open_workers
from privmix_opt.tables.models import model_settings
from privmix_opt.tables.table import Column, Marked, Row, View

if TYPE_CHECKING:
    from privmix_opt.certificates.check import Claims


def check(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            readable=False,
            help="What --certificate wrote: one certificate, or a list of them.",
        ),
    ],
    time_limit: Annotated[
        float | None,
        Option("--time-limit", metavar="S", help="Seconds for each replay: 60 by default, or inf."),
    ] = None,
    plain: Annotated[
        bool, Option("--plain", help="Replay in ball arithmetic alone, which is far slower.")
    ] = False,
    jobs: Annotated[
        int, Option("--jobs", metavar="N", help="Processes that share out the certificates.")
    ] = 1,
    format: options.Format = None,
    output: options.OutputFile = None,
    bare: options.Bare = False,
) -> None:
    """Check certificates in rigorous arithmetic, with no solver and no search.

    \b
    Examples:
      privmix optimize -K 10 -p 0.3 --certificate optimum.json
      privmix check optimum.json
      privmix check proofs/k8-diploid.json --jobs 2
    """
    destination = Destination(format, output, bare)
    if output is not None and output.exists() and file.exists() and output.samefile(file):
        raise InputError("-o would overwrite the certificate")
    seconds = 60 if time_limit is None else time_limit

    from privmix_opt.certificates.check import read_claims
    from privmix_opt.certificates.optimum_balls import Clock

    Clock(seconds)  # refuses a bad one
    read = read_claims(file)
    numbered = list(enumerate(read, 1)) if isinstance(read, list) else [(None, read)]
    backlog = [partial(_row, number, claims, seconds, plain) for number, claims in numbered]
    with open_workers(jobs, None) as workers:
        _note_idle_flags([claims for _, claims in numbered], time_limit, plain, jobs)
        rows = destination.collect(
            "check",
            {"file": str(file)},
            workers.drain(deque(backlog), first_here=len(backlog) == 1),
            len(backlog),
            partial(_list_views, len(read)) if isinstance(read, list) else _single_views,
            partial(sorted, key=lambda row: row.get("number")),
        )
    verdicts = [_verdict(row) for row in rows]
    for verdict, text in _NOTES.items():
        if verdict in verdicts:
            note(f"{verdicts.count(verdict)} of {len(rows)}: {text}" if rows[1:] else text)
    if not all(row["passed"] for row in rows):
        raise Exit(1)


def _note_idle_flags(
    read: Sequence["Claims"], time_limit: float | None, plain: bool, jobs: int
) -> None:
    from privmix_opt.certificates.relaxation_file import RelaxationCertificate

    if jobs > 1 and len(read) == 1:
        note("--jobs has no effect: it shares out a list of certificates, and the file holds one")
    if all(isinstance(claims.certificate, RelaxationCertificate) for claims in read):
        for flag, is_given in ("--time-limit", time_limit is not None), ("--plain", plain):
            if is_given:
                note(f"{flag} has no effect: a relaxation's certificate needs no replay")


_NOTES = {
    "not proven": "the certificate claims more than the check could prove",
    "out of time": "nothing was decided in the time limit: give --time-limit inf, or more seconds",
    "out of memory": "nothing was decided within the replay's limit on memory",
}


def _row(number: int | None, claims: "Claims", time_limit: float, plain: bool) -> Row:
    """The verdict on one certificate. In a list, it also says which one that is."""
    from privmix_opt.certificates.breakpoints_file import BreakpointsCertificate
    from privmix_opt.certificates.check import check
    from privmix_opt.certificates.optimum_file import OptimumCertificate

    row, certificate = asdict(check(claims, time_limit, plain)), claims.certificate
    if isinstance(certificate, BreakpointsCertificate):
        if number is not None:
            row |= {"number": number, "K": certificate.K, **model_settings(certificate.ploidy)}
        row["ranges"] = len(certificate.ranges)
        if row["uncovered"]:
            row["uncovered"] = [{"p_from": low, "p_to": high} for low, high in row["uncovered"]]
        return {key: value for key, value in row.items() if value is not None}
    if number is not None:
        K, marker = certificate.K, certificate.marker
        donor_p = None if marker.donor_p == marker.p else marker.donor_p
        row |= {"number": number, "K": K, "p": float(marker.p)}
        row |= model_settings(marker.ploidy, donor_p)
    if isinstance(certificate, OptimumCertificate):
        row["kappa"] = certificate.kappa
    else:
        row["n"] = certificate.n
    return {key: value for key, value in row.items() if value is not None}


def _verdict(row: Row) -> str:
    if "stopped_by" in row:
        return "out of time" if row["stopped_by"] == "time_limit" else "out of memory"
    return "passed" if row["passed"] else "not proven"


def _single_views(rows: Sequence[Row]) -> list[View]:
    shown = []
    for key, value in rows[0].items():
        if key == "uncovered":
            value = ", ".join("p from {p_from} to {p_to}".format(**gap) for gap in value)
        if isinstance(value, float):
            value = repr(value)  # so that no digit is rounded for display
        shown.append({"item": key, "value": ", ".join(value) if key == "assumed_rows" else value})
    return [View("Certificate, in bits" if "bound" in rows[0] else "Certificate", shown)]


_COLUMNS = {
    "number": Column("the certificate's place in the file"),
    "kappa": Column("the owner's least share, in the mixtures that the bound holds for"),
    "n": Column("the largest noise value that the certificate's program tells apart"),
    "ranges": Column("the number of ranges of p, each with a mixture that is called optimal"),
    "scope": Column("the mixtures that the bound holds for", moves=True),
    "bound": Column("no mixture in the scope leaks less", unit="bits", lower_bound=True),
    "upper": Column(
        "the file's own bound on what its mixture leaks, which may be loose", unit="bits"
    ),
    "ratio": Column("{upper} over {bound}", digits=4),
}


_CASE = ("number", "K", "p", "ploidy", "donor_p", "kappa", "n", "ranges")


def _list_views(total: int, rows: Sequence[Row]) -> list[View]:
    shown = []
    for row in rows:
        line = {key: row.get(key) for key in (*_CASE, "scope")}
        verdict: str | Marked = _verdict(row)
        if "assumed_rows" in row:
            verdict = Marked(verdict, "The bound assumes added rows, which are not checked.")
        if "uncovered" in row:
            verdict = Marked(verdict, row["statement"])
        if row["passed"]:
            line |= {"bound": row.get("bound"), "upper": row.get("upper")}
            line["ratio"] = row["upper"] / row["bound"] if "upper" in row and row["bound"] else None
        else:
            verdict = Marked(_verdict(row), row["statement"])
        shown.append(line | {"verdict": verdict})
    order = *_CASE, "scope", "bound", "upper", "ratio", "verdict"
    filled = [key for key in order if any(line.get(key) is not None for line in shown)]
    table = [{key: line.get(key) for key in filled} for line in shown]
    closing = f"{sum(row['passed'] for row in rows)} of {total} passed."
    if len(rows) < total:
        closing += f" The check was interrupted, and {total - len(rows)} were not checked."
    return [View("Certificates", table, _CASE, 6, _COLUMNS, closing)]
