"""Any affine constraint on q is refined and certified."""

import json
from fractions import Fraction

import cvxpy as cp
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds import newton
from privmix_opt.bounds.program import Program
from privmix_opt.certificates import relaxation_file
from privmix_opt.certificates.rows import AffineRow
from privmix_opt.model.marker import read_marker

# By another implementation of Newton's method, to 1e-40: the leakage, and the added rows' duals.
# fmt: off
REFERENCE = [
    (5, 0.25, 20, "support", lambda q, j: [j @ q <= 2],
     "0.088828627459166817", [0.0187774342323]),
    (8, 0.4, 19, "at_most", lambda q, j: [j @ q <= 7.6],
     "0.017057103139165793", [0.00170432132642]),
    (8, 0.25, 19, "at_most", lambda q, j: [j @ q <= 4.75],
     "0.035120194204700992", [0.00196819267343]),
    (5, 0.25, 20, "support", lambda q, j: [j @ q <= 15],
     "0.082871427494569128", [0.0]),
    (5, 0.25, 20, "support", lambda q, j: [j**2 @ q <= 12],
     "0.083935305177126765", [0.000404161229442]),
    (5, 0.25, 20, "support", lambda q, j: [q[1] == 0.158203125],
     "0.083626119732920782", [0.0644007733726]),
    (5, 0.25, 12, "support", lambda q, j: [q[12] >= 0.02],
     "0.091728455552796235", [0.498391761249]),
    (8, 0.3, 30, "support", lambda q, j: [j @ q == 8, j**2 @ q <= 90],
     "0.023369599006693198", [-0.00537684099254, 0.000261070434351]),
    (15, 0.25, 100, "at_most", lambda q, j: [j @ q <= 25],
     "0.0044273408473093219", [3.2687029691e-5]),
    (30, 0.3, 199, "at_most", lambda q, j: [j @ q <= 59.7],
     "0.00030154778975163571", [9.71965609526e-6]),
    (15, 0.01, 9, "at_most", lambda q, j: [j @ q <= 0.09],
     "0.034848228137688013", [0.142340169905]),
]
# fmt: on
CAPPED, DUAL, FREE = 0.088828627459166817, 0.0187774342323, 0.082871427494569128


def solved(constraints, K=5, p=0.25, n=20, **options):
    model = pm.Relaxation(K, p, n, **options)
    for i, constraint in enumerate(constraints(model.q, np.arange(n + 2))):
        model.add(f"row {i}", constraint)
    return model.solve()


def has_empty_constraints():
    try:
        return (cp.Variable(1)[2:] <= 0).size == 0
    except ValueError:
        return False


def assert_tight_certificate(solution, tolerance=1e-11):
    checked = pm.check_certificate(json.loads(json.dumps(solution.certificate())))
    assert (solution.refined, checked.passed, checked.bound) == (True, True, solution.certified)
    assert solution.leakage * (1 - tolerance) <= solution.certified <= solution.leakage


@pytest.mark.parametrize(("K", "p", "n", "program", "constraints", "leakage", "duals"), REFERENCE)
def test_reference_values(K, p, n, program, constraints, leakage, duals):
    solution = solved(constraints, K, p, n, program=program)
    assert solution.leakage == close(float(leakage))
    assert [solution.duals[f"row {i}"] for i in range(len(duals))] == close(duals, 1e-9)
    assert Fraction(solution.certified) <= Fraction(leakage)
    assert_tight_certificate(solution)


