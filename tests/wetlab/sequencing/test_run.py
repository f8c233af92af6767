import bench
import numpy as np
import pytest
from oracles import close
from scipy.stats import gamma

import privmix_opt as pm

# Exact sums over molecules and reads, with the owner's best guess, at 64 quantiles of the depth.
REFERENCE = [
    ("1 1 1 1 1 2", 0.25, 880, None, 0.5, 0.02282, 0.02012),
    ("1 1 1 1 1 2", 0.25, 880, 1500, 0, 0.03026, 0.02583),
    ("1 1 1 1 1 2", 0.25, 880, 1500, 0.5, 0.04243, 0.03764),
    ("1 1 1 1 2 3", 0.05, 1650, 900, 0, 0.005441, 0.03249),
    ("1 1 1 1 2 3", 0.4, 1650, None, 0.8, 0.06012, 0.02684),
    ("1 1 1", 0.1, 150, 300, 0.3, 0.01022, 0.0246),
    ("1 7", 0.45, 1050, 73, 0, 0.2581, 0.07802),
    ("1 7", 0.45, 1050, 73, 0.9, 0.2695, 0.08051),
]


def scored(alpha, p, depth, **run):
    return pm.panel_mixture([p], alpha=alpha, depth=depth, ploidy=2, error_rate=0.001, **run)


@pytest.mark.parametrize(("alpha", "p", "depth", "M", "variation", "wrong", "missed"), REFERENCE)
def test_reference_values(alpha, p, depth, M, variation, wrong, missed):
    found = scored(alpha.split(), p, depth, molecules=M, depth_variation=variation)
    assert (found.recovery_error, found.missed) == close((wrong, missed), 0.07)


@pytest.mark.parametrize(("depth", "variation"), [(10, 2), (40, 0.9), (150, 0.3), (300, 0.05)])
def test_uneven_depth_is_the_mean_over_every_depth(depth, variation):
    law = gamma(variation**-2, scale=depth * variation**2)
    depths = np.arange(int(law.isf(1e-4)))
    shares = law.cdf(depths + 0.5) - law.cdf(depths - 0.5)
    for figure in pm.depth_leakage, pm.recovery_error:
        each = [figure([1, 1, 2], 0.2, n) for n in depths]
        assert figure([1, 1, 2], 0.2, depth, depth_variation=variation) == close(
            shares @ each, 0.01
        )


def test_a_tiny_error_comes_from_the_few_shallowest_sites():
    law, depths = gamma(25, scale=2000 / 25), np.arange(5, 1500, 10)
    exact = 10 * law.pdf(depths) @ [pm.recovery_error([1, 1, 2], 0.2, n) for n in depths]
    assert exact < 1e-12
    assert pm.recovery_error([1, 1, 2], 0.2, 2000, depth_variation=0.2) == close(exact, 0.02)


def test_with_a_pipette_error_against_a_simulation():
    run = {"depth_variation": 0.6, "molecules": 200}
    found = scored([1, 1, 2], 0.2, 300, pipette_error=0.1, **run)
    simulated = bench.owners_errors([1, 1, 2], [0.2], 300, 0.1, 0.001, 2, **run)
    assert (found.recovery_error, found.missed) == close(simulated, 0.05)
    depths = gamma.ppf((np.arange(12) + 0.5) / 12, 0.6**-2, scale=300 * 0.6**2).astype(int)
    gains = np.mean([bench.labs_gain([1, 1, 2], [0.2], n, 0.1, 0.001, 2) for n in depths], axis=0)
    assert (found.leakage, found.leakage_95) == close(
        (gains.mean(), np.quantile(gains, 0.95)), 0.04
    )


def test_molecules_leave_the_leakage_alone_and_no_depth_buys_more_than_they_do():
    assert scored([1, 1], 0.2, 500, molecules=20).leakage == scored([1, 1], 0.2, 500).leakage
    deep = pm.recovery_error([1, 1], 0.2, 10**7, molecules=20)
    assert deep == pm.recovery_error([1, 1], 0.2, 20)


@pytest.mark.parametrize("run", [{"depth_variation": 1e-300}, {"molecules": 10**12}])
@pytest.mark.parametrize("depth", [0, 1, 200])
def test_the_limits_are_the_plain_model(run, depth):
    for figure in pm.depth_leakage, pm.recovery_error:
        assert figure([1, 1, 2], 0.2, depth, **run) == figure([1, 1, 2], 0.2, depth)


def test_a_target_error_gives_the_least_mean_depth():
    run = {"depth_variation": 0.5, "molecules": 400}
    depth = pm.panel_mixture([0.2], alpha=[1, 1], target_error=0.01, **run).depth
    before, at = (pm.recovery_error([1, 1], 0.2, n, **run) for n in (depth - 1, depth))
    assert at <= 0.01 < before
