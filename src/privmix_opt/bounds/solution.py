"""What solving a relaxation gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from privmix_opt.certificates.relaxation_file import RelaxationCertificate
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Floats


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
        The masses q₀ … q_{n+1}, and their natural logarithms, which do not underflow.
    duals : mapping
        Each constraint's multiplier by name, with CVXPY's signs. The paper's v₁, v₂ and v₃ are
        ``"mass"``, ``"first"`` and ``"last"``. A refined dual is infinite where its constraint
        forces a mass to 0, as ``"last"`` does if q_{n+1} = 0.
    residuals : mapping
        Each constraint's largest violation by name and, if ``refined``, ``"stationarity"``: the
        largest slope of the Lagrangian along a free mass.
    refined : bool
        Whether the fields above come from Newton's method. If not, they are the solver's.
    certified : float or None
        A proven lower bound on the leakage of the mixtures that :meth:`certificate` names.
    notes : tuple of str
        What refinement and certification do not cover.
    solver, solver_status : str
        The conic solver that answered, and its own opinion of its answer.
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
        noise laws that meet them: whether mixtures do is your claim.
        """
        if self._certificate is None:
            raise InputError(f"this solution has no certificate: {' '.join(self.notes)}")
        return self._certificate.as_dict()
