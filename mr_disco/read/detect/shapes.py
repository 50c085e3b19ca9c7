"""Layouts that read without an error, but not as their writer meant: row numbers, headers, lists."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from string import digits

from mr_disco.read.detect.flags import NO, YES, FlagTable
from mr_disco.read.detect.preview import (
    DELIMITER_MARKS,
    Preview,
    Table,
    counts_up,
    is_column_name,
    is_number,
    only_first_lacks_digits,
)
from mr_disco.read.detect.sniffing import recognised
from mr_disco.read.dialect import BACKSLASH, DOUBLE, Dialect

# So many rows must count up before that is taken for no accident. Tokens are often numbers themselves.
_COUNTING_BASKETS, _COUNTING_TOKENS = 3, 10
_QUOTED_LINE = re.compile(r'"[^"]*"')
_ROWS_BELOW_A_HEADER = 3


def misread_shapes(preview: Preview, dialect: Dialect) -> Iterator[str]:
    """Yield a warning, with its remedy, for each sign that the dialect misreads the file's layout."""
    if dialect.delimiter and dialect.quoting == DOUBLE and _escapes_quotes(preview):
        yield (
            f'{preview.name} has \\" in its cells, where the backslash counts as part of the name. '
            f"If it only marks the quote, add --quoting {BACKSLASH}."
        )
    if dialect.format == "text":
        yield from _of_text(preview)
    elif dialect.format == "tokens":
        yield from _of_tokens(preview)
    elif dialect.format in ("baskets", "pairs"):
        table = Table(preview, dialect.delimiter)
        if (flags := FlagTable(table)).is_likely and flags.header and _reads_flags(flags, dialect):
            yield f"{preview.name} looks like a column of flags for each item. Try --input-format one-hot."
        rows = [row.cells for row in table.rows if row.line >= dialect.skipped_lines]
        if dialect.format == "baskets":
            yield from _of_baskets(table, rows)
        else:
            yield from _of_pairs(preview, rows, dialect)


def _escapes_quotes(preview: Preview) -> bool:
    """Whether the file escapes its quotes with a backslash.

    Where the backslash only ends a quoted path, the line's other quotes do not pair up.
    """
    lines = [line.replace("\\\\", "") for line in preview.filled if '\\"' in line]
    return bool(lines) and all(
        '\\"' in line and line.replace('\\"', "").count('"') % 2 == 0 for line in lines
    )


def unnoticed_header(
    preview: Preview, dialect: Dialect, ids: list[bytes], items: list[bytes]
) -> Iterator[str]:
    """A warning if a table's first row counts as data, but is unlike all the others."""
    if len(ids) <= _ROWS_BELOW_A_HEADER or ids[0] in ids[1:] or items[0] in items[1:]:
        return
    names = ids[0].decode(), items[0].decode()
    stems = {cell.decode().rstrip(digits) for cell in (*ids[1:], *items[1:])}
    if any(is_number(name) or name.rstrip(digits) in stems for name in names):
        return
    lacks_digits = any(only_first_lacks_digits([cell.decode() for cell in column]) for column in (ids, items))
    id_counts, item_counts = Counter(ids), Counter(items)
    lone_rows = sum(id_counts[one] == item_counts[item] == 1 for one, item in zip(ids, items, strict=True))
    if lacks_digits or lone_rows <= 1 + len(ids) / 20 or any(map(is_column_name, names)):
        remedy = "remove it"
        if dialect.format == "pairs" and not any("," in name for name in names):
            remedy = f"give --columns its names, as in --columns {shlex.quote(','.join(names))}"
        shown = ", ".join(names)[:80]
        yield f"{preview.name}: the first row ({shown}) counts as data. If it is a header, {remedy}."


def _of_text(preview: Preview) -> Iterator[str]:
    if not preview.filled:
        return
    if (name := recognised(preview)) == "jsonl":
        yield (
            f"{preview.name} looks like JSON, whose keys and other fields count as words of the text. "
            "Name the field with --text-column NAME, or give --input-format jsonl if it holds lists of items."
        )
    elif name:
        yield f"{preview.name} looks like {name}, not like natural language. Try --input-format {name}."
    elif _is_table(preview):
        yield (
            f"{preview.name} looks like a table, whose header and other columns count as words of the text. "
            "Give --text-column NAME, or --input-format pairs or baskets if cells are items."
        )


