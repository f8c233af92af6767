"""Decoding arrays, against a simulation of people, tubes and reads."""

import numpy as np
import pandas as pd
import pytest
from tubes import is_sure, simulate

import privmix_opt as pm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALPHA = [1, 1, 1, 1, 2, 3]


def decoded(tube, alpha=ALPHA, **options):
    return pm.decode(tube.reads, tube.donors, alpha, **options)


@pytest.mark.parametrize("error", [0.05, 0.2])
def test_it_is_nearly_as_good_as_knowing_the_shares(error):
    tubes = [simulate(ALPHA, 1000, 1649, pipette_error=error, seed=seed) for seed in range(4)]
    found = list(map(decoded, tubes))
    wrong = np.array([tube.wrong(each) for tube, each in zip(tubes, found, strict=True)])
    assert wrong.mean() <= 1.3 * np.mean([tube.wrong_knowing_all() for tube in tubes]) + 0.002
    assert wrong[np.array(list(map(is_sure, found)))].mean() <= 0.005
    for tube, each in zip(tubes, found, strict=True):
        assert each.fitted == pytest.approx(tube.shares, abs=0.005)
        assert (each.warnings, each.molecules, each.stranger) == ((), None, None)


def test_few_sites_make_it_less_sure_and_not_wrong():
    wrong, sure = [], []
    for seed in range(15):
        tube = simulate(ALPHA, 20, 1649, pipette_error=0.2, seed=seed)
        with pytest.warns(UserWarning, match="too few"):
            found = decoded(tube)
        wrong += list(tube.wrong(found))
        sure += list(is_sure(found))
    assert 0.2 < np.mean(sure) < 0.7
    assert np.mean(np.array(wrong)[sure]) <= 0.015


def test_it_measures_the_run_and_expects_its_own_errors():
    run = {"error_rate": 0.004, "molecules": 150, "bias": 0.1, "depth_variation": 0.5}
    tube = simulate([1, 2, 2], 6000, 800, **run)
    with pytest.warns(UserWarning, match=r"from 1\d\d molecules"):
        found = decoded(tube, [1, 2, 2])
    measured = found.error_rate, found.molecules, found.reference_bias, found.depth_variation
    assert measured == pytest.approx(tuple(run.values()), rel=0.12)
    assert found.depth == pytest.approx(800, rel=0.03)
    assert found.recovery_error == pytest.approx(tube.wrong(found).mean(), rel=0.2)
    ratios = tube.shares / [1, 2, 2]
    assert found.pipette_error == pytest.approx(ratios.std(ddof=1) / ratios.mean(), abs=0.015)


def test_a_zero_is_read_as_a_small_count_only_where_the_lab_wrote_it_so(recwarn):
    clean = simulate([1, 6], 1500, 150, error_rate=0, depth_variation=0.6, seed=1)
    deep = simulate([1, 1], 500, 200, error_rate=0)  # its least count is far above 1
    assert deep.reads[deep.reads > 0].min() > 10
    decoded(clean, [1, 6]), decoded(deep, [1, 1])
    assert not recwarn

    clean.reads[clean.reads < 10] = 0
    with pytest.warns(UserWarning, match="0 is read as fewer than 10"):
        found = decoded(clean, [1, 6])
    clean.hers = clean.hers[found.calls.site]
    assert clean.wrong(found)[is_sure(found)].mean() <= 0.01
    assert found.recovery_error == pytest.approx(clean.wrong(found).mean(), rel=0.2)


def test_a_few_mismapped_sites_do_not_spoil_the_others():
    tube = simulate(ALPHA, 1000, 1649)
    tube.reads[:5] = [825, 824]
    found = decoded(tube)
    assert found.molecules is None
    assert tube.wrong(found)[5:].sum() <= tube.wrong_knowing_all()[5:].sum() + 4


def test_shallow_sites_may_have_fewer_molecules_and_are_no_surer_for_it():
    tube = simulate([1, 4], 3000, 1000, molecules=80, depth_variation=0.9, depth_power=1)
    found = decoded(tube, [1, 4])
    assert found.molecules == pytest.approx(80, rel=0.15)
    depths, doubt = tube.reads.sum(axis=1), 1 - found.calls[["p0", "p1", "p2"]].max(axis=1)
    for part in depths < 400, depths > 1500:
        expected = doubt[part].sum()
        assert tube.wrong(found)[part].sum() == pytest.approx(expected, abs=3 * expected**0.5)


