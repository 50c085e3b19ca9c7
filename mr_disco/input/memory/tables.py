"""A frame's rows as documents. It has one (document, item) a row, a column of lists, or is one-hot."""

from collections.abc import Iterator, Mapping, Set

import numpy as np

from mr_disco.errors import InputError, OptionError
from mr_disco.input.detect.columns import has_items_first
from mr_disco.input.detect.head import names_items, names_weights
from mr_disco.input.memory.columns import CategoryColumn, Column, Lists, ObjectColumn
from mr_disco.input.memory.corpus import Cells, bounds_of
from mr_disco.input.memory.frames import Frame
from mr_disco.input.memory.gathering import Entries, gather
from mr_disco.input.memory.glimpse import first_names, lookalikes, may_be_lists
from mr_disco.input.memory.intake import Intake
from mr_disco.input.memory.naming import Named, name_ids, name_items
from mr_disco.input.memory.one_hot import (
    ONE_HOT,
    holds_ids,
    is_plainly_one_hot,
    one_hot_entries,
    other_than_flags,
)
from mr_disco.input.memory.threads import meanwhile
from mr_disco.input.objects import is_collection, shown


def read_frame(frame: Frame, intake: Intake) -> Cells:
    places = None if intake.columns is None else _places(frame, intake.columns)
    if places is not None and intake.input_format != ONE_HOT:
        return _read_columns(frame, places, frame.columns(places), intake)
    everything = list(range(len(frame.labels)))
    id_place = places[0] if places else None
    if places and len(places) > 1:
        raise OptionError("of a one-hot frame, columns= names only the column of ids. Name one, or none.")
    # The ids may be outside the columns, as a level of the index is.
    columns = frame.columns(everything + [place for place in places or [] if place not in everything])
    if intake.input_format == ONE_HOT or (intake.input_format is None and is_plainly_one_hot(columns)):
        if id_place is not None:
            id_place = min(id_place, len(everything))
        elif columns and holds_ids(frame.labels[0], columns[0], intake):
            id_place = 0
        return gather(one_hot_entries(frame, columns, id_place, intake), frame, intake)
    if not 1 <= len(columns) <= 2:
        raise _which_columns(frame, columns)
    if len(columns) == 2 and intake.input_format is None:
        intake.warnings += _doubts_of_two_columns(frame, columns)
    return _read_columns(frame, everything, columns, intake)


def _places(frame: Frame, columns: object) -> list[int]:
    if isinstance(columns, Set | Mapping) and len(columns) > 1 and not hasattr(columns, "mapping"):
        raise OptionError("columns= needs an order: the document's column, then the item's. Pass a tuple.")
    if isinstance(columns, str):
        wanted: list[object] = [columns] if frame.place_of(columns) is not None else [*columns.split(",")]
    elif is_collection(columns) and getattr(columns, "ndim", 1) == 1:
        wanted = list(columns)
    else:
        wanted = [columns]
    places = []
    for column in wanted:
        if (place := frame.place_of(column)) is None:
            raise _which_columns(frame, [], f", of which not exactly one is {shown(column)}")
        places.append(place)
    if not 1 <= len(set(places)) == len(places) <= 3:
        raise _which_columns(frame, [])
    return places


def _which_columns(frame: Frame, columns: list[Column], remark: str = "") -> OptionError:
    labels = list(frame.labels)
    item = next((label for label in labels[1:] + labels[:1] if names_items(str(label))), None)
    likely = [label for label in labels if label != item][:1] + [item] if item else labels[:2]
    example = tuple(likely) if len(likely) == 2 else ("user", "item")
    advice = f"Say which hold the document and the item, as in columns={example}."
    for weight in [label for label in labels if names_weights(str(label)) and label not in example][:1]:
        advice += f" To use weights too, pass columns={(*example, weight)}."
    lists = [label for label, column in zip(labels, columns, strict=False) if column.holds_lists]
    if lists:
        advice = f"If each row is a document, name the column of its items: columns={lists[0]!r}."
    elif len(columns) > 2 and not any(other_than_flags(column) for column in columns[1:]):
        advice += f" If each column is an item, pass input_format='{ONE_HOT}'."
    return OptionError(f"the frame has the columns {labels[:30]}{remark}. {advice}")


