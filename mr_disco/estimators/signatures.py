"""MinHash. A document's identity stands for all its hashes, which are worked out where they are needed."""

import math
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Int32s, Int64s, UInt32s, UInt64s
from mr_disco.native.instructions import trailing_zeros
from mr_disco.planning.step import Task
from mr_disco.primitives.grouping import Groups
from mr_disco.primitives.hashing import document_key, nth_hash, seed_key

HIGHEST = np.uint64(2**64 - 1)
# A signature is cut into bands of this many positions, a bit for each.
BAND = 32
_LOW_HALF = 2**32 - 1
# With fewer items times hashes, the paper's chance of losing a minimum, (Dk)^-2, would not be negligible.
_LEAST_POSITIONS = 1000


class Hashing(NamedTuple):
    """The hash functions' key, and each item's cutoff.

    Item x emits the hashes below `cutoffs[x]`. The rest is scratch, with a place for each function.
    """

    key: np.uint64
    cutoffs: UInt64s
    hashes: UInt64s
    winners: Int64s


class Occurrences(NamedTuple):
    """Items, each with the identity of a document that may hold one of its minima."""

    items: Int32s
    identities: UInt64s

    @staticmethod
    def empty(size: int) -> "Occurrences":
        return Occurrences(np.empty(size, np.int32), np.empty(size, np.uint64))

    def take(self, chosen: Int64s | slice) -> "Occurrences":
        return Occurrences(self.items[chosen], self.identities[chosen])


class Wins(NamedTuple):
    """Signatures, by the documents that hold their minima. A rare item has few such documents.

    Win i says that, within one band, one document holds the minima of `items[i]` at the `positions[i]`.
    `sources[i]` stands for that band and document: it is the document's hash at the band's first position.
    """

    items: Int32s
    sources: UInt64s
    positions: UInt32s

    @staticmethod
    def empty(size: int) -> "Wins":
        return Wins(np.empty(size, np.int32), np.empty(size, np.uint64), np.empty(size, np.uint32))

    def take(self, chosen: Int64s | slice) -> "Wins":
        return Wins(self.items[chosen], self.sources[chosen], self.positions[chosen])


class Seen(NamedTuple):
    """What `emit` keeps between its calls. Each of the last two is one number."""

    last_document: Int64s  # that held each item, so that a repeat emits nothing
    documents: Int64s
    emissions: Int64s  # of the latest call

    @staticmethod
    def of(items: int) -> "Seen":
        return Seen(np.zeros(items + 1, np.int64), np.zeros(1, np.int64), np.zeros(1, np.int64))


def hashing_of(task: Task, catalog: Catalog) -> Hashing:
    """Set up the hashes. An item emits the hashes below 3 ln(Dk) / #x.

    With only a part of the catalog D is unknown, so it emits them all.
    """
    settings = task.settings
    positions = catalog.frequent * settings.hash_count
    cutoffs = np.full(catalog.size + 1, HIGHEST)
    if task.plan.cuts_off_hashes:
        shares = 3 * math.log(max(positions, _LEAST_POSITIONS)) / catalog.magnitudes
        cutoffs[:-1][shares < 1] = shares[shares < 1] * 2.0**64
    cutoffs[:-1][~settings.admits(catalog.magnitudes)] = cutoffs[-1] = 0
    hashes = np.empty(settings.hash_count, np.uint64)
    winners = np.empty(settings.hash_count, np.int64)
    return Hashing(seed_key(settings.seed, "minhash"), cutoffs, hashes, winners)


