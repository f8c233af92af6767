"""A panel's frequencies in a few bins, on which a search can afford to score many mixtures."""

from collections.abc import Iterator

import numpy as np

from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Markers

BINS = 32


def groups(p: Floats, count: int) -> Iterator[slice]:
    """Cut sorted frequencies into at most ``count`` groups, narrower where alleles are rare."""
    angle = np.arcsin(np.sqrt(p))
    starts = np.unique(np.searchsorted(angle, np.linspace(angle[0], angle[-1], count + 1)[:-1]))
    return map(slice, starts.tolist(), [*starts[1:].tolist(), len(p)])


def binned(p: Floats, mass: Floats, count: int = BINS) -> tuple[Floats, Floats]:
    """Each group's mean frequency, and its number of sites."""
    if len(p) <= count:
        return p, mass
    starts = [group.start for group in groups(p, count)]
    sites = np.add.reduceat(mass, starts)
    return np.add.reduceat(mass * p, starts) / sites, sites


def binned_markers(p: Floats, mass: Floats, ploidy: int) -> tuple[Markers, Floats]:
    """The bins, as ``score`` takes them."""
    means, sites = binned(p, mass)
    return Markers.at(means, ploidy), sites
