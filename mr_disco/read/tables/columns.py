"""Turns Arrow's columns into rows of items. All that has columns comes here: CSV, JSON, Parquet and frames.

A row's *offset* is its place in the input: that of its line in a text file, and otherwise its number.
A row that cannot be read raises `BadRows` with its offset.
"""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from mr_disco.errors import InputError
from mr_disco.native.arrays import PADDING, Flags, Float64s, Int32s, Int64s
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import Dialect
from mr_disco.read.missing import without_markers
from mr_disco.read.numbers import VECTORS_REMEDY, checked_weights, first_of, numbers_in, weights_in
from mr_disco.read.rows import NO_DOCUMENT, Batch, Rows
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    decoded,
    filled,
    floats_of,
    holds_lists,
    holds_numbers,
    kept_rows,
    plain_type,
    spelled,
)
from mr_disco.read.text.cells import trim_names
from mr_disco.read.text.lines import BadRows
from mr_disco.read.text.parsing import check_ids, check_limits, composed, texts_or_words, with_skip_advice
from mr_disco.read.times import times_in, unix_seconds

_NO, _YES = ["", "0", "?", "false", "f", "no", "n"], ["1", "true", "t", "yes", "y"]
_FLAGS = {
    "".join(letters).encode(): float(word in _YES)
    for word in _NO + _YES
    for letters in itertools.product(*zip(word, word.upper(), strict=True))
}
Result = TypeVar("Result")


class Columns(NamedTuple):
    """The columns in use, for some rows of a table."""

    items: Sequence[ArrowArray]  # one of items, lists or maps; or a text's parts; or those of a one-hot table
    ids: ArrowArray | None = None  # of the document or the text
    weights: ArrowArray | None = None  # one for each row, or lists beside those of the items
    times: ArrowArray | None = None  # one for each row

    def keeping(self, is_kept: Flags) -> "Columns":
        others = (None if array is None else kept_rows(array, is_kept) for array in self[1:])
        return Columns([kept_rows(array, is_kept) for array in self.items], *others)


def parse_columns(columns: Columns, offsets: Int64s, dialect: Dialect, skips_bad_rows: bool) -> Batch:
    """Turn the columns into a batch that has passed every check."""

    def checked_rows(good: Columns, good_offsets: Int64s) -> Rows:
        rows = rows_of(good, good_offsets, dialect)
        if dialect.has_texts:
            return texts_or_words(rows, good_offsets, dialect)
        rows = rows._replace(items=_composed(rows.items), ids=_composed(rows.ids) if rows.ids else None)
        check_limits(rows, good_offsets)
        return rows

    try:
        rows, faults = without_bad_rows(checked_rows, columns, offsets, skips_bad_rows)
    except BadRows as bad:
        raise with_skip_advice(bad) from None
    if not faults:
        return Batch(rows, offsets, offsets[:0], offsets)
    is_bad = np.isin(offsets, np.concatenate([bad.offsets for bad in faults]))
    return Batch(rows, offsets[~is_bad], offsets[is_bad], offsets)


def without_bad_rows(
    read: Callable[[Columns, Int64s], Result], columns: Columns, offsets: Int64s, skips_bad_rows: bool
) -> tuple[Result, list[BadRows]]:
    """Call `read`. With `skips_bad_rows`, call it again without the rows that it refuses, until it passes."""
    faults: list[BadRows] = []
    while True:
        try:
            return read(columns, offsets), faults
        except BadRows as bad:
            if not skips_bad_rows:
                raise
            faults.append(bad)
            is_good = ~np.isin(offsets, bad.offsets)
            columns, offsets = columns.keeping(is_good), offsets[is_good]


def rows_of(columns: Columns, offsets: Int64s, dialect: Dialect) -> Rows:
    """The items or the text of each row. The caller composes the names, and checks the limits."""
    if dialect.column_items:
        names = Names.of(name.encode() for name in dialect.column_items if name)
        places, ends, weights = one_hot_cells(columns.items, names, offsets, dialect)
        return Rows(names.take(places), ends, weights)
    ids = None if columns.ids is None else _names(columns.ids, dialect.id_ending, offsets, dialect)
    one_each = np.arange(1, len(offsets) + 1, dtype=np.int32)
    if dialect.has_texts:
        rows = Rows(_texts(columns.items, offsets), one_each, ids=ids)
        check_ids(rows, offsets)
        return rows
    entries = entries_of(columns, offsets, dialect)
    items = _names(entries.items, dialect.item_ending, offsets[entries.rows], dialect)
    ids = ids.take(entries.rows) if ids else None
    has_item = items.lengths > 0
    weights, times = checked_entries(entries, has_item, ids.lengths == 0 if ids else None, offsets, dialect)
    ends = one_each if entries.ends is None else entries.ends
    return Rows(items, ends, ids=ids).keeping(has_item)._replace(weights=weights, times=times)


