"""Spares a task most of its page faults, which can otherwise take a quarter of a short run."""

import ctypes
import sys

import numpy as np

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_LARGE_BYTES = 2**25  # an array of at least this size goes back to the system when it is freed
_RESERVE_BYTES = 96 * 2**20  # the freed memory that glibc keeps for smaller arrays


def prepare_heap() -> None:
    """Make glibc keep freed memory, so that each block's arrays do not fault their pages in again."""
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if libc is not None and hasattr(libc, "gnu_get_libc_version"):
        libc.mallopt(_M_TRIM_THRESHOLD, _RESERVE_BYTES)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)


def nudge_heap() -> None:
    """Do the same in a caller's process, whose settings are not ours to change.

    Left to itself, glibc keeps twice as much as the largest array of under 32 MiB that has been freed.
    """
    np.empty(_LARGE_BYTES - 2**16, np.uint8)
