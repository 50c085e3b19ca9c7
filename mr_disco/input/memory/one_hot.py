"""A frame with a column for each item, which says whether a row holds it. One column may hold ids."""

import numpy as np

from mr_disco.errors import InputError
from mr_disco.input.detect.head import is_column_name
from mr_disco.input.memory.columns import MISSING, ArrayColumn, Column
from mr_disco.input.memory.corpus import bounds_of
from mr_disco.input.memory.frames import Frame
from mr_disco.input.memory.gathering import Entries
from mr_disco.input.memory.intake import Intake
from mr_disco.input.memory.naming import Named, name_ids
from mr_disco.input.objects import as_float, shown
from mr_disco.kernels.arrays import Float64s
from mr_disco.kernels.text.dictionary import Dictionary

ONE_HOT = "one-hot"


def _values(column: Column) -> Float64s:
    """A missing value is 0, as `pivot` leaves one where a row lacks the item. NaN is no number at all."""
    values = column.numbers()
    is_missing = np.isnan(values)
    if is_missing.any() and not (isinstance(column, ArrayColumn) and column.holds_numbers):
        is_missing = name_ids(column.coded()).codes == MISSING
    return np.where(is_missing, 0.0, values)


def other_than_flags(column: Column) -> bool:
    """Whether it holds anything but 0, 1 and missing values. The first value mostly tells."""
    if column.first_value is not None and as_float(column.first_value) not in (0, 1):
        return True
    values = _values(column)
    return bool(((values != 0) & (values != 1)).any())


def is_plainly_one_hot(columns: list[Column]) -> bool:
    """Whether no other reading is likely. Two columns of 0 and 1 could as well be ids and items."""
    flags = sum(column.holds_flags for column in columns)
    if flags >= 2 and (flags == len(columns) or flags == len(columns) - 1 and not columns[0].holds_flags):
        return True
    return len(columns) > 2 and not any(other_than_flags(column) for column in columns)


def one_hot_entries(frame: Frame, columns: list[Column], id_place: int | None, intake: Intake) -> Entries:
    places = [place for place in range(len(columns)) if place != id_place]
    names = intake.codec.encode([frame.labels[place] for place in places])
    if Dictionary(names).size < names.size or not names.lengths.all():
        raise InputError("two columns of the one-hot frame have the same name, or one has none. Rename it.")
    rows, weights = [np.empty(0, np.int64)], [np.empty(0)]
    for place in places:
        values = _values(columns[place])
        rows.append(held := np.flatnonzero(values))
        weights.append(values[held])
        if not (intake.weighted or intake.binarize):
            for row in held[values[held] != 1][:1].tolist():
                raise _not_a_flag(frame.row_name(row), frame.labels[place], columns[place].value_at(row))
    numbers = np.repeat(np.arange(len(places), dtype=np.int32), [len(held) for held in rows[1:]])
    row_of_entry, weight_of_entry = np.concatenate(rows), np.concatenate(weights)
    order = row_of_entry.argsort(kind="stable")
    if intake.binarize:
        weight_of_entry = np.where(np.isnan(weight_of_entry), np.nan, 1.0)
    # Without weights they only serve to find the cells that hold no number.
    has_weights = intake.weighted or np.isnan(weight_of_entry).any()
    return Entries(
        Named(numbers[order], names),
        None if id_place is None else name_ids(columns[id_place].coded()),
        ArrayColumn(weight_of_entry[order]) if has_weights else None,
        bounds_of(np.bincount(row_of_entry, minlength=columns[0].size if columns else 0)),
    )


def holds_ids(label: object, column: Column, intake: Intake) -> bool:
    """Of the first column, where the caller has named none."""
    if not other_than_flags(column):
        return is_column_name(str(label)) and not column.holds_flags and _are_distinct(column)
    if np.isnan(_values(column)).any() or is_column_name(str(label)):
        return True
    if intake.weighted or intake.binarize or not _are_distinct(column):
        return False
    intake.warnings.append(f"took the column {shown(label)} for ids. columns={label!r} ends this warning.")
    return True


def _are_distinct(column: Column) -> bool:
    return name_ids(column.coded()).names.size == column.size


def _not_a_flag(row: str, label: object, value: object) -> InputError:
    return InputError(
        f"{row} holds {shown(value)} in the column {shown(label)}, and a one-hot frame holds only 0 and 1. "
        f"If that column holds ids, pass columns={label!r}. To count other numbers as 1, pass "
        "binarize=True; to use them, pass weighted=True to similar_pairs."
    )
