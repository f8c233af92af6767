from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

from privmix_opt.bounds.newton import Start, refine, tapered_logs
from privmix_opt.bounds.program import Program
from privmix_opt.model.marker import read_marker

frequencies = st.sampled_from(["1e-12", "1e-4", "0.01", "0.3", "0.5"]).map(Fraction)


def start_from(masses):
    return Start(tapered_logs(masses), np.ones(3, dtype=bool))


@settings(max_examples=60)
@given(
    st.sampled_from(["support", "at_most", "perturbed"]),
    st.integers(1, 60),
    frequencies,
    st.integers(1, 40),
    st.integers(0, 2**32),
)
def test_the_answer_does_not_depend_on_the_start(kind, K, p, n, seed):
    program = Program(kind, K, read_marker(p), n)
    masses = np.random.default_rng(seed).uniform(-0.1, 1, n + 2) ** 5  # some negative
    found, expected = refine(program, start_from(masses)), refine(program)
    assert found.leakage == close(expected.leakage)
    assert found.multipliers.astype(float) == close(expected.multipliers.astype(float), 1e-9)


@pytest.mark.parametrize("junk", [0, -1, np.nan, np.inf])
def test_a_useless_start_is_levelled_out(junk):
    found = refine(Program("support", 5, read_marker(0.25), 5), start_from(np.full(7, float(junk))))
    assert found.leakage == close(0.10771830010350248)


@pytest.mark.parametrize(("K", "p", "n"), [(1, "1/1000", 300), (60, "1/2", 50)])
@mp.workdps(50)
def test_masses_far_below_any_tolerance_are_stationary(K, p, n):
    found = refine(Program("support", K, read_marker(p), n))
    q, x = [mp.exp(value) for value in found.log_q], mp.mpf(p)
    assert min(q[:-1]) < 1e-18
    for j in range(1, n + 1):
        here, above = (1 - x) * q[j] + x * q[j - 1], (1 - x) * q[j + 1] + x * q[j]
        derivative = (1 - x) * mp.log((1 - x) * q[j] / here, 2) + x * mp.log(x * q[j] / above, 2)
        assert float(-derivative) == close(float(found.multipliers[0]) / np.log(2), 1e-11)
