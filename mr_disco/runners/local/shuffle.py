"""The shuffle on one machine. As in Hadoop, mappers spill sorted lines and reducers merge them.

Columns that many lines share are stored once, and each reducer puts its lines together as it reads them.
"""

import heapq
import os
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, NamedTuple

from mr_disco.mapreduce.records import Record, SharedLine, is_record

_SPILL_BYTES = 2**24
_BLOCK_BYTES = 2**16
# What Python keeps for a line beside its bytes.
_LINE_OVERHEAD = 48


class _StoredLine(NamedTuple):
    """A `SharedLine`, with an offset and a size for each of its bodies."""

    head: bytes
    path: str
    places: tuple[tuple[int, int], ...]


class Segment(NamedTuple):
    """What one spill holds for one reducer: blocks of sorted lines, or shared lines.

    Each block is an offset, a size and a number of lines.
    """

    path: str
    blocks: Sequence[tuple[int, int, int]] = ()
    shared: Sequence[_StoredLine] = ()

    @property
    def size(self) -> int:
        shared = sum(size for line in self.shared for _, size in line.places)
        return shared + sum(size for _, size, _ in self.blocks)


class Spiller:
    """A mapper's standard output, which sorts its lines and writes a segment for each reducer.

    Each string that is written must be one whole line.
    """

    def __init__(
        self, file: IO[bytes], reducers: int, combine: Callable[[list[bytes]], list[bytes]] | None
    ) -> None:
        self.segments: dict[int, list[Segment]] = defaultdict(list)
        self._file = file
        self._reducers = reducers
        self._combine = combine
        self._lines: list[bytes] = []
        self._size = 0

    def writelines(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            self._lines.append(line)
            self._size += len(line) + _LINE_OVERHEAD
            if self._size > _SPILL_BYTES:
                self.flush()

    def write_shared(self, lines: Sequence[SharedLine]) -> None:
        bodies = {id(body): body for line in lines for body in line.bodies}
        places = {key: (self._file.tell(), self._file.write(body.data)) for key, body in bodies.items()}
        shares = defaultdict(list)
        for head, line_bodies in lines:
            stored = _StoredLine(head, self._file.name, tuple(places[id(body)] for body in line_bodies))
            shares[Record(head).partition % self._reducers].append(stored)
        for reducer, share in shares.items():
            self.segments[reducer].append(Segment(self._file.name, shared=share))

    def flush(self) -> None:
        # A tab sorts before every byte of a key, so sorting whole lines sorts by key.
        lines = sorted(self._lines)
        self._lines = []
        self._size = 0
        if self._combine and lines:
            lines = sorted(self._combine(lines))
        shares = defaultdict(list)
        for line in lines:
            place = Record(line).partition if is_record(line) else zlib.crc32(line[: line.index(b"\t")])
            shares[place % self._reducers].append(line)
        for reducer, share in shares.items():
            self.segments[reducer].append(Segment(self._file.name, list(self._write_blocks(share))))
        self._file.flush()

    def _write_blocks(self, lines: list[bytes]) -> Iterator[tuple[int, int, int]]:
        offset, size, count = self._file.tell(), 0, 0
        for line in lines:
            if size and size + len(line) > _BLOCK_BYTES:
                yield offset, size, count
                offset, size, count = offset + size, 0, 0
            size += self._file.write(line)
            count += 1
        yield offset, size, count


def merged(segments: list[Segment]) -> Iterator[bytes]:
    """Merge the segments' lines in sorted order, as a reducer's standard input."""
    shared = sorted(line for segment in segments for line in segment.shared)
    return heapq.merge(map(_assemble_line, shared), *map(_lines_of, segments))


def _assemble_line(line: _StoredLine) -> bytes:
    return b"".join((line.head, *_read(line.path, line.places), b"\n"))


def _lines_of(segment: Segment) -> Iterator[bytes]:
    for offset, size, count in segment.blocks:
        (block,) = _read(segment.path, [(offset, size)])
        yield from [block] if count == 1 else block.splitlines(keepends=True)


def _read(path: str, places: Sequence[tuple[int, int]]) -> list[bytes]:
    """Read each `(offset, size)` of a file. It is reopened each time, to stay within the open-file limit."""
    with open(path, "rb", buffering=0) as file:
        pieces = [os.pread(file.fileno(), size, offset) for offset, size in places]
    if sum(map(len, pieces)) < sum(size for _, size in places):
        raise OSError(f"{path} was cut short")
    return pieces
