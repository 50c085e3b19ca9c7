"""Settles which columns of a Parquet file are read, and as what."""

import dataclasses
import os
import shlex
from pathlib import Path

import pyarrow as pa

from mr_disco.errors import InputError
from mr_disco.input.detect.columns import has_items_first, likely_columns, place_of, table_places
from mr_disco.input.detect.head import is_column_name, names_items, names_weights
from mr_disco.input.dialect import Dialect, ReadingOptions
from mr_disco.input.files import InputFile
from mr_disco.input.formats import Parts, Warn
from mr_disco.input.parquet.table import ParquetTable, holds_lists, holds_numbers, open_table, plain_type

# About what a value takes in a text file.
_BYTES_A_VALUE = 8
# Such a folder keeps the files of deleted rows too, and only its log says which count.
_LOGGED_TABLES = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def settle_layout(file: InputFile, options: ReadingOptions, warn: Warn) -> Parts | None:
    if options.input_format not in (None, "parquet", "pairs", "one-hot") or options.delimiter:
        option = "--delimiter" if options.delimiter else "--input-format"
        raise InputError(f"{file.name} is a Parquet file, not text. Leave {option} out.")
    _check_not_logged(file)
    with open_table(file) as table:
        if not table.reader.metadata.num_rows:
            return None
        if options.input_format == "one-hot":
            dialect = _one_hot_dialect(table, options)
        else:
            dialect = _dialect(table, options.column_names or _only_choice(table, options), options, warn)
        _check_types(table, dialect)
        groups = range(table.reader.metadata.num_row_groups)
        values = sum(table.value_count(columns_read(dialect), group) for group in groups)
        return Parts(dialect, len(groups), _BYTES_A_VALUE * values)


def columns_read(dialect: Dialect) -> list[str]:
    named = (dialect.field, dialect.document_header, dialect.item_header, dialect.weight_header)
    return [name for name in named if name is not None] + list(filter(None, dialect.column_items))


def _check_not_logged(file: InputFile) -> None:
    folder = Path(file.name).parent
    while "=" in folder.name:
        folder = folder.parent
    for log, kind in _LOGGED_TABLES.items():
        if os.path.isdir(folder / log):
            raise InputError(
                f"{folder} is a {kind} table, whose files may hold rows that were deleted or replaced. "
                "Export it as plain Parquet."
            )


def _only_choice(table: ParquetTable, options: ReadingOptions) -> list[str]:
    """What --columns would have to be, if the table leaves no doubt: as numbers, which fit any name."""
    names = table.data_columns
    lists = [name for name in names if holds_lists(table.types[name])]
    flags = [name for name in names if pa.types.is_boolean(plain_type(table.types[name]))]
    is_pairs = len(names) == 2 and not (lists or flags or has_items_first(names) or names_weights(names[1]))
    if len(lists) == 1 or is_pairs:
        return [str(table.columns.index(name) + 1) for name in lists or names]
    if lists:
        advice = f"Name the one with the lists of items: --columns {shlex.quote(lists[0])}"
    elif len(flags) > 1 and len(flags) >= len(names) - 1:
        advice = "If each is an item, add --input-format one-hot."
    elif len(names) > 1:
        likely = likely_columns(names, len(names), has_row_numbers=False, weighted=options.weighted)
        advice = (
            f"Say which hold the document and the item: --columns {likely} "
            "(or, if each column is an item, --input-format one-hot)."
        )
    else:
        advice = "It needs a column of lists, or one for the document and one for the item."
    raise InputError(f"{table.name} has the columns {', '.join(names[:30])}. {advice}")


def _dialect(table: ParquetTable, wanted: list[str], options: ReadingOptions, warn: Warn) -> Dialect:
    columns = table.columns
    if len(wanted) == 1:
        field = columns[place_of(table.name, columns, len(columns), wanted[0])]
        if not holds_lists(table.types[field]):
            raise InputError(
                f"{table.name}: the column {field} holds no lists. "
                "Give --columns the document's column, then the item's."
            )
        dialect, items = Dialect("parquet", field=field), field
    else:
        places = table_places(table.name, columns, len(columns), wanted)
        document, items, *weight = (columns[place] for place in places)
        dialect = Dialect("parquet", groups_rows=True, document_header=document, item_header=items)
        if weight:
            return dataclasses.replace(dialect, has_weights=True, weight_header=weight[0])
    is_map = pa.types.is_map(plain_type(table.types[items]))
    if options.weighted and not is_map and any(map(names_weights, columns)):
        warn(
            f"{table.name}: --columns names no weight, so an item's weight is how often it occurs. "
            "If a column holds the weights, name it third."
        )
    return dataclasses.replace(dialect, has_weights=is_map and options.weighted)


def _one_hot_dialect(table: ParquetTable, options: ReadingOptions) -> Dialect:
    columns = table.columns
    left_out = {columns[place_of(table.name, columns, len(columns), name)] for name in options.column_names}
    first = table.data_columns[0]
    is_named_as_ids = is_column_name(first) and not names_items(first) and not first[-1].isdigit()
    if not left_out and (is_named_as_ids or not holds_numbers(table.types[first])):
        left_out = set() if pa.types.is_boolean(table.types[first]) else {first}
    kept = set(table.data_columns) - left_out - set(table.partition)
    items = tuple(name if name in kept else "" for name in columns)
    return Dialect("parquet", column_items=items, has_weights=options.weighted)


def _check_types(table: ParquetTable, dialect: Dialect) -> None:
    for name in columns_read(dialect):
        kind = plain_type(table.types[name])
        if name in (dialect.field, dialect.item_header) and holds_lists(kind):
            kind = plain_type(kind.key_type if pa.types.is_map(kind) else kind.value_type)
        if pa.types.is_nested(kind):
            raise InputError(
                f"{table.name}: the column {name} holds {table.types[name]}. "
                "Write the field that you need as a column of its own."
            )
        if dialect.column_items and not (holds_numbers(kind) or pa.types.is_null(kind)):
            raise InputError(
                f"{table.name}: the column {name} holds {kind}, not flags. "
                "Name the columns that are no items with --columns."
            )
