"""The one entry to the checkers."""

from dataclasses import dataclass

from privmix_opt.certificates import optimum_claims, relaxation
from privmix_opt.certificates.document import Fields, Source, kind_of, read_document
from privmix_opt.certificates.optimum_balls import Clock, UnprovenError
from privmix_opt.certificates.optimum_file import OptimumCertificate, read_optimum
from privmix_opt.certificates.relaxation_file import RelaxationCertificate, read_relaxation
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief


@dataclass(frozen=True)
class CertificateCheck:
    """The verdict of :func:`check_certificate`.

    Attributes
    ----------
    passed : bool
        Whether all that the certificate claims was proven.
    bound : float
        The lower bound that was proven, in bits. It is true even if the check failed.
    claim : float
        What the certificate claims, in bits.
    scope : str
        Which mixtures ``bound`` holds for: ``"all"``, or those whose noise weights sum to at most
        n, with exactly K donors (``"support"``) or with K or fewer (``"at_most"``). With added
        rows it holds only for the noise laws that meet them, as ``statement`` says. An optimum's
        has ``"all"``, or ``"kappa"`` for the mixtures that leave the owner that share.
    statement : str
        All of that, as a sentence. If a replay did not pass, it says where or why.
    upper : float or None
        From an optimum's certificate that passed: its mixture leaks at most so many bits.
    """

    passed: bool
    bound: float
    claim: float
    scope: str
    statement: str
    upper: float | None = None


def check_certificate(certificate: Source, *, time_limit: float = 60) -> CertificateCheck:
    """Prove a certificate's claims again, in ball arithmetic and with no solver and no search.

    Parameters
    ----------
    certificate : path or dict
        A file written by ``privmix relax``, ``verify`` or ``optimize``, or the same content as a
        dict.
    time_limit : float
        In seconds, for the replay of an optimum. One that does not finish gives ``passed=False``.
        ``math.inf`` sets none.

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
    return check_on_clock(certificate, Clock(time_limit))


def check_on_clock(certificate: Source, clock: Clock) -> CertificateCheck:
    """The same, for a caller who wants to hear of the time as it passes."""
    read = read_document(certificate, _parse)
    if isinstance(read, OptimumCertificate):
        return _check_optimum(read, clock)
    bound = relaxation.proven_bound(read)
    statement = relaxation.statement(read, bound)
    return CertificateCheck(read.bound <= bound, bound, read.bound, read.scope, statement)


def _parse(fields: Fields) -> RelaxationCertificate | OptimumCertificate:
    if kind_of(fields) == "relaxation":
        return read_relaxation(fields)
    if kind_of(fields) == "optimum":
        return read_optimum(fields)
    raise InputError(f"kind must be relaxation or optimum, not {brief(kind_of(fields))}")


def _check_optimum(claims: OptimumCertificate, clock: Clock) -> CertificateCheck:
    scope = "all" if claims.kappa is None else "kappa"
    try:
        optimum_claims.prove(claims, clock)
    except UnprovenError as error:
        return CertificateCheck(False, 0.0, claims.bound, scope, f"Not proven: {error}.")
    statement = optimum_claims.statement(claims)
    return CertificateCheck(True, claims.bound, claims.bound, scope, statement, claims.upper)
