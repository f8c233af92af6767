"""Passes over the tree at rising thresholds, so that the lower bound rises with the time given.

One depth-first walk proves nothing until it ends. A walk that looks only for mixtures below a
threshold t is much shorter, and if it finds none then t is a lower bound. Each pass aims at three
times the work of the one before, so together they cost little more than the last.

Only a finished pass counts. The schedule follows from counts of work, and a limit only cuts it
short. So a larger limit goes through all that a smaller one does, and never proves less.
"""

import math
import sys
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from privmix_opt.model.cell import LN2
from privmix_opt.model.marker import Marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.search.branch.irregular import classes_bound
from privmix_opt.search.branch.store import MAX_WIDTH
from privmix_opt.search.branch.tree import Subtree, Visit, above
from privmix_opt.search.limits import MOMENT, NODE, Allowance
from privmix_opt.search.rational_bound import MARGIN
from privmix_opt.search.result import DEFAULT_NODES, Stop
from privmix_opt.search.scoring import TIE

GROWTH = 3
_LAST_RISES = 2.5  # a goal within so many rises of the threshold gets the next pass
_SHORT = 10**7  # the work of a first, short walk: a few milliseconds
_LARGE_RISE = {1: 0.02, 2: 0.0315}  # of the lower bound's logarithm in one pass, by ploidy
_ROUNDING = 1e-12  # a bound this close to a leakage, relatively, differs from it by rounding alone
# Underflow costs a cell less than 1e-300, which is nothing beside a threshold above this.
_LEAST_THRESHOLD = 1e-280
_SAFETY = 10


class OutOfReachError(Exception):
    """A limit other than time keeps the search from going on."""

    def __init__(self, limit: Stop) -> None:
        self.limit: Stop = limit


def margin_for(K: int, marker: Marker, threshold: float, budget: int) -> float:
    """The share by which a bound of ``threshold`` bits or more, in doubles, may be too high.

    It holds for up to K weights that sum to at most ``budget``, also if counted in thirds. It is
    never below ``MARGIN``. docs/optimal-proof.md derives the estimate.
    """
    if threshold < _LEAST_THRESHOLD:
        raise OutOfReachError("precision_limit")
    outputs = min(MAX_WIDTH, 3 * marker.ploidy * (budget + 1) + 1)
    each_probability = (marker.ploidy + 2) * (K + 1) * sys.float_info.epsilon / 2
    cancellation = min(4 * math.sqrt(sum(marker.owner[1:]) / (threshold * LN2)), 10 * outputs)
    return max(MARGIN, _SAFETY * each_probability * (1 + cancellation))


