"""Single instructions that numba does not offer.

Each body here is the definition. `native.lowering` gives kernels the same function as portable LLVM
code, which becomes SSE, AVX or NEON instructions as the processor allows.
"""

from typing import Any

import numpy as np

from mr_disco.kernels.arrays import Bytes


def load_word(text: Bytes, start: Any) -> np.uint64:
    """Eight bytes from any position, the first as the lowest."""
    return np.uint64(int.from_bytes(text[start : start + 8].tobytes(), "little"))


def store_word(text: Bytes, start: Any, word: Any) -> None:
    text[start : start + 8] = list(int(word).to_bytes(8, "little"))


def bytes_between(text: Bytes, start: Any, low: Any, high: Any) -> np.uint64:
    """A mask of the 64 bytes from `start`: bit i is set if low <= text[start + i] <= high."""
    return np.uint64(sum(1 << place for place in range(64) if low <= text[start + place] <= high))


def trailing_zeros(word: Any) -> int:
    """The place of the lowest set bit, or 64."""
    return (int(word) & -int(word)).bit_length() - 1 if word else 64


def count_ones(word: Any) -> int:
    return int(word).bit_count()


def prefetch(array: Any, index: Any) -> None:
    """Start to bring `array[index]` into the processor's cache. It changes no result."""
