"""The stream's hot loop, and its table of pairs.

It is a hash table of its own, as a `Dictionary` would take more memory for each pair, and doubles when it
grows. Here a pair is 16 bytes, and the table grows by half, so that it can fill a memory limit.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.formulas.measures import mean
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Float64s, Int32s, Int64s, UInt64s
from mr_disco.native.instructions import prefetch
from mr_disco.primitives.hashing import coin, mix

# The places in `Sampler.counters`. A kernel can change only arrays, so these numbers live in one.
DOCUMENTS, PAIRS, INSERTIONS, STAMP, NEEDED = range(5)
# Insertions wait in a queue this long while their slots are fetched.
QUEUE = 64


class Sums(NamedTuple):
    """An open-addressing table of any size. Slot s is `keys[2s]` and `sums[2s + 1]`: two views of one array.

    A key is the lower item's number << 32 | the higher one's, so 0 marks a free slot.
    """

    keys: UInt64s
    sums: Float64s

    @staticmethod
    def of(slots: int) -> "Sums":
        keys = np.zeros(2 * slots, np.uint64)
        return Sums(keys, keys.view(np.float64))


class Sampler(NamedTuple):
    """What `add_documents` works with. The fields from `stamps` on are scratch."""

    mean_kind: int
    oversampling: float
    key: np.uint64
    counters: Int64s  # indexed by DOCUMENTS and the like
    magnitudes: Int64s
    stamps: Int64s  # for each item, the STAMP of the last document that held it
    members: Int32s  # the document's distinct items
    queued_keys: UInt64s
    queued_sums: Float64s


@helper
def _home(table: Sums, key: np.uint64) -> int:
    """Where the search for a key starts. Multiplying maps a hash onto any number of slots."""
    return 2 * int(np.int64((mix(key) >> np.uint64(32)) * np.uint64(len(table.keys) // 2) >> np.uint64(32)))


@helper
def _slot(table: Sums, key: np.uint64) -> int:
    slot = _home(table, key)
    # One branch for "found" and "free" alike: which of them it is cannot be predicted.
    while min(table.keys[slot] ^ key, table.keys[slot]):
        slot = slot + 2 if slot + 2 < len(table.keys) else 0
    return slot


@helper
def _insert(table: Sums, keys: UInt64s, sums: Float64s) -> int:
    """Add each sum to its key's slot. Returns how many of the keys were new."""
    new = 0
    for index in range(len(keys)):
        slot = _slot(table, keys[index])
        new += int(table.keys[slot] == 0)
        table.keys[slot] = keys[index]
        table.sums[slot + 1] += sums[index]
    return new


@kernel
def insert(table: Sums, keys: UInt64s, sums: Float64s) -> int:
    return _insert(table, keys, sums)


@kernel
def find_slot(table: Sums, key: np.uint64) -> int:
    """The slot of the key, or else a free one, whose sum is 0."""
    return _slot(table, key)


@helper
def _gather(numbers: Int32s, reach: float, sampler: Sampler) -> tuple[int, int]:
    """List a document's distinct items in `members`. Returns their number, and that of the rare ones.

    An item is rare if its magnitude is low enough for it to be the rarer item of a sampled pair. The rare
    items are listed first.
    """
    members = sampler.members
    size = 0
    rare = 0
    sampler.counters[STAMP] += 1
    for item in numbers:
        if sampler.stamps[item] != sampler.counters[STAMP]:
            sampler.stamps[item] = sampler.counters[STAMP]
            members[size] = item
            if sampler.magnitudes[item] + 1 <= reach:
                members[size], members[rare] = members[rare], item
                rare += 1
            size += 1
    return size, rare


@helper
def _queue_pairs(size: int, rare: int, reach: float, queued: int, sampler: Sampler, table: Sums) -> int:
    """Queue the sampled pairs of `members`, and insert each full queue. Returns how many are still queued."""
    members, magnitudes = sampler.members, sampler.magnitudes
    for place in range(rare):
        item = members[place]
        for partner in members[place + 1 : size]:
            middle = mean(sampler.mean_kind, float(magnitudes[item]), float(magnitudes[partner]))
            if middle <= reach:
                key = np.uint64(min(item, partner)) << np.uint64(32) | np.uint64(max(item, partner))
                prefetch(table.keys, _home(table, key))
                sampler.queued_keys[queued] = key
                sampler.queued_sums[queued] = max(1.0, middle / sampler.oversampling)
                queued += 1
                sampler.counters[INSERTIONS] += 1
                if queued == QUEUE:
                    sampler.counters[PAIRS] += _insert(table, sampler.queued_keys, sampler.queued_sums)
                    queued = 0
    return queued


@kernel
def add_documents(numbers: Int32s, ends: Int32s, first: int, sampler: Sampler, table: Sums, room: int) -> int:
    """Add 1/q for each sampled pair, from document `first` on. A document's coin follows from its place.

    It stops before a document that might take the table past `room` pairs, and leaves in NEEDED
    how many that one could add. Returns the next document.
    """
    counters = sampler.counters
    magnitudes = sampler.magnitudes
    members = sampler.members
    queued = 0
    document = first
    while document < len(ends):
        # The coin samples the pairs whose mean magnitude is at most this.
        reach = sampler.oversampling / coin(np.uint64(counters[DOCUMENTS]), sampler.key)
        start = ends[document - 1] if document else 0
        size, rare = _gather(numbers[start : ends[document]], reach, sampler)
        counters[NEEDED] = rare * (size - 1) - rare * (rare - 1) // 2
        if counters[PAIRS] + queued + counters[NEEDED] > room:
            break
        for place in range(size):
            magnitudes[members[place]] += 1
        queued = _queue_pairs(size, rare, reach, queued, sampler, table)
        if size:
            counters[DOCUMENTS] += 1
        document += 1
    counters[PAIRS] += _insert(table, sampler.queued_keys[:queued], sampler.queued_sums)
    return document