@pytest.mark.parametrize(
    ("constraint", "dual"),
    [
        (lambda q, j: 2 >= j @ q, DUAL),  # noqa: SIM300
        (lambda q, j: -j @ q >= -2, DUAL),
        (lambda q, j: cp.NonNeg(2 - j @ q), DUAL),
        pytest.param(
            lambda q, j: cp.NonPos(j @ q - 2),
            DUAL,
            marks=[
                pytest.mark.skipif(not hasattr(cp, "NonPos"), reason="CVXPY has dropped it"),
                pytest.mark.filterwarnings("ignore::DeprecationWarning"),
            ],
        ),
        (lambda q, j: cp.Zero(j @ q - 2), DUAL),
        (lambda q, j: cp.Constant(2) == j @ q, -DUAL),
        (lambda q, j: j @ q <= cp.Parameter(value=2), DUAL),
        (lambda q, j: cp.Parameter(22, value=j) @ q <= 2, DUAL),
        (lambda q, j: cp.sum(1 - cp.cumsum(q)[:-1]) <= 2, DUAL),
        (lambda q, j: 1e8 * j @ q <= 2e8, DUAL / 1e8),
        (lambda q, j: 1e-8 * j @ q <= 2e-8, DUAL * 1e8),
        (lambda q, j: cp.hstack([q[1], j @ q, q[2]]) <= [1, 2, np.inf], [0, DUAL, 0]),
        (lambda q, j: cp.bmat([[q[1], j @ q], [q[2], q[3]]]) <= 2, [[0, DUAL], [0, 0]]),
    ],
)
def test_one_cap_written_in_many_ways(constraint, dual):
    solution = solved(lambda q, j: [constraint(q, j)])
    assert solution.leakage == close(CAPPED)
    assert solution.duals["row 0"] == close(np.array(dual), 1e-9)
    assert_tight_certificate(solution)


@pytest.mark.parametrize(
    ("constraints", "leakage"),
    [
        (lambda q, j: [q >= 0, q[1:] <= q[:-1]], FREE),
        (lambda q, j: [cp.sum(q) == 1, q[0] == 0.75**5, q[-1] == 0], FREE),
        (lambda q, j: [j @ q <= 3.16], FREE),  # nearly tight
        (lambda q, j: [j @ q <= 2, j @ q <= 2], CAPPED),
        (lambda q, j: [j @ q <= 2, j @ q >= 2], CAPPED),
        (lambda q, j: [j @ q == 2, 2 * j @ q == 4], CAPPED),
        (lambda q, j: [q[11:] == 0], 0.085800808187147126),  # the program with n = 10
        (lambda q, j: [cp.sum(q[11:]) <= 0], 0.085800808187147126),
        (lambda q, j: [cp.sum(q[:6]) == 1], 0.10771830010350248),  # and with n = 5
    ],
)
def test_rows_that_are_slack_repeat_others_or_leave_no_interior(constraints, leakage):
    solution = solved(constraints)
    assert solution.leakage == close(leakage, 1e-11)
    assert_tight_certificate(solution)


def test_a_mass_forced_to_zero_is_zero_and_has_an_infinite_multiplier():
    solution = solved(lambda q, j: [q[3] == 0])
    assert (solution.q[3], solution.duals["row 0"]) == (0, np.inf)
    assert solution.leakage == pytest.approx(solution.solver_leakage, abs=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda q, j: [q[1:] <= 0.1],
        lambda q, j: [q[2:-1] >= q[1:-2]],
        lambda q, j: [q[:-1] >= 1e-3],
        lambda q, j: [cp.cumsum(q)[:3] >= [0.2, 0.5, 0.7]],
    ],
)
def test_vector_duals_are_the_solvers_but_exact(constraints):
    solution = solved(constraints)
    assert solution.duals["row 0"].max() > 1e-3
    for name in "mass", "first", "row 0":
        assert solution.duals[name] == pytest.approx(solution.solver_duals[name], abs=1e-3)
    assert_tight_certificate(solution)


def test_a_parameter_is_read_at_each_solve():
    model, cap = pm.Relaxation(5, 0.25, 20), cp.Parameter(value=15)
    model.add("mean", np.arange(22) @ model.q <= cap)
    assert model.solve().certified == close(FREE)
    cap.value = 2
    assert model.solve().certified == close(CAPPED)


@pytest.mark.parametrize("guess", [False, True])
def test_a_wrong_guess_at_the_active_rows_is_corrected(monkeypatch, guess):
    solve = newton._active_set_method

    def misled(log_program, start, damped):
        return solve(log_program, start._replace(is_active=np.full(5, guess)), damped)

    monkeypatch.setattr(newton, "_active_set_method", misled)
    solution = solved(lambda q, j: [j @ q <= 2, q[1] <= 0.4])
    assert (solution.leakage, solution.duals["row 1"]) == (close(CAPPED), 0)


