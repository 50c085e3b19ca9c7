"""How slices travel. A tile's record is one batch's slice of its row, and then that of its column."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.numbering import numbering_of
from mr_disco.mapreduce.packing import PackedColumns
from mr_disco.mapreduce.records import Record, record_of
from mr_disco.native.arrays import Float32s, Int32s, sizes_of
from mr_disco.pairs.finding import RangeFinder
from mr_disco.pairs.forecast import check_room
from mr_disco.pairs.grid import Tile
from mr_disco.pairs.ranges import Ranges, Side, count_cells
from mr_disco.pairs.route import Route, route_of
from mr_disco.pairs.slices import Slice, slices_of
from mr_disco.pairs.thinning import Thinned
from mr_disco.planning.step import Task
from mr_disco.primitives.arena import Arena

# A batch has about so many cells for each group, up to a limit. Each of its slices costs some calls.
_CELLS_PER_SLICE, _MOST_CELLS = 2**17, 2**22
_MOST_BLOCKS = 2**10
_SLICES = "slices"


class Shipper:
    """Gathers thinned documents into batches, and sends each batch's slices to their tiles."""

    def __init__(self, task: Task, stand_ins: Float32s | None = None) -> None:
        self._task = task
        self._route = route_of(task)
        self._stand_ins = stand_ins
        self._grid = self._route.grid
        self._batch_cells = min(_CELLS_PER_SLICE * self._grid.groups, _MOST_CELLS)
        self._catalog: Catalog | None = None
        self._group_of: Int32s = np.zeros(0, np.int32)
        self._held: list[Thinned] = []
        self._held_cells = 0
        self._tile_bytes: Counter[Tile] = Counter()  # what a reducer will hold
        self._has_shipped = False

    def add(self, catalog: Catalog, documents: Thinned) -> None:
        if catalog is not self._catalog:
            self._ship()
            self._catalog, self._group_of = catalog, self._grid.groups_of(catalog)
        if catalog.has_queries:
            documents = _with_queries(self._route, catalog, documents)
        self._held.append(documents)
        self._held_cells += len(documents.items)
        if self._held_cells >= self._batch_cells or len(self._held) >= _MOST_BLOCKS:
            self._ship()

    def finish(self) -> None:
        self._ship()
        self._task.counters.update(self._route.decisions)
        self._task.keep_maximum("partitions", self._grid.partitions)
        self._task.keep_maximum("buffer_bytes", self._route.buffer_bytes)
        self._task.count("tile_bytes", max(self._tile_bytes.values(), default=0))

    def _ship(self) -> None:
        held = self._held
        cells = self._held_cells
        self._held = []
        self._held_cells = 0
        if not (cells and self._catalog):
            return
        slices = slices_of(_as_one(held, self._route), self._group_of, self._grid.groups)
        packed = [self._packed(self._catalog, one) for one in slices]
        records, each = [], self._route.cell_bytes
        for index, tile in enumerate(self._grid.tiles):
            row, column = slices[tile.row], slices[tile.column]
            if not len(row.items) or not (len(column.items) or self._route.needs_every_coin):
                continue
            parts = [packed[tile.row]] if tile.is_diagonal else [packed[tile.row], packed[tile.column]]
            records += [record_of(_SLICES, place, *parts) for place in self._grid.partitions_of(index)]
            self._tile_bytes[tile] += each.of(len(row.items), len(column.items), self._grid.shares)
            if self._task.settings.dry_run and len(column.items):
                self._count_samples(self._catalog, tile, row, column)
        self._task.write_shared(records)
        if records and not self._has_shipped:
            check_room(self._task, self._catalog, cells, max(self._tile_bytes.values()))
        self._has_shipped = True

    def _packed(self, catalog: Catalog, one: Slice) -> PackedColumns:
        """Pack a slice as one part of a record.

        Identities are mostly the offsets of lines, so they travel as differences, which need far fewer bits.
        """
        return numbering_of(self._task.plan).pack(
            catalog,
            items=one.items,
            weights=one.weights,
            gaps=one.gaps,
            sizes=one.sizes,
            identity=one.identities[:1],
            steps=(one.identities[1:] - one.identities[:-1]).view(np.int64),
        )

    def _count_samples(self, catalog: Catalog, tile: Tile, row: Slice, column: Slice) -> None:
        """Count a tile's samples in the mapper, as a dry run has no reducers to find the ranges."""
        side = Side.of(self._grid.items_in(catalog, tile.row), self._grid.items_in(catalog, tile.column))
        RangeFinder(self._task, catalog, side, self._stand_ins).find(row, column, counts_samples=True)


