"""Splits lines of CSV into cells, for all the delimited formats.

Baskets are ragged, which pyarrow's reader does not allow. Tables are split here too: that is as fast or
faster, and pyarrow would let an unclosed quote swallow rows. A block without quotes is split 64 bytes at a
time by `_split_plain_cells`, and any other byte by byte by `_split_cells`.
"""

import re
from collections.abc import Callable
from itertools import repeat

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import PADDING, Bytes, Flags, Int32s, Int64s, padded, sizes_of
from mr_disco.native.instructions import bytes_between, count_ones
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import BACKSLASH, DOUBLE, UNQUOTED, Dialect
from mr_disco.read.escapes import unescape_spaces
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS
from mr_disco.read.missing import blanked
from mr_disco.read.rows import Rows
from mr_disco.read.text.lines import BadRows, Lines
from mr_disco.read.text.scanning import CR, LF, SPACE, TAB, inside, line_breaks, write_places

# It takes the place of a delimiter of several bytes. No text holds it.
_STAND_IN = b"\0"
_QUOTE, _BACKSLASH_BYTE = b'"\\'
# The byte that escapes a quote inside a quoted cell, by --quoting.
_NO_QUOTING = -1
_ESCAPES = {DOUBLE: _QUOTE, BACKSLASH: _BACKSLASH_BYTE, UNQUOTED: _NO_QUOTING}
_QUOTES_IN_CELLS = {DOUBLE: '""', BACKSLASH: '\\"'}
# The problems that a line can have.
OPEN_QUOTE, _TEXT_AFTER_QUOTE, _TOO_MANY_CELLS = range(1, 4)
_GAVE_UP = -1
# NA, None, nan and null are left out, as they are also real ids and tags.
_MISSING_MARKERS = rb"NULL \N N/A #N/A NaN <NA>".split()
_ROUNDED_NUMBER = re.compile(rb"-?\d([.,]\d+)?[Ee]\+[1-9]\d")
_COMMENT = re.compile(rb"#(\s+\D|[^\w\s]|$)")


def parse_cells(lines: Lines, dialect: Dialect) -> Rows:
    """Every cell, without its quotes and the spaces around it."""
    rows, problems = cells_and_problems(lines, dialect.delimiter, dialect.quoting)
    wrong = np.flatnonzero(problems)
    if len(wrong):
        raise BadRows(lines.offsets[wrong], _describe_problem(int(problems[wrong[0]]), dialect))
    if dialect.escaped:
        unescape_spaces(rows.items)
    return rows


def cells_and_problems(lines: Lines, delimiter: str, quoting: str) -> tuple[Rows, Bytes]:
    """Every cell, and for each line 0 or its problem. A blank line has one empty cell."""
    mark = delimiter.encode()
    if len(mark) == 1:
        return _split(lines.text, len(lines.offsets), ord(mark), _ESCAPES[quoting])
    text = padded(lines.content().replace(mark, _STAND_IN))
    rows, problems = _split(text, len(lines.offsets), ord(_STAND_IN), _ESCAPES[quoting])
    if not rows.items.joined().all():  # a delimiter stood inside quotes, and is part of its cell
        rows = rows._replace(items=Names.of(cell.replace(_STAND_IN, mark) for cell in rows.items.to_list()))
    return rows, problems


def _split(text: Bytes, line_count: int, delimiter: int, escape: int) -> tuple[Rows, Bytes]:
    capacity = min(len(text), line_count * (MAX_DOCUMENT_ITEMS + 1))
    spans = Names(text, *np.empty((2, capacity), np.int32))
    line_ends = np.empty(line_count, np.int32)
    problems = np.zeros(line_count, np.uint8)
    count = _GAVE_UP
    if delimiter != SPACE and capacity == len(text):  # so there is room even for a row of too many cells
        count = _split_plain_cells(spans, delimiter, escape, line_ends)
    has_long_row = count > MAX_DOCUMENT_ITEMS and sizes_of(line_ends).max() > MAX_DOCUMENT_ITEMS
    if count == _GAVE_UP or has_long_row:
        count = _split_cells(spans, delimiter, escape, line_ends, problems)
    return Rows(spans.take(slice(count)), line_ends), problems


def _describe_problem(problem: int, dialect: Dialect) -> str:
    if problem == _TOO_MANY_CELLS:
        return f"the row has more than {MAX_DOCUMENT_ITEMS:,} cells. Check --delimiter, or shorten it."
    other = BACKSLASH if dialect.quoting == DOUBLE else DOUBLE
    options = (
        f"Give --quoting {UNQUOTED} if quotes are part of the text, or --quoting {other} if a quote inside "
        f"a cell is written {_QUOTES_IN_CELLS[other]}."
    )
    if problem == _TEXT_AFTER_QUOTE:
        return f"a quoted cell goes on after its closing quote. {options}"
    if dialect.escaped:  # cells with line breaks have been joined
        return f"a quote that opens here is never closed. {options} Otherwise close it, or remove it."
    return (
        f"a quoted cell does not end on its line. {options} If the cell holds a line break, "
        "give the file as a local path or on standard input: a cluster cannot read it in splits."
    )


