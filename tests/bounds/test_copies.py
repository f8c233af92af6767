"""A copy of a model, made in any way and at any time, is the same model."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from cvxpy.transforms.partial_optimize import partial_optimize
from oracles import close

import privmix_opt as pm

CAPPED, SLACK = 0.088828627459166817, 0.082871427494569128
VALUES = np.arange(22)


def pickled(value):
    return pickle.loads(pickle.dumps(value))


deep = pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])


class Cap(cp.Parameter):
    pass


def two():
    return 2.0


def least_above(mean):
    t = cp.Variable()
    return partial_optimize(cp.Problem(cp.Minimize(t), [t >= mean]), [t])


# Each caps the mean at 2.
CAPS = {
    "number": lambda mean: mean <= 2,
    "parameter": lambda mean: mean <= cp.Parameter(value=2.0, nonneg=True),
    "subclass": lambda mean: mean <= Cap(value=2.0),
    "callback": lambda mean: mean <= cp.CallbackParam(two),
    "variable": lambda mean: mean + cp.Variable(nonneg=True) == 2,
    "cone": lambda mean: cp.SOC(cp.Constant(2), cp.hstack([mean, 0])),
    "indicator": lambda mean: cp.transforms.indicator([mean <= 2]) <= 1,
    "nested": lambda mean: least_above(mean) <= 2,
}


def solved_with(cap):
    model = pm.Relaxation(5, 0.25, 20)
    model.add("mean", cap(VALUES @ model.q))
    model.problem.solve(solver="CLARABEL")  # now every leaf has a cached canonical form
    return model


def assert_capped(solution):
    assert solution.solver_leakage == pytest.approx(CAPPED, abs=1e-6)
    assert solution.leakage == close(CAPPED, 1e-12 if solution.refined else 1e-5)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickled])
@pytest.mark.parametrize("cap", CAPS)
def test_the_copy_its_copy_and_the_original_agree(cap, duplicate):
    model = solved_with(CAPS[cap])
    twin = duplicate(model)
    assert twin.q.value is None
    assert_capped(twin.solve())
    assert_capped(duplicate(twin).solve())
    twin.add("more", twin.q[1] <= 0.1)
    assert twin.solve().leakage > CAPPED + 1e-3
    assert_capped(model.solve())


def test_a_model_survives_a_trip_to_a_fresh_process():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        for cap in CAPS.keys() - {"subclass", "callback"}:  # those need this module there
            assert_capped(pool.submit(solved_with(CAPS[cap]).solve).result())


@pytest.mark.parametrize("cap", ["number", "variable", "nested"])
def test_a_pickle_can_be_copied_wherever_cvxpys_counter_stands(monkeypatch, cap):
    """Another process may hand out the very ids that are in the pickle."""
    first = ID_COUNTER.count
    model = pm.Relaxation(5, 0.25, 20)
    model.add("mean", CAPS[cap](VALUES @ model.q))
    stored, last = pickle.dumps(model), ID_COUNTER.count
    for count in range(2 * first - last, last):
        monkeypatch.setattr(ID_COUNTER, "count", count)
        twin = copy.deepcopy(pickle.loads(stored))
        assert str(twin.problem) == str(model.problem)


@deep
def test_a_parameter_in_a_variables_bounds_is_copied_too(duplicate):
    cap = cp.Parameter(value=2.0)
    try:
        bounded = cp.Variable(bounds=[0, cap])
    except (TypeError, ValueError):
        pytest.skip("this CVXPY takes only numbers as bounds")
    twin, twins_cap = duplicate((solved_with(lambda mean: mean <= bounded), cap))
    assert twins_cap.id != cap.id
    assert_capped(twin.solve())


def test_a_shallow_copy_leaves_the_originals_problem_alone():
    model = solved_with(CAPS["parameter"])
    assert copy.copy(model).q is model.q
    model.problem.solve(solver="CLARABEL")
    assert VALUES @ model.q.value == pytest.approx(2, abs=1e-5)


@deep
def test_a_parameter_copied_beside_the_model_is_the_copys_own(duplicate):
    cap = cp.Parameter(value=2.0, name="cap")
    model = solved_with(lambda mean: mean <= cap)
    twins_cap, twin = duplicate((cap, model))
    assert twin.problem.param_dict["cap"] is twins_cap
    twins_cap.value = 15
    assert twin.solve().leakage == close(SLACK)
    twin.add("both", VALUES @ twin.q <= twins_cap - 6.5 * cap)
    assert_capped(twin.solve())
    assert_capped(model.solve())


@deep
def test_so_are_a_variable_and_a_constraint(duplicate):
    slack = cp.Variable(nonneg=True)
    model = solved_with(lambda mean: mean + slack == 4)
    twin, q, slack, row = duplicate((model, model.q, slack, model.problem.constraints[-1]))
    assert q is twin.q
    twin.add("floor", slack >= 2)
    assert_capped(twin.solve())
    assert slack.value == pytest.approx(2, abs=1e-5)
    assert row.dual_value > 0.01


@deep
def test_cvxpy_tells_the_copy_from_the_original(duplicate):
    cap = cp.Parameter(value=2.0)
    model = solved_with(lambda mean: mean <= cap)
    twin = duplicate(model)
    cap.value = 15
    (model.problem + twin.problem).solve(solver="CLARABEL")
    assert VALUES @ twin.q.value == pytest.approx(2, abs=1e-5)
    assert VALUES @ model.q.value > 3
    assert model.problem.constraints[-1].dual_value < 1e-5 < twin.problem.constraints[-1].dual_value
