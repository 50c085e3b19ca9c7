"""Processor instructions that numba does not offer: wide loads, masks of comparisons, and prefetching.

Each Python body here is the definition, and tests compare the machine code with it. `native.lowering` gives
kernels the same function as portable LLVM code, which becomes SSE, AVX or NEON as the processor allows.
"""

import numpy as np
from numpy.typing import NDArray

from mr_disco.native import helper
from mr_disco.native.arrays import Bytes, Int32s, Int64s, Integer, UInt64s

MASK_LANES = 64
LINE_BYTES = 64  # of the processor's cache
LINE_WORDS = LINE_BYTES // 8
# About as many items as a loop gets through while one entry arrives from the shared cache.
_PREFETCH_DISTANCE = 24


def load_word(text: Bytes, start: Integer) -> np.uint64:
    """Load eight bytes from any position, as a little-endian word."""
    return np.uint64(int.from_bytes(text[start : start + 8].tobytes(), "little"))


def store_word(text: Bytes, start: Integer, word: Integer) -> None:
    text[start : start + 8] = list(int(word).to_bytes(8, "little"))


def bytes_between(text: Bytes, start: Integer, low: Integer, high: Integer) -> np.uint64:
    """A mask of the 64 bytes from `start`: bit i is set if low <= text[start + i] <= high."""
    return np.uint64(sum(1 << place for place in range(64) if low <= text[start + place] <= high))


def at_least(values: Int32s, start: Integer, least: Integer) -> int:
    """A mask of the `LINE_BYTES` from `start`: bit i is set if values[start + i] >= least."""
    return sum(1 << lane for lane in range(LINE_BYTES // values.itemsize) if values[start + lane] >= least)


def reaching(values: Bytes | Int32s | Int64s, start: Integer, least: Integer) -> int:
    """As `at_least`, for `MASK_LANES` values. `least` must fit their type. Bit 63 is the mask's sign."""
    return _signed(sum(1 << lane for lane in range(MASK_LANES) if values[start + lane] >= least))


def reaching_each(values: Bytes | Int32s | Int64s, start: Integer, least: Bytes | Int64s) -> int:
    """As `reaching`, with a threshold for each value. The type of `least` is no wider than `values`."""
    lanes = (lane for lane in range(MASK_LANES) if values[start + lane] >= least[start + lane])
    return _signed(sum(1 << lane for lane in lanes))


def _signed(mask: int) -> int:
    return mask - 2**64 if mask >= 2**63 else mask


def trailing_zeros(word: Integer) -> int:
    """The place of the lowest set bit, or 64."""
    return (int(word) & -int(word)).bit_length() - 1 if word else 64


def count_ones(word: Integer) -> int:
    return int(word).bit_count()


def count_shared(words: UInt64s, one: Integer, other: Integer) -> int:
    """Count the bits that are set in both of two runs of `LINE_WORDS` words."""
    return int(np.bitwise_count(words[one:][:LINE_WORDS] & words[other:][:LINE_WORDS]).sum())


def shift_right(value: Integer, places: Integer) -> np.uint32:
    """Shift a 32-bit value right by fewer than 32 places.

    numba's own shift widens to 64 bits, which halves a vector's lanes.
    """
    return np.uint32(int(value) >> int(places))


def prefetch(array: NDArray[np.generic], index: Integer) -> None:
    """Start to bring `array[index]` into the processor's cache. It changes no result."""


@helper
def upcoming(numbers: Int32s, place: int) -> int:
    """The number that a loop at `place` will come to soon, so that it can `prefetch` its entry."""
    return int(numbers[min(place + _PREFETCH_DISTANCE, len(numbers) - 1)])
