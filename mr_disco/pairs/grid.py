"""Divides the items into groups, and their pairs into tiles that each fit a reducer's memory.

A tile holds the cells of two groups. With G groups that is 2 / G of all the cells, and each cell goes to
at most G tiles. So half the memory means twice the shuffle, whatever the input.
"""

import itertools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.mapreduce.partitioning import partition_of
from mr_disco.native.arrays import Float64s, Int32s

# The tiles of more groups than this would outnumber the keys of a shuffle.
MOST_GROUPS = 1024
# Each share of a tile is sent the whole tile, so with more reducers it is cheaper to cut more groups.
MOST_SHARES = 8
# Tiles differ in cost, and with so many for each reducer that evens out.
_TILES_PER_REDUCER = 3
# A smaller group would cost more in calls than it saves in memory. A larger would overflow 32-bit places.
_FEWEST_CELLS, _MOST_CELLS = 2**12, 2**30


class Tile(NamedTuple):
    """The pairs between two groups. The first is the rarer one, or with --queries that of listed items."""

    row: int
    column: int

    @property
    def is_diagonal(self) -> bool:
        return self.row == self.column


class CellBytes(NamedTuple):
    """A cell's bytes in a reducer: as an owner with its range, and as a partner."""

    owner: int
    partner: int

    def of(self, owners: float, partners: float, shares: int) -> int:
        return int(self.owner * owners / shares + self.partner * partners)


class Grid(ABC):
    """The groups of items, and the tiles between them.

    Each tile's owners are dealt out in `shares`, and each share of a tile is a partition.
    """

    def __init__(self, groups: int, tiles: list[Tile], shares: int) -> None:
        self.groups, self.tiles, self.shares = groups, tiles, shares

    @property
    def partitions(self) -> int:
        return len(self.tiles) * self.shares

    def partitions_of(self, tile_index: int) -> range:
        return range(tile_index * self.shares, (tile_index + 1) * self.shares)

    def tile_and_share(self, partition: int) -> tuple[Tile, int]:
        return self.tiles[partition // self.shares], partition % self.shares

    @abstractmethod
    def groups_of(self, catalog: Catalog) -> Int32s:
        """Each item's group."""

    @abstractmethod
    def items_in(self, catalog: Catalog, group: int) -> range:
        """The numbers of a group's items. `catalog` is that of a tile that holds the group."""


class MagnitudeGrid(Grid):
    """A grid whose groups are ranges of the catalog with about equally many cells.

    With --queries, listed items never share a group with the others.
    """

    def __init__(self, catalog: Catalog, cells: Float64s, groups: int, reducers: int, shares: int) -> None:
        """`cells` has each item's expected number of cells. With `shares` at 0, the grid chooses them."""
        cells_a_group = float(cells.sum()) / groups
        sides = (range(catalog.owners), range(catalog.owners, catalog.size))
        starts = [start for side in sides for start in _group_starts(cells, side, cells_a_group)]
        self._bounds = [*starts, catalog.size]
        tiles = _tiles_with_pairs(catalog, self._bounds)
        if not shares:
            shares = min(reducers, MOST_SHARES) if len(tiles) < 2 * reducers else 1
        super().__init__(len(starts), tiles, shares)

    def groups_of(self, catalog: Catalog) -> Int32s:
        return np.repeat(np.arange(self.groups, dtype=np.int32), np.diff(self._bounds))

    def items_in(self, catalog: Catalog, group: int) -> range:
        return range(self._bounds[group], self._bounds[group + 1])


class NameGrid(Grid):
    """For --annotate, where no task knows all the magnitudes: the hash of its name gives an item's group.

    Listed items hold few of the cells as a rule. So they get few groups, and the others are seldom copied.
    """

    def __init__(self, partitions: int) -> None:
        partitions = min(partitions, MOST_GROUPS**2 // 2)
        self._rows = math.ceil(math.sqrt(partitions) / 4)
        self._columns = math.ceil(partitions / self._rows)
        groups = self._rows + self._columns
        tiles = itertools.product(range(self._rows), range(self._rows, groups))
        super().__init__(groups, [Tile(*tile) for tile in tiles], shares=1)

    def groups_of(self, catalog: Catalog) -> Int32s:
        listed, others = np.split(catalog.names.hashes(), [catalog.owners])
        columns = partition_of(others, self._columns) + np.int32(self._rows)
        return np.concatenate([partition_of(listed, self._rows), columns])

    def items_in(self, catalog: Catalog, group: int) -> range:
        return range(catalog.owners) if group < self._rows else range(catalog.owners, catalog.size)


def groups_for(cells: float, each: CellBytes, room: float, reducers: int) -> int:
    """The fewest groups that keep the reducers busy, and their tiles within `room` bytes."""
    # With one tile, each reducer has the ranges of only a share of its owners.
    if reducers <= MOST_SHARES and each.of(cells, cells, reducers) <= room and cells <= _MOST_CELLS:
        return 1
    by_memory = math.ceil(max(each.of(cells, cells, 1) / room, cells / _MOST_CELLS))
    by_reducers = math.ceil(math.sqrt(2 * _TILES_PER_REDUCER * reducers) - 0.5) if reducers > 1 else 1
    return max(1, min(max(by_memory, by_reducers), int(cells / _FEWEST_CELLS), MOST_GROUPS))


def _group_starts(cells: Float64s, side: range, cells_a_group: float) -> list[int]:
    """Cut `side` into groups of about `cells_a_group` cells, and return the first item of each.

    An item with more cells than a group should have leaves fewer groups.
    """
    if not side:
        return []
    totals = np.cumsum(cells[side.start : side.stop])
    groups = max(1, round(totals[-1] / cells_a_group)) if cells_a_group else 1
    cuts = np.searchsorted(totals, totals[-1] * np.arange(1, groups) / groups, "right")
    return sorted({side.start, *(side.start + cuts).tolist()})


def _tiles_with_pairs(catalog: Catalog, bounds: list[int]) -> list[Tile]:
    """Return the tiles that the magnitude filter leaves, from the diagonal outwards.

    An item's best partners tend to be about as popular as itself, so that order raises its floor soonest.
    """
    tiles = []
    groups = [range(*ends) for ends in itertools.pairwise(bounds)]
    for row, owners in enumerate(groups):
        starts, ends = (limits[owners.start : owners.stop] for limits in catalog.windows)
        if owners.start >= catalog.owners or not (has_partners := starts < ends).any():
            continue
        lowest = int(starts[has_partners].min())
        highest = int(ends[has_partners].max())
        for column in range(row, len(groups)):
            partners = groups[column]
            if lowest < partners.stop and partners.start < highest and (column > row or len(owners) > 1):
                tiles.append(Tile(row, column))
    return sorted(tiles, key=lambda tile: (tile.column - tile.row, tile.row))
