"""A frame's rows as documents. They are read as a file's columns are, but names stay exactly as they are."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mr_disco.errors import InputError, OptionError
from mr_disco.native.arrays import Int32s
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.python.corpus import Cells, by_document, gather, number_integers
from mr_disco.read.python.frames import Frame
from mr_disco.read.python.objects import shown
from mr_disco.read.python.read_context import NO_EDGES, NO_TIMES, ONE_HOT, ReadContext
from mr_disco.read.rows import Rows
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    element_type,
    floats_of,
    holds_numbers,
    holds_strings,
    spelled,
    values_of,
    whole,
)
from mr_disco.read.tables.columns import Columns, parse_columns
from mr_disco.read.tables.roles import (
    Field,
    Origin,
    check_one_hot,
    one_hot_ids,
    unclear_table,
    unnamed_fields,
    with_fields,
)
from mr_disco.read.text.lines import BadLine
from mr_disco.read.text.pairs import hold_lists

UNLIKE_ENDS = "with undirected, both columns hold items, and only one has integers. Give them one type."
_NAME = "the frame"
_FRAME_DIALECT = Dialect("frame", id_ending="", item_ending="")
_BATCH_BYTES = 2**21  # a batch of this size stays in the processor's cache
_LEAST_ROWS = 2**12  # so that a wide table's batches do not get too short


class FrameLayout(NamedTuple):
    """How a frame is read. The fields are in the order of `Columns`."""

    dialect: Dialect
    items: list[Field]
    ids: Field | None = None
    weights: Field | None = None
    times: Field | None = None


def layout_of(frame: Frame, context: ReadContext) -> FrameLayout:
    options = ReadingOptions(context.input_format, weighted=context.weighted)
    is_one_hot = context.input_format == ONE_HOT
    has_no_ids = is_one_hot and isinstance(context.columns, str) and context.columns == "none"
    stated = [] if context.columns is None or has_no_ids else frame.places_of(context.columns)
    timed = [] if context.time_column is None else frame.places_of([context.time_column])
    others = [] if stated and not is_one_hot else range(len(frame.labels))
    fields = frame.fields([*stated, *(at for at in others if at not in (*stated, *timed)), *timed])
    times = fields.pop() if timed else None
    items = [field for field in fields[len(stated) :] if field.origin is Origin.COLUMN]
    try:
        if is_one_hot or (not context.input_format and _is_plainly_one_hot(items)):
            return _one_hot_layout(items, fields[: len(stated)], context)
        fields = fields if stated else unnamed_fields(_NAME, fields, options, _columns_keyword)
        dialect = with_fields(_FRAME_DIALECT, _NAME, fields, times, options)
    except InputError as error:
        raise OptionError(_in_keywords(str(error))) from None
    ids = fields[0] if dialect.groups_rows else None
    if ids and not context.input_format and holds_strings(fields[1].kind):
        documents, cells = ids.first_cells(), set(fields[1].first_cells())
        if len(set(documents)) == len(documents) and len(cells) > 1 and hold_lists(list(cells), 0.5):
            raise InputError(
                f"the column {shown(fields[1].label)} seems to hold a document's whole list in one string. "
                "Split the strings into lists, or if each is one item, pass input_format='pairs'."
            )
    weights = None if dialect.weight_header is None else fields[-1]
    return FrameLayout(dialect, [fields[dialect.item_column]], ids, weights, times)


def _is_plainly_one_hot(fields: list[Field]) -> bool:
    """Whether the columns can hardly be anything else. Two of 0 and 1 could also be ids and items."""
    if sum(field.holds_flags for field in fields) >= 2 and all(field.holds_flags for field in fields[1:]):
        return True
    if len(fields) < 2 or not all(len(one.values()) and one.holds_only_0_and_1 for one in reversed(fields)):
        return False
    if len(fields) == 2 and len(fields[0].values()) > 1:
        raise unclear_table(_NAME, fields, _columns_keyword)
    return len(fields) > 2


def _one_hot_layout(fields: list[Field], ids: list[Field], context: ReadContext) -> FrameLayout:
    if len(ids) > 1:
        raise OptionError("of a one-hot frame, columns= names only the column of ids. Name one, or none.")
    if fields and context.columns is None:
        ids = one_hot_ids(_NAME, fields, context.weighted or context.binarize, _columns_keyword)
    items = [field for field in fields if field not in ids]
    check_one_hot(_NAME, items, _columns_keyword)
    names = [name.decode() for name in context.codec.encode([field.label for field in items]).to_list()]
    dialect = dataclasses.replace(_FRAME_DIALECT, column_items=names, has_weights=context.weighted)
    return FrameLayout(dialect, items, ids[0] if ids else None)


def _columns_keyword(fields: Sequence[Field]) -> str:
    labels = tuple(field.label for field in fields) or ("none",)
    return f"columns={labels if len(labels) > 1 else labels[0]!r}"


def _in_keywords(message: str) -> str:
    """A message for the command, with Python's keywords in place of its options."""
    message = message.replace("add --weighted if", "pass binarize=True, or --weighted if")
    message = re.sub(r"--(weighting|input-format) (raw|one-hot)", r"\1='\2'", message)
    message = re.sub(r"--(weighted|skip-bad-rows)", r"\1=True", message)
    message = re.sub(r"--(columns|time-column)", r"\1=", message)
    return re.sub(r"[a-z-]+=", lambda keyword: keyword[0].replace("-", "_"), message)


