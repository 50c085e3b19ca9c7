"""The lists of --dictionary, --queries, --only and --stop-words, normalised as the input is."""

import io
import re
import unicodedata

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native.arrays import padded
from mr_disco.primitives.names import Names
from mr_disco.read.blocks import NUMBERED, PACKED
from mr_disco.read.detect.preview import PREVIEW_BYTES
from mr_disco.read.dialect import BACKSLASH, DOUBLE, Dialect
from mr_disco.read.files import InputFile, open_local
from mr_disco.read.rows import Rows
from mr_disco.read.text.decoding import UTF8, decoded, encoding_of, is_utf8_beyond_ascii
from mr_disco.read.text.lines import BadLine, Lines
from mr_disco.read.text.parsing import composes, parse

# Items from Python are taken exactly as they are.
_IN_MEMORY_DIALECTS = (NUMBERED, PACKED)
_BLANKS = " \t\xa0"


def read_list(file: InputFile, dialect: Dialect, encoding: str | None, many_a_line: bool = False) -> Names:
    """Read a list of items from a file, which has one item a line unless `many_a_line`."""
    with open_local(file) as content:
        stored = content.read()
    start = stored[:PREVIEW_BYTES]
    # --encoding describes the input, and the list may well have been saved by another program.
    encoding = encoding_of(file.name, start, UTF8 if is_utf8_beyond_ascii(start) else encoding)
    text = "".join(decoded(file.name, io.BytesIO(stored), encoding)).replace("\ufeff", "").encode()
    lines = [b"" if line.startswith(b"# ") else line for line in text.splitlines()]
    if dialect in _IN_MEMORY_DIALECTS or composes(dialect):
        items = (_unquoted(line.decode(), dialect.quoting).encode() for line in lines)
        return as_read(list(filter(None, items)), dialect, many_a_line)
    rows = _split(lines, dialect)
    crowded = np.flatnonzero(rows.sizes > 1)
    if not many_a_line and crowded.size:
        raise InputError(
            f"{file.name}, line {crowded[0] + 1}: as {dialect.format}, this is {rows.sizes[crowded[0]]} "
            "items. Put one on each line."
        )
    return rows.items


def read_item(typed: bytes, dialect: Dialect) -> bytes:
    """One item from the command line."""
    item = typed.decode(errors="replace")
    item = _unquoted(item, dialect.quoting) if composes(dialect) else item
    return next(iter(as_read([item.encode()], dialect, many_a_line=False).to_list()), typed)


def _unquoted(line: str, quoting: str) -> str:
    """The line's item, trimmed and without the quotes that a spreadsheet puts around a cell with a comma."""
    item = line.strip(_BLANKS)
    if quoting == DOUBLE and re.fullmatch(r'"([^"]|"")*+"', item):
        item = item[1:-1].replace('""', '"')
    elif quoting == BACKSLASH and re.fullmatch(r'"([^"\\]|\\.)*+"', item):
        item = re.sub(r'\\(["\\])', r"\1", item[1:-1])
    return item


def as_read(names: list[bytes], dialect: Dialect, many_a_line: bool) -> Names:
    """Return the names as the input's format spells items, so that "The" stops the word "the" of a text.

    What the format would not read as one item stays as it was given, and matches nothing.
    """
    if dialect in _IN_MEMORY_DIALECTS:
        return Names.of(names)
    if composes(dialect):
        blanks = "" if dialect.format == "jsonl" else _BLANKS
        spelled = (unicodedata.normalize("NFC", name.decode().strip(blanks)) for name in names)
        return Names.of(name.encode() for name in spelled if name)
    rows = _split(names, dialect)
    if many_a_line:
        return rows.items
    words = rows.items.to_list()
    spans = zip(names, rows.ends.tolist(), rows.sizes.tolist(), strict=False)
    return Names.of(words[end - 1] if size == 1 else name for name, end, size in spans)


def _split(lines: list[bytes], dialect: Dialect) -> Rows:
    """The words of each line if the input is text, and otherwise its tokens."""
    is_text = dialect.format == "text" or dialect.has_texts
    content = b"\n".join(line.translate(bytes.maketrans(b"\r\n\0", b"   ")) for line in lines) + b"\n"
    try:
        return parse(Lines.of(padded(content)), Dialect("text" if is_text else "tokens", words=dialect.words))
    except BadLine as bad:
        raise InputError(f"a list of items: {bad.problem}") from None
