"""The table of ``privmix optimize``: the optimal search's result, for each K and p."""

from dataclasses import dataclass
from fractions import Fraction

from privmix_opt.model.marker import Marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.search.branch.optimal import solve
from privmix_opt.search.result import Effort
from privmix_opt.sweeps.sweep import NO_RATIO, Outcome, underflows
from privmix_opt.tables.table import Row

_KEYS = ("alpha", "upper", "lower", "ratio", "status", "nodes", "seconds", "stopped_by")
_NOTES = {
    "integer_optimal": "the best integer mixture was found, but fractional or oversized weights "
    "may leak less",
} | {
    f"{limit}_limit": f"the search stopped at the {limit} limit, so the best mixture found is not "
    "proven optimal"
    for limit in ("time", "node", "memory", "precision")
}


@dataclass(frozen=True)
class Optimum:
    """How the rows of one table are computed. ``model`` has the keys that name its model."""

    kappa: Fraction | None
    effort: Effort
    model: Row

    @property
    def columns(self) -> list[str]:
        """The keys of every row."""
        return ["K", "p", *_KEYS, *self.model]

    def row(self, K: int, marker: Marker, workers: Workers) -> Outcome:
        """One row, and a note on what it does not prove."""
        found = solve(K, marker, self.kappa, self.effort, workers)
        row = {"K": K, "p": float(marker.p), **{key: getattr(found, key) for key in _KEYS}}
        note = _NOTES.get(found.stopped_by or found.status)
        notes = [note] if note else []
        if underflows(row["lower"], marker.p):
            row["ratio"] = None
            notes.append(NO_RATIO)
        return Outcome({**row, **self.model}, notes)
