"""The certificates of a table's rows. A row holds all that is needed, even a resumed one."""

from collections.abc import Iterable
from typing import Any

from privmix_opt.certificates.optimum_balls import plan
from privmix_opt.certificates.optimum_file import MAX_USED
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.marker import Marker
from privmix_opt.search.result import Problem, SearchResult, Status, donors_and_budget
from privmix_opt.search.scoring import score_one
from privmix_opt.sweeps.sweep import Table, underflows
from privmix_opt.tables.table import Row

_MAX_CELLS = 2**20  # that the checker scores in ball arithmetic, well within its default minute


def certify_rows(
    rows: Iterable[tuple[Row, Marker]], table: Table
) -> tuple[list[dict[str, Any]], list[str]]:
    """The certificates of the rows that can have one, and notes that name what is not covered."""
    certificates: list[dict[str, Any]] = []
    lacking: dict[str, list[str]] = {}
    for row, marker in rows:
        case = f"K = {row['K']}, p = {row['p']:.10g}"
        try:
            certificate = _certificate(row, marker.folded(), table)
        except InputError as error:
            lacking.setdefault(f"no certificate for {{}}: {error}", []).append(case)
            continue
        certificates.append(certificate)
        if row["alpha"] is not None and len(certificate["alpha"]) < len(row["alpha"]):
            text = "only the lower bound is certified for {}: the mixture is too long to replay"
            lacking.setdefault(text, []).append(case)
    return certificates, [text.replace("{}", "; ".join(cases)) for text, cases in lacking.items()]


def _certificate(row: Row, marker: Marker, table: Table) -> dict[str, Any]:
    """The owner alone stands in for a mixture that is missing, or too long to replay."""
    if underflows(row["lower"], marker.p):
        raise LimitError("the bound is below the range of a float")
    donors_and_budget(row["K"], table.kappa, MAX_USED, "a certificate")
    alpha, upper = row["alpha"], row["upper"]
    status: Status = row.get("status") or "stopped"
    may_go = status != "optimal" and not table.seeks_optimum
    if alpha is None or (may_go and plan(alpha[1:], marker.ploidy).cells > _MAX_CELLS):
        alpha, upper = (1,), score_one((), marker)
    problem = Problem.of(row["K"], marker, table.kappa)
    return SearchResult(tuple(alpha), upper, status, row["lower"], problem=problem).certificate()
