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
from privmix_opt.search.branch.halves import halves_bound, three_classes_bound
from privmix_opt.search.branch.subtree import Subtree, Visit
from privmix_opt.search.branch.tree import ABOVE
from privmix_opt.search.result import TIE
from privmix_opt.search.screen import MARGIN

GROWTH = 3
_SHORT, _LONG = 2**17, 2**21  # steps: a few milliseconds, and well under a second


@dataclass
class Proof:
    """The best mixture so far, and what has been proven about all others. In bits.

    Attributes
    ----------
    floor
        A bound on every mixture, known beforehand.
    constrained
        Whether κ applies, which leaves the second bound on strays of no use.
    integers
        No mixture in the tree leaks less.
    strays
        No mixture with a stray weight leaks less than both this and ``integers``.
    """

    roots: list[Subtree]
    donors: tuple[int, ...]
    upper: float
    floor: float
    constrained: bool
    integers: float = 0.0
    nodes: int = 0
    _open_stray: float = math.inf  # the least bound of a stray branch that the walk did not close
    _second_bound: float = 0.0

    @property
    def strays(self) -> float:
        return max(self._open_stray, self._second_bound) * (1 - MARGIN)

    @property
    def lower(self) -> float:
        """No mixture leaks less."""
        return min(self.upper, max(self.floor, min(self.integers, self.strays)))

    def offer(self, donors: tuple[int, ...], leakage: float) -> None:
        """Keep a better mixture. Of two that tie, the first in dictionary order is kept."""
        if leakage < self.upper * (1 + TIE if donors < self.donors else 1 - TIE):
            self.donors, self.upper = donors, leakage

    def deepen(self, ratio: float, workers: Workers, deadline: float) -> None:
        """Go on until the tree is closed or upper ≤ ratio·lower; or raise ``TimeoutError``."""
        # Most cases need no more than this glance. It also finds a stray that is open at the root.
        self._glance(self.upper / ratio * ABOVE, deadline)
        threshold, steps = self.floor, 1
        rise = math.log(self.upper / self.floor) / 8
        while self.integers < self.upper and (ratio == 1 or self.upper > ratio * self.lower):
            # Once a stray holds the lower bound down, only the integers are left to settle.
            held = self.strays < (threshold if self.constrained else self.integers)
            goal = self.upper / (1 if held else ratio) * ABOVE
            last = held or rise < MARGIN or threshold * math.exp(2 * rise) >= goal
            threshold = goal if last else threshold * math.exp(rise)
            before, steps = steps, self._pass(threshold, workers, deadline)
            rise *= math.log(GROWTH) / math.log(max(steps / before, math.sqrt(GROWTH)))

    def _glance(self, threshold: float, deadline: float) -> None:
        visits = [root.visit(threshold, _SHORT) for root in self.roots]
        for visit in visits:
            self._note(visit)
        if not any(visit.rest for visit in visits):
            self._conclude(threshold, deadline)

    def _pass(self, threshold: float, workers: Workers, deadline: float) -> int:
        """Visit all that may lie below the threshold, and return the number of steps."""
        backlog: deque[Callable[[], Visit]] = deque()
        backlog.extend(partial(root.visit, threshold, _LONG) for root in self.roots)
        steps = 0
        for visit in workers.drain(backlog, deadline, first_here=True):
            self._note(visit)
            steps += visit.steps
            threshold = min(threshold, self.upper * ABOVE)
            if visit.rest:
                hungry = workers.count > 1 and len(backlog) < 2 * workers.count
                pieces = visit.rest.split() if hungry else [visit.rest]
                backlog.extendleft(partial(piece.visit, threshold, _LONG) for piece in pieces[::-1])
        self._conclude(threshold, deadline)
        return steps

    def _note(self, visit: Visit) -> None:
        self.offer(visit.donors, visit.leakage)
        self._open_stray = min(self._open_stray, visit.stray)
        self.nodes += visit.nodes

    def _conclude(self, threshold: float, deadline: float) -> None:
        """Record that the whole tree was visited at this threshold."""
        self.integers = max(self.integers, min(threshold * (1 - MARGIN), self.upper))
        if self.strays < self.integers and not self.constrained:
            K, p = self.roots[0].K, self.roots[0].p
            enough = min(self.integers * ABOVE, three_classes_bound(K, p))
            self._second_bound = halves_bound(K, p, enough, deadline)
