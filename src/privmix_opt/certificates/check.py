"""The one entry to the checkers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from privmix_opt.certificates import breakpoints, optimum, relaxation
from privmix_opt.certificates.breakpoints_file import BreakpointsCertificate, read_breakpoints
from privmix_opt.certificates.document import (
    Fields,
    Source,
    Written,
    as_claim,
    kind_of,
    read_document,
)
from privmix_opt.certificates.optimum_balls import Clock, UndecidedError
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
    bound : float or None
        The lower bound that was proven, in bits. It is true even if the check failed. Only a
        certificate of breakpoints has none, since it is about many frequencies.
    claim : float or None
        The bound that the certificate claims, in bits.
    scope : str
        Which mixtures ``bound`` holds for: ``"all"``, or those whose noise weights sum to at most
        n, with exactly K donors (``"support"``) or with K or fewer (``"at_most"``). With added
        rows it holds only for the noise laws that meet them, as ``assumed_rows`` shows. An
        optimum's has ``"all"``, or ``"kappa"`` for mixtures that leave the owner that share.
    statement : str
        All of that, as a sentence. If a replay did not pass, it says where or why.
    upper : float or None
        From an optimum's certificate that passed: its mixture leaks at most so many bits.
    assumed_rows : tuple of str or None
        The names of the added rows, if there are any. They are assumed and not checked, so
        ``bound`` is then no bound on all the mixtures in ``scope``.
    stopped_by : str or None
        ``"time_limit"`` or ``"memory_limit"``, if one of them ended a replay. Nothing was then
        decided: the claims may well be true.
    uncovered : tuple of (float, float), or None
        For a certificate of breakpoints that leaves gaps: the stretches of p, between 0 and ½,
        of which it claims nothing.
    """

    passed: bool
    bound: float | None
    claim: float | None
    scope: str
    statement: str
    upper: float | None = None
    assumed_rows: tuple[str, ...] | None = None
    stopped_by: str | None = None
    uncovered: tuple[tuple[float, float], ...] | None = None


def check_certificate(
    certificate: Source, *, time_limit: float = 60, plain: bool = False
) -> CertificateCheck:
    """Prove a certificate's claims again, in rigorous arithmetic, with no solver and no search.

    Parameters
    ----------
    certificate : path or dict
        A file written by ``privmix gap``, ``optimize``, ``breakpoints``, ``relax`` or ``verify``,
        or the same content as a dict.
    time_limit : float
        In seconds, for the replay of an optimum or of breakpoints. One that does not finish gives
        ``passed=False``. ``math.inf`` sets none.
    plain : bool
        Replay in ball arithmetic alone, which loads no Numba. Otherwise a long replay
        runs in doubles that are rounded to the safe side, and is hundreds of times quicker.

    Returns
    -------
    CertificateCheck
        Whether it ``passed``, and the ``bound`` that was proven.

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
    Clock(time_limit)  # refuses a bad one
    read = read_claims(certificate)
    if isinstance(read, list):
        raise InputError(
            f"{certificate} holds a list of certificates: give them one at a time, from json.load, "
            "or give the file to `privmix check`"
        )
    return check(read, time_limit, plain)


class Claims(NamedTuple):
    """A well-formed certificate, and its bound as it was written."""

    certificate: RelaxationCertificate | OptimumCertificate | BreakpointsCertificate
    bound: Written | None


def read_claims(source: Source) -> Claims | list[Claims]:
    """The certificate that a file holds, or its list of them."""
    return read_document(source, _parse)


def _parse(fields: Fields) -> Claims:
    kind = kind_of(fields)
    if kind == "breakpoints":
        return Claims(read_breakpoints(fields), None)
    if kind not in ("relaxation", "optimum"):
        raise InputError(f"kind must be relaxation, optimum or breakpoints, not {brief(kind)}")
    certificate = read_relaxation(fields) if kind == "relaxation" else read_optimum(fields)
    return Claims(certificate, as_claim(fields["bound"], "bound"))


def check(claims: Claims, time_limit: float, plain: bool) -> CertificateCheck:
    """:func:`check_certificate`, once the certificate has been read."""
    if isinstance(claims.certificate, OptimumCertificate):
        return _check_optimum(claims.certificate, Clock(time_limit), plain)
    if isinstance(claims.certificate, BreakpointsCertificate):
        return _check_breakpoints(claims.certificate, Clock(time_limit), plain)
    assert claims.bound is not None
    return _check_relaxation(claims.certificate, claims.bound)


def _check_relaxation(certificate: RelaxationCertificate, claim: Written) -> CertificateCheck:
    bound = relaxation.proven_bound(certificate)
    passed, statement = relaxation.implies(bound, claim), relaxation.statement(certificate, bound)
    if not passed:
        statement += f" The claim of {claim} bits is not proven."
    names = tuple(dict.fromkeys(row.name for row in certificate.rows))
    return CertificateCheck(
        passed, bound, float(claim), certificate.scope, statement, assumed_rows=names or None
    )


def _check_optimum(certificate: OptimumCertificate, clock: Clock, plain: bool) -> CertificateCheck:
    scope, claim = "all" if certificate.kappa is None else "kappa", float(certificate.bound)
    failed = CertificateCheck(False, 0.0, claim, scope, "")
    verdict = _replay(lambda: optimum.prove(certificate, clock, plain), failed)
    if not verdict.passed:
        return verdict
    bound, upper = _rounded(certificate.bound, -math.inf), _rounded(certificate.upper, math.inf)
    return replace(verdict, bound=bound, upper=upper)


def _check_breakpoints(
    certificate: BreakpointsCertificate, clock: Clock, plain: bool
) -> CertificateCheck:
    gaps = tuple((float(low), float(high)) for low, high in certificate.uncovered())
    failed = CertificateCheck(False, None, None, "all", "", uncovered=gaps or None)
    return _replay(lambda: breakpoints.prove(certificate, clock, plain), failed)


def _replay(prove: Callable[[], str], failed: CertificateCheck) -> CertificateCheck:
    """Fill in how the replay ended."""
    try:
        return replace(failed, passed=True, statement=prove())
    except optimum.UnprovenError as error:
        return replace(failed, statement=f"Not proven: {error}.")
    except UndecidedError as error:
        return replace(failed, statement=f"Nothing was decided: {error}.", stopped_by=error.limit)


def _rounded(number: Written, direction: float) -> float:
    """The number as a float. If no float prints as it, one that is surely to that side of it."""
    return math.nextafter(float(number), direction) if isinstance(number, Decimal) else number
