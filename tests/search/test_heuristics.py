import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.model.cell import cell
from privmix_opt.model.marker import read_marker, read_unfolded_marker
from privmix_opt.search import blu, limits
from privmix_opt.search.rational_bound import rational_bound

# From the definitions at 120 digits.
REFERENCE = [
    ("blu", 5, 0.01, "1 1 1 1 1 1", 0.04236053624327803),
    ("greedy", 5, 0.01, "1 1 1 1 1 1", 0.04236053624327803),
    ("blu", 5, 0.1, "1 1 1 1 1 2", 0.12101625330798388),
    ("greedy", 5, 0.1, "1 1 1 2 1 1", 0.12101625330798388),
    ("blu", 5, 0.25, "1 1 1 2 3 4", 0.094266343537839625),
    ("greedy", 5, 0.25, "1 1 2 1 3 4", 0.094266343537839625),
    ("blu", 5, 0.4, "1 1 1 2 4 8", 0.049935146139512421),
    ("greedy", 5, 0.4, "1 1 2 4 1 8", 0.049935146139512421),
    ("blu", 5, 0.5, "1 1 2 4 8 16", 0.03125),
    ("greedy", 5, 0.5, "1 1 2 4 8 16", 0.03125),
    ("blu", 8, 0.1, "1 1 1 1 1 1 2 2 3", 0.077580434106880009),
    ("greedy", 8, 0.1, "1 1 1 2 1 1 1 2 3", 0.077580434106880009),
    ("blu", 8, 0.3, "1 1 1 2 2 3 4 5 6", 0.02557566803210265),
    ("greedy", 8, 0.3, "1 1 2 1 4 3 2 8 7", 0.025334944807778083),
    ("blu", 8, 0.45, "1 1 1 2 2 4 8 16 32", 0.0070542883097856144),
    ("greedy", 8, 0.45, "1 1 2 4 8 1 16 2 32", 0.0070542883097856144),
    ("blu", 10, 0.3, "1 1 1 2 2 3 4 5 6 7 8", 0.012680233638151261),
    ("greedy", 10, 0.3, "1 1 2 1 4 3 2 8 7 6 12", 0.012379065285368317),
    ("blu", 10, 0.35, "1 1 1 2 2 3 4 4 5 8 16", 0.0075541735111139228),
    ("greedy", 10, 0.35, "1 1 2 1 4 2 8 5 16 9 10", 0.0071672671099186202),
    ("blu", 10, 0.4, "1 1 1 2 2 3 4 4 8 16 32", 0.0042609083991554603),
    ("greedy", 10, 0.4, "1 1 2 4 1 8 2 16 5 32 12", 0.0038584236877388238),
    ("blu", 10, 0.49, "1 1 1 2 4 8 16 32 64 128 256", 0.0013566531417185185),
    ("greedy", 10, 0.49, "1 1 2 4 8 16 32 64 128 256 1", 0.0013566531417185185),
    ("blu", 12, 0.25, "1 1 1 1 2 2 3 4 5 6 7 8 9", 0.01141263113058739),
    ("greedy", 12, 0.25, "1 1 2 1 3 4 2 1 8 6 5 10 12", 0.011230101689786174),
    ("blu", 12, 0.35, "1 1 1 2 2 3 4 4 5 6 8 16 32", 0.0032706761058550503),
    ("greedy", 12, 0.35, "1 1 2 1 4 2 8 5 16 9 10 20 32", 0.0030524924931049536),
    ("blu", 12, 0.4, "1 1 1 2 2 3 4 4 5 8 16 32 64", 0.001749632049305165),
    ("greedy", 12, 0.4, "1 1 2 4 1 8 2 16 5 32 12 22 64", 0.0014394164622384058),
    ("blu", 12, 0.45, "1 1 1 2 2 3 4 4 8 16 32 64 128", 0.00086708263744768434),
    ("greedy", 12, 0.45, "1 1 2 4 8 1 16 2 32 4 64 9 128", 0.00068434076057826664),
    ("blu", 15, 0.01, "1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 2", 0.027959013972742771),
    ("greedy", 15, 0.01, "1 1 1 1 1 1 1 1 1 2 1 1 1 1 1 1", 0.027959013972742771),
    ("blu", 15, 0.1, "1 1 1 1 1 1 1 1 1 2 2 3 4 5 6 7", 0.033330750868509985),
    ("greedy", 15, 0.1, "1 1 1 2 1 1 1 2 3 4 1 2 1 5 3 6", 0.032066050210937654),
    ("blu", 15, 0.25, "1 1 1 1 2 2 3 4 5 6 7 8 9 10 11 12", 0.0049585901570630487),
    ("greedy", 15, 0.25, "1 1 2 1 3 4 2 1 8 6 5 10 12 19 16 7", 0.0048416895564204227),
    ("blu", 15, 0.3, "1 1 1 2 2 3 4 4 5 6 7 8 8 9 16 32", 0.0024029430759293804),
    ("greedy", 15, 0.3, "1 1 2 1 4 3 2 8 7 6 12 16 17 32 5 31", 0.0021514880824061627),
    ("blu", 15, 0.35, "1 1 1 2 2 3 4 4 5 6 7 8 8 16 32 64", 0.0010815367875478997),
    ("greedy", 15, 0.35, "1 1 2 1 4 2 8 5 16 9 10 20 32 3 64 38", 0.00085112182322311483),
    ("blu", 20, 0.1, "1 1 1 1 1 1 1 1 1 2 2 3 4 4 5 6 7 8 9 10 11", 0.019295382693405077),
    ("greedy", 20, 0.1, "1 1 1 2 1 1 1 2 3 4 1 2 1 5 3 6 2 1 7 4 8", 0.018048220439926246),
    ("blu", 20, 0.2, "1 1 1 1 1 2 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16", 0.003375370640047995),
    ("greedy", 20, 0.2, "1 1 1 2 1 3 2 4 5 6 1 8 10 7 12 9 14 11 27 2 28", 0.0033349678268396239),
]
frequencies = st.floats(0.005, 0.5) | st.sampled_from([1e-12, 1e-4, 0.5])


