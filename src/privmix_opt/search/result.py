"""What every search returns, and the arguments that every search takes."""

import math
import numbers
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.inputs import Exact, as_count, as_kappa, brief, noise_budget
from privmix_opt.model.marker import Marker

Status: TypeAlias = Literal["heuristic", "enumerated", "optimal", "integer_optimal", "stopped"]
Stop: TypeAlias = Literal[
    "time_limit", "node_limit", "ratio", "interrupt", "memory_limit", "precision_limit"
]

# Balls cannot tell a mixture from a bound that ties with it, so each claim gives away this share.
_CONCEDED = 1e-10
DEFAULT_SECONDS = 10.0
DEFAULT_NODES = 12_000_000  # for each row of a gap table


class Problem(NamedTuple):
    """What :func:`optimal` was asked. Exact numbers are text, so that JSON can hold a result."""

    K: int
    p: str
    donor_p: str
    ploidy: int
    kappa: str | None

    @classmethod
    def of(cls, K: int, marker: Marker, kappa: Exact | None) -> "Problem":
        share = None if kappa is None else str(as_kappa(kappa))
        return cls(K, str(marker.p), str(marker.donor_p), marker.ploidy, share)


@dataclass(frozen=True)
class SearchResult:
    """A mixture that a search found, and what is known about it.

    Attributes
    ----------
    alpha : tuple of int
        The weights, α₀ = 1 first. Donors who go unused under ``kappa`` are left out.
    leakage : float
        What the mixture leaks, in bits. Also available as ``upper``.
    status : str
        What was shown. ``"heuristic"``: nothing. ``"enumerated"``: the best of the stated space.
        ``"optimal"``: the best over all non-negative real weights. ``"integer_optimal"``: the
        best of the integer mixtures in which each weight is at most the ploidy times the sum of
        those before it, α₀ included.
        ``"stopped"``: only that no mixture leaks less than ``lower``.
    lower : float or None
        From :func:`optimal`: no mixture with non-negative real weights leaks fewer bits.
    stopped_by : str or None
        From :func:`optimal`, if it ended early: ``"time_limit"``, ``"node_limit"``, ``"ratio"``,
        ``"interrupt"``, ``"memory_limit"`` or ``"precision_limit"``.
    nodes, seconds : int, float, or None
        From :func:`optimal`: the nodes of the search tree that it entered, and the time taken.
    L, U : int or None
        From :func:`blu`: the numbers of linear and of uniform donors.
    doubled : int or None
        From :func:`greedy`, if it reached its limit of work or memory: the number of last donors
        whose weights double in place of being chosen.
    problem : tuple or None
        From :func:`optimal`: K, p, donor_p, ploidy and kappa, for :meth:`certificate`.
    """

    alpha: tuple[int, ...]
    leakage: float
    status: Status
    lower: float | None = None
    stopped_by: Stop | None = None
    nodes: int | None = None
    seconds: float | None = None
    L: int | None = None
    U: int | None = None
    doubled: int | None = None
    problem: Problem | None = field(default=None, compare=False)

    @property
    def upper(self) -> float:
        """The leakage, as an upper bound on the optimum."""
        return self.leakage

    @property
    def ratio(self) -> float | None:
        """``upper / lower``, if there is a lower bound."""
        return None if self.lower is None else ratio_of(self.leakage, self.lower)

    def certificate(self) -> dict[str, Any]:
        """The claims of a result of :func:`optimal`, as a dict that ``json.dump`` can write.

        :func:`check_certificate` proves them again, apart from the search. Any other search
        proves nothing, and raises :class:`InputError`.

        Returns
        -------
        dict
            The content of a certificate's file.
        """
        from privmix_opt.bounds.certified import certify  # it loads SciPy
        from privmix_opt.certificates.optimum_file import OptimumCertificate

        if self.problem is None or self.lower is None:
            raise InputError(
                f"only a result of optimal has a certificate: this one is {self.status}, and "
                "proves no lower bound"
            )
        K, p, donor_p, ploidy, share = self.problem
        marker = Marker(Fraction(p), Fraction(donor_p), ploidy)
        if marker.p == 0:
            raise InputError("at p = 0 or 1 nothing leaks, so there is no bound to certify")
        kappa = None if share is None else Fraction(share)
        bound, upper = self.lower * (1 - _CONCEDED), self.upper * (1 + _CONCEDED)
        # A bound that came from a relaxation may be one that no walk of the tree can prove.
        relaxations = (certify(K, marker, cap) for cap in dict.fromkeys([kappa, None]))
        witness = next((each for each in relaxations if each.bound >= bound), None)
        donors, is_optimal = self.alpha[1:], self.status == "optimal"
        claims = OptimumCertificate(K, marker, kappa, bound, donors, upper, is_optimal, witness)
        return claims.as_dict()

    def __repr__(self) -> str:
        shown = vars(self) | {"problem": None}
        known = (f"{name}={value!r}" for name, value in shown.items() if value is not None)
        return f"SearchResult({', '.join(known)})"


@dataclass(frozen=True)
class Effort:
    """When :func:`optimal` may stop short of a proof."""

    time_limit: float
    ratio: float = 1
    node_limit: float | None = None  # a whole number or infinity, if the user set one

    @classmethod
    def read(cls, time_limit: float | None, node_limit: float | None, ratio: float = 1) -> "Effort":
        """From a user's arguments. A limit of nodes that is given alone turns the clock off."""
        if time_limit is None:
            time_limit = DEFAULT_SECONDS if node_limit is None else math.inf
        if node_limit is not None and node_limit != math.inf:
            node_limit = as_count(node_limit, "node_limit", most=10**18)
        return cls(time_limit, ratio, node_limit)

    @property
    def nodes(self) -> float:
        return math.inf if self.node_limit is None else self.node_limit

    @property
    def is_divisible(self) -> bool:
        """Whether workers may share a case. What they finish within a limit of nodes would vary."""
        return self.nodes == math.inf

    @property
    def limits(self) -> dict[str, float]:
        """As a result's settings record them."""
        limits = {"time_limit": self.time_limit, "node_limit": self.node_limit}
        return {name: limit for name, limit in limits.items() if limit is not None}

    def __post_init__(self) -> None:
        for name, least in (("time_limit", 0), ("ratio", 1)):
            value = getattr(self, name)
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not (is_number and value >= least):
                raise InputError(f"{name} must be a number, at least {least}, not {brief(value)}")


def unless_interrupted(result: SearchResult) -> SearchResult:
    """Raise again the Ctrl-C that a search answered with its best so far."""
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return result


def ratio_of(upper: float, lower: float) -> float:
    """How many times apart two bounds are. Bounds that meet at 0 are not apart."""
    return upper / lower if lower else math.inf if upper else 1.0


def donors_and_budget(K: int, kappa: Exact | None, most: int, search: str) -> tuple[int, int]:
    """How many donors can be used, and the largest sum that their integer weights may have.

    Each donor weighs at least 1, so a tight κ brings a large K within a search's limit.
    """
    K = as_count(K, "K", most=10**9, limit_of=search)
    budget = None if kappa is None else noise_budget(kappa)
    usable = K if budget is None else min(K, budget)
    if usable > most:
        room = "" if kappa is None else f" (kappa leaves room for {usable})"
        raise LimitError(f"K is limited to {most} for {search}, not {K}{room}")
    unbounded = 2**usable + 2**40  # more than any search would spend
    return usable, unbounded if budget is None else min(budget, unbounded)
