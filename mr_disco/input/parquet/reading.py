"""Reads row groups of a Parquet file, a batch of rows at a time, and only the columns in use."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from mr_disco.input.dialect import Dialect, Source
from mr_disco.input.documents import NO_DOCUMENT, Batch, Rows
from mr_disco.input.lines import BadRows
from mr_disco.input.parquet.arrays import Array, lists_of, names_of, numbers_of
from mr_disco.input.parquet.layout import columns_read
from mr_disco.input.parquet.table import ArrowBatch, ParquetTable, holds_lists, open_table
from mr_disco.input.parsing import check_limits, composed, with_way_on
from mr_disco.input.weights import checked_weights, weights_in
from mr_disco.kernels.arrays import PADDING, Float64s, Int64s
from mr_disco.kernels.text.cells import trim_names
from mr_disco.kernels.text.names import Names

_BATCH_VALUES = 2**18
# Each column costs some calls in each batch, so a wide table's batches must not get too short.
_LEAST_ONE_HOT_ROWS = 2**12


def read_row_groups(source: Source, groups: list[int] | None, skips_bad_rows: bool) -> Iterator[Batch]:
    with open_table(source.file) as table:
        metadata = table.reader.metadata
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        starts = np.cumsum([0, *sizes]).tolist()
        for group in range(len(sizes)) if groups is None else groups:
            first = starts[group]
            for size, columns in _batches(table, source.dialect, group) if sizes[group] else ():
                yield _checked(columns, np.arange(first, first + size), source.dialect, skips_bad_rows)
                first += size


def _batches(table: ParquetTable, dialect: Dialect, group: int) -> Iterator[tuple[int, dict[str, Array]]]:
    """The number of rows, and the columns by the dialect's names for them."""
    own_names = {name: table.column_named(name) for name in columns_read(dialect)}
    stored = [own for own in own_names.values() if own not in table.partition]
    rows = table.reader.metadata.row_group(group).num_rows
    size = _BATCH_VALUES * rows // max(table.value_count(stored, group), rows) + 1
    size = max(size, _LEAST_ONE_HOT_ROWS) if dialect.column_items else size

    def column(batch: ArrowBatch, own: str) -> Array:
        if own in table.partition:
            return pa.repeat(table.partition[own], batch.num_rows)
        return batch.column(own)

    for batch in table.batches(stored, group, size):
        yield batch.num_rows, {name: column(batch, own) for name, own in own_names.items()}


def _checked(columns: dict[str, Array], numbers: Int64s, dialect: Dialect, skips_bad_rows: bool) -> Batch:
    """`numbers` are the rows' places in the file."""
    skipped = numbers[:0]
    while True:
        try:
            rows = (_one_hot_rows if dialect.column_items else _rows)(columns, numbers, dialect)
            check_limits(rows, numbers)
            return Batch(rows, numbers, skipped)
        except BadRows as bad:
            if not skips_bad_rows:
                raise with_way_on(bad) from None
            is_good = ~np.isin(numbers, bad.offsets)
            columns = {name: column.filter(pa.array(is_good)) for name, column in columns.items()}
            numbers, skipped = numbers[is_good], np.union1d(skipped, bad.offsets)


def _rows(columns: dict[str, Array], numbers: Int64s, dialect: Dialect) -> Rows:
    elements = columns[str(dialect.item_header if dialect.groups_rows else dialect.field)]
    row_of: slice | Int64s = slice(None)
    ends, values = np.arange(1, len(numbers) + 1, dtype=np.int32), None
    if holds_lists(elements.type):
        sizes, elements, values = lists_of(elements)
        row_of, ends = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes, dtype=np.int32)
    rows = Rows(_cleaned(names_of(elements), numbers[row_of]), ends)
    used = rows.items.lengths > 0
    if dialect.document_header is not None:
        ids = _cleaned(names_of(columns[dialect.document_header]), numbers).take(row_of)
        if (orphans := used & (ids.lengths == 0)).any():
            raise BadRows(numbers[row_of][orphans], NO_DOCUMENT)
        rows = rows._replace(ids=ids)
    rows = rows.keeping(used)
    if not dialect.has_weights:
        return rows
    if dialect.weight_header is None:
        chosen = np.flatnonzero(used)
    else:
        values, chosen = columns[dialect.weight_header], np.arange(len(numbers))[row_of][used]
    return rows._replace(weights=_weights(values, chosen, numbers[row_of][used], dialect))


def _weights(column: Array, chosen: Int64s, numbers: Int64s, dialect: Dialect) -> Float64s:
    if (weights := numbers_of(column)) is None:
        return weights_in(names_of(column).take(chosen), numbers, dialect)
    return checked_weights(weights[chosen], numbers, dialect)


def _one_hot_rows(columns: dict[str, Array], numbers: Int64s, dialect: Dialect) -> Rows:
    places, weights = [], []
    for name, column in columns.items():
        if (values := numbers_of(column)) is None:
            raise BadRows(numbers, f"the column {name} holds {column.type}, not flags. Mend it.")
        places.append(filled := np.flatnonzero((values != 0) & ~np.isnan(values)))
        weights.append(values[filled])
    item_of = np.repeat(np.arange(len(columns)), list(map(len, places)))
    order = np.argsort(row_of := np.concatenate(places), kind="stable")
    row_of, item_of, cells = row_of[order], item_of[order], np.concatenate(weights)[order]
    items = composed(Names.of(name.encode() for name in columns)).take(item_of)
    rows = Rows(items, np.bincount(row_of, minlength=len(numbers)).cumsum(dtype=np.int32))
    if dialect.has_weights:
        return rows._replace(weights=checked_weights(cells, numbers[row_of], dialect))
    if len(others := np.flatnonzero(cells != 1)):
        raise BadRows(
            numbers[row_of[others]],
            f"the column {list(columns)[item_of[others[0]]]} holds {cells[others[0]]:g}, not 0 or 1. "
            "Name the columns that are no items with --columns, or add --weighted for weights.",
        )
    return rows


def _cleaned(names: Names, numbers: Int64s) -> Names:
    """Trimmed and composed, as cells of CSV are. Writers need not check that a string is UTF-8."""
    text = names.text[:-PADDING]
    is_ascii = text.max(initial=0) < 0x80
    if not is_ascii:
        starts_inside = (names.text[names.starts] & 0xC0 == 0x80) & (names.lengths > 0)
        if starts_inside.any() or not _is_utf8(names.joined().tobytes()):
            is_bad = np.array([not _is_utf8(name) for name in names.to_list()])
            raise BadRows(numbers[is_bad], "a string is not UTF-8. Write the column again, or as binary.")
    if not is_ascii or text.min(initial=0xFF) <= ord(" "):
        names = Names(names.text, names.starts.copy(), names.ends.copy())
        trim_names(names)
    return names if is_ascii else composed(names)


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True
