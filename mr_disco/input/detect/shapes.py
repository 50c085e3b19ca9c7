"""Layouts that read without an error, but not as their writer meant: row numbers, and lists in one cell."""

import re
from collections.abc import Iterator

from mr_disco.input.detect.flags import NO, YES, FlagTable
from mr_disco.input.detect.head import DELIMITER_MARKS, Head, Table, counts_up, is_column_name
from mr_disco.input.dialect import Dialect

# So many rows must count up before that is taken for no accident. Tokens are often numbers themselves.
_COUNTING_BASKETS, _COUNTING_TOKENS = 3, 10
_QUOTED_LINE = re.compile(r'"[^"]*"')


def misread_shapes(head: Head, dialect: Dialect) -> Iterator[str]:
    """Warnings, each with its remedy."""
    if dialect.format == "tokens":
        yield from _of_tokens(head)
    elif dialect.format in ("baskets", "pairs"):
        table = Table(head, dialect.delimiter)
        if (flags := FlagTable(table)).is_likely and flags.header and _reads_flags(flags, dialect):
            yield f"{head.name} looks like a column of flags for each item. Try --input-format one-hot."
        rows = [row.cells for row in table.rows if row.line >= dialect.skipped_lines]
        yield from _of_baskets(table, rows) if dialect.format == "baskets" else _of_pairs(head, rows, dialect)


def _reads_flags(flags: FlagTable, dialect: Dialect) -> bool:
    if dialect.format == "baskets":
        return True
    return dialect.item_column < flags.width and set(flags.column(dialect.item_column)) <= {*NO, *YES}


def _of_tokens(head: Head) -> Iterator[str]:
    firsts = [line.split()[0] for line in head.filled]
    if len(firsts) >= _COUNTING_TOKENS and firsts[-1].isdecimal() and counts_up(firsts[1:]):
        yield _row_numbers(head, " ")
    if all(map(_QUOTED_LINE.fullmatch, head.filled[1:] or head.filled)) and _holds_lists(head.filled):
        yield _lists_in_cells(head)


def _of_baskets(table: Table, rows: list[list[str]]) -> Iterator[str]:
    if not rows:
        return
    has_ids = _starts_with_ids(table, rows)
    if has_ids:
        yield _row_numbers(table.head, table.delimiter)
    baskets = [list(filter(None, cells[1:] if has_ids else cells)) for cells in rows]
    if all(len(basket) <= 1 for basket in baskets) and _holds_lists([one[0] for one in baskets if one]):
        yield _lists_in_cells(table.head)


def _starts_with_ids(table: Table, rows: list[list[str]]) -> bool:
    """Whether the first column counts up, or has distinct cells under an empty name or one like `id`."""
    header = (table.header if table.has_header else []) or rows[0]
    firsts = [cells[0] for cells in (rows[1:] if header is rows[0] else rows)]
    if not firsts or not all(firsts) or len(set(firsts)) < len(firsts):
        return False
    if len(header) > 1 and (not header[0] or all(map(is_column_name, filter(None, header)))):
        return True
    counting = [header[0], *firsts] if counts_up([header[0], *firsts]) else firsts
    return len(counting) >= _COUNTING_BASKETS and counts_up(counting)


def _of_pairs(head: Head, rows: list[list[str]], dialect: Dialect) -> Iterator[str]:
    rows = [cells for cells in rows if len(cells) >= dialect.width]
    ids = [cells[dialect.document_column] for cells in rows]
    if len(set(ids)) < len(ids) or len(ids) < 2:
        return
    if _holds_lists([cells[dialect.item_column] for cells in rows], least_share=0.5):
        yield _lists_in_cells(head)
    elif len(ids) >= _COUNTING_TOKENS and counts_up(ids):
        yield (
            f"{head.name}: the document's column counts the rows, so each document has one item. "
            "Name another with --columns."
        )


def _holds_lists(cells: list[str], least_share: float = 0.1) -> bool:
    return any(sum(mark in cell for cell in cells) > least_share * len(cells) for mark in DELIMITER_MARKS)


def _row_numbers(head: Head, delimiter: str) -> str:
    option = "" if delimiter == "\t" else f"-d'{delimiter[0]}' "
    return (
        f"the rows of {head.name} seem to start with a row number or an id, which counts as an item. "
        f"Drop that column (cut {option}-f2-) and any header, or write the file without them: "
        "row.names=FALSE in R, index=False in pandas."
    )


def _lists_in_cells(head: Head) -> str:
    return (
        f"the rows of {head.name} seem to hold a whole list in one cell, which counts as one item. "
        "Give each item a cell of its own: remove the quotes (tr -d '\"'; quote=FALSE in R), with any "
        "brackets and ids, and add --input-format baskets."
    )
