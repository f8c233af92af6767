"""What solving a relaxation gives, and how that is made from a conic solver's answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
from flint import arb

from privmix_opt.bounds.certified import certificate_of, unrefined_certificate
from privmix_opt.bounds.newton import refine, warm_start
from privmix_opt.bounds.program import Program
from privmix_opt.bounds.solvers import Attempt
from privmix_opt.certificates.balls import bits, fine_bits, owner_entropy, working_precision
from privmix_opt.certificates.relaxation_file import RelaxationCertificate
from privmix_opt.errors import InputError, SolveError
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Floats

_MAX_VIOLATION = 1e-6  # of an answer that Newton's method has not corrected
_NO_BOUND = "The epsilon program bounds no mixture by itself."


class _ReadOnly(dict[str, Any]):
    """A dict that cannot change and, unlike a mapping proxy, can be sent to another process."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a solution is read-only")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    elif isinstance(value, Mapping):
        value = _ReadOnly({key: _frozen(item) for key, item in value.items()})
    return value


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The frozen result of :meth:`Relaxation.solve`. Values and duals are in bits.

    Attributes
    ----------
    leakage : float
        H(X) plus ``objective``, computed without cancellation if ``refined``.
    objective : float
        The optimal value of the program: V_n, V_{n,ε} or U_n.
    q, log_q : array
        The pmf q₀ … q_{n+1}, and its natural logarithms, which do not underflow.
    duals : mapping
        Each constraint's multiplier by name, with CVXPY's signs. The paper's v₁, v₂ and v₃ are
        ``"mass"``, ``"first"`` and ``"last"``. A refined dual is infinite where its constraint
        forces some q_j to 0, as ``"last"`` does if q_{n+1} = 0.
    residuals : mapping
        Each constraint's largest violation by name and, if ``refined``, ``"stationarity"``: the
        largest derivative of the Lagrangian along a q_j that no constraint fixes.
    refined : bool
        Whether the fields above come from Newton's method. If not, they are the solver's.
    certified : float or None
        A proven lower bound on the leakage of the mixtures that :meth:`certificate` names.
    notes : tuple of str
        What refinement and certification do not cover, and whether the added constraints are on
        the other allele's noise.
    solver, solver_status : str
        The conic solver that answered, and the status that it reported.
    solver_leakage, solver_q, solver_duals
        That answer, untouched.
    """

    leakage: float
    objective: float = field(repr=False)
    q: Floats = field(repr=False)
    log_q: Floats = field(repr=False)
    duals: Mapping[str, Any] = field(repr=False)
    residuals: Mapping[str, float] = field(repr=False)
    refined: bool
    certified: float | None
    notes: tuple[str, ...]
    solver: str
    solver_status: str
    solver_leakage: float = field(repr=False)
    solver_q: Floats = field(repr=False)
    solver_duals: Mapping[str, Any] = field(repr=False)
    _certificate: RelaxationCertificate | None = field(repr=False)
    # The first three duals to more digits than a double has, for `verify`.
    _fine_duals: tuple[Fraction, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        for each in fields(self):
            object.__setattr__(self, each.name, _frozen(getattr(self, each.name)))

    def certificate(self) -> dict[str, Any]:
        """The proof of ``certified``, for :func:`check_certificate` or for ``json.dump``.

        That of the programs ``all`` and ``perturbed`` covers all mixtures. That of ``support`` and
        ``at_most`` covers the mixtures whose noise ends at n. With added constraints it covers the
        noise laws that meet them, and it is up to you to show that your mixtures do. The program
        ``epsilon`` has no certificate.

        Returns
        -------
        dict
            The content of a certificate's file.
        """
        if self._certificate is None:
            raise InputError(f"this solution has no certificate: {' '.join(self.notes)}")
        return self._certificate.as_dict()


@dataclass(frozen=True)
class Answer:
    """A solver's answer, which is still in CVXPY's objects.

    Attributes
    ----------
    constraints
        By name, in the order of the program's rows.
    solver_q
        The solver's q. ``q.value`` has the same, with negative entries raised to 0.
    """

    program: Program
    q: cp.Variable
    constraints: Mapping[str, cp.Constraint]
    attempt: Attempt
    solver_q: Floats

    def refined(self) -> Solution:
        """The exact solution. Every constraint must be among the program's rows."""
        program = self.program
        slacks = self._each_row(lambda constraint: np.abs(constraint.expr.value))
        optimum = refine(program, warm_start(self.solver_q, self._multipliers(), slacks))
        self.q.value = q = np.exp(optimum.log_q)
        residuals = self._residuals() | {"stationarity": optimum.stationarity}
        self.q.value = self.solver_q.clip(min=0)  # CVXPY's side of the model keeps its own answer

        duals = optimum.multipliers.astype(float) / LN2
        duals[optimum.is_infinite] = np.copysign(np.inf, duals[optimum.is_infinite])
        if program.size < program.n + 2:
            duals[2] = np.inf  # that of q_{n+1} = 0, which Newton's method leaves out
        with working_precision(program.precision):
            fine = tuple(map(fine_bits, optimum.multipliers[:3]))
        certificate = None if program.kind == "epsilon" else certificate_of(program, optimum)
        return Solution(
            # Where the feasible set has no interior, a violation of 1e-13 can lower the leakage.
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
            **self._solver_fields(),
        )

    def weakly_certified(self) -> Solution:
        """The solver's own numbers, with what they prove. Every constraint must be a row."""
        note = f"Newton's method did not converge: these are {self.attempt.solver}'s own numbers."
        if self.program.kind == "epsilon":
            return self._unrefined(None, note, _NO_BOUND)
        added = self._multipliers()[len(self.program.own_rows(arb(0))) :]
        certificate = unrefined_certificate(self.program, self.solver_q, added)
        return self._unrefined(certificate, f"{note} The certified bound is true, but weaker.")

    def uncertified(self, not_covered: str) -> Solution:
        """The solver's own numbers, where some constraints are not among the program's rows."""
        return self._unrefined(
            None,
            f"Refinement and certification do not cover {not_covered}: these are "
            f"{self.attempt.solver}'s own numbers, and they prove nothing.",
        )

    def _unrefined(self, certificate: RelaxationCertificate | None, *notes: str) -> Solution:
        raw, residuals, q = self._solver_fields(), self._residuals(), self.solver_q.clip(min=0)
        if self.attempt.status != cp.OPTIMAL:
            raise SolveError(self.attempt.status)
        if not all(residual <= _MAX_VIOLATION for residual in residuals.values()):
            raise SolveError(f"it violates a constraint by {np.max([*residuals.values()]):.1e}")
        with np.errstate(divide="ignore"):
            log_q = np.log(q)
        return Solution(
            leakage=max(raw["solver_leakage"], 0.0),
            objective=self.attempt.value / LN2,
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

    def _solver_fields(self) -> dict[str, Any]:
        with working_precision(self.program.precision):
            entropy = bits(owner_entropy(self.program.marker))
        return {
            "solver": self.attempt.solver,
            "solver_status": self.attempt.status,
            "solver_leakage": entropy + self.attempt.value / LN2,
            "solver_q": self.solver_q,
            "solver_duals": {
                name: _in_bits(c.dual_value) if c.size else np.zeros(c.shape)
                for name, c in self.constraints.items()
            },
        }

    def _residuals(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return {
                name: float(np.max(c.residual)) if c.size else 0.0
                for name, c in self.constraints.items()
            }

    def _each_row(self, read: Callable[[cp.Constraint], Any]) -> Floats:
        parts = [np.ravel(read(c), order="F") for c in self.constraints.values() if c.size]
        return np.concatenate(parts)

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
    value = np.asarray(dual, dtype=complex if np.iscomplexobj(dual) else float) / LN2
    return value if value.ndim else value.item()
