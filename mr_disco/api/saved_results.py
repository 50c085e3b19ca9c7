"""A result on disk: the files of an output format, and their description."""

import csv
import json
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.api.pair_arrays import PairArrays, from_rows, millionths_of
from mr_disco.errors import DiscoError, InputError, explained
from mr_disco.extras import load_pyarrow
from mr_disco.finish import rendering
from mr_disco.finish.description import DESCRIPTION, METADATA_KEY, VERSION, describe
from mr_disco.finish.named_pairs import Scored
from mr_disco.finish.results import read_results
from mr_disco.native.arrays import cuts
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted
from mr_disco.read.files import InputFile, check_writable, find_local, open_local, written_whole
from mr_disco.read.remote import SUCCESS_MARK
from mr_disco.result_columns import (
    COUNT_COLUMNS,
    DECIMAL,
    DETAIL_COLUMNS,
    MORE_COLUMNS,
    PAIR_COLUMNS,
    columns_after,
)
from mr_disco.runners.publishing import existing_at, private_draft, published, replace_folder
from mr_disco.runners.replacing import Existing, check_is_a_result, check_not_empty, check_outputs
from mr_disco.settings import HEADINGS
from mr_disco.stopping import signals_held

_PARQUET, _PARQUET_MARK = ".parquet", b"PAR1"
_BATCH_BYTES = 2**24
_ALL_HEADINGS = {PAIR_COLUMNS[:2], *HEADINGS.values()}


class Saved(NamedTuple):
    """A result as it is stored: its pairs, and the fields of its description."""

    pairs: PairArrays
    stats: dict[str, Any]
    numbered: int | None
    directed: bool

    @property
    def columns(self) -> tuple[str, ...]:
        return (*PAIR_COLUMNS[:2], *self.pairs.numbers)

    def description(self) -> bytes:
        items = self.pairs.items
        integers = items.dtype != object or any(isinstance(item, int) for item in items[:1])
        return describe(self.columns, self.directed, self.stats, integers, self.numbered)


def save_result(path: str, saved: Saved, to_arrow: Callable[[], Any], inputs: Sequence[InputFile]) -> None:
    """Store a result. `inputs` are the files from which it was made."""
    path = os.path.expanduser(path)
    is_file = path.endswith(_PARQUET)
    if is_file:
        check_writable("the path", path)
    existing = _existing_parquet(path) if is_file else existing_at(path)
    if existing:
        check_outputs({"saving to": path}, inputs)
        check_is_a_result(path, existing)
        check_not_empty(path, saved.stats)
    try:
        if is_file:
            _write_parquet(path, saved, to_arrow())
        elif existing:
            with private_draft(path) as draft:
                _write_folder(draft, _format_of(path), saved)
                with signals_held():
                    replace_folder(Path(draft), Path(path))
        else:
            _write_folder(path, _format_of(path), saved)
    except OSError as error:
        raise explained(error, path) from None


def _existing_parquet(path: str) -> Existing | None:
    from pyarrow import ArrowInvalid, parquet

    if not os.path.exists(path) or not os.path.getsize(path):
        return None
    try:
        return Existing([""], (parquet.read_schema(path).metadata or {}).get(METADATA_KEY))
    except (ArrowInvalid, OSError):
        return Existing([""], None)


def _write_parquet(path: str, saved: Saved, table: Any) -> None:
    from pyarrow import parquet

    with written_whole(path) as file:
        parquet.write_table(table.replace_schema_metadata({METADATA_KEY: saved.description()}), file)


def _format_of(path: str) -> str:
    return next((name for name in ("csv", "jsonl") if path.endswith(f".{name}")), "tsv")


def _write_folder(path: str, output_format: str, saved: Saved) -> None:
    with published(path, f"new-{os.urandom(4).hex()}") as folder, open(folder / "part-00000", "wb") as part:
        part.write(rendering.header(output_format, saved.columns))
        part.writelines(rendering.render(output_format, saved.columns, one) for one in _batches(saved.pairs))
        (folder / DESCRIPTION).write_bytes(saved.description())


def _batches(pairs: PairArrays) -> Iterator[Scored]:
    names = pairs.names()
    for part in cuts(names.lengths[pairs.first] + names.lengths[pairs.second] + 64, _BATCH_BYTES):
        used, places = compacted(np.append(pairs.first[part], pairs.second[part]), names.size)
        more = {
            name: _as_written(MORE_COLUMNS[name], column[part])
            for name, column in pairs.numbers.items()
            if name in MORE_COLUMNS
        }
        first, second = np.split(places, 2)
        yield Scored(names.take(used), first, second, millionths_of(pairs.scores[part]), more)


