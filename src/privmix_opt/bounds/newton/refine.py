"""Solving a program: guess the active rows, take Newton steps, and correct the guess.

A row is wrongly active if its multiplier is negative, and wrongly inactive if it is violated. When
neither is left, the point meets the KKT conditions, and the program is convex, so it is optimal.

Doubles take it most of the way. The last steps compute their residuals in many more bits, because
the multiplier of q_{n+1} magnifies the rounding of all the masses before it.
"""

import contextlib
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from privmix_opt.bounds.newton.balances import Balances
from privmix_opt.bounds.newton.shapes import plain_start
from privmix_opt.bounds.newton.slopes import Numbers, Slopes
from privmix_opt.bounds.newton.steps import Point, as_balls, iterate
from privmix_opt.bounds.newton.system import System
from privmix_opt.bounds.program import MIN_BETA, Program, as_ball
from privmix_opt.certificates.balls import bits, owner_entropy, working_precision
from privmix_opt.errors import SolveError
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Floats, Ints

_MAX_GUESSES = 60
_ROUGH_STEP, _ROUGH_ERROR = 1e-6, 1e-9  # in doubles
_LAST_STEP = 1e-9  # in balls, as a share of p·β: it leaves an error eight digits smaller
_EXACT, _ACCEPTED = 1e-13, 1e-11  # the errors that are aimed at, and that must be reached
_SMALL, _MARGIN_COST = 1e-4, 1e-12  # a leakage in nats, and the share of it that margins may take


class Start(NamedTuple):
    """A guess at log q₀ … log q_{n+1}, and at which of the program's rows are active."""

    log_q: Floats
    is_active: NDArray[np.bool_]


@dataclass(frozen=True)
class Optimum:
    """A program's solution. Values are in bits, and logarithms are natural.

    Attributes
    ----------
    witness, prices
        What a certificate is made from: log q in balls, and the added rows' multipliers.
    multipliers : array of balls
        For each of the program's rows, in nats.
    is_infinite : array
        Whether the row forces masses to 0, where the leakage has an infinite slope. Its finite
        multiplier is then large enough for a certificate.
    stationarity : float
        The largest slope of the Lagrangian along a free mass.
    """

    log_q: Floats
    witness: Numbers
    prices: Floats
    objective: float
    leakage: float
    multipliers: Numbers
    is_infinite: NDArray[np.bool_]
    stationarity: float


def refine(program: Program, start: Start | None = None) -> Optimum:
    """Solve a program from this start or, if that fails, from a plain one; and then cautiously."""
    with working_precision(program.precision), np.errstate(all="ignore"):
        newton = _Newton(program)
        starts = [*([start] if start else []), Start(plain_start(program), newton.is_own)]
        for cautious, each in itertools.product((False, True), starts):
            with contextlib.suppress(SolveError):
                return newton.solve(each, cautious)
    raise SolveError("Newton's method did not converge on the optimality conditions")


class _Newton:
    def __init__(self, program: Program) -> None:
        self._program, rows = program, program.rows(program.beta())
        self._slopes, self._rows = Slopes(program), Balances.of(rows, program.size)
        self._is_equality = np.array([row.is_equality for row in rows])
        self.is_own = np.arange(len(rows)) < len(rows) - len(program.added)
        self._mass = as_ball(rows[0].limit)
        # An inequality with nothing on its left, such as −q₃ ≤ 0, always holds.
        self._always_holds = ~self._is_equality & self._rows.is_empty[:, 0]
        beta = math.exp(program.log_beta) if program.kind in MIN_BETA else 0
        self._tolerance = _LAST_STEP * min(program.marker.owner) * (beta or 1)

    def solve(self, start: Start, cautious: bool) -> Optimum:
        x = start.log_q[: self._program.size]
        x = x - logsumexp(x) + float(self._mass.log())
        can_bind = (self._rows.lengths > 0) & ~self._always_holds
        equalities = np.flatnonzero(can_bind & self._is_equality)
        guess = np.flatnonzero(can_bind & ~self._is_equality & start.is_active)
        for _ in range(_MAX_GUESSES):
            system = System(self._slopes, self._rows, equalities, guess)
            point = iterate(system, x, np.zeros(len(system.rows)), _ROUGH_STEP, cautious)
            better = self._corrected(system, point, _ROUGH_ERROR)
            if better is None:
                point = self._polished(system, point)
                better = self._corrected(system, point, _EXACT)
            if better is None:
                return self._optimum(system, point)
            guess, x = better, point.x.astype(float) if point.converged else x
        raise SolveError("the active rows did not settle")

    def _polished(self, system: System, rough: Point) -> Point:
        point = iterate(system, as_balls(rough.x), as_balls(rough.v), self._tolerance, False)
        if point.slope <= _ACCEPTED:
            return point
        # Rows that together force masses to 0 have infinite multipliers. Once those masses no
        # longer count, hold the multipliers nearly still.
        system.delta = 1e-6
        return iterate(system, point.x, point.v, self._tolerance, False)

    def _violations(self, point: Point) -> Floats:
        residuals = self._rows.rough_residuals(point.x.astype(float))
        residuals[self._always_holds] = 0
        return np.where(self._is_equality, np.abs(residuals), residuals)

    def _corrected(self, system: System, point: Point, tolerance: float) -> Ints | None:
        """A better guess at the active inequalities, or None if the system's is right."""
        guess, wrong = system.inequalities, system.wrongly_active(point.multipliers, tolerance)
        if wrong.any():
            return guess[~wrong]
        violated = np.flatnonzero((self._violations(point) > tolerance) & ~self._is_equality)
        missing = violated[~np.isin(violated, guess)]
        return np.append(missing, guess) if len(missing) else None

    def _with_margins(self, system: System, point: Point, leakage: float) -> Point:
        """A point nearby, whose certificate survives being rounded to doubles.

        Rounding moves a slope by 1e-16, and the checker takes the least slope, however small its
        mass. That would swamp a tiny leakage. So each slope gets a margin, which costs only the
        mass times the margin. One allele without rows needs none: its ratios are tiny too.
        """
        program = self._program
        if leakage > _SMALL or (program.marker.ploidy == 1 and not program.added):
            return point
        q = np.exp(point.x.astype(float))
        system.margins = np.fmin(_MARGIN_COST * max(leakage, 0) / (len(q) * q), _MARGIN_COST)
        try:
            return iterate(system, point.x, point.v, self._tolerance, False)
        except SolveError:
            return point

    def _optimum(self, system: System, point: Point) -> Optimum:
        if not np.max([point.slope, *self._violations(point)]) <= _ACCEPTED:
            raise SolveError("the conditions are not met")
        program, rows, x = self._program, self._rows, point.x
        entropy = owner_entropy(program.marker)
        objective = point.leakage - entropy * self._mass
        multipliers = point.multipliers.copy()
        multipliers[0] += entropy  # −H(X|Y) is the leakage less H(X)·Σq
        is_infinite = rows.is_empty.any(axis=1) & (multipliers.astype(float) != 0)
        log_q = np.append(x.astype(float), [-np.inf] * (program.n + 2 - program.size))
        log_q[rows.mass[is_infinite[rows.row]]] = -np.inf
        witness = self._with_margins(system, point, float(entropy + objective))
        return Optimum(
            log_q=log_q,
            witness=witness.x,
            prices=witness.multipliers[~self.is_own].astype(float),
            objective=bits(objective),
            leakage=bits(entropy + objective),
            multipliers=multipliers,
            is_infinite=is_infinite,
            stationarity=point.slope / LN2,
        )
