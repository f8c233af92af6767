import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from oracles import close

import privmix_opt as pm


def with_rows(**options):
    model = pm.Relaxation(2, 0.25, 3, **options)
    model.add("mean", np.arange(5) @ model.q <= 0.7 * options.get("ploidy", 1))
    model.add("floors", model.q[1:3] >= [0.01, 0.15])
    return model


def each(value):
    return value if isinstance(value, tuple) else (value,)


@pytest.mark.parametrize("program", ["support", "perturbed", "all"])
def test_stationarity_is_the_lagrangians_derivative(program):
    form = with_rows(program=program, ploidy=1 if program == "perturbed" else 2).symbolic()
    symbols = sorted(form.lagrangian.free_symbols, key=str)
    values = np.random.default_rng(0).uniform(0.1, 0.9, len(symbols))
    point = dict(zip(symbols, values, strict=True))
    derived = [float(form.lagrangian.diff(mass).subs(point)) for mass in form.q]
    assert [float(derivative.subs(point)) for derivative in form.stationarity] == close(
        derived, 1e-10
    )


@pytest.mark.parametrize("ploidy", [1, 2])
def test_the_numerical_solution_meets_the_symbolic_conditions(ploidy):
    model = with_rows(program="all", ploidy=ploidy)
    form, solution = model.symbolic(), model.solve()
    point = {form.p: 0.25, form.beta: 0.75 ** (2 * ploidy)} | dict(
        zip(form.q, solution.q, strict=True)
    )
    for name, symbols in form.multipliers.items():
        point |= zip(each(symbols), np.ravel(solution.duals[name]) * np.log(2), strict=True)
    zeros = [float(e.subs(point)) for e in (*form.stationarity, *form.slackness)]
    assert zeros == pytest.approx([0] * 8, abs=1e-13)
    assert solution.duals["mean"] > 0.01
    for value in form.objective, form.lagrangian:
        assert float(value.subs(point)) / np.log(2) == close(solution.objective)


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("zeros", [[], [3, 4]])
def test_the_objective_takes_masses_that_are_zero(ploidy, zeros):
    model = pm.Relaxation(4, 0.3, 6, ploidy=ploidy)
    for j in zeros:
        model.add(f"no {j}", model.q[j] == 0)
    form, solution = model.symbolic(), model.solve()
    point = {form.p: 0.3} | dict(zip(form.q, solution.q, strict=True))
    assert solution.q[[*zeros, -1]].max() == 0
    for at_once in False, True:
        value = form.objective.subs(point, simultaneous=at_once)
        assert float(value) / np.log(2) == close(solution.objective)


@pytest.mark.parametrize("modules", [None, "numpy", "math", "mpmath"])
@pytest.mark.parametrize("last", [0.1, 0])
def test_the_objective_can_be_made_a_function(modules, last):
    model = pm.Relaxation(4, 0.25, 2)
    form, model.q.value = model.symbolic(), [0.4, 0.3, 0.2, last]
    function = sp.lambdify([form.p, *form.q], form.objective, modules)
    with np.errstate(all="ignore"):  # NumPy evaluates both branches of a Piecewise
        assert float(function(0.25, *model.q.value)) == close(model.objective.value)


def test_sympys_latex_is_what_jupyter_shows():
    form = pm.Relaxation(4, 0.3, 2).symbolic()
    assert f"$${sp.latex(form)}$$" == form._repr_latex_()
    assert sp.latex(form).startswith(r"\begin{aligned}")
    assert "xlogy" not in sp.latex(form) + repr(form)


def test_the_constraints_read_as_they_were_written():
    form = with_rows(program="at_most").symbolic()
    q = form.q
    assert form.constraints["first"] == sp.Ge(q[0], form.beta)
    assert form.constraints["mean"] == sp.Le(q[1] + 2 * q[2] + 3 * q[3] + 4 * q[4], sp.S(7) / 10)
    assert form.constraints["floors"] == (q[1] >= sp.S(1) / 100, q[2] >= sp.S(3) / 20)


def test_it_typesets_itself_and_a_name_stays_text():
    model = pm.Relaxation(5, 0.25, 1)
    model.add(r"a_b}$\c", model.q[1] <= 0.9)
    latex = model.symbolic()._repr_latex_()
    assert r"\text{a b   c}" in latex
    assert (latex.count("{"), latex.count("$")) == (latex.count("}"), 4)
    assert r"v_{4} \ge 0" in latex
    assert "dL/dq2" in repr(model.symbolic())


def test_what_it_cannot_show_is_refused():
    with pytest.raises(pm.LimitError, match="n is limited to 50"):
        pm.Relaxation(5, 0.25, 51).symbolic()
    model = pm.Relaxation(5, 0.25, 3)
    model.add("flat", cp.norm(model.q) <= 0.6)
    with pytest.raises(pm.InputError, match="does not cover 'flat'"):
        model.symbolic()
