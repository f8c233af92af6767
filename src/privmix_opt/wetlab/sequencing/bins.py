"""A panel's frequencies in a few bins, for work that would be too slow at every one."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Markers

Scale: TypeAlias = Callable[[Floats], Floats]

BINS = 32


def arcsine(p: Floats) -> Floats:
    """The scale on which a frequency is measured equally well everywhere."""
    return np.arcsin(np.sqrt(p))


def fourth_root(p: Floats) -> Floats:
    """A scale that also keeps very rare alleles apart."""
    return p**0.25


def groups(p: Floats, count: int, scale: Scale = arcsine) -> Iterator[slice]:
    """Cut sorted frequencies into at most ``count`` groups, of equal width on the scale."""
    x = scale(p)
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], count + 1)[:-1]))
    return map(slice, starts.tolist(), [*starts[1:].tolist(), len(p)])


def binned(
    p: Floats, site_counts: Floats, count: int = BINS, scale: Scale = arcsine
) -> tuple[Floats, Floats]:
    """Each group's mean frequency, and its number of sites."""
    if len(p) <= count:
        return p, site_counts
    starts = [group.start for group in groups(p, count, scale)]
    sites = np.add.reduceat(site_counts, starts)
    return np.add.reduceat(site_counts * p, starts) / sites, sites


def binned_markers(
    p: Floats, site_counts: Floats, ploidy: int, count: int = BINS, scale: Scale = arcsine
) -> tuple[Markers, Floats]:
    """The bins, as ``score`` takes them."""
    means, sites = binned(p, site_counts, count, scale)
    return Markers.at(means, ploidy), sites
