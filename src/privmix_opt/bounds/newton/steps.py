"""Newton steps on one system, until they converge or show that its active rows are wrong."""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from privmix_opt.bounds.newton.shapes import reshaped
from privmix_opt.bounds.newton.slopes import Numbers
from privmix_opt.bounds.newton.system import System
from privmix_opt.errors import SolveError
from privmix_opt.model.inputs import Floats

MAX_STEPS = 200
_PATIENCE = 12  # steps, after which a negative multiplier is believed without convergence
_CLEARLY = 1e-6
_LONG = 2.0  # a step in log q beyond which the linear model is not to be trusted


class Point(NamedTuple):
    """Where the steps ended, in doubles or in balls."""

    x: Numbers  # log q
    v: Numbers  # the multipliers of the active rows that pin no mass
    multipliers: Numbers  # of all rows
    leakage: Any  # in nats
    slope: float  # the largest of the Lagrangian
    converged: bool


def as_balls(values: Floats) -> Numbers:
    return np.array([*map(arb, values.tolist())], dtype=object)


def iterate(system: System, x: Numbers, v: Numbers, tolerance: float, cautious: bool) -> Point:
    """Take steps until one is below the tolerance, or until rounding keeps them from shrinking.

    The residuals are computed in the arithmetic of x. A ``cautious`` run takes no long step.
    """
    x, size, previous = system.with_pins(x), math.inf, math.nan
    for count in range(MAX_STEPS):
        slopes, balances, leakage = system.residuals(x, v)
        multipliers, slope = system.multipliers(slopes, v), system.steepest(slopes)
        # Masses that the rows force to 0 fall for ever, long after the residuals have vanished.
        is_near = size < 0.1 or (np.abs(balances).max() < 1e-14 and slope < 1e-4)
        converged = size <= tolerance or (is_near and 0.9 * previous <= size)
        point = Point(x, v, multipliers, leakage, slope, converged)
        if converged:
            return point
        dx, dv = system.step(x.astype(float), slopes.astype(float), balances)
        previous, size = size, np.abs(dx).max()
        is_stuck = not math.isfinite(size)
        is_wrong = system.wrongly_active(multipliers, _CLEARLY).any()
        if is_wrong and (is_stuck or count >= _PATIENCE):
            return point
        if is_stuck:
            break
        is_long = size > _LONG and x.dtype == float
        x, v = _after_long_step(system, x, dx, balances, cautious) if is_long else x + dx, v + dv
    raise SolveError("the steps did not converge")


def _after_long_step(
    system: System, x: Floats, dx: Floats, balances: Floats, cautious: bool
) -> Floats:
    if cautious:
        dx = dx * (_LONG / np.abs(dx).max())
    if len(system.rows) == 1:  # the total mass alone
        return x + dx if cautious else system.with_pins(reshaped(x + dx, system.pinned))
    # Halve the step until it throws no row far out of balance. Tiny masses may still go far.
    allowed = max(np.abs(balances).max(), 0.5)
    for _ in range(64):
        if np.abs(system.rows.rough_residuals(x + dx)).max() <= allowed:
            break
        dx = dx / 2
    return x + dx
