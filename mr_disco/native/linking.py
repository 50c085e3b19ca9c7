"""Loads compiled kernels into this process."""

import functools
import threading

import llvmlite.binding as llvm

from mr_disco.errors import RunError
from mr_disco.native.arguments import KernelFunction
from mr_disco.native.compiling import object_code
from mr_disco.native.fingerprint import symbol_of
from mr_disco.native.target import target_machine

_lock = threading.Lock()
_addresses: dict[str, int] = {}


@functools.cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def address(function: KernelFunction) -> int:
    """Where the kernel's machine code starts. It is compiled first if the cache lacks it."""
    with _lock:
        symbol = symbol_of(function)
        if symbol not in _addresses:
            _addresses[symbol] = _link(object_code(function, symbol), symbol)
        return _addresses[symbol]


def _link(code: bytes, symbol: str) -> int:
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    _engine().finalize_object()
    start = _engine().get_function_address(symbol)
    if not start:
        raise RunError(f"the cached file {symbol}.o holds another kernel. Delete it.")
    return int(start)
