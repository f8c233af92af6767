"""The table of ``privmix optimize``: the optimal search's result, for each K and p."""

from typing import Any

from privmix_opt.model.marker import Marker
from privmix_opt.parallel.workers import Workers
from privmix_opt.search.branch.optimal import solve
from privmix_opt.sweeps.columns import OPTIMIZE
from privmix_opt.sweeps.sweep import NO_RATIO, Outcome, Table, underflows

_NOTES = {
    "integer_optimal": "the best integer mixture was found, but fractional or oversized weights "
    "may leak less",
} | {
    f"{limit}_limit": f"the search stopped at the {limit} limit, so the best mixture found is not "
    "proven optimal"
    for limit in ("time", "node", "memory", "precision")
}


class Optimum(Table):
    @property
    def columns(self) -> list[str]:
        return [*OPTIMIZE, *self.model]

    def row(self, K: int, marker: Marker, workers: Workers) -> Outcome:
        found = solve(K, marker, self.kappa, self.effort, workers)
        row: dict[str, Any] = {"K": K, "p": float(marker.p)}
        row |= {name: getattr(found, name) for name in OPTIMIZE if name not in row}
        note = _NOTES.get(found.stopped_by or found.status)
        notes = [note] if note else []
        if underflows(row["lower"], marker.p):
            row["ratio"] = None
            notes.append(NO_RATIO)
        return Outcome({**row, **self.model}, notes)
