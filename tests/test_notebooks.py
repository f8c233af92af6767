"""The notebooks as a reader finds them. ``pytest --nbmake notebooks`` executes their cells."""

import ast
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest

import privmix_opt as pm

FOLDER = Path(__file__).parents[1] / "notebooks"


@pytest.fixture(params=sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def cells(path):
    return nbformat.read(path, as_version=4).cells


def test_it_is_listed_and_small(path):
    assert f"({path.name})" in (FOLDER / "README.md").read_text(encoding="utf-8")
    assert path.stat().st_size < 400_000
    assert "application/vnd.jupyter.widget" not in path.read_text(encoding="utf-8")


def test_its_outputs_are_those_of_one_clean_run(cells):
    code = [cell for cell in cells if cell.cell_type == "code"]
    ran = [
        cell.execution_count
        for cell in code
        if "skip-execution" not in cell.metadata.get("tags", [])
    ]
    outputs = [output for cell in code for output in cell.outputs]
    assert None not in ran
    assert ran == sorted(ran)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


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
    assert sliders.metadata.tags == ["skip-execution"]
    assert {keyword.arg for keyword in call.keywords} == parameters


def test_the_code_in_its_solutions_runs(cells):
    solutions = re.findall(r"```python\n(.*?)```", cells[-1].source, re.DOTALL)
    assert solutions
    for solution in solutions:
        assert "assert " in solution
        exec(solution, {"np": np, "pm": pm})
