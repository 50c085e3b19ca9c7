"""The `pairs` format: a table with a document's id, an item and perhaps a weight in each row."""

import dataclasses

import numpy as np

from mr_disco.errors import InputError
from mr_disco.primitives.names import Names
from mr_disco.read.detect.chosen_columns import comparable, has_items_first, table_places
from mr_disco.read.detect.delimited import delimiter_of, has_spaced_numbers, table_error
from mr_disco.read.detect.preview import Preview, Table, is_number, surely_names_ids
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import TextFormat, Warn
from mr_disco.read.numbers import decimal_marks, weights_in
from mr_disco.read.rows import NO_DOCUMENT, Rows
from mr_disco.read.text.cells import equal, fitting_rows, parse_cells
from mr_disco.read.text.lines import BadRows, Lines
from mr_disco.read.text.multiline import with_rows_on_one_line
from mr_disco.read.text.parsing import check_ids


def _detect(preview: Preview, options: ReadingOptions, warn: Warn) -> Dialect:
    table = Table(preview, delimiter_of(preview, options, " "))
    wanted = options.column_names or ["1", "2"]
    dialect = Dialect("pairs", table.delimiter, groups_rows=True, has_weights=len(wanted) > 2)
    if not table.rows:
        return dataclasses.replace(
            dialect,
            skipped_lines=table.comment_lines,
            data_start=preview.offsets[table.comment_lines],
            width=len(wanted),
        )
    if table.width < 2:
        raise InputError(f"{preview.name} has one column, and pairs need two. Name its --delimiter.")
    is_wide = table.width > 2 and max(row.filled_width for row in table.rows) > 2
    if options.columns is None and (is_wide or has_items_first(table.header)):
        raise table_error(table, weighted=options.weighted)
    if not options.delimiter and has_spaced_numbers(table):
        warn(
            f"{preview.name} is split at tabs, but has spaces between numbers too. If those part columns as "
            "well, add --delimiter space; --delimiter tab ends this warning."
        )
    dialect = _with_columns(dialect, table, wanted, warn)
    if options.weighted and is_wide and not dialect.has_weights:
        warn(
            f"{preview.name}: --columns names no weight, so an item's weight is its number of rows. "
            "If a column holds the weights, name it third."
        )
    return dialect


def _with_columns(dialect: Dialect, table: Table, wanted: list[str], warn: Warn) -> Dialect:
    """Return the dialect with the places and the names of the `wanted` columns, and where the data starts."""
    place = _header_place(table, wanted)
    header = table.commented_header if place is None else table.header_at(place)
    if place is not None and header != table.rows[place].cells and not table.starts_with_quotes(place):
        warn(
            f"{table.preview.name}: the rows have one cell more than the header, so their first counts as "
            "a row name, as R writes it. If it is none, add the missing name to the header, or quote the "
            "cells that hold the delimiter."
        )
    width = table.width if place is None else len(header)
    document, item, *weight = table_places(table.preview.name, header, width, wanted)
    skipped = table.comment_lines if place is None else table.line_after(place)
    dialect = dataclasses.replace(
        dialect,
        skipped_lines=skipped,
        data_start=table.preview.offsets[skipped],
        width=width,
        has_hash_names=table.has_hash_names,
        document_column=document,
        item_column=item,
        document_header=None if place is None else header[document],
        item_header=None if place is None else header[item],
        item_comment=header[item] if header and place is None else "",
    )
    if not weight:
        return dialect
    cells = (row.cells[weight[0]] for row in table.rows if len(row.cells) >= width)
    return dataclasses.replace(
        dialect,
        weight_column=weight[0],
        weight_header=None if place is None else header[weight[0]],
        decimal_marks=decimal_marks(cells, table.delimiter),
    )


def _header_place(table: Table, wanted: list[str]) -> int | None:
    """The row that holds the wanted names, or else the one that looks like a header."""
    names = {comparable(column) for column in wanted if not column.isdecimal()}
    for place, row in enumerate(table.rows[:20] if names else []):
        if names <= set(map(comparable, row.cells)):
            return place
    if table.has_header:
        return table.title_rows
    first, *below = (row.cells for row in table.rows)
    names_an_id = any(map(surely_names_ids, first)) and not any(map(is_number, first))
    is_alone = not any(set(first) & set(cells) - {""} for cells in below if cells != first)
    has_more_ids = any(surely_names_ids(cell) for cells in below if cells != first for cell in cells)
    return 0 if names_an_id and is_alone and below and not has_more_ids else None


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    if dialect.has_texts:
        return _parse_texts(lines, dialect)
    rows = parse_cells(lines, dialect)
    fits = fitting_rows(lines, rows, dialect)
    # The usual block is one even grid, whose columns are slices.
    firsts = None if rows.items.size == dialect.width * len(fits) and fits.all() else rows.starts[fits]

    def column(place: int) -> Names:
        return rows.items.take(slice(place, None, dialect.width) if firsts is None else firsts + place)

    ids = column(dialect.document_column)
    items = column(dialect.item_column)
    used = items.lengths > 0
    if dialect.item_header is not None and (repeats := equal(items, dialect.item_header)).any():
        used &= ~(repeats & equal(ids, dialect.document_header or ""))
    if dialect.delimiter in (" ", "\t"):
        used &= ~equal(column(0), "#")
    if (orphans := used & (ids.lengths == 0)).any():
        raise BadRows(lines.offsets[fits][orphans], NO_DOCUMENT)
    found = Rows(items, np.cumsum(fits, dtype=np.int32), ids=ids).keeping(used)
    if not dialect.has_weights:
        return found
    weights = weights_in(column(dialect.weight_column).take(used), lines.offsets[fits][used], dialect)
    return found._replace(weights=weights)


def _parse_texts(lines: Lines, dialect: Dialect) -> Rows:
    """Parse a table of texts.

    Blank lines, which would fit a table of one column, are left out, and so is a header that comes again.
    """
    is_row = (np.diff(lines.starts()) > 1) & (lines.offsets >= dialect.data_start)
    cells = parse_cells(lines, dialect)
    fits = fitting_rows(lines, cells, dialect)
    is_row, firsts = is_row[fits], cells.starts[fits]
    ids, texts = (cells.items.take(firsts + at) for at in (dialect.document_column, dialect.item_column))
    rows = Rows(texts, np.cumsum(fits, dtype=np.int32), ids=ids)
    if not dialect.has_ids:
        return rows._replace(ids=None).keeping(is_row)
    if dialect.item_header is not None:
        is_row &= ~(equal(texts, dialect.item_header) & equal(ids, dialect.document_header or ""))
    rows = rows.keeping(is_row)
    check_ids(rows, lines.offsets)
    return rows


FORMAT = TextFormat(
    parse=_parse,
    detect=_detect,
    scan=with_rows_on_one_line,
    takes=("--columns", "--delimiter", "--quoting"),
    composes=True,
)
