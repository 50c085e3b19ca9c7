"""The `one-hot` format: a row for each document, a column for each item, and 0 or 1 in each cell.

Such a table may have thousands of columns, so its cells are read as one array, and not column by column.
"""

import re
import unicodedata
from collections import Counter

import numpy as np

from mr_disco.errors import InputError
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.detect.chosen_columns import place_of
from mr_disco.read.detect.first_row import Head, commented_names, counts_up, head_at, is_number, names_ids
from mr_disco.read.detect.preview import Preview, Table, table_of
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import TextFormat
from mr_disco.read.numbers import decimal_marks, first_of, numbers_in, weights_in
from mr_disco.read.rows import Rows
from mr_disco.read.text.cells import fitting_rows, parse_cells
from mr_disco.read.text.lines import BadRows, Lines
from mr_disco.read.text.multiline import with_rows_on_one_line


def _in_any_case(*words: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(case(word) for word in words for case in (str.lower, str.title, str.upper)))


# How a cell says that its document lacks the item, or holds it. Weka writes ? and t.
NO = ("", "0", "0.0", "0,0", "0.00", "?", *_in_any_case("false", "f", "no", "n"))
YES = ("1", "1.0", "1,0", "1.00", *_in_any_case("true", "t", "yes", "y"))
_FLAGS = frozenset(NO + YES)
# What spreadsheets and pandas call the margins of a pivot table.
_TOTAL = re.compile(r"(grand |sub)?totals?|sum|all", re.IGNORECASE)
_DISTINCT_IDS = 10  # this many whole numbers without a repeat are seldom weights
_RISING_IDS = 4  # this many are enough if they rise


def _is_value(cell: str) -> bool:
    return cell in _FLAGS or is_number(cell)


def _head(table: Table, stated: bool | None) -> Head:
    """The header is the first row below any titles, if it holds a word or numbers that name the columns."""
    is_title = [row.filled_width == 1 and not _is_value(row.cells[0]) for row in table.rows]
    if stated is False or all(is_title):
        return head_at(table, place=None)
    place = is_title.index(False)
    names = table.rows[place].cells
    first, *others = names
    is_labelled = (not first or names_ids(first)) and len(set(others) - {""}) == len(others)
    are_numbers_names = (is_labelled and not _FLAGS.issuperset(others)) or (others[1:] and counts_up(names))
    return head_at(table, place if stated or are_numbers_names or not all(map(_is_value, others)) else None)


def refuse_flags(table: Table, otherwise: str) -> None:
    """Stop at a table of which most columns hold nothing but flags."""
    if all(_FLAGS.isdisjoint(filter(None, row.cells)) for row in table.rows):
        return
    head = _head(table, stated=None)
    rows = [cells for cells in head.rows if len(cells) == (len(head.names) or table.width)]
    columns = [cells for column in zip(*rows, strict=True) if (cells := set(column) - {""})]
    flags = sum(cells <= _FLAGS for cells in columns)
    is_telling = len(rows) > 1 and flags > 1 if head.names else len(rows) > 2 and flags > 2
    if is_telling and len(rows) >= 0.9 * len(head.rows) and flags > 0.75 * (len(columns) - 1):
        raise InputError(
            f"{table.preview.name} looks like a table with a column of flags for each item. "
            f"Add --input-format one-hot (or, if its cells are themselves the items, {otherwise})."
        )


def holds_ids(name: str, cells: list[str], is_first: bool, weighted: bool) -> bool | None:
    """Whether a column of a one-hot table holds ids, by its name and its first cells. None if in doubt."""
    are_distinct = len(set(cells)) == len(cells)
    if is_first and (not name or names_ids(name) or not any(map(_is_value, cells))):
        return not name or are_distinct or not _FLAGS.issuperset(cells)
    if is_first and len(cells) > 2 and counts_up(cells):
        return True
    if _FLAGS.issuperset(cells) or not are_distinct:
        return False
    if names_ids(name) or (is_first and not weighted and min(map(len, cells)) > 2):
        return True
    if not weighted or not all(map(str.isdecimal, cells)):
        return False  # what is no flag or no weight makes a bad row
    are_many = len(cells) >= (_RISING_IDS if cells == sorted(cells, key=float) else _DISTINCT_IDS)
    return None if (is_first and are_many) or name.lower().endswith(("id", "key")) else False


