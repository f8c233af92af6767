"""The cache of machine code. Importing a package afresh stands for a new run."""

import errno
import importlib
import logging
import os
import subprocess
import sys
from contextlib import closing
from functools import partial

import numba
import pytest
from numba.core.errors import TypingError

import privmix_opt as pm
from privmix_opt.model import compiled
from privmix_opt.parallel.processes import Processes

FILES = {
    "__init__": "",
    "constants": """
from typing import NamedTuple
import numpy as np
SCALE = 2
SHIFT = 10
TABLE = np.array([0, 100])
UNUSED = 5
class Pair(NamedTuple):
    left: int
    right: int
""",
    "inner": """
from privmix_opt.model.compiled import inline_kernel, kernel, vector_kernel
from toy.constants import SCALE
@kernel
def scaled(x):
    return FACTOR * x
FACTOR = SCALE
""",
    "outer": """
from privmix_opt.model.compiled import kernel
from toy import constants
from toy.constants import TABLE, Pair
from toy.inner import scaled
@kernel
def total(pair: Pair):
    return scaled(pair.left) + constants.SHIFT + TABLE[1]
@kernel
def faulty(x):
    return x.nothing
""",
}


class Toy:
    def __init__(self, folder, caplog):
        self.folder, self._caplog = folder, caplog
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text)

    def load(self, module):
        for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
            del sys.modules[name]
        importlib.invalidate_caches()
        self._caplog.clear()
        return importlib.import_module(f"toy.{module}")

    def run(self):
        """The result, and whether anything was compiled for it."""
        outer = self.load("outer")
        return outer.total(outer.Pair(left=1, right=7)), "compiling" in self._caplog.text

    def edit(self, module, old, new):
        path = self.folder / f"{module}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def cached(self, pattern):
        paths = sorted(self.folder.parent.rglob(pattern))
        assert paths
        return paths


@pytest.fixture
def toy(tmp_path, monkeypatch, caplog):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO, "privmix_opt")
    return Toy(tmp_path / "toy", caplog)


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbage": lambda data: b"not a pickle",
    "a hole": lambda data: data[:200] + bytes(len(data[200:900])) + data[900:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_replaced(toy, pattern, damage):
    assert toy.run() == (112, True)
    for path in toy.cached(pattern):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [toy.run(), toy.run()] == [(112, True), (112, False)]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_full_disk_costs_only_time(toy, suffix, monkeypatch, caplog):
    def replace(source, target, replace=os.replace):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        assert toy.run() == (112, True)
    assert "No space left" in caplog.text
    assert [toy.run(), toy.run()] == [(112, True), (112, False)]


def test_with_no_folder_for_a_cache(toy, monkeypatch, caplog):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr(os, "makedirs", refuse)
    assert toy.run() == (112, True)
    assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.mark.parametrize("crossed", [True, False])
def test_intact_files_that_hold_the_wrong_thing(toy, crossed):
    scaled = toy.load("inner").scaled
    assert (scaled(1), scaled(0.25)) == (2, 0.5)
    for_integers, for_floats = toy.cached("*.nbc")
    for_floats.write_bytes(for_integers.read_bytes() if crossed else b"not a pickle")
    compiled._CacheFiles(for_floats.parent, scaled.py_func.__qualname__).seal()
    assert toy.load("inner").scaled(0.25) == 0.5


@pytest.mark.parametrize(
    ("module", "old", "new", "outcome"),
    [
        ("constants", "SCALE = 2", "SCALE = 3", (113, True)),
        ("constants", "SHIFT = 10", "SHIFT = 20", (122, True)),
        ("constants", "100", "200", (212, True)),
        ("constants", "left: int\n    right: int", "right: int\n    left: int", (112, True)),
        ("inner", "FACTOR * x", "FACTOR + x", (113, True)),
        ("inner", "@kernel", "@vector_kernel", (112, True)),
        ("inner", "@kernel", "@inline_kernel", (112, True)),
        ("constants", "UNUSED = 5", "UNUSED = 6", (112, False)),
        ("inner", "@kernel", "# A comment.\n@kernel", (112, False)),
    ],
)
def test_an_edit_recompiles_what_depends_on_it(toy, module, old, new, outcome):
    toy.run()
    toy.edit(module, old, new)
    assert toy.run() == outcome


def test_checking_bounds_recompiles(toy, monkeypatch):
    toy.run()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert toy.run() == (112, True)


def test_a_fault_in_a_kernel_is_still_reported(toy):
    with pytest.raises(TypingError, match="nothing"):
        toy.load("outer").faulty(1)


def test_the_command_says_once_that_it_compiles_and_the_library_never(tmp_path):
    def stderr(cache, *arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=environment, capture_output=True, check=True).stderr

    leak = ["-m", "privmix_opt", "leak", "--alpha", "1,1", "--p", "0.25"]
    (line,) = stderr("a", *leak).splitlines()
    assert line.startswith(b"note: compiling")
    assert stderr("a", *leak) == b""
    assert stderr("b", "-c", "import privmix_opt as pm; pm.leakage([1, 1], 0.25)") == b""


def test_a_worker_that_compiles_is_heard_in_its_parent(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "privmix_opt")
    with closing(Processes(1)) as processes:
        assert processes.submit(partial(pm.leakage, [1, 1], 0.5)).result() == pytest.approx(0.5)
    assert "compiling" in caplog.text
