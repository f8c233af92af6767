"""What a sequencer sees: N reads, each of them wrong with probability e.

With a ploidy of d the tube holds the weight d·Σα of alleles, and Y of that is the counted one. The
lab observes a count C ~ Binomial(N, θ) in place of Y, where θ = e + (1−2e)·Y/(d·Σα).

Dropping one of N + 1 reads at random leaves N reads. So more depth never lowers the leakage and
never raises the owner's error, although the error can stand still for a while.
"""

import bisect
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmix_opt.errors import LimitError
from privmix_opt.model.cell import information
from privmix_opt.model.channel import Channel
from privmix_opt.model.guess import blind_error, guess_error
from privmix_opt.model.inputs import Floats
from privmix_opt.model.marker import Markers

MAX_DEPTH = 10**7
MAX_OUTPUTS = 2**18
MAX_DILUTION = 10**9  # Σα/α₀
MAX_WORK = 4 * 10**9  # in units of the time that one cell takes
_LAWS = 2**21  # probabilities of Y in hand at once
_BLOCK = 2**19  # probabilities of C in hand at once
_TAILS = 2**12  # values of the noise whose tails are taken between two chances for Ctrl-C
_SAMPLE = 1_000  # frequencies that give a first guess at a panel's depth


def _reach(depth: int) -> float:
    """By Hoeffding's inequality, a count further than this from its mean underflows to 0."""
    return math.sqrt(745 * depth / 2)


class Sequencer:
    """A channel followed by reads. The markers are folded, and have the channel's ploidy."""

    def __init__(self, channel: Channel, error_rate: float) -> None:
        self.channel, self.error_rate = channel, error_rate
        people = channel.owner + sum(channel.donors)
        if len(channel.outputs) > MAX_OUTPUTS:
            raise LimitError(f"at a finite depth, Y is limited to {MAX_OUTPUTS:,} values (alpha)")
        if people > MAX_DILUTION * channel.owner:
            raise LimitError(f"at a finite depth, alpha[0] must be 1/{MAX_DILUTION:,} or more")
        self._total = channel.ploidy * people
        self._rows = _LAWS // len(channel.outputs)
        self._theta = self._chance(channel.outputs)
        # θ and 1−θ for each of the owner's genotypes and each value of the noise.
        weights = [channel.sums + x * channel.owner for x in range(channel.ploidy + 1)]
        self._shows = np.array([self._chance(weight) for weight in weights])
        self._shows_other = np.array([self._chance(self._total - weight) for weight in weights])
        self._step = (1 - 2 * error_rate) * (channel.owner / self._total)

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

    def leakage(self, markers: Markers, depth: int) -> Floats:
        """I(X;C) in bits for each marker."""
        from scipy.stats import binom  # slow to import, and needed only here

        self.require_affordable(len(markers), depth)
        out = np.zeros(len(markers))
        means, reach = depth * self._theta, _reach(depth)
        for row in range(0, len(markers) if depth else 0, self._rows):
            rows = slice(row, row + self._rows)
            laws = self.channel.laws(markers[rows])
            step = max(1, min(_BLOCK // max(laws[0].shape), int(reach)))
            for first in range(0, depth + 1, step):
                counts = np.arange(first, min(first + step, depth + 1))
                near = slice(*np.searchsorted(means, [first - reach, counts[-1] + reach]))
                if near.start < near.stop:
                    given_y = binom.pmf(counts, depth, self._theta[near, np.newaxis])
                    given_x = [law[:, near] @ given_y for law in laws]
                    out[rows] += information(given_x, markers.owner[:, rows])
        return out

    def recovery_error(self, markers: Markers, depth: int) -> Floats:
        """The error of the owner's best guess for each marker. She knows the noise."""
        self.require_affordable(len(markers), 0)
        out = blind_error(markers.owner)
        uncertain = np.flatnonzero(out)
        order = uncertain[np.argsort(out[uncertain])]  # similar priors share their work
        for batch in self.channel.batches(len(order) if depth else 0):
            some = markers[order[batch]]
            q, total = self.channel.noise(some), np.zeros(len(some))
            for first in range(0, q.shape[1], _TAILS):
                z = slice(first, first + _TAILS)
                shows, other = self._shows[:, z], self._shows_other[:, z]
                errors = guess_error(some.owner, shows, other, self._step, depth)
                total += (q[:, z] * errors).sum(axis=1)
            out[order[batch]] = np.minimum(total, out[order[batch]])
        return out

    def required_depth(self, markers: Markers, mass: Floats, target: float) -> int:
        """The least depth at which the mean error, weighted by ``mass``, is at most ``target``."""
        depth = 0
        if len(markers) > 2 * _SAMPLE:
            ranks = (np.arange(_SAMPLE) + 0.5) * (mass.sum() / _SAMPLE)
            sample = markers[np.searchsorted(np.cumsum(mass), ranks)]
            depth = self._least_depth(sample, np.ones(_SAMPLE), target, depth)
        depth = self._least_depth(markers, mass, target, min(depth, MAX_DEPTH))
        if depth > MAX_DEPTH:
            raise LimitError(
                f"depth is limited to {MAX_DEPTH:,}, and a recovery error of {target} needs more"
            )
        return depth

    def _least_depth(self, markers: Markers, mass: Floats, target: float, guess: int) -> int:
        """Bracket the answer in doubling steps from a guess, then bisect."""

        def enough(depth: int) -> bool:
            return bool(np.average(self.recovery_error(markers, depth), weights=mass) <= target)

        low, high, step = -1, MAX_DEPTH + 1, 1
        while low < guess < high:
            if enough(guess):
                high, guess = guess, guess - step
            else:
                low, guess = guess, guess + step
            step *= 2
        return bisect.bisect_left(range(high), True, lo=low + 1, key=enough)
