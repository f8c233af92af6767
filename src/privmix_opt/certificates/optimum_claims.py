"""The claims of an optimum's certificate, each checked, and what they say in words."""

import math
from fractions import Fraction

from flint import arb

from privmix_opt.certificates import relaxation
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.document import marker_in_words
from privmix_opt.certificates.optimum import prove_bound
from privmix_opt.certificates.optimum_balls import (
    Balls,
    Clock,
    UnprovenError,
    in_bits,
    listed,
    open_branch,
    precision_for,
)
from privmix_opt.certificates.optimum_file import OptimumCertificate
from privmix_opt.certificates.optimum_leakage import leakage

OPTIMAL_WITHIN = Fraction(1, 10**9)


def prove(certificate: OptimumCertificate, clock: Clock) -> None:
    """Raise :class:`UnprovenError` unless every claim is shown to be true."""
    K, marker, kappa = certificate.K, certificate.marker, certificate.kappa
    donors, bound, upper = certificate.donors, certificate.bound, certificate.upper
    if len(donors) > K:
        raise UnprovenError(f"alpha has {len(donors)} donors, and K is {K}")
    if kappa is not None and kappa * (1 + sum(donors)) > 1:
        raise UnprovenError("alpha gives the owner a share below kappa")
    if certificate.optimal and Fraction(upper) > Fraction(bound) * (1 + OPTIMAL_WITHIN):
        raise UnprovenError("alpha is called optimal, but upper is above the bound")

    with working_precision(precision_for(marker, bound if bound > 0 else upper)):
        balls = Balls(marker, clock)
        # With a double to spare, the claims also hold as any decimals that read back as they do.
        least = arb(math.nextafter(bound, math.inf)) * arb.const_log2()
        most = arb(math.nextafter(upper, -math.inf)) * arb.const_log2()
        own = leakage(donors, balls)
        if not own <= most:
            raise UnprovenError(f"alpha leaks {in_bits(own)}, and upper claims {upper!r}")
        if not own >= least:  # the walk would find that too, in the end
            raise open_branch(donors, own)
        if bound > 0 and not _follows_from_relaxation(certificate):
            prove_bound(K, marker, kappa, least, balls)


def _follows_from_relaxation(certificate: OptimumCertificate) -> bool:
    witness = certificate.relaxation
    return (
        witness is not None
        and relaxation.covers(witness, certificate.K, certificate.marker, certificate.kappa)
        and relaxation.proven_bound(witness) >= certificate.bound
    )


def statement(certificate: OptimumCertificate) -> str:
    """What has been shown once :func:`prove` has returned."""
    marker, kappa = certificate.marker, certificate.kappa
    where = marker_in_words(marker)
    which = "" if kappa is None else f" that leaves the owner a share of at least {kappa}"
    return (
        f"{where}, no mixture of at most {certificate.K} donors{which}, whatever its real "
        f"weights, leaks less than {certificate.bound!r} bits. The mixture "
        f"{listed(certificate.donors)} is one of them, and leaks at most {certificate.upper!r} "
        f"bits.{' So it is optimal, to a relative 1e-9.' if certificate.optimal else ''}"
    )
