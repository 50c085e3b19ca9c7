"""Finds an owner's partners in each of its documents. They are a *range* of the partners' slice.

Say a thinned document is `jam milk tea`, rarest first. If the rarer item owns a pair, the range of jam is
`milk tea`, and that of milk is `tea`. The magnitude filter and the coin may cut a range short.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.measures import mean
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Flags, Float32s, Float64s, Int32s, Int64s
from mr_disco.native.instructions import LINE_BYTES, at_least, prefetch, trailing_zeros
from mr_disco.pairs.route import Pairing, route_of
from mr_disco.pairs.slices import Slice
from mr_disco.pairs.thinning import strengths_of
from mr_disco.step import Task

LINE_PARTNERS = LINE_BYTES // np.int32().itemsize
# A range may be read so many partners at a time, and so up to that many past its end.
COPIED_AT_ONCE = 8
_LENGTH = 2**32 - 1
# How many ranges ahead memory is fetched while they are placed, and while they are read.
_PLACED_AHEAD, _READ_AHEAD = 16, 16
# The lines that are fetched of every range, and the most partners before the processor follows by itself.
_USUAL_LINES, _MOST_FETCHED = 4, 512


class Side(NamedTuple):
    """One way round of a tile. Of its `owners`, a partition has those for which `is_owned` is set."""

    owners: range
    partners: range
    is_owned: Flags

    @property
    def is_diagonal(self) -> bool:
        return self.owners == self.partners

    @staticmethod
    def of(owners: range, partners: range, share: int = 0, shares: int = 1) -> "Side":
        """Make the side for one share, which has every `shares`-th owner.

        Neighbouring owners cost about the same, so dealing them out in turn evens the load.
        """
        is_owned = np.zeros(len(owners), np.bool_)
        is_owned[share::shares] = True
        return Side(owners, partners, is_owned)


class CellRanges(NamedTuple):
    """The ranges of one batch: the owners' cell `cells[i]` has the partners from `begins[i]` to `ends[i]`.

    That cell is in the document `documents[i]`, of those that the owners' slice has.
    """

    cells: Int32s
    documents: Int32s
    begins: Int32s
    ends: Int32s


class _Bounds(NamedTuple):
    """For each document of a batch, where its cells begin and end in a slice; 0 and 0 if it has none."""

    begins: Int32s
    ends: Int32s


class Ranges(NamedTuple):
    """The ranges of a whole side, by owner. Item `first_owner + i` has `words[starts[i]:stops[i]]`.

    A word is a range's begin in `partners` << 32 | its length. `weights` runs beside `partners`, and
    `owner_weights` beside `words`. Without weights, both are empty.
    """

    first_owner: int
    starts: Int64s
    stops: Int64s
    words: Int64s
    owner_weights: Float32s
    partners: Int32s
    weights: Float32s

    @staticmethod
    def with_room(side: Side, owners_cells: Int32s, partners: int, has_weights: bool) -> "Ranges":
        """Allocate room for one range for each cell of an owner. Memory is taken only as it is filled."""
        room = owners_cells * side.is_owned
        starts = np.cumsum(room, dtype=np.int64) - room
        words = int(room.sum(dtype=np.int64))
        return Ranges(
            side.owners.start,
            starts,
            starts.copy(),
            np.empty(words, np.int64),
            np.empty(words if has_weights else 0, np.float32),
            np.empty(partners + COPIED_AT_ONCE, np.int32),
            np.empty(partners if has_weights else 0, np.float32),
        )

    def add(self, listed: CellRanges, owners: Slice, partners: Slice, place: int) -> int:
        """Add a batch's ranges, and copy its partners' cells to `place`. Returns the place after them."""
        self.partners[place : place + len(partners.items)] = partners.items
        self.weights[place : place + len(partners.weights)] = partners.weights
        _place(listed, owners.items.take(listed.cells), owners.weights, place, self)
        return place + len(partners.items)


class RangeFinder:
    """Finds the ranges of one side of a tile, a batch at a time. `stand_ins` is as `strengths_of` takes it.

    Where groups are narrow, the coin and the magnitude filter admit all of a document's pairs in the tile
    or none, as a rule. The least and the greatest mean magnitude of its pairs tell which, without a search.
    """

    def __init__(self, task: Task, catalog: Catalog, side: Side, stand_ins: Float32s | None) -> None:
        self._task = task
        self._route = route_of(task)
        self._catalog = catalog
        self._side, self._stand_ins = side, stand_ins
        owners = side.owners
        partners = side.partners
        floats = catalog.floats
        self._least_mean = mean(catalog.mean_kind, floats[owners[0]], floats[partners[0]])
        self._greatest_mean = mean(catalog.mean_kind, floats[owners[-1]], floats[partners[-1]])
        starts, ends = (limits[owners.start : owners.stop] for limits in catalog.windows)
        filters = self._route.filters_magnitudes
        self._skips_rare = (
            filters and self._route.pairing is not Pairing.RARER and starts.max() > partners.start
        )
        self._cuts_popular = filters and ends.min() < partners.stop

    def find(self, owners: Slice, partners: Slice, counts_samples: bool) -> CellRanges:
        """Return the ranges of one batch, cut by the coin and the magnitude filter.

        With `counts_samples`, also count its samples. A pair that both its items own counts once.
        """
        route, windows = self._route, self._catalog.windows
        if not route.coins.are_tossed:
            listed = self._listed(owners, partners)
        elif route.samples_by_weight:
            listed = self._sampled_by_strengths(owners, partners)
        else:
            listed = self._sampled_by_magnitudes(owners, partners)
        if self._skips_rare:
            _skip_rare(listed, owners.items, partners.items, windows.starts)
        if self._cuts_popular:
            _cut_popular(listed, owners.items, partners.items, windows.ends)
        if counts_samples and not route.counts_collisions:
            self._task.count("samples", _count_samples(listed, self._side.is_diagonal))
        if self._side.is_diagonal and route.leaves_pairs_to_popular_item:
            _cut_later_items(listed, owners.items)
        return listed

    def _listed(self, owners: Slice, partners: Slice, is_wanted: Flags | None = None) -> CellRanges:
        """List the uncut ranges, in all the owners' documents or in those that are wanted."""
        side = self._side
        listed = CellRanges(*np.empty((4, len(owners.items) + 1), np.int32))
        is_wanted = np.ones(len(owners.sizes), np.bool_) if is_wanted is None else is_wanted
        follows_owner = side.is_diagonal and self._route.pairing is Pairing.RARER
        bounds = _Bounds(*np.zeros((2, max(owners.gaps.sum(), partners.gaps.sum()) + 1), np.int32))
        _find_bounds(partners, bounds)
        count = _list(owners, bounds, is_wanted, side.owners.start, side.is_owned, follows_owner, listed)
        return CellRanges(*(column[:count] for column in listed))

    def _sampled_by_strengths(self, owners: Slice, partners: Slice) -> CellRanges:
        listed = self._listed(owners, partners)
        own, others = (strengths_of(one.items, one.weights, self._stand_ins) for one in (owners, partners))
        _cut_by_strengths(listed, own, others, self._route.coins.reaches(owners.identities))
        return listed

    def _sampled_by_magnitudes(self, owners: Slice, partners: Slice) -> CellRanges:
        coins, catalog = self._route.coins, self._catalog
        if self._greatest_mean <= coins.oversampling:  # every coin admits every pair
            return self._listed(owners, partners)
        reaches = coins.reaches(owners.identities)
        listed = self._listed(owners, partners, reaches >= self._least_mean)
        _cut_by_coin(
            listed,
            owners.items,
            partners.items,
            reaches,
            self._greatest_mean,
            catalog.floats,
            catalog.mean_kind,
        )
        return listed


