"""``make homework``: no solution is left, and the checks tell right from wrong."""

import ast
import contextlib
import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbformat.v4 import new_output

FOLDER = Path(__file__).parents[1] / "notebooks"
NAMES = sorted(path.name for path in FOLDER.glob("*.ipynb"))

# For each answer, slips that a student might make: some text of the solution, and what replaces it.
SLIPS = {
    "one_donor": [("return 1,", "return 2,"), ("2 * p *", "p *")],
    "uniform_estimate": [(" * np.log(2)", "")],
    "any_noise": [(", q[n + 1] == 0", ""), (" / np.log(2)", "")],
    "both_ends": [(" q[n] == p**K,", ""), ("q[n] == p**K", "q[n] >= p**K")],
    "toy_dual": [("- v * d", "+ v * d"), ("/ 8", "/ 4")],
    "shadow_prices": [(" / np.log(2)", ""), ("[constraint.", "[-constraint.")],
    "blind_bound": [("r**K * r", "r**K")],
    "slope_in_beta": [("return -A", "return A"), ("A, _ =", "_, A =")],
    "true_dual": [("c[1:] +", "c[1:-1] +"), (" / np.log(2)", "")],
    "best_value": [("min(c[1:])", "min(c)"), ("min(", "max(")],
    "greedy_misses": [("return 6,", "return 5,"), ("return 6,", "return 7,")],
    "least_leakage": [(", cp.sum(b) == 1", ""), ("(1 - p) * cp.rel_entr", "cp.rel_entr")],
    "threshold": [("[1] * (K + 1), [1] * K", "[1] * (K + 2), [1] * (K + 1)")],
    "counterexample": [("[1, 1], 5", "[1, 1], 1"), ("[1, 1], 5", "[1, 1, 1], 5")],
    "with_cap": [("K * p *", "p *"), (" * (1 - p) ** (K - 1)", ""), ('add("one"', 'add("cap"')],
    "light_donors": [("+ variance", "+ 9 * variance"), (" + variance", " / 2")],
    "binary_depth": [("3.1", "2")],
    "simulate_missed": [("np.log1p(c**2)", "0"), ("[alleles[:, 0]]", "")],
    "every_mixture": [
        ("q[0] == beta", "q[1] == beta"),
        ("range(len(prior))", "[0, 1, 1, 1, 1][: len(prior)]"),
    ],
    "best_guess": [("r * q[0] + ", ""), ("p * q[:-1]", "r * q[:-1]")],
    "least_delta": [("cp.pos(b - ratio * a)", "0 * a"), ("cp.pos(a - ratio * b)", "0 * a")],
    "between": [("[1, *alpha]", "alpha"), (" + rel_entr(1 - y, 1 - p)", "")],
    "diploid_ceiling": [("2 * K0 + 2", "2 * K0 + 4"), ("T, 2), base=2)", "T, 2))")],
    "more_than_the_sum": [('0.5, "01": 0.25', "0.75"), ('"00": 0.5', '"00": 0.25, "10": 0.25')],
}

NOT_A_NUMBER = {
    *("one_donor", "shadow_prices", "greedy_misses", "counterexample"),
    *("with_cap", "light_donors", "more_than_the_sum"),
}


def make_homework(folder, course=FOLDER):
    command = [sys.executable, course / "make_homework.py", folder]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def handout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course") / "build" / "homework"
    assert make_homework(folder).returncode == 0
    return folder


def read(path):
    return nbformat.read(path, as_version=4).cells


def tagged(cells, tag):
    return [cell for cell in cells if tag in cell.metadata.get("tags", [])]


@pytest.mark.parametrize("name", NAMES)
def test_no_solution_is_left(handout, name):
    course, copy = read(FOLDER / name), read(handout / name)
    nbformat.validate(nbformat.read(handout / name, as_version=4))
    start = next(i for i, cell in enumerate(copy) if "## Exercises" in cell.source)
    handed_out = "\n".join(cell.source for cell in copy[start:])

    assert not re.search(r"<details>|Solution|\]\(\.\./", (handout / name).read_text("utf-8"))
    assert not any(cell.get("outputs") for cell in copy[start:])
    assert not {cell.id for cell in tagged(course, "solution")} & {cell.id for cell in copy}
    for cell in tagged(course, "answer"):
        (function,) = ast.parse(cell.source).body
        for statement in function.body[1:]:
            assert ast.get_source_segment(cell.source, statement) not in handed_out


@pytest.mark.parametrize("name", NAMES)
def test_the_lesson_and_the_questions_are_whole(handout, name):
    course, copy = read(FOLDER / name), read(handout / name)
    start = next(i for i, cell in enumerate(course) if "## Exercises" in cell.source)
    questions = [
        re.findall(r"(?m)^\*\*\d+\.\*\*.*", "\n".join(cell.source for cell in cells))
        for cells in (course, copy)
    ]
    shown = [
        [(cell.source, [o.get("data", o.get("text")) for o in cell.outputs]) for cell in code]
        for code in (
            [c for c in cells[:start] if c.cell_type == "code"] for cells in (course, copy)
        )
    ]
    assert shown[0] == shown[1]
    assert questions[0] == questions[1]
    assert len(questions[0]) >= 3


