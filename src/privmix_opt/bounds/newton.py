"""Newton's method with an active set, which takes a rough solution of a program to an exact one.

The unknowns are x = log q and the rows' multipliers. A row is *active* if it is made to hold with
equality. The program is convex, so a point is optimal if it meets the Karush–Kuhn–Tucker (KKT)
conditions: the Lagrangian is stationary, every row holds, no inequality has a negative multiplier,
and an inactive one has the multiplier 0. The file follows the method from the outside in:

1. The starting point, with the first active set.
2. The active-set loop, which drops and adds rows until the KKT conditions are met.
3. The KKT equations of one active set, and the Newton step on them.
4. The iteration of those steps.
5. The line search, for a long step.
6. The optimum, and the point that its certificate is made from.

:mod:`~privmix_opt.bounds.log_space` computes the gradient, the residuals and their Jacobians.
"""

import contextlib
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import arb
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from scipy.optimize import isotonic_regression
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu
from scipy.special import logsumexp

from privmix_opt.bounds.log_space import LogProgram, Numbers, Triplets
from privmix_opt.bounds.program import LOG_ZERO, MIN_BETA, Program
from privmix_opt.certificates.balls import bits, owner_entropy, working_precision
from privmix_opt.errors import SolveError
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Floats, Ints

MAX_ACTIVE_SETS = 60  # that are tried from one start
MAX_STEPS = 200  # for one active set
_KKT_TOLERANCE = 1e-11  # the most by which an optimum may miss stationarity, or violate a row
_REGULARISATION, _STRONG_REGULARISATION = 1e-13, 1e-6  # δ in the Newton step
_LONG_STEP = 2.0  # a change in x that is too large for the linear model to be trusted


def refine(program: Program, start: "Start | None" = None) -> "Optimum":
    """Solve a program from this start or, if that fails, from a cold one.

    If both fail, they are tried again with damped steps, which are slower but safer.
    """
    with working_precision(program.precision), np.errstate(all="ignore"):
        log_program = LogProgram(program)
        starts = [*([start] if start else []), _cold_start(log_program)]
        for damped, each in itertools.product((False, True), starts):
            with contextlib.suppress(SolveError):
                return _active_set_method(log_program, each, damped)
    raise SolveError("Newton's method did not converge on the optimality conditions")


# 1. The starting point


class Start(NamedTuple):
    """An estimate of log q₀ … log q_{n+1}, and of which of the program's rows are active."""

    log_q: Floats
    is_active: NDArray[np.bool_]


def warm_start(q: Floats, multipliers: Floats, slacks: Floats) -> Start:
    """Start from a conic solver's answer.

    At the optimum, a row's multiplier or its slack is 0. The solver leaves both positive, so the
    smaller is taken for the 0: a row starts active if its multiplier is larger than its slack.
    """
    return Start(tapered_logs(q), multipliers > slacks)


def tapered_logs(q: Floats) -> Floats:
    """The logarithms of a solver's q. Entries that it could not resolve fall away evenly.

    Left level, thousands of them would outweigh the others in a row such as Σ j²·q_j.
    """
    resolution = 1e-7  # below this share of its largest entry, a solver's q means nothing
    q = np.nan_to_num(q, posinf=0, neginf=0)
    least = max(resolution * q.max(), np.finfo(float).tiny)
    is_resolved = q > max(least, min(-10 * q.min(), q.max() / 2))
    if not is_resolved.any():
        return np.zeros(len(q))
    distance, (nearest,) = distance_transform_edt(~is_resolved, return_indices=True)
    edge = np.minimum(q[nearest], 10 * least)
    slope = math.log(resolution) / np.count_nonzero(is_resolved)
    return np.asarray(np.log(np.where(is_resolved, q, edge)) + slope * distance)


def _cold_start(log_program: LogProgram) -> Start:
    """Start with the program's own rows active, and none of the added inequalities.

    The noise is uniform or, where q_{n+1} stands for an endless tail, geometric.
    """
    program = log_program.program
    log_q = np.zeros(program.n + 2)
    if program.kind == "all":
        log_q += program.log_one_minus_beta * np.arange(program.n + 2)
        log_q[:-1] += max(program.log_beta, LOG_ZERO)
    return Start(log_q, ~log_program.is_added)


