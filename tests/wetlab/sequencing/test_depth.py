import math
from collections import defaultdict
from fractions import Fraction

import mpmath as mp
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm
from privmix_opt.model.channel import Channel
from privmix_opt.model.marker import Markers
from privmix_opt.wetlab.sequencing.run import Run
from privmix_opt.wetlab.sequencing.sequencer import Sequencer
from privmix_opt.wetlab.sequencing.spectrum import Spectrum

BEST, EQUAL = [1, 1, 1, 2, 3, 4], [1] * 6
# Computed independently, from the definitions.
REFERENCE = [
    (BEST, 0.25, 30, 0, 0.0684504913406, 0.166559393506),
    (BEST, 0.25, 30, 0.001, 0.0661037924212, 0.171839442159),
    (BEST, 0.25, 1000, 0, 0.0942118291176, 0.00128235300717),
    (BEST, 0.25, 1000, 0.001, 0.0942107597452, 0.0013071374826),
    (BEST, 0.25, 10000, 0, 0.0942663435378, 3.80684999191e-18),
    (BEST, 0.25, 10000, 0.001, 0.0942663435378, 4.4054804411e-18),
    (EQUAL, 0.01, 30, 0, 0.0417655419833, 0.000475802971041),
    (EQUAL, 0.01, 30, 0.001, 0.0406218558091, 0.00111319421444),
    (EQUAL, 0.01, 1000, 0, 0.0423605362421, 8.69343049128e-12),
    (EQUAL, 0.01, 1000, 0.001, 0.042360536242, 9.46331797144e-12),
    (EQUAL, 0.01, 10000, 0, 0.0423605362433, 4.38898628592e-69),
    (EQUAL, 0.01, 10000, 0.001, 0.0423605362433, 7.985020702e-69),
]

weights = st.fractions(0, 4, max_denominator=2)
mixtures = st.builds(
    lambda a, rest: [a, *rest], weights.filter(bool), st.lists(weights, max_size=3)
)
frequencies = st.sampled_from([1e-12, 1e-4, 0.5]) | st.floats(0.01, 0.99)
error_rates = st.sampled_from([0, 0, 1e-9, 0.001, 0.2])
models = st.fixed_dictionaries(
    {"ploidy": st.sampled_from([1, 2]), "donor_p": st.sampled_from([None, 0, 1]) | frequencies}
)


@mp.workdps(80)
def definition(alpha, p, depth, error_rate, ploidy=1, donor_p=None):
    """The leakage, the best guess's error, and missed, from the joint law of X, noise and count."""
    owner, e = oracles.genotypes(oracles.real(p), ploidy), mp.mpf(error_rate)
    noise = oracles.noise(alpha[1:], oracles.real(p if donor_p is None else donor_p), ploidy)
    joint, error, missed = defaultdict(mp.mpf), 0, 0
    for z, mass in noise.items():
        shares = [(z + x * alpha[0]) / (ploidy * sum(alpha)) for x in range(ploidy + 1)]
        thetas = [e + (1 - 2 * e) * oracles.real(share) for share in shares]
        for c in range(depth + 1):
            ways = mass * math.comb(depth, c)
            each = [
                prior * ways * theta**c * (1 - theta) ** (depth - c)
                for prior, theta in zip(owner, thetas, strict=True)
            ]
            error += mp.fsum(sorted(each)[:-1])
            missed += mp.fsum(each[1:]) * (each[0] > max(each[1:]))
            for x, chance in enumerate(each):
                joint[x, c] += chance
    counts = [mp.fsum(joint[x, c] for x in range(ploidy + 1)) for c in range(depth + 1)]
    bits = oracles.entropy(owner) + oracles.entropy(counts) - oracles.entropy(joint.values())
    return float(bits), float(error), float(missed / mp.fsum(owner[1:]))


@pytest.mark.parametrize(("alpha", "p", "depth", "rate", "leakage", "error"), REFERENCE)
def test_reference_values(alpha, p, depth, rate, leakage, error):
    assert pm.depth_leakage(alpha, p, depth, error_rate=rate) == close(leakage, 1e-10)
    assert pm.recovery_error(alpha, p, depth, error_rate=rate) == close(error, 1e-10)


@settings(max_examples=150)
@given(mixtures, frequencies, st.integers(1, 40), error_rates, models)
def test_agrees_with_the_definition(alpha, p, depth, rate, model):
    leakage, error, _ = definition(alpha, p, depth, rate, **model)
    assert pm.depth_leakage(alpha, p, depth, error_rate=rate, **model) == close(leakage, 1e-11)
    assert pm.recovery_error(alpha, p, depth, error_rate=rate, **model) == close(error, 1e-11)


@pytest.mark.parametrize("alpha", [[1], [1, 1], [1, 9]])
@pytest.mark.parametrize("p", [1e-170, 1e-9, 0.3, "1/3", 0.34, 0.5])
@pytest.mark.parametrize("depth", [1, 2, 3, 400])
def test_three_genotypes_where_one_is_never_guessed_or_one_read_rules_one_out(alpha, p, depth):
    _, error, _ = definition([Fraction(w) for w in alpha], p, depth, 0, ploidy=2)
    assert pm.recovery_error(alpha, p, depth, ploidy=2) == close(error, 1e-11)


@given(
    mixtures,
    st.sampled_from([1e-9, 0.013, 0.21, 0.47]),
    st.integers(0, 40),
    error_rates,
    st.sampled_from([1, 2]),
)
def test_missed_agrees_with_the_definition(alpha, p, depth, rate, ploidy):
    *_, missed = definition(alpha, p, depth, rate, ploidy)
    sequencer = Sequencer(Channel(alpha, ploidy), Run(rate))
    assert sequencer.missed(Markers.at(np.array([p]), ploidy), depth) == close([missed], 1e-11)


