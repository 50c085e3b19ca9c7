"""The process that compiles kernels with numba, one for each request that `compiling` sends it."""

import functools
import gc
import importlib
import select
import sys
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.datamodel import models
from numba.core.lowering import Lower
from numba.core.types.functions import BaseFunction
from numba.extending import intrinsic, register_jitable, register_model

from mr_disco.formulas.measures import COMPILED
from mr_disco.native.arguments import KernelFunction, Shape, TupleShape, argument_shapes
from mr_disco.native.calling import HELPERS, KERNELS
from mr_disco.native.compiling import REPLY
from mr_disco.native.fingerprint import symbol_of
from mr_disco.native.lowering import WORD, register_primitives
from mr_disco.native.target import processor, target_machine

# Without numba's runtime and its division check, the code needs nothing from numba to run.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_OPTIONS["no_rewrites"] = True  # they are for expressions on whole arrays, which no kernel has
_SCALARS: dict[type, types.Type] = {
    int: types.int64,
    bool: types.int64,
    float: types.float64,
    np.uint64: types.uint64,
}
_C_LIBRARY = {
    *("memcpy", "memmove", "memset", "sqrt", "ceil", "floor", "log", "log1p", "exp"),
    # LLVM writes these in place of a loop or a formula, if the system has them. memset_pattern16 is macOS's.
    *("memset_pattern16", "bzero", "memcmp", "bcmp", "memchr", "strlen", "wcslen", "exp2", "ldexp"),
}
# Long enough for a short run's next kernel. A long run gets the memory back.
_IDLE_SECONDS = 3
# numba makes millions of objects that stay alive, and Python would search them for garbage again and again.
_GC_THRESHOLD = 200_000


class _WholeTuple(models.TupleModel):
    """Passes a NamedTuple to a helper as one value. numba would take it apart, to hundreds of arguments."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _skip_numbas_backend() -> None:
    """Leave numba only the translation to LLVM code, which `_object_code` then optimizes once.

    numba would optimize each helper and make its machine code, and again for each function that calls it.
    """

    def link_only(library: Any, _: str) -> int:
        library._ensure_finalized()
        return 0

    for name in ("_optimize_functions", "_optimize_final_module", "_finalize_specific"):
        setattr(JITCodeLibrary, name, lambda *_: None)
    JITCodeLibrary.get_pointer_to_function = link_only
    JITCPUCodegen.set_env = lambda *_: None
    Lower.delvar = lambda *_: None  # it zeroes a variable for the counts of references, which kernels lack
    register_model(types.NamedTuple)(_WholeTuple)


def _remember_call_types() -> None:
    """numba types each `a + b` by trying all its templates anew, which is a sixth of the compiler's time."""
    resolve = BaseFunction.get_call_type
    known: dict[object, Any] = {}

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        call = function, *arguments, *dict(keywords).items()
        if call not in known:
            known[call] = resolve(function, context, arguments, keywords)
        return known[call]

    BaseFunction.get_call_type = remembered  # type: ignore[assignment, method-assign]


def _numba_type(shape: Shape) -> types.Type:
    if isinstance(shape, TupleShape):
        return types.BaseTuple.from_types([_numba_type(field) for field in shape.fields], shape.cls)
    return types.Array(numba.from_dtype(shape), 1, "C") if isinstance(shape, np.dtype) else _SCALARS[shape]


def _read_value(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Build a value of the numba type `kind` from the next 64-bit words of the packed arguments."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read_value(context, builder, one, words) for one in kind])
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    size = WORD(kind.dtype.bitwidth // 8 if kind.dtype != types.boolean else 1)
    data = builder.inttoptr(next(words), array.data.type)
    context.populate_array(array, data=data, shape=[next(words)], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


def _llvm_module(function: KernelFunction, symbol: str) -> llvm.ModuleRef:
    """An LLVM module whose one visible function takes the frame that `calling` packs."""
    arguments = types.Tuple([_numba_type(shape) for shape in argument_shapes(function)])

    def read_frame(_: Any, frame: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            addresses = (builder.gep(values[0], [WORD(place)], source_etype=WORD) for place in count())
            words = (builder.load(address, align=1, typ=WORD) for address in addresses)
            return _read_value(context, builder, arguments, words)

        return arguments(frame), generate

    unpack = intrinsic(read_frame)
    body = numba.njit(forceinline=True, **_OPTIONS)(function)
    signature = types.int64(types.CPointer(types.int64))
    entry = numba.cfunc(signature, _nrt=False, error_model="numpy")(lambda frame: body(*unpack(frame)))
    module = llvm.parse_assembly(entry.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if value.name == entry.native_name:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = "internal"
    return module


def _object_code(module: llvm.ModuleRef, name: str) -> bytes:
    machine = target_machine()
    # The first round inlines the helpers, after which the second can drop the checks for their errors.
    for level in (1, 3):
        options = llvm.create_pipeline_tuning_options(speed_level=level)
        options.loop_vectorization = options.loop_unrolling = level == 3
        options.slp_vectorization = False
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
    needed = {function.name for function in module.functions if function.is_declaration}
    if foreign := {called for called in needed if not called.startswith("llvm.")} - _C_LIBRARY:
        raise TypeError(f"the kernel {name} allocates or raises: it calls {sorted(foreign)}")
    return bytes(machine.emit_object(module))


@functools.cache
def _register(helper: Callable[..., object]) -> None:
    register_jitable(forceinline=True, **_OPTIONS)(helper)


def _compile(module: str, name: str, symbol: str) -> bytes:
    importlib.import_module(module)
    function = KERNELS.get((module, name))
    if function is None or symbol_of(function) != symbol:
        sys.exit("its source or a library has changed since this program started. Start it again.")
    for helper in (*COMPILED, *HELPERS):
        _register(helper)
    return _object_code(_llvm_module(function, symbol), name)


def main() -> None:
    # numba would load SciPy's BLAS, which no kernel can call, at a cost in time and in memory.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    gc.set_threshold(_GC_THRESHOLD)
    register_primitives()
    _skip_numbas_backend()
    _remember_call_types()
    if processor().triple.startswith("x86"):
        # LLVM would turn a select into a branch, where a kernel has avoided one that is hard to predict.
        llvm.set_option("", "--x86-cmov-converter=false")
    request = sys.stdin.readline()
    while request:
        print(f"\n{REPLY.decode()}{_compile(*request.split()).hex()}", flush=True)
        readable, _, _ = select.select([sys.stdin], [], [], _IDLE_SECONDS)
        request = sys.stdin.readline() if readable else ""


if __name__ == "__main__":
    sys.tracebacklimit = 0  # numba's many frames would bury its message, which names the kernel's line
    main()
