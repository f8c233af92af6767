"""The iteration: Newton steps for a guess at the active rows, and corrections of that guess.

A row is wrongly active if its multiplier is negative, and wrongly inactive if it is violated. When
neither is left, the point meets the KKT conditions, and the program is convex, so it is optimal.

Doubles take it most of the way. The last steps compute their residuals in many more bits, because
the multiplier of q_{n+1} magnifies the rounding of all the masses before it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb
from numpy.typing import NDArray
from scipy.special import logsumexp

from privmix_opt.bounds.newton.balances import Balances
from privmix_opt.bounds.newton.shapes import plain_start, reshaped
from privmix_opt.bounds.newton.slopes import Numbers, Slopes
from privmix_opt.bounds.newton.system import System
from privmix_opt.bounds.program import MIN_BETA, Program, as_ball
from privmix_opt.certificates.balls import bits, owner_entropy, working_precision
from privmix_opt.certificates.relaxation_file import Strategy
from privmix_opt.errors import SolveError
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Floats, Ints

_MAX_STEPS, _MAX_GUESSES = 200, 60
_PATIENCE = 12  # steps, after which a negative multiplier is believed without convergence
_ROUGH, _EXACT, _ACCEPTED = 1e-6, 1e-13, 1e-11
_SMALL, _MARGIN_COST = 1e-4, 1e-12  # a leakage in nats, and the share of it that margins may take
_LONG = 2.0  # a step in log q beyond which the linear model is not to be trusted


class Start(NamedTuple):
    """A guess at log q₀ … log q_{n+1}, and at which of the program's rows are active."""

    log_q: Floats
    is_active: NDArray[np.bool_]


@dataclass(frozen=True)
class Optimum:
    """A program's solution. Values are in bits, and logarithms are natural.

    Attributes
    ----------
    strategy, prices
        A certificate's witness: the lab's guesses, and the added rows' multipliers.
    multipliers : array of balls
        For each of the program's rows, in nats.
    is_infinite : array
        Whether the row forces masses to 0, where the leakage has an infinite slope. Its finite
        multiplier is then large enough for a certificate.
    stationarity : float
        The largest slope of the Lagrangian along a free mass.
    """

    log_q: Floats
    strategy: Strategy
    prices: Floats
    objective: float
    leakage: float
    multipliers: Numbers
    is_infinite: NDArray[np.bool_]
    stationarity: float


def refine(program: Program, start: Start | None = None) -> Optimum:
    """Solve a program from this start or, if that fails, from equal masses."""
    with working_precision(program.precision), np.errstate(all="ignore"):
        newton = _Newton(program)
        level = Start(plain_start(program), newton.is_own)
        attempts = [(each, damped) for damped in (False, True) for each in (start, level) if each]
        for each, damped in attempts:
            try:
                return newton.solve(each, damped)
            except SolveError:
                continue
    raise SolveError("Newton's method did not converge on the optimality conditions")


class _Point(NamedTuple):
    x: Numbers
    v: Numbers  # of the active rows that pin no mass
    multipliers: Numbers  # of all rows
    slope: float  # the largest of the Lagrangian
    converged: bool


def _as_balls(values: Floats) -> Numbers:
    return np.array([*map(arb, values.tolist())], dtype=object)


def _balanced_share(system: System, x: Floats, dx: Floats, balances: Floats, share: float) -> float:
    """Halve a step until it throws no row far out of balance. Tiny masses may still go far."""
    allowed = max(np.abs(balances).max(), 0.5)
    while share > 1e-20 and np.abs(system.rows.rough_residuals(x + share * dx)).max() > allowed:
        share /= 2
    return share