def test_sites_that_contradict_the_donors_do_not_drag_the_fit():
    tube = simulate([5, 1, 3], 1000, 1500, molecules=50)
    clean, blind = decoded(tube, [5, 1, 3]), np.flatnonzero(tube.donors.any(axis=1))[:35]
    tube.reads[blind] = [1500, 0]
    found = decoded(tube, [5, 1, 3])
    assert (found.warnings, found.molecules) == ((), pytest.approx(clean.molecules, rel=0.1))
    assert np.delete(tube.wrong(found), blind).mean() < tube.wrong(clean).mean() + 0.01


def test_a_tube_whose_sites_fail_in_great_numbers_is_not_trusted():
    tube = simulate([1, 1, 2], 400, 1500)
    tube.reads[::4] = np.random.default_rng(0).integers(1, 1500, (100, 2))
    assert "fit no genotype of hers" in decoded(tube, [1, 1, 2]).warnings[-1]


def test_the_donors_may_have_chosen_the_sites():
    tube = simulate([1, 9], 6000, 1000, molecules=60, p=0.1)
    chosen = tube.donors[:, 0] > 0
    found = pm.decode(tube.reads[chosen], tube.donors[chosen], [1, 9])
    hers = found.calls.p1 + 2 * found.calls.p2
    assert (hers.mean(), found.warnings) == (pytest.approx(0.2, abs=0.1), ())


@pytest.mark.parametrize("weight", [0.45, 9])
def test_a_stranger_is_measured_and_summed_out(weight):
    tube = simulate([*ALPHA, weight], 600, 1649)
    found = pm.decode(tube.reads, tube.donors[:, :-1], ALPHA)
    assert [*found.fitted, found.stranger] == pytest.approx(tube.shares, abs=0.01)
    (warning,) = found.warnings
    assert warning.startswith("someone who is not listed makes up")
    assert tube.wrong(found)[is_sure(found)].mean() <= 0.005
    assert found.recovery_error == pytest.approx(tube.wrong(found).mean(), abs=0.04)


@pytest.mark.parametrize("evidence", ["A donor has about", "The frequencies would give"])
def test_with_rare_alleles_a_tube_without_her_is_noticed(evidence):
    options = {"frequencies": [0.005] * 1000} if "frequencies" in evidence else {}
    found = decoded(simulate([0, *ALPHA[1:]], 1000, 1649, p=0.005, seed=1), **options)
    assert evidence in found.warnings[-1]
    assert not decoded(simulate(ALPHA, 1000, 1649, p=0.005), **options).warnings


def test_nor_is_she_taken_for_a_copy_of_her_one_donor():
    (warning,) = decoded(simulate([0, 1], 1000, 1649, p=0.005), [1, 1]).warnings
    assert "her DNA was probably left out" in warning


def test_a_child_of_the_donors_is_not_taken_for_absent():
    rng, parents = np.random.default_rng(0), simulate([1, 1, 1], 500, 1).donors
    child = rng.binomial(1, parents / 2).sum(axis=1)
    counts = rng.binomial(1600, 0.001 + 0.998 * (child + parents.sum(axis=1)) / 6)
    found = pm.decode(np.c_[1600 - counts, counts], parents, [1, 1, 1])
    assert (found.warnings, found.calls.genotype.tolist()) == ((), child.tolist())


def test_she_may_well_carry_nothing_at_few_sites_or_at_those_that_the_donors_chose():
    tube = simulate(ALPHA, 2000, 1649, p=0.005)
    for rows in np.arange(2000) < 150, tube.donors.any(axis=1):
        rows &= tube.hers == 0
        with pytest.warns(UserWarning, match="a tube without her DNA would look the same"):
            assert not pm.decode(tube.reads[rows], tube.donors[rows], ALPHA).warnings


def test_known_frequencies_help_where_the_reads_are_few():
    tube = simulate([1, 1], 1500, 6)
    blind, informed = decoded(tube, [1, 1]), decoded(tube, [1, 1], frequencies=tube.p)
    assert tube.wrong(informed).mean() < 0.9 * tube.wrong(blind).mean()


def test_a_frequency_of_zero_does_not_overrule_clear_reads():
    tube = simulate([1, 1], 300, 1000)
    carrier = np.flatnonzero(tube.hers == 1)[0]
    tube.p[carrier] = 0
    assert decoded(tube, [1, 1], frequencies=tube.p).calls.genotype[carrier] == 1


