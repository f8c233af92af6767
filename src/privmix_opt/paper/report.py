"""The report of ``verify``, and its tables: for the command, a terminal and Jupyter."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass

from privmix_opt.bounds.solution import Solution
from privmix_opt.paper.checks import Check
from privmix_opt.paper.solver_duals import largest_testable_n
from privmix_opt.tables.formats import render
from privmix_opt.tables.table import Column, Report, Row, View

CASE = ("K", "p", "n")
MEANINGS = {
    "v1": "claimed = refined: total mass",
    "v2": "claimed = refined: first q_j",
    "v3": "claimed = refined: last q_j",
    "geometric_optimiser": "the best noise is geometric",
    "optimal_value": "its value is the lemma's",
    "feasibility": "it meets the constraints",
    "stationarity": "the Lagrangian is stationary",
    "kkt_lemma": "also at the lemma's solution",
    "strong_duality": "dual value = primal value",
    "integer_support": "rounding never leaks more",
    "objective": "CVXPY minimises -H(X|Y)",
    "gradient": "its gradient is as printed",
    "perturbation": "the duals bound nearby programs",
    "epsilon_limit": "their values tend to V_n",
    "monotone_in_n": "V_n does not rise with n",
    "above_perturbation": "V_n stays above the bound",
    "limit_in_n": "V_n tends to Theorem 2",
    "closed_form": "the printed formula is I(X;X+G)",
    "merged_outputs": "merging outputs gives it too",
    "beta_part": "v2, v3 vary rightly with beta",
    "cvxpy_constraints": "CVXPY has the same constraints",
    "cvxpy_objective": "and the same objective value",
    "solver_value": "the solver's own value is near",
    "solver_multipliers": "so are its own multipliers",
}
MULTIPLIER_COLUMNS = {
    "name": Column(header="multiplier"),
    "claimed": Column("the lemma's formula, or your own"),
    "solver": Column("the conic solver's own answer, which is good to a few digits"),
    "refined": Column("by Newton's method, from the conic solver's answer"),
}


@dataclass(frozen=True)
class Multiplier:
    """One multiplier, in bits: as claimed, as the conic solver gave it, and refined."""

    claimed: float
    solver: float
    refined: float


@dataclass(frozen=True, repr=False, eq=False)
class Verification:
    """The report of :func:`verify`. It shows itself as tables, in a terminal and in Jupyter.

    Attributes
    ----------
    K, p, n
        The case, with p folded into (0, ½].
    multipliers : mapping
        ``"v1"``, ``"v2"`` and ``"v3"``, each with ``claimed``, ``solver`` and ``refined``, in bits.
        ``solver`` can be far off, unless ``solver_multipliers`` is among the checks.
    checks : tuple
        Each has a ``name``, an ``error``, a ``tolerance`` and ``passed``.
    solution : Solution
        The solved perturbed program. Its certificate bounds all mixtures.
    notes : tuple of str
        What the multipliers' digits cannot show.
    """

    K: int
    p: float
    n: int
    multipliers: Mapping[str, Multiplier]
    checks: tuple[Check, ...]
    solution: Solution
    notes: tuple[str, ...] = ()

    @property
    def solver(self) -> str:
        """The conic solver that answered."""
        return self.solution.solver

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        # Otherwise `assert verify(...)` could never fail.
        return self.passed

    def __repr__(self) -> str:
        text = render(Report("verify", {}, [], views([row_of(self)])), "table")
        return "\n".join([text.rstrip(), *(textwrap.fill(note, 80) for note in self.notes)])

    def _repr_html_(self) -> str:
        def line(texts: Iterable[str], tag: str = "td") -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(t)}</{tag}>" for t in texts) + "</tr>"

        def paragraph(text: str) -> str:
            return f"<p>{html.escape(text)}</p>"

        title = f"K = {self.K}, p = {self.p}, n = {self.n}, {verdict(row_of(self))}"
        view = _multipliers_view([row_of(self)])
        names = [name for name in ("claimed", "solver", "refined") if name in view.rows[0]]
        multipliers = (line([v["name"], *(f"{v[k]:#.12g}" for k in names)]) for v in view.rows)
        legend = [*(f"{name}: {view.columns[name].meaning}." for name in names), view.closing]
        checks = (
            line([c.name, MEANINGS[c.name], f"{c.error:.1e}", f"{c.tolerance:.0e}", passed])
            for c in self.checks
            for passed in ["yes" if c.passed else "NO"]
        )
        return (
            f"<p><strong>{html.escape(title)}</strong></p>"
            f"<table><thead>{line(['multiplier', *names], 'th')}</thead>"
            f"<tbody>{''.join(multipliers)}</tbody></table>{paragraph(' '.join(legend))}"
            f"<table><thead>{line(['check', 'meaning', 'error', 'tolerance', 'passed'], 'th')}"
            f"</thead><tbody>{''.join(checks)}</tbody></table>{''.join(map(paragraph, self.notes))}"
        )


def row_of(verification: Verification) -> Row:
    """A verification as the command's row."""
    return {
        **{key: getattr(verification, key) for key in (*CASE, "solver")},
        "solver_status": verification.solution.solver_status,
        "passed": verification.passed,
        "multipliers": {name: asdict(v) for name, v in verification.multipliers.items()},
        "checks": [asdict(check) for check in verification.checks],
    }


