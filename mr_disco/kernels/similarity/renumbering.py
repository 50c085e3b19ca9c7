"""Translates documents from one numbering of the items into another."""

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.native import kernel


def compacted(items: Int32s, size: int) -> tuple[Int64s, Int32s]:
    """The distinct ones among numbers below `size`, as they first come, and each number's place there."""
    used, places = np.empty(min(size, len(items)) + 1, np.int64), np.empty_like(items)
    return used[: _compact(items, np.zeros(size, np.int32), used, places)], places


@kernel
def _compact(items: Int32s, known: Int32s, used: Int64s, places: Int32s) -> int:
    """`known` holds an item's place + 1, or 0 until it has one."""
    count = 0
    for index in range(len(items)):
        item = used[count] = items[index]
        is_new = int(known[item] == 0)
        count += is_new
        known[item] |= count & -is_new
        places[index] = known[item] - 1
    return count


@kernel
def look_up(numbers: Int32s, table: Int32s, new_numbers: Int32s) -> int:
    """As NumPy's `take`, which would first make a wider copy of `numbers`."""
    for place in range(len(numbers)):
        new_numbers[place] = table[numbers[place]]
    return 0


@kernel
def renumber(
    numbers: Int32s, ends: Int32s, table: Int32s, new_numbers: Int32s, new_ends: Int32s, kept_before: Int32s
) -> int:
    """Look each number up in `table`, and drop those that give -1. Returns how many are left.

    Each loop is flat, as one for each document would end at a place that the processor cannot predict.
    `kept_before` is scratch, with one place more than `numbers`.
    """
    signs = 0
    for place in range(len(numbers)):
        new_numbers[place] = table[numbers[place]]
        signs |= new_numbers[place]
    if signs >= 0:
        for document in range(len(ends)):
            new_ends[document] = ends[document]
        return len(numbers)
    kept = 0
    for place in range(len(numbers)):
        number = new_numbers[place]
        new_numbers[kept], kept_before[place] = number, kept
        kept += int(number >= 0)
    kept_before[len(numbers)] = kept
    for document in range(len(ends)):
        new_ends[document] = kept_before[ends[document]]
    return kept
