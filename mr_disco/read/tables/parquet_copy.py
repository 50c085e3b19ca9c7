"""Copies Parquet files into one, without some of their rows."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from mr_disco.errors import InputError
from mr_disco.native.arrays import Int64s
from mr_disco.read.files import InputFile, Opener, copied
from mr_disco.read.tables.arrow_arrays import ArrowArray, kept_rows
from mr_disco.read.tables.parquet_file import ParquetTable, open_table, varying_partitions

_BATCH_ROWS = 2**14  # the rows in a row group of the copy


def columns_of(file: InputFile) -> tuple[str, ...]:
    with open_table(file) as table:
        return tuple(f"{field.name}: {field.type}" for field in _schema_of_copy(table, []))


def copy_without(
    files: list[tuple[InputFile, Int64s]], target: IO[bytes], opener: Opener, scratch: Path
) -> None:
    """Copy the files into `target`. Each comes with the ascending numbers of the rows to leave out."""
    partitions = sorted(varying_partitions(file.name for file, _ in files))
    with contextlib.ExitStack() as stack:
        writer = None
        for file, dropped in (one for one in files if one[0].size):
            local = file if file.is_local else copied(file, opener, scratch)
            with open_table(local) as table:
                schema = _schema_of_copy(table, partitions)
                writer = writer or stack.enter_context(parquet.ParquetWriter(target, schema))
                if not schema.equals(writer.schema):
                    raise InputError(
                        f"--keep writes one file, and {file.name} has other columns than the first."
                    )
                for columns in _kept_columns(table, dropped, partitions):
                    writer.write_batch(pa.record_batch(columns, schema=schema))
            if local is not file:
                Path(local.path).unlink()


def _schema_of_copy(table: ParquetTable, partitions: list[str]) -> pa.Schema:
    """Return the table's schema, plus the columns that lay only in pandas' metadata or in folders' names."""
    schema = table.reader.schema_arrow
    for name in table.ranges:
        schema = schema.append(pa.field(name, pa.int64()))
    if table.ranges:
        frame = json.loads(schema.metadata[b"pandas"])
        frame["index_columns"] = list(table.ranges)
        frame["columns"] += [
            {
                "name": name,
                "field_name": name,
                "pandas_type": "int64",
                "numpy_type": "int64",
                "metadata": None,
            }
            for name in table.ranges
        ]
        schema = schema.with_metadata(schema.metadata | {b"pandas": json.dumps(frame).encode()})
    for name in partitions:
        if name not in schema.names:
            schema = schema.append(pa.field(name, pa.string()))
    return schema


def _kept_columns(table: ParquetTable, dropped: Int64s, partitions: list[str]) -> Iterator[list[ArrowArray]]:
    """Yield the columns of `_schema_of_copy` without the dropped rows, a batch at a time."""
    stored = {*table.reader.schema_arrow.names, *table.ranges}
    first = 0
    for batch in table.reader.iter_batches(_BATCH_ROWS, use_threads=False):
        is_kept = np.ones(batch.num_rows, np.bool_)
        start, end = np.searchsorted(dropped, [first, first + batch.num_rows])
        is_kept[dropped[start:end] - first] = False
        rows = first + np.flatnonzero(is_kept)
        yield [
            *(kept_rows(column, is_kept) for column in batch.columns),
            *(pa.array(labels.start + labels.step * rows) for labels in table.ranges.values()),
            *(
                pa.array([table.partition.get(name) or None] * len(rows), pa.string())
                for name in partitions
                if name not in stored
            ),
        ]
        first += batch.num_rows
