"""``make homework``: no solution is left, and the checks tell right from wrong."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest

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
    "diploid_ceiling": [("2 * K0 + 2", "2 * K0 + 4"), ("T, 2), base=2)", "T, 2))")],
    "more_than_the_sum": [('0.5, "01": 0.25', "0.75"), ('"00": 0.5', '"00": 0.25, "10": 0.25')],
}


def make_homework(folder):
    command = [sys.executable, FOLDER / "make_homework.py", folder]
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
    exercises = "\n".join(cell.source for cell in copy[start:])

    assert not re.search(r"<details>|Solution|\]\(\.\./", (handout / name).read_text("utf-8"))
    assert not any(cell.get("outputs") for cell in copy[start:])
    assert not {cell.id for cell in tagged(course, "solution")} & {cell.id for cell in copy}
    for cell in tagged(course, "answer"):
        (function,) = ast.parse(cell.source).body
        for statement in function.body[1:]:
            assert ast.get_source_segment(cell.source, statement) not in exercises


@pytest.mark.parametrize("name", NAMES)
def test_the_lesson_and_the_questions_are_whole(handout, name):
    course, copy = read(FOLDER / name), read(handout / name)
    start = next(i for i, cell in enumerate(course) if "## Exercises" in cell.source)
    questions = [
        re.findall(r"(?m)^\*\*\d+\.\*\*.*", "\n".join(cell.source for cell in cells))
        for cells in (course, copy)
    ]
    assert all(cell in copy for cell in course[:start] if cell.cell_type == "code")
    assert questions[0] == questions[1]
    assert len(questions[0]) >= 3


@pytest.mark.parametrize("name", NAMES)
def test_a_check_passes_the_solution_and_neither_a_blank_nor_a_slip(handout, name, capsys):
    course = read(FOLDER / name)
    copy = {cell.id: cell.source for cell in read(handout / name)}
    imports = next(cell.source for cell in course if cell.cell_type == "code")

    def verdict(answer, check):
        names = {}
        with plt.rc_context():
            exec(imports, names)
        capsys.readouterr()
        exec(f"{answer}\n{check}", names)
        return capsys.readouterr().out

    assert tagged(course, "answer")
    for answer, check in zip(tagged(course, "answer"), tagged(course, "check"), strict=True):
        solution, cell = answer.source, copy[check.id]
        exercise = "Exercise " + re.search(r"exercise (\d+)", solution)[1]
        assert verdict(solution, cell) == f"{exercise} is right.\n"
        assert verdict(copy[answer.id], cell) == f"{exercise} is not answered yet.\n"
        for right, wrong in SLIPS[ast.parse(solution).body[0].name]:
            slip = solution.replace(right, wrong)
            assert verdict(slip, cell).startswith(f"{exercise} is not right yet: "), slip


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
