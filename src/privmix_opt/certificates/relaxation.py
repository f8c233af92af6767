"""A lower bound that needs no trust in a solver. This file and ``balls.py`` are the whole proof.

Scale α₀ to 1 and round the noise to an integer, which never raises the leakage (Lemma 3). If its
pmf is q, the leakage is Σ_j cell(q_j, q_{j−1}). The cell is convex and homogeneous, so it lies
above each of its tangent planes: for any ratio t = e^s in [0, ∞], with r = 1−p,

    cell(u, v) ≥ a(s)·u + b(s)·v,      a(s) = −r·log(r + p/t),  b(s) = −p·log(r·t + p).

Choose any s_j for each output j. Then the leakage is at least Σ_j c_j·q_j, where
c_j = a(s_j) + b(s_{j+1}). With q₀ = β = r^K the rest weighs 1−β, and so

    leakage ≥ β·c₀ + (1−β)·min_{j≥1} c_j.

If only q₀ ≥ β is known, the other extreme q₀ = 1 gives c₀, and the bound is the smaller of the two.

A certificate lists s₁ … s_n, and s₀ = +∞. If the noise ends at n, then s_{n+1} = −∞. To cover all
mixtures, s_n repeats for ever. Poor ratios make the bound weak; nothing can make it false.
"""

from dataclasses import replace
from functools import reduce

from flint import arb

from privmix_opt.certificates.balls import ball, bits_below, precision, working_precision
from privmix_opt.certificates.relaxation_file import Certificate


def proven_bound(certificate: Certificate) -> float:
    """What the ratios prove, in bits, rounded down. The certificate's own claim is not read."""
    with working_precision(precision(certificate.p)):
        p = ball(certificate.p)
        r = 1 - p
        ratios = [arb(s) for s in certificate.log_ratios]
        a = [-r * r.log()] + [-r * (p * (-s).expm1()).log1p() for s in ratios]
        b = [-p * (r * s.expm1()).log1p() for s in ratios]
        b.append(b[-1] if certificate.scope == "all" else -p * p.log())
        first, *others = (u + v for u, v in zip(a, b, strict=True))
        beta = r**certificate.K
        bound = beta * first + (1 - beta) * reduce(arb.min, others)
        return bits_below(bound if certificate.scope == "support" else bound.min(first))


def with_proven_claim(certificate: Certificate) -> Certificate:
    """The same witness, claiming all that it proves."""
    return replace(certificate, bound=proven_bound(certificate))


def _mixtures(certificate: Certificate) -> str:
    """Rounding the noise up keeps q₀ = β if every donor is used. Rounding it down gives q₀ ≥ β."""
    K, capped = certificate.K, f"at most {len(certificate.log_ratios)} times the owner's"
    return {
        "all": f"all mixtures of at most {K} donors, whatever their real weights,",
        "support": f"mixtures of exactly {K} donors whose positive real weights sum to {capped}",
        "at_most": f"mixtures of at most {K} donors whose real weights sum to {capped}",
    }[certificate.scope]
