"""Lays pairs out as the arrays of a CSR matrix, by two counting sorts: by column, and then by row.

Each pass has two halves that two threads can do at once. The first half fills each line of the matrix
from its start and the second from its end, so neither needs to know how much the other has for it.
"""

from typing import NamedTuple

from mr_disco.kernels.arrays import Float64s, Int32s
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.native import helper, kernel

_AHEAD = 12


class MatrixEntries(NamedTuple):
    """Entry i is at the row `places[first[i]]` and the column `places[second[i]]`, and perhaps mirrored."""

    first: Int32s
    second: Int32s
    scores: Float64s
    places: Int32s
    is_mirrored: bool


class MatrixLines(NamedTuple):
    """Rows or columns. Line i has the entries from `bounds[i]` to `bounds[i + 1]`."""

    bounds: Int32s
    crossings: Int32s  # of each entry, the line that crosses its own there
    scores: Float64s


@helper
def _append(lines: MatrixLines, cursors: Int32s, step: int, line: int, crossing: int, score: float) -> None:
    place = cursors[line]
    lines.crossings[place], lines.scores[place], cursors[line] = crossing, score, place + step


@helper
def _fetch(lines: MatrixLines, cursors: Int32s, line: int) -> None:
    prefetch(lines.crossings, cursors[line])
    prefetch(lines.scores, cursors[line])


@kernel
def count_items(items: Int32s, counts: Int32s) -> int:
    for item in items:
        counts[item] += 1
    return 0


@kernel
def fill_columns(entries: MatrixEntries, columns: MatrixLines, cursors: Int32s, step: int) -> int:
    """`cursors` holds each column's next place, which moves by `step`."""
    first, second, places, last = entries.first, entries.second, entries.places, len(entries.scores) - 1
    for entry in range(last + 1):
        row, column, soon = places[first[entry]], places[second[entry]], min(entry + _AHEAD, last)
        _fetch(columns, cursors, places[second[soon]])
        _append(columns, cursors, step, column, row, entries.scores[entry])
        if entries.is_mirrored:
            _fetch(columns, cursors, places[first[soon]])
            _append(columns, cursors, step, row, column, entries.scores[entry])
    return 0


@kernel
def fill_rows(
    columns: MatrixLines, column: int, end: int, rows: MatrixLines, cursors: Int32s, step: int
) -> int:
    """From `column` up or down to `end`, so that each row's columns come to be in order."""
    last = len(columns.scores) - 1
    while column != end:
        size = columns.bounds[column + 1] - columns.bounds[column]
        entry = columns.bounds[column] + (0 if step > 0 else size - 1)
        for _ in range(size):
            _fetch(rows, cursors, columns.crossings[max(0, min(entry + step * _AHEAD, last))])
            _append(rows, cursors, step, columns.crossings[entry], column, columns.scores[entry])
            entry += step
        column += step
    return 0