@kernel
def count_cells(items: Int32s, first_item: int, cells: Int32s) -> int:
    for item in items:
        cells[item - first_item] += 1
    return 0


@kernel
def _find_bounds(partners: Slice, bounds: _Bounds) -> int:
    document = end = 0
    for entry in range(len(partners.sizes)):
        document += partners.gaps[entry]
        bounds.begins[document] = end
        end += partners.sizes[entry]
        bounds.ends[document] = end
    return 0


@kernel
def _list(
    owners: Slice,
    bounds: _Bounds,
    is_wanted: Flags,
    first_owner: int,
    is_owned: Flags,
    follows_owner: bool,
    listed: CellRanges,
) -> int:
    """List each owned cell with all the partners in its document, or with those that follow it there."""
    count = document = stop = 0
    for entry in range(len(owners.sizes)):
        document += owners.gaps[entry]
        start, stop = stop, stop + owners.sizes[entry]
        first, end = bounds.begins[document], bounds.ends[document]
        for cell in range(start, stop if is_wanted[entry] and first < end else start):
            listed.cells[count], listed.documents[count] = cell, entry
            listed.begins[count], listed.ends[count] = cell + 1 if follows_owner else first, end
            count += int(is_owned[owners.items[cell] - first_owner] & (listed.begins[count] < end))
    return count


