"""A large result as the three arrays of a CSR matrix, in a fraction of the time that SciPy would take."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mr_disco.api.pairs import PackedPairs, PairArrays
from mr_disco.input.memory.threads import by_turns
from mr_disco.kernels.arrays import Float64s, Int32s
from mr_disco.kernels.sparse import Dealing, MatrixRows, Sorting, count_entries, deal_entries, sort_bands

# On average a band has at most so many entries, so that it fits a core's cache.
_BAND_ENTRIES, _MOST_ROW_BITS = 2**15, 10
_SORTED_PARTS = 32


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

    def deal(thread: int, batches: Iterator[int]) -> tuple[int, int]:
        """Returns the lowest and the highest score, or 1."""
        cursors, step = (bands[1:] - 1, -1) if thread else (bands[:-1].copy(), 1)
        lowest = highest = 1
        for first, second, scores in map(pairs.pairs_of, batches):
            deal_entries(first, second, scores, Dealing(places, is_mirrored, cursors, step), rows)
            lowest, highest = scores.min(initial=lowest), scores.max(initial=highest)
        return lowest, highest

    def sort(_: int, parts: Iterator[tuple[int, int]]) -> None:
        sorting = Sorting.of(rows, largest_band=int(np.diff(bands).max()))
        for first_band, end_band in parts:
            sort_bands(rows, first_band, end_band, sorting)

    extremes = np.array(by_turns(deal, pairs.batches))
    if abs(extremes).max() >= 2 ** (63 - rows.row_bits - rows.column_bits):
        return None
    cuts = bands.searchsorted(np.linspace(0, bands[-1], _SORTED_PARTS + 1))
    by_turns(sort, list(itertools.pairwise(cuts.tolist())))
    return CompressedRows(rows.scores, rows.columns, rows.bounds, may_hold_zeros=extremes.min() <= 0)


def _empty_rows(pairs: PairArrays | PackedPairs, places: Int32s, size: int, is_mirrored: bool) -> MatrixRows:
    def count(_: int, batches: Iterator[int]) -> Int32s:
        counts = np.zeros(len(places), np.int32)
        for first, second in map(pairs.items_of, batches):
            count_entries(first, second, is_mirrored, counts)
        return counts

    bounds = np.zeros(size + 1, np.int32)
    bounds[places + 1] = np.add(*by_turns(count, pairs.batches))
    entries = int(np.cumsum(bounds, out=bounds)[-1])
    row_bits = min((_BAND_ENTRIES * size // entries // 2).bit_length(), _MOST_ROW_BITS)
    scores = np.empty(entries)
    return MatrixRows(
        bounds, np.empty(entries, np.int32), scores, scores.view(np.int64), row_bits, size.bit_length()
    )
