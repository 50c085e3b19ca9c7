"""The two numberings: how records refer to items in the steps between the documents and the output.

In a record, the columns `items`, `first` and `second` hold items. A numbering encodes these columns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mr_disco.catalog import annotate
from mr_disco.catalog.audit import audited_blocks
from mr_disco.catalog.catalog import Catalog
from mr_disco.documents import block_files
from mr_disco.documents.reading import documents_in, read_packed_documents
from mr_disco.mapreduce import partitioning
from mr_disco.mapreduce.packing import Column, PackedColumns, pack_columns
from mr_disco.mapreduce.records import Record, joined, record_of
from mr_disco.native.arrays import Int32s
from mr_disco.planning.plan import COUNT, REGROUP, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted
from mr_disco.read.blocks import Block

_ITEM_COLUMNS = ("items", "first", "second")
_INPUT_BYTES_A_PARTITION, _FEW_PARTITIONS = 2**24, 32


class Numbered(NamedTuple):
    """Documents in the numbers of a catalog."""

    catalog: Catalog
    block: Block


class Numbering(ABC):
    """How tasks refer to items: what they load to know them, and how a record holds them."""

    side: list[str]  # the side files that a task needs to know its items

    @abstractmethod
    def steps(self, plan: Plan) -> list[Step]:
        """The steps that must run before `batches` can be read."""

    @abstractmethod
    def documents_in(self, plan: Plan) -> str:
        """What a step reads to get the `batches`."""

    @abstractmethod
    def batches(self, task: Task) -> Iterator[Numbered]:
        """A mapper's documents."""

    @abstractmethod
    def batch_rows(self, partitions: int) -> int:
        """How many rows a task should gather before it deals them out."""

    @abstractmethod
    def partitions_for_names(self, task: Task) -> int:
        """The number of partitions in the count step's shuffle."""

    @abstractmethod
    def partition_count(self, task: Task, by_catalog: Callable[[Catalog], float], input_share: float) -> int:
        """The number of partitions for a shuffle.

        `by_catalog` gives it if every task has the catalog. Otherwise the shuffle is taken to be
        `input_share` times the input.
        """

    @abstractmethod
    def partitions_of(self, catalog: Catalog, items: Int32s, partitions: int) -> Int32s:
        """Each item's partition, which is the same in every task."""

    @abstractmethod
    def pack(self, catalog: Catalog, /, **columns: Column) -> PackedColumns:
        """Pack the columns as one part of a record."""

    def encode(self, kind: str, partition: int, catalog: Catalog, /, **columns: Column) -> bytes:
        return record_of(kind, partition, self.pack(catalog, **columns)).whole()

    @abstractmethod
    def decode(self, task: Task, records: Iterable[Record]) -> tuple[Catalog, dict[str, Any]]:
        """Join the columns of one record or more. Returns one catalog, and the columns in its numbers."""

    @abstractmethod
    def catalog_of(self, task: Task, records: Iterable[Record], parts: Iterable[int]) -> Catalog:
        """Return a catalog that has the items in these parts of all the records."""

    @abstractmethod
    def items_in(self, catalog: Catalog, record: Record, part: int) -> Int32s:
        """The column `items`, in the numbers of the `catalog_of` its record."""


