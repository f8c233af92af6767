"""The public functions on read depth: the leakage, the owner's error, and the reads that she needs.

The model is in :mod:`privmix_opt.wetlab.sequencing.sequencer`.
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.channel import read_channel
from privmix_opt.model.inputs import (
    Exact,
    PerFrequency,
    Several,
    as_count,
    as_share,
    brief,
    shaped_like,
)
from privmix_opt.model.marker import read_markers
from privmix_opt.wetlab.sequencing.guess import blind_error
from privmix_opt.wetlab.sequencing.run import MAX_DEPTH, read_run
from privmix_opt.wetlab.sequencing.sequencer import Sequencer
from privmix_opt.wetlab.sequencing.spectrum import Spectrum, least_error

MIN_TARGET = "1e-250"


def as_depth(depth: object) -> int:
    """Read a number of reads."""
    return as_count(depth, "depth", most=MAX_DEPTH)


def as_target(target: Exact) -> float:
    """Read the recovery error that is to be reached."""
    value = as_share(target, "the target error")
    if not Fraction(MIN_TARGET) <= value < 1:
        raise InputError(
            f"the target error must be at least {MIN_TARGET} and below 1, not {brief(target)}"
        )
    return float(value)


def depth_leakage(
    alpha: Iterable[Exact],
    p: Exact | Several,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
    pipette_error: Exact = 0,
    depth_variation: Exact = 0,
    molecules: int | None = None,
) -> PerFrequency:
    """The leakage in bits when the lab sees a count of reads, and not Y itself.

    With perfect pipettes it is at most :func:`leakage`. The lower bounds are for exact observation,
    and do not hold here.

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
    pipette_error : number or text such as ``"5%"``, optional
        The coefficient of variation of each person's amount, from 0 to 0.5. The lab is taken to
        know the true amounts. The result is then a mean over sampled tubes, good to about 1%, and
        the same on every run.
    depth_variation : number or text such as ``"50%"``, optional
        The coefficient of variation of the sites' depths, from 0 to 2. They then follow a gamma
        law whose mean is ``depth``, and the result is a mean over them.
    molecules : int, optional
        The distinct molecules that the reads are drawn from. By default there is no limit. Few
        molecules raise :func:`recovery_error`. To be safe, they do not lower the leakage.

    Returns
    -------
    float or array
        I(X;C) in bits for the count C of reads, with the shape of ``p``.

    Examples
    --------
    >>> round(depth_leakage([1, 1, 1, 2, 3, 4], 0.25, 30, error_rate=0.001), 10)
    0.0661037924
    >>> round(depth_leakage([1, 1, 1, 2, 3, 4], 0.25, 10_000, pipette_error="3%"), 2)
    0.18
    """
    markers, depth = read_markers(p, ploidy, donor_p), as_depth(depth)
    run = read_run(error_rate, pipette_error, depth_variation, molecules)
    sequencer = Sequencer(read_channel(alpha, markers), run)
    return shaped_like(p, sequencer.leakage(markers, depth))


def recovery_error(
    alpha: Iterable[Exact],
    p: Exact | Several,
    depth: int,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
    pipette_error: Exact = 0,
    depth_variation: Exact = 0,
    molecules: int | None = None,
) -> PerFrequency:
    """The probability that the owner's best guess at her own genotype is wrong.

    She sees the count of reads and knows her donors' alleles. With a ploidy of 2 she guesses
    among three genotypes. With no reads she guesses the commonest, so with one allele she errs
    with probability min(p, 1−p). The arguments are those of :func:`depth_leakage`.

    With a pipette error she still guesses by the intended weights, and the result is a mean over
    sampled tubes. Where it is too small to sample, an upper bound is returned in its place: 0.0001
    for a common allele, and a lower power of ten for a rare one.

    With ``molecules`` the result is an approximation. It is too high where read errors matter
    most, at a rare allele with very few molecules.

    Returns
    -------
    float or array
        The probability, with the shape of ``p``.

    Examples
    --------
    >>> for depth in 30, 1000, 10_000:
    ...     print(f"{recovery_error([1, 1, 1, 2, 3, 4], 0.25, depth):.4g}")
    0.1666
    0.001282
    3.807e-18
    """
    markers, depth = read_markers(p, ploidy, donor_p), as_depth(depth)
    run = read_run(error_rate, pipette_error, depth_variation, molecules)
    sequencer = Sequencer(read_channel(alpha, markers), run)
    wrong = sequencer.recovery_error(markers, depth)
    if run.pipette_error:
        wrong = np.maximum(wrong, least_error(blind_error(markers.owner)))
    return shaped_like(p, wrong)


def required_depth(
    alpha: Iterable[Exact],
    p: Exact | Several,
    target: Exact,
    *,
    error_rate: Exact = 0,
    ploidy: int = 1,
    donor_p: Exact | None = None,
) -> PerFrequency:
    """The least number of reads at which :func:`recovery_error` is at most ``target``, for each p.

    Every greater depth reaches the target too. The answer is 0 where the owner reaches it by
    guessing the commonest genotype unseen. This assumes perfect pipettes, even depth and plenty
    of molecules. For a real run, give :func:`panel_mixture` a ``target_error``.

    Returns
    -------
    int or array
        The number of reads, with the shape of ``p``.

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
    sequencer = Sequencer(read_channel(alpha, markers), read_run(error_rate))
    sites = (Spectrum(markers[[i]], np.ones(1)) for i in range(len(markers)))
    depths = [site.required_depth(sequencer, target) for site in sites]
    return shaped_like(p, np.array(depths, dtype=np.int64))
