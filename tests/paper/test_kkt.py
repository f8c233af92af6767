"""The KKT lemma for symbolic p and β."""

import pytest
import sympy as sp
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.program import Program
from privmix_opt.model.marker import read_marker
from privmix_opt.paper import claims
from privmix_opt.paper.kkt import Lemma

p, beta = sp.symbols("p beta", positive=True)
r, t = 1 - p, 1 - beta
v2, v3 = r * sp.log(r * t / (r * t + p)), p * sp.log(p / (r * t + p))
V = (-v2 - v3, v2, v3)


def objective(q):
    pairs = [(r * q[j], p * q[j - 1]) for j in range(1, len(q))]
    return sum(u * sp.log(u / (u + w)) + w * sp.log(w / (u + w)) for u, w in pairs)


def test_the_lemmas_point_satisfies_the_kkt_equations():
    form = pm.Relaxation(5, 0.25, 3, program="perturbed").symbolic()
    assert claims.kkt_residuals(form, claims.lemmas_point(form)) == [0] * 8


@pytest.mark.parametrize("wrong", ["v3", "q1"])
def test_another_point_does_not(monkeypatch, wrong):
    sound = claims.lemmas_point

    def spoiled(form):
        return {k: v * (1 + beta**9) if k.name == wrong else v for k, v in sound(form).items()}

    monkeypatch.setattr(claims, "lemmas_point", spoiled)
    monkeypatch.setattr(claims, "_SYMBOLIC_SIZES", [1])
    assert not claims.kkt_lemma()[0]


def test_the_library_evaluates_the_same_formulas():
    lemma = Lemma(Program("perturbed", 5, read_marker("1/3"), 4))

    def bits(nats):
        return float((nats / sp.log(2)).subs({p: sp.S(1) / 3, beta: (sp.S(2) / 3) ** 5}).evalf(30))

    assert lemma.multipliers() == close([bits(v) for v in V])
    assert lemma.value() == close(bits(objective([beta * t**j for j in range(6)])))
