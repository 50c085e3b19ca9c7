"""Lines to rows in any format, with the checks that all formats share."""

import codecs
import unicodedata
import zlib
from collections.abc import Iterable

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native.arrays import Int64s
from mr_disco.parameters import tunings
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import Dialect
from mr_disco.read.files import ROW, InputFile, open_local
from mr_disco.read.formats import format_named, text_format
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS, MAX_ITEM_BYTES
from mr_disco.read.rows import NO_ID, Batch, Rows
from mr_disco.read.text.lines import BadLine, BadRows, Lines
from mr_disco.read.text.words import words_of

NOT_UTF8 = "this is not UTF-8. Name the file's encoding, for example --encoding cp1252."
NOT_TEXT = "this holds a NUL byte, so it is not text. Export the data as CSV, JSON lines or plain text."


def parse(lines: Lines, dialect: Dialect) -> Rows:
    """Parse and check lines in the dialect's format. Raises `BadRows`. May overwrite the text."""
    if lines.offsets[0] < dialect.data_start:
        if dialect.assumed_header:
            _check_header(lines, dialect)
        lines = lines.blanked(lines.offsets < dialect.data_start)
    if not lines.plain:
        lines = _check_text_and_drop_boms(lines)
    rows = text_format(dialect.format).parse(lines, dialect)
    if dialect.has_texts:
        return texts_or_words(rows, lines.offsets, dialect)
    # A JSON escape hides an accent in plain ASCII.
    if composes(dialect) and (not lines.plain or not dialect.delimiter and b"\\" in lines.content()):
        rows = rows._replace(items=composed(rows.items), ids=composed(rows.ids) if rows.ids else None)
    check_limits(rows, lines.offsets)
    return rows


def checksums(offsets: Iterable[int], lines: Iterable[bytes]) -> tuple[int, ...]:
    """A checksum of each line with its offset. A one-hot header is too long to keep for each file."""
    return tuple(zlib.crc32(b"%d %b" % placed) for placed in zip(offsets, lines, strict=False))


def _check_header(lines: Lines, dialect: Dialect) -> None:
    """Refuse a header unlike the one that was assumed for the file, as nobody looked at it before the job."""
    offsets = lines.offsets[lines.offsets < dialect.data_start].tolist()
    found = lines.split()
    for offset, line, checksum in zip(offsets, found, checksums(offsets, found), strict=False):
        is_empty_file = not offset and not line  # if more follows, the next line fails the check
        if checksum not in dialect.assumed_header and not is_empty_file:
            raise BadLine(
                offset,
                "the header is not that of the first files, which this one was taken to follow. "
                f"Add -D {tunings.HEADERS}=each, which looks at every file before the job starts.",
            )


def texts_or_words(rows: Rows, offsets: Int64s, dialect: Dialect) -> Rows:
    """Rows that hold a text each, as the dialect wants them. The limits are for items, and not for texts."""
    if not dialect.gives_words:
        return rows
    words = words_of(rows.items, dialect.words)
    rows = Rows(words.items, np.append(np.int32(0), words.ends)[rows.ends])
    check_limits(rows, offsets)
    return rows


def parse_batch(lines: Lines, dialect: Dialect, skips_bad_rows: bool) -> Batch:
    """Parse lines into a batch.

    With `skips_bad_rows`, bad lines are blanked and the block is parsed again, until it passes.
    """
    is_bad = np.zeros(len(lines.offsets), np.bool_)
    numbered = lines.real_offsets() if dialect.numbers_rows else None
    while True:
        try:
            rows = parse(lines.blanked(is_bad) if skips_bad_rows else lines, dialect)
            if dialect.numbers_rows and dialect.has_texts and dialect.format != "text":
                numbered = lines.offsets[is_bad | (rows.sizes > 0)]  # a table's rows, without its header
            return Batch(rows, lines.offsets, lines.offsets[is_bad], numbered)
        except BadRows as bad:
            if not skips_bad_rows:
                raise with_skip_advice(bad) from None
            is_bad[np.searchsorted(lines.offsets, bad.offsets)] = True


