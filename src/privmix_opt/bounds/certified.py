"""A program's certificate, and the bounds on all mixtures that are certified this way.

Neither needs a conic solver. A certificate's bound is computed by the checker's own
``proven_bound``, so a check of the file repeats that computation, and is no second opinion on it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from privmix_opt.bounds.log_space import Gradient, Numbers
from privmix_opt.bounds.newton import Optimum, Start, refine, tapered_logs
from privmix_opt.bounds.program import Program, require_resolvable
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.relaxation import with_proven_claim
from privmix_opt.certificates.relaxation_file import MAX_N, RelaxationCertificate, Strategy
from privmix_opt.certificates.rows import mean_row, noise_caps
from privmix_opt.errors import LimitError, SolveError
from privmix_opt.model.inputs import MAX_DONORS, Exact, Floats, as_count, as_kappa
from privmix_opt.model.marker import Marker, read_marker

RELAXED_N = 20  # the program `all` has settled by then
_NEGLIGIBLE = math.log(1e-20)
# Where the bound is attained, a leakage computed in doubles could otherwise round to below it.
_MARGIN = 1e-14


def _certificate(
    program: Program, strategy: Strategy, multipliers: Iterable[float]
) -> RelaxationCertificate:
    """The strategy and the added rows' multipliers, with the best bound that they prove."""
    if program.kind == "all" and program.marker.ploidy == 1 and not program.added:
        # The noise is geometric, so the last two guesses agree. Version 1 of the file needs that.
        strategy = (*strategy[:-1], strategy[-2])
    witness = strategy, program.added, tuple(multipliers)
    claim = RelaxationCertificate(program.kind, program.K, program.marker, program.n, *witness)
    return with_proven_claim(claim)


def _strategy(program: Program, log_q: Numbers) -> Strategy:
    with working_precision(program.precision):
        return Gradient(program).strategy(log_q)


def _with_endless_noise(program: Program) -> Program:
    """The perturbed program's noise does not end, so its certificate is that of ``all``.

    In ``all``, q_{n+1} is the whole tail. An added row may name q_{n+1} and mean that one value
    alone, so with added rows the tail starts one place later.
    """
    if program.kind != "perturbed":
        return program
    return replace(program, kind="all", n=program.n + bool(program.added))


def certificate_of(program: Program, optimum: Optimum) -> RelaxationCertificate:
    """The certificate of a refined solution, of any program but ``epsilon``."""
    if program.kind == "perturbed" and program.added:
        program, is_active = _with_endless_noise(program), optimum.multipliers.astype(float) != 0
        start = Start(np.append(optimum.log_q, optimum.log_q[-1]), np.delete(is_active, 2))
        try:
            optimum = refine(program, start)
        except SolveError:
            return _geometric_certificate(program)
    strategy = _strategy(program, optimum.witness_log_q)
    if program.kind == "perturbed":
        strategy = strategy[:-1]  # its last output is merged with all those above
    return _certificate(
        _with_endless_noise(program), strategy, optimum.witness_multipliers.tolist()
    )


def unrefined_certificate(
    program: Program, q: Floats, multipliers: Floats
) -> RelaxationCertificate:
    """The best certificate that a solver's q and multipliers give, or Theorem 2 if that is better.

    The bound depends on entries of q too small for the solver, so several values are tried.
    """
    certificates = [_geometric_certificate(_with_endless_noise(program))]
    if program.kind != "perturbed":
        for log_q in tapered_logs(q), *(np.log(np.fmax(q, least)) for least in (1e-7, 1e-9, 1e-11)):
            strategy = _strategy(program, log_q[: program.size])
            certificates.append(
                _certificate(program, strategy, np.nan_to_num(multipliers).tolist())
            )
    return max(certificates, key=lambda certificate: certificate.bound)


def _geometric_certificate(program: Program) -> RelaxationCertificate:
    """The lab's strategy against geometric noise, which needs no solving. It ignores the rows."""
    d, ratio = program.marker.ploidy, program.log_one_minus_beta
    outputs = program.outputs(d)[program.size - 1] + 1
    strategy = [tuple(max(min(y, d) - x, 0) * ratio for x in range(d + 1)) for y in range(outputs)]
    return _certificate(program, tuple(strategy), [0.0] * len(program.added))


