"""The mixture that leaks least over all real weights, with a proof: branch and bound."""

import math
import sys
import time
from fractions import Fraction
from functools import cache, partial

from privmix_opt.bounds.closed_forms import two_sided
from privmix_opt.errors import LimitError
from privmix_opt.model.inputs import MAX_DONORS, Exact, as_count, as_kappa, noise_budget
from privmix_opt.model.marker import Marker, read_marker
from privmix_opt.parallel.workers import Workers, open_workers
from privmix_opt.search.branch import halves
from privmix_opt.search.branch.confirm import confirm
from privmix_opt.search.branch.passes import OutOfReachError, Search
from privmix_opt.search.branch.rounding import LEAST_THRESHOLD, margin_for
from privmix_opt.search.branch.start import first_mixture, good_mixtures, uniform_mixture
from privmix_opt.search.branch.store import MAX_WIDTH
from privmix_opt.search.branch.strays import stray_bound
from privmix_opt.search.branch.subtree import Subtree
from privmix_opt.search.result import (
    Effort,
    Problem,
    SearchResult,
    Status,
    Stop,
    donors_and_budget,
)
from privmix_opt.search.screen import MARGIN

MAX_K = 1_000
MIN_P = Fraction(1, 10**100)  # below this, a bound's terms near the end of the doubles' range


def optimal(
    K: int,
    p: Exact,
    *,
    kappa: Exact | None = None,
    time_limit: float = 10,
    ratio: float = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> SearchResult:
    """The mixture that leaks least over all real weights, or the best found and a lower bound.

    The search can be stopped at any time, by Ctrl-C too. It then returns as usual, and the result's
    ``status`` says what was proven and ``stopped_by`` why no more was. Its ``certificate()``
    lets anyone check that.

    Parameters
    ----------
    K : int
        The number of donors, up to 1,000.
    p : number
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
    ploidy, donor_p
        As for :func:`leakage`.

    Examples
    --------
    >>> found = optimal(10, 0.3)
    >>> found.alpha, found.status
    ((1, 1, 1, 1, 2, 2, 3, 4, 6, 8, 13), 'optimal')
    """
    effort, marker = Effort(time_limit, ratio), read_marker(p, ploidy, donor_p)
    K = require_in_reach(K, marker, kappa)
    with open_workers(jobs, scheduler) as workers:
        return solve(K, marker, kappa, effort, workers)


def require_in_reach(K: int, marker: Marker, kappa: Exact | None) -> int:
    """K as a whole number, or the refusal of this case."""
    donors_and_budget(K, kappa, MAX_K, "optimal")
    for name, frequency in (("p", marker.p), ("donor_p", marker.donor_p)):
        if 0 < min(frequency, 1 - frequency) < MIN_P:
            raise LimitError(f"{name} is limited to 0, 1, or at least 1e-100 from both for optimal")
    return as_count(K, "K", most=MAX_DONORS, limit_of="optimal")


def solve(
    K: int, marker: Marker, kappa: Exact | None, effort: Effort, workers: Workers
) -> SearchResult:
    """One case, on workers that are already there."""
    K, marker = require_in_reach(K, marker, kappa), marker.folded()
    kappa = None if kappa is None else as_kappa(kappa)
    usable, _ = donors_and_budget(K, kappa, MAX_K, "optimal")
    budget = (marker.ploidy + 1) ** K if kappa is None else noise_budget(kappa)
    problem = Problem.of(K, marker, kappa)
    _compile(marker.ploidy, marker.is_papers)
    if _all_leak_alike(K, marker, kappa):
        started, mixture = time.monotonic(), uniform_mixture(usable, marker)
        return _result(Search(*mixture, known_bound=mixture.leakage), None, started, problem)

    known_bound = _known_bound(K, marker, kappa)
    started = time.monotonic()
    deadline = started + effort.time_limit
    first = first_mixture(usable, marker, budget)
    search = Search(*first, known_bound, stray_bound(K, marker) * (1 - MARGIN))
    if marker.is_papers and kappa is None and K <= halves.MAX_K:
        p = float(marker.p)
        search.second_stray_bound = partial(halves.second_stray_bound, K, p, deadline=deadline)

    stopped_by: Stop | None = None
    try:
        if search.lower < search.upper:
            for mixture in good_mixtures(first, usable, marker, budget, deadline):
                search.offer(*mixture)
        if search.lower < search.upper:
            # Under κ donors may go unused, so each number of them has a tree.
            counts = [K] if kappa is None else range(usable, 0, -1)
            margin = _margin(usable, marker, budget, known_bound)
            roots = [Subtree(count, marker, budget, margin) for count in counts]
            search.deepen(roots, margin, effort.ratio, workers, deadline)
    except TimeoutError:
        stopped_by = "time_limit"
    except KeyboardInterrupt:
        stopped_by = "interrupt"
    except OutOfReachError as error:
        stopped_by = error.limit
    confirm(search.donors, marker, search.upper)
    return _result(search, stopped_by, started, problem)


def _all_leak_alike(K: int, marker: Marker, kappa: Fraction | None) -> bool:
    """Whether there is nothing to hide, or the noise hides nothing: it is constant, or below α₀."""
    is_faint = kappa is not None and marker.ploidy * (1 / kappa - 1) < 1
    return K == 0 or marker.p == 0 or marker.donor_p in (0, 1) or is_faint


def _known_bound(K: int, marker: Marker, kappa: Fraction | None) -> float:
    """The best bound that needs no search, or 0 if that is below the range of a float."""
    bound = float(two_sided(K, marker.as_batch())[0])
    if kappa is not None:
        from privmix_opt.bounds.certified import certified_bound  # it loads SciPy

        bound = max(bound, certified_bound(K, marker, kappa))
    return bound if bound >= sys.float_info.min else 0.0


def _margin(usable: int, marker: Marker, budget: int, known_bound: float) -> float:
    if known_bound < LEAST_THRESHOLD:
        raise OutOfReachError("precision_limit")
    outputs = min(MAX_WIDTH, marker.ploidy * (budget + 1) + 1)
    return margin_for(usable, marker, known_bound, outputs)


def _result(
    search: Search, stopped_by: Stop | None, started: float, problem: Problem
) -> SearchResult:
    status: Status
    if search.lower == search.upper:
        status = "optimal"
    elif search.tree_bound >= search.upper:
        status = "integer_optimal"
    else:
        status, stopped_by = "stopped", stopped_by or "ratio"
    alpha, seconds = (1, *search.donors), time.monotonic() - started
    return SearchResult(
        alpha,
        search.upper,
        status,
        search.lower,
        stopped_by,
        search.nodes,
        seconds,
        problem=problem,
    )


@cache
def _compile(ploidy: int, is_papers: bool) -> None:
    """Load or compile every kernel that a model needs, before a clock starts."""
    marker = read_marker(0.5, ploidy, None if is_papers else 0.25)
    list(good_mixtures(first_mixture(2, marker, 3), 2, marker, 3, math.inf))
    Subtree(2, marker, 3).visit(1.0, 10)
    stray_bound(2, marker)
    _known_bound(2, marker, None)
