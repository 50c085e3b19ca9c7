"""The rules for a table whose columns have types, as those of a Parquet file and of a frame do."""

import dataclasses
import enum
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from pyarrow import types

from mr_disco.errors import InputError
from mr_disco.read.detect.chosen_columns import has_items_first, likely_places, with_columns
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    ArrowType,
    floats_of,
    holds_lists,
    holds_numbers,
    plain_type,
    spelled,
)
from mr_disco.read.text.one_hot import holds_ids

# This many rows tell what a column holds.
FIRST_ROWS = 2**10


class Origin(enum.Enum):
    COLUMN = enum.auto()
    INDEX = enum.auto()  # a named level of pandas' index
    UNIQUE_INDEX = enum.auto()  # one that is known to differ in every row


class Field(NamedTuple):
    """A table's column, with its place and its label."""

    place: int
    label: object
    kind: ArrowType
    values: Callable[[], ArrowArray]  # of a file, only the first rows
    origin: Origin = Origin.COLUMN

    @property
    def name(self) -> str:
        return str(self.label)

    @property
    def holds_flags(self) -> bool:
        return bool(types.is_boolean(plain_type(self.kind)))

    @property
    def holds_only_0_and_1(self) -> bool:
        if not holds_numbers(self.kind):
            return False
        parts = (self.values()[:FIRST_ROWS], self.values())  # the first rows mostly tell
        return all(np.isin(np.nan_to_num(floats_of(part)), (0, 1)).all() for part in parts)

    def first_cells(self) -> list[str]:
        return [cell.decode(errors="replace") for cell in spelled(self.values()[:FIRST_ROWS], "").to_list()]


# Writes the option or the keyword that names these fields.
Naming: TypeAlias = Callable[[Sequence[Field]], str]


def with_fields(
    dialect: Dialect, table_name: str, fields: list[Field], times: Field | None, options: ReadingOptions
) -> Dialect:
    """Give the chosen fields their roles. The dialect's places count among them, with `times` last."""
    numbers = [str(number) for number in range(1, len(fields) + 2)]
    options = dataclasses.replace(options, columns=",".join(numbers[:-1]), time_column=times and numbers[-1])
    every = [*fields, times] if times else fields
    # A map or a tuple before a column of single values is an id of several parts.
    has_parts = types.is_map(fields[0].kind) or types.is_fixed_size_list(fields[0].kind)
    lists = [holds_lists(field.kind) or types.is_null(field.kind) and len(fields) == 1 for field in fields]
    lists[0] &= not has_parts or all(lists)
    header = [field.name for field in every]
    dialect = with_columns(
        dialect,
        table_name,
        header,
        len(every),
        options,
        lambda at: every[at].first_cells(),
        lists.__getitem__,
    )
    has_values = options.weighted and types.is_map(plain_type(fields[dialect.item_column].kind))
    return dataclasses.replace(dialect, has_weights=dialect.has_weights or has_values)


def unnamed_fields(
    table_name: str, fields: list[Field], options: ReadingOptions, naming: Naming
) -> list[Field]:
    """The fields of a table that has one column of lists, or a document's and an item's in that order.

    A named index counts if the columns are too few.
    """
    chosen = [field for field in fields if field.origin is Origin.COLUMN]
    if len(chosen) == 1 and (holds_lists(chosen[0].kind) or types.is_null(chosen[0].kind)):
        return chosen
    if len(fields) == 2 and len(chosen) < 2:
        pair = index_first(fields)
        chosen = pair[::-1] if chosen and has_items_first([field.name for field in pair]) else pair
    if len(chosen) != 2 or holds_lists(chosen[0].kind):
        raise unclear_table(table_name, fields, naming)
    omits_index = any(field.origin is Origin.INDEX and field not in chosen for field in fields)
    is_doubtful = omits_index or chosen[1].holds_flags or has_items_first([field.name for field in chosen])
    if is_doubtful and options.input_format != "pairs":
        raise unclear_table(table_name, fields, naming)
    return chosen


def unclear_table(table_name: str, fields: list[Field], naming: Naming) -> InputError:
    start = f"{table_name} has the columns {', '.join(field.name for field in index_first(fields)[:30])}."
    if lists := [field for field in fields if holds_lists(field.kind)]:
        return InputError(f"{start} If each row is a document, name its list of items: {naming(lists[:1])}.")
    fields = index_first([field for field in fields if field.origin is not Origin.UNIQUE_INDEX])
    if len(fields) < 2:
        return InputError(
            f"{start} It needs a column of lists, or one for the document and one for the item."
        )
    if all(field.holds_flags for field in fields[1:]):
        return InputError(f"{start} If each is an item, add --input-format one-hot.")
    places = likely_places(
        [field.name for field in fields], len(fields), has_row_numbers=False, weighted=False
    )
    return InputError(
        f"{start} Say which hold the document and the item: {naming([fields[place] for place in places])} "
        "(or, if each column is an item, --input-format one-hot)."
    )


def one_hot_ids(table_name: str, fields: list[Field], takes_numbers: bool, naming: Naming) -> list[Field]:
    """The columns of a one-hot table that hold ids: by their types, or else by the rule for CSV."""
    first, *others = fields
    if not holds_numbers(first.kind) or first.name == "Unnamed: 0":  # row labels that were in a CSV
        return [first]
    if others and all(field.holds_flags for field in others) and not first.holds_only_0_and_1:
        return [first]
    named = [field for field in others if field.name.lower().endswith(("id", "key"))]
    verdicts = {
        field: holds_ids(field.name, field.first_cells(), field is first and bool(others), takes_numbers)
        for field in (first, *named)
        if not field.holds_flags and len(field.values())
    }
    if doubtful := [field for field, verdict in verdicts.items() if verdict is None]:
        raise InputError(
            f"{table_name}: the column {doubtful[0].name} may hold ids or an item's weights. "
            f"If it holds ids, add {naming(doubtful[:1])}, and if not, {naming([])}."
        )
    return [field for field, verdict in verdicts.items() if verdict]


def check_one_hot(table_name: str, fields: list[Field], naming: Naming) -> None:
    names = [field.name for field in fields]
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"{table_name} has two columns of the same name, or one without a name. Rename it.")
    if words := [field for field in fields if not holds_numbers(field.kind)]:
        raise InputError(
            f"{table_name}: the column {words[0].name} holds {words[0].kind}, not flags. "
            f"Name what is no item, as in {naming(words[:1])}."
        )


def index_first(fields: Sequence[Field]) -> list[Field]:
    """Return the fields with the index before the columns, as in the frame's CSV."""
    return sorted(fields, key=lambda field: field.origin is Origin.COLUMN)