@dataclass
class Search:
    """The *incumbent*, the best integer mixture so far, and what is proven of all others. In bits.

    Attributes
    ----------
    donors, upper
        That mixture's sorted noise weights, and its leakage.
    known_bound
        No mixture leaks less. It was known without a search.
    irregular_bound
        No mixture outside the tree leaks less than both this and the best in the tree.
    irregular_bound_may_rise
        Whether step 5 applies, and has not yet given all that it can.
    tree_bound
        No mixture in the tree leaks less.
    allowance
        The work that the limit of nodes leaves, and the deadline.
    walked
        The work of the walks so far.
    """

    donors: tuple[int, ...]
    upper: float
    known_bound: float
    irregular_bound: float = 0.0
    irregular_bound_may_rise: bool = False
    tree_bound: float = 0.0
    nodes: int = 0
    allowance: Allowance = field(default_factory=Allowance)
    workers: Workers = field(default_factory=Workers)
    walked: int = 0

    @property
    def lower(self) -> float:
        """No mixture leaks less. Once the best is proven optimal, this is its leakage."""
        if self.upper <= self.known_bound * (1 + _ROUNDING):
            return self.upper
        return max(self.known_bound, min(self.tree_bound, self.irregular_bound, self.upper))

    def offer(self, donors: tuple[int, ...], leakage: float) -> None:
        """Keep a better mixture. Of two that tie, the first in dictionary order is kept."""
        if leakage < self.upper * (1 + TIE if donors < self.donors else 1 - TIE):
            self.donors, self.upper = donors, leakage

    def deepen(self, roots: list[Subtree], ratio: float) -> None:
        """Go on until the tree is closed, or upper ≤ ratio·lower. The first root has most donors.

        Raises ``TimeoutError`` or :class:`OutOfReachError` if it cannot.
        """
        if not roots:  # κ leaves room for no integer weight
            self.tree_bound = self.upper
            return
        root, margin = roots[0], roots[0].margin
        # Most cases need no more than a short walk at the final threshold.
        goal, visits = self.upper / ratio * above(margin), []
        for each in roots:
            visits.append(self._record(each, self._job(each, goal, _SHORT)()))
            if visits[-1].rest:
                break
        else:
            self._conclude(root, goal, visits)
        if self._is_done(ratio):
            return

        reach = self.irregular_bound
        if self.irregular_bound_may_rise:
            reach = max(reach, classes_bound(root.K, root.marker, 4))
        threshold, moves, work = self.known_bound, 1, 0
        rise = math.log(max(min(self.upper, reach) / threshold, 1)) / 8
        while not self._is_done(ratio):
            # Once irregular weights keep the lower bound down, only the tree is left to settle.
            is_capped = not self.irregular_bound_may_rise and self.irregular_bound < max(
                self.known_bound, self.tree_bound
            )
            goal = self.upper / (1 if is_capped else ratio) * above(margin)
            if is_capped or rise < margin:
                threshold = goal
            elif (rises := math.log(goal / threshold) / rise) <= _LAST_RISES:
                if GROWTH**rises * work > self.allowance.work:  # it would not finish
                    raise OutOfReachError("node_limit")
                threshold = goal
            else:
                self._require_worth(GROWTH * work, threshold, rise, root.marker.ploidy)
                threshold *= math.exp(rise)
            walked, visits = self.walked, self._pass(roots, threshold)
            work = self.walked - walked
            self._conclude(root, threshold, visits)
            before, moves = moves, sum(visit.moves for visit in visits)
            rise *= math.log(GROWTH) / math.log(max(moves / before, math.sqrt(GROWTH)))

    def _is_done(self, ratio: float) -> bool:
        return self.tree_bound >= self.upper or (ratio > 1 and self.upper <= ratio * self.lower)

    def _require_worth(self, work: float, threshold: float, rise: float, ploidy: int) -> None:
        """Stop before a pass that would not finish, or would spend much to gain little.

        A large rise of the lower bound is worth all the work that is left, and so is one that
        nearly closes the gap. A smaller one gets a share that falls with its cube, and is divided
        by the gap's ratio. So a default table's search ends at once where the bounds are hopelessly
        far apart. Whoever gives more nodes than that wants them used, so no more are ever held
        back. This is a rule of thumb, and no bound rests on it.
        """
        ratio, left = self.upper / threshold, self.allowance.work
        share = (rise / min(_LARGE_RISE[ploidy], math.log(ratio))) ** 3 / ratio
        affordable = max(min(share, 1) * left, left - DEFAULT_NODES * NODE)
        if work > affordable:
            raise OutOfReachError("node_limit")

    def _job(self, subtree: Subtree, threshold: float, work: int) -> Callable[[], Visit]:
        """The next visit: of so much work, or of as much as the limit of nodes leaves."""
        if self.allowance.work <= 0:
            raise OutOfReachError("node_limit")
        threshold = min(threshold, self.upper * above(subtree.margin))
        return partial(subtree.visit, threshold, int(min(work, self.allowance.work)))

    def _pass(self, roots: list[Subtree], threshold: float) -> list[Visit]:
        """Visit all that may lie below the threshold, or below a mixture found on the way."""
        workers, visits = self.workers, []
        for root in roots:
            backlog = deque([self._job(root, threshold, MOMENT)])
            for visit in workers.drain(backlog, self.allowance.deadline, first_here=True):
                visits.append(self._record(root, visit))
                threshold = min(threshold, visit.leakage * above(root.margin))
                if visit.out_of_room:
                    raise OutOfReachError("memory_limit")
                if visit.rest:
                    may_idle = workers.count > 1 and len(backlog) < 2 * workers.count
                    pieces = visit.rest.split() if may_idle else [visit.rest]
                    backlog.extendleft(self._job(each, threshold, MOMENT) for each in pieces[::-1])
        return visits

    def _record(self, root: Subtree, visit: Visit) -> Visit:
        if root.m == 1:  # a better mixture of halves or thirds lowers the irregular bound
            self.offer(visit.donors, visit.leakage)
        self.nodes, self.walked = self.nodes + visit.nodes, self.walked + visit.work
        self.allowance.spend(visit.work)
        return visit

    def _conclude(self, root: Subtree, threshold: float, visits: Sequence[Visit]) -> None:
        """Draw the bounds that follow once the whole tree has been visited at this threshold."""
        threshold = min(threshold, self.upper * above(root.margin))
        # Doubles then cannot tell the incumbent from a mixture that is slightly better.
        lacks_precision = root.margin > MARGIN and threshold >= self.upper
        reached = (self.upper if lacks_precision else threshold) * (1 - root.margin)
        self.tree_bound = max(self.tree_bound, min(reached, self.upper))
        if self.irregular_bound_may_rise and self.irregular_bound < self.tree_bound:
            bound = self._bound_by_classes(root, threshold, visits)
            self.irregular_bound = max(self.irregular_bound, bound * (1 - root.margin))
            self.irregular_bound_may_rise = bound == threshold
        if lacks_precision:
            raise OutOfReachError("precision_limit")

    def _bound_by_classes(self, root: Subtree, threshold: float, visits: Sequence[Visit]) -> float:
        """Step 5: a second bound on irregular weights, up to the threshold of these visits.

        A mixture with one has four classes or more, or else it leaks no less than one of integers,
        halves or thirds. Those are in the tree for m = 1, 2 or 3, or have an oversized weight.
        """
        K, marker = root.K, root.marker
        with_oversized = min(visit.oversized_bound for visit in visits)
        bound = min(threshold, with_oversized, classes_bound(K, marker, 4))
        for m in 2, 3:
            closed_form = classes_bound(K, marker, m)
            if closed_form >= bound:
                break
            finer = replace(root, m=m, budget=m * root.budget)
            visits = self._pass([finer], bound)
            least = min(min(visit.leakage, visit.oversized_bound) for visit in visits)
            bound = min(bound, max(least, closed_form))
        return bound
