"""A batch of documents: what every format's parser makes, and every step reads."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.native.arrays import Flags, Float64s, Int32s, Int64s, UInt64s, sizes_of
from mr_disco.primitives.names import Names

NO_DOCUMENT = "the row has an item but no document. Fill it in."
NO_ID = "the row has a text but no id. Fill it in."
_SMALL_BYTES = 2**16  # in a smaller batch, Python's calls cost more than the work
_JOINED_BYTES = 2**20  # small batches are joined up to this size


class Rows(NamedTuple):
    """What a parser finds in `Lines`: line i holds the items from `ends[i - 1]` up to `ends[i]`.

    Every line has an entry. One that holds no document has no items.
    """

    items: Names
    ends: Int32s
    weights: Float64s | None = None  # of each item, where the data has any; all are finite
    ids: Names | None = None  # of a table, until its rows are grouped: the document of each item
    times: Float64s | None = None  # of each item, in Unix seconds, with --time-column

    @property
    def starts(self) -> Int32s:
        return self.ends - self.sizes

    @property
    def sizes(self) -> Int32s:
        return sizes_of(self.ends)

    def spread_over(self, is_row: Flags) -> "Rows":
        """Return the rows with an entry for each line. The lines outside this mask hold nothing."""
        if len(self.ends) == len(is_row):
            return self
        return self._replace(ends=np.append(np.int32(0), self.ends)[np.cumsum(is_row)])

    def reversed(self) -> "Rows":
        """The rows of a table of edges in the other direction, without the loops."""
        assert self.ids
        return self._replace(items=self.ids, ids=self.items).keeping(self.items.hashes() != self.ids.hashes())

    def keeping(self, kept: Flags) -> "Rows":
        if kept.all():
            return self
        dropped_before = np.searchsorted(np.flatnonzero(~kept), self.ends).astype(np.int32)
        return Rows(
            self.items.take(kept),
            self.ends - dropped_before,
            None if self.weights is None else self.weights[kept],
            None if self.ids is None else self.ids.take(kept),
            None if self.times is None else self.times[kept],
        )


class Batch(NamedTuple):
    """Rows of one file, and where they are in it: by byte offset, or in a binary file by number."""

    rows: Rows
    offsets: Int64s
    skipped: Int64s  # the offsets of the bad rows that were left out
    numbered: Int64s | None = None  # the offsets of all the lines or rows that a user would count


class Documents(NamedTuple):
    """Each row is a document. It may hold no item, or one of them twice.

    A document's identity decides its coin. It does not depend on the runner, the splits or a retry.
    """

    rows: Rows
    identities: UInt64s
    magnitudes: Int64s | None = None  # of each item, once --annotate has joined them in
    ids: Names | None = None  # of each document, where the result names them

    def each(self) -> Iterator[tuple[int, list[bytes]]]:
        """The identity and the items of each document that has any, as Python objects."""
        items = self.rows.items.to_list()
        ends = self.rows.ends.tolist()
        for identity, start, end in zip(self.identities.tolist(), [0, *ends], ends, strict=False):
            if end > start:
                yield identity, items[start:end]


def gathered(batches: Iterator[Documents]) -> Iterator[Documents]:
    """Yield the documents with small batches joined. A batch need only be valid until the next is read."""
    held: list[Documents] = []
    held_bytes = 0
    for documents in batches:
        rows = documents.rows
        size = len(rows.items.text) + rows.items.starts.nbytes + documents.identities.nbytes
        size += len(rows.ids.text) if rows.ids else 0
        if held and (size > _SMALL_BYTES or held_bytes > _JOINED_BYTES):
            yield _joined(held)
            held = []
            held_bytes = 0
        if size > _SMALL_BYTES:
            yield documents
        elif rows.items.size:
            held.append(_joined([documents]))  # a copy
            held_bytes += size
    if held:
        yield _joined(held)


def _joined(batches: list[Documents]) -> Documents:
    parts = [documents.rows for documents in batches]
    weights = [rows.weights for rows in parts if rows.weights is not None]
    ids = [rows.ids for rows in parts if rows.ids]
    times = [rows.times for rows in parts if rows.times is not None]
    rows = Rows(
        Names.concatenate([rows.items for rows in parts]),
        np.concatenate([rows.sizes for rows in parts]).cumsum(dtype=np.int32),
        np.concatenate(weights) if weights else None,
        Names.concatenate(ids) if ids else None,
        np.concatenate(times) if times else None,
    )
    return Documents(rows, np.concatenate([documents.identities for documents in batches]))
