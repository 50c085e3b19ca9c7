"""An open Parquet file, with the columns that Hive and Spark keep in the names of its folders."""

import contextlib
import re
from collections.abc import Iterator
from typing import IO, Any, TypeAlias
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import parquet

from mr_disco.errors import InputError
from mr_disco.input.detect.columns import place_of
from mr_disco.input.files import InputFile

ArrowType: TypeAlias = Any  # pyarrow ships no types
ArrowBatch: TypeAlias = Any

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
# The buffer makes it read page by page, where it would otherwise hold a row group's whole column.
_OPTIONS = {"buffer_size": 2**16, "pre_buffer": False, "page_checksum_verification": True}
# A column of strings that takes less than this is stored mostly as indexes into a dictionary.
_MOST_INDEX_BYTES = 4
# pyarrow builds such a column's dictionary anew for each read, so this many batches are read at once.
_INDEXED_BATCHES = 4


class ParquetTable:
    def __init__(self, name: str, raw: IO[bytes]) -> None:
        self.name, self._raw = name, raw
        self.reader = reader = parquet.ParquetFile(raw, **_OPTIONS)
        self.types: dict[str, ArrowType] = {field.name: field.type for field in reader.schema_arrow}
        stored = [field.name for field in reader.schema_arrow]
        # The value of each partition column. An empty one is missing.
        self.partition = {key: value for key, value in _partition_of(name).items() if key not in stored}
        self.types |= dict.fromkeys(self.partition, pa.string())
        self.columns = [*stored, *self.partition]

    @property
    def data_columns(self) -> list[str]:
        """Without the row labels that pandas adds."""
        return [name for name in self.columns if not _UNNAMED_INDEX.fullmatch(name)]

    def column_named(self, wanted: str) -> str:
        """The files of a folder need not spell a name alike."""
        if self.columns.count(wanted) == 1:
            return wanted
        return self.columns[place_of(self.name, self.columns, len(self.columns), wanted)]

    def value_count(self, names: list[str], group: int) -> int:
        """In a row group: all the values of these columns, those inside lists too."""
        return sum(chunk.num_values for chunk in self._chunks(names, group))

    def batches(self, names: list[str], group: int, rows: int) -> Iterator[ArrowBatch]:
        """Strings that are stored as indexes stay so, as spelling them out would take twice as long."""
        indexed = [
            chunk.path_in_schema
            for chunk in self._chunks(names, group)
            if chunk.has_dictionary_page
            and chunk.total_uncompressed_size < _MOST_INDEX_BYTES * chunk.num_values
            and self.types.get(chunk.path_in_schema) in (pa.string(), pa.large_string())
        ]
        reader, together = self.reader, 1
        if indexed:
            together = _INDEXED_BATCHES
            reader = parquet.ParquetFile(
                self._raw, metadata=reader.metadata, read_dictionary=indexed, **_OPTIONS
            )
        for batch in reader.iter_batches(together * rows, [group], names, use_threads=False):
            yield from (batch.slice(start, rows) for start in range(0, batch.num_rows, rows))

    def _chunks(self, names: list[str], group: int) -> list[Any]:
        metadata, wanted = self.reader.metadata.row_group(group), set(names)
        return [
            chunk
            for chunk in map(metadata.column, range(metadata.num_columns))
            if chunk.path_in_schema in wanted or chunk.path_in_schema.partition(".")[0] in wanted
        ]


def _partition_of(path: str) -> dict[str, str]:
    folders = (folder.partition("=") for folder in path.split("/")[:-1])
    return {
        unquote(key): "" if value == _NULL_PARTITION else unquote(value)
        for key, equals, value in folders
        if key and equals
    }


@contextlib.contextmanager
def open_table(file: InputFile) -> Iterator[ParquetTable]:
    """Damage that shows while it is read becomes an `InputError`."""
    try:
        with open(file.path, "rb", buffering=0) as raw:
            yield ParquetTable(file.name, raw)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(
            f"{file.name}: this Parquet file is truncated, damaged or encrypted ({cause}). "
            "Copy or write it again."
        ) from None


def plain_type(kind: ArrowType) -> ArrowType:
    """Of the values themselves, however they are encoded."""
    if isinstance(kind, pa.BaseExtensionType):
        return plain_type(kind.storage_type)
    return plain_type(kind.value_type) if pa.types.is_dictionary(kind) else kind


def holds_lists(kind: ArrowType) -> bool:
    """Maps count too: their keys are the items."""
    kind = plain_type(kind)
    return bool(pa.types.is_nested(kind) and not pa.types.is_struct(kind) and not pa.types.is_union(kind))


def holds_numbers(kind: ArrowType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(plain_type(kind)) for test in tests)
