"""The KKT lemma for all p and β at once, by algebra on the model's own symbolic form."""

from typing import Any

import sympy as sp

from privmix_opt.bounds.relaxation import Relaxation
from privmix_opt.bounds.symbolic import SymbolicForm
from privmix_opt.proof.claims import Finding

# A slope involves only a mass and its two neighbours, so n = 3 has every kind of equation.
_SIZES = (1, 2, 3)


def lemmas_point(form: SymbolicForm) -> dict[Any, Any]:
    """The masses and the multipliers, as the paper prints them."""
    p, r, t = form.p, 1 - form.p, 1 - form.beta
    v2, v3 = r * sp.log(r * t / (r * t + p)), p * sp.log(p / (r * t + p))
    masses = {mass: form.beta * t**j for j, mass in enumerate(form.q)}
    return masses | dict(zip(form.multipliers.values(), (-v2 - v3, v2, v3), strict=True))


def kkt_residuals(form: SymbolicForm, point: dict[Any, Any]) -> list[Any]:
    """The constraints and SymPy's own derivatives of the Lagrangian at a point, simplified."""
    constraints = [relation.lhs - relation.rhs for relation in form.constraints.values()]
    slopes = [form.lagrangian.diff(mass) for mass in form.q]
    values = (equation.subs(point) for equation in (*constraints, *slopes))
    return [sp.cancel(value.replace(sp.log, lambda x: sp.log(sp.factor(x)))) for value in values]


def kkt_lemma() -> Finding:
    forms = [Relaxation(5, 0.25, n, program="perturbed").symbolic() for n in _SIZES]
    residuals = [each for form in forms for each in kkt_residuals(form, lemmas_point(form))]
    zeros = sum(residual == 0 for residual in residuals)
    return zeros == len(residuals), (
        f"with p and beta as symbols, SymPy reduces {zeros} of {len(residuals)} KKT equations to "
        "0 = 0, for n = 1 to 3; a larger n only repeats the middle equation"
    )
