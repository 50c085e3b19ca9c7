"""Lays pairs out as the arrays of a CSR matrix, in steps that each stay within the processor's cache.

Each entry is first dealt to its *band* of neighbouring rows, as one *word*: from the top, its millionths,
its row within the band, and its column. The words lie in the memory that will hold the scores. Each band is
then sorted by row, and each row is put in order through a bitmap of its columns.

Two threads can deal at once: one fills each band from its start and the other from its end, so neither
needs to know how much the other has for it.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Bytes, Float64s, Int32s, Int64s, unshared
from mr_disco.kernels.instructions import LINE_BYTES, at_least, count_ones, prefetch
from mr_disco.kernels.masks import Masks, list_mask, take_bit
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.scoring import MILLION

_MASK_BITS = 6  # a mask of the bitmap has 2**6 columns
# In words: how far ahead a band is fetched while it is written, and while it is read.
_WRITTEN_AHEAD, _READ_AHEAD = 16, 128
# A bitmap costs as much as so many comparisons of two columns, for each entry and for each line of marks.
_COMPARISONS_AN_ENTRY, _COMPARISONS_A_LINE = 12, 3


class MatrixRows(NamedTuple):
    """Row i has the entries from `bounds[i]` to `bounds[i + 1]`. `words` and `scores` are the same memory."""

    bounds: Int32s
    columns: Int32s
    scores: Float64s
    words: Int64s
    row_bits: int  # a band has 2**row_bits rows
    column_bits: int


class Dealing(NamedTuple):
    """Item x has the row and the column `places[x]`."""

    places: Int32s
    is_mirrored: bool
    cursors: Int32s  # each band's next place
    step: int  # by which that moves


class Sorting(NamedTuple):
    """Scratch for one band, and for one row of it. Between rows, `bitmap` and `marks` are all 0."""

    cursors: Int32s
    by_row: Int64s
    entry_of: Int32s  # for each column
    bitmap: Int64s
    marks: Bytes  # which of the bitmap's masks have any bit
    marked: Masks
    present: Masks

    @staticmethod
    def of(rows: MatrixRows, largest_band: int) -> "Sorting":
        lines = (len(rows.bounds) >> _MASK_BITS) // LINE_BYTES + 1
        return Sorting(
            unshared(2**rows.row_bits, np.int32),
            np.empty(largest_band, np.int64),
            np.empty(len(rows.bounds), np.int32),
            unshared(lines * LINE_BYTES, np.int64),
            unshared(lines * LINE_BYTES, np.uint8),
            Masks.for_up_to(lines),
            Masks.for_up_to(lines * LINE_BYTES),
        )


@kernel
def count_items(items: Int32s, counts: Int32s) -> int:
    for item in items:
        counts[item] += 1
    return 0


@kernel
def count_entries(first: Int32s, second: Int32s, is_mirrored: bool, counts: Int32s) -> int:
    """Those in each item's row."""
    for pair in range(len(first)):
        counts[first[pair]] += 1
        counts[second[pair]] += int(is_mirrored)
    return 0


@helper
def _deal(rows: MatrixRows, dealing: Dealing, row: int, column: int, millionths: int) -> None:
    band, within = row >> rows.row_bits, row & (1 << rows.row_bits) - 1
    place = dealing.cursors[band]
    prefetch(rows.words, place + _WRITTEN_AHEAD * dealing.step)
    rows.words[place] = (millionths << rows.row_bits | within) << rows.column_bits | column
    dealing.cursors[band] = place + dealing.step


@kernel
def deal_entries(first: Int32s, second: Int32s, scores: Int64s, dealing: Dealing, rows: MatrixRows) -> int:
    """The scores are in millionths."""
    for pair in range(len(first)):
        row, column = dealing.places[first[pair]], dealing.places[second[pair]]
        _deal(rows, dealing, row, column, scores[pair])
        if dealing.is_mirrored:
            _deal(rows, dealing, column, row, scores[pair])
    return 0


@helper
def _column_in(rows: MatrixRows, word: int) -> int:
    return word & (1 << rows.column_bits) - 1


@helper
def _score_in(rows: MatrixRows, word: int) -> float:
    return (word >> rows.column_bits + rows.row_bits) / MILLION


@helper
def _write_short_row(words: Int64s, rows: MatrixRows, start: int) -> None:
    """An entry's place is the number of those that come before it."""
    for entry in range(len(words)):
        column, place = _column_in(rows, words[entry]), start
        for other in range(len(words)):
            place += int(_column_in(rows, words[other]) < column)
        rows.columns[place], rows.scores[place] = column, _score_in(rows, words[entry])


@helper
def _write_long_row(words: Int64s, rows: MatrixRows, start: int, sorting: Sorting) -> None:
    for entry in range(len(words)):
        column = _column_in(rows, words[entry])
        sorting.entry_of[column], sorting.marks[column >> _MASK_BITS] = entry, 1
        sorting.bitmap[column >> _MASK_BITS] |= 1 << (column & (1 << _MASK_BITS) - 1)
    listed = masks = 0
    for line in range(len(sorting.marks) // LINE_BYTES):
        marks = at_least(sorting.marks, line * LINE_BYTES, 1)
        listed, masks = list_mask(sorting.marked, listed, marks, line * LINE_BYTES), masks + count_ones(marks)
    index, rest = 0, sorting.marked.bits[0]
    for listed in range(masks):
        mask, index, rest = take_bit(sorting.marked, index, rest)
        list_mask(sorting.present, listed, sorting.bitmap[mask], mask << _MASK_BITS)
        sorting.bitmap[mask] = sorting.marks[mask] = 0
    index, rest = 0, sorting.present.bits[0]
    for place in range(start, start + len(words)):
        column, index, rest = take_bit(sorting.present, index, rest)
        rows.columns[place], rows.scores[place] = column, _score_in(rows, words[sorting.entry_of[column]])


@kernel
def sort_bands(rows: MatrixRows, first_band: int, end_band: int, sorting: Sorting) -> int:
    """Turn their words into columns and scores. A row's columns are distinct."""
    cursors, lines = sorting.cursors, len(sorting.marks) // LINE_BYTES
    for band in range(first_band, end_band):
        bounds = rows.bounds[band << rows.row_bits : (band + 1 << rows.row_bits) + 1]
        for row in range(len(bounds) - 1):
            cursors[row] = bounds[row] - bounds[0]
        for entry in range(bounds[0], bounds[len(bounds) - 1]):
            prefetch(rows.words, entry + _READ_AHEAD)
            word = rows.words[entry]
            row = word >> rows.column_bits & (1 << rows.row_bits) - 1
            place = cursors[row]
            sorting.by_row[place], cursors[row] = word, place + 1
        for row in range(len(bounds) - 1):
            words = sorting.by_row[bounds[row] - bounds[0] : cursors[row]]
            if len(words) * (len(words) - _COMPARISONS_AN_ENTRY) < _COMPARISONS_A_LINE * lines:
                _write_short_row(words, rows, bounds[row])
            else:
                _write_long_row(words, rows, bounds[row], sorting)
    return 0
