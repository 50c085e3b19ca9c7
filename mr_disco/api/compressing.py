"""A large result as the three arrays of a CSR matrix, in a third of the time that SciPy would take."""

import numpy as np

from mr_disco.input.memory.threads import side_by_side
from mr_disco.kernels.arrays import Int32s
from mr_disco.kernels.sparse import MatrixEntries, MatrixLines, count_items, fill_columns, fill_rows

_UP, _DOWN = 1, -1


def compressed_rows(entries: MatrixEntries, size: int) -> MatrixLines:
    """Of a matrix of `size` by `size`. That and the number of its entries are below 2**31."""
    in_rows, in_columns = side_by_side(lambda items: _counts(items, entries.places, size), entries[:2])
    if entries.is_mirrored:
        in_rows = in_columns = in_rows + in_columns
    rows, columns = _empty(in_rows), _empty(in_columns)
    half, middle = len(entries.scores) // 2, int(columns.bounds.searchsorted(columns.bounds[-1] // 2))

    def by_column(step: int) -> None:
        part = slice(half) if step == _UP else slice(half, None)
        own = MatrixEntries(entries.first[part], entries.second[part], entries.scores[part], *entries[3:])
        fill_columns(own, columns, _cursors(columns, step), step)

    def by_row(step: int) -> None:
        start, end = (0, middle) if step == _UP else (size - 1, middle - 1)
        fill_rows(columns, start, end, rows, _cursors(rows, step), step)

    side_by_side(by_column, (_UP, _DOWN))
    side_by_side(by_row, (_UP, _DOWN))
    return rows


def _counts(items: Int32s, places: Int32s, size: int) -> Int32s:
    by_item, by_place = np.zeros(len(places), np.int32), np.zeros(size, np.int32)
    count_items(items, by_item)
    by_place[places] = by_item
    return by_place


def _empty(sizes: Int32s) -> MatrixLines:
    bounds = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=bounds[1:])
    return MatrixLines(bounds, np.empty(bounds[-1], np.int32), np.empty(bounds[-1]))


def _cursors(lines: MatrixLines, step: int) -> Int32s:
    return lines.bounds[:-1].copy() if step == _UP else lines.bounds[1:] - np.int32(1)
