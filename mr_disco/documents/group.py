"""Gathers the rows of a table into documents. The hash of a document's id is its identity."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mr_disco.documents.block_files import BLOCK_CACHE, NumberOf, cache_blocks, most_names
from mr_disco.documents.reading import read_input, write_documents
from mr_disco.documents.row_buffers import RowSender, received_rows
from mr_disco.errors import InputError
from mr_disco.native.arrays import Float64s, Int32s, Int64s, grown
from mr_disco.planning.step import Task
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.grouping import Groups, group
from mr_disco.primitives.names import Names
from mr_disco.read.blocks import Block
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS
from mr_disco.read.rows import Documents, Rows


def mapper_spread_rows(task: Task) -> None:
    """A split of the table -> its rows, sent by the hash of their id. The shuffle is the size of the rows."""
    sender = RowSender(task)
    for documents in read_input(task):
        rows = documents.rows
        sender.add(rows)
        if task.settings.undirected and rows.ids:
            sender.add(rows.reversed())
    sender.flush()


def reducer_gather_documents(task: Task) -> None:
    """Rows -> whole documents, as blocks if a cache is offered, else as records. Holds one partition."""
    if block_cache := task.jobconf(BLOCK_CACHE):
        cache_blocks(
            (partition.as_block for partition in _partitions(task)), Path(block_cache), most_names(task)
        )
    else:
        for partition in _partitions(task):
            write_documents(task, partition.as_documents(keeps_ids=task.plan.recommends))


class _Partition(NamedTuple):
    """Rows as they arrived, in `parts`, and the indices of each document's rows in that order."""

    parts: list[Rows]
    places: Groups
    ids: Names

    def as_block(self, number_of: NumberOf) -> Block:
        """Return the partition's documents as one block.

        The items are numbered before they are put in order, while their names still lie side by side.
        """
        numbers = np.concatenate([number_of(part.items) for part in self.parts])
        return Block(numbers.take(self.places.values), self._ends(), self.ids.hashes(), self._weights())

    def as_documents(self, keeps_ids: bool) -> Documents:
        names = [part.items for part in self.parts]
        items = names[0] if len(names) == 1 else Names.concatenate(names)
        times = self._in_order([part.times for part in self.parts])
        rows = Rows(items.take(self.places.values), self._ends(), self._weights(), times=times)
        return Documents(rows, self.ids.hashes(), ids=self.ids if keeps_ids else None)

    def _ends(self) -> Int32s:
        return self.places.bounds[1:].astype(np.int32)

    def _weights(self) -> Float64s | None:
        return self._in_order([part.weights for part in self.parts])

    def _in_order(self, columns: list[Float64s | None]) -> Float64s | None:
        given = [column for column in columns if column is not None]
        return np.concatenate(given).take(self.places.values) if given else None


def _partitions(task: Task) -> Iterator[_Partition]:
    ids = Dictionary()
    for records in task.partitions():
        ids = Dictionary(expected=ids.size)  # partitions are of about one size
        documents: list[Int32s] = []  # the document of each row
        parts: list[Rows] = []
        sizes: Int64s = np.zeros(0, np.int64)
        for rows in received_rows(records, task.plan.sources[0].dialect):
            assert rows.ids
            documents.append(ids.add(rows.ids))
            parts.append(rows._replace(ids=None))
            sizes = grown(sizes, ids.size)
            np.add.at(sizes, documents[-1], 1)
            _check_sizes(task, ids.names, sizes)
        yield _Partition(parts, group(np.concatenate(documents), ids.size), ids.names)


def _check_sizes(task: Task, ids: Names, sizes: Int64s) -> None:
    if sizes.max(initial=0) > MAX_DOCUMENT_ITEMS:
        (name,) = ids.take([sizes.argmax()]).to_list()
        raise InputError(
            f"{task.plan.sources[0].file.name}: the document {name.decode()!r} "
            f"has more than {MAX_DOCUMENT_ITEMS:,} rows. Split it, or check the order of --columns."
        )
