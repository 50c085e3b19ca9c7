"""Arrow arrays as names and numbers, spelled as the same table's CSV would spell them.

The common types are read from their buffers, as pyarrow's own conversions import pandas where it is
installed, which takes longer than reading millions of rows.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from mr_disco.input.parquet.table import holds_numbers
from mr_disco.kernels.arrays import PADDING, Flags, Float64s, Int32s, padded
from mr_disco.kernels.similarity.renumbering import look_up
from mr_disco.kernels.text.decimals import decimal_names
from mr_disco.kernels.text.names import Names, check_text_size
from mr_disco.kernels.text.numbers import write_eight_digits

Array: TypeAlias = Any  # pyarrow ships no types


class ListCells(NamedTuple):
    sizes: Int32s
    elements: Array
    values: Array | None  # of a map, whose keys are the elements


def names_of(array: Array) -> Names:
    """A missing value is an empty name."""
    kind = array.type
    if pa.types.is_null(kind):
        return Names.of([b""]).take(np.zeros(len(array), np.int32))
    if pa.types.is_dictionary(kind):
        if not len(array.dictionary):
            return names_of(pa.nulls(len(array)))
        codes = _buffer(array.indices, _numpy_type(kind.index_type))
        names = _looked_up(names_of(array.dictionary), codes * _present(array) if array.null_count else codes)
    elif pa.types.is_integer(kind):
        names = _integers(_buffer(array, _numpy_type(kind)))
    elif pa.types.is_floating(kind):
        distinct, codes = np.unique(_buffer(array, _numpy_type(kind)), return_inverse=True)
        names = Names.of(b"" if np.isnan(value) else str(value).encode() for value in distinct).take(codes)
    elif pa.types.is_string(kind) or pa.types.is_large_string(kind):
        names = _strings(array)
    elif pa.types.is_string_view(kind) or pa.types.is_temporal(kind) or pa.types.is_decimal(kind):
        names = _strings(array.cast(pa.large_string()))
    elif pa.types.is_fixed_size_binary(kind):
        names = Names.of((value or b"").hex().encode() for value in array.to_pylist())
    else:
        names = Names.of(map(_spelled, array.to_pylist()))
    if array.null_count:
        return names._replace(ends=np.where(_present(array), names.ends, names.starts))
    return names


def numbers_of(array: Array) -> Float64s | None:
    """NaN for a missing value. None if the column's type is not one of numbers."""
    if pa.types.is_null(array.type):
        return np.full(len(array), np.nan)
    if not holds_numbers(array.type):
        return None
    if pa.types.is_boolean(array.type):
        numbers = _bits(array, 1).astype(np.float64)
    elif pa.types.is_integer(array.type) or pa.types.is_floating(array.type):
        numbers = _buffer(array, _numpy_type(array.type)).astype(np.float64)
    else:
        numbers = _buffer(array.cast(pa.float64(), safe=False), np.float64).copy()
    if array.null_count:
        numbers[~_present(array)] = np.nan
    return numbers


def lists_of(array: Array) -> ListCells:
    kind = array.type
    if pa.types.is_map(kind):
        array = array.cast(pa.list_(pa.struct([kind.key_field, kind.item_field])))
    lengths = array.value_lengths()
    sizes = (_buffer(lengths, _numpy_type(lengths.type)) * _present(lengths)).astype(np.int32)
    if pa.types.is_map(kind):
        return ListCells(sizes, *array.flatten().flatten())
    return ListCells(sizes, array.flatten(), None)


def _numpy_type(kind: Any) -> str:
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    return f"{letter}{kind.byte_width}"


def _buffer(array: Array, element: DTypeLike, extra: int = 0) -> NDArray[Any]:
    """The array's values, or with `extra` its offsets. Read-only, and arbitrary where one is missing."""
    if not len(array):
        return np.zeros(extra, element)
    start = array.offset * np.dtype(element).itemsize
    return np.frombuffer(array.buffers()[1], element, len(array) + extra, start)


def _bits(array: Array, buffer: int) -> Flags:
    packed = np.frombuffer(array.buffers()[buffer] or b"", np.uint8)
    return np.unpackbits(packed, count=array.offset + len(array), bitorder="little")[array.offset :] > 0


def _present(array: Array) -> Flags:
    return _bits(array, 0) if array.null_count else np.ones(len(array), np.bool_)


def _looked_up(words: Names, codes: NDArray[np.integer]) -> Names:
    if codes.dtype != np.int32 or codes.view(np.uint32).max(initial=0) >= words.size:
        return words.take(codes)  # which checks them
    names = Names(words.text, *np.empty((2, len(codes)), np.int32))
    look_up(codes.view(np.int32), words.starts, names.starts)
    look_up(codes.view(np.int32), words.ends, names.ends)
    return names


def _integers(values: NDArray[np.integer]) -> Names:
    if values.min(initial=0) < 0 or int(values.max(initial=0)) >= 10**8:
        return decimal_names(values)
    check_text_size(8 * len(values))
    names = Names(np.empty(8 * len(values) + PADDING, np.uint8), *np.empty((2, len(values)), np.int32))
    write_eight_digits(values.astype(np.uint32), names)
    return names


def _strings(array: Array) -> Names:
    bounds = _buffer(array, np.int32 if pa.types.is_string(array.type) else np.int64, extra=1)
    check_text_size(bounds[-1] - bounds[0])
    text = np.frombuffer(array.buffers()[2] or b"", np.uint8)[bounds[0] : bounds[-1]]
    narrow = (bounds - bounds[0]).astype(np.int32)
    return Names(padded(text), narrow[:-1], narrow[1:].copy())


def _spelled(value: object) -> bytes:
    """Older writers store text as bytes. Other bytes, such as a hash, are spelled in hexadecimal."""
    if not isinstance(value, bytes):
        return b"" if value is None else str(value).encode()
    try:
        return value if value.decode().isprintable() else value.hex().encode()
    except UnicodeDecodeError:
        return value.hex().encode()
