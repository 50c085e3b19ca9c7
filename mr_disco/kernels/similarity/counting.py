"""Counts the documents that hold each item."""

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s, grown
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.lookahead import upcoming
from mr_disco.kernels.native import kernel


class Census:
    """The magnitudes of numbered items so far. An item counts once in a document."""

    def __init__(self) -> None:
        self._tallies: Int64s = np.zeros(0, np.int64)
        self._documents = 0

    def add(self, numbers: Int32s, ends: Int32s, items: int) -> Int64s:
        """Count documents whose numbers lie below `items`. Returns each one's number of distinct items."""
        self._tallies = grown(self._tallies, 2 * items)
        sizes = np.empty(len(ends), np.int64)
        _count(numbers, ends, self._documents, self._tallies, sizes)
        self._documents += len(ends)
        return sizes

    @property
    def magnitudes(self) -> Int64s:
        """It may run on, with zeros, past the last item."""
        return self._tallies[::2]


@kernel
def _count(numbers: Int32s, ends: Int32s, documents_before: int, tallies: Int64s, sizes: Int64s) -> int:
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
