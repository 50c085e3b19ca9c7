"""Which columns of a Parquet file or a frame hold the document, the items and the weights."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyarrow import types

from mr_disco.errors import DiscoError
from mr_disco.read.detect.chosen_columns import has_items_first, likely_places
from mr_disco.read.numbers import VECTORS_REMEDY
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    ArrowType,
    element_type,
    floats_of,
    holds_lists,
    holds_numbers,
    plain_type,
    spelled,
)
from mr_disco.read.text.one_hot import holds_ids
from mr_disco.read.times import refuse_times

# So many rows tell what a column holds.
FIRST_ROWS, _VECTOR_ROWS = 2**10, 32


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
        return holds_numbers(self.kind) and bool(
            np.isin(np.nan_to_num(floats_of(self.values())), (0, 1)).all()
        )


class Roles(NamedTuple):
    """Without a column for the document, each row is one."""

    document: Field | None
    items: Field
    weights: Field | None = None


@dataclass(frozen=True)
class RoleChooser:
    """Chooses `Roles`. Its attributes word the messages for the command or for Python."""

    table_name: str
    columns_option: Callable[[Sequence[Field]], str]
    format_option: Callable[[str], str]
    error: type[DiscoError]
    input_format: str | None
    weighted: bool

    def stated(self, fields: Sequence[Field]) -> Roles:
        """The roles of the one to three columns that the user has named."""
        first, *others = fields
        if len(fields) > 3 or len({field.place for field in fields}) < len(fields):
            raise self.error(
                f"{self.table_name}: name the document's column, the item's and perhaps the weight's. "
                "Name each once."
            )
        if not others and not holds_lists(first.kind) and not types.is_null(first.kind):
            raise self.error(
                f"{self.table_name}: the column {first.name} holds no lists. "
                "Name the document's column, then the item's."
            )
        if not others:
            roles = Roles(None, first)
        elif len(others) == 1 and all(_holds_item_lists(field) for field in fields):
            roles = Roles(None, first, others[0])
        elif not _holds_item_lists(first) or types.is_fixed_size_list(first.kind):  # as tuples are held
            roles = Roles(first, *others)
        else:
            raise self.error(
                f"{self.table_name}: the column {first.name} holds lists, and is taken for the document. "
                f"If each row is a document, use {self.columns_option([first])}."
            )
        if roles.weights and not holds_lists(roles.weights.kind):
            refuse_times(self.table_name, _first_cells(roles.weights), self.weighted)
        if not roles.weights and not self.input_format and _are_vectors(roles.items):
            raise self.error(
                f"{self.table_name}: the lists in {roles.items.name} are of one length and repeat numbers, "
                f"as dense vectors do. {VECTORS_REMEDY} If they are items, add {self.format_option('pairs')}."
            )
        return roles

    def unstated(self, fields: Sequence[Field]) -> Roles:
        """The roles in a table of one column of lists, or of a document's and an item's in that order.

        A named index counts if the columns are too few.
        """
        chosen = [field for field in fields if field.origin is Origin.COLUMN]
        if len(fields) == 2 and len(chosen) < 2 and not any(holds_lists(field.kind) for field in chosen):
            is_reversed = chosen and has_items_first([field.name for field in _index_first(fields)])
            chosen = _index_first(fields)[:: -1 if is_reversed else 1]
        if len(chosen) == 1 and (holds_lists(chosen[0].kind) or types.is_null(chosen[0].kind)):
            return self.stated(chosen)
        if len(chosen) != 2 or _holds_item_lists(chosen[0]):
            raise self.refusal(fields)
        places = {field.place for field in chosen}
        is_unclear = (
            has_items_first([field.name for field in chosen])
            or chosen[1].holds_flags
            or any(field.origin is Origin.INDEX and field.place not in places for field in fields)
        )
        if is_unclear and self.input_format != "pairs":
            raise self.refusal(fields)
        return self.stated(chosen)

    def refusal(self, fields: Sequence[Field]) -> DiscoError:
        names = ", ".join(field.name for field in _index_first(fields)[:30]) or "(none)"
        return self.error(f"{self.table_name} has the columns {names}. {self._advice(fields)}")

    def _advice(self, fields: Sequence[Field]) -> str:
        one_hot = self.format_option("one-hot")
        if lists := [field for field in fields if holds_lists(field.kind)]:
            advice = f"If each row is a document, name its list of items: {self.columns_option(lists[:1])}"
            if len(lists) > 1 and holds_numbers(element_type(lists[1].kind)):
                return f"{advice} (or, with weights, {self.columns_option(lists[:2])})."
            return f"{advice}."
        if sum(field.holds_flags for field in fields) >= max(2, len(fields) - 1):
            return f"If each is an item, add {one_hot}."
        if len(fields) < 2:
            return "It needs a column of lists, or one for the document and one for the item."
        may_group = [field for field in fields if field.origin is not Origin.UNIQUE_INDEX]
        fields = _index_first(may_group if len(may_group) > 1 else fields)
        places = likely_places([field.name for field in fields], len(fields), False, self.weighted)
        return (
            f"Say which hold the document and the item: {self.columns_option([fields[at] for at in places])} "
            f"(or, if each column is an item, {one_hot})."
        )

    def one_hot_ids(self, fields: Sequence[Field], takes_numbers: bool) -> list[Field]:
        """The columns of a one-hot table that hold ids: by their types, or else by the rule for CSV."""
        first, *others = fields
        if not holds_numbers(first.kind) or first.name == "Unnamed: 0":  # row labels that were in a CSV
            return [first]
        if others and all(field.holds_flags for field in others) and not first.holds_only_0_and_1:
            return [first]
        named = [field for field in others if field.name.lower().endswith(("id", "key"))]
        verdicts = {
            field: holds_ids(field.name, _first_cells(field), field is first and bool(others), takes_numbers)
            for field in (first, *named)
            if not field.holds_flags and len(field.values())
        }
        if doubtful := [field for field, verdict in verdicts.items() if verdict is None]:
            raise self.error(
                f"{self.table_name}: the column {doubtful[0].name} may hold ids or an item's weights. If it "
                f"holds ids, add {self.columns_option(doubtful[:1])}, and if not, {self.columns_option([])}."
            )
        return [field for field, verdict in verdicts.items() if verdict]


def _index_first(fields: Sequence[Field]) -> list[Field]:
    """Return the fields with the index before the columns, as in the frame's CSV."""
    return sorted(fields, key=lambda field: field.origin is Origin.COLUMN)


def _holds_item_lists(field: Field) -> bool:
    """Whether the column holds lists of items. A map may instead be an id of several parts."""
    return holds_lists(field.kind) and not types.is_map(field.kind)


def _first_cells(field: Field) -> list[str]:
    return [cell.decode(errors="replace") for cell in spelled(field.values()[:FIRST_ROWS], "").to_list()]


def _are_vectors(field: Field) -> bool:
    """Whether the first lists are numbers of one length, and most repeat one, as baskets seldom do."""
    if not _holds_item_lists(field) or not holds_numbers(element_type(field.kind)):
        return False
    lists = [row for row in field.values()[:_VECTOR_ROWS].to_pylist() if row and None not in row]
    is_even = len(lists) > 1 and len(set(map(len, lists))) == 1
    return is_even and 2 * sum(len(set(row)) < len(row) for row in lists) > len(lists)
