"""Fills short lists of recommendations with popular items. Filling empty lists gives the baseline."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.native import kernel
from mr_disco.native.arrays import Flags, Int32s, Int64s
from mr_disco.read.blocks import Block

_BATCH_ENTRIES = 2**18


class Suggestions(NamedTuple):
    """Items for documents, with scores in millionths. A document's items are adjacent, the best first."""

    documents: Int32s
    items: Int32s
    scores: Int64s

    @staticmethod
    def empty(size: int) -> "Suggestions":
        return Suggestions(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64))

    def take(self, chosen: Flags | slice) -> "Suggestions":
        return Suggestions(self.documents[chosen], self.items[chosen], self.scores[chosen])


class _History(NamedTuple):
    """What each document must not get: its own items, and in a graph the item that it is, or else -1."""

    items: Int32s
    ends: Int32s
    selves: Int32s


def filled(
    batches: Iterable[Suggestions], block: Block, selves: Int32s, wanted: Flags, popular: Int32s, count: int
) -> Iterator[Suggestions]:
    """Yield the lists, with each `wanted` document's list filled up to `count` items, at score 0.

    `popular` has the items to fill with, the most popular first. The batches' documents must ascend.
    """
    is_short = wanted.copy()
    short_lists = [Suggestions.empty(0)]
    for batch in batches:
        is_short[np.bincount(batch.documents, minlength=len(is_short)) >= count] = False
        short_lists.append(batch.take(is_short[batch.documents]))
        yield batch.take(~is_short[batch.documents])
    found = Suggestions(*map(np.concatenate, zip(*short_lists, strict=True)))
    history = _History(block.numbers, block.ends, selves)
    highest_item = max(items.max(initial=0) for items in (block.numbers, selves, popular, found.items))
    is_taken = np.zeros(highest_item + 1, np.bool_)
    count = min(count, len(is_taken))
    short = np.flatnonzero(is_short)
    for documents in np.array_split(short, 1 + len(short) * count // _BATCH_ENTRIES):
        starts = np.searchsorted(found.documents, documents)
        lists = Suggestions.empty(len(documents) * count)
        yield lists.take(slice(_fill(history, documents, found, starts, popular, count, is_taken, lists)))


@kernel
def _fill(
    history: _History,
    documents: Int64s,
    found: Suggestions,
    starts: Int64s,
    popular: Int32s,
    count: int,
    is_taken: Flags,
    lists: Suggestions,
) -> int:
    """Write each document's list: what was found, from its start on, and then popular items that it lacks.

    Returns the number of entries. `is_taken` is all False before and after.
    """
    size = 0
    for place in range(len(documents)):
        document, first, entry = documents[place], size, starts[place]
        own = history.items[history.ends[document - 1] if document else 0 : history.ends[document]]
        for item in own:
            is_taken[item] = True
        while entry < len(found.documents) and found.documents[entry] == document:
            lists.items[size], lists.scores[size] = found.items[entry], found.scores[entry]
            is_taken[found.items[entry]] = True
            size, entry = size + 1, entry + 1
        for item in popular:
            if size == first + count:
                break
            if not is_taken[item] and item != history.selves[document]:
                lists.items[size], lists.scores[size] = item, 0
                size += 1
        for entry in range(first, size):
            lists.documents[entry] = document
            is_taken[lists.items[entry]] = False
        for item in own:
            is_taken[item] = False
    return size
