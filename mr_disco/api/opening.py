"""Opens a result that `save` or the command wrote."""

import functools
import itertools
import json
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pyarrow import ArrowException, Table, parquet

from mr_disco.api.pair_arrays import from_tables
from mr_disco.api.saved_results import Saved
from mr_disco.errors import DiscoError, InputError
from mr_disco.finish.description import DESCRIPTION, METADATA_KEY, VERSION
from mr_disco.finish.results import ArrowTable, result_tables
from mr_disco.parameters.result_columns import COUNT_COLUMNS, DETAIL_COLUMNS, PAIR_COLUMNS, columns_after
from mr_disco.parameters.settings import HEADINGS
from mr_disco.primitives.names import Names
from mr_disco.read.files import InputFile, find_local, open_local
from mr_disco.read.remote import SUCCESS_MARK

_PARQUET_MAGIC = b"PAR1"
_CHUNK_BYTES = 2**20
_ALL_HEADINGS = {PAIR_COLUMNS[:2], *HEADINGS.values()}


def open_result(path: str) -> Saved:
    path = os.path.expanduser(path)
    if os.path.isdir(path) and not os.path.exists(os.path.join(path, SUCCESS_MARK)):
        raise InputError(
            f"{path} lacks the file {SUCCESS_MARK}, so it may not be a whole result. Run again, "
            "or name one of its parts."
        )
    with tempfile.TemporaryDirectory(prefix="mr_disco.") as scratch:
        files = [file for file in find_local(path, stdin=None, scratch=Path(scratch)) if file.size]
        try:
            return _read(path, files)
        except DiscoError:
            raise
        except (ValueError, KeyError, TypeError, OSError, ArrowException) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(
                f"{path} is no result of mr_disco, or is damaged ({cause}). Check the path."
            ) from None


def _read(path: str, files: list[InputFile]) -> Saved:
    stored = Path(path, DESCRIPTION)
    first_line = _first_line(files[0]) if files else b""
    if first_line.startswith(_PARQUET_MAGIC):
        schema = parquet.read_schema(files[0].path)
        description = _parse_description(path, (schema.metadata or {}).get(METADATA_KEY))
        columns = tuple(schema.names)
        if columns[:2] not in _ALL_HEADINGS:
            raise ValueError(f"it has the columns {', '.join(columns)}")
        integers = ("int" in str(schema.types[0]), "int" in str(schema.types[1]))
        tables = (_parquet_tables(file) for file in files)
        rows = sum(parquet.read_metadata(file.path).num_rows for file in files)
    else:
        description = _parse_description(path, stored.read_bytes() if stored.is_file() else None)
        output_format, columns = _layout_of(first_line.decode(errors="replace"))
        columns = tuple(description.get("columns", columns))
        integers = (False, False)
        tables = (result_tables(_chunks(file), output_format, columns) for file in files)
        rows = 0
    stats = description.get("stats", {})
    # Each part of a folder of Parquet files has the description of them all.
    expected = stats.get("pairs") if stored.is_file() else None
    pairs = from_tables(
        _read_ahead(itertools.chain.from_iterable(tables)),
        rows or stats.get("pairs") or 0,
        description.get("integers", integers),
        columns,
    )
    if expected not in (None, pairs.size):
        raise ValueError(f"it has {pairs.size:,} pairs of {expected:,}")
    if "popular" in description:
        pairs = pairs._replace(popular=Names.of(map(str.encode, description["popular"])))
    if description:
        return Saved(pairs, stats, description["numbered"], description["directed"])
    is_directed = True if columns[:2] != PAIR_COLUMNS[:2] else None
    stats = {"measure": None, "pairs": pairs.size, "warnings": []}
    return Saved(pairs, stats, numbered=None, directed=is_directed)


def _read_ahead(tables: Iterator[ArrowTable]) -> Iterator[ArrowTable]:
    """Have a second thread read the next table while the caller numbers the current table's items."""
    with ThreadPoolExecutor(1) as reader:
        upcoming = reader.submit(next, tables, None)
        while (table := upcoming.result()) is not None:
            upcoming = reader.submit(next, tables, None)
            yield table


def _first_line(file: InputFile) -> bytes:
    with open_local(file) as content:
        return content.readline().rstrip(b"\r\n")


def _chunks(file: InputFile) -> Iterator[bytes]:
    with open_local(file) as content:
        yield from iter(functools.partial(content.read, _CHUNK_BYTES), b"")


def _parquet_tables(file: InputFile) -> Iterator[ArrowTable]:
    with parquet.ParquetFile(file.path, pre_buffer=False) as opened:
        yield from (Table.from_batches([batch]) for batch in opened.iter_batches())


def _parse_description(path: str, text: bytes | None) -> dict[str, Any]:
    description: dict[str, Any] = json.loads(text) if text else {}
    if description and description["version"] != VERSION:
        raise InputError(
            f"{path} has the format's version {description['version']}, and this release reads {VERSION}. "
            "Upgrade mr_disco."
        )
    return description


def _layout_of(line: str) -> tuple[str, tuple[str, ...]]:
    """The format and the columns, from a first line. Only TSV has tabs there, and no names of columns."""
    names = tuple(line.split(","))
    if names[:2] in _ALL_HEADINGS and "\t" not in line:
        return "csv", names
    if line.startswith('{"') and "\t" not in line:
        return "jsonl", tuple(json.loads(line))
    more = line.split("\t")[3:]
    has_details = len(more) >= len(DETAIL_COLUMNS) and "." in more[0]
    rest = len(more) - len(DETAIL_COLUMNS) * has_details
    has_counts = rest >= len(COUNT_COLUMNS)
    wanted = has_details, has_counts, rest > len(COUNT_COLUMNS) * has_counts
    return "tsv", columns_after(PAIR_COLUMNS, *wanted)