@pytest.mark.parametrize(
    ("poured", "meant", "named"),
    [
        ([1, 1, 0, 1, 2, 3], ALPHA, ["donor 2"]),
        ([1, 3, 1, 1, 2, 1], ALPHA, ["donor 1", "donor 5"]),
        ([0, 1, 1, 1, 2, 3], ALPHA, ["the owner"]),
        ([2, 0], [2, 1], ["donor 1"]),
    ],
)
def test_a_blunder_is_named(poured, meant, named):
    tube = simulate(poured, 500, 1649)
    with pytest.warns(UserWarning, match="was intended"):
        found = decoded(tube, meant)
    assert [text.partition(" makes up")[0] for text in found.warnings] == named
    assert ("her parents" in found.warnings[0]) == (not poured[0])
    if poured[0]:
        assert tube.wrong(found).mean() < 0.02  # the messages say that her calls allow for it


@pytest.mark.parametrize("alpha", [ALPHA, [1, 1], [1, 3]])
def test_a_wrong_donor_is_named(alpha):
    tube = simulate(alpha, 1000, 1649)
    tube.donors[:, 0] = np.random.default_rng(1).binomial(2, tube.p)
    (warning,) = (text for text in decoded(tube, alpha).warnings if text.startswith("donor 1"))
    assert "cannot be trusted" in warning
    assert "The lab may have learnt more" in warning


def test_the_result_is_the_same_every_time_and_prints_no_call():
    tube = simulate([1, 2], 60, 300)
    first, second = decoded(tube, [1, 2]), decoded(tube, ["1/3", "2/3"])
    pd.testing.assert_frame_equal(first.calls, second.calls, check_exact=True)
    assert first.calls[["p0", "p1", "p2"]].sum(axis=1).tolist() == pytest.approx([1] * 60)
    assert "calls" not in repr(first)


def test_the_dosage_is_her_genotype_at_great_depth():
    tube = simulate([1, 2], 300, 10**6, bias=0.2, error_rate=0.01)
    assert decoded(tube, [1, 2]).calls.dosage.tolist() == pytest.approx(tube.hers, abs=0.03)


def test_unknown_rows_are_skipped_and_a_frame_names_the_donors(tmp_path):
    reads = [[9, 0], [0, 0], [5, 5], [np.nan, 3], [2, 8]]
    found = pm.decode(reads, pd.DataFrame({"Ada": [0, 1, np.nan, 1, 2]}), [1, 1])
    assert (found.calls.site.tolist(), found.people) == ([0, 4], ("owner", "Ada"))
    assert found.skipped == {"uncalled": 1, "no reads": 2}
    with pytest.raises(pm.InputError, match="needs positions"):
        found.to_vcf(tmp_path / "owner.vcf")


@pytest.mark.parametrize("reads", [[[1, 0]], [[0, 5]], [[10**7, 10**7]] * 3, [[7, 0]] * 200])
def test_the_least_telling_reads_still_give_probabilities(reads):
    found = pm.decode(reads, [0] * len(reads), [1, 1])
    assert np.isfinite(found.calls.to_numpy(float)).all()
    assert 0 <= found.recovery_error <= 2 / 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"reads": [1, 2]}, r"reads must have the shape \(2, 2\)"),
        ({"reads": [[5, 0.5], [1, 1]]}, "reads must hold"),
        ({"reads": [[5, -1], [1, 1]]}, "reads must hold"),
        ({"reads": [[5, np.inf], [1, 1]]}, "reads must hold"),
        ({"reads": [[0, 0], [0, 0]]}, "no reads: 2"),
        ({"reads": None}, "reads must have"),
        ({"reads": "reads.vcf"}, "must be files too"),
        ({"donors": [0, 3]}, "donors must hold 0, 1 or 2"),
        ({"donors": [[0, 1], [1, 1]]}, r"donors must have the shape \(2, 1\)"),
        ({"donors": "donors.vcf"}, "must be arrays too"),
        ({"frequencies": [0.5, 2]}, "from 0 to 1"),
        ({"samples": ["a"]}, "apply to files"),
        ({"min_quality": 5}, "apply to files"),
        ({"min_quality": -1}, "from 0 to 999"),
        ({"alpha": [1]}, "one for each donor"),
        ({"alpha": [1, 0]}, "weight of 0"),
        ({"alpha": [1, 10**400]}, "1/2,000"),
        ({"alpha": [1] * 102}, "100 donors"),
    ],
)
def test_bad_arguments_are_refused(change, cause):
    with pytest.raises(pm.InputError, match=cause):
        pm.decode(**{"reads": [[5, 5], [9, 1]], "donors": [1, 0], "alpha": [1, 1]} | change)
