"""Follows a pipe as it fills, and turns its lines into documents."""

import codecs
import os
import select
from collections.abc import Callable, Iterator

from mr_disco.errors import InputError, OptionError
from mr_disco.input.decoding import UTF8, encoding_of
from mr_disco.input.detect.head import HEAD_BYTES, Head
from mr_disco.input.detect.lookalikes import doubts
from mr_disco.input.detect.sniffing import Warn, sniff
from mr_disco.input.dialect import Dialect, ReadingOptions
from mr_disco.input.documents import Rows
from mr_disco.input.lines import BLOCK_BYTES, BadLine, Lines, read_lines
from mr_disco.input.parsing import count_lines, parse
from mr_disco.kernels.arrays import padded

_NAME = "standard input"
_POLL_SECONDS = 0.1


class _Pipe:
    """Reads as UTF-8, and calls `between` before each read and while it waits."""

    def __init__(self, descriptor: int, encoding: str | None, between: Callable[[], None]) -> None:
        self._descriptor, self._encoding, self._between = descriptor, encoding, between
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
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _converter(self, head: bytes) -> Callable[[bytes], bytes]:
        encoding = encoding_of(_NAME, head[:512], self._encoding)
        decoder = codecs.getincrementaldecoder(encoding)()

        def convert(chunk: bytes) -> bytes:
            try:
                return decoder.decode(chunk, final=not chunk).encode()
            except UnicodeError:
                raise InputError(f"{_NAME} is not {encoding}. Check --encoding.") from None

        return bytes if encoding == UTF8 else convert


def follow(
    descriptor: int, options: ReadingOptions, between: Callable[[], None], warn: Warn
) -> Iterator[tuple[Dialect, Rows]]:
    """The format is settled on the first lines that come. Those before a bad line are still handed out."""
    dialect, line, last, content = None, 1, b"", b""
    try:
        for lines in read_lines(_Pipe(descriptor, options.codec, between)):
            content = lines.content()
            if dialect := dialect or _dialect_of(lines, content, options, warn):
                starts = lines.starts()
                try:
                    yield dialect, parse(lines, dialect)
                except BadLine as bad:
                    good = int(lines.offsets.searchsorted(bad.offset))
                    line += count_lines(content[: starts[good]], last)
                    if good:
                        yield (
                            dialect,
                            parse(
                                Lines(padded(content[: starts[good]]), lines.offsets[:good], False), dialect
                            ),
                        )
                    raise
            line, last = line + count_lines(content, last), content[-1:]
    except BadLine as bad:
        raise InputError(f"{_NAME}, line {line}: {bad.problem}") from None


def _dialect_of(lines: Lines, content: bytes, options: ReadingOptions, warn: Warn) -> Dialect | None:
    text = content[:HEAD_BYTES].decode(errors="ignore")
    head = Head.of(_NAME, text, len(content) <= HEAD_BYTES, int(lines.offsets[-1] - lines.starts()[-2]))
    if not content.strip():
        return None
    dialect = sniff(head, options, warn) if head.filled else Dialect(options.input_format or "tokens", ",")
    if dialect.format == "pairs":
        raise OptionError(
            "a stream needs each document whole, on one line, and pairs spread it over rows. "
            "Use --input-format tokens, text, baskets or jsonl."
        )
    for doubt in doubts(head, dialect):
        warn(doubt)
    return dialect
