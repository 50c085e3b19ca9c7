"""Writes documents in memory as a Parquet file of rows, for a job that needs their ids or their times."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from mr_disco.primitives.decimals import decimal_names
from mr_disco.read.rows import Rows
from mr_disco.read.tables.arrow_arrays import as_strings

TIME = "time"


def write_rows(batches: Iterator[Rows], path: Path) -> str:
    """Write a row for each item. A document without an id gets its position. Returns --columns."""
    names = "document,item"
    position = 0
    path.touch()
    with contextlib.ExitStack() as stack:
        writer = None
        for rows in batches:
            ids = rows.ids or decimal_names(position + np.repeat(np.arange(len(rows.ends)), rows.sizes))
            position += len(rows.ends)
            columns = {"document": as_strings(ids), "item": as_strings(rows.items)}
            if rows.weights is not None:
                columns["weight"] = pa.array(rows.weights)
            names = ",".join(columns)
            if rows.times is not None:
                columns[TIME] = pa.array(np.rint(rows.times * 1e6).astype("datetime64[us]"))
            table = pa.table(columns)
            writer = writer or stack.enter_context(
                parquet.ParquetWriter(path, table.schema, use_dictionary=False, compression="none")
            )
            writer.write_table(table)
    return names
