"""Rewrites CSV whose quoted cells hold line breaks, so that it can be read in splits. Line numbers stay."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

from mr_disco.read.dialect import BACKSLASH, DOUBLE, UNQUOTED, Dialect, ReadingOptions, Source
from mr_disco.read.escapes import ESCAPE, escape_spaces
from mr_disco.read.files import InputFile, open_local, saved
from mr_disco.read.limits import MAX_LINE_BYTES
from mr_disco.read.text.cells import OPEN_QUOTE, STAND_IN, cells_and_problems
from mr_disco.read.text.lines import BLOCK_BYTES, BadLine, read_lines
from mr_disco.read.text.parsing import located

_REST_OF_CELL = {DOUBLE: rb'(?:[^"]++|"")*+', BACKSLASH: rb'(?:[^"\\]++|\\.?)*+'}
_STRAY_QUOTE = (
    "a quote opens here and makes one cell of {:,} lines that look like rows. "
    f"Add --quoting {UNQUOTED} if it is part of the text, or --quoting {DOUBLE} if they are one cell."
)


def with_rows_on_one_line(source: Source, options: ReadingOptions, scratch: Path) -> Source:
    """Return a copy with each row on one line, or `source` itself if no quoted cell holds a line break."""
    try:
        if source.dialect.quoting == UNQUOTED or not (_has_quotes(source.file) and _has_open_quote(source)):
            return source
        file = saved(source.file, _joined_rows(source, is_stated=options.quoting is not None), scratch)
    except BadLine as bad:
        raise located(source.file, bad) from None
    return Source(file, dataclasses.replace(source.dialect, escaped=True, data_start=0))


def _has_quotes(file: InputFile) -> bool:
    """Whether the file holds a quote. Most large tables do not, and this tells at the speed of reading."""
    buffer = bytearray(min(BLOCK_BYTES, 8 * file.size))  # a small file is not worth a large one
    with open_local(file) as content:
        while size := content.readinto(buffer):
            if buffer.find(b'"', 0, size) >= 0:
                return True
    return False


def _has_open_quote(source: Source) -> bool:
    with open_local(source.file) as content:
        for lines in read_lines(content, expected_bytes=8 * source.file.size):
            if b'"' in lines.content():
                _, problems = cells_and_problems(lines, source.dialect.delimiter, source.dialect.quoting)
                if (problems[lines.offsets >= source.dialect.data_start] == OPEN_QUOTE).any():
                    return True
    return False


class _Quoting:
    """Tells how a line of CSV ends."""

    def __init__(self, dialect: Dialect) -> None:
        delimiter = dialect.delimiter
        rest = _REST_OF_CELL[dialect.quoting]
        self._width = dialect.width
        self._delimiter = delimiter.encode()
        self._mark = self._delimiter if len(self._delimiter) == 1 else STAND_IN
        mark = rb" \t" if delimiter == " " else re.escape(self._mark)
        blanks = b" *+" if delimiter == "\t" else rb"[ \t]*+"
        closed_cell = b'%b(?:"%b"|(?!"))[^%b]*+[%b]' % (blanks, rest, mark, mark)
        self._open = re.compile(b'(?:%b)*+%b"%b' % (closed_cell, blanks, rest))
        self._clean_end = re.compile(b'%b(?:"[ \t]*(?:[%b].*)?)?' % (rest, mark), re.DOTALL)

    def ends_inside_quotes(self, line: bytes) -> bool:
        return bool(self._open.fullmatch(line.replace(self._delimiter, self._mark)))

    def can_continue_cell(self, line: bytes) -> bool:
        return bool(self._clean_end.fullmatch(line.replace(self._delimiter, self._mark)))

    def swallows_rows(self, lines: list[bytes]) -> bool:
        """Whether these lines, which quotes make one row, look like a row each."""
        first, *others = (line for line in lines if line.strip())
        if self._width == 1:  # any line looks like a row of that table
            return False
        if self._width:
            rows = sum(self._count_cells(line, first) == self._width for line in others)
            return self._count_cells(first, first) >= self._width and 2 * rows > len(others)
        # Baskets have any width. But the name of an item has few lines, and seldom a delimiter as well.
        inside = [first.rpartition(b'"')[2], *(line.partition(b'"')[0] for line in others)]
        return len(others) > 2 or any(self._count_cells(text, first) > 1 for text in inside)

    def _count_cells(self, line: bytes, first_line: bytes) -> int:
        """Count a line's cells as if quotes meant nothing.

        A comma before a space is prose, unless the table is spaced so.
        """
        if self._delimiter == b" ":
            return len(line.split())
        spaced = self._delimiter + b" "
        is_prose = self._delimiter != b"\t" and spaced not in first_line.partition(b'"')[0]
        return 1 + line.count(self._delimiter) - (line.count(spaced) if is_prose else 0)


def _physical_lines(source: Source) -> Iterator[tuple[int, bytes]]:
    """Each line with its offset, and without its line break. Those before the data come blank."""
    was_cr = False
    with open_local(source.file) as content:
        for lines in read_lines(content):
            text = lines.content()
            starts = lines.starts().tolist()
            for offset, start, end in zip(lines.offsets.tolist(), starts, starts[1:], strict=False):
                line = text[start:end]
                if not (was_cr and line == b"\n"):
                    yield offset, line[:-1] if offset >= source.dialect.data_start else b""
                was_cr = line.endswith(b"\r")


def _joined_rows(source: Source, is_stated: bool) -> Iterator[bytes]:
    """Each row on its first line, with its line breaks escaped, and blank lines in place of the others.

    Unless --quoting `is_stated`, it stops if at least half of those rows seem to be made by stray quotes.
    """
    quoting = _Quoting(source.dialect)
    start = joined = swallowing = 0
    first_doubt = None
    parts: list[bytes] = []
    for offset, line in _physical_lines(source):
        line = line.replace(bytes([ESCAPE]), escape_spaces(bytes([ESCAPE])))
        if parts and (not quoting.can_continue_cell(line) or offset - start > MAX_LINE_BYTES):
            yield _apart(parts)
            parts = []
        if not parts:
            start = offset
        is_open = quoting.ends_inside_quotes(b'"' + line if parts else line)
        parts.append(line)
        if not is_open:
            joined += len(parts) > 1
            if len(parts) > 1 and not is_stated and quoting.swallows_rows(parts):
                swallowing += 1
                first_doubt = first_doubt or BadLine(start, _STRAY_QUOTE.format(len(parts)))
            yield escape_spaces(b"\n").join(parts) + b"\n" * len(parts)
            parts = []
    yield _apart(parts)
    if first_doubt and 2 * swallowing >= joined:
        raise first_doubt


def _apart(parts: list[bytes]) -> bytes:
    """Return the lines unjoined. The quote in the first was a stray one, so that line alone is a bad row."""
    return b"".join(part + b"\n" for part in parts)
