"""The methods that give a gap table its mixtures. One that cannot raises ``LimitError``."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from privmix_opt.errors import InputError, LimitError
from privmix_opt.model.channel import MAX_PMF_SIZE, leakage
from privmix_opt.model.inputs import brief, noise_budget
from privmix_opt.model.marker import Marker
from privmix_opt.model.schemes import SCHEMES, scheme_leakage, scheme_weights
from privmix_opt.search import blu
from privmix_opt.search.beam import Beam
from privmix_opt.search.exhaustive import exhaustive
from privmix_opt.search.greedy import greedy, usable_donors
from privmix_opt.search.result import SearchResult
from privmix_opt.search.scoring import TIE, lowest_outputs, score_one
from privmix_opt.sweeps.columns import METHODS
from privmix_opt.tables.table import Row

MAX_CONTINUED = 1_000  # the most donors of a continued BLU mixture


def as_methods(methods: str | Iterable[str]) -> tuple[str, ...]:
    """Read the names of methods, from a sequence or a comma list."""
    given = methods.split(",") if isinstance(methods, str) else methods
    names = [str(name).strip().lower() for name in given] if isinstance(given, Iterable) else []
    for name in names or [""]:
        if name not in METHODS:
            raise InputError(f"unknown method {brief(name)}: choose from {', '.join(METHODS)}")
    return tuple(dict.fromkeys(names))


def default_methods(model: Row) -> list[str]:
    """BLU is a default in the paper's model alone, which no key names."""
    return ["greedy"] if model else ["blu", "greedy"]


def find(method: str, K: int, marker: Marker, kappa: Fraction | None) -> SearchResult:
    """The mixture of any method but ``optimal``, which builds on the others."""
    if method in SCHEMES:
        return _scheme(method, K, marker, kappa)
    if method == "blu":
        if not marker.is_papers:
            raise LimitError("its recursion holds only for one allele a person, of one population")
        return blu.blu(K, marker.p, kappa=kappa)
    search = greedy if method == "greedy" else exhaustive
    return search(K, marker.p, kappa=kappa, ploidy=marker.ploidy, donor_p=marker.donor_p)


def _scheme(name: str, K: int, marker: Marker, kappa: Fraction | None) -> SearchResult:
    alpha = scheme_weights(name, K)
    if kappa is not None and sum(alpha[1:]) > noise_budget(kappa):
        raise LimitError("it gives the owner a share below kappa")
    if marker.is_papers:
        bits = scheme_leakage(name, K, marker.p)
    else:
        bits = leakage(alpha, marker.p, ploidy=marker.ploidy, donor_p=marker.donor_p)
    return SearchResult(tuple(alpha), bits, "heuristic")


def continued_blu(K: int, marker: Marker, kappa: Fraction | None) -> SearchResult:
    """For a K past the BLU search: its last mixture, with as many more doubling donors as fit.

    A further donor only adds noise, so this leaks no more than the best at the search's limit.
    """
    p = float(marker.folded().p)
    last = blu.blu(blu.MAX_K, p, kappa=kappa)
    U, L = last.U or 0, last.L or 0
    N = K - U - L
    if kappa is not None:  # N doubling donors weigh 2^N − 1 together
        N = min(N, (noise_budget(kappa) - U - L * (L + 1) // 2 + 1).bit_length() - 1)
    return SearchResult(
        blu.blu_weights(U, L, N), blu.blu_leakage(U, L, N, p), "heuristic", L=L, U=U
    )


def beam_for(K: int, marker: Marker, kappa: Fraction | None, so_far: Beam | None) -> Beam | None:
    """The beam for K donors, carried on from that for fewer. None where it can gain nothing."""
    usable, budget = usable_donors(K, kappa)
    all_leak_alike = marker.p in (0, 1) or marker.donor_p in (0, 1)
    binary_is_optimal = marker.donor == (0.5, 0.5) and kappa is None
    if all_leak_alike or binary_is_optimal:
        return None
    return replace(so_far or Beam(marker.folded(), budget), budget=budget).grown(usable)


def beam_or_scheme(
    K: int, marker: Marker, kappa: Fraction | None, so_far: Beam | None
) -> SearchResult | None:
    """The beam's mixture or, without κ, a named scheme that can be scored and leaks less."""
    if (beam := beam_for(K, marker, kappa, so_far)) is None:
        return None
    best = beam.mixture(usable_donors(K, kappa)[0])
    for name in SCHEMES if kappa is None else ():
        donors = scheme_weights(name, K)[1:]
        if marker.ploidy * sum(donors) >= MAX_PMF_SIZE:
            continue
        if lowest_outputs(donors, beam.marker) > best.leakage:  # which spares a long pmf
            continue
        if (bits := score_one(donors, beam.marker)) < best.leakage * (1 - TIE):
            best = SearchResult((1, *donors), bits, "heuristic")
    return best
