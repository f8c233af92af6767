"""The certificate of a result. It holds the claims alone, since the checker walks its own tree."""

from fractions import Fraction
from typing import Any

from privmix_opt.certificates.optimum_file import OptimumCertificate
from privmix_opt.errors import InputError
from privmix_opt.model.marker import Marker
from privmix_opt.search.result import SearchResult

# Balls cannot tell a mixture from a bound that ties with it, so each claim gives away this share.
ROOM = 1e-10


def certificate_of(result: SearchResult) -> dict[str, Any]:
    """The content of the file."""
    if result.problem is None or result.lower is None:
        raise InputError(
            f"only a result of optimal has a certificate: this one is {result.status}, and proves "
            "no lower bound"
        )
    K, p, donor_p, ploidy, share = result.problem
    marker = Marker(Fraction(p), Fraction(donor_p), ploidy)
    if marker.p == 0:
        raise InputError("at p = 0 or 1 nothing leaks, so there is no bound to certify")
    kappa, witness = None if share is None else Fraction(share), None
    bound, upper = result.lower * (1 - ROOM), result.upper * (1 + ROOM)
    if kappa is not None:
        from privmix_opt.bounds.certified import certify  # it loads SciPy

        support = certify(K, marker, kappa)
        witness = support if support.bound >= bound else None
    is_optimal = result.status == "optimal"
    claims = OptimumCertificate(
        K, marker, kappa, bound, result.alpha[1:], upper, is_optimal, witness
    )
    return claims.as_dict()
