"""A sweep: one row for each case, which is a K and a marker, on one core or many."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

from privmix_opt.errors import LimitError
from privmix_opt.model.inputs import require_few
from privmix_opt.model.marker import Marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.tables.table import Row

Case: TypeAlias = tuple[int, Marker]
Label: TypeAlias = tuple[int, float]  # K and p, as a row shows them

NO_RATIO = "ratio is left empty: the bounds are below the range of a float"


@dataclass(frozen=True)
class Outcome:
    """A case's row, what its user should be told, and its certificate if one was asked for."""

    row: Row
    notes: Sequence[str] = ()
    certificate: Mapping[str, Any] | None = None


Compute: TypeAlias = Callable[[int, Marker, Workers], Outcome]


def grid(counts: Sequence[int], markers: Sequence[Marker]) -> list[Case]:
    """Every K with every marker. A row is known by its label, so equal labels share a marker."""
    require_few(len(counts), len(markers))
    first: dict[float, Marker] = {}
    for marker in markers:
        twin = first.setdefault(float(marker.p), marker)
        if twin is not marker and not math.isclose(1 - twin.p, 1 - marker.p, rel_tol=1e-15):
            raise LimitError(
                f"two values of p would both be listed as {float(marker.p)}: "
                "count the other allele, with 1-p and 1-donor_p"
            )
    shared = [first[float(marker.p)] for marker in markers]
    return [(K, marker) for K in counts for marker in shared]


def label_of_case(case: Case) -> Label:
    return case[0], float(case[1].p)


def label_of_row(row: Row) -> Label:
    return row["K"], row["p"]


def was_interrupted(row: Row) -> bool:
    return row.get("stopped_by") == "interrupt"


def underflows(bound: float, p: float | Fraction) -> bool:
    """Whether a bound is too small to divide by. If the owner's genotype is certain, 0 is exact."""
    return 0 < p < 1 and bound < sys.float_info.min


def sweep(
    compute: Compute, cases: Iterable[Case], workers: Workers, *, divisible: bool
) -> Iterator[Outcome]:
    """Compute each distinct case, and yield the outcomes as they finish.

    Each worker takes whole cases. If those are too few to go round, and ``compute`` can divide one
    among workers, then all work on one case at a time.
    """
    distinct = dict.fromkeys(cases)
    if divisible and len(distinct) < workers.count:
        return (compute(*case, workers) for case in distinct)
    return workers.drain(deque(partial(compute, *case, Workers()) for case in distinct))


def in_order(cases: Sequence[Case], rows: Iterable[Row]) -> list[Row]:
    """The row of each case that has one, in the order of the cases."""
    found = {label_of_row(row): row for row in rows}
    return [found[label] for label in map(label_of_case, cases) if label in found]
