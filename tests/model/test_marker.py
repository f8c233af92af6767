"""Leakage, the noise and the two-sided bound, for both ploidies and any two frequencies."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm

# K, p, ploidy, donor_p, the two-sided bound and equal proportions. From the definitions.
REFERENCE = [
    (1, 0.05, 2, 0.05, 0.27591698577454171, 0.28889998437839961),
    (1, 0.25, 2, 0.25, 0.35793213136426098, 0.51479072142239685),
    (1, 0.5, 2, 0.5, 0.26292538097002997, 0.53063906222956643),
    (3, 0.05, 2, 0.05, 0.16876621865510633, 0.1826806477877204),
    (3, 0.25, 2, 0.25, 0.089367585379128325, 0.22358998282046254),
    (3, 0.5, 2, 0.5, 0.01566937469085683, 0.21083547268281862),
    (5, 0.05, 2, 0.05, 0.11834937323191136, 0.1341762850707939),
    (5, 0.25, 2, 0.25, 0.02687402614899182, 0.1379575896976343),
    (5, 0.5, 2, 0.5, 0.00097673456667463444, 0.13209978042127359),
    (7, 0.05, 2, 0.05, 0.08752715868961321, 0.10508485416539964),
    (7, 0.25, 2, 0.25, 0.0083763944146252956, 0.099214512306655266),
    (7, 0.5, 2, 0.5, 6.1035828077732592e-5, 0.096511436337591427),
    (10, 0.1, 2, 0.1, 0.031709855861657362, 0.076061056370885442),
    (5, 0.05, 1, 0.25, 0.019166400779282889, 0.036043789195603282),
    (8, 0.25, 1, 0.1, 0.1679510010638219, 0.199741610444963),
    (8, 0.1, 1, 0.7, 0.019379188117010998, 0.048420231496735769),
    (5, 0.1, 2, 0.3, 0.0070463234540064331, 0.059557925028882233),
]

weights = st.fractions(0, 5, max_denominator=3)
mixtures = st.builds(
    lambda a, rest: [a, *rest], weights.filter(bool), st.lists(weights, max_size=5)
)
rare = st.floats(-14, -1).map(lambda x: Fraction(str(10**x)))
frequencies = rare | rare.map(lambda x: 1 - x) | st.fractions("1/99", "98/99", max_denominator=99)
models = st.fixed_dictionaries(
    {"ploidy": st.sampled_from([1, 2]), "donor_p": st.none() | frequencies}
)
FUNCTIONS = [
    lambda p, **model: pm.leakage([1, 1, 2], p, **model),
    lambda p, **model: pm.two_sided_bound(2, p, **model),
    lambda p, **model: pm.depth_leakage([1, 1, 2], p, 25, **model),
    lambda p, **model: pm.recovery_error([1, 1, 2], p, 25, **model),
    lambda p, **model: pm.required_depth([1, 1, 2], p, 0.01, **model),
]


@mp.workdps(250)
def two_sided(K, p, ploidy, donor_p):
    """The information in whether Y is its least, its greatest, or neither."""
    owner = oracles.genotypes(oracles.real(p), ploidy)
    donor = oracles.genotypes(oracles.real(p if donor_p is None else donor_p), ploidy)
    ends = [((x == 0) * donor[0] ** K, (x == ploidy) * donor[-1] ** K) for x in range(ploidy + 1)]
    joint = [
        [P * low, P * high, P * (1 - low - high)]
        for P, (low, high) in zip(owner, ends, strict=True)
    ]
    seen = oracles.entropy(map(mp.fsum, zip(*joint, strict=True)))
    return float(oracles.entropy(owner) + seen - mp.fsum(map(oracles.entropy, joint)))


@pytest.mark.parametrize(("K", "p", "ploidy", "donor_p", "bound", "uniform"), REFERENCE)
def test_reference_values(K, p, ploidy, donor_p, bound, uniform):
    assert pm.two_sided_bound(K, p, ploidy=ploidy, donor_p=donor_p) == close(bound)
    assert pm.leakage([1] * (K + 1), p, ploidy=ploidy, donor_p=donor_p) == close(uniform)


@given(mixtures, frequencies, models)
def test_leakage_agrees_with_the_definition(alpha, p, model):
    assert pm.leakage(alpha, p, **model) == close(oracles.leakage(alpha, p, **model))


@given(st.integers(0, 5), frequencies, models)
def test_the_two_sided_bound_agrees_with_the_definition(K, p, model):
    assert pm.two_sided_bound(K, p, **model) == close(two_sided(K, p, **model))


@given(mixtures, frequencies, models)
def test_no_mixture_is_below_the_two_sided_bound(alpha, p, model):
    bound = pm.two_sided_bound(len(alpha) - 1, p, **model)
    assert bound <= pm.leakage(alpha, p, **model) * (1 + 1e-12)


@given(mixtures, frequencies, models)
def test_the_noise_is_the_donors_and_is_not_folded(alpha, p, model):
    expected = oracles.noise(alpha[1:], model["donor_p"] or p, model["ploidy"])
    values, q = pm.noise_pmf(alpha, p, **model)
    assert values.tolist() == [float(z / alpha[0]) for z in sorted(expected)]
    assert q.tolist() == close([float(expected[z]) for z in sorted(expected)])


@pytest.mark.parametrize("alpha", [[1, 1, 2, 3, 4, 8], [2, 1, 1, 3]])
@pytest.mark.parametrize(
    ("p", "ploidy", "donor_p"), [(0.25, 2, 0.25), (0.8, 2, 0.3), (0.1, 1, 0.7)]
)
def test_agrees_with_dit_on_the_joint_law(alpha, p, ploidy, donor_p):
    import dit

    joint = {
        (x, int(x * alpha[0] + z)): float(chance * mass)
        for x, chance in enumerate(oracles.genotypes(p, ploidy))
        for z, mass in oracles.noise(alpha[1:], donor_p, ploidy).items()
    }
    theirs = dit.shannon.mutual_information(dit.Distribution(joint), [0], [1])
    assert pm.leakage(alpha, p, ploidy=ploidy, donor_p=donor_p) == close(theirs, 1e-6)


@given(st.sampled_from(FUNCTIONS), frequencies, frequencies, st.sampled_from([1, 2]))
def test_swapping_the_alleles_names_changes_nothing(function, p, donor_p, ploidy):
    swapped = function(1 - p, ploidy=ploidy, donor_p=1 - donor_p)
    assert swapped == close(function(p, ploidy=ploidy, donor_p=donor_p))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_p_of_an_array_is_folded_together_with_the_donors(function):
    p = np.array([0, 0.2, 0.5, 0.8, 1])
    one_by_one = [function(x, ploidy=2, donor_p=0.1) for x in p]
    assert function(p, ploidy=2, donor_p=0.1).tolist() == close(one_by_one)
    assert one_by_one[1] != one_by_one[3]


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("donor_p", [0, 1])
def test_donors_who_are_all_alike_hide_nothing(ploidy, donor_p):
    everything = float(oracles.entropy(oracles.genotypes(oracles.real(0.3), ploidy)))
    model = {"ploidy": ploidy, "donor_p": donor_p}
    assert pm.leakage([1, 1, 2], 0.3, **model) == close(everything)
    assert 0 < pm.two_sided_bound(2, 0.3, **model) <= everything * (1 + 1e-12)
    values, q = pm.noise_pmf([1, 1, 2], 0.3, **model)
    assert (values.tolist(), q.tolist()) == ([3 * ploidy * donor_p], [1])


@pytest.mark.parametrize(
    "function", [*FUNCTIONS, lambda p, **model: pm.noise_pmf([1, 1], p, **model)]
)
@pytest.mark.parametrize(
    "model",
    [{"ploidy": value} for value in (0, 3, 1.5, True, None, "two", [2])]
    + [{"donor_p": value} for value in (-0.1, 1.1, np.nan, "x", [0.1, 0.2])],
    ids=str,
)
def test_a_bad_model_is_refused_by_name(function, model):
    with pytest.raises(pm.InputError, match=f"^{next(iter(model))} must be"):
        function(0.1, **model)
