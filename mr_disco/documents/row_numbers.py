"""Numbers the lines or rows of the input, although no task knows how many come before its split.

A mapper gives each row its *place* in its batch, and tells how many rows each batch has. The reducer adds up
the batches' row counts to get each row's number.
"""

from collections.abc import Iterable

import numpy as np

from mr_disco.documents.reading import identities_of
from mr_disco.mapreduce.records import Record, encode, joined
from mr_disco.native.arrays import Int64s, UInt64s
from mr_disco.read.rows import Batch

ROW_COUNTS = "row-counts"


class RowCounter:
    """Counts the rows in each of a mapper's batches, for `RowNumbers`."""

    def __init__(self) -> None:
        self._firsts: list[np.uint64] = []
        self._counts: list[int] = []

    def places_in(self, file_place: int, batch: Batch) -> Int64s:
        """Count the batch's rows, and return each one's place in it. Call it once for each batch."""
        numbered = batch.offsets if batch.numbered is None else batch.numbered
        if len(numbered):
            self._firsts.append(identities_of(file_place, numbered[:1])[0])
            self._counts.append(len(numbered))
        return np.searchsorted(numbered, batch.offsets)

    def encode(self, partition: int = 0) -> bytes:
        firsts = np.array(self._firsts, np.uint64)
        counts = np.array(self._counts, np.int64)
        return encode(ROW_COUNTS, partition, firsts=firsts, counts=counts)


class RowNumbers:
    """Numbers rows from all the mappers' counts: from 0, and on from one file to the next."""

    def __init__(self, row_counts: Iterable[Record]) -> None:
        columns = joined([Record(RowCounter().encode()), *row_counts]).columns
        order = np.argsort(columns["firsts"])
        self._firsts: UInt64s = columns["firsts"][order]
        self._before: Int64s = np.append(0, np.cumsum(columns["counts"][order]))

    def of(self, identities: UInt64s, places: Int64s) -> Int64s:
        return self._before[np.searchsorted(self._firsts, identities, "right") - 1] + places

    def before(self, first_identity: np.uint64) -> int:
        """How many rows come before the file that starts with this identity."""
        return int(self._before[np.searchsorted(self._firsts, first_identity)])
