"""Many names as spans of one text, so that no Python object is made for each."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import PADDING, Bytes, Choice, Int32s, Integer, UInt64s, Whole, padded
from mr_disco.native.instructions import load_word, prefetch, store_word, trailing_zeros, upcoming
from mr_disco.primitives.hashing import GOLDEN, mix

MAX_TEXT_BYTES = 2**31 - 1 - PADDING


class Names(NamedTuple):
    """Name i is `text[starts[i]:ends[i]]`, in UTF-8. The text is padded; spans may come in any order."""

    text: Bytes
    starts: Int32s
    ends: Int32s

    @staticmethod
    def of(names: Iterable[bytes]) -> "Names":
        listed = list(names)
        return Names.back_to_back(b"".join(listed), np.fromiter(map(len, listed), np.int64, len(listed)))

    @staticmethod
    def back_to_back(text: bytes | Bytes, lengths: Whole) -> "Names":
        check_text_size(len(text))
        bounds = np.zeros(len(lengths) + 1, np.int32)
        np.cumsum(lengths, out=bounds[1:])
        return Names(padded(text), bounds[:-1], bounds[1:])

    @staticmethod
    def concatenate(parts: Sequence["Names"]) -> "Names":
        lengths = np.concatenate([np.empty(0, np.int32), *(part.lengths for part in parts)])
        return Names.back_to_back(b"".join(part.joined().data for part in parts), lengths)

    @property
    def size(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Int32s:
        return self.ends - self.starts

    @property
    def longest(self) -> int:
        """The highest of the `lengths`, without an array of them."""
        return _longest(self)

    def take(self, chosen: Choice) -> "Names":
        """The names at these indexes, or under this mask or slice, over the same text."""
        if isinstance(chosen, np.ndarray) and chosen.dtype != np.bool_:  # `take` is the faster way
            return Names(self.text, self.starts.take(chosen), self.ends.take(chosen))
        starts, ends = self.starts[chosen], self.ends[chosen]
        return Names(self.text, np.ascontiguousarray(starts), np.ascontiguousarray(ends))

    def joined(self) -> Bytes:
        """Return all the names back to back. If they already lie so, it is a view of `text`, not a copy."""
        if self.size and np.array_equal(self.starts[1:], self.ends[:-1]):
            return self.text[self.starts[0] : self.ends[-1]]
        joined = np.empty(int(self.lengths.sum(dtype=np.int64)) + PADDING, np.uint8)
        return joined[: _join(self, joined)]

    def to_list(self) -> list[bytes]:
        text = self.joined().tobytes()
        ends = np.cumsum(self.lengths).tolist()
        return [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def hashes(self) -> UInt64s:
        """A 64-bit hash of each name, the same on every machine."""
        hashes = np.empty(self.size, np.uint64)
        _hash_all(self, hashes)
        return hashes

    def put_in_order(self, first: Int32s, second: Int32s) -> None:
        """Swap `first[i]` and `second[i]` where the second's name comes earlier in byte order."""
        _order_pairs(self, first, second)

    def ranks(self) -> Int32s:
        """Each name's place in byte order."""
        keys = _keys_at(self, 0)
        order = np.argsort(keys)
        keys = keys.take(order)
        tied = np.arange(self.size)
        ties = np.ones(max(0, self.size - 1), np.bool_)
        for depth in itertools.count(7, 7):
            # Adjacent names stay tied if they agree so far and both have more bytes.
            ties &= (keys[1:] == keys[:-1]) & (keys[1:].astype(np.uint8) == 8)
            if not ties.any():
                break
            follows = np.append(False, ties)
            stays = follows | np.append(ties, False)
            tied, ties = tied[stays], follows[stays][1:]
            keys = _keys_at(self.take(order[tied]), depth)
            by_key = np.lexsort((keys, np.cumsum(~follows[stays])))
            order[tied], keys = order[tied[by_key]], keys[by_key]
        ranks = np.empty(self.size, np.int32)
        ranks[order] = np.arange(self.size, dtype=np.int32)
        return ranks


def _keys_at(names: Names, depth: int) -> UInt64s:
    keys = np.empty(names.size, np.uint64)
    _sort_keys(names, depth, keys)
    return keys


def check_text_size(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(
            "the items' names take more than 2 GiB, too much for one task. "
            "Use --min-count or --dictionary, or --queries with --annotate."
        )


@helper
def load_short(text: Bytes, start: Integer, length: Integer) -> np.uint64:
    """Load up to seven bytes as a word, whose other bytes are zero."""
    return load_word(text, start) & ((np.uint64(1) << np.uint64(8 * length)) - np.uint64(1))


@helper
def copy_name(text: Bytes, start: Integer, length: Integer, target: Bytes, place: Integer) -> None:
    """Copy a name to `target[place:]`, in whole words. Up to eight bytes after it are overwritten."""
    store_word(target, place, load_word(text, start))
    for done in range(8, length, 8):
        store_word(target, place + done, load_word(text, start + done))


@kernel
def _join(names: Names, joined: Bytes) -> int:
    size = 0
    for index in range(len(names.starts)):
        prefetch(names.text, upcoming(names.starts, index))
        length = names.ends[index] - names.starts[index]
        copy_name(names.text, names.starts[index], length, joined, size)
        size += length
    return size


@kernel
def _longest(names: Names) -> int:
    longest = np.int32(0)
    for index in range(len(names.starts)):
        longest = max(longest, np.int32(names.ends[index] - names.starts[index]))
    return int(longest)


@kernel
def _hash_all(names: Names, hashes: UInt64s) -> int:
    for index in range(len(hashes)):
        start = np.int64(names.starts[index])
        end = np.int64(names.ends[index])
        state = np.uint64(end - start) * GOLDEN
        while end - start >= 8:
            state = mix(state ^ load_word(names.text, start))
            start += 8
        hashes[index] = mix(state ^ load_short(names.text, start, end - start))
    return 0


@kernel
def _sort_keys(names: Names, depth: int, keys: UInt64s) -> int:
    """Fill `keys` with a sort key for each name's bytes from `depth` on.

    A key is seven bytes, the first as the highest, and then the number of bytes left, up to eight.
    """
    for index in range(len(keys)):
        start = names.starts[index] + depth
        left = min(names.ends[index] - start, 8)
        word = load_short(names.text, start, min(left, 7))
        key = np.uint64(0)
        for _ in range(7):
            key = (key | word & np.uint64(255)) << np.uint64(8)
            word = word >> np.uint64(8)
        keys[index] = key | np.uint64(left)
    return 0


@kernel
def _order_pairs(names: Names, first: Int32s, second: Int32s) -> int:
    text = names.text
    for pair in range(len(first)):
        one, other = first[pair], second[pair]
        start = np.int64(names.starts[one])
        other_start = np.int64(names.starts[other])
        length = names.ends[one] - start
        other_length = names.ends[other] - other_start
        shorter, alike, more = min(length, other_length), 0, 8
        while (more == 8) & (alike < shorter):
            more = trailing_zeros(load_word(text, start + alike) ^ load_word(text, other_start + alike)) >> 3
            alike += more
        lead = np.int64(text[start + alike]) - text[other_start + alike]
        swap = (one ^ other) & -int((lead if alike < shorter else length - other_length) > 0)
        first[pair], second[pair] = one ^ swap, other ^ swap
    return 0
