"""A program as CVXPY's objects, and a user's affine constraint as the program's rows."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, Zero
from scipy.sparse import csc_array, csr_array, issparse

from privmix_opt.bounds.program import Program, as_ball
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.rows import AffineRow
from privmix_opt.errors import SolveError
from privmix_opt.model.inputs import Floats

# Each kind of constraint that can be affine says: this sign times its `expr` is 0, or at most 0.
# They go by name, since CVXPY deprecates NonPos, which a user may still give.
_SIGNS = {"Equality": 1, "Zero": 1, "Inequality": 1, "NonPos": 1, "NonNeg": -1}


def objective_of(program: Program, q: cp.Variable) -> cp.Expression:
    """−H(X | Y) in nats: the sum of P(x, y)·log(P(x, y)/P(y)).

    An output that only one genotype can give adds nothing, and gets no cone.
    """
    columns, outputs = np.arange(q.size), program.outputs(program.marker.ploidy)[-1] + 1
    joint = [
        csr_array((np.full(q.size, P), (program.outputs(x), columns)), (outputs, q.size))
        for x, P in enumerate(program.marker.owner)
    ]
    is_possible = np.array([np.diff(matrix.indptr) > 0 for matrix in joint])
    total, is_shared = sum(joint[1:], joint[0]), is_possible.sum(axis=0) > 1
    terms = (
        cp.sum(cp.rel_entr(matrix[ys] @ q, total[ys] @ q))
        for matrix, ys in zip(joint, map(np.flatnonzero, is_possible & is_shared), strict=True)
    )
    return sum(terms, next(terms))


def own_constraints(program: Program, q: cp.Variable) -> dict[str, cp.Constraint]:
    """The program's own rows. With the constant on the right, the duals have the paper's signs."""
    constraints = {}
    with working_precision(program.precision):
        for row in program.own_rows(program.beta()):
            coefficients = np.zeros(q.size)
            coefficients[list(row.terms)] = list(row.terms.values())
            left, limit = coefficients @ q, float(as_ball(row.limit))
            constraints[row.name] = left == limit if row.is_equality else left <= limit
    return constraints


def is_affine_in(constraint: cp.Constraint, q: cp.Variable) -> bool:
    """Whether a constraint is a set of real rows on q alone."""
    return (
        type(constraint).__name__ in _SIGNS
        and constraint.expr.is_affine()
        and constraint.expr.is_real()
        and all(variable is q for variable in constraint.variables())
    )


def rows_of(name: str, constraint: cp.Constraint, q: cp.Variable) -> list[AffineRow]:
    """The rows of an affine constraint, in column-major order, at its parameters' present values.

    CVXPY first collects the terms, in doubles. Each double that results stands for the decimal that
    it prints as, so ``q[1] + 0.1 <= 0.3`` has the limit 0.19999999999999998. A limit of +∞ gives
    the row 0 ≤ 1.
    """
    if any(parameter.value is None for parameter in constraint.parameters()):
        raise SolveError(f"{name!r} cannot be given to a solver: a Parameter in it has no value")
    expression, saved = _SIGNS[type(constraint).__name__] * constraint.expr, q.value
    is_equality = isinstance(constraint, Equality | Zero)
    try:
        with np.errstate(all="ignore"):
            constants = _value_at(expression, q, np.zeros(q.size))
            matrix, limits = _linear_part(expression, q, constants), -constants
    finally:
        q.value = saved
    is_unbounded = (limits == np.inf) & (not is_equality)
    if not (np.isfinite(matrix.data).all() and np.isfinite(limits[~is_unbounded]).all()):
        raise SolveError(f"{name!r} cannot be given to a solver: it has a NaN or an infinity")
    matrix.eliminate_zeros()
    exact = {value: _decimal(value) for value in np.unique(matrix.data).tolist()}
    rows = []
    for i, limit in enumerate(limits.tolist()):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        values = map(exact.__getitem__, matrix.data[span].tolist())
        terms = dict(sorted(zip(matrix.indices[span].tolist(), values, strict=True)))
        rows.append(
            AffineRow(name, {}, False, 1)
            if is_unbounded[i]
            else AffineRow(name, terms, is_equality, _decimal(limit))
        )
    return rows


def _decimal(value: float) -> Fraction:
    return Fraction(repr(value))


def _value_at(expression: cp.Expression, q: cp.Variable, point: Any) -> Any:
    q.value = point
    value = expression.value
    return np.ravel(value.toarray() if issparse(value) else value, order="F").astype(float)


def _linear_part(expression: cp.Expression, q: cp.Variable, constants: Floats) -> csc_array:
    """A column for each row. CVXPY's gradient is quick, but some atoms lack one or err in it."""
    probe, is_finite = np.random.default_rng(0).random(q.size), np.isfinite(constants)
    try:
        gradient = expression.grad.get(q, np.zeros((q.size, expression.size)))
        matrix = csc_array(gradient if issparse(gradient) else np.reshape(gradient, (q.size, -1)))
        error = np.abs(matrix.T @ probe + constants - _value_at(expression, q, probe))
        if (error <= 1e-12 * (abs(matrix).T @ probe + np.abs(constants)))[is_finite].all():
            return matrix
    except (NotImplementedError, ValueError, TypeError, IndexError):
        pass
    units = (np.eye(1, q.size, j)[0] for j in range(q.size))
    return csc_array(
        [np.where(is_finite, _value_at(expression, q, unit) - constants, 0) for unit in units]
    )


def forget_answer(problem: cp.Problem) -> None:
    """CVXPY would keep the last answer through a failed solve."""
    for variable in problem.variables():
        variable.value = None
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.value = None


def renumber(roots: Iterable[cp.Expression | cp.Constraint]) -> None:
    """Give new ids to copied expressions and constraints, and to all that they are made of.

    CVXPY tells its objects apart by a counter that starts afresh in each process, so a copy's ids
    may be in use. The objects are not rebuilt, because the user may have copied a Parameter or a
    Variable beside the model, and expects it to be the model's own.
    """
    nodes, seen = list(roots), set()
    while nodes:
        node = nodes.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        if hasattr(node, "id"):
            node.id = cp.Variable().id
        if isinstance(node, cp.Variable | cp.Parameter):
            # Once solved for, a leaf has its id in its canonical form too, and so has its copy.
            node.canonical_form[0].data = node.id
        nodes += _parts(node)


def _parts(node: Any) -> list[Any]:
    if isinstance(node, list):  # the constraints of a partial_optimize
        return node
    if isinstance(node, cp.Variable):  # its bounds may be expressions
        return [b for b in node.attributes["bounds"] or () if isinstance(b, cp.Expression)]
    if isinstance(node, cp.Constraint):
        difference = [node.expr] if isinstance(node, Equality | Inequality) else []
        return [*node.args, *node.dual_variables, *difference]
    return [*node.args, *getattr(node, "opt_vars", ())]  # those of a partial_optimize
