"""Drops the cells that cannot pair at their document's coin, and puts the others in order.

In a document sorted by magnitude, or by falling weight, an item's sampled partners stand side by side.
So no pair is ever listed.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.formulas.measures import mean
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Flags, Float32s, Float64s, Int32s, Int64s, UInt32s, UInt64s, sizes_of
from mr_disco.native.instructions import prefetch, upcoming
from mr_disco.pairs.route import Route
from mr_disco.read.blocks import Block

NO_WEIGHTS: Float32s = np.zeros(0, np.float32)
# Short stretches are sorted faster for each cell, as long as Python's calls cost little beside them.
_MOST_TAG_BITS = 13
# A weighted document with more cells than this is left for NumPy to sort.
_FEW_CELLS = 96
_LOW_HALF = 2**32 - 1


class UnitCells(NamedTuple):
    """Documents whose items are distinct, with their weights in columns of unit length. Some may be 0."""

    numbers: Int32s
    ends: Int32s
    weights: Float32s


class Thinned(NamedTuple):
    """Document i has the distinct items from `ends[i - 1]` to `ends[i]`, and `identities[i]`."""

    items: Int32s
    ends: Int32s
    identities: UInt64s
    weights: Float32s = NO_WEIGHTS

    def only(self, documents: Flags) -> "Thinned":
        sizes = sizes_of(self.ends)
        cells = np.repeat(documents, sizes)
        ends = np.cumsum(sizes[documents], dtype=np.int32)
        weights = self.weights[cells] if len(self.weights) else NO_WEIGHTS
        return Thinned(self.items[cells], ends, self.identities[documents], weights)


class _Survivors(NamedTuple):
    """The documents that are left, by their `places` in the block. Each has at least `fewest` cells."""

    ends: Int32s
    places: Int32s
    fewest: int

    @staticmethod
    def of_up_to(documents: int, fewest: int) -> "_Survivors":
        return _Survivors(np.empty(documents, np.int32), np.empty(documents, np.int32), fewest)

    def first(self, documents: int) -> "_Survivors":
        return self._replace(ends=self.ends[:documents], places=self.places[:documents])

    @property
    def cells(self) -> int:
        return int(self.ends[-1]) if len(self.ends) else 0


def thin(
    route: Route, catalog: Catalog, block: Block, may_repeat: bool, document_weights: Float32s = NO_WEIGHTS
) -> Thinned:
    """Drop the cells that are too popular to pair, and sort each document's others.

    A cell has no weight, or else that of its document.

    NumPy sorts 32-bit keys twice as fast as wider ones. So the bits that an item leaves free hold a *tag*,
    the last bits of its document's index, and as many documents as they tell apart are sorted at a time.
    """
    least_means = catalog.least_means
    reaches = route.coins.reaches(block.identities)
    if route.needs_every_coin and not catalog.is_whole:  # another batch may hold a rarer partner
        least_means = np.where(np.arange(catalog.size) < catalog.owners, np.float32(0), least_means)
    item_bits = max(catalog.size.bit_length(), 32 - _MOST_TAG_BITS)
    keys = np.empty(len(block.numbers), np.uint32)
    kept = _Survivors.of_up_to(len(block.ends), fewest=1 if route.needs_every_coin else 2)
    kept = kept.first(_drop_popular(block.numbers, block.ends, reaches, least_means, item_bits, keys, kept))
    keys = keys[: kept.cells]
    at_a_time = 2 ** (32 - item_bits)
    for stretch in np.split(keys, kept.ends[at_a_time - 1 :: at_a_time]):
        stretch.sort()
    keys &= np.uint32(2**item_bits - 1)
    items = keys.view(np.int32)
    trims = route.coins.are_tossed and not route.needs_every_coin
    if trims or may_repeat:
        kept = kept.first(_tidy(items, reaches, catalog.floats, catalog.mean_kind, trims, kept))
    weights = (
        document_weights[kept.places].repeat(sizes_of(kept.ends)) if len(document_weights) else NO_WEIGHTS
    )
    return Thinned(items[: kept.cells], kept.ends, block.identities.take(kept.places), weights)


def strengths_of(items: Int32s, weights: Float32s, stand_ins: Float32s | None) -> Float32s:
    """Return the strengths by which cells are sampled: the absolute values of their weights.

    A cell of weight 0 adds nothing to a cosine, but its document still counts towards #xy. Where a filter
    asks for that number, `stand_ins` has for each item the strength that such a cell gets.
    """
    strengths = np.abs(weights)
    return strengths if stand_ins is None else np.where(strengths > 0, strengths, stand_ins.take(items))


def thin_weighted(route: Route, cells: UnitCells, strengths: Float32s, identities: UInt64s) -> Thinned:
    """Drop the cells that are too light to pair, and sort each document's others.

    They are sorted by falling strength where coins are tossed, and else by item. A co-occurrence is sampled
    if the product of its two strengths and the reach is 1 or more.
    """
    # The bits of positive floats are in the order of their values.
    orders = ~strengths.view(np.int32) if route.coins.are_tossed else cells.numbers
    keys = np.empty(len(cells.numbers), np.int64)
    kept = _Survivors.of_up_to(len(cells.ends), fewest=2)
    reaches = route.coins.reaches(identities) if route.coins.are_tossed else np.full(len(identities), np.inf)
    kept = kept.first(_drop_light(cells.ends, strengths, reaches, orders, keys, kept))
    _sort_short_documents(keys, kept.ends, np.empty(_FEW_CELLS, np.int64))
    sizes = sizes_of(kept.ends)
    is_long = sizes > _FEW_CELLS
    for end, size in zip(kept.ends[is_long].tolist(), sizes[is_long].tolist(), strict=True):
        keys[end - size : end].sort()
    order = keys[: kept.cells] & _LOW_HALF
    return Thinned(
        cells.numbers.take(order), kept.ends, identities.take(kept.places), cells.weights.take(order)
    )


@helper
def _close_document(kept: _Survivors, documents: int, first: int, end: int, place: int) -> tuple[int, int]:
    """Keep the cells from `first` to `end`, if they are enough. Returns the documents and cells so far."""
    kept.ends[documents], kept.places[documents] = end, place
    is_kept = end - first >= kept.fewest
    return documents + int(is_kept), end if is_kept else first


@kernel
def _drop_popular(
    numbers: Int32s,
    ends: Int32s,
    reaches: Float64s,
    least_means: Float32s,
    item_bits: int,
    keys: UInt32s,
    kept: _Survivors,
) -> int:
    """Drop the items that are too popular to pair at their document's coin. Returns the documents left."""
    start = size = documents = 0
    for document in range(len(ends)):
        reach, first = reaches[document], size
        for cell in range(start, ends[document]):
            prefetch(least_means, upcoming(numbers, cell))
            keys[size] = documents << item_bits | numbers[cell]
            size += int(least_means[numbers[cell]] <= reach)
        documents, size = _close_document(kept, documents, first, size, document)
        start = ends[document]
    return documents