def test_the_solvers_answer_gives_the_right_active_set_at_once(monkeypatch):
    monkeypatch.setattr(newton, "MAX_ACTIVE_SETS", 1)
    solution = solved(lambda q, j: [j @ q <= 2, q[1] <= 0.4])
    assert (solution.refined, solution.leakage) == (True, close(CAPPED))


def test_of_two_caps_on_a_mass_the_violated_one_takes_over(monkeypatch):
    caps = tuple(AffineRow("cap", {1: 1}, False, Fraction(1, d)) for d in (10, 20))
    program = Program("support", 5, read_marker(0.25), 20, added=caps)
    start = newton.Start(np.zeros(22), is_active=np.array([True, True, True, True, False]))
    monkeypatch.setattr(newton, "MAX_ACTIVE_SETS", 3)
    monkeypatch.setattr(newton, "_cold_start", lambda _: start)
    optimum = newton.refine(program)
    assert (np.exp(optimum.log_q[1]), optimum.multipliers[3]) == (close(0.05), 0)


def test_a_long_tail_does_not_upset_two_rows():
    solution = solved(lambda q, j: [j @ q <= 2, j**2 @ q <= 8], n=1000)
    assert solution.leakage == close(CAPPED, 1e-6)
    assert_tight_certificate(solution)


def test_rows_that_force_masses_to_zero_only_together():
    """Every mass but the first and the last costs more than the row allows."""
    solution = solved(
        lambda q, j: [np.array([0, 1.9, 2.2, 2.2, 1.5, 1, 9]) @ q <= 0.5], K=1, p=0.5, n=5
    )
    assert solution.leakage == close(1.0, 1e-11)
    assert solution.residuals["stationarity"] < 1e-11
    assert_tight_certificate(solution)


def test_long_steps_are_cut_short_and_need_no_second_attempt(monkeypatch):
    solve, attempts = newton._active_set_method, []
    monkeypatch.setattr(
        newton, "_active_set_method", lambda *given: attempts.append(1) or solve(*given)
    )
    program = Program(
        "support",
        5,
        read_marker(0.25),
        300,
        added=(AffineRow("a", {j: -j * j for j in range(1, 301)}, False, -50),),
    )
    assert newton.refine(program).leakage == close(
        solved(lambda q, j: [j**2 @ q >= 50], n=300).leakage
    )
    assert len(attempts) == 2  # one for each of the two


def test_steps_that_stall_short_of_the_conditions_are_not_called_refined(monkeypatch):
    monkeypatch.setattr(newton._KKTSystem, "newton_step", lambda _, x, c, g, delta: (0 * x, 0 * g))
    assert not solved(lambda q, j: [j @ q <= 2]).refined


def test_the_certificate_holds_the_rows_exactly_and_says_what_it_covers():
    certificate = solved(lambda q, j: [q[1] + 0.1 * q[2] >= 0.3]).certificate()
    (row,) = certificate["rows"]
    assert (row["terms"], row["relation"], row["limit"]) == (
        {"1": "-1", "2": "-1/10"},
        "<=",
        "-3/10",
    )
    statement = pm.check_certificate(certificate).statement
    assert "noise laws" in statement
    assert "('row 0')" in statement
    assert "is not checked" in statement


def test_rows_on_the_perturbed_program_bound_every_noise_that_meets_them():
    solution = solved(lambda q, j: [q[1] <= 0.1], program="perturbed")
    unlimited = solved(lambda q, j: [q[1] <= 0.1], program="all", n=40)
    assert solution.refined
    assert solution.certificate()["scope"] == "all"
    assert solution.certified == close(unlimited.leakage)


def test_a_row_on_the_last_perturbed_mass_is_not_read_as_one_on_the_tail():
    """Geometric noise has q₄ = 0.080, and 0.338 from there on. It meets the row, at Theorem 2."""
    solution = solved(lambda q, j: [q[4] <= 0.1], n=3, program="perturbed")
    assert solution.certified == close(pm.geometric_bound(5, 0.25))
    assert solution.certificate()["n"] == 4


def test_a_row_has_the_doubles_that_cvxpys_arithmetic_gives():
    (row,) = solved(lambda q, j: [q[1] + 0.1 <= 0.3]).certificate()["rows"]
    assert Fraction(row["limit"]) == Fraction("0.19999999999999998")


