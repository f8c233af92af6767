"""Plain enumeration. It prunes nothing, because it is the check on the searches that do."""

from collections.abc import Iterator

import numpy as np

from privmix_opt.compiled import kernel
from privmix_opt.errors import LimitError
from privmix_opt.model.inputs import Exact, Ints, as_count
from privmix_opt.model.marker import read_marker
from privmix_opt.search.result import SearchResult, donors_and_budget
from privmix_opt.search.scoring import TIE, best_of

MAX_K = 40
MAX_WEIGHT = 1_000
MAX_VECTORS = 5_000_000
_REACH = {1: 8, 2: 5}  # by ploidy, the largest K whose default space is within that
_BATCH = 2**14


@kernel
def _advance(weights: Ints, budget: int, max_weight: int, ploidy: int) -> bool:
    """Step to the next sorted vector in dictionary order, or return False after the last.

    A vector is filled up with copies of its last weight, and ends in zeros only where no further
    donor fits. A donor never raises the leakage, so no shorter vector needs a visit.
    """
    before = weights.sum()
    for k in range(len(weights) - 1, -1, -1):
        before -= weights[k]
        weight = weights[k] + 1
        most = max_weight if max_weight else ploidy * (before + 1)
        if weights[k] and weight <= min(most, budget - before):
            for j in range(k, len(weights)):
                weights[j] = weight if before + weight <= budget else 0
                before += weights[j]
            return True
    return False


@kernel
def _fill(batch: Ints, weights: Ints, budget: int, max_weight: int, ploidy: int) -> int:
    for row in range(len(batch)):
        if not _advance(weights, budget, max_weight, ploidy):
            return row
        for k in range(len(weights)):
            batch[row, k] = weights[k]
    return len(batch)


def vectors(K: int, budget: int, max_weight: int | None = None, ploidy: int = 1) -> Iterator[Ints]:
    """Every sorted vector of noise weights in the space, in batches. Needs K ≤ budget."""
    weights = np.ones(K, dtype=np.int64)
    yield weights[np.newaxis].copy()
    while True:
        batch = np.empty((_BATCH, K), dtype=np.int64)
        count = _fill(batch, weights, budget, max_weight or 0, ploidy)
        if not count:
            return
        yield batch[:count]


def has_at_most(
    limit: int, K: int, budget: int, max_weight: int | None = None, ploidy: int = 1
) -> bool:
    """Whether the space holds no more vectors than ``limit``."""
    for batch in vectors(K, budget, max_weight, ploidy):
        limit -= len(batch)
        if limit < 0:
            return False
    return True


def exhaustive(
    K: int,
    p: Exact,
    *,
    kappa: Exact | None = None,
    max_weight: int | None = None,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> SearchResult:
    """The best of every sorted integer mixture in a stated space, with α₀ = 1.

    Parameters
    ----------
    K : int
        The number of donors. The space may hold 5,000,000 vectors, so by default K ≤ 8, or K ≤ 5
        with ploidy 2.
    p : float
        The allele frequency.
    kappa : number, optional
        The owner's least share α₀/Σα. Donors may then go unused.
    max_weight : int, optional
        The largest weight. By default each weight is at most d·S + d, for ploidy d and the sum S
        of those before it.
    ploidy : {1, 2}
        The number of alleles that a person carries.
    donor_p : number, optional
        The allele frequency among the donors. By default it is ``p``.

    Returns
    -------
    SearchResult
        The mixture and its leakage. Its ``status`` is ``"enumerated"``.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Section II and Figure 2.

    Examples
    --------
    >>> exhaustive(5, 0.25).alpha
    (1, 1, 1, 2, 3, 4)
    """
    marker = read_marker(p, ploidy, donor_p)
    reach = f"K = {_REACH[marker.ploidy]} in the default space"
    if max_weight is not None:
        max_weight = as_count(max_weight, "max_weight", least=1, most=MAX_WEIGHT)
    K, budget = donors_and_budget(K, kappa, MAX_K, f"exhaustive ({reach})")
    if not has_at_most(MAX_VECTORS, K, budget, max_weight, marker.ploidy):
        raise LimitError(
            f"exhaustive is limited to {MAX_VECTORS:,} vectors ({reach}), and K = {K} has more"
        )
    best, least = [], np.inf
    for batch in vectors(K, budget, max_weight, marker.ploidy):
        donors, value = best_of(batch, marker.as_batch(), np.ones(1))
        if value < least * (1 - TIE):
            best, least = donors.tolist(), value
    return SearchResult((1, *filter(None, best)), least, "enumerated")
