"""An owner's partners in one of its documents are a *range* of the partners' slice.

Say a thinned document is `jam milk tea`, rarest first. If the rarer item owns a pair, the range of jam is
`milk tea`, and that of milk is `tea`. The magnitude filter and the coin may cut a range short.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Flags, Float32s, Int32s, Int64s
from mr_disco.native.instructions import LINE_BYTES, prefetch
from mr_disco.pairs.route import Route
from mr_disco.pairs.slices import Slice
from mr_disco.primitives.arena import Arena

LINE_PARTNERS = LINE_BYTES // np.int32().itemsize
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


class Ranges(NamedTuple):
    """The ranges of a whole side, by owner. Item `first_owner + i` has `words[starts[i]:stops[i]]`.

    A word is a range's begin in `partners` << 32 | its length. `weights` runs beside `partners`, and
    `owner_weights` beside `words`. Each is empty if the route has no use for it.
    """

    first_owner: int
    starts: Int64s
    stops: Int64s
    words: Int64s
    owner_weights: Float32s
    partners: Int32s
    weights: Float32s

    @staticmethod
    def with_room(side: Side, cells: Int32s, partners: int, route: Route, arena: Arena) -> "Ranges":
        """Make room for a range for each of the owners' `cells`. Memory is taken only as it is filled."""
        room = cells * side.is_owned
        starts = np.cumsum(room, dtype=np.int64) - room
        words = int(room.sum(dtype=np.int64))
        columns = arena.arrays(
            (words, np.int64),
            (words * route.sums_weights, np.float32),
            (partners, np.int32),
            (partners * route.weighs_partners, np.float32),
        )
        return Ranges(side.owners.start, starts, starts.copy(), *columns)

    def add(self, listed: CellRanges, owners: Slice, partners: Slice, place: int) -> int:
        """Add a batch's ranges, and copy its partners' cells to `place`. Returns the place after them."""
        self.partners[place : place + len(partners.items)] = partners.items
        if len(self.weights):
            self.weights[place : place + len(partners.weights)] = partners.weights
        _place(listed, owners.items, owners.weights, place, self)
        return place + len(partners.items)


@kernel
def count_cells(items: Int32s, first_item: int, cells: Int32s) -> int:
    for item in items:
        cells[item - first_item] += 1
    return 0


@kernel
def _place(listed: CellRanges, owners: Int32s, weights: Float32s, offset: int, ranges: Ranges) -> int:
    """Append each listed range to its owner's words.

    An empty range is written too, which spares a branch, and the owner's next one takes its place.
    """
    cells = listed.cells
    for index in range(len(cells)):
        ahead = ranges.stops[owners[cells[min(index + _PLACED_AHEAD, len(cells) - 1)]] - ranges.first_owner]
        prefetch(ranges.words, ahead)
        owner = owners[cells[index]] - ranges.first_owner
        length = listed.ends[index] - listed.begins[index]
        place = ranges.stops[owner]
        ranges.words[place] = offset + listed.begins[index] << 32 | length
        if len(weights):
            prefetch(ranges.owner_weights, ahead)
            ranges.owner_weights[place] = weights[cells[index]]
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
