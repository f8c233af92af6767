"""A program in SymPy, with p and β as symbols: its Lagrangian and its KKT conditions."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import sympy as sp

from privmix_opt.bounds.program import Program
from privmix_opt.certificates.rows import AffineRow
from privmix_opt.errors import LimitError
from privmix_opt.model.marker import binomial

MAX_N = 50


class xlogy(sp.Function):  # type: ignore[misc]
    """x·log(y), and 0 where x is 0, as in SciPy. SymPy's own product would be NaN there."""

    @classmethod
    def eval(cls, x: Any, y: Any) -> Any:
        if x.is_zero:
            return sp.S.Zero
        return x * sp.log(y) if x.is_number else None

    def doit(self, **hints: Any) -> Any:
        x, y = self.args
        return x * sp.log(y)

    def fdiff(self, argindex: int = 1) -> Any:
        x, y = self.args
        return sp.log(y) if argindex == 1 else x / y

    def _as_code(self, printer: Any) -> str:
        is_zero = sp.Eq(self.args[0], 0, evaluate=False)
        return str(printer._print(sp.Piecewise((0, is_zero), (self.doit(), True), evaluate=False)))

    _pythoncode = _numpycode = _mpmathcode = _as_code  # what lambdify calls


@dataclass(frozen=True, repr=False, eq=False)
class SymbolicForm:
    """The result of :meth:`Relaxation.symbolic`, in nats. It typesets itself in Jupyter.

    Attributes
    ----------
    p, beta : Symbol
        The allele frequency, and the chance that no donor has the allele.
    q : tuple of Symbol
        The pmf q₀ … q_{n+1}.
    objective, lagrangian : Expr
        −H(X | X+Q), and that plus each multiplier times its constraint, with CVXPY's signs. The
        term of a q_j that a constraint can force to 0 is an ``xlogy``, so that 0·log 0 is 0.
        ``doit()`` makes it an ordinary product.
    constraints, multipliers : mapping
        A relation and a symbol by name, or a tuple of each for a constraint with several rows.
    stationarity : tuple of Expr
        The Lagrangian's derivative along each q_j, which is 0 at the optimum.
    slackness : tuple of Expr
        Each inequality's multiplier times its slack, which is 0 too. The multiplier is at least 0.
    """

    p: Any
    beta: Any
    q: tuple[Any, ...]
    objective: Any
    lagrangian: Any
    constraints: Mapping[str, Any]
    multipliers: Mapping[str, Any]
    stationarity: tuple[Any, ...]
    slackness: tuple[Any, ...]

    def _lines(self) -> Iterator[tuple[str, Any]]:
        """A label and an expression for each line. A long sum gets a line for each term."""
        for i, term in enumerate(self.objective.args):
            yield "+" if i else "minimise", term.doit()
        for name, relations in self.constraints.items():
            pairs = zip(_each(relations), _each(self.multipliers[name]), strict=True)
            for relation, multiplier in pairs:
                yield f"{name} ({multiplier})", relation
        for q_j, derivative in zip(self.q, self.stationarity, strict=True):
            yield f"dL/d{q_j}", sp.Eq(derivative, 0, evaluate=False)
        for product in self.slackness:
            yield "slackness", sp.Eq(product, 0, evaluate=False)

    def __repr__(self) -> str:
        return "\n".join(f"{label:>12}  {expression}" for label, expression in self._lines())

    def _repr_latex_(self) -> str:
        return f"$${sp.latex(self)}$$"

    def _latex(self, printer: Any) -> str:
        """What ``sympy.latex`` calls."""
        latex = printer._print
        terms = [latex(term.doit()) for term in self.objective.args]
        lines = [r"\text{minimise}\quad & f = " + terms[0], *(rf"& \quad + {t}" for t in terms[1:])]
        label, products = r"\text{subject to}\quad", []
        for name, relations in self.constraints.items():
            for relation, v in zip(_each(relations), _each(self.multipliers[name]), strict=True):
                lines.append(rf"{label} & {latex(relation)} \qquad ({_text(name)},\ {latex(v)})")
                label = ""
                products.append(rf"{latex(v)} \left({latex(_excess(relation))}\right)")
        lines += [r"\text{Lagrangian}\quad & L = f", *(rf"& \quad + {term}" for term in products)]
        for q_j, derivative in zip(self.q, self.stationarity, strict=True):
            lines.append(rf"\partial L / \partial {latex(q_j)}\quad & {latex(derivative)} = 0")
        for product in self.slackness:
            v = latex(product.args[0])
            lines.append(rf"\text{{slackness}}\quad & {latex(product)} = 0, \quad {v} \ge 0")
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _each(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _text(name: str) -> str:
    """A user's name. MathJax and LaTeX share no escapes, so signs become spaces."""
    return r"\text{" + "".join(c if c.isalnum() or c in ".,-" else " " for c in name) + "}"


def _relation(row: AffineRow, q: tuple[Any, ...]) -> Any:
    left = sp.Add(*(sp.sympify(coefficient) * q[j] for j, coefficient in row.terms.items()))
    limit = sp.sympify(row.limit)
    if row.is_equality:
        return sp.Eq(left, limit, evaluate=False)
    if row.terms and max(row.terms.values()) < 0:
        return sp.Ge(-left, -limit, evaluate=False)
    return sp.Le(left, limit, evaluate=False)


def _excess(relation: Any) -> Any:
    """The expression that the constraint keeps at 0, or at most 0."""
    difference = relation.lhs - relation.rhs
    return -difference if relation.rel_op == ">=" else difference


def symbolic_form(program: Program) -> SymbolicForm:
    """A program in SymPy."""
    if program.n > MAX_N:
        raise LimitError(f"n is limited to {MAX_N} for the symbolic form, not {program.n}")
    p, beta = sp.symbols("p beta", positive=True)
    q = sp.symbols(f"q:{program.n + 2}", positive=True)
    prior = binomial(program.marker.ploidy, p, 1 - p)

    rows = program.rows(beta)
    can_vanish = {q[j] for row in rows if row.limit == 0 for j in row.terms}

    given: dict[int, dict[int, Any]] = defaultdict(lambda: defaultdict(int))  # P(y | X=x)
    for x in range(len(prior)):
        for q_j, y in zip(q, program.outputs(x).tolist(), strict=True):
            given[y][x] += q_j
    terms, log_posterior = [], {}
    for y, given_y in sorted(given.items()):
        joint = {x: prior[x] * a for x, a in given_y.items()}
        posterior = {x: each / sum(joint.values()) for x, each in joint.items()}
        log_posterior[y] = {x: sp.log(each) for x, each in posterior.items()}
        if len(joint) > 1:
            for x in joint:
                term = xlogy(joint[x], posterior[x])
                terms.append(term if given_y[x].free_symbols <= can_vanish else term.doit())
    # The derivatives of the logarithms cancel, because the posteriors add up to 1.
    gradient = [
        sum(P * log_posterior[program.outputs(x)[j]][x] for x, P in enumerate(prior))
        for j in range(len(q))
    ]

    v = sp.symbols(f"v1:{len(rows) + 1}", real=True)
    relations = [_relation(row, q) for row in rows]
    products = [sp.Mul(m, _excess(r), evaluate=False) for m, r in zip(v, relations, strict=True)]
    for multiplier, row in zip(v, rows, strict=True):
        for j, coefficient in row.terms.items():
            gradient[j] += multiplier * sp.sympify(coefficient)

    def by_name(values: Any) -> dict[str, Any]:
        groups = groupby(zip(rows, values, strict=True), key=lambda pair: pair[0].name)
        named = {name: tuple(value for _, value in group) for name, group in groups}
        return {name: each if each[1:] else each[0] for name, each in named.items()}

    return SymbolicForm(
        p=p,
        beta=beta,
        q=q,
        objective=sp.Add(*terms, evaluate=False),
        lagrangian=sp.Add(*terms, *products),
        constraints=by_name(relations),
        multipliers=by_name(v),
        stationarity=tuple(gradient),
        slackness=tuple(t for t, row in zip(products, rows, strict=True) if not row.is_equality),
    )
