"""A batch of documents: what every format's parser makes, and every step reads."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Flags, Float64s, Int32s, Int64s, UInt64s, sizes_of
from mr_disco.kernels.text.names import Names

NO_DOCUMENT = "the row has an item but no document. Fill it in."


class Rows(NamedTuple):
    """What a parser finds in `Lines`: line i holds the items from `ends[i - 1]` up to `ends[i]`.

    Every line has an entry. One that holds no document has no items.
    """

    items: Names
    ends: Int32s
    weights: Float64s | None = None  # of each item, where the data has any; all are finite
    ids: Names | None = None  # of a table, until its rows are grouped: the document of each item

    @property
    def starts(self) -> Int32s:
        return self.ends - self.sizes

    @property
    def sizes(self) -> Int32s:
        return sizes_of(self.ends)

    def keeping(self, kept: Flags) -> "Rows":
        """The same rows, with only the items under this mask."""
        if kept.all():
            return self
        dropped_before = np.searchsorted(np.flatnonzero(~kept), self.ends).astype(np.int32)
        return Rows(
            self.items.take(kept),
            self.ends - dropped_before,
            None if self.weights is None else self.weights[kept],
            None if self.ids is None else self.ids.take(kept),
        )


class Batch(NamedTuple):
    """Rows of one file, and where they are in it: by byte offset, or in a binary file by number."""

    rows: Rows
    offsets: Int64s
    skipped: Int64s  # the offsets of the bad rows that were left out


class Documents(NamedTuple):
    """Each row is a document. It may hold no item, or one of them twice.

    A document's identity decides its coin. It does not depend on the runner, the splits or a retry.
    """

    rows: Rows
    identities: UInt64s
    magnitudes: Int64s | None = None  # of each item, once --annotate has joined them in

    def each(self) -> Iterator[tuple[int, list[bytes]]]:
        """The identity and the items of each document that has any, as Python objects."""
        items, ends = self.rows.items.to_list(), self.rows.ends.tolist()
        for identity, start, end in zip(self.identities.tolist(), [0, *ends], ends, strict=False):
            if end > start:
                yield identity, items[start:end]
