"""The gap table: bounds from below beside mixtures from above, for each K and p."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from privmix_opt.bounds.closed_forms import two_sided
from privmix_opt.errors import LimitError
from privmix_opt.model.inputs import Exact, as_kappa
from privmix_opt.model.marker import Marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.search import blu
from privmix_opt.search.beam import Beam
from privmix_opt.search.greedy import Choices, greedy_mixtures, usable_donors
from privmix_opt.search.result import (
    DEFAULT_NODES,
    Effort,
    SearchResult,
    ratio_of,
    unless_interrupted,
)
from privmix_opt.search.scoring import TIE
from privmix_opt.sweeps.columns import GAP, METHODS, Description
from privmix_opt.sweeps.methods import (
    MAX_CONTINUED,
    as_methods,
    beam_for,
    beam_or_scheme,
    continued_blu,
    default_methods,
    find,
)
from privmix_opt.sweeps.sweep import (
    NO_RATIO,
    Case,
    Compute,
    Outcome,
    SharedWork,
    Stage,
    Table,
    underflows,
)
from privmix_opt.tables.table import Row

_DOUBLED = (
    "greedy reached its limit of work, so its last donors' weights double (triple, with ploidy 2)"
)

_T = TypeVar("_T")


@dataclass(frozen=True)
class Gap(Table):
    """With a limit of nodes, the branch and bound runs whether or not it is among the ``methods``.

    People see a column for each method if ``shows_methods``, which is when they named them.
    """

    methods: tuple[str, ...]
    shows_methods: bool

    @classmethod
    def read(
        cls,
        methods: str | Iterable[str] | None,
        kappa: Exact | None,
        time_limit: float | None,
        node_limit: float | None,
        model: Row,
    ) -> "Gap":
        """From a user's arguments."""
        are_named = methods is not None
        if methods is None:
            methods = default_methods(model)
            node_limit = DEFAULT_NODES if node_limit is None else node_limit
        kappa = None if kappa is None else as_kappa(kappa)
        names = as_methods(methods)
        return cls(kappa, Effort.read(time_limit, node_limit), model, names, are_named)

    @property
    def searches(self) -> bool:
        """Whether the branch and bound runs."""
        return self.seeks_optimum or self.effort.node_limit is not None

    @property
    def seeks_optimum(self) -> bool:
        return "optimal" in self.methods

    @property
    def has_beam(self) -> bool:
        """Whether the table runs the beam, as it does greedy, outside the search's limits."""
        return "greedy" in self.methods and self.effort.node_limit is not None

    @property
    def is_divisible(self) -> bool:
        return self.searches and self.effort.is_divisible

    @property
    def is_diploid(self) -> bool:
        return self.model.get("ploidy") == 2

    @property
    def is_papers(self) -> bool:
        """Whether this is the paper's problem, so that greedy over Theorem 2 is its gap."""
        return self.kappa is None and not self.model

    @property
    def described(self) -> dict[str, Description]:
        """This table's columns, in the order in which they were released."""
        asked = iter(self.methods)
        names = [next(asked) if n in METHODS else n for n, c in GAP.items() if c.when(self)]
        if self.seeks_optimum:
            names.insert(names.index("alpha"), "status")
        return {name: GAP[name] for name in names}

    @property
    def columns(self) -> list[str]:
        return [name for name, c in self.described.items() if c.is_stored and name != "doubled"]

    @property
    def shared_work(self) -> SharedWork | None:
        """Greedy's mixture for each K extends the last, so a marker's cases share one search."""
        return partial(self._stage, Choices(), None) if "greedy" in self.methods else None

    def _stage(
        self, so_far: Choices, beam: Beam | None, marker: Marker, counts: Sequence[int]
    ) -> Stage:
        """Carry greedy and the beam on to the first of these rising K, and hand them to its row."""
        usable, budgets = {}, {}
        for K in counts:
            with suppress(LimitError):  # its row will say so
                usable[K], budget = usable_donors(K, self.kappa)
                budgets[usable[K]] = budget
        if not budgets:
            return Stage({(K, marker): self.row for K in counts}, None)
        found, choices = greedy_mixtures(budgets, marker.folded(), so_far)
        ready: dict[Case, Compute] = {}
        for K in (K for K, donors in usable.items() if donors in found):
            beam = beam_for(K, marker, self.kappa, beam) if self.has_beam else None
            ready[K, marker] = partial(self.row, greedy=found[usable[K]], beam=beam)
        rest = counts[len(ready) :]
        return Stage(ready, partial(self._stage, choices, beam, marker, rest) if rest else None)

    def row(
        self,
        K: int,
        marker: Marker,
        workers: Workers,
        greedy: SearchResult | None = None,
        beam: Beam | None = None,
    ) -> Outcome:
        """One row, and the reason for each empty entry. Greedy and the beam may have run."""
        notes: dict[str, str] = {}  # at most one for each bound or method

        def attempt(name: str, compute: Callable[[], _T]) -> _T | None:
            try:
                return compute()
            except LimitError as error:
                notes[name] = f"{name} is left out: {error}"
                return None

        bounds = {
            name: attempt(name, partial(column.bound.compute, K, marker, self.kappa))
            for name, column in self.described.items()
            if column.bound
        }
        found = {
            name: greedy
            if name == "greedy" and greedy
            else attempt(name, partial(find, name, K, marker, self.kappa))
            for name in self.methods
            if name != "optimal"
        }
        if _needs_continued_blu(K, marker, found):
            found["blu"] = continued_blu(K, marker, self.kappa)
            notes["blu"] = f"blu: its search ends at K = {blu.MAX_K}, and further donors double"
        if self.has_beam and found["greedy"]:
            found["beam"] = beam_or_scheme(K, marker, self.kappa, beam)
        proof = None
        if self.searches:
            search = partial(self._search, K, marker, workers, found, bounds.get("support"))
            found["optimal"] = proof = attempt("optimal", search)
        lower = max(bound or 0.0 for bound in (*bounds.values(), proof.lower if proof else None))
        row = {
            "K": K,
            "p": float(marker.p),
            **bounds,
            **{name: result.leakage if result else None for name, result in found.items()},
            **_summary(lower, [result for result in (proof, *found.values()) if result]),
            "status": proof.status if proof else None,
            "stopped_by": proof.stopped_by if proof else None,
            **self.model,
        }
        if underflows(lower, marker.p):
            row["ratio"] = None
            notes["ratio"] = NO_RATIO
        row = {column: row.get(column) for column in self.columns}
        if (greedy := found.get("greedy")) and greedy.doubled:
            row["doubled"] = greedy.doubled
            notes["doubled"] = _DOUBLED
        return Outcome(self._with_derived(row), list(notes.values()))

    def _search(
        self,
        K: int,
        marker: Marker,
        workers: Workers,
        known: Mapping[str, SearchResult | None],
        support: float | None,
    ) -> SearchResult:
        from privmix_opt.search.branch.optimal import solve  # it loads Arb

        found = solve(
            K,
            marker,
            self.kappa,
            self.effort,
            workers,
            greedy=known.get("greedy"),
            beam=known.get("beam"),
            support=support,
        )
        return unless_interrupted(found)

    def restore(self, row: Row, marker: Marker) -> Row:
        row = self._with_derived(row)
        for name, column in self.described.items():
            if column.bound and name not in row:
                bound = column.bound.compute(row["K"], marker, self.kappa)
                if bound and bound > row["lower"] and not underflows(bound, marker.p):
                    row = {**row, **_interval(bound, row["upper"])}
                row = {**row, name: bound}
        return row

    def _with_derived(self, row: Row) -> Row:
        columns = self.described.items()
        return {**row, **{name: c.derive(row) for name, c in columns if c.derive and c.is_stored}}


def _needs_continued_blu(K: int, marker: Marker, found: Mapping[str, SearchResult | None]) -> bool:
    """Whether ``upper`` might rise at this K, because the BLU search has reached its limit.

    It cannot if a mixture in hand is below a bound on all mixtures of that many donors.
    """
    if "blu" not in found or found["blu"] or not (marker.is_papers and K <= MAX_CONTINUED):
        return False
    at_the_limit = two_sided(blu.MAX_K, marker.folded().as_batch())[0]
    return all(result is None or result.leakage > at_the_limit for result in found.values())


def _summary(lower: float, results: list[SearchResult]) -> Row:
    """The last columns of a row. Of mixtures that tie, the first is shown."""
    if not results:
        return {"lower": lower}
    upper = min(result.leakage for result in results)
    best = next(result for result in results if result.leakage <= upper * (1 + TIE))
    return {**_interval(lower, upper), "alpha": tuple(sorted(best.alpha))}


def _interval(lower: float, upper: float | None) -> Row:
    if upper is None:
        return {"lower": lower}
    if abs(upper - lower) <= TIE * upper:  # they differ by rounding alone
        lower = upper
    return {"lower": lower, "upper": upper, "gap": upper - lower, "ratio": ratio_of(upper, lower)}
