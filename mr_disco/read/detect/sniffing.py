"""Tells a file's format from its name and its preview. Where it could be two things, the user decides.

What the user states with --input-format is never doubted.
"""

import dataclasses
import re

from mr_disco.errors import InputError
from mr_disco.read.detect.chosen_columns import columns_needed
from mr_disco.read.detect.first_row import counts_up, is_number, plain_head
from mr_disco.read.detect.preview import Preview, Table, is_comment, table_of
from mr_disco.read.dialect import DOUBLE, UNQUOTED, Dialect, ReadingOptions, check_takes
from mr_disco.read.formats import FORMATS, TextFormat, format_named
from mr_disco.read.text import libsvm, one_hot, pairs

# How many lines must show a pattern before it counts. A weaker pattern needs more lines.
_FEW_LINES, _SOME_LINES, _MANY_LINES = 4, 10, 20


def sniff(preview: Preview, name: str | None, options: ReadingOptions, doubts: bool = True) -> Dialect:
    """The file's dialect. Without the `name` of a stated or recognised format, its delimiters tell."""
    if options.reads_texts and name not in ("text", "jsonl"):
        name = _lines_or_table(preview, options)
    name = name or _format_by_delimiters(preview, options, doubts)
    found = format_named(name)
    if not isinstance(found, TextFormat):
        raise InputError(f"{preview.name} is not a {name} file. Leave --input-format out, or name another.")
    if not options.reads_texts:
        check_takes(name, options)
    dialect = found.detect(preview, options) if found.detect else Dialect(name)
    if "--quoting" not in found.takes:
        return dialect
    if options.quoting is None and _escapes_quotes(preview):
        raise InputError(
            f'{preview.name} has \\" in its cells. Add --quoting backslash if that stands for a quote, '
            f"or --quoting {DOUBLE} or {UNQUOTED} if the backslash is part of the text."
        )
    return dataclasses.replace(dialect, quoting=preview.quoting)


def stated_or_recognised(preview: Preview, options: ReadingOptions) -> str | None:
    """The format that the user has stated, or else the first format that recognises the file."""
    if options.input_format:
        return options.input_format
    if (options.words and not options.reads_texts) or (options.reads_texts and not preview.filled):
        return "text"
    for name in FORMATS:
        found = format_named(name)
        if isinstance(found, TextFormat) and preview.filled and found.recognises(preview):
            return name
    return None


def _escapes_quotes(preview: Preview) -> bool:
    """Whether the file has \\" for a quote. Where a quoted path ends so, the other quotes do not pair up."""
    lines = [line.replace("\\\\", "") for line in preview.filled if '\\"' in line]
    return bool(lines) and all(
        '\\"' in line and line.replace('\\"', "").count('"') % 2 == 0 for line in lines
    )


def _lines_or_table(preview: Preview, options: ReadingOptions) -> str:
    """The format of a file of texts. Names such as "Smith, John" show that commas alone make no table."""
    wanted = options.text_columns
    may_be_list = options.has_two_sides and preview.has_ending(".txt") and wanted != ["1"]
    if wanted and not may_be_list:
        return "pairs"
    table, place = pairs.table_and_header(preview, options)
    head = plain_head(table, options.header)
    is_stated = options.input_format or options.delimiter or preview.has_ending(".csv", ".tsv")
    has_columns = table.is_even and len(table.rows) > 1 and (table.delimiter == "\t" or head and head.names)
    if place is None and not is_stated and not has_columns:
        return "text"
    if not wanted:
        raise columns_needed(preview.name, head.names if head else table.rows[0].cells)
    return "pairs"


def _format_by_delimiters(preview: Preview, options: ReadingOptions, doubts: bool) -> str:
    """Choose among tokens, baskets and pairs, which have no signature. With `doubts`, raise if unclear."""
    if options.columns is not None:
        return "pairs"
    if not options.delimiter and libsvm.has_entries(preview):
        raise InputError(
            f"{preview.name} looks like item:value entries on each line. "
            "Add --input-format libsvm (or, if those are themselves the items, --input-format tokens)."
        )
    is_named = preview.has_ending(".csv", ".tsv") or bool(preview.declared_delimiter or options.delimiter)
    is_delimited = is_named or _is_delimited(preview)
    if not doubts:
        return "baskets" if is_delimited else "tokens"
    if not is_delimited:
        table = preview.as_tokens
        _refuse_other_layouts(table, "tokens", _tokens_may_be_rows(table), options)
        _refuse_prose(preview)
        return "tokens"
    table = table_of(preview, options, ",")
    _refuse_other_layouts(table, "baskets", table.is_even, options)
    if not is_named and any(" " in line for line in preview.uncommented):
        raise InputError(
            f"{preview.name} has both spaces and {table.delimiter!r} between its items. Say which it "
            "is: --input-format text for natural language, baskets for rows of CSV, "
            "or tokens for items split by white space."
        )
    return "baskets"


