"""Turns Arrow's columns into rows of items. All that has columns comes here: CSV, JSON, Parquet and frames.

A row's *offset* is its place in the input: that of its line in a text file, and otherwise its number.
A row that cannot be read raises `BadRows` with its offset.
"""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from mr_disco.errors import InputError
from mr_disco.native.arrays import PADDING, Flags, Float64s, Int64s
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import Dialect
from mr_disco.read.missing import without_markers
from mr_disco.read.numbers import VECTORS_REMEDY, checked_weights, first_of, weights_in
from mr_disco.read.rows import NO_DOCUMENT, Batch, Rows
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    decoded,
    filled,
    floats_of,
    holds_lists,
    holds_numbers,
    holds_strings,
    kept_rows,
    plain_type,
    spelled,
)
from mr_disco.read.text.cells import trim_names
from mr_disco.read.text.lines import BadRows
from mr_disco.read.text.parsing import check_ids, check_limits, composed, texts_or_words, with_skip_advice
from mr_disco.read.times import times_in, unix_seconds

# Picks some values, or with a slice all of them.
Picked: TypeAlias = Int64s | slice


class Columns(NamedTuple):
    """The columns in use, for some rows of a table."""

    items: Sequence[ArrowArray]  # one of items, lists or maps; or a text's parts; or those of a one-hot table
    ids: ArrowArray | None = None  # of the document or the text
    weights: ArrowArray | None = None  # one for each row, or lists beside those of the items
    times: ArrowArray | None = None  # one for each row

    def keeping(self, is_kept: Flags) -> "Columns":
        others = (None if array is None else kept_rows(array, is_kept) for array in self[1:])
        return Columns([kept_rows(array, is_kept) for array in self.items], *others)

    def sliced(self, start: int, size: int) -> "Columns":
        others = (None if array is None else array.slice(start, size) for array in self[1:])
        return Columns([array.slice(start, size) for array in self.items], *others)


def parse_columns(columns: Columns, offsets: Int64s, dialect: Dialect, skips_bad_rows: bool) -> Batch:
    """Turn the columns into a batch that has passed every check."""
    good = offsets
    while True:
        try:
            rows = rows_of(columns, good, dialect)
            if dialect.has_texts:
                rows = texts_or_words(rows, good, dialect)
            else:
                check_limits(rows, good)
            skipped = offsets[:0] if good is offsets else np.setdiff1d(offsets, good, assume_unique=True)
            return Batch(rows, good, skipped, offsets)
        except BadRows as bad:
            if not skips_bad_rows:
                raise with_skip_advice(bad) from None
            is_good = ~np.isin(good, bad.offsets)
            columns, good = columns.keeping(is_good), good[is_good]


def rows_of(columns: Columns, offsets: Int64s, dialect: Dialect) -> Rows:
    """The items or the text of each row. The caller checks the limits."""
    ids = None if columns.ids is None else _names(columns.ids, dialect.id_ending, offsets, dialect)
    if dialect.has_texts:
        rows = Rows(_texts(columns.items, offsets), np.arange(1, len(offsets) + 1, dtype=np.int32), ids=ids)
        check_ids(rows, offsets)
        return rows
    rows, row_of = (_one_hot_items if dialect.column_items else _items)(columns, offsets, dialect)
    if ids:
        ids = ids.take(row_of)
        rows = rows._replace(ids=ids)
        if (orphans := ids.starts == ids.ends).any():
            raise BadRows(offsets[row_of][orphans], NO_DOCUMENT)
    if columns.times is None:
        return rows
    times = _plain_seconds(decoded(columns.times))[row_of]
    rest = np.flatnonzero(~np.isfinite(times))
    if rest.size:
        own = np.arange(len(offsets))[row_of][rest]
        times[rest] = times_in(spelled(columns.times, "").take(own), offsets[own])
    return rows._replace(times=times)


def _items(columns: Columns, offsets: Int64s, dialect: Dialect) -> tuple[Rows, Picked]:
    """The rows of a column of items, lists or maps, and the row of each item."""
    (items,) = columns.items
    weights = columns.weights
    ends = np.arange(1, len(offsets) + 1, dtype=np.int32)
    row_of: Picked = slice(None)
    weight_of = row_of
    if holds_lists(items.type):
        sizes, items, values = _flattened(items)
        _refuse_vectors(items)
        ends = np.cumsum(sizes, dtype=np.int32)
        row_of = np.repeat(np.arange(len(sizes)), sizes)
        if weights is None:
            weights = values if dialect.has_weights else None
        elif holds_lists(weights.type):
            counts, weights, _ = _flattened(weights)
            uneven = np.flatnonzero(counts != sizes)
            if uneven.size:
                problem = f"it has {sizes[uneven[0]]} items and {counts[uneven[0]]} weights. Mend it."
                raise BadRows(offsets[uneven], problem)
        else:
            weight_of = row_of
    rows = Rows(_names(items, dialect.item_ending, offsets[row_of], dialect), ends)
    has_item = rows.items.starts < rows.items.ends
    if not has_item.all():
        rows = rows.keeping(has_item)
        row_of, weight_of = (
            np.flatnonzero(has_item) if isinstance(one, slice) else one[has_item]
            for one in (row_of, weight_of)
        )
    if weights is None:
        return rows, row_of
    if holds_numbers(weights.type):
        numbers = checked_weights(floats_of(weights)[weight_of], offsets[row_of], dialect)
    else:
        numbers = weights_in(spelled(weights).take(weight_of), offsets[row_of], dialect)
    return rows._replace(weights=numbers), row_of