@pytest.mark.parametrize("name", NAMES)
def test_each_question_is_followed_by_a_place_for_words(handout, name):
    text = "\n".join(cell.source for cell in read(handout / name))
    found = re.findall(r"(?m)^\*\*(Your answer to exercise )?(\d+)[.,]", text)
    numbers = [number for place, number in found if not place]
    assert found == [(place, n) for n in numbers for place in ("", "Your answer to exercise ")]


def test_the_index_leads_to_every_notebook(handout):
    first = min(handout.iterdir())
    nbformat.validate(nbformat.read(first, as_version=4))
    (index,) = read(first)
    assert re.findall(r"\]\((.*?)\)", index.source) == NAMES
    assert "## Symbols" in index.source
    assert (handout / "cells_above.py").is_file()


def test_a_notebook_that_was_saved_after_use_gives_the_same_copy(handout, tmp_path):
    course = shutil.copytree(FOLDER, tmp_path / "course")
    used = nbformat.read(course / NAMES[0], as_version=4)
    widget = {"application/vnd.jupyter.widget-view+json": {"model_id": "0"}, "text/plain": "..."}
    (sliders,) = tagged(used.cells, "skip-execution")
    sliders.outputs = [new_output("stream", text="Running"), new_output("execute_result", widget)]
    sliders.execution_count = 1
    used.cells[1].outputs += [
        new_output("display_data", widget),
        new_output("error", ename="NameError", evalue="", traceback=[]),
    ]
    used.metadata.widgets = {"application/vnd.jupyter.widget-state+json": {"state": {}}}
    nbformat.write(used, course / NAMES[0])

    assert make_homework(tmp_path / "copy", course).returncode == 0
    assert (tmp_path / "copy" / NAMES[0]).read_bytes() == (handout / NAMES[0]).read_bytes()


def verdict(*cells):
    """What the last of the cells prints."""
    names = {}
    with plt.rc_context():
        for cell in cells:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(cell, names)
    return printed.getvalue()


def exercises(handout, name):
    """For each answer: the imports, the solution, the student's blank, and the student's check."""
    course = read(FOLDER / name)
    copy = {cell.id: cell.source for cell in read(handout / name)}
    imports = next(cell.source for cell in course if cell.cell_type == "code")
    pairs = list(zip(tagged(course, "answer"), tagged(course, "check"), strict=True))
    assert pairs
    return [(imports, answer.source, copy[answer.id], copy[check.id]) for answer, check in pairs]


@pytest.mark.parametrize("name", NAMES)
def test_a_check_passes_the_solution_and_neither_a_blank_nor_a_slip(handout, name):
    for imports, solution, blank, check in exercises(handout, name):
        exercise = "Exercise " + re.search(r"exercise (\d+)", solution)[1]
        assert verdict(imports, solution, check) == f"{exercise} is right.\n"
        assert verdict(imports, blank, check) == f"{exercise} is not answered yet.\n"
        for right, wrong in SLIPS[ast.parse(solution).body[0].name]:
            said = verdict(imports, solution.replace(right, wrong), check)
            assert said.startswith(f"{exercise} is not right yet: "), wrong
            assert not re.search(r"raised|should return|np\.|[1-9]\d{7}", said)


@pytest.mark.parametrize("name", NAMES)
def test_an_answer_of_the_wrong_form_gets_a_verdict_that_says_so(handout, name):
    for imports, solution, blank, check in exercises(handout, name):
        is_a_number = ast.parse(solution).body[0].name not in NOT_A_NUMBER
        for body, expected in [
            ("0.5", "returns nothing. Is `return` missing?"),
            ("return 0.1, 0.2" if is_a_number else "return 0.1 + 0.2", ", but should return "),
            ("return 'a half'", "returns 'a half', but should return "),
            ("return 1 / 0", "raised ZeroDivisionError"),
        ]:
            said = verdict(imports, blank.replace("raise NotImplementedError", body), check)
            assert expected in said, solution
            assert "0000000" not in said


def test_a_check_names_the_cell_that_has_not_been_run(handout):
    imports, solution, _, check = exercises(handout, NAMES[0])[0]
    assert "run the notebook's first code cell" in verdict(solution, check)
    assert "run the cell that defines one_donor" in verdict(imports, check)


def test_an_unsolved_cvxpy_expression_is_not_taken_for_a_blank(handout):
    """Comparing one raises NotImplementedError."""
    imports, solution, _, check = exercises(handout, NAMES[1])[0]
    unsolved = solution.replace('problem.solve("CLARABEL")', "f")
    assert "but should return the least leakage" in verdict(imports, unsolved, check)


def test_a_second_run_keeps_a_students_answers(tmp_path):
    make_homework(tmp_path)
    answered, deleted = tmp_path / NAMES[0], tmp_path / NAMES[1]
    work = answered.read_bytes().replace(b"raise NotImplementedError", b"return 1")
    answered.write_bytes(work)
    deleted.unlink()

    again = make_homework(tmp_path)
    assert answered.read_bytes() == work
    assert deleted.exists()
    assert re.findall(r"Kept (.*?), which", again.stdout) == [str(answered)]


def test_a_folder_that_cannot_be_made_gets_a_message(tmp_path):
    (tmp_path / "file").touch()
    refused = make_homework(tmp_path / "file")
    assert refused.returncode == 2
    assert "exists" in refused.stderr
    assert "Traceback" not in refused.stderr
