"""The KKT lemma for symbolic p and β, from the objective alone."""

from fractions import Fraction

import pytest
import sympy as sp
from oracles import close

from privmix_opt.bounds.program import Program
from privmix_opt.proof.kkt import Lemma

p, beta = sp.symbols("p beta", positive=True)
r, t = 1 - p, 1 - beta
v2, v3 = r * sp.log(r * t / (r * t + p)), p * sp.log(p / (r * t + p))
V = (-v2 - v3, v2, v3)


def objective(q):
    pairs = [(r * q[j], p * q[j - 1]) for j in range(1, len(q))]
    return sum(u * sp.log(u / (u + w)) + w * sp.log(w / (u + w)) for u, w in pairs)


def kkt_residuals(n, v, ratio):
    """The constraints and the gradient of the Lagrangian, at q_j = β·ratio^j."""
    q = sp.symbols(f"q0:{n + 2}", positive=True)
    constraints = [sum(q) - (1 - t ** (n + 2)), q[0] - beta, q[-1] - beta * t ** (n + 1)]
    lagrangian = objective(q) + sum(a * b for a, b in zip(v, constraints, strict=True))
    point = {mass: beta * ratio**j for j, mass in enumerate(q)}
    equations = [e.subs(point) for e in constraints + [lagrangian.diff(mass) for mass in q]]
    return [sp.cancel(e.replace(sp.log, lambda x: sp.log(sp.factor(x)))) for e in equations]


# A slope involves only a mass and its two neighbours, so n = 3 has every kind of equation.
@pytest.mark.parametrize("n", [1, 3])
def test_the_lemmas_point_satisfies_the_kkt_equations(n):
    assert kkt_residuals(n, V, t) == [0] * (n + 5)


@pytest.mark.parametrize(("v", "ratio"), [((V[0], v3, v2), t), (V, beta)])
def test_another_point_does_not(v, ratio):
    assert any(abs(e.subs({p: 0.25, beta: 0.1})) > 0.01 for e in kkt_residuals(1, v, ratio))


def test_the_library_evaluates_the_same_formulas():
    lemma = Lemma(Program("perturbed", 5, Fraction(1, 3), 4))

    def bits(nats):
        return float((nats / sp.log(2)).subs({p: sp.S(1) / 3, beta: (sp.S(2) / 3) ** 5}).evalf(30))

    assert lemma.multipliers() == close([bits(v) for v in V])
    assert lemma.value() == close(bits(objective([beta * t**j for j in range(6)])))
