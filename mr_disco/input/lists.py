"""The files of --dictionary, --queries and --stop-words: one item a line, normalised as the input is."""

import io
from collections.abc import Iterator

import numpy as np

from mr_disco.input.decoding import UTF8, decoded, encoding_of, is_utf8_beyond_ascii
from mr_disco.input.detect.head import HEAD_BYTES
from mr_disco.input.dialect import Dialect
from mr_disco.input.files import InputFile, open_local
from mr_disco.input.lines import BadLine, Lines, read_lines
from mr_disco.input.parsing import checked, composed, composes, located, parse
from mr_disco.kernels.text.names import Names


def read_list(file: InputFile, dialect: Dialect, encoding: str | None, many_a_line: bool = False) -> Names:
    with open_local(file) as content:
        stored = content.read()
    start = stored[:HEAD_BYTES]
    # --encoding speaks of the input, and the list may well have been saved by another program.
    encoding = encoding_of(file.name, start, UTF8 if is_utf8_beyond_ascii(start) else encoding)
    text = "".join(decoded(file.name, io.BytesIO(stored), encoding)).encode()
    try:
        return Names.concatenate([*_items(read_lines(io.BytesIO(text)), dialect, many_a_line)])
    except BadLine as bad:
        raise located(file, bad, text) from None


def read_item(typed: bytes, dialect: Dialect) -> bytes:
    """One item from the command line. What the format would not read as one stays as it was typed."""
    try:
        items = Names.concatenate([*_items(read_lines(io.BytesIO(typed)), dialect, False)]).to_list()
    except BadLine:
        return typed
    return items[0] if len(items) == 1 else typed


def _items(blocks: Iterator[Lines], dialect: Dialect, many_a_line: bool) -> Iterator[Names]:
    for lines in blocks:
        lines = checked(lines)
        entries = [b"" if line.startswith(b"# ") else line for line in lines.split()]
        if dialect.escaped or composes(dialect):
            yield composed(Names.of(filter(None, map(_unquoted, entries))))
            continue
        words = Dialect("text" if dialect.format == "text" else "tokens")
        rows = parse(lines.rewritten(b"\n".join([*entries, b""])), words)
        if not many_a_line and (crowded := np.flatnonzero(rows.sizes > 1)).size:
            raise BadLine(
                lines.offsets[crowded[0]],
                f"as {dialect.format}, this is {rows.sizes[crowded[0]]} items. Put one on each line.",
            )
        yield rows.items


def _unquoted(line: bytes) -> bytes:
    """A spreadsheet quotes a cell that holds a comma or a quote."""
    item = line.decode().strip(" \t\xa0")
    if len(item) > 1 and item[0] == item[-1] == '"' and '"' not in item[1:-1].replace('""', ""):
        item = item[1:-1].replace('""', '"').strip(" \t\xa0")
    return item.encode()
