"""Pairs to Parquet. The last step writes lines, as Hadoop Streaming must, and they are converted here."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
from pyarrow import csv, parquet

from mr_disco.finish.description import DESCRIPTION, METADATA_KEY
from mr_disco.read.escapes import unescape_name
from mr_disco.result_columns import types_of

ArrowTable: TypeAlias = Any  # pyarrow ships no types

# The size of the lines that become one row group.
GROUP_BYTES = 2**25
_GROUPS_A_FILE = 32
_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


def write_parquet(folder: Path, tsv: Iterable[bytes], names: tuple[str, ...], description: bytes) -> None:
    """Convert TSV lines to Parquet files in `folder`, in order. It holds a row group at a time.

    There is one file even for no pairs.
    """
    (folder / DESCRIPTION).touch()
    groups = (
        _table(lines, names).replace_schema_metadata({METADATA_KEY: description})
        for lines in _whole_lines(tsv)
    )
    for number, first in enumerate(groups):
        path = folder / f"part-{number:05}.parquet"
        with open(path, "wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
            for group in itertools.chain([first], itertools.islice(groups, _GROUPS_A_FILE - 1)):
                writer.write_table(group)


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    held = bytearray()
    for chunk in chunks:
        if len(held) > GROUP_BYTES and (end := held.rfind(b"\n") + 1):
            yield bytes(held[:end])
            del held[:end]
        held += chunk
    yield bytes(held)


def _table(lines: bytes, names: tuple[str, ...]) -> ArrowTable:
    text = "\t".join(names).encode() + b"\n" + lines
    table = csv.read_csv(
        pa.BufferReader(text),
        csv.ReadOptions(use_threads=False, block_size=len(text) + 1),
        csv.ParseOptions(delimiter="\t", quote_char=False),
        csv.ConvertOptions(
            column_types={name: _TYPES[kind] for name, kind in zip(names, types_of(names), strict=True)}
        ),
    )
    if b"\\" not in lines:  # no name is escaped
        return table
    texts = [place for place, kind in enumerate(types_of(names)) if kind is str]
    for place in texts:
        plain = [unescape_name(name.encode()) for name in table.column(place).to_pylist()]
        table = table.set_column(place, names[place], pa.array(plain, pa.string()))
    return table
