"""The one way in which a hot loop is compiled.

Compilation is reported to this module's logger, at the level INFO, which Python does not show
unless it is asked to. The command asks.
"""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from privmix_opt.model.fingerprint import fingerprint

_P = ParamSpec("_P")
_R = TypeVar("_R")

_log = logging.getLogger(__name__)


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile with Numba on first use, in strict IEEE arithmetic, and cache the machine code.

    A kernel does not see Ctrl-C, so its caller gives it a fraction of a second's work at a time.
    It does not recurse, because cached recursion can crash. It returns no array inside a tuple,
    because Numba turns a Ctrl-C that lands there into a ``SystemError``.
    """
    return _compile(function)


def vector_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A :func:`kernel` whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A :func:`kernel` whose body is copied into each caller, and takes on its arithmetic.

    That saves counting references to the arrays that it is given, and costs time to compile.
    """
    return _compile(function, inline="always")


def _compile(function: Callable[_P, _R], **options: object) -> Callable[_P, _R]:
    dispatcher = numba.njit(error_model="numpy", nogil=True, **options)(function)
    if is_jitted(dispatcher):  # under NUMBA_DISABLE_JIT it is the plain function
        dispatcher.compile = _CachedCompiler(dispatcher)
    return cast(Callable[_P, _R], dispatcher)


class _CacheFiles:
    """The files that Numba keeps for one kernel, and our checksum of them.

    Numba has none of its own, and would run machine code that has been damaged.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self._pattern = folder, f"*.{name}-*.nb[ic]"
        self._seal = folder / f"{name}.sha256"

    def _checksum(self) -> bytes:
        digest = hashlib.sha256()
        for path in sorted(self.folder.glob(self._pattern)):
            digest.update(path.read_bytes())
        return digest.hexdigest().encode()

    def are_intact(self) -> bool:
        try:
            return self._seal.read_bytes() == self._checksum()
        except OSError:
            return False

    def seal(self) -> None:
        with suppress(OSError):  # with no checksum, the next run compiles
            self._seal.write_bytes(self._checksum())

    def discard(self) -> None:
        for path in self.folder.glob(self._pattern):
            with suppress(OSError):  # another process may have been first
                path.unlink()


class _CachedCompiler:
    """A kernel's ``compile`` method, for which a fault in the cache only means compiling again.

    Numba calls it with each new *signature*, the types of the arguments, whether the kernel is
    called from Python or from another kernel.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._load_or_compile = dispatcher, dispatcher.compile
        self._files: _CacheFiles | None = None

    def __call__(self, signature: Any) -> Any:
        if not self._has(signature) and (files := self._open_cache()):
            self._fetch(signature, files)
        return self._load_or_compile(signature)

    def _has(self, signature: Any) -> bool:
        return signature in self._dispatcher.signatures

    def _open_cache(self) -> _CacheFiles | None:
        """Turn the cache on. That waits for the first call, when all of the globals exist."""
        if self._files is None:
            # Numba names the files after the function, so a new fingerprint retires stale code.
            function = self._dispatcher.py_func
            function.__qualname__ = f"{function.__name__}_{fingerprint(self._dispatcher)}"
            try:
                self._dispatcher.enable_caching()
            except (RuntimeError, OSError):
                _log.info("no folder can keep the compiled code: set NUMBA_CACHE_DIR to one")
                return None
            self._files = _CacheFiles(
                Path(self._dispatcher.stats.cache_path), function.__qualname__
            )
        return self._files

    def _fetch(self, signature: Any, files: _CacheFiles) -> None:
        if not files.are_intact():
            files.discard()
        self._attempt(signature, files)
        # Intact files can be wrong too: two processes that save at once may cross their entries.
        if not self._has(signature):
            files.discard()
            self._attempt(signature, files)

    def _attempt(self, signature: Any, files: _CacheFiles) -> None:
        try:
            self._load_or_compile(signature)
        except NumbaError:
            raise
        except Exception as error:  # unpickling can raise anything; a real fault will come again
            if self._has(signature):  # it was compiled, and only the saving failed
                reason = getattr(error, "strerror", error)
                _log.info("the compiled code cannot be kept for the next run: %s", reason)
        else:
            if self._dispatcher.stats.cache_misses[signature]:
                files.seal()


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba sends this event only when it has found nothing in the cache."""

    def on_start(self, started: Any) -> None:
        if isinstance(started.data["dispatcher"].compile, _CachedCompiler):
            _log.info("compiling for this machine, which only a first run has to wait for")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
