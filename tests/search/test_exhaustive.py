from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.search.exhaustive import vectors


@pytest.mark.parametrize(
    ("p", "alpha", "leakage"),
    [
        (0.01, (1, 1, 1, 1, 1, 1), 0.0423605362433),
        (0.25, (1, 1, 1, 2, 3, 4), 0.0942663435378),
        (0.5, (1, 1, 2, 4, 8, 16), 0.03125),
    ],
)
def test_the_papers_figure_at_five_donors(p, alpha, leakage):
    for found in pm.exhaustive(5, p), pm.exhaustive(5, p, max_weight=20):
        assert (found.alpha, found.status) == (alpha, "enumerated")
        assert round(found.leakage, 13) == leakage


@pytest.mark.parametrize("search", [pm.exhaustive, pm.optimal])
@pytest.mark.parametrize(
    ("K", "p", "alpha", "leakage"),
    [
        (8, 0.1, "1 1 1 1 1 1 2 2 3", 0.077580434106880009),
        (8, 0.25, "1 1 1 1 2 2 3 4 5", 0.036454533380036474),
        (8, 0.4, "1 1 1 1 2 2 3 4 5", 0.017453750078803398),
        (8, 0.5, "1 1 1 1 2 2 3 4 5", 0.014984271739247547),
        (12, 0.4, "1 1 1 1 1 2 2 2 4 5", 0.016914163573008053),
    ],
)
def test_reference_values_under_the_utility_constraint(search, K, p, alpha, leakage):
    found = search(K, p, kappa=0.05)
    assert (found.alpha, found.leakage) == (tuple(map(int, alpha.split())), close(leakage))


@pytest.mark.parametrize("max_weight", [None, 6])
def test_visits_each_vector_of_the_space_once(max_weight):
    expected = [
        list(v)
        for v in combinations_with_replacement(range(1, (max_weight or 16) + 1), 5)
        if max_weight or all(w <= 1 + sum(v[:k]) for k, w in enumerate(v))
    ]
    assert np.vstack(list(vectors(5, 10**6, max_weight))).tolist() == expected


@given(st.integers(1, 4), st.floats(0.01, 0.5), st.integers(0, 9))
def test_budget_agrees_with_brute_force(K, p, budget):
    feasible = (v for v in combinations_with_replacement(range(10), K) if sum(v) <= budget)
    best = min(pm.leakage([1, *v], p) for v in feasible)
    assert pm.exhaustive(K, p, kappa=f"1/{budget + 1}").leakage == close(best)


def test_a_space_past_the_limit_is_refused():
    with pytest.raises(pm.LimitError, match="vectors"):
        pm.exhaustive(9, 0.1)
