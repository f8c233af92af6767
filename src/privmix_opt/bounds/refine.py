"""Newton's method on the optimality conditions, from a rough answer to an exact one.

A conic solver's tolerance is absolute, while the optimal masses span thousands of orders of
magnitude. In x = log q the conditions are all of order 1. With r = 1−p and the law of the output
m_j = r·q_j + p·q_{j−1}, the leakage has the slopes

    c_j = x_j − r·log m_j − p·log m_{j+1},

and q is optimal when c_j is the same number λ wherever q_j is free, and the masses add up.

The step needs no damping. Each c_j is concave in x, the Jacobian is a tridiagonal M-matrix, and
log Σq is convex. So after the first step λ stays above its optimum and falls with every step, as
the value does in policy iteration. Clipping the step would spoil that.

Doubles take it most of the way. The last steps compute their residuals in many more bits, because
the multiplier of q_{n+1} magnifies the rounding of all the masses before it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from flint import arb
from numpy.typing import NDArray
from scipy.linalg import solve_banded
from scipy.optimize import isotonic_regression
from scipy.special import expit, logsumexp, softmax

from privmix_opt.bounds.program import Program
from privmix_opt.certificates.balls import ball, bits, entropy, working_precision
from privmix_opt.errors import SolveError
from privmix_opt.model.inputs import Floats

_Balls: TypeAlias = NDArray[np.object_]
_MAX_STEPS = 200
_NOISE = 1e-7  # below this share of the largest mass, a solver's masses mean nothing


@dataclass(frozen=True)
class Optimum:
    """A program's solution, in bits. The logarithms are natural.

    ``log_ratios`` holds log(q_j/q_{j−1}) for j = 1 … n, more exactly than ``log_q`` gives them.
    """

    log_q: Floats
    log_ratios: Floats
    objective: float
    leakage: float
    duals: dict[str, float]
    stationarity: float


@dataclass(frozen=True)
class _Chain:
    """Free masses with a given total, between two fixed ones that may be 0."""

    p: arb
    before: arb
    after: arb
    total: arb

    def slopes(self, x: _Balls) -> tuple[_Balls, _Balls, _Balls]:
        """The free masses, log m, and the slopes c."""
        q = np.concatenate([[self.before], np.exp(x), [self.after]])
        log_m = np.log(q[1:] * (1 - self.p) + q[:-1] * self.p)
        return q[1:-1], log_m, x - log_m[:-1] * (1 - self.p) - log_m[1:] * self.p

    def solve(self, start: Floats) -> _Balls:
        """The logarithms of the optimal free masses."""
        p, total = float(self.p), float(self.total.log())
        before, after = (float(q.log()) if q > 0 else -math.inf for q in (self.before, self.after))

        def rough_step(x: Floats) -> Floats:
            whole = np.concatenate([[before], x, [after]])
            log_m = np.logaddexp(whole[1:] + math.log1p(-p), whole[:-1] + math.log(p))
            c = x - (1 - p) * log_m[:-1] - p * log_m[1:]
            step = _step(whole, p, c[x.argmax()] - c, total - logsumexp(x))
            whole[1:-1] += step
            return _reshaped(whole)[1:-1] - x

        def exact_step(x: _Balls) -> Floats:
            q, _, c = self.slopes(x)
            whole = np.concatenate([[before], x.astype(float), [after]])
            shortfall = (-c + c[whole[1:-1].argmax()]).astype(float)
            return _step(whole, p, shortfall, float((self.total / q.sum()).log()))

        x = _iterate(rough_step, start + total - logsumexp(start), 1e-6)
        return _iterate(
            exact_step, np.array([*map(arb, x.tolist())]), 1e-13 * p * float(self.total)
        )


def _iterate(step: Callable[[Any], Floats], x: NDArray[Any], tolerance: float) -> NDArray[Any]:
    """Take steps until one is below the tolerance or, in doubles, until rounding takes over."""
    previous = math.inf
    for _ in range(_MAX_STEPS):
        change = step(x)
        size = np.abs(change).max()
        if not math.isfinite(size):
            break
        x = np.asarray(x + change)
        if size <= tolerance or (x.dtype == float and previous <= size < 0.1):
            return x
        previous = size
    raise SolveError("Newton's method did not converge on the optimality conditions")


def _step(x: Floats, p: float, shortfall: Floats, mass_defect: float) -> Floats:
    """Solve J·dx − dλ = shortfall together with the linearised mass constraint, in O(n).

    ``x`` includes the fixed ends. J alone is singular when both are 0, and nearly so when they are
    small. So the largest mass is held still at first, and its move is found with dλ afterwards.
    """
    odds = np.diff(x) + math.log((1 - p) / p)
    left, right = (1 - p) * expit(-odds[:-1]), p * expit(odds[1:])
    top = x[1:-1].argmax()
    bands = np.array([np.roll(-right, 1), left + right, np.roll(-left, -1)])
    bands[1, top] = 1
    bands[0, top + 1 : top + 2] = bands[2, max(top - 1, 0) : top] = 0
    sides = np.column_stack([shortfall, np.ones_like(left), np.zeros_like(left)])
    sides[top] = 0, 0, 1
    moves = solve_banded((1, 1), bands, sides, check_finite=False)
    below, here, above = np.pad(moves, ((1, 1), (0, 0)))[top : top + 3]
    row = left[top] * (here - below) + right[top] * (here - above) - [0, 1, 0]
    mass = softmax(x[1:-1]) @ moves
    amounts = np.linalg.solve([row[1:], mass[1:]], [shortfall[top] - row[0], mass_defect - mass[0]])
    return np.asarray(moves @ [1, *amounts])


def _reshaped(x: Floats) -> Floats:
    """Raise x towards a shape that an optimum can have: concave or convex.

    At an optimum each ratio is an increasing function of the one before, so they are monotone.
    """
    rises = np.diff(x) > 0
    if np.count_nonzero(np.diff(rises)) > 1:
        # A peak behind a valley makes the Jacobian singular in doubles: take the concave envelope.
        held = np.isfinite(x)
        ratios = isotonic_regression(np.diff(x[held]), increasing=False).x
        x[held] = np.cumsum(np.append(x[held][0], ratios))
    elif rises[-1] and not rises[0]:
        # A step moves the bottom of a valley by only one place. The end tangents find it at once.
        places = np.arange(len(x))
        tangents = x[0] + (x[1] - x[0]) * places, x[-1] + (x[-2] - x[-1]) * places[::-1]
        x = np.max([x, *tangents], axis=0)
    return x


def start_from(q: Floats) -> Floats:
    """The logarithms of a solver's masses, with those that it could not resolve levelled out."""
    q = np.nan_to_num(q, posinf=0, neginf=0)
    return np.log(np.maximum(q, max(_NOISE * q.max(), np.finfo(float).tiny)))


