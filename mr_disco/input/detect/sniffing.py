"""Settles a file's dialect from its name and its head. Where it could be two things, the user decides."""

import contextlib
import shlex
import unicodedata
from collections.abc import Callable

from mr_disco.errors import InputError
from mr_disco.input.detect.head import Head, Table, counts_up, is_comment, names_items, plain_name
from mr_disco.input.dialect import DELIMITERS, Dialect, ReadingOptions
from mr_disco.input.parsers import jsonl

Warn = Callable[[str], None]


def sniff(head: Head, options: ReadingOptions, warn: Warn) -> Dialect:
    format_ = options.input_format or _format_of(head, options, warn)
    if format_ == "jsonl":
        return _jsonl_dialect(head, options.columns)
    if format_ == "baskets":
        return _baskets_dialect(Table(head, _delimiter_of(head, options, ",")), warn)
    if format_ == "pairs":
        return _pairs_dialect(head, options)
    return Dialect(format_)


def _format_of(head: Head, options: ReadingOptions, warn: Warn) -> str:
    if head.has_ending(".jsonl", ".ndjson", ".json") or _looks_like_json(head):
        return "jsonl"
    if options.columns is not None:
        return "pairs"
    is_named_table = head.has_ending(".csv", ".tsv") or head.declared_delimiter or options.delimiter
    if is_named_table or _is_delimited(head):
        table = Table(head, _delimiter_of(head, options, ","))
        if table.is_even or (table.has_header and not table.numbers_items):
            raise _table_error(table)
        if not is_named_table and any(" " in line for line in head.uncommented):
            raise InputError(
                f"{head.name} has both spaces and {table.delimiter!r} between its items. Say which it is: "
                "--input-format text for natural language, baskets for rows of CSV, "
                "or tokens for items split by white space."
            )
        return "baskets"
    _check_tokens(head, warn)
    return "tokens"


def _looks_like_json(head: Head) -> bool:
    first = head.filled[0]
    if first in ("[", "{") or first.startswith(('["', '{"', "[[", "[{")) and first.count('"') > 1:
        return True
    with contextlib.suppress(ValueError):
        return first[0] in "[{" and jsonl.load(first.removesuffix(",").encode()) is not None
    return False


def _is_delimited(head: Head) -> bool:
    """Whether a delimiter splits more lines than white space alone does."""
    for mark in head.likely_delimiters():
        if mark == "\t":  # tokens may be split by tabs too; only names with spaces in them tell otherwise
            lines = [line for line in head.uncommented if "\t" in line]
            spaced = sum(any(" " in cell.strip() for cell in line.split("\t")) for line in lines)
            plural = sum(len(line.split()) > 1 for line in head.uncommented)
            return len(lines) >= max(2, 0.9 * plural) and spaced >= 0.1 * len(lines)
        if head.lines_with(mark) >= sum(
            mark not in line and len(line.split()) > 1 for line in head.uncommented
        ):
            return True
    return False


def _check_tokens(head: Head, warn: Warn) -> None:
    table = Table(Head(head.name, [line.replace('"', "'") for line in head.lines], head.offsets), " ")
    if (
        table.is_even
        and len(table.rows) > 1
        and (table.has_header or table.comments and is_comment(head.filled[0]))
    ):
        raise _table_error(Table(head, " "), "--input-format tokens")
    items = [item for line in head.filled for item in line.split()]
    if table.is_even and len(table.rows) >= (2 if table.width == 2 else 20):
        warn(
            f"every line of {head.name} has {table.width} items, so it may be an edge list. "
            "If it is, add --input-format pairs --columns 1,2; --input-format tokens ends this warning."
        )
    elif is_comment(head.filled[0]):
        warn(f"{head.name} starts with what may be a comment, which tokens reads as a document.")
    elif sum(item[-1] in ".,;:!?" and item[:-1].isalpha() for item in items) > len(items) / 25:
        warn(f"{head.name} looks like prose, and tokens keeps case and punctuation. Try --input-format text.")
    elif len(items) == len(head.filled) > 1:
        warn(f"the first lines of {head.name} hold one item each. If they hold more, name the --delimiter.")
    if not unicodedata.is_normalized("NFC", " ".join(items)):
        warn(f"{head.name} has decomposed accents, which tokens tells from composed ones; text does not.")


def _delimiter_of(head: Head, options: ReadingOptions, default: str) -> str:
    if stated := options.delimiter_character or head.declared_delimiter:
        return stated
    marks = head.likely_delimiters()
    if len(marks) > 1:
        choices = (f"--delimiter {name}" for name, mark in DELIMITERS.items() if mark in marks)
        raise InputError(f"{head.name} could be split in several ways. Say which: {' or '.join(choices)}.")
    if default == " " and marks and 2 * head.lines_with(marks[0]) < len(head.uncommented):
        return default
    return marks[0] if marks else "\t" if head.has_ending(".tsv") and default != " " else default


def _has_items_first(header: list[str]) -> bool:
    return len(header) > 1 and names_items(header[0]) and not names_items(header[1])


