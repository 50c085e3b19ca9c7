"""Sorts a frame's entries by their documents. Within a document they keep their order."""

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.memory.corpus import bounds_of
from mr_disco.input.memory.threads import shares, side_by_side
from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.tabular import OwnedItems, count_by_key, move_by_key

# The places where the entries of this many documents go fit the processor's cache.
_FEW_DOCUMENTS = 2**14
_BUCKET_BITS = 8


def sort_by_owner(owned: OwnedItems, documents: int) -> tuple[OwnedItems, Int64s]:
    """The entries, perhaps without their owners, and the bounds of each document among them.

    A counting sort of shuffled rows would miss the cache for each of them. So a first one sorts them into
    buckets of neighbouring documents, and the second then works within one bucket at a time.
    """
    if len(owned.owners) >= 2**31:
        raise InputError("the frame has more than two billion rows. Write it as Parquet, and pass the path.")
    if documents > _FEW_DOCUMENTS:
        shift = documents.bit_length() - _BUCKET_BITS
        owned, _ = _counting_sort(owned, shift, 1 << _BUCKET_BITS)
    return _counting_sort(owned, 0, documents)


def _counting_sort(owned: OwnedItems, shift: int, keys: int) -> tuple[OwnedItems, Int64s]:
    owners, numbers, weights = owned
    parts = shares(len(owners))
    sizes = np.zeros((len(parts), keys), np.int32)
    descents = side_by_side(lambda at: count_by_key(owners[parts[at]], shift, sizes[at]), range(len(parts)))
    bounds = bounds_of(sizes.sum(axis=0, dtype=np.int32))
    if not any(descents) and all(owners[part.start - 1] <= owners[part.start] for part in parts[1:]):
        return owned, bounds
    # Under each key, a part's entries follow those of the part before it.
    cursors: list[Int32s] = [bounds[:-1].astype(np.int32)]
    for earlier in sizes[:-1]:
        cursors.append(cursors[-1] + earlier)
    moved = OwnedItems(
        np.empty_like(owners if shift else owners[:0]), np.empty_like(numbers), np.empty_like(weights)
    )

    def move(at: int) -> int:
        part = parts[at]
        return move_by_key(OwnedItems(owners[part], numbers[part], weights[part]), shift, cursors[at], moved)

    side_by_side(move, range(len(parts)))
    return moved, bounds
