"""The closing sentences of ``gap`` and ``optimize``. Each must be true when it is quoted alone."""

import math
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING

from privmix_opt.search.result import DEFAULT_NODES
from privmix_opt.sweeps.caveats import is_open
from privmix_opt.sweeps.gap import Gap
from privmix_opt.sweeps.sweep import Table
from privmix_opt.sweeps.target import Target
from privmix_opt.tables.table import Row
from privmix_opt.tables.values import rounded


def of_gap(gap: Gap, rows: Sequence[Row], *, with_paper: bool, advises: bool) -> str:
    """The paper's gap and ours, what was proven, and what to try next."""
    sentences = [_papers_gap(rows) if with_paper and gap.is_papers else "", _our_gap(rows)]
    if gap.searches:
        sentences.append(_proofs(gap, rows))
    if gap.effort.nodes < math.inf:
        sentences.append(f"The search had up to {gap.effort.nodes:,} nodes for each row.")
        sentences += _advice(gap, rows) if advises else []
    return " ".join(filter(None, sentences))


def of_optima(table: Table, rows: Sequence[Row]) -> str:
    """What was proven and, if not everything, the gap that is left."""
    if all(row["status"] == "optimal" for row in rows):
        return _proofs(table, rows)
    return f"{_proofs(table, rows)} {_our_gap(rows)}".strip()


def of_target(table: Target, rows: Sequence[Row]) -> str:
    """The answer for the frequency that needs most donors."""
    row = max(rows, key=lambda row: (not table.meets(row["upper"]), row["K"]))
    is_enough = table.meets(row["upper"])
    answer = f"{{K}} = {row['K']:,} is enough" if is_enough else "we have no mixture that is enough"
    if rows[1:]:
        answer = f"at {{p}} = {row['p']:.10g}, which needs most donors, {answer}"
    bound = f" It is proven that no {{K}} below {row['least_K']:,} is." if row["least_K"] else ""
    return f"{answer[0].upper()}{answer[1:]}.{bound}"


def _widest(rows: Sequence[Row], name: str, among: Sequence[Row]) -> tuple[float | None, str]:
    """A column's largest value among some of the rows, and the words that say where it is."""
    filled = [row for row in among if row[name] is not None]
    if not filled:
        return None, ""
    worst = max(filled, key=lambda row: row[name])
    varying = [key for key in ("K", "p") if len({row[key] for row in rows}) > 1]
    return worst[name], ", ".join(f"{{{key}}} = {worst[key]:.10g}" for key in varying)


def _papers_gap(rows: Sequence[Row]) -> str:
    ratio, where = _widest(rows, "paper_ratio", among=rows)
    if ratio is None:
        return ""
    factor = f"{ratio:.4g}" if ratio < 1.1 else f"{ratio:.3g}"
    start = "Where greedy could finish, the" if any("doubled" in row for row in rows) else "The"
    if where:
        return f"{start} gap of Mazooji et al. reaches a factor of {factor}, at {where}."
    return f"{start} gap of Mazooji et al. is a factor of {factor}."


def _our_gap(rows: Sequence[Row]) -> str:
    """The widest gap. That of an open row would tell only of our memory, so those are counted."""
    others = [row for row in rows if not is_open(row)]
    ratio, where = _widest(rows, "ratio", among=others)
    count = len(rows) - len(others)
    if not others:
        return f"{'Every' if rows[1:] else 'This'} row is open."
    opening = f"{count} of {len(rows)} rows {'is' if count == 1 else 'are'} open. " if count else ""
    if ratio is None:
        return opening.strip()
    if any(row["ratio"] is None for row in others):
        start = "Elsewhere, where there is a ratio, the" if count else "Where there is a ratio, the"
    else:
        start = "In the rest, the" if count else "The"
    if ratio == 1:
        return f"{opening}{start} best mixture found meets the lower bound."
    at_most = rounded(ratio, 3, ROUND_CEILING)
    widest = f", with the widest gap at {where}" if where else ""
    claim = f"leaks at most {at_most:g} times the least possible{widest}"
    return f"{opening}{start} best mixture found {claim}."


def _proofs(table: Table, rows: Sequence[Row]) -> str:
    proven = sum(row["status"] == "optimal" for row in rows)
    if proven == len(rows):
        each = "Each" if rows[1:] else "This"
        within = "" if table.kappa is None else " that leave the owner a share of at least {kappa}"
        return f"{each} mixture is proven optimal over all non-negative real weights{within}."
    return f"The optimum is proven in {proven} of {len(rows)} rows." if rows[1:] else ""


def _advice(gap: Gap, rows: Sequence[Row]) -> Iterator[str]:
    if any(row["stopped_by"] == "node_limit" and not is_open(row) for row in rows):
        exponent = math.ceil(math.log10(max(5 * gap.effort.nodes, DEFAULT_NODES)))
        which = " that is not open" if any(map(is_open, rows)) else ""
        yield f"For a tighter row{which}, give --node-limit 1e{exponent}."
    used = [name for name in gap.methods if any(row[name] is not None for row in rows)]
    if used and "optimal" not in used:
        yield f"For a quicker table, give --methods {','.join(used)} alone."
