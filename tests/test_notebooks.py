"""The notebooks as a reader finds them. ``pytest --nbmake notebooks`` executes their cells."""

import ast
import itertools
import re
from pathlib import Path

import ipywidgets
import matplotlib.pyplot as plt
import nbformat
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


def tags(cell):
    return set(cell.metadata.get("tags", []))


def running(cells):
    code = (cell for cell in cells if cell.cell_type == "code")
    return [cell for cell in code if "skip-execution" not in tags(cell)]


def lesson(cells):
    return [cell for cell in running(cells) if not tags(cell) & {"solution", "answer", "check"}]


def run(cells):
    names = {}
    with plt.rc_context():
        exec("\n".join(cells), names)
    return names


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


def test_each_cell_of_the_lesson_after_the_imports_shows_something(cells):
    assert [cell.source for cell in lesson(cells)[1:] if not cell.outputs] == []


def test_its_plots_and_solutions_are_folded_on_the_site(cells):
    for cell in running(cells):
        if "plt." in cell.source or cell not in lesson(cells):
            assert "hide-input" in tags(cell)


def test_jupyterlab_folds_what_the_site_folds(cells):
    """It shows a folded cell's first line, so that line says what the cell does."""
    for cell in cells:
        folded = cell.metadata.get("jupyter", {}).get("source_hidden", False)
        assert folded == ("hide-input" in tags(cell))
        assert not folded or cell.source.startswith("# ")


def test_its_links_lead_somewhere(cells):
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (FOLDER / target).is_file()


def test_each_page_that_names_the_kkt_lemma_links_to_it():
    for page in [*NOTEBOOKS, *FOLDER.parent.glob("docs/*.md"), FOLDER.parent / "README.md"]:
        text = page.read_text(encoding="utf-8")
        if re.search(r"KKT\)? lemma", text) and page.name != "kkt-lemma.md":
            assert "kkt-lemma.md" in text, page.name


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


def test_its_sliders_fit_their_function(path, cells):
    """A live widget can stall a run that has no browser, so nbmake passes over these cells."""
    code = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    functions = {node.name: node for node in code.body if isinstance(node, ast.FunctionDef)}
    (sliders,) = (cell for cell in cells if "interactive(" in cell.source)
    call = ast.parse(sliders.source).body[-1].value
    parameters = {parameter.arg for parameter in functions[call.args[0].id].args.args}
    assert sliders.metadata.tags == ["skip-execution", "remove-cell"]
    assert {keyword.arg for keyword in call.keywords} == parameters
    assert f'"{call.args[0].id}"}} - set(globals())' in sliders.source
    assert f'run_cells_above("{path.name}", globals())' in sliders.source


@pytest.mark.parametrize("number", ["03a", "10"])
def test_sliders_work_when_no_other_cell_has_run(number, monkeypatch):
    (path,) = FOLDER.glob(f"{number}-*.ipynb")
    (sliders,) = (c for c in nbformat.read(path, as_version=4).cells if "interactive(" in c.source)
    pictures = []

    def interactive(draw, **ranges):
        pictures.clear()
        draw(**{name: values[0] for name, values in ranges.items()})

    monkeypatch.setattr(plt, "show", lambda: pictures.append(plt.close()))
    monkeypatch.setattr(ipywidgets, "interactive", interactive)
    monkeypatch.syspath_prepend(FOLDER)
    run([sliders.source])
    assert len(pictures) == 1


def test_the_matrix_of_notebook_9_goes_into_qif_and_dit(monkeypatch):
    """That code is in the text, since a reader of the notebooks need not have those packages."""
    monkeypatch.setattr(plt, "show", plt.close)
    cells = nbformat.read(FOLDER / "09-another-measure-of-privacy.ipynb", as_version=4).cells
    (example,) = re.findall(r"```python\n(.*?)```", "".join(c.source for c in cells), re.DOTALL)
    assert example.count("assert ") == 2
    run([*(cell.source for cell in lesson(cells)), example])


@pytest.mark.parametrize("p", [0.03, 0.5])
def test_the_bound_of_notebook_6_follows_the_readers_p(p, monkeypatch):
    monkeypatch.setattr(plt, "show", plt.close)
    cells = nbformat.read(FOLDER / "06-your-own-constraint.ipynb", as_version=4).cells
    names = run(re.sub(r"(?m)^p = 0.25$", f"p = {p}", cell.source) for cell in lesson(cells))
    assert names["p"] == p
    checked = pm.check_certificate(names["certificate"])
    assert checked.passed
    assert 0.9 < checked.bound / pm.leakage(names["best"].alpha, p) <= 1