# 2. The active-set loop


def _active_set_method(log_program: LogProgram, start: Start, damped: bool) -> "Optimum":
    """Solve the KKT equations of an active set, and correct the set, until it needs no correction.

    The equalities are always active, so only the inequalities come and go. Each set is solved and
    tested in doubles. One that passes is solved again in balls, and tested more strictly. Nothing
    rules out a cycle of sets, so their number is limited.
    """
    x = start.log_q[: log_program.program.size]
    x = x - logsumexp(x) + float(log_program.total_mass.log())
    can_be_active = (log_program.rows.lengths > 0) & ~log_program.is_trivial
    equalities = np.flatnonzero(can_be_active & log_program.is_equality)
    inequalities = np.flatnonzero(can_be_active & ~log_program.is_equality & start.is_active)
    for _ in range(MAX_ACTIVE_SETS):
        system = _KKTSystem(log_program, equalities, inequalities)
        point = _iterate(
            system, x, np.zeros(len(system.border)), step_tolerance=1e-6, damped=damped
        )
        corrected = _corrected_active_set(system, point, tolerance=1e-9)
        if corrected is None:
            point = _polish(system, point)
            corrected = _corrected_active_set(system, point, tolerance=1e-13)
        if corrected is None:
            return _optimum(system, point)
        inequalities = corrected
        if point.converged:
            x = point.x.astype(float)
    raise SolveError("the active set did not settle")


def _corrected_active_set(system: "_KKTSystem", point: "_Point", tolerance: float) -> Ints | None:
    """The inequalities to make active next, or None if none is to leave or to enter.

    All that have a negative multiplier are dropped, since the leakage falls if they go slack. Only
    if there is none to drop are rows added: all the inactive ones that the point violates.
    """
    log_program, active = system.log_program, system.inequalities
    is_negative = system.has_negative_multiplier(point, tolerance)
    if is_negative.any():
        return active[~is_negative]
    violated = np.flatnonzero(
        (log_program.violations(point.x) > tolerance) & ~log_program.is_equality
    )
    entering = violated[~np.isin(violated, active)]
    # They go first, so that of two bounds on one variable the violated one fixes it.
    return np.append(entering, active) if len(entering) else None


# 3. The KKT equations of one active set


class _Point(NamedTuple):
    """An iterate, in doubles or in balls, with what is known at it."""

    x: Numbers  # log q
    v: Numbers  # the multipliers of the border
    multipliers: Numbers  # those of all the program's rows
    leakage: Any  # in nats
    stationarity: float  # the largest derivative of the Lagrangian along a free variable
    converged: bool  # or stalled at the level of rounding
    regularisation: float  # that of the steps which led here