def _solved(program: Program) -> RelaxationCertificate:
    """The best certificate, if Newton's method finds it. Otherwise a weaker one, still true."""
    try:
        require_resolvable(program)
        return certificate_of(program, refine(program))
    except (SolveError, LimitError):
        if program.added:
            return _solved(replace(program, added=()))
        return _geometric_certificate(program)


def _certify_low_end(K: int, marker: Marker, kappa: Fraction | None) -> RelaxationCertificate:
    uncapped = Program("all", K, marker, 1 if marker.ploidy == 1 else RELAXED_N)
    if kappa is not None:
        n, mean = noise_caps(K, marker, kappa)
        capped = Program("at_most", K, marker, n)
        if n == 0:
            return _geometric_certificate(capped)
        # Geometric noise has the mass (1−β)^n above n, and the mean (1−β)/β. If it meets both
        # caps easily, they would not raise the bound.
        log_tail = n * uncapped.log_one_minus_beta
        log_mean = uncapped.log_one_minus_beta - uncapped.log_beta
        are_slack = log_tail < marker.ploidy * _NEGLIGIBLE and log_mean + math.log(2) < _log(mean)
        if n <= MAX_N and not are_slack:
            return _solved(replace(capped, added=(mean_row(n, mean),)))
    return _geometric_certificate(uncapped) if marker.ploidy == 1 else _solved(uncapped)


def _log(value: Fraction) -> float:
    return math.log(value.numerator) - math.log(value.denominator)


def certify(K: int, marker: Marker, kappa: Fraction | None) -> RelaxationCertificate:
    """A certificate for every mixture of at most K donors that meets κ. It needs 0 < p < 1.

    A program uses only the chance of the lowest noise. With the alleles swapped, it uses that of
    the highest. So both are solved, unless the lowest is plainly the likelier.
    """
    is_low_end_likelier = marker.p == marker.donor_p <= Fraction(1, 2)
    ends = [marker] if is_low_end_likelier else [marker, marker.mirrored()]
    if not K or marker.donor_p in (0, 1):  # the noise is a constant, so using no donor is as good
        ends = [min(ends, key=lambda end: end.donor_p)]
    return max((_certify_low_end(K, end, kappa) for end in ends), key=lambda each: each.bound)


def certified_bound(K: int, marker: Marker, kappa: Fraction | None) -> float:
    """What :func:`certify` proves, in bits, for a folded marker."""
    K = as_count(K, "K", most=MAX_DONORS, limit_of="a certified bound")
    return certify(K, marker, kappa).bound * (1 - _MARGIN) if float(marker.p) else 0.0


def support_bound(
    K: int, p: Exact, kappa: Exact, *, ploidy: int = 1, donor_p: Exact | None = None
) -> float:
    """A certified lower bound, in bits, on the leakage of every mixture with α₀/Σα ≥ κ.

    The donors' weights, which are non-negative, then sum to at most B = 1/κ − 1. So the noise,
    rounded down, ends at n = ⌊ploidy·B⌋, and its mean is at most ploidy·donor_p·B. The bound is the
    value of the at-most program with that cap on the mean, proven in ball arithmetic and rounded
    down. No conic solver is needed. For n above 10,000 it is the bound without κ. With ``donor_p``
    the program is solved for each of the two alleles, and the better bound is returned.

    Parameters
    ----------
    K : int
        The most donors that a mixture may use, up to 10,000.
    p : number
        The allele frequency. It is exact: the float ``0.1`` is one tenth.
    kappa : number
        The owner's least share of the mixture, in (0, 1], also exact.
    ploidy, donor_p
        As for :func:`leakage`.

    Returns
    -------
    float
        The bound in bits.

    References
    ----------
    Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise",
    arXiv:2101.12124, Section VII-C, which poses the constraint. This bound is ours.

    Examples
    --------
    >>> round(support_bound(8, 0.4, 0.05), 9)
    0.017057103
    """
    return certified_bound(K, read_marker(p, ploidy, donor_p), as_kappa(kappa))
