"""Keeps the best K partners of an item, in a buffer that quickselect prunes when it is full.

Appending to a buffer takes no branch that the processor could mispredict, where a heap takes several.
The better of two partners has the higher score in millionths or, in a tie, the earlier name.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Ranks
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Flags, Int32s, Int64s, Integer, unshared
from mr_disco.native.instructions import prefetch
from mr_disco.pairs.scoring import REJECTED
from mr_disco.primitives.grouping import Groups

ENTRY_BYTES = 16
BATCH_PAIRS = 2**16
# So few entries are ordered faster by comparing each with all the others than by partitioning them.
_FEW_ENTRIES = 64
_LOW_HALF = 2**32 - 1
_LAST_RANK = 2**31 - 1


class Buffers(NamedTuple):
    """Buffers of partners, back to back. Each has room for `room` entries, of which the best `top` count.

    Buffer b has `sizes[b]` entries, from entry `room * b`. An entry is a score and a tag.
    The tag's upper half is higher for an earlier name. Its lower half carries a count, as far as that fits.
    The last buffer serves one item after another. It has more room, which means fewer prunings.
    """

    top: int
    room: int
    sorts: bool  # whether `drain` puts the best first. If not, a buffer must have been pruned
    scores: Int64s
    tags: Int64s
    sizes: Int32s
    ranks: Ranks
    pivots: Int64s  # the stack of `drain`

    @staticmethod
    def of(top: int, ranks: Ranks, sorts: bool = True, items: int = 0) -> "Buffers":
        """Make the last buffer, and before it one for each of so many `items`."""
        room, last_room = room_for(top), 2 * top + 16
        scores, tags = (unshared(room * items + last_room, np.int64) for _ in range(2))
        pivots = unshared(last_room + 1, np.int64)
        return Buffers(top, room, sorts, scores, tags, unshared(items + 1, np.int32), ranks, pivots)


def room_for(top: int) -> int:
    return top + top // 5 + 4


class ScoredBatch(NamedTuple):
    """Pairs as a kernel writes them, each with its total and its score in millionths.

    An exact pair shares `togethers` documents. With weights, that is 0 unless something asks for it.
    """

    owners: Int32s
    partners: Int32s
    totals: Int64s
    scores: Int64s
    togethers: Int64s

    @staticmethod
    def empty(size: int) -> "ScoredBatch":
        owners, partners = np.empty((2, size), np.int32)
        return ScoredBatch(owners, partners, *np.empty((3, size), np.int64))

    def take(self, chosen: Flags | slice) -> "ScoredBatch":
        return ScoredBatch(*(column[chosen] for column in self))  # type: ignore[arg-type]

    def first(self, size: int) -> "ScoredBatch":
        return self.take(slice(size))


def drained(buffers: Buffers, first_item: int) -> Iterator[ScoredBatch]:
    """Yield the best pairs of the items that have a buffer each. Each batch overwrites the last."""
    batch = ScoredBatch.empty(BATCH_PAIRS + buffers.top)
    step, count = max(1, BATCH_PAIRS // buffers.top), len(buffers.sizes) - 1
    for first in range(0, count, step):
        end = min(first + step, count)
        yield batch.first(_drain_each(buffers._replace(sorts=True), first, end, first_item, batch))


def best_of_groups(by_item: Groups, partners: Int32s, scores: Int64s, buffer: Buffers) -> Int64s:
    """Return the indexes of each item's best pairs. `by_item` groups the pairs' indexes."""
    batch = ScoredBatch.empty(len(partners))  # an index travels in the place of a count
    return batch.totals[: _best_of_groups(by_item, partners, scores, buffer, batch)]


@helper
def append(buffers: Buffers, buffer: Integer, partner: Integer, score: int, count: int, wanted: bool) -> bool:
    """Append a partner if it is wanted, without a branch. Returns whether the buffer must now be pruned."""
    size = buffers.sizes[buffer]
    place = buffers.room * buffer + size
    buffers.scores[place] = score
    buffers.tags[place] = (_LAST_RANK - buffers.ranks.of_item[partner]) << 32 | min(count, _LOW_HALF)
    prefetch(buffers.ranks.items, buffers.ranks.of_item[partner])  # for `drain`
    buffers.sizes[buffer] = size + wanted
    is_last = buffer + 1 == len(buffers.sizes)
    return bool(place + wanted == (len(buffers.scores) if is_last else buffers.room * (buffer + 1)))


@helper
def fetch_buffer(buffers: Buffers, buffer: Integer) -> None:
    """Start to load a buffer's two ends, which for the usual K is all of it."""
    prefetch(buffers.sizes, buffer)
    for end in range(2):
        entry = buffers.room * buffer + end * (buffers.room - 1)
        prefetch(buffers.scores, entry)
        prefetch(buffers.tags, entry)


