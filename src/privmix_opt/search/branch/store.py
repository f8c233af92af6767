"""The pmfs of the prefixes along the walk's path, in one array with zeros around each.

Few prefixes have a child that survives. So a prefix of k donors reads its pmf off its parent's, a
few terms at a time, and writes it out only for a child. *Level* k of the store holds that parent's
pmf.
"""

import mmap
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from privmix_opt.compiled import vector_kernel
from privmix_opt.model.inputs import Floats, Ints
from privmix_opt.model.marker import Law

# 256 MB: prefixes of 4 million outputs at K = 22, 1 million at K = 30, and 16,000 at K = 1,000.
MAX_DOUBLES = 2**25
MAX_WIDTH = 2**22 + 1
BLOCK = 32  # outputs that are bounded together, and so may be read past the last


class Layout(NamedTuple):
    """Where each level's pmf starts, for mixtures of at most ``width`` outputs."""

    origins: Ints
    size: int
    width: int


@lru_cache(maxsize=64)
def layout(K: int, ploidy: int, m: int, budget: int) -> Layout:
    """The widest layout within the limit on memory, if the owner weighs m."""
    width = min(MAX_WIDTH, ploidy * (budget + m) + 1)
    while (found := _layout(K, ploidy, m, width)).size > MAX_DOUBLES:
        width //= 2
    return found


def _layout(K: int, ploidy: int, m: int, width: int) -> Layout:
    """A read is nearer to its level's origin than the mixture being read has outputs."""
    origins, end, reach = [], 0, 0
    for k in range(K + 1):
        reach = min(width, m * ploidy * (ploidy + 1) ** (k + 1) + 1) + BLOCK
        origins.append(end + reach)
        end += reach + min(width, m * ploidy * (ploidy + 1) ** max(k - 1, 0))
    return Layout(np.array(origins, dtype=np.int64), end + reach, width)


def empty_store(size: int) -> Floats:
    """Zeros that cost only the pages that are touched. NumPy's own would come in huge pages."""
    return np.frombuffer(mmap.mmap(-1, 8 * size, access=mmap.ACCESS_COPY), dtype=np.float64)


@vector_kernel
def _at(store: Floats, index: int) -> float:
    """``store[index]``. An unsigned index spares the test for a negative one."""
    value: float = store[np.uint64(index)]
    return value


@vector_kernel
def with_donor(store: Floats, index: int, weight: int, donor: Law) -> float:
    """One probability of the pmf that a donor of this weight makes of a stored one."""
    chance = donor[0] * _at(store, index) + donor[1] * _at(store, index - weight)
    if len(donor) == 3:
        chance += donor[2] * _at(store, index - 2 * weight)
    return chance


@vector_kernel
def output_with_donor(store: Floats, index: int, m: int, weight: int, donor: Law) -> Law:
    """One output of the mixture that a donor of this weight makes of a stored pmf."""
    given_0 = with_donor(store, index, weight, donor)
    given_1 = with_donor(store, index - m, weight, donor)
    if len(donor) == 2:
        return given_0, given_1
    return given_0, given_1, with_donor(store, index - 2 * m, weight, donor)
