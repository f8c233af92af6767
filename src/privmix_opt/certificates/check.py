"""The one entry to the checkers."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from privmix_opt.certificates.relaxation import _mixtures, proven_bound
from privmix_opt.certificates.relaxation_file import read_certificate


@dataclass(frozen=True)
class CertificateCheck:
    """The verdict of :func:`check_certificate`.

    Attributes
    ----------
    passed : bool
        Whether the claim is at most what the certificate's data prove.
    bound : float
        What they prove, in bits, rounded down. It is true even if the check failed.
    claim : float
        What the certificate claims, in bits.
    scope : str
        Which mixtures ``bound`` holds for: ``"all"``, or those whose noise weights sum to at most
        n, with exactly K donors (``"support"``) or with K or fewer (``"at_most"``).
    statement : str
        All of that, as a sentence.
    """

    passed: bool
    bound: float
    claim: float
    scope: str
    statement: str


def check_certificate(certificate: str | PathLike[str] | Mapping[str, Any]) -> CertificateCheck:
    """Derive a certificate's bound again, in ball arithmetic and with no solver.

    Parameters
    ----------
    certificate : path or dict
        A file written by ``privmix relax`` or ``privmix verify``, or the same content as a dict.

    Raises
    ------
    InputError
        If it is unreadable, malformed, too large or of a newer version. A claim that is merely
        too high gives ``passed=False``.

    Examples
    --------
    One ratio, chosen by hand, bounds every mixture of five donors:

    >>> by_hand = {"format": "privmix-certificate", "format_version": 1, "scope": "all", "K": 5,
    ...            "p": "1/4", "n": 1, "bound": 0.08, "log_ratios": [-0.27]}
    >>> checked = check_certificate(by_hand)
    >>> checked.passed, round(checked.bound, 6)
    (True, 0.082738)
    >>> check_certificate(by_hand | {"bound": 0.09}).passed
    False
    """
    read = read_certificate(certificate)
    bound = proven_bound(read)
    statement = f"At p = {read.p}, {_mixtures(read)} leak at least {bound!r} bits."
    return CertificateCheck(read.bound <= bound, bound, read.bound, read.scope, statement)
