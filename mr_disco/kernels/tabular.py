"""The passes over every cell that turn a matrix or a frame's columns into documents."""

import numpy as np

from mr_disco.kernels.arrays import Float64s, Int32s, Int64s
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.native import kernel

# How many rows ahead a place in a large array is fetched.
_AHEAD = 24


@kernel
def measure_documents(
    numbers: Int32s, bounds: Int64s, widths: Int32s, last_seen: Int32s, totals: Int64s
) -> int:
    """Give document i, which is `numbers[bounds[i]:bounds[i + 1]]`, the sum of its items' `widths`.

    Returns how many cells repeat an item of their document. `last_seen` starts as a zero for each item.
    """
    repeats = 0
    for document in range(len(totals)):
        total, stamp = 0, np.int32(document + 1)
        for number in numbers[bounds[document] : bounds[document + 1]]:
            total += widths[number]
            repeats += int(last_seen[number] == stamp)
            last_seen[number] = stamp
        totals[document] = total
    return repeats


@kernel
def number_in_range(values: Int64s, least: int, table: Int32s, size: int, codes: Int32s) -> int:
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
        codes[row] = table[slot] - 1
    return size


@kernel
def count_rows(owners: Int32s, sizes: Int32s) -> int:
    """Add each row to the size of the document that owns it. Returns how often the owners descend."""
    last, descents = len(owners) - 1, 0
    for row in range(len(owners)):
        prefetch(sizes, owners[min(row + _AHEAD, last)])
        sizes[owners[row]] += 1
        descents += int(owners[min(row + 1, last)] < owners[row])
    return descents


@kernel
def gather_rows(
    owners: Int32s,
    cursors: Int32s,
    numbers: Int32s,
    weights: Float64s,
    gathered_numbers: Int32s,
    gathered_weights: Float64s,
) -> int:
    """Move each row to its owner's cursor, which then moves on. `weights` may be empty."""
    last = len(owners) - 1
    for row in range(len(owners)):
        # A row's place is known only once its cursor has come, so the cursor is fetched earlier still.
        prefetch(cursors, owners[min(row + 2 * _AHEAD, last)])
        coming = cursors[owners[min(row + _AHEAD, last)]]
        prefetch(gathered_numbers, coming)
        place = cursors[owners[row]]
        cursors[owners[row]] = place + 1
        gathered_numbers[place] = numbers[row]
        if len(weights):
            prefetch(gathered_weights, coming)
            gathered_weights[place] = weights[row]
    return 0
