"""The steps of Theorem 2's proof other than the KKT lemma, each checked at one K, p and n.

mixture ≥ integer noise ≥ lim V_n,     V_n = lim V_{n,ε} ≥ the perturbation bound = Theorem 2
"""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import arb

from privmix_opt.bounds.closed_forms import all_alike, geometric_bound
from privmix_opt.bounds.newton import refine
from privmix_opt.bounds.program import Program
from privmix_opt.certificates.balls import ball, bits, working_precision
from privmix_opt.model.cell import LN2, cells, noise_information
from privmix_opt.model.channel import Channel
from privmix_opt.model.marker import Markers
from privmix_opt.paper.checks import IDENTICAL, SOLVED, Check, excess, mismatch
from privmix_opt.paper.kkt import Lemma

_SAMPLES, _SAMPLE_DONORS = 16, 8
_EPSILONS = (1e-1, 1e-4, 1e-30)  # as shares of 1−β, the probability of a noise above 0
_TERMS = 200  # of the leakage's series, that are summed one by one


def integer_support(K: int, p: float) -> Check:
    """Lemma 3, on seeded mixtures with fractional weights: rounding never leaks more."""
    draw = random.Random(K).randint
    rounded, original = [], []
    for _ in range(_SAMPLES):
        donors = [Fraction(draw(1, 12), draw(1, 4)) for _ in range(min(K, _SAMPLE_DONORS))]
        channel, frequency = Channel([Fraction(1), *donors]), Markers.at(np.array([p]))
        for places in (channel.sums // channel.owner, -(-channel.sums // channel.owner)):
            rounded.append(
                noise_information(np.bincount(places, channel.noise(frequency)[0]), (1 - p, p))
            )
            original.append(channel.leakage(frequency).item())
    return Check("integer_support", excess(rounded, original), IDENTICAL)


def limit_checks(lemma: Lemma) -> Iterator[Check]:
    """From the ε programs to V_n, and from V_n to Theorem 2. Newton's method solves each one."""
    K, marker, n = lemma.program.K, lemma.program.marker, lemma.program.n
    p = marker.p
    sizes = sorted({1, (n + 3) // 4, n, n + 1})
    support = {m: refine(Program("support", K, marker, m)).leakage for m in sizes}
    values = list(support.values())

    rest = float(all_alike(K, marker.donor)[1])
    epsilons = [Fraction(share * rest) for share in _EPSILONS]
    near = [refine(Program("epsilon", K, marker, n, epsilon)).leakage for epsilon in epsilons]
    bounds = [lemma.perturbation_bound(epsilon) for epsilon in epsilons]
    yield Check("perturbation", excess(bounds, near), IDENTICAL)
    yield Check("epsilon_limit", mismatch(near[-1], support[n]), SOLVED)

    yield Check("monotone_in_n", excess(values[1:], values[:-1]), IDENTICAL)
    bounds = [Lemma(replace(lemma.program, n=m)).perturbation_bound() for m in sizes]
    yield Check("above_perturbation", excess(bounds, values), IDENTICAL)

    # V_n settles only at n ≫ 1/β, which may be 10^100. So check that each V_m solved is at most
    # the value of one feasible noise, and that this noise's leakage tends to Theorem 2.
    under = excess(values, [capped_geometric(K, float(p), m) for m in sizes])
    log_beta = lemma.program.log_beta
    far = math.ceil((40 - log_beta) / math.exp(log_beta))  # the tail is then below β·e⁻⁴⁰
    reached = mismatch(capped_geometric(K, float(p), far), lemma.closed_form())
    yield Check("limit_in_n", float(np.max([under, reached])), SOLVED)


def capped_geometric(K: int, p: float, n: int) -> float:
    """The leakage in bits of the noise min(G, n), which is feasible in the support program."""
    beta, t = map(float, all_alike(K, (1 - p, p)))
    log_tail = (n - 1) * (math.log(t) if t < 0.5 else math.log1p(-beta))
    weights = [1, -math.expm1(log_tail), math.exp(log_tail), math.exp(log_tail)]
    shares = cells([[beta, t, t, 0], [0, 1, beta, t]], (1 - p, p), [[beta, -beta, t - beta, -t], 0])
    return float(shares @ weights) / LN2


def closed_form_checks(lemma: Lemma) -> Iterator[Check]:
    """The paper's closed form against the definition, and against merging the outputs above 0."""
    K, p = lemma.program.K, lemma.program.marker.p
    yield Check("closed_form", mismatch(lemma.closed_form(), _summed(lemma.program)), IDENTICAL)
    merged = geometric_bound(K, float(p))
    yield Check("merged_outputs", mismatch(lemma.closed_form(), merged), IDENTICAL)


def _summed(program: Program) -> float:
    """I(X; X+G) in bits, term by term from the joint law."""
    with working_precision(program.precision):
        p = ball(program.marker.p)
        prior, beta = (1 - p, p), (1 - p) ** program.K

        def term(y: int) -> arb:
            given = [beta * (1 - beta) ** (y - x) for x in range(min(y, 1) + 1)]
            total = sum(prior[x] * q for x, q in enumerate(given))
            return sum((prior[x] * q * (q / total).log() for x, q in enumerate(given)), arb(0))

        # G has no memory: each later run of as many outputs is the one before it, scaled down.
        first_run = sum(map(term, range(1, _TERMS + 1)), arb(0))
        return bits(term(0) + first_run / (1 - (1 - beta) ** _TERMS))
