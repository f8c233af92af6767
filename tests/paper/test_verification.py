import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds import conic, relaxation, solution
from privmix_opt.paper import solver_duals, steps, verification
from privmix_opt.paper.checks import Check, excess, mismatch
from privmix_opt.paper.kkt import Lemma

# v₁, v₂ and v₃ in bits for each K and p of a hard grid, computed at 120 digits.
MULTIPLIERS = {
    (1, 0.001): (1.0007204455353396, -0.99972116706325707, -0.00099927847208254056),
    (1, 0.01): (1.0071230047670881, -0.99719532045939883, -0.0099276843076892414),
    (1, 0.1): (1.0628022026567681, -0.97020226080114582, -0.092599941855622315),
    (1, 0.25): (1.118633046516737, -0.91679431600233594, -0.20183873051440103),
    (1, 0.5): (1.0849625007211562, -0.79248125036057809, -0.29248125036057809),
    (5, 0.001): (0.26607437545377748, -0.26349301938919502, -0.002581356064582463),
    (5, 0.01): (0.2931367292085856, -0.26764746834573495, -0.025489260862850645),
    (5, 0.1): (0.53452469078405846, -0.31170161872812431, -0.22282307205593416),
    (5, 0.25): (0.82164207668029443, -0.39233007522338291, -0.42931200145691151),
    (5, 0.5): (1.0001817683064789, -0.51154180655652063, -0.48863996174995824),
    (15, 0.001): (0.097728334904373762, -0.093739145186951663, -0.0039891897174220985),
    (15, 0.01): (0.13846988074738233, -0.099541868483449844, -0.038928012263932482),
    (15, 0.1): (0.47266499143685186, -0.17003845812844506, -0.3026265333084068),
    (15, 0.25): (0.81130265978634355, -0.31493578432110323, -0.49636687546524032),
    (15, 0.5): (1.0000000001679569, -0.50001100714158891, -0.49998899302636802),
    (30, 0.001): (0.052915665405085866, -0.047983062582645181, -0.0049326028224406849),
    (30, 0.01): (0.10180132415311618, -0.054376053413793911, -0.047425270739322265),
    (30, 0.1): (0.46911881896446515, -0.14253793291432381, -0.32658088605014133),
    (30, 0.25): (0.81127812877345043, -0.31132643941428083, -0.49995168935916959),
    (30, 0.5): (1.0, -0.50000000033590362, -0.49999999966409638),
}


def refined(report):
    return [v.refined for v in report.multipliers.values()]


def failed(report):
    return {check.name for check in report.checks if not check.passed}


@pytest.mark.parametrize("n", [1, 5, 20, 100, 1000])
@pytest.mark.parametrize(("K", "p"), MULTIPLIERS)
def test_the_hard_grid(K, p, n):
    report = pm.verify(K, p, n)
    assert failed(report) == set()
    assert refined(report) == close(MULTIPLIERS[K, p])
    assert [v.claimed for v in report.multipliers.values()] == close(MULTIPLIERS[K, p])
    assert report.solution.certified == close(pm.geometric_bound(K, p))


@pytest.mark.parametrize("n", [1, 100])
@pytest.mark.parametrize(("K", "p"), MULTIPLIERS)
def test_clarabel_alone_is_enough(K, p, n):
    solved = pm.Relaxation(K, p, n, program="perturbed").solve(solver="clarabel")
    assert solved.solver == "CLARABEL"
    assert list(solved.duals.values()) == close(MULTIPLIERS[K, p])


@settings(max_examples=25)
@given(st.integers(1, 300), st.floats(1e-12, 0.5) | st.just(1e-12), st.integers(1, 50))
def test_it_passes_off_the_grid(K, p, n):
    assert failed(pm.verify(K, p, n)) == set()