class _KKTSystem:
    """The KKT conditions that are equations, for one active set.

    An active row on a single variable *fixes* it; of two such rows, the earlier does. The other
    variables are *free*. The other active rows are the *border*, since they border the Jacobian in
    the matrix below. With c the leakage's gradient, and A and g the border's coefficients and
    residuals, the equations in x and the multipliers v are

        c(x) + Aᵀv = 0  at each free variable,        g(x) = 0.

    A residual is the logarithm of the ratio of a row's two sides, so its Jacobian is not A. With J
    and G the Jacobians of c and g, the Newton step solves

        ⎡ J   Aᵀ ⎤ ⎡dx⎤       ⎡ c + Aᵀv ⎤
        ⎣ G  −δ  ⎦ ⎣dv⎦  = −  ⎣    g    ⎦ .

    J is banded, so with a few rows in the border a step takes time linear in n. The regularisation
    δ moves no solution, and keeps the matrix invertible where the rows are linearly dependent. If
    active rows contradict each other, dv is about g/δ, so one that is slack gets a large negative
    multiplier, and is dropped.
    """

    def __init__(self, log_program: LogProgram, equalities: Ints, inequalities: Ints) -> None:
        self.log_program, self.inequalities = log_program, inequalities
        rows, active = log_program.rows, np.append(equalities, inequalities)

        on_one_variable = active[rows.lengths[active] == 1]
        terms = np.searchsorted(rows.row, on_one_variable)
        self.fixed, earliest = np.unique(rows.column[terms], return_index=True)
        self._is_free = ~np.isin(np.arange(rows.size), self.fixed)
        self._fixing_rows = on_one_variable[earliest]
        self._fixing_coefficients = rows.coefficient_balls[terms[earliest]]
        values = rows.limits[self._fixing_rows] / self._fixing_coefficients
        values = np.array([q if q > 0 else arb(LOG_ZERO).exp() for q in values], dtype=object)
        self._fixed_x = np.log(values)

        self._border_rows = active[~np.isin(active, self._fixing_rows)]
        self.border = rows.substituted(self._border_rows, self.fixed, values)

    def with_fixed_values(self, x: Numbers) -> Numbers:
        """x, with the fixed variables set to their values."""
        x = x.copy()
        x[self.fixed] = self._fixed_x.astype(x.dtype)
        return x

    def residuals(self, x: Numbers, v: Numbers) -> tuple[Numbers, Floats, Any]:
        """The whole dual residual c + Aᵀv, the primal residual g, and the leakage Σ q·c."""
        q, gradient = np.exp(x), self.log_program.gradient
        if x.dtype == float:
            c, g = gradient.in_doubles(x), self.border.residuals_in_doubles(x)
        else:
            c, g = gradient.in_balls(x, q), self.border.residuals_in_balls(q)
        return c + self.log_program.rows.transposed_times(self._for_all_rows(v)), g, q @ c

    def stationarity(self, dual: Numbers) -> float:
        """The largest dual residual at a free variable."""
        return float(np.abs(dual[self._is_free].astype(float)).max(initial=0))

    def multipliers(self, dual: Numbers, v: Numbers) -> Numbers:
        """Every row's multiplier. One that fixes a variable cancels the dual residual there."""
        every = self._for_all_rows(v)
        every[self._fixing_rows] = -dual[self.fixed] / self._fixing_coefficients.astype(v.dtype)
        return every

    def has_negative_multiplier(self, point: _Point, tolerance: float) -> NDArray[np.bool_]:
        """For each active inequality, once it is scaled to a largest coefficient of 1."""
        scaled = point.multipliers.astype(float) * self.log_program.rows.scales
        return np.asarray(scaled[self.inequalities] < -tolerance)

    def newton_step(
        self, x: Floats, dual: Floats, primal: Floats, regularisation: float
    ) -> tuple[Floats, Floats]:
        """dx and dv, or NaN if the matrix is singular. A fixed variable has dx = 0."""
        size, border = len(x), self.border
        J, G, scales = self.log_program.gradient.jacobian(x), border.jacobian(x), border.scales
        # A dense row that became a pivot early would fill the factors. Scaled down, it comes last.
        weights = np.where(border.lengths > 50, 2.0**-30, 1.0)
        corner = size + np.arange(len(border))
        submatrices = [
            J,
            Triplets(border.column, size + border.row, border.coefficients / scales[border.row]),
            Triplets(size + G.i, G.j, G.values * weights[G.i]),
            Triplets(corner, corner, -regularisation * weights),
        ]
        i, j, values = map(np.concatenate, zip(*submatrices, strict=True))
        is_unknown = np.append(self._is_free, np.ones(len(border), dtype=bool))
        keep = is_unknown[i] & is_unknown[j]
        i, j = np.append(i[keep], self.fixed), np.append(j[keep], self.fixed)
        values = np.append(values[keep], np.ones(len(self.fixed)))
        matrix = csc_array((values, (i, j)), [len(is_unknown)] * 2)
        right_side = -np.append(dual * self._is_free, primal * weights)
        try:
            step = splu(matrix, relax=1, panel_size=1).solve(right_side)  # the factors are thin
        except RuntimeError:
            step = np.full(len(is_unknown), np.nan)
        return step[:size], step[size:] / scales

    def _for_all_rows(self, v: Numbers) -> Numbers:
        every = np.full(len(self.log_program.rows), arb(0)).astype(v.dtype)
        every[self._border_rows] = v
        return every


