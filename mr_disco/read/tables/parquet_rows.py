"""Reads row groups of a Parquet file, a batch of rows at a time, and only the columns in use."""

from collections.abc import Iterator

import numpy as np

from mr_disco.native.arrays import Int64s
from mr_disco.read.dialect import Dialect, Source
from mr_disco.read.rows import Batch
from mr_disco.read.tables.arrow import ArrowArray
from mr_disco.read.tables.batches import Columns, parse_columns
from mr_disco.read.tables.parquet_file import ParquetTable, open_table
from mr_disco.read.tables.parquet_layout import columns_read
from mr_disco.read.text.lines import BLOCK_BYTES

_BATCH_VALUES = 2**18
# Each column costs some calls in each batch, so a wide table's batches must not get too short.
_LEAST_ONE_HOT_ROWS = 2**12
# Copies of a text are stored once, so a row group's bytes may be far fewer than those of its texts.
_MOST_TEXTS = 2**12


def read_row_groups(source: Source, groups: list[int] | None, skips_bad_rows: bool) -> Iterator[Batch]:
    with open_table(source.file) as table:
        metadata = table.reader.metadata
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        starts = np.cumsum([0, *sizes]).tolist()
        # The table's own name for each of the dialect's.
        names = {name: table.column_named(name) for name in columns_read(source.dialect)}
        own_names = list(names.values())
        for group in range(len(sizes)) if groups is None else groups:
            if not sizes[group]:
                continue
            first = starts[group]
            size = _batch_size(table, own_names, group, source.dialect)
            for arrays in table.batches(own_names, group, first, size):
                row_numbers = np.arange(first, first + len(arrays[0]))
                yield _checked(dict(zip(names, arrays, strict=True)), row_numbers, source, skips_bad_rows)
                first += len(row_numbers)


def _batch_size(table: ParquetTable, names: list[str], group: int, dialect: Dialect) -> int:
    rows: int = table.reader.metadata.row_group(group).num_rows
    if dialect.has_texts:
        return min(BLOCK_BYTES * rows // max(1, table.stored_bytes(names, group)) + 1, _MOST_TEXTS)
    size = _BATCH_VALUES * rows // max(table.value_count(names, group), rows) + 1
    return max(size, _LEAST_ONE_HOT_ROWS) if dialect.column_items else size


def _checked(
    arrays: dict[str, ArrowArray], row_numbers: Int64s, source: Source, skips_bad_rows: bool
) -> Batch:
    dialect = source.dialect
    items = list(arrays.values()) if dialect.column_items else [arrays[dialect.field or dialect.item_header]]
    columns = Columns(items, arrays.get(dialect.document_header), arrays.get(dialect.weight_header))
    return parse_columns(columns, row_numbers, dialect, skips_bad_rows)