class FlatItems(NamedTuple):
    """The items of all the rows, back to back. Row i has those from `ends[i - 1]` up to `ends[i]`."""

    items: ArrowArray
    ends: Int32s | None  # None if each row has one item
    rows: Int64s | slice  # picks each item's row
    times: ArrowArray | None  # of each row
    weights: ArrowArray | None = None
    has_row_weights: bool = False  # there is one weight for each row, and not for each item


def entries_of(columns: Columns, offsets: Int64s, dialect: Dialect) -> FlatItems:
    """Flatten a column of items, lists or maps. A map's values are its weights, if any are wanted."""
    (items,), weights = columns.items, columns.weights
    if not holds_lists(items.type):
        return FlatItems(items, None, slice(None), columns.times, weights)
    sizes, items, values = _flattened(items)
    _refuse_vectors(items)
    entries = FlatItems(
        items, np.cumsum(sizes, dtype=np.int32), np.repeat(np.arange(len(sizes)), sizes), columns.times
    )
    if weights is None:
        return entries._replace(weights=values if dialect.has_weights else None)
    if not holds_lists(weights.type):
        return entries._replace(weights=weights, has_row_weights=True)
    weight_counts, weights, _ = _flattened(weights)
    if (uneven := np.flatnonzero(weight_counts != sizes)).size:
        problem = f"it has {sizes[uneven[0]]} items and {weight_counts[uneven[0]]} weights. Mend it."
        raise BadRows(offsets[uneven], problem)
    return entries._replace(weights=weights)


def _flattened(lists: ArrowArray) -> tuple[Int64s, ArrowArray, ArrowArray | None]:
    """The size of each list, the elements of all and, if they are maps, the elements' values."""
    lists = decoded(lists)
    if not pa.types.is_map(kind := lists.type):
        return filled(lists.value_lengths(), 0), lists.flatten(), None
    sizes, pairs, _ = _flattened(lists.cast(pa.list_(pa.struct([kind.key_field, kind.item_field]))))
    keys, values = pairs.flatten()
    return sizes, keys, values


def _refuse_vectors(elements: ArrowArray) -> None:
    if pa.types.is_floating(plain_type(elements.type)):
        numbers = floats_of(elements)
        if (fractions := numbers[np.floor(numbers) < numbers]).size:
            raise InputError(
                f"the lists hold floats such as {fractions[0]:g}, so they seem to be dense vectors, not "
                f"items. {VECTORS_REMEDY} If the numbers do name items, store them as strings."
            )


def checked_entries(
    entries: FlatItems, has_item: Flags, lacks_id: Flags | None, offsets: Int64s, dialect: Dialect
) -> tuple[Float64s | None, Float64s | None]:
    """Return the weights and the times of the items that are there. Refuses those without a document."""
    if lacks_id is not None and (orphans := has_item & lacks_id).any():
        raise BadRows(offsets[entries.rows][orphans], NO_DOCUMENT)
    used = slice(None) if has_item.all() else has_item
    weights = times = None
    if entries.weights is not None:
        spread = entries.rows if entries.has_row_weights else slice(None)
        own = offsets[entries.rows][used]
        if holds_numbers(entries.weights.type):
            weights = checked_weights(floats_of(entries.weights)[spread][used], own, dialect)
        else:
            weights = weights_in(spelled(entries.weights).take(spread).take(used), own, dialect)
    if entries.times is not None:
        times = _plain_seconds(decoded(entries.times))[entries.rows][used]
        if (rest := np.flatnonzero(~np.isfinite(times))).size:
            rows = np.arange(len(offsets))[entries.rows][used][rest]
            times[rest] = times_in(spelled(entries.times, "").take(rows), offsets[rows])
    return weights, times


def _plain_seconds(times: ArrowArray) -> Float64s:
    """The times that are typed, numbers or in ISO 8601 throughout, as Unix seconds. NaN for the others."""
    if holds_numbers(times.type) and not pa.types.is_boolean(times.type):
        return unix_seconds(floats_of(times))
    # Arrow reads strings with a zone only into a type that has one, and others only into one that has none.
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
        with contextlib.suppress(pa.ArrowException):
            if pa.types.is_temporal(times.type) or len(times[:1].cast(kind)):  # a cast fails slowly
                seconds: Float64s = filled(times.cast(kind, safe=False), np.nan) / 1e6
                return seconds
    return np.full(len(times), np.nan)


