"""The gap table: bounds from below beside mixtures from above, for each K and p."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from privmix_opt.bounds.closed_forms import geometric_bound, two_sided_bound
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import (
    Exact,
    as_count,
    as_frequencies,
    as_kappa,
    brief,
    fold_decimal,
    noise_budget,
    require_few,
)
from privmix_opt.model.schemes import SCHEMES, scheme_leakage, scheme_weights
from privmix_opt.parallel.workers import Workers, open_workers
from privmix_opt.search.blu import blu
from privmix_opt.search.exhaustive import exhaustive
from privmix_opt.search.greedy import greedy
from privmix_opt.search.result import TIE, Effort, SearchResult, ratio_of, unless_interrupted
from privmix_opt.sweeps.sweep import in_order, sweep
from privmix_opt.tables.table import Row

if TYPE_CHECKING:
    import pandas as pd

_SEARCHES: dict[str, Callable[..., SearchResult]] = {
    "blu": blu,
    "greedy": greedy,
    "exhaustive": exhaustive,
}
METHODS = (*SCHEMES, *_SEARCHES, "optimal")
GRID = tuple(i / 100 for i in range(1, 51))

_T = TypeVar("_T")


def as_methods(methods: str | Iterable[str]) -> tuple[str, ...]:
    """Read the names of methods, from a sequence or a comma list."""
    given = methods.split(",") if isinstance(methods, str) else methods
    names = [str(name).strip().lower() for name in given] if isinstance(given, Iterable) else []
    for name in names or [""]:
        if name not in METHODS:
            raise InputError(f"unknown method {brief(name)}: choose from {', '.join(METHODS)}")
    return tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class Gap:
    """How the rows of one table are computed."""

    methods: tuple[str, ...]
    kappa: Fraction | None
    effort: Effort

    @property
    def columns(self) -> list[str]:
        bounds = ["geometric", "two_sided", *(["support"] if self.kappa else [])]
        status = ["status"] if "optimal" in self.methods else []
        return [
            "K",
            "p",
            *bounds,
            *self.methods,
            "lower",
            "upper",
            "gap",
            "ratio",
            *status,
            "alpha",
        ]

    def row(self, K: int, p: float, workers: Workers) -> tuple[Row, list[str]]:
        """One row, and the reason for each of its cells that is empty."""
        notes = []

        def attempt(column: str, compute: Callable[..., _T], *arguments: Any) -> _T | None:
            try:
                return compute(*arguments)
            except LimitError as error:
                notes.append(f"{column} is left empty: {error}")
                return None

        bounds: dict[str, float | None] = {
            "geometric": geometric_bound(K, p),
            "two_sided": two_sided_bound(K, p),
        }
        if self.kappa is not None:
            from privmix_opt.bounds.support import support_bound  # it loads SciPy

            bounds["support"] = attempt("support", support_bound, K, p, self.kappa)
        found = {name: attempt(name, self._search, name, K, p, workers) for name in self.methods}
        values = {name: result.leakage if result else None for name, result in found.items()}
        proof = found.get("optimal")
        lower = max(bound or 0.0 for bound in (*bounds.values(), proof.lower if proof else None))
        summary = _summary(lower, [result for result in (proof, *found.values()) if result])
        row = {"K": K, "p": p, **bounds, **values, **summary}
        if p and lower < sys.float_info.min:
            row["ratio"] = None
            notes.append("ratio is left empty: the bounds are below the range of a float")
        row["status"] = proof.status if proof else None
        return {column: row.get(column) for column in self.columns}, notes

    def _search(self, method: str, K: int, p: float, workers: Workers) -> SearchResult:
        if method in _SEARCHES:
            return _SEARCHES[method](K, p, kappa=self.kappa)
        if method == "optimal":
            from privmix_opt.search.branch.optimal import require_in_reach, solve  # it loads Arb

            result = solve(*require_in_reach(K, p, self.kappa), self.kappa, self.effort, workers)
            return unless_interrupted(result)
        alpha = scheme_weights(method, K)
        if self.kappa is not None and sum(alpha[1:]) > noise_budget(self.kappa):
            raise LimitError("it gives the owner a share below kappa")
        return SearchResult(tuple(alpha), scheme_leakage(method, K, p), "heuristic")


def _summary(lower: float, results: list[SearchResult]) -> Row:
    """The last columns of a row. Of mixtures that tie, the first is shown."""
    if not results:
        return {"lower": lower}
    upper = min(result.leakage for result in results)
    best = next(result for result in results if result.leakage <= upper * (1 + TIE))
    if abs(upper - lower) <= TIE * upper:  # they differ by rounding alone
        lower = upper
    figures = {"lower": lower, "upper": upper, "gap": upper - lower}
    return figures | {"ratio": ratio_of(upper, lower), "alpha": tuple(sorted(best.alpha))}


def data_frame(rows: list[Row]) -> "pd.DataFrame":
    """The rows as a table, with NaN for an empty figure."""
    import pandas as pd

    table = pd.DataFrame(rows)
    return table.astype(dict.fromkeys(table.columns.difference(["K", "alpha", "status"]), float))


def gap_table(
    K: ArrayLike,
    p: ArrayLike = GRID,
    *,
    methods: str | Iterable[str] = ("blu", "greedy"),
    kappa: Exact | None = None,
    time_limit: float = 10,
    jobs: int = 1,
    scheduler: str | None = None,
) -> "pd.DataFrame":
    """The bounds on the least leakage from both sides, in bits, with a row for each K and p.

    The columns are ``K``, ``p``, the lower bounds ``geometric`` and ``two_sided``, one for each
    method, then ``lower`` (the best bound), ``upper`` (the best mixture's leakage), their ``gap``
    and ``ratio``, and that mixture's sorted ``alpha``. A method that is past its limit, or breaks
    ``kappa``, leaves NaN, and the table's ``attrs["notes"]`` says why.

    Parameters
    ----------
    K : int or sequence of int
        The numbers of donors.
    p : float or sequence of float
        The allele frequencies, by default 0.01, 0.02, …, 0.5. One above ½ is folded to 1−p.
    methods : sequence of str
        From ``uniform``, ``linear``, ``binary``, ``blu``, ``greedy``, ``exhaustive`` and
        ``optimal``. The last also tightens ``lower``, and adds its ``status``.
    kappa : number, optional
        The owner's least share α₀/Σα. It adds the certified bound ``support``.
    time_limit : float
        In seconds, for each case of ``optimal``.
    jobs : int
        The number of processes.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.

    Examples
    --------
    >>> gap_table(K=15, p=[0.1, 0.25])[["p", "geometric", "greedy", "ratio"]].round(5)
          p  geometric   greedy    ratio
    0  0.10    0.03134  0.03207  1.02317
    1  0.25    0.00418  0.00484  1.15716
    """
    require_few(*(len(given) if isinstance(given, range) else 1 for given in (K, p)))
    counts, values = (np.array(given, dtype=object).ravel() for given in (K, p))
    if not (len(counts) and len(values)):
        raise InputError(f"{'p' if len(counts) else 'K'} is empty: give at least one value")
    require_few(len(counts), len(values))
    as_frequencies(p)
    frequencies = [fold_decimal(value) for value in values]
    cases = [(as_count(count, "K", most=10**9), x) for count in counts for x in frequencies]
    gap = Gap(as_methods(methods), None if kappa is None else as_kappa(kappa), Effort(time_limit))
    with open_workers(jobs, scheduler) as workers:
        results = list(sweep(gap.row, cases, workers, divisible="optimal" in gap.methods))
    table = data_frame(in_order(cases, (row for row, _ in results)))
    table.attrs["notes"] = sorted({note for _, notes in results for note in notes})
    return table
