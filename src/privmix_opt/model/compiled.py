"""The one way in which a hot loop is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

_P = ParamSpec("_P")
_R = TypeVar("_R")

_fingerprints: dict[str, str] = {}


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile with Numba on first use, in strict IEEE arithmetic, and cache the machine code.

    A kernel does not see Ctrl-C, so its caller gives it a fraction of a second's work at a time.
    It does not recurse, because cached recursion can crash. It returns no array inside a tuple,
    because Numba turns a Ctrl-C that lands there into a ``SystemError``.
    """
    return _compile(function, fastmath=False)


def vector_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A :func:`kernel` whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: Callable[_P, _R], fastmath: bool | set[str]) -> Callable[_P, _R]:
    # Numba's cache misses edits to a callee in another file. The name of the cache file comes
    # from the function's, so a fingerprint there retires the stale code.
    function.__qualname__ += "_" + _fingerprint(function)
    options = {"error_model": "numpy", "nogil": True, "fastmath": fastmath}
    try:
        compiled: Callable[_P, _R] = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        compiled = numba.njit(**options)(function)
    return compiled


def _fingerprint(function: Any) -> str:
    """Hash a kernel's source file together with those of the kernels that the file imports."""
    module = cast(str, function.__module__)
    if module not in _fingerprints:
        imported = {k.__module__ for k in function.__globals__.values() if hasattr(k, "py_func")}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for other in sorted(imported & _fingerprints.keys()):
            digest.update(_fingerprints[other].encode())
        _fingerprints[module] = digest.hexdigest()[:8]
    return _fingerprints[module]