def equal(cells: Names, text: str) -> Flags:
    """Which of the cells hold exactly `text`."""
    same: Flags = cells.lengths == len(text.encode())
    same[same] = Dictionary(Names.of([text.encode()])).find(cells.take(same)) == 0
    return same


def as_names(cells: Names, offsets_of: Callable[[Int64s], Int64s]) -> Names:
    """The cells as ids or items. `offsets_of` gives the offsets of the rows that some of them are in.

    A marker for a missing value is emptied. A long number that a spreadsheet has rounded makes a bad row.
    """
    content = cells.text.tobytes()
    if b"+" in content:
        signed = np.flatnonzero((cells.text[cells.ends - 3] == ord("+")) & (cells.lengths > 4))
        is_rounded = [bool(_ROUNDED_NUMBER.fullmatch(cell)) for cell in cells.take(signed).to_list()]
        if any(is_rounded):
            rounded = signed[is_rounded]
            raise BadRows(
                offsets_of(rounded),
                f"{cells.take(rounded[:1]).to_list()[0].decode()} is a long id that a spreadsheet has "
                "rounded, so different ones would count as one. Export that column again, as text.",
            )
    if b"N" not in content:
        return cells
    is_missing = cells.lengths <= max(map(len, _MISSING_MARKERS))
    is_missing[is_missing] = Dictionary(Names.of(_MISSING_MARKERS)).find(cells.take(is_missing)) >= 0
    return blanked(cells, is_missing)


def trimmed_lines(lines: Lines) -> Names:
    starts = lines.starts().astype(np.int32)
    spans = Names(lines.text, starts[:-1].copy(), starts[1:] - 1)
    trim_names(spans)
    return spans


def fitting_rows(lines: Lines, rows: Rows, dialect: Dialect) -> Flags:
    """Which rows have the table's width, not counting empty cells beyond it.

    Raises `BadRows` for the others, unless they are blank or comments.
    """
    width, widths = dialect.width, rows.sizes
    fits: Flags = widths == width
    if dialect.delimiter.isspace() and not dialect.has_texts and b"#" in lines.content():
        fits &= ~equal(rows.items.take(rows.starts), "#")
    odd = np.flatnonzero(~fits)
    # Every CRLF leaves a blank line, so those are set aside before the costlier checks.
    lasts = rows.ends[odd] - 1
    odd = odd[(widths[odd] > 1) | (rows.items.ends[lasts] > rows.items.starts[lasts])]
    if not len(odd):
        return fits
    filled = np.concatenate([[0], np.cumsum(rows.items.lengths > 0)])  # the filled cells before each
    ends = rows.ends[odd]
    firsts = ends - widths[odd]
    fits[odd] = (widths[odd] > width) & (filled[ends] == filled[np.minimum(firsts + width, ends)])
    unfit = odd[~fits[odd] & (filled[ends] > filled[firsts])]
    first_cells = rows.items.take(rows.starts[unfit]).to_list()
    wrong = unfit[~np.fromiter(map(_is_comment, first_cells, widths[unfit], repeat(dialect)), np.bool_)]
    if len(wrong):
        raise BadRows(
            lines.offsets[wrong],
            f"the table has {width} columns, and this row has {widths[wrong[0]]}. "
            "Mend or remove the row, and quote any cell that holds the delimiter, or check --quoting.",
        )
    return fits


def _is_comment(first_cell: bytes, width: int, dialect: Dialect) -> bool:
    """`# words` is a comment. `#1001,tea` is a row, and among texts so is a heading of Markdown."""
    if width == 1:
        return first_cell.startswith(b"#")
    return bool(_COMMENT.match(first_cell)) and not (dialect.has_texts and width > dialect.width)


@helper
def _is_break(byte: int) -> bool:
    return (byte == LF) | (byte == CR)


@helper
def _is_blank(byte: int) -> bool:
    return (byte == SPACE) | (byte == TAB)


@helper
def _ends_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | _is_break(byte) | ((byte == TAB) & (delimiter == SPACE))


@helper
def _skip_blanks(text: Bytes, place: int, delimiter: int) -> int:
    while _is_blank(text[place]) and not (text[place] == TAB and delimiter == TAB):
        place += 1
    return place


