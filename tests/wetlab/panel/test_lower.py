from fractions import Fraction
from unittest.mock import patch

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.closed_forms import ladder
from privmix_opt.model.marker import Markers
from privmix_opt.wetlab.panel import lower

SPREAD = np.sort(np.random.default_rng(0).random(400) ** 2 / 2)
ploidies = st.sampled_from([1, 2])
frequencies = st.sampled_from([0, 1e-300, 1e-12, 1e-5, 0.5]) | st.floats(0.001, 0.5)
panels = st.lists(frequencies, min_size=1, max_size=10).map(np.unique)


def bounds(K, p, kappa, ploidy, anchors=lower.MAX_ANCHORS):
    with patch.object(lower, "MAX_ANCHORS", anchors):
        return lower.lower_bounds(K, p, np.ones(len(p)), Fraction(kappa), ploidy)


def solved_at_each(K, p, kappa, ploidy):
    support = [pm.support_bound(K, x, kappa, ploidy=ploidy) for x in p]
    rungs = ladder(K, Markers.at(np.array(p), ploidy))
    return np.maximum.reduce([support, pm.two_sided_bound(K, p, ploidy=ploidy), rungs])


@settings(max_examples=60)
@given(
    st.lists(st.fractions(0, 4, max_denominator=3) | st.integers(1, 2), max_size=6),
    panels,
    ploidies,
    st.integers(1, 3),
    st.integers(0, 30),
)
def test_no_mixture_that_meets_kappa_is_below_it_at_any_site(donors, p, ploidy, anchors, unused):
    kappa = 1 / Fraction(1 + sum(donors))
    carried = bounds(len(donors) + unused, p, kappa, ploidy, anchors)
    assert (carried <= pm.leakage([1, *donors], p, ploidy=ploidy) * (1 + 1e-12)).all()


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize(("K", "kappa"), [(12, "0.1"), (40, "1/2"), (3, "0.01"), (2, "1")])
def test_a_carried_bound_is_never_above_the_one_solved_on_the_spot(K, kappa, ploidy):
    p = np.array([1e-4, 0.01, 0.04, 0.05, 0.2, 0.21, 0.4, 0.49, 0.5])
    solved = solved_at_each(K, p, kappa, ploidy)
    assert bounds(K, p, kappa, ploidy) == close(solved)
    for anchors in 1, 4:
        assert (bounds(K, p, kappa, ploidy, anchors) <= solved * (1 + 1e-9)).all()


@pytest.mark.parametrize("ploidy", [1, 2])
def test_no_more_is_carried_than_the_share_of_the_anchors_law_that_a_site_has(ploidy):
    laws = (oracles.genotypes(p, ploidy) for p in (0.3, 0.4))
    share = float(min(site / anchor for site, anchor in zip(*laws, strict=True)))
    carried, _ = bounds(15, np.array([0.3, 0.4]), "0.1", ploidy, anchors=1)
    assert carried == close(share * pm.support_bound(15, 0.4, "0.1", ploidy=ploidy))


@pytest.mark.parametrize("ploidy", [1, 2])
def test_many_frequencies_take_few_programs_and_lose_little(ploidy):
    with patch.object(lower, "certify", wraps=lower.certify) as certify:
        carried = bounds(15, SPREAD, "0.1", ploidy)
    assert certify.call_count <= lower.MAX_ANCHORS
    solved = solved_at_each(15, SPREAD[::10], "0.1", ploidy).sum()
    # The anchors are some 2.5% apart where it matters, and the loss has the ploidy as its power.
    assert 0.975**ploidy * solved < carried[::10].sum() <= solved


def test_the_panel_sums_it_over_the_sites():
    found = pm.panel_mixture([0.3, 0.7, 0, 0.1], 15, kappa=0.1)
    assert found.lower == close(solved_at_each(15, [0.3, 0.3, 0.1], 0.1, 1).sum())


@pytest.mark.parametrize(("K", "kappa"), [(3, "1e-9"), (10**6, "0.2"), (0, "0.5")])
def test_past_the_programs_limits_it_is_the_two_sided_bound(K, kappa):
    assert bounds(K, SPREAD, kappa, 1) == close(pm.two_sided_bound(K, SPREAD))
