"""Numbers names: an open-addressing hash table in which two different names never merge."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import PADDING, Bytes, Int32s, Int64s, Integer, UInt64s, grown
from mr_disco.native.instructions import load_word, prefetch, trailing_zeros
from mr_disco.primitives.hashing import GOLDEN
from mr_disco.primitives.names import Names, check_text_size, copy_name, load_short

# Keys are worked out, and their slots fetched, this many at a time and a stride before they are probed.
_STRIDE = 64
# A small table gets room for up to this many more names, so that an absent one is ruled out sooner.
_SPARE_NAMES = 2**16
# From so many names on, a table grows by a quarter and no longer doubles. It is held twice while it grows.
_LARGE = 2**22
_LEAST_FULL_KEY = np.uint64(9 << 56)
_LONG = np.uint64(1 << 63)
_ONE, _LOW_HALF = np.uint64(1), np.uint64(2**32 - 1)
# With this bit flipped, the eight bytes of most integers are their own key.
_FLIPPED_BIT = np.uint64(1 << 62)


class _Slots(NamedTuple):
    """The arrays of a dictionary's hash table.

    A slot is two words: a key (0 if free), then the name's start in `text` << 32 | its number + 1.

    A name of up to seven bytes is its own key, with its length + 1 as the highest byte. So is one of eight
    whose last byte cannot be taken for that. A *long* name's key holds its length and a hash, and a match is
    confirmed against `text`. Name i is `text[bounds[i]:bounds[i + 1]]`.
    """

    slots: UInt64s
    text: Bytes
    bounds: Int32s
    keys: UInt64s  # scratch, like `homes`: one half for this stride, and one for the next
    homes: Int64s

    @staticmethod
    def of(slots: UInt64s, text: Bytes, bounds: Int32s) -> "_Slots":
        return _Slots(slots, text, bounds, np.zeros(2 * _STRIDE, np.uint64), np.zeros(2 * _STRIDE, np.int64))


class Dictionary:
    """Numbers names from 0, in the order in which they are first added.

    >>> dictionary = Dictionary()
    >>> dictionary.add(Names.of([b"to", b"be", b"to"])).tolist()
    [0, 1, 0]
    >>> dictionary.find(Names.of([b"be", b"or"])).tolist()
    [1, -1]
    """

    def __init__(self, names: Names | None = None, expected: int = 0) -> None:
        """Start with `names`, or with room for `expected` names.

        Of two names that collide, the one that was added first is found sooner.
        """
        self.size = 0
        expected = names.size if names else expected
        slots = 2 * (expected + min(3 * expected // 2, _SPARE_NAMES)) + 256
        text = np.zeros(1024 if names else 1024 + 8 * expected, np.uint8)
        self._table = _Slots.of(np.zeros(2 * slots, np.uint64), text, np.zeros(slots // 2 + 1, np.int32))
        if names:
            self.add(names)

    @staticmethod
    def with_slots(names: Names, slots: UInt64s) -> "Dictionary":
        """Build a dictionary that can only `find`, from the `slots` of another.

        The names must be distinct and lie back to back.
        """
        dictionary = Dictionary()
        dictionary.size = names.size
        dictionary._table = _Slots.of(slots, names.text, names.starts)
        return dictionary

    @property
    def slots(self) -> UInt64s:
        return self._table.slots

    @property
    def names(self) -> Names:
        bounds = self._table.bounds
        return Names(self._table.text, bounds[: self.size], bounds[1 : self.size + 1])

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self._table)

    def find(self, names: Names) -> Int32s:
        """Each name's number, or -1. Threads may ask at the same time, so each has its own scratch."""
        numbers = np.empty(names.size, np.int32)
        _find(_Slots.of(self._table.slots, self._table.text, self._table.bounds), names, numbers)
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

    def add_integers(self, integers: NDArray[np.integer], numbers: Int32s) -> None:
        """Fill in each integer's number, without spelling it. Such a dictionary takes no other names."""
        words = integers.astype(f"{integers.dtype.kind}8", copy=False).view(np.uint64)
        if _find_words(self._table, words, numbers):
            is_left = numbers < 0
            left = words[is_left] ^ _FLIPPED_BIT
            numbers[is_left] = self.add(Names.back_to_back(left.view(np.uint8), np.full(len(left), 8)))

    def integers(self, kind: DTypeLike) -> NDArray[np.integer]:
        """What `add_integers` has numbered, in that order."""
        return (self.names.joined().view(np.uint64) ^ _FLIPPED_BIT).astype(kind)

    def _make_room(self, name_length: int) -> None:
        slots, text, bounds = self._table[:3]
        text_size = int(bounds[self.size]) + name_length
        check_text_size(text_size)
        if self.size == len(bounds) - 1:
            more = self.size if self.size < _LARGE else self.size // 4
            slots = np.zeros(4 * (self.size + more), np.uint64)
            bounds = np.concatenate([bounds, np.zeros(more, np.int32)])
        table = self._table._replace(slots=slots, text=grown(text, text_size + PADDING), bounds=bounds)
        if slots is not self._table.slots:
            _refill(table, self._table.slots)
        self._table = table


