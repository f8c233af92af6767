"""Steps 1 and 2: what a prefix of the sorted weights says about every mixture that starts with it.

If no further weight is below a, the a lowest and the a highest outputs are decided. They are the
two *ends*. An output is held as its probabilities given X = 0 … d. This module works in nats.

Each function is compiled once for each ploidy, and Numba keeps only the branches that apply.
"""

from typing import NamedTuple

from privmix_opt.model.cell import cell
from privmix_opt.model.compiled import vector_kernel
from privmix_opt.model.marker import Law
from privmix_opt.search.screen import screen

# More than the rounding error of 1 minus the mass of the ends. To add the same to all the
# probabilities of an output is to merge it with one that tells nothing, which lowers its cell.
SLACK = 1e-9


class Ends(NamedTuple):
    """The decided outputs, as far as the bounds need them."""

    low: Law  # the innermost output of the low end
    high: Law  # and that of the high end
    cost: float  # at most the sum of all their cells
    rest: float  # at least the probability of all other outputs, given X = 0


@vector_kernel
def extremes(lowest: float, highest: float, owner: Law) -> Ends:
    """The ends for a = 1, from the probabilities of the lowest and of the highest noise."""
    low, high = _above(_impossible(owner), lowest), _below(_impossible(owner), highest)
    return Ends(low, high, cell(low, owner) + cell(high, owner), 1 + SLACK - lowest)


@vector_kernel
def widened(ends: Ends, low_noise: float, high_noise: float, owner: Law, dear: float) -> Ends:
    """The ends for a + 1, from the probability of the next noise from either side."""
    low, high = _above(ends.low, low_noise), _below(ends.high, high_noise)
    cost = ends.cost + _price(low, owner, dear) + _price(high, owner, dear)
    return Ends(low, high, cost, ends.rest - low[0] - high[0])


@vector_kernel
def ends_bound(ends: Ends, owner: Law) -> float:
    """Step 1: the ends, and all other outputs merged into one.

    A further copy in X shifts the noise by one, so the merged output gains the innermost mass of
    the low end and loses that of the high end.
    """
    given_1 = ends.rest + (ends.low[0] - ends.high[1])
    if len(owner) == 2:
        return ends.cost + screen((ends.rest, given_1), owner)
    given_2 = given_1 + (ends.low[1] - ends.high[2])
    return ends.cost + screen((ends.rest, given_1, given_2), owner)


@vector_kernel
def spike_bound(ends: Ends, low_noise: float, high_noise: float, owner: Law) -> float:
    """Step 2: the ends and the next output of each, if the next noise is *at least* so likely.

    Such an output counts only where more of that noise would make it dearer.
    """
    low, high = _above(ends.low, low_noise), _below(ends.high, high_noise)
    from_low = screen(low, owner) if _excess(low, low_noise, owner) > 0 else 0.0
    from_high = screen(high, owner) if _excess(high, high_noise, owner) > 0 else 0.0
    return ends.cost + from_low + from_high


@vector_kernel
def _impossible(owner: Law) -> Law:
    if len(owner) == 2:
        return 0.0, 0.0
    return 0.0, 0.0, 0.0


@vector_kernel
def _above(output: Law, noise: float) -> Law:
    """The next output up, which X = 0 gives with this probability."""
    return (noise,) + output[:-1]  # noqa: RUF005 - Numba does not unpack into a tuple


@vector_kernel
def _below(output: Law, noise: float) -> Law:
    """The next output down, which X = d gives with this probability."""
    return output[1:] + (noise,)  # noqa: RUF005


@vector_kernel
def _excess(output: Law, value: float, owner: Law) -> float:
    """The value less the output's probability, summed so that nothing cancels for a small p."""
    excess = owner[0] * (value - output[0]) + owner[1] * (value - output[1])
    if len(owner) == 3:
        excess += owner[2] * (value - output[2])
    return excess


@vector_kernel
def _price(output: Law, owner: Law, dear: float) -> float:
    """At most the cell. The screen falls short most on a dear output, so that gets logarithms."""
    screened = screen(output, owner)
    return cell(output, owner) if screened > dear else screened
