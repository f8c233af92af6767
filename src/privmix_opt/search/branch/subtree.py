"""A piece of the search tree as a plain value, which any process can work on and hand back."""

from dataclasses import dataclass, replace

import numpy as np

from privmix_opt.model.cell import LN2
from privmix_opt.model.marker import Marker
from privmix_opt.search.branch.rounding import above
from privmix_opt.search.branch.store import empty_store, layout
from privmix_opt.search.branch.strays import one_differs
from privmix_opt.search.branch.tree import Levels, Tree, Walked, walk
from privmix_opt.search.screen import MARGIN

_AMPLE = 2**60  # a budget that 64 bits hold, and that no weights within the store can use up


@dataclass(frozen=True)
class Visit:
    """What one spell of work on a subtree found, within its threshold."""

    rest: "Subtree | None"  # what is still to be visited
    out_of_room: bool  # that starts with a mixture too large for the store
    donors: tuple[int, ...]
    leakage: float  # of those donors, in bits; infinity if none were found
    nodes: int
    steps: int


@dataclass(frozen=True)
class Subtree:
    """The mixtures of exactly K donors that start with ``cursor[:fixed]``, from the cursor on.

    Their weights sum to at most ``budget``. ``margin`` is that of ``rounding``.
    """

    K: int
    marker: Marker
    budget: int
    margin: float = MARGIN
    cursor: tuple[int, ...] = (1,)
    fixed: int = 0

    def visit(self, threshold: float, work: int) -> Visit:
        """Look for mixtures that leak at most ``threshold`` bits, for ``work`` steps."""
        K, owner, donor = self.K, self.marker.owner, self.marker.donor
        budget = min(self.budget, _AMPLE)
        origins, size, width = layout(K, self.marker.ploidy, budget)
        nats, to_come = threshold * LN2, np.arange(K, 0, -1)
        # The rarer an allele, the less the best mixtures differ, and the less a screen may lose.
        dear = nats * min(donor[1], donor[-2]) / 5
        spikes = one_differs(K, self.marker)
        tree = Tree(K, budget, owner, donor, *spikes, dear, above(self.margin), width)
        levels = Levels(
            origins, np.float_power(donor[0], to_come), np.float_power(donor[-1], to_come)
        )
        cursor, (path, best) = np.array(self.cursor, np.int64), np.zeros((2, K), np.int64)
        store = empty_store(size)
        walked = Walked(*walk(tree, levels, store, cursor, self.fixed, nats, work, path, best))
        left = tuple(path[: walked.cursor_length].tolist())
        return Visit(
            replace(self, cursor=left) if left else None,
            walked.out_of_room,
            tuple(best.tolist()),
            walked.least / LN2,
            walked.nodes,
            walked.steps,
        )

    def split(self) -> list["Subtree"]:
        """The same mixtures in disjoint pieces: at each level, the weights not yet tried."""
        last = len(self.cursor) - 1
        return [replace(self, fixed=last)] + [
            replace(self, cursor=(*self.cursor[:k], self.cursor[k] + 1), fixed=k)
            for k in reversed(range(self.fixed, last))
        ]