@kernel
def _tidy(
    items: Int32s, reaches: Float64s, magnitudes: Float64s, mean_kind: int, trims: bool, kept: _Survivors
) -> int:
    """Drop repeats from sorted documents, in place. Returns the documents left.

    If it `trims`, also drop the items that are too popular to pair even with their document's first.
    """
    start = size = documents = 0
    for document in range(len(kept.ends)):
        first = size
        end = kept.ends[document]
        place = kept.places[document]
        previous = -1
        for cell in range(start, end):
            item = items[size] = items[cell]
            size, previous = size + int(item != previous), item
        while trims and size > first + 1:
            if mean(mean_kind, magnitudes[items[first]], magnitudes[items[size - 1]]) <= reaches[place]:
                break
            size -= 1
        documents, size = _close_document(kept, documents, first, size, place)
        start = end
    return documents


@kernel
def _drop_light(
    ends: Int32s, strengths: Float32s, reaches: Float64s, orders: Int32s, keys: Int64s, kept: _Survivors
) -> int:
    """Drop the cells too light to pair with their document's heaviest. A key is order << 32 | cell."""
    start = size = documents = 0
    for document in range(len(ends)):
        heaviest = np.float32(0)
        reach = reaches[document]
        first = size
        for cell in range(start, ends[document]):
            heaviest = max(heaviest, strengths[cell])
        if np.float64(heaviest) * heaviest * reach >= 1:
            for cell in range(start, ends[document]):
                keys[size] = np.int64(orders[cell]) << 32 | cell
                size += int(np.float64(heaviest) * strengths[cell] * reach >= 1)
        documents, size = _close_document(kept, documents, first, size, document)
        start = ends[document]
    return documents


@kernel
def _sort_short_documents(keys: Int64s, ends: Int32s, scratch: Int64s) -> int:
    """Sort the keys of each document that has at most `_FEW_CELLS`.

    A key's place is the number of smaller ones. For a few keys, that beats any sort that branches.
    """
    start = 0
    for end in ends:
        size = end - start if end - start <= _FEW_CELLS else 0
        for index in range(size):
            scratch[index] = keys[start + index]
        for index in range(size):
            key, place = scratch[index], start
            for other in range(size):
                place += int(scratch[other] < key)
            keys[place] = key
        start = end
    return 0
