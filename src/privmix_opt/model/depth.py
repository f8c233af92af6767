"""What a sequencer sees: N reads, each of them wrong with probability e.

The lab observes a count C ~ Binomial(N, θ) in place of Y, where θ = e + (1−2e)·Y/Σα.

The owner knows her donors' alleles, hence the noise z, and must tell θ(z) from θ(z + α₀). The
likelihood ratio rises with C, so her best guess compares C with a threshold, and its error is two
binomial tails. Nothing is subtracted, and an error of 1e-69 keeps its digits.

Dropping one of N + 1 reads at random leaves N reads. So more depth never lowers the leakage and
never raises the owner's error, although the error can stand still for a while.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.channel import Channel
from privmix_opt.model.inputs import (
    Exact,
    Floats,
    Ints,
    as_count,
    as_fraction,
    as_frequencies,
    as_weights,
    brief,
    shaped_like,
)
from privmix_opt.model.marker import Markers

MAX_DEPTH = 10**7
MAX_OUTPUTS = 2**18
MAX_DILUTION = 10**9  # Σα/α₀
MAX_WORK = 4 * 10**9  # in units of the time that one cell takes
MIN_TARGET = 1e-250
_LAWS = 2**21  # probabilities of Y in hand at once
_BLOCK = 2**19  # probabilities of C in hand at once
_TAILS = 2**12  # values of the noise whose tails are taken between two chances for Ctrl-C
_SAMPLE = 1_000  # frequencies that give a first guess at a panel's depth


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


def _reach(depth: int) -> float:
    """By Hoeffding's inequality, a count further than this from its mean underflows to 0."""
    return math.sqrt(745 * depth / 2)


