"""The `baskets` and `pairs` formats: rows of CSV."""

import numpy as np

from mr_disco.input.dialect import Dialect
from mr_disco.input.documents import Rows
from mr_disco.input.lines import BadLine, Lines
from mr_disco.kernels.arrays import Flags
from mr_disco.kernels.text.cells import OPEN_QUOTE, TEXT_AFTER_QUOTE, TOO_MANY_CELLS, split_cells
from mr_disco.kernels.text.dictionary import Dictionary
from mr_disco.kernels.text.escaping import unescape
from mr_disco.kernels.text.names import Names
from mr_disco.limits import MAX_DOCUMENT_ITEMS

PROBLEMS = {
    OPEN_QUOTE: "a quoted cell does not end on its line. Close the quote. If the cell holds a line break, "
    "give the file as a local path or on standard input: a cluster cannot read it in splits.",
    TEXT_AFTER_QUOTE: 'a quoted cell goes on after its closing quote. Write a quote inside a cell as "".',
    TOO_MANY_CELLS: f"the row has more than {MAX_DOCUMENT_ITEMS:,} cells. Check --delimiter, or shorten it.",
}


def parse_cells(lines: Lines, dialect: Dialect) -> Rows:
    """Every cell, without its quotes and the spaces around it. A blank line has one empty cell."""
    capacity = min(len(lines.text), len(lines.offsets) * (MAX_DOCUMENT_ITEMS + 1))
    starts, ends = np.empty((2, capacity), np.int32)
    line_ends = np.empty(len(lines.offsets), np.int32)
    count = split_cells(lines.text, ord(dialect.delimiter), starts, ends, line_ends)
    if count < 0:
        line, problem = divmod(-count, 4)
        raise BadLine(lines.offsets[line], PROBLEMS[problem])
    cells = Names(lines.text, starts[:count], ends[:count])
    if dialect.escaped:
        unescape(cells)
    return Rows(cells, line_ends)


def parse_baskets(lines: Lines, dialect: Dialect) -> Rows:
    rows = parse_cells(lines, dialect)
    return rows.keeping(rows.items.lengths > 0)


def parse_pairs(lines: Lines, dialect: Dialect) -> Rows:
    """Each row with an item gives two names: its document's id, then the item."""
    cells, ends = rows = parse_cells(lines, dialect)
    fits = _fitting_rows(lines, rows, dialect)
    firsts = np.where(fits, ends - rows.sizes, 0)
    if not fits.any():
        return Rows(cells.take(slice(0)), np.zeros_like(ends))
    ids, items = (cells.take(firsts + column) for column in (dialect.document_column, dialect.item_column))
    used = fits & (items.lengths > 0)
    if dialect.item_header is not None:
        used &= ~(_equal(items, dialect.item_header) & _equal(ids, dialect.document_header or ""))
    if dialect.delimiter in " \t":
        used &= ~_equal(cells.take(firsts), "#")
    if (orphans := used & (ids.lengths == 0)).any():
        raise BadLine(lines.offsets[orphans.argmax()], "the row has an item but no document. Fill it in.")
    columns = np.array([dialect.document_column, dialect.item_column], np.int32)
    return Rows(cells.take((firsts[used, None] + columns).ravel()), 2 * np.cumsum(used, dtype=np.int32))


def _equal(cells: Names, text: str) -> Flags:
    equal = cells.lengths == len(text.encode())
    equal[equal] = Dictionary(Names.of([text.encode()])).find(cells.take(equal)) == 0
    return equal  # type: ignore[no-any-return]


def _fitting_rows(lines: Lines, rows: Rows, dialect: Dialect) -> Flags:
    """The rows of the table's width, but for empty cells after it. Others must be blank or comments."""
    widths = rows.sizes
    fits: Flags = widths == dialect.width
    odd = np.flatnonzero(~fits)
    filled = np.concatenate([[0], np.cumsum(rows.items.lengths > 0)]) if len(odd) else odd
    ends, firsts = rows.ends[odd], rows.ends[odd] - widths[odd]
    fits[odd] = (widths[odd] > dialect.width) & (
        filled[ends] == filled[np.minimum(firsts + dialect.width, ends)]
    )
    is_comment = rows.items.text[rows.items.starts[firsts]] == ord("#")
    if len(wrong := odd[~fits[odd] & (filled[ends] > filled[firsts]) & ~is_comment]):
        raise BadLine(
            lines.offsets[wrong[0]],
            f"the table has {dialect.width} columns, and this row has {widths[wrong[0]]}. "
            "Mend or remove the row, and quote any cell that holds the delimiter.",
        )
    return fits