def test_counts_far_from_their_mean_are_left_out_harmlessly():
    alpha = [Fraction(1), Fraction(1), Fraction(40)]
    leakage, error, _ = definition(alpha, 0.3, 2500, 0.01)
    assert pm.depth_leakage(alpha, 0.3, 2500, error_rate=0.01) == close(leakage, 1e-11)
    assert pm.recovery_error(alpha, 0.3, 2500, error_rate=0.01) == close(error, 1e-11)


@given(mixtures, frequencies, st.integers(0, 300), error_rates, models)
def test_one_more_read_tells_both_sides_no_less(alpha, p, depth, rate, model):
    leaks = [pm.depth_leakage(alpha, p, n, error_rate=rate, **model) for n in (depth, depth + 1)]
    errors = [pm.recovery_error(alpha, p, n, error_rate=rate, **model) for n in (depth, depth + 1)]
    slack = 1 + 1e-11
    assert leaks[0] <= leaks[1] * slack
    assert leaks[1] <= pm.leakage(alpha, p, **model) * slack
    assert errors[1] <= errors[0] * slack


def test_the_greatest_depth_is_exact_observation():
    assert pm.depth_leakage(BEST, 0.25, 10**7) == close(pm.leakage(BEST, 0.25), 1e-10)


def test_no_reads_and_no_variation():
    assert pm.depth_leakage(BEST, [0, 0.25], 0).tolist() == [0, 0]
    assert pm.recovery_error(BEST, [0, 0.25, 0.75], 0).tolist() == [0, 0.25, 0.25]
    assert pm.recovery_error(BEST, [0, 0.25, 0.5], 0, ploidy=2).tolist() == [0, 7 / 16, 0.5]
    assert pm.depth_leakage(BEST, [0, 1], 50).tolist() == [0, 0]
    assert pm.recovery_error(BEST, [0, 1], 50).tolist() == [0, 0]


@pytest.mark.parametrize("function", [pm.depth_leakage, pm.recovery_error])
def test_an_array_gives_what_its_elements_give(function):
    p = np.random.default_rng(0).random((2, 20)) ** 3
    one_by_one = [[function(BEST, x, 200) for x in row] for row in p]
    assert function(BEST, p, 200) == close(np.array(one_by_one))


def test_weights_beyond_64_bits_change_nothing_that_a_read_can_see():
    assert pm.depth_leakage([1, 1, "1e-305"], 0.3, 20) == close(pm.depth_leakage([1, 1], 0.3, 20))
    assert pm.recovery_error([1, 1, "1e-305"], 0.3, 20) == close(pm.recovery_error([1, 1], 0.3, 20))


@pytest.mark.parametrize("target", [0.3, 0.2, 0.05, 0.01])
@pytest.mark.parametrize("rate", [0, 0.05])
@pytest.mark.parametrize("model", [{}, {"ploidy": 2, "donor_p": 0.6}])
def test_required_depth_is_the_first_that_a_scan_finds(target, rate, model):
    errors = (pm.recovery_error([1, 1, 2], 0.25, n, error_rate=rate, **model) for n in range(999))
    first = next(n for n, error in enumerate(errors) if error <= target)
    assert pm.required_depth([1, 1, 2], 0.25, target, error_rate=rate, **model) == first


def test_required_depth_of_an_array_is_for_each_frequency():
    depths = pm.required_depth(BEST, [0, 0.1, 0.25], 1e-30)
    assert depths.tolist() == [0, *(pm.required_depth(BEST, p, 1e-30) for p in (0.1, 0.25))]


def test_required_depth_of_many_sites_is_exact_after_its_guess_from_a_sample():
    rng = np.random.default_rng(1)
    p, mass = np.sort(rng.random(3000) / 2), rng.integers(1, 5, 3000).astype(float)
    depth = Spectrum(Markers.at(p), mass).required_depth(Sequencer(Channel(BEST), Run()), 1e-6)
    before, at = (
        np.average(pm.recovery_error(BEST, p, n), weights=mass) for n in (depth - 1, depth)
    )
    assert at <= 1e-6 < before


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: pm.depth_leakage(BEST, 0.1, -1), pm.InputError, "depth"),
        (lambda: pm.recovery_error(BEST, 0.1, 2.5), pm.InputError, "depth"),
        (lambda: pm.depth_leakage(BEST, 0.1, 10**7 + 1), pm.LimitError, "10,000,000"),
        (lambda: pm.depth_leakage(BEST, 0.1, 9, error_rate=0.5), pm.InputError, "error_rate"),
        (lambda: pm.depth_leakage(BEST, 0.1, 9, error_rate=np.nan), pm.InputError, "error_rate"),
        (lambda: pm.depth_leakage(BEST, np.zeros(10**4), 10**7), pm.LimitError, "operations"),
        (lambda: pm.depth_leakage([1, 10**10], 0.1, 9), pm.LimitError, r"alpha\[0\]"),
        (lambda: pm.recovery_error(pm.scheme_weights("binary", 18), 0.1, 9), pm.LimitError, "Y"),
        (lambda: pm.required_depth(BEST, 0.1, 0), pm.InputError, "target"),
        (lambda: pm.required_depth([1, 10**6], 0.4, 1e-9), pm.LimitError, "needs more"),
    ],
)
def test_refusals(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
