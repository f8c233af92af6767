"""A sweep: one row for each case (K, p), on one core or many."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

from privmix_opt.parallel.workers import Workers
from privmix_opt.tables.table import Row

Case: TypeAlias = tuple[int, float]

_T = TypeVar("_T")


def case_of(row: Row) -> Case:
    return row["K"], row["p"]


def was_interrupted(row: Row) -> bool:
    return row.get("stopped_by") == "interrupt"


def sweep(
    compute: Callable[[int, float, Workers], _T],
    cases: Iterable[Case],
    workers: Workers,
    *,
    divisible: bool,
) -> Iterator[_T]:
    """Compute each distinct case, and yield the results as they finish.

    Each worker takes whole cases. If those are too few to go round, and ``compute`` can divide one
    among workers, then all work on one case at a time.
    """
    distinct = dict.fromkeys(cases)
    if divisible and len(distinct) < workers.count:
        return (compute(K, p, workers) for K, p in distinct)
    return workers.drain(deque(partial(compute, K, p, Workers()) for K, p in distinct))


def in_order(cases: Sequence[Case], rows: Iterable[Row]) -> list[Row]:
    """The row of each case that has one, in the order of the cases."""
    found = {case_of(row): row for row in rows}
    return [found[case] for case in cases if case in found]
