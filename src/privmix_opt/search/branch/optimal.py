"""The mixture that leaks least over all non-negative weights, with a proof: branch and bound."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb

from privmix_opt.bounds.closed_forms import best_closed_form
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.optimum_balls import Balls, Clock, leakage, plan, precision_for
from privmix_opt.errors import LimitError, SolveError
from privmix_opt.model.inputs import MAX_DONORS, Exact, as_count, as_kappa, noise_budget
from privmix_opt.model.marker import Marker, read_marker
from privmix_opt.parallel.workers import Workers, open_workers
from privmix_opt.search.blu import best_scheme
from privmix_opt.search.branch.passes import OutOfReachError, Search, margin_for
from privmix_opt.search.branch.strays import stray_bound
from privmix_opt.search.branch.tree import Subtree
from privmix_opt.search.doubling import doubling_weights, with_doubling
from privmix_opt.search.greedy import greedy_mixture, improve
from privmix_opt.search.result import (
    Effort,
    Problem,
    SearchResult,
    Status,
    Stop,
    donors_and_budget,
)
from privmix_opt.search.scoring import padded_pmf, score_one
from privmix_opt.search.screen import MARGIN

MAX_K = 1_000
MIN_P = Fraction(1, 10**100)  # below this, a bound's terms near the end of the doubles' range
_MAX_BLU = 50  # for more donors that search is not done at once, and greedy does far better
_CONFIRMED_WITHIN = 1e-12
_MAX_CONFIRMED_CELLS = 2**14  # a few tenths of a second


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
    """The mixture that leaks least, whatever the non-negative weights; or the best found.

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
    strays = stray_bound(K, marker) * (1 - MARGIN)
    search = Search(*first, known_bound, strays, stray_bound_may_rise=kappa is None)

    stopped_by: Stop | None = None
    try:
        if search.lower < search.upper:
            for mixture in good_mixtures(first, usable, marker, budget, deadline):
                search.offer(*mixture)
        if search.lower < search.upper:
            # Under κ donors may go unused, so each number of them has a tree.
            counts = [K] if kappa is None else range(usable, 0, -1)
            margin = margin_for(usable, marker, known_bound, budget)
            roots = [Subtree(count, marker, budget, margin) for count in counts]
            search.deepen(roots, effort.ratio, workers, deadline)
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
    bound = float(best_closed_form(K, marker.as_batch())[0])
    if kappa is not None:
        from privmix_opt.bounds.certified import certified_bound  # it loads SciPy

        bound = max(bound, certified_bound(K, marker, kappa))
    return bound if bound >= sys.float_info.min else 0.0


class Mixture(NamedTuple):
    donors: tuple[int, ...]  # the noise weights, sorted
    leakage: float  # in bits


def uniform_mixture(K: int, marker: Marker) -> Mixture:
    return Mixture((1,) * K, score_one((1,) * K, marker))


def first_mixture(K: int, marker: Marker, budget: int) -> Mixture:
    """One that is there at once, whatever the time limit. K must be within the budget."""
    if marker.is_papers and K <= _MAX_BLU:
        scheme = best_scheme(K, marker, budget)
        return Mixture(scheme.alpha[1:], scheme.leakage)
    weights = doubling_weights(1, K, budget, marker.ploidy)
    no_noise = padded_pmf(np.zeros(0, dtype=np.int64), marker.donor)
    doubling = Mixture(tuple(weights), with_doubling(no_noise, 1, len(weights), marker))
    return min(uniform_mixture(K, marker), doubling, key=lambda mixture: mixture.leakage)


def good_mixtures(
    first: Mixture, K: int, marker: Marker, budget: int, deadline: float
) -> Iterator[Mixture]:
    """The greedy mixture; then it and the first, each after local improvement.

    Greedy may take most of the time, since for many donors nothing else gains as much.
    """
    found = greedy_mixture(K, marker, budget, _share_of(deadline, 3 / 4))
    greedy = Mixture(tuple(sorted(found.alpha[1:])), found.leakage)
    yield greedy
    deadline = _share_of(deadline, 1 / 4)
    for start in dict.fromkeys([greedy.donors, first.donors]):
        donors = tuple(improve(start, marker, budget, deadline))
        if donors != start:
            yield Mixture(donors, score_one(donors, marker))


def _share_of(deadline: float, share: float) -> float:
    """When this share of the time that is left will have passed."""
    now = time.monotonic()
    return now + share * (deadline - now)


def confirm(donors: Sequence[int], marker: Marker, bits: float) -> None:
    """Raise unless these sorted noise weights certainly leak so many bits, within 1e-12.

    The scoring is that of the checker. A mixture that is too long to score at once is left to
    the check of its certificate.
    """
    if bits < sys.float_info.min:
        raise LimitError(
            "K is too large for optimal here: the leakage is below the range of a float"
        )
    if plan(donors, marker.ploidy).cells > _MAX_CONFIRMED_CELLS:
        return
    with working_precision(precision_for(marker, Fraction(bits))):
        exact = leakage(donors, Balls(marker, Clock())) / arb.const_log2()
        if not abs(exact - bits) <= _CONFIRMED_WITHIN * exact:
            raise SolveError(f"ball arithmetic gives a leakage of {exact.str(17)}, not {bits}")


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
