"""Reads a Parquet file, with the columns that are kept in its folders' names or in pandas' metadata."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from mr_disco.errors import InputError
from mr_disco.read.detect.chosen_columns import place_of
from mr_disco.read.dialect import Dialect, Source
from mr_disco.read.files import InputFile
from mr_disco.read.rows import Batch
from mr_disco.read.tables.arrow_arrays import ArrowArray, ArrowType, PandasIndex, column_at, nested_fields
from mr_disco.read.tables.columns import Columns, parse_columns
from mr_disco.read.tables.roles import FIRST_ROWS, Field, Origin

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# The buffer makes it read page by page, where it would otherwise hold a row group's whole column.
_OPTIONS = {"buffer_size": 2**16, "pre_buffer": False, "page_checksum_verification": True}
# A column of strings that takes less than this is stored mostly as indexes into a dictionary.
_MOST_INDEX_BYTES = 4
# pyarrow builds such a column's dictionary anew for each read, so this many batches are read at once.
_INDEXED_BATCHES = 4
_BATCH_BYTES = 2**21
_BYTES_A_VALUE = 8  # about, in a text file
# Each column costs some calls in each batch, so a wide table's batches must not get too short.
_LEAST_ONE_HOT_ROWS = 2**12
# Copies of a text are stored once, so a row group's bytes may be far fewer than those of its texts.
_MOST_TEXTS = 2**12


class ParquetTable:
    """An open Parquet file. Its columns are the stored ones, then partitions, then pandas' range indexes.

    Its `names` go on with the nested fields.
    """

    def __init__(self, name: str, raw: IO[bytes]) -> None:
        self.name = name
        self._raw = raw
        self.reader = reader = parquet.ParquetFile(raw, **_OPTIONS)
        schema = reader.schema_arrow
        stored: list[str] = schema.names
        self.types: dict[str, ArrowType] = dict(zip(stored, schema.types, strict=True))
        # The value of each partition column. An empty one is missing.
        self.partition = {key: value for key, value in _partition_of(name).items() if key not in stored}
        self.types |= dict.fromkeys(self.partition, pa.string())
        self._index = PandasIndex.of(schema)
        # A file that holds only some of its frame's rows may still have the whole frame's metadata.
        self.ranges = {
            key: labels
            for key, labels in self._index.ranges.items()
            if key not in self.types and len(labels) == reader.metadata.num_rows
        }
        self.types |= dict.fromkeys(self.ranges, pa.int64())
        self.columns = [*stored, *self.partition, *self.ranges]
        # The column that each nested field lies in.
        self._outer_column: dict[str, str] = {}
        for column in stored:
            for path, kind in nested_fields(column, self.types[column]).items():
                if path not in self.types:
                    self.types[path] = kind
                    self._outer_column[path] = column
        self.names = [*self.columns, *self._outer_column]

    def field(self, place: int) -> Field:
        name = self.names[place]
        origin = Origin.INDEX if name in self._index.named else Origin.COLUMN

        def first_rows() -> ArrowArray:
            groups = range(self.reader.metadata.num_row_groups)
            return next(
                columns[0] for group in groups for columns in self.batches([name], group, 0, FIRST_ROWS)
            )

        return Field(
            place, name, self.types[name], first_rows, Origin.UNIQUE_INDEX if name in self.ranges else origin
        )

    def fields(self, partitions: set[str]) -> list[Field]:
        """The fields that count where the user names none: no unnamed index, and only these `partitions`."""
        left_out = {*self._index.unnamed, *(self.partition.keys() - partitions)}
        return [self.field(place) for place, name in enumerate(self.columns) if name not in left_out]

    def place_of(self, wanted: str) -> int:
        return place_of(self.name, self.names, len(self.columns), wanted)

    def column_named(self, wanted: str) -> str:
        """Return this file's name for a column. The files of a folder need not spell a name alike."""
        return wanted if self.names.count(wanted) == 1 else self.names[self.place_of(wanted)]

    def text_bytes(self, names: list[str], group: int, are_texts: bool) -> int:
        """About how long these columns of a row group would be as text."""
        chunks = self._chunks(names, group)
        return sum(
            one.total_uncompressed_size if are_texts else _BYTES_A_VALUE * one.num_values for one in chunks
        )

    def batches(self, names: list[str], group: int, first: int, rows: int) -> Iterator[list[ArrowArray]]:
        """These columns of a row group, `rows` at a time. It starts at the file's row `first`."""

        def column(batch: Any, name: str) -> ArrowArray:
            if name in self.partition:
                return pa.repeat(self.partition[name], batch.num_rows)
            if name in self.ranges:
                labels = self.ranges[name][first : first + batch.num_rows]
                return pa.array(np.arange(labels.start, labels.stop, labels.step))
            return column_at(batch, name)

        stored = [name for name in names if name not in self.partition and name not in self.ranges]
        for batch in self._stored_batches(stored, group, rows):
            yield [column(batch, name) for name in names]
            first += batch.num_rows

    def _stored_batches(self, names: list[str], group: int, rows: int) -> Iterator[Any]:
        """Yield these stored columns of a row group, `rows` at a time.

        Dictionary-encoded strings stay encoded, as decoding them would take twice as long.
        """
        indexed = [
            chunk.path_in_schema
            for chunk in self._chunks(names, group)
            if chunk.has_dictionary_page
            and chunk.total_uncompressed_size < _MOST_INDEX_BYTES * chunk.num_values
            and self.types.get(chunk.path_in_schema) in (pa.string(), pa.large_string())
        ]
        reader = self.reader
        together = 1
        if indexed:
            together = _INDEXED_BATCHES
            reader = parquet.ParquetFile(
                self._raw, metadata=reader.metadata, read_dictionary=indexed, **_OPTIONS
            )
        outer = list(dict.fromkeys(self._outer_column.get(name, name) for name in names))
        for batch in reader.iter_batches(together * rows, [group], outer, use_threads=False):
            yield from (batch.slice(start, rows) for start in range(0, batch.num_rows, rows))

    def _chunks(self, names: list[str], group: int) -> list[Any]:
        metadata = self.reader.metadata.row_group(group)
        wanted = {self._outer_column.get(name, name) for name in names}
        return [
            chunk
            for chunk in map(metadata.column, range(metadata.num_columns))
            if chunk.path_in_schema in wanted or chunk.path_in_schema.partition(".")[0] in wanted
        ]