def one_hot_cells(
    columns: Sequence[ArrowArray], names: Names, offsets: Int64s, dialect: Dialect
) -> tuple[Int32s, Int32s, Float64s | None]:
    """The cells that are neither 0 nor missing, row by row: their columns, the rows' ends, the weights."""
    words = Dictionary(Names.of(_FLAGS))
    rows, weights = [np.empty(0, np.int64)], [np.empty(0)]
    for place, column in enumerate(columns):
        try:
            cells = _cell_values(column, words, offsets, dialect)
        except BadRows as bad:
            name = names.take([place]).to_list()[0].decode()
            advice = f"If the column {name} is no item, name it and any column of ids in --columns."
            raise BadRows(bad.offsets, f"{bad.problem} {advice}") from None
        rows.append(np.flatnonzero(cells))
        weights.append(cells[rows[-1]])
    places = np.repeat(np.arange(len(columns), dtype=np.int32), list(map(len, rows[1:])))
    row_of = np.concatenate(rows)
    order = row_of.argsort(kind="stable")
    places, row_of, values = places[order], row_of[order], np.concatenate(weights)[order]
    ends = np.bincount(row_of, minlength=len(offsets)).cumsum(dtype=np.int32)
    if dialect.has_weights:
        return places, ends, checked_weights(values, offsets[row_of], dialect)
    if (wrong := values != 1).any():
        (cell,) = spelled(columns[places[wrong][0]].slice(row_of[wrong][0], 1)).to_list()
        raise BadRows(
            offsets[row_of[wrong]],
            f"the column {first_of(names.take(places), wrong)} holds {cell.decode(errors='replace')[:40]!r}, "
            "which is not 0, 1, True or False. Name the columns that are no items with --columns, "
            "or add --weighted if the cells are weights.",
        )
    return places, ends, None


def _cell_values(column: ArrowArray, words: Dictionary, offsets: Int64s, dialect: Dialect) -> Float64s:
    """A one-hot column as floats. A missing value is 0, as `pivot` leaves one where a row lacks the item."""
    if pa.types.is_boolean(column.type):
        return filled(decoded(column), False)
    if holds_numbers(column.type):
        values = floats_of(column)
        return np.where(np.isnan(values), 0.0, values)
    cells = spelled(column)
    codes = words.find(cells)
    values = np.fromiter(_FLAGS.values(), np.float64)[codes]
    if (others := np.flatnonzero(codes < 0)).size:
        rest = cells.take(others)
        values[others] = (
            weights_in(rest, offsets[others], dialect) if dialect.has_weights else numbers_in(rest).values
        )
    return values


def _texts(columns: Sequence[ArrowArray], offsets: Int64s) -> Names:
    """Each row's cells, joined by spaces. A marker for a missing value, such as NULL, is no text."""
    texts, *more = (without_markers(_checked_utf8(spelled(column, ""), offsets)) for column in columns)
    for part in more:
        spaces = ((texts.lengths > 0) & (part.lengths > 0)).astype(np.int32)
        pieces = Names.concatenate([texts, Names.back_to_back(b" " * int(spaces.sum()), spaces), part])
        row_by_row = np.arange(pieces.size).reshape(3, -1).T.ravel()
        texts = Names.back_to_back(pieces.take(row_by_row).joined(), texts.lengths + spaces + part.lengths)
    return texts


def _names(column: ArrowArray, ending: str | None, offsets: Int64s, dialect: Dialect) -> Names:
    """The values as names. Those of Parquet are checked and trimmed, as the cells of CSV have been."""
    names = spelled(column, ending)
    if dialect.format != "parquet" or holds_numbers(column.type):
        return names
    if not _is_ascii(names) or names.text[:-PADDING].min(initial=0xFF) <= ord(" "):
        names = Names(names.text, names.starts.copy(), names.ends.copy())
        trim_names(_checked_utf8(names, offsets))
    return names


def _composed(names: Names) -> Names:
    return names if _is_ascii(names) else composed(names)


def _is_ascii(names: Names) -> bool:
    return bool(names.text[:-PADDING].max(initial=0) < 0x80)


def _checked_utf8(names: Names, offsets: Int64s) -> Names:
    """Refuse names that are not UTF-8, which Parquet's writers need not check."""
    if _is_ascii(names):
        return names
    starts_inside = (names.text[names.starts] & 0xC0 == 0x80) & (names.lengths > 0)
    if starts_inside.any() or not _is_utf8(names.joined().tobytes()):
        is_bad = np.array([not _is_utf8(name) for name in names.to_list()])
        raise BadRows(offsets[is_bad], "a string is not UTF-8. Write the column again, or as binary.")
    return names


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True
