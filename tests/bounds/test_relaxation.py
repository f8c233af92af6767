import dataclasses
import math
import pickle
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from oracles import close
from scipy.optimize import minimize_scalar
from scipy.special import entr

import privmix_opt as pm
from privmix_opt.bounds import relaxation, solvers

# K, p, n, and H(p) + V_n for exactly and for at most K donors, computed at 120 digits.
SUPPORT = [
    (5, 0.25, 1, "0.52743935428413618", "0.3976808071499362"),
    (5, 0.25, 2, "0.25100625631661618", "0.24062892743063842"),
    (5, 0.25, 5, "0.10771830010350248", "0.10771830010350248"),
    (5, 0.25, 10, "0.085800808187147126", "0.085800808187147126"),
    (5, 0.25, 20, "0.082871427494569128", "0.082871427494569128"),
    (5, 0.25, 40, "0.082738357922109706", "0.082738357922109706"),
    (5, 0.25, 80, "0.08273781368726968", "0.08273781368726968"),
    (8, 0.1, 19, "0.07571185268895685", "0.07571185268895685"),
    (8, 0.25, 19, "0.0344011895967536", "0.0344011895967536"),
    (8, 0.4, 19, "0.01630513402021856", "0.01630513402021856"),
    (8, 0.5, 19, "0.014761597709814399", "0.014761597709814399"),
    (15, 0.5, 19, "0.016103530553057311", "0.014759800146344585"),
]


def information(q, p):
    """H(X+Q) − H(Q), in bits."""
    return (entr(np.convolve(q, [1 - p, p])).sum() - entr(q).sum()) / math.log(2)


def with_mean(cap):
    model = pm.Relaxation(5, 0.25, 20)
    model.add("mean", np.arange(21) @ model.q[:21] <= cap)
    return model


@pytest.mark.parametrize(("K", "p", "n", "exactly", "at_most"), SUPPORT)
def test_values_and_certified_bounds_match_the_reference(K, p, n, exactly, at_most):
    for program, true in [("support", Fraction(exactly)), ("at_most", Fraction(at_most))]:
        solution = pm.Relaxation(K, p, n, program=program).solve()
        assert solution.leakage == close(float(true))
        assert true * (1 - Fraction(1, 10**12)) <= Fraction(solution.certified) <= true
        assert information(solution.q, p) == close(float(true), 1e-11)
        assert solution.solver_leakage == pytest.approx(float(true), abs=1e-6)
        assert max(solution.residuals.values()) < 1e-12


def test_the_epsilon_program_agrees_with_a_scalar_search():
    p, beta, epsilon = 0.25, 0.75**3, 0.1
    free = 1 - beta - epsilon

    def leakage(q1):
        return information(np.array([beta, q1, free - q1, epsilon]), p)

    best = minimize_scalar(leakage, bounds=(0, free), options={"xatol": 1e-10})
    solution = pm.Relaxation(3, p, 2, program="epsilon", epsilon=epsilon).solve()
    assert solution.leakage == close(best.fun)
    assert solution.q == close([beta, best.x, free - best.x, epsilon], 1e-6)
    assert solution.certified is None
    with pytest.raises(ValueError, match="bounds no mixture"):
        solution.certificate()


@pytest.mark.parametrize(
    ("K", "program", "epsilon"),
    [(5, "support", None), (1, "at_most", None), (9, "at_most", None), (5, "epsilon", 0.01)],
)
def test_refined_duals_have_the_solvers_signs_and_sizes(K, program, epsilon):
    solution = pm.Relaxation(K, 0.25, 6, program=program, epsilon=epsilon).solve()
    for name in ["mass", "first", "last"] if epsilon else ["mass", "first"]:
        assert solution.duals[name] == pytest.approx(solution.solver_duals[name], abs=2e-3)


@pytest.mark.parametrize(("K", "p", "n"), [(10_000, 0.5, 500), (1, 1e-12, 50), (40, 1e-6, 3)])
def test_certificates_stay_tight_at_the_limits(K, p, n):
    solution = pm.Relaxation(K, p, n).solve()
    assert solution.certified == close(solution.leakage, 1e-10)
    assert solution.certified <= solution.leakage


def test_p_is_exact_and_folded():
    assert pm.Relaxation(5, "2/3", 4).solve().certificate()["p"] == "1/3"
    assert pm.Relaxation(5, 0.9, 4).solve().certificate()["p"] == "1/10"


def test_the_problem_is_cvxpys_own():
    model = with_mean(2)
    assert isinstance(model.q, cp.Variable)
    model.problem.solve(solver="CLARABEL")
    nats = model.problem.solution.opt_val
    assert nats / math.log(2) == close(model.solve(solver="CLARABEL").objective, 1e-6)
    assert model.problem.value == model.objective.value == close(nats, 1e-6)


