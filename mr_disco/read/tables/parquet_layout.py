"""Detects which columns of a Parquet file are read, and as what."""

import dataclasses
from collections.abc import Sequence

from pyarrow import types

from mr_disco.errors import InputError
from mr_disco.read.detect.chosen_columns import columns_needed, columns_value, has_items_first, with_columns
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.files import InputFile
from mr_disco.read.formats import Parts
from mr_disco.read.tables.arrow_arrays import (
    ArrowType,
    element_type,
    ending_of,
    holds_lists,
    holds_numbers,
    nested_fields,
    plain_type,
)
from mr_disco.read.tables.parquet_file import ParquetTable, columns_read, open_table, varying_partitions
from mr_disco.read.tables.roles import Field, Origin, RoleChooser, Roles

# About what a value takes in a text file.
_BYTES_A_VALUE = 8


class LayoutFinder:
    """Finds the dialect of each Parquet file of one input."""

    def __init__(self, files: list[InputFile], options: ReadingOptions) -> None:
        if options.input_format not in (None, "parquet", "pairs", "one-hot") or options.delimiter:
            option = "--delimiter" if options.delimiter else "--input-format"
            raise InputError(f"{files[0].name} is a Parquet file, not text. Leave {option} out.")
        self._options = options
        self._partitions = varying_partitions(file.name for file in files)
        # By the columns' names and types. The first such file decides, so that all are read alike.
        self._dialects: dict[str, Dialect] = {}

    def parts_of(self, file: InputFile) -> Parts | None:
        with open_table(file) as table:
            if not table.reader.metadata.num_rows:
                return None
            if (layout := repr(table.types)) not in self._dialects:
                self._dialects[layout] = self._dialect(table)
            dialect = self._dialects[layout]
            groups, names = range(table.reader.metadata.num_row_groups), columns_read(dialect)
            if self._options.reads_texts:
                return Parts(dialect, len(groups), sum(table.stored_bytes(names, group) for group in groups))
            values = sum(table.value_count(names, group) for group in groups)
            return Parts(dialect, len(groups), _BYTES_A_VALUE * values)

    def _dialect(self, table: ParquetTable) -> Dialect:
        options = self._options
        format_option = "--input-format {}".format
        stated_format = None if options.input_format == "parquet" else options.input_format
        chooser = RoleChooser(
            table.name, _columns_option, format_option, InputError, stated_format, options.weighted
        )
        if options.reads_texts:
            return _texts_dialect(table, options)
        if options.input_format == "one-hot":
            return self._one_hot_dialect(table, chooser)
        times = None if options.time_column is None else table.field(table.place_of(options.time_column))
        document, items, weights = self._roles(table, chooser, times)
        for field in filter(None, (document, items, weights, times)):
            _check_plain(
                table, field.name, may_hold_lists=field in (items, weights) and holds_lists(items.kind)
            )
        return Dialect(
            "parquet",
            groups_rows=bool(document),
            document_header=document.name if document else None,
            item_header=items.name if document else None,
            field=None if document else items.name,
            has_weights=bool(weights) or (options.weighted and types.is_map(plain_type(items.kind))),
            weight_header=weights.name if weights else None,
            id_ending=ending_of(element_type(document.kind)) if document else None,
            item_ending=ending_of(element_type(items.kind)),
            id_type=_result_type(document.kind) if document else "string",
            item_type=_result_type(items.kind),
            time_column=times.place if times and document else None,
            time_header=times.name if times and document else None,
        )

    def _roles(self, table: ParquetTable, chooser: RoleChooser, times: Field | None) -> Roles:
        if places := list(map(table.place_of, self._options.column_names)):
            return chooser.stated(list(map(table.field, places)))
        fields = [
            field for field in table.fields(self._partitions) if not times or field.place != times.place
        ]
        lists = [field for field in fields if holds_lists(field.kind)]
        if len(lists) == 1 and not times:  # as in JSON lines, each record is then a document
            return chooser.stated(lists)
        roles = chooser.unstated(fields)
        # A folder's column comes last wherever it stood, so only its name says what it holds.
        is_last_a_folder = roles.document and roles.items.name in table.partition
        if is_last_a_folder and not has_items_first([field.name for field in fields[::-1]]):
            raise chooser.refusal(fields[::-1])
        return roles

    def _one_hot_dialect(self, table: ParquetTable, chooser: RoleChooser) -> Dialect:
        fields = [field for field in table.fields(partitions=set()) if field.origin is Origin.COLUMN]
        left_out = {table.place_of(name) for name in self._options.column_names if name != "none"}
        if fields and self._options.columns is None:
            left_out = {field.place for field in chooser.one_hot_ids(fields, self._options.weighted)}
        kept = {field.place: field for field in fields if field.place not in left_out}
        if not kept:
            raise InputError(f"{table.name} has no column that could be an item. Check --input-format.")
        for field in kept.values():
            if not field.name or not holds_numbers(field.kind):
                fault = f"{field.name} holds {field.kind}, not flags" if field.name else "has no name"
                raise InputError(
                    f"{table.name}: the column {fault}. Name the columns that are no items with --columns, "
                    f"as in --columns {field.place + 1}."
                )
        items = tuple(kept[place].name if place in kept else "" for place in range(len(table.columns)))
        return Dialect("parquet", column_items=items, has_weights=self._options.weighted)


def _texts_dialect(table: ParquetTable, options: ReadingOptions) -> Dialect:
    """Return the dialect for a table of texts. Numbers count pandas' named index first, as in its CSV."""
    fields = map(table.field, range(len(table.names)))
    names = [field.name for field in sorted(fields, key=lambda field: field.origin is Origin.COLUMN)]
    if options.text_columns:
        dialect = with_columns(Dialect("parquet"), table.name, names, len(table.columns), options)
    elif len(own := [field.name for field in table.fields(partitions=set())]) == 1:
        dialect = Dialect("parquet", item_header=own[0])
    else:
        raise columns_needed(table.name, own)
    for name in columns_read(dialect):
        _check_plain(table, name, may_hold_lists=False)
    kind = table.types[str(dialect.item_header)]
    if holds_numbers(kind) and not types.is_null(kind) and not dialect.more_texts:
        raise InputError(f"{table.name}: the column {dialect.item_header} holds {kind}. Name one of strings.")
    if dialect.document_header is None:
        return dialect
    id_type = plain_type(table.types[dialect.document_header])
    return dataclasses.replace(dialect, id_ending=ending_of(id_type), id_type=_result_type(id_type))


def _result_type(kind: ArrowType) -> str:
    if not types.is_integer(kind := element_type(kind)):
        return "string"
    return "uint64" if types.is_uint64(kind) else "int64"


def _check_plain(table: ParquetTable, name: str, may_hold_lists: bool) -> None:
    kind = table.types[name]
    if types.is_nested(element_type(kind) if may_hold_lists else plain_type(kind)):
        inner = next(iter(nested_fields(name, kind)), None)
        remedy = f"Name one of its fields, such as {inner}" if inner else "Name a column of single values"
        raise InputError(f"{table.name}: the column {name} holds {kind}. {remedy}.")


def _columns_option(fields: Sequence[Field]) -> str:
    return f"--columns {columns_value({field.place: field.name for field in fields}) if fields else 'none'}"
