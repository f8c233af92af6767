"""What the lab learns about the donors.

Y treats everyone alike, so a donor's leakage is the owner's with the two weights exchanged. That
needs everyone to be of one population. Donors of equal weight leak alike, and one of weight 0 leaks
nothing. The heaviest need not leak most: in 2:2:2:1, the parity of Y reveals the lightest.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from privmix_opt.errors import LimitError
from privmix_opt.model.channel import Channel, read_channel
from privmix_opt.model.inputs import Exact, Floats, Several, shaped_like
from privmix_opt.model.marker import Markers, read_markers
from privmix_opt.model.weights import integer_weights

LEFT_OUT = (
    "what the donors leak is left out where it would pass a limit, or take much longer than the "
    "rest. To score one donor, give that donor's weight first"
)

# Both are in the units of `Channel.work`.
MAX_WORK = 10**10
SPARE_WORK = 5 * 10**7  # what a command may spend on the donors, unasked: about a second
_TIMES_THE_OWNER = 4  # besides that, it may spend this multiple of what the owner's leakage took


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
class Scorer:
    """One way to find what a channel's owner leaks, and the work that it would take."""

    bits: Callable[[Channel], float]
    work: Callable[[Channel], float]


def exact_scorer(markers: Markers, site_counts: Floats) -> Scorer:
    """The total over the sites, for a lab that sees Y itself."""
    return Scorer(
        lambda channel: float(site_counts @ channel.leakage(markers)),
        lambda channel: channel.work(len(markers)),
    )


def exposed_donors(
    channel: Channel,
    own: float,
    scorer: Scorer,
    rough: Scorer | None = None,
    spare: float = SPARE_WORK,
) -> dict[int, float]:
    """Score the donors who may be the most exposed, for a report that must stay quick.

    ``own`` is the owner's leakage. If scoring every donor takes more work than ``spare``, then
    ``rough`` picks the one who is scored.

    Returns
    -------
    dict
        The leakages by the donor's weight, on the scale of ``channel.donors``. It is empty if there
        is no donor, or if the most exposed cannot be found within the limits.
    """
    if not channel.donors:
        return {0: 0.0} if len(channel.alpha) > 1 else {}
    found = {channel.owner: own} if channel.owner in channel.donors else {}
    weights = sorted(set(channel.donors) - {channel.owner})
    if not weights:
        return found

    def work(way: Scorer) -> float:
        # Nobody takes much more work than the lightest, whom the reads must resolve most finely.
        lightest = channel if channel.owner < weights[0] else _as_owner(channel, weights[0])
        return len(weights) * way.work(lightest)

    allowed = spare + _TIMES_THE_OWNER * scorer.work(channel)
    try:
        if rough and len(weights) > 1 and work(scorer) > spare and work(rough) <= allowed:
            weights = [max(weights, key=lambda weight: rough.bits(_as_owner(channel, weight)))]
        if work(scorer) > allowed:
            return {}
        return found | {weight: scorer.bits(_as_owner(channel, weight)) for weight in weights}
    except LimitError:  # a donor's share or noise can pass a limit that the owner's does not
        return {}
