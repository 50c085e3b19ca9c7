"""Finds the ranges of a batch of documents: lists each owner's cell with its partners, and cuts those short.

The cuts rely on these orders:

1. A document's cells are sorted by item, or by falling strength where weights are sampled. So the partners
   that the coin or the magnitude filter rules out stand at a range's ends. Weights have no such filter.
2. A later owner's window never starts or ends earlier, so each search can go on from the last one.
3. The coin cuts first, as it tells one document's ranges from the next one's by their uncut ends.
"""

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.formulas.measures import mean
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Flags, Float32s, Float64s, Int32s
from mr_disco.native.instructions import at_least, trailing_zeros
from mr_disco.pairs.ranges import LINE_PARTNERS, CellRanges, Side
from mr_disco.pairs.route import route_of
from mr_disco.pairs.slices import Slice
from mr_disco.pairs.thinning import strengths_of
from mr_disco.planning.step import Task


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
        self._skips_rare = filters and owners.start < self._route.whole_rows and starts.max() > partners.start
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
        return listed

    def _listed(self, owners: Slice, partners: Slice, is_wanted: Flags | None = None) -> CellRanges:
        """List the uncut ranges, in all the owners' documents or in those that are wanted."""
        side = self._side
        listed = CellRanges(*np.empty((4, len(owners.items) + 1), np.int32))
        is_wanted = np.ones(len(owners.sizes), np.bool_) if is_wanted is None else is_wanted
        whole_rows = self._route.whole_rows if side.is_diagonal else side.owners.stop
        count = _list(owners, partners, is_wanted, side.owners.start, side.is_owned, whole_rows, listed)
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
def _list(
    owners: Slice,
    partners: Slice,
    is_wanted: Flags,
    first_owner: int,
    is_owned: Flags,
    whole_rows: int,
    listed: CellRanges,
) -> int:
    """List each owned cell with all the partners in its document, or from `whole_rows` on with later ones."""
    count = document = stop = 0
    theirs = their_document = first = end = 0  # the partners' next entry, and their latest one
    for entry in range(len(owners.sizes)):
        document += owners.gaps[entry]
        start, stop = stop, stop + owners.sizes[entry]
        while their_document < document and theirs < len(partners.sizes):
            their_document += partners.gaps[theirs]
            theirs, first, end = theirs + 1, end, end + partners.sizes[theirs]
        if their_document != document or not is_wanted[entry]:
            continue
        for cell in range(start, stop):
            begin = first if owners.items[cell] < whole_rows else cell + 1
            listed.cells[count], listed.documents[count] = cell, entry
            listed.begins[count], listed.ends[count] = begin, end
            count += int(is_owned[owners.items[cell] - first_owner] & (begin < end))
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