@helper
def _trimmed(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Return the span without the spaces, tabs and no-break spaces (C2 A0) at either end."""
    while start < end and (_is_blank(text[start]) or (text[start] == 0xC2 and text[start + 1] == 0xA0)):
        start += 2 if text[start] == 0xC2 else 1
    while start < end and (_is_blank(text[end - 1]) or (text[end - 1] == 0xA0 and text[end - 2] == 0xC2)):
        end -= 2 if text[end - 1] == 0xA0 else 1
    return start, end


@helper
def _trim_first(names: Names, count: int) -> None:
    for index in range(count):
        start = int(names.starts[index])
        end = int(names.ends[index])
        names.starts[index], names.ends[index] = _trimmed(names.text, start, end)


@kernel
def trim_names(names: Names) -> int:
    """Trim names in place, as cells are trimmed."""
    _trim_first(names, len(names.starts))
    return 0


@helper
def _unquote(text: Bytes, place: int, escape: int) -> tuple[int, int]:
    """Drop the escapes of the quoted cell from `place`, in place. Returns its end and the closing quote's."""
    end = place
    while not _is_break(text[place]):
        if text[place] == escape and (text[place + 1] == _QUOTE or text[place + 1] == escape):
            place += 1
        elif text[place] == _QUOTE:
            break
        text[end] = text[place]
        end += 1
        place += 1
    return end, place


@helper
def _unescape_quotes(text: Bytes, start: int, end: int) -> int:
    """Drop each backslash before a quote, in place. Others stay, as Spark writes them bare outside quotes."""
    kept = start
    for place in range(start, end):
        if text[place] != _BACKSLASH_BYTE or text[place + 1] != _QUOTE:
            text[kept] = text[place]
            kept += 1
    return kept


@kernel
def _split_plain_cells(cells: Names, delimiter: int, escape: int, line_ends: Int32s) -> int:
    """As `_split_cells`, 64 bytes at a time, for a delimiter other than the space. Gives up at a quote.

    The spans have 64 places to spare.
    """
    text = cells.text
    one = np.uint64(1)
    count = lines = 0
    needs_trimming = np.uint64(0)
    for chunk in range(0, len(text) - PADDING, 64):
        held = inside(text, chunk)
        breaks = line_breaks(text, chunk)
        if escape != _NO_QUOTING and bytes_between(text, chunk, _QUOTE, _QUOTE) & held:
            return _GAVE_UP
        marks = bytes_between(text, chunk, delimiter, delimiter) & held | breaks
        needs_trimming |= ~bytes_between(text, chunk, SPACE + 1, 127) & ~marks & held
        while breaks:
            line_ends[lines] = count + count_ones(marks & (breaks ^ (breaks - one)))
            lines += 1
            breaks &= breaks - one
        count = write_places(marks, chunk, cells.ends, count)
    cells.starts[0] = 0
    for cell in range(1, count):
        cells.starts[cell] = cells.ends[cell - 1] + 1
    if needs_trimming:
        _trim_first(cells, count)
    return count


@helper
def _read_cell(text: Bytes, start: int, delimiter: int, escape: int) -> tuple[int, int, int, int]:
    """Returns the start and the end of the cell's content, the place after the cell, and 0 or its problem."""
    if text[start] != _QUOTE or escape == _NO_QUOTING:
        place = start
        while not _ends_cell(text[place], delimiter):
            place += 1
        end = _unescape_quotes(text, start, place) if escape == _BACKSLASH_BYTE else place
        return start, end, place, 0
    end, place = _unquote(text, start + 1, escape)
    if text[place] != _QUOTE:
        return start + 1, end, place, OPEN_QUOTE
    place = place + 1 if delimiter == SPACE else _skip_blanks(text, place + 1, delimiter)
    problem = 0 if _ends_cell(text[place], delimiter) else _TEXT_AFTER_QUOTE
    return start + 1, end, place, problem


@kernel
def _split_cells(cells: Names, delimiter: int, escape: int, line_ends: Int32s, problems: Bytes) -> int:
    """Fill the spans of `cells` with every cell, empty ones too, and count them up to the end of each line.

    A space as the delimiter stands for any number of spaces and tabs. A line with a problem is left
    at the cell that has it. Returns the number of cells.
    """
    text = cells.text
    place = count = lines = line_start = 0
    while place < len(text) - PADDING:
        start, end, place, problem = _read_cell(text, _skip_blanks(text, place, delimiter), delimiter, escape)
        if delimiter == SPACE:
            place = _skip_blanks(text, place, delimiter)
        cells.starts[count], cells.ends[count] = _trimmed(text, start, end)
        count += 1
        if count - line_start > MAX_DOCUMENT_ITEMS:
            problem = _TOO_MANY_CELLS
            count = line_start + 1
        if problem:
            problems[lines] = problem
            while not _is_break(text[place]):
                place += 1
        if _is_break(text[place]):
            line_ends[lines] = line_start = count
            lines += 1
            place += 1
        elif delimiter != SPACE:
            place += 1
    return count
