"""Cuts texts into shingles: runs of N words or letters, as 64-bit hashes."""

from typing import NamedTuple

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Bytes, Int32s, Int64s, UInt64s, sizes_of
from mr_disco.native.instructions import prefetch
from mr_disco.primitives.hashing import GOLDEN, mix
from mr_disco.primitives.names import Names
from mr_disco.read.rows import Rows
from mr_disco.read.text.scanning import SPACE

# A text's table of shingles has at least this many slots for each.
_SLOTS_A_SHINGLE = 4
# A slot is fetched this many values before it is probed.
_AHEAD = 16
# The multiplier of the hash tables. It must not be `GOLDEN`, which gives a partition's values equal top bits.
_FACTOR = np.uint64(0xD6E8FEB86659FD93)


class Shingled(NamedTuple):
    """Text i has the distinct `hashes` up to `ends[i]`, each `repeats` times.

    Two texts with the same shingles have the same `sums` and `other_sums`, which make 128 bits.
    Two texts with the same words in the same order also have the same `wordings`.
    """

    hashes: UInt64s
    repeats: Int32s
    ends: Int32s
    sums: UInt64s
    other_sums: UInt64s
    wordings: UInt64s


def shingled(words: Rows, unit: str, length: int, is_ring: bool) -> Shingled:
    """Cut each text into shingles of `length` words or letters, and hash them.

    Letters are those of the words, with one space between two. A text that is too short is one shingle.
    In a ring, a space and the first letters follow the last one. Then no text is too short, and every letter
    is in equally many shingles, so a short name still matches after a typo.
    """
    if unit == "words":
        units, ends = words.items.hashes(), words.ends
    else:
        ring_length = length if is_ring else 0
        letters = int(words.items.lengths.sum(dtype=np.int64)) + words.items.size
        units = np.empty(letters + ring_length * len(words.ends), np.uint64)
        ends = np.empty_like(words.ends)
        units = units[: _hash_letters(words.items, words.ends, ring_length, units, ends)]
    found = Shingled(
        np.empty_like(units),
        np.empty(len(units), np.int32),
        np.empty_like(ends),
        *np.empty((3, len(ends)), np.uint64),
    )
    slots = np.zeros(2 * _SLOTS_A_SHINGLE * int(sizes_of(ends).max(initial=1)), np.int32)
    oldest_factor = np.uint64(pow(int(GOLDEN), length, 2**64))
    count = _shingle(units, ends, length, oldest_factor, slots, found)
    return found._replace(hashes=found.hashes[:count], repeats=found.repeats[:count])


@kernel
def _hash_letters(words: Names, word_ends: Int32s, ring_length: int, units: UInt64s, ends: Int32s) -> int:
    """A hash for each character, from its bytes in UTF-8. Returns how many there are.

    `ring_length` is that of the shingles that are to go round the end, or 0.
    """
    count = first = 0
    for text in range(len(ends)):
        start = count
        for word in range(first, word_ends[text]):
            if word > first:
                units[count] = SPACE
                count += 1
            for byte in words.text[words.starts[word] : words.ends[word]]:
                if byte & 0xC0 == 0x80:
                    units[count - 1] = units[count - 1] << np.uint64(8) | np.uint64(byte)
                else:
                    units[count] = byte
                    count += 1
        if ring_length and count > start:
            units[count] = SPACE
            for place in range(1, ring_length):
                units[count + place] = units[start + place - 1]
            count += ring_length
        ends[text], first = count, word_ends[text]
    for index in range(count):
        units[index] = mix(units[index])
    return count


@kernel
def _shingle(
    units: UInt64s, ends: Int32s, length: int, oldest_factor: np.uint64, slots: Int32s, found: Shingled
) -> int:
    """Put each text's distinct shingles in `found`. Returns how many there are in all.

    A shingle's hash is a polynomial in its units, and so follows from the one before it.
    """
    start = count = 0
    for text in range(len(ends)):
        first, end, mask = count, int(ends[text]), 1
        while mask < _SLOTS_A_SHINGLE * (end - start):
            mask *= 2
        rolling = wording = np.uint64(0)
        for place in range(start, end):
            wording = wording * GOLDEN + units[place]
            rolling = rolling * GOLDEN + units[place]
            if place - start >= length:
                rolling -= units[place - length] * oldest_factor
            if place - start >= length - 1 or place == end - 1:
                count = _add_shingle(mix(rolling), slots, mask - 1, first, count, found)
        total = other_total = np.uint64(0)
        for shingle in found.hashes[first:count]:
            total += shingle
            other_total += mix(shingle)
        found.ends[text], found.sums[text], found.other_sums[text] = count, total, other_total
        found.wordings[text], start = wording, end
    return count


@helper
def _add_shingle(
    shingle: np.uint64, slots: Int32s, mask: int, first: int, count: int, found: Shingled
) -> int:
    """Add a shingle to the text's own, or count it as a repeat. Returns the new count.

    A slot holds a place plus 1, so those of earlier texts need no clearing.
    """
    slot = np.int64(shingle & np.uint64(mask))
    while slots[slot] > first:
        if found.hashes[slots[slot] - 1] == shingle:
            found.repeats[slots[slot] - 1] += 1
            return count
        slot = slot + 1 & mask
    slots[slot], found.hashes[count], found.repeats[count] = count + 1, shingle, 1
    return count + 1


def numbered(values: UInt64s) -> tuple[Int32s, UInt64s]:
    """Number the values from 0 as they first occur. Returns their numbers, and the distinct values."""
    bits = (2 * len(values) + 1).bit_length()
    numbers, distinct = np.empty(len(values), np.int32), np.empty_like(values)
    count = _number(values, np.uint64(64 - bits), np.zeros(1 << bits, np.int32), numbers, distinct)
    return numbers, distinct[:count]


@kernel
def _number(values: UInt64s, shift: np.uint64, slots: Int32s, numbers: Int32s, distinct: UInt64s) -> int:
    """A slot holds a number plus 1. Returns how many numbers there are."""
    count = 0
    for place in range(len(values)):
        prefetch(slots, np.int64(values[min(place + _AHEAD, len(values) - 1)] * _FACTOR >> shift))
        slot = np.int64(values[place] * _FACTOR >> shift)
        while slots[slot] and distinct[slots[slot] - 1] != values[place]:
            slot = slot + 1 & len(slots) - 1
        if not slots[slot]:
            slots[slot], distinct[count] = count + 1, values[place]
            count += 1
        numbers[place] = slots[slot] - 1
    return count


def perhaps_repeated(values: UInt64s) -> Int64s:
    """The places of all the values that occur more than once, with a few false positives.

    It is far faster than numbering them, as its table is small and its loops have no branch.
    """
    bits = (4 * len(values) + 1).bit_length()
    marks, places = np.zeros((1 << bits) // 4 + 1, np.uint8), np.empty(len(values), np.int64)
    return places[: _find_repeats(values, np.uint64(64 - bits), marks, places)]


@kernel
def _find_repeats(values: UInt64s, shift: np.uint64, marks: Bytes, places: Int64s) -> int:
    """A slot is two bits of `marks`: whether a value has come to it, and whether another has."""
    for value in values:
        slot = np.int64(value * _FACTOR >> shift)
        once = 1 << 2 * (slot & 3)
        marks[slot >> 2] |= once | (marks[slot >> 2] & once) << 1
    found = 0
    for place in range(len(values)):
        slot = np.int64(values[place] * _FACTOR >> shift)
        places[found] = place
        found += marks[slot >> 2] >> 2 * (slot & 3) + 1 & 1
    return found
