"""How far a bound computed in doubles can be trusted. docs/optimal.md derives the estimate."""

import math
import sys

from privmix_opt.model.cell import LN2
from privmix_opt.model.marker import Marker
from privmix_opt.search.screen import MARGIN

# Underflow costs a cell less than 1e-300, which is nothing beside a threshold above this.
LEAST_THRESHOLD = 1e-280
_SAFETY = 10


def margin_for(K: int, marker: Marker, threshold: float, outputs: int) -> float:
    """The share by which a computed bound of ``threshold`` bits or more may be too high.

    It holds for mixtures of up to K donors and so many outputs, and is never below ``MARGIN``.
    """
    each_probability = (marker.ploidy + 2) * (K + 1) * sys.float_info.epsilon / 2
    cancellation = min(4 * math.sqrt(sum(marker.owner[1:]) / (threshold * LN2)), 10 * outputs)
    return max(MARGIN, _SAFETY * each_probability * (1 + cancellation))


def above(margin: float) -> float:
    """A threshold this many times a leakage proves, despite the margin, that nothing leaks less."""
    return 1 + 2 * margin
