import oracles
import pytest
from oracles import close

from privmix_opt.paper import printed, steps


@pytest.mark.parametrize(("K", "p", "n"), [(1, 0.5, 1), (5, 0.25, 2), (3, 0.01, 9), (12, 0.5, 40)])
def test_the_capped_geometric_noise_from_the_definition(K, p, n):
    beta = (1 - oracles.mp.mpf(p)) ** K
    q = [beta * (1 - beta) ** j for j in range(n)] + [(1 - beta) ** n]
    outputs = [(1 - p) * a + p * b for a, b in zip([*q, 0], [0, *q], strict=True)]
    expected = float(oracles.entropy(outputs) - oracles.entropy(q))
    assert steps.capped_geometric(K, p, n) == close(expected)


@pytest.mark.parametrize("formula", [printed.recursion, printed.algorithm])
@pytest.mark.parametrize(("head", "N"), [([1], 2), ([1, 1], 6), ([1, 2, 3], 7)])
def test_the_printed_recursion_from_the_definition(formula, head, N):
    expected = oracles.leakage([1, *head, *(2**j for j in range(N))], 0.3)
    assert formula(head, N, 0.3) == close(expected)
