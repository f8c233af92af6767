"""The mixtures that are worth their depth.

1. Each candidate is read at the least depth at which the owner misses few enough of her alleles.
   These first estimates are rough, since the candidates are many.
2. One that needs more reads than another and leaks hardly less is dropped.
3. Of the rest, a few are estimated finely: the most private, the most private within the budget,
   the shallowest, equal proportions, and others that fill the widest gaps in depth.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING
from functools import partial
from typing import TypeAlias, TypeVar

from privmix_opt.errors import InputError
from privmix_opt.lab.pipette import FINE, ROUGH, Sampling
from privmix_opt.lab.sequencer import Sequencer
from privmix_opt.lab.spectrum import Spectrum, least_depth
from privmix_opt.model.channel import Channel
from privmix_opt.tables.values import rounded

Mixture: TypeAlias = tuple[int, ...]
_Scored = TypeVar("_Scored", "MenuRow", "_Candidate")

MAX_MENU_DEPTH = 10**6
MAX_ROWS = 7
_WORTHWHILE = 0.99  # a deeper candidate must leak less than this share of the one before it
_ROUGH_MARGIN = 1.3  # a rough depth may be too high by this factor
_MOST_TEETH = 10  # near the floor of her error, the sawtooth straddles the target for long
_PATIENCE = 3  # a series of candidates ends after this many in a row that do not work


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
    """

    alpha: Mixture
    depth: int
    leakage: float
    leakage_95: float
    recovery_error: float
    missed: float
    chosen: bool
    upper_bounds: tuple[str, ...]


@dataclass(frozen=True)
class _Candidate:
    """A mixture that works, with its rough figures."""

    alpha: Mixture
    depth: int
    leakage: float


@dataclass(frozen=True)
class Bench:
    """The errors of a lab, and what the owner asks of it. ``budget`` is the most reads a site."""

    pipette_error: float
    error_rate: float
    missed: float
    budget: int | None


class Menu:
    """Takes series of candidates, and then gives the rows."""

    def __init__(self, spectrum: Spectrum, bench: Bench) -> None:
        self._spectrum, self._bench = spectrum, bench
        self._budget = min(bench.budget or MAX_MENU_DEPTH, MAX_MENU_DEPTH)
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

    def rows(self, equal: Mixture, advance: Callable[[], None]) -> tuple[MenuRow, ...]:
        """The menu in order of depth. It has ``equal`` unless that is beaten or does not work.

        ``advance`` is called after each fine estimate.
        """
        self.consider([equal])
        frontier = _unbeaten(filter(None, self._candidates.values()), _WORTHWHILE)
        rows: dict[_Candidate, MenuRow | None] = {}

        def add(candidate: _Candidate) -> MenuRow | None:
            if candidate not in rows:
                rows[candidate] = self._finely(candidate)
                advance()
            return rows[candidate]

        def gap_around(candidate: _Candidate) -> float:
            return min(abs(math.log(candidate.depth / other.depth)) for other in rows)

        for limit in MAX_MENU_DEPTH, self._budget:
            for candidate in reversed(frontier):
                may_fit = candidate.depth <= _ROUGH_MARGIN * limit
                if may_fit and (row := add(candidate)) and row.depth <= limit:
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

    def _sequencer(self, alpha: Mixture, sampling: Sampling) -> Sequencer:
        channel = Channel(alpha, self._spectrum.markers.ploidy)
        return Sequencer(channel, self._bench.error_rate, self._bench.pipette_error, sampling)

    def _roughly(self, alpha: Mixture) -> _Candidate | None:
        sequencer = self._sequencer(alpha, ROUGH)
        guess = 4 * (sequencer.channel.ploidy * sum(alpha)) ** 2
        depth = self._least_depth(sequencer, guess, retries=0)
        if depth is None:
            return None
        return _Candidate(alpha, depth, self._spectrum.leakage(sequencer, depth))

    def _finely(self, candidate: _Candidate) -> MenuRow | None:
        sequencer = self._sequencer(candidate.alpha, FINE)
        # The teeth are deep only with few frequencies and outputs, and then a retry costs little.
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

        Her thresholds are whole counts, so ``missed`` falls with the depth in a sawtooth. The
        search therefore goes on down until ``retries`` depths in a row have failed.
        """
        least, target = self._informative_depth(sequencer.channel), self._bench.missed
        if least is None:
            return None
        missed = partial(self._spectrum.missed, sequencer)
        depth = least_depth(missed, target, guess, least, MAX_MENU_DEPTH)
        if depth is None:
            return None
        for fewer in range(depth - 1, max(depth - _MOST_TEETH * retries, least) - 1, -1):
            if missed(fewer) <= target:
                depth = fewer
            elif depth - fewer >= retries:
                break
        return depth

    def _informative_depth(self, channel: Channel) -> int | None:
        """The reads that, with perfect pipettes, halve the errors of a blind guess.

        With two alleles and p above ⅓, a blind guess is that she carries one, and misses nothing.
        So the target alone could be met with no reads at all.
        """
        perfect = Sequencer(channel, self._bench.error_rate, 0, ROUGH)
        error = partial(self._spectrum.recovery_error, perfect)
        guess = int(sum(channel.alpha)) ** 2
        return least_depth(error, self._spectrum.blind_error / 2, guess, most=MAX_MENU_DEPTH)

    def _why_there_is_none(self, menu: Sequence[MenuRow]) -> str:
        """What comes closest, and what to change."""
        alpha, target = menu[0].alpha if menu else (1, 1), self._bench.missed
        sequencer = self._sequencer(alpha, FINE)
        missed = self._spectrum.missed(sequencer, self._budget)
        informative = self._informative_depth(sequencer.channel)
        changes = [f"raise depth to {menu[0].depth:,}"] if menu else []
        if informative is None or informative > self._budget:
            trouble = "tells her little more than a blind guess"
        else:
            trouble = f"misses about {rounded(100 * missed, 2, ROUND_CEILING):g}%"
            changes.append("raise missed")
        if not menu:
            changes.append("lower the pipette error or the error rate")
        return (
            f"within a depth of {self._budget:,}, no mixture lets the owner read her result and "
            f"miss at most {100 * target:.6g}% of her minor alleles. The closest is "
            f"{':'.join(map(str, alpha))}, which at that depth {trouble}: {', or '.join(changes)}"
        )


def _unbeaten(rows: Iterable[_Scored], share: float = 1) -> list[_Scored]:
    """In order of depth, the rows that leak less than this share of every shallower one."""
    kept: list[_Scored] = []
    for row in sorted(rows, key=lambda row: (row.depth, row.leakage)):
        if not kept or row.leakage < share * kept[-1].leakage:
            kept.append(row)
    return kept
