"""A piece of the search tree as a plain value, which any process can work on and hand back."""

from dataclasses import dataclass, replace

import numpy as np

from privmix_opt.model.cell import LN2
from privmix_opt.search.branch.tree import origin_of, walk


@dataclass(frozen=True)
class Visit:
    """What one spell of work on a subtree found, within its threshold. Leakages are in bits."""

    rest: "Subtree | None"  # what is still to be visited
    donors: tuple[int, ...]
    leakage: float
    stray: float  # the least bound of a stray branch that stayed open
    nodes: int
    steps: int


@dataclass(frozen=True)
class Subtree:
    """The mixtures of exactly K donors that start with ``cursor[:floor]``, from the cursor on."""

    K: int
    p: float
    budget: int
    cursor: tuple[int, ...] = (1,)
    floor: int = 0

    def visit(self, threshold: float, work: int) -> Visit:
        """Look for mixtures that leak at most ``threshold``, for ``work`` steps."""
        levels = min(self.K, self.budget)
        store, cursor = np.zeros(origin_of(levels)), np.array(self.cursor, dtype=np.int64)
        path, best = np.zeros(levels + 1, dtype=np.int64), np.zeros(levels, dtype=np.int64)
        task = (self.K, self.p, self.budget, cursor, self.floor, threshold * LN2, work)
        length, nats, stray, nodes, steps = walk(store, path, best, *task)
        rest = replace(self, cursor=tuple(path[1 : length + 1].tolist())) if length else None
        return Visit(rest, tuple(best.tolist()), nats / LN2, stray / LN2, nodes, steps)

    def split(self) -> list["Subtree"]:
        """The same mixtures in disjoint pieces: at each level, the weights not yet tried."""
        last = len(self.cursor) - 1
        return [replace(self, floor=last)] + [
            replace(self, cursor=(*self.cursor[:k], self.cursor[k] + 1), floor=k)
            for k in reversed(range(self.floor, last))
        ]
