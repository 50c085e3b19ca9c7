"""Finds the candidates that meet in a *window* of 32 documents, with a bit for each document and item.

A candidate is looked at once in a window, however often its owner occurs there. The loops are long and
flat, as one for each document or item would end at a place that the processor cannot predict.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s, UInt32s
from mr_disco.kernels.native import helper

WINDOW = 32
# Most items have no more candidates than this, so they are listed without a branch.
_FEW = 4
_CANDIDATE = 2**32 - 1


class Window(NamedTuple):
    """Item x's entry is two numbers from 2x, in one cache line: its bits, and its first candidate.

    Between windows, all the bits are 0.
    """

    entries: UInt32s
    partners: Int32s
    present: Int32s  # the window's distinct items
    checks: Int64s  # their candidates, each as its owner's bits << 32 | its number

    @staticmethod
    def of(owners: Int32s, partners: Int32s, items: int) -> "Window":
        """The candidates must be sorted by their owners."""
        entries = entries_for(owners, items)
        return Window(
            entries, partners, np.empty(items + 1, np.int32), np.empty(len(owners) + _FEW, np.int64)
        )


def entries_for(owners: Int32s, items: int) -> UInt32s:
    """For each item and one more: a 0, and the place of its first candidate among those of `owners`."""
    entries = np.zeros(2 * items + 2, np.uint32)
    entries[3::2] = np.cumsum(np.bincount(owners, minlength=items))
    return entries


@helper
def mark(window: Window, numbers: Int32s, ends: Int32s, first: int) -> int:
    """Set the bits of the documents from `first`. Returns how many items are present."""
    start, present = ends[first - 1] if first else 0, 0
    for document in range(min(WINDOW, len(ends) - first)):
        for place in range(start, ends[first + document]):
            item = window.present[present] = numbers[place]
            bits = window.entries[2 * item]
            window.entries[2 * item], present = bits | 1 << document, present + int(bits == 0)
        start = ends[first + document]
    return present


@helper
def list_checks(window: Window, present: int) -> int:
    """Returns how many there are."""
    listed = 0
    for index in range(present):
        item = window.present[index]
        first = np.int64(window.entries[2 * item + 1])
        check, size = np.int64(window.entries[2 * item]) << 32 | first, window.entries[2 * item + 3] - first
        for lane in range(_FEW):
            window.checks[listed + lane] = check + lane
        if size > _FEW:
            for lane in range(_FEW, size):
                window.checks[listed + lane] = check + lane
        listed += size
    return listed


@helper
def candidate_of(check: int) -> int:
    return check & _CANDIDATE


@helper
def shared_by(window: Window, check: int) -> int:
    """The bits of the documents that hold both items."""
    return int(check >> 32 & window.entries[2 * window.partners[candidate_of(check)]])


@helper
def clear(window: Window, present: int) -> None:
    for index in range(present):
        window.entries[2 * window.present[index]] = 0
