"""A short name for everything that a kernel's machine code depends on.

Numba notices an edit to a kernel's own file, and nothing else. Yet it freezes into the code the
kernels that it calls, the constants that it reads, the order of a named tuple's fields and the
compiler's flags, wherever they were defined. So we follow the names that the kernel uses, and only
those: an edit elsewhere costs no compilation.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from enum import EnumType
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numba
import numpy as np
from numba.extending import is_jitted

# What the environment can change about the code, as NUMBA_BOUNDSCHECK and so on.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def fingerprint(kernel: Any) -> str:
    """Twelve hexadecimal digits, which are the same in every process."""
    settings = [numba.__version__, *(getattr(numba.config, name, None) for name in _SETTINGS)]
    package = kernel.py_func.__module__.partition(".")[0]
    facts = _Description(package).of([settings, kernel])
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()[:12]


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that some code mentions, in its inner functions too."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names(each))]


class _Description:
    """Values as lines of text. Functions from outside the package are only named."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._described: set[object] = set()

    def of(self, value: Any) -> Iterator[str]:
        yield type(value).__name__
        if is_jitted(value):
            yield from self._definition(value.py_func)
            yield from self.of(value.targetoptions)
        elif isinstance(value, type):
            yield from self._definition(value)
        elif isinstance(function := inspect.unwrap(value), FunctionType):
            yield from self._definition(function)
            if self._is_ours(function.__module__):  # its @overload is somewhere in its file
                yield inspect.getsource(sys.modules[function.__module__])
        elif isinstance(value, CodeType):
            yield from self.of([value.co_code, value.co_consts, value.co_names, value.co_varnames])
        elif isinstance(value, np.ndarray):
            yield from self.of([str(value.dtype), value.shape, value.tobytes()])
        elif isinstance(value, dict):
            yield from self.of(sorted(value.items()))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, list | tuple):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for item in value:
                yield from self.of(item)
        elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
            yield repr(value)
        elif isinstance(value, np.ufunc | numba.types.Type):
            yield str(value)
        else:  # a built-in function, or an annotation such as tuple[State, int]
            yield from self.of([getattr(value, "__name__", ""), get_args(value)])

    def _definition(self, value: Any) -> Iterator[str]:
        yield f"{value.__module__}.{value.__name__}"
        if self._is_ours(value.__module__) and value not in self._described:
            self._described.add(value)
            yield from self.of(self._parts(value))

    def _is_ours(self, module: str) -> bool:
        return module.partition(".")[0] == self._package

    def _parts(self, value: Any) -> list[object]:
        """What makes up one of our own functions or classes."""
        if isinstance(value, EnumType):
            return [(member.name, member.value) for member in list[Any](value)]
        annotations = list(value.__annotations__.items())
        if isinstance(value, type):
            return [annotations, getattr(value, "_field_defaults", None)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = self._look_up(_names(value.__code__), value.__globals__)
        return [annotations, value.__code__, value.__defaults__, cells, used]

    def _look_up(self, names: list[str], namespace: dict[str, Any]) -> list[object]:
        """The values of those names that a module defines, and of ``module.name`` as well."""
        values = [namespace[name] for name in names if name in namespace]
        for value in list(values):
            if isinstance(value, ModuleType) and self._is_ours(value.__name__):
                others = [name for name in names if namespace.get(name) is not value]
                values += self._look_up(others, vars(value))
        return values