# 4. The iteration


def _iterate(
    system: _KKTSystem,
    x: Numbers,
    v: Numbers,
    *,
    step_tolerance: float,
    damped: bool = False,
    regularisation: float = _REGULARISATION,
    margins: Floats | float = 0.0,
) -> _Point:
    """Take steps until one is below the tolerance, or until rounding keeps them from shrinking.

    The residuals are computed in the arithmetic of x, and the dual one is brought to ``margins``.
    The equations of a wrong active set may have no solution. So if the steps break down, or have
    not converged after a dozen, a clearly negative multiplier ends them, and its row is dropped.
    """
    x, length, previous_length = system.with_fixed_values(x), math.inf, math.nan
    for count in range(MAX_STEPS):
        dual, primal, leakage = system.residuals(x, v)
        dual = dual - margins
        multipliers, stationarity = system.multipliers(dual, v), system.stationarity(dual)
        # A q_j that the rows force to 0 falls for ever, long after the residuals have vanished.
        is_near = length < 0.1 or (np.abs(primal).max() < 1e-14 and stationarity < 1e-4)
        converged = length <= step_tolerance or (is_near and length >= 0.9 * previous_length)
        point = _Point(x, v, multipliers, leakage, stationarity, converged, regularisation)
        if converged:
            return point

        dx, dv = system.newton_step(x.astype(float), dual.astype(float), primal, regularisation)
        previous_length, length = length, np.abs(dx).max()
        is_singular = not math.isfinite(length)
        if (is_singular or count >= 12) and system.has_negative_multiplier(point, 1e-6).any():
            return point
        if is_singular:
            break

        is_long = length > _LONG_STEP and x.dtype == float
        x = _line_search(system, x, dx, primal, damped) if is_long else x + dx
        v = v + dv
    raise SolveError("the steps did not converge")


def _polish(system: _KKTSystem, point: _Point) -> _Point:
    """Refine a solution in doubles further, with the residuals in balls.

    Doubles are not enough, because the multiplier of q_{n+1} magnifies the rounding of all the
    q_j before it.
    """
    x, v = (np.array([*map(arb, each.tolist())], dtype=object) for each in (point.x, point.v))
    tolerance = _polishing_tolerance(system.log_program.program)
    point = _iterate(system, x, v, step_tolerance=tolerance)
    if point.stationarity <= _KKT_TOLERANCE:
        return point
    # Rows that together force some q_j to 0 have infinite multipliers. Those q_j are negligible
    # by now, so a stronger regularisation can stop the multipliers from growing any further.
    return _iterate(
        system, point.x, point.v, step_tolerance=tolerance, regularisation=_STRONG_REGULARISATION
    )


def _polishing_tolerance(program: Program) -> float:
    """A last step of this length leaves an error that is eight digits smaller still."""
    beta = math.exp(program.log_beta) if program.kind in MIN_BETA else 0
    return 1e-9 * min(program.marker.owner) * (beta or 1)


# 5. The line search


def _line_search(system: _KKTSystem, x: Floats, dx: Floats, primal: Floats, damped: bool) -> Floats:
    """The next x, where the step dx is long. A damped run first cuts it to ``_LONG_STEP``."""
    if damped:
        dx = dx * (_LONG_STEP / np.abs(dx).max())
    if len(system.border) == 1:
        # With no row but the total mass, the gradient is concave in x and its Jacobian is an
        # M-matrix. Full steps then converge from anywhere, as in policy iteration, and
        # backtracking would spoil that.
        return x + dx if damped else system.with_fixed_values(_reshaped(x + dx, system.fixed))
    # Backtrack until no row is far from holding. A tiny q_j may still move a long way.
    allowed = max(np.abs(primal).max(), 0.5)
    for _ in range(64):
        if np.abs(system.border.residuals_in_doubles(x + dx)).max() <= allowed:
            break
        dx = dx / 2
    return x + dx


