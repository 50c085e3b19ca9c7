"""Counts the documents that hold each item."""

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s, grown
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.lookahead import upcoming
from mr_disco.kernels.native import kernel

# A stamp and a count have 32 bits, so that an item's two take half the cache that they would at 64.
_LAST_STAMP = 2**31 - 1


def pairs_within(sizes: Int64s) -> int:
    """The co-occurrences in documents with so many distinct items each."""
    return int((sizes * (sizes - 1)).sum()) // 2


class Census:
    """The magnitudes of numbered items so far. An item counts once in a document."""

    def __init__(self) -> None:
        self._tallies: Int32s = np.zeros(0, np.int32)
        self._earlier: Int64s = np.zeros(0, np.int64)
        self._stamp = 0

    def add(self, numbers: Int32s, ends: Int32s, items: int) -> Int64s:
        """Count documents whose numbers lie below `items`. Returns each one's number of distinct items."""
        if self._stamp + len(ends) > _LAST_STAMP:
            self._earlier, self._tallies, self._stamp = self.magnitudes, np.zeros_like(self._tallies), 0
        self._tallies = grown(self._tallies, 2 * items)
        sizes = np.empty(len(ends), np.int64)
        _count(numbers, ends, self._stamp, self._tallies, sizes)
        self._stamp += len(ends)
        return sizes

    @property
    def magnitudes(self) -> Int64s:
        """It may run on, with zeros, past the last item."""
        magnitudes = self._tallies[::2].astype(np.int64)
        magnitudes[: len(self._earlier)] += self._earlier
        return magnitudes


@kernel
def _count(numbers: Int32s, ends: Int32s, documents_before: int, tallies: Int32s, sizes: Int64s) -> int:
    """An item has two tallies, in one cache line: its magnitude, and the last document that held it."""
    start = 0
    for document in range(len(ends)):
        stamp, size = documents_before + document + 1, 0
        for place in range(start, ends[document]):
            prefetch(tallies, 2 * upcoming(numbers, place))
            tally = 2 * numbers[place]
            is_new = int(tallies[tally + 1] != stamp)
            tallies[tally] += is_new
            tallies[tally + 1] = stamp
            size += is_new
        sizes[document] = size
        start = ends[document]
    return 0