def verdict(row: Row) -> str:
    """How one case ended."""
    if not row["checks"]:
        return "FAILED: the program was not solved"
    failed = sum(not check["passed"] for check in row["checks"])
    outcome = f"FAILED {failed} of" if failed else "passed all"
    by = f"solved by {row['solver']} and refined by Newton's method"
    return f"{by}: {outcome} {len(row['checks'])} checks"


def _is_solver_tested(row: Row) -> bool:
    return any(check["name"] == "solver_multipliers" for check in row["checks"])


def _multipliers_view(rows: Sequence[Row]) -> View:
    """Each case's multipliers. The solver's own are shown only where they were tested."""
    lines = [
        {key: row[key] for key in CASE}
        | {"name": name, **v, "solver": v["solver"] if _is_solver_tested(row) else None}
        for row in rows
        for name, v in row["multipliers"].items()
    ]
    if not any(map(_is_solver_tested, rows)):
        for line in lines:
            del line["solver"]
    closing = ""
    if untested := [row for row in rows if row["checks"] and not _is_solver_tested(row)]:
        sizes = [largest_testable_n(row["K"], row["p"], row["solver"]) for row in untested]
        closing = (
            f"The solver's own multipliers are left out {'where' if rows[1:] else 'because'} the "
            "program's smallest probability is too small for it to get them right. "
        )
        if not any(sizes):
            closing += "No n is small enough to test them."
        else:
            some = "" if all(sizes) else " in some of those cases"
            closing += f"To test them{some}, give --n {min(filter(None, sizes))}."
    title = "Karush-Kuhn-Tucker (KKT) multipliers, in bits"
    return View(title, lines, (*CASE, "name"), 11, MULTIPLIER_COLUMNS, closing)


def views(rows: Sequence[Row]) -> list[View]:
    """One case in full. For several, each one's multipliers, and the worst error of each check."""
    checks = []
    for name, meaning in MEANINGS.items():
        if same := [check for row in rows for check in row["checks"] if check["name"] == name]:
            worst = max(same, key=lambda check: (not check["passed"], check["error"]))
            checks.append({"name": name, "meaning": meaning, **worst})
    first, columns = _multipliers_view(rows), {"name": Column(header="check")}
    if len(rows) == 1 and checks:
        closing = f"Theorem 2, {verdict(rows[0])}."
        return [first, View("Checks", checks, ("name",), 1, columns, closing)]
    verdicts = [
        {k: v for k, v in row.items() if k not in ("multipliers", "checks")} for row in rows
    ]
    second = View("Checks, each at its worst case", checks, ("name",), 1, columns)
    legend = {"solver": Column("the conic solver, whose answer Newton's method then refined")}
    return [first, second, View("Verdict", verdicts, CASE, columns=legend)]
