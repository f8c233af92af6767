from fractions import Fraction

import numpy as np
import oracles
import pytest
from scipy.optimize import brentq

import privmix_opt as pm
from privmix_opt.paper import claims, errata, printed
from privmix_opt.paper.audit import Statement


@pytest.mark.parametrize("K", [2, 3, 5])
def test_the_uniform_scheme_first_loses_to_one_doubled_donor(K):
    def advantage(p):
        return oracles.leakage([1] * K + [2], p) - oracles.leakage([1] * (K + 1), p)

    assert claims.thresholds()[K] == oracles.close(brentq(advantage, 0.01, 0.4), 1e-9)


def inflated(function):
    return lambda *given: 1.01 * function(*given)


@pytest.mark.parametrize(
    ("test", "false_claim"),
    [
        (claims.below_every_mixture, [inflated(pm.geometric_bound)]),
        (claims.below_every_mixture, [inflated(pm.entropy_bound)]),
        (claims.closed_form_of, ["binary", printed.uniform_scheme]),
        (claims.doubling, [inflated(printed.recursion)]),
        (claims.best_of_five, [0.25, [1, 1, 1, 2, 3, 5], 0.0942663435378]),
        (claims.best_of_five, [0.25, [1, 1, 1, 2, 3, 4], 0.0942663435379]),
        (claims.greedy_vector, [[1] * 16]),
        (claims.verified, ["v1", "no_such_check"]),
    ],
)
def test_a_false_claim_is_not_confirmed(test, false_claim):
    assert Statement("", "", lambda: test(*false_claim)).judge()["verdict"] == "failed"


def optima(**change):
    return lambda: {2: pm.breakpoints(2).assign(**change)}


@pytest.mark.parametrize(
    ("test", "name", "wrong"),
    [
        (claims.theorem_1, "_optima", optima(status=["optimal", "unproven"])),
        (claims.theorem_1, "_optima", optima(status=["unproven", "optimal"])),
        (claims.lemma_9, "_optima", optima(alpha=[(1, 1, 2)] * 2)),
        (claims.lemma_7, "entropy_bound", pm.geometric_bound),
        (claims.curves_in_order, "geometric_bound", lambda K, p: pm.geometric_bound(K - 5, p)),
        (claims.constrained_curve, "geometric_bound", inflated(pm.geometric_bound)),
        (claims.further_donor, "leakage", lambda alpha, p: pm.leakage(alpha[:4], p)),
        (claims.greedy_range, "leakage", lambda alpha, p: p / float(sum(alpha))),
        (claims.small_owner, "leakage", lambda alpha, p: float(alpha[0])),
        (claims.unused_donors, "exhaustive", lambda K, p, kappa: pm.greedy(K, p)),
    ],
)
def test_a_claim_depends_on_its_computation(monkeypatch, test, name, wrong):
    monkeypatch.setattr(claims, name, wrong)
    assert not test()[0]


@pytest.mark.parametrize(
    ("test", "name", "as_printed"),
    [
        (errata.zero_output, "leakage", lambda alpha, p: 0.06),
        (errata.utility_cap, "noise_budget", lambda kappa: 21),
        (errata.constrained_optimum, "leakage", lambda alpha, p: 0.03),
        (errata.capped_support, "support_bound", lambda K, p, kappa: 0.002),
        (errata.algorithm_slip, "leakage", pm.leakage),  # with neither slip switched on
        (errata.swapped_factors, "leakage", lambda alpha, p: pm.leakage(alpha, p) + 2.57e-4),
        (errata.one_threshold, "rare_limit", lambda K, d: Fraction(1, 2)),
        (errata.falling_threshold, "thresholds", lambda: {2: 0.2171, 6: 0.02}),
        (errata.closeness, "greedy_curve", lambda: 1.1 * pm.geometric_bound(15, claims.GRID)),
    ],
)
def test_an_erratum_whose_counterexample_is_gone_fails(monkeypatch, test, name, as_printed):
    monkeypatch.setattr(f"{test.__module__}.{name}", as_printed)
    assert Statement("", "", test, expected="erratum").judge()["verdict"] == "failed"


def test_a_solve_error_fails_its_statement_alone():
    def unsolved():
        raise pm.SolveError("no answer")

    row = Statement("", "", unsolved).judge()
    assert (row["verdict"], row["evidence"]) == ("failed", "no answer")


def test_an_interrupted_search_gives_no_verdict(monkeypatch):
    stopped = pm.SearchResult((1, 1, 1), np.nan, "stopped", stopped_by="interrupt")
    monkeypatch.setattr("privmix_opt.search.breakpoints.optimal", lambda *_, **__: stopped)
    with pytest.raises(KeyboardInterrupt):
        pm.breakpoints(2)
