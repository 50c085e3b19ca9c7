"""The records that carry a table's rows to the reducer of their document."""

from collections.abc import Iterator

import numpy as np

from mr_disco.input.documents import Rows
from mr_disco.kernels.arrays import PADDING, Int32s
from mr_disco.kernels.text.names import Names, check_text_size
from mr_disco.kernels.text.parcels import (
    SLACK,
    WEIGHT_BYTES,
    Parcels,
    TableRows,
    fill_parcels,
    find_ends,
    parcel_of,
    pick_column,
    read_weights,
)
from mr_disco.mapreduce.records import Kind, Record, key_of
from mr_disco.mapreduce.task import Task

# For all of a mapper's parcels together. The point of --annotate is a task's memory.
_HELD_BYTES, _HELD_BYTES_ANNOTATED = 2**24, 2**21
# Parcels that lay a power of two apart would compete for the same places in the processor's cache.
_LEAST_CAPACITY, _MOST_CAPACITY, _STAGGER = 2**8, 2**17, 64
# A record is one line, so two more bytes that UTF-8 never holds stand for the line breaks in names.
_STAND_INS = {b"\n": b"\xfe", b"\r": b"\xff"}
_GATHERED_BYTES = 2**23


class Parceller:
    """Sends rows to partitions by their ids. Call `flush` after the last."""

    def __init__(self, task: Task) -> None:
        # Half as many partitions as usual: their records are larger, and they still fit a reducer's memory.
        self._task, count = task, task.partitions_by_input(1 if task.settings.annotate else 0.5)
        held = _HELD_BYTES_ANNOTATED if task.settings.annotate else _HELD_BYTES
        self._parcels = _empty(count, min(max(held // count, _LEAST_CAPACITY), _MOST_CAPACITY) + _STAGGER)

    def add(self, rows: Rows) -> None:
        assert rows.ids
        weights = np.empty(0, np.uint64) if rows.weights is None else rows.weights.view(np.uint64)
        table, done = TableRows(rows.ids, rows.items, weights, rows.ids.hashes()), 0
        while (done := fill_parcels(table, done, self._parcels)) < rows.items.size:
            full = parcel_of(table.hashes[done], len(self._parcels.sizes))
            if self._parcels.sizes[full]:
                self._send(self._parcels, full, full)
                self.flush(self._parcels.capacity * 3 // 4)  # they fill at one pace, and a stop has its cost
            else:
                self._send_alone(table, done, full)
                done += 1

    def flush(self, least: int = 1) -> None:
        """Send the parcels of at least so many bytes."""
        for partition in np.flatnonzero(self._parcels.sizes >= least).tolist():
            self._send(self._parcels, partition, partition)

    def _send_alone(self, table: TableRows, row: int, partition: int) -> None:
        """A row that is longer than a whole parcel."""
        one = slice(row, row + 1)
        alone = TableRows(table.ids.take(one), table.items.take(one), table.weights[one], table.hashes[one])
        parcels = _empty(1, int(alone.ids.lengths[0] + alone.items.lengths[0]) + WEIGHT_BYTES + 3 + SLACK)
        fill_parcels(alone, 0, parcels)
        self._send(parcels, 0, partition)

    def _send(self, parcels: Parcels, parcel: int, partition: int) -> None:
        start = parcel * parcels.capacity
        body = parcels.text[start : start + parcels.sizes[parcel]].data
        line = b"".join((key_of(partition), b"\t", Kind.ROWS.value, body, b"\n"))
        for line_break, stand_in in _STAND_INS.items():
            if line.find(line_break, 0, -1) >= 0:
                line = line[:-1].replace(line_break, stand_in) + b"\n"
        self._task.write_lines([line])
        parcels.sizes[parcel] = 0


def _empty(count: int, capacity: int) -> Parcels:
    return Parcels(np.empty(count * capacity, np.uint8), np.zeros(count, np.int64), capacity)


def unparcelled(records: Iterator[Record], has_weights: bool) -> Iterator[Rows]:
    """The rows of a good many records at a time. Their `ends` are left empty."""
    bodies: list[memoryview] = []
    size = 0
    for record in records:
        if size > _GATHERED_BYTES:
            yield _rows_in(bodies, has_weights)
            bodies, size = [], 0
        bodies.append(record.body_view)
        size += len(bodies[-1])
    yield _rows_in(bodies, has_weights)


def _rows_in(bodies: list[memoryview], has_weights: bool) -> Rows:
    content = bytearray().join([*bodies, bytes(PADDING)])
    check_text_size(len(content))
    for line_break, stand_in in _STAND_INS.items():
        if stand_in in content:
            content = content.replace(stand_in, line_break)
    text = np.frombuffer(content, np.uint8)
    # Field i lies between the bounds i and i + 1. No field is empty.
    bounds: Int32s = np.empty(len(text) // 2 + PADDING, np.int32)
    bounds[0] = -1
    count, width = find_ends(text, bounds[1:]), 3 if has_weights else 2

    def column(place: int) -> Names:
        names = Names(text, *np.empty((2, count // width), np.int32))
        pick_column(bounds[place:], width, names)
        return names

    weights = None
    if has_weights:
        weights = np.empty(count // width)
        read_weights(text, column(2).ends, weights.view(np.uint64))
    return Rows(column(1), np.empty(0, np.int32), weights, column(0))
