"""The `jsonl` format: a document a line, as an array or an object, or else a table's row a line."""

import contextlib
import json
import re
import shlex
from collections.abc import Iterator
from typing import Any

from mr_disco.errors import InputError
from mr_disco.read.detect.chosen_columns import (
    columns_needed,
    likely_columns,
    place_of,
    wanted_columns,
    with_columns,
)
from mr_disco.read.detect.first_row import header_unclear, is_header
from mr_disco.read.detect.preview import Preview
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import TextFormat
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS
from mr_disco.read.rows import Rows
from mr_disco.read.text.cells import trimmed_lines
from mr_disco.read.text.json_array import as_lines, is_one_array
from mr_disco.read.text.json_lists import plain_lists
from mr_disco.read.text.lines import Lines
from mr_disco.system.extras import load_pyarrow

MISSING = object()
# This many arrays of one length suggest the rows of a table.
_EVEN_ARRAYS = 20
_SHOWN_FIELDS = 30
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
# How the layouts of pandas' to_json start that make a whole table one object.
_WHOLE_TABLE = re.compile(
    r'\{\s*("[^"]*"\s*:\s*\{\s*"0"\s*:|"0"\s*:\s*\{|"columns"\s*:\s*\[|"schema"\s*:\s*\{)'
)
_AS_RECORDS = 'Write an object for each row, as pandas\' to_json does with orient="records".'


class Number(str):
    """A JSON number as it was typed, so that 7 and 7.0 stay two items and long ids stay whole."""


_decode = json.JSONDecoder(parse_int=Number, parse_float=Number).decode


def load(line: bytes) -> Any:
    """One line's value. Raises ValueError with the cause and the remedy."""
    most_commas = 2 * MAX_DOCUMENT_ITEMS  # as items may stand beside their weights
    if len(line) > most_commas and line.count(b",") > most_commas:
        bare = _STRING.sub(b"", line) if line.count(b'"') < 8 * MAX_DOCUMENT_ITEMS else line
        if bare.count(b",") > most_commas:
            raise ValueError(f"the line has more than {MAX_DOCUMENT_ITEMS:,} items. Shorten the document.")
    try:
        return _decode(line.decode())
    except RecursionError:
        raise ValueError("the JSON is nested too deeply. Keep only the array of items.") from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise ValueError(
            f"this is not one JSON value ({cause}, at character {error.colno}). "
            "Put each document on one line, as jq -c does, or make the whole file one array of them."
        ) from None


def value_at(value: object, path: str) -> object:
    """The field of that very name, or else the nested field a.b. `MISSING` if there is neither."""
    if not isinstance(value, dict):
        return MISSING
    key, _, rest = (path, "", "") if path in value else path.partition(".")
    inner = value.get(key, MISSING)
    if not rest or inner is None:
        return inner
    if isinstance(inner, list):
        return [None if (found := value_at(one, rest)) is MISSING else found for one in inner]
    return value_at(inner, rest)


def _nested_paths(value: object, prefix: str, depth: int = 10) -> Iterator[str]:
    for record in (value[:_EVEN_ARRAYS] if isinstance(value, list) else [value]) if depth else []:
        for key, inner in record.items() if isinstance(record, dict) else []:
            yield f"{prefix}.{key}"
            yield from _nested_paths(inner, f"{prefix}.{key}", depth - 1)


def _recognises(preview: Preview) -> bool:
    first = preview.filled[0]
    if preview.has_ending(".jsonl", ".ndjson", ".json") or first in ("[", "{"):
        return True
    if first.startswith(('["', '{"', "[[", "[{")) and first.count('"') > 1:
        return True
    lists_integers = not first.strip("[]0123456789, \t") and "," in first
    if is_one_array(preview) and lists_integers:
        return True
    with contextlib.suppress(ValueError):
        return first[0] in "[{" and load(first.removesuffix(",").encode()) is not None
    return False


def _detect(preview: Preview, options: ReadingOptions) -> Dialect:
    values = []
    for line in preview.filled:
        with contextlib.suppress(ValueError):  # a task reports it, with its place
            values.append(load(line.encode()))
    if len(values) <= 1 or preview.filled[0] == "{":
        _refuse_whole_table(preview, values, options)
    objects = [value for value in values if isinstance(value, dict)]
    arrays = [value for value in values if isinstance(value, list)]
    if objects:
        return _dialect_of_objects(preview.name, objects, options)
    if not preview.filled[0].startswith("[") and not all(map(str.isdecimal, options.text_columns)):
        arrays = []  # names need a header, which would be the first line
    if arrays and (options.reads_texts or len(options.column_names) > 1):
        return _dialect_of_array_rows(preview, arrays, options)
    if options.text_columns and not arrays and len(values) < len(preview.filled):
        # The first line is longer than the preview, or is not JSON.
        names = wanted_columns([], options)
        return _dialect_of_objects(preview.name, [dict.fromkeys(names, "")], options)
    if options.text_columns and not (options.has_two_sides and not arrays):
        raise InputError(
            f"{preview.name} holds no JSON objects with the fields of --columns. Leave that out."
        )
    are_even = len(arrays) >= _EVEN_ARRAYS and set(map(len, arrays)) in ({2}, {3})
    if are_even and not options.input_format:
        raise InputError(
            f"every array in {preview.name} has {len(arrays[0])} values. If they are the rows of a table, "
            "add --columns 1,2 (or, if each is a whole document, --input-format jsonl)."
        )
    return Dialect("jsonl")


