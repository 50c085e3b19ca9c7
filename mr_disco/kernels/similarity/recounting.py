"""Counts exactly how many documents hold each candidate pair."""

import math
from functools import cached_property

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s, UInt64s
from mr_disco.kernels.instructions import count_ones
from mr_disco.kernels.native import kernel
from mr_disco.kernels.similarity import bitmaps
from mr_disco.kernels.similarity.windows import (
    WINDOW,
    Window,
    candidate_of,
    clear,
    list_checks,
    mark,
    shared_by,
)

# A cell costs a window about as much as this many candidates cost the bitmaps.
_BITMAP_FACTOR = 3


class Recount:
    """Candidate i is the pair `owners[i]`, `partners[i]`, sorted by both. `counts` holds the result."""

    def __init__(self, owners: Int32s, partners: Int32s, items: int) -> None:
        self.counts = np.zeros(len(owners), np.int64)
        self._owners, self._partners, self._items = owners, partners, items

    @cached_property
    def _window(self) -> Window:
        return Window.of(self._owners, self._partners, self._items)

    @cached_property
    def _bitmaps(self) -> UInt64s:
        """Aligned, so that none straddles two cache lines."""
        words = np.zeros(bitmaps.WORDS * (self._items + 1), np.uint64)
        start = -words.ctypes.data // 8 % bitmaps.WORDS
        return words[start : start + bitmaps.WORDS * self._items]

    def add(self, numbers: Int32s, ends: Int32s) -> None:
        rounds = math.ceil(len(ends) / bitmaps.DOCUMENTS)
        if rounds * (len(self._owners) + self._items // 2) < _BITMAP_FACTOR * len(numbers):
            bitmaps.recount_by_bitmaps(
                numbers, ends, self._owners, self._partners, self._bitmaps, self.counts
            )
        else:
            _recount(numbers, ends, self._window, self.counts)


@kernel
def _recount(numbers: Int32s, ends: Int32s, window: Window, counts: Int64s) -> int:
    for first in range(0, len(ends), WINDOW):
        present = mark(window, numbers, ends, first)
        for index in range(list_checks(window, present)):
            check = window.checks[index]
            counts[candidate_of(check)] += count_ones(shared_by(window, check))
        clear(window, present)
    return 0
