"""A program as functions of x = log q, which is how :mod:`~privmix_opt.bounds.newton` sees it.

A conic solver's tolerance is absolute, while the optimal q_j span thousands of orders of
magnitude. In x, the leakage's gradient and the rows' residuals are all of order 1. Each of them
can be computed in doubles or in Arb's balls; their Jacobians are needed only in doubles.

Make and use these objects at the program's working precision.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import arb
from numpy.typing import NDArray

from privmix_opt.bounds.program import LOG_ZERO, Program, as_ball
from privmix_opt.certificates.balls import ball
from privmix_opt.certificates.relaxation_file import MAX_LOG, Strategy
from privmix_opt.certificates.rows import AffineRow
from privmix_opt.model.inputs import Floats, Ints

# Doubles, or Arb's balls, on which NumPy's exp and log work too.
Numbers: TypeAlias = NDArray[Any]


class Triplets(NamedTuple):
    """Entries of a sparse matrix, in coordinate format. Those at the same (i, j) add up."""

    i: Ints
    j: Ints
    values: Floats


class LogProgram:
    """The gradient and the rows of one program.

    Attributes
    ----------
    is_equality, is_added : arrays
        For each row: whether it is an equality, and whether the user added it.
    is_trivial : array
        Whether it is an inequality with nothing on its left, such as −q₃ ≤ 0, which always holds.
    total_mass : ball
        Σq.
    """

    def __init__(self, program: Program) -> None:
        rows = program.rows(program.beta())
        self.program = program
        self.gradient = Gradient(program)
        self.rows = LogRows.of(rows, program.size)
        self.is_equality = np.array([row.is_equality for row in rows])
        self.is_added = np.arange(len(rows)) >= len(rows) - len(program.added)
        self.is_trivial = ~self.is_equality & self.rows.is_side_empty[:, 0]
        self.total_mass = as_ball(rows[0].limit)

    def violations(self, x: Numbers) -> Floats:
        """How far each row is from holding, relative to its sides. At most 0 where it holds."""
        residuals = self.rows.residuals_in_doubles(x.astype(float))
        residuals[self.is_trivial] = 0
        return np.where(self.is_equality, np.abs(residuals), residuals)


class Gradient:
    """The gradient c of the leakage I with respect to q.

    Let the noise j and the genotype g lead to the output y = j + g, and write a_g(y) = P(y | X=g)
    and m(y) = Σ_g P(g)·a_g(y). Then

        c_j = ∂I/∂q_j = Σ_g P(g)·(log a_g(y) − log m(y)).

    Here a_g(y) is q_j itself, except at a merged output. So c_j depends only on the q_k within
    d places of j, where d is the ploidy, and the Jacobian is banded. The leakage is homogeneous,
    so I = Σ q_j·c_j, and Σ_k ∂c_j/∂x_k = 0.
    """

    def __init__(self, program: Program) -> None:
        self._prior_balls = [ball(P) for P in program.marker.exact_owner]
        self._prior = [float(P) for P in self._prior_balls]
        self._log_prior = [float(P.log()) for P in self._prior_balls]
        genotypes = range(len(self._prior))
        self._outputs = [program.outputs(g)[: program.size] for g in genotypes]
        self._output_count = int(self._outputs[-1][-1]) + 1
        # Only the last output of a genotype can merge several q_j, which start here.
        self._merged_from = [int(np.searchsorted(out, out[-1])) for out in self._outputs]
        self._couplings = [
            (g, h, *_same_output(self._outputs[g], self._outputs[h], len(genotypes)))
            for g in genotypes
            for h in genotypes
        ]

    def in_doubles(self, x: Floats) -> Floats:
        """c, from logarithms alone, since q may underflow."""
        return self._from_logs(x, self._log_m(x), self._prior)

    def in_balls(self, x: Numbers, q: Numbers) -> Numbers:
        """c, for q = exp(x)."""
        m = np.zeros(self._output_count, dtype=object)
        genotypes = zip(self._prior_balls, self._outputs, self._merged_from, strict=True)
        for P, outputs, merged in genotypes:
            m[outputs[0] : outputs[-1] + 1] += np.append(q[:merged], q[merged:].sum()) * P
        return self._from_logs(x, np.log(m), self._prior_balls)

    def jacobian(self, x: Floats) -> Triplets:
        """∂c_j/∂x_k: a sum over the ways in which (j, g) and (k, h) lead to the same output y.

        Each gives −P(g)·P(h)·q_k/m(y), and P(g)·q_k/a_g(y) more if g = h.
        """
        log_a, log_m = self._log_a(x), self._log_m(x)
        parts = []
        for g, h, j, k in self._couplings:
            values = -np.exp(self._log_prior[h] + x[k] - log_m[self._outputs[h][k]])
            if g == h:
                values += np.exp(x[k] - log_a[g][k])
            parts.append((j, k, self._prior[g] * values))
        j, k, values = map(np.concatenate, zip(*parts, strict=True))
        # The diagonal comes from Σ_k ∂c_j/∂x_k = 0. Its own formula would cancel at a peak.
        places, diagonal = np.arange(len(x)), -np.bincount(j, values, len(x))
        return Triplets(np.append(j, places), np.append(k, places), np.append(values, diagonal))

    def strategy(self, x: Numbers) -> Strategy:
        """The lab's best guesses against this noise: each log a_g, less the last possible one."""
        log_a, last = self._log_a(x), np.zeros(self._output_count, dtype=x.dtype)
        guesses = np.zeros((self._output_count, len(log_a)))
        for g, outputs in enumerate(self._outputs):
            last[outputs] = log_a[g]
        for g, outputs in enumerate(self._outputs):
            guesses[outputs, g] = (log_a[g] - last[outputs]).astype(float)
        return tuple(map(tuple, guesses.clip(-MAX_LOG, MAX_LOG).tolist()))

    def _from_logs(self, x: Numbers, log_m: Numbers, prior: list[Any]) -> Numbers:
        terms = zip(prior, self._log_a(x), self._outputs, strict=True)
        first, *others = ((log_a - log_m[outputs]) * P for P, log_a, outputs in terms)
        return np.asarray(sum(others, first))

    def _log_a(self, x: Numbers) -> list[Numbers]:
        """log a_g at the output that each q_j leads to, for each g."""
        logs = [x.copy() for _ in self._merged_from]
        for log_a, start in zip(logs, self._merged_from, strict=True):
            if x.dtype == float:
                log_a[start:] = np.logaddexp.reduce(x[start:])
            else:
                log_a[start:] = np.exp(x[start:]).sum().log()
        return logs

    def _log_m(self, x: Floats) -> Floats:
        log_m = np.full(self._output_count, -np.inf)
        for log_P, outputs in zip(self._log_prior, self._outputs, strict=True):
            np.logaddexp.at(log_m, outputs, x + log_P)
        return log_m


