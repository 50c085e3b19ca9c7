"""Arrow's arrays as NumPy's arrays and as `Names`.

The common types are read from their buffers. pyarrow's own conversions import pandas where it is installed,
which takes longer than reading millions of rows.
"""

import json
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray
from pyarrow import types

from mr_disco.native.arrays import Flags, Float64s, Int64s, padded
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.names import Names, check_text_size
from mr_disco.read.missing import blanked
from mr_disco.read.python.objects import is_padding, whole_number

# pyarrow ships no types.
ArrowArray: TypeAlias = Any
ArrowType: TypeAlias = Any


def plain_type(kind: ArrowType) -> ArrowType:
    """The type of the values themselves, however they are encoded."""
    if isinstance(kind, pa.BaseExtensionType):
        return plain_type(kind.storage_type)
    is_encoded = types.is_dictionary(kind) or types.is_run_end_encoded(kind)
    return plain_type(kind.value_type) if is_encoded else kind


def holds_lists(kind: ArrowType) -> bool:
    """Whether the type is one of lists. Maps count too: their keys are the items."""
    kind = plain_type(kind)
    return bool(types.is_nested(kind) and not types.is_struct(kind) and not types.is_union(kind))


def element_type(kind: ArrowType) -> ArrowType:
    """The plain type of a column's values or, if those are lists, of their elements."""
    kind = plain_type(kind)
    if not holds_lists(kind):
        return kind
    return plain_type(kind.key_type if types.is_map(kind) else kind.value_type)


def holds_numbers(kind: ArrowType) -> bool:
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null)
    return any(test(plain_type(kind)) for test in tests)


def holds_strings(kind: ArrowType) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind))


def ending_of(kind: ArrowType) -> str | None:
    """What follows a whole number's digits in a table's CSV: nothing for 7, and ".0" for the float 7.0."""
    if types.is_decimal(kind):
        return "." + "0" * kind.scale if kind.scale > 0 else ""
    if types.is_floating(kind):
        return ".0"
    return "" if types.is_integer(kind) else None


def whole(array: ArrowArray) -> ArrowArray:
    """The array in one piece, and without an encoding of runs."""
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if types.is_run_end_encoded(array.type):
        from pyarrow import compute  # slow to import

        return compute.run_end_decode(array)
    return array


def decoded(array: ArrowArray) -> ArrowArray:
    """The array in one piece, and of its `plain_type`."""
    array = whole(array)
    if isinstance(array, pa.ExtensionArray):
        return decoded(array.storage)
    return decoded(array.dictionary_decode()) if types.is_dictionary(array.type) else array


def values_of(array: ArrowArray) -> NDArray[Any]:
    """An array's numbers or flags. They are read-only, and arbitrary where one is missing."""
    kind = array.type
    if types.is_boolean(kind):
        return _bits(array, 1)
    if types.is_floating(kind):
        return _buffer(array, f"f{kind.byte_width}")
    letter = "u" if types.is_unsigned_integer(kind) else "i"
    return _buffer(array, f"{letter}{kind.byte_width}")


def are_missing(array: ArrowArray) -> Flags:
    if array.null_count in (0, len(array)):
        return np.full(len(array), bool(array.null_count))
    return ~_bits(array, 0)


def filled(array: ArrowArray, value: float) -> NDArray[Any]:
    """An array's numbers, with `value` for each that is missing."""
    return np.where(are_missing(array), value, values_of(array)) if array.null_count else values_of(array)


def _buffer(array: ArrowArray, element: DTypeLike, extra: int = 0) -> NDArray[Any]:
    if not len(array):
        return np.zeros(extra, element)
    start = array.offset * np.dtype(element).itemsize
    return np.frombuffer(array.buffers()[1], element, len(array) + extra, start)


def _bits(array: ArrowArray, buffer: int) -> Flags:
    first_byte, first_bit = divmod(array.offset, 8)
    packed = np.frombuffer(array.buffers()[buffer] or b"", np.uint8)[first_byte:]
    return np.unpackbits(packed, count=first_bit + len(array), bitorder="little")[first_bit:].view(np.bool_)


def floats_of(array: ArrowArray) -> Float64s:
    """The values of an array that `holds_numbers`, with NaN for each that is missing."""
    array = decoded(array)
    if types.is_decimal(array.type) or types.is_null(array.type):
        array = array.cast(pa.float64(), safe=False)
    return np.ascontiguousarray(filled(array, np.nan), np.float64)


def spelled(array: ArrowArray, ending: str | None = None) -> Names:
    """Each value as the text that the table's CSV would hold. A missing value becomes empty.

    With an `ending`, every whole number gets that ending in place of its type's own.
    """
    array = whole(array)
    kind = array.type
    is_time = types.is_temporal(kind) and not types.is_interval(kind)
    if types.is_dictionary(kind):
        if not len(array.dictionary):
            return spelled(array.dictionary_decode())
        names = spelled(array.dictionary, ending).take(filled(array.indices, 0))
    elif types.is_integer(kind) and not ending:
        names = decimal_names(values_of(array))
    elif types.is_floating(kind) and ending == "" and (integers := _as_integers(array)) is not None:
        names = blanked(decimal_names(integers), np.isnan(values_of(array)))
    elif types.is_floating(kind) or types.is_integer(kind):
        distinct, codes = np.unique(values_of(array), return_inverse=True)
        names = Names.of(_spelled_value(value, ending) for value in distinct).take(codes)
    elif holds_strings(kind) or is_time or (types.is_decimal(kind) and ending in (None, ending_of(kind))):
        names = _strings(array)
    elif types.is_fixed_size_binary(kind):
        return Names.of((value or b"").hex().encode() for value in array.to_pylist())
    else:
        return Names.of(_spelled_value(value, ending) for value in array.to_pylist())
    return blanked(names, are_missing(array)) if array.null_count else names


