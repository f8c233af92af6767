"""From a conic solver's answer to a :class:`Solution`: refined, or as the solver left it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from flint import arb

from privmix_opt.bounds.certified import certificate_of, rough_certificate
from privmix_opt.bounds.newton.refine import Start, refine
from privmix_opt.bounds.newton.shapes import tapered_logs
from privmix_opt.bounds.program import Program
from privmix_opt.bounds.solution import Solution
from privmix_opt.bounds.solvers import Attempt
from privmix_opt.certificates.balls import bits, fine_bits, owner_entropy, working_precision
from privmix_opt.errors import SolveError
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Floats

_MAX_VIOLATION = 1e-6  # of an answer that Newton's method has not corrected
_NO_BOUND = "The epsilon program bounds no mixture by itself."


@dataclass(frozen=True)
class Answer:
    """A solver's answer, which CVXPY's objects still hold.

    Attributes
    ----------
    constraints
        By name, in the order of the program's rows.
    masses
        The solver's q. ``q.value`` has them with the negative ones raised to 0.
    """

    program: Program
    q: cp.Variable
    constraints: Mapping[str, cp.Constraint]
    said: Attempt
    masses: Floats

    def refined(self) -> Solution:
        """The exact solution. Every constraint must be among the program's rows."""
        program = self.program
        slack = self._each_row(lambda constraint: np.abs(constraint.expr.value))
        optimum = refine(program, Start(tapered_logs(self.masses), self._multipliers() > slack))
        self.q.value = q = np.exp(optimum.log_q)
        residuals = self._residuals() | {"stationarity": optimum.stationarity}
        self.q.value = self.masses.clip(min=0)  # CVXPY's side of the model keeps its own answer

        duals = optimum.multipliers.astype(float) / LN2
        duals[optimum.is_infinite] = np.copysign(np.inf, duals[optimum.is_infinite])
        if program.size < program.n + 2:
            duals[2] = np.inf  # that of q_{n+1} = 0, a mass which Newton's method leaves out
        with working_precision(program.precision):
            fine = tuple(map(fine_bits, optimum.multipliers[:3]))
        certificate = None if program.kind == "epsilon" else certificate_of(program, optimum)
        return Solution(
            # Where rows leave no room, the point's last 1e-13 of infeasibility can be a gain.
            leakage=max(optimum.leakage, certificate.bound if certificate else 0.0),
            objective=optimum.objective,
            q=q,
            log_q=optimum.log_q,
            duals=self._by_name(duals),
            residuals=residuals,
            refined=True,
            certified=certificate.bound if certificate else None,
            notes=() if certificate else (_NO_BOUND,),
            _certificate=certificate,
            _fine_duals=fine,
            **self._raw(),
        )

    def weakly_certified(self) -> Solution:
        """The solver's own numbers, with what they prove. Every constraint must be a row."""
        note = f"Newton's method did not converge: these are {self.said.solver}'s own numbers."
        if self.program.kind == "epsilon":
            return self._unrefined(None, note, _NO_BOUND)
        added = self._multipliers()[len(self.program.own_rows(arb(0))) :]
        certificate = rough_certificate(self.program, self.masses, added)
        return self._unrefined(certificate, f"{note} The certified bound is true, but weaker.")

    def uncertified(self, beyond: str) -> Solution:
        """The solver's own numbers, where the program cannot describe what ``beyond`` names."""
        return self._unrefined(
            None,
            f"Refinement and certification do not cover {beyond}: these are "
            f"{self.said.solver}'s own numbers, and they prove nothing.",
        )

    def _unrefined(self, certificate: Any, *notes: str) -> Solution:
        raw, residuals, q = self._raw(), self._residuals(), self.masses.clip(min=0)
        if self.said.status != cp.OPTIMAL:
            raise SolveError(self.said.status)
        if not all(residual <= _MAX_VIOLATION for residual in residuals.values()):
            raise SolveError(f"it violates a constraint by {np.max([*residuals.values()]):.1e}")
        with np.errstate(divide="ignore"):
            log_q = np.log(q)
        return Solution(
            leakage=max(raw["solver_leakage"], 0.0),
            objective=self.said.value / LN2,
            q=q,
            log_q=log_q,
            duals=raw["solver_duals"],
            residuals=residuals,
            refined=False,
            certified=certificate.bound if certificate else None,
            notes=notes,
            _certificate=certificate,
            **raw,
        )

    def _raw(self) -> dict[str, Any]:
        with working_precision(self.program.precision):
            entropy = bits(owner_entropy(self.program.marker))
        return {
            "solver": self.said.solver,
            "solver_status": self.said.status,
            "solver_leakage": entropy + self.said.value / LN2,
            "solver_q": self.masses,
            "solver_duals": {name: _in_bits(c.dual_value) for name, c in self.constraints.items()},
        }

    def _residuals(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return {name: float(np.max(c.residual)) for name, c in self.constraints.items()}

    def _each_row(self, read: Any) -> Floats:
        return np.concatenate([np.ravel(read(c), order="F") for c in self.constraints.values()])

    def _multipliers(self) -> Floats:
        """The solver's, in nats."""
        return self._each_row(lambda constraint: constraint.dual_value)

    def _by_name(self, values: Floats) -> dict[str, Any]:
        """A value for each row, in the shapes of the constraints."""
        ends = np.cumsum([constraint.size for constraint in self.constraints.values()])
        return {
            name: part.reshape(constraint.shape, order="F") if constraint.shape else part.item()
            for (name, constraint), part in zip(
                self.constraints.items(), np.split(values + 0.0, ends[:-1]), strict=True
            )
        }


def _in_bits(dual: Any) -> Any:
    """A multiplier in nats as CVXPY gives it: a number, an array or, for a cone, several."""
    if isinstance(dual, list):
        return tuple(map(_in_bits, dual))
    value = np.asarray(dual, dtype=float) / math.log(2)
    return value if value.ndim else float(value)
