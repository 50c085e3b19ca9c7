"""The shuffle on one machine. As in Hadoop, mappers spill sorted lines and reducers merge them.

Columns that many lines share are stored once, and a reducer reads each when it unpacks it.
"""

import heapq
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

from mr_disco.mapreduce.records import Record, as_record, is_record
from mr_disco.mapreduce.stored import Stored

_SPILL_BYTES = 2**24
_BLOCK_BYTES = 2**16
# What Python keeps for a line beside its bytes.
_LINE_OVERHEAD = 48


class Segment(NamedTuple):
    """What one spill holds for one reducer: blocks of sorted lines, or records that share their parts.

    Each block is an offset, a size and a number of lines.
    """

    path: str
    blocks: Sequence[tuple[int, int, int]] = ()
    shared: Sequence[Record] = ()

    @property
    def size(self) -> int:
        return sum(record.size for record in self.shared) + sum(size for _, size, _ in self.blocks)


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

    def write_shared(self, records: Sequence[Record]) -> None:
        file, bodies = self._file, {id(body): body for record in records for body in record.bodies}
        stored = {key: Stored(file.name, file.tell(), file.write(body[:])) for key, body in bodies.items()}
        shares = defaultdict(list)
        for record in records:
            own = tuple(stored[id(body)] for body in record.bodies)
            shares[record.partition % self._reducers].append(record._replace(bodies=own))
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


def merged(segments: list[Segment]) -> Iterator[bytes | Record]:
    """Merge the segments' lines in sorted order, as a reducer's standard input."""
    shared = sorted((record for segment in segments for record in segment.shared), key=_line_of)
    return heapq.merge(shared, *map(_lines_of, segments), key=_line_of if shared else None)


def _line_of(line: Any) -> bytes:
    return as_record(line).line


def _lines_of(segment: Segment) -> Iterator[bytes]:
    for offset, size, count in segment.blocks:
        block = Stored(segment.path, offset, size)[:]
        yield from [block] if count == 1 else block.splitlines(keepends=True)
