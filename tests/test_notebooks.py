"""The notebooks as a reader finds them. ``pytest --nbmake notebooks`` executes their cells."""

import ast
import itertools
import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

import privmix_opt as pm

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


@pytest.fixture(params=NOTEBOOKS, ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def cells(path):
    return nbformat.read(path, as_version=4).cells


def running(cells):
    code = (cell for cell in cells if cell.cell_type == "code")
    return [cell for cell in code if "skip-execution" not in cell.metadata.get("tags", [])]


def test_it_is_listed_and_small(path):
    assert f"({path.name})" in (FOLDER / "README.md").read_text(encoding="utf-8")
    assert path.stat().st_size < 400_000
    assert "application/vnd.jupyter.widget" not in path.read_text(encoding="utf-8")


def test_its_outputs_are_those_of_one_clean_run(cells):
    ran = [cell.execution_count for cell in running(cells)]
    outputs = [output for cell in running(cells) for output in cell.outputs]
    assert ran == list(range(1, len(ran) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


def test_it_opens_with_what_the_reader_learns_and_needs(cells):
    assert "**You will learn**" in cells[0].source
    assert "**You need**" in cells[0].source


def test_each_leads_to_the_next():
    for path, following in itertools.pairwise(NOTEBOOKS):
        last = nbformat.read(path, as_version=4).cells[-1].source.split("\n\n")[-1]
        assert last.startswith("**Next:**")
        assert f"({following.name})" in last


def test_each_cell_after_the_imports_shows_something(cells):
    assert [cell.source for cell in running(cells)[1:] if not cell.outputs] == []


def test_its_plotting_code_is_folded_on_the_site(cells):
    for cell in running(cells):
        assert "plt." not in cell.source or cell.metadata.get("tags") == ["hide-input"]


def test_no_formula_of_several_lines_has_a_tag(cells):
    """Sphinx sets those in a split environment, where MathJax refuses a tag."""
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert [each for each in text.split("$$")[1::2] if r"\\" in each and r"\tag" in each] == []


def test_it_uses_only_the_public_api(cells):
    text = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"\bpm\.(\w+)", text)) <= set(pm.__all__)
    assert set(re.findall(r"\bpm\.plot\.(\w+)", text)) <= set(pm.plot.__all__)
    assert re.findall(r".*privmix_opt.*", text) == ["import privmix_opt as pm"]
    assert not re.findall(r"\w\._\w+", text)


def test_its_sliders_fit_their_function(cells):
    """A live widget can stall a run that has no browser, so these cells are only read."""
    code = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    functions = {node.name: node for node in code.body if isinstance(node, ast.FunctionDef)}
    (sliders,) = (cell for cell in cells if "interactive(" in cell.source)
    call = ast.parse(sliders.source, mode="eval").body
    parameters = {parameter.arg for parameter in functions[call.args[0].id].args.args}
    assert sliders.metadata.tags == ["skip-execution", "remove-cell"]
    assert {keyword.arg for keyword in call.keywords} == parameters


def test_the_code_in_its_solutions_runs(cells):
    solutions = re.findall(r"```python\n(.*?)```", cells[-1].source, re.DOTALL)
    assert solutions
    for solution in solutions:
        assert "assert " in solution
        exec(solution, {"np": np, "pm": pm})


@pytest.mark.parametrize("p", [0.03, 0.5])
def test_the_bound_of_notebook_6_follows_the_readers_p(p, monkeypatch):
    monkeypatch.setattr(plt, "show", plt.close)
    cells = nbformat.read(FOLDER / "06-your-own-constraint.ipynb", as_version=4).cells
    code = "\n".join(cell.source for cell in running(cells))
    names = {}
    with plt.rc_context():
        exec(code.replace("\np = 0.25\n", f"\np = {p}\n"), names)
    checked = pm.check_certificate(names["certificate"])
    assert checked.passed
    assert 0.9 < checked.bound / pm.leakage(names["best"].alpha, p) <= 1
