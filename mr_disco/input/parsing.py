"""Lines to rows in any format, with the checks that all formats share."""

import io
import unicodedata
from collections.abc import Callable

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.dialect import Dialect
from mr_disco.input.documents import Rows
from mr_disco.input.files import InputFile, open_local
from mr_disco.input.lines import BadLine, Lines
from mr_disco.input.parsers.jsonl import parse_jsonl
from mr_disco.input.parsers.tables import parse_baskets, parse_pairs
from mr_disco.input.parsers.text import parse_text
from mr_disco.input.parsers.tokens import parse_tokens
from mr_disco.kernels.text.escaping import unescape
from mr_disco.kernels.text.names import Names
from mr_disco.limits import MAX_DOCUMENT_ITEMS, MAX_ITEM_BYTES

PARSERS: dict[str, Callable[[Lines, Dialect], Rows]] = {
    "tokens": lambda lines, _: parse_tokens(lines),
    "text": lambda lines, _: parse_text(lines),
    "baskets": parse_baskets,
    "pairs": parse_pairs,
    "jsonl": parse_jsonl,
}

NOT_UTF8 = "this is not UTF-8. Name the file's encoding, for example --encoding cp1252."
NOT_TEXT = "this holds a NUL byte, so it is not text. Export the data as CSV, JSON lines or plain text."


def parse(lines: Lines, dialect: Dialect) -> Rows:
    """Raises `BadLine`. May overwrite the text."""
    lines = _without_preamble(lines, dialect)
    if not lines.plain:
        lines = checked(lines)
    if dialect.escaped and not dialect.delimiter:  # written by this package, and to be read as it is
        rows = parse_tokens(lines)
        unescape(rows.items)
    else:
        rows = PARSERS[dialect.format](lines, dialect)
        # A JSON escape hides an accent in plain ASCII.
        if composes(dialect) and (not lines.plain or rows.items.text is not lines.text):
            rows = Rows(composed(rows.items), rows.ends)
    if len(rows.items.text) > min(MAX_ITEM_BYTES, 2 * MAX_DOCUMENT_ITEMS):
        _check_limits(lines, rows)
    return rows


def composes(dialect: Dialect) -> bool:
    """Whether names are put into Unicode's composed form. `text` goes further, `tokens` stay as typed."""
    return dialect.format in ("baskets", "pairs", "jsonl")


def composed(names: Names) -> Names:
    if unicodedata.is_normalized("NFC", names.joined().tobytes().decode()):
        return names
    return Names.of(unicodedata.normalize("NFC", name.decode()).encode() for name in names.to_list())


def _without_preamble(lines: Lines, dialect: Dialect) -> Lines:
    if lines.offsets[0] < dialect.data_start:
        preamble = lines.text[: lines.starts()[np.searchsorted(lines.offsets, dialect.data_start)]]
        preamble[(preamble != ord("\n")) & (preamble != ord("\r"))] = ord(" ")
    return lines


def checked(lines: Lines) -> Lines:
    content = lines.content()
    if (position := content.find(0)) >= 0:
        raise BadLine(lines.offset_at(position), NOT_TEXT)
    try:
        text = content.decode()
    except UnicodeDecodeError as error:
        raise BadLine(lines.offset_at(error.start), NOT_UTF8) from None
    # Files that were joined with cat bring their byte-order marks to the start of a line.
    if "\ufeff" in text:
        marked = ("\n" + text).replace("\n\ufeff", "\n").replace("\r\ufeff", "\r")
        return lines.rewritten(marked[1:].encode())
    return lines


def _check_limits(lines: Lines, rows: Rows) -> None:
    if rows.sizes.max() > MAX_DOCUMENT_ITEMS:
        raise BadLine(
            lines.offsets[rows.sizes.argmax()],
            f"the document has more than {MAX_DOCUMENT_ITEMS:,} items. Split it, or check the line ends.",
        )
    if rows.items.lengths.max(initial=0) > MAX_ITEM_BYTES:
        raise BadLine(
            lines.offsets[np.searchsorted(rows.ends, rows.items.lengths.argmax(), "right")],
            f"an item is longer than {MAX_ITEM_BYTES >> 20} MiB. Check --input-format and --delimiter.",
        )


def count_lines(chunk: bytes, byte_before: bytes) -> int:
    """As an editor counts them: a CRLF is one line break."""
    return chunk.count(b"\n") + chunk.count(b"\r") - (byte_before + chunk).count(b"\r\n")


def located(file: InputFile, bad: BadLine, converted: bytes | None = None) -> InputError:
    """The error for the user: by line number where the file is at hand to count in."""
    if not file.is_local:
        return InputError(f"{file.name}, the line at byte {bad.offset}: {bad.problem}")
    line, left, last = 1, bad.offset, b""
    with open_local(file) if converted is None else io.BytesIO(converted) as content:
        while left and (chunk := content.read(min(left, 2**22))):
            line += count_lines(chunk, last)
            left, last = left - len(chunk), chunk[-1:]
    return InputError(f"{file.name}, line {line}: {bad.problem}")
