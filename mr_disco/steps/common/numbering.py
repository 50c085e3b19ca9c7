"""How the steps between the documents and the pairs speak of items.

Every task loads the same catalog, so an item's number is enough. With --annotate no task may hold
all the items: each batch gets a small catalog of its own, and each record brings its items along.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, UInt64s
from mr_disco.kernels.text.names import Names
from mr_disco.mapreduce.partitioning import partition_of
from mr_disco.mapreduce.plan import COUNT, REGROUP, Plan
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.audit import audited_blocks
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.chapters import read_blocks
from mr_disco.steps.common.forecast import in_sample
from mr_disco.steps.reading import documents_in, read_packed_documents


class Batch(NamedTuple):
    """`Documents`, with numbers for names."""

    catalog: Catalog
    numbers: Int32s
    ends: Int32s
    identities: UInt64s


def numbered_documents_in(plan: Plan) -> str:
    return REGROUP if plan.settings.annotate else documents_in(plan)


def side_of(plan: Plan) -> list[str]:
    return [] if plan.settings.annotate else [COUNT]


def read_batches(task: Task) -> Iterator[Batch]:
    for batch in _annotated_batches(task) if task.settings.annotate else _catalogued_batches(task):
        if task.settings.dry_run:
            task.note("catalog_bytes", batch.catalog.nbytes)
            batch = Batch(batch.catalog, *in_sample(task.plan, *batch[1:]))
        yield batch


def _annotated_batches(task: Task) -> Iterator[Batch]:
    for (items, ends, *_), identities, magnitudes in read_packed_documents(task):
        assert magnitudes is not None
        yield Batch(*Catalog.of_mentions(task, items, magnitudes), ends, identities)


def _catalogued_batches(task: Task) -> Iterator[Batch]:
    catalog = task.loaded(Catalog.load)
    blocks = audited_blocks(task, catalog) if task.plan.has_magnitudes else read_blocks(task, catalog.number)
    for block in blocks:
        yield Batch(catalog, block.numbers, block.ends, block.identities)


def partitions_of(task: Task, catalog: Catalog, items: Int32s, partitions: int) -> Int32s:
    """Neighbouring numbers cost about the same to reduce, so dealing them out in turn evens the load."""
    if task.settings.annotate:
        return partition_of(catalog.names.hashes(), partitions)[items]  # type: ignore[no-any-return]
    return items - items // np.int32(partitions) * np.int32(partitions)  # NumPy's % is far slower


def write_numbered(
    task: Task, partition: int, kind: Kind, catalog: Catalog, items: Sequence[Int32s], *others: Any
) -> None:
    """A record with columns of item numbers, and then other columns."""
    if not task.settings.annotate:
        return task.write(partition, kind, *items, *others)
    used, renumbered = np.unique(np.concatenate(items), return_inverse=True)
    columns = np.split(
        renumbered.astype(np.int32), np.cumsum([len(column) for column in items[:-1]], dtype=int)
    )
    return task.write(partition, kind, *columns, *others, catalog.names.take(used), catalog.magnitudes[used])


def read_numbered(
    task: Task, records: Iterable[Record], item_columns: int
) -> tuple[Catalog, list[list[Any]]]:
    """The columns of each record from `write_numbered`, all in the numbers of one catalog."""
    parts = [record.columns() for record in records]
    if not task.settings.annotate:
        return task.loaded(Catalog.load), parts
    names, magnitudes = (
        Names.concatenate([part[-2] for part in parts]),
        np.concatenate([part[-1] for part in parts]),
    )
    catalog, numbers = Catalog.of_mentions(task, names, magnitudes)
    for part in parts:
        own, numbers = np.split(numbers, [len(part[-1])])
        part[:] = [*(own[column] for column in part[:item_columns]), *part[item_columns:-2]]
    return catalog, parts
