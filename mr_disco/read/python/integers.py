"""Numbers the integers of a column, as `Dictionary` does names, without spelling them first."""

import numpy as np
from numpy.typing import NDArray

from mr_disco.native import kernel
from mr_disco.native.arrays import Int32s, Int64s, padded
from mr_disco.native.instructions import prefetch
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.dictionary import Dictionary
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
    least, most = (int(integers.min()), int(integers.max())) if parts else (0, 0)
    if most - least > 2 * len(integers) or most >= 2**63:  # too far apart to index a table
        dictionary = Dictionary()
        for part in parts:  # an integer's own bytes serve as its name
            own = np.ascontiguousarray(integers[part])
            bounds = np.arange(0, own.nbytes + 1, own.itemsize, dtype=np.int32)
            numbers[part] = dictionary.add(Names(padded(own.view(np.uint8)), bounds[:-1], bounds[1:]))
        return numbers, decimal_names(dictionary.names.joined().view(integers.dtype))
    table = np.zeros(most - least + 1, np.int32)
    size = 0
    for part in parts:
        size = _number_in_range(
            np.ascontiguousarray(integers[part], np.int64), least, table, size, numbers[part]
        )
    slots = np.flatnonzero(table)
    distinct = np.empty(size, np.int64)
    distinct[table[slots] - 1] = slots + least
    return numbers, decimal_names(distinct)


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