def with_skip_advice(bad: BadRows) -> BadLine:
    return BadLine(bad.offset, f"{bad.problem} --skip-bad-rows leaves such rows out.")


def composes(dialect: Dialect) -> bool:
    """Whether names are put into Unicode's composed form. `text` goes further, `tokens` stay as typed."""
    return format_named(dialect.format).composes and not dialect.has_texts


def composed(names: Names) -> Names:
    """`names` in Unicode's composed form, NFC."""
    if unicodedata.is_normalized("NFC", names.joined().tobytes().decode()):
        return names
    return Names.of(unicodedata.normalize("NFC", name.decode()).encode() for name in names.to_list())


def _check_text_and_drop_boms(lines: Lines) -> Lines:
    """Return the lines without byte-order marks. Raises `BadRows` for lines that are not UTF-8 text."""
    content = lines.content()
    if _fault_of(content):
        faults = [_fault_of(line) for line in lines.split()]
        raise BadRows(lines.offsets[np.array(list(map(bool, faults)))], next(filter(None, faults)))
    # Files that were joined with cat bring their byte-order marks to the start of a line.
    mark = codecs.BOM_UTF8
    if mark in content:
        marked = (b"\n" + content).replace(b"\n" + mark, b"\n").replace(b"\r" + mark, b"\r")
        return lines.rewritten(marked[1:])
    return lines


def _fault_of(content: bytes) -> str | None:
    if 0 in content:
        return NOT_TEXT
    try:
        content.decode()
    except UnicodeDecodeError:
        return NOT_UTF8
    return None


def check_limits(rows: Rows, offsets: Int64s) -> None:
    if rows.items.size > MAX_DOCUMENT_ITEMS and (crowded := rows.sizes > MAX_DOCUMENT_ITEMS).any():
        raise BadRows(
            offsets[crowded],
            f"the document has more than {MAX_DOCUMENT_ITEMS:,} items. Split it, or check the line ends.",
        )
    for names in filter(None, (rows.items, rows.ids)):
        if len(names.text) > MAX_ITEM_BYTES and names.longest > MAX_ITEM_BYTES:
            long = np.flatnonzero(names.lengths > MAX_ITEM_BYTES)
            raise BadRows(
                offsets[np.searchsorted(rows.ends, long, "right")],
                f"an item is longer than {MAX_ITEM_BYTES >> 20} MiB. Check --input-format and --delimiter.",
            )


def check_ids(texts: Rows, offsets: Int64s) -> None:
    if texts.ids and (is_nameless := (texts.ids.lengths == 0) & (texts.items.lengths > 0)).any():
        raise BadRows(offsets[texts.sizes > 0][is_nameless], NO_ID)


def count_lines(chunk: bytes, byte_before: bytes) -> int:
    """Count the line breaks as an editor does: a CRLF is one."""
    return chunk.count(b"\n") + chunk.count(b"\r") - (byte_before + chunk).count(b"\r\n")


def located(file: InputFile, bad: BadLine) -> InputError:
    """Return the user's error for a bad line, with the file's name and the place in it."""
    return InputError(f"{place_in_words(file, bad.offset)}: {bad.problem}")


def place_in_words(file: InputFile, offset: int) -> str:
    """Name a place, such as "a.csv, line 7". A remote file cannot be counted in, so it gets the offset."""
    if file.unit == ROW:
        return f"{file.name}, row {offset + 1}"
    if not file.is_local:
        return f"{file.name}, the {file.unit} at byte {offset}"
    line = 1
    left = offset
    last = b""
    with open_local(file) as content:
        while left and (chunk := content.read(min(left, 2**22))):
            line += count_lines(chunk, last)
            left -= len(chunk)
            last = chunk[-1:]
    return f"{file.name}, {file.unit} {line}"