class _Newton:
    def __init__(self, program: Program) -> None:
        self._program, rows = program, program.rows(program.beta())
        self._slopes, self._rows = Slopes(program), Balances.of(rows, program.size)
        self.is_equality = np.array([row.is_equality for row in rows])
        self.is_own = np.arange(len(rows)) < len(rows) - len(program.added)
        self._mass = as_ball(rows[0].limit)
        # An inequality with nothing on its left, such as −q₃ ≤ 0, always holds.
        self._can_bind = (self._rows.lengths > 0) & (self.is_equality | ~self._rows.is_empty[:, 0])
        beta = math.exp(program.log_beta) if program.kind in MIN_BETA else 0
        self._tolerance = _EXACT * min(program.marker.owner) * (beta or 1)

    def solve(self, start: Start, damped: bool) -> Optimum:
        x = start.log_q[: self._program.size]
        x = x - logsumexp(x) + float(self._mass.log())
        guess = np.flatnonzero(start.is_active & ~self.is_equality & self._can_bind)
        equalities = np.flatnonzero(self.is_equality & self._can_bind)
        for _ in range(_MAX_GUESSES):
            system = System(self._slopes, self._rows, np.append(equalities, guess))
            point = self._iterate(system, x, np.zeros(len(system.rows)), _ROUGH, damped)
            better = self._corrected(guess, point, _ROUGH**1.5)
            if better is None:
                fine_x, fine_v = _as_balls(point.x), _as_balls(point.v)
                point = self._iterate(system, fine_x, fine_v, self._tolerance, damped)
                if point.slope > _ACCEPTED:
                    # Rows that together force masses to 0 have infinite multipliers. Once those
                    # masses no longer count, hold the multipliers nearly still.
                    system.delta = _ROUGH
                    point = self._iterate(system, point.x, point.v, self._tolerance, damped)
                better = self._corrected(guess, point, _EXACT)
            if better is None:
                return self._optimum(system, point)
            guess, x = better, point.x.astype(float) if point.converged else x
        raise SolveError("the active rows did not settle")

    def _iterate(
        self, system: System, x: Numbers, v: Numbers, tolerance: float, damped: bool
    ) -> _Point:
        """Take steps until one is below the tolerance, or until rounding takes over."""
        x, size, previous = system.with_pins(x), math.inf, math.inf
        for count in range(_MAX_STEPS):
            slopes, balances = system.residuals(x, v)
            converged = size <= tolerance or 0.9 * previous <= size < 0.1
            point = _Point(x, v, system.multipliers(slopes, v), system.steepest(slopes), converged)
            if converged or (count >= _PATIENCE and self._negative(point, _ROUGH).any()):
                return point
            dx, dv = system.step(x.astype(float), slopes.astype(float), balances)
            previous, size = size, np.abs(dx).max()
            if not math.isfinite(size):
                if self._negative(point, _ROUGH).any():
                    return point
                break
            share = min(1.0, _LONG / size) if damped and size else 1.0
            if size > _LONG and x.dtype == float:
                if len(system.rows) > 1:
                    share = _balanced_share(system, x, dx, balances, share)
                elif not damped:
                    x, share = system.with_pins(reshaped(x + dx, system.pinned)), 0.0
            x, v = x + share * dx, v + dv
        raise SolveError("the steps did not converge")

    def _negative(self, point: _Point, tolerance: float) -> NDArray[np.bool_]:
        prices = point.multipliers.astype(float) * self._rows.scales
        return np.asarray(~self.is_equality & (prices < -tolerance))

    def _violations(self, point: _Point) -> Floats:
        residuals = self._rows.rough_residuals(point.x.astype(float))
        residuals[~self.is_equality & self._rows.is_empty[:, 0]] = 0
        return np.where(self.is_equality, np.abs(residuals), residuals)

    def _corrected(self, guess: Ints, point: _Point, tolerance: float) -> Ints | None:
        """A better guess at the active inequalities, or None if this one is right."""
        wrong = self._negative(point, tolerance)[guess]
        if wrong.any():
            return guess[~wrong]
        violated = np.flatnonzero((self._violations(point) > tolerance) & ~self.is_equality)
        missing = violated[~np.isin(violated, guess)]
        return np.append(missing, guess) if len(missing) else None

    def _with_margins(self, system: System, point: _Point, leakage: float) -> _Point:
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
            return self._iterate(system, point.x, point.v, self._tolerance, damped=False)
        except SolveError:
            return point

    def _optimum(self, system: System, point: _Point) -> Optimum:
        if not np.max([point.slope, *self._violations(point)]) <= _ACCEPTED:
            raise SolveError("the conditions are not met")
        program, rows, x = self._program, self._rows, point.x
        entropy, q = owner_entropy(program.marker), np.exp(x)
        objective = (q * self._slopes.exact(x, q)).sum() - entropy * self._mass
        multipliers = point.multipliers.copy()
        multipliers[0] += entropy  # −H(X|Y) is the leakage less H(X)·Σq
        is_infinite = rows.is_empty.any(axis=1) & (multipliers.astype(float) != 0)
        log_q = np.append(x.astype(float), [-np.inf] * (program.n + 2 - program.size))
        log_q[rows.mass[rows.is_empty.any(axis=1)[rows.row] & is_infinite[rows.row]]] = -np.inf
        witness = self._with_margins(system, point, float(entropy + objective))
        return Optimum(
            log_q=log_q,
            strategy=self._slopes.strategy(witness.x),
            prices=witness.multipliers[~self.is_own].astype(float),
            objective=bits(objective),
            leakage=bits(entropy + objective),
            multipliers=multipliers,
            is_infinite=is_infinite,
            stationarity=point.slope / LN2,
        )
