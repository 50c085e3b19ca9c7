"""Documents in memory as blocks: their numbers, their order, and the identities that decide their coins."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mr_disco.errors import InputError
from mr_disco.native import kernel
from mr_disco.native.arrays import Flags, Float64s, Int32s, Int64s, UInt64s
from mr_disco.native.instructions import prefetch
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.blocks import BLOCK_CELLS, Block, BlockFile
from mr_disco.read.escapes import SPACE_BYTES
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS
from mr_disco.read.rows import Rows

# A name with one of these bytes takes a byte more for each in a file of tokens, where it is escaped.
_IS_SPECIAL = np.array([bool(SPACE_BYTES.match(bytes([byte]))) for byte in range(256)])
# The places where the cells of this many documents go fit the processor's cache.
_FEW_DOCUMENTS = 2**14
_BUCKET_BITS = 8
# The processor cannot foresee writes at hundreds of cursors, so this far ahead of each is prefetched.
_AHEAD = 24
# At most this many batches wait for their ids to be numbered.
_WAITING_BATCHES = 4


class Corpus(BlockFile, Protocol):
    """Documents in memory. They can be read once, as `blocks` for a run or as `rows` with their names."""

    @property
    def items(self) -> Sequence[int] | None:
        """Every item, if the data itself numbers them, as a matrix does. Otherwise None."""

    def rows(self) -> Iterator[Rows]: ...


class Cells(NamedTuple):
    """A corpus that is numbered as a whole: document i holds `numbers[bounds[i]:bounds[i + 1]]`."""

    names: Names
    numbers: Int32s
    bounds: Int64s
    weights: NDArray[np.number] | None  # in their own type, as a copy of all would be large
    identities: UInt64s | None = None  # None stands for their offsets in a file of tokens
    items: Sequence[int] | None = None

    def blocks(self) -> Iterator[Block]:
        identities = self.identities
        if identities is None:
            identities = token_lines(self.numbers, self.bounds, token_widths(self.names)).offsets
        for documents, cells, ends in self._parts():
            yield Block(self.numbers[cells], ends, identities[documents], self._weights(cells))

    def keeping(self, is_kept: Flags) -> "Cells":
        """The corpus as if it had held only the cells under this mask. Its documents must have no ids."""
        bounds = self.bounds - np.flatnonzero(~is_kept).searchsorted(self.bounds)
        weights = None if self.weights is None else self.weights[is_kept]
        return Cells(self.names, self.numbers[is_kept], bounds, weights, items=self.items)

    def rows(self) -> Iterator[Rows]:
        for _, cells, ends in self._parts():
            yield Rows(self.names.take(self.numbers[cells]), ends, self._weights(cells))

    def _weights(self, cells: slice) -> Float64s | None:
        return None if self.weights is None else np.ascontiguousarray(self.weights[cells], np.float64)

    def _parts(self) -> Iterator[tuple[slice, slice, Int32s]]:
        """The documents of each block, their cells, and their ends among those cells."""
        first = 0
        count = len(self.bounds) - 1
        while first < count:
            start = self.bounds[first]
            stop = int(self.bounds.searchsorted(start + BLOCK_CELLS, "right")) - 1
            stop = min(max(stop, first + 1), first + BLOCK_CELLS)
            ends = (self.bounds[first + 1 : stop + 1] - start).astype(np.int32)
            yield slice(first, stop), slice(start, self.bounds[stop]), ends
            first = stop


def bounds_of(sizes: Int32s | Int64s) -> Int64s:
    """0, and then where each of these sizes ends if they are laid back to back."""
    bounds = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=bounds[1:])
    return bounds


def token_widths(names: Names) -> Int32s:
    """The bytes that each name takes in a file of tokens, with the space or line break after it."""
    widths = names.lengths + np.int32(1)
    special = np.flatnonzero(_IS_SPECIAL[names.joined()])
    if len(special):
        np.add.at(widths, np.cumsum(names.lengths).searchsorted(special, "right"), 1)
    return widths


def line_offsets(line_sizes: Int64s) -> UInt64s:
    """Where each document would start in a file of tokens, and last where that file would end.

    That is the identity of a document without an id, so that a seed gives it the coin it has in the file.
    A line's size is the sum of its items' `token_widths`; an empty line still has its line break.
    """
    return bounds_of(np.maximum(line_sizes, 1)).view(np.uint64)


class TokenLines(NamedTuple):
    offsets: UInt64s
    repeats: int  # the cells that repeat an item of their document


def token_lines(numbers: Int32s, bounds: Int64s, widths: Int32s) -> TokenLines:
    """Where each document would start in a file of tokens, and how many cells are repeats."""
    line_sizes = np.empty(len(bounds) - 1, np.int64)
    repeats = _measure_documents(numbers, bounds, widths, np.zeros(len(widths), np.int32), line_sizes)
    return TokenLines(line_offsets(line_sizes), repeats)


@kernel
def _measure_documents(
    numbers: Int32s, bounds: Int64s, widths: Int32s, last_seen: Int32s, totals: Int64s
) -> int:
    """Give document i, which is `numbers[bounds[i]:bounds[i + 1]]`, the sum of its items' `widths`.

    Returns how many cells repeat an item of their document. `last_seen` starts as a zero for each item.
    """
    repeats = 0
    for document in range(len(totals)):
        total = 0
        stamp = np.int32(document + 1)
        for number in numbers[bounds[document] : bounds[document + 1]]:
            total += widths[number]
            repeats += int(last_seen[number] == stamp)
            last_seen[number] = stamp
        totals[document] = total
    return repeats


class _CellTable(NamedTuple):
    """Cell i is the item `numbers[i]` in `documents[i]`. `weights` is empty if there are none."""

    documents: Int32s
    numbers: Int32s
    weights: Float64s

    def take(self, part: slice) -> "_CellTable":
        return _CellTable(self.documents[part], self.numbers[part], self.weights[part])


def number_integers(integers: NDArray[np.integer]) -> tuple[Int32s, Names]:
    """Number integers without spelling each. Where they lie close together, the unused ones get names too.

    >>> numbers, names = number_integers(np.array([7, -2**60, 7]))
    >>> numbers.tolist(), names.to_list()
    ([0, 1, 0], [b'7', b'-1152921504606846976'])
    """
    least, most = (integers.min(), integers.max()) if len(integers) else (0, 0)
    if int(most) - int(least) <= len(integers) // 4:
        numbers = np.subtract(integers, least, dtype=np.int32, casting="unsafe")
        return numbers, decimal_names(
            np.array(least) + np.arange(int(most) - int(least) + 1).astype(integers.dtype)
        )
    dictionary = Dictionary()
    numbers = np.empty(len(integers), np.int32)
    for start in range(0, len(integers), BLOCK_CELLS):
        part = slice(start, start + BLOCK_CELLS)
        dictionary.add_integers(np.ascontiguousarray(integers[part]), numbers[part])
    return numbers, decimal_names(dictionary.integers(integers.dtype))


def gather(batches: Iterator[Rows]) -> Cells:
    """Number a table's items, and gather the rows that have ids into documents."""
    items, ids = Dictionary(), Dictionary()
    numbers: list[Int32s] = []
    weights: list[Float64s] = []
    sizes: list[Int32s] = []
    documents: list[Future[Int32s]] = []
    # The kernels release the GIL. The thread ends here, which leaves the runner free to fork.
    with ThreadPoolExecutor(1) as pool:
        for rows in batches:
            if rows.ids:
                documents.append(pool.submit(ids.add, rows.ids))
            else:
                sizes.append(rows.sizes)
            numbers.append(items.add(rows.items))
            if rows.weights is not None:
                weights.append(rows.weights)
            if len(documents) > _WAITING_BATCHES:
                documents[-_WAITING_BATCHES].result()
    all_weights = np.concatenate(weights) if weights else None
    if not documents:
        return Cells(items.names, _joined(numbers), bounds_of(_joined(sizes)), all_weights)
    numbered = _joined([future.result() for future in documents])
    return by_document(numbered, ids.names, _joined(numbers), items.names, all_weights)


