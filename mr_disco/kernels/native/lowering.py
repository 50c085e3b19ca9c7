"""The LLVM code of `kernels.instructions`, and of indexing."""

import copy
import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from mr_disco.kernels.instructions import (
    COPIED_LANES,
    LINE_BYTES,
    at_least,
    bytes_between,
    copy_lanes,
    count_ones,
    load_word,
    prefetch,
    shift_right,
    store_word,
    trailing_zeros,
)
from mr_disco.kernels.native.target import checks_bounds

WORD, INT, BYTE = ir.IntType(64), ir.IntType(32), ir.IntType(8)
LANES = ir.VectorType(BYTE, 64)


class Call:
    """The arguments of one call in a kernel, and the builder that is writing it."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values

    def argument(self, place: int, kind: Any = types.int64) -> Any:
        return self.context.cast(self.builder, self.values[place], self.kinds[place], kind)

    def after(self, count: int) -> "Call":
        """Without the first `count` arguments."""
        rest = copy.copy(self)
        rest.kinds, rest.values = self.kinds[count:], self.values[count:]
        return rest

    def address(self, span: int = 1) -> Any:
        """The address of `span` elements: of the first argument, from the index in the second."""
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

    @property
    def stored_type(self) -> ir.Type:
        """That of the first argument's elements in memory, where a boolean takes a byte."""
        return self.context.get_data_type(self.kinds[0].dtype)

    def llvm(self, name: str, *arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def in_all_lanes(self, value: Any, lanes: int = 64) -> Any:
        first = self.builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, INT(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(INT, lanes)(None))


def _bytes_between(call: Call) -> Any:
    builder = call.builder
    lanes = builder.load(call.address(64), align=1, typ=LANES)
    low, high = call.argument(2, types.uint8), call.argument(3, types.uint8)
    above_low = builder.sub(lanes, call.in_all_lanes(low))
    inside = builder.icmp_unsigned("<=", above_low, call.in_all_lanes(builder.sub(high, low)))
    return builder.bitcast(inside, WORD)


def _at_least(call: Call) -> Any:
    builder, element = call.builder, call.kinds[0].dtype
    lanes = 8 * LINE_BYTES // element.bitwidth
    values = builder.load(call.address(lanes), align=1, typ=ir.VectorType(call.stored_type, lanes))
    compare = builder.icmp_signed if element.signed else builder.icmp_unsigned
    reached = compare(">=", values, call.in_all_lanes(call.argument(2, element), lanes))
    return builder.zext(builder.bitcast(reached, ir.IntType(lanes)), WORD)


def _store_word(call: Call) -> None:
    call.builder.store(call.argument(2, types.uint64), call.address(8), align=1)


def _copy_lanes(call: Call) -> None:
    lanes = call.builder.load(call.address(COPIED_LANES), align=4, typ=ir.VectorType(INT, COPIED_LANES))
    call.builder.store(lanes, call.after(2).address(COPIED_LANES), align=4)


def _shift_right(call: Call) -> Any:
    return call.builder.lshr(call.argument(0, types.uint32), call.argument(1, types.uint32))


def _prefetch(call: Call) -> None:
    call.llvm("llvm.prefetch.p0", call.address(0), INT(0), INT(3), INT(1))


def _get_item(call: Call) -> Any:
    stored = call.builder.load(call.address(), typ=call.stored_type)
    return call.context.data_model_manager[call.kinds[0].dtype].from_data(call.builder, stored)


def _set_item(call: Call) -> None:
    element = call.kinds[0].dtype
    stored = call.context.data_model_manager[element].as_data(call.builder, call.argument(2, element))
    call.builder.store(stored, call.address())


def _lower(function: Any, kinds: tuple[Any, ...], generate: Callable[[Call], Any]) -> None:
    def implementation(context: Any, *rest: Any) -> Any:
        result = generate(Call(context, *rest))
        return context.get_dummy_value() if result is None else result

    lower_builtin(function, *kinds)(implementation)


def _define(function: Any, result: Any, generate: Callable[[Call], Any]) -> None:
    def typer(*kinds: Any) -> Any:
        return result

    typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)
    _lower(function, (types.VarArg(types.Any),), generate)


def register_primitives() -> None:
    _define(load_word, types.uint64, lambda call: call.builder.load(call.address(8), align=1, typ=WORD))
    _define(store_word, types.none, _store_word)
    _define(copy_lanes, types.none, _copy_lanes)
    _define(bytes_between, types.uint64, _bytes_between)
    _define(at_least, types.int64, _at_least)
    _define(trailing_zeros, types.int64, lambda call: call.builder.cttz(call.argument(0), ir.IntType(1)(0)))
    _define(count_ones, types.int64, lambda call: call.builder.ctpop(call.argument(0)))
    _define(shift_right, types.uint32, _shift_right)
    _define(prefetch, types.none, _prefetch)
    # numba's own indexing tests every index for a negative value, which keeps loops from vectorizing.
    _lower(operator.getitem, (types.Array, types.Integer), _get_item)
    _lower(operator.setitem, (types.Array, types.Integer, types.Any), _set_item)
