"""The first pass over the documents: what it counts of them, beside each item's magnitude."""

from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.lists import are_wanted, leaves_items_out
from mr_disco.catalog.magnitudes import Totals
from mr_disco.documents.block_files import Translation
from mr_disco.native import kernel
from mr_disco.native.arrays import Int32s, Int64s, grown
from mr_disco.native.instructions import prefetch, upcoming
from mr_disco.planning.step import Task
from mr_disco.primitives.names import Names
from mr_disco.read.blocks import Block, BlockFile

# An item's stamp is the number of the last document that held it. With 32 bits, more of them fit the cache.
_LAST_STAMP = 2**31 - 1


class Census:
    """The magnitudes of numbered items so far. An item counts once in a document."""

    def __init__(self) -> None:
        self._tallies: Int32s = np.zeros(0, np.int32)
        self._earlier: Int64s = np.zeros(0, np.int64)
        self._stamp = 0

    def add(self, numbers: Int32s, ends: Int32s, items: int) -> Int64s:
        """Count documents whose numbers lie below `items`. Returns each one's number of distinct items."""
        if self._stamp + len(ends) > _LAST_STAMP:
            self._earlier = self.magnitudes  # before the tallies are reset
            self._tallies = np.zeros_like(self._tallies)
            self._stamp = 0
        self._tallies = grown(self._tallies, 2 * items)
        sizes = np.empty(len(ends), np.int64)
        _count(numbers, ends, self._stamp, self._tallies, sizes)
        self._stamp += len(ends)
        return sizes

    @property
    def magnitudes(self) -> Int64s:
        """Each item's magnitude so far. The array may run on, with zeros, past the last item."""
        magnitudes = self._tallies[::2].astype(np.int64)
        magnitudes[: len(self._earlier)] += self._earlier
        return magnitudes


class Tally:
    """Counts one block file as its blocks go by."""

    def __init__(self, task: Task, block_file: BlockFile) -> None:
        self.totals = Totals()
        self._task = task
        self._block_file = block_file
        self._census = Census()

    def blocks(self) -> Iterator[Block]:
        """The block file's blocks, without the items that the lists leave out."""
        for block, documents in wanted_blocks(self._task, self._block_file):
            sizes = self._census.add(block.numbers, block.ends, self._block_file.names.size)
            cells = int(sizes.sum())
            totals = Totals(documents, cells, pairs_within(sizes), len(block.numbers) - cells)
            self._task.count("repeated_cells", totals.repeats)
            self.totals = self.totals.plus(totals)
            self._task.count("documents", totals.documents)
            self._task.count("naive_pairs", totals.naive_pairs)
            self._task.keep_maximum("longest_document", sizes.max(initial=0))
            yield block

    def magnitudes(self) -> tuple[Names, Int64s]:
        """The names and the magnitudes of the items that were in any of the blocks."""
        names = self._block_file.names
        magnitudes = grown(self._census.magnitudes, names.size)[: names.size]
        if magnitudes.all():
            return names, magnitudes
        present = np.flatnonzero(magnitudes)
        return names.take(present), magnitudes[present]


def wanted_blocks(task: Task, block_file: BlockFile) -> Iterator[tuple[Block, int]]:
    """Each block without the items that the lists leave out, and how many documents had any item before."""
    numbered = 0

    def own_number_if_wanted(names: Names) -> Int32s:
        nonlocal numbered
        numbers = np.arange(numbered, numbered + names.size, dtype=np.int32)
        numbered += names.size
        return np.where(are_wanted(task, names), numbers, np.int32(-1))

    wanted = Translation(block_file, own_number_if_wanted)
    for block in block_file.blocks():
        task.keep_alive()
        documents = int(np.count_nonzero(block.sizes))
        yield block.renumbered(wanted.table) if leaves_items_out(task) else block, documents


def pairs_within(sizes: Int64s) -> int:
    """The co-occurrences in documents with these numbers of distinct items."""
    return int((sizes * (sizes - 1)).sum()) // 2


@kernel
def _count(numbers: Int32s, ends: Int32s, documents_before: int, tallies: Int32s, sizes: Int64s) -> int:
    """Add the documents to their items' magnitudes, and put each one's number of distinct items in `sizes`.

    An item has two tallies, in one cache line: its magnitude, and the last document that held it.
    """
    start = 0
    for document in range(len(ends)):
        stamp, size = documents_before + document + 1, 0
        for place in range(start, ends[document]):
            prefetch(tallies, 2 * upcoming(numbers, place))
            tally = 2 * numbers[place]
            is_new = int(tallies[tally + 1] != stamp)
            tallies[tally] += is_new
            tallies[tally + 1] = stamp
            size += is_new
        sizes[document] = size
        start = ends[document]
    return 0
