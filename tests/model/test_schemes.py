import mpmath as mp
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm

frequencies = st.floats(1e-12, 0.5) | st.sampled_from([1e-12, 1e-6, 0.5 - 1e-9, 0.5 - 1e-16, 0.5])


def H(x):
    return oracles.entropy([x, 1 - x])


@given(st.sampled_from(["uniform", "linear", "binary"]), st.integers(0, 7), frequencies)
def test_agrees_with_the_definition(scheme, K, p):
    assert pm.scheme_leakage(scheme, K, p) == close(
        oracles.leakage(pm.scheme_weights(scheme, K), p)
    )


@given(st.integers(1, 200), frequencies)
@mp.workdps(100)
def test_lemma_6_as_printed(K, p):
    x, r = mp.mpf(p), 1 - mp.mpf(p)
    pairs = [(x**i * r, x * r**i) for i in range(1, K + 1)]
    printed = H(x) - mp.fsum((a + b) * H(a / (a + b)) for a, b in pairs)
    assert pm.scheme_leakage("binary", K, p) == close(float(printed))


@pytest.mark.parametrize("K", [60, 10_000])
@pytest.mark.parametrize("p", [1e-12, 0.003, 0.3, 0.5])
@mp.workdps(40)
def test_lemma_8_as_printed(K, p):
    x, n = mp.mpf(p), K + 1
    terms = ((1 - x) ** (n - i) * x**i * mp.binomial(n, i) * H(mp.mpf(i) / n) for i in range(1, n))
    printed = float(H(x) - mp.fsum(terms))
    assert pm.scheme_leakage("uniform", K, p) == close(printed)
    assert pm.leakage([1] * n, p) == close(printed)


@pytest.mark.parametrize("scheme", ["uniform", "linear", "binary"])
def test_nothing_leaks_without_a_second_allele(scheme):
    assert pm.scheme_leakage(scheme, 9, [0, 1]).tolist() == [0, 0]
    assert 0 <= pm.scheme_leakage(scheme, 9, 1e-320) < 1e-300
