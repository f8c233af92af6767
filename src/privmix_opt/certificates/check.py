"""The one entry to the checkers."""

from dataclasses import dataclass

from privmix_opt.certificates import relaxation
from privmix_opt.certificates.document import Fields, Source, kind_of, read_document
from privmix_opt.certificates.relaxation_file import RelaxationCertificate, read_relaxation
from privmix_opt.errors import InputError
from privmix_opt.model.inputs import brief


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
        n, with exactly K donors (``"support"``) or with K or fewer (``"at_most"``). With added
        rows it holds only for the noise laws that meet them, as ``statement`` says.
    statement : str
        All of that, as a sentence.
    """

    passed: bool
    bound: float
    claim: float
    scope: str
    statement: str


def _parse(fields: Fields) -> RelaxationCertificate:
    if kind_of(fields) == "relaxation":
        return read_relaxation(fields)
    raise InputError(f"kind must be relaxation, not {brief(kind_of(fields))}")


def check_certificate(certificate: Source) -> CertificateCheck:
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
    read = read_document(certificate, _parse)
    bound = relaxation.proven_bound(read)
    statement = relaxation.statement(read, bound)
    return CertificateCheck(read.bound <= bound, bound, read.bound, read.scope, statement)
