"""Cuts a stream into blocks of whole lines, each line with its byte offset in the file.

Every CR and every LF ends a line, so a CRLF leaves an empty line behind. Empty lines are no
documents, which makes this agree with Hadoop without ever looking across the edge of a block.
"""

import codecs
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from mr_disco.native import kernel
from mr_disco.native.arrays import PADDING, Bytes, Flags, Int64s, padded
from mr_disco.native.instructions import bytes_between, count_ones, trailing_zeros
from mr_disco.read.limits import MAX_LINE_BYTES
from mr_disco.read.text.scanning import CR, LF, inside, line_breaks

# Large enough to hide the cost of Python's calls, and of the kernels evicting each other's tables from the
# processor's cache.
BLOCK_BYTES = 2**21
_LEAST_BLOCK_BYTES = 2**16
# Room for the "offset<TAB>" that Hadoop puts before a line, and for the line break.
_FRAME_BYTES = 22
_ZERO = ord("0")


class Readable(Protocol):
    def readinto(self, buffer: memoryview, /) -> int: ...


class BadLine(Exception):
    """What is wrong with the line at this offset. Whoever knows the file's name reports it."""

    def __init__(self, offset: int, problem: str) -> None:
        super().__init__(offset, problem)
        self.offset = int(offset)
        self.problem = problem


class BadRows(BadLine):
    """Rows that --skip-bad-rows may leave out. `problem` is the first one's.

    A parser names all that one check finds, so that a block is parsed again only once for each check.
    """

    def __init__(self, offsets: Int64s, problem: str) -> None:
        super().__init__(offsets[0], problem)
        self.offsets = offsets


class Lines(NamedTuple):
    """Whole lines. `text` is padded and writable, and is overwritten when the next block is read.

    Every CR and every LF ends a line, the last one too, and `offsets` has an entry for each.
    `plain` says that the text is all ASCII and holds no NUL.
    """

    text: Bytes
    offsets: Int64s
    plain: bool
    follows_cr: bool = False  # the block before this one ended in a CR

    @staticmethod
    def of(text: Bytes, offset: int = 0) -> "Lines":
        """The lines of a padded text that starts at `offset` in its file."""
        findings = np.zeros(2, np.int64)
        _survey(text, findings)
        count, unusual = findings.tolist()
        starts = np.empty(count + 2, np.int64)
        _find_line_starts(text, offset, starts)
        return Lines(text, starts[:count], not unusual)

    def content(self) -> bytes:
        return self.text[:-PADDING].tobytes()

    def rewritten(self, content: bytes) -> "Lines":
        """The same lines, with the same line breaks and offsets, spelled another way."""
        return Lines(padded(content), self.offsets, content.isascii())

    def starts(self) -> Int64s:
        """Where each line starts in `text`, and last where the text ends."""
        return np.append(Lines.of(self.text).offsets, len(self.text) - PADDING)

    def real_offsets(self) -> Int64s:
        """The offsets of the lines that an editor shows, which the empty one inside a CRLF is not."""
        if not self.follows_cr and CR not in self.content():
            return self.offsets
        starts = self.starts()[:-1]
        is_after_cr = np.append(self.follows_cr, self.text[starts[1:] - 1] == CR)
        real: Int64s = self.offsets[~(is_after_cr & (self.text[starts] == LF))]
        return real

    def blanked(self, chosen: Flags) -> "Lines":
        """A copy with spaces for the text of the chosen lines."""
        text = self.text.copy()
        starts = self.starts()
        is_blanked = np.repeat(chosen, np.diff(starts))
        is_blanked[starts[1:] - 1] = False
        text[:-PADDING][is_blanked] = ord(" ")
        return self._replace(text=text)

    def split(self) -> list[bytes]:
        return self.content().replace(b"\r", b"\n").split(b"\n")[:-1]


