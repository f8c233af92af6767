"""Shapes of log q that Newton's method can start from, or go on from after a long step.

With no row but the total mass, the slopes are concave in log q and their Jacobian is an M-matrix.
So full steps converge from anywhere, as policy iteration does, and cutting them short would spoil
that. But some shapes make them slow, or singular in doubles.
"""

import itertools
import math

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.optimize import isotonic_regression

from privmix_opt.bounds.newton.balances import LOG_NOTHING
from privmix_opt.bounds.program import Program
from privmix_opt.model.inputs import Floats, Ints

_NOISE = 1e-7  # below this share of the largest mass, a solver's masses mean nothing


def tapered_logs(q: Floats) -> Floats:
    """The logarithms of a solver's masses. Those that it could not resolve fall away evenly.

    Left level, thousands of them would outweigh the others in a row such as Σ j²·q_j.
    """
    q = np.nan_to_num(q, posinf=0, neginf=0)
    least = max(_NOISE * q.max(), np.finfo(float).tiny)
    is_resolved = q > max(least, min(-10 * q.min(), q.max() / 2))
    if not is_resolved.any():
        return np.zeros(len(q))
    distance, (nearest,) = distance_transform_edt(~is_resolved, return_indices=True)
    edge = np.minimum(q[nearest], 10 * least)
    slope = math.log(_NOISE) / np.count_nonzero(is_resolved)
    return np.asarray(np.log(np.where(is_resolved, q, edge)) + slope * distance)


def plain_start(program: Program) -> Floats:
    """Equal masses; or, where q_{n+1} stands for an endless tail, those of a geometric noise."""
    if program.kind != "all":
        return np.zeros(program.n + 2)
    log_q = log_rest(program) * np.arange(program.n + 2.0)
    log_q[:-1] += max(program.log_beta, LOG_NOTHING)
    return log_q


def log_rest(program: Program) -> float:
    """log(1−β), the ratio of the geometric noise's masses."""
    if program.log_beta < -1:
        return math.log1p(-math.exp(program.log_beta))
    return math.log(-math.expm1(program.log_beta)) if program.log_beta else LOG_NOTHING


def reshaped(x: Floats, pinned: Ints) -> Floats:
    """Raise x, between the pinned masses, towards a shape that an optimum can have.

    For one allele each ratio of masses is an increasing function of the one before. So the ratios
    are monotone, and x is concave or convex.
    """
    x = x.copy()
    for first, last in itertools.pairwise(np.unique([0, *pinned, len(x) - 1])):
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