def _joined(parts: list[Int32s]) -> Int32s:
    return np.concatenate([np.empty(0, np.int32), *parts])


def by_document(
    documents: Int32s, ids: Names, numbers: Int32s, items: Names, weights: Float64s | None
) -> Cells:
    """Sort cells by their documents, keeping the order within each document.

    A counting sort of shuffled rows, such as `grouping.group`, would miss the cache for each of them, and
    take over three times as long. So a first pass sorts them into buckets of neighbouring documents.
    """
    if len(documents) >= 2**31:
        raise InputError("the frame has more than two billion rows. Write it as Parquet, and pass the path.")
    cells = _CellTable(documents, numbers, np.empty(0) if weights is None else weights)
    if (documents[1:] >= documents[:-1]).all():
        bounds = documents.searchsorted(np.arange(ids.size + 1, dtype=np.int32))
    else:
        if ids.size > _FEW_DOCUMENTS:
            cells, _ = _counting_sort(cells, ids.size.bit_length() - _BUCKET_BITS, 1 << _BUCKET_BITS)
        cells, bounds = _counting_sort(cells, 0, ids.size)
    longest = np.diff(bounds).max(initial=0)
    if longest > MAX_DOCUMENT_ITEMS:
        raise InputError(
            f"a document has {longest:,} items, and the most is {MAX_DOCUMENT_ITEMS:,}. "
            "Split it, or check the order of columns=."
        )
    return Cells(items, cells.numbers, bounds, None if weights is None else cells.weights, ids.hashes())


def _counting_sort(cells: _CellTable, shift: int, key_count: int) -> tuple[_CellTable, Int64s]:
    """Sort by the key `document >> shift`. Each of two threads counts and moves half of the cells."""
    middle = len(cells.numbers) // 2
    halves = [cells.take(slice(middle)), cells.take(slice(middle, None))]
    sizes = np.zeros((2, key_count), np.int32)
    documents = np.empty(len(cells.documents) if shift else 0, np.int32)  # only a later sort needs them
    moved = _CellTable(documents, np.empty_like(cells.numbers), np.empty_like(cells.weights))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda half, own: _count_keys(half.documents, shift, own), halves, sizes))
        bounds = bounds_of(sizes[0] + sizes[1])
        starts = bounds[:-1].astype(np.int32)
        cursors = starts, starts + sizes[0]
        list(pool.map(lambda half, own: _move_cells(half, shift, own, moved), halves, cursors))
    return moved, bounds


@kernel
def _count_keys(documents: Int32s, shift: int, sizes: Int32s) -> int:
    for document in documents:
        sizes[document >> shift] += 1
    return 0


@kernel
def _move_cells(cells: _CellTable, shift: int, cursors: Int32s, moved: _CellTable) -> int:
    """Move each cell to its key's cursor, which then moves on."""
    for cell in range(len(cells.documents)):
        key = cells.documents[cell] >> shift
        place = cursors[key]
        cursors[key] = place + 1
        moved.numbers[place] = cells.numbers[cell]
        prefetch(moved.numbers, place + _AHEAD)
        if len(moved.documents):
            moved.documents[place] = cells.documents[cell]
            prefetch(moved.documents, place + _AHEAD)
        if len(moved.weights):
            moved.weights[place] = cells.weights[cell]
            prefetch(moved.weights, place + _AHEAD)
    return 0
