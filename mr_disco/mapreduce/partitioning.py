"""Sends rows of columns to partitions by a hash, with many rows in each record."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mr_disco.mapreduce.packing import Column
from mr_disco.mapreduce.task import StreamingTask
from mr_disco.native.arrays import Int32s, UInt64s, cuts
from mr_disco.primitives.grouping import group
from mr_disco.primitives.names import Names

ROWS_A_RECORD = 2**12
_MOST_NAME_BYTES = 2**26
_RECORD_BYTES, _ROW_BYTES = 2**21, 32


def batch_rows(partitions: int, rows_a_record: int) -> int:
    """How many rows to gather before partitioning them: enough to fill records, few enough to hold."""
    return min(max(2**17, partitions * rows_a_record), 2**20)


def partition_of(hashes: UInt64s, partitions: int) -> Int32s:
    """Map each hash to a partition by its top 32 bits, with a multiplication instead of a division."""
    shares = hashes >> 32
    shares *= np.uint64(partitions)
    shares >>= 32
    return shares.astype(np.int32)


def _concatenated(parts: Sequence[Any]) -> Any:
    """Join the parts of one column, which are all `Names` or all arrays."""
    if len(parts) == 1:
        return parts[0]
    return Names.concatenate(parts) if isinstance(parts[0], Names) else np.concatenate(parts)


def _by_partition(column: Column, targets: Int32s, partitions: int) -> dict[int, Column]:
    """The column's values for each partition that gets any."""
    if isinstance(column, Names) or column.itemsize != np.int64().itemsize:
        return {partition: column.take(rows) for partition, rows in group(targets, partitions).each()}
    # Sorting the values themselves reads memory in sequence. Picking them by row would be random access.
    groups = group(targets, partitions, column.view(np.int64))
    return {partition: values.view(column.dtype) for partition, values in groups.each()}


class Spreader:
    """Gathers rows, and writes them in batches to the partitions that their hashes choose.

    Use it in a `with` block, whose end sends the last rows.
    """

    def __init__(self, task: StreamingTask, kind: str, partitions: int, rows_a_record: int) -> None:
        self._task = task
        self._kind = kind
        self._partitions = partitions
        self._most_rows = batch_rows(partitions, rows_a_record)
        self._targets: list[Int32s] = []
        self._held: dict[str, list[Column]] = defaultdict(list)
        self._rows = self._bytes = 0

    def __enter__(self) -> "Spreader":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self._flush()

    def add(self, hashes: UInt64s, /, **columns: Column) -> None:
        self._targets.append(partition_of(hashes, self._partitions))
        self._rows += len(hashes)
        for name, column in columns.items():
            if isinstance(column, Names):  # copy them, as the reader will overwrite their text
                column = Names.concatenate([column])
                self._bytes += len(column.text)
            self._held[name].append(column)
        if self._rows >= self._most_rows or self._bytes >= _MOST_NAME_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self._rows:
            targets = np.concatenate(self._targets)
            columns = {
                name: _by_partition(_concatenated(parts), targets, self._partitions)
                for name, parts in self._held.items()
            }
            for partition in next(iter(columns.values())):
                chosen = {name: parts[partition] for name, parts in columns.items()}
                self._task.write(self._kind, partition, **chosen)
        self._targets.clear()
        self._held.clear()
        self._rows = self._bytes = 0


def write_rows(task: StreamingTask, kind: str, /, names: Names, **columns: Column) -> None:
    """Write the rows as records of bounded size."""
    for part in cuts(names.lengths + _ROW_BYTES, _RECORD_BYTES):
        chosen = np.arange(part.start, part.stop)
        task.write(kind, names=names.take(part), **{name: one.take(chosen) for name, one in columns.items()})
