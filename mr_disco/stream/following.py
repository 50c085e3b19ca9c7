"""Follows a pipe as it fills, and turns its lines into documents."""

import codecs
import os
import select
from collections.abc import Callable, Iterator

from mr_disco.errors import InputError
from mr_disco.native.arrays import padded
from mr_disco.read.rows import Rows
from mr_disco.read.text.decoding import UTF8
from mr_disco.read.text.lines import BLOCK_BYTES, BadLine, Lines, read_lines
from mr_disco.read.text.parsing import count_lines, parse, parse_batch
from mr_disco.stream.feed import NAME, Feed

_POLL_SECONDS = 0.1


class _Pipe:
    """Reads a pipe and converts it to UTF-8. It calls `between` before each read and while it waits."""

    def __init__(self, descriptor: int, feed: Feed, between: Callable[[], None]) -> None:
        self._descriptor = descriptor
        self._feed = feed
        self._between = between
        self._convert: Callable[[bytes], bytes] | None = None
        self._ready = b""

    def readinto(self, buffer: memoryview) -> int:
        while not self._ready:
            self._between()
            if select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
                chunk = os.read(self._descriptor, BLOCK_BYTES)
                self._convert = self._convert or self._converter(chunk)
                self._ready = self._convert(chunk)
                if not chunk:
                    break
        count = min(len(buffer), len(self._ready))
        buffer[:count] = self._ready[:count]
        self._ready = self._ready[count:]
        return count

    def _converter(self, first_bytes: bytes) -> Callable[[bytes], bytes]:
        encoding = self._feed.encoding_of(first_bytes)
        decoder = codecs.getincrementaldecoder(encoding)()

        def convert(chunk: bytes) -> bytes:
            try:
                return decoder.decode(chunk, final=not chunk).encode()
            except UnicodeError:
                raise InputError(f"{NAME} is not {encoding}. Check --encoding.") from None

        return bytes if encoding == UTF8 else convert


def follow(descriptor: int, feed: Feed, between: Callable[[], None]) -> Iterator[Rows]:
    """Yield batches of documents as their lines arrive. A bad line raises after the lines before it."""
    line = 1  # the number of the block's first line
    last = b""  # the byte before the block
    try:
        for lines in read_lines(_Pipe(descriptor, feed, between)):
            content = lines.content()
            if dialect := feed.dialect_of(lines, content):
                starts = lines.starts()  # now, as parsing may overwrite the text
                try:
                    batch = parse_batch(lines, dialect, feed.skips_bad_rows)
                except BadLine as bad:
                    good = int(lines.offsets.searchsorted(bad.offset))
                    before = content[: starts[good]]
                    line += count_lines(before, last)
                    if good:
                        yield parse(Lines(padded(before), lines.offsets[:good], plain=False), dialect)
                    raise
                if len(batch.skipped) and not feed.skipped_rows:
                    before = content[: starts[lines.offsets.searchsorted(batch.skipped[0])]]
                    feed.first_skipped_line = line + count_lines(before, last)
                feed.skipped_rows += len(batch.skipped)
                yield batch.rows
            line += count_lines(content, last)
            last = content[-1:]
    except BadLine as bad:
        raise InputError(f"{NAME}, line {line}: {bad.problem}") from None
