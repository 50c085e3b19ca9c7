"""A large result as the three arrays of a CSR matrix, in a fraction of the time that SciPy would take."""

from typing import NamedTuple

import numpy as np

from mr_disco.api.pairs import PackedPairs, PairArrays
from mr_disco.input.memory.threads import side_by_side
from mr_disco.kernels.arrays import Float64s, Int32s
from mr_disco.kernels.sparse import (
    Dealing,
    MatrixRows,
    Sorting,
    count_entries,
    deal_entries,
    sort_bands,
)

_HALVES = _UP, _DOWN = range(2)
# On average a band has at most so many entries, so that it fits a core's cache.
_BAND_ENTRIES, _MOST_ROW_BITS = 2**15, 10


class CompressedRows(NamedTuple):
    scores: Float64s
    columns: Int32s
    bounds: Int32s
    may_hold_zeros: bool


def compressed_rows(
    pairs: PairArrays | PackedPairs, places: Int32s, size: int, is_mirrored: bool
) -> CompressedRows | None:
    """Of a matrix of `size` by `size`, in which item x has the row and the column `places[x]`.

    The size and the number of entries are below 2**31. Returns None if a score is too large for a word.
    """
    rows = _empty_rows(pairs, places, size, is_mirrored)
    bands = np.append(rows.bounds[: size : 2**rows.row_bits], rows.bounds[-1])

    def deal(half: int) -> list[int]:
        """Returns the lowest and the highest score of each batch."""
        cursors, step = (bands[:-1].copy(), 1) if half == _UP else (bands[1:] - 1, -1)
        extremes = [1]  # a half may have no batch
        for first, second, millionths in pairs.scored_batches(half):
            deal_entries(first, second, millionths, Dealing(places, is_mirrored, cursors, step), rows)
            extremes += [int(millionths.min()), int(millionths.max())]
        return extremes

    extremes = np.concatenate(side_by_side(deal, _HALVES))
    if abs(extremes).max() >= 2 ** (63 - rows.row_bits - rows.column_bits):
        return None
    cuts, largest = (0, int(bands.searchsorted(bands[-1] // 2)), len(bands) - 1), int(np.diff(bands).max())
    side_by_side(
        lambda half: sort_bands(rows, cuts[half], cuts[half + 1], Sorting.of(rows, largest)), _HALVES
    )
    return CompressedRows(rows.scores, rows.columns, rows.bounds, may_hold_zeros=extremes.min() <= 0)


def _empty_rows(pairs: PairArrays | PackedPairs, places: Int32s, size: int, is_mirrored: bool) -> MatrixRows:
    def count(half: int) -> Int32s:
        counts = np.zeros(len(places), np.int32)
        for first, second in pairs.item_batches(half):
            count_entries(first, second, is_mirrored, counts)
        return counts

    bounds = np.zeros(size + 1, np.int32)
    bounds[places + 1] = np.add(*side_by_side(count, _HALVES))
    entries = int(np.cumsum(bounds, out=bounds)[-1])
    row_bits = min((_BAND_ENTRIES * size // entries // 2).bit_length(), _MOST_ROW_BITS)
    scores = np.empty(entries)
    return MatrixRows(
        bounds, np.empty(entries, np.int32), scores, scores.view(np.int64), row_bits, size.bit_length()
    )
