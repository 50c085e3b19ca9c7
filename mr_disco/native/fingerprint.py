"""Names a kernel's machine code after everything that shapes it.

It reads the live function, not its file. So it follows a helper or a constant however that was imported,
and an edit of anything else in the file compiles nothing.
"""

import functools
import importlib.util
import os
import pkgutil
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

import llvmlite
import mmh3
import numpy as np

from mr_disco.native.arguments import KernelFunction, argument_shapes
from mr_disco.native.target import checks_bounds, processor

_CONSTANTS = (int, float, complex, str, bytes, np.generic, np.dtype, type(None))
# Functions from these libraries are not inspected, as the library's version identifies their code.
_LIBRARIES = sys.stdlib_module_names | {"numpy"}


def symbol_of(function: KernelFunction) -> str:
    """The name of the kernel's entry point, and of its file in the cache."""
    parts = [_toolchain(), *_describe(argument_shapes(function), set()), *_describe(function, set())]
    digest = mmh3.hash_bytes(repr(parts).encode()).hex()
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{digest}"


@functools.cache
def _toolchain() -> str:
    """Hash what all kernels depend on: the libraries, the processor and this package's sources."""
    modules = sorted(module.name for module in pkgutil.iter_modules([os.path.dirname(__file__)]))
    sources = [mmh3.hash_bytes(pkgutil.get_data(__name__, f"{module}.py") or b"") for module in modules]
    versions = (sys.version_info[:3], np.__version__, llvmlite.__version__, _numba_version_file())
    return mmh3.hash_bytes(repr((versions, processor(), checks_bounds(), sources)).encode()).hex()


def _numba_version_file() -> bytes:
    """Read the file directly, as importing numba or importlib.metadata would slow every run's start."""
    spec = importlib.util.find_spec("numba")
    if spec is None or spec.origin is None:
        return b""
    with open(os.path.join(os.path.dirname(spec.origin), "_version.py"), "rb") as file:
        return file.read()


def _describe(value: object, seen: set[FunctionType]) -> Iterator[object]:
    """Yield plain values that describe `value`, and that differ wherever numba's code would differ."""
    if isinstance(value, _CONSTANTS):
        yield type(value).__name__, str(value) if isinstance(value, np.generic) else repr(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, mmh3.hash_bytes(value.tobytes())
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for element in value:
            yield from _describe(element, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", None)
    else:
        yield type(value).__name__, getattr(value, "__name__", None)
        if isinstance(value, FunctionType) and value not in seen and not _is_library(value.__module__):
            seen.add(value)
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            used = list(_look_up(vars(sys.modules[value.__module__]), _names_in(value.__code__)))
            yield from _describe((value.__code__, value.__defaults__, enclosed, used), seen)


def _names_in(code: CodeType) -> list[str]:
    """List the names of the globals and attributes that the code and its inner functions use.

    Bytecode keeps both kinds in one list.
    """
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for function in inner for name in _names_in(function))]


def _look_up(namespace: dict[str, object], names: list[str]) -> Iterator[object]:
    """The values that `names` may stand for, `module.name` included."""
    for name in names:
        if name in namespace:
            value = namespace[name]
            yield value
            if isinstance(value, ModuleType) and not _is_library(value.__name__):
                yield from _look_up(vars(value), [other for other in names if other != name])


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
