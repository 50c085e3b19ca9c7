"""What a stream knows: its items, their magnitudes, and a sum for each sampled pair."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mr_disco.errors import RunError
from mr_disco.formulas.measures import MEASURES
from mr_disco.native.arrays import Float64s, Int64s, UInt64s, grown
from mr_disco.parameters.checks import check_choice, check_oversampling, check_seed
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.hashing import seed_key
from mr_disco.read.dialect import ReadingOptions
from mr_disco.read.rows import Rows
from mr_disco.stream.pair_table import (
    DOCUMENTS,
    INSERTIONS,
    NEEDED,
    PAIRS,
    QUEUE,
    Sampler,
    Sums,
    add_documents,
    insert,
)

STREAM_MEASURES = tuple(
    name for name, measure in MEASURES.items() if measure.is_ratio and not measure.over_union
)
_MOST_LOAD = 0.8  # the table's highest load factor
_GROWTH = 1.5  # less than 2, to keep the peak low while both the old table and the new one exist
_SLOT_BYTES = 16
_CHUNK_SLOTS = 2**18


@dataclass(frozen=True)
class Parameters:
    measure: str
    oversampling: float
    seed: int

    def __post_init__(self) -> None:
        check_choice("a stream's measure", self.measure, STREAM_MEASURES)
        check_oversampling(self.oversampling)
        check_seed(self.seed)


class State:
    def __init__(self, parameters: Parameters, pairs: int = 0) -> None:
        self.parameters = parameters
        self.measure = MEASURES[parameters.measure]
        self.dictionary = Dictionary()
        self.magnitudes: Int64s = np.zeros(0, np.int64)
        self.counters = np.zeros(NEEDED + 1, np.int64)
        self.table = Sums.of(int(pairs / _MOST_LOAD) + 1024)
        self.integers: bool | None = None
        # How `mr-disco stream` has read its lines, so that a resumed feed and a query are read alike.
        self.reading = ReadingOptions()
        self._stamps: Int64s = np.zeros(0, np.int64)
        self._key = seed_key(parameters.seed, "stream")

    @property
    def documents(self) -> int:
        return int(self.counters[DOCUMENTS])

    @property
    def stats(self) -> dict[str, int]:
        return {
            "documents": self.documents,
            "items": int(np.count_nonzero(self.magnitudes)),
            "pairs": int(self.counters[PAIRS]),
            "insertions": int(self.counters[INSERTIONS]),
            "memory_bytes": self._nbytes,
        }

    @property
    def _nbytes(self) -> int:
        return self.dictionary.nbytes + 2 * self.magnitudes.nbytes + self.table.keys.nbytes

    def add(self, rows: Rows, memory_mb: float | None = None) -> None:
        """Add documents, and grow the table as needed.

        Each document is added atomically: after a `RunError`, the state holds all the documents that fitted.
        """
        self._check_memory(0, memory_mb)
        numbers = self.dictionary.add(rows.items)
        self.magnitudes = grown(self.magnitudes, self.dictionary.size)
        self._stamps = grown(self._stamps, self.dictionary.size)
        sampler = Sampler(
            mean_kind=self.measure.mean_kind,
            oversampling=self.parameters.oversampling,
            key=self._key,
            counters=self.counters,
            magnitudes=self.magnitudes,
            stamps=self._stamps,
            members=np.empty(len(numbers), np.int32),
            queued_keys=np.empty(QUEUE, np.uint64),
            queued_sums=np.empty(QUEUE),
        )
        done = 0
        while True:
            done = add_documents(numbers, rows.ends, done, sampler, self.table, self._room)
            if done == len(rows.ends):
                return
            self._grow(int(self.counters[PAIRS] + self.counters[NEEDED]), memory_mb)

    @property
    def _room(self) -> int:
        return int(len(self.table.keys) // 2 * _MOST_LOAD)

    def _grow(self, pairs: int, memory_mb: float | None) -> None:
        slots = int(max(pairs, self._room * _GROWTH) / _MOST_LOAD) + 2
        self._check_memory(slots * _SLOT_BYTES, memory_mb)
        try:
            larger = Sums.of(slots)
        except MemoryError:
            raise RunError(
                f"out of memory after {self.documents:,} documents. Use less oversampling."
            ) from None
        for keys, sums in self.entries():
            insert(larger, keys, sums)
        self.table = larger

    def _check_memory(self, more: int, memory_mb: float | None) -> None:
        if memory_mb and self._nbytes + more > memory_mb * 2**20:
            raise RunError(
                f"the stream would pass its memory limit of {memory_mb:g} MB, and stops after "
                f"{self.documents:,} documents. Raise --memory-limit, or start anew with less oversampling."
            )

    def entries(self) -> Iterator[tuple[UInt64s, Float64s]]:
        """Every pair's key and sum, a chunk at a time."""
        for start in range(0, len(self.table.keys), 2 * _CHUNK_SLOTS):
            keys = self.table.keys[start : start + 2 * _CHUNK_SLOTS : 2]
            used = np.flatnonzero(keys != 0)
            yield keys[used], self.table.sums[start + 1 :: 2][used]