def _as_integers(floats: ArrowArray) -> Int64s | None:
    """The floats as integers, with 0 for each that is missing. None unless all are exact integers."""
    values = np.nan_to_num(filled(floats, 0))
    is_whole = (np.rint(values) == values) & (abs(values) < 2 ** (np.finfo(values.dtype).nmant + 1))
    return values.astype(np.int64) if is_whole.all() else None


def _strings(array: ArrowArray) -> Names:
    """An array's strings, or its values as Arrow writes them."""
    if not types.is_string(array.type) and not types.is_large_string(array.type):
        array = array.cast(pa.large_string())
    bounds = _buffer(array, np.int32 if types.is_string(array.type) else np.int64, extra=1)
    check_text_size(bounds[-1] - bounds[0])
    text = np.frombuffer(array.buffers()[2] or b"", np.uint8)[bounds[0] : bounds[-1]]
    narrow = (bounds - bounds[0]).astype(np.int32, copy=False)
    return Names(padded(text), narrow[:-1], narrow[1:])


def _spelled_value(value: object, ending: str | None) -> bytes:
    if isinstance(value, bytes):  # older writers store text so; other bytes, such as a hash, are no text
        is_text = value.decode(errors="surrogateescape").isprintable()
        return value if is_text else value.hex().encode()
    if ending is not None and (number := whole_number(value)) is not None:
        return f"{number}{ending}".encode()
    return b"" if is_padding(value) else str(value).encode()


def as_strings(names: Names) -> ArrowArray:
    bounds = np.append(0, np.cumsum(names.lengths, dtype=np.int64))
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(names.joined())]
    return pa.Array.from_buffers(pa.large_string(), names.size, buffers)


def kept_rows(array: ArrowArray, is_kept: Flags) -> ArrowArray:
    bits = pa.py_buffer(np.packbits(is_kept, bitorder="little"))
    try:
        return array.filter(pa.Array.from_buffers(pa.bool_(), len(is_kept), [None, bits]))
    except pa.ArrowNotImplementedError:  # for views of strings, even inside lists
        array = whole(array)
        edges = np.flatnonzero(np.diff(is_kept, prepend=False, append=False)).reshape(-1, 2).tolist()
        return pa.concat_arrays([array[:0], *(array[start:end] for start, end in edges)])


def nested_fields(name: str, kind: ArrowType) -> dict[str, ArrowType]:
    """The types of the fields inside a column, by names such as "a.b". A list of structs has lists."""
    if types.is_struct(kind):
        inner = {f"{name}.{field.name}": field.type for field in kind}
    elif holds_lists(kind) and not types.is_map(kind) and types.is_struct(element_type(kind)):
        inner = {f"{name}.{field.name}": pa.large_list(field.type) for field in element_type(kind)}
    else:
        return {}
    return inner | {path: own for field in inner.items() for path, own in nested_fields(*field).items()}


def column_at(batch: Any, name: str) -> ArrowArray:
    """The batch's column of that very name, or else the one of its `nested_fields`."""
    columns = list(zip(batch.schema.names, batch.columns, strict=True))
    for path, array in columns:  # the list grows, so the outer fields come first
        if path == name:
            return array
        if name.startswith(f"{path}."):
            columns += [(f"{path}.{field}", inner) for field, inner in _fields_in(decoded(array))]
    raise KeyError(name)


def _fields_in(array: ArrowArray) -> list[tuple[str, ArrowArray]]:
    if types.is_struct(array.type):
        return list(zip(array.type.names, array.flatten(), strict=True))
    if not nested_fields("", array.type):
        return []
    bounds = pa.py_buffer(np.append(0, np.cumsum(filled(array.value_lengths(), 0), dtype=np.int64)))
    return [
        (name, pa.Array.from_buffers(pa.large_list(inner.type), len(array), [None, bounds], children=[inner]))
        for name, inner in _fields_in(array.flatten())
    ]


class PandasIndex(NamedTuple):
    """The levels of pandas' index in an Arrow schema.

    pandas stores its index after the columns, and says so in the schema's metadata.
    """

    named: list[str]
    unnamed: list[str]
    ranges: dict[str, range]  # a named index that counts evenly has no column

    @staticmethod
    def of(schema: Any) -> "PandasIndex":
        unnamed = [name for name in schema.names if name.startswith("__index_level_")]
        try:
            levels = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
            ranges = {
                str(level["name"]): range(level["start"], level["stop"], level["step"])
                for level in levels
                if isinstance(level, dict) and level["name"] is not None
            }
        except (KeyError, TypeError, ValueError):  # pandas did not write it
            return PandasIndex([], unnamed, {})
        named = [level for level in levels if level in schema.names and level not in unnamed]
        return PandasIndex(named, unnamed, ranges)
