"""Detects how a file of texts is read: by lines, or from the column of a table that the user has named.

Prose is full of commas, so a table's delimiter is told from its header where that is possible.
"""

import dataclasses
import re

from mr_disco.errors import InputError
from mr_disco.read.detect.chosen_columns import columns_needed, comparable, names_texts, text_places
from mr_disco.read.detect.delimited import delimiter_of
from mr_disco.read.detect.preview import DELIMITER_MARKS, Preview, Table, only_first_lacks_digits
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import Warn

_TITLE_ROWS = 20
_MOST_WORDS_IN_A_NAME = 3


def lines_or_table(preview: Preview, options: ReadingOptions, warn: Warn) -> Dialect:
    wanted = options.text_columns
    if options.input_format == "text":
        return Dialect("text")
    table, header_row = _table(preview, options)
    if not wanted:
        if _is_surely_table(table, options):
            raise columns_needed(preview.name, table.rows[0].cells if _has_header(table, 0) else [])
        return Dialect("text")
    may_be_list = options.has_two_sides and preview.has_ending(".txt") and wanted != ["1"]
    if may_be_list and header_row is None and not _is_surely_table(table, options):
        return Dialect("text")
    if header_row is None and all(map(str.isdecimal, wanted)):
        header_row = 0 if _starts_with_header(table, [int(one[:9]) - 1 for one in wanted], warn) else None
    elif header_row is None and table.rows:
        header_row = 0  # so that the error lists its cells
    header = [] if header_row is None else _header_at(table, header_row)
    width = len(header) or table.width
    *id_place, text_place = text_places(preview.name, header, width, wanted)
    skipped = 0 if header_row is None else table.line_after(header_row)
    if not header and not table.rows:
        raise InputError(f"{preview.name} has no whole row in its first lines. Give it a header.")
    dialect = Dialect(
        "pairs",
        table.delimiter,
        skipped_lines=skipped,
        data_start=preview.offsets[skipped],
        width=width,
        item_column=text_place,
        item_header=header[text_place] if header else None,
        document_column=0,
        quoting=preview.quoting,
        has_hash_names=True,
    )
    if not id_place:
        return dialect
    id_header = header[id_place[0]] if header else None
    return dataclasses.replace(dialect, document_column=id_place[0], document_header=id_header)


def _table(preview: Preview, options: ReadingOptions) -> tuple[Table, int | None]:
    """Return the table, and the place of the row that holds the wanted names, if one does."""
    usual = "\t" if preview.has_ending(".tsv") else ","
    stated = options.delimiter_characters or preview.declared_delimiter
    names = {comparable(column) for column in options.text_columns if not column.isdecimal()}
    tables = [
        Table(preview, mark) for mark in ([stated] if stated else dict.fromkeys(usual + DELIMITER_MARKS))
    ]
    for table in tables if names else []:
        for place, row in enumerate(table.rows[:_TITLE_ROWS]):
            if names <= set(map(comparable, row.cells)):
                return table, place
    if even := [table for table in tables if table.is_even]:
        return even[0], None
    has_several = len(options.text_columns) > 1 and not preview.has_ending(".csv", ".tsv")
    return (Table(preview, delimiter_of(preview, options, usual)) if has_several else tables[0]), None


def _header_at(table: Table, place: int) -> list[str]:
    """Return the names in the header row.

    Texts often hold the delimiter, so rows that are wider than the header are taken for R's, with row
    names, only if they have R's quotes. So `Smith,John` under `name` is a bad row.
    """
    return table.header_at(place) if table.starts_with_quotes(place) else table.rows[place].cells


def _starts_with_header(table: Table, places: list[int], warn: Warn) -> bool:
    """Whether the first row is a header, where columns are given by number.

    Two weak signs make a header, and one a warning.
    """
    if _has_header(table, places[-1]):
        return True
    rows = [row.cells for row in table.rows if len(row.cells) > max(places)]
    if len(rows) < 2:
        return False
    first, *below = ([cells[place] for place in places] for cells in rows)
    is_named = names_texts(first[-1]) and len(first[-1].split()) <= _MOST_WORDS_IN_A_NAME
    has_odd_id = len(places) > 1 and only_first_lacks_digits([cells[0] for cells in (first, *below)])
    if is_named != has_odd_id and not re.search(r"\d", first[0]):
        warn(
            f"{table.preview.name}: the first row ({', '.join(first):.80}) counts as data. "
            "If it is a header, name its columns in --columns, or call them id and name."
        )
    return is_named and has_odd_id


def _has_header(table: Table, text_place: int) -> bool:
    if not table.rows:
        return False
    first = table.rows[0].cells
    are_words = all(len(cell.split()) == 1 for cell in first if cell)
    is_named = are_words and any(map(names_texts, first[text_place:]))
    return is_named or (table.has_header and not table.title_rows)


def _is_surely_table(table: Table, options: ReadingOptions) -> bool:
    """Whether the file is surely a table, and not a text a line.

    Names such as "Smith, John" have as many commas each, so commas alone prove nothing.
    """
    if options.input_format or options.delimiter or table.preview.has_ending(".csv", ".tsv"):
        return True
    return table.is_even and len(table.rows) > 1 and (table.delimiter == "\t" or _has_header(table, 0))
