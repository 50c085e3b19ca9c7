"""The `pairs` format: a table of CSV with a document's id, an item and perhaps a weight in each row.

A table of texts is read here too.
"""

import dataclasses
import functools

from mr_disco.errors import InputError
from mr_disco.primitives.names import Names
from mr_disco.read.detect.chosen_columns import (
    comparable,
    has_items_first,
    likely_columns,
    wanted_columns,
    with_columns,
)
from mr_disco.read.detect.first_row import (
    MOST_TITLE_ROWS,
    commented_names,
    counts_up,
    head_at,
    head_of,
    plain_head,
)
from mr_disco.read.detect.preview import DELIMITER_MARKS, Preview, Table, table_of
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import TextFormat
from mr_disco.read.numbers import decimal_marks
from mr_disco.read.rows import Rows
from mr_disco.read.text.cells import as_names, equal, fitting_rows, parse_cells, trimmed_lines
from mr_disco.read.text.lines import Lines
from mr_disco.read.text.multiline import with_rows_on_one_line
from mr_disco.read.text.words import check_line_ends
from mr_disco.system.extras import load_pyarrow


def table_and_header(preview: Preview, options: ReadingOptions) -> tuple[Table, int | None]:
    """Return the table, and the place of the row that holds the names in --columns, if one does.

    Cells may be full of commas, so the names are the best sign of the delimiter.
    """
    usual = "\t" if preview.has_ending(".tsv") else ","
    stated = options.delimiter_characters or preview.declared_delimiter
    tables = [
        Table(preview, mark) for mark in ([stated] if stated else dict.fromkeys(usual + DELIMITER_MARKS))
    ]
    for table in tables if _has_names(options) and options.header is not False else []:
        if (place := _row_with_names(table, options)) is not None:
            return table, place
    if options.reads_texts:
        has_several = len(options.text_columns) > 1 and not preview.has_ending(".csv", ".tsv")
        even = next((table for table in tables if table.is_even), None)
        if even or not has_several:
            return even or tables[0], None
    table = table_of(preview, options, usual if options.reads_texts else " ")
    return table, _row_with_names(table, options) if _has_names(options) else None


def _has_names(options: ReadingOptions) -> bool:
    return not all(column.replace("+", "").isdecimal() for column in options.text_columns)


def _row_with_names(table: Table, options: ReadingOptions) -> int | None:
    for place, row in enumerate(table.rows[:MOST_TITLE_ROWS]):
        names = {comparable(name) for name in wanted_columns(row.cells, options) if not name.isdecimal()}
        if names <= set(map(comparable, row.cells)):
            return place
    return None


def _detect(preview: Preview, options: ReadingOptions) -> Dialect:
    table, place = table_and_header(preview, options)
    commented = commented_names(table)
    if not _has_names(options):
        _refuse_unnamed_columns(table, options)
        head = head_of(table, options)
    elif options.header is False or (place is None and commented):
        head = head_at(table, place=None)
    else:  # where no row has the names, the error lists those of the likeliest header
        head = (
            head_at(table, place)
            if place is not None
            else plain_head(table, stated=True) or head_at(table, 0)
        )
    width = len(head.names) or table.width or len(wanted_columns([], options))
    skipped = head.skipped_lines
    dialect = Dialect("pairs", table.delimiter, skipped, preview.offsets[skipped], width)
    rows = [cells for cells in head.rows if len(cells) >= width]
    dialect = with_columns(
        dialect, preview.name, head.names or commented, width, options, lambda at: [row[at] for row in rows]
    )
    if not head.names:
        dialect = dataclasses.replace(
            dialect, document_header=None, item_header=None, item_comment=dialect.item_header or ""
        )
    if not options.input_format and not options.reads_texts:
        ids, items = ({cells[at] for cells in rows} for at in (dialect.document_column, dialect.item_column))
        if len(ids) == len(rows) and len(items) > 1 and hold_lists(list(items), 0.5):
            raise lists_in_cells(preview.name, "--input-format pairs")
    if not dialect.has_weights:
        return dialect
    weights = [cells[dialect.weight_column] for cells in rows]
    return dataclasses.replace(dialect, decimal_marks=decimal_marks(weights, table.delimiter))