@pytest.mark.parametrize(("method", "K", "p", "alpha", "leakage"), REFERENCE)
def test_reference_values(method, K, p, alpha, leakage):
    found = getattr(pm, method)(K, p)
    assert found.alpha == tuple(map(int, alpha.split()))
    assert found.leakage == close(leakage)
    assert (found.status, found.lower) == ("heuristic", None)


def test_greedy_gives_the_vector_of_the_papers_pmf_figure():
    assert sorted(pm.greedy(15, 0.25).alpha) == [1, 1, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 19]


@given(
    st.integers(0, 8),
    frequencies,
    st.integers(1, 200),
    st.sampled_from([1, 2]),
    st.none() | st.floats(0.005, 0.995) | st.sampled_from([0, 1e-4, 1]),
)
def test_greedy_follows_its_definition(K, p, budget, ploidy, donor_p):
    alpha, model = [1], {"ploidy": ploidy, "donor_p": donor_p}
    while len(alpha) <= K and (top := min(ploidy * sum(alpha), budget + 1 - sum(alpha))):
        values = np.array([pm.leakage([*alpha, w], p, **model) for w in range(1, top + 1)])
        alpha.append(1 + int(np.argmax(values <= values.min() * (1 + 1e-13))))
    found = pm.greedy(K, p, kappa=f"1/{budget + 1}", **model)
    assert found.alpha == tuple(alpha)
    assert found.leakage == close(pm.leakage(alpha, p, **model))


def test_greedy_gives_ties_to_the_smallest_weight():
    assert pm.greedy(6, 0).alpha == (1,) * 7


def test_greedy_does_not_depend_on_how_its_work_is_cut(monkeypatch):
    whole = pm.greedy(10, 0.4)
    monkeypatch.setattr(limits, "MOMENT", 100)
    assert pm.greedy(10, 0.4) == whole


@given(st.lists(st.floats(0, 1), min_size=2, max_size=3), frequencies | st.floats(0.5, 1))
def test_the_rational_bound_is_below_the_cell(a, p):
    a, owner = tuple(a), read_unfolded_marker(p, len(a) - 1).owner
    assert 0 <= rational_bound(a, owner) <= cell(a, owner) * (1 + 1e-13) + 1e-300


@given(st.integers(0, 5), st.integers(0, 5), st.integers(0, 11), frequencies)
def test_recursion_equals_direct_evaluation(U, L, N, p):
    assert blu.blu_leakage(U, L, N, p) == close(pm.leakage(blu.blu_weights(U, L, N), p))


@given(st.integers(0, 9), frequencies, st.integers(1, 600))
def test_blu_is_the_best_of_its_family(K, p, budget):
    family = [
        blu.blu_weights(U, L, N)
        for U in range(K + 1)
        for L in range(K + 1 - U)
        for N in range(K + 1 - U - L)
    ]
    found = pm.blu(K, p, kappa=f"1/{budget + 1}")
    assert found.leakage == close(min(pm.leakage(a, p) for a in family if sum(a) <= budget + 1))
    N = len(found.alpha) - 1 - found.U - found.L
    assert found.alpha == blu.blu_weights(found.U, found.L, N)
    assert found.leakage == close(oracles.leakage(found.alpha, p))


@pytest.mark.parametrize("p", [1e-300, 0.01, 0.1, 0.3, 0.49])
def test_the_bound_on_each_linear_group_rules_out_no_best_scheme(p):
    family = [blu.blu_leakage(U, L, 40 - U - L, p) for U in range(41) for L in range(41 - U)]
    assert pm.blu(40, p).leakage == close(min(family))


@pytest.mark.parametrize("K", [60, 100])
def test_blu_reaches_the_binary_optimum_at_one_half(K):
    found = pm.blu(K, 0.5)
    assert (found.leakage, found.L, found.U) == (close(2.0**-K), 0, 0)
    assert found.alpha[-1] == 2 ** (K - 1)


@given(st.integers(0, 14), frequencies, st.integers(0, 20_000))
def test_no_scheme_leaks_less_than_its_two_ends(K, p, budget):
    marker, counts = read_marker(p), blu._doubling_counts(K, budget)
    ends = blu._low_ends(counts, marker.owner, marker.donor)
    ends += blu._low_ends(counts, marker.owner[::-1], marker.donor[::-1])
    for U, L in np.argwhere(counts >= 0).tolist():
        whole = pm.leakage(blu.blu_weights(U, L, int(counts[U, L])), p)
        assert ends[U, L] / np.log(2) <= whole * (1 + 1e-12)


@pytest.mark.parametrize("search", [pm.greedy, pm.blu, pm.exhaustive])
def test_common_arguments(search):
    assert search(4, 0.75) == search(4, 0.25)
    for found in search(0, 0.3), search(5, 0.3, kappa=0.51), search(10**6, 0.3, kappa=1):
        assert (found.alpha, found.leakage) == ((1,), close(oracles.leakage([1], 0.3)))
    for K, p, kappa, cause in [
        (-1, 0.1, None, "K must"),
        (2.5, 0.1, None, "K must"),
        (3, [0.1, 0.2], None, "p must"),
        (3, 0.1, 0, "kappa"),
        (3, 0.1, 1.5, "kappa"),
        (1001, 0.1, None, "limited"),
    ]:
        with pytest.raises(ValueError, match=cause):
            search(K, p, kappa=kappa)
