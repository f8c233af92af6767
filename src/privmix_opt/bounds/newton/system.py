"""The optimality conditions, for one choice of the rows that are *active*: met with equality.

An active row on one mass *pins* that mass. With c the slopes, and A and g the coefficients and
residuals of the other active rows, the conditions on x = log q and the multipliers v are

    c(x) + Aᵀv = 0  at each free mass,        g(x) = 0.

With J and G the Jacobians of c and g, a Newton step solves

    ⎡ J   Aᵀ ⎤ ⎡dx⎤       ⎡ c + Aᵀv ⎤
    ⎣ G  −δ  ⎦ ⎣dv⎦  = −  ⎣    g    ⎦ .

J is banded, so with a few long rows a step takes time linear in n. The tiny δ moves no solution,
and keeps the matrix regular where one row repeats what others say.
"""

from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from privmix_opt.bounds.newton.balances import LOG_NOTHING, Balances
from privmix_opt.bounds.newton.slopes import Entries, Numbers, Slopes
from privmix_opt.model.inputs import Floats, Ints

# A long row that became a pivot early would fill the factors. Scaled down, it is the last resort.
_LONG, _LAST_RESORT = 50, 2.0**-30


class System:
    """The conditions for these active rows. Of two rows on one mass, the earlier pins it.

    Attributes
    ----------
    delta : float
        δ. A larger one holds the multipliers stiller.
    margins : array
        What c + Aᵀv is to be at each mass, in place of 0.
    """

    def __init__(
        self, slopes: Slopes, rows: Balances, equalities: Ints, inequalities: Ints
    ) -> None:
        self.inequalities, active = inequalities, np.append(equalities, inequalities)
        self._slopes, self._all_rows = slopes, rows
        self.delta = 1e-13
        self.margins: Floats | float = 0.0
        single = active[rows.lengths[active] == 1]
        terms = np.searchsorted(rows.row, single)
        self.pinned, first = np.unique(rows.mass[terms], return_index=True)
        self._pins, self._pin_terms = single[first], terms[first]
        values = rows.limit[self._pins] / rows.exact[self._pin_terms]
        values = np.array([v if v > 0 else arb(LOG_NOTHING).exp() for v in values], dtype=object)
        self._log_pinned = np.log(values)
        self._others = active[~np.isin(active, self._pins)]
        self.rows = rows.given(self._others, self.pinned, values)
        self._is_free = ~np.isin(np.arange(rows.size), self.pinned)

    def with_pins(self, x: Numbers) -> Numbers:
        """x, in doubles or in balls, with the pinned masses in their places."""
        x = x.copy()
        x[self.pinned] = self._log_pinned.astype(x.dtype)
        return x

    def residuals(self, x: Numbers, v: Numbers) -> tuple[Numbers, Floats, Any]:
        """c + Aᵀv at every mass, g, and the leakage Σ q·c, in the arithmetic of x."""
        q = np.exp(x)
        if x.dtype == float:
            c, balances = self._slopes.rough(x), self.rows.rough_residuals(x)
        else:
            c, balances = self._slopes.exact(x, q), self.rows.exact_residuals(q)
        return c + self._all_rows.prices(self._for_all_rows(v)) - self.margins, balances, q @ c

    def _for_all_rows(self, v: Numbers) -> Numbers:
        every = np.full(len(self._all_rows), arb(0)).astype(v.dtype)
        every[self._others] = v
        return every

    def steepest(self, slopes: Numbers) -> float:
        """The largest slope of the Lagrangian along a free mass."""
        return float(np.abs(slopes[self._is_free].astype(float)).max(initial=0))

    def multipliers(self, slopes: Numbers, v: Numbers) -> Numbers:
        """One for each row of the program. A pin's cancels the slope that is left at its mass."""
        every = self._for_all_rows(v)
        coefficients = self._all_rows.exact[self._pin_terms].astype(v.dtype)
        every[self._pins] = -slopes[self.pinned] / coefficients
        return every

    def wrongly_active(self, multipliers: Numbers, tolerance: float) -> NDArray[np.bool_]:
        """For each active inequality, whether its multiplier is negative."""
        prices = multipliers.astype(float) * self._all_rows.scales
        return np.asarray(prices[self.inequalities] < -tolerance)

    def step(self, x: Floats, slopes: Floats, balances: Floats) -> tuple[Floats, Floats]:
        """dx and dv, or NaN if there are none. A pinned mass has the equation dx = 0."""
        size, rows = len(x), self.rows
        J, G, scales = self._slopes.jacobian(x), rows.jacobian(x), rows.scales
        weights = np.where(rows.lengths > _LONG, _LAST_RESORT, 1.0)
        border = size + np.arange(len(rows))
        blocks = [
            J,
            Entries(rows.mass, size + rows.row, rows.rough / scales[rows.row]),
            Entries(size + G.rows, G.columns, G.values * weights[G.rows]),
            Entries(border, border, -self.delta * weights),
        ]
        i, j, values = map(np.concatenate, zip(*blocks, strict=True))
        moves = np.append(self._is_free, np.ones(len(rows), dtype=bool))
        keep = moves[i] & moves[j]
        i, j = np.append(i[keep], self.pinned), np.append(j[keep], self.pinned)
        matrix = csc_array(
            (np.append(values[keep], np.ones(len(self.pinned))), (i, j)), [len(moves)] * 2
        )
        sides = -np.append(slopes * self._is_free, balances * weights)
        try:
            change = splu(matrix, relax=1, panel_size=1).solve(sides)  # the factors are thin
        except RuntimeError:  # it is singular
            change = np.full(len(moves), np.nan)
        return change[:size], change[size:] / scales
