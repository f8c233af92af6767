"""The proof of Theorem 2, checked from end to end against an optimiser that has not seen it."""

import html
import math
import numbers
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import asdict, astuple, dataclass

from privmix_opt.bounds.program import read_program
from privmix_opt.bounds.relaxation import Relaxation, Solution
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.inputs import Exact, brief
from privmix_opt.model.marker import read_marker
from privmix_opt.proof import links, model_checks, report
from privmix_opt.proof.checks import Check
from privmix_opt.proof.kkt import Lemma
from privmix_opt.proof.lemma_checks import DUALS, beta_part, kkt_checks
from privmix_opt.tables.formats import render
from privmix_opt.tables.table import Report, Row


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
        The checks test ``refined``. Where a mass is tiny, ``solver`` can be far off.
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
        text = render(Report("verify", {}, [], report.views([row_of(self)])), "table")
        return "\n".join([text.rstrip(), *(textwrap.fill(note, 80) for note in self.notes)])

    def _repr_html_(self) -> str:
        def line(texts: Iterable[str], tag: str = "td") -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(t)}</{tag}>" for t in texts) + "</tr>"

        def paragraph(text: str) -> str:
            return f"<p>{html.escape(text)}</p>"

        title = f"K = {self.K}, p = {self.p}, n = {self.n}, {report.verdict(row_of(self))}"
        multipliers = (
            line([name, *(f"{value:#.12g}" for value in astuple(v))])
            for name, v in self.multipliers.items()
        )
        legend = (f"{k}: {c.meaning}." for k, c in report.MULTIPLIER_COLUMNS.items() if c.meaning)
        checks = (
            line([c.name, report.MEANINGS[c.name], f"{c.error:.1e}", f"{c.tolerance:.0e}", passed])
            for c in self.checks
            for passed in ["yes" if c.passed else "NO"]
        )
        return (
            f"<p><strong>{html.escape(title)}</strong></p>"
            f"<table><thead>{line(['multiplier', 'claimed', 'solver', 'refined'], 'th')}</thead>"
            f"<tbody>{''.join(multipliers)}</tbody></table>{paragraph(' '.join(legend))}"
            f"<table><thead>{line(['check', 'meaning', 'error', 'tolerance', 'passed'], 'th')}"
            f"</thead><tbody>{''.join(checks)}</tbody></table>{''.join(map(paragraph, self.notes))}"
        )


def row_of(verification: Verification) -> Row:
    """A verification as the command's row."""
    return {
        **{key: getattr(verification, key) for key in (*report.CASE, "solver")},
        "solver_status": verification.solution.solver_status,
        "passed": verification.passed,
        "multipliers": {name: asdict(v) for name, v in verification.multipliers.items()},
        "checks": [asdict(check) for check in verification.checks],
    }


def read_multipliers(multipliers: Iterable[float]) -> list[float]:
    """Read the user's own v₁, v₂ and v₃."""
    try:
        given = list(multipliers)
        ordered = not isinstance(multipliers, Mapping | set | frozenset)
        if ordered and len(given) == 3 and all(isinstance(v, numbers.Real) for v in given):
            values = [float(v) for v in given]
            if all(map(math.isfinite, values)):
                return values
    except (TypeError, OverflowError):
        pass
    raise InputError(f"multipliers must be three finite numbers v1,v2,v3, not {brief(multipliers)}")


def verify(
    K: int,
    p: Exact,
    n: int,
    *,
    solver: str | None = None,
    multipliers: Iterable[float] | None = None,
) -> Verification:
    """Solve the perturbed program, and check the KKT lemma and every other link of Theorem 2.

    Parameters
    ----------
    K, p, n
        As for :class:`Relaxation`. Also (1−p)^K must be at least 1e-100.
    solver : {"ECOS", "CLARABEL", "SCS"}, optional
        By default those that are installed are tried in this order, until one answers.
    multipliers : three floats, optional
        v₁, v₂ and v₃ in bits, to check in place of the lemma's. They need ten digits to pass.

    Raises
    ------
    SolveError
        If no solver answers, or if Newton's method does not converge.

    Examples
    --------
    >>> report = verify(K=5, p=0.25, n=20)
    >>> report.passed, round(report.multipliers["v1"].refined, 10)
    (True, 0.8216420767)
    >>> verify(K=5, p=0.25, n=20, multipliers=[0.82, -0.39, -0.43]).passed
    False
    """
    lemma = Lemma(read_program("perturbed", K, read_marker(p), n))
    K, frequency, n = lemma.program.K, float(lemma.program.marker.p), lemma.program.n
    given = None if multipliers is None else read_multipliers(multipliers)
    claimed = lemma.multipliers() if given is None else given
    model = Relaxation(K, p, n, program="perturbed")
    solution = model.solve(solver=solver)
    if not solution.refined:
        raise SolveError("Newton's method did not converge, so the lemma cannot be checked")
    beta_check, notes = beta_part(lemma, solution, given)
    checks = (
        *kkt_checks(lemma, solution, claimed),
        links.integer_support(K, frequency),
        *model_checks.at_random_masses(model, frequency),
        *links.limit_checks(lemma),
        *links.closed_form_checks(lemma),
        beta_check,
        *model_checks.at_the_solution(model, solution),
    )
    side_by_side = {
        name: Multiplier(said, solution.solver_duals[dual], solution.duals[dual])
        for (name, dual), said in zip(DUALS.items(), claimed, strict=True)
    }
    return Verification(K, frequency, n, side_by_side, checks, solution, notes)
