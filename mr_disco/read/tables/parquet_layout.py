"""Detects which columns of Parquet files are read, and as what."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pyarrow import types

from mr_disco.errors import InputError
from mr_disco.read.detect.chosen_columns import columns_needed, columns_value, has_items_first, with_columns
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.files import ROW, InputFile, Opener, copied
from mr_disco.read.manifest import write_manifest
from mr_disco.read.tables.arrow_arrays import (
    element_type,
    ending_of,
    holds_lists,
    holds_numbers,
    nested_fields,
    plain_type,
)
from mr_disco.read.tables.parquet import is_parquet
from mr_disco.read.tables.parquet_file import ParquetTable, columns_read, open_table, varying_partitions
from mr_disco.read.tables.roles import (
    Field,
    Origin,
    check_one_hot,
    index_first,
    one_hot_ids,
    unclear_table,
    unnamed_fields,
    with_fields,
)
from mr_disco.read.tables.table_logs import holds_locally, refuse_logged_tables


class _Layout(NamedTuple):
    dialect: Dialect | None = None  # None for a file without rows
    parts: int = 0  # its row groups, or 1 if one task fetches all of it
    text_bytes: int = 0


def detect_parquet(
    files: list[InputFile], options: ReadingOptions, opener: Opener, scratch: Path
) -> tuple[list[tuple[InputFile, Dialect | None]], str]:
    """Each file with its dialect, or None if it is empty; and the manifest of their parts."""
    if options.input_format not in (None, "parquet", "pairs", "one-hot") or options.delimiter:
        option = "--delimiter" if options.delimiter else "--input-format"
        raise InputError(f"{files[0].name} is a Parquet file, not text. Leave {option} out.")
    if packed := next((file for file in files if file.compression and not file.is_local), None):
        raise InputError(f"{packed.name} is compressed as a whole. Store it unpacked.")
    local = [path for file in files if file.is_local for path in (os.path.abspath(file.name), file.path)]
    refuse_logged_tables(local, holds_locally)
    files = [copied(file, opener, scratch) if file.compression else file for file in files]
    partitions = varying_partitions(file.name for file in files if file.size)
    dialects: dict[str, Dialect] = {}  # by the columns' names and types, so that such files are read alike

    def layout_of(file: InputFile) -> _Layout:
        with opener(file) as content:
            if not is_parquet(content.read(16)):
                raise InputError(
                    f"{file.name} is not a parquet file, as others are. Give files of one format."
                )
        with open_table(file) as table:
            if not table.reader.metadata.num_rows:
                return _Layout()
            if (columns := repr(table.types)) not in dialects:
                dialects[columns] = _with_types(_dialect(table, options, partitions), table)
            groups = range(table.reader.metadata.num_row_groups)
            names = columns_read(dialects[columns])
            size = sum(table.text_bytes(names, group, options.reads_texts) for group in groups)
            return _Layout(dialects[columns], len(groups), size)

    layouts = {file: layout_of(file) for file in files if file.is_local and file.size}
    # A file's layout is at its end, so of remote files only the smallest that has rows is fetched.
    sample = _Layout()
    ratio = 0.0
    for file in sorted((one for one in files if not one.is_local and one.size), key=lambda one: one.size):
        if not sample.dialect:
            copy = copied(file, opener, scratch)
            sample = layout_of(copy)
            ratio = sample.text_bytes / file.size
            os.remove(copy.path)
        layouts[file] = _Layout(sample.dialect, min(sample.parts, 1), int(ratio * file.size))
    # pandas saves integers as floats once one is missing, so one file's 7.0 is another's 7.
    id_ending = _shortest([dialect.id_ending for dialect in dialects.values()])
    item_ending = _shortest([dialect.item_ending for dialect in dialects.values()])
    detected, entries = [], []
    for place, file in enumerate(files):
        dialect, parts, text_bytes = layouts.get(file, _Layout())
        dialect = dialect and dataclasses.replace(dialect, id_ending=id_ending, item_ending=item_ending)
        detected.append((dataclasses.replace(file, unit=ROW, text_bytes=text_bytes), dialect))
        entries += [(place, part) for part in range(parts)]
    return detected, write_manifest(scratch / "manifest", entries)


def _shortest(endings: list[str | None]) -> str | None:
    return min((ending for ending in endings if ending is not None), key=len, default=None)


def _dialect(table: ParquetTable, options: ReadingOptions, partitions: set[str]) -> Dialect:
    if options.reads_texts:
        return _texts_dialect(table, options)
    if options.input_format == "one-hot":
        return _one_hot_dialect(table, options)
    times = None if options.time_column is None else table.field(table.place_of(options.time_column))
    chosen = [table.field(table.place_of(name)) for name in options.column_names]
    if not chosen:
        fields = [field for field in table.fields(partitions) if not times or field.place != times.place]
        chosen = [field for field in fields if holds_lists(field.kind)]
        if len(chosen) != 1 or times:  # otherwise each row is a document, as in JSON lines
            chosen = unnamed_fields(table.name, fields, options, _columns_option)
        # A folder's column comes last wherever it stood, so only its name says what it holds.
        if chosen[-1].name in table.partition and not has_items_first([one.name for one in chosen[::-1]]):
            raise unclear_table(table.name, fields[::-1], _columns_option)
    return with_fields(Dialect("parquet"), table.name, chosen, times, options)


def _one_hot_dialect(table: ParquetTable, options: ReadingOptions) -> Dialect:
    fields = [field for field in table.fields(partitions=set()) if field.origin is Origin.COLUMN]
    left_out = {table.place_of(name) for name in options.column_names if name != "none"}
    if fields and options.columns is None:
        left_out = {
            field.place for field in one_hot_ids(table.name, fields, options.weighted, _columns_option)
        }
    kept = {field.place: field for field in fields if field.place not in left_out}
    if not kept:
        raise InputError(f"{table.name} has no column that could be an item. Check --input-format.")
    check_one_hot(table.name, list(kept.values()), _columns_option)
    items = tuple(kept[place].name if place in kept else "" for place in range(len(table.columns)))
    return Dialect("parquet", column_items=items, has_weights=options.weighted)


def _texts_dialect(table: ParquetTable, options: ReadingOptions) -> Dialect:
    """Return the dialect for a table of texts. Numbers count pandas' named index first, as in its CSV."""
    names = [field.name for field in index_first(list(map(table.field, range(len(table.names)))))]
    if options.text_columns:
        dialect = with_columns(Dialect("parquet"), table.name, names, len(table.columns), options)
    else:
        own = [field.name for field in table.fields(partitions=set())]
        if len(own) != 1:
            raise columns_needed(table.name, own)
        dialect = Dialect("parquet", item_header=own[0])
    kind = table.types[str(dialect.item_header)]
    if holds_lists(kind) or (holds_numbers(kind) and not types.is_null(kind) and not dialect.more_texts):
        raise InputError(f"{table.name}: the column {dialect.item_header} holds {kind}. Name one of strings.")
    return dialect


