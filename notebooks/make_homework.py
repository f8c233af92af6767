"""Write a copy of the notebooks that a teacher can hand out: ``make homework``.

Three tags say what becomes of a cell. A ``solution`` is left out. An ``answer`` holds one function,
of which the student gets the signature and the docstring. A ``check`` tests that function, and
in the copy it says how the test went. Each question ends with a cell for the answer in words.
"""

import argparse
import ast
import inspect
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from verdict import verdict

COURSE = Path(__file__).parent
INDEX = "00-index.ipynb"  # a notebook, since JupyterLab by default opens Markdown as plain text
METADATA = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}

INSTRUCTIONS = """\
## Exercises

Where an exercise names a function, write it in place of `raise NotImplementedError`. Then press
Shift+Enter twice: that runs your cell, and the folded one below it, which checks your answer. Of
the cells above, they need only the first. Answer the rest in words, in the cell that ends each
exercise."""

IN_WORDS = "**Your answer to exercise {number}, in words.** *Double-click here to write it.*"

WELCOME = """\
# Homework

Each notebook is a lesson that ends with exercises. Write your answers into it, and save it. The
outputs that you see are stored ones, so begin with **Run > Run All Cells**. Code that only plots or
checks is folded, and a click opens it.

You need privmix-opt with its `notebooks` extra: `pip install ".[notebooks]"` in its source folder.

{contents}

{symbols}"""


def function_of(answer: NotebookNode) -> ast.FunctionDef:
    match ast.parse(answer.source).body:
        case [ast.FunctionDef() as function] if ast.get_docstring(function):
            return function
    raise ValueError(f"an answer must be one function with a docstring, not:\n{answer.source}")


def blank_answer(answer: NotebookNode) -> NotebookNode:
    """Copy only what is known to be no solution: the function's lines up to its docstring's end."""
    function = function_of(answer)
    head = answer.source.splitlines()[function.lineno - 1 : function.body[0].end_lineno]
    return new_code_cell("\n".join([*head, "    raise NotImplementedError"]))


def check_with_verdict(check: NotebookNode, answer: NotebookNode, number: str) -> NotebookNode:
    """The cell holds all that it needs, so that a notebook can be handed out alone."""
    definition, _, call = check.source.rpartition("\n")
    if call != "check()":
        raise ValueError(f"a check must end in the line check(), not:\n{check.source}")
    function = function_of(answer)
    docstring = ast.get_docstring(function)
    form = docstring[0].lower() + docstring[1:].removesuffix(".")
    call = f'print("Exercise {number}", verdict(check, {function.name!r}, {form!r}))'
    source = f"{definition}\n{inspect.getsource(verdict)}\n\n{call}"
    return new_code_cell(source, metadata={"jupyter": {"source_hidden": True}})


def not_yet_run(cell: NotebookNode) -> NotebookNode:
    """A cell of the lesson with its output, less any widget or error that a reader has saved."""
    outputs = [
        NotebookNode(output, execution_count=None) if "execution_count" in output else output
        for output in cell.outputs
        if output.output_type != "error" and "skip-execution" not in cell.metadata.get("tags", [])
        if "application/vnd.jupyter.widget-view+json" not in output.get("data", {})
    ]
    return NotebookNode(cell, outputs=outputs, execution_count=None)


def without_the_manual(text: str) -> str:
    """Turn links to the manual, which is not handed out, into words."""
    return re.sub(r"\[([^]]+)\]\(\.\./([^)#]+)[^)]*\)", r"\1 (`\2` in the repository)", text)


def homework(notebook: NotebookNode) -> NotebookNode:
    """The notebook without its solutions. The lesson keeps its outputs."""
    cells, number, answer = [], "", None
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "solution" in tags:
            continue
        if "answer" in tags:
            answer, copy = cell, blank_answer(cell)
        elif "check" in tags:
            copy = check_with_verdict(cell, answer, number)
        elif cell.cell_type == "code":
            copy = not_yet_run(cell)
        else:
            question = re.search(r"^\*\*(\d+)\.\*\*", cell.source, re.MULTILINE)
            if number and (question or cell.source.startswith("**Next:**")):
                words = IN_WORDS.format(number=number)
                cells.append(new_markdown_cell(words, id=f"in-words-{number}"))
            number = question[1] if question else number
            text = without_the_manual(cell.source).replace("## Exercises", INSTRUCTIONS)
            copy = new_markdown_cell(text)
        cells.append(NotebookNode(copy, id=cell.id))
    return new_notebook(cells=cells, metadata=METADATA)


def index() -> NotebookNode:
    """The list of the notebooks and that of the symbols, from the course's own index."""
    readme = (COURSE / "README.md").read_text(encoding="utf-8")
    contents = re.search(r"^\| Notebook \|.*?(?=\n\n)", readme, re.MULTILINE | re.DOTALL)[0]
    symbols = re.search(r"^## Symbols.*?(?=\n\n## )", readme, re.MULTILINE | re.DOTALL)[0]
    text = WELCOME.format(contents=contents, symbols=symbols)
    return new_notebook(cells=[new_markdown_cell(text, id="index")], metadata=METADATA)


def write_homework(folder: Path) -> None:
    """Write each copy, but never over a notebook that may hold someone's answers."""
    originals = sorted(COURSE.glob("[0-9]*.ipynb"))
    copies = {path.name: homework(nbformat.read(path, as_version=4)) for path in originals}
    folder.mkdir(parents=True, exist_ok=True)
    for name, copy in copies.items():
        path, text = folder / name, nbformat.writes(copy).encode()
        if not path.exists():
            path.write_bytes(text)
        elif path.read_bytes() != text:
            print(f"Kept {path}, which differs and may hold answers. Delete it for a new copy.")
    nbformat.write(index(), folder / INDEX)
    (folder / "cells_above.py").write_bytes((COURSE / "cells_above.py").read_bytes())
    print(f"The homework is in {folder}. Start with {INDEX}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Copy the notebooks without their solutions.")
    parser.add_argument("folder", type=Path, help="where to write the copies")
    try:
        write_homework(parser.parse_args().folder)
    except (OSError, ValueError) as fault:
        parser.error(str(fault))