@kernel
def emit(
    numbers: Int32s, ends: Int32s, identities: UInt64s, hashing: Hashing, seen: Seen, emitted: Occurrences
) -> int:
    """List an occurrence for each item and document that emits a hash for it. Returns how many."""
    hashes, stamp = hashing.hashes, seen.documents[0]
    start = size = emissions = 0
    for document in range(len(ends)):
        if start == ends[document]:
            continue
        stamp += 1
        key = document_key(identities[document], hashing.key)
        least = HIGHEST
        for position in range(len(hashes)):
            hashes[position] = nth_hash(key, position)
            least = min(least, hashes[position])
        first = size
        for place in range(start, ends[document]):
            item = numbers[place]
            emitted.items[size], emitted.identities[size] = item, identities[document]
            size += int((least < hashing.cutoffs[item]) & (seen.last_document[item] != stamp))
            seen.last_document[item] = stamp
        for occurrence in range(first, size):
            cutoff = hashing.cutoffs[emitted.items[occurrence]]
            for position in range(len(hashes)):
                emissions += int(hashes[position] < cutoff)
        start = ends[document]
    seen.documents[0], seen.emissions[0] = stamp, emissions
    return size


@helper
def _find_minima(identities: Int64s, hashing: Hashing) -> None:
    """Leave each position's minimum in `hashes`, and the index of its document in `winners`."""
    minima, winners = hashing.hashes, hashing.winners
    for position in range(len(minima)):
        minima[position], winners[position] = HIGHEST, 0
    for index in range(len(identities)):
        key = document_key(np.uint64(identities[index]), hashing.key)
        for position in range(len(minima)):
            value = nth_hash(key, position)
            winners[position] = index if value < minima[position] else winners[position]
            minima[position] = min(minima[position], value)


@kernel
def combine(documents: Groups, hashing: Hashing, marks: UInt32s, kept: Occurrences) -> int:
    """The min combiner: of an item's many documents, keep those that hold a minimum. Returns how many.

    `marks` is all 0, with a place for each document of any one item.
    """
    size = 0
    for item in range(len(documents.bounds) - 1):
        identities = documents.values[documents.bounds[item] : documents.bounds[item + 1]]
        # With fewer documents than this, most of them hold a minimum and the work would save little.
        is_crowded = len(identities) > 2 * len(hashing.hashes)
        if is_crowded:
            _find_minima(identities, hashing)
            for winner in hashing.winners:
                marks[winner] = 1
        for index in range(len(identities)):
            kept.items[size], kept.identities[size] = item, identities[index]
            size += int(not is_crowded or marks[index] != 0)
            marks[index] = 0
    return size


@kernel
def sign(documents: Groups, items: Int64s, hashing: Hashing, marks: UInt32s, wins: Wins) -> int:
    """The min reducer: the signatures of `items`. Returns the number of wins. `marks` is as for `combine`."""
    size = 0
    for item in items:
        identities = documents.values[documents.bounds[item] : documents.bounds[item + 1]]
        _find_minima(identities, hashing)
        for first in range(0, len(hashing.winners), BAND):
            winners, start = hashing.winners[first : first + BAND], size
            for bit in range(len(winners)):
                marks[winners[bit]] |= int(hashing.hashes[first + bit] < hashing.cutoffs[item]) << bit
            for winner in winners:
                wins.sources[size], wins.positions[size] = identities[winner], marks[winner]
                size += int(marks[winner] != 0)
                marks[winner] = 0
            for win in range(start, size):
                wins.items[win] = item
                wins.sources[win] = nth_hash(document_key(wins.sources[win], hashing.key), first)
    return size


@kernel
def list_collisions(by_source: Groups, members: Int32s, ends: Int32s) -> int:
    """For each minimum that two items or more share, list them, and note where they end.

    A value of `by_source` is a win's item << 32 | its positions. Returns the number of those minima.
    """
    size = collision = 0
    for source in range(len(by_source.bounds) - 1):
        wins = by_source.values[by_source.bounds[source] : by_source.bounds[source + 1]]
        once = 0
        twice = 0
        for win in wins:
            once, twice = once | win & _LOW_HALF, twice | once & win
        while twice:
            bit, twice = trailing_zeros(twice), twice & twice - 1
            for win in wins:
                members[size] = win >> 32
                size += win >> bit & 1
            ends[collision] = size
            collision += 1
    return collision