def _refuse_whole_table(preview: Preview, values: list[Any], options: ReadingOptions) -> None:
    """Stop at a file that is one object with a column, or with all the rows, in each field."""
    fields = list(values[0].values()) if values and isinstance(values[0], dict) else []
    kinds = (dict, list) if options.reads_texts or len(options.column_names) > 1 else dict
    has_columns = preview.is_whole and len(fields) > 1 and all(isinstance(field, kinds) for field in fields)
    if _WHOLE_TABLE.match("".join(preview.filled[:3])) or (
        has_columns and "." not in (options.columns or "")
    ):
        raise InputError(f"{preview.name} is one JSON object that holds a whole table. {_AS_RECORDS}")


def _dialect_of_array_rows(preview: Preview, arrays: list[list[Any]], options: ReadingOptions) -> Dialect:
    if not options.text_columns:
        raise columns_needed(preview.name, [])
    first, *below = ([cell if isinstance(cell, str) else "" for cell in cells] for cells in arrays)
    has_names = not all(map(str.isdecimal, wanted_columns([], options)))
    has_header = (has_names or is_header(first, below)) if options.header is None else options.header
    if has_header is None:
        raise header_unclear(preview.name, first)
    widths = list(map(len, arrays))
    skipped = preview.comment_lines + 1 if has_header else 0
    dialect = Dialect("jsonl", "", skipped, preview.offsets[skipped], max(widths, key=widths.count))
    header = first if has_header else []
    rows = [cells for cells in below if len(cells) == dialect.width]
    return with_columns(
        dialect, preview.name, header, dialect.width, options, lambda at: [row[at] for row in rows]
    )


def _dialect_of_objects(file_name: str, objects: list[dict[str, Any]], options: ReadingOptions) -> Dialect:
    fields = list(dict.fromkeys(key for record in objects for key in record))
    nested = (path for one in objects for key, value in one.items() for path in _nested_paths(value, key))
    paths = list(dict.fromkeys([*fields, *nested]))

    def holds(kind: type, path: str) -> bool:
        return any(isinstance(value_at(record, path), kind) for record in objects)

    def cells_at(place: int) -> list[str]:
        return [cell for record in objects if isinstance(cell := value_at(record, paths[place]), str)]

    if options.reads_texts and not options.text_columns:
        raise columns_needed(file_name, paths)
    wanted = [options.columns] if options.columns in paths else options.column_names
    if len(wanted) > 1 or options.reads_texts:
        return with_columns(
            Dialect("jsonl"),
            file_name,
            paths,
            len(paths),
            options,
            cells_at,
            lambda at: holds(list, paths[at]),
        )
    lists, mappings = ([field for field in fields if holds(kind, field)] for kind in (list, dict))
    candidates = lists or (mappings if options.weighted else [])
    if not wanted and len(candidates) != 1:
        likely = lists or [path for path in paths if holds(list, path)] or mappings
        return _dialect_of_flat_weights(file_name, objects, fields, likely, options)
    field = paths[place_of(file_name, paths, len(paths), wanted[0])] if wanted else candidates[0]
    if holds(dict, field) and not options.weighted:
        raise InputError(
            f"{file_name} has an object in {field}. If it holds weights, add --weighted. "
            f"If a list in it holds the items, name that, as in --columns {field}.NAME."
        )
    return Dialect("jsonl", field=field, has_weights=holds(dict, field))


def _dialect_of_flat_weights(
    file_name: str,
    objects: list[dict[str, Any]],
    fields: list[str],
    nested: list[str],
    options: ReadingOptions,
) -> Dialect:
    """Objects such as {"tea": 2, "jam": 1} are documents with --weighted, unless all have the same fields."""
    has_one_layout = all(len(record) == len(fields) for record in objects)
    if options.weighted and not nested and (options.input_format or not has_one_layout):
        return Dialect("jsonl", has_weights=True)
    if nested:
        advice = (
            f"Name the one with the items, as in --columns {shlex.quote(nested[0])}. "
            "If it maps items to weights, add --weighted."
        )
    else:
        columns = likely_columns(fields, len(fields), has_row_numbers=False, weighted=options.weighted)
        advice = (
            f"If each is a row of a table, say which hold the document and the item: --columns {columns} "
            "(or, if each is a document's items with their weights, add --weighted --input-format jsonl)."
        )
    shown = ", ".join(fields[:_SHOWN_FIELDS])
    raise InputError(f"{file_name} holds JSON objects with the fields {shown}. {advice}")


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    spans = trimmed_lines(lines)
    is_row = spans.lengths > 0
    spans, offsets, field = spans.take(is_row), lines.offsets[is_row], dialect.field
    if not (dialect.groups_rows or dialect.has_texts or dialect.has_weights):
        key = field and field.rpartition(".")[2]
        if rows := plain_lists(spans, key, lambda value: value if field is None else value_at(value, field)):
            return rows.spread_over(is_row)
    load_pyarrow("reading JSON")
    from mr_disco.read.tables.columns import rows_of
    from mr_disco.read.text.json_values import json_columns

    return rows_of(json_columns(spans, offsets, dialect), offsets, dialect).spread_over(is_row)


FORMAT = TextFormat(
    parse=_parse,
    detect=_detect,
    recognises=_recognises,
    unwrap=as_lines,
    takes=("--columns", "--header"),
    composes=True,
    uses_arrow=True,
)
