"""What the lab learns about the donors.

Y treats everyone alike, so a donor's leakage is the owner's with the two weights exchanged. That
needs everyone to be of one population. Donors of equal weight leak alike, and one of weight 0 leaks
nothing. The heaviest need not leak most: in 2:2:2:1, the parity of Y reveals the lightest.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from privmix_opt.errors import LimitError
from privmix_opt.model.channel import Channel, read_channel
from privmix_opt.model.inputs import Exact, Floats, Several, shaped_like
from privmix_opt.model.marker import read_markers
from privmix_opt.model.weights import integer_weights

# Both are in the units of `Channel.work`.
MAX_WORK = 10**10
SPARE_WORK = 5 * 10**7  # what a command may spend on the donors, unasked: about a second

Bits = TypeVar("Bits", float, Floats)


def _as_owner(channel: Channel, weight: int) -> Channel:
    """The same mixture, in which one of ``channel.donors`` has changed places with the owner."""
    others = [channel.owner, *channel.donors]
    others.remove(weight)
    return Channel([weight, *others], channel.ploidy)


def donor_leakage(alpha: Iterable[Exact], p: Exact | Several, *, ploidy: int = 1) -> Floats:
    """The bits that the lab learns about each donor, I(Zᵢ;Y).

    No mixture hides everyone well. With one allele, someone leaks at least what each person does
    under equal proportions, so an owner who leaks less than that has a donor who leaks more.

    Parameters
    ----------
    alpha, p, ploidy
        As for :func:`leakage`. The owner and the donors are of one population.

    Returns
    -------
    array
        An entry for each donor, in the order of ``alpha[1:]``. If ``p`` is an array, each entry
        has its shape.

    Raises
    ------
    LimitError
        If it would take over 1e10 operations, which is minutes. Each distinct weight takes as long
        as :func:`leakage` does.

    Warns
    -----
    UserWarning
        If the weights only nearly meet, as for :func:`leakage`.

    Examples
    --------
    >>> donor_leakage([1, 1, 1, 2, 3, 4], 0.25).round(3)
    array([0.094, 0.094, 0.263, 0.321, 0.486])
    """
    markers = read_markers(p, ploidy)
    channel = read_channel(alpha, markers)
    distinct = set(channel.donors)
    if (work := len(distinct) * channel.work(len(markers))) > MAX_WORK:
        raise LimitError(
            f"the donors' leakages are limited to {MAX_WORK:.0e} operations, and these need "
            f"{work:.1e}: for one donor, give leakage that donor's weight first"
        )
    bits = {0: np.zeros(len(markers))}
    bits |= {weight: _as_owner(channel, weight).leakage(markers) for weight in distinct}
    # The owner's place is held until the end, so that the shape is right even with no donors.
    people = [shaped_like(p, bits[weight]) for weight in [0, *integer_weights(channel.alpha)[1:]]]
    stack = np.ma.stack if np.ma.isMaskedArray(people[0]) else np.stack
    return stack(people)[1:]


@dataclass(frozen=True)
class Scorer(Generic[Bits]):
    """One way to find what a channel's owner leaks, and the work that it would take."""

    bits: Callable[[Channel], Bits]
    work: Callable[[Channel], float]


def exposed_donors(
    channel: Channel,
    own: Bits,
    scorer: Scorer[Bits],
    rough: Scorer[float] | None = None,
    spare: float = SPARE_WORK,
) -> dict[int, Bits]:
    """Score the donors who may be the most exposed, for a report that must stay quick.

    The work allowed is ``spare`` more than it took ``scorer`` to find ``own``, the owner's leakage.
    If that is not enough for every donor, ``rough`` picks the one who is scored.

    Returns
    -------
    dict
        The leakages by the donor's weight, on the scale of ``channel.donors``. It is empty if there
        is no donor, or if the most exposed cannot be found within the limits.
    """
    if not channel.donors:
        return {0: 0 * own} if len(channel.alpha) > 1 else {}
    found = {channel.owner: own} if channel.owner in channel.donors else {}
    weights = sorted(set(channel.donors) - {channel.owner})

    def is_affordable(work: Callable[[Channel], float]) -> bool:
        # No donor takes more work than the lightest, whom the reads must resolve most finely.
        each = work(_as_owner(channel, weights[0]))
        return len(weights) * each <= scorer.work(channel) + spare

    try:
        if weights and not is_affordable(scorer.work):
            if rough is None or not is_affordable(rough.work):
                return {}
            weights = [max(weights, key=lambda weight: rough.bits(_as_owner(channel, weight)))]
            if not is_affordable(scorer.work):
                return {}
        return found | {weight: scorer.bits(_as_owner(channel, weight)) for weight in weights}
    except LimitError:  # a donor's share or noise can pass a limit that the owner's does not
        return {}
