"""Arrow's columns. Only a caller who holds Arrow data, and so has pyarrow, gets here."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyarrow import compute, types

from mr_disco.input.memory.columns import (
    MISSING,
    ArrayColumn,
    CategoryColumn,
    Coded,
    Column,
    Lists,
    ObjectColumn,
)
from mr_disco.input.memory.integers import CHUNK_ROWS
from mr_disco.kernels.arrays import Float64s, padded
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.names import Names, check_text_size

ChunkedArray: TypeAlias = Any  # pyarrow ships no types


def arrow_column(array: ChunkedArray) -> Column:
    """From a chunked array or a plain one."""
    if isinstance(array, pa.Array):
        array = pa.chunked_array([array])
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        return arrow_column(pa.chunked_array([chunk.storage for chunk in array.chunks], kind.storage_type))
    if types.is_run_end_encoded(kind):
        return arrow_column(compute.run_end_decode(array))
    if types.is_dictionary(kind):
        return _categories(array)
    if types.is_integer(kind) or types.is_boolean(kind):
        if not array.null_count:
            return ArrayColumn(array.to_numpy())
        return ArrayColumn(array.fill_null(pa.scalar(0).cast(kind)).to_numpy(), array.is_null().to_numpy())
    if types.is_floating(kind) or types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
        return ArrayColumn(array.to_numpy())
    return _ArrowColumn(array)


def _categories(array: ChunkedArray) -> Column:
    """Each chunk may have categories of its own. They are laid end to end, and coding merges equal ones."""
    indexes, start, done = np.empty(len(array), np.int32), 0, 0
    categories: list[pa.Array] = []
    for chunk in array.chunks:
        if not (categories and chunk.dictionary.equals(categories[-1])):
            start += len(categories[-1]) if categories else 0
            categories.append(chunk.dictionary)
        shifted = compute.add(chunk.indices.cast(pa.int32()), pa.scalar(start, pa.int32()))
        indexes[done : done + len(chunk)] = shifted.fill_null(MISSING).to_numpy()
        done += len(chunk)
    return CategoryColumn(indexes, arrow_column(pa.chunked_array(categories, array.type.value_type)))


class _ArrowColumn(Column):
    """Strings, lists, and the types that NumPy lacks."""

    def __init__(self, array: ChunkedArray) -> None:
        self._array = array
        super().__init__(len(array))

    def coded(self) -> Coded:
        kind = self._array.type
        if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
            codes, dictionary, done = np.empty(len(self._array), np.int32), Dictionary(), 0
            for names in self._names():
                codes[done : done + names.size] = dictionary.add(names)
                done += names.size
            return Coded(codes, dictionary.names)
        with contextlib.suppress(pa.ArrowNotImplementedError):
            encoded = self._array.combine_chunks().dictionary_encode()
            return Coded(encoded.indices.fill_null(MISSING).to_numpy(), encoded.dictionary.to_pylist())
        return ObjectColumn(self._array.to_pylist()).coded()

    def filled_rows(self) -> Iterable[int]:
        return range(self.size if self._array.null_count < self.size else 0)

    def _names(self) -> Iterator[Names]:
        """A missing string is an empty name."""
        for chunk in self._array.chunks:
            for start in range(0, len(chunk), CHUNK_ROWS):
                part = chunk.slice(start, CHUNK_ROWS).cast(pa.large_string())
                part = part.fill_null("") if part.null_count else part
                _, offsets, text = part.buffers()
                bounds = np.frombuffer(offsets, np.int64, len(part) + 1, 8 * part.offset)
                check_text_size(bounds[-1] - bounds[0])
                held = padded(memoryview(text or b"")[bounds[0] : bounds[-1]])
                narrow = (bounds - bounds[0]).astype(np.int32)
                yield Names(held, narrow[:-1], narrow[1:])

    def numbers(self) -> Float64s:
        if types.is_decimal(self._array.type):
            return ArrayColumn(self._array.cast(pa.float64()).to_numpy()).numbers()
        return np.full(len(self._array), np.nan)

    @property
    def holds_lists(self) -> bool:
        kind = self._array.type
        return bool(types.is_nested(kind) and not types.is_struct(kind) and not types.is_union(kind))

    def lists(self) -> Lists:
        array, kind = self._array, self._array.type
        if types.is_map(kind):
            array = array.cast(pa.list_(pa.struct([kind.key_field, kind.item_field])))
        sizes = compute.list_value_length(array).fill_null(0).to_numpy().astype(np.int64)
        elements = pa.chunked_array([chunk.flatten() for chunk in array.chunks], array.type.value_type)
        if types.is_map(kind):
            return Lists(sizes, *map(arrow_column, elements.flatten()))
        return Lists(sizes, arrow_column(elements))

    def value_at(self, row: int) -> object:
        return self._array[row].as_py()
