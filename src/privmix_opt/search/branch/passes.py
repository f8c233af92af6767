"""Passes over the tree at rising thresholds, so that the lower bound rises with the time given.

One depth-first walk proves nothing until it ends. A walk that looks only for mixtures below a
threshold t is much shorter, and if it finds none then t is a lower bound. Each pass aims at three
times the work of the one before, so together they cost little more than the last.

Only a finished pass counts. The thresholds follow from counts of steps, never from the clock.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from privmix_opt.parallel.workers import Workers
from privmix_opt.search.branch.rounding import above
from privmix_opt.search.branch.subtree import Subtree, Visit
from privmix_opt.search.result import TIE, Stop
from privmix_opt.search.screen import MARGIN

GROWTH = 3
_SHORT, _LONG = 2**17, 2**21  # steps: a few milliseconds, and well under a second
_MET = 1e-12  # a bound this close to a leakage, relatively, differs from it by rounding alone


class OutOfReachError(Exception):
    """A limit other than time keeps the search from going on."""

    def __init__(self, limit: Stop) -> None:
        self.limit: Stop = limit


@dataclass
class Search:
    """The best mixture so far, and what has been proven about all others. In bits.

    Attributes
    ----------
    donors, upper
        That mixture's sorted noise weights, and its leakage.
    known_bound
        No mixture leaks less. It was known without a search.
    stray_bound
        No mixture outside the tree leaks less than both this and the best in the tree.
    second_stray_bound
        Where step 5 applies: given a threshold, it returns another stray bound, up to that.
    tree_bound
        No mixture in the tree leaks less.
    """

    donors: tuple[int, ...]
    upper: float
    known_bound: float
    stray_bound: float = 0.0
    second_stray_bound: Callable[[float], float] | None = None
    tree_bound: float = 0.0
    nodes: int = 0

    @property
    def lower(self) -> float:
        """No mixture leaks less. Once the best is proven optimal, this is its leakage."""
        if self.upper <= self.known_bound * (1 + _MET):
            return self.upper
        return max(self.known_bound, min(self.tree_bound, self.stray_bound, self.upper))

    def offer(self, donors: tuple[int, ...], leakage: float) -> None:
        """Keep a better mixture. Of two that tie, the first in dictionary order is kept."""
        if leakage < self.upper * (1 + TIE if donors < self.donors else 1 - TIE):
            self.donors, self.upper = donors, leakage

    def deepen(
        self, roots: list[Subtree], margin: float, ratio: float, workers: Workers, deadline: float
    ) -> None:
        """Go on until the tree is closed, or upper ≤ ratio·lower.

        Raises ``TimeoutError`` or :class:`OutOfReachError` if it cannot.
        """
        # Most cases need no more than a short walk at the final threshold.
        goal = self.upper / ratio * above(margin)
        if all(self._note(root.visit(goal, _SHORT)).rest is None for root in roots):
            self._conclude(goal, margin)
        threshold, steps = self.known_bound, 1
        rise = math.log(max(min(self.upper, self.stray_bound) / threshold, 1)) / 8
        while self.tree_bound < self.upper and (ratio == 1 or self.upper > ratio * self.lower):
            # Once the strays hold the lower bound down, only the tree is left to settle.
            held = self.stray_bound < max(self.known_bound, self.tree_bound)
            goal = self.upper / (1 if held else ratio) * above(margin)
            is_last = held or rise < margin or threshold * math.exp(3 * rise) >= goal
            threshold = goal if is_last else threshold * math.exp(rise)
            before, steps = steps, self._pass(roots, threshold, margin, workers, deadline)
            rise *= math.log(GROWTH) / math.log(max(steps / before, math.sqrt(GROWTH)))

    def _pass(
        self,
        roots: list[Subtree],
        threshold: float,
        margin: float,
        workers: Workers,
        deadline: float,
    ) -> int:
        """Visit all that may lie below the threshold, and return the number of steps."""
        backlog: deque[Callable[[], Visit]] = deque()
        backlog.extend(partial(root.visit, threshold, _LONG) for root in roots)
        steps = 0
        for visit in workers.drain(backlog, deadline, first_here=True):
            steps += self._note(visit).steps
            threshold = min(threshold, self.upper * above(margin))
            if visit.out_of_room:
                raise OutOfReachError("memory_limit")
            if visit.rest:
                may_idle = workers.count > 1 and len(backlog) < 2 * workers.count
                pieces = visit.rest.split() if may_idle else [visit.rest]
                backlog.extendleft(partial(piece.visit, threshold, _LONG) for piece in pieces[::-1])
        self._conclude(threshold, margin)
        return steps

    def _note(self, visit: Visit) -> Visit:
        self.offer(visit.donors, visit.leakage)
        self.nodes += visit.nodes
        return visit

    def _conclude(self, threshold: float, margin: float) -> None:
        """Record that the whole tree was visited at this threshold."""
        if margin > MARGIN and threshold >= self.upper:  # doubles cannot tell which is best
            self.tree_bound = self.upper * (1 - margin)
            raise OutOfReachError("precision_limit")
        self.tree_bound = max(self.tree_bound, min(threshold * (1 - margin), self.upper))
        if self.stray_bound < self.tree_bound and self.second_stray_bound:
            second = self.second_stray_bound(self.tree_bound * above(margin))
            self.stray_bound = max(self.stray_bound, second * (1 - margin))