class SharedNumbering(Numbering):
    """Every task loads the same catalog, so an item's number is enough."""

    side = [COUNT]

    def steps(self, plan: Plan) -> list[Step]:
        return []

    def documents_in(self, plan: Plan) -> str:
        return documents_in(plan)

    def batches(self, task: Task) -> Iterator[Numbered]:
        catalog = task.loaded(Catalog.load)
        if task.plan.has_magnitudes:
            blocks = audited_blocks(task, catalog)
        else:
            blocks = block_files.read_blocks(task, catalog.number)
        return (Numbered(catalog, block) for block in blocks)

    def batch_rows(self, partitions: int) -> int:
        return partitioning.batch_rows(partitions, partitioning.ROWS_A_RECORD)

    def partitions_for_names(self, task: Task) -> int:
        """More for a larger input, so that a partition's names are still merged in the processor's cache."""
        return task.partitions_for(min(task.plan.input_bytes / _INPUT_BYTES_A_PARTITION, _FEW_PARTITIONS))

    def partition_count(self, task: Task, by_catalog: Callable[[Catalog], float], input_share: float) -> int:
        return task.partitions_for(math.ceil(by_catalog(task.loaded(Catalog.load))))

    def partitions_of(self, catalog: Catalog, items: Int32s, partitions: int) -> Int32s:
        """Assign items round-robin. That evens the load, as neighbouring numbers cost about the same."""
        return items - items // np.int32(partitions) * np.int32(partitions)  # NumPy's % is far slower

    def pack(self, catalog: Catalog, /, **columns: Column) -> PackedColumns:
        return pack_columns(columns)

    def decode(self, task: Task, records: Iterable[Record]) -> tuple[Catalog, dict[str, Any]]:
        return task.loaded(Catalog.load), joined(records, task.partition_bytes).columns

    def catalog_of(self, task: Task, records: Iterable[Record], parts: Iterable[int]) -> Catalog:
        return task.loaded(Catalog.load)

    def items_in(self, catalog: Catalog, record: Record, part: int) -> Int32s:
        items: Int32s = record.column("items", part)
        return items


class AnnotatedNumbering(Numbering):
    """--annotate: no task holds all the items. A batch has its own catalog, and a record brings its items.

    It has their `names` and `magnitudes` in two more columns, and its items are indexes into them.
    """

    side: list[str] = []

    def steps(self, plan: Plan) -> list[Step]:
        return annotate.steps(plan)

    def documents_in(self, plan: Plan) -> str:
        return REGROUP

    def batches(self, task: Task) -> Iterator[Numbered]:
        for documents in read_packed_documents(task):
            assert documents.magnitudes is not None
            catalog, numbers = Catalog.of_mentions(task, documents.rows.items, documents.magnitudes)
            yield Numbered(catalog, Block(numbers, documents.rows.ends, documents.identities))

    def batch_rows(self, partitions: int) -> int:
        return partitioning.batch_rows(partitions, annotate.ROWS_A_RECORD)

    def partitions_for_names(self, task: Task) -> int:
        return task.partitions_by_input()

    def partition_count(self, task: Task, by_catalog: Callable[[Catalog], float], input_share: float) -> int:
        return task.partitions_by_input(input_share)

    def partitions_of(self, catalog: Catalog, items: Int32s, partitions: int) -> Int32s:
        targets: Int32s = partitioning.partition_of(catalog.names.hashes(), partitions)
        return targets[items]

    def pack(self, catalog: Catalog, /, **columns: Column) -> PackedColumns:
        items = {name: np.asarray(columns[name]) for name in _ITEM_COLUMNS if name in columns}
        used, places = compacted(np.concatenate(list(items.values())), catalog.size)
        # A record's columns of items are all of one length.
        as_places = dict(zip(items, np.split(places, len(items)), strict=True))
        mentions: dict[str, Column] = {
            "names": catalog.names.take(used),
            "magnitudes": catalog.magnitudes[used],
        }
        return pack_columns({**columns, **as_places, **mentions})

    def decode(self, task: Task, records: Iterable[Record]) -> tuple[Catalog, dict[str, Any]]:
        columns, sizes = joined(records)
        catalog, numbers = Catalog.of_mentions(task, columns.pop("names"), columns.pop("magnitudes"))
        firsts = np.cumsum(sizes["names"]) - sizes["names"]
        for name in columns.keys() & _ITEM_COLUMNS:
            columns[name] = numbers[columns[name] + np.repeat(firsts, sizes[name])]
        return catalog, columns

    def catalog_of(self, task: Task, records: Iterable[Record], parts: Iterable[int]) -> Catalog:
        mentions = [(record, part) for record in records for part in parts]
        names = Names.concatenate([record.column("names", part) for record, part in mentions])
        magnitudes = np.concatenate([record.column("magnitudes", part) for record, part in mentions])
        return Catalog.of_mentions(task, names, magnitudes)[0]

    def items_in(self, catalog: Catalog, record: Record, part: int) -> Int32s:
        items: Int32s = catalog.number(record.column("names", part)).take(record.column("items", part))
        return items


def numbering_of(plan: Plan) -> Numbering:
    return SharedNumbering() if plan.has_one_catalog else AnnotatedNumbering()