def _is_table(preview: Preview) -> bool:
    """Whether the lines look like a table.

    Prose has commas too, but a space after each, and not equally many on every line.
    """
    is_named_table = preview.has_ending(".csv", ".tsv")
    for mark in preview.likely_delimiters():
        table = Table(preview, mark)
        if not table.is_even or len(table.rows) < 2:
            continue
        if is_named_table or mark == "\t" or f"{mark} " not in preview.uncommented[0]:
            return True
    return (
        is_named_table
        and len(preview.filled) > 1
        and " " not in preview.filled[0]
        and " " in preview.filled[1]
    )


def _reads_flags(flags: FlagTable, dialect: Dialect) -> bool:
    if dialect.format == "baskets":
        return True
    return dialect.item_column < flags.width and set(flags.column(dialect.item_column)) <= {*NO, *YES}


def _of_tokens(preview: Preview) -> Iterator[str]:
    firsts = [line.split()[0] for line in preview.filled]
    if len(firsts) >= _COUNTING_TOKENS and firsts[-1].isdecimal() and counts_up(firsts[1:]):
        yield _row_numbers(preview, " ")
    if all(map(_QUOTED_LINE.fullmatch, preview.filled[1:] or preview.filled)) and _holds_lists(
        preview.filled
    ):
        yield _lists_in_cells(preview)


def _of_baskets(table: Table, rows: list[list[str]]) -> Iterator[str]:
    if not rows:
        return
    has_ids = _starts_with_ids(table, rows)
    if has_ids:
        yield _row_numbers(table.preview, table.delimiter)
    baskets = [list(filter(None, cells[1:] if has_ids else cells)) for cells in rows]
    if all(len(basket) <= 1 for basket in baskets) and _holds_lists([one[0] for one in baskets if one]):
        yield _lists_in_cells(table.preview)


def _starts_with_ids(table: Table, rows: list[list[str]]) -> bool:
    """Whether the first column counts up, or has distinct cells under an empty name or one like `id`."""
    if table.has_header:
        header = table.header
    else:
        header, *rows = rows
    firsts = [cells[0] for cells in rows]
    if not firsts or not all(firsts) or len(set(firsts)) < len(firsts):
        return False
    has_usual_names = all(map(is_column_name, filter(None, header))) and not table.has_numbered_header
    if len(header) > 1 and (not header[0] or has_usual_names):
        return True
    counting = [header[0], *firsts] if counts_up([header[0], *firsts]) else firsts
    return len(counting) >= _COUNTING_BASKETS and counts_up(counting)


def _of_pairs(preview: Preview, rows: list[list[str]], dialect: Dialect) -> Iterator[str]:
    rows = [cells for cells in rows if len(cells) >= dialect.width]
    ids = [cells[dialect.document_column] for cells in rows]
    if len(set(ids)) < len(ids) or len(ids) < 2:
        return
    if _holds_lists([cells[dialect.item_column] for cells in rows], least_share=0.5):
        yield _lists_in_cells(preview)
    elif len(ids) >= _COUNTING_TOKENS and counts_up(ids):
        yield (
            f"{preview.name}: the document's column counts the rows, so each document has one item. "
            "Name another with --columns."
        )


def _holds_lists(cells: list[str], least_share: float = 0.1) -> bool:
    return any(sum(mark in cell for cell in cells) > least_share * len(cells) for mark in DELIMITER_MARKS)


def _row_numbers(preview: Preview, delimiter: str) -> str:
    option = "" if delimiter == "\t" else f"-d'{delimiter[0]}' "
    return (
        f"the rows of {preview.name} seem to start with a row number or an id, which counts as an item. "
        f"Drop that column (cut {option}-f2-) and any header, or write the file without them: "
        "row.names=FALSE in R, index=False in pandas."
    )


def _lists_in_cells(preview: Preview) -> str:
    return (
        f"the rows of {preview.name} seem to hold a whole list in one cell, which counts as one item. "
        "Give each item a cell of its own: remove the quotes (tr -d '\"'; quote=FALSE in R), with any "
        "brackets and ids, and add --input-format baskets."
    )