def read_frame(frame: Frame, context: ReadContext) -> Cells:
    layout = layout_of(frame, context)
    arrays = [field.values() for field in (layout.ids, *layout.items) if field]
    if not (layout.dialect.groups_rows and all(map(_is_integer_coded, arrays))) or context.undirected:
        return gather(frame_rows(frame, layout, context))
    weights = None
    if layout.weights:
        weights = floats_of(layout.weights.values()) if holds_numbers(layout.weights.kind) else None
        if weights is None or context.bad_weights(weights).any():
            return gather(frame_rows(frame, layout, context))
        context.weighted = True
    # Only the distinct values need names, which saves a quarter of a run.
    ids, (numbers, items) = (_numbered(whole(array)) for array in arrays)
    context.codec.admit(items, integers=holds_numbers(arrays[1].type))
    return by_document(*ids, numbers, items, weights)


def _is_integer_coded(array: ArrowArray) -> bool:
    """Whether the column holds integers or categories, and lacks no value."""
    if array.null_count or not pa.types.is_dictionary(array.type):
        return not array.null_count and bool(pa.types.is_integer(array.type))
    is_plain = holds_strings(array.type.value_type) or pa.types.is_integer(array.type.value_type)
    return is_plain and bool(spelled(whole(array).dictionary).lengths.all())


def _numbered(array: ArrowArray) -> tuple[Int32s, Names]:
    if pa.types.is_integer(array.type):
        return number_integers(values_of(array))
    distinct = Dictionary()
    return distinct.add(spelled(array.dictionary)).take(values_of(array.indices)), distinct.names


def frame_rows(frame: Frame, layout: FrameLayout, context: ReadContext) -> Iterator[Rows]:
    """Yield the frame's rows in batches. Without ids, they have an entry for each row, a skipped one too."""
    dialect, items, ids, weights, times = layout
    if ids and not dialect.column_items:
        context.headers = ids.name, items[0].name
    if context.names_documents:
        ids = ids or frame.unique_index()
    if not ids and (context.undirected or context.time_column is not None):
        raise OptionError(NO_EDGES if context.undirected else NO_TIMES)
    context.weighted |= weights is not None
    context.has_integer_ids = not ids or (holds_numbers(ids.kind) and not ids.holds_flags)
    dialect = dataclasses.replace(dialect, refusing_negatives=context.refusing_negatives)
    arrays = [field.values() for field in items]
    if dialect.column_items and context.binarize:
        arrays = [pa.array(np.nan_to_num(floats_of(array)) != 0) for array in arrays]
    columns = Columns(arrays, *(field and field.values() for field in (ids, weights, times)))
    size = len(arrays[0]) if arrays else 0
    step = max(_BATCH_BYTES * size // (1 + sum(array.nbytes for array in arrays)), _LEAST_ROWS)
    for start in range(0, max(size, 1), step) if arrays else ():
        numbers = np.arange(start, min(start + step, size))
        try:
            batch = parse_columns(columns.sliced(start, step), numbers, dialect, context.skip_bad_rows)
        except BadLine as bad:
            raise InputError(f"{frame.row_name(bad.offset)}: {_in_keywords(bad.problem)}") from None
        rows = batch.rows
        if len(batch.skipped):
            context.skip(frame.row_name(batch.skipped[0]), len(batch.skipped))
            rows = rows.spread_over(np.isin(numbers, batch.offsets))
        if not dialect.column_items:
            _check_items(rows.items, items[0], context)
        if ids and rows.ids and context.has_integer_ids and not pa.types.is_integer(ids.kind):
            context.has_integer_ids = _are_integers(rows.ids)
        yield rows
        if context.undirected and rows.ids:
            if context.codec.integers and not _are_integers(rows.ids):
                raise InputError(UNLIKE_ENDS)
            yield rows.reversed()


def _check_items(names: Names, field: Field, context: ReadContext) -> None:
    """Items are strings or integers. A frame makes floats of its integers once one is missing."""
    kind = element_type(field.kind)
    are_numbers = holds_numbers(kind) and not pa.types.is_null(kind)
    is_plain = holds_strings(kind) or pa.types.is_integer(kind)
    if names.size and not is_plain and not (are_numbers and _are_integers(names)):
        raise InputError(f"the column {shown(field.label)} holds {kind}. Use all strings or all integers.")
    context.codec.admit(names, integers=are_numbers)


def _are_integers(names: Names) -> bool:
    return not names.joined().tobytes().translate(None, b"-0123456789")