def test_an_added_constraint_binds_and_its_dual_is_the_sensitivity():
    solution = with_mean(2).solve()
    assert np.arange(22) @ solution.q == close(2, 1e-6)
    assert solution.leakage == close(information(solution.q, 0.25), 1e-5)
    slope = (with_mean(2.02).solve().leakage - with_mean(1.98).solve().leakage) / 0.04
    assert solution.duals["mean"] == close(-slope, 1e-2)
    assert set(solution.residuals) == {"mass", "first", "last", "mean", "stationarity"}


def test_a_curved_constraint_says_that_it_proves_nothing():
    model = with_mean(2)
    model.add("flat", cp.norm(model.q) <= 0.45)
    solution = model.solve()
    assert (solution.refined, solution.certified) == (False, None)
    assert "do not cover 'flat' (not affine" in solution.notes[0]
    with pytest.raises(ValueError, match="no certificate"):
        solution.certificate()


def test_vector_and_cone_constraints_return_their_duals():
    model = pm.Relaxation(5, 0.25, 20)
    model.add("flat", model.q[1:] <= 0.1)
    model.add("ball", cp.SOC(cp.Constant(0.35), model.q))
    solution = model.solve()
    assert solution.duals["flat"].shape == (21,)
    assert solution.duals["flat"][0] > 0.1
    assert len(solution.duals["ball"]) == 2


def test_a_solution_is_frozen_and_outlives_its_model():
    model = pm.Relaxation(5, 0.25, 20)
    solution = model.solve()
    before = pickle.loads(pickle.dumps(solution))
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.leakage = 0
    with pytest.raises(ValueError, match="read-only"):
        solution.q[0] = 0
    with pytest.raises(TypeError, match="read-only"):
        solution.duals["mass"] = 0
    model.add("cap", model.q[1] <= 0.05)
    assert model.q.value is None
    assert model.solve().leakage > solution.leakage
    assert (solution.q == before.q).all()
    assert solution.duals == before.duals


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (lambda q: q[0] >= 0.5, "infeasible with 'mine'"),
        (lambda q: q[1] <= math.nan, "NaN"),
        (lambda q: q[1] <= cp.Parameter(), "cannot be given"),
        (lambda q: q[1] <= cp.Variable(boolean=True), "not solved"),
    ],
)
def test_a_model_with_no_answer_leaves_no_stale_values(constraint, cause):
    model = pm.Relaxation(5, 0.25, 20)
    model.solve()
    model.add("mine", constraint(model.q))
    with pytest.raises(pm.SolveError, match=cause):
        model.solve()
    assert model.q.value is None
    assert model.problem.status is None
    assert model.problem.constraints[0].dual_value is None


def test_a_refused_constraint_leaves_the_model_unchanged():
    model = pm.Relaxation(5, 0.25, 5)
    with pytest.raises(pm.SolveError, match="not convex"):
        model.add("entropy", cp.sum(cp.entr(model.q)) <= 1)
    with pytest.raises(pm.InputError, match="not in use"):
        model.add("mass", model.q[1] <= 1)
    with pytest.raises(pm.InputError, match="one CVXPY constraint"):
        model.add("list", [model.q[1] <= 1])
    with pytest.raises(pm.InputError, match="another model's q"):
        model.add("stranger", pm.Relaxation(5, 0.25, 5).q[1] <= 0.01)
    assert model.solve().refined


def test_the_next_solver_answers_when_one_fails(monkeypatch):
    first, second, *_ = solvers.choose_solvers(None)

    def attempt(problem, name):
        failed = solvers.Attempt(name, "solver_error")
        return failed if name == first else solvers.attempt(problem, name)

    monkeypatch.setattr(relaxation, "attempt", attempt)
    assert pm.Relaxation(5, 0.25, 5).solve().solver == second
    with pytest.raises(pm.SolveError, match=f"{first}: solver_error"):
        pm.Relaxation(5, 0.25, 5).solve(solver=first)


def test_an_inaccurate_answer_is_refused_where_nothing_refines_it(monkeypatch):
    monkeypatch.setitem(solvers._OPTIONS, "SCS", {"max_iters": 5})
    model = with_mean(2)
    assert model.solve(solver="SCS").refined
    model.add("flat", cp.norm(model.q) <= 0.45)
    with pytest.raises(pm.SolveError, match="not solved"):
        model.solve(solver="SCS")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"K": 0}, "K must"),
        ({"K": 2.5}, "K must"),
        ({"K": 10_001}, "K is limited"),
        ({"p": 0}, "strictly between"),
        ({"p": math.nan}, "p must"),
        ({"p": 1.5}, "p must"),
        ({"p": 1e-13}, "at least 1e-12"),
        ({"n": 0}, "n must"),
        ({"n": 10**9}, "n is limited"),
        ({"program": "dual"}, "unknown program"),
        ({"program": "epsilon"}, "epsilon must be given"),
        ({"epsilon": 0.1}, "only with it"),
        ({"program": "epsilon", "epsilon": 0}, "at least 1e-100"),
        ({"program": "epsilon", "epsilon": 0.8}, "below 1 -"),
        ({"program": "perturbed", "K": 1000}, "K is limited to 800"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        pm.Relaxation(**{"K": 5, "p": 0.25, "n": 5} | change)
