"""Linked sites: what the lab learns about a site from its neighbours."""

from collections.abc import Sequence
from fractions import Fraction

from privmix_opt.model.channel import Channel
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Markers


def linkage_ceiling(alpha: Sequence[int | Fraction], markers: Markers) -> Floats:
    """The most bits that each marker can leak, whatever other sites are linked to it.

    It is the leakage of equal proportions among the people who have exactly the owner's weight.
    The theorem, in ``docs/results.md``, needs unrelated donors from the owner's population and
    perfect pipettes. The caller must see to that: markers do not show it.

    >>> from privmix_opt.model.marker import read_markers
    >>> linkage_ceiling([1, 1, 1, 2, 3, 4], read_markers([0.25])).round(4)
    array([0.2947])
    """
    return Channel([1] * alpha.count(alpha[0]), markers.ploidy).leakage(markers)