def _non_item_columns(
    file_name: str, names: list[str], columns: list[list[str]], options: ReadingOptions
) -> list[int]:
    if options.columns == "none":
        return []
    if options.columns is not None:
        return [place_of(file_name, names, len(names), name) for name in options.column_names]
    verdicts = [
        bool(cells) and holds_ids(name, cells, place == 0 and len(names) > 1, options.weighted)
        for place, (name, cells) in enumerate(zip(names, columns, strict=True))
    ]
    if options.weighted and _TOTAL.fullmatch(names[-1]):
        verdicts[-1] = None
    if None in verdicts:
        numbers = ",".join(str(place) for place, verdict in enumerate(verdicts, 1) if verdict is not False)
        raise InputError(
            f"{file_name}: the column {names[verdicts.index(None)]} may hold ids or sums, and be no item. "
            f"Name the columns to leave out, as in --columns {numbers} (or --columns none)."
        )
    return [place for place, verdict in enumerate(verdicts) if verdict]


def _detect(preview: Preview, options: ReadingOptions) -> Dialect:
    table = table_of(preview, options, " ")
    head = _head(table, options.header)
    names = head.names or commented_names(table) or [str(place + 1) for place in range(table.width)]
    rows = [cells for cells in head.rows if len(cells) >= len(names)]
    columns = [[cells[place] for cells in rows] for place in range(len(names))]
    left_out = _non_item_columns(preview.name, names, columns, options) if names else []
    if options.weighted and 0 in left_out and rows and _TOTAL.fullmatch(rows[-1][0]):
        raise InputError(
            f"{preview.name}: the row {rows[-1][0]} seems to hold sums. Remove it, or rename it."
        )
    items = ["" if at in left_out else unicodedata.normalize("NFC", name) for at, name in enumerate(names)]
    for place, item in enumerate(items):
        if not item and place not in left_out and any(columns[place]):
            raise InputError(
                f"{preview.name}: column {place + 1} has no name. "
                f"Name it, or leave it out with --columns {place + 1}."
            )
    if twice := [item for item, count in Counter(items).items() if item and count > 1]:
        raise InputError(f"{preview.name} has more than one column {twice[0]}. Give each its own name.")
    cells = (cell for cells in rows for cell in cells)
    return Dialect(
        "one-hot",
        table.delimiter,
        head.skipped_lines,
        preview.offsets[head.skipped_lines],
        len(names),
        column_items=tuple(items),
        has_weights=options.weighted,
        decimal_marks=decimal_marks(cells, table.delimiter) if options.weighted else ".",
    )


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    rows = parse_cells(lines, dialect)
    fits = fitting_rows(lines, rows, dialect)
    names = Names.of(item.encode() for item in dialect.column_items)
    columns = np.flatnonzero(names.lengths).astype(np.int32)
    cells = rows.items.take((rows.starts[fits, None] + columns).ravel())
    spellings = Dictionary(Names.of(flag.encode() for flag in (*NO, *YES))).find(cells)
    filled = np.flatnonzero((spellings < 0) | (spellings >= len(NO)))  # all but the ways to say no
    row_of, column_of = np.divmod(filled, max(len(columns), 1))
    line_of = np.flatnonzero(fits)[row_of]
    items = names.take(columns[column_of])
    is_other = spellings[filled] < 0
    others = cells.take(filled[is_other])
    values = np.ones(len(filled))
    values[is_other] = numbers_in(others).values  # NumPy writes 1.000000000000000000e+00
    wrong = np.isnan(values) if dialect.has_weights else (values != 0) & (values != 1)
    if wrong.any():
        raise BadRows(
            lines.offsets[line_of[wrong]],
            f"the column {first_of(items, wrong)} holds {first_of(others, wrong[is_other])!r}, which is not "
            "0, 1, True, False or, with --weighted, a number. Name any column that is no item in --columns.",
        )
    if dialect.has_weights:
        values[is_other] = weights_in(others, lines.offsets[line_of[is_other]], dialect)
    ends = np.bincount(line_of, minlength=len(fits)).cumsum(dtype=np.int32)
    return Rows(items, ends, values if dialect.has_weights else None).keeping(values != 0)


FORMAT = TextFormat(
    parse=_parse,
    detect=_detect,
    scan=with_rows_on_one_line,
    preview_bytes=2**21,  # the header names every item
    takes=("--columns", "--delimiter", "--quoting", "--header"),
    composes=True,
)
