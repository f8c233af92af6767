"""The leakage's slopes along the masses, and their Jacobian, as functions of x = log q.

A conic solver's tolerance is absolute, while the optimal masses span thousands of orders of
magnitude. In x everything is of order 1. Let the mass j and the genotype g lead to the output
y = j + g, and write a_g(y) = P(y | X=g) and m(y) = Σ_g P(g)·a_g(y). Then

    c_j = ∂I/∂q_j = Σ_g P(g)·(log a_g(y) − log m(y)).

Here a_g(y) is q_j itself, except at a merged output. So c_j depends only on the masses within d
places of j, and the Jacobian is banded. The leakage is homogeneous, so I = Σ q_j·c_j, and each
row of the Jacobian sums to 0.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from privmix_opt.bounds.program import Program
from privmix_opt.certificates.balls import ball
from privmix_opt.certificates.relaxation_file import MAX_LOG, Strategy
from privmix_opt.model.inputs import Floats, Ints

# Doubles, or Arb's balls, on which NumPy's exp and log work too.
Numbers: TypeAlias = NDArray[Any]


class Entries(NamedTuple):
    """Some entries of a sparse matrix. Those at one place add up."""

    rows: Ints
    columns: Ints
    values: Floats


class Slopes:
    """The slopes of one program. Make and use it at the program's working precision."""

    def __init__(self, program: Program) -> None:
        self._exact_prior = [ball(P) for P in program.marker.exact_owner]
        self._prior = [float(P) for P in self._exact_prior]
        self._log_prior = [float(P.log()) for P in self._exact_prior]
        self._outputs = [program.outputs(g)[: program.size] for g in range(len(self._prior))]
        self._count = int(self._outputs[-1][-1]) + 1
        # Only the last output of a genotype can have several masses, which start here.
        self._merged = [int(np.searchsorted(out, out[-1])) for out in self._outputs]
        self._meetings = [
            (g, h, *_meeting(self._outputs[g], self._outputs[h], len(self._prior)))
            for g in range(len(self._prior))
            for h in range(len(self._prior))
        ]

    def _log_a(self, x: Numbers) -> list[Numbers]:
        """log a_g at the output of each mass, for each g."""
        logs = [x.copy() for _ in self._merged]
        for log_a, start in zip(logs, self._merged, strict=True):
            last = x[start:]
            is_rough = x.dtype == float
            log_a[start:] = np.logaddexp.reduce(last) if is_rough else np.exp(last).sum().log()
        return logs

    def _rough_log_m(self, x: Floats) -> Floats:
        log_m = np.full(self._count, -np.inf)
        for log_P, outputs in zip(self._log_prior, self._outputs, strict=True):
            np.logaddexp.at(log_m, outputs, x + log_P)
        return log_m

    def _slopes(self, x: Numbers, log_m: Numbers, prior: list[Any]) -> Numbers:
        terms = zip(prior, self._log_a(x), self._outputs, strict=True)
        first, *others = ((log_a - log_m[outputs]) * P for P, log_a, outputs in terms)
        return np.asarray(sum(others, first))

    def rough(self, x: Floats) -> Floats:
        """c in doubles, from logarithms alone, since the masses may underflow."""
        return self._slopes(x, self._rough_log_m(x), self._prior)

    def exact(self, x: Numbers, q: Numbers) -> Numbers:
        """c in balls, for q = exp(x)."""
        m = np.zeros(self._count, dtype=object)
        for P, outputs, merged in zip(self._exact_prior, self._outputs, self._merged, strict=True):
            m[outputs[0] : outputs[-1] + 1] += np.append(q[:merged], q[merged:].sum()) * P
        return self._slopes(x, np.log(m), self._exact_prior)

    def jacobian(self, x: Floats) -> Entries:
        """∂c_j/∂x_k: a sum over the ways in which (j, g) and (k, h) meet at an output y.

        Each gives −P(g)·P(h)·q_k/m(y), and P(g)·q_k/a_g(y) more if g = h.
        """
        log_a, log_m = self._log_a(x), self._rough_log_m(x)
        parts = []
        for g, h, j, k in self._meetings:
            values = -np.exp(self._log_prior[h] + x[k] - log_m[self._outputs[h][k]])
            if g == h:
                values += np.exp(x[k] - log_a[g][k])
            parts.append((j, k, self._prior[g] * values))
        j, k, values = map(np.concatenate, zip(*parts, strict=True))
        # The diagonal comes from the rows' sums. Its own formula would cancel at a peak.
        masses, diagonal = np.arange(len(x)), -np.bincount(j, values, len(x))
        return Entries(np.append(j, masses), np.append(k, masses), np.append(values, diagonal))

    def strategy(self, x: Numbers) -> Strategy:
        """The lab's best guesses against this noise: each log a_g, less the last possible one."""
        log_a, last = self._log_a(x), np.zeros(self._count, dtype=x.dtype)
        guesses = np.zeros((self._count, len(log_a)))
        for g, outputs in enumerate(self._outputs):
            last[outputs] = log_a[g]
        for g, outputs in enumerate(self._outputs):
            guesses[outputs, g] = (log_a[g] - last[outputs]).astype(float)
        return tuple(map(tuple, guesses.clip(-MAX_LOG, MAX_LOG).tolist()))


def _meeting(one: Ints, other: Ints, reach: int) -> tuple[Ints, Ints]:
    """The pairs j ≠ k with one[j] = other[k]. They are fewer than ``reach`` places apart."""
    j = np.repeat(np.arange(len(one)), 2 * reach - 1)
    k = j + np.tile(np.arange(1 - reach, reach), len(one))
    inside = (k >= 0) & (k < len(one)) & (k != j)
    j, k = j[inside], k[inside]
    return j[one[j] == other[k]], k[one[j] == other[k]]
