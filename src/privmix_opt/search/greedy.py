"""The paper's greedy search for any number of donors.

The cost of a step follows the size of the pmf, and not K. So the search chooses weights until a
limit of work or of memory, and any further donors get doubling weights. No decision depends on K,
so the mixture for K + 1 donors extends that for K, and leaks no more. A table of several K
therefore carries one search on from each K to the next.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Exact
from privmix_opt.model.marker import Marker, read_marker
from privmix_opt.search.doubling import doubling_leakages, doubling_weights, ends_are_apart
from privmix_opt.search.limits import Allowance
from privmix_opt.search.next_weight import best_weight, with_light_tail
from privmix_opt.search.result import SearchResult, donors_and_budget
from privmix_opt.search.scoring import add_donor, padded_pmf, score_one, sum_cells

MAX_K = 1_000
MAX_WORK = 22 * 10**9  # a few seconds, and enough for K = 30 at p = 0.49
MAX_VALUES = 2**22  # no donor is chosen for a pmf that is longer
ALWAYS_CHOSEN = 22  # in the paper's model, this many first donors are chosen whatever the work
_FAINT = 1e-12  # donors who differ less often than this barely change the leakage


@dataclass(frozen=True)
class Choices:
    """Where a search stands: the weights that it has chosen, and the work that it has left."""

    donors: tuple[int, ...] = ()
    work: float | None = None  # at the start, all of MAX_WORK


def choose(K: int, marker: Marker, budget: float, work: float | None = None) -> list[int]:
    """Up to K greedy noise weights, in their order of choice.

    There are fewer if their sum reaches the budget, or if the work or the memory runs out. A
    ``work`` that is given replaces the usual limit, and holds from the first donor on.
    """
    free = ALWAYS_CHOSEN if work is None else 0
    return list(_choose_more(Choices((), work), K, marker, budget, None, free).donors)


def _choose_more(
    so_far: Choices, K: int, marker: Marker, budget: float, within: Allowance | None, free: int
) -> Choices:
    """In the paper's model, the work of the first ``free`` donors is not counted."""
    marker = with_light_tail(marker)
    limited = Allowance(MAX_WORK if so_far.work is None else so_far.work, within=within)
    unlimited = Allowance(within=within)
    donors, room = list(so_far.donors), budget - sum(so_far.donors)
    q = padded_pmf(np.array(donors, dtype=np.int64), marker.donor)
    while len(donors) < K and room > 0 and len(q) <= MAX_VALUES:
        allowance = unlimited if marker.is_papers and len(donors) < free else limited
        weight = best_weight(q, marker, room, allowance)
        if weight is None:
            break
        donors.append(weight)
        q, room = add_donor(q, weight, marker.donor), room - weight
    return Choices(tuple(donors), limited.work)


def _first_doubling_weight(chosen: Sequence[int], ploidy: int) -> int:
    """A search that took the largest weight allowed was doubling already, and goes on.

    Any other starts again from 1, since a weight beyond most of the pmf's mass hides little.
    """
    if chosen and chosen[-1] == ploidy * (sum(chosen[:-1]) + 1):
        return (ploidy + 1) * chosen[-1]
    return 1


def _leakages(chosen: Sequence[int], doubling: list[int], marker: Marker) -> list[float]:
    """In bits, with 0, 1, 2, … of the doubling donors, until further ones change nothing.

    A donor may gain less than rounding costs. Fewer donors leak no less, so the least figure so far
    is as accurate, and it cannot rise with K.
    """
    q = padded_pmf(np.array(chosen, dtype=np.int64), marker.donor)
    leakages = [sum_cells(q, marker.owner) / LN2]
    if max(marker.donor) > 1 - _FAINT:
        leakages = [min([*leakages, *(score_one(chosen[:k], marker) for k in range(len(chosen)))])]
    for done, weight in enumerate(doubling):
        if ends_are_apart(q, weight, marker):
            leakages += doubling_leakages(q, weight, len(doubling) - done, marker)
            break
        q = add_donor(q, weight, marker.donor)
        leakages.append(sum_cells(q, marker.owner) / LN2)
    return list(accumulate(leakages, min))


def greedy_mixtures(
    budgets: Mapping[int, float], marker: Marker, so_far: Choices, within: Allowance | None = None
) -> tuple[dict[int, SearchResult], Choices]:
    """Carry a search on to the least K in ``budgets``, which maps each K to its budget.

    It returns the mixture for that K, and where the search now stands. If the search has ended, the
    mixtures for all the larger K come too, since they only add doubling donors.
    """
    least = min(budgets)
    choices = _choose_more(so_far, least, marker, budgets[least], within, ALWAYS_CHOSEN)
    chosen, first = choices.donors, _first_doubling_weight(choices.donors, marker.ploidy)
    doubling = {
        K: doubling_weights(first, K - len(chosen), budgets[K] - sum(chosen), marker.ploidy)
        for K in (budgets if len(chosen) < least else [least])
    }
    leakages = _leakages(chosen, max(doubling.values(), key=len), marker)

    def mixture(last: list[int]) -> SearchResult:
        leakage = leakages[min(len(last), len(leakages) - 1)]
        return SearchResult((1, *chosen, *last), leakage, "heuristic", doubled=len(last) or None)

    return {K: mixture(last) for K, last in doubling.items()}, choices


def greedy_mixture(
    K: int, marker: Marker, budget: float, within: Allowance | None = None
) -> SearchResult:
    """What :func:`choose` gives, finished with the doubling weights that fit, and its leakage.

    It stops choosing once ``within`` is spent. The weights may be far too large for
    :func:`score_one`.
    """
    return greedy_mixtures({K: budget}, marker, Choices(), within)[0][K]


def usable_donors(K: int, kappa: Exact | None) -> tuple[int, float]:
    """How many of K donors greedy can use, and their budget. Past its limit, ``LimitError``."""
    usable, budget = donors_and_budget(K, kappa, MAX_K, "greedy")
    return usable, math.inf if kappa is None else budget


def greedy(
    K: int, p: Exact, *, kappa: Exact | None = None, ploidy: int = 1, donor_p: Exact | None = None
) -> SearchResult:
    """The paper's greedy mixture: each donor in turn gets the weight that leaks least.

    A weight is at most d·S + d, for ploidy d and the sum S of those before it. A tie goes to the
    smallest. ``alpha`` is in the order of choice.

    Where a choice would pass a fixed limit of work or memory, the remaining donors get weights that
    double (or triple, with ploidy 2), and the result's ``doubled`` counts them. The leakage is as
    accurate either way, and does not rise with K.

    Parameters
    ----------
    K : int
        The number of donors, up to 1,000.
    p : float
        The allele frequency.
    kappa : number, optional
        The owner's least share α₀/Σα. Each weight must fit in what is left, and the search ends
        when none does.
    ploidy : {1, 2}
        The number of alleles that a person carries.
    donor_p : number, optional
        The allele frequency among the donors. By default it is ``p``.

    Returns
    -------
    SearchResult
        The mixture ``alpha`` and its ``leakage`` in bits, with the status ``"heuristic"``.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Section III.

    Examples
    --------
    >>> greedy(5, 0.25).alpha
    (1, 1, 2, 1, 3, 4)
    >>> greedy(5, 0.25, ploidy=2).alpha
    (1, 1, 2, 3, 4, 8)
    """
    marker = read_marker(p, ploidy, donor_p)
    K, budget = usable_donors(K, kappa)
    return greedy_mixture(K, marker, budget)
