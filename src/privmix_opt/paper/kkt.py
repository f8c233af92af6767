"""What the paper claims of the perturbed program: the KKT lemma (Lemma 4) and what follows from it.

With r = 1−p, β = r^K and t = 1−β, the optimum is said to be q_j = β·t^j, with

    v₂ = r·log(rt/(rt + p)),      v₃ = p·log(p/(rt + p)),      v₁ = −v₂ − v₃.

The formulas are evaluated as printed, with so many bits that their cancellations do no harm.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from privmix_opt.bounds.program import Program
from privmix_opt.certificates.balls import ball, bits, fine_bits, working_precision
from privmix_opt.model.cell import LN2
from privmix_opt.model.inputs import Floats


def _entropy(p: arb) -> arb:
    """H(p) in nats, for 0 < p < 1."""
    return -p * p.log() - (1 - p) * (-p).log1p()


@dataclass(frozen=True)
class Lemma:
    """The paper's formulas for one perturbed program. Values are in bits."""

    program: Program

    def _symbols(self) -> tuple[arb, arb, arb, arb]:
        """β, t, v₂ and v₃, in nats."""
        p, beta = ball(self.program.marker.p), self.program.beta()
        r, t = 1 - p, 1 - beta
        return beta, t, r * (r * t / (r * t + p)).log(), p * (p / (r * t + p)).log()

    def _value(self) -> arb:
        """U_n: each g_j is q_{j−1}·(t·v₂ + v₃), and q₀ … q_n add up to 1 − t^(n+1)."""
        _, t, v2, v3 = self._symbols()
        return (1 - t ** (self.program.n + 1)) * (t * v2 + v3)

    def multipliers(self) -> tuple[float, float, float]:
        """v₁, v₂ and v₃."""
        with working_precision(self.program.precision):
            *_, v2, v3 = self._symbols()
            return bits(-v2 - v3), bits(v2), bits(v3)

    def fine_multipliers(self) -> tuple[Fraction, ...]:
        """The same, to far more digits than β has zeros."""
        with working_precision(self.program.precision):
            *_, v2, v3 = self._symbols()
            return tuple(fine_bits(v) for v in (-v2 - v3, v2, v3))

    def multipliers_without_beta(self) -> tuple[Fraction, ...]:
        """What they tend to as β falls to 0: H(p), r·log r and p·log p."""
        with working_precision(self.program.precision):
            p = ball(self.program.marker.p)
            return tuple(map(fine_bits, (_entropy(p), (1 - p) * (1 - p).log(), p * p.log())))

    def log_q(self) -> Floats:
        """The natural logarithms of the geometric pmf q₀ … q_{n+1}."""
        with working_precision(self.program.precision):
            beta, t, *_ = self._symbols()
            return float(beta.log()) + float(t.log()) * np.arange(self.program.n + 2.0)

    def value(self) -> float:
        """The optimal value U_n."""
        with working_precision(self.program.precision):
            return bits(self._value())

    def perturbation_bound(self, epsilon: Fraction = Fraction(0)) -> float:
        """H(p) plus the paper's lower bound on V_{n,ε}, or on V_n for ε = 0."""
        with working_precision(self.program.precision):
            (beta, t, v2, v3), n = self._symbols(), self.program.n
            shift = (-v2 - v3) * t ** (n + 2) + v3 * (ball(epsilon) - beta * t ** (n + 1))
            return bits(_entropy(ball(self.program.marker.p)) + self._value() - shift)

    def closed_form(self) -> float:
        """The paper's closed form of I(X; X+G)."""
        with working_precision(self.program.precision):
            p, beta = ball(self.program.marker.p), self._symbols()[0]
            seen, hidden = 1 - (1 - p) * beta, (p - 1) * (beta - 1)
            return bits(_entropy(p) - hidden * (seen / hidden).log() - p * (seen / p).log())


def gradient(log_q: Floats, p: float) -> Floats:
    """The objective's gradient as the proof of the lemma prints it, in bits, at both ends too."""
    log_odds = np.diff(log_q) + np.log((1 - p) / p)  # of X=0 against X=1, at outputs 1 … n+1
    as_lower, as_upper = -p * np.logaddexp(0, log_odds), -(1 - p) * np.logaddexp(0, -log_odds)
    return np.asarray((np.append(as_lower, 0) + np.append(0, as_upper)) / LN2)