def _doubts_of_two_columns(frame: Frame, columns: list[Column]) -> Iterator[str]:
    first, second = frame.labels
    if has_items_first([str(first), str(second)]):
        yield (
            f"the first column, {first!r}, counts as the document, though its name suggests the item. "
            f"If it holds the items, pass columns={(second, first)}; any columns= ends this warning."
        )
    if columns[0].size > 1 and not any(map(other_than_flags, columns[::-1])):
        yield f"the frame holds only 0 and 1. If each column is an item, pass input_format='{ONE_HOT}'."


def _read_columns(frame: Frame, places: list[int], columns: list[Column], intake: Intake) -> Cells:
    """`columns` are the item's; the document's and the item's; or those and the weight's."""
    labels = [shown(frame.labels[at]) if at < len(frame.labels) else "in columns=" for at in places]
    if len(columns) == 1:
        if not columns[0].holds_lists and columns[0].first_value is not None:
            raise _which_columns(frame, [], f", and {labels[0]} holds no lists")
        return read_lists(columns[0], frame, intake)
    id_column, item_column, *weight_columns = columns
    intake.weighted |= bool(weight_columns)
    if item_column.holds_flags:
        raise OptionError(
            f"the column {labels[1]} holds flags. If each is an item, pass input_format='{ONE_HOT}'."
        )
    if (
        id_column.holds_lists
        and not item_column.holds_lists
        and isinstance(id_column.first_value, list | set | np.ndarray)
    ):
        raise OptionError(
            f"the column {labels[0]} holds lists, and is taken for the document. "
            f"If each row is a document, pass columns={labels[0]}."
        )
    with meanwhile(lambda: name_ids(id_column.coded())) as naming_ids:
        try:
            entries = _entries(item_column, weight_columns[0] if weight_columns else None, intake)
        except InputError as error:
            raise InputError(f"the column {labels[1]}: {error}") from None
    entries = entries._replace(ids=(ids := naming_ids.result()))
    if intake.input_format is None:
        intake.warnings += _doubts_of_names(ids, entries, labels)
    return gather(entries, frame, intake)


def read_lists(column: Column, frame: Frame, intake: Intake) -> Cells:
    """Each row is a document."""
    if not column.holds_lists:  # it holds nothing at all
        column = ObjectColumn([[]])
    cells = gather(_entries(column, None, intake), frame, intake)
    if intake.input_format is None and not intake.codec.integers:
        intake.warnings += lookalikes("the data", [first_names(cells.names)])
    return cells


def _entries(item_column: Column, weight_column: Column | None, intake: Intake) -> Entries:
    if not item_column.holds_lists:
        return Entries(name_items(item_column.coded(), intake.codec), weights=weight_column)
    lists = item_column.lists()
    if weight_column is not None:
        weight_column = _beside(lists, weight_column)
    elif intake.weighted:
        weight_column = lists.weights
    items = name_items(lists.elements.coded(), intake.codec)
    return Entries(items, weights=weight_column, row_bounds=bounds_of(lists.sizes))


def _beside(lists: Lists, weight_column: Column) -> Column:
    """A weight for each element of the lists: from lists of the same sizes, or the same for a whole row."""
    if not weight_column.holds_lists:
        return CategoryColumn(np.repeat(np.arange(len(lists.sizes)), lists.sizes), weight_column)
    weights = weight_column.lists()
    for row in np.flatnonzero(weights.sizes != lists.sizes)[:1]:
        raise InputError(
            f"the row at index {row} has {lists.sizes[row]} items and {weights.sizes[row]} weights. Mend it."
        )
    return weights.elements


def _doubts_of_names(ids: Named, entries: Entries, labels: list[str]) -> Iterator[str]:
    id_names, item_names = first_names(ids.names), first_names(entries.items.names)
    for label, names in zip(labels, (id_names, item_names), strict=False):
        if not all(map(str.isdecimal, names)):
            yield from lookalikes(f"the column {label}", [names])
    for twin in [name.partition("\0")[0] for name in id_names if "\0" in name][:1]:
        if twin in id_names:
            yield (
                f"the column {labels[0]} has {shown(twin)} as values of two types, which count as two "
                "documents. If they are one, give the column one type."
            )
    if entries.row_bounds is None and ids.names.size == len(ids.codes) > 1:
        if may_be_lists(item_names):
            yield (
                f"the column {labels[1]} seems to hold a whole list in one string, which counts as one item. "
                "Split the strings into lists."
            )
        else:
            yield (
                f"the column {labels[0]} differs in every row, so each document has one item. "
                "Name another with columns=."
            )
