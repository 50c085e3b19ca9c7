"""The LLVM code of `native.instructions`, and of indexing."""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from mr_disco.native.instructions import (
    LINE_BYTES,
    LINE_WORDS,
    MASK_LANES,
    at_least,
    bytes_between,
    count_ones,
    count_shared,
    load_word,
    prefetch,
    reaching,
    reaching_each,
    shift_right,
    store_word,
    trailing_zeros,
)
from mr_disco.native.target import checks_bounds

WORD, INT = ir.IntType(64), ir.IntType(32)


class _Call:
    """The arguments of one call in a kernel, and the builder that is writing it."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        self.context = context
        self.builder = builder
        self.kinds = kinds
        self.values = values

    def argument(self, place: int, kind: Any = types.int64) -> Any:
        return self.context.cast(self.builder, self.values[place], self.kinds[place], kind)

    def address(self, span: int = 1) -> Any:
        """Return the address of `array[index]`, given as the call's first two arguments.

        If bounds are checked, the `span` elements from there must lie in the array.
        """
        builder, index = self.builder, self.argument(1)
        array = self.context.make_array(self.kinds[0])(self.context, builder, self.values[0])
        if span and checks_bounds():
            past = builder.icmp_signed(">", builder.add(index, WORD(span)), array.nitems)
            with builder.if_then(builder.or_(past, builder.icmp_signed("<", index, WORD(0))), likely=False):
                self.llvm("llvm.trap")
        address = builder.gep(array.data, [index], inbounds=True, source_etype=self.stored_type)
        # numba's pointers still name what they point to, and llvmlite skips a cast to an opaque one.
        address.type = ir.PointerType()
        return address

    def vector(self, lanes: int) -> Any:
        """Load `lanes` elements from `address`, as one vector."""
        return self.builder.load(self.address(lanes), align=1, typ=ir.VectorType(self.stored_type, lanes))

    @property
    def stored_type(self) -> ir.Type:
        """The type of the first argument's elements in memory, where a boolean takes a byte."""
        return self.context.get_data_type(self.kinds[0].dtype)

    def llvm(self, name: str, *arguments: Any, result: Any = None) -> Any:
        kind = ir.FunctionType(result or ir.VoidType(), [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def in_all_lanes(self, value: Any, lanes: int = 64) -> Any:
        first = self.builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, INT(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(INT, lanes)(None))

    def mask(self, flags: Any) -> Any:
        """Return a word with a bit for each lane of a comparison.

        It passes through assembly that does nothing. LLVM would otherwise turn later work on the word back
        into work on lanes, and without AVX-512 it moves those one at a time.
        """
        word = self.builder.zext(self.builder.bitcast(flags, ir.IntType(flags.type.count)), WORD)
        nothing = ir.InlineAsm(ir.FunctionType(WORD, [WORD]), "", "=r,0")
        return self.builder.call(nothing, [word], attrs=("readnone", "nounwind"))


def _bytes_between(call: _Call) -> Any:
    builder = call.builder
    lanes = call.vector(64)
    low = call.argument(2, types.uint8)
    high = call.argument(3, types.uint8)
    above_low = builder.sub(lanes, call.in_all_lanes(low))
    return call.mask(builder.icmp_unsigned("<=", above_low, call.in_all_lanes(builder.sub(high, low))))


def _reaching(call: _Call, lanes: int) -> Any:
    return _mask_of(call, call.in_all_lanes(call.argument(2, call.kinds[0].dtype), lanes))


def _reaching_each(call: _Call) -> Any:
    # `vector` loads from the first argument at the second, so the thresholds replace the values.
    kinds = (call.kinds[2], call.kinds[1])
    values = (call.values[2], call.values[1])
    of_thresholds = _Call(call.context, call.builder, kinds, values)
    thresholds = of_thresholds.vector(MASK_LANES)
    if of_thresholds.stored_type != call.stored_type:
        thresholds = call.builder.zext(thresholds, ir.VectorType(call.stored_type, MASK_LANES))
    return _mask_of(call, thresholds)


def _mask_of(call: _Call, thresholds: Any) -> Any:
    """Return a mask with a bit set for each of the call's values that is at least its threshold."""
    compare = call.builder.icmp_signed if call.kinds[0].dtype.signed else call.builder.icmp_unsigned
    return call.mask(compare(">=", call.vector(thresholds.type.count), thresholds))


def _count_shared(call: _Call) -> Any:
    of_other = _Call(call.context, call.builder, call.kinds[::2], call.values[::2])
    shared = call.builder.and_(call.vector(LINE_WORDS), of_other.vector(LINE_WORDS))
    counts = call.llvm(f"llvm.ctpop.v{LINE_WORDS}i64", shared, result=shared.type)
    return call.llvm(f"llvm.vector.reduce.add.v{LINE_WORDS}i64", counts, result=WORD)


def _store_word(call: _Call) -> None:
    call.builder.store(call.argument(2, types.uint64), call.address(8), align=1)


def _shift_right(call: _Call) -> Any:
    return call.builder.lshr(call.argument(0, types.uint32), call.argument(1, types.uint32))


def _prefetch(call: _Call) -> None:
    # The constants mean: for reading, into every cache level, of data.
    call.llvm("llvm.prefetch.p0", call.address(0), INT(0), INT(3), INT(1))


def _get_item(call: _Call) -> Any:
    stored = call.builder.load(call.address(), typ=call.stored_type)
    return call.context.data_model_manager[call.kinds[0].dtype].from_data(call.builder, stored)


def _set_item(call: _Call) -> None:
    element = call.kinds[0].dtype
    stored = call.context.data_model_manager[element].as_data(call.builder, call.argument(2, element))
    call.builder.store(stored, call.address())


def _lower(function: Any, kinds: tuple[Any, ...], generate: Callable[[_Call], Any]) -> None:
    def implementation(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = generate(_Call(context, builder, signature.args, values))
        return context.get_dummy_value() if result is None else result

    lower_builtin(function, *kinds)(implementation)


def _define(function: Any, result: Any, generate: Callable[[_Call], Any]) -> None:
    def typer(*kinds: Any) -> Any:
        return result

    typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)
    _lower(function, (types.VarArg(types.Any),), generate)


def register_primitives() -> None:
    _define(load_word, types.uint64, lambda call: call.builder.load(call.address(8), align=1, typ=WORD))
    _define(store_word, types.none, _store_word)
    _define(bytes_between, types.uint64, _bytes_between)
    _define(at_least, types.int64, lambda call: _reaching(call, LINE_BYTES // (INT.width // 8)))
    _define(reaching, types.int64, lambda call: _reaching(call, MASK_LANES))
    _define(reaching_each, types.int64, _reaching_each)
    _define(trailing_zeros, types.int64, lambda call: call.builder.cttz(call.argument(0), ir.IntType(1)(0)))
    _define(count_ones, types.int64, lambda call: call.builder.ctpop(call.argument(0)))
    _define(count_shared, types.int64, _count_shared)
    _define(shift_right, types.uint32, _shift_right)
    _define(prefetch, types.none, _prefetch)
    # numba's own indexing tests every index for a negative value, which keeps loops from vectorizing.
    _lower(operator.getitem, (types.Array, types.Integer), _get_item)
    _lower(operator.setitem, (types.Array, types.Integer, types.Any), _set_item)