@helper
def prune(buffers: Buffers, buffer: Integer) -> int:
    """Keep the best `top` in a buffer that has at least so many. Returns the lowest score among them."""
    low = buffers.room * buffer
    high, last = low + buffers.sizes[buffer], low + buffers.top - 1
    while high - low > 1:
        pivot = _partition(buffers, low, high)
        low = pivot + 1 if pivot <= last else low
        high = pivot if pivot >= last else high
    buffers.sizes[buffer] = buffers.top
    return int(buffers.scores[last])


@helper
def drain(buffers: Buffers, buffer: int, item: int, batch: ScoredBatch, place: int) -> int:
    """Move the best of a buffer to the batch, as pairs of `item`. Returns the place after them.

    An entry's place is the number of better entries, so no partner may be in the buffer twice.
    """
    low = first = buffers.room * buffer
    count = min(buffers.sizes[buffer], buffers.top)
    depth, buffers.pivots[0] = 0, first + buffers.sizes[buffer]
    while low < first + count:  # quicksort, from the best on; a kernel cannot recurse
        high = buffers.pivots[depth]
        if buffers.sorts and high - low > _FEW_ENTRIES:
            depth += 1
            buffers.pivots[depth] = max(_partition(buffers, low, high), low + 1)
            continue
        for entry in range(low, high):
            score, tag = buffers.scores[entry], buffers.tags[entry]
            better = (low if buffers.sorts else entry) - first
            for other in range(low, high if buffers.sorts else low):
                better += _is_better(buffers, other, score, tag)
            if better < count:
                pair = place + better
                batch.owners[pair], batch.partners[pair] = item, _LAST_RANK - (tag >> 32)
                batch.scores[pair] = score
                batch.totals[pair] = batch.togethers[pair] = tag & _LOW_HALF
        low, depth = high, depth - 1
    for pair in range(place, place + count):  # apart, so that these look-ups overlap
        batch.partners[pair] = buffers.ranks.items[batch.partners[pair]]
    buffers.sizes[buffer] = 0
    return place + count


@helper
def _is_better(buffers: Buffers, entry: int, score: int, tag: int) -> int:
    """Compare by score and then by tag. Scores are integers, so adding 1 only decides a tie."""
    return int(buffers.scores[entry] + (buffers.tags[entry] > tag) > score)


@helper
def _swap(buffers: Buffers, one: int, other: int) -> None:
    scores, tags = buffers.scores, buffers.tags
    scores[one], scores[other] = scores[other], scores[one]
    tags[one], tags[other] = tags[other], tags[one]


@helper
def _partition(buffers: Buffers, low: int, high: int) -> int:
    """Put the middle entry after those that are better, by Lomuto's scheme. Returns its place."""
    _swap(buffers, (low + high) >> 1, high - 1)
    score, tag = buffers.scores[high - 1], buffers.tags[high - 1]
    better = low
    for entry in range(low, high - 1):
        is_better = _is_better(buffers, entry, score, tag)
        _swap(buffers, entry, better)
        better += is_better
    _swap(buffers, better, high - 1)
    return better


@kernel
def _drain_each(buffers: Buffers, first: int, end: int, first_item: int, batch: ScoredBatch) -> int:
    size = 0
    for buffer in range(first, end):
        size = drain(buffers, buffer, first_item + buffer, batch, size)
    return size


@kernel
def _best_of_groups(
    by_item: Groups, partners: Int32s, scores: Int64s, buffers: Buffers, batch: ScoredBatch
) -> int:
    size = 0
    for item in range(len(by_item.bounds) - 1):
        least = REJECTED
        for pair in by_item.values[by_item.bounds[item] : by_item.bounds[item + 1]]:
            if scores[pair] >= least and append(buffers, 0, partners[pair], scores[pair], pair, True):
                least = prune(buffers, 0)
        if buffers.sizes[0] > buffers.top:
            prune(buffers, 0)
        size = drain(buffers, 0, item, batch, size)
    return size
