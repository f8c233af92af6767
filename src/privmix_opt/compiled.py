"""How a hot loop, a *kernel*, is compiled and cached.

Numba's cache notices an edit to a kernel's own file, and nothing else. Yet it freezes into the code
the kernels that it calls and the constants that it reads. So each cache lives in a folder that is
named after a hash of all files that import this module, and a kernel may use only names from
those files. ``tests/test_architecture.py`` enforces that.

Compilation is reported to this module's logger, at the level INFO, which Python does not show
unless it is asked to. The command asks.
"""

import hashlib
import logging
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import typeof_impl

from privmix_opt.errors import is_interrupt

_P = ParamSpec("_P")
_R = TypeVar("_R")

_OPTIONS = {"error_model": "numpy", "nogil": True}
_CONFIG_LOCK = threading.Lock()
_log = logging.getLogger(__name__)


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile with Numba on first use, in strict IEEE arithmetic, and cache the machine code.

    A kernel does not see Ctrl-C, so its caller gives it a fraction of a second's work at a time.
    It does not recurse, because cached recursion can crash. It returns no array inside a tuple,
    because Numba turns a Ctrl-C that lands there into a ``SystemError``.
    """
    return _Kernel(function, fastmath=False)  # if left out, Numba takes that of the first caller


def vector_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A :func:`kernel` whose sums may be reordered, which lets them use vector instructions."""
    return _Kernel(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A function whose body is copied into each kernel that calls it, and takes on its arithmetic.

    That saves counting references to the arrays that it is given, and costs time to compile.
    """
    return cast(Callable[_P, _R], numba.njit(inline="always", **_OPTIONS)(function))


class _Kernel:
    """Calls from Python go through the cache. Calls from a kernel are cached with their caller."""

    def __init__(self, function: Callable[..., Any], **options: object) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, _OPTIONS | options
        self.uncached = numba.njit(**self._options)(function)
        self._cache: _Cache | None = None
        self._may_cache = not numba.config.DISABLE_JIT

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._may_cache:
            try:  # all in this one frame, since a search makes many very short calls
                kept = self._cache = self._cache or _Cache(self._function, self._options)
                result = kept.dispatcher(*arguments, **keywords)
                if len(kept.overloads) > kept.sealed:
                    kept.seal()
                return result
            except Exception as error:  # unpickling can raise anything; a real fault comes again
                if isinstance(error, NumbaError) or is_interrupt(error):
                    raise
                self._give_up_cache(error)
        return self.uncached(*arguments, **keywords)

    def _give_up_cache(self, error: Exception) -> None:
        self._may_cache = False
        if self._cache is None:
            _log.info("no folder can keep the compiled code: set NUMBA_CACHE_DIR to one")
            return
        self._cache.clear()
        reason = getattr(error, "strerror", None) or type(error).__name__
        _log.info("the compiled code cannot be kept for the next run: %s", reason)


@typeof_impl.register(_Kernel)  # type: ignore[untyped-decorator]
def _type_in_a_kernel(called: _Kernel, context: object) -> Any:
    return numba.typeof(called.uncached)


class _Cache:
    """One kernel under ``cache=True``, in a folder of its own.

    The folder has a checksum, since Numba would load damaged machine code and crash. It lies where
    Numba would cache this file's code, and has a short name, since Windows limits a path to 260
    characters.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        compile_cached = numba.njit(cache=True, **options)
        sources = _hash_of_sources(function.__module__.partition(".")[0])
        name = hashlib.sha256(f"{sources} {function.__module__}.{function.__name__}".encode())
        with _CONFIG_LOCK:
            self._folder = Path(compile_cached(kernel).stats.cache_path) / name.hexdigest()[:12]
            setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._folder)
            try:
                self.dispatcher = compile_cached(function)
            finally:
                numba.config.CACHE_DIR = setting
        if not Path(self.dispatcher.stats.cache_path).is_relative_to(self._folder):
            raise OSError("Numba chose a folder in which stale code would go unnoticed")
        self._checksum_file = self._folder / "checksum"
        # The machine code for each signature so far, and how many of those the checksum covers.
        self.overloads, self.sealed = self.dispatcher.overloads, 0
        if not self._is_intact():
            self.clear()

    def seal(self) -> None:
        """Write the checksum again, if Numba has saved new code."""
        self.sealed = len(self.overloads)
        if self.dispatcher.stats.cache_misses:
            with suppress(OSError):  # with no checksum, the next run compiles
                self._checksum_file.write_bytes(self._checksum())

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _is_intact(self) -> bool:
        try:
            return self._checksum_file.read_bytes() == self._checksum()
        except OSError:
            return False

    def _checksum(self) -> bytes:
        files = sorted(self._folder.glob("*/*"))
        return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


@cache
def _hash_of_sources(package: str) -> str:
    """A name for all that the machine code of a package's kernels depends on."""
    settings = sys.version, numba.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
    digest = hashlib.sha256(repr(settings).encode() + Path(__file__).read_bytes())
    for path in sorted(Path(sys.modules[package].__path__[0]).rglob("*.py")):
        if __name__.encode() in (source := path.read_bytes()):
            digest.update(source)
    return digest.hexdigest()


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba sends this event only when it has found nothing in the cache."""

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if isinstance(function.__globals__.get(function.__name__), _Kernel):
            _log.info("compiling for this machine, which only a first run has to wait for")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