@helper
def _words(text: Bytes, start: Integer, length: Integer) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Load a long name's first three words and its last. They overlap, so no byte outside it is read.

    That covers most names without a loop, whose end would differ for each name and be mispredicted.
    """
    last = start + length - 8
    second, third = min(start + 8, last), min(start + 16, last)
    return load_word(text, start), load_word(text, second), load_word(text, third), load_word(text, last)


@helper
def _absorbed(state: np.uint64, word: np.uint64) -> np.uint64:
    return (state ^ (state >> np.uint64(29)) ^ word) * GOLDEN


@helper
def _long_key(text: Bytes, start: Integer, length: Integer) -> np.uint64:
    first, second, third, last = _words(text, start, length)
    state = _absorbed(_absorbed(_absorbed(last * GOLDEN, first), second), third)
    for place in range(start + 24, start + length - 8, 8):
        state = _absorbed(state, load_word(text, place))
    return _LONG | np.uint64(length) << np.uint64(32) | state >> np.uint64(32)


@helper
def _home(table: _Slots, key: np.uint64) -> Integer:
    """Where the search for a key starts, as an index of `slots`. Multiplying maps a hash onto any size."""
    top_half = (key ^ (key >> np.uint64(29))) * GOLDEN >> np.uint64(32)
    return 2 * np.int64(top_half * np.uint64(len(table.slots) // 2) >> np.uint64(32))


@helper
def _slot_after(table: _Slots, slot: Integer) -> Integer:
    return slot + 2 if slot + 2 < len(table.slots) else 0


@helper
def _is_same(table: _Slots, slot: Integer, names: Names, index: Integer) -> bool:
    """Compare a long name with the one of equal length in `slot`."""
    start = np.int64(names.starts[index])
    held = np.int64(table.slots[slot + 1] >> np.uint64(32))
    length = names.ends[index] - start
    own = _words(names.text, start, length)
    other = _words(table.text, held, length)
    difference = own[0] ^ other[0] | own[1] ^ other[1] | own[2] ^ other[2] | own[3] ^ other[3]
    for place in range(24, length - 8, 8):
        difference |= load_word(names.text, start + place) ^ load_word(table.text, held + place)
    return bool(difference == 0)


@helper
def _probe(table: _Slots, key: np.uint64, names: Names, index: Integer) -> Integer:
    """The slot that holds the name, or the free one where it belongs."""
    slot = _home(table, key)
    while True:
        held = table.slots[slot]
        # One branch for "found" and "absent" alike: which of them it is cannot be predicted.
        if min(held ^ key, held) == 0 and (key < _LONG or not held or _is_same(table, slot, names, index)):
            return slot
        slot = _slot_after(table, slot)


@helper
def _without_lowest(mask: np.uint64) -> np.uint64:
    return mask & mask - _ONE


@helper
def _aim(table: _Slots, place: Integer, key: np.uint64) -> None:
    """Store a key and its first slot at `place` in the scratch, and start to fetch that slot."""
    table.keys[place], table.homes[place] = key, _home(table, key)
    prefetch(table.slots, table.homes[place])


@helper
def _prepare(table: _Slots, names: Names, first: Integer) -> np.uint64:
    """Work out the keys of the stride from `first`, and start to fetch their slots.

    Returns a mask of the long names, which a loop of their own deals with.
    """
    starts = names.starts[first:]
    ends = names.ends[first:]
    half = first & _STRIDE
    are_long = np.uint64(0)
    for lane in range(min(_STRIDE, len(starts))):
        length = np.int64(ends[lane] - starts[lane])
        word = load_word(names.text, starts[lane])
        fills_key = (length == 8) & (word >= _LEAST_FULL_KEY) & (word < _LONG)
        short_key = load_short(names.text, starts[lane], length & 7) | np.uint64(length + 1) << np.uint64(56)
        _aim(table, half + lane, word if fills_key else short_key)
        are_long |= np.uint64((length > 7) & (not fills_key)) << np.uint64(lane)
    left = are_long
    while left:
        lane, left = trailing_zeros(left), _without_lowest(left)
        _aim(
            table,
            half + lane,
            _long_key(names.text, np.int64(starts[lane]), np.int64(ends[lane] - starts[lane])),
        )
    return are_long


@helper
def _look_once(
    table: _Slots, names: Names, first: Integer, are_long: np.uint64, numbers: Int32s, is_adding: bool
) -> np.uint64:
    """Look up a prepared stride in each name's first slot only. Returns a mask of the names left to probe."""
    keys = table.keys[first & _STRIDE :]
    homes = table.homes[first & _STRIDE :]
    pending = np.uint64(0)
    for lane in range(min(_STRIDE, len(numbers) - first)):
        held, numbers[first + lane] = table.slots[homes[lane]], _number_in(table, homes[lane])
        pending |= np.uint64((held != keys[lane]) & (is_adding | (held != 0))) << np.uint64(lane)
    left = are_long & ~pending
    while left:
        lane, left = trailing_zeros(left), _without_lowest(left)
        prefetch(table.text, table.slots[homes[lane] + 1] >> np.uint64(32))
    left = are_long & ~pending
    while left:
        lane, left = trailing_zeros(left), _without_lowest(left)
        if numbers[first + lane] >= 0 and not _is_same(table, homes[lane], names, first + lane):
            pending |= _ONE << np.uint64(lane)
    return pending


