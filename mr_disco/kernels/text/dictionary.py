"""Numbers names: an open-addressing hash table in which two different names never merge."""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import PADDING, Bytes, Int32s, Integer, UInt64s, grown
from mr_disco.kernels.hashing import GOLDEN
from mr_disco.kernels.instructions import count_ones, load_word, prefetch, trailing_zeros
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.names import Names, check_text_size, copy_name, load_short

# Keys are worked out, and their slots fetched, this many at a time before any is probed.
_STRIDE = 64
# A small table gets room for up to this many more names, so that an absent one is ruled out sooner.
_SPARE_NAMES = 2**16
_LONG = np.uint64(1 << 63)
_LOW_HALF = np.uint64(2**32 - 1)


class _Slots(NamedTuple):
    """A slot is two words: a key (0 if free), then the name's start in `text` << 32 | its number + 1.

    A name of up to seven bytes is its own key. A longer one's key holds its length and a hash, and
    a match is confirmed against `text`. Name i is `text[bounds[i]:bounds[i + 1]]`.
    """

    slots: UInt64s
    text: Bytes
    bounds: Int32s
    keys: UInt64s  # scratch


class Dictionary:
    """Numbers names from 0, in the order in which they are first added.

    >>> dictionary = Dictionary()
    >>> dictionary.add(Names.of([b"to", b"be", b"to"])).tolist()
    [0, 1, 0]
    >>> dictionary.find(Names.of([b"be", b"or"])).tolist()
    [1, -1]
    """

    def __init__(self, names: Names | None = None, expected: int = 0) -> None:
        """Start with `names`, or with room for `expected`. Of two that collide, the first is found sooner."""
        self.size = 0
        expected = names.size if names else expected
        slots = 1 << (2 * (expected + min(expected // 2, _SPARE_NAMES)) + 255).bit_length()
        self._table = _Slots(
            np.zeros(2 * slots, np.uint64),
            np.zeros(1024 if names else 1024 + 8 * expected, np.uint8),
            np.zeros(slots // 2 + 1, np.int32),
            np.zeros(_STRIDE, np.uint64),
        )
        if names:
            self.add(names)

    @property
    def names(self) -> Names:
        bounds = self._table.bounds
        return Names(self._table.text, bounds[: self.size], bounds[1 : self.size + 1])

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._table)

    def find(self, names: Names) -> Int32s:
        """Each name's number, or -1."""
        numbers = np.empty(names.size, np.int32)
        _find(self._table, names, numbers)
        return numbers

    def add(self, names: Names) -> Int32s:
        """Each name's number. New names get the next ones."""
        numbers = np.empty(names.size, np.int32)
        done = 0
        while done < names.size:
            progress = _add(self._table, self.size, names, done, numbers)
            self.size, done = progress >> 32, progress & 0xFFFFFFFF
            if done < names.size:
                self._make_room(int(names.ends[done] - names.starts[done]))
        return numbers

    def _make_room(self, name_length: int) -> None:
        slots, text, bounds = self._table[:3]
        text_size = int(bounds[self.size]) + name_length
        check_text_size(text_size)
        if self.size == len(bounds) - 1:
            slots = np.zeros(2 * len(slots), np.uint64)
            bounds = np.concatenate([bounds, np.zeros(self.size, np.int32)])
        table = self._table._replace(slots=slots, text=grown(text, text_size + PADDING), bounds=bounds)
        if slots is not self._table.slots:
            _refill(table, self._table.slots)
        self._table = table


@helper
def _key(text: Bytes, start: Integer, end: Integer) -> np.uint64:
    length = np.int64(end - start)
    if length < 8:
        return load_short(text, start, length) | np.uint64(length + 1) << np.uint64(56)
    # The last word overlaps the one before it, so no byte outside the name is read.
    state = load_word(text, end - 8) * GOLDEN
    place = np.int64(start)
    while place < end - 8:
        state = (state ^ (state >> np.uint64(29)) ^ load_word(text, place)) * GOLDEN
        place += 8
    return _LONG | np.uint64(length) << np.uint64(32) | state >> np.uint64(32)


@helper
def _home(table: _Slots, key: np.uint64) -> Integer:
    """Where the search for a key starts, as an index of `slots`."""
    bits = count_ones(len(table.slots) // 2 - 1)
    return 2 * np.int64(((key ^ (key >> np.uint64(29))) * GOLDEN) >> np.uint64(64 - bits))


@helper
def _is_same(table: _Slots, slot: Integer, text: Bytes, start: Integer, end: Integer) -> bool:
    """Compare a long name with the one of equal length in `slot`."""
    shift = np.int64(table.slots[slot + 1] >> np.uint64(32)) - start
    place = np.int64(start)
    while place < end - 8:
        if load_word(text, place) != load_word(table.text, place + shift):
            return False
        place += 8
    return bool(load_word(text, end - 8) == load_word(table.text, end - 8 + shift))


@helper
def _probe(table: _Slots, key: np.uint64, names: Names, index: Integer) -> Integer:
    """The slot that holds the name, or the free one where it belongs."""
    slot = _home(table, key)
    while True:
        held = table.slots[slot]
        # One branch for "found" and "absent" alike: which of them it is cannot be predicted.
        if min(held ^ key, held) == 0 and (
            key < _LONG
            or not held
            or _is_same(table, slot, names.text, names.starts[index], names.ends[index])
        ):
            return slot
        slot = (slot + 2) & (len(table.slots) - 1)


@helper
def _look_once(table: _Slots, names: Names, first: Integer, numbers: Int32s, is_adding: bool) -> np.uint64:
    """Number a stride's names by their first slot alone. Returns a mask of those that it does not settle."""
    last = min(first + _STRIDE, len(numbers))
    for index in range(first, last):
        key = _key(names.text, names.starts[index], names.ends[index])
        table.keys[index - first], numbers[index] = key, _home(table, key)
        prefetch(table.slots, numbers[index])
    pending = np.uint64(0)
    for index in range(first, last):
        key, slot = np.uint64(table.keys[index - first]), numbers[index]
        numbers[index] = _number_in(table, slot)
        is_settled = (table.slots[slot] == key) & (key < _LONG) | (table.slots[slot] == 0) & (not is_adding)
        pending |= np.uint64(not is_settled) << np.uint64(index - first)
        prefetch(table.text, (table.slots[slot + 1] >> np.uint64(32)) * (key >> np.uint64(63)))
    return pending


@helper
def _number_in(table: _Slots, slot: Integer) -> Integer:
    return np.int64(table.slots[slot + 1] & _LOW_HALF) - 1


@helper
def _occupy(table: _Slots, slot: Integer, key: np.uint64, number: Integer) -> None:
    table.slots[slot] = key
    table.slots[slot + 1] = np.uint64(table.bounds[number]) << np.uint64(32) | np.uint64(number + 1)


@kernel
def _find(table: _Slots, names: Names, numbers: Int32s) -> int:
    for first in range(0, len(numbers), _STRIDE):
        pending = _look_once(table, names, first, numbers, False)
        while pending:
            index, pending = first + trailing_zeros(pending), pending & pending - np.uint64(1)
            slot = _probe(table, table.keys[index - first], names, index)
            numbers[index] = _number_in(table, slot)
    return 0


@kernel
def _add(table: _Slots, size: int, names: Names, done: int, numbers: Int32s) -> int:
    """Go on from name `done` until the end or a full table. Returns size << 32 | done."""
    for first in range(done, len(numbers), _STRIDE):
        pending = _look_once(table, names, first, numbers, True)
        while pending:
            index, pending = first + trailing_zeros(pending), pending & pending - np.uint64(1)
            key = table.keys[index - first]
            slot = _probe(table, key, names, index)
            if not table.slots[slot]:
                start, length = table.bounds[size], names.ends[index] - names.starts[index]
                if size == len(table.bounds) - 1 or start + length + PADDING > min(
                    len(table.text), 2**31 - 1
                ):
                    return size << 32 | index
                copy_name(names.text, names.starts[index], length, table.text, start)
                table.bounds[size + 1] = start + length
                _occupy(table, slot, key, size)
                size += 1
            numbers[index] = _number_in(table, slot)
    return size << 32 | len(numbers)


@kernel
def _refill(table: _Slots, old_slots: UInt64s) -> int:
    """Move names into empty slots. A home is a hash's top bits, so both tables are gone through in order."""
    for old in range(0, len(old_slots), 2):
        key = old_slots[old]
        if key:
            slot = _home(table, key)
            while table.slots[slot]:
                slot = (slot + 2) & (len(table.slots) - 1)
            table.slots[slot], table.slots[slot + 1] = key, old_slots[old + 1]
    return 0
