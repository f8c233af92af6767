"""The mixtures that are worth their depth.

1. Each candidate is read at the least depth at which the owner misses few enough of her alleles.
   These first estimates are rough, since the candidates are many.
2. One that needs more reads than another and leaks hardly less is dropped.
3. Of the rest, a few are estimated finely: the most private, the most private within the budget,
   the shallowest, equal proportions, and others that fill the widest gaps in depth.

The budget seldom ends just where a candidate does. So the first one that is out of reach is also
tried with less of one donor, which leaves the owner heavier than that donor: 2:1:2 lies between
1:1 and 1:1:1, and 5:2 between no mixing and 1:1.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING
from functools import partial
from typing import TypeAlias, TypeVar

from privmix_opt.errors import InputError
from privmix_opt.model.channel import Channel
from privmix_opt.tables.values import rounded
from privmix_opt.wetlab.sequencing.pipette import FINE, ROUGH, Sampling
from privmix_opt.wetlab.sequencing.run import Run
from privmix_opt.wetlab.sequencing.sequencer import Sequencer
from privmix_opt.wetlab.sequencing.spectrum import Spectrum, least_depth

Mixture: TypeAlias = tuple[int, ...]
_Scored = TypeVar("_Scored", "MenuRow", "_Candidate")

MAX_MENU_DEPTH = 10**6
MAX_ROWS = 7
_WORTHWHILE = 0.99  # a deeper candidate must leak less than this share of the one before it
_WORTH_A_DONOR = 0.97  # the same for a lighter donor, whose DNA is more trouble than reads
_ROUGH_MARGIN = 1.3  # a rough depth may be too high by this factor
_CLOSE_MARGIN = 1.1  # it seldom is by more than this, which will do where candidates lie close
_MAX_RETRY_ROUNDS = 10  # near her least error, ``missed`` can straddle the target for long
_PATIENCE = 3  # a series of candidates ends after this many in a row that do not work
# The weights of the owner and of a lighter donor, in the order in which they are tried.
_LIGHTER = ((4, 3), (3, 2), (2, 1), (5, 2), (3, 1), (4, 1), (5, 1), (10, 1))


@dataclass(frozen=True)
class MenuRow:
    """A mixture, at the least depth at which the owner can read her result.

    Attributes
    ----------
    alpha : tuple of int
        The weights, the owner's first. Donors who go unused are left out.
    depth : int
        The reads at each site.
    leakage, leakage_95 : float
        Bits over the whole panel: the mean over tubes, and what 95% of tubes stay below.
    recovery_error : float
        The share of all sites at which the owner guesses her genotype wrong.
    missed : float
        Of the sites at which she carries the minor allele, the share where she guesses no copy.
    chosen : bool
        Whether this is the row that leaks least within the budget of reads.
    upper_bounds : tuple of str
        The names of the errors that were too small to sample, and hold an upper bound.
    donor_leakage : float or None
        As ``leakage``, for the most exposed donor. It is None if it would pass a limit.
    """

    alpha: Mixture
    depth: int
    leakage: float
    leakage_95: float
    recovery_error: float
    missed: float
    chosen: bool
    upper_bounds: tuple[str, ...]
    donor_leakage: float | None = None


@dataclass(frozen=True)
class _Candidate:
    """A mixture that works, with its rough figures."""

    alpha: Mixture
    depth: int
    leakage: float


@dataclass(frozen=True)
class Request:
    """The arguments of :func:`recipe`, checked. ``budget`` is the most reads a site."""

    K: int
    ploidy: int
    run: Run
    missed: float
    budget: int | None
    dna: float | None


class Menu:
    """Takes series of candidates, and then gives the rows."""

    def __init__(self, spectrum: Spectrum, request: Request) -> None:
        self._spectrum, self._request = spectrum, request
        self._budget = min(request.budget or MAX_MENU_DEPTH, MAX_MENU_DEPTH)
        self._candidates: dict[Mixture, _Candidate | None] = {}

    def consider(self, series: Iterable[Mixture]) -> None:
        """Estimate ever more dilute mixtures roughly, until they no longer work."""
        failures = 0
        for alpha in series:
            if alpha not in self._candidates:
                self._candidates[alpha] = self._roughly(alpha)
            failures = 0 if self._candidates[alpha] else failures + 1
            if failures == _PATIENCE:
                return

    def rows(self, advance: Callable[[], None]) -> tuple[MenuRow, ...]:
        """The menu in order of depth. It has equal proportions, if they work and are not beaten.

        ``advance`` is called after each fine estimate.
        """
        self.consider([equal := (1,) * (self._request.K + 1)])
        frontier = _unbeaten(filter(None, self._candidates.values()), _WORTHWHILE)
        rows: dict[_Candidate, MenuRow | None] = {}

        def add(candidate: _Candidate) -> MenuRow | None:
            if candidate not in rows:
                rows[candidate] = self._finely(candidate)
                advance()
            return rows[candidate]

        def most_private(limit: int) -> _Candidate | None:
            for candidate in reversed(frontier):
                may_fit = candidate.depth <= _ROUGH_MARGIN * limit
                if may_fit and (row := add(candidate)) and row.depth <= limit:
                    return candidate
            return None

        def gap_around(candidate: _Candidate) -> float:
            return min(abs(math.log(candidate.depth / other.depth)) for other in rows)

        most_private(MAX_MENU_DEPTH)
        best = most_private(self._budget)
        for alpha in _out_of_reach(best, frontier, self._request.K):
            for candidate in self._with_a_lighter_donor(alpha, best):
                if (row := self._finely(candidate)) and row.depth <= self._budget:
                    best, rows[candidate] = candidate, row
                    break
        for candidate in filter(None, [*frontier[:1], self._candidates[equal]]):
            add(candidate)
        while len(rows) < MAX_ROWS and (rest := [each for each in frontier if each not in rows]):
            add(max(rest, key=gap_around))

        menu = _unbeaten(filter(None, rows.values()))
        affordable = [row for row in menu if row.depth <= self._budget]
        if not affordable:
            raise InputError(self._why_there_is_none(menu))
        return tuple(replace(row, chosen=row is affordable[-1]) for row in menu)

    def _with_a_lighter_donor(
        self, alpha: Mixture, best: _Candidate | None
    ) -> Iterator[_Candidate]:
        """This mixture with ever less of its first donor, while that leaks less than ``best``."""
        for owner, donor in _LIGHTER:
            weights = owner, donor * alpha[1], *(owner * weight for weight in alpha[2:])
            if candidate := self._roughly(tuple(w // math.gcd(*weights) for w in weights)):
                if best and candidate.leakage >= _WORTH_A_DONOR * best.leakage:
                    return
                if candidate.depth <= _CLOSE_MARGIN * self._budget:
                    yield candidate

    def _sequencer(self, alpha: Mixture, sampling: Sampling) -> Sequencer:
        return Sequencer(Channel(alpha, self._request.ploidy), self._request.run, sampling)

    def _roughly(self, alpha: Mixture) -> _Candidate | None:
        sequencer = self._sequencer(alpha, ROUGH)
        guess = 4 * (sequencer.channel.ploidy * sum(alpha)) ** 2 // alpha[0] ** 2
        depth = self._least_depth(sequencer, guess, retries=0)
        if depth is None:
            return None
        return _Candidate(alpha, depth, self._spectrum.leakage(sequencer, depth))

    def _finely(self, candidate: _Candidate) -> MenuRow | None:
        sequencer = self._sequencer(candidate.alpha, FINE)
        # Retries matter only with few frequencies and outputs, and then they cost little.
        frequencies = min(len(self._spectrum.markers), FINE.error_frequencies)
        retries = min(60_000 // (frequencies * len(sequencer.channel.outputs)), 300)
        depth = self._least_depth(sequencer, candidate.depth, retries)
        if depth is None:
            return None
        readout = self._spectrum.readout(sequencer, depth)
        figures = readout.leakage, readout.leakage_95, readout.recovery_error, readout.missed
        return MenuRow(candidate.alpha, depth, *figures, False, readout.upper_bounds)

    def _least_depth(self, sequencer: Sequencer, guess: int, retries: int) -> int | None:
        """The least informative depth that meets the target, or None.

        Her thresholds are whole counts, so ``missed`` does not fall steadily with the depth. A few
        more reads can miss a little more: 1.2% in place of 1% near 50 reads, and 1.03% near 2,000.
        The search therefore goes on down until ``retries`` depths in a row have failed.
        """
        least, target = self._informative_depth(sequencer.channel), self._request.missed
        if least is None:
            return None
        if retries and sequencer.run.molecules and not sequencer.run.depth_variation:
            worst = self._worst_nearby(sequencer, retries)
            return least_depth(worst, target, guess, least, MAX_MENU_DEPTH)
        missed = partial(self._spectrum.missed, sequencer)
        depth = least_depth(missed, target, guess, least, MAX_MENU_DEPTH)
        if depth is None:
            return None
        for fewer in range(depth - 1, max(depth - _MAX_RETRY_ROUNDS * retries, least) - 1, -1):
            if missed(fewer) <= target:
                depth = fewer
            elif depth - fewer >= retries:
                break
        return depth

    def _worst_nearby(self, sequencer: Sequencer, most: int) -> Callable[[int], float]:
        """``missed`` at a depth, as the worst of that effective depth and up to ``most`` after it.

        With few molecules, the depths at which ``missed`` dips are not those of the model. At one
        site, a plan that counted on such a dip missed up to half as much again.
        """
        channel, run = sequencer.channel, sequencer.run
        plain = Sequencer(channel, replace(run, molecules=None), sequencer.sampling)
        span = min(most, 12 * sum(channel.alpha) // channel.alpha[0])  # from one dip to the next

        def worst(depth: int) -> float:
            first = run.effective_depth(depth)
            return max(self._spectrum.missed(plain, reads) for reads in range(first, first + span))

        return worst

    def _informative_depth(self, channel: Channel) -> int | None:
        """The reads that, with perfect pipettes, halve the errors of a blind guess.

        With two alleles and p above ⅓, her best guess without any reads is that she carries the
        allele. That never misses one, so the target alone would accept a depth of 0.
        """
        perfect = Sequencer(channel, replace(self._request.run, pipette_error=0), ROUGH)
        error = partial(self._spectrum.recovery_error, perfect)
        guess = int(sum(channel.alpha) // channel.alpha[0]) ** 2
        return least_depth(error, self._spectrum.blind_error / 2, guess, most=MAX_MENU_DEPTH)

    def _why_there_is_none(self, menu: Sequence[MenuRow]) -> str:
        """How far the shallowest mixture is from the target, and what to change."""
        alpha, target = menu[0].alpha if menu else (1, 1), self._request.missed
        sequencer = self._sequencer(alpha, FINE)
        missed = self._spectrum.missed(sequencer, self._budget)
        informative = self._informative_depth(sequencer.channel)
        changes = [f"--depth {menu[0].depth}"] if menu else []
        if informative is None or informative > self._budget:
            trouble = "tells her little more than a blind guess"
        else:
            enough = f"{rounded(100 * missed, 2, ROUND_CEILING):g}%"
            trouble = f"misses about {enough}"
            changes.append(f"--missed {enough}")
        if not menu:
            flags = self._request.run.flags
            changes += (f"{'more' if f == '--molecules' else 'a lower'} {f}" for f in flags)
        return (
            f"of the mixtures that were tried, none lets the owner read her result within a depth "
            f"of {self._budget:,} and miss at most {100 * target:.6g}% of her minor alleles. At "
            f"that depth {':'.join(map(str, alpha))} {trouble}: try {', or '.join(changes)}"
        )


def _out_of_reach(best: _Candidate | None, frontier: Sequence[_Candidate], K: int) -> list[Mixture]:
    """The next mixtures after the best within the budget: one more donor, and the next deeper."""
    if best is None:
        return [(1, 1)]
    one_more = [(1, *best.alpha)] if len(best.alpha) <= K else []
    deeper = [each.alpha for each in frontier if each.depth > best.depth]
    return list(dict.fromkeys(one_more + deeper[:1]))


def _unbeaten(rows: Iterable[_Scored], share: float = 1) -> list[_Scored]:
    """In order of depth, the rows that leak less than this share of every shallower one."""
    kept: list[_Scored] = []
    for row in sorted(rows, key=lambda row: (row.depth, row.leakage)):
        if not kept or row.leakage < share * kept[-1].leakage:
            kept.append(row)
    return kept
