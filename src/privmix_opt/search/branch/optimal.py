"""The mixture that leaks least over all non-negative weights, with a proof: branch and bound."""

import sys
import time
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import chain

import numpy as np
from flint import arb

from privmix_opt.bounds.closed_forms import best_closed_form
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.optimum_balls import Balls, Clock, leakage, plan, precision_for
from privmix_opt.errors import LimitError, SolveError
from privmix_opt.model.inputs import MAX_DONORS, Exact, as_count, as_kappa, noise_budget
from privmix_opt.model.marker import Marker, read_marker
from privmix_opt.parallel.workers import Workers, open_workers
from privmix_opt.search.beam import Beam
from privmix_opt.search.branch.irregular import irregular_bound
from privmix_opt.search.branch.passes import OutOfReachError, Search, margin_for
from privmix_opt.search.branch.starts import (
    beam_mixtures,
    brief_greedy,
    first_mixture,
    uniform_mixture,
)
from privmix_opt.search.branch.tree import Subtree
from privmix_opt.search.limits import NODE, Allowance
from privmix_opt.search.rational_bound import MARGIN
from privmix_opt.search.result import (
    Effort,
    Problem,
    SearchResult,
    Status,
    Stop,
    donors_and_budget,
)
from privmix_opt.search.shortlist import shortlist

MAX_K = 1_000
MIN_P = Fraction(1, 10**100)  # below this, a bound's terms near the end of the doubles' range
_CONFIRMED_WITHIN = 1e-12
_ROUNDING_OF_P = 2e-16
_MAX_CONFIRMED_CELLS = 2**14  # a few tenths of a second


def optimal(
    K: int,
    p: Exact,
    *,
    kappa: Exact | None = None,
    time_limit: float | None = None,
    node_limit: float | None = None,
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
    time_limit : float, optional
        In seconds, not counting compilation. It is 10, unless ``node_limit`` is given.
        ``math.inf`` sets none.
    node_limit : int, optional
        The most work, in nodes of the search tree. All other work counts as the nodes that would
        take as long. Unless a ``time_limit`` comes first, the result is then the same on every
        run. It is computed in this process.
    ratio : float
        Stop once ``upper ≤ ratio·lower``.
    jobs : int
        The number of processes that share the subtrees.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then share them.
    ploidy, donor_p
        As for :func:`leakage`.

    Returns
    -------
    SearchResult
        The best mixture found as ``alpha``, its leakage ``upper``, the bound ``lower`` on every
        mixture, both in bits, and the ``status``.

    Examples
    --------
    >>> found = optimal(10, 0.3)
    >>> found.alpha, found.status
    ((1, 1, 1, 1, 2, 2, 3, 4, 6, 8, 13), 'optimal')
    """
    effort, marker = Effort.read(time_limit, node_limit, ratio), read_marker(p, ploidy, donor_p)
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
    K: int,
    marker: Marker,
    kappa: Exact | None,
    effort: Effort,
    workers: Workers,
    *,
    greedy: SearchResult | None = None,
    beam: SearchResult | None = None,
    support: float | None = None,
) -> SearchResult:
    """One case, on workers that are already there.

    A caller who has greedy's mixture, the beam's or the support bound gives them. They are then
    not computed again, and cost no nodes.
    """
    K, marker = require_in_reach(K, marker, kappa), marker.folded()
    kappa = None if kappa is None else as_kappa(kappa)
    usable, _ = donors_and_budget(K, kappa, MAX_K, "optimal")
    budget = (marker.ploidy + 1) ** K if kappa is None else noise_budget(kappa)
    problem = Problem.of(K, marker, kappa)
    _compile(marker.ploidy, marker.is_papers)
    if _all_leak_alike(K, marker, kappa):
        started, mixture = time.monotonic(), uniform_mixture(usable, marker)
        search = Search(mixture.alpha[1:], mixture.leakage, known_bound=mixture.leakage)
        return _result(search, None, started, problem)

    known_bound = _known_bound(K, marker, kappa, support)
    started = time.monotonic()
    first = first_mixture(usable, marker, budget)
    search = Search(
        first.alpha[1:],
        first.leakage,
        known_bound,
        irregular_bound=irregular_bound(K, marker) * (1 - MARGIN),
        irregular_bound_may_rise=kappa is None,
        allowance=Allowance(effort.nodes * NODE, started + effort.time_limit),
        workers=workers if effort.is_divisible else Workers(),
    )
    starts = chain(
        filter(None, (greedy, beam)),
        () if greedy else brief_greedy(usable, marker, budget, search.allowance),
        () if beam else beam_mixtures(usable, marker, budget, search.allowance),
    )
    stopped_by: Stop | None = None
    try:
        while search.lower < search.upper and (start := next(starts, None)):
            search.offer(tuple(sorted(start.alpha[1:])), start.leakage)
        if search.lower < search.upper:
            # Under κ donors may go unused, so each number of them has a tree.
            counts = [usable] if kappa is None else range(usable, 0, -1)
            margin = margin_for(usable, marker, known_bound, budget)
            roots = [Subtree(count, marker, budget, margin) for count in counts]
            search.deepen(roots, effort.ratio)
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


def _known_bound(K: int, marker: Marker, kappa: Fraction | None, support: float | None) -> float:
    """The best bound that needs no search, or 0 if that is below the range of a float."""
    bound = float(best_closed_form(K, marker.as_batch())[0])
    if kappa is not None:
        from privmix_opt.bounds.certified import certified_bound  # it loads SciPy

        bound = max(bound, certified_bound(K, marker, kappa) if support is None else support)
    return bound if bound >= sys.float_info.min else 0.0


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
        error = abs(exact - bits) / exact
    if error <= _CONFIRMED_WITHIN:
        return
    # Doubling weights magnify the rounding of a frequency near ½, as docs/searches.md says.
    from_half = float(abs(marker.donor_p - Fraction(1, 2)))
    if from_half and error <= _ROUNDING_OF_P / from_half:
        raise LimitError("so near to p = 1/2, doubles cannot hold 12 digits of the leakage")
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
    first_mixture(2, marker, 3)
    list(brief_greedy(2, marker, 3, Allowance()))
    Beam(marker, 3).grown(2).mixture(2)
    shortlist(np.full(64, 1 / 64), marker.donor, 32, 32, Allowance())
    Subtree(2, marker, 3).visit(1.0, 10)
    irregular_bound(2, marker)
    _known_bound(2, marker, None, None)