@kernel
def _cut_by_coin(
    listed: CellRanges,
    owners: Int32s,
    partners: Int32s,
    reaches: Float64s,
    greatest_mean: float,
    magnitudes: Float64s,
    mean_kind: int,
) -> int:
    """End each range before the first partner whose mean magnitude with the owner is beyond the reach.

    As a document's owners get more popular, their ranges only get shorter.
    """
    document_end = end = 0
    for index in range(len(listed.cells)):
        begin = listed.begins[index]
        cell = listed.cells[index]
        reach = reaches[listed.documents[index]]
        if reach >= greatest_mean:
            continue
        if listed.ends[index] != document_end:
            end = document_end = listed.ends[index]
        own = magnitudes[owners[cell]]
        while end > begin and mean(mean_kind, own, magnitudes[partners[end - 1]]) > reach:
            end -= 1
        listed.ends[index] = max(begin, end)
    return 0


@kernel
def _cut_by_strengths(listed: CellRanges, owners: Float32s, partners: Float32s, reaches: Float64s) -> int:
    """End each range before the first partner that is too light to be sampled with the owner.

    As a document's owners get lighter, their ranges only get shorter.
    """
    document_end = end = 0
    for index in range(len(listed.cells)):
        if listed.ends[index] != document_end:
            end = document_end = listed.ends[index]
        begin = listed.begins[index]
        cell = listed.cells[index]
        reach = reaches[listed.documents[index]]
        while end > begin and np.float64(owners[cell]) * partners[end - 1] * reach < 1:
            end -= 1
        listed.ends[index] = end
    return 0


@helper
def _first_from(items: Int32s, place: int, end: int, limit: int) -> int:
    """The first place from `place` on whose item is `limit` or more, but no later than `end`."""
    while place + LINE_PARTNERS <= len(items):
        below = trailing_zeros(at_least(items, place, limit))
        if min(below, end - place - 1) < LINE_PARTNERS:
            return min(place + below, end)
        place += LINE_PARTNERS
    while place < end and items[place] < limit:
        place += 1
    return min(place, end)


@kernel
def _skip_rare(listed: CellRanges, owners: Int32s, partners: Int32s, window_starts: Int32s) -> int:
    """Move each range's begin past the partners that are too rare for its owner's window.

    No range starts earlier than the one before it did, so the search goes on from there.
    """
    begin = 0
    for index in range(len(listed.cells)):
        limit = window_starts[owners[listed.cells[index]]]
        begin = _first_from(partners, max(begin, listed.begins[index]), listed.ends[index], limit)
        listed.begins[index] = begin
    return 0


