"""A sweep: one row for each case, which is a K and a marker, on one core or many."""

import itertools
import math
import sys
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from privmix_opt.errors import LimitError
from privmix_opt.model.inputs import require_few
from privmix_opt.model.marker import Marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.search.result import Effort
from privmix_opt.tables.table import Row

Case: TypeAlias = tuple[int, Marker]
Label: TypeAlias = tuple[int, float]  # K and p, as a row shows them

NO_RATIO = "the bounds are below the range of a float, so they have no ratio"


@dataclass(frozen=True)
class Outcome:
    """A case's row, and what its user should be told."""

    row: Row
    notes: Sequence[str] = ()


Compute: TypeAlias = Callable[[int, Marker, Workers], Outcome]


@dataclass(frozen=True)
class Stage:
    """One stage of the work that several cases share, such as a search that goes from K to K.

    ``ready`` has the cases that can now be finished, each with the function that finishes it.
    ``rest`` is the job that runs the next stage, if there is one.
    """

    ready: Mapping[Case, Compute]
    rest: "Callable[[], Stage] | None"


# The first stage of the work that a marker's cases share, given their K in rising order.
SharedWork: TypeAlias = Callable[[Marker, Sequence[int]], Stage]


@dataclass(frozen=True)
class Table(ABC):
    """How the rows of one table are computed. ``model`` has the keys that name its model."""

    kappa: Fraction | None
    effort: Effort
    model: Row

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The keys of every row."""

    @abstractmethod
    def row(self, K: int, marker: Marker, workers: Workers) -> Outcome:
        """One row, and what its user should be told."""

    @property
    def seeks_optimum(self) -> bool:
        """Whether the user asked for optima, so that a row without a proof needs a warning."""
        return True

    @property
    def is_divisible(self) -> bool:
        """Whether several workers can share one case."""
        return self.effort.is_divisible

    @property
    def shared_work(self) -> SharedWork | None:
        return None

    def restore(self, row: Row, marker: Marker) -> Row:
        """A saved row, with the keys that the release which saved it did not have."""
        return row

    def in_order(self, cases: Sequence[Case], rows: Iterable[Row]) -> list[Row]:
        """The row of each case that has one, in the order of the cases."""
        found = {label_of_row(row): row for row in rows}
        return [found[label] for label in map(label_of_case, cases) if label in found]


def grid(counts: Sequence[int], markers: Sequence[Marker]) -> list[Case]:
    """Every K with every marker. A row is known by its label, so equal labels share a marker."""
    require_few(len(counts), len(markers))
    first: dict[float, Marker] = {}
    for marker in markers:
        twin = first.setdefault(float(marker.p), marker)
        if twin is not marker and not math.isclose(1 - twin.p, 1 - marker.p, rel_tol=1e-15):
            raise LimitError(
                f"two values of p would both be shown as {float(marker.p)}: "
                "count the other allele, with 1-p and 1-donor_p"
            )
    return [(K, first[p]) for K, p in itertools.product(counts, [float(m.p) for m in markers])]


def label_of_case(case: Case) -> Label:
    return case[0], float(case[1].p)


def label_of_row(row: Row) -> Label:
    return row["K"], row["p"]


def was_interrupted(row: Row) -> bool:
    return row.get("stopped_by") == "interrupt"


def underflows(bound: float, p: float | Fraction) -> bool:
    """Whether a bound is too small to divide by. If the owner's genotype is certain, 0 is exact."""
    return 0 < p < 1 and bound < sys.float_info.min


def sweep(table: Table, cases: Iterable[Case], workers: Workers) -> Iterator[Outcome]:
    """Compute each distinct case, and yield the outcomes as they finish.

    Each worker takes whole cases. If those are too few to go round, and the table can divide one
    among workers, then all work on one case at a time. If the cases share work, each waits for the
    stage that it needs, and is finished as that stage says.
    """
    distinct = dict.fromkeys(cases)
    across_cases, within_a_case = workers, Workers()
    if table.is_divisible and len(distinct) < workers.count:
        across_cases, within_a_case = within_a_case, across_cases
    backlog: deque[Callable[[], Outcome | Stage]] = deque()
    if (shared := table.shared_work) is None:
        backlog.extend(partial(table.row, *case, within_a_case) for case in distinct)
    else:
        counts = defaultdict(list)
        for K, marker in distinct:
            counts[marker].append(K)
        backlog.extend(partial(shared, marker, sorted(counts[marker])) for marker in counts)
    for result in across_cases.drain(backlog):
        if isinstance(result, Outcome):
            yield result
            continue
        # The rows go first, so that they are saved before more long work starts.
        rows = [partial(finish, *case, within_a_case) for case, finish in result.ready.items()]
        backlog.extendleft(reversed(rows))
        if result.rest is not None:
            backlog.append(result.rest)