def _likely_columns(table: Table) -> list[int]:
    """The places of the document's and the item's column, for advice. Row numbers are neither."""
    header, rows = table.header, table.rows[table.title_rows + table.has_header :]
    firsts = [row.cells[0] for row in rows]
    has_row_numbers = header[:1] == [""] or (len(rows) > 2 and counts_up(firsts))
    places = list(range(1 if has_row_numbers and table.width > 2 else 0, max(table.width, 2)))
    named = [place for place in places if place < len(header) and names_items(header[place])]
    item = places[1] if places[1] in named or not named else named[0]
    return [next(place for place in places if place != item), item]


def _table_error(table: Table, other: str = "--input-format baskets") -> InputError:
    names = table.header[:12]
    looks = f"the columns {', '.join(names)}" if names else f"{table.width} columns"
    places = _likely_columns(table)
    likely = [table.header[place] if place < len(table.header) else "" for place in places]
    if not all(name and "," not in name and not name.isdecimal() for name in likely):
        likely = [str(place + 1) for place in places]
    return InputError(
        f"{table.head.name} looks like a table with {looks}. Say which hold the document and the item: "
        f"--input-format pairs --columns {shlex.quote(','.join(likely))} "
        f"(or, if each row is a whole document, {other})."
    )


def _baskets_dialect(table: Table, warn: Warn) -> Dialect:
    skipped = table.comments
    if table.numbers_items or (table.has_header and table.title_rows == 0):
        skipped = table.line_after(table.title_rows)
        warn(f"{table.head.name}: took {', '.join(table.header[:4])} for a header, not for a basket.")
    return Dialect("baskets", table.delimiter, skipped, table.head.offsets[skipped])


def _pairs_dialect(head: Head, options: ReadingOptions) -> Dialect:
    table = Table(head, _delimiter_of(head, options, " "))
    if not table.rows:
        return Dialect("pairs", table.delimiter, table.comments, head.offsets[table.comments], 2)
    if table.width < 2:
        raise InputError(f"{head.name} has one column, and pairs need two. Name its --delimiter.")
    is_wide = table.width > 2 and max(row.filled_width for row in table.rows) > 2
    if options.columns is None and (is_wide or _has_items_first(table.header)):
        raise _table_error(table)
    wanted = [column.strip() for column in (options.columns or "1,2").split(",")]
    if len(wanted) != 2 or not all(wanted):
        raise InputError(f"{head.name}: --columns takes the document's column, then the item's, as in 1,2.")
    place = _header_place(table, wanted)
    header = table.commented_header if place is None else table.rows[place].cells
    width = table.width if place is None else len(header)
    document, item = (_column(head, header, width, column) for column in wanted)
    if document == item:
        raise InputError(
            f"{head.name}: --columns names one column twice. Name the document's and the item's."
        )
    skipped = table.comments if place is None else table.line_after(place)
    names = (None, None) if place is None else (header[item], header[document])
    return Dialect("pairs", table.delimiter, skipped, head.offsets[skipped], width, document, item, *names)


def _header_place(table: Table, wanted: list[str]) -> int | None:
    names = {_comparable(column) for column in wanted if not column.isdecimal()}
    for place, row in enumerate(table.rows[:20] if names else []):
        if names <= set(map(_comparable, row.cells)):
            return place
    return table.title_rows if table.has_header else None


def _comparable(name: str) -> str:
    return plain_name(unicodedata.normalize("NFC", name))


def _column(head: Head, header: list[str], width: int, wanted: str) -> int:
    if wanted.isdecimal():
        places = [int(wanted) - 1] if 1 <= int(wanted) <= width else []
    else:
        places = [place for place, name in enumerate(header) if _comparable(name) == _comparable(wanted)]
    if len(places) != 1:
        known = f"Its columns are {', '.join(header[:30])}" if header else "It has no header"
        raise InputError(
            f"{head.name} has {'more than one' if places else 'no'} column {wanted}. {known}; "
            f"--columns also takes numbers from 1 to {width}."
        )
    return places[0]


def _jsonl_dialect(head: Head, column: str | None) -> Dialect:
    objects = []
    for line in head.filled[:50]:
        with contextlib.suppress(ValueError):  # a task reports it, with its place
            if isinstance(value := jsonl.load(line.encode()), dict):
                objects.append(value)
    fields = list(dict.fromkeys(key for value in objects for key in value))
    if column is not None:
        alike = [field for field in fields if _comparable(field) == _comparable(column)]
        return Dialect("jsonl", field=alike[0] if len(alike) == 1 else column)
    arrays = [field for field in fields if any(isinstance(value.get(field), list) for value in objects)]
    if objects and len(arrays) != 1:
        raise InputError(
            f"{head.name} holds JSON objects with the fields {', '.join(fields[:30])}. "
            f"Name the one with the array of items: --columns {shlex.quote(arrays[0]) if arrays else 'FIELD'}"
        )
    return Dialect("jsonl", field=arrays[0] if arrays else None)
