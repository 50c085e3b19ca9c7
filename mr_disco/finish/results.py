"""Reads the lines that a job wrote, in any output format, back into Arrow tables."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import pyarrow as pa
from pyarrow import csv, json

from mr_disco.parameters.result_columns import types_of
from mr_disco.read.escapes import unescape_name

ArrowTable: TypeAlias = Any  # pyarrow ships no types

_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


def result_tables(
    chunks: Iterable[bytes], output_format: str, columns: tuple[str, ...], table_bytes: int = 2**22
) -> Iterator[ArrowTable]:
    """Yield a table for about every `table_bytes` of lines, and at least one."""
    schema = pa.schema(zip(columns, (_TYPES[kind] for kind in types_of(columns)), strict=True))
    for number, rows in enumerate(_whole_rows(chunks, output_format == "csv", table_bytes)):
        if not rows:
            yield schema.empty_table()
        elif output_format == "jsonl":
            yield _from_json(rows, schema)
        elif output_format == "csv":
            table = _from_delimited(
                rows, schema, csv.ParseOptions(newlines_in_values=True), has_header=number == 0
            )
            yield _with_names_restored(table, lambda name: name.removeprefix(b"'")) if b"'" in rows else table
        else:
            table = _from_delimited(
                rows, schema, csv.ParseOptions(delimiter="\t", quote_char=False), has_header=False
            )
            yield _with_names_restored(table, unescape_name) if b"\\" in rows else table


def _whole_rows(chunks: Iterable[bytes], has_quotes: bool, size: int) -> Iterator[bytes]:
    """Join the chunks into pieces that end where a row does. A line break between quotes ends no row."""
    held = bytearray()
    for chunk in chunks:
        end = held.rfind(b"\n") + 1 if len(held) > size else 0
        if end and not (has_quotes and held.count(b'"', 0, end) % 2):
            yield bytes(memoryview(held)[:end])
            del held[:end]
        held += chunk
    yield bytes(held)


def _from_json(rows: bytes, schema: Any) -> ArrowTable:
    return json.read_json(
        pa.BufferReader(rows),
        json.ReadOptions(use_threads=False, block_size=len(rows) + 1),
        json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
    )


def _from_delimited(rows: bytes, schema: Any, layout: Any, has_header: bool) -> ArrowTable:
    # Arrow passes over an empty line. Without one, it would take U+FEFF off the start of the first name.
    text = rows if has_header else b"\n" + rows
    table = csv.read_csv(
        pa.BufferReader(text),
        csv.ReadOptions(
            use_threads=False, block_size=len(text) + 1, column_names=schema.names, skip_rows=int(has_header)
        ),
        layout,
        csv.ConvertOptions(column_types=schema, null_values=[""]),
    )
    if table.column(2).null_count:  # a name without a match has two empty cells
        matches = [match or None for match in table.column(1).to_pylist()]
        table = table.set_column(1, schema.field(1), pa.array(matches, pa.string()))
    return table


def _with_names_restored(table: ArrowTable, restore: Callable[[bytes], bytes]) -> ArrowTable:
    """Undo the escapes of the text columns, once for each distinct value."""
    for place, field in enumerate(table.schema):
        if field.type == pa.string():
            coded = table.column(place).combine_chunks().cast(pa.binary()).dictionary_encode()
            restored = pa.array(map(restore, coded.dictionary.to_pylist()), pa.string())
            table = table.set_column(place, field, restored.take(coded.indices))
    return table
