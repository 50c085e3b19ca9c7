"""Packs integers into bytes that no line-based tool alters: seven bits to a byte, the top bit set."""

import numpy as np

from mr_disco.kernels.arrays import Bytes, UInt32s
from mr_disco.kernels.instructions import load_word, store_word
from mr_disco.kernels.native import helper, kernel

_TOP_BITS = np.uint64(0x8080808080808080)
# The lower half of each group, when 56 bits stand as two groups, four and eight.
_HALVES = np.uint64(0x000000000FFFFFFF)
_QUARTERS = np.uint64(0x00003FFF00003FFF)
_EIGHTHS = np.uint64(0x007F007F007F007F)


def packed_size(count: int, bits: int) -> int:
    return -(-count * bits // 7)


@helper
def _spread(word: np.uint64) -> np.uint64:
    """The low 56 bits, over eight bytes."""
    word = word & _HALVES | (word >> np.uint64(28) & _HALVES) << np.uint64(32)
    word = word & _QUARTERS | (word >> np.uint64(14) & _QUARTERS) << np.uint64(16)
    return word & _EIGHTHS | (word >> np.uint64(7) & _EIGHTHS) << np.uint64(8) | _TOP_BITS


@helper
def _gather(word: np.uint64) -> np.uint64:
    word = word & _EIGHTHS | (word >> np.uint64(8) & _EIGHTHS) << np.uint64(7)
    word = word & _QUARTERS | (word >> np.uint64(16) & _QUARTERS) << np.uint64(14)
    return word & _HALVES | (word >> np.uint64(32) & _HALVES) << np.uint64(28)


@kernel
def pack(values: UInt32s, bits: int, packed: Bytes, place: int) -> int:
    """Write values of `bits` bits from `packed[place]` on. Overwrites up to eight bytes past their end."""
    pending, filled = np.uint64(0), 0
    for index in range(len(values)):
        value = np.uint64(values[index])
        pending |= value << np.uint64(filled)
        filled += bits
        if filled >= 56:
            store_word(packed, place, _spread(pending))
            place += 8
            filled -= 56
            pending = value >> np.uint64(bits - filled)
    store_word(packed, place, _spread(pending))
    return 0


@kernel
def unpack(packed: Bytes, place: int, bits: int, values: UInt32s) -> int:
    """The reverse of `pack`. Reads up to eight bytes past the end of the values."""
    mask = (np.uint64(1) << np.uint64(bits)) - np.uint64(1)
    pending, filled = np.uint64(0), 0
    for index in range(len(values)):
        if filled >= bits:
            values[index] = pending & mask
            pending >>= np.uint64(bits)
            filled -= bits
        else:
            word = _gather(load_word(packed, place))
            place += 8
            values[index] = (pending | word << np.uint64(filled)) & mask
            pending = word >> np.uint64(bits - filled)
            filled += 56 - bits
    return 0
