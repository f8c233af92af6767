"""LaTeX's own verdict on a table."""

import re
import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and Poppler"
)


def typeset(table, folder, size="10pt", around="{}"):
    """The words on each page of an article that has only the packages that the table asks for."""
    needs = re.match(r"% Needs (.*)\n", table)
    packages = needs[1] if needs else r"\usepackage{booktabs}"  # a bare table has no comment
    (folder / "table.tex").write_text(table, encoding="utf-8")
    body = around.replace("{}", r"\input{table}")
    (folder / "a.tex").write_text(
        rf"\documentclass[{size}]{{article}}{packages}\pagestyle{{empty}}"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "a.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|Underfull|too large", done.stdout), done.stdout
    text = subprocess.check_output(["pdftotext", "-layout", "a.pdf", "-"], cwd=folder)
    return [page.split() for page in text.decode().split("\f")[:-1]]