def _with_types(dialect: Dialect, table: ParquetTable) -> Dialect:
    """Refuse a column of structs, and note how whole numbers are spelled, and their type in a result."""
    items = dialect.field or dialect.item_header
    for name in columns_read(dialect):
        kind = table.types[name]
        may_hold_lists = name in (items, dialect.weight_header) and holds_lists(table.types[items or name])
        if types.is_nested(element_type(kind) if may_hold_lists else plain_type(kind)):
            inner = next(iter(nested_fields(name, kind)), None)
            remedy = f"Name one of its fields, such as {inner}" if inner else "Name a column of single values"
            raise InputError(f"{table.name}: the column {name} holds {kind}. {remedy}.")

    def spelling_and_type(name: str | None) -> tuple[str | None, str]:
        if name is None:
            return None, "string"
        kind = element_type(table.types[name])
        if kind == "uint64":
            return ending_of(kind), "uint64"
        return ending_of(kind), "int64" if types.is_integer(kind) else "string"

    id_ending, id_type = spelling_and_type(dialect.document_header)
    item_ending, item_type = spelling_and_type(items)
    return dataclasses.replace(
        dialect, id_ending=id_ending, id_type=id_type, item_ending=item_ending, item_type=item_type
    )


def _columns_option(fields: Sequence[Field]) -> str:
    return f"--columns {columns_value({field.place: field.name for field in fields}) if fields else 'none'}"