def _is_delimited(preview: Preview) -> bool:
    """Whether a delimiter splits more lines than white space alone does."""
    spaced = [line for line in preview.uncommented if len(line.split()) > 1]
    if preview.has_double_colons and not spaced:
        return True
    marks = preview.likely_delimiters()
    if marks == ["\t"]:  # tokens may be split by tabs too; only names with spaces in them tell otherwise
        lines = [line for line in spaced if "\t" in line]
        with_spaces = sum(any(" " in cell.strip() for cell in line.split("\t")) for line in lines)
        return len(lines) >= max(2, 0.9 * len(spaced)) and with_spaces >= 0.1 * len(lines)
    return any(preview.lines_with(mark) >= sum(mark not in line for line in spaced) for mark in marks)


def _tokens_may_be_rows(table: Table) -> bool:
    """Whether the lines are all of one width, and like those of an edge list or a table of ratings."""
    if not table.is_even or len(table.rows) < 2:
        return False
    if is_comment(table.preview.filled[0]):
        return True
    distinct = len({tuple(row.cells) for row in table.rows})
    if table.width == 2:
        return distinct >= (_FEW_LINES if all(map(is_number, table.rows[-1].cells)) else _SOME_LINES)
    ends_in_numbers = table.width <= 4 and all(is_number(row.cells[-1]) for row in table.rows[1:])
    has_tabs = all("\t" in line for line in table.preview.uncommented)
    return distinct >= _SOME_LINES and (ends_in_numbers or has_tabs)


def _refuse_other_layouts(table: Table, name: str, may_be_rows: bool, options: ReadingOptions) -> None:
    """Stop where lines that would be read as the format `name` may be no plain lists of items."""
    if options.id_first:
        return
    file_name = table.preview.name
    otherwise = f"--input-format {name}"
    one_hot.refuse_flags(table, otherwise)
    head = plain_head(table, options.header)
    rows = head.rows if head else [row.cells for row in table.rows]
    is_rectangle = len({len(cells) for cells in rows}) == 1 and len(rows[0]) > 1
    has_columns = head and is_rectangle and head.names and not counts_up(head.names[-2:])
    if _start_with_ids(rows, name):
        if not may_be_rows and not has_columns:
            raise InputError(
                f"each line of {file_name} seems to start with its document's id. Add --id-first "
                f"(or, if that is an item like the others, {otherwise})."
            )
        otherwise = f"--id-first where its first cell is its id, or else {otherwise}"
    if may_be_rows or has_columns:
        raise pairs.table_error(table, options, otherwise)
    is_quoted_list = all(re.fullmatch('"[^"]*,[^"]*"', line) for line in table.preview.filled)
    has_one_column = not any(any(cells[1:]) for cells in rows)
    if is_quoted_list or (has_one_column and pairs.hold_lists([cells[0] for cells in rows], 0.1)):
        raise pairs.lists_in_cells(file_name, otherwise)


def _start_with_ids(rows: list[list[str]], name: str) -> bool:
    """Whether the first cells are numbered in rising order, or all differ while the second ones repeat."""
    firsts = [cells[0] for cells in rows]
    seconds = [cells[1] for cells in rows if len(cells) > 1]
    if len(set(firsts)) < len(firsts) or not seconds:
        return False
    if len(seconds) >= _MANY_LINES and 2 * len(set(seconds)) <= len(seconds):
        return True
    if len(rows) < _SOME_LINES:  # tokens are often numbers themselves
        return name == "baskets" and len(rows) > 2 and counts_up(firsts)
    return _are_rising_ids(firsts[1:]) and (firsts[-1][0].isdecimal() or not _are_rising_ids(seconds[1:]))


def _are_rising_ids(cells: list[str]) -> bool:
    """Whether the cells differ only in a number, which rises, as in u3, u7, u12."""
    parts = [re.split(r"(\d+)", cell) for cell in cells]
    if len({(len(one), *one[::2]) for one in parts}) != 1 or len(parts[0]) != 3:
        return False
    numbers = [float(number) for _, number, _ in parts]
    return numbers == sorted(set(numbers))


def _refuse_prose(preview: Preview) -> None:
    items = [item for line in preview.uncommented for item in line.split()]
    punctuated = sum(item[-1] in ".,;:!?" and item[:-1].isalpha() for item in items)
    if punctuated > max(1, len(items) / 25):
        raise InputError(
            f"{preview.name} looks like prose. Add --input-format text to read its words "
            "(or, to keep letter case and punctuation, --input-format tokens)."
        )
