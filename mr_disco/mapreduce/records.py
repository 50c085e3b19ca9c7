"""The lines that tasks send each other. A record has a key, a kind, and named columns:

    AAAB<TAB>magnitudes names=names,3,2x1,2x32 magnitudes=int64,1,2x1|...

After the bar come the columns' values, packed. A record may have several *parts*, each with columns of its
own, whose layouts are split by semicolons. Records never outlive a run, so they carry no version.
"""

import functools
import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from mr_disco.mapreduce.packing import (
    Body,
    Column,
    ColumnReader,
    Layout,
    PackedColumns,
    layouts_in,
    pack_columns,
)

# Hadoop sends a key to the reducer (31·hash + byte, over its bytes) mod reducers. A partition's key
# is its number in base 31, so that consecutive partitions go to consecutive reducers, however many.
_BASE, _DIGITS, _ZERO = 31, 4, ord("A")
MAX_PARTITIONS = _BASE**_DIGITS
_HELD_SHARE = 1 / 32  # of its room, which `joined` may fill with packed records
_USUAL_BYTES = 4  # the size of most unpacked values


class Record(NamedTuple):
    """One line, whose columns are unpacked when they are asked for.

    Records may share parts, so that one machine stores each part once. Then `line` ends with the bar, and
    `bodies` has what follows it: in one piece, or in a piece for each part.

    >>> import numpy as np
    >>> record = Record(encode("scores", 3, items=np.array([4, 7]), scores=np.array([0.5, 0.25])))
    >>> record.partition, record.kind, record.column("items").tolist()
    (3, 'scores', [4, 7])
    """

    line: bytes
    bodies: tuple[Body, ...] = ()

    @property
    def size(self) -> int:
        return len(self.line) + sum(map(len, self.bodies)) + bool(self.bodies)

    def whole(self) -> bytes:
        return b"".join((self.line, *(body[:] for body in self.bodies), b"\n")) if self.bodies else self.line

    @property
    def partition(self) -> int:
        digits = reversed(self.line[:_DIGITS])
        return sum((digit - _ZERO) * _BASE**place for place, digit in enumerate(digits))

    @property
    def kind(self) -> str:
        """The record's kind, or "" for a line that is not a record."""
        return self.line[_DIGITS + 1 : self.line.index(b" ")].decode() if is_record(self.line) else ""

    @property
    def body(self) -> memoryview:
        """All that follows the bar, without the line break."""
        return memoryview(self.line)[self.line.index(b"|") + 1 : -1]

    def moved(self, partition: int) -> bytes:
        """Return the line with the key of another partition."""
        key = key_of(partition)
        return self.line if self.line.startswith(key) else b"".join((key, memoryview(self.line)[_DIGITS:]))

    def layouts(self, part: int = 0) -> Mapping[str, Layout]:
        text = self.line[self.line.index(b" ") + 1 : self.line.index(b"|")].decode()
        return layouts_in(text.split(";")[part])[0] if len(self.bodies) > 1 else layouts_in(text)[part]

    def column(self, name: str, part: int = 0) -> Any:
        """Unpack one column. Its type is the one that was written, which depends on the record's kind."""
        return self.layouts(part)[name].read(self._body_of(part))

    def columns(self, part: int = 0) -> dict[str, Any]:
        body = self._body_of(part)
        return {name: layout.read(body) for name, layout in self.layouts(part).items()}

    def _body_of(self, part: int) -> Body:
        return self.bodies[min(part, len(self.bodies) - 1)] if self.bodies else self.body

    def size_of(self, name: str, part: int = 0) -> int:
        return self.layouts(part)[name].size


class Joined(NamedTuple):
    """Records with the same columns, as one. Record r gave `sizes[name][r]` values to a column."""

    columns: dict[str, Any]
    sizes: dict[str, list[int]]


def as_record(line: bytes | Record) -> Record:
    return line if isinstance(line, Record) else Record(line)


def is_record(line: bytes) -> bool:
    return line[_DIGITS : _DIGITS + 1] == b"\t"


@functools.lru_cache(2**10)
def key_of(partition: int) -> bytes:
    return bytes(_ZERO + partition // _BASE**place % _BASE for place in reversed(range(_DIGITS)))


def encode(kind: str, partition: int = 0, /, **columns: Column | None) -> bytes:
    """Encode the columns as one record's line. A column that is None is left out."""
    return record_of(kind, partition, pack_columns(columns)).whole()


def encode_bytes(kind: str, partition: int, body: bytes | memoryview) -> bytes:
    """Encode a record that has a raw body and no columns. The body must hold no line break."""
    return b"".join((record_of(kind, partition).line, body, b"\n"))


def record_of(kind: str, partition: int, *parts: PackedColumns) -> Record:
    head = b"%b\t%b %b|" % (key_of(partition), kind.encode(), b";".join(part.layout for part in parts))
    return Record(head, tuple(part.data for part in parts))


def joined(records: Iterable[Record], room: float = math.inf) -> Joined:
    """Concatenate the records' columns, in arrays that are expected to fit `room` bytes.

    Numbers are unpacked straight into their place.

    The first few records size the arrays. If more follow, all the room is reserved, which takes memory
    only as it is filled. So a large partition is never held both packed and unpacked.
    """
    rest = iter(records)
    held, is_all = _take_up_to(rest, room * _HELD_SHARE)
    layouts = held[0].layouts() if held else {}
    counts = {name: sum(record.size_of(name) for record in held) for name in layouts}
    factor = 1 if is_all else max(1, room / max(1, _USUAL_BYTES * sum(counts.values())))
    readers = {name: ColumnReader(layouts[name].kind, int(factor * count)) for name, count in counts.items()}
    for record in itertools.chain((held.popleft() for _ in range(len(held))), rest):
        for name, layout in record.layouts().items():
            readers[name].add(layout, record.body)
    columns = {name: reader.whole() for name, reader in readers.items()}
    return Joined(columns, {name: reader.sizes for name, reader in readers.items()})


def _take_up_to(records: Iterator[Record], most_bytes: float) -> tuple[deque[Record], bool]:
    """Take records up to the one that passes `most_bytes`. Returns them, and whether all of them fit."""
    held: deque[Record] = deque()
    for record in records:
        held.append(record)
        most_bytes -= len(record.line)
        if most_bytes < 0:
            return held, False
    return held, True
