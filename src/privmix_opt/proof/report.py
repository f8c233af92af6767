"""The tables of ``verify``, for the command and for a :class:`Verification` alike."""

from collections.abc import Sequence

from privmix_opt.tables.table import Column, Row, View

CASE = ("K", "p", "n")
MEANINGS = {
    "v1": "claimed = refined: total mass",
    "v2": "claimed = refined: first mass",
    "v3": "claimed = refined: last mass",
    "geometric_optimiser": "the best noise is geometric",
    "optimal_value": "its value is the lemma's",
    "feasibility": "it meets the constraints",
    "stationarity": "the Lagrangian is flat there",
    "kkt_lemma": "and at the lemma's own point",
    "strong_duality": "dual value = primal value",
    "integer_support": "rounding the noise is free",
    "objective": "CVXPY minimises -H(X|Y)",
    "gradient": "its gradient is as printed",
    "perturbation": "the duals bound nearby programs",
    "epsilon_limit": "those tend to the capped one",
    "monotone_in_n": "more room never leaks more",
    "above_perturbation": "no cap falls below the bound",
    "limit_in_n": "wide caps reach Theorem 2",
    "closed_form": "the printed formula is I(X;X+G)",
    "merged_outputs": "merging outputs gives it too",
    "beta_part": "v2, v3 are right in beta too",
    "cvxpy_constraints": "CVXPY has the same constraints",
    "cvxpy_objective": "and the same objective value",
    "solver_value": "the raw value is near, in bits",
}
MULTIPLIER_COLUMNS = {
    "name": Column(header="multiplier"),
    "claimed": Column("the lemma's formula, or your own"),
    "solver": Column(
        "raw and untested: where a mass is tiny, the solver's absolute tolerance leaves its dual "
        "loose"
    ),
    "refined": Column("by Newton's method from the solver's answer; this column is tested"),
}


def verdict(row: Row) -> str:
    """How one case ended."""
    if not row["checks"]:
        return "FAILED: the program was not solved"
    failed = sum(not check["passed"] for check in row["checks"])
    outcome = f"FAILED {failed} of" if failed else "passed all"
    return f"solved by {row['solver']}: {outcome} {len(row['checks'])} checks"


def views(rows: Sequence[Row]) -> list[View]:
    """One case in full. For several, each one's multipliers, and the worst error of each check."""
    multipliers = [
        {key: row[key] for key in CASE} | {"name": name, **values}
        for row in rows
        for name, values in row["multipliers"].items()
    ]
    worst = [
        max(same, key=lambda check: (not check["passed"], check["error"]))
        for same in zip(*(row["checks"] for row in rows if row["checks"]), strict=True)
    ]
    checks = [
        {"name": check["name"], "meaning": MEANINGS[check["name"]], **check} for check in worst
    ]
    title = "Karush-Kuhn-Tucker (KKT) multipliers, in bits"
    first = View(title, multipliers, (*CASE, "name"), 11, MULTIPLIER_COLUMNS)
    columns = {"name": Column(header="check")}
    if len(rows) == 1 and checks:
        closing = f"Theorem 2, {verdict(rows[0])}."
        return [first, View("Checks", checks, ("name",), 1, columns, closing)]
    verdicts = [
        {k: v for k, v in row.items() if k not in ("multipliers", "checks")} for row in rows
    ]
    second = View("Checks, each at its worst case", checks, ("name",), 1, columns)
    return [first, second, View("Verdict", verdicts, CASE)]
