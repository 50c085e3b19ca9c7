"""Carries a table's rows to the reducer of their document. A mapper has a buffer for each partition.

A buffer, and so a record, is rows back to back: an id, an item and perhaps numbers, each followed by `END`.
The numbers are the weight and the time. UTF-8 never holds that byte, so names are copied as they are, once on
each side of the shuffle. With the usual records of columns, a run on a large table takes 1.6 times as long.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.mapreduce.records import Record, encode_bytes
from mr_disco.native import helper, kernel
from mr_disco.native.arrays import PADDING, Bytes, Float64s, Int32s, Int64s, UInt64s
from mr_disco.native.instructions import bytes_between, prefetch
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names, check_text_size, copy_name
from mr_disco.read.dialect import Dialect
from mr_disco.read.rows import Rows
from mr_disco.read.text.scanning import inside, write_places

# The size of all of a mapper's buffers together. It is smaller with --annotate, to save memory.
_HELD_BYTES, _HELD_BYTES_ANNOTATED = 2**24, 2**21
_LEAST_CAPACITY, _MOST_CAPACITY = 2**8, 2**17
# Added to each capacity, as buffers a power of two apart would compete for the same processor cache sets.
_STAGGER = 64
# A record is one line, so two more bytes that UTF-8 never holds stand for the line breaks in names.
_STAND_INS = {b"\n": b"\xfe", b"\r": b"\xff"}
_GATHERED_BYTES = 2**23
_ROWS = "rows"
END = 0xFD
# A number's 64 bits travel six to a byte, in bytes from 0x80 to 0xBF.
NUMBER_BYTES = 11
# `copy_name` may overwrite this many bytes after a name.
SLACK = 8


class TableRows(NamedTuple):
    ids: Names
    items: Names
    hashes: UInt64s  # of the ids
    weights: UInt64s  # their bits; empty if there are none
    times: UInt64s  # likewise


class RowBuffers(NamedTuple):
    """Buffer b is the `sizes[b]` bytes of `text` from `b * capacity`."""

    text: Bytes
    sizes: Int64s
    capacity: int


class RowSender:
    """Sends rows to partitions by their ids. Call `flush` after the last."""

    def __init__(self, task: Task) -> None:
        # Half as many partitions as usual: their records are larger, and they still fit a reducer's memory.
        count = task.partitions_by_input(0.5 if task.plan.has_one_catalog else 1)
        held = _HELD_BYTES if task.plan.has_one_catalog else _HELD_BYTES_ANNOTATED
        self._task = task
        self._buffers = _empty_buffers(
            count, min(max(held // count, _LEAST_CAPACITY), _MOST_CAPACITY) + _STAGGER
        )

    def add(self, rows: Rows) -> None:
        assert rows.ids
        numbers = (np.empty(0) if column is None else column for column in (rows.weights, rows.times))
        table = TableRows(
            rows.ids, rows.items, rows.ids.hashes(), *(bits.view(np.uint64) for bits in numbers)
        )
        done = 0
        while (done := fill_buffers(table, done, self._buffers)) < rows.items.size:
            full = buffer_of(table.hashes[done], len(self._buffers.sizes))
            if self._buffers.sizes[full]:
                self._send(self._buffers, full, full)
                # Send the nearly full ones too: buffers fill at one pace, and each stop costs a call.
                self.flush(self._buffers.capacity * 3 // 4)
            else:
                self._send_alone(table, done, full)
                done += 1

    def flush(self, least: int = 1) -> None:
        """Send the buffers that hold at least `least` bytes."""
        for partition in np.flatnonzero(self._buffers.sizes >= least).tolist():
            self._send(self._buffers, partition, partition)

    def _send_alone(self, table: TableRows, row: int, partition: int) -> None:
        """Send a row that is longer than a whole buffer, in a record of its own."""
        one = slice(row, row + 1)
        alone = TableRows(table.ids.take(one), table.items.take(one), *(column[one] for column in table[2:]))
        buffers = _empty_buffers(
            1, int(alone.ids.lengths[0] + alone.items.lengths[0]) + 2 * NUMBER_BYTES + 4 + SLACK
        )
        fill_buffers(alone, 0, buffers)
        self._send(buffers, 0, partition)

    def _send(self, buffers: RowBuffers, buffer: int, partition: int) -> None:
        start = buffer * buffers.capacity
        body = buffers.text[start : start + buffers.sizes[buffer]].data
        line = encode_bytes(_ROWS, partition, body)
        for line_break, stand_in in _STAND_INS.items():
            if line.find(line_break, 0, -1) >= 0:
                line = line[:-1].replace(line_break, stand_in) + b"\n"
        self._task.write_lines([line])
        buffers.sizes[buffer] = 0


def _empty_buffers(count: int, capacity: int) -> RowBuffers:
    return RowBuffers(np.empty(count * capacity, np.uint8), np.zeros(count, np.int64), capacity)


def received_rows(records: Iterator[Record], dialect: Dialect) -> Iterator[Rows]:
    """Yield the records' rows in large batches. The batches' `ends` are left empty."""
    bodies: list[memoryview] = []
    size = 0
    for record in records:
        if size > _GATHERED_BYTES:
            yield _rows_in(bodies, dialect)
            bodies, size = [], 0
        bodies.append(record.body)
        size += len(bodies[-1])
    yield _rows_in(bodies, dialect)


def _rows_in(bodies: list[memoryview], dialect: Dialect) -> Rows:
    content = bytearray().join([*bodies, bytes(PADDING)])
    check_text_size(len(content))
    for line_break, stand_in in _STAND_INS.items():
        if stand_in in content:
            content = content.replace(stand_in, line_break)
    text = np.frombuffer(content, np.uint8)
    # Field i lies between the bounds i and i + 1. No field is empty.
    bounds: Int32s = np.empty(len(text) // 2 + PADDING, np.int32)
    bounds[0] = -1
    count = find_ends(text, bounds[1:])
    has_times = dialect.time_column is not None
    width = 2 + dialect.has_weights + has_times

    def column(place: int) -> Names:
        names = Names(text, *np.empty((2, count // width), np.int32))
        pick_column(bounds[place:], width, names)
        return names

    def numbers(place: int) -> Float64s:
        values = np.empty(count // width)
        read_bits(text, column(place).ends, values.view(np.uint64))
        return values

    weights = numbers(2) if dialect.has_weights else None
    times = numbers(width - 1) if has_times else None
    return Rows(column(1), np.empty(0, np.int32), weights, column(0), times)


@helper
def buffer_of(hash_: np.uint64, count: int) -> int:
    """The buffer for a hash, from its top 32 bits, with a multiplication instead of a division."""
    return int(np.int64((hash_ >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)))


@helper
def _append(names: Names, index: int, text: Bytes, place: int) -> int:
    length = names.ends[index] - names.starts[index]
    copy_name(names.text, names.starts[index], length, text, place)
    text[place + length] = END
    return int(place + length + 1)


@helper
def _append_bits(bits: np.uint64, text: Bytes, place: int) -> int:
    for piece in range(NUMBER_BYTES):
        text[place + piece] = bits >> np.uint64(6 * piece) & np.uint64(63) | np.uint64(128)
    text[place + NUMBER_BYTES] = END
    return place + NUMBER_BYTES + 1


@kernel
def fill_buffers(rows: TableRows, first: int, buffers: RowBuffers) -> int:
    """Append the rows from `first` on. Returns the first one whose buffer has no room, or their number."""
    ids, items, text = rows.ids, rows.items, buffers.text
    extra = 2 + SLACK + (NUMBER_BYTES + 1) * (min(len(rows.weights), 1) + min(len(rows.times), 1))
    for row in range(first, len(rows.hashes)):
        buffer = buffer_of(rows.hashes[row], len(buffers.sizes))
        needed = ids.ends[row] - ids.starts[row] + items.ends[row] - items.starts[row] + extra
        if buffers.sizes[buffer] + needed > buffers.capacity:
            return row
        start = buffer * buffers.capacity
        place = _append(items, row, text, _append(ids, row, text, start + buffers.sizes[buffer]))
        if len(rows.weights):
            place = _append_bits(rows.weights[row], text, place)
        if len(rows.times):
            place = _append_bits(rows.times[row], text, place)
        buffers.sizes[buffer] = place - start
        prefetch(text, place + 64)
    return len(rows.hashes)


@kernel
def find_ends(text: Bytes, ends: Int32s) -> int:
    """The places of `END` in a padded text. Returns their number. `ends` has 64 places to spare."""
    count = 0
    for chunk in range(0, len(text) - PADDING, 64):
        count = write_places(bytes_between(text, chunk, END, END) & inside(text, chunk), chunk, ends, count)
    return count


@kernel
def pick_column(bounds: Int32s, width: int, column: Names) -> int:
    """Set `column` to the first of every `width` fields. Field i lies between the bounds i and i + 1."""
    for row in range(len(column.starts)):
        column.starts[row], column.ends[row] = bounds[width * row] + 1, bounds[width * row + 1]
    return 0


@kernel
def read_bits(text: Bytes, ends: Int32s, numbers: UInt64s) -> int:
    """Decode the numbers that end at these places, and put their bits in `numbers`."""
    for row in range(len(numbers)):
        bits = np.uint64(0)
        for piece in range(NUMBER_BYTES):
            bits |= np.uint64(text[ends[row] - NUMBER_BYTES + piece] & 63) << np.uint64(6 * piece)
        numbers[row] = bits
    return 0