@helper
def _number_in(table: _Slots, slot: Integer) -> Integer:
    return np.int64(table.slots[slot + 1] & _LOW_HALF) - 1


@helper
def _occupy(table: _Slots, slot: Integer, key: np.uint64, number: Integer) -> None:
    table.slots[slot] = key
    table.slots[slot + 1] = np.uint64(table.bounds[number]) << np.uint64(32) | np.uint64(number + 1)


@helper
def _append(table: _Slots, size: int, names: Names, index: Integer) -> bool:
    """Copy a name after the `size` that the table has. Returns whether there was room for it."""
    start = table.bounds[size]
    length = names.ends[index] - names.starts[index]
    if size == len(table.bounds) - 1 or start + length + PADDING > min(len(table.text), 2**31 - 1):
        return False
    copy_name(names.text, names.starts[index], length, table.text, start)
    table.bounds[size + 1] = start + length
    return True


@kernel
def _find(table: _Slots, names: Names, numbers: Int32s) -> int:
    """Fill `numbers` with each name's number, or -1."""
    next_long = _prepare(table, names, 0)
    for first in range(0, len(numbers), _STRIDE):
        are_long = next_long
        next_long = _prepare(table, names, first + _STRIDE)
        pending = _look_once(table, names, first, are_long, numbers, False)
        while pending:
            index = first + trailing_zeros(pending)
            pending = _without_lowest(pending)
            slot = _probe(table, table.keys[(first & _STRIDE) + index - first], names, index)
            numbers[index] = _number_in(table, slot)
    return 0


@kernel
def _find_words(table: _Slots, words: UInt64s, numbers: Int32s) -> int:
    """Fill in the numbers of the words that are keys of the table, and else -1. Returns how many are not."""
    left = 0
    for index in range(len(words)):
        key = words[index] ^ _FLIPPED_BIT
        slot = _home(table, key)
        while min(table.slots[slot] ^ key, table.slots[slot]):
            slot = _slot_after(table, slot)
        numbers[index] = _number_in(table, slot) if _LEAST_FULL_KEY <= key < _LONG else -1
        left += int(numbers[index] < 0)
    return left


@kernel
def _add(table: _Slots, size: int, names: Names, done: int, numbers: Int32s) -> int:
    """Add and number the names from index `done` on, until the end or until the table is full.

    Returns the new values of both counts, as `size << 32 | done`.
    """
    next_long = _prepare(table, names, done)
    for first in range(done, len(numbers), _STRIDE):
        are_long = next_long
        next_long = _prepare(table, names, first + _STRIDE)
        pending = _look_once(table, names, first, are_long, numbers, True)
        while pending:
            index = first + trailing_zeros(pending)
            pending = _without_lowest(pending)
            key = table.keys[(first & _STRIDE) + index - first]
            slot = _probe(table, key, names, index)
            if not table.slots[slot]:
                if not _append(table, size, names, index):
                    return size << 32 | index
                _occupy(table, slot, key, size)
                size += 1
            numbers[index] = _number_in(table, slot)
    return size << 32 | len(numbers)


@kernel
def _refill(table: _Slots, old_slots: UInt64s) -> int:
    """Move the entries of `old_slots` into the table's empty slots.

    A key's first slot follows from its hash's top bits, so both tables are gone through in order.
    """
    for old in range(0, len(old_slots), 2):
        key = old_slots[old]
        if key:
            slot = _home(table, key)
            while table.slots[slot]:
                slot = _slot_after(table, slot)
            table.slots[slot], table.slots[slot + 1] = key, old_slots[old + 1]
    return 0
