"""Read depth, at the public edge: the leakage, the owner's error, and the reads that she needs.

The model is in :mod:`privmix_opt.model.sequencer`.
"""

from collections.abc import Iterable
from typing import Any, overload

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.channel import read_channel
from privmix_opt.model.inputs import (
    Exact,
    Floats,
    Ints,
    Several,
    as_count,
    as_fraction,
    brief,
    shaped_like,
)
from privmix_opt.model.marker import read_markers
from privmix_opt.model.sequencer import MAX_DEPTH, Sequencer

MIN_TARGET = 1e-250


def as_depth(depth: object) -> int:
    """Read a number of reads."""
    return as_count(depth, "depth", most=MAX_DEPTH)


def as_error_rate(error_rate: Exact) -> float:
    """Read the chance that one read shows the wrong allele."""
    rate = as_fraction(error_rate, "error_rate")
    if not 0 <= 2 * rate < 1:
        raise InputError(f"error_rate must be at least 0 and below 0.5, not {brief(error_rate)}")
    return float(rate)


def as_target(target: Exact) -> float:
    """Read the recovery error that is to be reached."""
    value = as_fraction(target, "the target error")
    if not MIN_TARGET <= value < 1:
        raise InputError(
            f"the target error must be at least {MIN_TARGET} and below 1, not {brief(target)}"
        )
    return float(value)


def require_one_depth(depth: object, target: float | None, error_rate: float) -> None:
    """Refuse settings of which one would have to be ignored."""
    if depth is not None and target is not None:
        raise InputError("give either a depth or a target error, which sets the depth")
    if depth is None and target is None and error_rate:
        raise InputError("an error rate needs a depth or a target error")


@overload
def depth_leakage(
    alpha: Iterable[Exact],
    p: Exact,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> float: ...
@overload
def depth_leakage(
    alpha: Iterable[Exact],
    p: Several,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Floats: ...
def depth_leakage(
    alpha: Iterable[Exact],
    p: Any,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Any:
    """The leakage in bits when the lab sees a count of reads, and not Y itself.

    It is at most :func:`leakage`. The lower bounds are for exact observation, and do not hold here.

    Parameters
    ----------
    alpha : sequence of numbers
        The owner's weight, then the donors'.
    p : number or array
        The allele frequency, from 0 to 1.
    depth : int
        The number of reads that cover the site, from 0 to 10,000,000.
    error_rate : number, optional
        The chance that a read shows the wrong allele, from 0 to below ½.
    ploidy, donor_p : optional
        As for :func:`leakage`.

    Examples
    --------
    >>> round(depth_leakage([1, 1, 1, 2, 3, 4], 0.25, 30, error_rate=0.001), 10)
    0.0661037924
    """
    markers, depth = read_markers(p, ploidy, donor_p), as_depth(depth)
    sequencer = Sequencer(read_channel(alpha, markers), as_error_rate(error_rate))
    return shaped_like(p, sequencer.leakage(markers, depth))


@overload
def recovery_error(
    alpha: Iterable[Exact],
    p: Exact,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> float: ...
@overload
def recovery_error(
    alpha: Iterable[Exact],
    p: Several,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Floats: ...
def recovery_error(
    alpha: Iterable[Exact],
    p: Any,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Any:
    """The probability that the owner's best guess at her own genotype is wrong.

    She sees the count of reads and knows her donors' alleles. With a ploidy of 2 she guesses
    among three genotypes. With no reads she guesses the commonest, so with one allele she errs
    with probability min(p, 1−p). The arguments are those of :func:`depth_leakage`.

    Examples
    --------
    >>> for depth in 30, 1000, 10_000:
    ...     print(f"{recovery_error([1, 1, 1, 2, 3, 4], 0.25, depth):.4g}")
    0.1666
    0.001282
    3.807e-18
    """
    markers, depth = read_markers(p, ploidy, donor_p), as_depth(depth)
    sequencer = Sequencer(read_channel(alpha, markers), as_error_rate(error_rate))
    return shaped_like(p, sequencer.recovery_error(markers, depth))


@overload
def required_depth(
    alpha: Iterable[Exact],
    p: Exact,
    target: Exact,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> int: ...
@overload
def required_depth(
    alpha: Iterable[Exact],
    p: Several,
    target: Exact,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Ints: ...
def required_depth(
    alpha: Iterable[Exact],
    p: Any,
    target: Exact,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> Any:
    """The least number of reads at which :func:`recovery_error` is at most ``target``, for each p.

    Every greater depth reaches the target too. The answer is 0 where the owner reaches it by
    guessing the commonest genotype unseen.

    Raises
    ------
    LimitError
        If 10,000,000 reads are not enough.

    Examples
    --------
    >>> required_depth([1, 1, 1, 2, 3, 4], 0.25, 0.001)
    1060
    >>> required_depth([1, 1, 1, 2, 3, 4], 0.25, 0.001, ploidy=2)
    4586
    """
    markers, target = read_markers(p, ploidy, donor_p), as_target(target)
    sequencer = Sequencer(read_channel(alpha, markers), as_error_rate(error_rate))
    depths = [
        sequencer.required_depth(markers[[i]], np.ones(1), target) for i in range(len(markers))
    ]
    return shaped_like(p, np.array(depths, dtype=np.int64))
