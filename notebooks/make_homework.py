"""Write a copy of the notebooks that a teacher can hand out: ``make homework``.

Three tags say what becomes of a cell. A ``solution`` is left out. An ``answer`` holds one function,
of which the student gets the signature and the docstring. A ``check`` tests that function, and
in the copy it says how the test went.
"""

import argparse
import ast
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

COURSE = Path(__file__).parent

INSTRUCTIONS = """\
## Exercises

Where an exercise names a function, write it in place of `raise NotImplementedError`. Then press
Shift+Enter twice: that runs your cell, and the folded one below it, which checks your answer. Of
the cells above, they need only the first. Answer the other questions in words."""

VERDICT = """\
try:
    check()
except NotImplementedError:
    print("Exercise {number} is not answered yet.")
except AssertionError as fault:
    print("Exercise {number} is not right yet:", fault)
else:
    print("Exercise {number} is right.")"""


def blank_answer(cell: NotebookNode) -> NotebookNode:
    """Copy only what is known to be no solution: the function's lines up to its docstring's end."""
    match ast.parse(cell.source).body:
        case [ast.FunctionDef() as function] if ast.get_docstring(function):
            head = cell.source.splitlines()[function.lineno - 1 : function.body[0].end_lineno]
            return new_code_cell("\n".join([*head, "    raise NotImplementedError"]))
    raise ValueError(f"an answer must be one function with a docstring, not:\n{cell.source}")


def check_with_verdict(cell: NotebookNode, number: str) -> NotebookNode:
    definition, _, call = cell.source.rpartition("\n")
    if call != "check()":
        raise ValueError(f"a check must end in the line check(), not:\n{cell.source}")
    source = f"{definition}\n{VERDICT.format(number=number)}"
    return new_code_cell(source, metadata={"jupyter": {"source_hidden": True}})


def for_students(text: str) -> str:
    """Explain the exercises, and turn links to the manual, which is not handed out, into words."""
    text = re.sub(r"\[([^]]+)\]\(\.\./([^)#]+)[^)]*\)", r"\1 (`\2` in the repository)", text)
    return text.replace("## Exercises", INSTRUCTIONS)


def homework(notebook: NotebookNode) -> NotebookNode:
    """The notebook without its solutions. The lesson keeps its outputs."""
    cells, number = [], ""
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "solution" in tags:
            continue
        if "answer" in tags:
            copy = blank_answer(cell)
        elif "check" in tags:
            copy = check_with_verdict(cell, number)
        elif cell.cell_type == "markdown":
            copy = new_markdown_cell(for_students(cell.source))
            if question := re.search(r"^\*\*(\d+)\.\*\*", cell.source, re.MULTILINE):
                number = question[1]
        else:
            copy = cell
        cells.append(NotebookNode(copy, id=cell.id))
    return NotebookNode(notebook, cells=cells)


def write_homework(folder: Path) -> None:
    """Write each copy, but never over a file that may hold someone's answers."""
    originals = sorted(COURSE.glob("[0-9]*.ipynb"))
    texts = [nbformat.writes(homework(nbformat.read(path, as_version=4))) for path in originals]
    folder.mkdir(parents=True, exist_ok=True)
    for original, text in zip(originals, texts, strict=True):
        path = folder / original.name
        if not path.exists():
            path.write_bytes(text.encode())
        elif path.read_bytes() != text.encode():
            print(f"Kept {path}, which differs and may hold answers. Delete it for a new copy.")
    print(f"The homework is in {folder}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Copy the notebooks without their solutions.")
    parser.add_argument("folder", type=Path, help="where to write the copies")
    try:
        write_homework(parser.parse_args().folder)
    except (OSError, ValueError) as fault:
        parser.error(str(fault))
