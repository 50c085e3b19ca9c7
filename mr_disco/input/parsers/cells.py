"""Rows of CSV, as all the delimited formats read them."""

import numpy as np

from mr_disco.input.dialect import Dialect
from mr_disco.input.documents import Rows
from mr_disco.input.lines import BadRows, Lines
from mr_disco.kernels.arrays import Bytes, Flags, padded, sizes_of
from mr_disco.kernels.text.cells import (
    OPEN_QUOTE,
    TEXT_AFTER_QUOTE,
    TOO_MANY_CELLS,
    split_cells,
    split_plain_cells,
)
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.escaping import unescape
from mr_disco.kernels.text.names import Names
from mr_disco.limits import MAX_DOCUMENT_ITEMS

_PROBLEMS = {
    OPEN_QUOTE: "a quoted cell does not end on its line. Close the quote. If the cell holds a line break, "
    "give the file as a local path or on standard input: a cluster cannot read it in splits.",
    TEXT_AFTER_QUOTE: 'a quoted cell goes on after its closing quote. Write a quote inside a cell as "".',
    TOO_MANY_CELLS: f"the row has more than {MAX_DOCUMENT_ITEMS:,} cells. Check --delimiter, or shorten it.",
}
_NEVER_CLOSED = "a quote that opens here is never closed. Close it, or remove it."
# It takes the place of a delimiter of several bytes. No text holds it.
STAND_IN = b"\0"


def cells_and_problems(lines: Lines, delimiter: str) -> tuple[Rows, Bytes]:
    """Every cell, and for each line 0 or its problem. A blank line has one empty cell."""
    text, mark = lines.text, delimiter.encode()
    if is_long := len(mark) > 1:
        text = padded(lines.content().replace(mark, STAND_IN))
    capacity = min(len(text), len(lines.offsets) * (MAX_DOCUMENT_ITEMS + 1))
    spans = Names(text, *np.empty((2, capacity), np.int32))
    line_ends, problems = np.empty(len(lines.offsets), np.int32), np.zeros(len(lines.offsets), np.uint8)
    byte, count = ord(STAND_IN if is_long else mark), -1
    if delimiter != " " and capacity == len(text):  # so there is room even for a row of too many cells
        count = split_plain_cells(spans, byte, line_ends)
    if count > MAX_DOCUMENT_ITEMS and sizes_of(line_ends).max() > MAX_DOCUMENT_ITEMS:
        count = -1  # the careful way names that row
    cells = spans.take(slice(count if count >= 0 else split_cells(spans, byte, line_ends, problems)))
    if is_long and not cells.joined().all():  # it stood inside quotes
        cells = Names.of(cell.replace(STAND_IN, mark) for cell in cells.to_list())
    return Rows(cells, line_ends), problems


def parse_cells(lines: Lines, dialect: Dialect) -> Rows:
    """Every cell, without its quotes and the spaces around it."""
    rows, problems = cells_and_problems(lines, dialect.delimiter)
    if len(wrong := np.flatnonzero(problems)):
        problem = int(problems[wrong[0]])
        is_stray = problem == OPEN_QUOTE and dialect.escaped  # cells with line breaks have been joined
        raise BadRows(lines.offsets[wrong], _NEVER_CLOSED if is_stray else _PROBLEMS[problem])
    if dialect.escaped:
        unescape(rows.items)
    return rows


def equal(cells: Names, text: str) -> Flags:
    same: Flags = cells.lengths == len(text.encode())
    same[same] = Dictionary(Names.of([text.encode()])).find(cells.take(same)) == 0
    return same


def fitting_rows(lines: Lines, rows: Rows, width: int) -> Flags:
    """The rows of the table's width, but for empty cells after it. Others must be blank or comments."""
    widths = rows.sizes
    fits: Flags = widths == width
    odd = np.flatnonzero(~fits)
    # Every CRLF leaves a blank line, so those are set aside before the costlier checks.
    lasts = rows.ends[odd] - 1
    odd = odd[(widths[odd] > 1) | (rows.items.ends[lasts] > rows.items.starts[lasts])]
    if not len(odd):
        return fits
    filled = np.concatenate([[0], np.cumsum(rows.items.lengths > 0)])
    ends, firsts = rows.ends[odd], rows.ends[odd] - widths[odd]
    fits[odd] = (widths[odd] > width) & (filled[ends] == filled[np.minimum(firsts + width, ends)])
    is_comment = rows.items.text[rows.items.starts[firsts]] == ord("#")
    if len(wrong := odd[~fits[odd] & (filled[ends] > filled[firsts]) & ~is_comment]):
        raise BadRows(
            lines.offsets[wrong],
            f"the table has {width} columns, and this row has {widths[wrong[0]]}. "
            "Mend or remove the row, and quote any cell that holds the delimiter.",
        )
    return fits