@pytest.mark.skipif(
    not has_empty_constraints(), reason="this CVXPY refuses an empty constraint itself"
)
@pytest.mark.parametrize("empty", [lambda q: q[30:] <= 0, lambda q: cp.abs(q[30:]) <= 0])
def test_an_empty_constraint_changes_nothing(empty):
    solution = solved(lambda q, j: [empty(q), j @ q <= 2])
    assert (solution.leakage, solution.duals["row 1"]) == (close(CAPPED), close(DUAL, 1e-9))
    assert solution.duals["row 0"].shape == solution.solver_duals["row 0"].shape == (0,)
    assert solution.residuals["row 0"] == 0
    assert_tight_certificate(solution)


def test_a_complex_constraint_is_left_to_the_solver():
    solution = solved(lambda q, j: [(1 + 1j) * q[1] == 0.15 + 0.15j])
    real = solved(lambda q, j: [q[1] == 0.15])
    assert solution.leakage == pytest.approx(real.leakage, abs=1e-6)
    dual = solution.duals["row 0"]
    assert dual.real + dual.imag == pytest.approx(real.duals["row 0"], abs=1e-3)
    assert solution.certified is None
    assert "real coefficients" in solution.notes[0]


@pytest.mark.parametrize(
    ("marker", "is_folded"),
    [({"p": 0.75}, True), ({"p": 0.5, "donor_p": 0.75}, True), ({"p": 0.5}, False)],
)
def test_a_note_says_when_the_rows_are_on_the_other_alleles_noise(marker, is_folded):
    notes = solved(lambda q, j: [q[1] <= 0.006], **marker).notes
    assert ["'row 0'" in note and "other allele" in note for note in notes] == [True] * is_folded
    assert solved(lambda q, j: [], **marker).notes == ()


@pytest.mark.parametrize(("program", "least"), [("support", 0.0887), ("perturbed", 0.0827)])
def test_without_newton_the_solvers_answer_still_proves_something(monkeypatch, program, least):
    monkeypatch.setattr("privmix_opt.bounds.newton.MAX_STEPS", 0)
    solution = solved(lambda q, j: [j @ q <= 2], n=12, program=program)
    assert not solution.refined
    assert "true, but weaker" in solution.notes[0]
    assert least < pm.check_certificate(solution.certificate()).bound == solution.certified
    monkeypatch.undo()
    assert solution.certified <= solved(lambda q, j: [j @ q <= 2], n=12, program=program).certified


def test_more_rows_than_a_certificate_holds_are_left_to_the_solver(monkeypatch):
    monkeypatch.setattr(relaxation_file, "MAX_TERMS", 10)
    solution = solved(lambda q, j: [j @ q <= 2])
    assert (solution.refined, solution.certified) == (False, None)
    assert "limited to" in solution.notes[0]


@settings(max_examples=60)
@given(
    st.lists(st.fractions("1/2", 4, max_denominator=2), min_size=1, max_size=5),
    st.sampled_from([(0.05, None), (0.25, None), (0.5, None), (0.1, 0.7)]),
    st.sampled_from([1, 2]),
    st.sampled_from(["support", "at_most", "all"]),
    st.lists(st.sampled_from([None, 1e-9, 0.01]), min_size=1, max_size=3),
    st.integers(0, 2**32),
)
def test_no_bound_is_above_a_mixture_that_meets_the_rows(donors, ps, ploidy, program, slacks, seed):
    marker = {"p": ps[0], "ploidy": ploidy, "donor_p": ps[1]}
    values, masses = pm.noise_pmf([1, *donors], **marker)
    n = 3 if program == "all" else int(np.ceil(values[-1]))
    law = np.bincount(np.minimum(np.ceil(values), n + 1).astype(int), masses, n + 2)
    rows = np.random.default_rng(seed).normal(size=(len(slacks), n + 2))

    def constraints(q, j):
        for row, slack in zip(rows, slacks, strict=True):
            yield row @ q == row @ law if slack is None else row @ q <= row @ law + slack

    solution = solved(constraints, len(donors), n=n, program=program, **marker)
    # The rows' limits were rounded to doubles, so the mixture meets them only to 1e-16.
    assert solution.certified <= oracles.leakage([1, *donors], **marker) + 1e-12
    assert solution.certified >= solution.leakage - 1e-5