def columns_read(dialect: Dialect) -> list[str]:
    """The names of the columns in use: those of the items, then any of ids, weights and times."""
    items = [dialect.field, dialect.item_header, *dialect.more_texts, *filter(None, dialect.column_items)]
    others = (dialect.document_header, dialect.weight_header, dialect.time_header)
    return [name for name in (*items, *others) if name is not None]


def read_row_groups(source: Source, groups: list[int] | None, skips_bad_rows: bool) -> Iterator[Batch]:
    """Read these row groups, or with None all, a batch of rows at a time and only the columns in use."""
    dialect = source.dialect
    with open_table(source.file) as table:
        metadata = table.reader.metadata
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        starts = np.cumsum([0, *sizes]).tolist()
        names = list(map(table.column_named, columns_read(dialect)))
        for group in filter(sizes.__getitem__, range(len(sizes)) if groups is None else groups):
            first = starts[group]
            for arrays in table.batches(names, group, first, _batch_size(table, names, group, dialect)):
                times = None if dialect.time_header is None else arrays.pop()
                weights = None if dialect.weight_header is None else arrays.pop()
                ids = None if dialect.document_header is None else arrays.pop()
                row_numbers = np.arange(first, first + len(arrays[0]))
                try:
                    yield parse_columns(
                        Columns(arrays, ids, weights, times), row_numbers, dialect, skips_bad_rows
                    )
                except InputError as error:
                    raise InputError(f"{table.name}, the column {names[0]}: {error}") from None
                first += len(row_numbers)


def _batch_size(table: ParquetTable, names: list[str], group: int, dialect: Dialect) -> int:
    rows: int = table.reader.metadata.row_group(group).num_rows
    size = (
        _BATCH_BYTES * rows // max(table.text_bytes(names, group, dialect.has_texts), _BYTES_A_VALUE * rows)
        + 1
    )
    if dialect.has_texts:
        return min(size, _MOST_TEXTS)
    return max(size, _LEAST_ONE_HOT_ROWS) if dialect.column_items else size


def _partition_of(path: str) -> dict[str, str]:
    folders = (folder.partition("=") for folder in path.split("/")[:-1])
    return {
        unquote(key): "" if value == _NULL_PARTITION else unquote(value)
        for key, equals, value in folders
        if key and equals
    }


def varying_partitions(paths: Iterable[str]) -> set[str]:
    """Return the partition keys whose values differ among the paths.

    A folder such as env=prod above all the files tells no rows apart, and need be no part of the table.
    """
    values = defaultdict(set)
    for path in paths:
        for key, value in _partition_of(path).items():
            values[key].add(value)
    return {key for key in values if len(values[key]) > 1}


@contextlib.contextmanager
def open_table(file: InputFile) -> Iterator[ParquetTable]:
    """Open a Parquet file. Damage that shows while it is read becomes an `InputError`."""
    try:
        with open(file.path, "rb", buffering=0) as raw:
            yield ParquetTable(file.name, raw)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        cause = " ".join(str(error).split()).rstrip(".")
        if isinstance(error, pa.ArrowNotImplementedError):
            raise InputError(
                f"{file.name} holds something that pyarrow cannot read ({cause}). Write it again with "
                "plainer types, such as 64-bit integers or strings for Polars' 128-bit integers."
            ) from None
        raise InputError(
            f"{file.name}: this Parquet file is truncated, damaged or encrypted ({cause}). "
            "Copy or write it again."
        ) from None