@settings(max_examples=25)
@given(st.integers(1, 30), st.floats(0.01, 0.5), st.sampled_from([None, "CLARABEL"]))
def test_the_solvers_multipliers_are_right_up_to_the_n_that_is_named(K, p, solver):
    n = min(solver_duals.largest_testable_n(K, p, "CLARABEL"), 300)
    beta = (1 - p) ** K
    assert n == 300 or p * beta * (1 - beta) ** (n + 2) < 1e-5
    if n:
        last = pm.verify(K, p, n, solver=solver).checks[-1]
        assert (last.name, last.passed) == ("solver_multipliers", True)


def test_the_raw_duals_are_the_solvers():
    for v in pm.verify(5, 0.25, 5).multipliers.values():
        assert v.solver == close(v.refined, 1e-3)
        assert v.solver != v.refined


@pytest.mark.parametrize(("K", "p"), [(5, 0.25), (1, 0.001)])
@pytest.mark.parametrize("index", range(3))
def test_the_users_multipliers_need_to_be_right(K, p, index):
    claimed = [float(f"{v:.10g}") for v in MULTIPLIERS[K, p]]
    assert pm.verify(K, p, 20, multipliers=claimed)
    claimed[index] *= 1.001
    report = pm.verify(K, p, 20, multipliers=claimed)
    assert not report
    assert failed(report) & {"v1", "v2", "v3"} == {f"v{index + 1}"}
    assert refined(report) == close(MULTIPLIERS[K, p])


def off(value):
    return value * (1 + 1e-6)


def claim(index):
    return Lemma, "multipliers", lambda v, _: [off(x) if i == index else x for i, x in enumerate(v)]


def optimum(field, change):
    return solution, "refine", lambda o, *_: replace(o, **{field: change(getattr(o, field))})


def value_of(kind, change):
    def spoil(found, program):
        wrong = change(found.leakage, program.n)
        return replace(found, leakage=wrong) if program.kind == kind else found

    return steps, "refine", spoil


# For each check: a function, and how to spoil its result, given that and its arguments.
FAULTS = {
    "v1": claim(0),
    "v2": claim(1),
    "v3": claim(2),
    "geometric_optimiser": optimum("log_q", lambda x: x + 1e-6 * (np.arange(len(x)) == 9)),
    "optimal_value": optimum("objective", off),
    "feasibility": optimum("log_q", lambda x: x + 1e-6),
    "stationarity": optimum("multipliers", lambda v: v * [1, 1, off(1)]),
    "kkt_lemma": (Lemma, "log_q", lambda x, _: off(x)),
    "strong_duality": (verification, "primal_value", lambda bits, *_: off(bits)),
    "integer_support": (steps, "noise_information", lambda bits, *_: off(bits)),
    "objective": (relaxation.cp, "rel_entr", lambda term, x, y: term - x + y),  # kl_div
    "gradient": (verification, "gradient", lambda values, *_: off(values)),
    "perturbation": value_of("epsilon", lambda bits, n: bits * 0.99),
    "epsilon_limit": value_of("epsilon", lambda bits, n: off(bits)),
    "monotone_in_n": value_of("support", lambda bits, n: bits * 1.001 if n == 21 else bits),
    "above_perturbation": value_of("support", lambda bits, n: bits * 0.99),
    "limit_in_n": value_of("support", lambda bits, n: bits + 0.01),
    "closed_form": (Lemma, "closed_form", lambda bits, _: off(bits)),
    "merged_outputs": (steps, "geometric_bound", lambda bits, *_: off(bits)),
    "beta_part": (Lemma, "fine_multipliers", lambda v, _: [x * Fraction(10001, 10000) for x in v]),
    "cvxpy_constraints": (conic, "own_constraints", lambda c, _, q: c | {"last": q[-1] == 1e-3}),
    "cvxpy_objective": (conic, "objective_of", lambda objective, *_: off(objective)),
    "solver_value": (
        relaxation,
        "attempt",
        lambda outcome, *_: replace(outcome, value=outcome.value * 1.001),
    ),
    "solver_multipliers": (solution, "_in_bits", lambda dual, _: dual * 1.03),
}


def test_every_check_has_a_fault():
    assert [check.name for check in pm.verify(5, 0.25, 20).checks] == list(FAULTS)


