"""Saves a result: the files of an output format, and their description."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.api.pair_arrays import PairArrays, millionths_of
from mr_disco.errors import explained
from mr_disco.finish import rendering
from mr_disco.finish.description import DESCRIPTION, METADATA_KEY, describe
from mr_disco.finish.named_pairs import Scored
from mr_disco.native.arrays import cuts
from mr_disco.parameters.result_columns import DECIMAL, MORE_COLUMNS, PAIR_COLUMNS
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted
from mr_disco.read.files import InputFile, check_writable, written_whole
from mr_disco.runners.publishing import existing_at, private_draft, published, replace_folder
from mr_disco.runners.replacing import Existing, check_is_a_result, check_not_empty, check_outputs
from mr_disco.system.stopping import signals_held

_PARQUET = ".parquet"
_BATCH_BYTES = 2**24


class Saved(NamedTuple):
    """A result as it is stored: its pairs, and the fields of its description."""

    pairs: PairArrays
    stats: dict[str, Any]
    numbered: int | None
    directed: bool | None  # None if the lines came without a description

    @property
    def columns(self) -> tuple[str, ...]:
        return (*PAIR_COLUMNS[:2], *self.pairs.numbers)

    def description(self) -> bytes:
        pairs = self.pairs
        return describe(self.columns, self.directed, self.stats, pairs.integers, self.numbered, pairs.popular)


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
        return Existing([""], description=None)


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
    names = Names.concatenate([pairs.names(), Names.of([b""])])  # the last is the missing match, or -1
    for part in cuts(names.lengths[pairs.first] + names.lengths[pairs.second] + 64, _BATCH_BYTES):
        used, places = compacted(np.append(pairs.first[part], pairs.second[part]) % names.size, names.size)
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