def _as_written(kind: type, values: NDArray[Any]) -> object:
    if kind is str:
        return Names.of(map(str.encode, values.tolist()))
    return millionths_of(values) if kind is DECIMAL else values


def read_result_at(path: str, directed: bool | None) -> Saved:
    path = os.path.expanduser(path)
    if os.path.isdir(path) and not os.path.exists(os.path.join(path, SUCCESS_MARK)):
        raise InputError(
            f"{path} lacks the file {SUCCESS_MARK}, so it may not be a whole result. Run again, "
            "or name one of its parts."
        )
    with tempfile.TemporaryDirectory(prefix="mr_disco.") as scratch:
        files = [file for file in find_local(path, None, Path(scratch)) if file.size]
        try:
            return _read(path, files, directed)
        except (ValueError, KeyError, TypeError, IndexError, csv.Error) as error:
            if isinstance(error, DiscoError):
                raise
            raise InputError(
                f"{path} is no result of mr_disco, or is damaged ({error}). Check the path."
            ) from None


def _read(path: str, files: list[InputFile], directed: bool | None) -> Saved:
    stored = Path(path, DESCRIPTION)
    text = stored.read_bytes() if stored.is_file() else None
    first_line = next(_lines(files[0]), b"") if files else b""
    rows: list[Any] = []
    if first_line.startswith(_PARQUET_MARK):
        load_pyarrow(f"reading {path}")
        from pyarrow import parquet

        for file in files:
            table = parquet.ParquetFile(file.path).read()
            columns = tuple(table.column_names)
            text = (table.schema.metadata or {}).get(METADATA_KEY)
            rows += zip(*(column.to_pylist() for column in table.columns), strict=True)
        if columns[:2] not in _ALL_HEADINGS:
            raise ValueError(f"it has the columns {', '.join(columns)}")
        description = _checked_description(path, text)
    else:
        description = _checked_description(path, text)
        output_format, columns = _layout_of(first_line.decode())
        columns = tuple(description.get("columns", columns))
        for file in files:
            rows += read_results(_lines(file), output_format, columns)
    pairs = from_rows(rows, description.get("integers", False), columns)
    if description:
        if description["stats"].get("pairs") not in (None, pairs.size):
            raise ValueError(f"it has {pairs.size:,} pairs of {description['stats']['pairs']:,}")
        directed = description["directed"] if directed is None else directed
        return Saved(pairs, description["stats"], description["numbered"], directed)
    warnings = []
    if directed is None:
        ranks = pairs.names().ranks()
        directed = columns[:2] != PAIR_COLUMNS[:2] or bool((ranks[pairs.first] >= ranks[pairs.second]).any())
        if pairs.size and not directed:
            warnings.append(
                f"{path} does not say whether its pairs have a direction, and they are taken to have none. "
                "For rules, matches, recommendations or best partners, pass directed=True."
            )
    return Saved(pairs, {"measure": None, "pairs": pairs.size, "warnings": warnings}, None, directed)


def _lines(file: InputFile) -> Iterator[bytes]:
    with open_local(file) as content:
        yield from content


def _checked_description(path: str, text: bytes | None) -> dict[str, Any]:
    description: dict[str, Any] = json.loads(text) if text else {}
    if description and description["version"] != VERSION:
        raise InputError(
            f"{path} has the format's version {description['version']}, and this release reads {VERSION}. "
            "Upgrade mr_disco."
        )
    return description


def _layout_of(line: str) -> tuple[str, tuple[str, ...]]:
    """The format and the columns, from a first line. Only TSV has tabs there, and no names of columns."""
    if (names := tuple(line.rstrip("\r\n").split(",")))[:2] in _ALL_HEADINGS and "\t" not in line:
        return "csv", names
    if line.startswith('{"') and "\t" not in line:
        return "jsonl", tuple(json.loads(line))
    more = line.rstrip("\n").split("\t")[3:]
    has_details = len(more) >= len(DETAIL_COLUMNS) and "." in more[0]
    rest = len(more) - len(DETAIL_COLUMNS) * has_details
    has_counts = rest >= len(COUNT_COLUMNS)
    wanted = has_details, has_counts, rest > len(COUNT_COLUMNS) * has_counts
    return "tsv", columns_after(PAIR_COLUMNS, *wanted)
