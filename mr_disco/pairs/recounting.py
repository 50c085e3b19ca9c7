"""Counts exactly how many documents hold each candidate pair.

It takes 512 documents at a time, and gives each item a bitmap of those that hold it, in one cache line.
A pair's count is then the number of bits that its two bitmaps share. Only the candidates whose rarer
item is in any of the 512 are looked at, which in short documents is few of them.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Bytes, Int32s, Int64s, UInt64s, unshared
from mr_disco.native.instructions import LINE_WORDS, MASK_LANES, count_shared, prefetch, reaching, upcoming
from mr_disco.pairs.masks import list_bits

BITMAP_DOCUMENTS = 64 * LINE_WORDS
_OWNERS_AHEAD = 8


class Recount(NamedTuple):
    """Item x owns the candidates from `starts[x]` to `starts[x + 1]`, with these `partners` and `counts`.

    Between calls, `bitmaps` and `is_present` are all 0.
    """

    starts: Int64s
    partners: Int32s
    counts: Int64s
    bitmaps: UInt64s
    is_present: Bytes
    present: Int32s

    @staticmethod
    def of(owners: Int32s, partners: Int32s, items: int) -> "Recount":
        """The candidates must be sorted by their owners."""
        return Recount(
            starts_of(owners, items),
            partners,
            np.zeros(len(owners), np.int64),
            unshared(LINE_WORDS * items, np.uint64),
            np.zeros(items + MASK_LANES, np.uint8),
            np.empty(items + MASK_LANES, np.int32),
        )

    def add(self, numbers: Int32s, ends: Int32s) -> None:
        _recount(numbers, ends, self)


def starts_of(owners: Int32s, items: int) -> Int64s:
    """For each item and one more, the place of its first candidate among those of the sorted `owners`."""
    return np.append(0, np.cumsum(np.bincount(owners, minlength=items)))


@kernel
def _recount(numbers: Int32s, ends: Int32s, recount: Recount) -> int:
    bitmaps, partners = recount.bitmaps, recount.partners
    for first in range(0, len(ends), BITMAP_DOCUMENTS):
        present = _mark(numbers, ends, first, recount)
        for index in range(present):
            owner = recount.present[index]
            prefetch(partners, recount.starts[recount.present[min(index + _OWNERS_AHEAD, present - 1)]])
            for candidate in range(recount.starts[owner], recount.starts[owner + 1]):
                prefetch(bitmaps, LINE_WORDS * upcoming(partners, candidate))
                one, other = LINE_WORDS * owner, LINE_WORDS * partners[candidate]
                recount.counts[candidate] += count_shared(bitmaps, one, other)
        for index in range(present):
            item = recount.present[index]
            recount.is_present[item] = 0
            for word in range(LINE_WORDS):
                bitmaps[LINE_WORDS * item + word] = 0
    return 0


@helper
def _mark(numbers: Int32s, ends: Int32s, first: int, recount: Recount) -> int:
    """Set the bits of the documents from `first` on, and list their items. Returns how many there are."""
    start = ends[first - 1] if first else 0
    for document in range(min(BITMAP_DOCUMENTS, len(ends) - first)):
        word, bit = document >> 6, np.uint64(1) << np.uint64(document & 63)
        for place in range(start, ends[first + document]):
            prefetch(recount.bitmaps, LINE_WORDS * upcoming(numbers, place))
            item = numbers[place]
            recount.bitmaps[LINE_WORDS * item + word] |= bit
            recount.is_present[item] = 1
        start = ends[first + document]
    present = 0
    for item in range(0, len(recount.starts) - 1, MASK_LANES):
        present = list_bits(reaching(recount.is_present, item, 1), item, recount.present, present)
    return present
