"""Spares a worker most of its page faults, which can otherwise take a quarter of a short run."""

import ctypes
import mmap
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
# Arrays of this size and more go back to the system when they are freed, unless they fit the reserve.
_LARGE_BYTES = 2**22
_RESERVE_BYTES = 2**25


def prepare_heap() -> None:
    """glibc would give a block's arrays back to the system, and fault their pages in again for the next.

    So it is told to keep a reserve, in huge pages where the system offers them.
    """
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if not (libc and hasattr(libc, "gnu_get_libc_version")):
        return
    libc.mallopt(_M_MMAP_THRESHOLD, _RESERVE_BYTES)
    libc.mallopt(_M_TRIM_THRESHOLD, 2 * _RESERVE_BYTES)
    libc.malloc.restype = ctypes.c_void_p
    # Below the threshold, it comes from the heap; once freed, it stays there for all that follows.
    size = _RESERVE_BYTES - mmap.PAGESIZE
    if start := libc.malloc(ctypes.c_size_t(size)):
        page = ctypes.c_void_p(start - start % mmap.PAGESIZE)
        libc.madvise(page, ctypes.c_size_t(size), mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(start))
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
