"""Every example in the README and the manual is run.

A page is read from top to bottom, in a folder of its own that holds a copy of ``examples/``.

- ``pycon`` blocks are doctests, and share one namespace.
- In ``sh`` blocks, each line that starts with ``privmix`` must exit 0, or N if it ends in
  ``# exits N``. It may be continued with a backslash and may use ``<`` and ``>``. The address after
  ``--scheduler`` is replaced by that of a cluster on loopback. Other lines are not run.
- A ``text`` block is an excerpt of what the last of those commands printed, with stdout before
  stderr. ``...`` stands for any text, and lines may be broken anywhere.
"""

import contextlib
import doctest
import io
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import privmix_opt as pm
from privmix_opt.cli.main import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(pycon|sh|text)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def run_doctest(source, page, line, namespace):
    test = doctest.DocTestParser().get_doctest(source, namespace, page.name, str(page), line)
    assert test.examples, f"{page.name}:{line}: a pycon block with no >>>"
    report = io.StringIO()
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(test, out=report.write, clear_globs=False)
    assert not outcome.failed, report.getvalue()
    return test.globs


def take(words, sign):
    """Remove a redirection from the words, and return its file."""
    if sign not in words:
        return None
    at = words.index(sign)
    _, name = words.pop(at), words.pop(at)
    return Path(name)


def run_command(line, scheduler):
    stated = re.search(r"#\s*exits (\d+)", line)
    words = shlex.split(line, comments=True)[1:]
    assert not {"|", "&&", "||", ";", "&", ">>"} & set(words), f"not one plain command: {line}"
    if "--scheduler" in words:
        words[words.index("--scheduler") + 1] = scheduler()
    source, target = take(words, "<"), take(words, ">")
    out, err = io.StringIO(), io.StringIO()
    with (
        pytest.MonkeyPatch.context() as patch,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        if source:
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(source.read_bytes())))
        code = run(words)
    assert code == (int(stated[1]) if stated else 0), f"{line}\nexited {code}: {err.getvalue()}"
    if target:
        target.write_text(out.getvalue(), encoding="utf-8")
    return out.getvalue() + err.getvalue()


def is_excerpt(shown, printed):
    pattern = ".*".join(map(re.escape, " ".join(shown.split()).split("...")))
    return re.search(rf"(?<!\S){pattern}(?!\S)", " ".join(printed.split()))


def run_page(page, scheduler=None):
    text, namespace, printed = page.read_text(encoding="utf-8"), {}, ""
    for block in BLOCK.finditer(text):
        _, language, source = block.groups()
        number = text.count("\n", 0, block.start(3))
        if language == "pycon":
            namespace = run_doctest(source, page, number, namespace)
        elif language == "text":
            assert is_excerpt(source, printed), f"{page.name}:{number} is not in:\n{printed}"
        else:
            for line in source.replace("\\\n", " ").splitlines():
                if line.split()[:1] == ["privmix"]:
                    printed = run_command(line.strip(), scheduler)


@pytest.fixture
def scheduler():
    """A function that gives a cluster's address, and starts the cluster when first called."""
    with contextlib.ExitStack() as stack:
        clusters = []

        def address():
            from distributed import LocalCluster

            if not clusters:
                cluster = LocalCluster(
                    n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
                )
                clusters.append(stack.enter_context(cluster))
            return clusters[0].scheduler_address

        yield address


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, scheduler):
    run_page(page, scheduler)


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    first_column = "".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))
    public = {*pm.__all__, *(f"plot.{name}" for name in pm.plot.__all__)}
    assert set(re.findall(r"`([\w.]+)", first_column)) == public


def test_blocks_share_their_names_and_their_files(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```pycon\n>>> import json, pathlib\n```\n"
        "```sh\nmake demo\nprivmix leak --alpha 1,1 \\\n  --p 0.5 --format json > a.json\n"
        "privmix leak --alpha 0,1 --p 0.5  # exits 2\n```\n"
        "```pycon\n>>> rows = json.loads(pathlib.Path('a.json').read_text())['rows']\n"
        ">>> round(rows[0]['leakage'], 9)\n0.5\n```\n"
    )
    run_page(page)
    assert (tmp_path / "a.json").exists()


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("```pycon\n>>> 1 + 1\n3\n```", "Expected"),
        ("- item\n\n  ```pycon\n  >>> 1 + 1\n  3\n  ```", "Expected"),
        ("```pycon\n1 + 1\n```", "no >>>"),
        ("```sh\nprivmix leak --alpha 0,1 --p 0.5\n```", "exited 2"),
        ("```sh\nprivmix leak --alpha 1,1 --p 0.5  # exits 1\n```", "exited 0"),
        ("```sh\nprivmix leak --alpha 1,1 --p 0.5 | head\n```", "not one plain command"),
        ("```sh\nprivmix leak --alpha 1,1 --p 0.5\n```\n```text\n0.6000\n```", "is not in"),
        ("```sh\nprivmix leak --alpha 1,1 --p 0.25\n```\n```text\n0.2\n```", "is not in"),
        ("```text\nwhat no command printed\n```", "is not in"),
    ],
)
def test_a_wrong_example_is_caught(tmp_path, block, complaint):
    page = tmp_path / "page.md"
    page.write_text(block)
    with pytest.raises(AssertionError, match=complaint):
        run_page(page)