def _with_queries(route: Route, catalog: Catalog, documents: Thinned) -> Thinned:
    """Keep the documents that hold a listed item and, unless the route needs every coin, an unlisted one."""
    listed_so_far = np.cumsum(documents.items < catalog.owners, dtype=np.int32)
    listed = sizes_of(listed_so_far[documents.ends - 1])
    return documents.only((listed > 0) & (route.needs_every_coin | (listed < sizes_of(documents.ends))))


def _as_one(parts: list[Thinned], route: Route) -> Thinned:
    items, _, identities, weights = map(np.concatenate, zip(*parts, strict=True))
    ends = np.cumsum(np.concatenate([sizes_of(part.ends) for part in parts]), dtype=np.int32)
    return Thinned(items, ends, identities if route.coins.are_tossed else identities[:0], weights)


class ReceivedTile:
    """One partition's records. They stay packed, in a file, until their ranges are found."""

    def __init__(self, task: Task, records: list[Record], stand_ins: Float32s | None) -> None:
        self._task = task
        self._route = route_of(task)
        self._records = records
        self._numbering, grid = numbering_of(task.plan), self._route.grid
        tile, self._share = grid.tile_and_share(self._records[0].partition)
        # Which part of a record each of the two slices is.
        self._row, self._column = 0, 0 if tile.is_diagonal else 1
        self.catalog = self._numbering.catalog_of(task, self._records, {self._row, self._column})
        self.rows, self.columns = (grid.items_in(self.catalog, group) for group in tile)
        self._stand_ins = stand_ins

    def row_slices(self) -> Iterator[Slice]:
        return (self._slice(record, self._row) for record in self._records)

    def sides(self, arena: Arena) -> Iterator[tuple[Side, Ranges]]:
        """Yield each side of the tile that the route counts, with ranges that overwrite the last."""
        ways = [(self._row, self._column)]
        whole_columns = range(self.columns.start, min(self.columns.stop, self._route.whole_rows))
        if whole_columns and self._row != self._column and not self.catalog.has_queries:
            turned = (self._column, self._row)
            ways = [turned] if self._route.leaves_pairs_to_popular_item else [*ways, turned]
        items = {self._row: self.rows, self._column: self.columns}
        for owners_at, partners_at in ways:
            if not (items[owners_at] and items[partners_at]):  # only coins were sent
                continue
            side = Side.of(items[owners_at], items[partners_at], self._share, self._route.grid.shares)
            if owners_at > partners_at:
                side.is_owned[len(whole_columns) :] = False
            is_first = (owners_at, partners_at) == ways[0]
            yield side, self._ranges(side, owners_at, partners_at, is_first, arena)

    def _ranges(self, side: Side, owners_at: int, partners_at: int, is_first: bool, arena: Arena) -> Ranges:
        cells = np.zeros(len(side.owners), np.int32)
        for record in self._records:
            self._task.keep_alive()
            count_cells(self._numbering.items_in(self.catalog, record, owners_at), side.owners.start, cells)
        partners = sum(record.size_of("items", partners_at) for record in self._records)
        ranges = Ranges.with_room(side, cells, partners, self._route, arena)
        finder = RangeFinder(self._task, self.catalog, side, self._stand_ins)
        place = 0
        for record in self._records:
            self._task.keep_alive()
            owners = self._slice(record, owners_at)
            others = owners if side.is_diagonal else self._slice(record, partners_at)
            listed = finder.find(owners, others, counts_samples=is_first)
            if self._route.weighs_partners_only:
                owners = owners._replace(weights=np.ones_like(owners.weights))
            place = ranges.add(listed, owners, others, place)
        return ranges

    def _slice(self, record: Record, part: int) -> Slice:
        weights, gaps, sizes, identity, steps = (
            record.column(name, part) for name in ("weights", "gaps", "sizes", "identity", "steps")
        )
        identities = np.cumsum(np.concatenate([identity, steps.view(np.uint64)]))
        return Slice(self._numbering.items_in(self.catalog, record, part), weights, gaps, sizes, identities)
