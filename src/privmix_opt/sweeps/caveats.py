"""The values in a row that say more about the limits of a search than about the problem.

Tables give each a footnote, and figures a mark.
"""

from dataclasses import dataclass
from fractions import Fraction

from privmix_opt.model.inputs import noise_budget
from privmix_opt.search import blu
from privmix_opt.search.beam import fills_memory
from privmix_opt.sweeps.sweep import underflows
from privmix_opt.tables.table import Row


@dataclass(frozen=True)
class Caveat:
    """A few words for a figure's legend, and a sentence for a table's footnote."""

    label: str
    footnote: str


NOT_PROVEN = "best found, not proven"
DOUBLED = Caveat(
    "greedy, at its limit of work",
    "Greedy reached its limit of work, so the last weights double or triple instead of being "
    "chosen as in Mazooji et al.",
)
CONTINUED = Caveat(
    "BLU, past its limit",
    f"The best BLU mixture of {blu.MAX_K} donors, continued with doubling weights.",
)
OPEN = Caveat(
    "open: memory ends our mixtures",
    "This row is open: memory ends our mixtures here, so far better ones may exist.",
)
OPEN_UNSEARCHED = Caveat(
    DOUBLED.label,
    "This row is open: greedy reached its limit of work, so far better mixtures may exist.",
)
UNDERFLOW = Caveat(
    "too small for a float",
    "The bound is too small for a float to hold its digits, so there is no ratio.",
)
_BY_STATUS = {
    "stopped": Caveat(NOT_PROVEN, "Not proven optimal: the best found when the search stopped."),
    "integer_optimal": Caveat(
        NOT_PROVEN,
        "Not proven optimal: the best of the integer weights searched, but others may leak less.",
    ),
}


def is_proven(row: Row) -> bool:
    """Whether the search, or a bound that meets the mixture, has closed a row's gap."""
    return row.get("status") == "optimal" or row.get("ratio") == 1


def is_open(row: Row) -> bool:
    """Whether a row's mixture is too long to improve, so that no nodes would close its gap."""
    alpha = row.get("alpha")
    if alpha is None or is_proven(row) or not (row.get("status") or row.get("doubled")):
        return False
    weights = [int(weight) for weight in alpha.split()] if isinstance(alpha, str) else alpha
    return row.get("stopped_by") == "memory_limit" or fills_memory(weights, row.get("ploidy") or 1)


def caveats(row: Row, kappa: Fraction | None, seeks_optimum: bool) -> dict[str, Caveat]:
    """The caveats of a row of ``gap`` or ``optimize``, by column. Any but K and p may be absent."""
    found: dict[str, Caveat] = {}
    donors = row["K"] if kappa is None else min(row["K"], noise_budget(kappa))
    if row.get("blu") is not None and donors > blu.MAX_K:
        found["blu"] = CONTINUED
    if row.get("doubled"):
        found["greedy"] = DOUBLED
    for method in "blu", "greedy":
        if method in found and row.get("upper") == row.get(method) and not is_proven(row):
            found["upper"] = found["ratio"] = found[method]
    if row.get("status") in _BY_STATUS and seeks_optimum:
        found |= dict.fromkeys(["optimal", "upper", "alpha"], _BY_STATUS[row["status"]])
    if is_open(row):
        found["upper"] = found["ratio"] = OPEN if row.get("status") else OPEN_UNSEARCHED
    if row.get("lower") is not None and underflows(row["lower"], row["p"]):
        found["lower"] = found["ratio"] = UNDERFLOW
    return found
