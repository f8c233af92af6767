import itertools
import math
import re
from bisect import bisect_left
from functools import cache, partial
from pathlib import Path

import bench
import numpy as np
import oracles
import pytest
from oracles import close

import privmix_opt as pm

EXAMPLE = Path(__file__).parents[3] / "examples" / "synthetic_panel.csv"
SITES = (0, 0.004, 0.03, 0.11, 0.11, 0.26, 0.42)


@cache
def recipe(sites=SITES, K=4, **arguments):
    return pm.recipe(sites, K, **arguments)


def scored(alpha, depth, sites=SITES, pipette_error=0.05):
    return pm.panel_mixture(
        sites, alpha=alpha, depth=depth, pipette_error=pipette_error, error_rate=0.001, ploidy=2
    )


@pytest.mark.parametrize(("ploidy", "c", "missed"), [(2, 0.06, 0.02), (1, 0.12, 0.03)])
def test_the_chosen_recipe_keeps_its_promises_in_a_simulation(ploidy, c, missed):
    model = {"pipette_error": c, "error_rate": 0.002, "ploidy": ploidy}
    found = recipe(missed=missed, depth=700, dna=300, **model)
    assert found.depth <= 700
    assert sum(found.nanograms) == close(300)
    tube = found.nanograms, SITES, found.depth

    wrong, overlooked = bench.owners_errors(*tube, **model, count=10**6)
    assert (wrong, overlooked) == close((found.recovery_error, found.missed), 0.05)
    assert overlooked <= 1.05 * missed  # the simulation's own standard error is under 2%

    gains = bench.labs_gain(tube[0], SITES[1:], found.depth, **model)
    assert gains.mean() == close(found.leakage, 0.02)
    assert 0.92 < np.mean(gains < found.leakage_95) < 0.98
    entropies = [oracles.entropy(oracles.genotypes(p, ploidy)) for p in SITES]
    assert found.unmixed == close(float(sum(entropies)))


def test_the_menu_trades_depth_for_leakage_and_the_last_row_is_chosen():
    found = recipe()
    assert 3 < len(found.menu) <= 7
    assert set(found.menu[0].alpha) == {1}
    for shallow, deep in itertools.pairwise(found.menu):
        assert shallow.depth < deep.depth
        assert shallow.leakage > deep.leakage
    assert [row for row in found.menu if row.chosen] == [found.menu[-1]]
    assert (found.alpha, found.depth) == (found.menu[-1].alpha, found.menu[-1].depth)
    assert found.percent == close([100 * weight / sum(found.alpha) for weight in found.alpha])
    assert found.nanograms is None


def test_each_row_is_what_a_panel_says_of_it_and_one_read_fewer_fails():
    for row in recipe().menu:
        at, before = scored(row.alpha, row.depth), scored(row.alpha, row.depth - 1)
        assert at.missed == row.missed <= 0.01 < before.missed
        assert (at.leakage, at.leakage_95) == (row.leakage, row.leakage_95)
        assert at.recovery_error == row.recovery_error


def test_the_depth_is_the_first_that_a_scan_finds_although_missed_is_a_sawtooth():
    for row in recipe((0.05,), 2, pipette_error=0).menu:
        missed = [scored(row.alpha, n, [0.05], 0).missed for n in range(row.depth + 1)]
        assert min(missed[:-1]) > 0.01 >= missed[-1]
        assert (np.diff(missed) > 0).any()


def test_no_small_mixture_beats_the_chosen_one_at_its_own_depth():
    def leakage(alpha):
        at = partial(scored, alpha, sites=[0.2], pipette_error=0)
        depth = bisect_left(range(1001), True, lo=20, key=lambda n: at(n).missed <= 0.01)
        return at(depth).leakage if depth <= 1000 else math.inf

    rivals = [(1, *rest) for rest in itertools.combinations_with_replacement(range(1, 6), 3)]
    assert recipe((0.2,), 3, pipette_error=0, depth=1000).alpha == min(rivals, key=leakage)


def test_a_budget_chooses_the_row_that_leaks_least_within_it():
    row = recipe(K=2).menu[1]
    at, below = recipe(K=2, depth=row.depth), recipe(K=2, depth=row.depth - 1)
    assert (at.alpha, at.depth) == (row.alpha, row.depth)
    assert below.depth < row.depth
    assert below.leakage > row.leakage
    assert below.menu[-1].alpha == recipe(K=2).alpha  # what more reads would buy is still shown
    assert sum(row.chosen for row in below.menu) == 1


def test_equal_proportions_are_on_the_menu_unless_they_are_beaten():
    assert (1,) * 7 in [row.alpha for row in recipe((0.001, 0.01), 6).menu]


def test_a_worse_pipette_ends_the_menu_sooner():
    good, bad = recipe((0.2,), pipette_error=0), recipe((0.2,), pipette_error="12%")
    assert sum(good.alpha) > sum(bad.alpha)
    assert good.leakage == good.leakage_95 < bad.leakage < bad.leakage_95


