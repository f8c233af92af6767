"""Affine rows as Newton's method sees them, in x = log q.

A row is written as a *balance* between two sums of positive terms, left ≤ right or left = right,
and its residual is log(left/right). That is of order 1 however small the masses are, and it is
linear in x for a row on one mass or on the ratio of two.

No mass can be 0 in x. So where a row allows nothing, as q₃ = 0 does, its empty side counts as
e⁻⁷⁰⁰. That moves no result by anything that a double can show.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import arb

from privmix_opt.bounds.newton.slopes import Entries, Numbers
from privmix_opt.bounds.program import as_ball
from privmix_opt.certificates.balls import ball
from privmix_opt.certificates.rows import Row
from privmix_opt.model.inputs import Floats, Ints

LOG_NOTHING = -700.0


class Balances:
    """Rows on ``size`` masses. Use it at the working precision.

    Attributes
    ----------
    row, mass, exact, rough : arrays
        For each term: its row, its mass, and its coefficient as a ball and as a double.
    limit : array of balls
        For each row. A positive one joins the right side, and a negative one the left.
    is_empty : array
        For each row, whether its left and its right side have nothing in them.
    """

    def __init__(self, row: Ints, mass: Ints, exact: Numbers, limit: Numbers, size: int) -> None:
        self.row, self.mass, self.exact, self.limit, self.size = row, mass, exact, limit, size
        self.rough = exact.astype(float)
        self._side = 2 * row + (self.rough < 0)  # of each term: left is even, and right odd
        constants = np.zeros(2 * len(limit), dtype=object)
        constants[0::2] = [-b if b < 0 else 0 for b in limit]
        constants[1::2] = [b if b > 0 else 0 for b in limit]
        is_empty = (constants == 0) & (np.bincount(self._side, minlength=len(constants)) == 0)
        constants[is_empty] = arb(LOG_NOTHING).exp()
        self.is_empty, self._constants = is_empty.reshape(-1, 2), constants
        self._log_constants = np.array([float(c.log()) if c > 0 else -np.inf for c in constants])

    @classmethod
    def of(cls, rows: Sequence[Row], size: int) -> "Balances":
        """The rows, given that all masses but the first ``size`` are 0."""
        row = np.repeat(np.arange(len(rows)), [len(each.terms) for each in rows])
        mass = np.array([j for each in rows for j in each.terms], dtype=np.int64)
        given = [value for each in rows for value in each.terms.values()]
        balls = {value: ball(value) for value in set(given)}
        exact = np.array([balls[value] for value in given], dtype=object)
        limit = np.array([as_ball(each.limit) for each in rows], dtype=object)
        return cls(row[mass < size], mass[mass < size], exact[mass < size], limit, size)

    def __len__(self) -> int:
        return len(self.limit)

    @cached_property
    def lengths(self) -> Ints:
        """The number of terms in each row."""
        return np.bincount(self.row, minlength=len(self))

    @cached_property
    def scales(self) -> Floats:
        """The size of each row's largest coefficient."""
        scales = np.zeros(len(self))
        np.maximum.at(scales, self.row, np.abs(self.rough))
        return scales

    def given(self, chosen: Ints, known: Ints, values: Numbers) -> "Balances":
        """The chosen rows, in which the known masses have moved to the limit.

        That is done in balls, because 1 − q₀ may be far below the rounding of q₀. A row with no
        other mass stays as it is.
        """
        place, q = np.full(len(self), -1), np.zeros(self.size, dtype=object)
        place[chosen], q[known] = np.arange(len(chosen)), values
        is_chosen, is_known = place[self.row] >= 0, np.isin(self.mass, known)
        moves = is_chosen & is_known & np.isin(self.row, self.row[~is_known])
        limit = self.limit[chosen]
        np.subtract.at(limit, place[self.row[moves]], self.exact[moves] * q[self.mass[moves]])
        stays = is_chosen & ~moves
        return Balances(
            place[self.row[stays]], self.mass[stays], self.exact[stays], limit, self.size
        )

    def _log_terms_and_sides(self, x: Floats) -> tuple[Floats, Floats]:
        terms, sides = np.log(np.abs(self.rough)) + x[self.mass], self._log_constants.copy()
        np.logaddexp.at(sides, self._side, terms)
        return terms, sides

    def rough_residuals(self, x: Floats) -> Floats:
        """log(left/right) for each row, in doubles."""
        _, sides = self._log_terms_and_sides(x)
        return sides[0::2] - sides[1::2]

    def exact_residuals(self, q: Numbers) -> Floats:
        """The same, computed in balls."""
        sides = self._constants.copy()
        np.add.at(sides, self._side, np.abs(self.exact * q[self.mass]))
        return np.asarray(np.log(sides[0::2] / sides[1::2]).astype(float))

    def jacobian(self, x: Floats) -> Entries:
        """The residuals' derivatives: each term's share of its side."""
        terms, sides = self._log_terms_and_sides(x)
        return Entries(self.row, self.mass, np.sign(self.rough) * np.exp(terms - sides[self._side]))

    def prices(self, multipliers: Numbers) -> Numbers:
        """Aᵀv: what the rows add to the slope along each mass."""
        coefficients = self.rough if multipliers.dtype == float else self.exact
        prices = np.zeros(self.size, dtype=multipliers.dtype)
        np.add.at(prices, self.mass, coefficients * multipliers[self.row])
        return prices
