"""How a task gets the neighbours, which take 1.6 GB for a million items.

A large catalog's neighbours are written to files once for a machine, in batches, and its tasks map them. But
a cluster counts what a task has mapped against its container. There a task reads only the neighbours that
its next documents need.
"""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mr_disco.catalog.catalog import Catalog
from mr_disco.mapreduce.mapped import Arrays, machine_folder
from mr_disco.mapreduce.task import side_file
from mr_disco.native.arrays import Int32s, Int64s, grown
from mr_disco.pairs.scored import list_ends
from mr_disco.planning.step import Task
from mr_disco.read.blocks import Block
from mr_disco.recommending.neighbors import Neighbors, Recommender

# Items, their partners and their scores. An item's pairs are adjacent, in one batch.
Batches: TypeAlias = Iterable[tuple[Int32s, Int32s, Int64s]]
_MOST_RESERVED_PAIRS = 2**26


def recommender_for(task: Task, read: Callable[[Task], Batches]) -> Recommender:
    catalog = task.loaded(Catalog.load)
    paths = [machine_folder(task) / side_file(f"neighbors-{name}") for name in ("partners", "scores")]

    def in_memory(task: Task) -> Neighbors:
        expected = min(catalog.size * task.settings.shortlist, _MOST_RESERVED_PAIRS)
        columns = _Memory(4 * expected), _Memory(4 * expected)
        index = _write(task, read, *columns)
        return Neighbors(index["starts"], index["ends"], *map(_Memory.view, columns, _types_in(index)))

    def build() -> Arrays:
        with open(paths[0], "wb") as partners, open(paths[1], "wb") as scores:
            return _write(task, read, partners, scores)

    if catalog.is_mapped:
        index = catalog.arrays("neighbors", build)
        size = sum(path.stat().st_size for path in paths)
        is_on_cluster = bool(task.jobconf("mapreduce.job.id"))
        if not size or (is_on_cluster and size > task.partition_bytes):  # no empty file can be mapped
            return _RecommenderFromFiles(task, index, paths)
        columns = (np.memmap(path, kind, "r") for path, kind in zip(paths, _types_in(index), strict=True))
        neighbors = Neighbors(index["starts"], index["ends"], *columns)
    else:
        neighbors = task.loaded(in_memory)
    return Recommender(neighbors, catalog.ranks, task.settings.recommendations)


class _Memory:
    """A file in an array. Unlike `io.BytesIO` it gets huge pages, so filling it takes fewer faults."""

    def __init__(self, reserved: int) -> None:
        self._bytes, self._place = np.empty(reserved, np.uint8), 0

    def seek(self, place: int) -> None:
        self._place = place

    def write(self, data: memoryview) -> None:
        start, self._place = self._place, self._place + data.nbytes
        self._bytes = grown(self._bytes, self._place)
        self._bytes[start : self._place] = np.frombuffer(data, np.uint8)

    def view(self, kind: np.dtype[np.generic]) -> NDArray[Any]:
        return self._bytes[: self._place].view(kind)


def _write(
    task: Task,
    read: Callable[[Task], Batches],
    partners: IO[bytes] | _Memory,
    scores: IO[bytes] | _Memory,
    kind: str = "int32",
) -> Arrays:
    """Write the two columns. Returns where each item's pairs lie, and the largest score in their type."""
    starts, ends = np.zeros((2, task.loaded(Catalog.load).size), np.int64)
    size = largest = 0
    for first, second, millionths in read(task):
        largest = abs(millionths).max(initial=largest)
        if largest > np.iinfo(kind).max:
            partners.seek(0)
            scores.seek(0)
            return _write(task, read, partners, scores, "int64")
        lasts, lengths = list_ends(first)
        starts[first[lasts]], ends[first[lasts]] = size + lasts + 1 - lengths, size + lasts + 1
        size += len(first)
        partners.write(second.data)
        scores.write(millionths.astype(kind).data)
    return {"starts": starts, "ends": ends, "largest": np.array([largest], kind)}


def _types_in(index: Arrays) -> tuple[np.dtype[np.generic], ...]:
    return np.dtype(np.int32), index["largest"].dtype


class _RecommenderFromFiles(Recommender):
    """Holds at most a partition's bytes: the neighbours for the current and the previous documents."""

    def __init__(self, task: Task, index: Arrays, paths: list[Path]) -> None:
        self._starts, self._sizes = index["starts"], index["ends"] - index["starts"]
        self._files = dict(zip(paths, _types_in(index), strict=True))
        item_bytes = self._sizes.max(initial=1) * sum(kind.itemsize for kind in self._files.values())
        self._most_cells = int(task.partition_bytes / 2 / item_bytes)
        outline = Neighbors(index["starts"], index["ends"], np.zeros(0, np.int32), index["largest"])
        super().__init__(outline, task.loaded(Catalog.load).ranks, task.settings.recommendations)

    def _neighbors_for(self, block: Block, first: int) -> tuple[Neighbors, int]:
        start = int(block.ends[first - 1]) if first else 0
        stop = max(first + 1, int(np.searchsorted(block.ends, start + self._most_cells, "right")))
        items = np.unique(block.numbers[start : block.ends[stop - 1]])
        bounds = np.append(0, np.cumsum(self._sizes[items]))
        starts, ends = np.zeros((2, len(self._sizes)), np.int64)
        starts[items], ends[items] = bounds[:-1], bounds[1:]
        places = np.column_stack([self._starts[items], bounds[:-1], bounds[1:]]).tolist()
        columns = [np.empty(bounds[-1], kind) for kind in self._files.values()]
        for path, column in zip(self._files, columns, strict=True):
            with open(path, "rb") as file:
                for place, begin, end in places:
                    os.preadv(file.fileno(), [column.data[begin:end]], place * column.itemsize)
        return Neighbors(starts, ends, *columns), stop
