"""Each bound of the quick replay against ball arithmetic, at the worst that rounding allows."""

import inspect
import itertools
import math

import pytest
from flint import arb
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

from privmix_opt.certificates import optimum_quick as quick
from privmix_opt.certificates.balls import working_precision
from privmix_opt.certificates.optimum import Tree, Walk
from privmix_opt.certificates.optimum_balls import Balls, Clock
from privmix_opt.model.marker import read_unfolded_marker

# The errors that the analysis allows in an entry: relative, from underflow, and in the merged rest.
RELATIVE, UNDERFLOW, REST = 2.0**-40, 2.0**-1000, 2.0**-27
SUMS = 1 + 2.0**-48  # the few roundings of one cell, which the goal pays for
ERROR, REST_ERROR = ((quick.RELATIVE_ERROR, e) for e in (quick.UNDERFLOW_ERROR, quick.REST_ERROR))
HALF = {"p": 0.5, "ploidy": 1}


@pytest.fixture(autouse=True)
def precision():
    with working_precision(1300):
        yield


@st.composite
def outputs(draw):
    """Entries far apart, or so close that their difference is mostly rounding, at any scale."""
    scale = draw(st.sampled_from([1, 1, 1e-9, 1e-250, 1e-271, 1e-305]))
    spread = draw(st.sampled_from([1, 1, 1, 1e-3, 1e-7, 1e-11, 1e-12]))
    entry = st.just(0.0) | st.floats(0, 1) | st.floats(0, 1e-6)
    return tuple(scale * (1 - spread + spread * draw(entry)) for _ in range(3))


def laws(model):
    marker = read_unfolded_marker(**model)
    return marker.owner, Balls(marker, Clock())


def true_values(output, size, absolute):
    """The corners of the box in which the true output lies."""
    for signs in itertools.product([-1, 1], repeat=size):
        moved = zip(output, signs, strict=False)
        yield [(arb(a) * (1 + s * RELATIVE) + s * absolute).max(0).mid() for a, s in moved]


def is_below(double, exact):
    return double == 0 or arb(double) <= exact * SUMS


@settings(max_examples=120)
@given(outputs(), models())
@example((1.0, 1 - 2e-11, 0.0), HALF)
@example((1.0, 1 - 1e-5, 0.0), HALF)
@example((2.0**-895, 0.0, 0.0), HALF)
def test_no_cell_is_too_high(output, model):
    owner, balls = laws(model)
    rough = quick.rough_cell_below(output, owner, ERROR)
    for true in true_values(output, len(owner), UNDERFLOW):
        assert is_below(rough, balls.cell(true))
        assert is_below(quick.cell_below(output, owner, ERROR), balls.cell(true))


@settings(max_examples=60)
@given(outputs(), models())
@example((0.5, 0.5 + 1e-6, 0.0), HALF)
@example((1 + 1e-12, 0.3, 1 + 1e-12), {"p": 0.5, "ploidy": 2})
def test_the_merged_rest_is_not_too_high(mass, model):
    owner, balls = laws(model)
    for true in true_values([1 - arb(each) for each in mass], len(owner), REST):
        assert is_below(quick.rest_below(mass, owner, REST_ERROR), balls.cell(true))


@settings(max_examples=60)
@given(outputs(), outputs(), models(), st.booleans())
def test_no_next_weight_bound_is_too_high(output, more, model, is_low):
    owner, balls = laws(model)
    x, walk = 0 if is_low else balls.d, Walk(Tree(1), arb(1), balls)
    for true in true_values(output, len(owner), UNDERFLOW):
        exact = walk.next_weight_bound(true, x, arb(more[0]) * (1 - RELATIVE))
        assert is_below(quick.next_weight_below(output, x, more[0], owner, ERROR), exact)


@pytest.mark.parametrize("output", [(0.3, 0.2, 0.1), (1e-9, 0.2, 0.5), (0.0, 1e-200, 0.0)])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_little_is_given_away(output, ploidy):
    owner, balls = laws({"p": 0.3, "ploidy": ploidy})
    exact = float(balls.cell([*map(arb, output[: ploidy + 1])]))
    assert quick.cell_below(output, owner, ERROR) == close(exact, 2e-10)


def test_a_logarithm_pays_for_its_own_error(monkeypatch):
    """With exact entries only that allowance is left, and it covers 2⁻⁴⁵·log + 2⁻⁵²."""
    # The kernel as plain Python, but no deeper: mutmut plants its faults in a wrapper.
    cell_below = inspect.unwrap(quick.cell_below, stop=inspect.isfunction)
    monkeypatch.setattr(quick, "_closer", lambda a, b, error: (a, b))
    owner, balls = laws(HALF)
    for output in (1.0, 1 - 2.0**-17, 0.0), (2.0**-30, 2.0**-70, 0.0), (0.5, 0.125, 0.0):
        mean, exact = (output[0] + output[1]) / 2, balls.cell([*map(arb, output[:2])])
        allowed = sum(max(a, mean) * (1 + abs(math.log(a / mean))) / 2 for a in output[:2])
        assert float(exact - cell_below(output, owner, ERROR)) == close(2.0**-40 * allowed, 0.002)


@given(st.floats(1, 4) | st.floats(1, 1e300))
@example(1.0)
@example(math.nextafter(2, 0))
def test_the_logarithm_is_as_good_as_the_analysis_says(ratio):
    exact = arb(ratio).log()
    assert abs(quick._log(ratio) - exact) <= 2.0**-46 * exact
