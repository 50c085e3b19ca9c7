"""Spares a task most of its page faults, which can otherwise take a quarter of a short run."""

import ctypes
import sys

from mr_disco.planning.plan import Plan

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
# Arrays of this size and more go back to the system when they are freed. Smaller ones come from a reserve.
_LARGE_BYTES, _RESERVE_BYTES = 2**22, 96 * 2**20
# The arrays of a block of texts are larger than the block, by its words and its shingles.
_LARGE_BYTES_OF_TEXTS = 2**25


def prepare_heap(plan: Plan) -> None:
    """Make glibc keep freed memory for reuse.

    Otherwise it gives a block's arrays back to the system, and faults their pages in again for the next
    block.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "gnu_get_libc_version"):
        libc.mallopt(_M_TRIM_THRESHOLD, _RESERVE_BYTES)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES_OF_TEXTS if plan.drops_duplicates else _LARGE_BYTES)
