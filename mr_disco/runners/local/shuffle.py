"""The shuffle on one machine. As in Hadoop, mappers spill sorted lines and reducers merge them."""

import heapq
import os
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import IO, NamedTuple

from mr_disco.mapreduce.records import Record, is_record

_SPILL_BYTES = 2**24
_BLOCK_BYTES = 2**16
# What Python keeps for a line beside its bytes.
_LINE_OVERHEAD = 48


class Segment(NamedTuple):
    """Sorted lines for one reducer. A block is an offset, a size and a number of lines."""

    path: str
    blocks: list[tuple[int, int, int]]


class Spiller:
    """A mapper's standard output. Each write must be whole lines, one to a string."""

    def __init__(
        self, file: IO[bytes], reducers: int, combine: Callable[[list[bytes]], list[bytes]] | None
    ) -> None:
        self.segments: dict[int, list[Segment]] = defaultdict(list)
        self._file, self._reducers, self._combine = file, reducers, combine
        self._lines: list[bytes] = []
        self._size = 0

    def writelines(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            self._lines.append(line)
            self._size += len(line) + _LINE_OVERHEAD
            if self._size > _SPILL_BYTES:
                self.flush()

    def flush(self) -> None:
        # A tab sorts before every byte of a key, so sorting whole lines sorts by key.
        lines, self._lines, self._size = sorted(self._lines), [], 0
        shares = defaultdict(list)
        for line in sorted(self._combine(lines)) if self._combine and lines else lines:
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
    """A reducer's standard input."""
    return heapq.merge(*map(_lines_of, segments))


def _lines_of(segment: Segment) -> Iterator[bytes]:
    for offset, size, count in segment.blocks:
        # Opened for each block, as there may be more segments than a process can keep open.
        with open(segment.path, "rb", buffering=0) as file:
            block = os.pread(file.fileno(), size, offset)
        if len(block) < size:
            raise OSError(f"{segment.path} was cut short")
        yield from [block] if count == 1 else block.splitlines(keepends=True)
