"""A mapper's share of a local file: a range of bytes, read where it lies."""

import contextlib
import io
import math
import os
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mr_disco.errors import InputError
from mr_disco.input.files import InputFile, decompressed
from mr_disco.limits import MAX_LINE_BYTES

_LINE_BREAK = re.compile(rb"[\r\n]")
_REPORTED_BYTES = 2**23
_LARGEST_TAIL = 100 * 10**6


class Split(NamedTuple):
    file: InputFile
    start: int
    end: int


def splits_of(file: InputFile, size: float) -> list[Split]:
    """About `size` bytes each, cut after line breaks. A compressed file is one split."""
    count = 1 if file.compression else math.ceil(file.size / size)
    with open(file.path, "rb", buffering=0) as raw:
        cuts = [_next_line(raw.fileno(), file.size * part // count, file.size) for part in range(1, count)]
    bounds = sorted({0, *cuts, file.size})
    return [Split(file, start, end) for start, end in zip(bounds, bounds[1:], strict=False)]


def tapered(split: Split) -> list[Split]:
    """Its half, its quarter and so on. Cores differ in speed, and small last pieces let them end together."""
    if split.file.compression or split.end - split.start <= _LARGEST_TAIL:
        return [split]
    with open(split.file.path, "rb", buffering=0) as raw:
        cut = _next_line(raw.fileno(), (split.start + split.end) // 2, split.end)
    if cut == split.end:
        return [split]
    return [split._replace(end=cut), *tapered(split._replace(start=cut))]


def _next_line(descriptor: int, position: int, size: int) -> int:
    """No cut is made in a line past the limit, so that the task before it reports it."""
    for offset in range(position, min(size, position + MAX_LINE_BYTES), 2**14):
        if found := _LINE_BREAK.search(os.pread(descriptor, 2**14, offset)):
            return min(size, offset + found.end())
    return size


class _Range(io.RawIOBase):
    def __init__(self, raw: io.FileIO, split: Split, advance: Callable[[int], None]) -> None:
        self._raw, self._split, self._advance = raw, split, advance
        self._left, self._unreported = split.end - split.start, 0
        raw.seek(split.start)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._raw.readinto(memoryview(buffer)[: self._left])
        if self._left and not count:
            raise InputError(
                f"{self._split.file.name} shrank while it was read. Let its writer finish first."
            )
        self._left -= count
        self._unreported += count
        if self._unreported > _REPORTED_BYTES or (count and not self._left):
            self._advance(self._unreported)
            self._unreported = 0
        return count


@contextlib.contextmanager
def opened(split: Split, advance: Callable[[int], None]) -> Iterator[Any]:
    """`advance` is told of the bytes read, now and then."""
    with io.FileIO(split.file.path) as raw:
        stream = io.BufferedReader(_Range(raw, split, advance), 2**16)
        with decompressed(split.file, stream) as content:
            yield content
