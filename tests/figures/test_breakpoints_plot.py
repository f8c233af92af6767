import io
import json
from itertools import pairwise
from pathlib import Path

import oracles
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from oracles import close

import privmix_opt as pm
from privmix_opt.figures.breakpoints import breakpoints_figure

CSV = """K,p_from,p_to,alpha,status,ploidy
2,0,0.11080774480841,1 1 1,optimal,2
2,0.11080774480841,0.5,1 1 2,unproven,2
"""


def test_each_range_is_drawn_as_its_mixtures_leakage():
    ax = pm.plot.breakpoints(pd.read_csv(io.StringIO(CSV)), ax=Figure().subplots())
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    corner = 0.11080774480841
    for label, alpha, ends in [
        ("uniform", [1, 1, 1], [0, 0.5]),
        ("binary", [1, 1, 2], [0, 0.5]),
        ("optimum", [1, 1, 1], [0, corner]),
        ("best found, unproven", [1, 1, 2], [corner, 0.5]),
        ("breakpoint", [1, 1, 1], [corner, corner]),
    ]:
        assert list(lines[label][[0, -1], 0]) == close(ends)
        p, bits = lines[label][len(lines[label]) // 2]
        assert bits == close(oracles.leakage(alpha, float(p), 2))
    assert [text.get_text() for text in ax.texts] == ["[1,1,1]", "[1,1,2]"]


def test_no_two_names_overlap():
    certificate = json.loads((Path(__file__).parents[2] / "proofs/breakpoints.json").read_text())[9]
    rows = [
        each
        | {"K": 10, "status": "optimal"}
        | {end: float(each[end]) for end in ("p_from", "p_to")}
        for each in certificate["ranges"]
    ]
    figure = breakpoints_figure(rows)
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts]
    assert len(boxes) == 25
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    assert max(box.y1 for box in boxes) < figure.bbox.y1


def test_another_table_is_refused():
    table = pd.read_csv(io.StringIO(CSV))
    with pytest.raises(pm.InputError, match="one from breakpoints"):
        pm.plot.breakpoints(table.drop(columns="alpha"))
    for other in table.assign(K=[2, 3]), table.assign(ploidy=[None, 2]), table[:0]:
        with pytest.raises(pm.InputError, match="one K and ploidy"):
            pm.plot.breakpoints(other)
