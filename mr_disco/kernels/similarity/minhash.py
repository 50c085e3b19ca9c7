"""MinHash. A document's identity stands for all its hashes, which are worked out where they are needed."""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s, UInt64s
from mr_disco.kernels.grouping import Groups
from mr_disco.kernels.hashing import document_key, nth_hash
from mr_disco.kernels.native import helper, kernel

HIGHEST = np.uint64(2**64 - 1)


class Hashing(NamedTuple):
    """Item x emits the hashes below `cutoffs[x]`. `hashes` is scratch, with a place for each function."""

    key: np.uint64
    cutoffs: UInt64s
    hashes: UInt64s


class Tickets(NamedTuple):
    """What MinHash shuffles: items, each with a document's identity or with a minimum."""

    items: Int32s
    values: UInt64s

    @staticmethod
    def empty(size: int) -> "Tickets":
        return Tickets(np.empty(size, np.int32), np.empty(size, np.uint64))

    def take(self, chosen: Int64s | slice) -> "Tickets":
        return Tickets(self.items[chosen], self.values[chosen])


@kernel
def emit(
    numbers: Int32s, ends: Int32s, identities: UInt64s, hashing: Hashing, seen: Int64s, emitted: Tickets
) -> int:
    """A ticket for each item and document that emits a hash for it. Returns how many.

    `seen` holds, for each item, the stamp of its last document; then the last stamp, and the emissions.
    """
    hashes, stamp = hashing.hashes, seen[len(seen) - 2]
    start = size = emissions = 0
    for document in range(len(ends)):
        if start == ends[document]:
            continue
        stamp += 1
        key, least = document_key(identities[document], hashing.key), HIGHEST
        for position in range(len(hashes)):
            hashes[position] = nth_hash(key, position)
            least = min(least, hashes[position])
        first = size
        for place in range(start, ends[document]):
            item = numbers[place]
            emitted.items[size], emitted.values[size] = item, identities[document]
            size += int((least < hashing.cutoffs[item]) & (seen[item] != stamp))
            seen[item] = stamp
        for ticket in range(first, size):
            cutoff = hashing.cutoffs[emitted.items[ticket]]
            for position in range(len(hashes)):
                emissions += int(hashes[position] < cutoff)
        start = ends[document]
    seen[len(seen) - 2] = stamp
    seen[len(seen) - 1] += emissions
    return size


@helper
def _find_minima(identities: Int64s, hashing: Hashing) -> None:
    minima = hashing.hashes
    for position in range(len(minima)):
        minima[position] = HIGHEST
    for identity in identities:
        key = document_key(np.uint64(identity), hashing.key)
        for position in range(len(minima)):
            minima[position] = min(minima[position], nth_hash(key, position))


@helper
def _holds_a_minimum(identity: int, hashing: Hashing) -> bool:
    key, wins = document_key(np.uint64(identity), hashing.key), 0
    for position in range(len(hashing.hashes)):
        wins += int(nth_hash(key, position) == hashing.hashes[position])
    return wins > 0


@kernel
def combine(documents: Groups, hashing: Hashing, kept: Tickets) -> int:
    """The min combiner: of an item's many documents, keep those that hold a minimum. Returns how many."""
    size = 0
    for item in range(len(documents.bounds) - 1):
        identities = documents.values[documents.bounds[item] : documents.bounds[item + 1]]
        # With fewer documents than this, most of them hold a minimum and the work would save little.
        is_crowded = len(identities) > 2 * len(hashing.hashes)
        if is_crowded:
            _find_minima(identities, hashing)
        for identity in identities:
            kept.items[size], kept.values[size] = item, identity
            size += int(not is_crowded or _holds_a_minimum(identity, hashing))
    return size


@kernel
def sign(documents: Groups, items: Int64s, hashing: Hashing, signatures: Tickets) -> int:
    """The min reducer: a ticket for each of `items` and its minimum under each function. Returns how many."""
    size = 0
    for item in items:
        _find_minima(documents.values[documents.bounds[item] : documents.bounds[item + 1]], hashing)
        for minimum in hashing.hashes:
            signatures.items[size], signatures.values[size] = item, minimum
            size += int(minimum < hashing.cutoffs[item])
    return size