def _refuse_unnamed_columns(table: Table, options: ReadingOptions) -> None:
    """Without --columns, a table must have two: the document's, and then the item's."""
    if options.reads_texts or not table.rows:
        return
    if table.width < 2:
        raise InputError(f"{table.preview.name} has one column, and pairs need two. Name its --delimiter.")
    is_wide = table.width > 2 and max(row.filled_width for row in table.rows) > 2
    if options.columns is None and (is_wide or has_items_first(_likely_names(table, options))):
        raise table_error(table, options, "--input-format baskets")


def _likely_names(table: Table, options: ReadingOptions) -> list[str]:
    head = plain_head(table, options.header)
    return (head.names if head else []) or commented_names(table)


def table_error(table: Table, options: ReadingOptions, otherwise: str) -> InputError:
    header = _likely_names(table, options)
    firsts = [row.cells[0] for row in table.rows[1:]]
    has_row_numbers = header[:1] == [""] or (len(firsts) > 2 and counts_up(firsts))
    columns = likely_columns(header, table.width, has_row_numbers, options.weighted)
    looks = f"the columns {', '.join(header[:12])}" if header else f"{table.width} columns"
    return InputError(
        f"{table.preview.name} looks like a table with {looks}. Say which hold the document and the item: "
        f"--input-format pairs --columns {columns} (or, if each row is a whole document, {otherwise})."
    )


def hold_lists(cells: list[str], least_share: float) -> bool:
    return any(sum(mark in cell for cell in cells) > least_share * len(cells) for mark in DELIMITER_MARKS)


def lists_in_cells(file_name: str, otherwise: str) -> InputError:
    return InputError(
        f"the rows of {file_name} seem to hold a whole list in one cell. Remove the quotes (tr -d '\"') and "
        f"any brackets, and read it as baskets. If a cell is one item, add {otherwise}."
    )


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    load_pyarrow("reading a table")
    from mr_disco.read.tables.arrow_arrays import ArrowArray, as_strings
    from mr_disco.read.tables.columns import Columns, rows_of

    if dialect.width == 1:
        check_line_ends(lines)
    is_filled = dialect.width > 1 or trimmed_lines(lines).lengths > 0  # a blank line would fit one column
    cells = parse_cells(lines, dialect)
    is_row = fitting_rows(lines, cells, dialect) & is_filled
    # The usual block is one even grid, whose columns are slices.
    is_grid = cells.items.size == dialect.width * len(is_row) and is_row.all()
    firsts = None if is_grid else cells.starts[is_row]
    offsets = lines.offsets[is_row]

    @functools.cache
    def cells_at(place: int) -> Names:
        return cells.items.take(slice(place, None, dialect.width) if firsts is None else firsts + place)

    # Files that were joined with cat repeat their header.
    item_name, id_name = dialect.item_header, dialect.document_header
    if item_name and id_name is not None:
        repeats = equal(cells_at(dialect.item_column), item_name)
        if repeats.any():
            is_row[is_row] = ~(repeats & equal(cells_at(dialect.document_column), id_name))
            firsts, offsets = cells.starts[is_row], lines.offsets[is_row]
            cells_at.cache_clear()

    def column(place: int, holds_names: bool) -> ArrowArray:
        return as_strings(as_names(cells_at(place), offsets.take) if holds_names else cells_at(place))

    columns = Columns(
        [column(place, not dialect.has_texts) for place in (dialect.item_column, *dialect.more_text_columns)],
        column(dialect.document_column, holds_names=True) if dialect.groups_rows or dialect.has_ids else None,
        column(dialect.weight_column, holds_names=False) if dialect.has_weights else None,
        None if dialect.time_column is None else column(dialect.time_column, holds_names=False),
    )
    return rows_of(columns, offsets, dialect).spread_over(is_row)


FORMAT = TextFormat(
    parse=_parse,
    detect=_detect,
    scan=with_rows_on_one_line,
    takes=("--columns", "--delimiter", "--quoting", "--header"),
    composes=True,
    uses_arrow=True,
)