def read_lines(
    stream: Readable, offset: int = 0, keyed: bool = False, expected_bytes: int = BLOCK_BYTES
) -> Iterator[Lines]:
    """Read a stream that starts at `offset` in its file, or whose lines Hadoop has `keyed` with theirs.

    A block is handed out as soon as a read brings a line break, so a pipe is followed as it fills.
    """
    # Clearing a large buffer takes longer than reading a small file.
    block_bytes = min(BLOCK_BYTES, max(_LEAST_BLOCK_BYTES, expected_bytes))
    buffer = bytearray(block_bytes + PADDING + 1)
    held = 0  # the bytes in the buffer, which starts with an unfinished line
    follows_cr = False
    while True:
        if held + block_bytes // 2 + PADDING > len(buffer):
            buffer = buffer + bytes(len(buffer))
        fresh = stream.readinto(memoryview(buffer)[held : min(held + block_bytes, len(buffer) - PADDING - 1)])
        if not fresh:
            if not held:
                return
            buffer[held] = ord("\n")  # the last line lacks its line break
            fresh = 1
        end = buffer.rfind(b"\n", held, held + fresh) + 1
        end = max(end, buffer.rfind(b"\r", max(held, end), held + fresh) + 1)
        held += fresh
        if not end and held > MAX_LINE_BYTES + _FRAME_BYTES:
            raise _too_long(int(buffer[: buffer.index(b"\t")]) if keyed else offset)
        if end:
            text = np.frombuffer(buffer, np.uint8, end + PADDING)
            ends_in_cr = buffer[end - 1] == CR
            lines = _without_keys(text) if keyed else _without_bom(text, offset)
            yield lines._replace(follows_cr=follows_cr)
            follows_cr = ends_in_cr
            buffer[: held - end] = buffer[end:held]
            held -= end
            offset += end


def _without_bom(text: Bytes, offset: int) -> Lines:
    """Drop a byte-order mark as Hadoop does: the first line keeps the offset 0."""
    if offset or text[: min(3, len(text) - PADDING)].tobytes() != codecs.BOM_UTF8:
        return _check_line_length(Lines.of(text, offset))
    lines = Lines.of(text[3:], 3)
    lines.offsets[0] = 0
    return _check_line_length(lines)


def _without_keys(text: Bytes) -> Lines:
    keyed = Lines.of(text)
    offsets = np.empty_like(keyed.offsets)
    size = _strip_offsets(text, np.append(keyed.offsets, len(text) - PADDING), offsets)
    return _check_line_length(Lines(text[: size + PADDING], offsets, keyed.plain))


def _check_line_length(lines: Lines) -> Lines:
    if len(lines.text) > MAX_LINE_BYTES and (lengths := np.diff(lines.starts())).max() > MAX_LINE_BYTES + 1:
        raise _too_long(lines.offsets[lengths.argmax()])
    return lines


def _too_long(offset: int) -> BadLine:
    return BadLine(
        offset, f"the line is longer than {MAX_LINE_BYTES >> 20} MiB. Put each document on a line of its own."
    )


@kernel
def _survey(text: Bytes, findings: Int64s) -> int:
    """Write two `findings`: the number of lines, and 1 if any byte is NUL or outside ASCII, else 0."""
    lines = 0
    unusual = np.uint64(0)
    for chunk in range(0, len(text) - PADDING, 64):
        lines += count_ones(line_breaks(text, chunk))
        unusual |= ~bytes_between(text, chunk, 1, 127) & inside(text, chunk)
    findings[0], findings[1] = lines, int(unusual != 0)
    return 0


@kernel
def _find_line_starts(text: Bytes, base: int, starts: Int64s) -> int:
    """Write base + the start of each line. `starts` has two places more than there are lines."""
    starts[0] = base
    lines = 1
    for chunk in range(0, len(text) - PADDING, 64):
        breaks = line_breaks(text, chunk)
        while True:  # the first write is unconditional, as most chunks hold one break or none
            starts[lines] = base + chunk + trailing_zeros(breaks) + 1
            lines += int(breaks != 0)
            breaks &= breaks - np.uint64(1)
            if not breaks:
                break
    return 0


@kernel
def _strip_offsets(text: Bytes, starts: Int64s, offsets: Int64s) -> int:
    """Cut Hadoop's "offset<TAB>" from every line, in place. Returns the size of what is left."""
    size = 0
    for line in range(len(offsets)):
        place = starts[line]
        offset = 0
        while text[place] >= _ZERO:
            offset = 10 * offset + text[place] - _ZERO
            place += 1
        offsets[line] = offset
        for kept in range(place + 1, starts[line + 1]):
            text[size] = text[kept]
            size += 1
    return size
