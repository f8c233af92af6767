"""A lower bound that needs no trust in a solver. This file and ``balls.py`` are the whole proof.

Scale α₀ to 1 and round the noise to an integer, which never raises the leakage (Lemma 3). Let its
pmf be q. A certificate is a *strategy* for the lab: a guess π_y(x) at the posterior of X, for each
output y. No guess does better than the truth (Gibbs' inequality), so

    leakage ≥ Σ_j q_j·c_j,        c_j = Σ_x P(x)·log(π_{j+x}(x) / P(x)).

Each row a·q ≤ b that the noise meets may be added to this with a multiplier v ≥ 0, and each
equality with any: c grows by v·a, and v·b is subtracted. With q₀ = β the rest weighs 1−β, and so

    leakage ≥ β·c₀ + (1−β)·min_{j≥1} c_j − Σ v·b.

If only q₀ ≥ β is known, the other extreme is q₀ = 1, and the smaller of the two holds. A poor
witness makes the bound weak; none can make it false.
"""

from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce

from flint import arb

from privmix_opt.certificates.balls import ball, bits_below, precision, working_precision
from privmix_opt.certificates.document import Written, marker_in_words
from privmix_opt.certificates.relaxation_file import RelaxationCertificate
from privmix_opt.certificates.rows import mean_row, noise_caps
from privmix_opt.model.inputs import brief
from privmix_opt.model.marker import Marker

_NAMES_SHOWN = 8


def _costs(certificate: RelaxationCertificate) -> list[arb]:
    """c_j for each mass. In the scope ``all``, q_{n+1} is all the mass above n."""
    prior = [ball(chance) for chance in certificate.marker.exact_owner]
    n, d, is_merged = certificate.n, certificate.marker.ploidy, certificate.scope == "all"
    costs = [arb(0)] * (n + 2 if is_merged else n + 1)

    @cache
    def gains(guess: tuple[float, ...], possible: range) -> list[arb]:
        """P(x)·log(π(x)/P(x)), where π(x) = P(x)·exp(guess[x])/total over the possible x."""
        logs = [*map(arb, guess)]
        # These add up to total − 1, in which a tiny guess keeps its digits.
        changes = (P * logs[x].expm1() if x in possible else -P for x, P in enumerate(prior))
        log_total = sum(changes, arb(0)).log1p()
        return [P * (log - log_total) for P, log in zip(prior, logs, strict=True)]

    for j in range(len(costs)):
        for x in range(d + 1):
            y = min(j + x, n + 1) if is_merged else j + x
            # X is at most y and, if the noise ends at n, at least y − n.
            possible = range(max(y - n, 0), min(y, d) + 1)
            if is_merged and y > n:
                possible = range(d + 1)
            costs[j] += gains(certificate.strategy[y], possible)[x]
    return costs


def proven_bound(certificate: RelaxationCertificate) -> float:
    """What the witness proves, in bits, rounded down. The certificate's own claim is not read."""
    with working_precision(precision(min(certificate.marker.exact_owner))):
        costs, price = _costs(certificate), arb(0)
        for row, given in zip(certificate.rows, certificate.multipliers, strict=True):
            multiplier = arb(given if row.is_equality else max(given, 0.0))
            price += multiplier * ball(row.limit)
            for j, coefficient in row.terms.items():
                if j < len(costs):  # otherwise q_j = 0
                    costs[j] += multiplier * ball(coefficient)
        beta = ball(certificate.marker.exact_donor[0]) ** certificate.K
        least = beta * costs[0] + (1 - beta) * reduce(arb.min, costs[1:] or costs)
        if not _fixes_beta(certificate):
            least = least.min(costs[0])
        return bits_below(least - price)


def _fixes_beta(certificate: RelaxationCertificate) -> bool:
    """Rounding the noise up keeps q₀ = β if every donor is used. Rounding it down gives q₀ ≥ β.

    Without rows, the scope ``all`` loses nothing by the second, which lets donors go unused.
    """
    return certificate.scope == "support" or (certificate.scope == "all" and bool(certificate.rows))


def implies(bound: float, claim: Written) -> bool:
    """Whether a result of :func:`proven_bound` proves a claim, as that was written.

    A positive result is true as any decimal that reads back as it, and 0 only as itself.
    """
    return float(claim) <= bound if bound > 0 else claim <= 0


def with_proven_claim(certificate: RelaxationCertificate) -> RelaxationCertificate:
    """The same witness, claiming all that it proves."""
    return replace(certificate, bound=proven_bound(certificate))


def covers(
    certificate: RelaxationCertificate, K: int, marker: Marker, kappa: Fraction | None
) -> bool:
    """Whether the bound holds for every mixture of at most K donors that meets κ."""
    if certificate.K != K or certificate.marker not in (marker, marker.mirrored()):
        return False
    if certificate.scope == "all":
        return not certificate.rows
    if certificate.scope != "at_most" or kappa is None:
        return False
    n, mean = noise_caps(K, certificate.marker, kappa)
    return certificate.n == n and all(row == mean_row(n, mean) for row in certificate.rows)


def statement(certificate: RelaxationCertificate, bound: float) -> str:
    """What a bound from this certificate says, in words."""
    K, n, marker = certificate.K, certificate.n, certificate.marker
    where = marker_in_words(marker)
    if not certificate.rows:
        capped = f"sum to at most {Fraction(n, marker.ploidy)} times the owner's"
        mixtures = {
            "all": f"all mixtures of at most {K} donors, whatever their non-negative weights,",
            "support": f"mixtures of exactly {K} donors whose positive real weights {capped}",
            "at_most": f"mixtures of at most {K} donors whose non-negative weights {capped}",
        }[certificate.scope]
        return f"{where}, {mixtures} leak at least {bound!r} bits."
    names = [*dict.fromkeys(row.name for row in certificate.rows)]
    shown = ", ".join(map(brief, names[:_NAMES_SHOWN])) + (", ..." if names[_NAMES_SHOWN:] else "")
    reach = f"with q[{n + 1}] all their mass above" if certificate.scope == "all" else "ending at"
    beta = f"({1 - marker.donor_p})^{marker.ploidy * K}"
    zero = f"q[0] {'=' if _fixes_beta(certificate) else '>='} {beta}"
    return (
        f"{where}, the integer noise laws q, {reach} {n}, that have {zero} and meet this "
        f"certificate's rows ({shown}) leak at least {bound!r} bits. Whether the noise of a "
        "mixture meets those rows is the claim of whoever added them, and is not checked."
    )
