"""Rewrites CSV whose quoted cells hold line breaks, so that it can be read in splits. Line numbers stay."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mr_disco.native.arrays import Bytes, padded
from mr_disco.read.dialect import DOUBLE, UNQUOTED, Dialect, ReadingOptions, Source
from mr_disco.read.escapes import ESCAPE, escape_spaces
from mr_disco.read.files import open_local, saved
from mr_disco.read.limits import MAX_LINE_BYTES
from mr_disco.read.text.cells import OPEN_QUOTE, cells_and_problems
from mr_disco.read.text.lines import BadLine, Lines, read_lines
from mr_disco.read.text.parsing import located


def with_rows_on_one_line(source: Source, options: ReadingOptions, scratch: Path) -> Source:
    """Return a copy with each row on one line, or `source` itself if no quoted cell holds a line break."""
    try:
        if source.dialect.quoting == UNQUOTED or not _has_open_quote(source):
            return source
        file = saved(source.file, _joined_rows(source, is_stated=options.quoting is not None), scratch)
    except BadLine as bad:
        raise located(source.file, bad) from None
    return Source(file, dataclasses.replace(source.dialect, escaped=True, data_start=0))


def _has_open_quote(source: Source) -> bool:
    dialect = source.dialect
    quoted = (lines for lines in _blocks(source) if b'"' in lines.content())
    return any(
        OPEN_QUOTE in _problems(lines, dialect)[lines.offsets >= dialect.data_start] for lines in quoted
    )


def _blocks(source: Source) -> Iterator[Lines]:
    with open_local(source.file) as content:
        yield from read_lines(content, expected_bytes=8 * source.file.size)


def _problems(lines: Lines, dialect: Dialect) -> Bytes:
    return cells_and_problems(lines, dialect.delimiter, dialect.quoting)[1]


def _lines_with_problems(source: Source) -> Iterator[tuple[int, bytes, int, int]]:
    """Each line's offset, its text, and its problems as a row's first line and as a later one.

    The lines above the data come blank.
    """
    dialect = source.dialect
    escape = bytes([ESCAPE])
    for lines in _blocks(source):
        is_real = np.isin(lines.offsets, lines.real_offsets())
        lines = lines.rewritten(lines.content().replace(escape, escape_spaces(escape)))
        texts = lines.split()
        inside_quotes = Lines.of(padded(b'"' + b'\n"'.join(texts) + b"\n"))
        problems = (_problems(lines, dialect).tolist(), _problems(inside_quotes, dialect).tolist())
        for line, is_line in zip(
            zip(lines.offsets.tolist(), texts, *problems, strict=True), is_real, strict=True
        ):
            if is_line:
                yield line if line[0] >= dialect.data_start else (line[0], b"", 0, 0)


def _joined_rows(source: Source, is_stated: bool) -> Iterator[bytes]:
    """Each row on its first line, with its line breaks escaped, and blank lines in place of the others.

    Unless --quoting `is_stated`, it raises if at least half of the joined rows seem due to stray quotes.
    """
    line_break = escape_spaces(b"\n")
    start = joined = suspect_rows = 0
    first_suspect = None
    parts: list[bytes] = []
    for offset, line, as_first, as_later in _lines_with_problems(source):
        if parts and (as_later not in (0, OPEN_QUOTE) or offset - start > MAX_LINE_BYTES):
            yield b"\n".join([*parts, b""])  # the quote was a stray one, so the first line alone is a bad row
            parts = []
        if not parts:
            start = offset
        parts.append(line)
        if (as_first if len(parts) == 1 else as_later) == OPEN_QUOTE:
            continue
        joined += len(parts) > 1
        if len(parts) > 1 and not is_stated and _look_like_rows(parts, source.dialect):
            suspect_rows += 1
            first_suspect = first_suspect or BadLine(
                start,
                f"a quote opens here and makes one cell of {len(parts):,} lines that look like rows. Add "
                f"--quoting {UNQUOTED} if it is part of the text, or --quoting {DOUBLE} if it is one cell.",
            )
        yield line_break.join(parts) + b"\n" * len(parts)
        parts = []
    yield b"\n".join([*parts, b""])
    if first_suspect and 2 * suspect_rows >= joined:
        raise first_suspect


def _look_like_rows(lines: list[bytes], dialect: Dialect) -> bool:
    """Whether these lines, which quotes make one row, would each be a row without the quotes."""
    first, *others = (line for line in lines if line.strip())
    mark = dialect.delimiter.encode()
    # A comma before a space is prose, unless the table is spaced so.
    is_prose = mark != b"\t" and mark + b" " not in first.partition(b'"')[0]

    def cells_in(line: bytes) -> int:
        if mark == b" ":
            return len(line.split())
        return 1 + line.count(mark) - (line.count(mark + b" ") if is_prose else 0)

    if dialect.width == 1:  # any line would be a row, so only many lines without a paragraph's end count
        return len(others) > 2 and len(lines) == 1 + len(others)
    if dialect.width:
        rows = sum(cells_in(line) == dialect.width for line in others)
        return cells_in(first) >= dialect.width and 2 * rows > len(others)
    # Baskets have any width. But the name of an item has few lines, and seldom a delimiter as well.
    inside = [first.rpartition(b'"')[2], *(line.partition(b'"')[0] for line in others)]
    return len(others) > 2 or any(cells_in(text) > 1 for text in inside)
