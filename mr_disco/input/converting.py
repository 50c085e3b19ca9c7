"""Rewrites a file that cannot be read in splits into one that can, line numbers kept."""

import dataclasses
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from mr_disco.input.decoding import decoded
from mr_disco.input.dialect import Dialect, Source
from mr_disco.input.files import InputFile, open_local
from mr_disco.input.lines import BadLine, read_lines
from mr_disco.input.parsers.tables import PROBLEMS
from mr_disco.input.parsing import located, parse
from mr_disco.kernels.text.cells import OPEN_QUOTE
from mr_disco.kernels.text.escaping import ESCAPE, escape
from mr_disco.limits import MAX_LINE_BYTES

_REST_OF_CELL = rb'(?:[^"]++|"")*+'


def _saved(file: InputFile, pieces: Iterable[bytes], scratch: Path) -> InputFile:
    with tempfile.NamedTemporaryFile(dir=scratch, prefix="converted-", delete=False) as copy:
        copy.writelines(pieces)
        return InputFile(file.name, os.path.abspath(copy.name), copy.tell())


def to_utf8(file: InputFile, encoding: str, scratch: Path) -> InputFile:
    with open_local(file) as content:
        return _saved(file, (piece.encode() for piece in decoded(file.name, content, encoding)), scratch)


def with_rows_on_one_line(source: Source, scratch: Path) -> Source:
    """`source` itself, unless a quoted cell in it holds a line break."""
    try:
        if not _has_open_quote(source):
            return source
        file = _saved(source.file, _joined_rows(source), scratch)
    except BadLine as bad:
        raise located(source.file, bad) from None
    return Source(file, dataclasses.replace(source.dialect, escaped=True, data_start=0))


def _has_open_quote(source: Source) -> bool:
    any_width = dataclasses.replace(source.dialect, format="baskets")
    with open_local(source.file) as content:
        for lines in read_lines(content):
            try:
                if b'"' in lines.content():
                    parse(lines, any_width)
            except BadLine as bad:
                if bad.problem == PROBLEMS[OPEN_QUOTE]:
                    return True
                raise
    return False


def _ends_inside_quotes(dialect: Dialect) -> re.Pattern[bytes]:
    mark = rb" \t" if dialect.delimiter == " " else re.escape(dialect.delimiter.encode())
    blanks = b" *+" if dialect.delimiter == "\t" else rb"[ \t]*+"
    closed_cell = b'%b(?:"%b"|(?!"))[^%b]*+[%b]' % (blanks, _REST_OF_CELL, mark, mark)
    return re.compile(b'(?:%b)*+%b"%b' % (closed_cell, blanks, _REST_OF_CELL))


def _physical_lines(file: InputFile) -> Iterator[tuple[int, bytes]]:
    """Each line with its offset and its line break. The LF of a CRLF comes as a line of its own."""
    with open_local(file) as content:
        for lines in read_lines(content):
            text, starts = lines.content(), lines.starts().tolist()
            for offset, start, end in zip(lines.offsets.tolist(), starts, starts[1:], strict=False):
                yield offset, text[start:end]


def _joined_rows(source: Source) -> Iterator[bytes]:
    """Each row on its first line, with its line breaks escaped, and blank lines in place of the others."""
    stays_open = _ends_inside_quotes(source.dialect).fullmatch
    parts: list[bytes] = []
    start, was_cr = 0, False
    for offset, line in _physical_lines(source.file):
        is_half_of_crlf, was_cr = was_cr and line == b"\n", line.endswith(b"\r")
        if is_half_of_crlf:
            continue
        if offset < source.dialect.data_start:
            line = b""
        line = line.rstrip(b"\r\n").replace(bytes([ESCAPE]), escape(bytes([ESCAPE])))
        start = start if parts else offset
        is_open = stays_open(b'"' + line if parts else line)
        parts.append(line)
        if not is_open:
            yield escape(b"\n").join(parts) + b"\n" * len(parts)
            parts = []
        elif offset - start > MAX_LINE_BYTES:
            break
    if parts:
        raise BadLine(start, "a quote that opens here is never closed. Close it, or remove it.")
