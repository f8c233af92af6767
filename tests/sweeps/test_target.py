import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import privmix_opt as pm
from privmix_opt.sweeps.gap import Gap


@settings(max_examples=30)
@given(
    st.sampled_from([0.1, 0.25, 0.4, 0.5]),
    st.floats(0.02, 1.2),
    st.sampled_from([{}, {"ploidy": 2}, {"methods": "linear"}, {"methods": "uniform"}]),
)
def test_it_agrees_with_a_sweep(p, target, how):
    (row,) = pm.gap_table(p=p, target=target, **how).to_dict("records")
    swept = pm.gap_table(range(row["K"] + 1), p, **how)
    rounding = 1 + 1e-13
    assert swept.K[swept.upper <= target * rounding].tolist() == [row["K"]]
    assert swept.K[swept.lower <= target * rounding].min() == row.pop("least_K")
    assert row["alpha"] == swept.alpha.iloc[-1]
    assert list(row) == list(swept)


def test_binary_weights_halve_the_leakage_at_one_half():
    table = pm.gap_table(p=0.5, target=2**-12)
    assert table[["K", "least_K"]].to_numpy().tolist() == [[12, 12]]


@pytest.mark.parametrize(("target", "methods", "most"), [(1e-3, None, 4), (1e-3, "uniform", 12)])
def test_it_costs_a_few_rows(monkeypatch, target, methods, most):
    computed, row = [], Gap.row
    monkeypatch.setattr(Gap, "row", lambda gap, K, *rest: computed.append(K) or row(gap, K, *rest))
    (K,) = pm.gap_table(p=0.1, target=target, methods=methods).K
    assert len(computed) <= most < K / 10


def test_a_target_that_no_mixture_of_ours_reaches(privmix):
    line = "gap --target 1e-3 -p 0.3 --methods exhaustive"
    outcome = privmix(f"{line} --format json")
    (row,) = outcome.rows
    assert pm.two_sided_bound(16, 0.3) > 1e-3 > pm.two_sided_bound(17, 0.3)
    assert (outcome.code, row["K"], row["least_K"]) == (0, 17, 17)
    assert "no mixture of ours leaks at most 0.001 bits" in outcome.err
    words = " ".join(privmix(line).out.split())
    assert "17*" in words
    assert "We have no mixture that is enough. It is proven that no K below 17 is." in words


def test_the_command_keeps_the_order_of_p_and_certifies_its_rows(privmix, tmp_path):
    proof = tmp_path / "proof.json"
    rows = privmix("gap --target 0.05 -p 0.4,0.1,0.4 --format json --certificate", proof).rows
    assert [row["p"] for row in rows] == [0.4, 0.1, 0.4]
    assert list(rows[0])[-1] == "least_K"
    assert privmix("check", proof).code == 0


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("0.1 -K 3", "either -K"),
        ("0.1 --kappa 0.1", "--kappa cannot"),
        ("0.1 --resume -o a.csv", "--resume cannot"),
        ("0.1 --plot a.png", "--plot cannot"),
        ("0", "target must be"),
        ("-1", "target must be"),
        ("nan", "target must be"),
        ("1e999", "target must be"),
        ("0.1 --donor-p 0", "even 1,000,000,000 donors leak more"),
    ],
)
def test_bad_input(privmix, more, cause):
    assert privmix(f"gap -p 0.3 --target {more}").refused(cause)


@pytest.mark.parametrize("given", [{}, {"K": 3, "target": 0.1}, {"target": 0.1, "kappa": 0.1}])
def test_bad_arguments(given):
    with pytest.raises(pm.InputError, match="target"):
        pm.gap_table(p=0.3, **given)
