"""The rows of ``leak`` for a lab that sees Y itself, and their table."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from privmix_opt.model.channel import Channel, near_miss
from privmix_opt.model.donors import SPARE_WORK, Scorer, exact_scorer, exposed_donors
from privmix_opt.model.linkage import linkage_ceiling
from privmix_opt.model.marker import Marker
from privmix_opt.model.schemes import most_exposed_donor, scheme_leakage
from privmix_opt.tables.table import Column, Row, View

DONOR_COLUMN = Column(
    "what the lab learns about the most exposed donor", r"$I_\mathrm{donor}$", "bits"
)
COLUMNS = {
    "alpha": Column("the weights, the owner's first"),
    "p": Column("the allele's frequency"),
    "leakage": Column("what the mixture tells the lab about the owner", "$I(X;Y)$", "bits"),
    "donor_leakage": replace(DONOR_COLUMN, digits=6),  # so that a table of schemes fits
    "linked": Column(
        "the most that this site can leak if other sites are linked to it",
        r"$I_\mathrm{linked}$",
        "bits",
    ),
}


def exactly(marker: Marker, _: Row) -> Scorer:
    """How the rows of :meth:`Cases.rows` were scored."""
    return exact_scorer(marker.as_batch(), np.ones(1))


@dataclass(frozen=True)
class Cases:
    """What to score: for each K of ``counts``, the first K donors of ``alpha`` at every marker.

    ``scheme`` names the weights where Lemmas 6 and 8 may stand in for a pmf.
    """

    alpha: Sequence[int | Fraction]
    counts: Sequence[int]
    markers: Sequence[Marker]
    scheme: str | None = None

    def channels(self) -> Iterator[Channel]:
        """Each mixture's channel. Past a limit, this refuses before the first one."""
        largest = Channel(self.alpha, self.markers[0].ploidy)
        for K in self.counts:
            whole = len(self.alpha) == K + 1
            yield largest if whole else Channel(self.alpha[: K + 1], largest.ploidy)

    def rows(self) -> Iterator[Row]:
        """A row for each mixture and marker."""
        if self.scheme is None:
            for channel in self.channels():
                for marker in self.markers:
                    bits = channel.leakage(marker.as_batch()).item()
                    yield {"alpha": channel.alpha, "p": float(marker.p), "leakage": bits}
            return
        scheme_leakage(self.scheme, max(self.counts), [])  # refuse before the first row
        for K in self.counts:
            alpha = self.alpha[: K + 1]
            for p in (marker.p for marker in self.markers):
                yield {"alpha": alpha, "p": float(p), "leakage": scheme_leakage(self.scheme, K, p)}

    @cached_property
    def _marker_at(self) -> dict[float, Marker]:
        return {float(marker.p): marker for marker in self.markers}

    def with_linked(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows, each with its ceiling over all linkage."""
        for row in rows:
            alpha, marker = row["alpha"], self._marker_at[row["p"]]
            if self.scheme:  # the same figure, without a pmf for each of 10,000 mixtures
                linked = scheme_leakage("uniform", alpha.count(1) - 1, marker.p)
            else:
                linked = linkage_ceiling(alpha, marker.as_batch()).item()
            yield {**row, "linked": linked}

    def with_donors(
        self, rows: Iterable[Row], total: int, scorer: Callable[[Marker, Row], Scorer]
    ) -> Iterator[Row]:
        """The ``total`` rows, each with its most exposed donor if that is within the limits."""
        for alpha, group in itertools.groupby(rows, lambda row: row["alpha"]):
            if len(alpha) == 1:
                yield from group
            elif self.scheme in ("uniform", "binary"):
                for row in group:
                    bits = most_exposed_donor(self.scheme, len(alpha) - 1, row["p"])
                    yield {**row, "donor_leakage": bits}
            else:
                channel = Channel(alpha, self.markers[0].ploidy)
                for row in group:
                    way = scorer(self._marker_at[row["p"]], row)
                    found = exposed_donors(channel, row["leakage"], way, spare=SPARE_WORK / total)
                    yield {**row, "donor_leakage": max(found.values())} if found else row

    def near_miss(self) -> str | None:
        """What to tell someone whose weights just miss a simple ratio."""
        commonest = max(self.markers, key=lambda marker: marker.folded().p)
        return near_miss(Channel(self.alpha, commonest.ploidy), commonest.as_batch())


def view(title: str, rows: Sequence[Row], columns: Mapping[str, Column] = COLUMNS) -> View:
    """The rows for people. The title names the model, so its keys are left out."""
    shown = [{key: row[key] for key in columns if key in row} for row in rows]
    if len({len(row["alpha"]) for row in rows}) > 1:
        shown = [{"K": len(row["alpha"]) - 1, **row} for row in shown]
        columns = {**columns, "K": Column("the number of donors")}
    return View(title, shown, ("K", "alpha", "p"), 12, columns)