@pytest.mark.parametrize("name", FAULTS)
def test_each_check_catches_its_fault(monkeypatch, name):
    owner, attribute, spoil = FAULTS[name]
    sound = getattr(owner, attribute)
    monkeypatch.setattr(owner, attribute, lambda *given: spoil(sound(*given), *given))
    report = pm.verify(5, 0.25, 20)
    assert name in failed(report)
    assert not report.passed


@pytest.mark.parametrize(("K", "p", "n"), [(5, 0.25, 20), (1, 0.001, 20), (30, 0.5, 100)])
@pytest.mark.parametrize("name", ["mass", "first", "last", "objective"])
def test_a_model_that_is_one_percent_off_fails(monkeypatch, name, K, p, n):
    constraints, objective = conic.own_constraints, conic.objective_of

    def spoiled(*given):
        sound = constraints(*given)
        left, right = sound[name].args
        return sound | {name: left == (0.99 if name == "first" else 1.01) * right}

    if name == "objective":
        monkeypatch.setattr(conic, "objective_of", lambda *given: 1.01 * objective(*given))
    else:
        monkeypatch.setattr(conic, "own_constraints", spoiled)
    expected = "cvxpy_objective" if name == "objective" else "cvxpy_constraints"
    assert expected in failed(pm.verify(K, p, n))


def test_strong_duality_can_fail_alone(monkeypatch):
    monkeypatch.setattr(verification, "primal_value", lambda *_: 0.0)
    assert failed(pm.verify(5, 0.25, 20)) == {"strong_duality"}


def test_the_multipliers_of_more_donors_are_not_accepted():
    own, other = (refined(pm.verify(K, 0.5, 20)) for K in (32, 42))
    assert pm.verify(32, 0.5, 20, multipliers=own)
    assert failed(pm.verify(32, 0.5, 20, multipliers=other)) == {"beta_part"}


def test_the_lemma_of_one_more_donor_is_not_accepted_at_any_beta(monkeypatch):
    sound = Lemma.fine_multipliers
    more = lambda lemma: sound(Lemma(replace(lemma.program, K=301)))  # noqa: E731
    monkeypatch.setattr(Lemma, "fine_multipliers", more)
    assert failed(pm.verify(300, 0.5, 5)) == {"beta_part"}


@pytest.mark.parametrize(
    ("K", "digits", "words"),
    [
        (5, 10, None),
        (32, 17, None),
        (32, 10, "the digits given cannot"),
        (70, 17, "doubles cannot"),
    ],
)
def test_it_says_where_the_digits_cannot_tell(K, digits, words):
    given = [float(f"{v:.{digits}g}") for v in refined(pm.verify(K, 0.5, 5))]
    report = pm.verify(K, 0.5, 5, multipliers=given)
    assert report.passed
    assert [words in note for note in report.notes] == [True] * bool(words)


def test_nan_never_passes():
    for error in (mismatch([1, math.nan], 1), excess([0, math.nan], 1)):
        assert not Check("any", error, 1).passed


def test_a_refinement_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr("privmix_opt.bounds.newton.MAX_STEPS", 1)
    with pytest.raises(pm.SolveError, match="did not converge"):
        pm.verify(5, 0.01, 100)


def test_the_report_shows_itself():
    good, bad = pm.verify(5, 0.25, 20), pm.verify(5, 0.25, 20, multipliers=[1, 2, 3])
    assert max(map(len, repr(good).splitlines())) <= 80
    for show in (repr, pm.Verification._repr_html_):
        assert "passed all 24 checks" in show(good)
        assert "0.82164207668" in show(good)
        assert "FAILED 6 of 24" in show(bad)


@pytest.mark.parametrize("given", [[1, 2], [1, 2, math.nan], "123", 1.0, {1, 2, 3}, [10**400] * 3])
def test_bad_multipliers_are_refused(given):
    with pytest.raises(ValueError, match="three finite numbers"):
        pm.verify(5, 0.25, 20, multipliers=given)
