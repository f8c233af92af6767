"""Under a limit of nodes, a row is a function of its case and the limit alone."""

import itertools
import math
import time
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markers import models
from oracles import close

import privmix_opt as pm

limits = st.floats(0, 5.7).map(lambda exponent: int(10**exponent) - 1)
kappas = st.none() | st.sampled_from([Fraction(1, 8), Fraction(1, 60)])


@settings(max_examples=60)
@given(st.integers(1, 14), models(), kappas, st.lists(limits, min_size=3, max_size=3))
def test_more_nodes_never_loosen_a_row(K, model, kappa, limits):
    rows = [pm.gap_table(K, **model, kappa=kappa, methods="greedy").iloc[0]]
    rows += [pm.gap_table(K, **model, kappa=kappa, node_limit=n).iloc[0] for n in sorted(limits)]
    for fewer, more in itertools.pairwise(rows):
        assert more.lower >= fewer.lower * (1 - 1e-12)  # figures this close count as ties
        assert more.upper <= fewer.upper * (1 + 1e-12)
        assert fewer.get("status") != "optimal" or more.status == "optimal"


@pytest.mark.parametrize(("K", "p", "ploidy"), [(22, 0.42, 1), (11, 0.4, 2)])
def test_nor_do_they_where_the_limit_ends_the_beam(K, p, ploidy):
    found = [pm.optimal(K, p, ploidy=ploidy, node_limit=int(1.6**i)) for i in range(16, 36)]
    lowers, uppers = [each.lower for each in found], [each.upper for each in found]
    assert (lowers, uppers) == (sorted(lowers), sorted(uppers, reverse=True))
    assert len(set(lowers)) > 3
    assert len(set(uppers)) > 1


@pytest.mark.parametrize("limit", [0, 1000, 10**5, 10**6])
def test_the_limit_holds_and_is_named(limit):
    found = pm.optimal(15, 0.49, node_limit=limit)
    assert (found.status, found.stopped_by) == ("stopped", "node_limit")
    assert found.nodes <= limit
    assert found.leakage == close(pm.leakage(found.alpha, 0.49))


def test_the_limit_counts_the_work_on_the_starting_mixtures():
    few, more = (pm.optimal(32, 0.4, node_limit=limit) for limit in (10**4, 10**6))
    assert (few.nodes, few.stopped_by) == (more.nodes, more.stopped_by) == (0, "node_limit")
    assert few.upper > more.upper > pm.gap_table(32, 0.4, node_limit=0).upper[0]


def test_no_clock_runs_unless_one_is_given(monkeypatch):
    calm = pm.optimal(15, 0.45, node_limit=10**6)
    assert pm.optimal(15, 0.45, node_limit=10**6, time_limit=0).stopped_by == "time_limit"
    hours = itertools.count(step=3600)
    monkeypatch.setattr(time, "monotonic", lambda: next(hours))
    busy = pm.optimal(15, 0.45, node_limit=10**6)
    assert replace(busy, seconds=None) == replace(calm, seconds=None)


def test_a_row_is_the_same_alone_in_a_sweep_and_with_any_jobs(privmix):
    def rows(line):
        return privmix(f"gap {line} --node-limit 1e6 --format json").rows

    sweep = rows("-K 9,15,21 -p 0.2,0.45")
    assert {row["stopped_by"] for row in sweep} == {None, "node_limit"}
    assert rows("-K 21 -p 0.45") == rows("-K 21 -p 0.45 --jobs 2") == sweep[-1:]
    assert rows("-K 9,15,21 -p 0.2,0.45 --jobs 2") == sweep


def test_the_default_table_searches_and_named_methods_do_not():
    default, named = (pm.gap_table(15, 0.25, methods=names) for names in (None, "blu,greedy"))
    assert list(default) == [*named, "status", "stopped_by"]
    row = default.iloc[0]
    assert (row.status, row.ratio, row.upper) == ("optimal", 1, close(0.0047877892045857607))
    assert row.upper == close(pm.leakage(row.alpha, 0.25))
    assert named.ratio[0] > 1.15


def test_an_endless_limit_is_recorded_and_resumed(privmix, tmp_path):
    line = "gap -K 6 -p 0.3 --node-limit inf --resume -o"
    assert privmix(line, tmp_path / "a.json").code == 0
    assert (
        privmix(line, tmp_path / "a.json").err == "note: resuming with 1 rows saved and 0 to do\n"
    )
    assert pm.optimal(6, 0.3, node_limit=math.inf).status == "optimal"


def test_the_advised_limit_tightens_a_row_that_the_default_gave_up_on():
    default, advised = (pm.gap_table(300, 0.01, node_limit=n).iloc[0] for n in (None, 1e8))
    assert default.lower < advised.lower


def test_a_hopeless_search_leaves_nearly_all_its_nodes_unused(monkeypatch):
    monkeypatch.setattr("privmix_opt.search.greedy.MAX_VALUES", 1000)
    monkeypatch.setattr("privmix_opt.search.beam.MAX_VALUES", 1000)
    found = pm.optimal(200, 0.3, node_limit=10**7)
    assert (found.stopped_by, found.ratio > 1e6) == ("node_limit", True)
    assert found.nodes < 10**5


@pytest.mark.parametrize(("K", "p"), [(1001, 0.3), (5, 1e-200), (50, 0.4999999)])
def test_a_case_past_the_search_still_gets_its_row(K, p):
    table = pm.gap_table(K, p)
    assert (table.status[0], table.lower[0] > 0) == (None, True)
    assert any(note.startswith("optimal is left out") for note in table.attrs["notes"])
