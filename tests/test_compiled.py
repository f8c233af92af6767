"""The cache of machine code. Importing a package afresh stands for a new run."""

import errno
import importlib
import logging
import os
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import numba
import pytest
from numba.core.errors import TypingError

import privmix_opt as pm
from privmix_opt import compiled
from privmix_opt.parallel.processes import Processes

FILES = {
    "__init__": "",
    "unrelated": "UNUSED = 5",
    "constants": """
from typing import NamedTuple
import numpy as np
import privmix_opt.compiled
SCALE = 2
SHIFT = 10
TABLE = np.array([0, 100])
class Pair(NamedTuple):
    left: int
    right: int
""",
    "inner": """
from privmix_opt.compiled import inline_kernel, kernel, vector_kernel
from toy.constants import SCALE
@kernel
def scaled(x):
    return FACTOR * x
FACTOR = SCALE
""",
    "outer": """
from privmix_opt.compiled import kernel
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
        compiled._hash_of_sources.cache_clear()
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


def test_files_that_match_their_checksum_and_cannot_be_loaded(toy, monkeypatch):
    toy.run()
    for path in toy.cached("*.nbc"):
        path.write_bytes(b"not a pickle")
    monkeypatch.setattr(compiled._Cache, "_is_intact", lambda cache: True)
    assert [toy.run(), toy.run(), toy.run()] == [(112, True), (112, True), (112, False)]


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
        ("unrelated", "UNUSED = 5", "UNUSED = 6", (112, False)),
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


def test_cached_files_lie_within_150_characters_of_site_packages(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    site_packages, paths = Path(pm.__file__).parents[1], []
    for source in site_packages.glob("privmix_opt/**/*.py"):
        if "privmix_opt.compiled" not in source.read_text(encoding="utf-8"):
            continue
        name = ".".join(source.relative_to(site_packages).with_suffix("").parts)
        for each in vars(importlib.import_module(name)).values():
            if isinstance(each, compiled._Kernel) and each.__module__ == name:
                with monkeypatch.context() as patch:
                    patch.setattr(compiled._Cache, "clear", lambda cache: None)
                    folder = compiled._Cache(each._function, {}).dispatcher.stats.cache_path
                paths.append(Path(folder, f"{source.stem}.{each.__name__}-999.py314.1.nbc"))
    assert len(paths) > 20
    assert max(len(str(path.relative_to(site_packages))) for path in paths) < 150


def test_the_command_says_once_that_it_compiles_and_the_library_never(tmp_path):
    def stderr(cache, *arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, *arguments]
        run = subprocess.run(command, env=environment, capture_output=True, check=True)
        # A slow run also logs its progress.
        return [line for line in run.stderr.splitlines() if not line.startswith(b"leak: ")]

    leak = ["-m", "privmix_opt", "leak", "--alpha", "1,1", "--p", "0.25"]
    (line,) = stderr("a", *leak)
    assert line.startswith(b"note: compiling")
    assert stderr("a", *leak) == []
    assert stderr("b", "-c", "import privmix_opt as pm; pm.leakage([1, 1], 0.25)") == []


def test_a_worker_that_compiles_is_heard_in_its_parent(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "privmix_opt")
    with closing(Processes(1)) as processes:
        assert processes.submit(partial(pm.leakage, [1, 1], 0.5)).result() == pytest.approx(0.5)
    assert "compiling" in caplog.text


def test_a_strict_kernel_stays_strict_when_a_vector_kernel_calls_it_first():
    """A fused multiply-add would keep the 2⁻⁶⁰ that the square rounds away."""

    @compiled.kernel
    def excess(x, y):
        return x * x - y

    @compiled.vector_kernel
    def caller(x, y):
        return excess(x, y)

    assert caller.uncached(1 + 2.0**-30, 1 + 2.0**-29) == 0
