"""Counts exactly how many documents hold each candidate pair."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s, UInt64s
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity import bitmaps

# Most items have no more candidates than this, so they are listed without a branch.
_FEW = 4
# An item with this many times more candidates than its document has items searches them instead.
_SEARCH_FACTOR = 16
_LAST_STAMP = 2**31 - 1
# A cell costs the ledger about as much as this many candidates cost the bitmaps.
_BITMAP_FACTOR = 3


class _Ledger(NamedTuple):
    """Item x's entry is two numbers from 2x: the stamp of its last document, and its first candidate.

    An item's candidates are in ascending order of `partners`.
    """

    entries: Int32s
    partners: Int32s
    counts: Int64s
    checks: Int32s  # scratch


class Recount:
    """Candidate i is the pair `owners[i]`, `partners[i]`, sorted by both. `counts` holds the result."""

    def __init__(self, owners: Int32s, partners: Int32s, items: int) -> None:
        entries = np.zeros(2 * items + 2, np.int32)
        entries[3::2] = np.cumsum(np.bincount(owners, minlength=items))
        self.counts = np.zeros(len(owners), np.int64)
        self._ledger = _Ledger(entries, partners, self.counts, np.empty(len(owners) + _FEW, np.int32))
        self._owners, self._items, self._stamp = owners, items, 0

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
                numbers, ends, self._owners, self._ledger.partners, self._bitmaps, self.counts
            )
            return
        if self._stamp + len(ends) > _LAST_STAMP:
            self._stamp = self._ledger.entries[::2] = 0
        _recount(numbers, ends, self._stamp, self._ledger, *np.empty((2, len(numbers)), np.int32))
        self._stamp += len(ends)


@helper
def _search(ledger: _Ledger, first: int, size: int, partner: int) -> None:
    low, high = first, first + size
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if ledger.partners[middle] <= partner else (low, middle)
    ledger.counts[low] += int(ledger.partners[low] == partner)


@kernel
def _recount(
    numbers: Int32s, ends: Int32s, stamp: int, ledger: _Ledger, firsts: Int32s, sizes: Int32s
) -> int:
    """For each document: stamp its items, list their candidates, and look for the partners' stamps.

    Three loops, as in one the place of each write would wait for a read that misses the cache.
    An item's `sizes` is its number of candidates, or -1 where it repeats.
    """
    entries, partners, counts, checks = ledger
    start = 0
    for end in ends:
        stamp += 1
        items, most, listed, is_crowded = numbers[start:end], _SEARCH_FACTOR * (end - start), 0, False
        for place in range(len(items)):
            entry = 2 * items[place]
            firsts[place] = entries[entry + 1]
            sizes[place] = (entries[entry + 3] - entries[entry + 1]) | -int(entries[entry] == stamp)
            entries[entry] = stamp
        for place in range(len(items)):
            first, size = firsts[place], max(0, sizes[place])
            for lane in range(_FEW):
                checks[listed + lane] = first + lane
            if size > _FEW:
                if size > most:
                    is_crowded, size = True, 0
                for lane in range(_FEW, size):
                    checks[listed + lane] = first + lane
            listed += size
        for candidate in checks[:listed]:
            counts[candidate] += int(entries[2 * partners[candidate]] == stamp)
        for owner in range(len(items) if is_crowded else 0):
            for place in range(len(items) if sizes[owner] > most else 0):
                if sizes[place] >= 0:
                    _search(ledger, firsts[owner], sizes[owner], items[place])
        start = end
    return 0
