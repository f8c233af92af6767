"""The one description of a finite program: the marker, n, and named affine rows.

The CVXPY problem, the Newton system, the certificate and the SymPy form are all made from it. Each
program minimises −H(X | X+Q) over the pmf q₀ … q_{n+1} of an integer noise Q. With β the chance
that no donor has the allele, which is (1−p)^K in the paper's model:

=========  ===============  =======  ==============  =======
program    mass, Σq         first    last, q_{n+1}   value
=========  ===============  =======  ==============  =======
support    1                q₀ = β   0               V_n
at_most    1                q₀ ≥ β   0
epsilon    1                q₀ = β   ε               V_{n,ε}
perturbed  1 − (1−β)^(n+2)  q₀ = β   β(1−β)^(n+1)    U_n
all        1                q₀ = β
=========  ===============  =======  ==============  =======

In ``all``, q_{n+1} is all the mass above n, and the outputs above n are merged into one.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from privmix_opt.certificates.balls import ball, precision, working_precision
from privmix_opt.certificates.relaxation_file import MAX_N
from privmix_opt.certificates.rows import AffineRow
from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import MAX_DONORS, Exact, Ints, as_count, as_fraction, brief
from privmix_opt.model.marker import Marker

PROGRAMS = ("support", "at_most", "epsilon", "perturbed", "all")
MIN_P = Fraction(1, 10**12)
MIN_EPSILON = Fraction(1, 10**100)
# In these programs neighbouring q_j differ by a factor as near 1 as 1−β, which must be resolved.
MIN_BETA = {"perturbed": 1e-100, "all": 1e-250}
# What stands for log 0. A probability of e⁻⁷⁰⁰ changes no result in doubles.
LOG_ZERO = -700.0


@dataclass(frozen=True)
class Program:
    """One of :data:`PROGRAMS`, for K ≥ 1, 0 < p < 1 and n ≥ 1, with the rows added to it."""

    kind: str
    K: int
    marker: Marker
    n: int
    epsilon: Fraction = Fraction(0)
    added: tuple[AffineRow, ...] = ()

    def outputs(self, genotype: int) -> Ints:
        """The output that each of q₀ … q_{n+1} leads to, if X is this genotype."""
        outputs = np.arange(self.n + 2) + genotype
        return np.minimum(outputs, self.n + 1) if self.kind == "all" else outputs

    def own_rows(self, beta: Any) -> tuple[AffineRow, ...]:
        """The rows ``mass``, ``first`` and ``last`` of the table, for a ball or a symbol β."""
        mass, last = 1, self.epsilon
        if self.kind == "perturbed":
            mass, last = 1 - (1 - beta) ** (self.n + 2), beta * (1 - beta) ** (self.n + 1)
        first = AffineRow("first", {0: 1}, True, beta)
        if self.kind == "at_most":
            first = AffineRow("first", {0: -1}, False, -beta)
        rows = AffineRow("mass", dict.fromkeys(range(self.n + 2), 1), True, mass), first
        return (
            rows if self.kind == "all" else (*rows, AffineRow("last", {self.n + 1: 1}, True, last))
        )

    def rows(self, beta: Any) -> tuple[AffineRow, ...]:
        """The program's own rows, then the added ones."""
        return (*self.own_rows(beta), *self.added)

    @property
    def size(self) -> int:
        """How many entries of q can be positive."""
        return self.n + 1 if self.kind in ("support", "at_most") else self.n + 2

    def beta(self) -> arb:
        """β, at the working precision."""
        return ball(self.marker.exact_donor[0]) ** self.K

    @cached_property
    def log_beta(self) -> float:
        with working_precision(precision(self.marker.donor_p)):
            return float(self.beta().log()) if self.marker.donor_p < 1 else -math.inf

    @cached_property
    def log_one_minus_beta(self) -> float:
        """log(1−β): the logarithm of q_{j+1}/q_j in the geometric noise."""
        if self.log_beta < -1:
            return math.log1p(-math.exp(self.log_beta))
        return math.log(-math.expm1(self.log_beta)) if self.log_beta else LOG_ZERO

    @cached_property
    def precision(self) -> int:
        """The bits to work with."""
        rarest = min(P for P in (*self.marker.exact_owner, *self.marker.exact_donor) if P)
        needs_beta = self.kind in MIN_BETA and self.marker.donor_p < 1
        return precision(rarest) + (math.ceil(-3 * self.log_beta) if needs_beta else 0)


def as_ball(limit: Any) -> arb:
    """A row's limit, whether exact or a ball already, at the working precision."""
    return limit if isinstance(limit, arb) else ball(limit)


def read_program(
    kind: str, K: int, marker: Marker, n: int, epsilon: Exact | None = None
) -> Program:
    """Validate a program's arguments."""
    if kind not in PROGRAMS:
        raise InputError(f"unknown program {brief(kind)}: choose from {', '.join(PROGRAMS)}")
    if (kind == "epsilon") != (epsilon is not None):
        raise InputError("epsilon must be given with program='epsilon', and only with it")
    if kind == "perturbed" and marker.ploidy != 1:
        raise InputError(
            "the perturbed program is that of the KKT lemma, which holds only for a ploidy of 1: "
            "use program='all'"
        )
    program = Program(
        kind,
        as_count(K, "K", least=1, most=MAX_DONORS, limit_of="the relaxation"),
        marker,
        as_count(n, "n", least=1, most=MAX_N, limit_of="the relaxation"),
        Fraction(0) if epsilon is None else as_fraction(epsilon, "epsilon"),
    )
    if marker.p == 0:
        raise InputError("p must be strictly between 0 and 1: at either end nothing leaks")
    if marker.p < MIN_P:
        raise LimitError(f"p and 1-p must be at least {float(MIN_P)} for the relaxation")
    if 0 < marker.donor_p < MIN_P:
        raise LimitError(f"donor_p must be 0 or at least {float(MIN_P)} for the relaxation")
    if kind == "perturbed" and marker.donor_p in (0, 1):
        raise InputError("the perturbed program needs a donor_p strictly between 0 and 1")
    require_resolvable(program)
    if kind == "epsilon":
        with working_precision(program.precision):
            rest = 1 - program.beta()
            if not (program.epsilon >= MIN_EPSILON and ball(program.epsilon) < rest):
                raise InputError(
                    f"epsilon must be at least {float(MIN_EPSILON)} and below 1 - beta = "
                    f"{float(rest):.6g}, not {brief(epsilon)}"
                )
    return program


def require_resolvable(program: Program) -> None:
    """Refuse a β that is too small for this kind of program."""
    least = MIN_BETA.get(program.kind)
    if least and -math.inf < program.log_beta < math.log(least):
        raise LimitError(
            f"K is limited to {int(program.K * math.log(least) / program.log_beta)} at "
            f"p = {float(program.marker.p)}: the program {program.kind!r} needs beta >= {least}"
        )