class Reads:
    """A channel followed by a sequencer. Frequencies are flat arrays, already folded."""

    def __init__(self, channel: Channel, error_rate: float) -> None:
        self.channel, self.error_rate = channel, error_rate
        self._total = channel.owner + sum(channel.donors)
        if len(channel.outputs) > MAX_OUTPUTS:
            raise LimitError(f"at a finite depth, Y is limited to {MAX_OUTPUTS:,} values (alpha)")
        if self._total > MAX_DILUTION * channel.owner:
            raise LimitError(f"at a finite depth, alpha[0] must be 1/{MAX_DILUTION:,} or more")
        self._rows = _LAWS // len(channel.outputs)
        self._theta = self._chance(channel.outputs)
        # The two ways in which a read can point the owner to the wrong answer.
        self._allele_without = self._chance(channel.sums)
        self._no_allele_with = self._chance(sum(channel.donors) - channel.sums)

    def _chance(self, weight: NDArray[Any]) -> Floats:
        """The chance that a read shows an allele which has this much weight in the tube."""
        share = np.asarray(weight / self._total, dtype=float)
        theta = self.error_rate + (1 - 2 * self.error_rate) * share
        return np.where(theta < 1e-290, 0, np.minimum(theta, 1))  # SciPy overflows near 1e-308

    def require_affordable(self, count: int, depth: int) -> None:
        """Refuse the leakage at ``count`` frequencies if it would take many minutes."""
        outputs = len(self._theta)
        binomials = outputs * min(depth + 1, 2 * _reach(depth))
        passes = math.ceil(count / self._rows)
        work = binomials * (10 * passes + count / 50) + count * (depth + 4 * outputs)
        if work > MAX_WORK:
            raise LimitError(
                f"work at a finite depth is limited to {MAX_WORK:.0e} steps, and depth {depth:,} "
                f"with {outputs:,} values of Y and {count:,} of p needs {work:.1e}"
            )

    def leakage(self, p: Floats, depth: int) -> Floats:
        """I(X;C) in bits for each p."""
        from scipy.stats import binom  # slow to import, and needed only here

        self.require_affordable(len(p), depth)
        out = np.zeros(len(p))
        means, reach = depth * self._theta, _reach(depth)
        for row in range(0, len(p) if depth else 0, self._rows):
            rows = slice(row, row + self._rows)
            markers = Markers.at(p[rows])
            a, b = self.channel.laws(markers)
            step = max(1, min(_BLOCK // max(a.shape), int(reach)))
            for first in range(0, depth + 1, step):
                counts = np.arange(first, min(first + step, depth + 1))
                near = slice(*np.searchsorted(means, [first - reach, counts[-1] + reach]))
                if near.start < near.stop:
                    given_y = binom.pmf(counts, depth, self._theta[near, np.newaxis])
                    out[rows] += information(
                        [a[:, near] @ given_y, b[:, near] @ given_y], markers.owner
                    )
        return out

    def recovery_error(self, p: Floats, depth: int) -> Floats:
        """The error of the owner's best guess for each p."""
        self.require_affordable(len(p), 0)
        out = p.copy()  # with no reads, or with p = 0, she guesses the common allele
        order = np.argsort(p)[np.count_nonzero(p == 0) :]
        for batch in self.channel.batches(len(order) if depth else 0):
            x = p[order[batch]]
            q, total = self.channel.noise(Markers.at(x)), np.zeros(len(x))
            for first in range(0, q.shape[1], _TAILS):
                z = slice(first, first + _TAILS)
                total += (q[:, z] * self._error_given_noise(x[:, np.newaxis], depth, z)).sum(axis=1)
            out[order[batch]] = np.minimum(total, x)
        return out

    def _error_given_noise(self, p: Floats, depth: int, z: slice) -> Floats:
        """The owner's error for a sorted column of frequencies, at each value of the noise."""
        without, with_ = self._allele_without[z], self._no_allele_with[z]
        shift = (1 - 2 * self.error_rate) * (self.channel.owner / self._total)
        prior = np.log1p(-p) - np.log(p)
        with np.errstate(divide="ignore", invalid="ignore"):
            up, down = np.log1p(shift / without), np.log1p(shift / with_)  # one read's evidence
            threshold = np.floor((prior + depth * down) / (up + down)) + 1
        # Where X = 1 makes every read show the allele, no other count can speak for it.
        threshold[:, with_ == 0] = depth + (prior >= depth * up[with_ == 0])
        np.minimum(threshold, depth + 1, out=threshold)

        # Neighbouring frequencies share their thresholds, so most tails need not be taken again.
        new = np.diff(threshold.T, prepend=0) != 0
        t, column = threshold.T[new], np.nonzero(new)[0]
        never, rest = t > depth, np.maximum(depth + 1 - t, 1)
        false_alarm = np.where(never, 0, betainc(t, rest, without[column]))
        miss = np.where(never, 1, betainc(rest, t, with_[column]))
        index = (np.cumsum(new) - 1).reshape(new.shape).T
        return np.asarray((1 - p) * false_alarm[index] + p * miss[index])

    def required_depth(self, p: Floats, mass: Floats, target: float) -> int:
        """The least depth at which the mean error, weighted by ``mass``, is at most ``target``."""
        depth = 0
        if len(p) > 2 * _SAMPLE:
            ranks = (np.arange(_SAMPLE) + 0.5) * (mass.sum() / _SAMPLE)
            sample = p[np.searchsorted(np.cumsum(mass), ranks)]
            depth = self._least_depth(sample, np.ones(_SAMPLE), target, depth)
        depth = self._least_depth(p, mass, target, min(depth, MAX_DEPTH))
        if depth > MAX_DEPTH:
            raise LimitError(
                f"depth is limited to {MAX_DEPTH:,}, and a recovery error of {target} needs more"
            )
        return depth

    def _least_depth(self, p: Floats, mass: Floats, target: float, guess: int) -> int:
        """Bracket the answer in doubling steps from a guess, then bisect."""

        def enough(depth: int) -> bool:
            return bool(np.average(self.recovery_error(p, depth), weights=mass) <= target)

        low, high, step = -1, MAX_DEPTH + 1, 1
        while low < guess < high:
            if enough(guess):
                high, guess = guess, guess - step
            else:
                low, guess = guess, guess + step
            step *= 2
        return bisect.bisect_left(range(high), True, lo=low + 1, key=enough)


def _reads(alpha: Iterable[Exact], error_rate: Exact) -> Reads:
    rate = as_error_rate(error_rate)
    return Reads(Channel(as_weights(alpha)), rate)


@overload
def depth_leakage(
    alpha: Iterable[Exact], p: float, depth: int, *, error_rate: Exact = 0
) -> float: ...
@overload
def depth_leakage(
    alpha: Iterable[Exact], p: Sequence[float] | Floats, depth: int, *, error_rate: Exact = 0
) -> Floats: ...
def depth_leakage(
    alpha: Iterable[Exact], p: ArrayLike, depth: int, *, error_rate: Exact = 0
) -> Any:
    """The leakage in bits when the lab sees a count of reads, and not Y itself.

    It is at most :func:`leakage`. The lower bounds are for exact observation, and do not hold here.

    Parameters
    ----------
    alpha : sequence of numbers
        The owner's weight, then the donors'.
    p : float or array
        The allele frequency, from 0 to 1.
    depth : int
        The number of reads that cover the site, from 0 to 10,000,000.
    error_rate : number, optional
        The chance that a read shows the wrong allele, from 0 to below ½.

    Examples
    --------
    >>> round(depth_leakage([1, 1, 1, 2, 3, 4], 0.25, 30, error_rate=0.001), 10)
    0.0661037924
    """
    (flat, _), depth = as_frequencies(p), as_depth(depth)
    return shaped_like(p, _reads(alpha, error_rate).leakage(flat, depth))


@overload
def recovery_error(
    alpha: Iterable[Exact], p: float, depth: int, *, error_rate: Exact = 0
) -> float: ...
@overload
def recovery_error(
    alpha: Iterable[Exact], p: Sequence[float] | Floats, depth: int, *, error_rate: Exact = 0
) -> Floats: ...
def recovery_error(
    alpha: Iterable[Exact], p: ArrayLike, depth: int, *, error_rate: Exact = 0
) -> Any:
    """The probability that the owner's best guess at her own allele is wrong.

    She sees the count of reads and knows her donors' alleles. With no reads the error is
    min(p, 1−p). The arguments are those of :func:`depth_leakage`.

    Examples
    --------
    >>> for depth in 30, 1000, 10_000:
    ...     print(f"{recovery_error([1, 1, 1, 2, 3, 4], 0.25, depth):.4g}")
    0.1666
    0.001282
    3.807e-18
    """
    (flat, _), depth = as_frequencies(p), as_depth(depth)
    return shaped_like(p, _reads(alpha, error_rate).recovery_error(flat, depth))


@overload
def required_depth(
    alpha: Iterable[Exact], p: float, target: Exact, *, error_rate: Exact = 0
) -> int: ...
@overload
def required_depth(
    alpha: Iterable[Exact], p: Sequence[float] | Floats, target: Exact, *, error_rate: Exact = 0
) -> Ints: ...
def required_depth(
    alpha: Iterable[Exact], p: ArrayLike, target: Exact, *, error_rate: Exact = 0
) -> Any:
    """The least number of reads at which :func:`recovery_error` is at most ``target``, for each p.

    Every greater depth reaches the target too. The answer is 0 where min(p, 1−p) ≤ ``target``,
    because the owner can then guess the common allele unseen.

    Raises
    ------
    LimitError
        If 10,000,000 reads are not enough.

    Examples
    --------
    >>> required_depth([1, 1, 1, 2, 3, 4], 0.25, 0.001)
    1060
    """
    (flat, _), target, reads = as_frequencies(p), as_target(target), _reads(alpha, error_rate)
    depths = [reads.required_depth(x, np.ones(1), target) for x in flat.reshape(-1, 1)]
    return shaped_like(p, np.array(depths, dtype=np.int64))
