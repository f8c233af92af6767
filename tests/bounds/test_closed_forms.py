import mpmath as mp
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import close

import privmix_opt as pm

# K, p, geometric, two-sided, binary scheme: from the definitions at 120 digits.
REFERENCE = [
    (1, 1e-12, 3.930583217953759e-11, 3.930583217953859e-11, 3.930583217953859e-11),
    (1, 0.01, 0.060893498383627943, 0.060993135895911173, 0.060993135895911173),
    (1, 0.25, 0.38024081494414785, 0.43627812445913286, 0.43627812445913286),
    (1, 0.4, 0.36011283258269106, 0.49095059445466864, 0.49095059445466864),
    (1, 0.5, 0.31127812445913286, 0.5, 0.5),
    (5, 1e-12, 3.740569764965041e-11, 3.740569764965041e-11, 3.9305832179497284e-11),
    (5, 0.01, 0.042186485965044728, 0.042186485967593654, 0.060178515440850594),
    (5, 0.25, 0.082737813676574813, 0.083157183406688834, 0.20526215032511309),
    (5, 0.4, 0.035476272169885652, 0.040626194018975973, 0.070611785403545351),
    (5, 0.5, 0.015803913148412404, 0.03125, 0.03125),
    (15, 1e-12, 3.5909191113675541e-11, 3.5909191113675541e-11, 3.9305832179497284e-11),
    (15, 0.01, 0.027935070774324254, 0.027935070774324254, 0.060178515406194153),
    (15, 0.25, 0.0041840967472679231, 0.0041840972095455996, 0.20284559039594575),
    (15, 0.4, 0.00020794437658568993, 0.00020851196574888515, 0.050823099396608828),
    (15, 0.5, 1.525895701687027e-5, 3.0517578125e-5, 3.0517578125e-5),
    (60, 1e-12, 3.3944290324755279e-11, 3.3944290324755279e-11, 3.9305832179497284e-11),
    (60, 0.01, 0.011342060489916141, 0.011342060489916141, 0.060178515406194153),
    (60, 0.25, 9.9271460323241191e-9, 9.9271460323241191e-9, 0.20284558440161526),
    (60, 0.4, 2.1610931479276305e-14, 2.1610931479979163e-14, 0.050818543100121512),
    (60, 0.5, 4.3368086899420177e-19, 8.6736173798840355e-19, 8.6736173798840355e-19),
    (200, 1e-12, 3.2215680207661507e-11, 3.2215680207661507e-11, 3.9305832179497284e-11),
    (200, 0.01, 0.0020640807204307238, 0.0020640807204307238, 0.060178515406194153),
    (200, 0.25, 3.2018521905651376e-26, 3.2018521905651376e-26, 0.20284558440161526),
    (200, 0.4, 1.8873330280305282e-45, 1.8873330280305282e-45, 0.050818543100121512),
    (200, 0.5, 3.1115076389305709e-61, 6.2230152778611417e-61, 6.2230152778611417e-61),
]
BOUNDS = [pm.geometric_bound, pm.two_sided_bound, pm.zero_output_bound, pm.entropy_bound]


@pytest.mark.parametrize(("K", "p", "geometric", "two_sided", "binary"), REFERENCE)
def test_reference_values(K, p, geometric, two_sided, binary):
    assert pm.geometric_bound(K, p) == close(geometric)
    assert pm.two_sided_bound(K, p) == close(two_sided)
    assert pm.scheme_leakage("binary", K, p) == close(binary)


@given(st.integers(1, 200), st.floats(1e-12, 0.5) | st.sampled_from([1e-12, 1e-6, 0.5 - 1e-13]))
@mp.workdps(150)
def test_agree_with_the_printed_formulas(K, p):
    x, r = mp.mpf(p), 1 - mp.mpf(p)
    H, hit = oracles.entropy([x, r]), 1 - r ** (K + 1)
    rest = r * (1 - r**K)
    theorem_2 = H - rest * mp.log(hit / rest, 2) - x * mp.log(hit / x, 2)
    assert pm.geometric_bound(K, p) == close(float(theorem_2))
    assert pm.entropy_bound(K, p) == close(float(max(0, H - hit + x ** (K + 1))))
    assert pm.zero_output_bound(K, p) == close(float(-(r ** (K + 1)) * mp.log(r, 2)))


@given(st.lists(st.fractions(0, 5, max_denominator=3), max_size=8), st.floats(1e-15, 0.999))
def test_every_bound_is_below_every_mixture(donors, p):
    K, leakage = len(donors), pm.leakage([1, *donors], p)
    for bound in BOUNDS:
        assert 0 <= bound(K, p) <= leakage * (1 + 1e-12)
    assert pm.zero_output_bound(K, p) <= pm.geometric_bound(K, p)
    assert pm.geometric_bound(K, p) <= pm.two_sided_bound(K, p) * (1 + 1e-12)


@pytest.mark.parametrize("bound", BOUNDS)
def test_edges(bound):
    assert bound(5, [0, 1]).tolist() == [0, 0]
    assert 0 <= bound(5, 5e-324) < 1e-300
    assert bound(10**6, 0.3) == 0
    for K in (-1, 2.5, float("nan"), "3", True, 10**30):
        with pytest.raises(ValueError, match="K "):
            bound(K, 0.1)
