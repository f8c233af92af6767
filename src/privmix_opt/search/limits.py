"""What limits a search while it runs: an amount of work, and a deadline.

*Work* is counted and not timed, so that a limit on it gives the same result on every run. Its unit
is one ``rational_bound`` for one allele, which takes about a third of a nanosecond. The prices
below are rough, and no bound rests on them.

Kernels read the prices, so this file is among those that ``privmix_opt.compiled`` watches.
"""

import math
import time
from dataclasses import dataclass

CELL = 64  # one output scored with logarithms, for each allele
MOVE = 40  # one move of the walk through the tree, for each allele
NODE = 4 * MOVE  # one node of that tree, with the move that enters it: what users count in
MOMENT = 2**27  # a kernel sees neither the clock nor Ctrl-C, so it returns after this much


@dataclass
class Allowance:
    """The work that may still be done, and the ``time.monotonic`` by which it must end.

    It may be a part of a larger allowance, which then pays too, and can end it early.
    """

    work: float = math.inf
    deadline: float = math.inf
    within: "Allowance | None" = None

    def spend(self, work: float) -> None:
        self.work -= work
        if self.within is not None:
            self.within.spend(work)

    @property
    def is_spent(self) -> bool:
        is_over = self.work < 0 or time.monotonic() > self.deadline
        return is_over or (self.within is not None and self.within.is_spent)

    @property
    def until_pause(self) -> int:
        """The work for one call of a kernel: a moment's, or less if a larger allowance ends."""
        if self.within is None:
            return MOMENT
        return int(min(self.within.work, self.within.until_pause))
