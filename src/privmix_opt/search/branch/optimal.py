"""The mixture that leaks least over all real weights, with a proof: branch and bound.

``prefix`` has the bounds, ``tree`` the walk, and
``passes`` the reason why the search can be stopped at any time.
"""

import math
import time
from functools import cache

from privmix_opt.bounds.closed_forms import two_sided_bound
from privmix_opt.errors import LimitError
from privmix_opt.model.inputs import MAX_DONORS, Exact, as_count
from privmix_opt.model.marker import read_marker
from privmix_opt.parallel.workers import Workers, open_workers
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.branch.confirm import confirm
from privmix_opt.search.branch.halves import three_classes_bound
from privmix_opt.search.branch.passes import Proof
from privmix_opt.search.branch.subtree import Subtree
from privmix_opt.search.branch.tree import ABOVE
from privmix_opt.search.greedy import MAX_K, choose, improve
from privmix_opt.search.result import Effort, SearchResult, Status, Stop, donors_and_budget
from privmix_opt.search.scoring import score_one

MIN_P = 1e-100  # below this, the terms of a bound come near the end of the doubles' range


def optimal(
    K: int,
    p: float,
    *,
    kappa: Exact | None = None,
    time_limit: float = 10,
    ratio: float = 1,
    jobs: int = 1,
    scheduler: str | None = None,
) -> SearchResult:
    """The mixture that leaks least over all real weights, or the best found and a lower bound.

    The search can be stopped at any time, by Ctrl-C too. It then returns as usual, and the result's
    ``status`` says what was proven and ``stopped_by`` why no more was.

    Parameters
    ----------
    K : int
        The number of donors, up to 22.
    p : float
        The allele frequency: 0, or at least 1e-100.
    kappa : number, optional
        The owner's least share α₀/Σα. Donors may then go unused.
    time_limit : float
        In seconds, not counting compilation. ``math.inf`` sets none.
    ratio : float
        Stop once ``upper ≤ ratio·lower``.
    jobs : int
        The number of processes that share the subtrees.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then share them.

    Examples
    --------
    >>> found = optimal(10, 0.3)
    >>> found.alpha, found.status
    ((1, 1, 1, 1, 2, 2, 3, 4, 6, 8, 13), 'optimal')
    """
    effort = Effort(time_limit, ratio)
    K, p = require_in_reach(K, p, kappa)
    with open_workers(jobs, scheduler) as workers:
        return solve(K, p, kappa, effort, workers)


def require_in_reach(K: int, p: float, kappa: Exact | None) -> tuple[int, float]:
    """K and p as :func:`solve` takes them, or the refusal."""
    donors_and_budget(K, kappa, MAX_K, "optimal")
    p = float(read_marker(p).p)
    if 0 < p < MIN_P:
        raise LimitError(f"p is limited to 0 or at least {MIN_P} for optimal, not {p}")
    return as_count(K, "K", most=MAX_DONORS, limit_of="optimal"), p


def solve(K: int, p: float, kappa: Exact | None, effort: Effort, workers: Workers) -> SearchResult:
    """One case, on workers that are already there."""
    _compile()
    floor = _floor(K, p, kappa)
    started = time.monotonic()
    deadline = started + effort.time_limit
    usable, budget = donors_and_budget(K, kappa, MAX_K, "optimal")
    first = best_scheme(usable, p, budget)
    if p == 0 or usable == 0:  # nothing leaks; or all noise is below α₀, and everything does
        seconds = time.monotonic() - started
        return SearchResult(first.alpha, first.leakage, "optimal", first.leakage, None, 0, seconds)

    # Under κ donors may go unused, so each number of them has a tree. More than `usable` fit only
    # with a weight below 1, and the stray branch at the root of K donors covers all of those.
    counts = [K] if kappa is None else sorted({K, *range(1, usable + 1)}, reverse=True)
    roots = [Subtree(count, p, budget) for count in counts]
    proof = Proof(roots, first.alpha[1:], first.leakage, floor, kappa is not None)
    stopped_by: Stop | None = None
    try:
        if proof.upper > floor * ABOVE:
            _seed(proof, usable, p, budget, started + effort.time_limit / 4)
        proof.deepen(effort.ratio, workers, deadline)
    except TimeoutError:
        stopped_by = "time_limit"
    except KeyboardInterrupt:
        stopped_by = "interrupt"

    status: Status
    if proof.integers < proof.upper:
        status, stopped_by = "stopped", stopped_by or "ratio"
    else:
        status = "optimal" if proof.strays >= proof.upper else "integer_optimal"
    upper = score_one(proof.donors, read_marker(p))
    confirm(proof.donors, p, upper)
    lower = upper if status == "optimal" else min(proof.lower, upper)
    seconds = time.monotonic() - started
    return SearchResult((1, *proof.donors), upper, status, lower, stopped_by, proof.nodes, seconds)


def _seed(proof: Proof, K: int, p: float, budget: int, deadline: float) -> None:
    """Offer the greedy mixture and the one in hand, each after local improvement."""
    marker = read_marker(p)
    for start in (choose(K, marker, budget, deadline), proof.donors):
        donors = tuple(improve(start, marker, budget, deadline))
        proof.offer(donors, score_one(donors, marker))


def _floor(K: int, p: float, kappa: Exact | None) -> float:
    """The best bound that needs no search."""
    if kappa is None:
        return two_sided_bound(K, p)
    from privmix_opt.bounds.support import support_bound  # it loads SciPy

    return max(two_sided_bound(K, p), support_bound(K, p, kappa))


@cache
def _compile() -> None:
    """Load or compile every kernel, before a clock starts."""
    best_scheme(2, 0.5, 3)
    improve(choose(2, read_marker(0.5), 3), read_marker(0.5), 3, math.inf)
    Subtree(2, 0.5, 3).visit(1.0, 10)
    three_classes_bound(2, 0.5)
