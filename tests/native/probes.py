"""Kernels that do nothing but show the result of an instruction."""

import numpy as np

from mr_disco.native import instructions, kernel
from mr_disco.native.arrays import Bytes, Int32s, Int64s, UInt64s


@kernel
def swap_word(text: Bytes, start: int, word: np.uint64, loaded: UInt64s) -> int:
    loaded[0] = instructions.load_word(text, start)
    instructions.store_word(text, start, word)
    return 0


@kernel
def mark_range(text: Bytes, start: int, low: int, high: int, mask: UInt64s) -> int:
    mask[0] = instructions.bytes_between(text, start, low, high)
    return 0


@kernel
def mark_reaching_bytes(values: Bytes, start: int, least: int, bars: Bytes, masks: Int64s) -> int:
    masks[0] = instructions.reaching(values, start, least)
    masks[1] = instructions.reaching_each(values, start, bars)
    return 0


@kernel
def mark_reaching_counts(values: Int32s, start: int, least: int, bars: Bytes, masks: Int64s) -> int:
    masks[0] = instructions.reaching(values, start, least)
    masks[1] = instructions.reaching_each(values, start, bars)
    return 0


@kernel
def mark_reaching_sums(values: Int64s, start: int, least: int, bars: Int64s, masks: Int64s) -> int:
    masks[0] = instructions.reaching(values, start, least)
    masks[1] = instructions.reaching_each(values, start, bars)
    return 0


@kernel
def mark_high_integers(values: Int32s, start: int, least: int) -> int:
    return instructions.at_least(values, start, least)


@kernel
def count_bits(word: np.uint64, counts: Int64s) -> int:
    counts[0], counts[1] = instructions.trailing_zeros(word), instructions.count_ones(word)
    return 0


@kernel
def shared_bits(words: UInt64s, one: int, other: int) -> int:
    return instructions.count_shared(words, one, other)


@kernel
def shifted(value: int, places: int) -> int:
    return int(instructions.shift_right(value, places))


@kernel
def prefetch_then_read(text: Bytes, place: int) -> int:
    instructions.prefetch(text, place)
    return text[0]
