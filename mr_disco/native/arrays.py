"""The array types that kernels take: one-dimensional and contiguous."""

from typing import TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]
UInt32s: TypeAlias = NDArray[np.uint32]
UInt64s: TypeAlias = NDArray[np.uint64]
Float32s: TypeAlias = NDArray[np.float32]
Float64s: TypeAlias = NDArray[np.float64]
# For code outside the kernels: integers of any width, or flags.
Whole: TypeAlias = NDArray[np.integer | np.bool_]
# What picks elements of an array.
Choice: TypeAlias = Whole | slice | list[int] | list[np.intp]
# In a kernel, an integer may come from Python or from an array.
Integer: TypeAlias = int | np.integer

Array = TypeVar("Array", bound=NDArray[np.generic])
Element = TypeVar("Element", bound=np.generic)

# Kernels load text up to 64 bytes at a time, so every text array ends in this many spare bytes.
PADDING = 64
_CACHE_LINE = 64


def padded(data: bytes | bytearray | memoryview | Bytes) -> Bytes:
    """A writable copy of `data`, followed by the padding."""
    text = np.empty(len(data) + PADDING, np.uint8)
    text[: len(data)] = np.frombuffer(data, np.uint8)
    text[len(data) :] = 0
    return text


def unshared(size: int, element: type[Element]) -> NDArray[Element]:
    """Return zeros that share no line of the processor's cache with another array.

    That prevents false sharing between threads. The array is aligned to a cache line, so that no vector load
    spans two lines.
    """
    room = np.zeros(size + 3 * _CACHE_LINE, element)
    bytes_to_next_line = -room.ctypes.data % _CACHE_LINE
    start = _CACHE_LINE + bytes_to_next_line // room.itemsize
    return room[start : start + size]


def grown(array: Array, size: int) -> Array:
    """Return `array` if it has at least `size` elements, or else a larger copy, padded with zeros."""
    if len(array) >= size:
        return array
    larger = np.zeros(max(size, 2 * len(array)), array.dtype)
    larger[: len(array)] = array
    return cast(Array, larger)


def sizes_of(ends: Int32s) -> Int32s:
    """Return the sizes of consecutive spans, from their ends. np.diff is slow to prepend the 0."""
    sizes = ends.copy()
    sizes[1:] -= ends[:-1]
    return sizes


def cuts(sizes: Whole, limit: int) -> list[slice]:
    """Consecutive slices whose `sizes` add up to at most `limit`, or that hold a single element."""
    totals = np.cumsum(sizes, dtype=np.int64)
    slices = []
    start = 0
    while start < len(sizes):
        before = totals[start - 1] if start else 0
        end = max(start + 1, int(np.searchsorted(totals, before + limit, "right")))
        slices.append(slice(start, end))
        start = end
    return slices
