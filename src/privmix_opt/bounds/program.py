"""The data of the finite programs, with no solver in sight.

Each minimises −H(X | X+Q) over the masses q₀ … q_{n+1} of an integer noise Q. With β = (1−p)^K:

=========  =======  ==============  ===============  =======
program    first    last, q_{n+1}   mass, Σq         value
=========  =======  ==============  ===============  =======
support    q₀ = β   0               1                V_n
at_most    q₀ ≥ β   0               1
epsilon    q₀ = β   ε               1                V_{n,ε}
perturbed  q₀ = β   β(1−β)^(n+1)    1 − (1−β)^(n+2)  U_n
=========  =======  ==============  ===============  =======
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from privmix_opt.certificates.balls import ball, precision, working_precision
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import (
    MAX_DONORS,
    Exact,
    as_count,
    as_fraction,
    brief,
)
from privmix_opt.model.marker import read_marker

PROGRAMS = ("support", "at_most", "epsilon", "perturbed")
MAX_N = 10_000
MIN_P = Fraction(1, 10**12)
MIN_PERTURBED_BETA = 1e-100
MIN_EPSILON = Fraction(1, 10**100)


@dataclass(frozen=True)
class Program:
    """One of :data:`PROGRAMS`, for K ≥ 1, an exact p in (0, ½] and n ≥ 1."""

    kind: str
    K: int
    p: Fraction
    n: int
    epsilon: Fraction = Fraction(0)

    @property
    def log_beta(self) -> float:
        return self.K * math.log1p(-self.p)

    @property
    def precision(self) -> int:
        """The bits to work with. The ratio of two perturbed masses may be as near 1 as β."""
        extra = -3 * self.log_beta if self.kind == "perturbed" else 0
        return precision(self.p) + math.ceil(extra)

    def right_sides(self) -> tuple[arb, arb, arb]:
        """The constants of the constraints ``mass``, ``first`` and ``last``."""
        beta = (1 - ball(self.p)) ** self.K
        if self.kind == "perturbed":
            return 1 - (1 - beta) ** (self.n + 2), beta, beta * (1 - beta) ** (self.n + 1)
        return arb(1), beta, ball(self.epsilon)


def read_program(kind: str, K: int, p: Exact, n: int, epsilon: Exact | None = None) -> Program:
    """Validate a program's arguments."""
    if kind not in PROGRAMS:
        raise InputError(f"unknown program {brief(kind)}: choose from {', '.join(PROGRAMS)}")
    if (kind == "epsilon") != (epsilon is not None):
        raise InputError("epsilon must be given with program='epsilon', and only with it")
    program = Program(
        kind,
        as_count(K, "K", least=1, most=MAX_DONORS, limit_of="the relaxation"),
        read_marker(p).p,
        as_count(n, "n", least=1, most=MAX_N, limit_of="the relaxation"),
        Fraction(0) if epsilon is None else as_fraction(epsilon, "epsilon"),
    )
    if program.p == 0:
        raise InputError("p must be strictly between 0 and 1: at either end nothing leaks")
    if program.p < MIN_P:
        raise LimitError(f"p and 1-p must be at least {float(MIN_P)} for the relaxation")
    if kind == "perturbed" and program.log_beta < math.log(MIN_PERTURBED_BETA):
        raise LimitError(
            f"K is limited to {int(math.log(MIN_PERTURBED_BETA) / math.log1p(-program.p))} at "
            f"p = {float(program.p)}: the perturbed program needs (1-p)^K >= {MIN_PERTURBED_BETA}"
        )
    with working_precision(program.precision):
        mass, first, last = program.right_sides()
        if kind == "epsilon" and not (program.epsilon >= MIN_EPSILON and last < mass - first):
            raise InputError(
                f"epsilon must be at least {float(MIN_EPSILON)} and below 1 - (1-p)^K = "
                f"{float(mass - first):.6g}, not {brief(epsilon)}"
            )
    return program