def test_a_common_allele_is_not_left_to_a_blind_guess_which_misses_nothing():
    assert scored([1, 1, 1], 0, [0.45]).missed == 0
    for row in recipe((0.45,), 2).menu:
        assert row.recovery_error < 0.05  # a blind guess errs half the time


def test_every_run_and_every_order_of_the_sites_gives_the_same():
    assert pm.recipe(SITES[::-1], 2).menu == recipe(K=2).menu


def test_the_advice_of_a_refusal_works():
    with pytest.raises(pm.InputError, match="that were tried, none") as refusal:
        recipe(K=2, depth=10)
    depth, missed = re.search(r"try --depth (\d+), or --missed (\S+)$", str(refusal.value)).groups()
    assert recipe(K=2, depth=int(depth)).alpha == (1, 1)
    assert recipe(K=2, depth=10, missed=missed).depth <= 10


@pytest.mark.parametrize(("depth", "alpha"), [(30, (5, 2)), (100, (2, 1, 2))])
def test_a_heavier_owner_fits_a_budget_that_falls_between_two_mixtures(depth, alpha):
    found = recipe(EXAMPLE, 2, depth=depth)
    assert (found.alpha, found.depth <= depth, found.missed <= 0.01) == (alpha, True, True)
    assert all(row.alpha[0] == 1 for row in found.menu if not row.chosen)


def test_a_heavier_owner_is_tried_where_the_pipettes_rule_out_equal_proportions():
    assert scored([1, 1], 10**6, [0.2], 0.45).missed > 0.001
    found = recipe((0.2,), 1, pipette_error=0.45, missed=0.001)
    assert found.alpha[0] > found.alpha[1]
    assert found.missed <= 0.001


def test_a_recipe_for_an_uneven_run_with_few_molecules_keeps_its_missed_in_a_simulation():
    run = {"depth_variation": 0.5, "molecules": 600}
    found = recipe(K=2, depth=1000, **run)
    model = SITES, found.depth, 0.05, 0.001, 2
    wrong, overlooked = bench.owners_errors(found.alpha, *model, count=10**6, **run)
    assert (wrong, overlooked) == close((found.recovery_error, found.missed), 0.05)
    assert found.missed <= 0.01
    assert found.missed_uneven is None


def test_with_few_molecules_a_recipe_does_not_count_on_a_lucky_depth():
    found = recipe((0.1,), 1, pipette_error=0, molecules=400)
    _, overlooked = bench.owners_errors(found.alpha, [0.1], found.depth, 0, 0.001, 2, molecules=400)
    assert 0.005 < overlooked < 0.011  # at the first depth that the model passes, it is 0.015


def test_what_an_uneven_run_would_miss_and_what_a_deeper_one_would_leak():
    found = recipe(K=2)
    _, overlooked = bench.owners_errors(
        found.alpha, SITES, found.depth, 0.05, 0.001, 2, count=10**6, depth_variation=0.5
    )
    assert found.missed_uneven == close(overlooked, 0.05)
    gains = bench.labs_gain(found.alpha, SITES[1:], 10 * found.depth, 0.05, 0.001, 2, count=200)
    assert found.leakage_tenfold == close(gains.mean(), 0.04)


def test_too_little_dna_is_warned_of_until_the_molecules_are_given():
    with pytest.warns(UserWarning, match="2 ng of DNA is too little.*--molecules 150$"):
        hopeful = pm.recipe(SITES, 1, dna=2)
    assert pm.recipe(SITES, 1, dna=2, molecules=150).depth > 1.3 * hopeful.depth


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (
            {"pipette_error": 0.5, "missed": 0.0001, "molecules": 9},
            pm.InputError,
            "misses about .*a lower --pipette-error, or more --molecules",
        ),
        ({"error_rate": 0.4999}, pm.InputError, "blind guess: try a lower --error-rate"),
        ({"sites": (0.45,), "depth": 1}, pm.InputError, "blind guess: try --depth [0-9]+$"),
        ({"sites": (0, 1)}, pm.InputError, "nothing to hide"),
        ({"K": 0}, pm.InputError, "K"),
        ({"K": 101}, pm.LimitError, "100"),
        ({"missed": 1}, pm.InputError, "missed"),
        ({"missed": 0}, pm.InputError, "missed"),
        ({"missed": 1e-5}, pm.LimitError, "0.01%"),
        ({"depth": 0}, pm.InputError, "depth"),
        ({"dna": -5}, pm.InputError, "dna"),
        ({"ploidy": 3}, pm.InputError, "ploidy"),
    ],
)
def test_refusals(arguments, error, cause):
    with pytest.raises(error, match=cause):
        recipe(**{"K": 2} | arguments)