@kernel
def _cut_popular(listed: CellRanges, owners: Int32s, partners: Int32s, window_ends: Int32s) -> int:
    """End each range before the partners that are too popular for its owner's window.

    The filter mostly takes a few partners from a range's end, so the search starts just before that.
    Where it takes more, the search goes on from the range before, whose partners were all rare enough.
    Then the processor has to wait for one search before it can start the next.
    """
    reached = 0
    for index in range(len(listed.cells)):
        begin, end = listed.begins[index], listed.ends[index]
        limit = window_ends[owners[listed.cells[index]]]
        near_end = max(begin, end - LINE_PARTNERS)
        if near_end == begin or partners[near_end - 1] < limit:
            reached = _first_from(partners, near_end, end, limit)
        else:
            reached = _first_from(partners, max(reached, begin), end, limit)
        listed.ends[index] = reached
    return 0


@kernel
def _count_samples(listed: CellRanges, is_diagonal: bool) -> int:
    samples = 0
    for index in range(len(listed.cells)):
        begin = max(listed.begins[index], listed.cells[index] + 1) if is_diagonal else listed.begins[index]
        samples += max(0, listed.ends[index] - begin)
    return samples


@kernel
def _cut_later_items(listed: CellRanges, items: Int32s) -> int:
    """Cut from each range's end the partners that are numbered no lower than its owner.

    The lightest cells are mostly those of popular items, whose own ranges hold these pairs.
    """
    for index in range(len(listed.cells)):
        owner, end = items[listed.cells[index]], listed.ends[index]
        while end > listed.begins[index] and items[end - 1] >= owner:
            end -= 1
        listed.ends[index] = end
    return 0


@kernel
def _place(listed: CellRanges, owners: Int32s, weights: Float32s, offset: int, ranges: Ranges) -> int:
    """Append each listed range to its owner's words.

    An empty range is written too, which spares a branch, and the owner's next one takes its place.
    """
    for index in range(len(owners)):
        ahead = ranges.stops[owners[min(index + _PLACED_AHEAD, len(owners) - 1)] - ranges.first_owner]
        prefetch(ranges.words, ahead)
        owner = owners[index] - ranges.first_owner
        length = listed.ends[index] - listed.begins[index]
        place = ranges.stops[owner]
        ranges.words[place] = offset + listed.begins[index] << 32 | length
        if len(weights):
            prefetch(ranges.owner_weights, ahead)
            ranges.owner_weights[place] = weights[listed.cells[index]]
        ranges.stops[owner] = place + int(length > 0)
    return 0


@helper
def words_of(ranges: Ranges, owner: int) -> tuple[int, int]:
    """Where the owner's words start and stop."""
    return ranges.starts[owner - ranges.first_owner], ranges.stops[owner - ranges.first_owner]


@helper
def samples_of(ranges: Ranges, owner: int) -> int:
    (start, stop), samples = words_of(ranges, owner), 0
    for index in range(start, stop):
        samples += ranges.words[index] & _LENGTH
    return samples


@helper
def bounds_of(ranges: Ranges, index: int) -> tuple[int, int]:
    """Where in `partners` a range begins and ends."""
    begin = ranges.words[index] >> 32
    return begin, begin + (ranges.words[index] & _LENGTH)


@helper
def fetch_ahead(ranges: Ranges, index: int, cells: Int32s | Float32s) -> None:
    """Start to load the cells of a range that will soon be needed.

    Most ranges take no branch, which the processor could not predict. A word that was never written
    does no harm here.
    """
    begin, end = bounds_of(ranges, min(index + _READ_AHEAD, len(ranges.words) - 1))
    for line in range(_USUAL_LINES):
        prefetch(cells, min(begin + line * LINE_PARTNERS, end - 1))
    if end - begin > 2 * (_USUAL_LINES - 1) * LINE_PARTNERS:
        last = min(end, begin + _MOST_FETCHED) + LINE_PARTNERS
        for place in range(begin + _USUAL_LINES * LINE_PARTNERS, last, LINE_PARTNERS):
            prefetch(cells, place)
