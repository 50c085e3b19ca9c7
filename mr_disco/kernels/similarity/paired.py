"""Documents as a mapper needs them where nothing is sampled: their distinct admitted items, sorted."""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Int32s, Int64s, UInt32s
from mr_disco.kernels.native import kernel
from mr_disco.kernels.similarity.counting import pairs_within
from mr_disco.kernels.similarity.spans import NO_WEIGHTS

# Short stretches are sorted faster for each cell, as long as Python's calls cost little beside them.
_MOST_TAG_BITS = 13


class Paired(NamedTuple):
    """Document i has the items from `bounds[i]` to the next bound."""

    items: Int32s
    bounds: Int64s
    weights: Float32s = NO_WEIGHTS

    @property
    def co_occurrences(self) -> int:
        return pairs_within(np.diff(self.bounds))


def paired_items(numbers: Int32s, ends: Int32s, admitted: range, may_repeat: bool, sorts: bool) -> Paired:
    """Unless it `sorts` or an item `may_repeat`, each document keeps its order.

    NumPy sorts 32-bit keys twice as fast as wider ones. So the bits that an item leaves free hold a *tag*,
    the last bits of its document's index, and as many documents as they tell apart are sorted at a time.
    """
    item_bits = max(admitted.stop.bit_length(), 32 - _MOST_TAG_BITS)
    keys, bounds = np.empty(len(numbers), np.uint32), np.zeros(len(ends) + 1, np.int64)
    _tag(numbers, ends, admitted.start, len(admitted), item_bits, keys, bounds)
    if sorts or may_repeat:
        starts = bounds[:: 2 ** (32 - item_bits)].tolist()
        for start, end in zip(starts, [*starts[1:], bounds[-1]], strict=True):
            keys[start:end].sort()
    if may_repeat:
        _drop_repeats(keys, bounds)
    keys = keys[: bounds[-1]]
    keys &= np.uint32(2**item_bits - 1)
    return Paired(keys.view(np.int32), bounds)


@kernel
def _tag(
    numbers: Int32s, ends: Int32s, lowest: int, admitted: int, item_bits: int, keys: UInt32s, bounds: Int64s
) -> int:
    """Keep the `admitted` items from `lowest` on."""
    start = kept = 0
    for document in range(len(ends)):
        for cell in range(start, ends[document]):
            keys[kept] = document << item_bits | numbers[cell]
            kept += int(np.uint64(numbers[cell] - lowest) < np.uint64(admitted))
        start, bounds[document + 1] = ends[document], kept
    return 0


@kernel
def _drop_repeats(keys: UInt32s, bounds: Int64s) -> int:
    start = kept = 0
    for document in range(1, len(bounds)):
        previous = -1
        for cell in range(start, bounds[document]):
            key = keys[kept] = keys[cell]
            kept, previous = kept + int(key != previous), key
        start, bounds[document] = bounds[document], kept
    return 0