def _flattened(lists: ArrowArray) -> tuple[Int64s, ArrowArray, ArrowArray | None]:
    """The size of each list, the elements of all and, if they are maps, the elements' values."""
    lists = decoded(lists)
    kind = lists.type
    if not pa.types.is_map(kind):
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


def _plain_seconds(times: ArrowArray) -> Float64s:
    """The times that are typed, numbers or in ISO 8601 throughout, as Unix seconds. NaN for the others."""
    if holds_numbers(times.type) and not pa.types.is_boolean(times.type):
        return unix_seconds(floats_of(times))
    if holds_strings(times.type) and spelled(times[:1]).joined().tobytes().endswith(b" UTC"):  # from BigQuery
        from pyarrow import compute  # slow to import

        times = compute.replace_substring(times.cast(pa.large_string()), " UTC", "Z")
    # Arrow reads strings with a zone only into a type that has one, and others only into one that has none.
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
        with contextlib.suppress(pa.ArrowException):
            if pa.types.is_temporal(times.type) or len(times[:1].cast(kind)):  # a cast fails slowly
                seconds: Float64s = filled(times.cast(kind, safe=False), np.nan) / 1e6
                return seconds
    return np.full(len(times), np.nan)


def _one_hot_items(columns: Columns, offsets: Int64s, dialect: Dialect) -> tuple[Rows, Picked]:
    """The rows of a table of flags or numbers, and the row of each item.

    A missing value is 0, as `pivot` leaves one where a row lacks the item.
    """
    cells = np.stack(
        [
            filled(decoded(one), value=False) if one.type == "bool" else floats_of(one)
            for one in columns.items
        ],
        1,
    )
    row_of, places = np.nonzero((cells != 0) & (cells == cells))
    values = cells[row_of, places].astype(np.float64)
    names = Names.of(name.encode() for name in dialect.column_items if name)
    items = (composed(names) if dialect.format == "parquet" else names).take(places)
    rows = Rows(items, np.bincount(row_of, minlength=len(offsets)).cumsum(dtype=np.int32))
    if dialect.has_weights:
        return rows._replace(weights=checked_weights(values, offsets[row_of], dialect)), row_of
    if (wrong := values != 1).any():
        raise BadRows(
            offsets[row_of[wrong]],
            f"the column {first_of(items, wrong)} holds {values[wrong][0]:g}, which is not 0 or 1. Name the "
            "columns that are no items with --columns, or add --weighted if the cells are weights.",
        )
    return rows, row_of


def _texts(columns: Sequence[ArrowArray], offsets: Int64s) -> Names:
    """Each row's cells, joined by spaces. A marker for a missing value, such as NULL, is no text."""
    texts, *more = (without_markers(_check_utf8(spelled(column, ""), offsets)) for column in columns)
    for part in more:
        spaces = ((texts.lengths > 0) & (part.lengths > 0)).astype(np.int32)
        pieces = Names.concatenate([texts, Names.back_to_back(b" " * int(spaces.sum()), spaces), part])
        row_by_row = np.arange(pieces.size).reshape(3, -1).T.ravel()
        texts = Names.back_to_back(pieces.take(row_by_row).joined(), texts.lengths + spaces + part.lengths)
    return texts


def _names(column: ArrowArray, ending: str | None, offsets: Int64s, dialect: Dialect) -> Names:
    """The values as names. Parquet's names are checked, trimmed and composed, as the cells of CSV are."""
    names = spelled(column, ending)
    if dialect.format != "parquet" or holds_numbers(column.type):
        return names
    if not _is_ascii(names) or names.text[:-PADDING].min(initial=0xFF) <= ord(" "):
        names = Names(names.text, names.starts.copy(), names.ends.copy())
        trim_names(_check_utf8(names, offsets))
    return names if _is_ascii(names) else composed(names)


def _is_ascii(names: Names) -> bool:
    return bool(names.text[:-PADDING].max(initial=0) < 0x80)


def _check_utf8(names: Names, offsets: Int64s) -> Names:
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