def _same_output(one: Ints, other: Ints, reach: int) -> tuple[Ints, Ints]:
    """The pairs j ≠ k with one[j] = other[k]. They are fewer than ``reach`` places apart."""
    j = np.repeat(np.arange(len(one)), 2 * reach - 1)
    k = j + np.tile(np.arange(1 - reach, reach), len(one))
    inside = (k >= 0) & (k < len(one)) & (k != j)
    j, k = j[inside], k[inside]
    return j[one[j] == other[k]], k[one[j] == other[k]]


class LogRows:
    """Affine rows A·q ≤ b or A·q = b, on ``size`` variables q_j.

    Move each negative term, and a negative limit, to the other side. A row then compares two sums
    of positive terms, and its residual is log(left/right). That is of order 1 however small the
    q_j are, and it is linear in x for a row on one q_j or on the ratio of two. Where a side is
    empty, as the right side of q₃ = 0 is, it counts as exp(LOG_ZERO).

    Attributes
    ----------
    row, column, coefficient_balls, coefficients : arrays
        For each term: its row, its index j, and its coefficient as a ball and as a double.
    limits : array of balls
        b.
    is_side_empty : array
        For each row, whether its left and its right side have nothing in them.
    """

    def __init__(
        self, row: Ints, column: Ints, coefficient_balls: Numbers, limits: Numbers, size: int
    ) -> None:
        self.row, self.column, self.limits, self.size = row, column, limits, size
        self.coefficient_balls = coefficient_balls
        self.coefficients = coefficient_balls.astype(float)
        self._side = 2 * row + (self.coefficients < 0)  # of each term: left is even, and right odd
        constants = np.zeros(2 * len(limits), dtype=object)
        constants[0::2] = [-b if b < 0 else 0 for b in limits]
        constants[1::2] = [b if b > 0 else 0 for b in limits]
        is_empty = (constants == 0) & (np.bincount(self._side, minlength=len(constants)) == 0)
        constants[is_empty] = arb(LOG_ZERO).exp()
        self.is_side_empty, self._constants = is_empty.reshape(-1, 2), constants
        self._log_constants = np.array([float(c.log()) if c > 0 else -np.inf for c in constants])

    @classmethod
    def of(cls, rows: Sequence[AffineRow], size: int) -> "LogRows":
        """The rows, given that all q_j but the first ``size`` are 0."""
        row = np.repeat(np.arange(len(rows)), [len(each.terms) for each in rows])
        column = np.array([j for each in rows for j in each.terms], dtype=np.int64)
        exact = [value for each in rows for value in each.terms.values()]
        ball_of = {value: ball(value) for value in set(exact)}
        balls = np.array([ball_of[value] for value in exact], dtype=object)
        limits = np.array([as_ball(each.limit) for each in rows], dtype=object)
        return cls(row[column < size], column[column < size], balls[column < size], limits, size)

    def __len__(self) -> int:
        return len(self.limits)

    @cached_property
    def lengths(self) -> Ints:
        """The number of terms in each row."""
        return np.bincount(self.row, minlength=len(self))

    @cached_property
    def scales(self) -> Floats:
        """The size of each row's largest coefficient."""
        scales = np.zeros(len(self))
        np.maximum.at(scales, self.row, np.abs(self.coefficients))
        return scales

    def substituted(self, chosen: Ints, fixed: Ints, values: Numbers) -> "LogRows":
        """The chosen rows, in which the fixed variables have these values and join the limit.

        That is done in balls, because 1 − q₀ may be far below the rounding of q₀. A row with no
        other variable stays as it is.
        """
        place, q = np.full(len(self), -1), np.zeros(self.size, dtype=object)
        place[chosen], q[fixed] = np.arange(len(chosen)), values
        row, balls = place[self.row], self.coefficient_balls
        is_chosen, is_fixed = row >= 0, np.isin(self.column, fixed)
        moves = is_chosen & is_fixed & np.isin(self.row, self.row[~is_fixed])
        limits = self.limits[chosen]
        np.subtract.at(limits, row[moves], balls[moves] * q[self.column[moves]])
        stays = is_chosen & ~moves
        return LogRows(row[stays], self.column[stays], balls[stays], limits, self.size)

    def residuals_in_doubles(self, x: Floats) -> Floats:
        """log(left/right) for each row."""
        _, sides = self._log_terms_and_sides(x)
        return sides[0::2] - sides[1::2]

    def residuals_in_balls(self, q: Numbers) -> Floats:
        """The same, rounded to doubles only at the end."""
        sides = self._constants.copy()
        np.add.at(sides, self._side, np.abs(self.coefficient_balls * q[self.column]))
        return np.asarray(np.log(sides[0::2] / sides[1::2]).astype(float))

    def jacobian(self, x: Floats) -> Triplets:
        """The residuals' derivatives: each term's share of its side."""
        terms, sides = self._log_terms_and_sides(x)
        shares = np.exp(terms - sides[self._side])
        return Triplets(self.row, self.column, np.sign(self.coefficients) * shares)

    def transposed_times(self, v: Numbers) -> Numbers:
        """Aᵀv, in the arithmetic of v."""
        coefficients = self.coefficients if v.dtype == float else self.coefficient_balls
        product = np.zeros(self.size, dtype=v.dtype)
        np.add.at(product, self.column, coefficients * v[self.row])
        return product

    def _log_terms_and_sides(self, x: Floats) -> tuple[Floats, Floats]:
        terms = np.log(np.abs(self.coefficients)) + x[self.column]
        sides = self._log_constants.copy()
        np.logaddexp.at(sides, self._side, terms)
        return terms, sides