def refine(program: Program, start: Floats | None = None) -> Optimum:
    """Solve a program, from a guess at log q₀ … log q_{n+1} or else from equal masses."""
    guess = np.zeros(program.n) if start is None else start[1:-1]
    try:
        with working_precision(program.precision), np.errstate(all="ignore"):
            return _optimum(program, guess)
    except np.linalg.LinAlgError:
        raise SolveError("Newton's method met a singular Jacobian") from None


def _optimum(program: Program, guess: Floats) -> Optimum:
    p = ball(program.p)
    r, (mass, first, last) = 1 - p, program.right_sides()
    chain = _Chain(p, first, last, mass - first - last)
    x = chain.solve(guess)
    q, log_m, c = chain.slopes(x)
    level = (c * q).sum() / chain.total
    x = np.concatenate([[first.log()], x])
    # What a unit of mass at either end costs, above its cost anywhere else.
    first_excess = p * (x[0] - log_m[0]) - r * r.log() - level
    last_excess = r * (last.log() - log_m[-1]) - p * p.log() - level if last > 0 else arb(0)
    if program.kind == "at_most" and first_excess < 0:  # the constraint on q₀ is slack
        chain = _Chain(p, arb(0), last, mass)
        x = chain.solve(np.concatenate([x[1:2], x[1:]]).astype(float))
        q, _, c = chain.slopes(x)
        level, first_excess = (c * q).sum(), arb(0)
    # The objective is homogeneous, so by Euler's theorem it is Σ q_j·slope_j.
    objective = (level - entropy(p)) * mass + first_excess * first + last_excess * last
    return Optimum(
        log_q=np.append(x.astype(float), float(last.log()) if last > 0 else -math.inf),
        log_ratios=np.diff(x).astype(float),
        objective=bits(objective),
        leakage=bits(entropy(p) + objective),
        duals={
            "mass": bits(entropy(p) - level),
            "first": bits(first_excess if program.kind == "at_most" else -first_excess),
            "last": bits(-last_excess) if last > 0 else math.inf,
        },
        stationarity=float(np.abs((c - level).astype(float)).max()) / math.log(2),
    )
