"""Numbers the integers of a column, as `Dictionary` does names.

Integers that lie close together index a table, and others go through a hash table. `Dictionary` could number
their bytes, but that adds a third to a run on a large frame.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mr_disco.native import kernel
from mr_disco.native.arrays import Int32s, Int64s, grown
from mr_disco.native.instructions import prefetch
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.hashing import mix
from mr_disco.primitives.names import Names

# So many rows are converted at a time, which keeps the copies in the processor's cache.
CHUNK_ROWS = 2**16
# A place in a large table is fetched this many rows before it is needed.
_AHEAD = 24


def number_integers(integers: NDArray[np.integer]) -> tuple[Int32s, Names]:
    """The number of each integer, in the order in which they first come, and the names of those numbers.

    >>> numbers, names = number_integers(np.array([7, -2**60, 7, 0]))
    >>> numbers.tolist(), names.to_list()
    ([0, 1, 0, 2], [b'7', b'-1152921504606846976', b'0'])
    """
    numbers = np.empty(len(integers), np.int32)
    parts = [slice(start, start + CHUNK_ROWS) for start in range(0, len(integers), CHUNK_ROWS)]
    chunks = ((np.ascontiguousarray(integers[part], np.int64), numbers[part]) for part in parts)
    least, most = (int(integers.min()), int(integers.max())) if parts else (0, 0)
    if most - least > 2 * len(integers) or most >= 2**63:  # too far apart to index a table
        return numbers, decimal_names(_by_hash(chunks).astype(integers.dtype))
    table = np.zeros(most - least + 1, np.int32)
    size = 0
    for chunk, own in chunks:
        size = _number_in_range(chunk, least, table, size, own)
    slots = np.flatnonzero(table)
    distinct = np.empty(size, np.int64)
    distinct[table[slots] - 1] = slots + least
    return numbers, decimal_names(distinct)


def _by_hash(chunks: Iterator[tuple[Int64s, Int32s]]) -> Int64s:
    """Fill in the numbers of each chunk, and return the distinct integers."""
    slots: Int64s = np.empty(0, np.int64)
    distinct: Int64s = np.empty(0, np.int64)
    size = 0
    for chunk, numbers in chunks:
        most = size + len(chunk)
        distinct = grown(distinct, most)
        if 4 * most > len(slots):  # a slot is two words, and at most half are taken
            slots = np.zeros(1 << (6 * most).bit_length(), np.int64)
            _number_by_hash(distinct[:size], slots, distinct, 0, np.empty(size, np.int32))  # refills it
        size = _number_by_hash(chunk, slots, distinct, size, numbers)
    return distinct[:size]


@kernel
def _number_in_range(values: Int64s, least: int, table: Int32s, size: int, numbers: Int32s) -> int:
    """Number `values` as they first come, after the `size` that have been. Returns the new size.

    `table[value - least]` is the value's number + 1, or 0 until it has one.
    """
    last = len(values) - 1
    for row in range(len(values)):
        prefetch(table, values[min(row + _AHEAD, last)] - least)
        slot = values[row] - least
        if table[slot] == 0:
            size += 1
            table[slot] = size
        numbers[row] = table[slot] - 1
    return size


@kernel
def _number_by_hash(values: Int64s, slots: Int64s, distinct: Int64s, size: int, numbers: Int32s) -> int:
    """As `_number_in_range`, for any values. New ones are added to `distinct`.

    `slots` is an open-addressing table with room for them all, whose length is a power of two. A slot is
    two words: a value, and its number + 1 or else 0.
    """
    last, mask = len(values) - 1, len(slots) - 2
    for row in range(len(values)):
        prefetch(slots, np.int64(mix(np.uint64(values[min(row + _AHEAD, last)]))) & mask)
        slot = np.int64(mix(np.uint64(values[row]))) & mask
        while slots[slot] != values[row] and slots[slot + 1]:
            slot = (slot + 2) & mask
        if slots[slot + 1] == 0:
            slots[slot] = distinct[size] = values[row]
            size += 1
            slots[slot + 1] = size
        numbers[row] = slots[slot + 1] - 1
    return size