def _reshaped(x: Floats, fixed: Ints) -> Floats:
    """Raise x, between the fixed variables, towards a shape that an optimum can have.

    For one allele each ratio q_{j+1}/q_j is an increasing function of the one before. So the ratios
    are monotone, and x is concave or convex. From other shapes, full steps are slow.
    """
    x = x.copy()
    for first, last in itertools.pairwise(np.unique([0, *fixed, len(x) - 1])):
        if last - first > 2:
            x[first : last + 1] = _concave_or_convex(x[first : last + 1])
    return x


def _concave_or_convex(x: Floats) -> Floats:
    rises = np.diff(x) > 0
    if np.count_nonzero(np.diff(rises)) > 1:
        # A peak behind a valley makes the Jacobian singular in doubles: take the concave envelope.
        return np.cumsum(np.append(x[0], isotonic_regression(np.diff(x), increasing=False).x))
    if rises[-1] and not rises[0]:
        # A step moves the bottom of a valley by only one place. The end tangents find it at once.
        places = np.arange(len(x))
        tangents = x[0] + (x[1] - x[0]) * places, x[-1] + (x[-2] - x[-1]) * places[::-1]
        return np.asarray(np.max([x, *tangents], axis=0))
    return x


# 6. The optimum


@dataclass(frozen=True)
class Optimum:
    """A program's solution. Values are in bits, and logarithms are natural.

    Attributes
    ----------
    multipliers : array of balls
        For each of the program's rows, in nats.
    is_infinite : array
        Whether the row forces some q_j to 0, where the leakage's gradient is infinite. Its finite
        multiplier is then large enough for a certificate.
    stationarity : float
        The largest derivative of the Lagrangian along a free variable.
    witness_log_q, witness_multipliers
        What a certificate is made from: log q in balls, and the added rows' multipliers.
    """

    log_q: Floats
    objective: float
    leakage: float
    multipliers: Numbers
    is_infinite: NDArray[np.bool_]
    stationarity: float
    witness_log_q: Numbers
    witness_multipliers: Floats


def _optimum(system: _KKTSystem, point: _Point) -> Optimum:
    """The result, unless the steps stalled short of stationarity or of feasibility."""
    log_program = system.log_program
    program, rows = log_program.program, log_program.rows
    if not np.max([point.stationarity, *log_program.violations(point.x)]) <= _KKT_TOLERANCE:
        raise SolveError("the KKT conditions are not met")
    entropy = owner_entropy(program.marker)
    objective = point.leakage - entropy * log_program.total_mass
    multipliers = point.multipliers.copy()
    multipliers[0] += entropy  # row 0 is Σq, and −H(X|Y) is the leakage less H(X)·Σq
    is_infinite = rows.is_side_empty.any(axis=1) & (multipliers.astype(float) != 0)
    log_q = np.append(point.x.astype(float), [-np.inf] * (program.n + 2 - program.size))
    log_q[rows.column[is_infinite[rows.row]]] = -np.inf
    witness = _witness(system, point, float(entropy + objective))
    return Optimum(
        log_q=log_q,
        objective=bits(objective),
        leakage=bits(entropy + objective),
        multipliers=multipliers,
        is_infinite=is_infinite,
        stationarity=point.stationarity / LN2,
        witness_log_q=witness.x,
        witness_multipliers=witness.multipliers[log_program.is_added].astype(float),
    )


def _witness(system: _KKTSystem, point: _Point, leakage: float) -> _Point:
    """A point near the optimum, whose certificate survives being rounded to doubles.

    Rounding moves each entry of the gradient by 1e-16, and the checker takes the least entry,
    however small its q_j. That would swamp a tiny leakage. So each entry gets a margin, which
    costs only q_j times the margin. One allele without added rows needs none, because the
    logarithms in its certificate are tiny too.
    """
    program = system.log_program.program
    if leakage > 1e-4 or (program.marker.ploidy == 1 and not program.added):
        return point
    q, share = np.exp(point.x.astype(float)), 1e-12  # the margins may cost this much of the leakage
    try:
        return _iterate(
            system,
            point.x,
            point.v,
            step_tolerance=_polishing_tolerance(program),
            regularisation=point.regularisation,
            margins=np.fmin(share * max(leakage, 0) / (len(q) * q), share),
        )
    except SolveError:
        return point
